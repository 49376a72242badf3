"""Clean one recording or one file of epochs.

examples:
  mne-denoise clean task.vhdr -o task_clean_raw.fif --audit
  mne-denoise clean scan.vhdr -m ssrgan -o scan_clean_raw.fif --report scan.html
  mne-denoise clean scan.vhdr -m ssrgan --heartbeats ECG --loops 33 34 35 36 -o scan_clean.vhdr
  mne-denoise clean task.edf -m line -m eog -m emg -o task_clean.edf
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .options import add_audit_option, add_denoiser_options, add_mark_option, denoiser_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="any recording or epochs that MNE reads"
    )
    parser.add_argument(
        "-o", "--out", type=Path, required=True, help="a .fif, .vhdr, .edf or .set file"
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace existing outputs, but never the input"
    )
    add_audit_option(parser, "with --report")
    add_mark_option(parser)
    add_denoiser_options(parser)


def run(args: Namespace) -> None:
    from ..recordings.spool import spooling
    from ..study import files
    from ..study.outcome import clean_recording, collected_warnings
    from ..study.staging import named_if_full
    from ..study.verdict import judge

    if args.report and args.report.suffix.lower() != ".html":
        raise ValueError(f"The report's name must end in .html, unlike {args.report}.")
    with collected_warnings(show=True) as notes, named_if_full(args.out), spooling(args.out.parent):
        inst = files.read_recording(args.input)
        sources, origin = files.source_files(args.input, inst), files.Origin(args.input, inst)
        targets = files.planned_files(args.out, inst, origin)
        log_path = args.out.with_name(f"{args.out.name}.log.json")
        files.check_targets(
            [*targets, log_path, *filter(None, [args.report])], sources, args.overwrite
        )
        announced = files.announce_losses(args.out, inst, origin)
        audit = bool(args.report) if args.audit is None else args.audit
        outcome = clean_recording(inst, denoiser_options(args) | {"mark": args.mark}, audit)
        with files.staged(args.out, sources, args.overwrite) as temporary:
            files.write_recording(outcome.cleaned, temporary, announced, origin)
            files.write_json(temporary.with_name(log_path.name), outcome.log.to_dict())
        if args.report:
            outcome.write_report(args.report, args.input.name, list(notes))
        findings = judge(outcome.record)
    # An audit that was asked for by name may be written nowhere else.
    for finding in findings[-1:] * bool(args.audit and outcome.audit) if args.quiet else findings:
        print(finding.text)
    print(f"Wrote {args.out}" + (f" and {args.report}" if args.report else ""))
