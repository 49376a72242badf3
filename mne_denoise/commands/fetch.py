"""Download models into the cache, for machines without a network.

Built-in models need no download. MNE_DENOISE_CACHE sets the cache folder.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "models",
        nargs="*",
        metavar="MODEL",
        help="names or URL#sha256=HASH (default: all in the file that MNE_DENOISE_REGISTRY names)",
    )
    parser.add_argument(
        "--eegdenoisenet",
        type=Path,
        metavar="DATA",
        help="fetch that data set into a data folder instead",
    )


def run(args: Namespace) -> None:
    from ..training.datasets import fetch_eegdenoisenet
    from ..zoo.names import resolve
    from ..zoo.registry import lab_models

    if args.eegdenoisenet:
        print(f"Wrote {fetch_eegdenoisenet(args.eegdenoisenet)}")
    elif names := args.models or list(lab_models()):
        for model in resolve(names):
            for kind in model.card.files:
                model.read(kind)
            print(f"{model.card.name}: ready in {model.folder}")
    else:
        print("Nothing to fetch: the built-in models are installed, and no registry names others.")
