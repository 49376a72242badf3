"""Find the sidecars that a recording inherits, and read them as people save them."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...support.text import quoted_cells, read_json, read_table

UNKNOWN = "n/a"
# The names that BIDS fixes in each kind of sidecar, which are read in any letter case.
_NAMES = {
    "eeg": "TaskName EEGReference SamplingFrequency PowerLineFrequency SoftwareFilters "
    "RecordingDuration RecordingType",
    "events": "onset duration sample trial_type value",
    "channels": "name type units status status_description sampling_frequency low_cutoff "
    "high_cutoff",
    "electrodes": "name x y z",
    "coordsystem": "EEGCoordinateSystem EEGCoordinateUnits",
    "scans": "filename acq_time",
    "sessions": "session_id",
    "participants": "participant_id",
}
_INHERITED = ("eeg", "events", "channels", "electrodes", "coordsystem")


def _spelt(name: str, path: Path) -> str:
    fixed = {n.lower(): n for n in _NAMES.get(kind_of(path).partition(".")[0], "").split()}
    return fixed.get(name.strip().lower().replace(" ", "_"), name)


def entities(path: Path) -> set[str]:
    """The parts of a file's name before its suffix, such as 'sub-01'."""
    return set(path.name.split("_")[:-1])


def kind_of(path: Path) -> str:
    """The suffix with its extension, such as 'events.tsv'."""
    return path.name.rpartition("_")[2].lower()


def space_of(path: Path) -> set[str]:
    return {part for part in entities(path) if part.startswith("space-")}


def files_of(root: Path, source: Path) -> list[Path]:
    """The recording's own files and all that it inherits, from the most general on."""
    own, found = entities(source), []
    for folder in reversed(source.parents):
        paths = sorted((root / folder).glob("[!.]*"), key=lambda p: (len(entities(p)), p.name))
        for path in paths:
            kind = kind_of(path).partition(".")[0]
            applies = entities(path) - space_of(path) <= own and (
                entities(path) or kind in _INHERITED
            )
            if applies and kind not in ("scans", "sessions") and path.is_file():
                found.append(path)
    return found


def read_fields(path: Path) -> dict[str, Any]:
    return {_spelt(key, path): value for key, value in read_json(path).items()}


def merged(files: list[Path], kind: str) -> dict[str, Any]:
    """The fields of the JSON sidecars of one kind. A more specific file overrides the others."""
    return {k: v for path in files if kind_of(path) == kind for k, v in read_fields(path).items()}


@dataclass
class Table:
    """A table whose cells stay text, so that what is not changed is written as it was read."""

    columns: list[str]
    rows: list[dict[str, str]]
    name: str = ""
    quoted: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path, *required: str) -> "Table":
        header, rows = read_table(path, required)
        columns = list(header)
        for index, name in enumerate(header):
            if (spelt := _spelt(name, path)) not in columns:
                columns[index] = spelt
        cells = ([UNKNOWN if c.lower() in ("", UNKNOWN) else c for c in row] for row in rows)
        named = [dict(zip(columns, row, strict=True)) for row in cells]
        return cls(columns, named, path.name, quoted_cells(path))

    def lead_with(self, *columns: str) -> None:
        """Put the columns that BIDS requires first, adding those that are missing."""
        self.columns = list(dict.fromkeys([*columns, *self.columns]))

    def numbers(self, column: str) -> list[float]:
        """A column's values, NaN where unknown. Decimal commas are rewritten as points."""
        cells = [row.get(column, UNKNOWN) for row in self.rows]
        commas = [cell for cell in cells if "," in cell]
        if commas and (
            any("." in cell for cell in cells)
            or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
        ):
            raise ValueError(
                f"In the column {column!r} of {self.name}, the comma in {commas[0]!r} may mark "
                "decimals or thousands. Write numbers as 1234.5."
            )
        values = []
        for row, cell in zip(self.rows, cells, strict=True):
            plain = cell.replace(",", ".").replace("\u2212", "-")
            try:
                value = math.nan if cell.lower() in (UNKNOWN, "na") else float(plain)
            except ValueError:
                raise ValueError(
                    f"The column {column!r} of {self.name} holds {cell!r}, which is not a number. "
                    "Write numbers as 1234.5, without units, or n/a."
                ) from None
            row[column] = plain if math.isfinite(value) else UNKNOWN
            values.append(value if math.isfinite(value) else math.nan)
        return values

    def text(self) -> str:
        def cell(text: str) -> str:
            is_quoted = text in self.quoted or re.search('[\t\n]|^"', text)
            return '"' + text.replace('"', '""') + '"' if is_quoted else text

        rows = ([row.get(column, UNKNOWN) for column in self.columns] for row in self.rows)
        return "".join("\t".join(map(cell, row)) + "\n" for row in [self.columns, *rows])


def nearest_table(files: list[Path], kind: str, *required: str) -> Table | None:
    """Tables do not merge: the most specific one applies."""
    paths = [path for path in files if kind_of(path) == kind]
    return Table.read(paths[-1], *required) if paths else None
