"""Give the first muscle detector the inputs and outputs that today's guard expects.

It was trained without the corrections that are now part of the loss, so those are made here.
"""

from functools import partial

import numpy as np
from scipy import special

from ..detection import Detector
from ..guard import Estimator
from .constants import BANDS


def _adapted(detector: Detector, features: np.ndarray) -> np.ndarray:
    """It read none of the last three features, which bounded its gains instead."""
    steady, slow_rise, hidden_bands = (features[:, [row]] for row in (-3, -2, -1))
    logits = detector(np.ascontiguousarray(features[:, :-3]))
    gains = special.expit(logits - 2 * hidden_bands * steady)
    part, band = np.divmod(np.arange(gains.shape[1]), BANDS)
    # Above beta, a burst that it took for muscle went as far as it rose.
    for live in (0, 1):
        own = np.median(gains[:, (part == 2 * live) & (band < 5)], axis=1, keepdims=True)
        fast = (part // 2 == live) & (band > 0)
        gains[:, fast] = np.maximum(gains[:, fast], (1 - steady) * np.minimum(1, own / 0.4))
    shared = part % 2 == 1
    gains[:, shared] = np.minimum(gains[:, shared], 1 - steady)
    gains *= np.sqrt(3 / np.maximum(np.expm1(2 * slow_rise), 3))
    return special.logit(gains)


def current_detector(network: Estimator) -> Detector:
    """The detector of `network`, whichever release trained it."""
    detector, own = network.detector, network.card.detector
    return partial(_adapted, detector) if own and own["inputs"] == "muscle-1" else detector
