"""Write so that no half-written file ever has its final name, and no input is overwritten."""

import errno
import json
import os
import secrets
import shutil
import socket
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_ABANDONED_SECONDS = 24 * 3600
_IN_USE: set[Path] = set()
_NO_ROOM: dict[int | None, str] = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it is larger than a file may be there",
}


def check_targets(targets: list[Path], sources: list[Path], overwrite: bool) -> None:
    for target in targets:
        if not target.exists():
            if blocking := next((above for above in target.parents if above.is_file()), None):
                raise NotADirectoryError(
                    f"{blocking} is a file, not a folder. Choose another path."
                )
            continue
        if any(source.exists() and target.samefile(source) for source in sources):
            raise ValueError(
                f"{target} is part of the input, which is never overwritten. Choose another name."
            )
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
        if not overwrite:
            raise FileExistsError(f"{target} exists. Pass --overwrite to replace it.")


def _lock(folder: Path) -> int | None:
    """A descriptor that holds the folder's lock until it is closed or this process ends."""
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor


def _prefix() -> str:
    """It names the machine, since a lock may not be seen from another."""
    return f".partial-{zlib.crc32(socket.gethostname().encode()):08x}-"


def _sweep(parent: Path) -> None:
    """Remove what runs that were killed have left."""
    for folder in parent.glob(".partial-*"):
        with suppress(OSError):
            idle = time.time() - max(path.stat().st_mtime for path in [folder, *folder.iterdir()])
            # A new, empty one may not have its lock yet.
            ours = folder.name.startswith(_prefix()) and (idle > 1 or any(folder.iterdir()))
            lock = _lock(folder) if ours else None
            if lock is not None or idle > _ABANDONED_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
            if lock is not None:
                os.close(lock)


def discard_own() -> None:
    """Remove this process's scratch folders, for an exit that does not unwind."""
    for folder in list(_IN_USE):
        shutil.rmtree(folder, ignore_errors=True)


def discard_all(out: Path) -> None:
    """Remove every scratch folder under `out`, where no other run may be writing."""
    for folder in list(out.rglob(".partial*")):
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def named_if_full(out: Path) -> Iterator[None]:
    """Say which file did not fit, and why."""
    try:
        yield
    except OSError as error:
        # NumPy gives no number, only how much it wrote.
        if error.errno not in _NO_ROOM and " requested and " not in str(error):
            raise
        cause = _NO_ROOM.get(error.errno, "the disk is full, or a quota or a size limit is reached")
        raise OSError(
            f"{out} could not be written: {cause}. Make room, or write elsewhere."
        ) from error


@contextmanager
def scratch(out: Path) -> Iterator[Path]:
    """A hidden folder beside `out`, which is removed afterwards."""
    _sweep(out.parent)
    # Not mkdtemp: on Windows, files moved out of its folders stay locked to their owner.
    folder, lock = out.with_name(_prefix() + secrets.token_hex(4)), None
    with named_if_full(out):
        try:
            _IN_USE.add(folder)
            folder.mkdir(parents=True)
            lock = _lock(folder)
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            _IN_USE.discard(folder)
            if lock is not None:
                os.close(lock)


@contextmanager
def staged(out: Path, sources: list[Path] | None = None, overwrite: bool = True) -> Iterator[Path]:
    """A path to write in place of `out`. On success its files are moved, the main one last."""
    with scratch(out) as folder:
        yield folder / out.name
        files = sorted(folder.iterdir(), key=lambda file: file.name == out.name)
        check_targets([out.with_name(file.name) for file in files], sources or [], overwrite)
        if len(files) > 1:
            # An old header must never be seen beside new samples.
            out.unlink(missing_ok=True)
        for file in files:
            os.replace(file, out.with_name(file.name))


def write_text(path: Path, text: str) -> None:
    with staged(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")
