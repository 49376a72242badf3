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
_FAST_WEIGHT = 0.01
# Junk is this many times a channel's usual size for two frames. A burst after suppression reaches a
# few hundred, and so does a movement. It lasts while the channels are silent, or over the second.
_HUGE, _ODD = 1000.0, 30.0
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
    return sizes / np.median(known[known < _HUGE * np.quantile(known, 0.1)])


def junk_spans(traces: Iterable[np.ndarray], n_times: int, sfreq: float) -> np.ndarray:
    """The (start, stop) of each span of junk in the `traces` of some channels."""
    width = max(1, round(_MEAN_SECONDS * sfreq))
    if n_times < 3 * (frame := width * _MEANS_IN_FRAME):
        return np.empty((0, 2), int)
    sizes = np.array([_sizes(trace, width) for trace in traces])
    sound = (sizes < _ODD).sum(0)
    odd = sound <= sound.max() / 3
    seeds = ndimage.binary_opening(odd & (sizes > _HUGE).any(0), np.ones(2))
    odd = ndimage.grey_closing(odd, _ISLAND)
    junk = ndimage.binary_propagation(seeds, mask=odd)
    edges = spans(junk) * frame
    return np.where(edges == len(junk) * frame, n_times, edges)
