"""Write a cleaned recording with its source's sidecars, changed only where they must be."""

import filecmp
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from ...cleaning.log import CleaningLog
from ...cleaning.step import REBUILT
from ...cleaning.task import seconds_in
from ..files import units_of
from ..formats import brainvision
from ..formats.brainvision_text import Header
from ..formats.contents import VOLTAGES, Mark, added_marks, marks, positions
from ..formats.units import spelt
from ..staging import staged, write_text
from . import events
from .sidecars import UNKNOWN, Table, entities, files_of, kind_of, merged, read_fields, space_of
from .source import Source

PIPELINE = "mne-denoise-deep"
PLACING = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_OF_A_COORDINATE_SYSTEM = ("sub-", "ses-", "task-", "acq-", "space-")


def header_of(source: Path) -> Path:
    """Where the derivative of `source` goes, relative to the output folder."""
    parts = [part for part in source.name.split("_")[:-1] if not part.startswith("desc-")]
    return source.with_name("_".join([*parts, "desc-clean", "eeg.vhdr"]))


def _json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"


def _fields(source: Source, cleaned: mne.io.BaseRaw, log: CleaningLog) -> dict[str, Any]:
    old, new = source.raw.info["sfreq"], cleaned.info["sfreq"]
    task = next((part[5:] for part in entities(source.path) if part.startswith("task-")), UNKNOWN)
    required = {"TaskName": task, "EEGReference": UNKNOWN, "SoftwareFilters": UNKNOWN}
    fields = required | source.fields
    ours: dict[str, Any] = {}
    if edges := log._settings("filter"):
        ours[f"{PIPELINE} filter"] = {f"{edge} (Hz)": hz for edge, hz in edges.items()}
    if new != old:
        ours[f"{PIPELINE} anti-aliasing"] = {"from (Hz)": old, "to (Hz)": new}
    if ours:
        earlier = fields["SoftwareFilters"]
        if not isinstance(earlier, dict):
            earlier = {} if earlier == UNKNOWN else {"source": {"description": earlier}}
        fields["SoftwareFilters"] = earlier | ours
    described = [source.fields.get("Description"), cleaned.info["description"]]
    return fields | {
        "SamplingFrequency": new,
        "PowerLineFrequency": source.raw.info["line_freq"] or UNKNOWN,
        "RecordingDuration": cleaned.n_times / new,
        "Description": "\n".join(map(str, filter(None, described))),
        "Sources": [f"bids:raw:{source.path.as_posix()}"],
    }


def _known_units(source: Source) -> dict[str, str]:
    """The units of the values of the channels that hold no voltage. The file outranks the table."""
    in_file, kinds = units_of(source.origin), source.raw.get_channel_types()
    stated = {row["name"]: spelt(row.get("units", UNKNOWN)) for row in source.channels.rows}
    return {
        name: in_file[name] if in_file.get(name, "") not in ("", UNKNOWN) else stated[name]
        for name, kind in zip(source.raw.ch_names, kinds, strict=True)
        if kind not in VOLTAGES
    }


def _write_recording(
    source: Source, cleaned: mne.io.BaseRaw, path: Path, added: list[Mark]
) -> None:
    has_markers = any(mark.description != "New Segment/" for mark in source.file_marks)
    if source.path.suffix.lower() == ".vhdr":
        listed = [] if has_markers else marks(source.raw)
        brainvision.carry(source.origin, cleaned, path, listed + added)
    else:
        found = (source.file_marks if has_markers else marks(source.raw)) + added
        brainvision.write(cleaned, path, _known_units(source), sorted(found, key=lambda m: m.onset))


def _channels(source: Source, cleaned: mne.io.BaseRaw, log: CleaningLog, units: list[str]) -> Table:
    table = replace(source.channels, rows=[dict(row) for row in source.channels.rows])
    sfreq, marked = cleaned.info["sfreq"], {*cleaned.info["bads"]} - {*source.raw.info["bads"]}
    rebuilt, shares = log.rebuilt, log._rebuilt_shares
    for row in (row for row in table.rows if row["name"] in {*log.bads, *rebuilt}):
        name, said = row["name"], [row.get("status_description", UNKNOWN)]
        if name in rebuilt:
            seconds = f"{round(seconds_in(rebuilt[name]), 1):g} of {log.duration:.0f} s"
            said.append(f"rebuilt from other channels for {seconds}")
        said += ["still bad after cleaning"] * (name in log.bads)
        row["status_description"] = "; ".join(text for text in said if text != UNKNOWN)
        # Such a channel is no good measurement, but `bad` would make readers drop it.
        if name in log.bads or shares[name] > REBUILT:
            row["status"] = "bad" if name in marked else UNKNOWN
        table.columns = list(dict.fromkeys([*table.columns, "status", "status_description"]))
    for row, unit, kind in zip(table.rows, units, cleaned.get_channel_types(), strict=True):
        # Triggers are stored in V, or in no unit, only so that MNE leaves their codes alone.
        says_nothing = unit == UNKNOWN or kind == "stim"
        stated = spelt(row.get("units", UNKNOWN))
        in_volts = (
            says_nothing and kind != "stim" and units_of(source.origin).get(row["name"]) == "V"
        )
        row["units"] = "V" if in_volts else stated if says_nothing else unit
    if "sampling_frequency" in table.columns:
        for row in table.rows:
            row["sampling_frequency"] = str(sfreq)
    edges, treated = log._settings("filter"), {name for s in log.steps for name in s.channels}
    resampled = sfreq != source.raw.info["sfreq"]
    for column, edge, narrower in (
        ("low_cutoff", "highpass", max),
        ("high_cutoff", "lowpass", min),
    ):
        if column in table.columns and (edges or resampled):
            for row, stated_hz in zip(table.rows, table.numbers(column), strict=True):
                limits = [sfreq / 2] if resampled and edge == "lowpass" else []
                if edge in edges and row["name"] in treated:
                    limits.append(edges[edge])
                if limits:
                    row[column] = str(narrower([*limits, stated_hz]))  # NaN never wins from last.
    return table


