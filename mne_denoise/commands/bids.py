"""Clean every EEG recording of a BIDS dataset into a derivatives folder.

A second run redoes only what is missing or was made with other settings.

examples:
  mne-denoise bids study
  mne-denoise bids study -m line -m eog --workers 4
  mne-denoise bids study -m ssrgan --scheduler tcp://127.0.0.1:8786
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .options import (
    add_audit_option,
    add_denoiser_options,
    add_mark_option,
    add_worker_options,
    denoiser_options,
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", type=Path, metavar="ROOT", help="the dataset's top folder")
    parser.add_argument("-o", "--out", type=Path, help="default: ROOT/derivatives/mne-denoise")
    add_worker_options(parser)
    add_audit_option(parser, "for each recording that is cleaned")
    add_mark_option(parser)
    add_denoiser_options(parser)


def run(args: Namespace) -> int:
    return run_study(args, args.root, args.out or args.root / "derivatives" / "mne-denoise", True)


def run_study(args: Namespace, root: Path, out: Path, bids: bool) -> int:
    from ..runtime.base import thread_count
    from ..study.dataset import clean_dataset
    from ..study.verdict import flags

    if args.workers is not None and args.workers < 1:
        raise ValueError(f"--workers must be at least 1, not {args.workers}.")
    options = denoiser_options(args) | {"n_jobs": args.n_jobs or 1, "mark": args.mark}
    workers = args.workers or min(4, thread_count(-1))
    records = clean_dataset(root, out, options, workers, args.scheduler, args.audit, bids)
    failed = {name: record["error"] for name, record in records.items() if "error" in record}
    for name, error in sorted(failed.items()):
        print(f"mne-denoise: error: {name}: {' '.join(error.split())}", file=sys.stderr)
    flagged = sum(bool(flags(record)) for record in records.values())
    print(
        f"{len(records) - len(failed)} cleaned, {len(failed)} failed, {flagged} flagged. "
        f"See {out / 'overview.html'} and {out / 'summary.tsv'}"
    )
    return int(bool(failed))
