"""What the training mix, the size and the generator's form give pix2pix, in equal short runs."""

import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from common import arguments, write_table
from paper_protocols import mixtures
from papers import MEASURES, SNRS, cells, network

from mne_denoise.training import train
from mne_denoise.training.corpora import benchmark_segments
from mne_denoise.training.recipes import RECIPES
from mne_denoise.zoo.card import Model
from mne_denoise.zoo.names import resolve

SHORT = replace(RECIPES["pix2pix"], steps=1000, batch=32)
RUNS = {
    "Our recipe": SHORT,
    "Mix: EEGdenoiseNet alone": replace(SHORT, benchmark_share=1.0),
    "Size: width 10": replace(SHORT, options=SHORT.options | {"width": 10}),
    "Size: width 32": replace(SHORT, options=SHORT.options | {"width": 32}),
    "Form: the paper's generator": replace(SHORT, options={"width": 14}),
}


def row(label: str, model: Model, noisy: np.ndarray, truth: np.ndarray) -> list[str]:
    card = model.card
    steps = max(map(int, card.training["validation_loss"]))
    return [
        label,
        f"{card.parameters / 1000:.0f}k",
        f"{steps * card.training['batch'] / 1000:.0f}k",
        *cells(network(str(model.folder))(noisy), truth),
        f"{card.scores['held_out_clean']['change']:.1%}",
    ]


def main(data: Path, out: Path, cache: Path) -> None:
    valid, rows = benchmark_segments(data, "valid"), []
    count = min(len(valid["eeg"]), len(valid["emg"]))
    scored = mixtures(valid["eeg"][:count], valid["emg"][:count], SNRS)
    for number, (label, recipe) in enumerate(RUNS.items()):
        folder = cache / f"pix2pix{number}"
        if not (folder / "card.json").exists():
            with mock.patch.dict(RECIPES, pix2pix=recipe):
                train("pix2pix", data, folder, n_jobs=1)
        rows.append(row(label, Model.open(folder), *scored))
    rows.append(row("``pix2pix``, as shipped", *resolve("pix2pix"), *scored))
    header = ["Run", "Parameters", "Windows seen", *MEASURES, "Change to clean EEG"]
    write_table(out / "papers_gaps.csv", header, rows)


if __name__ == "__main__":
    args = arguments(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(args.data, args.out, args.cache or Path(scratch))
