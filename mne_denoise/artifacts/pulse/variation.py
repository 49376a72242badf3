"""A waveform network's estimate of what varies from beat to beat in the components."""

import numpy as np

from ...signals.timeline import Timeline
from ..estimates import with_slow_part
from ..guard import Estimator
from .constants import RAISED_BEAT, SHOWN_HZ


def shown(locked: np.ndarray, rest: np.ndarray, timeline: Timeline) -> np.ndarray:
    """What a network is given. One second of a component does not show what repeats in it."""
    return timeline.band(RAISED_BEAT * locked + rest, None, SHOWN_HZ, 4)


def variation(
    network: Estimator, locked: np.ndarray, rest: np.ndarray, timeline: Timeline
) -> np.ndarray:
    """The artifact in `rest`.

    It is half the difference that the sign of `rest` makes, so the mean beat cancels, and the
    network's error on it too.
    """
    added, taken = (network(shown(locked, x, timeline), timeline) for x in (rest, -rest))
    return with_slow_part((added - taken) / 2, rest, timeline, network)
