"""Segments of signal laid end to end, and operations that never reach across their joins."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import ndimage

from .butterworth import BLOCK, Design, zero_phase
from .resampling import reflected, resample
from .rows import by_rows

# Many segments up to this long are filtered by one matrix.
_SHORT = 512
# With more changes of length than this, segments are filtered and resampled in batches.
_FEW_LENGTHS = 8


def _filtered(x: np.ndarray, design: Design, longest: int) -> np.ndarray:
    """With the ends of the last axis mirrored, by up to `longest` samples."""
    length = x.shape[-1]
    pad, rows = min(longest, length - 1), x.reshape(-1, length)
    if length <= _SHORT and len(rows) > 2 * length:
        return (rows @ _as_matrix(design, longest, length).astype(x.dtype)).reshape(x.shape)
    fill = -(length + 2 * pad) % BLOCK

    def of_rows(group: slice) -> np.ndarray:
        y = rows[group]
        parts = [y[:, [pad] * fill], y[:, pad:0:-1], y, y[:, ::-1][:, 1 : pad + 1]]
        return zero_phase(np.hstack(parts), design)[:, fill + pad :][:, :length]

    return by_rows(of_rows, len(rows), length + 2 * pad).reshape(x.shape)


@lru_cache(maxsize=64)
def _as_matrix(design: Design, longest: int, length: int) -> np.ndarray:
    return _filtered(np.eye(length), design, longest)


def _filtered_ragged(x: np.ndarray, edges: np.ndarray, design: Design, longest: int) -> np.ndarray:
    """The same for many segments, in batches of about one length."""
    rows, all_lengths = x.reshape(-1, x.shape[-1]), np.diff(edges)
    out, batches = np.empty(rows.shape, x.dtype), (3 * np.log2(all_lengths)).astype(int)

    def filtered(laid: np.ndarray, own: np.ndarray, group: slice) -> np.ndarray:
        y = zero_phase(rows[group].take(laid, 1).reshape(-1, laid.shape[1]), design)
        return y.reshape(-1, laid.size).compress(own.ravel(), 1)

    for batch in np.unique(batches):
        firsts, lengths = (y[batches == batch, None] for y in (edges[:-1], all_lengths))
        pads = np.minimum(longest, lengths - 1)
        # Each row ends with its segment's mirror, and what is to spare lies before it.
        steps = np.arange(-(lengths + 2 * pads).max() // BLOCK * BLOCK, 0) + lengths + pads
        laid = firsts + reflected(np.maximum(steps, -pads), lengths)
        own = (steps >= 0) & (steps < lengths)
        out[:, laid[own]] = by_rows(partial(filtered, laid, own), len(rows), laid.size)
    return out.reshape(x.shape)


def within(lengths: np.ndarray) -> np.ndarray:
    """Each sample's index within its segment, for segments of these `lengths`."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


