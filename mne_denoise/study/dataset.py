"""Clean a BIDS dataset into a derivatives folder."""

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
from .bids.derivative import PIPELINE
from .bids.study_tables import carry_over
from .executors import run_locally, run_on_cluster
from .files import FORMAT_VERSION, write_json, write_text
from .job import Job
from .overview import write_overview
from .staging import discard_all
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


def find_recordings(root: Path) -> list[Path]:
    if not (root / _DESCRIPTION).is_file():
        raise FileNotFoundError(
            f"{root} has no {_DESCRIPTION}. Pass the top folder of a BIDS dataset."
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


def _claim(root: Path, out: Path) -> None:
    """Describe `out` as our derivative, unless it is something else already."""
    if out.is_file():
        raise NotADirectoryError(f"{out} is a file. Give --out a folder.")
    if out.exists() and any(not path.name.startswith(".") for path in out.iterdir()):
        try:
            ours = read_json(out / _DESCRIPTION)["GeneratedBy"][0]["Name"] == PIPELINE
        except (OSError, ValueError, LookupError, TypeError):
            ours = False
        if out == root or not ours:
            raise ValueError(
                f"{out} holds other data. Give --out a new folder, or one from an earlier run."
            )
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


def _jobs(root: Path, out: Path, options: dict[str, Any], audit: bool | None) -> list[Job]:
    sources, auto = find_recordings(root), is_auto(options["model"])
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
        folders = (model.folder for model in models)
        named = [
            folder.name if folder.parent == WEIGHTS else str(folder.resolve()) for folder in folders
        ]
        options = options | {"model": named}
    return [Job(root, out, source, options, settings, audit) for source in sources]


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
    return methods_text(logs, kept) if logs else ""


def clean_dataset(
    root: Path,
    out: Path,
    options: dict[str, Any],
    workers: int,
    scheduler: str | None,
    audit: bool | None = None,
) -> dict[str, dict[str, Any]]:
    """Clean what is missing or out of date, and return each recording's record by its path."""
    require("pybv", "bids", "Cleaning a BIDS dataset")
    root, out = root.resolve(), out.resolve()
    jobs = _jobs(root, out, options, audit)
    records = _name_clashes(jobs)
    open_jobs = [job for job in jobs if job.source.as_posix() not in records]
    done = {job.source.as_posix(): record for job in open_jobs if (record := job.finished())}
    _claim(root, out)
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
    carry_over(root, out, [Path(name) for name, record in records.items() if "error" not in record])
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
