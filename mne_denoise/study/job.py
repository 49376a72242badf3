"""Clean one recording of a BIDS dataset."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..recordings.spool import spooling
from ..support.messages import logger, warn
from ..zoo.names import built_in, resolve
from .bids import format_1
from .bids.derivative import header_of, write_derivative
from .bids.sidecars import entities, files_of, space_of
from .bids.source import read_source
from .files import FORMAT_VERSION
from .outcome import Outcome, clean_recording, collected_warnings
from .staging import named_if_full, write_json

_HASHED_UP_TO = 2**22


@dataclass(frozen=True)
class Job:
    """`source` is relative to `root`. `settings` holds all that decides the result.

    With `audit` None, a recording is audited if it is cleaned, but is not redone for that alone.
    """

    root: Path
    out: Path
    source: Path
    options: dict[str, Any]
    settings: dict[str, Any]
    audit: bool | None = None

    @property
    def name(self) -> str:
        return self.source.stem.removesuffix("_eeg")

    @property
    def record_path(self) -> Path:
        return self.out / "provenance" / f"{self.name}.json"

    @property
    def report_path(self) -> Path:
        return self.out / "reports" / f"{self.name}.html"

    @property
    def output(self) -> Path:
        return self.out / header_of(self.source)

    @property
    def log_path(self) -> Path:
        return self.output.with_name(self.output.name.replace("_eeg.vhdr", "_log.json"))

    def inputs(self) -> list[Path]:
        """Its files, and the sidecars that it may inherit."""
        return files_of(self.root, self.source)

    def clean(self) -> tuple[Outcome, list[Path], list[Path]]:
        """Write the recording and its log. List its own files, and those that it may share."""
        source = read_source(self.root, self.source)
        outcome = clean_recording(source.raw, self.options, self.audit is not False)
        own, shared = write_derivative(source, outcome.cleaned, outcome.log, self.out)
        write_json(self.log_path, outcome.log.to_dict())
        return outcome, [*own, self.log_path], shared

    def fingerprint(self) -> dict[str, str]:
        """Its inputs' hashes, or their size and time if they are large."""
        prints = {}
        for path in self.inputs():
            stat = path.stat()
            prints[Path(os.path.relpath(path, self.root)).as_posix()] = (
                hashlib.sha256(path.read_bytes()).hexdigest()
                if stat.st_size <= _HASHED_UP_TO
                else f"{stat.st_size}@{stat.st_mtime_ns}"
            )
        return prints

    def finished(self) -> dict[str, Any] | None:
        """The record of an earlier run, if it still stands. Otherwise say why it does not."""
        try:
            record = json.loads(self.record_path.read_text(encoding="utf-8"))
            if record["format_version"] <= FORMAT_VERSION:
                if record["format_version"] == 1 and self._was_wrong(record):
                    return None
                if reason := self._outdated(record):
                    logger.info(f"{self.name} is cleaned again, since {reason}.")
                return None if reason else record
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise ValueError(
            f"{self.record_path} was written by a newer release. Upgrade mne-denoise-deep, or "
            "choose another output folder."
        )

    def _changed_sources(self, record: dict[str, Any]) -> str:
        sources = self.fingerprint()
        if record["format_version"] == 1:
            # It did not list these. _was_wrong compares them with the outputs instead.
            listed = (name for name in sources if entities(Path(name)) and not space_of(Path(name)))
            sources = {name: sources[name] for name in listed}
        return _differing(record["sources"], sources)

    def _outdated(self, record: dict[str, Any]) -> str:
        if changed := _differing(record["settings"], self.settings):
            return f"its settings changed ({changed})"
        if changed := self._changed_sources(record):
            return f"its sources changed ({changed})"
        for name, size in record["outputs"].items():
            path = self.out / name
            if not path.is_file() or size not in (None, path.stat().st_size):
                return f"{name} is missing or was changed"
        return "it was not audited" if self.audit and "audit" not in record else ""

    def _was_wrong(self, record: dict[str, Any]) -> bool:
        """Whether an output of format 1 differs from the source that it was made of."""
        if self._changed_sources(record) or not self.output.exists():
            return False
        settings = record["settings"]
        models = resolve(built_in())
        if settings == self.settings and "model" in self.options:
            models += resolve(self.options["model"])
        in_scanner = {model.card.name for model in models if model.card.kind.in_scanner}
        names = {model["name"] for model in settings.get("models", ())}
        filtered = bool(settings.get("preprocess") and names & in_scanner)
        if faults := format_1.faults(self.root, self.source, self.out, filtered):
            warn(
                f"{self.name} is cleaned again: an earlier release got its {', '.join(faults)} "
                "wrong. Repeat any analysis that used it."
            )
        return bool(faults)


def _differing(old: dict[str, Any], new: dict[str, Any]) -> str:
    return ", ".join(key for key in old | new if old.get(key) != new.get(key))


def _findings(outcome: Outcome) -> dict[str, Any]:
    comparison, log = outcome.shown.comparison, outcome.log
    channels, bands = comparison.channels, comparison.bands
    changes = {
        "removed_db": float(channels["removed_db"].mean()),
        "power_kept": float(np.median(channels["power_kept"])),
        "alpha_kept": float(bands["power_kept"][bands["name"] == "alpha"].sum()),
        "time_changed": comparison.changed,
        "most_changed": str(channels["name"][channels["removed_db"].argmax()]),
    }
    return outcome.record | {
        "figures": outcome.record["figures"] | changes,
        "found": log.counts,
        "removed_by": [step.model for step in log.steps if step.outcome == "removed"],
        "set_aside": [str(item) for item in log.set_aside],
    }


def _clean(job: Job, notes: list[str]) -> dict[str, Any]:
    job.record_path.unlink(missing_ok=True)
    sources = job.fingerprint()
    outcome, own, shared = job.clean()
    outcome.write_report(job.report_path, job.source.as_posix(), notes)
    # Another recording may rewrite a shared file, so only its presence counts.
    sizes = dict.fromkeys(shared) | {p: p.stat().st_size for p in [*own, job.report_path]}
    record = {
        "format_version": FORMAT_VERSION,
        "settings": job.settings,
        "sources": sources,
        "outputs": {path.relative_to(job.out).as_posix(): size for path, size in sizes.items()},
        **_findings(outcome),
        "warnings": notes,
    }
    # Written last: its presence is what marks the recording as done.
    write_json(job.record_path, record)
    return record


def run_job(job: Job) -> dict[str, Any]:
    """The recording's record, or `{"error": ...}`. Runs in a worker process."""
    import matplotlib

    matplotlib.use("agg")
    try:
        with (
            mne.use_log_level("warning"),
            collected_warnings(show=False) as notes,
            named_if_full(job.output),
            spooling(job.out),
        ):
            return _clean(job, notes)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}