@lru_cache(maxsize=8)
def _end_to_end(
    edges: bytes, new_edges: bytes, ratio: Fraction, half_width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Indices that lay segments in a row with mirrored ends, and that pick them from its result."""
    firsts, wanted = np.frombuffer(edges, int), np.diff(np.frombuffer(new_edges, int))
    lengths, (up, down) = np.diff(firsts), ratio.as_integer_ratio()
    margin = down * math.ceil(half_width * max(up, down) / up / down)
    sizes = down * -(-lengths // down) + 2 * margin
    laid = reflected(within(sizes) - margin, np.repeat(lengths, sizes))
    starts = (np.cumsum(sizes) - sizes + margin) // down * up
    return laid + np.repeat(firsts[:-1], sizes), within(wanted) + np.repeat(starts, wanted)


@dataclass(frozen=True)
class Timeline:
    """The rate, and where each segment (an epoch, or part of a Raw) starts and ends."""

    sfreq: float
    edges: np.ndarray

    @classmethod
    def of(cls, sfreq: float, lengths: list[int] | np.ndarray) -> "Timeline":
        return cls(sfreq, np.concatenate([[0], np.cumsum(lengths)]).astype(int))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def n_times(self) -> int:
        return int(self.edges[-1])

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.sfreq))

    def segment_of(self, index: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges, index, "right") - 1, 0, len(self.edges) - 2)

    def scaled(self, ratio: Fraction) -> "Timeline":
        lengths = -(-self.lengths * ratio.numerator // ratio.denominator)
        return Timeline.of(float(self.sfreq * ratio), lengths)

    def positions_on(self, other: "Timeline") -> np.ndarray:
        """Where each sample lies on `other`, which has the same segments."""
        lengths = self.lengths
        last = np.repeat(other.lengths - 1, lengths)
        scaled = np.minimum(within(lengths) * (other.sfreq / self.sfreq), last)
        return np.repeat(other.edges[:-1], lengths) + scaled

    def coarse(self, mask: np.ndarray, ratio: Fraction) -> np.ndarray:
        """A new mask on `self.scaled(ratio)`, for a ratio of one in so many, that loses no mark."""
        inner = self.scaled(ratio)
        coarse = np.zeros((*mask.shape[:-1], inner.n_times), bool)
        if mask.any():
            starts = np.repeat(self.edges[:-1], inner.lengths)
            starts += within(inner.lengths) * ratio.denominator
            rows = mask.any(-1)
            coarse[rows] = mask[rows] if ratio == 1 else np.maximum.reduceat(mask[rows], starts, -1)
        return coarse

    def centre(self, x: np.ndarray) -> np.ndarray:
        """Subtract each segment's mean from (row, time), in place."""
        for _, stack in self.stacks(x):
            stack -= stack.mean(-1, keepdims=True)
        return x

    def stacks(self, x: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Neighbours of equal length as one (..., segment, time) array, with the first's index."""
        lengths = self.lengths
        firsts = np.flatnonzero(np.diff(lengths, prepend=-1, append=-1))
        for first, last in zip(firsts[:-1], firsts[1:], strict=True):
            part = x[..., self.edges[first] : self.edges[last]]
            yield first, part.reshape(*x.shape[:-1], last - first, lengths[first])

    def map(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        x: np.ndarray,
        onto: "Timeline | None" = None,
    ) -> np.ndarray:
        """Apply `function` along time to each segment, cropping to the lengths of `onto`."""
        parts = []
        for first, stack in self.stacks(x):
            result = function(stack)
            if onto is None:
                parts.append(result.reshape(*result.shape[:-2], -1))
                continue
            wanted = onto.lengths[first : first + stack.shape[-2]]
            parts.append(
                result[..., np.arange(result.shape[-1]) < wanted[:, None]]
                if wanted.min() != wanted.max()
                else result[..., : wanted[0]].reshape(*result.shape[:-2], -1)
            )
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    @cached_property
    def _is_ragged(self) -> bool:
        return bool(np.count_nonzero(np.diff(self.lengths)) > _FEW_LENGTHS)

    def _resampled(
        self, x: np.ndarray, ratio: Fraction, half_width: int, lowpass: bool, onto: "Timeline"
    ) -> np.ndarray:
        if ratio == 1:
            return x
        if not x.size:
            return np.empty((*x.shape[:-1], onto.n_times), x.dtype)
        if not self._is_ragged:
            return self.map(lambda part: resample(part, ratio, half_width, lowpass), x, onto)
        laid, kept = _end_to_end(self.edges.tobytes(), onto.edges.tobytes(), ratio, half_width)
        return resample(x.take(laid, -1), ratio, half_width, lowpass).take(kept, -1)

    def resample(self, x: np.ndarray, ratio: Fraction, half_width: int = 24) -> np.ndarray:
        """`x` on the timeline `self.scaled(ratio)`."""
        return self._resampled(x, ratio, half_width, True, self.scaled(ratio))

    def restore(
        self, x: np.ndarray, ratio: Fraction, half_width: int = 24, lowpass: bool = True
    ) -> np.ndarray:
        """`x` from `self.scaled(ratio)` back onto this timeline."""
        return self.scaled(ratio)._resampled(x, 1 / ratio, half_width, lowpass, self)

    def band(
        self, x: np.ndarray, low: float | None, high: float | None, order: int = 2
    ) -> np.ndarray:
        """Zero-phase Butterworth filter. An edge near the Nyquist frequency is left open."""
        high = high if high and high < 0.48 * self.sfreq else None
        if not (low or high):
            return x
        design = order, low and float(low), high and float(high), self.sfreq
        longest = self.samples(2 / (low or high or 1))
        if self._is_ragged:
            return _filtered_ragged(x, self.edges, design, longest)
        return self.map(lambda part: _filtered(part, design, longest), x)

    def smooth(self, x: np.ndarray, seconds: float) -> np.ndarray:
        """Average under a triangle that is `seconds` wide at half its height."""
        size = self.samples(seconds) | 1
        return self.map(
            lambda part: ndimage.uniform_filter1d(ndimage.uniform_filter1d(part, size), size), x
        )

    def widen(self, mask: np.ndarray, seconds: float) -> np.ndarray:
        """Extend each run of True by `seconds` on both sides."""
        size = 2 * self.samples(seconds) + 1
        return self.map(lambda part: ndimage.maximum_filter1d(part, size), mask)
