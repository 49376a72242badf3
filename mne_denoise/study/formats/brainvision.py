"""BrainVision: a header, a marker file and the samples."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote

import mne
import numpy as np

from ...recordings.instances import Instance
from ...support.messages import require, warn
from .brainvision_text import Header, check_markers, parts, read_markers, write_markers
from .contents import VOLTAGES, Mark, Origin, blocks, cut_short, marks, positions
from .units import volts

# MNE knows spans to reject and joins by how their names begin.
MEANINGFUL = ("bad", "edge", "boundary", "new segment")
_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_SOFTWARE_FILTERS = "S o f t w a r e  F i l t e r s"


def _check_size(header: Header, data: Path, markers: list[list[str]]) -> None:
    if header["DataFormat"] == "ASCII" or header["BinaryFormat"] not in _BYTES:
        return
    frame = _BYTES[header["BinaryFormat"]] * int(header["NumberOfChannels"])
    samples, spare = divmod(data.stat().st_size, frame)
    stated = int(header["DataPoints"]) if header["DataPoints"].isdigit() else 0
    if samples < stated:
        raise cut_short(data, f"it holds {samples} samples, and its header states {stated}")
    if spare:
        raise EOFError(
            f"{data} is truncated: it ends within a sample. Copy it again or, if the recording "
            f"itself broke off there, cut the file to {samples * frame} bytes."
        )
    if stated and samples > stated and header["DataOrientation"] == "VECTORIZED":
        raise ValueError(f"{data.name} holds {samples} samples, and its header states {stated}.")
    if late := sum(int(fields[2]) > samples + 1 for fields in markers):
        warn(
            f"{late} markers lie beyond the end of {data.name}, and are left out. If the file was "
            "cut short, copy it again."
        )


def read(path: Path) -> mne.io.BaseRaw:
    """Read through plain copies of the two text files."""
    header = Header.read(path)
    if not header["DataFile"]:
        raise ValueError("it is not a BrainVision header, since it names no DataFile.")
    data, marker_file = parts(path)
    if not data:
        raise FileNotFoundError(
            f"{path} names the data file {header['DataFile']}, which does not exist. "
            "Put the .eeg file beside the header."
        )
    if marker_file:
        check_markers(marker_file)
    elif name := header["MarkerFile"]:
        warn(f"{path.name} names the marker file {name}, which does not exist: it has no markers.")
    _check_size(header, data, markers := read_markers(marker_file))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Omitted \d+ annotation")
        header.write(Path(folder, "plain.vhdr"), data.absolute(), "plain.vmrk")
        # MNE opens this file in the locale's encoding too, so only ASCII is safe in it.
        escaped = [[quote(field, " \\") for field in fields] for fields in markers]
        write_markers(Path(folder, "plain.vmrk"), "plain.eeg", escaped)
        raw = mne.io.read_raw_brainvision(Path(folder, "plain.vhdr"), verbose="warning")
    names = {name: unquote(name) for name in raw.annotations.description}
    raw.annotations.rename(names, verbose="warning")
    return raw


def units(path: Path, inst: Instance) -> dict[str, str]:
    stored = zip(inst.ch_names, Header.read(path).units, strict=False)
    return {name: "V" if volts(unit) else unit.replace("µS", "S") for name, unit in stored}


def particulars(path: Path) -> list[str]:
    markers = read_markers(parts(path)[1])
    found = {
        "reference names": re.search(
            r"(?im)^ch\d+ *=[^,\n]*,[^,\n]+,[^,\n]*,", Header.read(path).settings
        ),
        "dates of later segments": any("".join(fields[5:6]).strip("0") for fields in markers[1:]),
        "channels of markers": any("".join(fields[4:5]).strip("0") for fields in markers),
    }
    return [name for name, there in found.items() if there]


def _type_and_description(name: str) -> list[str]:
    """MNE reads a marker as 'type/description'."""
    if "/" in name:
        return name.split("/", 1)
    return [name, ""] if name.lower().startswith(MEANINGFUL) else ["Comment", name]


def _markers(raw: mne.io.BaseRaw, found: list[Mark]) -> Iterator[list[str]]:
    for mark in found:
        start, length = mark.span(raw.info["sfreq"], raw.n_times)
        if (start, mark.description) != (0, "New Segment/"):
            fields = _type_and_description(re.sub(r"[\r\n]+", " ", mark.description))
            channel = raw.ch_names.index(mark.channels[0]) + 1 if len(mark.channels) == 1 else 0
            names = (field.replace(",", r"\1") for field in fields)
            yield [*names, *map(str, (start + 1, length, channel))]


def _coordinates(info: mne.Info, units: list[str]) -> str:
    places = positions(info)
    # MNE retypes a channel that has no place as misc, so then none may have one.
    unplaced = [u for name, u in zip(info["ch_names"], units, strict=True) if name not in places]
    if not places or any(map(volts, unplaced)):
        return ""
    lines = ["[Coordinates]", "; Radius in mm, theta and phi in degrees"]
    for number, name in enumerate(info["ch_names"], 1):
        x, y, z = places.get(name, np.zeros(3)) * 1000
        theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        if abs(phi) > 90:
            theta, phi = -theta, phi - np.copysign(180, phi)
        lines.append(f"Ch{number}={np.linalg.norm([x, y, z]):.9f},{theta:.9f},{phi:.9f}")
    return "\n".join(lines) + "\n\n"


def _filter_table(info: mne.Info, units: list[str]) -> str:
    """The band, in the table where the recorder states it."""
    low, high = info["highpass"], info["lowpass"]
    if (low, high) == (0, info["sfreq"] / 2) or any(n != n.strip() for n in info["ch_names"]):
        return ""
    lines = [
        "Channels",
        "--------",
        "#     Name      Phys. Chn.    Resolution / Unit   Low Cutoff [Hz]   High Cutoff [Hz]",
    ]
    for number, (name, unit) in enumerate(zip(info["ch_names"], units, strict=True), 1):
        lines.append(f"{number:<5} {name:9} {number:<13} 1 {unit:17} {low or 'DC':<17} {high}")
    return "\n".join(lines) + "\n"


def stored_units(info: mne.Info, known: dict[str, str]) -> list[str]:
    """Voltages are stored in µV, and all else as it is, in its `known` unit."""

    def unit(name: str, kind: str) -> str:
        # With a unit that is no voltage, MNE would type even this channel as misc.
        if (name, kind) == ("STI 014", "stim"):
            return "V"
        other = re.sub(r"[,\s]+", "_", known.get(name, ""))
        return "µV" if kind in VOLTAGES else other if other and not volts(other) else "n/a"

    return list(map(unit, info["ch_names"], info.get_channel_types()))


def foresee(inst: Instance) -> list[str]:
    return []


def _write(
    raw: mne.io.BaseRaw, path: Path, header: Header, markers: list[list[str]], steps: list[float]
) -> None:
    """`steps` are the values that a stored 1 stands for."""
    data, marker_file = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    with data.open("wb") as file:
        for block in blocks(raw):
            file.write(np.ascontiguousarray(block.T / steps, "<f4").data)
    header.write(path, data.name, marker_file.name)
    write_markers(marker_file, data.name, markers)


def write(
    raw: mne.io.BaseRaw, path: Path, units: dict[str, str], found: list[Mark] | None = None
) -> None:
    """Write the three files. `found` replaces the recording's markers."""
    pybv, info = require("pybv", "export", "Writing .vhdr"), raw.info
    stored = stored_units(info, units)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported (non-)?voltage units")
        # Only its header is kept. A resolution of 1 keeps trigger codes whole.
        pybv.write_brainvision(
            data=np.zeros((len(stored), 1)),
            sfreq=float(info["sfreq"]),
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=list(stored),
        )
    header = Header.read(path)
    header.settings += _coordinates(info, stored)
    header.comment = f"\n\n{_filter_table(info, stored)}"
    date = [f"{info['meas_date']:%Y%m%d%H%M%S%f}"] if info["meas_date"] else []
    markers = [["New Segment", "", "1", "1", "0", *date]]
    markers += _markers(raw, marks(raw) if found is None else found)
    _write(raw, path, header, markers, [1e-6 if unit in ("µV", "µS") else 1 for unit in stored])


