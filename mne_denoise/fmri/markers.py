"""Turn what the user or the file says about volumes into samples."""

import re
from collections import Counter
from dataclasses import dataclass
from numbers import Real

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..recordings.channels import channel_kinds
from ..recordings.container import reader
from ..signals.spans import pieces

Volumes = str | float | ArrayLike | None

_USUAL = re.compile(
    r"(^|/)\s*([RS]\s*128|V\s*\d+|T\s+1|TREV|TR|MRI?|SLICE|SCAN(NER)?)\s*$|^VOL(UME)?(?![A-Z])",
    re.IGNORECASE,
)
_FEWEST_STEADY = 3


@dataclass(frozen=True)
class Hints:
    """Marker positions and the TR, in samples from the start of the data."""

    markers: np.ndarray
    period: float | None = None
    guessed: bool = False  # the user did not name these markers


def read_hints(raw: mne.io.BaseRaw, volumes: Volumes) -> Hints:
    """Interpret the `volumes` argument."""
    sfreq = raw.info["sfreq"]
    if volumes is None:
        names = [name for name in _counts(raw) if _USUAL.search(name)]
        series = [_annotated(raw, [name]) for name in names]
        if not series:
            series = [found for row in _stim_rows(raw) for found in _triggered(raw, row)]
        return Hints(_steadiest(series), guessed=True)
    if isinstance(volumes, str):
        names = [name for name in _counts(raw) if volumes in (name, name.split("/")[-1])]
        if names:
            return Hints(_annotated(raw, names))
        if volumes in raw.ch_names:
            return Hints(_steadiest(_triggered(raw, raw.ch_names.index(volumes))))
        raise ValueError(f"No annotation or channel is named {volumes!r}. {advice(raw)}")
    if isinstance(volumes, Real) and not isinstance(volumes, bool):
        if not 0 < float(volumes) <= 60:
            raise ValueError(f"volumes={volumes} is not a TR in seconds. Pass 2.0 for 2000 ms.")
        return Hints(np.empty(0), float(volumes) * sfreq)
    given = np.asarray(volumes)
    is_events = given.ndim == 2 and given.shape[1] == 3
    if given.dtype.kind not in "iuf" or not (is_events or given.ndim == 1):
        raise TypeError(f"volumes cannot be this {type(volumes).__name__}. {advice(raw)}")
    markers = given[:, 0] - float(raw.first_samp) if is_events else given * sfreq
    inside = markers[(markers >= -0.5) & (markers < raw.n_times)]
    if len(inside) < max(2, len(markers) / 10):
        raise ValueError(
            f"Only {len(inside)} of the {len(markers)} volumes given lie within the recording. "
            "Times are in seconds from its start; the samples of an events array include "
            "raw.first_samp."
        )
    return Hints(np.unique(inside))


def has_volume_markers(raw: mne.io.BaseRaw) -> bool:
    """Whether annotations with a volume's usual name come as steadily as a scanner's."""
    names = [name for name in _counts(raw) if _USUAL.search(name)]
    return any(_steady(_annotated(raw, [name])) >= _FEWEST_STEADY for name in names)


def advice(raw: mne.io.BaseRaw) -> str:
    """The markers that the recording has, and what `volumes` accepts."""
    seen = [f"{name!r} ({count})" for name, count in _counts(raw).most_common(12)]
    seen += [f"stim channel {raw.ch_names[row]!r}" for row in _stim_rows(raw)]
    return (
        f"Markers seen: {', '.join(seen) or 'none'}. Pass volumes= as the name of the volume "
        "marker or stim channel, an events array, the volume times in seconds, or the TR in "
        "seconds."
    )


def _counts(raw: mne.io.BaseRaw) -> Counter[str]:
    return Counter(map(str, raw.annotations.description))


def _stim_rows(raw: mne.io.BaseRaw) -> list[int]:
    return [row for row, kind in enumerate(channel_kinds(raw.info)) if kind == "stim"]


def _annotated(raw: mne.io.BaseRaw, names: list[str]) -> np.ndarray:
    notes = raw.annotations
    onsets = notes.onset[[name in names for name in notes.description]]
    return np.unique((onsets - raw.first_time) * raw.info["sfreq"])


def trigger_changes(raw: mne.io.BaseRaw, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples at which a channel takes a new value, from sample 0, and those values."""
    read, previous = reader(raw, np.array([row])), np.nan
    changes, values = [], []
    for start, stop in pieces(0, raw.n_times, 8):
        trace = np.nan_to_num(read(start, stop)[0], posinf=0, neginf=0)
        at = np.flatnonzero(np.diff(trace, prepend=previous) != 0)
        changes.append(at + start)
        values.append(trace[at])
        previous = trace[-1]
    return np.concatenate(changes), np.concatenate(values)


def _triggered(raw: mne.io.BaseRaw, row: int) -> list[np.ndarray]:
    """The onsets of each of the commonest codes on a trigger channel."""
    changes, values = trigger_changes(raw, row)
    rising = np.diff(values, prepend=0) > 0
    codes = Counter(values[rising].tolist()).most_common(16)
    return [changes[rising & (values == code)].astype(float) for code, _ in codes]


def _steady(markers: np.ndarray) -> int:
    """The number of intervals that equal the one before."""
    intervals = np.diff(markers)
    return int(np.sum(np.abs(np.diff(intervals)) <= 2 + 0.005 * intervals[1:]))


def _steadiest(series: list[np.ndarray]) -> np.ndarray:
    """A scanner is steadier than any task."""
    return max(series, key=_steady, default=np.empty(0))
