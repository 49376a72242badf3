"""From a guard's estimate to what is subtracted, which adds no artifact."""

import numpy as np
from scipy import ndimage

from ..screening.block import Screened
from ..signals.gaps import differences
from ..signals.rows import by_rows
from ..signals.timeline import Timeline

# Sizes are SDs over two hops of this length, which is about that of a blink.
_HOP_SECONDS = 0.25
# A channel may come out this many times as large as it went in, and by its usual size more:
# now and then an artifact cancels the EEG by chance.
_GROWTH = 1.2
# An offset by which the estimate was held back is given up over some seconds. Holding back one
# moment changes the next, and so does the release of a huge offset, so each pass takes longer.
_RELEASE_SECONDS = (3.0, 3.0, 10.0, 30.0, 100.0)
# Changes over this time hold little drift. The lower quartile of their squares is about a tenth of
# the EEG's variance, and faults hardly raise it.
_CHANGE_SECONDS, _CALM_TO_VARIANCE = 0.04, 8.0


def _allowed(
    x: np.ndarray,
    estimate: np.ndarray,
    hops: np.ndarray,
    joins: np.ndarray,
    usual: float | np.ndarray,
    rebuilt: np.ndarray,
) -> np.ndarray:
    """The largest share of a (row, time) `estimate` that keeps it in bounds, in each pair of hops.

    A hop that ends at one of `joins` is taken by itself. A `usual` of zero means each row's own.
    """
    partners = np.arange(len(hops)) + ~joins
    counts = np.diff(hops, append=x.shape[1])

    def mean(y: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(y, hops, 1)
        return (sums + sums[:, partners]) / (counts + counts[partners])

    x, estimate = x.astype(float), estimate.astype(float)
    x_mean, own_mean = mean(x), mean(estimate)
    before = np.abs(mean(x * x) - x_mean**2)
    own = np.abs(mean(estimate * estimate) - own_mean**2) + 1e-30
    shared = mean(x * estimate) - x_mean * own_mean
    # That of the EEG, which an artifact that is always there would hide.
    usual = usual or np.median(np.clip(before - 2 * shared + own, 0, before), 1, keepdims=True)
    room = (_GROWTH * np.sqrt(before) + np.sqrt(usual)) ** 2 - before
    if rebuilt.any():
        room = np.where(mean(rebuilt.astype(float)) > 0, np.maximum(usual - before, 0), room)
    # The root of var(x - share * estimate) = before + room.
    return np.minimum((shared + np.sqrt(shared**2 + own * room)) / own, 1)


def held_back(
    found: Screened, estimate: np.ndarray, timeline: Timeline, repairs: bool, rebuilt: np.ndarray
) -> np.ndarray:
    """`estimate`, turned down wherever subtracting it would make a channel larger.

    An artifact is part of the signal, so an estimate that a channel does not hold is wrong there.
    Its changes are turned down, not its values, since a gain on an offset would make a step.
    For a guard that `repairs` electrodes, the usual size is the cap's: a faulty one's says nothing.
    Where a frozen span was `rebuilt`, the room to grow has been used, and is not given again.
    """
    hop = timeline.samples(_HOP_SECONDS)
    bounds = zip(timeline.edges[:-1], timeline.edges[1:], strict=True)
    hops = np.concatenate([np.arange(a, max(b - hop // 2, a + 1), hop) for a, b in bounds])
    joins = np.isin(np.append(hops[1:], timeline.n_times), timeline.edges)
    x, bounded, usual = found.recorded, estimate, 0.0
    if repairs:
        if found.interpolated is not None:
            # Where the guard saw a line across a pause, the result holds still.
            x = np.cumsum(np.diff(x, prepend=x[:, :1]) * ~found.interpolated, axis=1)
        changes = differences(x, timeline, seconds=_CHANGE_SECONDS)
        usual = _CALM_TO_VARIANCE * np.quantile(np.square(changes), 0.25) if changes.size else 0
    rows = np.flatnonzero(estimate.any(1))

    def allowed(group: slice) -> np.ndarray:
        own = rows[group]
        return _allowed(x[own], bounded[own], hops, joins, usual, rebuilt[own])

    for release in _RELEASE_SECONDS:
        shares = by_rows(allowed, len(rows), 4 * timeline.n_times)
        over = ((shares < 0.99) & (bounded[np.ix_(rows, hops)] != 0)).any(1)
        if not len(rows := rows[over]):
            break
        bounded = estimate.copy() if bounded is estimate else bounded
        # A pair's share holds at the start of both its hops, and at their end.
        for row, own in zip(rows, ndimage.minimum_filter1d(shares[over], 3, origin=1), strict=True):
            excess = 1 - np.interp(np.arange(timeline.n_times), hops, own)
            wrong = np.cumsum(excess * np.diff(bounded[row], prepend=bounded[row, 0]))
            bounded[row] -= wrong - timeline.smooth(wrong, release)
    return bounded


def as_recorded(artifact: np.ndarray, found: Screened) -> np.ndarray:
    """An estimate without what clipping cut off it, and without what was set aside as too large."""
    if found.cut_off is not None:
        gone = np.clip(found.cut_off, np.minimum(artifact, 0), np.maximum(artifact, 0))
        artifact = artifact - gone
    return artifact if found.gain is None else artifact * found.gain
