"""Bring two versions of a recording onto the same channels and samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mne
import numpy as np

from ..recordings.instances import Instance, as_instance
from ..recordings.picking import pick_channels
from ..recordings.recording import segments_of
from ..signals.gaps import missing_samples
from ..signals.resampling import resample
from ..signals.spans import bridge, mask_of
from ..signals.timeline import Timeline

HIGHPASS = 0.5
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Aligned:
    """Both versions above 0.5 Hz, at the rate of `after`, as float32 in multiples of `unit`."""

    before: np.ndarray
    after: np.ndarray
    unit: float
    timeline: Timeline
    info: mne.Info
    #: When they begin in the whole recording, in seconds.
    start: float = 0.0


def covered(spans: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The samples within `spans`, which are in seconds."""
    return mask_of(np.round(spans * timeline.sfreq).astype(int), timeline.n_times)


def _at_rate(raw: mne.io.BaseRaw, names: list[str], sfreq: float) -> np.ndarray:
    """Read in pieces, since a scanner file may not fit in memory."""
    ratio = Fraction(sfreq / raw.info["sfreq"]).limit_denominator(100_000)
    if ratio == 1:
        return raw.get_data(names)
    down = ratio.denominator
    step, margin = (down * int(np.ceil(s * raw.info["sfreq"] / down)) for s in (30, 0.5))
    parts = []
    for start in range(0, raw.n_times, step):
        first = max(0, start - margin)
        part = resample(raw.get_data(names, first, min(raw.n_times, start + step + margin)), ratio)
        parts.append(part[:, int((start - first) * ratio) :][:, : int(step * ratio)].copy())
    return np.hstack(parts)


def _paired_rows(
    before: mne.io.BaseRaw, after: mne.io.BaseRaw, names: list[str]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each channel of both at the rate of `after`, read a few at a time to bound the memory."""
    count = max(1, _VALUES_AT_ONCE // after.n_times)
    for some in (names[first : first + count] for first in range(0, len(names), count)):
        old = _at_rate(before, some, after.info["sfreq"])[:, : after.n_times]
        old = np.pad(old, ((0, 0), (0, after.n_times - old.shape[1])), "edge")
        yield from zip(old, after.get_data(some), strict=True)


def align(
    before: Instance, after: Instance, picks: object, ignored: Any = (), start: float = 0.0
) -> Aligned:
    """The `ignored` spans go flat. They are in seconds of a recording, cropped here at `start`."""
    before, after = as_instance(before), as_instance(after)
    is_raw = isinstance(after, mne.io.BaseRaw)
    if isinstance(before, mne.io.BaseRaw) != is_raw:
        raise TypeError("Compare a Raw with a Raw, or Epochs with Epochs.")
    info = mne.pick_info(after.info, pick_channels(after.info, picks), verbose=False)
    names, sfreq = info["ch_names"], info["sfreq"]
    if lacking := [name for name in names if name not in before.ch_names]:
        raise ValueError(f"`before` lacks the channels {lacking}. Choose common ones with picks.")
    if is_raw:
        if abs(before.n_times * sfreq / before.info["sfreq"] - after.n_times) > 2:
            raise ValueError(
                f"The recordings last {before.times[-1]:.2f} and {after.times[-1]:.2f} s. Crop "
                "both to the same span."
            )
        rows: Iterable[tuple[np.ndarray, np.ndarray]] = _paired_rows(before, after, names)
        timeline = Timeline(sfreq, np.unique([0, after.n_times, *segments_of(after).ravel()]))
    else:
        pair = [
            (x if x.preload else x.copy()).get_data(names, verbose=False) for x in (before, after)
        ]
        if pair[0].shape != pair[1].shape or not pair[0].size:
            raise ValueError(
                f"The epochs have the shapes {pair[0].shape} and {pair[1].shape}. Compare the same "
                "epochs at the same rate."
            )
        timeline = Timeline.of(sfreq, [pair[0].shape[2]] * len(pair[0]))
        old, new = (x.transpose(1, 0, 2).reshape(len(names), -1) for x in pair)
        rows = zip(old, new, strict=True)
    both = np.empty((2, len(names), timeline.n_times), np.float32)
    blank = covered(np.subtract(ignored, start), timeline)
    for index, (one, other) in enumerate(rows):
        missing = blank | ~(np.isfinite(one) & np.isfinite(other))
        for version, row in zip(both, (one, other), strict=True):
            row[missing] = np.nan
            bridge(row[None], missing_samples(row[None], timeline.sfreq), timeline.edges)
            version[index] = timeline.band(row, HIGHPASS, None)
    unit = float(max(np.abs(row).max() for row in both[0])) or 1.0
    both /= unit
    return Aligned(both[0], both[1], unit, timeline, info, start)
