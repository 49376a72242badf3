"""Segments of samples, and the way long recordings are read in pieces."""

from collections.abc import Callable

import numpy as np

Span = tuple[int, int]
# read(start, stop) gives a fresh (channels, stop - start) array.
Reader = Callable[[int, int], np.ndarray]

_PIECE_VALUES = 2**21


def pieces(start: int, stop: int, n_channels: int, multiple: int = 1) -> list[Span]:
    """Cut a span into pieces of bounded memory, each but the last a `multiple` long."""
    step = max(1, _PIECE_VALUES // (n_channels * multiple)) * multiple
    return [(first, min(first + step, stop)) for first in range(start, stop, step)]


def spans_of(indices: np.ndarray, gap: float = 1) -> list[Span]:
    """Group sorted indices that lie at most `gap` apart."""
    groups = np.split(indices, np.flatnonzero(np.diff(indices) > gap) + 1)
    return [(int(group[0]), int(group[-1]) + 1) for group in groups if len(group)]


def merged(spans: list[Span], gap: float) -> list[Span]:
    """Join spans that lie less than `gap` apart."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start - joined[-1][1] < gap:
            start, stop = joined[-1][0], max(joined.pop()[1], stop)
        joined.append((start, stop))
    return joined


def bridge(data: np.ndarray) -> np.ndarray:
    """Draw straight lines over the non-finite samples of each row, in place; return their mask."""
    missing = ~np.isfinite(data)
    for row in np.flatnonzero(missing.any(axis=1)):
        holes, known = np.flatnonzero(missing[row]), np.flatnonzero(~missing[row])
        data[row, holes] = np.interp(holes, known, data[row, known]) if len(known) else 0.0
    return missing


def spans(mask: np.ndarray) -> np.ndarray:
    """The (start, stop) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
