"""From the detector's logits to gains."""

import numpy as np

from ...signals.timeline import Timeline
from ..detection import gains_of
from .evidence import BANDS, per_sample

#: What `strength` 1 stands for on the detector's own scale. It is about the most that keeps three
#: quarters of a frontal source on 19 channels, in both of the training labs.
DEFAULT_STRENGTH = 0.72
# The share of an event's amplitude that the detector typically misses.
_MISSED = 0.3
_EVENT_SECONDS = 0.15


def eye_gains(
    logits: np.ndarray, bands: np.ndarray, at: np.ndarray, timeline: Timeline, strength: float
) -> np.ndarray:
    """Gains in the shape of `bands`, which are in noise levels and lie at the slow samples `at`.

    `strength` is on the detector's own scale.
    """
    gains = per_sample(gains_of(logits[:, :BANDS], strength), at)
    traces = np.stack([(gains * bands)[:, 2:].sum(1), bands[:, 2:].sum(1)])
    ocular, whole = np.abs(timeline.smooth(np.square(traces), _EVENT_SECONDS))
    # Under a large event that is mostly the eyes, what the detector leaves is mostly the eyes too.
    missed = strength * _MISSED**2 * ocular
    more = np.minimum(1, ocular / (whole + 1e-12)) ** 0.5 * missed / (missed + 1)
    gains[:, 1:] += (1 - gains[:, 1:]) * more[:, None]
    return gains
