"""A MATLAB file of format 5 to 7 as it is stored, so that what is not replaced stays as it was.

SciPy cannot write back objects, nor whole numbers in the compact form that MATLAB gave them.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from .contents import CannotCarry

_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_CELL, _STRUCT, _OBJECT = 1, 2, 17
# The class of an array, and the type of its stored values.
_TEXT, _SINGLE, _DOUBLE = (4, 16), (7, 7), (6, 9)
_HEAD_BYTES, _VERSION, _LONGEST_NAME = 128, b"\0\1IM", 64
# Where the header says at which byte the contents of objects lie, in a variable with no name.
_WORKSPACE = slice(116, 124)

#: An array without its tag: flags, shape, name and values.
Array = bytes | memoryview
Row = dict[str, Array]


def _elements(content: Array) -> Iterator[tuple[int, memoryview]]:
    view, at = memoryview(content), 0
    while at + 8 <= len(view):
        kind, size = struct.unpack_from("<II", view, at)
        if kind >> 16:  # Up to four bytes may lie within the tag.
            yield kind & 0xFFFF, view[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, view[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _element(kind: int, content: Array) -> list[Array]:
    if 0 < len(content) <= 4:
        return [struct.pack("<HH4s", kind, len(content), bytes(content))]
    return [struct.pack("<II", kind, len(content)), content, bytes(-len(content) % 8)]


def _array(kind: int, shape: tuple[int, ...], name: str, values: list[Array]) -> bytes:
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    sizes = _element(_INT32, np.array(shape, "<i4").tobytes())
    return b"".join([*flags, *sizes, *_element(_INT8, name.encode()), *values])


def encoded(value: Any, name: str = "") -> Array:
    """Text, numbers, or a list of rows, which is a struct array. Only a variable has a name."""
    if isinstance(value, str):
        shape = (bool(value), len(value))
        return _array(_TEXT[0], shape, name, _element(_TEXT[1], value.encode(errors="replace")))
    if isinstance(value, list):
        fields = dict.fromkeys(key for row in value for key in row)
        empty = encoded(np.empty((0, 0)))
        names = b"".join(field.encode().ljust(_LONGEST_NAME, b"\0") for field in fields)
        parts = _element(_INT32, struct.pack("<i", _LONGEST_NAME)) + _element(_INT8, names)
        for row in value:
            parts += (x for field in fields for x in _element(_MATRIX, row.get(field, empty)))
        return _array(_STRUCT, (1, len(value)), name, parts)
    numbers = np.atleast_2d(value)
    (kind, stored), dtype = (_SINGLE, "<f4") if numbers.dtype == "f4" else (_DOUBLE, "<f8")
    flat = numbers.astype(dtype, copy=False).ravel("F").view(np.uint8)
    return _array(kind, numbers.shape, name, _element(stored, flat.data))


def decoded(array: Array) -> np.ndarray:
    head = b"MATLAB".ljust(_HEAD_BYTES - len(_VERSION)) + _VERSION
    # Within a cell, since only a variable has a name.
    cell = _array(_CELL, (1, 1), "cell", _element(_MATRIX, array))
    return loadmat(io.BytesIO(b"".join([head, *_element(_MATRIX, cell)])))["cell"][0, 0]


def rows_of(array: Array) -> list[Row]:
    """The elements of a struct array. Any other array has none."""
    parts = [content for _, content in _elements(array)]
    if not parts or parts[0][0] != _STRUCT or len(parts) < 6:
        return []
    length, names, values = struct.unpack("<i", parts[3])[0], bytes(parts[4]), parts[5:]
    fields = [
        names[at : at + length].split(b"\0")[0].decode() for at in range(0, len(names), length)
    ]
    starts = range(0, len(values), len(fields))
    return [dict(zip(fields, values[at : at + len(fields)], strict=True)) for at in starts]


@dataclass
class Dataset:
    """The `fields` of the struct EEG or, in a file without it, the `variables` themselves."""

    head: bytes
    variables: Row
    fields: Row

    @classmethod
    def read(cls, path: Path) -> "Dataset":
        content, variables = memoryview(path.read_bytes()), Row()
        if content[_WORKSPACE.stop : _HEAD_BYTES] != _VERSION:
            raise CannotCarry("it is in MATLAB's format 7.3, or a very old one")
        for kind, array in _elements(content[_HEAD_BYTES:]):
            if kind == _COMPRESSED:
                array = next(_elements(zlib.decompress(array)))[1]
            parts = [part for _, part in _elements(array)]
            # An object has no shape before its name.
            variables[bytes(parts[1 if parts[0][0] == _OBJECT else 2]).decode()] = array
        fields = rows_of(variables["EEG"])[0] if "EEG" in variables else variables
        return cls(bytes(content[:_HEAD_BYTES]), variables, fields)

    def __getitem__(self, name: str) -> np.ndarray:
        return decoded(self.fields[name]) if self.fields.get(name) else np.empty((0, 0))

    def rows(self, name: str) -> list[Row]:
        return rows_of(self.fields.get(name, b""))

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            self.fields[name] = encoded(value, name if self.fields is self.variables else "")

    def write(self, path: Path) -> None:
        variables, head = dict(self.variables), bytearray(self.head)
        if self.fields is not self.variables:
            variables["EEG"] = encoded([self.fields], "EEG")
        with path.open("wb") as file:
            file.seek(_HEAD_BYTES)
            for name in sorted(variables, key=lambda name: not name):
                if not name:
                    head[_WORKSPACE] = struct.pack("<Q", file.tell())
                file.writelines(_element(_MATRIX, variables[name]))
            file.seek(0)
            file.write(head)
