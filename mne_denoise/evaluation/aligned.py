"""Bring two versions of a recording onto the same channels and samples."""

from dataclasses import dataclass
from fractions import Fraction

import mne
import numpy as np

from ..recordings.instances import Instance, as_instance
from ..recordings.picking import pick_channels
from ..recordings.recording import segments_of
from ..signals.gaps import missing_samples
from ..signals.resampling import resample
from ..signals.spans import bridge
from ..signals.timeline import Timeline

HIGHPASS = 0.5


@dataclass(frozen=True)
class Aligned:
    """Both versions above 0.5 Hz, at the rate of `after`, as float32 in multiples of `unit`."""

    before: np.ndarray
    after: np.ndarray
    unit: float
    timeline: Timeline
    info: mne.Info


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


def align(before: Instance, after: Instance, picks: object) -> Aligned:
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
        first = _at_rate(before, names, sfreq)[:, : after.n_times]
        pair = [
            np.pad(first, ((0, 0), (0, after.n_times - first.shape[1])), "edge"),
            after.get_data(names),
        ]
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
        pair = [x.transpose(1, 0, 2).reshape(len(names), -1) for x in pair]
    for one, other in zip(*pair, strict=True):
        missing = ~(np.isfinite(one) & np.isfinite(other))
        for row in (one, other):
            row[missing] = np.nan
            bridge(row[None], missing_samples(row[None], timeline.sfreq), timeline.edges)
            row[:] = timeline.band(row, HIGHPASS, None)
    unit = float(max(np.abs(row).max() for row in pair[0])) or 1.0
    first, second = (np.divide(x, unit, out=x).astype(np.float32) for x in pair)
    return Aligned(first, second, unit, timeline, info)
