"""Segments of samples, and the way long recordings are read in pieces."""

from collections.abc import Callable, Iterable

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


def bridge(
    x: np.ndarray, missing: np.ndarray | None = None, edges: np.ndarray | None = None
) -> np.ndarray:
    """Join the ends of each `missing` span by a line, in place, and never across one of `edges`.

    By default the samples that are not finite are missing. Gives the mask.
    """
    missing = ~np.isfinite(x) if missing is None else missing
    edges = np.array([0, x.shape[1]]) if edges is None else edges
    for row in np.flatnonzero(missing.any(1)):
        holes = np.flatnonzero(missing[row])
        segment = np.searchsorted(edges, holes, "right") - 1
        firsts = np.flatnonzero(np.diff(holes, prepend=-2) + np.diff(segment, prepend=0) > 1)
        lengths = np.diff(firsts, append=len(holes))
        before, after = holes[firsts] - 1, holes[firsts] + lengths
        opens, closes = before >= edges[segment[firsts]], after < edges[segment[firsts] + 1]
        left, right = x[row, before], x[row].take(after, mode="clip")
        left = np.where(opens, left, np.where(closes, right, 0))
        slope = (np.where(closes, right, left) - left) / (lengths + 1)
        steps = holes - before.repeat(lengths)
        x[row, holes] = left.repeat(lengths) + slope.repeat(lengths) * steps
    return missing


def spans(mask: np.ndarray) -> np.ndarray:
    """The (start, stop) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(runs: Iterable[Span] | np.ndarray, length: int) -> np.ndarray:
    """The inverse of `spans`. The runs may overlap, and reach beyond either end."""
    mask = np.zeros(length, bool)
    for start, stop in runs:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask
