"""Give the first eye detector the inputs and outputs that today's guard expects.

It was trained without the corrections that are now part of the loss, so those are made here.
"""

from functools import partial

import numpy as np

from ..detection import Detector
from ..guard import Estimator
from .constants import BANDS, LIVE_BANDS, LOOK_AHEADS
from .features import DISCHARGE_SUMMARIES, FEATURES

_EARLIER_LOOK_AHEADS = (0, 1, 2, 4, 6)


def _adapted(detector: Detector, features: np.ndarray) -> np.ndarray:
    """It read no discharge summaries, and had one live gain for each look ahead."""
    logits = detector(np.ascontiguousarray(features[:, : -len(DISCHARGE_SUMMARIES)]))
    # Its odds were halved, and raised again for components that stand far above their noise.
    power = np.expm1(3 * features[:, list(FEATURES).index("power"), None])
    logits = logits + np.log(0.52 * (1 + 0.065 * power))
    nearest = np.searchsorted(_EARLIER_LOOK_AHEADS, LOOK_AHEADS)
    causal = logits[:, BANDS + nearest].repeat(LIVE_BANDS, axis=1)
    return np.concatenate([logits[:, :BANDS], causal], axis=1)


def current_detector(network: Estimator) -> Detector:
    """The detector of `network`, whichever release trained it."""
    detector, own = network.detector, network.card.detector
    return partial(_adapted, detector) if own and own["inputs"] == "eyes-1" else detector
