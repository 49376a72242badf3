"""From seconds within a recording's samples to annotations that can be set on it."""

from dataclasses import dataclass

import mne
import numpy as np

from .instances import Instance


@dataclass(frozen=True)
class Clock:
    """`starts` holds the onset of a Raw's first sample, or of each epoch, `length` seconds long."""

    starts: list[float]
    length: float
    origin: str | None

    @classmethod
    def of(cls, inst: Instance) -> "Clock":
        date = inst.info["meas_date"]
        origin = date.strftime("%Y-%m-%d %H:%M:%S.%f") if date else None
        if isinstance(inst, mne.io.BaseRaw):
            # Without a date, set_annotations counts from the first sample.
            first = float(inst.first_time) if date else 0.0
            return cls([first], float(inst.n_times / inst.info["sfreq"]), origin)
        # Events keep the rate of the Raw when epochs are decimated, and MNE offers it nowhere else.
        rate = getattr(inst, "_raw_sfreq", inst.info["sfreq"])
        starts = inst.events[:, 0] / rate + inst.tmin
        return cls(starts.tolist(), len(inst.times) / inst.info["sfreq"], origin)

    def annotations(self, named: dict[str, np.ndarray]) -> mne.Annotations:
        """Each name has rows of (start, stop), with epochs laid end to end."""
        spans = np.vstack([np.empty((0, 2)), *named.values()])
        names = [name for name, times in named.items() for _ in times]
        index = np.minimum(spans.mean(1) // self.length, len(self.starts) - 1).astype(int)
        # A microsecond short of the end, which MNE would otherwise report as out of range.
        within = np.clip(spans - index[:, None] * self.length, 0, self.length - 2e-6)
        onsets = np.array(self.starts)[index] + within[:, 0]
        return mne.Annotations(onsets, np.diff(within)[:, 0], names, self.origin)
