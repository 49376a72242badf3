"""Short-time spectra that respect joins, and that add back up to the signal."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...signals.timeline import Timeline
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
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        first, length = (
            np.repeat(x, counts)[:, None] for x in (timeline.edges[:-1], timeline.lengths)
        )
        within = hop * (number[:, None] - 1) + np.arange(2 * hop)
        period = np.maximum(2 * length - 2, 1)
        mirrored = np.minimum(within % period, -within % period)
        return cls(first + mirrored, within == mirrored, timeline)

    @property
    def freqs(self) -> np.ndarray:
        return fft.rfftfreq(self.index.shape[1], 1 / self.timeline.sfreq)

    @property
    def taper(self) -> np.ndarray:
        return sine_taper(self.index.shape[1])

    def spectra(self, x: np.ndarray) -> np.ndarray:
        """(row, frame, frequency)."""
        return fft.rfft(x[:, self.index] * self.taper)

    def signal(self, spectra: np.ndarray) -> np.ndarray:
        """The inverse of `spectra`."""
        hop = self.index.shape[1] // 2
        frames = fft.irfft(spectra, 2 * hop) * self.taper
        return (frames[:, :-1, hop:] + frames[:, 1:, :hop])[:, self._own]

    @property
    def _own(self) -> np.ndarray:
        return self.inside[:-1, self.index.shape[1] // 2 :]


def sine_taper(size: int) -> np.ndarray:
    """Used twice, on frames that overlap by half, it adds up to one."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
