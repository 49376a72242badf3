"""Tell whether a derivative of format 1 is wrong, by comparing it with its source."""

import warnings
from pathlib import Path

import mne
import numpy as np

from ..files import read_file
from ..formats import contents
from ..formats.brainvision import MEANINGFUL
from . import events
from .derivative import header_of
from .sidecars import UNKNOWN, Table, files_of, merged, nearest_table
from .source import Source, read_source

# Format 1 measured these anew, as it should.
_MEASURED = ("Count", "SamplingFrequency", "Duration", "Description", "Sources")
_PLACE_ROUNDING = 1e-6  # in the table's unit


def _cells(table: Table | None, columns: list[str]) -> list[list[float | str]]:
    def value(cell: str) -> float | str:
        try:
            return float(cell)
        except ValueError:
            return cell

    return [[value(row.get(c, UNKNOWN)) for c in columns] for row in table.rows] if table else []


def _same_places(table: Table, path: Path) -> bool:
    if not path.is_file():
        return False
    old = Table.read(path, "name")
    return _cells(old, ["name"]) == _cells(table, ["name"]) and all(
        np.allclose(old.numbers(axis), table.numbers(axis), atol=_PLACE_ROUNDING, equal_nan=True)
        for axis in "xyz"
    )


def _kept_markers(source: Source, old: mne.io.BaseRaw) -> bool:
    def names(found: list[contents.Mark]) -> list[str]:
        return [m.description for m in found if (m.onset, m.description) != (0, "New Segment/")]

    own = names(source.file_marks)
    if source.path.suffix.lower() == ".vhdr":
        return not own or names(contents.marks(old)) == own
    # Other formats' markers have no codes to keep, but a table hid their joins and bad spans.
    if not source.events:
        return True
    listed = names(events.marks_of(source.events, np.inf))
    return all(name in listed for name in own if name.lower().startswith(MEANINGFUL))


def _faults(source: Source, out: Path, filtered: bool) -> list[str]:
    header = header_of(source.path)
    old, files = read_file(out / header), files_of(out, header)
    ratio = old.info["sfreq"] / source.raw.info["sfreq"]
    fields, table = merged(files, "eeg.json"), nearest_table(files, "events.tsv", "onset")
    wanted = source.events and events.at_new_rate(source.events, ratio, old.n_times)
    listed = nearest_table(files, "channels.tsv", "name")
    triggers = contents.trigger_names(source.raw.info)

    def codes(changes: dict[str, list[list[int]]]) -> list[set[int]]:
        return [{code for _, code in rows} for rows in changes.values()]

    def channels(table: Table | None) -> list[tuple[str, str, bool]]:
        rows = table.rows if table else []
        return [(row["name"], row["type"], row.get("status") == "bad") for row in rows]

    right = {
        "event table": not wanted
        or _cells(table, wanted.columns) == _cells(wanted, wanted.columns),
        "markers": _kept_markers(source, old),
        "trigger codes": codes(contents.trigger_changes(old, triggers))
        == codes(contents.trigger_changes(source.raw, triggers)),
        "channel types or bad channels": channels(listed) == channels(source.channels),
        "sidecar fields": all(
            fields.get(key) == value
            for key, value in source.fields.items()
            if not key.endswith(_MEASURED)
        ),
        "list of filters": not filtered,
        "electrode positions": all(
            _same_places(table, out / path.relative_to(source.root))
            for path, table in source.electrodes.items()
        ),
    }
    return [name for name, is_right in right.items() if not is_right]


def faults(root: Path, path: Path, out: Path, filtered: bool = False) -> list[str]:
    """What the derivative of `path` has wrong. It never listed the scanner chain's filters."""
    if not (root / path).exists():
        return []  # Nothing could replace it.
    try:
        with warnings.catch_warnings(action="ignore"):
            return _faults(read_source(root, path), out, filtered)
    except (OSError, ValueError, KeyError):
        return ["reading of the source"]