def _placing_files(source: Source, header: Path) -> dict[Path, str]:
    """Electrode files keep their names and places, since several recordings may share them."""
    texts = {
        path.relative_to(source.root): (
            source.electrodes[path].text()
            if path in source.electrodes
            else _json(read_fields(path))
        )
        for path in source.files
        if kind_of(path) in PLACING
    }
    if not source.electrodes and (places := positions(source.file_info)):
        rows = [
            dict(zip(("name", "x", "y", "z"), [name, *map(str, place)], strict=True))
            for name, place in places.items()
        ]
        stem = header.name.replace("desc-clean_eeg.vhdr", "space-CapTrak")
        # BIDS allows a coordinate system no other entities, so runs share one.
        shared = "_".join(p for p in stem.split("_") if p.startswith(_OF_A_COORDINATE_SYSTEM))
        system = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}
        texts = {
            header.with_name(f"{stem}_electrodes.tsv"): Table(list(rows[0]), rows).text(),
            header.with_name(f"{shared}_coordsystem.json"): _json(system),
        }
    for table in [path for path in texts if kind_of(path) == "electrodes.tsv" and space_of(path)]:
        # BIDS demands this of a derivative. The space is the recording's own.
        fields = json.loads(texts.get(table.with_suffix(".json"), "{}"))
        texts[table.with_suffix(".json")] = _json({"SpatialReference": "orig"} | fields)
    return texts


def _copy_stimuli(source: Source, out: Path) -> list[Path]:
    """The files that the events name, without which a dataset is not valid."""
    folder, copies = source.root / "stimuli", []
    for name in sorted(
        {row.get("stim_file", UNKNOWN) for row in getattr(source.events, "rows", ())}
    ):
        path, copy = folder / name, out / "stimuli" / name
        if Path(name).anchor or ".." in Path(name).parts or not os.path.isfile(path):
            continue
        if not (copy.is_file() and filecmp.cmp(path, copy)):
            with staged(copy) as temporary:
                shutil.copyfile(path, temporary)
                os.utime(temporary, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns))
        copies.append(copy)
    return copies


def write_derivative(
    source: Source, cleaned: mne.io.BaseRaw, log: CleaningLog, out: Path
) -> tuple[list[Path], list[Path]]:
    """Write under `out`. Return the recording's own files, and those that it may share."""
    header, sfreq = header_of(source.path), cleaned.info["sfreq"]
    added = added_marks(source.raw, cleaned)
    table = source.events
    if table:
        table = events.at_new_rate(table, sfreq / source.raw.info["sfreq"], cleaned.n_times)
        table = events.with_marks(table, added, sfreq)
    elif found := source.file_marks + added:
        table = events.with_marks(
            Table(["onset", "duration", "trial_type", "sample"], []), found, sfreq
        )
    texts = {"eeg.json": _json(_fields(source, cleaned, log))}
    if table:
        texts["events.tsv"] = table.text()
        if fields := events.with_levels(merged(source.files, "events.json"), table, added):
            texts["events.json"] = _json(fields)
    if fields := merged(source.files, "channels.json"):
        texts["channels.json"] = _json(fields)
    stem = header.name.removesuffix("eeg.vhdr")
    shared = {out / path: text for path, text in _placing_files(source, header).items()}

    with staged(out / header) as temporary:
        _write_recording(source, cleaned, temporary, added)
        units = Header.read(temporary).units
        texts["channels.tsv"] = _channels(source, cleaned, log, units).text()
        for kind, text in texts.items():
            temporary.with_name(stem + kind).write_bytes(text.encode())
    own = [out / header.with_name(stem + kind) for kind in texts]
    for path, text in shared.items():
        write_text(path, text)
    written = [*own, *((out / header).with_suffix(s) for s in (".vhdr", ".vmrk", ".eeg"))]
    # An earlier run may have left sidecars that the source no longer has.
    for path in files_of(out, header):
        is_ours = path.name.startswith(stem) or kind_of(path) in PLACING
        if is_ours and path not in written and path not in shared:
            path.unlink(missing_ok=True)
    return written, [*shared, *_copy_stimuli(source, out)]
