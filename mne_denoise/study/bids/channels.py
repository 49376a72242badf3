"""The tables of channels and electrodes, matched to the channels in the file."""

import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ...recordings.channels import channel_kinds, electrode
from ...support.messages import warn
from .sidecars import UNKNOWN, Table

_BIDS_TYPES = {"stim": "TRIG", "temperature": "TEMP"} | {
    kind: kind.upper()
    for kind in ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "resp", "gsr")
}
_MNE_TYPES = (
    {name: kind for kind, name in _BIDS_TYPES.items()}
    | dict.fromkeys(("HEOG", "VEOG"), "eog")
    | dict.fromkeys(
        ("MISC", "REF", "AUDIO", "EYEGAZE", "PUPIL", "PPG", "SYSCLOCK", "ADC", "DAC", "OTHER"),
        "misc",
    )
)
_GOOD = ("good", "ok", "okay", "fine", "clean")
_EITHER = ("0", "1", "true", "false", "yes", "no", "y", "n")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
# Their axes point to the nose, the left and up. MNE's and the others' point right, forward and up.
_NOSE_FIRST = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
_HEAD_RADIUS = 0.09  # metres


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def respell(table: Table, names: list[str]) -> None:
    """Spell each row's name as the file does, where it can mean only one channel."""
    forms: list[Callable[[str], str]] = [_plain, electrode]
    for form in forms:
        listed = {row["name"] for row in table.rows}
        free = [name for name in names if name not in listed]
        rows = [row for row in table.rows if row["name"] not in names]
        for row, key in zip(rows, keys := [form(row["name"]) for row in rows], strict=True):
            alike = [name for name in free if form(name) == key]
            if len(alike) == 1 == keys.count(key):
                row["name"] = alike[0]


def _standard_type(word: str) -> str:
    """The BIDS type that a word such as 'EOGV' or 'ekg' stands for."""
    if word.upper() in _MNE_TYPES:
        return word.upper()
    (kind,) = channel_kinds(mne.create_info([word], 1.0, "eeg"))
    return "MISC" if kind == "eeg" and "EEG" not in word.upper() else _BIDS_TYPES.get(kind, "MISC")


def _standard_status(row: dict[str, str], table: Table) -> str:
    word = row.get("status", UNKNOWN).lower()
    if word in _EITHER:
        raise ValueError(
            f"{table.name} gives {row['name']} the status {word!r}, which could mean either. Write "
            "'good' or 'bad'."
        )
    return word if word == UNKNOWN else "good" if word in _GOOD else "bad"


def standard_channels(table: Table | None, info: mne.Info) -> Table:
    """The table in BIDS's own words, with one row for each channel, in the file's order."""
    names = info["ch_names"]
    table = table or Table([], [])
    respell(table, names)
    rows = {row["name"]: row for row in table.rows}
    if len(rows) < len(table.rows):
        twice = next(row["name"] for row in table.rows if rows[row["name"]] is not row)
        raise ValueError(f"{table.name} lists the channel {twice!r} twice. Keep one row.")
    readings = set()
    for row in table.rows:
        kind, status = row.get("type", UNKNOWN), row.get("status", UNKNOWN)
        row["type"] = kind if kind == UNKNOWN else _standard_type(kind)
        row["status"] = _standard_status(row, table)
        if row["type"].upper() != kind.upper():
            readings.add(f"the type {kind!r} as {row['type']}")
        if row["status"] != status.lower():
            readings.add(f"the status {status!r} as {row['status']}")
            if row.get("status_description", UNKNOWN) == UNKNOWN:
                row["status_description"] = status
                table.lead_with(*table.columns, "status_description")
    if readings:
        warn(f"{table.name} has words that BIDS lacks. Read {', '.join(sorted(readings))}.")
    _check_names(table, names)
    for name, kind in zip(names, info.get_channel_types(), strict=True):
        row = rows.setdefault(name, {"name": name, "type": UNKNOWN})
        if row["type"] == UNKNOWN:
            row["type"] = _BIDS_TYPES.get(kind, "MISC")
    table.lead_with("name", "type", "units")
    return replace(table, rows=[rows[name] for name in names])


def _check_names(table: Table, names: list[str]) -> None:
    strays = [row for row in table.rows if row["name"] not in names]
    unlisted = [name for name in names if name not in {row["name"] for row in table.rows}]
    if unlisted and any(row["status"] == "bad" or row["type"] != "EEG" for row in strays):
        raise ValueError(
            f"{table.name} lists {', '.join(row['name'] for row in strays)}, but the recording has "
            f"{', '.join(unlisted)}, so types or bad channels would be lost. Make the names agree."
        )
    if strays:
        warn(f"{table.name} lists {', '.join(r['name'] for r in strays)}, not in the recording.")
    if unlisted and table.name:
        warn(f"{table.name} has no row for {', '.join(unlisted)}, taken as the file types them.")


def mne_types(channels: Table) -> dict[str, str]:
    return {row["name"]: _MNE_TYPES[row["type"]] for row in channels.rows}


def electrode_positions(table: Table, system: dict[str, Any]) -> dict[str, np.ndarray]:
    """Positions in metres, x to the right and y to the front. Empty if the axes are unknown."""
    places = np.column_stack([table.numbers(axis) for axis in "xyz"])
    known = np.isfinite(places).all(1) & places.any(1)
    frame = str(system.get("EEGCoordinateSystem", UNKNOWN)).lower()
    if frame in (UNKNOWN, "other") or not known.any():
        return {}
    if frame in _NOSE_FIRST:
        places = np.column_stack([-places[:, 1], places[:, 0], places[:, 2]])
    guess = _HEAD_RADIUS / np.median(np.linalg.norm(places[known], axis=1))
    places *= _METRES.get(str(system.get("EEGCoordinateUnits")).lower(), guess)
    return {row["name"]: p for row, p, ok in zip(table.rows, places, known, strict=True) if ok}
