"""From the detector's logits to gains."""

import numpy as np

from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ..detection import gains_of
from .features import BANDS, per_sample
from .patterns import templates

#: What `strength` 1 stands for on the detector's own scale. It is about the most that keeps three
#: quarters of a frontal source on 19 channels, in both of the training labs.
DEFAULT_STRENGTH = 0.72
# The usual blink's size on the best channel, in shares of that at Fp1: from an electrode on the
# forehead, and from one so far back that the strength rises no further.
_NEAR, _FARTHEST = 0.7, 0.35
# The share of an event's amplitude that the detector typically misses.
_MISSED = 0.3
_EVENT_SECONDS = 0.15


def default_strength(montage: Montage) -> float:
    """What `strength` 1 stands for here.

    With no frontal-pole electrode, the detector leaves four times as much of a blink.
    """
    seen = np.abs(templates(montage)[:, 0]).max() or 1.0
    return DEFAULT_STRENGTH / float(np.clip(seen / _NEAR, _FARTHEST / _NEAR, 1)) ** 0.5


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
