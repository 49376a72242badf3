"""Keep the working copy of a long recording on the disk, for the commands."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import mne
import numpy as np

from ..signals.spans import pieces
from ..support.messages import logger
from .instances import Instance, loaded_copy

_MOST_IN_MEMORY = 2**28  # bytes
_BYTES = np.float64().nbytes
_SPOOL: ContextVar[tuple[Path, ExitStack] | None] = ContextVar("spool", default=None)


class _Samples:
    """A file of one channel after another. It is not mapped, which would count as memory."""

    def __init__(self, file: IO[bytes], shape: tuple[int, int], first: int) -> None:
        # Python's integers, since NumPy's may have only 32 bits.
        self._file, self._shape, self.first = file, tuple(map(int, shape)), int(first)

    def __deepcopy__(self, _: Any) -> "_Samples":
        return self

    def _rows(self, rows: Any, start: int, values: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        for row, trace in zip(np.arange(self._shape[0])[rows], values, strict=True):
            self._file.seek((int(row) * self._shape[1] + int(start)) * _BYTES)
            yield self._file, trace

    def read(self, rows: Any, start: int, out: np.ndarray) -> None:
        for file, trace in self._rows(rows, start, out):
            trace[:] = np.frombuffer(file.read(trace.size * _BYTES))

    def write(self, rows: Any, start: int, values: np.ndarray) -> None:
        for file, trace in self._rows(rows, start, values):
            file.write(np.ascontiguousarray(trace, float).data)


class SpooledRaw(mne.io.BaseRaw):
    """A copy of `raw` in `file`, to which `raw[rows, start:stop] = values` writes.

    Its own copies share those samples.
    """

    def __init__(self, raw: mne.io.BaseRaw, file: IO[bytes]) -> None:
        self._samples = _Samples(file, (len(raw.ch_names), raw.n_times), raw.first_samp)
        super().__init__(
            raw.info.copy(),
            first_samps=[raw.first_samp],
            last_samps=[raw.last_samp],
            filenames=[None],
            raw_extras=[{"samples": self._samples}],
            buffer_size_sec=raw.buffer_size_sec,
            verbose="error",
        )
        notes = raw.annotations.copy()
        # Without a date, onsets are given from the first sample.
        notes.onset -= raw.first_time * (notes.orig_time is None)
        self.set_annotations(notes, emit_warning=False, verbose="error")
        for start, stop in pieces(0, raw.n_times, len(raw.ch_names)):
            self[:, start:stop] = raw.get_data(start=start, stop=stop)

    def __setitem__(self, item: tuple[Any, slice], values: np.ndarray) -> None:
        if self.preload:
            super().__setitem__(item, values)
        else:
            self._samples.write(item[0], item[1].start, values)

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        """The method that MNE asks of each kind of Raw."""
        samples = self._raw_extras[fi]["samples"]
        samples.read(idx, start - samples.first, data)


@contextmanager
def spooling(folder: Path) -> Iterator[None]:
    """Within it, long recordings are cleaned in nameless files in `folder`, which end with it."""
    with ExitStack() as files:
        token = _SPOOL.set((folder, files))
        try:
            yield
        finally:
            _SPOOL.reset(token)


def is_long(inst: Instance, copies: int = 1) -> bool:
    """Whether so many copies of a recording are better kept out of memory."""
    if not isinstance(inst, mne.io.BaseRaw):
        return False
    return copies * len(inst.ch_names) * int(inst.n_times) * _BYTES > _MOST_IN_MEMORY


def working_copy(inst: Instance) -> Instance:
    """A copy that may be changed."""
    spool = _SPOOL.get()
    # An audit holds several at once.
    if spool is None or inst.preload or not is_long(inst, copies=2):
        return loaded_copy(inst)
    (folder, files), size = spool, len(inst.ch_names) * int(inst.n_times) * _BYTES
    logger.info(f"Cleaning a block at a time, with {size / 1e9:.1f} GB of room in {folder}.")
    folder.mkdir(parents=True, exist_ok=True)
    return SpooledRaw(inst, files.enter_context(tempfile.TemporaryFile(dir=folder)))  # noqa: SIM115
