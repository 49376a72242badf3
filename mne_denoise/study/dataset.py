"""Clean a BIDS dataset into a derivative, or any other folder into one like it."""

from contextlib import closing
from pathlib import Path
from typing import Any

from .._version import __version__
from ..cleaning.auto import AUTO_MODELS, is_auto
from ..cleaning.log import CleaningLog
from ..cleaning.methods import methods_text
from ..support.messages import logger, require, warn
from ..support.text import read_json
from ..zoo.names import WEIGHTS, resolve
from . import folder
from .bids.derivative import PIPELINE
from .bids.study_tables import carry_over
from .executors import run_locally, run_on_cluster
from .files import FORMAT_VERSION
from .job import Job
from .overview import write_overview
from .staging import discard_all, write_json, write_text
from .summary import summary_table

_DESCRIPTION = "dataset_description.json"
_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set")
_NOT_BIDS = ("provenance", "reports", "summary.tsv", "overview.html", "methods.txt", "*_log.json")
# Settings name these options only where they differ, so that older records still match.
_LATER_DEFAULTS = {
    "strength": 1.0,
    "volumes": None,
    "heartbeats": None,
    "loops": None,
    "mark": False,
}


def is_bids(root: Path) -> bool:
    return (root / _DESCRIPTION).is_file()


def find_recordings(root: Path) -> list[Path]:
    if not is_bids(root):
        raise FileNotFoundError(
            f"{root} has no {_DESCRIPTION}. Pass the top folder of a BIDS dataset, or use "
            "'mne-denoise clean' for any other."
        )
    found = [*root.glob("sub-*/eeg/sub-*"), *root.glob("sub-*/ses-*/eeg/sub-*")]
    sources = sorted(
        path.relative_to(root)
        for path in found
        if path.stem.lower().endswith("_eeg") and path.suffix.lower() in _EXTENSIONS
    )
    if not sources:
        raise FileNotFoundError(
            f"{root} has no EEG recording (sub-*/eeg/*_eeg.vhdr, .edf, .bdf or .set)."
        )
    return sources


def _is_our_derivative(out: Path) -> bool:
    try:
        return read_json(out / _DESCRIPTION)["GeneratedBy"][0]["Name"] == PIPELINE
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _check_free(root: Path, out: Path, is_ours: bool) -> None:
    if out.is_file():
        raise NotADirectoryError(f"{out} is a file. Give --out a folder.")
    holds_data = out.exists() and any(not path.name.startswith(".") for path in out.iterdir())
    if root.is_relative_to(out) or (holds_data and not is_ours):
        raise ValueError(
            f"{out} holds other data. Give --out a new folder, or one from an earlier run."
        )


def _claim(root: Path, out: Path) -> None:
    """Describe `out` as our derivative."""
    description = {
        "Name": "Denoised EEG",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [
            {
                "Name": PIPELINE,
                "Version": __version__,
                "Description": f"Output format {FORMAT_VERSION}",
            }
        ],
        "DatasetLinks": {"raw": "../.." if out.parent.parent == root else root.as_uri()},
    }
    try:
        # The tags in the event tables cannot be read without it.
        description["HEDVersion"] = read_json(root / _DESCRIPTION)["HEDVersion"]
    except KeyError:
        pass
    except ValueError as error:
        warn(str(error))
    write_json(out / _DESCRIPTION, description)
    write_text(out / ".bidsignore", "".join(f"{pattern}\n" for pattern in _NOT_BIDS))
    write_text(out / "README", f"EEG cleaned by {PIPELINE}. summary.tsv lists every recording.\n")


def _jobs(
    root: Path, out: Path, options: dict[str, Any], audit: bool | None, bids: bool
) -> list[Job]:
    kind = Job if bids else folder.FileJob
    sources = find_recordings(root) if bids else folder.find_files(root)
    auto = is_auto(options["model"])
    models = resolve(AUTO_MODELS if auto else options["model"])
    settings = {
        "version": __version__,
        "models": [{"name": model.card.name, "sha256": model.sha256} for model in models],
        **{key: options[key] for key in ("picks", "guard", "preprocess")},
        **{k: options[k] for k, usual in _LATER_DEFAULTS.items() if options.get(k, usual) != usual},
    }
    if auto:
        settings["auto"] = True
    else:
        # Workers have their own working folder, and may be offline.
        paths = (model.folder for model in models)
        named = [path.name if path.parent == WEIGHTS else str(path.resolve()) for path in paths]
        options = options | {"model": named}
    return [kind(root, out, source, options, settings, audit) for source in sources]


def _name_clashes(jobs: list[Job]) -> dict[str, dict[str, Any]]:
    """Errors for recordings that would share an output, such as one saved in two formats."""
    first: dict[Path, Job] = {}
    return {
        job.source.as_posix(): {
            "error": f"{partner.source.name} would have the same output. Keep one of the two."
        }
        for job in jobs
        if (partner := first.setdefault(job.log_path, job)) is not job
    }


def _methods(jobs: list[Job], records: dict[str, dict[str, Any]]) -> str:
    """One paragraph for all that were cleaned. Outputs of format 1 have no log."""
    done = [job for job in jobs if "error" not in records[job.source.as_posix()]]
    logs = [CleaningLog.load(job.log_path) for job in done if job.log_path.is_file()]
    kept = [record["audit"]["overall"] for record in records.values() if "audit" in record]
    failed = sorted(name for name, record in records.items() if "error" in record)
    return methods_text(logs, kept, failed) if logs else ""


def clean_dataset(
    root: Path,
    out: Path,
    options: dict[str, Any],
    workers: int,
    scheduler: str | None,
    audit: bool | None = None,
    bids: bool = True,
) -> dict[str, dict[str, Any]]:
    """Clean what is missing or out of date, and return each recording's record by its path."""
    if bids:
        require("pybv", "bids", "Cleaning a BIDS dataset")
    root, out = root.resolve(), out.resolve()
    jobs = _jobs(root, out, options, audit, bids)
    _check_free(root, out, _is_our_derivative(out) if bids else folder.is_ours(out))
    records = _name_clashes(jobs)
    open_jobs = [job for job in jobs if job.source.as_posix() not in records]
    done = {job.source.as_posix(): record for job in open_jobs if (record := job.finished())}
    if bids:
        _claim(root, out)
    else:
        folder.claim(out)
    records |= done
    waiting = [job for job in open_jobs if job.source.as_posix() not in done]
    logger.info(f"{len(jobs)} recordings: {len(done)} already done, {len(waiting)} to clean.")
    results = run_on_cluster(waiting, scheduler) if scheduler else run_locally(waiting, workers)
    discard_all(out)
    try:
        with closing(results):
            for job, record in results:
                records[job.source.as_posix()] = record
                ending = "FAILED" if "error" in record else "done"
                logger.info(f"[{len(records)}/{len(jobs)}] {job.name}: {ending}")
                for note in record.get("warnings", ()):
                    warn(f"{job.name}: {note}")
    finally:
        # Workers that were killed, by us or by the system, could not remove theirs.
        discard_all(out)
    write_text(out / "summary.tsv", summary_table(records))
    if bids:
        carry_over(root, out, [Path(name) for name in records if "error" not in records[name]])
    if methods := _methods(jobs, records):
        write_text(out / "methods.txt", methods + "\n")
    # The page links to each report by its name. Failed recordings have none, and may share a name.
    named = {
        path if "error" in records[path] else job.name: records[path]
        for job in jobs
        for path in [job.source.as_posix()]
    }
    write_overview(out / "overview.html", named, methods)
    return records
