"""Train a built-in model's detector, and add it to a folder that holds that model."""

import argparse
from collections.abc import Callable
from pathlib import Path

import torch

from ...zoo.card import Model
from . import electrodes, eyes, muscle, presence, pulse

_RECIPES: dict[str, tuple[str | None, Callable[..., None]]] = {
    "eog": ("eyes", eyes.make),
    "emg": ("muscle", muscle.make),
    "electrode": ("electrode", electrodes.make),
    "bcg": ("pulse", pulse.make),
    # It serves every pulse model, and so needs none in its folder.
    "presence": (None, presence.make),
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m mne_denoise.training.detectors", description=__doc__
    )
    parser.add_argument("name", choices=_RECIPES)
    parser.add_argument("data", type=Path, help="the data folder; see the manual's data page")
    parser.add_argument("folder", type=Path, help="the model folder that gains the detector")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="of the examples and the steps")
    parser.add_argument("--further", action="store_true", help="start from the folder's detector")
    args = parser.parse_args(argv)
    artifact, make = _RECIPES[args.name]
    if artifact and (found := Model.open(args.folder).card.artifact) != artifact:
        parser.error(f"{args.folder} holds a model for {found}. Name one for {artifact}.")
    if not 0 < args.scale <= 100:
        parser.error(f"--scale must be above 0 and at most 100, not {args.scale}.")
    if not args.further:
        make(args.data, args.folder, args.seed, args.scale)
    elif artifact and Model.open(args.folder).card.detector:
        make(args.data, args.folder, args.seed, args.scale, further=True)
    else:
        parser.error(f"{args.folder} holds no model with a detector. Leave out --further.")


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()
