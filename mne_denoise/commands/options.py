"""Options that several sub-commands share."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from typing import Any

_MOST_STRENGTH = 10.0
_RUN_IN_ORDER = "repeat to run several (default: auto, which removes each artifact that it finds)"


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _strength(text: str) -> float:
    if (value := _number(text)) is None or not 0 < value <= _MOST_STRENGTH:
        raise ArgumentTypeError(f"give a number above 0 and up to {_MOST_STRENGTH:g}, not {text!r}")
    return value


def _volumes(text: str) -> float | str:
    if (seconds := _number(text)) is None:
        return text.removeprefix("marker:")
    if not 0 < seconds <= 60:
        raise ArgumentTypeError(
            f"{text} is not a TR in seconds; write 2.0 for 2000 ms, or marker:{text} for a marker"
        )
    return seconds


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


def add_denoiser_options(parser: ArgumentParser, repeated: str = _RUN_IN_ORDER) -> None:
    parser.add_argument(
        "-m",
        "--model",
        action="append",
        help=f"a name from 'mne-denoise models', a folder or URL#sha256=HASH; {repeated}",
    )
    parser.add_argument(
        "--strength",
        type=_strength,
        default=1.0,
        help="below 1 keeps more EEG, above 1 removes more artifact (default: 1)",
    )
    parser.add_argument(
        "--volumes",
        type=_volumes,
        metavar="TR|MARKER",
        help="for scanner data, the TR in seconds or the volume marker's name (default: found in "
        "the data); write marker:128 for a name that is a number",
    )
    parser.add_argument(
        "--heartbeats",
        metavar="MARKER|ECG",
        help="for a pulse model, the marker or channel whose beats are believed (default: found "
        "in the data)",
    )
    parser.add_argument(
        "--loops",
        nargs="*",
        metavar="CHANNEL",
        help="for a pulse model, the carbon wire loops (default: channels named CWL...); alone, it "
        "means none",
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


def add_audit_option(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--audit",
        action=BooleanOptionalAction,
        help=f"measure the share of EEG kept, by cleaning a second time (default: {default})",
    )


def add_worker_options(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: the cores, up to 4)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_mark_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mark",
        action="store_true",
        help="annotate the artifact that is left as BAD, and mark the channels that are still bad",
    )


def denoiser_options(args: Namespace) -> dict[str, Any]:
    shared = ("picks", "strength", "volumes", "heartbeats", "loops", "backend", "device", "n_jobs")
    return {key: getattr(args, key) for key in shared} | {
        "model": args.model or ["auto"],
        "guard": not args.no_guard,
        "preprocess": not args.no_preprocess,
    }