def carry(origin: Origin, raw: mne.io.BaseRaw, path: Path, added: list[Mark]) -> None:
    header, markers = Header.read(origin.path), read_markers(parts(origin.path)[1])
    old, new = origin.inst.info, raw.info
    header.settings = re.sub(r"(?s)\[(Binary|ASCII) Infos\].*?(?=\n\[|\n\Z)", "", header.settings)
    binary = "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]"
    header.settings = header.settings.replace("[Channel Infos]", binary, 1)
    header["DataFormat"], header["DataOrientation"] = "BINARY", "MULTIPLEXED"
    if header["DataPoints"]:
        header["DataPoints"] = raw.n_times
    if (ratio := new["sfreq"] / old["sfreq"]) != 1:
        header["SamplingInterval"] = 1e6 / new["sfreq"]
        for fields in markers:
            start = round((int(fields[2]) - 1) * ratio)
            fields[2] = str(start + (start != raw.n_times))
            if fields[3].isdigit() and int(fields[3]):
                fields[3] = str(max(1, round(int(fields[3]) * ratio)))
    if (old["highpass"], old["lowpass"]) != (new["highpass"], new["lowpass"]):
        # MNE takes the band from the tables under these headings.
        recorded = re.sub(
            rf"(?m)^(Channels|{_SOFTWARE_FILTERS}) *$", r"\1, as recorded", header.comment
        )
        header.comment = f"\n\n{_filter_table(new, header.units)}{recorded}"
    if added:
        markers = sorted([*markers, *_markers(raw, added)], key=lambda fields: int(fields[2]))
    _write(raw, path, header, markers, [ch["cal"] * ch["range"] for ch in old["chs"]])
