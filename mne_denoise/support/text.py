"""Read the text files that people type or save, whatever their editor made of them."""

import codecs
import csv
import io
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .messages import logger

MAX_TEXT_BYTES = 2**28  # Far above any table of events, and still quick to refuse.

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "an Office document or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"{\\rtf": "rich text (RTF)",
    b"%PDF": "a PDF",
}
_SEPARATORS = "\t;,|"
_QUOTED = r'"(?:[^"\t\n]|"")*"'


def _encoding(content: bytes) -> str | None:
    """What the first bytes state or betray."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Every other byte of ASCII text is zero in UTF-16.
    if re.match(rb"(?:[^\0]\0){2}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", content) else None


def decode(content: bytes, name: object) -> str:
    """Text with plain line ends and no byte-order mark. `name` is for messages.

    It takes UTF-8, UTF-16 and UTF-32, and reads anything else as Windows-1252.
    """
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise ValueError(f"{name} is {kind}, not plain text. Save it as text, in UTF-8.")
    encoding = _encoding(content)
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = content.decode("cp1252")
            logger.info(f"{name} is not in UTF-8, so it is read as Windows-1252.")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name} is damaged or in an unknown encoding, at byte {error.start}. Save it as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file. Check the path, or save it as UTF-8 text.")
    return re.sub(r"\r+\n|\r", "\n", text)


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The decoded content of a file of at most `limit` bytes."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.stat().st_size > limit:
        raise ValueError(f"{path} is too large: the limit is {limit / 2**20:g} MiB.")
    return decode(path.read_bytes(), path)


def parse_json(text: str, name: object) -> dict[str, Any]:
    """A JSON object. An error gives the line, and the likely slip."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries and entries[key] != value:
                raise ValueError(f"{name} gives the field {key!r} two values. Keep one.")
            entries[key] = value
        return entries

    if not text.strip():
        raise ValueError(f"{name} is empty, where JSON is expected. Restore it.")
    try:
        content = json.loads(text, object_pairs_hook=unique, strict=False)
    except RecursionError:
        raise ValueError(f"{name} is not usable JSON: it is nested too deeply.") from None
    except json.JSONDecodeError as error:
        rest = text[error.pos :].lstrip(", \t\n")
        if not rest:
            fix = "The file ends too early: close its brackets, or restore it."
        elif rest[0] in "“”„‘’'":
            fix = 'Use straight double quotes (").'
        elif rest[0] in "]}":
            fix = "Remove any comma before a closing bracket."
        elif rest[0] in "/#":
            fix = "JSON has no comments: remove them."
        else:
            fix = "Correct that line."
        raise ValueError(
            f"{name} is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}. "
            + fix
        ) from None
    if not isinstance(content, dict):
        raise ValueError(f"{name} must hold one JSON object, in braces.")
    return content


def read_json(path: Path, limit: int = MAX_TEXT_BYTES) -> dict[str, Any]:
    return parse_json(read_text(path, limit), path)


def read_table(path: Path, required: tuple[str, ...]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table, with cells as text and short rows filled with ''.

    The header is the first line that names all of `required`, in any letter case, so a title may
    stand above it. That line also tells the separator. Empty rows and columns are dropped.
    """
    lines = read_text(path).split("\n")
    start, separator = _find_header(path, lines, required)
    if separator == " ":
        parsed = [line.split() for line in lines[start:]]
    else:
        parsed = _split(lines[start:], separator)
    header, *rows = ([cell.strip() for cell in row] for row in parsed)
    named = [index for index, name in enumerate(header) if name]
    for number, row in enumerate(rows, start + 2):
        if any(cell for index, cell in enumerate(row) if index not in named):
            raise ValueError(
                f"Line {number} of {path} has a value in a column with no name. Check its "
                "separators, or name the column."
            )
    names = [header[index] for index in named]
    if twice := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"{path} has two columns called {min(twice)!r}. Rename one.")
    filled = (row + [""] * len(header) for row in rows if any(row) and row != header)
    return names, [[row[index] for index in named] for row in filled]


def _split(lines: list[str], separator: str) -> list[list[str]]:
    with suppress(csv.Error):
        rows = list(csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, strict=True))
        if not any("\n" in cell and separator in cell for row in rows for cell in row):
            return rows
    # A lone quotation mark, as in "5 inch, is part of its cell.
    return [[_unquoted(cell) for cell in line.split(separator)] for line in lines]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, cell) else cell


def quoted_cells(path: Path) -> set[str]:
    """The cells of a tab-separated table that stand in quotation marks by its writer's choice.

    A program that quotes the header quotes all text, which means nothing.
    """
    text = read_text(path).lstrip()
    found = re.findall(rf"(?m)(?:^|(?<=\t)){_QUOTED}(?=\t|$)", text) if text[:1] != '"' else []
    return {_unquoted(cell) for cell in found}


def _find_header(path: Path, lines: list[str], required: tuple[str, ...]) -> tuple[int, str]:
    for number, line in enumerate(lines):
        if not all(name in line.lower() for name in required):
            continue
        for separator in [*(s for s in _SEPARATORS if s in line), " " if " " in line else "\t"]:
            if set(required) <= {cell.strip().strip('"').lower() for cell in line.split(separator)}:
                return number, separator
    raise ValueError(
        f"{path} has no header line that names the column{'s' * (len(required) > 1)} "
        f"{' and '.join(map(repr, required))}. Add one, with tabs between the names."
    )
