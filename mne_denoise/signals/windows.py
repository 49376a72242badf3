"""Cut signals into windows, normalise them, and put the network's estimates back together."""

import math
from collections.abc import Callable

import numpy as np

from .resampling import mirrored
from .timeline import Timeline

_WINDOWS_AT_ONCE = 2048


def normalise(windows: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The centre and scale of each window: mean and SD, or the middle and half of its range."""
    if method == "range":
        low, high = windows.min(-1, keepdims=True), windows.max(-1, keepdims=True)
        return (high + low) / 2, (high - low) / 2
    return windows.mean(-1, keepdims=True), windows.std(-1, keepdims=True)


def _placements(timeline: Timeline, size: int) -> np.ndarray:
    """Rows of (window start, segment start, segment length), which overlap by half or more."""
    rows = []
    for first, length in zip(timeline.edges[:-1], timeline.lengths, strict=True):
        count = 1 + max(0, math.ceil((length - size) / (size / 2)))
        starts = np.linspace(0, length - size, count) if count > 1 else [(length - size) // 2]
        rows += [(round(start), first, length) for start in starts]
    return np.array(rows, int).reshape(-1, 3)


def overlap_add(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    timeline: Timeline,
    size: int,
) -> np.ndarray:
    """Run `function` on windows of each row of `x`, and blend the results.

    A segment shorter than a window is mirrored to fill it.
    """
    out = np.zeros(x.shape, np.float32)
    total = np.zeros(x.shape[-1], np.float32)
    taper = (np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2 + 1e-4).astype(np.float32)
    placements = _placements(timeline, size)
    jobs = []
    for start, first, length in placements:
        target = slice(first + max(start, 0), first + min(start + size, length))
        inside = slice(max(-start, 0), min(size, length - start))
        total[target] += taper[inside]
        jobs += [(row, target, inside) for row in range(len(x))]
    for begin in range(0, len(jobs), _WINDOWS_AT_ONCE):
        batch = jobs[begin : begin + _WINDOWS_AT_ONCE]
        windows = np.empty((len(batch), size), np.float32)
        for window, (row, target, inside) in zip(windows, batch, strict=True):
            window[:] = mirrored(x[row, target], inside.start, size - inside.stop)
        for result, (row, target, inside) in zip(function(windows) * taper, batch, strict=True):
            out[row, target] += result[inside]
    out /= total
    return out
