"""Which segments of a recording were saved at the same gain."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

# Segments belong to different sessions where their levels leave a gap of this factor.
_GAIN_STEP = 2.5
# A session that is shorter could not be calibrated alone.
_SHORTEST_SECONDS = 6.0
# Short segments, such as epochs, take the median level of this much around them.
_STEADY_SECONDS = 10.0
# Changes over the first lag nearly cancel hum. Means over the second hold no muscle.
_FAST_SECONDS, _SLOW_SECONDS = 1 / 55, 0.1


def _typical(changes: np.ndarray) -> np.ndarray:
    sizes = np.abs(changes[..., :: 1 + changes.shape[-1] // 1000])
    known = np.count_nonzero(sizes > 0, axis=-1, keepdims=True)
    ordered = np.sort(np.where(sizes > 0, sizes, np.nan), axis=-1)
    return np.take_along_axis(ordered, known // 2, -1)[..., 0]


def levels(x: np.ndarray, sfreq: float) -> np.ndarray:
    """The size of fast and of slow changes in (..., channel, time), as (..., 2). NaN if unknown."""
    lag, width = (max(1, round(seconds * sfreq)) for seconds in (_FAST_SECONDS, _SLOW_SECONDS))
    if x.shape[-1] < 2 * width:
        return np.full((*x.shape[:-2], 2), np.nan)
    x = np.where(np.isfinite(x), x, np.nan)
    means = x[..., : x.shape[-1] // width * width].reshape(*x.shape[:-1], -1, width).mean(-1)
    changes = (x[..., lag:] - x[..., :-lag], np.diff(means))
    return np.stack([_typical(_typical(change)) for change in changes], axis=-1)


def level_ratio(one: Iterable[float], other: Iterable[float]) -> float:
    """The gain of `one` over `other`, or 1 unless their fast and slow levels both say so.

    Muscle raises only the fast level, and drowsiness only the slow one.
    """
    ratios = np.divide(list(one), list(other))
    if (ratios > _GAIN_STEP).all() or (ratios < 1 / _GAIN_STEP).all():
        return float(np.sqrt(ratios.prod()))
    return 1.0


def unit_ratio(one: Iterable[float], other: Iterable[float]) -> float:
    """The power of 1000 between two levels that both differ by more than any brain's, or else 1."""
    decades = np.log10(np.divide(list(one), list(other)))
    return 1000.0 ** round(decades.mean() / 3) if (np.abs(decades) > 2).all() else 1.0


def sessions(sizes: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """A session number for each segment, from its `levels` and its length."""
    known = np.flatnonzero(np.isfinite(sizes).all(1))
    if len(known) < 2:
        return np.zeros(len(sizes), int)
    reach = int(_STEADY_SECONDS / 2 / np.median(seconds[known]))
    # The median keeps a step where it is, since it takes one side's level or the other's.
    steady = ndimage.median_filter(sizes[known], (2 * reach + 1, 1), mode="mirror")
    order = np.argsort(steady[:, 0])
    gaps = np.flatnonzero(steady[order[1:], 0] > _GAIN_STEP * steady[order[:-1], 0]) + 1
    numbers, current = np.zeros(len(known), int), order[:0]
    for group in np.split(order, gaps):
        long_enough = min(seconds[known[g]].sum() for g in (current, group)) >= _SHORTEST_SECONDS
        if long_enough and level_ratio(*(np.median(steady[g], 0) for g in (group, current))) > 1:
            numbers[group], current = numbers.max() + 1, group
        else:
            numbers[group], current = numbers.max(), np.concatenate([current, group])
    return numbers[np.minimum(np.searchsorted(known, np.arange(len(sizes))), len(known) - 1)]
