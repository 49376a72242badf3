"""Get samples out of a Raw, and new ones into a copy of it."""

import copy
import warnings
from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np

from ..signals.resampling import new_index
from ..signals.spans import Reader, Span
from ..support.messages import logger

_PROBE_SECONDS = 2.7
_JOINS = ("edge", "bad boundary", "boundary", "new segment", "bad_acq_skip")


def check_raw(raw: object, caller: str) -> None:
    """Refuse anything but continuous data."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"{caller} needs a continuous recording (mne.io.Raw), got {type(raw).__name__}. "
            "Read the file with mne.io.read_raw, and cut epochs afterwards."
        )


def whole_if_need_be(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """`raw`, or a loaded copy if pieces of its file do not fit together.

    MNE resamples each piece that it reads of a file with several rates.
    """
    if raw.preload:
        return raw
    start = raw.n_times // 2
    stop = min(raw.n_times, start + round(_PROBE_SECONDS * raw.info["sfreq"]))
    with warnings.catch_warnings(action="ignore"):
        try:
            longer, shorter = (raw.get_data(None, at, stop) for at in (start, (start + stop) // 2))
            if np.array_equal(longer[:, -shorter.shape[1] :], shorter, equal_nan=True):
                return raw
        except ValueError:
            pass  # The same, with a piece that holds no sample of the slowest signal.
    logger.info("The file has signals at several rates, so it is loaded whole.")
    return raw.copy().load_data()


def named_rows(raw: mne.io.BaseRaw, picks: Sequence[str] | str) -> np.ndarray:
    """The rows of the channels named in `picks`."""
    names = [picks] if isinstance(picks, str) else list(picks)
    unknown = [name for name in names if name not in raw.ch_names]
    if unknown or not names:
        raise ValueError(
            f"picks must be None or a list of the recording's channel names, got {unknown}. "
            "See raw.ch_names."
        )
    return np.unique([raw.ch_names.index(name) for name in names])


def reader(raw: mne.io.BaseRaw, rows: np.ndarray) -> Reader:
    """Read `rows`, from memory or from disk."""

    def read(start: int, stop: int) -> np.ndarray:
        data = raw.get_data(rows, int(start), int(stop), verbose=False)
        return data if data.flags.owndata and data.dtype == float else data.astype(float)

    return read


def segments(raw: mne.io.BaseRaw) -> list[Span]:
    """The segments that were recorded without a break."""
    notes, times = raw.annotations, []
    for onset, duration, name in zip(notes.onset, notes.duration, notes.description, strict=True):
        if name.lower().startswith(_JOINS):
            times.append(onset)
            if name.lower().startswith(("edge", "bad_acq_skip")):
                times.append(onset + duration)
    cuts = np.round((np.array(times) - raw.first_time) * raw.info["sfreq"]).astype(int)
    return list(pairwise(np.unique([0, *np.clip(cuts, 0, raw.n_times), raw.n_times]).tolist()))


def annotated(raw: mne.io.BaseRaw, name: str) -> list[Span]:
    """The spans under annotations called `name`."""
    notes = raw.annotations
    times = np.column_stack([notes.onset, notes.onset + notes.duration]) - raw.first_time
    samples = np.round(times[notes.description == name] * raw.info["sfreq"]).astype(int)
    return [(start, stop) for start, stop in samples.tolist()]


def with_samples(raw: mne.io.BaseRaw, data: np.ndarray, **fields: float) -> mne.io.BaseRaw:
    """A preloaded copy of `raw` that holds `data`, with `fields` (rate, band) set in its info.

    MNE has no public way to do this short of loading and resampling the old samples, so this
    sets what Raw.load_data and Raw.resample set. No other code here touches MNE's internals.
    """
    out = copy.deepcopy(raw, {id(raw._data): data} if raw.preload else {})
    out._data, out.preload, out._comp = data, True, None
    with out.info._unlock():
        out.info.update(fields)
    step = raw.info["sfreq"] / out.info["sfreq"]
    if step != 1:
        ends = np.minimum(new_index(np.cumsum(raw._raw_lengths), step), data.shape[1])
        ends[-1] = data.shape[1]
        out._cropped_samp = int(new_index(raw.first_samp, step))
        out._first_samps = new_index(raw._first_samps, step)
        out._last_samps = out._first_samps + np.diff(ends, prepend=0) - 1
        # first_samp is a whole number of new samples; the annotations follow its rounding.
        out.annotations.onset += out.first_time - raw.first_time
    return out
