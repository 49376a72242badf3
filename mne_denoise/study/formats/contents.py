"""What a recording holds apart from its samples, as plain values that compare and save as JSON."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ...recordings.instances import Instance
from ...signals.spans import pieces

VOLTAGES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio")
_FLOAT32 = 1e-6  # relative; files hold rates, bands and positions as float32
_NANOMETRE = 1e-9


class Mark(NamedTuple):
    """An annotation, in seconds from the first sample."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...]
    extras: dict[str, Any]

    def span(self, sfreq: float, n_times: int) -> tuple[int, int]:
        """Its nearest sample within the recording, and its length in samples."""
        start = min(max(round(self.onset * sfreq), 0), n_times - 1)
        return start, min(round(self.duration * sfreq), n_times - start)


class Origin(NamedTuple):
    """The file that a recording came from, and that recording before cleaning."""

    path: Path
    inst: Instance


class CannotCarry(Exception):
    """The input file cannot be written again with other samples. The message says why."""


def cut_short(path: Path, evidence: str) -> EOFError:
    return EOFError(f"{path} is truncated: {evidence}. Copy or save it again.")


def blocks(raw: mne.io.BaseRaw) -> Iterator[np.ndarray]:
    """All the samples, a few seconds at a time."""
    return (raw.get_data(None, *span) for span in pieces(0, raw.n_times, len(raw.ch_names)))


def marks(inst: Instance) -> list[Mark]:
    notes = inst.annotations
    if notes is None:
        return []
    onsets = notes.onset - getattr(inst, "first_time", 0.0)
    extras = getattr(notes, "extras", [{}] * len(notes))  # MNE 1.10 added them.
    return [
        Mark(float(onset), float(duration), str(name), tuple(map(str, channels)), dict(extra))
        for onset, duration, name, channels, extra in zip(
            onsets,
            np.nan_to_num(notes.duration),
            notes.description,
            notes.ch_names,
            extras,
            strict=True,
        )
    ]


def added_marks(original: Instance, cleaned: Instance) -> list[Mark]:
    """The spans that cleaning marked as bad."""
    before, after = marks(original), marks(cleaned)
    added = []
    for name in Counter(m.description for m in after) - Counter(m.description for m in before):
        named = [mark for mark in after if mark.description == name]
        times = np.array([(mark.onset, mark.duration) for mark in named])
        # Resampling may have moved the old ones a little, so each claims the one most like it.
        for old in (mark for mark in before if mark.description == name):
            elsewhere = [mark.channels != old.channels for mark in named]
            times[(np.abs(times - (old.onset, old.duration)).sum(1) + elsewhere).argmin()] = np.inf
        added += [mark for mark, time in zip(named, times, strict=True) if np.isfinite(time[0])]
    return added


def annotations_of(found: list[Mark]) -> mne.Annotations:
    """Annotations that `Raw.set_annotations` counts from the first sample."""
    return mne.Annotations(
        [mark.onset for mark in found],
        [mark.duration for mark in found],
        [mark.description for mark in found],
        ch_names=[mark.channels for mark in found],
    )


def positions(info: mne.Info) -> dict[str, np.ndarray]:
    """Where the electrodes sit, in metres, for those that have a place."""
    return {
        channel["ch_name"]: channel["loc"][:3]
        for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True)
        if kind in VOLTAGES and np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any()
    }


def trigger_names(info: mne.Info) -> list[str]:
    kinds = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "stim"]


def trigger_changes(inst: Instance, names: list[str]) -> dict[str, list[list[int]]]:
    """For each channel, [sample, code] at each change, truncated as `mne.find_events` does."""
    changes = {}
    for name in names:
        codes = np.nan_to_num(inst.get_data([inst.ch_names.index(name)])).ravel().astype(np.int64)
        at = np.flatnonzero(np.diff(codes, prepend=0))
        changes[name] = np.column_stack([at, codes[at]]).tolist()
    return changes


def _annotations(inst: Instance) -> list[dict[str, Any]]:
    sfreq = inst.info["sfreq"]
    end = getattr(inst, "n_times", np.iinfo(np.int64).max)
    return [
        # One that lies halfway between two samples must not change sides by a file's rounding.
        mark._asdict()
        | {"sample": mark._replace(onset=mark.onset + 0.04 / sfreq).span(sfreq, end)[0]}
        for mark in marks(inst)
        # BrainVision's opening marker only carries the date, and MNE's versions differ on it.
        if (mark.onset, mark.description) != (0, "New Segment/")
    ]


