"""A single-channel network's estimate, as the guards use it."""

from collections.abc import Callable

import numpy as np

from ..signals.timeline import Timeline
from .guard import Estimator


def to_subtract(
    network: Estimator, allowed: np.ndarray, estimate: Callable[[], np.ndarray]
) -> np.ndarray:
    """What the guard has `allowed` at its strength, or the named network's `estimate` of that.

    Both have one shape, in the guard's own terms: samples, spectra or gains. The network runs only
    if its model is one that estimates, and there is something to remove.
    """
    return estimate() if network.card.estimates and allowed.any() else allowed


def called_share(overlap: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The share that a network calls artifact, from its estimate's overlap with what it saw.

    It is the regression ⟨estimate, x⟩ / ⟨x, x⟩, held between 0 and 1.
    """
    return np.clip(overlap / (power + 1e-30), 0, 1)


def with_slow_part(
    called: np.ndarray, x: np.ndarray, timeline: Timeline, network: Estimator
) -> np.ndarray:
    """The estimate `called` for `x`, completed below the slowest wave that a window holds.

    There, `x` counts as artifact by the share that the network gives what it does see.
    """
    seconds = network.card.window / network.card.sfreq
    both = np.stack([called, x])
    slow = timeline.band(both, None, 1 / seconds)
    called, seen = both - slow
    share = called_share(*timeline.smooth(np.stack([called, seen]) * seen, seconds))
    return called + share * slow[1]
