"""Work through the rows of an array in small groups, or on some of them."""

from collections.abc import Callable

import numpy as np

# About what a core's cache holds. Large temporary arrays cost more than the sums on them.
_CACHED_VALUES = 2**18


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


def some_rows(x: np.ndarray, most: int = 8) -> np.ndarray:
    """Up to `most` rows, evenly spread. Those of a cap are in the order of their places."""
    return x if len(x) <= most else x[np.linspace(0, len(x) - 1, most).astype(int)]
