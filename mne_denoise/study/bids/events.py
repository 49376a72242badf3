"""The table of events, and how it stands to the markers in the file."""

import math
import re
from dataclasses import replace
from typing import Any

from ...support.messages import warn
from ..formats.brainvision import MEANINGFUL
from ..formats.contents import Mark
from .sidecars import UNKNOWN, Table

_ROUNDING_SECONDS = 0.01


def _naming_column(table: Table) -> str:
    """The column that MNE-BIDS takes an event's name from."""
    for column in ("trial_type", "stim_type", "value"):
        if any(row.get(column, UNKNOWN) != UNKNOWN for row in table.rows):
            return column
    return "trial_type"


def marks_of(table: Table, seconds: float) -> list[Mark]:
    """The rows that have a name and lie within a recording of this length."""
    column, found = _naming_column(table), []
    times = zip(table.rows, table.numbers("onset"), table.numbers("duration"), strict=True)
    for row, onset, duration in times:
        name = next((n for n in (row.get(column), row.get("value")) if n and n != UNKNOWN), None)
        stop = onset + (duration if duration > 0 else 0)
        if name and stop >= 0 and onset < seconds:
            found.append(Mark(max(onset, 0), min(stop, seconds) - max(onset, 0), name, (), {}))
    return found


def combined(listed: list[Mark], in_file: list[Mark]) -> list[Mark]:
    """What cleaning must know: the table's events, and the file's joins, bad spans and others."""
    names = {mark.description for mark in listed}
    lengths = {(mark.description, round(mark.onset, 3)): mark.duration for mark in listed}

    def is_listed(mark: Mark) -> bool:
        length = lengths.get((mark.description, round(mark.onset, 3)), -math.inf)
        return mark.duration <= length + _ROUNDING_SECONDS

    return listed + [
        mark
        for mark in in_file
        if mark.description not in names
        or (mark.description.lower().startswith(MEANINGFUL) and not is_listed(mark))
    ]


def at_new_rate(table: Table, ratio: float, n_times: int) -> Table:
    """A copy with its sample numbers scaled. An event on the last sample stays in the data."""
    table = replace(table, rows=[dict(row) for row in table.rows])
    if ratio != 1 and "sample" in table.columns:
        for row, sample in zip(table.rows, table.numbers("sample"), strict=True):
            if not math.isnan(sample):
                new = round(sample * ratio)
                row["sample"] = str(new - 1 if new == n_times else new)
    return table


def with_marks(table: Table, found: list[Mark], sfreq: float) -> Table:
    """A copy with a row for each mark, placed by its onset. The other rows keep their order."""
    if not found:
        return table
    column, rows = _naming_column(table), list(table.rows)
    onsets, values = table.numbers("onset"), [row.get("value", UNKNOWN) for row in rows]
    if column == "value" and all(re.fullmatch(r"[-+\d.eE]+|n/a", value) for value in values):
        # One word among the codes would turn them all into text. So names get their own column,
        # in which the codes stand too, since MNE-BIDS drops a row that has no name there.
        column = "trial_type"
        rows = [row | {column: value} for row, value in zip(rows, values, strict=True)]
    elif rows and column not in table.columns:
        warn(f"{table.name} names no event, so MNE-BIDS will read only the marks. Add trial_type.")
    # MNE-BIDS renames events that have one name and several codes.
    codes = {row.get(column): value for row, value in zip(rows, values, strict=True)}
    for mark in sorted(found, key=lambda mark: -mark.onset):
        row = {
            "onset": str(round(mark.onset, 9)),
            "duration": str(round(mark.duration, 9)),
            "sample": str(round(mark.onset * sfreq)),
            "value": codes.get(mark.description, UNKNOWN),
            column: mark.description,
        }
        rows.insert(next((i for i, t in enumerate(onsets) if t > mark.onset), len(onsets)), row)
    return replace(table, columns=list(dict.fromkeys([*table.columns, column])), rows=rows)


def with_levels(fields: dict[str, Any], table: Table, added: list[Mark]) -> dict[str, Any]:
    """The description of the table's columns, such that it allows the names of `added` too."""
    column = _naming_column(table)
    if not (added and isinstance(described := fields.get(column), dict)):
        return fields
    if isinstance(described.get("Levels"), dict):
        ours = {mark.description: "Marked as bad by cleaning" for mark in added}
        codes = (row["value"] for row in table.rows if row.get("value", "") == row.get(column))
        ours = {code: "The event's value" for code in codes if code != UNKNOWN} | ours
        described = described | {"Levels": ours | described["Levels"]}
    return fields | {column: described}
