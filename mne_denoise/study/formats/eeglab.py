"""EEGLAB's .set, with the samples inside it or in a .fdt file beside it."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from ...recordings.instances import Instance
from ...recordings.recording import segments_of
from ...support.messages import require
from .contents import CannotCarry, Mark, Origin, blocks, cut_short, marks, positions, trigger_names
from .matlab import Dataset, Row, encoded

# MATLAB reads up to 2 GB for a variable, which may also have to hold all the other fields.
_MOST_BYTES = 1_900_000_000
_MICRO = 1e6
_USUAL_EVENT_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}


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


def _opened_by_older_mne(path: Path) -> Instance:
    """Through a copy that has the field chaninfo.nodatchans, on which it insists."""
    dataset = Dataset.read(path)
    dataset.update(chaninfo=[dataset.rows("chaninfo")[0] | {"nodatchans": encoded("")}])
    if (stored := dataset["data"]).dtype.kind == "U":
        named = path.with_name(stored.item())
        found = named if named.is_file() else samples_file(path) or named
        dataset.update(data=str(found.absolute()))
    with tempfile.TemporaryDirectory() as folder:
        dataset.write(Path(folder, path.name))
        inst = _opened(Path(folder, path.name))
        return inst if stored.dtype.kind == "U" else inst.load_data()


def read(path: Path) -> Instance:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data will be preloaded|The data contains 'boundary'")
        warnings.filterwarnings("ignore", "Complex objects")
        try:
            inst = _opened(path)
        except KeyError as error:
            if error.args != ("nodatchans",):
                raise
            inst = _opened_by_older_mne(path)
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
        dataset = Dataset.read(path)
    except CannotCarry:
        return []
    events = dataset.rows("event")
    own = sorted({name for event in events for name in event} - _USUAL_EVENT_FIELDS)
    found = {
        f"event fields ({', '.join(own)})": own,
        "times of events within epochs": 1 < dataset["trials"].max(initial=1) < len(events),
        "ICA weights": dataset["icaweights"].size,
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


def _save(dataset: Dataset, inst: Instance, path: Path, scales: np.ndarray, apart: bool) -> None:
    """Save with the samples of `inst`, which go to a .fdt file if `apart` or too large."""
    dataset.update(filename=path.name, filepath="", datfile="", pnts=len(inst.times))
    if apart or is_too_large(inst):
        samples = path.with_suffix(".fdt")
        dataset.update(data=samples.name, datfile=samples.name)
        with samples.open("wb") as file:
            file.writelines(block.data for block in _frames(inst, scales))
    else:
        shape = (len(scales), len(inst.times), *[-1] * isinstance(inst, mne.BaseEpochs))
        dataset.update(data=np.concatenate([*_frames(inst, scales)]).T.reshape(shape, order="F"))
    dataset.write(path)


def _add_events(dataset: Dataset, added: list[tuple[str, float, float]]) -> None:
    """Put rows of (type, latency, duration) among the events, in order of time."""
    if not added:
        return
    rows: list[Row] = dataset.rows("event")
    latencies = [x.max(initial=0) for x in dataset["event"]["latency"].ravel("F")] if rows else []
    for name, latency, duration in added:
        latencies.append(latency)
        rows.append(
            {"type": encoded(name), "latency": encoded(latency), "duration": encoded(duration)}
        )
    dataset.update(event=[rows[at] for at in np.argsort(latencies, kind="stable")])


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
    dataset = Dataset.read(path)
    channels = zip(dataset.rows("chanlocs"), inst.get_channel_types(), strict=True)
    typed = [row | {"type": encoded(kind.upper())} for row, kind in channels]
    dataset.update(nbchan=count, chanlocs=typed)
    if not epoched:
        dataset.update(xmax=inst.times[-1], event=np.empty((0, 0)))
        _add_events(dataset, _events(inst, marks(inst)) + _boundaries(inst))
    _save(dataset, inst, path, np.full(count, _MICRO), False)


def _retime(dataset: Dataset, raw: mne.io.BaseRaw, ratio: float) -> None:
    times = dataset["xmin"].sum() + raw.times
    dataset.update(srate=raw.info["sfreq"], xmax=times[-1], times=1000 * times)
    for name, last in (("event", raw.n_times), ("urevent", np.inf)):
        if not (rows := dataset.rows(name)) or "latency" not in rows[0]:
            continue
        for row, event in zip(rows, dataset[name].ravel("F"), strict=True):
            latency = (event["latency"] - 1.0) * ratio + 1
            if "type" in row and event["type"].tolist() == ["boundary"]:
                latency = np.round((event["latency"] - 0.5) * ratio) + 0.5
            row["latency"] = encoded(np.minimum(latency, float(last)))
            if "duration" in row and event["duration"].dtype.kind in "fiu":
                row["duration"] = encoded(event["duration"] * ratio)
        dataset.update(**{name: rows})


def _scales(stored: np.ndarray, origin: Origin) -> np.ndarray:
    """What turns each channel's values into the stored ones, as the input file had them."""
    scales = np.full(len(origin.inst.ch_names), _MICRO)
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
    dataset = Dataset.read(origin.path)
    stored = dataset["data"]
    scales, apart = _scales(stored, origin), stored.dtype.kind == "U"
    if "icaact" in dataset.fields:
        dataset.update(icaact=np.empty((0, 0)))  # EEGLAB works them out again.
    if isinstance(inst, mne.io.BaseRaw):
        if (ratio := inst.info["sfreq"] / origin.inst.info["sfreq"]) != 1:
            _retime(dataset, inst, ratio)
        _add_events(dataset, _events(inst, added))
    _save(dataset, inst, path, scales, apart)
