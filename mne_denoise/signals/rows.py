"""Work through the rows of an array in small groups, or on some of them."""

from collections.abc import Callable

import numpy as np

# About what a core's cache holds. Large temporary arrays cost more than the sums on them.
_CACHED_VALUES = 2**18
_MEASURED_SAMPLES = 1000


def by_rows(function: Callable[[slice], np.ndarray], count: int, cost: int) -> np.ndarray:
    """`function(slice(count))`, made in groups. `cost` is the values that one row takes."""
    step = max(1, _CACHED_VALUES // max(1, cost))
    first = function(slice(step))
    if count <= step:
        return np.ascontiguousarray(first)
    out = np.empty((count, *first.shape[1:]), first.dtype)
    out[:step] = first
    for start in range(step, count, step):
        out[start : start + step] = function(slice(start, start + step))
    return out


def some_rows(x: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` rows, from the calmest to the roughest, whatever order they come in."""
    if len(x) <= most:
        return x
    roughness = np.abs(np.diff(x[:, :: 1 + x.shape[1] // _MEASURED_SAMPLES])).sum(1)
    return x[np.argsort(roughness)[(2 * np.arange(most) + 1) * len(x) // (2 * most)]]
