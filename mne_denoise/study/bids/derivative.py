"""Write a cleaned recording with its source's sidecars, changed only where they must be."""

import json
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne

from ..formats import brainvision
from ..formats.contents import VOLTAGES, Mark, marks, positions
from ..staging import staged, write_text
from . import events
from .sidecars import UNKNOWN, Table, entities, files_of, kind_of, merged, read_fields, space_of
from .source import Source

PIPELINE = "mne-denoise-deep"
PLACING = ("electrodes.tsv", "electrodes.json", "coordsystem.json")


@dataclass(frozen=True)
class Filtering:
    """The edges in Hz, by 'highpass' and 'lowpass', that cleaning applied to `channels`."""

    edges: dict[str, float]
    channels: list[str]


def header_of(source: Path) -> Path:
    """Where the derivative of `source` goes, relative to the output folder."""
    parts = [part for part in source.name.split("_")[:-1] if not part.startswith("desc-")]
    return source.with_name("_".join([*parts, "desc-clean", "eeg.vhdr"]))


def _json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"


def _fields(source: Source, cleaned: mne.io.BaseRaw, filtering: Filtering) -> dict[str, Any]:
    old, new = source.raw.info["sfreq"], cleaned.info["sfreq"]
    task = next((part[5:] for part in entities(source.path) if part.startswith("task-")), UNKNOWN)
    required = {"TaskName": task, "EEGReference": UNKNOWN, "SoftwareFilters": UNKNOWN}
    fields = required | source.fields
    ours: dict[str, Any] = {}
    if filtering.edges:
        ours[f"{PIPELINE} filter"] = {f"{edge} (Hz)": hz for edge, hz in filtering.edges.items()}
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


def _units(source: Source) -> list[str]:
    """As the file had them, unless the table knows that a channel is no voltage."""
    return [
        "n/a"
        if unit == "µV" and kind not in VOLTAGES and not row.get("units", "").endswith("V")
        else unit
        for unit, kind, row in zip(
            brainvision.units_of(source.file_info),
            source.raw.get_channel_types(),
            source.channels.rows,
            strict=True,
        )
    ]


def _channels(source: Source, cleaned: mne.io.BaseRaw, filtering: Filtering) -> Table:
    table = replace(source.channels, rows=[dict(row) for row in source.channels.rows])
    sfreq, marked = cleaned.info["sfreq"], {*cleaned.info["bads"]} - {*source.raw.info["bads"]}
    for row in (row for row in table.rows if row["name"] in marked):
        row |= {"status": "bad", "status_description": "still bad after cleaning"}
        table.columns = list(dict.fromkeys([*table.columns, "status", "status_description"]))
    for row, unit in zip(table.rows, _units(source), strict=True):
        stated = row.get("units", UNKNOWN)
        # MNE reads voltages and conductances in SI units, and everything else as it is stored.
        scaled = source.path.suffix.lower() == ".vhdr" and re.fullmatch("[µμumn][VS]", stated)
        row["units"] = unit if unit == "µV" else stated[-1] if scaled else stated
    if "sampling_frequency" in table.columns:
        for row in table.rows:
            row["sampling_frequency"] = str(sfreq)
    resampled = sfreq != source.raw.info["sfreq"]
    for column, edge, narrower in (
        ("low_cutoff", "highpass", max),
        ("high_cutoff", "lowpass", min),
    ):
        if column in table.columns and (filtering.edges or resampled):
            for row, stated_hz in zip(table.rows, table.numbers(column), strict=True):
                limits = [sfreq / 2] if resampled and edge == "lowpass" else []
                if edge in filtering.edges and row["name"] in filtering.channels:
                    limits.append(filtering.edges[edge])
                if limits:
                    row[column] = str(narrower([*limits, stated_hz]))  # NaN never wins from last.
    return table


def _added_marks(source: Source, cleaned: mne.io.BaseRaw) -> list[Mark]:
    """The spans that cleaning marked as bad."""
    before, after = marks(source.raw), marks(cleaned)
    extra = Counter(m.description for m in after) - Counter(m.description for m in before)
    added = []
    for name, count in extra.items():
        # Resampling may have moved the old ones a little, so the new ones are the farthest.
        old = [mark.onset for mark in before if mark.description == name]
        named = [mark for mark in after if mark.description == name]
        named.sort(key=lambda mark: -min((abs(mark.onset - onset) for onset in old), default=0))
        added += named[:count]
    return added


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
        system = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}
        texts = {
            header.with_name(f"{stem}_electrodes.tsv"): Table(list(rows[0]), rows).text(),
            header.with_name(f"{stem}_coordsystem.json"): _json(system),
        }
    for table in [path for path in texts if kind_of(path) == "electrodes.tsv" and space_of(path)]:
        # BIDS demands this of a derivative. The space is the recording's own.
        fields = json.loads(texts.get(table.with_suffix(".json"), "{}"))
        texts[table.with_suffix(".json")] = _json({"SpatialReference": "orig"} | fields)
    return texts


def write_derivative(
    source: Source, cleaned: mne.io.BaseRaw, filtering: Filtering, out: Path
) -> tuple[list[Path], list[Path]]:
    """Write under `out`. Return the recording's own files, and those that it may share."""
    header, sfreq = header_of(source.path), cleaned.info["sfreq"]
    added = _added_marks(source, cleaned)
    table = source.events
    if table:
        table = events.at_new_rate(table, sfreq / source.raw.info["sfreq"], cleaned.n_times)
        table = events.with_marks(table, added, sfreq)
    elif found := source.file_marks + added:
        table = events.with_marks(
            Table(["onset", "duration", "trial_type", "sample"], []), found, sfreq
        )
    texts = {
        "eeg.json": _json(_fields(source, cleaned, filtering)),
        "channels.tsv": _channels(source, cleaned, filtering).text(),
    }
    if table:
        texts["events.tsv"] = table.text()
    for kind in ("channels", "events"):
        if f"{kind}.tsv" in texts and (fields := merged(source.files, f"{kind}.json")):
            texts[f"{kind}.json"] = _json(fields)
    stem = header.name.removesuffix("eeg.vhdr")
    own = {out / header.with_name(stem + kind): text for kind, text in texts.items()}
    shared = {out / path: text for path, text in _placing_files(source, header).items()}

    with staged(out / header) as temporary:
        has_markers = any(mark.description != "New Segment/" for mark in source.file_marks)
        found = (source.file_marks if has_markers else marks(source.raw)) + added
        brainvision.write(cleaned, temporary, sorted(found, key=lambda m: m.onset), _units(source))
        for path, text in own.items():
            temporary.with_name(path.name).write_bytes(text.encode())
    for path, text in shared.items():
        write_text(path, text)
    written = [*own, *((out / header).with_suffix(s) for s in (".vhdr", ".vmrk", ".eeg"))]
    # An earlier run may have left sidecars that the source no longer has.
    for path in files_of(out, header):
        is_ours = path.name.startswith(stem) or kind_of(path) in PLACING
        if is_ours and path not in written and path not in shared:
            path.unlink(missing_ok=True)
    return written, list(shared)
