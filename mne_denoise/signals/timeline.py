"""Segments of signal laid end to end, and operations that never reach across their joins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from .resampling import resample


@lru_cache(maxsize=128)
def _butterworth(order: int, low: float | None, high: float | None, sfreq: float) -> np.ndarray:
    edges = [(edge, kind) for edge, kind in ((low, "highpass"), (high, "lowpass")) if edge]
    return np.vstack([signal.butter(order, *edge, fs=sfreq, output="sos") for edge in edges])


@dataclass(frozen=True)
class Timeline:
    """The rate, and where each segment (an epoch, or part of a Raw) starts and ends."""

    sfreq: float
    edges: np.ndarray

    @classmethod
    def of(cls, sfreq: float, lengths: list[int] | np.ndarray) -> "Timeline":
        return cls(sfreq, np.concatenate([[0], np.cumsum(lengths)]).astype(int))

    @property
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
        within = np.arange(self.n_times) - np.repeat(self.edges[:-1], lengths)
        last = np.repeat(other.lengths - 1, lengths)
        scaled = np.minimum(within * (other.sfreq / self.sfreq), last)
        return np.repeat(other.edges[:-1], lengths) + scaled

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

    def resample(self, x: np.ndarray, ratio: Fraction, half_width: int = 24) -> np.ndarray:
        """`x` on the timeline `self.scaled(ratio)`."""
        return self.map(lambda part: resample(part, ratio, half_width), x)

    def restore(
        self, x: np.ndarray, ratio: Fraction, half_width: int = 24, lowpass: bool = True
    ) -> np.ndarray:
        """`x` from `self.scaled(ratio)` back onto this timeline."""
        return self.scaled(ratio).map(
            lambda part: resample(part, 1 / ratio, half_width, lowpass), x, self
        )

    def band(
        self, x: np.ndarray, low: float | None, high: float | None, order: int = 2
    ) -> np.ndarray:
        """Zero-phase Butterworth filter. An edge near the Nyquist frequency is left open."""
        high = high if high and high < 0.48 * self.sfreq else None
        if not (low or high):
            return x
        sos = _butterworth(order, low and float(low), high and float(high), self.sfreq)
        longest = self.samples(2 / (low or high or 1))

        def run(part: np.ndarray) -> np.ndarray:
            pad = min(longest, part.shape[-1] - 1)
            return signal.sosfiltfilt(sos, part, padtype="even", padlen=pad).astype(x.dtype)

        return self.map(run, x)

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
