"""Get samples out of a Raw, and new ones into a copy of it."""

import copy
import re
import warnings
from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np

from ..signals.resampling import new_index
from ..signals.spans import Reader, Span
from ..support.messages import logger

_PROBE_SECONDS = 2.7
# The end of these is a join too. The duration of the others is that of what was cut out.
_BREAKS = ("edge", "bad_acq_skip")
_JOINS = (*_BREAKS, "bad boundary", "boundary", "new segment", "dc correction")
_ERPLAB_JOIN = re.compile(r"(^|/)S?\s*-99(\.0*)?\s*$")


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


def _nearest(times: np.ndarray, sfreq: float, n_times: int) -> np.ndarray:
    # EEGLAB's boundaries lie halfway between two samples, and belong to the later one.
    return np.clip(np.round(times * sfreq + 0.01).astype(int), 0, n_times)


def annotated(
    raw: mne.io.BaseRaw, prefixes: tuple[str, ...], among: np.ndarray | bool = True
) -> np.ndarray:
    """(start, stop) in samples of the annotations whose lower-case name has one of `prefixes`."""
    notes = raw.annotations
    chosen = among & np.array([n.lower().startswith(prefixes) for n in notes.description], bool)
    onsets = notes.onset[chosen] - raw.first_time
    times = np.column_stack([onsets, onsets + notes.duration[chosen]])
    return _nearest(times, raw.info["sfreq"], raw.n_times)


def segments(raw: mne.io.BaseRaw, sfreq: float | None = None) -> list[Span]:
    """The spans between joins. With `sfreq`, the same spans after resampling, some maybe empty."""
    notes, rate = raw.annotations, raw.info["sfreq"]
    joins = [0.0, raw.n_times / rate]
    for onset, duration, name in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, strict=True
    ):
        if name.lower().startswith(_JOINS) or _ERPLAB_JOIN.search(name):
            joins += [onset, onset + duration * name.lower().startswith(_BREAKS)]
    cuts, first = np.unique(_nearest(np.array(joins), rate, raw.n_times), return_index=True)
    if sfreq is not None:
        length = max(int(new_index(raw.n_times, rate / sfreq)), 1)
        cuts = np.append(_nearest(np.array(joins)[first[:-1]], sfreq, length), length)
    return list(pairwise(cuts.tolist()))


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
