"""A waveform network's estimate of what varies from beat to beat in the components."""

import numpy as np

from ...signals.timeline import Timeline
from ..estimates import with_slow_part
from ..guard import Estimator

# A waveform network sees each component up to this many Hz, with its mean beat this much larger.
_SHOWN_HZ, _RAISED_BEAT = 35.0, 8.0


def shown(locked: np.ndarray, rest: np.ndarray, timeline: Timeline) -> np.ndarray:
    """What a network is given. One second of a component does not show what repeats in it."""
    return timeline.band(_RAISED_BEAT * locked + rest, None, _SHOWN_HZ, 4)


def variation(
    network: Estimator, locked: np.ndarray, rest: np.ndarray, timeline: Timeline
) -> np.ndarray:
    """The artifact in `rest`.

    It is half the difference that the sign of `rest` makes, so the mean beat cancels, and the
    network's error on it too.
    """
    added, taken = (network(shown(locked, x, timeline), timeline) for x in (rest, -rest))
    return with_slow_part((added - taken) / 2, rest, timeline, network)
