"""An EDF or BDF file as it is stored: a header of fixed fields, and records of every signal."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from ...support.messages import warn

_HEAD = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start": 16,
    "header_bytes": 8,
    "variant": 44,
    "records": 8,
    "seconds": 8,
    "signals": 4,
}
_SIGNAL = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples": 8,
    "reserved": 32,
}
RANGES = ("physical_min", "physical_max", "digital_min", "digital_max")
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# The Latin-1 letters that are no plain letter with an accent.
_LETTERS = str.maketrans("µμßØøÆæÐðÞþ", "uusOoAaDdTt")
# EDFlib counts time in steps of this many seconds.
_TICK = Decimal("1e-7")
_STAMP = re.compile(rb"[+-][\d.]+")
_NOTE = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_RECORDS_AT_ONCE = 256

Fields = dict[str, str]


def in_ascii(text: str) -> str:
    """As many characters, without their accents."""
    plain = (unicodedata.normalize("NFD", c)[0] for c in text.translate(_LETTERS))
    return "".join(c if " " <= c <= "~" else "_" for c in plain)


def decimal_text(seconds: Decimal | float) -> str:
    return f"{Decimal(seconds).quantize(_TICK).normalize():f}"


class _Stored(str):
    """A field's text, which is written back as the very bytes that it was read from."""

    content: bytes


def _fields(content: bytes, widths: dict[str, int], count: int) -> list[Fields]:
    rows, at = [Fields() for _ in range(count)], 0
    for key, width in widths.items():
        for row in rows:
            cell, at = content[at : at + width], at + width
            row[key] = field = _Stored(cell.strip(b" \0").split(b"\0")[0].rstrip(), "latin-1")
            field.content = cell
    return rows


def as_stored(field: str) -> bytes:
    return field.content if isinstance(field, _Stored) else field.encode("latin-1")


def _packed(rows: list[Fields], widths: dict[str, int]) -> bytes:
    cells = (as_stored(row.get(key, ""))[:n].ljust(n) for key, n in widths.items() for row in rows)
    return b"".join(cells)


def _with_counts(fields: Fields, **counts: int) -> Fields:
    return fields | {key: str(n) for key, n in counts.items() if fields.get(key) != str(n)}


def ranges(signal: Fields) -> list[float]:
    """The lowest and highest value, and the stored numbers that stand for them."""
    return [float(signal[key].replace(",", ".")) for key in RANGES]


def is_annotations(signal: Fields) -> bool:
    return signal["label"] in _ANNOTATIONS