def describe(inst: Instance, triggers: list[str] | None = None) -> dict[str, Any]:
    """The contents. `triggers` names the channels that hold codes, if their types may not."""
    info = inst.info
    triggers = trigger_names(info) if triggers is None else triggers
    contents = {
        "channel_names": inst.ch_names,
        "channel_types": dict(zip(inst.ch_names, inst.get_channel_types(), strict=True)),
        "bad_channels": info["bads"],
        "electrode_positions": positions(info),
        "head_points": [
            {"kind": point["kind"], "ident": point["ident"], "r": point["r"]}
            for point in info["dig"] or ()
            if point["kind"] != mne.io.constants.FIFF.FIFFV_POINT_EEG
        ],
        "sampling_rate": float(info["sfreq"]),
        "filter_band": [float(info["highpass"]), float(info["lowpass"])],
        "line_frequency": info["line_freq"],
        "custom_reference": bool(info["custom_ref_applied"]),
        "projectors": [
            {"name": proj["desc"], "active": bool(proj["active"])}
            | {"channels": proj["data"]["col_names"], "vectors": proj["data"]["data"]}
            for proj in info["projs"]
        ],
        "start_time": info["meas_date"] and info["meas_date"].replace(microsecond=0),
        "first_sample": getattr(inst, "first_samp", 0),
        "length": len(inst.times),
        # EDF writes X for what is unknown.
        "subject_details": {
            k: v for k, v in (info["subject_info"] or {}).items() if v and v != "X"
        },
        "device_details": dict(info["device_info"] or {}),
        "experimenter": info["experimenter"],
        "annotations": _annotations(inst),
        "trigger_codes": trigger_changes(inst, [n for n in triggers if n in inst.ch_names]),
    }
    if isinstance(inst, mne.BaseEpochs):
        table = inst.metadata
        contents |= {
            "epoch_start": float(inst.tmin),
            "event_samples": inst.events[:, 0],
            "event_codes": inst.events[:, 2],
            "event_names": inst.event_id,
            "baseline": inst.baseline,
            "dropped_epochs": {str(i): why for i, why in enumerate(inst.drop_log) if why},
            "metadata": None if table is None else json.loads(table.to_json(orient="records")),
        }
    plain = json.dumps(contents, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
    return json.loads(plain)


def _holds(kept: Any, wanted: Any) -> bool:
    if isinstance(wanted, dict):
        return isinstance(kept, dict) and all(_holds(kept.get(k), v) for k, v in wanted.items())
    if isinstance(wanted, list):
        same_length = isinstance(kept, list) and len(kept) == len(wanted)
        return same_length and all(map(_holds, kept, wanted))
    if isinstance(wanted, float) and isinstance(kept, int | float):
        return abs(kept - wanted) <= _FLOAT32 * abs(wanted) + _NANOMETRE
    return kept == wanted


def _lacks_annotations(kept: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Whether any is gone, renamed or on another sample. Lengths may differ by a rounding."""

    def tally(contents: dict[str, Any]) -> tuple[Counter[str], Counter[str]]:
        counts: Counter[str] = Counter()
        seconds: Counter[str] = Counter()
        for note in contents["annotations"]:
            named = [note["sample"], note["description"], sorted(note["channels"]), note["extras"]]
            counts[key := json.dumps(named, sort_keys=True)] += 1
            seconds[key] += note["duration"]
        return counts, seconds

    (counts, seconds), (kept_counts, kept_seconds) = tally(wanted), tally(kept)
    return any(
        kept_counts[key] < count
        # Means, since MNE reads a skip in a FIF file twice.
        or abs(kept_seconds[key] / kept_counts[key] - seconds[key] / count)
        > 1 / wanted["sampling_rate"]
        for key, count in counts.items()
    )


def missing(original: Instance, written: Instance) -> dict[str, Any]:
    """The contents of `original` that `written` lacks or has changed."""
    wanted, kept = describe(original), describe(written, trigger_names(original.info))
    return {
        key: value
        for key, value in wanted.items()
        if value
        and (
            _lacks_annotations(kept, wanted)
            if key == "annotations"
            else not _holds(kept.get(key), value)
        )
    }
