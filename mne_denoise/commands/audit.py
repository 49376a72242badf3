"""Measure how much EEG a model keeps in one of your recordings, and what it is worth.

Known brain-like signal is added to a copy, both are cleaned, and what is left of it is measured.

examples:
  mne-denoise audit task.vhdr
  mne-denoise audit scan.vhdr -m bcg --strength 0.5 --plot audit.png --json audit.json
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .options import add_denoiser_options, denoiser_options

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="any recording or epochs that MNE reads"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf figure")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every figure as JSON")
    parser.add_argument("--seed", type=int, default=0, help="of the tracer (default: %(default)s)")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace existing outputs, but never the input"
    )
    add_denoiser_options(parser)


def run(args: Namespace) -> None:
    from ..denoiser import DeepDenoiser
    from ..evaluation.audit import audit
    from ..study import files, staging

    if args.plot and args.plot.suffix.lower() not in _FIGURE_SUFFIXES:
        raise ValueError(f"The figure's name must end in .png, .svg or .pdf, unlike {args.plot}.")
    targets = [path for path in (args.plot, args.json) if path]
    if len({path.resolve() for path in targets}) < len(targets):
        raise ValueError("--plot and --json name the same file. Give each its own.")
    inst = files.read_recording(args.input)
    staging.check_targets(targets, files.source_files(args.input, inst), args.overwrite)
    result = audit(DeepDenoiser(**denoiser_options(args)), inst, seed=args.seed)
    print(result)
    if args.json:
        staging.write_json(args.json, result.to_dict())
    if args.plot:
        import matplotlib.pyplot as plt

        figure = result.plot(show=False)
        with staging.staged(args.plot) as temporary:
            figure.savefig(temporary, dpi=150)
        plt.close(figure)
    if targets:
        print(f"Wrote {' and '.join(map(str, targets))}")
