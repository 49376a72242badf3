"""FIF, which is MNE's own format."""

import gzip
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...recordings.instances import Instance
from ...recordings.spool import SpooledRaw
from .contents import cut_short, marks, trigger_names

_TAG = struct.Struct(">iiii")  # kind, type, size, next
_LONG_NAME = 16  # characters; shorter names are stored in a field of fixed size


@contextmanager
def any_file_name() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
        yield


def read(path: Path) -> Instance:
    with any_file_name(), warnings.catch_warnings():
        # MNE only warns of a cut, and then reads a shorter recording or fails later.
        warnings.filterwarnings("error", "Invalid tag with only")
        try:
            try:
                return mne.io.read_raw_fif(path, verbose="warning")
            except ValueError as error:
                if "No raw data" not in str(error):
                    raise
                return mne.read_epochs(path, proj=False, verbose="warning")
        except (RuntimeWarning, EOFError) as error:
            raise cut_short(path, "it ends before its data do") from error


def units(path: Path, inst: Instance) -> dict[str, str]:
    return {}


def particulars(path: Path) -> list[str]:
    return []


def foresee(inst: Instance) -> list[str]:
    if inst.annotations is None:
        return []
    # Onsets are stored as float32, which is coarser than a sample late in a long, fast recording.
    exact = inst.annotations.onset
    samples = [np.round(t.astype(float) * inst.info["sfreq"]) for t in (exact, np.float32(exact))]
    return [] if np.array_equal(*samples) else ["annotations"]


def _placeholders(names: list[str]) -> dict[str, str]:
    """MNE writes only ASCII names, but reads any from the text tags that hold long names."""
    return {
        name: f"{name.encode('ascii', 'replace').decode()}~{index}~".ljust(_LONG_NAME, "~")
        for index, name in enumerate(names)
        if not name.isascii()
    }


def _mend_text(path: Path, placeholders: dict[str, str]) -> None:
    """Copy the file tag by tag, with the real names in its text, and in a form that MNE reads."""
    opener: Any = gzip.open if path.suffix == ".gz" else open
    old = path.rename(path.with_name(f"{path.name}.old"))
    with opener(old, "rb") as source, opener(path, "wb") as target:
        while head := source.read(_TAG.size):
            kind, form, size, following = _TAG.unpack(head)
            content = source.read(size)
            if form == mne.io.constants.FIFF.FIFFT_STRING:
                for name, placeholder in placeholders.items():
                    text = name.encode("latin-1", "xmlcharrefreplace")
                    content = content.replace(placeholder.encode(), text)
                # FIF's text is Latin-1. MNE reads other characters only from six-digit references.
                content = re.sub(rb"&#(\d{3,5});", lambda m: b"&#%06d;" % int(m[1]), content)
            target.write(_TAG.pack(kind, form, len(content), following) + content)
    old.unlink()


def write(inst: Instance, path: Path, units: dict[str, str]) -> None:
    """Write into a folder that holds no other FIF file."""
    placeholders = _placeholders(inst.ch_names)
    triggers = [inst.ch_names.index(name) for name in trigger_names(inst.info)]
    if placeholders or any(inst.info["chs"][row]["cal"] != 1 for row in triggers):
        inst = inst.copy() if isinstance(inst, SpooledRaw) else inst.copy().load_data()
        for row in triggers:
            # Samples are stored over this calibration, which would turn 255 into 254.99999.
            inst.info["chs"][row].update(cal=1.0, range=1.0)
    if placeholders:
        inst.rename_channels(placeholders, verbose="warning")
    with any_file_name():
        inst.save(path, verbose="warning")
    if placeholders or any(max(mark.description, default="") > "\xff" for mark in marks(inst)):
        # A file of over 2 GB is split.
        for part in [file for file in path.parent.iterdir() if file.suffix == path.suffix]:
            _mend_text(part, placeholders)
