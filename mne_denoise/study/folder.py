"""Find the recordings in a folder that is no BIDS dataset, and clean each as `clean` would."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..support.messages import listed, warn
from . import files
from .job import Job
from .outcome import Outcome, clean_file, log_of
from .staging import write_text

# It marks a folder of outputs, which a later run may write to and no run reads from.
_MARKER = ".mne-denoise"
_WRITTEN_AS_FIF = (".bdf", ".gdf", ".cnt", ".nxe", ".mff", ".mefd")
# What MNE saves as FIF beside recordings.
_OTHER_FIF = re.compile(r"[-_](ave|bem|cov|eve|fwd|ica|inv|proj|src|trans|annot)\.fif(\.gz)?$")


@dataclass(frozen=True)
class FileJob(Job):
    """The output has the input's name and, where that can be written, its format."""

    @property
    def name(self) -> str:
        return self.source.as_posix()

    @property
    def output(self) -> Path:
        path = self.out / self.source
        return path if files.is_writable(path) else path.with_name(f"{path.stem}_raw.fif")

    @property
    def log_path(self) -> Path:
        return log_of(self.output)

    def inputs(self) -> list[Path]:
        path = self.root / self.source
        found = [*files.source_files(path), *_later_parts(path), *sorted(path.rglob("*"))]
        return [file for file in found if file.is_file()]

    def clean(self) -> tuple[Outcome, list[Path], list[Path]]:
        audit = self.audit is not False
        return *clean_file(self.root / self.source, self.output, self.options, audit, True), []


def _later_parts(path: Path) -> list[Path]:
    """The files into which MNE splits a FIF of over 2 GB, and which it reads with the first."""
    parts: list[Path] = []
    if path.suffix == ".fif" and path.is_file() and path.stat().st_size > 2**30:
        while (part := path.with_stem(f"{path.stem}-{len(parts) + 1}")).is_file():
            parts.append(part)
    return parts


def find_files(root: Path) -> list[Path]:
    """The recordings at any depth, relative to `root`."""
    found = []
    for folder, inner, names in os.walk(root, onerror=lambda error: warn(f"Left out: {error}")):
        if _MARKER in names and Path(folder) != root:
            inner.clear()
            continue
        inner[:] = [name for name in inner if not name.startswith(".")]
        for path in (Path(folder, name) for name in [*names, *inner] if not name.startswith(".")):
            is_file = files.is_writable(path) and not path.is_dir()
            if is_file or path.suffix.lower() in _WRITTEN_AS_FIF:
                found += [path] * (not _OTHER_FIF.search(path.name.lower()))
    if not found:
        endings = listed([".fif", ".vhdr", ".edf", ".set", *_WRITTEN_AS_FIF])
        raise FileNotFoundError(f"{root} holds no recording ({endings}). Check the path.")
    parts = {part for path in found for part in _later_parts(path)}
    return sorted(path.relative_to(root) for path in found if path not in parts)


def is_ours(out: Path) -> bool:
    return (out / _MARKER).is_file()


def claim(out: Path) -> None:
    write_text(out / _MARKER, "This folder holds recordings that mne-denoise has cleaned.\n")
