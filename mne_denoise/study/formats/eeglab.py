"""EEGLAB's .set, with the samples inside it or in a .fdt file beside it."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatWriteError

from ...recordings.instances import Instance
from ...recordings.recording import segments_of
from ...support.messages import require
from .contents import CannotCarry, Mark, Origin, blocks, cut_short, marks, positions, trigger_names

# MATLAB reads up to 2 GB for a variable, which may also have to hold all the other fields.
_MOST_BYTES = 1_900_000_000
_MICRO = 1e6
_USUAL_EVENT_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}

Fields = dict[str, Any]


def _fields(path: Path) -> tuple[Fields, bool]:
    """The dataset's fields as MATLAB has them, and whether they are within a variable EEG."""
    try:
        content = loadmat(path, appendmat=False, mat_dtype=True)
    except NotImplementedError:
        raise CannotCarry("it is in MATLAB's format 7.3") from None
    if "EEG" in content:
        return {name: content["EEG"][name].item() for name in content["EEG"].dtype.names}, True
    return {name: value for name, value in content.items() if not name.startswith("__")}, False


def samples_file(path: Path) -> Path | None:
    """The .fdt file of a dataset, if there is one."""
    return next(filter(Path.is_file, (path.with_suffix(s) for s in (".fdt", ".FDT"))), None)


def as_stored(inst: Instance, names: list[str]) -> None:
    """Undo MNE's reading as µV of channels that hold none.

    Files that MNE wrote store a million times each value, and are read correctly already.
    """
    for row in map(inst.ch_names.index, names):
        if 0 < np.nanmax(np.abs(inst.get_data([row]))) < 0.5:
            inst.load_data().apply_function(
                lambda x: (x * _MICRO).astype(np.float32).astype(float), [row], verbose="warning"
            )


def _opened(path: Path) -> Instance:
    try:
        return mne.io.read_raw_eeglab(path, verbose="warning")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path, verbose="warning")


def read(path: Path) -> Instance:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data will be preloaded|The data contains 'boundary'")
        inst = _opened(path)
    for file in map(Path, getattr(inst, "filenames", ())):
        wanted = 4 * len(inst.ch_names) * len(inst.times)
        if file.suffix.lower() == ".fdt" and (size := file.stat().st_size) < wanted:
            raise cut_short(file, f"it has {size} bytes, and {path.name} states {wanted}")
    as_stored(inst, trigger_names(inst.info))
    return inst


def units(path: Path, inst: Instance) -> dict[str, str]:
    return {}


def particulars(path: Path) -> list[str]:
    try:
        fields = _fields(path)[0]
    except CannotCarry:
        return []
    events = fields.get("event", np.empty(0))
    own = sorted({*(events.dtype.names or ())} - _USUAL_EVENT_FIELDS)
    found = {
        f"event fields ({', '.join(own)})": own,
        "times of events within epochs": 1 < np.max(fields.get("trials", 1)) < events.size,
        "ICA weights": np.size(fields.get("icaweights", ())),
    }
    return [name for name, there in found.items() if there]


def is_too_large(inst: Instance) -> bool:
    count = len(inst) * len(inst.times) if isinstance(inst, mne.BaseEpochs) else inst.n_times
    return int(count) * len(inst.ch_names) * np.float32().nbytes >= _MOST_BYTES


def foresee(inst: Instance) -> list[str]:
    if isinstance(inst, mne.BaseEpochs) and len(inst) < 2:
        raise ValueError("A .set file with one epoch reads as a continuous recording. Write .fif.")
    return []


