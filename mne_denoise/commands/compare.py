"""Compare models on one of your recordings: power removed, EEG kept, worth and time.

examples:
  mne-denoise compare task.vhdr -m eog -m eegdnet-eog -m lstmgan-eog
  mne-denoise compare scan.vhdr -m bcg -m ssrgan -m our-ssrgan
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .options import add_denoiser_options, denoiser_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="any recording or epochs that MNE reads"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the tracer (default: %(default)s)")
    add_denoiser_options(parser, "repeat it for each row (default: every built-in model)")


def run(args: Namespace) -> None:
    from ..denoiser import DeepDenoiser
    from ..evaluation.choice import compare_models
    from ..study.files import read_recording
    from ..zoo.names import built_in

    options = denoiser_options(args)
    del options["model"]
    models = {name: DeepDenoiser(name, **options) for name in args.model or built_in()}
    print(compare_models(models, read_recording(args.input), picks=args.picks, seed=args.seed))
