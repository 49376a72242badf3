"""Give the detectors of earlier releases the inputs and outputs that today's guards expect.

They were trained without the corrections that are now part of the loss, so those are made here.
"""

import numpy as np
from scipy import special

from ..artifacts.detection import Detector
from ..artifacts.eyes import constants as eyes
from ..artifacts.eyes.features import DISCHARGE_SUMMARIES
from ..artifacts.eyes.features import FEATURES as EYE_FEATURES
from ..artifacts.muscle import constants as muscle
from ..runtime.estimator import Estimator

_EYES_1_LOOK_AHEADS = (0, 1, 2, 4, 6)


def _eyes_1(detector: Detector, features: np.ndarray) -> np.ndarray:
    """It read no discharge summaries, and had one live gain for each look ahead."""
    logits = detector(np.ascontiguousarray(features[:, : -len(DISCHARGE_SUMMARIES)]))
    # Its odds were halved, and raised again for components that stand far above their noise.
    power = np.expm1(3 * features[:, list(EYE_FEATURES).index("power"), None])
    logits = logits + np.log(0.52 * (1 + 0.065 * power))
    nearest = np.searchsorted(_EYES_1_LOOK_AHEADS, eyes.LOOK_AHEADS)
    causal = logits[:, eyes.BANDS + nearest].repeat(eyes.LIVE_BANDS, axis=1)
    return np.concatenate([logits[:, : eyes.BANDS], causal], axis=1)


def _muscle_1(detector: Detector, features: np.ndarray) -> np.ndarray:
    """It read none of the last three features, which bounded its gains instead."""
    steady, slow_rise, hidden_bands = (features[:, [row]] for row in (-3, -2, -1))
    logits = detector(np.ascontiguousarray(features[:, :-3]))
    gains = special.expit(logits - 2 * hidden_bands * steady)
    part, band = np.divmod(np.arange(gains.shape[1]), muscle.BANDS)
    # Above beta, a burst that it took for muscle went as far as it rose.
    for live in (0, 1):
        own = np.median(gains[:, (part == 2 * live) & (band < 5)], axis=1, keepdims=True)
        fast = (part // 2 == live) & (band > 0)
        gains[:, fast] = np.maximum(gains[:, fast], (1 - steady) * np.minimum(1, own / 0.4))
    shared = part % 2 == 1
    gains[:, shared] = np.minimum(gains[:, shared], 1 - steady)
    gains *= np.sqrt(3 / np.maximum(np.expm1(2 * slow_rise), 3))
    return special.logit(gains)


_ADAPTERS = {"eyes-1": _eyes_1, "muscle-1": _muscle_1}


def current_detector(network: Estimator) -> Detector:
    """The detector of `network`, whichever release trained it."""
    detector, own = network.detector, network.card.detector
    if own is None or own["inputs"] not in _ADAPTERS:
        return detector
    return lambda features: _ADAPTERS[own["inputs"]](detector, features)
