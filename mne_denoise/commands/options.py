"""Options that several sub-commands share."""

from argparse import ArgumentParser, Namespace
from typing import Any


def add_hardware_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        choices=("auto", "cpu", "cuda"),
        default="auto",
        help="auto takes CUDA where it works",
    )
    parser.add_argument(
        "--n-jobs", type=int, metavar="N", help="threads for each recording or training run"
    )


def add_denoiser_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-m",
        "--model",
        action="append",
        required=True,
        help="a name from 'mne-denoise models', a folder or URL#sha256=HASH; repeat to run several",
    )
    parser.add_argument(
        "--picks", nargs="+", metavar="CHANNEL", help="channels to clean (default: good EEG)"
    )
    parser.add_argument(
        "--no-guard", action="store_true", help="the bare network, which also erases EEG"
    )
    parser.add_argument(
        "--no-preprocess",
        action="store_true",
        help="skip gradient removal, filtering and resampling before a pulse model",
    )
    parser.add_argument(
        "--backend", choices=("auto", "onnx", "torch"), default="auto", help="auto is ONNX Runtime"
    )
    add_hardware_options(parser)


def denoiser_options(args: Namespace) -> dict[str, Any]:
    shared = {key: getattr(args, key) for key in ("model", "picks", "backend", "device", "n_jobs")}
    return shared | {"guard": not args.no_guard, "preprocess": not args.no_preprocess}
