"""Short-time spectra that respect joins, and that add back up to the signal."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...signals.resampling import reflected
from ...signals.rows import by_rows
from ...signals.timeline import Timeline, within
from .constants import FRAME_SECONDS


@dataclass(frozen=True)
class Frames:
    """Frames over each segment, which is mirrored at its ends.

    `index` holds each frame's samples, and `inside` says which of them are not mirrored.
    """

    index: np.ndarray
    inside: np.ndarray
    timeline: Timeline

    @classmethod
    def of(cls, timeline: Timeline) -> "Frames":
        hop = timeline.samples(FRAME_SECONDS / 2)
        counts = -(-timeline.lengths // hop) + 1
        first, length = (
            np.repeat(x, counts)[:, None] for x in (timeline.edges[:-1], timeline.lengths)
        )
        index = hop * (within(counts)[:, None] - 1) + np.arange(2 * hop)
        mirrored = reflected(index, length)
        return cls(first + mirrored, index == mirrored, timeline)

    @property
    def freqs(self) -> np.ndarray:
        return fft.rfftfreq(self.index.shape[1], 1 / self.timeline.sfreq)

    @property
    def taper(self) -> np.ndarray:
        return sine_taper(self.index.shape[1])

    def spectra(self, x: np.ndarray) -> np.ndarray:
        """(row, frame, frequency)."""
        index, taper = self.index, self.taper
        return by_rows(lambda rows: fft.rfft(x[rows].take(index, 1) * taper), len(x), index.size)

    def signal(self, spectra: np.ndarray) -> np.ndarray:
        """The inverse of `spectra`."""
        hop, own = self.index.shape[1] // 2, np.flatnonzero(self._own)

        def of_rows(rows: slice) -> np.ndarray:
            frames = fft.irfft(spectra[rows], 2 * hop) * self.taper
            added = frames[:, :-1, hop:] + frames[:, 1:, :hop]
            return added.reshape(len(frames), -1).take(own, 1)

        return by_rows(of_rows, len(spectra), self.index.size)

    def per_sample(self, values: np.ndarray) -> np.ndarray:
        """(row, time) from (row, frame): each sample takes the frame that it ends."""
        return values.take(np.nonzero(self._own)[0], 1)

    @property
    def _own(self) -> np.ndarray:
        return self.inside[:-1, self.index.shape[1] // 2 :]


def sine_taper(size: int) -> np.ndarray:
    """Used twice, on frames that overlap by half, it adds up to one."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
