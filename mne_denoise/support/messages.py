"""Logging, warnings, progress and missing extras, in MNE's manner."""

import inspect
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import TypeVar

import mne

T = TypeVar("T")

# MNE's own logger, so that `verbose=`, set_log_level and set_log_file apply.
logger = logging.getLogger("mne")

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_QUIET_SECONDS = 2.0


@dataclass
class Transcript:
    """What `note` and `warn` were given."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    muted: bool = False


_TRANSCRIPT: ContextVar[Transcript | None] = ContextVar("transcript", default=None)


@contextmanager
def transcribed() -> Iterator[Transcript]:
    """Keep the notes and warnings of this thread, whatever the log level and warning filters."""
    token = _TRANSCRIPT.set(transcript := Transcript())
    try:
        yield transcript
    finally:
        _TRANSCRIPT.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """Drop this thread's warnings, for work that the user did not ask for."""
    with transcribed() as transcript:
        transcript.muted = True
        yield


def log_level(verbose: bool | str | int | None) -> AbstractContextManager[object]:
    """None keeps the user's level, which MNE before 1.13 would reset."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def note(message: str) -> None:
    """Log a decision that also belongs in the record of a cleaning."""
    if transcript := _TRANSCRIPT.get():
        transcript.notes.append(message)
    logger.info(message)


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a sentence, cut short where there are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def warn(message: str, once: bool = False) -> None:
    """Issue a RuntimeWarning that points at the caller's line outside this package.

    With `once`, it is not repeated within one transcript.
    """
    if transcript := _TRANSCRIPT.get():
        if transcript.muted or once and message in transcript.warnings:
            return
        transcript.warnings.append(message)
    # A log file gets it too. The console shows the warning itself.
    record = logger.makeRecord(logger.name, logging.WARNING, __file__, 0, message, (), None)
    for handler in logger.handlers if logger.isEnabledFor(logging.WARNING) else ():
        if type(handler) is not logging.StreamHandler:
            handler.handle(record)
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def progress(items: Sequence[T], title: str) -> Iterator[T]:
    """Yield `items`, with a progress bar once the work has proved to be long."""
    start = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - start > _QUIET_SECONDS and logger.isEnabledFor(logging.INFO):
            rest = (items[i] for i in range(done, len(items)))
            # A log file keeps every redraw, so it gets few.
            pause = 0.1 if os.isatty(2) or "ipykernel" in sys.modules else 10.0
            yield from mne.utils.ProgressBar(
                rest, max_value=len(items), initial_value=done, mesg=title, mininterval=pause
            )
            return
        yield item


class Progress:
    """One bar for several passes over a recording."""

    def __init__(self, title: str, passes: int) -> None:
        self._ticks = progress(range(100 * bool(passes)), title)
        self._passes, self._done, self._shown = passes or 1, 0.0, 0

    def advance(self, share: float) -> None:
        """Work begins on this share of one pass."""
        while self._shown <= min(100 * self._done / self._passes, 100):
            next(self._ticks, None)
            self._shown += 1
        self._done += share

    def finish(self) -> None:
        for _ in self._ticks:
            pass


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {module!r}, which could not be imported. "
            f'Install the {extra!r} extra: run pip install ".[{extra}]" in a clone of '
            "mne-denoise-deep."
        ) from error
