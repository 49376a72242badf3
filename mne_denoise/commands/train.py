"""Train a built-in model from scratch, or fine-tune one on your recordings.

Repeat an interrupted command to resume it.

examples:
  mne-denoise train eog --data data -o my-eog
  mne-denoise train pix2pix --data data -o wide --option width=64
  mne-denoise train ssrgan --noisy in_scanner --clean outside --unpaired -o our-ssrgan
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .options import add_hardware_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a built-in name or, to fine-tune, a model folder"
    )
    parser.add_argument("-o", "--out", type=Path, required=True, help="the model folder to write")
    parser.add_argument("--steps", type=int, help="default: the recipe's, or 500 to fine-tune")
    parser.add_argument(
        "--seed", type=int, default=0, help="default: 0, as for the built-in weights"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a finished model")
    add_hardware_options(parser)
    scratch = parser.add_argument_group("from a recipe")
    scratch.add_argument("--data", type=Path, help="the data folder")
    scratch.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="change the architecture",
    )
    own = parser.add_argument_group("on your own recordings")
    own.add_argument(
        "--noisy", type=Path, nargs="+", metavar="PATH", help="files or folders with the artifact"
    )
    own.add_argument(
        "--clean",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="the same without it, in the same order",
    )
    own.add_argument(
        "--unpaired", action="store_true", help="the clean recordings are other ones (ssrgan)"
    )
    own.add_argument(
        "--from-scratch", action="store_true", help="do not start from the model's weights"
    )


def _options(pairs: list[str]) -> dict[str, Any]:
    try:
        return {name: json.loads(value) for name, value in (pair.split("=") for pair in pairs)}
    except ValueError:
        raise ValueError(f"--option takes NAME=NUMBER, such as width=64, not {pairs}.") from None


def run(args: Namespace) -> None:
    from ..training.fitting import fine_tune, train
    from ..zoo.card import Model

    shared = {key: getattr(args, key) for key in ("seed", "device", "overwrite", "n_jobs")}
    if args.steps is not None:
        shared["steps"] = args.steps
    if args.data and not (args.noisy or args.clean or args.unpaired):
        folder = train(args.model, args.data, args.out, options=_options(args.option), **shared)
    elif args.noisy and args.clean and not (args.data or args.option):
        folder = fine_tune(
            args.model,
            args.noisy,
            args.clean,
            args.out,
            paired=not args.unpaired,
            from_scratch=args.from_scratch,
            **shared,
        )
    else:
        raise ValueError("Pass either --data (and any --option), or both --noisy and --clean.")
    model = Model.open(folder)
    print(f"Wrote {folder}. Validation scores: {json.dumps(model.card.scores)}")
    print(f"To share it, end the address of its card.json with #sha256={model.sha256}")