@dataclass
class Records:
    """`columns` holds each signal's bytes, as (record, byte). They stay on the disk until used."""

    head: Fields
    signals: list[Fields]
    columns: list[np.ndarray]

    @classmethod
    def read(cls, path: Path) -> "Records":
        with path.open("rb") as file:
            (head,) = _fields(file.read(256), _HEAD, 1)
            signals = _fields(file.read(256 * (count := int(head["signals"]))), _SIGNAL, count)
        width = 3 if head["version"].endswith("BIOSEMI") else 2
        ends = np.cumsum([width * int(signal["samples"]) for signal in signals])
        start = 256 * (count + 1)
        shape = max(0, path.stat().st_size - start) // int(ends[-1]), int(ends[-1])
        stored = np.memmap(path, np.uint8, "r", start, shape) if shape[0] else np.empty(shape)
        return cls(head, signals, np.split(stored, ends[:-1], axis=1))

    @property
    def count(self) -> int:
        return len(self.columns[0])

    @property
    def seconds(self) -> float:
        return float(self.head["seconds"]) or 1.0

    @property
    def measured(self) -> list[int]:
        """The places of the signals that MNE reads as channels."""
        return [index for index, signal in enumerate(self.signals) if not is_annotations(signal)]

    def values(self, index: int, records: slice) -> np.ndarray:
        """A signal's samples in its own unit."""
        width = self.columns[index].shape[1] // int(self.signals[index]["samples"])
        octets = self.columns[index][records].reshape(-1, width)
        stored = octets @ 256 ** np.arange(width) - 256**width * (octets[:, -1] > 127)
        low, high, lowest, highest = ranges(self.signals[index])
        return low + (stored - lowest) * (high - low or 1) / (highest - lowest or 1)

    def _texts(self) -> dict[int, list[bytes]]:
        places = (index for index, signal in enumerate(self.signals) if is_annotations(signal))
        return {i: [row.tobytes().rstrip(b"\0") for row in self.columns[i]] for i in places}

    def starts(self) -> np.ndarray:
        """The time at which each record begins."""
        stamps = [_STAMP.match(text) for text in next(iter(self._texts().values()), [b""])]
        if not all(stamps):
            return np.arange(self.count) * self.seconds
        return np.array([float(stamp[0]) for stamp in stamps if stamp])

    def notes(self) -> list[tuple[float, float, bytes]]:
        """Each annotation's onset, duration and text."""
        found = (_NOTE.findall(text) for texts in self._texts().values() for text in texts)
        return [
            (float(onset), float(duration or 0), text)
            for lists in found
            for onset, duration, texts in lists
            for text in filter(None, texts.split(b"\x14"))
        ]

    def _become_plus(self) -> None:
        """Give a plain EDF file what EDF+ requires, which is a signal for annotations above all."""
        limits = {"physical_min": "-1", "physical_max": "1"}
        limits |= {"digital_min": "-32768", "digital_max": "32767"}
        self.signals.append({"label": _ANNOTATIONS[0], **limits})
        stamps = (decimal_text(i * Decimal(self.head["seconds"])) for i in range(self.count))
        self.columns.append(
            np.array([list(f"+{t}\x14\x14".encode().ljust(24, b"\0")) for t in stamps], np.uint8)
        )
        self.head["variant"] = "EDF+C"
        date = r"(X|\d\d-[A-Z]{3}-\d{4})"
        # The first word is what readers of a plain file take for the patient's code.
        code, _, rest = self.head["patient"].partition(" ")
        about = self.head["recording"]
        for key, form, lead, text in (
            ("patient", rf"\S+ [MFX] {date} \S+", f"{code or 'X'} X X X", rest),
            ("recording", rf"Startdate {date} \S+ \S+ \S+", "Startdate X X X X", about),
        ):
            if not re.match(form, self.head[key], re.ASCII):
                self.head[key] = f"{lead} {text}"
                if self.head[key][_HEAD[key] :].strip(" "):
                    warn(f"Marks need EDF+, which has no room for the end of the {key} field.")

    def annotate(self, added: list[tuple[float, float, str]]) -> None:
        """Add (onset, duration, text), with onsets counted in recorded time, without pauses.

        It also rounds the records' times, which some programs write with a float's error.
        """
        if added and not self._texts():
            self._become_plus()
        starts = self.starts()
        for index, texts in list(self._texts().items())[:1]:
            texts = [
                _STAMP.sub(lambda m: f"+{decimal_text(Decimal(m[0].decode()))}".encode(), text, 1)
                + b"\0"
                for text in texts
            ]
            for onset, duration, name in added:
                record = min(int(onset / self.seconds + 1e-9), self.count - 1)
                at = decimal_text(max(0.0, starts[record] + onset - record * self.seconds))
                texts[record] += f"+{at}\x15{decimal_text(duration)}\x14{name}\x14\0".encode()
            width = max(self.columns[index].shape[1], *(len(t) + len(t) % 2 for t in texts))
            content = b"".join(text.ljust(width, b"\0") for text in texts)
            self.columns[index] = np.frombuffer(content, np.uint8).reshape(-1, width)

    def write(self, path: Path) -> None:
        count = len(self.signals)
        sizes = {"header_bytes": 256 * (count + 1), "records": self.count, "signals": count}
        signals = [
            _with_counts(signal, samples=column.shape[1] // 2)
            for signal, column in zip(self.signals, self.columns, strict=True)
        ]
        with path.open("wb") as file:
            file.write(_packed([_with_counts(self.head, **sizes)], _HEAD))
            file.write(_packed(signals, _SIGNAL))
            for first in range(0, self.count, _RECORDS_AT_ONCE):
                rows = slice(first, first + _RECORDS_AT_ONCE)
                file.write(np.hstack([column[rows] for column in self.columns]).tobytes())
