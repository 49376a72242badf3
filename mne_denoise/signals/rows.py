"""Work through the rows of an array in small groups, on several threads where that is allowed."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

# About what a core's cache holds. Large temporary arrays cost more than the sums on them.
_CACHED_VALUES = 2**18
_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def on_threads(count: int) -> Iterator[None]:
    """Within it, `by_rows` uses this many. Their own calls of it use one."""
    with ThreadPoolExecutor(count) as pool:
        token = _POOL.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _POOL.reset(token)


def by_rows(function: Callable[[slice], np.ndarray], count: int, cost: int) -> np.ndarray:
    """`function(slice(count))`, made in groups. `cost` is the values that one row takes."""
    step = max(1, _CACHED_VALUES // max(1, cost))
    first = function(slice(step))
    if count <= step:
        return np.ascontiguousarray(first)
    out = np.empty((count, *first.shape[1:]), first.dtype)
    out[:step] = first

    def fill(start: int) -> None:
        out[start : start + step] = function(slice(start, start + step))

    pool = _POOL.get()
    list((pool.map if pool else map)(fill, range(step, count, step)))
    return out
