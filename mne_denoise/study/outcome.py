"""Clean one recording for the command line, and gather what its outputs are made from."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..cleaning.log import CleaningLog
from ..denoiser import DeepDenoiser
from ..evaluation.audit import audit_cleaning
from ..evaluation.audit_result import Audit
from ..recordings.instances import Instance
from ..recordings.spool import is_long
from ..support.messages import logger, warn
from . import files
from .formats.contents import Origin
from .report import write_report
from .shown import Shown
from .staging import check_targets, staged, write_json
from .verdict import Record, figures_of


@dataclass(frozen=True)
class Outcome:
    denoiser: DeepDenoiser
    before: Instance
    cleaned: Instance
    log: CleaningLog
    audit: Audit | None

    @cached_property
    def shown(self) -> Shown:
        picks, treated = self.denoiser.picks, self.log.steps[0].channels if self.log.steps else []
        if treated and {*treated} <= {*self.cleaned.info["bads"]}:
            picks = treated  # None is left that counts as good.
        return Shown(self.before, self.cleaned, self.log, picks, self.denoiser.volumes)

    @cached_property
    def record(self) -> Record:
        figures = {"figures": figures_of(self.log, self.audit)}
        return figures | ({"audit": self.audit.to_dict()} if self.audit else {})

    def write_report(self, path: Path, name: str, notes: list[str]) -> None:
        write_report(path, name, self.shown, self.record, notes)


@contextmanager
def collected_warnings(show: bool) -> Iterator[list[str]]:
    """A list that gains each warning about the data once, whether ours or a reader's."""
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        display = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if (text := " ".join(str(message).split())) not in notes:
                if issubclass(category, RuntimeWarning | UserWarning):
                    notes.append(text)
                if show:
                    display(message, category, *place, **more)

        warnings.showwarning = collect
        yield notes


def clean_recording(inst: Instance, options: dict[str, Any], audit: bool) -> Outcome:
    denoiser = DeepDenoiser(**options)
    if is_long(inst):
        logger.info(
            "The recording is long, so any audit and any report's figures are of its middle."
        )
    cleaned, log = denoiser.apply(inst, return_log=True)
    result = None
    if audit:
        logger.info("Auditing: cleaning once more, with a known signal added.")
        try:
            result = audit_cleaning(denoiser, inst, cleaned, log)
        except ValueError as error:
            warn(f"The cleaning could not be audited. {error}")
    return Outcome(denoiser, inst, cleaned, log, result)


def log_of(out: Path) -> Path:
    return out.with_name(f"{out.name}.log.json")


def clean_file(
    source: Path,
    out: Path,
    options: dict[str, Any],
    audit: bool,
    overwrite: bool,
    later: Sequence[Path] = (),
) -> tuple[Outcome, list[Path]]:
    """Write `out` and its log, and list the files. Those that follow `later` are checked too."""
    inst = files.read_recording(source)
    sources, origin = files.source_files(source, inst), Origin(source, inst)
    targets = [*files.planned_files(out, inst, origin), log_of(out)]
    check_targets([*targets, *later], sources, overwrite)
    announced = files.announce_losses(out, inst, origin)
    outcome = clean_recording(inst, options, audit)
    with staged(out, sources, overwrite) as temporary:
        files.write_recording(outcome.cleaned, temporary, announced, origin)
        write_json(log_of(temporary), outcome.log.to_dict())
    return outcome, [path for path in targets if path.exists()]