def _frames(inst: Instance, scales: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of (time, channel) as they are stored, with epochs end to end."""
    triggers = np.array(inst.get_channel_types()) == "stim"
    for block in blocks(inst) if isinstance(inst, mne.io.BaseRaw) else inst.get_data(copy=False):
        exact = block.T * scales
        stored = np.ascontiguousarray(exact, "<f4")
        # A code that rounded down would read as the one below.
        short = triggers & (np.abs(stored) < np.abs(exact))
        stored[short] = np.nextafter(stored[short], 2 * stored[short])
        yield stored


def _save(
    fields: Fields, nested: bool, inst: Instance, path: Path, scales: np.ndarray, apart: bool
) -> None:
    """Save `fields` with the samples of `inst`, which go to a .fdt file if `apart` or too large."""
    fields |= {"filename": path.name, "filepath": "", "datfile": "", "pnts": float(len(inst.times))}
    if apart or is_too_large(inst):
        fields["data"] = fields["datfile"] = path.with_suffix(".fdt").name
        with path.with_suffix(".fdt").open("wb") as file:
            file.writelines(block.data for block in _frames(inst, scales))
    else:
        shape = (len(scales), len(inst.times), *[-1] * isinstance(inst, mne.BaseEpochs))
        fields["data"] = np.concatenate([*_frames(inst, scales)]).T.reshape(shape, order="F")
    savemat(path, {"EEG": fields} if nested else fields, appendmat=False, long_field_names=True)


def _with_column(table: np.ndarray, name: str) -> np.ndarray:
    """A MATLAB struct array as one row, with the field `name`, which is empty if it is new."""
    old = table.dtype.names or ()
    new = np.empty((1, table.size * bool(old)), [(n, object) for n in dict.fromkeys([*old, name])])
    for field in new.dtype.names or ():
        for at in range(new.size):
            new[field][0, at] = table[field].flat[at] if field in old else np.empty((0, 0))
    return new


def _with_events(events: np.ndarray, added: list[tuple[str, float, float]]) -> np.ndarray:
    """`events` and rows of (type, latency, duration), in order of time."""
    if not added:
        return events
    for name in ("type", "latency", "duration"):
        events = _with_column(events, name)
    new = np.empty((1, len(added)), events.dtype)
    for at, row in enumerate(added):
        given = dict(zip(("type", "latency", "duration"), row, strict=True))
        new[0, at] = tuple(given.get(name, np.empty((0, 0))) for name in events.dtype.names or ())
    events = np.hstack([events, new])
    latencies = [np.max(latency, initial=0) for latency in events["latency"][0]]
    return events[:, np.argsort(latencies, kind="stable")]


def _events(raw: mne.io.BaseRaw, found: list[Mark]) -> list[tuple[str, float, float]]:
    sfreq = raw.info["sfreq"]
    return [(mark.description, mark.onset * sfreq + 1, mark.duration * sfreq) for mark in found]


def _boundaries(raw: mne.io.BaseRaw) -> list[tuple[str, float, float]]:
    """EEGLAB filters and cuts epochs across any join that has no event of this name."""
    marked = (
        np.array([m.onset for m in marks(raw) if m.description == "boundary"]) * raw.info["sfreq"]
    )
    joins = np.setdiff1d(segments_of(raw), [0, raw.n_times])
    return [("boundary", join + 0.5, 0.0) for join in joins if not (abs(marked - join) < 1).any()]


def _locations(info: mne.Info) -> np.ndarray | None:
    """EEGLAB's axes point to the nose, the left ear and the vertex."""
    if not (places := positions(info)):
        return None
    x, y, z = np.array([places.get(name, np.full(3, np.nan)) for name in info["ch_names"]]).T
    return np.column_stack([y, -x, z])


def write(inst: Instance, path: Path, units: dict[str, str]) -> None:
    """eeglabio lays out the dataset, around samples that are then replaced."""
    count, epoched = len(inst.ch_names), isinstance(inst, mne.BaseEpochs)
    export = require(
        f"eeglabio.{'epochs' if epoched else 'raw'}", "export", "Writing .set"
    ).export_set
    shared = {
        "sfreq": inst.info["sfreq"],
        "ch_names": inst.ch_names,
        "ch_locs": _locations(inst.info),
    }
    if epoched:
        # Annotations stay out: their times are the recording's, and would rename the epochs.
        times = {
            "events": inst.events,
            "event_id": inst.event_id,
            "tmin": inst.tmin,
            "tmax": inst.tmax,
        }
        export(str(path), np.zeros((len(inst), 1, len(inst.times))), **times, **shared)
    else:
        export(str(path), np.zeros((count, 1)), **shared)
    fields, nested = _fields(path)
    fields |= {"nbchan": float(count), "chanlocs": _with_column(fields["chanlocs"], "type")}
    fields["chanlocs"]["type"][0] = [kind.upper() for kind in inst.get_channel_types()]
    if not epoched:
        fields["xmax"] = inst.times[-1]
        fields["event"] = _with_events(
            np.empty((0, 0)), _events(inst, marks(inst)) + _boundaries(inst)
        )
    _save(fields, nested, inst, path, np.full(count, _MICRO), False)


def _retimed(fields: Fields, raw: mne.io.BaseRaw, ratio: float) -> None:
    start = float(np.max(fields.get("xmin", 0)))
    fields |= {"srate": raw.info["sfreq"], "xmax": start + raw.times[-1]}
    fields["times"] = 1000 * (start + raw.times)
    for events in (fields.get(name, np.empty(0)) for name in ("event", "urevent")):
        for event in events.flat if "latency" in (events.dtype.names or ()) else ():
            latency = (event["latency"] - 1) * ratio + 1
            if np.array_equal(event["type"], ["boundary"]):
                latency = np.round((event["latency"] - 0.5) * ratio) + 0.5
            event["latency"] = (
                np.minimum(latency, raw.n_times) if events is fields.get("event") else latency
            )
            if "duration" in events.dtype.names and event["duration"].dtype.kind == "f":
                event["duration"] = event["duration"] * ratio


def _scales(fields: Fields, origin: Origin) -> np.ndarray:
    """What turns each channel's values into the stored ones, as the input file had them."""
    scales, stored = np.full(len(origin.inst.ch_names), _MICRO), fields["data"]
    if stored.dtype.kind == "U":
        file = next(iter(getattr(origin.inst, "filenames", ())), None) or samples_file(origin.path)
        stored = (
            np.memmap(file or origin.path.with_name(stored.item()), "<f4", "r")
            .reshape(-1, len(scales))
            .T
        )
    for row in map(origin.inst.ch_names.index, trigger_names(origin.inst.info)):
        scales[row] = 1 if np.nanmax(np.abs(stored[row])) < _MICRO / 2 else _MICRO
    return scales


def carry(origin: Origin, inst: Instance, path: Path, added: list[Mark]) -> None:
    fields, nested = _fields(origin.path)
    scales, apart = _scales(fields, origin), fields["data"].dtype.kind == "U"
    if "icaact" in fields:
        fields["icaact"] = np.empty((0, 0))  # EEGLAB works them out again.
    if isinstance(inst, mne.io.BaseRaw):
        if (ratio := inst.info["sfreq"] / origin.inst.info["sfreq"]) != 1:
            _retimed(fields, inst, ratio)
        fields["event"] = _with_events(fields.get("event", np.empty((0, 0))), _events(inst, added))
    try:
        _save(fields, nested, inst, path, scales, apart)
    except (TypeError, MatWriteError) as error:
        path.with_suffix(".fdt").unlink(missing_ok=True)
        raise CannotCarry("it holds MATLAB objects or functions") from error
