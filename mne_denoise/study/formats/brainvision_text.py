"""BrainVision's header and marker file, whatever their encoding and letter case."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...support.messages import warn
from ...support.text import read_text
from .units import spelt

_SECTIONS = ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos", "Coordinates")
_MARKER_HEAD = (
    "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\n"
)
# pybv, and so MNE's export, leaves the commas in a description as they are.
_MARKER = re.compile(r"mk\d+\s*=\s*([^,]*,.*?),\s*(-?\d+)\s*(?:,(.*))?", re.IGNORECASE)
_CHANNEL = re.compile(r"(?im)^(ch\d+ *=[^,\n]*,[^,\n]*,[^,\n]*,)([^,\n]*)")


@dataclass
class Header:
    """The `settings` in the spelling that MNE needs, and the free text of the `comment`."""

    settings: str
    comment: str

    @classmethod
    def read(cls, path: Path) -> "Header":
        text = read_text(path).lstrip()
        settings, *comment = re.split(r"(?im)^[ \t]*\[comment\][ \t]*$", text, maxsplit=1)
        settings = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", settings).rstrip("\n") + "\n\n"
        for section in _SECTIONS:
            settings = re.sub(rf"(?im)^\[{section}\]", f"[{section}]", settings)
        header = cls(_CHANNEL.sub(lambda m: m[1] + spelt(m[2]), settings), "".join(comment))
        for key in ("DataFormat", "DataOrientation", "BinaryFormat"):
            if header[key]:
                header[key] = header[key].upper()
        return header

    def __getitem__(self, key: str) -> str:
        found = re.search(rf"(?im)^{key}[ \t]*=(.*)$", self.settings)
        return found[1].strip().strip('"') if found else ""

    def __setitem__(self, key: str, value: object) -> None:
        line = f"{key}={value}"
        self.settings, count = re.subn(rf"(?im)^{key}[ \t]*=.*$", lambda _: line, self.settings)
        if not count:
            self.settings = self.settings.replace("[Common Infos]", f"[Common Infos]\n{line}", 1)

    @property
    def units(self) -> list[str]:
        """Each channel's, in order. One that is left out is µV."""
        section = self.settings.partition("[Channel Infos]")[2].split("\n[")[0]
        rows = {int(n): row.split(",") for n, row in re.findall(r"(?im)^ch(\d+) *=(.*)$", section)}
        return ["".join(rows[number][3:4]) or "µV" for number in sorted(rows)]

    def write(self, path: Path, data: object, markers: object) -> None:
        self["Codepage"], self["DataFile"], self["MarkerFile"] = "UTF-8", data, markers
        path.write_bytes(f"{self.settings}[Comment]{self.comment}".encode())


def _beside(path: Path, name: str, suffix: str) -> Path | None:
    """The file that a header names, in any letter case, or else the one that shares its name."""
    if name and (path.parent / name).is_file():
        return path.parent / name
    files = {file.name.lower(): file for file in path.parent.iterdir() if file.is_file()}
    named = re.split(r"[\\/]", name.replace("$b", path.stem))[-1]
    return files.get(named.lower()) or files.get(f"{path.stem}{suffix}".lower())


def parts(path: Path) -> tuple[Path | None, Path | None]:
    """The data file and the marker file of a header, where they exist."""
    header = Header.read(path)
    return (
        _beside(path, header["DataFile"], ".eeg"),
        _beside(path, header["MarkerFile"], ".vmrk") if header["MarkerFile"] else None,
    )


def read_markers(path: Path | None) -> list[list[str]]:
    """Each marker's type, description, sample, length, channel and any date."""
    markers, within = [], False
    for number, line in enumerate(map(str.strip, read_text(path).split("\n") if path else []), 1):
        if line.startswith("["):
            within = line.lower() == "[marker infos]"
        elif re.match(r"mk\d+\s*=", line, re.IGNORECASE) or (within and line[:1] not in ("", ";")):
            if not (match := _MARKER.fullmatch(line)):
                raise ValueError(
                    f"line {number} of {path and path.name} is not 'MkN=type,description,sample,"
                    f"length,channel': {line[:200]!r}. Correct it."
                )
            rest = [field.strip() for field in (match[3] or "1,0").split(",")]
            kind, description = match[1].split(",", 1)
            markers.append([kind, description.replace(",", "\\1"), match[2], *rest])
    return markers


def check_markers(path: Path) -> None:
    """Warn of a marker file that a failed copy or a crash has left incomplete."""
    text = read_text(path)
    last = text.rpartition("\n")[2].strip()
    if not re.search(r"(?im)^\s*(\[marker infos\]|mk\d+\s*=)", text):
        warn(f"{path.name} is empty or cut short, so there are no markers. Copy it again.")
    elif _MARKER.fullmatch(last) and last.count(",") < 4:
        warn(f"{path.name} ends within a marker, so others may be missing. Copy it again.")


def write_markers(path: Path, data_name: str, markers: list[list[str]]) -> None:
    lines = (f"Mk{number}={','.join(fields)}\n" for number, fields in enumerate(markers, 1))
    head = f"{_MARKER_HEAD}DataFile={data_name}\n\n[Marker Infos]\n"
    path.write_bytes((head + "".join(lines)).encode())
