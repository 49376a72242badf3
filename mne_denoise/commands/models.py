"""List the models with their validation scores."""

import json
import textwrap
from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the whole cards as JSON")


def run(args: Namespace) -> None:
    from ..zoo.names import list_models
    from ..zoo.registry import lab_models

    cards = list_models()
    if args.json:
        print(json.dumps(cards, indent=2))
        return
    print(
        f"{'Model':14}{'Artifact':10}{'Parameters':>10}{'Error':>8}{'CC':>7}{'Clean changed':>15}"
    )
    for name, card in sorted(cards.items(), key=lambda item: item[1]["artifact"]):
        mixed, clean = card["scores"]["held_out_mixtures"], card["scores"]["held_out_clean"]
        print(
            f"{name:14}{card['artifact']:10}{card['parameters']:>10,}{mixed['rrmse_t']:>8.3f}"
            f"{mixed['cc']:>7.3f}{clean['change']:>15.1%}"
        )
    print(
        "\nScores are of the bare network, on held-out EEG with artifacts mixed in."
        "\nError is the RRMSE in time. The families 'eegdnet' and 'lstmgan' run their members."
    )
    print("\nWith its guard:")
    for role in dict.fromkeys(card["networks"] for card in cards.values()):
        names = ", ".join(name for name, card in cards.items() if card["networks"] == role)
        print(textwrap.fill(f"{names}: {role}", 90, subsequent_indent="  "))
    for name, address in lab_models().items():
        print(f"From your registry: {name} ({address})")
