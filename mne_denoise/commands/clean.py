"""Clean one recording, one file of epochs, or every one in a folder.

examples:
  mne-denoise clean task.vhdr -o task_clean_raw.fif --audit
  mne-denoise clean scan.vhdr -m ssrgan -o scan_clean_raw.fif --report scan.html
  mne-denoise clean scan.vhdr -m ssrgan --heartbeats ECG --loops 33 34 35 36 -o scan_clean.vhdr
  mne-denoise clean task.edf -m line -m eog -m emg -o task_clean.edf
  mne-denoise clean lab/ -o lab_clean/ --workers 2
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .bids import run_study
from .options import (
    add_audit_option,
    add_denoiser_options,
    add_mark_option,
    add_worker_options,
    denoiser_options,
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="any recording or epochs that MNE reads, or a folder"
    )
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        required=True,
        help="a .fif, .vhdr, .edf or .set file, or a folder",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace existing outputs, but never the input"
    )
    add_worker_options(parser)
    add_audit_option(parser, "with --report, and for a folder")
    add_mark_option(parser)
    add_denoiser_options(parser)


def run(args: Namespace) -> int:
    from ..recordings.spool import spooling
    from ..study import dataset, files
    from ..study.outcome import clean_file, collected_warnings
    from ..study.staging import named_if_full
    from ..study.verdict import judge

    if files.is_folder(args.input) and not files.is_writable(args.out):
        if args.report:
            raise ValueError("Each recording of a folder gets its own report. Leave out --report.")
        return run_study(args, args.input, args.out, dataset.is_bids(args.input))
    if args.workers is not None or args.scheduler:
        raise ValueError("--workers and --scheduler are for a folder. For one file, use --n-jobs.")
    if args.report and args.report.suffix.lower() != ".html":
        raise ValueError(f"The report's name must end in .html, unlike {args.report}.")
    with collected_warnings(show=True) as notes, named_if_full(args.out), spooling(args.out.parent):
        options = denoiser_options(args) | {"mark": args.mark}
        audit = bool(args.report) if args.audit is None else args.audit
        later = [args.report] if args.report else []
        outcome, _ = clean_file(args.input, args.out, options, audit, args.overwrite, later)
        if args.report:
            outcome.write_report(args.report, args.input.name, list(notes))
        findings = judge(outcome.record)
    # An audit that was asked for by name may be written nowhere else.
    for finding in findings[-1:] * bool(args.audit and outcome.audit) if args.quiet else findings:
        print(finding.text)
    print(f"Wrote {args.out}" + (f" and {args.report}" if args.report else ""))
    return 0
