"""Read a recording of a BIDS dataset, with what its sidecars say of it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from ...recordings.recording import segments_of
from ..files import read_file
from ..formats import eeglab
from ..formats.contents import VOLTAGES, Mark, Origin, annotations_of, marks
from ..formats.units import volts
from . import channels, events
from .sidecars import UNKNOWN, Table, files_of, kind_of, merged, nearest_table, space_of

_ROUNDING_SECONDS = 1.0


@dataclass
class Source:
    """`raw` is ready to clean. The rest is what the derivative must carry on."""

    root: Path
    path: Path  # relative to root
    raw: mne.io.BaseRaw
    file_info: mne.Info
    file_marks: list[Mark]
    files: list[Path]
    fields: dict[str, Any]
    channels: Table
    events: Table | None
    electrodes: dict[Path, Table]

    @property
    def origin(self) -> Origin:
        return Origin(self.root / self.path, self.raw)


def _line_frequency(fields: dict[str, Any]) -> float | None:
    value = str(fields.get("PowerLineFrequency")).strip().lower()
    if value in (UNKNOWN, "none", "nan", ""):
        return None
    if not (match := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(?:hz)?", value)):
        raise ValueError(
            f'PowerLineFrequency in the _eeg.json sidecar is {value!r}. Write 50, 60 or "n/a".'
        )
    return float(match[1].replace(",", ".")) or None


def _place_electrodes(raw: mne.io.BaseRaw, files: list[Path]) -> dict[Path, Table]:
    """Set the positions from the most specific table that has usable ones."""
    tables = {}
    for path in files:
        if kind_of(path) == "electrodes.tsv":
            tables[path] = table = Table.read(path, "name", "x", "y", "z")
            table.lead_with("name", "x", "y", "z")
            channels.respell(table, raw.ch_names)
            system = merged([f for f in files if space_of(f) <= space_of(path)], "coordsystem.json")
            places = channels.electrode_positions(table, system)
            for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
                if channel["ch_name"] in places and kind in VOLTAGES:
                    channel["loc"][:3] = places[channel["ch_name"]]
    return tables


def _check_length(raw: mne.io.BaseRaw, path: Path, files: list[Path]) -> None:
    """Against the recording's own sidecar. An inherited one may give a typical length."""
    own = merged([file for file in files if file.stem == path.stem], "eeg.json")
    stated, seconds = own.get("RecordingDuration"), raw.n_times / raw.info["sfreq"]
    # The length of an EDF file with pauses may be given with them.
    paused = path.suffix.lower() in (".edf", ".bdf") and len(segments_of(raw)) > 1
    paused |= own.get("RecordingType") == "discontinuous"
    if isinstance(stated, int | float) and seconds < stated - _ROUNDING_SECONDS and not paused:
        raise ValueError(
            f"{Path(raw.filenames[0] or path).name} is truncated: it holds {seconds:.1f} s, and "
            f"its sidecar states {stated:.1f} s. Copy it again, or correct RecordingDuration."
        )


def read_source(root: Path, path: Path) -> Source:
    raw = read_file(root / path)
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError(f"{path.name} holds epochs. Clean it with 'mne-denoise clean'.")
    file_info, file_marks, files = raw.info.copy(), marks(raw), files_of(root, path)
    _check_length(raw, path, files)
    fields = merged(files, "eeg.json")
    raw.info["line_freq"] = _line_frequency(fields) or raw.info["line_freq"]

    listed = channels.standard_channels(nearest_table(files, "channels.tsv", "name"), raw.info)
    raw.set_channel_types(channels.mne_types(listed), on_unit_change="ignore", verbose="warning")
    if path.suffix.lower() == ".set":
        # The file has no units, so only the table knows what is no µV.
        kinds = zip(listed.rows, raw.get_channel_types(), strict=True)
        others = [(row, kind) for row, kind in kinds if kind not in VOLTAGES]
        names = [r["name"] for r, kind in others if kind == "stim" or not volts(r.get("units", ""))]
        eeglab.as_stored(raw, names)
    raw.info["bads"] = [row["name"] for row in listed.rows if row.get("status") == "bad"]
    electrodes = _place_electrodes(raw, files)

    if table := nearest_table(files, "events.tsv", "onset"):
        table.lead_with("onset", "duration")
        found = events.combined(events.marks_of(table, raw.n_times / raw.info["sfreq"]), file_marks)
        raw.set_annotations(annotations_of(found), emit_warning=False)
    return Source(root, path, raw, file_info, file_marks, files, fields, listed, table, electrodes)
