"""Spans that hold no EEG at all, as when the recording ran on after the cap was unplugged.

They may outlast the EEG, and would rule every measure, so they are cut out before anything is read.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ..signals.spans import spans

# Means over the first time hold no hum. A median over a frame ignores a step or a stimulator pulse.
_MEAN_SECONDS, _MEANS_IN_FRAME = 0.1, 10
# Hum and gradient artifact lie on top of the EEG, so what is fast counts only this much.
_FAST_WEIGHT = 0.03
# Sizes are in that of the channel's calmest tenth. That is taken for at least this many volts,
# be the values volts, mV or µV, or else the bursts after a suppression would be huge.
_LEAST_USUAL = 4e-6
# A span lasts while most channels are silent or over the first size. No seizure reaches the second.
_ODD, _HUGE = 30.0, 150.0
# It is junk if its excess over that adds up to this many seconds, which a brief movement does not.
# Each second on the rails makes that count once more.
_EXCESS_SECONDS = 1500.0
# What the user marked BAD counts this many times its size.
_MARKED = 5.0
# On a rail, a channel moves by less than this share of its value.
_SILENT = 1e-6
# Fewer frames than this between two spans are junk too.
_ISLAND = 5


def _sizes(trace: np.ndarray, width: int) -> np.ndarray:
    """Each frame's size, apart from drift, over the trace's usual one. NaN where it is silent."""
    count = len(trace) // (width * _MEANS_IN_FRAME)
    with np.errstate(invalid="ignore"):
        parts = trace[: count * width * _MEANS_IN_FRAME].reshape(count, -1, width)
        means, fast = parts.mean(2), _FAST_WEIGHT * np.ptp(parts[:, 2:], axis=2)
        sizes = np.median(np.abs(np.diff(means, 2)) + fast, axis=1)
        sizes[~(sizes > _SILENT * np.abs(means[:, 0]))] = np.nan
    if not len(known := sizes[np.isfinite(sizes)]):
        return sizes
    usual = np.quantile(known, 0.1)
    unit = 1000.0 ** max(0, np.log10(usual / (_LEAST_USUAL / 10)) // 3)
    return sizes / max(usual, _LEAST_USUAL * unit)


def junk_spans(traces: Iterable[np.ndarray], marked: np.ndarray, sfreq: float) -> np.ndarray:
    """The (start, stop) of each span of junk in the `traces` of some channels."""
    width = max(1, round(_MEAN_SECONDS * sfreq))
    if len(marked) < 3 * (frame := width * _MEANS_IN_FRAME):
        return np.empty((0, 2), int)
    sizes = np.array([_sizes(trace, width) for trace in traces], ndmin=2)
    sizes *= np.where(marked[frame // 2 :: frame][: sizes.shape[1]], _MARKED, 1)
    sound, excess = (sizes < _ODD).sum(0), np.fmax(sizes - _HUGE, 0).mean(0)
    odd = spans(ndimage.grey_closing(sound <= sound.max(initial=0) / 3, _ISLAND))
    # One frame alone may be a step or a pulse, however large.
    sums = np.array([excess[a:b].sum() - excess[a:b].max() for a, b in odd])
    railed = np.array([np.isnan(sizes[:, a:b]).all(0).sum() for a, b in odd])
    is_junk = sums * (1 + railed) > _EXCESS_SECONDS
    return np.where(odd == len(excess), len(marked), odd * frame)[is_junk]
