"""From the detector's logits to gains."""

import numpy as np

from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ..detection import gains_of
from .constants import BANDS, DEFAULT_STRENGTH, EVENT_SECONDS, FARTHEST, MISSED, NEAR
from .features import per_sample
from .patterns import templates


def default_strength(montage: Montage) -> float:
    """What `strength` 1 stands for here.

    With no frontal-pole electrode, the detector leaves four times as much of a blink.
    """
    seen = np.abs(templates(montage)[:, 0]).max() or 1.0
    return DEFAULT_STRENGTH / float(np.clip(seen / NEAR, FARTHEST / NEAR, 1)) ** 0.5


def eye_gains(
    logits: np.ndarray, bands: np.ndarray, at: np.ndarray, timeline: Timeline, strength: float
) -> np.ndarray:
    """Gains in the shape of `bands`, which are in noise levels and lie at the slow samples `at`.

    `strength` is on the detector's own scale.
    """
    gains = per_sample(gains_of(logits[:, :BANDS], strength), at)
    traces = np.stack([(gains * bands)[:, 2:].sum(1), bands[:, 2:].sum(1)])
    ocular, whole = np.abs(timeline.smooth(np.square(traces), EVENT_SECONDS))
    # Under a large event that is mostly the eyes, what the detector leaves is mostly the eyes too.
    missed = strength * MISSED**2 * ocular
    more = np.minimum(1, ocular / (whole + 1e-12)) ** 0.5 * missed / (missed + 1)
    gains[:, 1:] += (1 - gains[:, 1:]) * more[:, None]
    return gains
