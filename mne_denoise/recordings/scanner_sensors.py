"""What the user says of a scanner recording's heartbeats and carbon wire loops."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..support.messages import listed
from .clock import Clock
from .instances import Instance

Heartbeats = str | ArrayLike | None
Loops = Sequence[str] | str | None

_LOOP = re.compile(r"\s*((EEG|POL)[\s_:-]*)?CWL", re.IGNORECASE)
# The usual interval of a heart lies within these, in seconds. Marks nearer than the first are one.
_INTERVALS = (0.2, 2.5)
# A beat this long before an epoch still reaches into it.
_REACH_SECONDS = 1.2
_FORMS = "Pass heartbeats= as the name of an annotation or an ECG channel, or as times in seconds."


@dataclass(frozen=True)
class GivenBeats:
    """`times` in seconds, or else the name of the `ecg`. Both are None if nothing was given.

    Times count from a Raw's first sample. For Epochs they are on the clock of the events.
    """

    times: np.ndarray | None = None
    ecg: str | None = None

    def __bool__(self) -> bool:
        return self.times is not None or self.ecg is not None

    def within(self, inst: Instance, bounds: np.ndarray, sfreq: float) -> np.ndarray | None:
        """Rows of a segment of `bounds` and the samples, at `sfreq`, from its start to a beat."""
        if self.times is None:
            return None
        starts, reach = bounds[:, 0] / inst.info["sfreq"], 0.0
        if not isinstance(inst, mne.io.BaseRaw):
            starts = np.array(Clock.of(inst).starts)[bounds[:, 0] // len(inst.times)]
            reach = _REACH_SECONDS
        stops = starts + np.diff(bounds)[:, 0] / inst.info["sfreq"]
        firsts, lasts = np.searchsorted(self.times, [starts - reach, stops])
        segments = np.repeat(np.arange(len(bounds)), lasts - firsts)
        times = np.concatenate([self.times[a:b] for a, b in zip(firsts, lasts, strict=True)])
        return np.column_stack([segments, np.round((times - starts[segments]) * sfreq).astype(int)])


def _annotated(inst: Instance, name: str) -> np.ndarray:
    notes = inst.annotations or mne.Annotations([], [], [])
    chosen = [name in (own, own.split("/")[-1]) for own in notes.description]
    if not any(chosen):
        counts = Counter(map(str, notes.description)).most_common()
        seen = listed([f"{own!r} ({count})" for own, count in counts]) or "none"
        raise ValueError(
            f"heartbeats={name!r} names no annotation or channel. The annotations are: {seen}. "
            + _FORMS
        )
    return notes.onset[chosen] - (inst.first_time if isinstance(inst, mne.io.BaseRaw) else 0)


def _as_times(given: ArrayLike) -> np.ndarray:
    try:
        times = np.asarray(given)
    except ValueError:  # rows of unequal length
        times = np.asarray(None)
    if times.dtype.kind not in "iuf" or times.ndim != 1:
        raise TypeError(
            f"heartbeats cannot be this {type(given).__name__}. {_FORMS} For an events array, "
            "that is (events[:, 0] - raw.first_samp) / raw.info['sfreq']."
        )
    if not np.isfinite(times).all():
        raise ValueError("heartbeats holds NaN or infinity. Leave out the beats that have no time.")
    return times.astype(float)


def read_heartbeats(inst: Instance, given: Heartbeats) -> GivenBeats:
    """Interpret the `heartbeats` argument."""
    if given is None:
        return GivenBeats()
    notes = () if inst.annotations is None else inst.annotations.description
    if isinstance(given, str) and given in inst.ch_names and given not in notes:
        return GivenBeats(ecg=given)
    times = np.sort(_annotated(inst, given) if isinstance(given, str) else _as_times(given))
    clock = Clock.of(inst)
    start, stop = 0.0, clock.length
    if not isinstance(inst, mne.io.BaseRaw):
        start, stop = min(clock.starts) - _REACH_SECONDS, max(clock.starts) + clock.length
    inside = times[(times >= start) & (times < stop)]
    if len(inside) < 2:
        raise ValueError(
            f"Only {len(inside)} of the {len(times)} heartbeats given lie within the recording. "
            "Give times in seconds from its start, not in samples or milliseconds."
        )
    # The upper quartile, since markers may come twice.
    apart = np.diff(inside)
    if (usual := np.quantile(apart, 0.75)) < _INTERVALS[0] or np.median(apart) > _INTERVALS[1]:
        raise ValueError(
            f"The heartbeats given come every {usual:.3g} s, which no heart does. Give one mark "
            "for each beat, in seconds."
        )
    return GivenBeats(inside[np.append(True, apart >= _INTERVALS[0])])


def read_loops(info: mne.Info, given: Loops) -> list[str]:
    """Interpret the `loops` argument: the names of the channels."""
    names = info["ch_names"]
    if given is None:
        return [name for name in names if _LOOP.match(name) and name not in info["bads"]]
    loops = [given] if isinstance(given, str) else given
    if not isinstance(loops, Sequence | np.ndarray) or not all(isinstance(n, str) for n in loops):
        raise TypeError(
            f"loops must be a list of channel names, such as ['33', '34'], not {given!r}. Pass [] "
            "to use none."
        )
    if unknown := [str(name) for name in loops if name not in names]:
        raise ValueError(
            f"loops names {unknown}, which the recording does not have. Its last channels are "
            f"{', '.join(names[-8:])}; see ch_names."
        )
    return list(dict.fromkeys(map(str, loops)))
