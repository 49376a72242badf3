"""SSRGAN as its paper trains it: its comparisons, and adaptation to an unseen scanner.

The EEG is real and every pulse is simulated. Trained networks are kept in the cache folder, and
an interrupted run resumes.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import torch
from common import Raw, arguments, filtered, resting, slope, write_table
from torch import Tensor, nn

from mne_denoise import DeepDenoiser
from mne_denoise.commands.main import main as command
from mne_denoise.evaluation import metrics
from mne_denoise.networks import ssrgan
from mne_denoise.runtime.torch_runtime import load_network
from mne_denoise.simulation import add_pulse
from mne_denoise.simulation.parts import plus, scalp
from mne_denoise.simulation.pulse import ecg_trace, heartbeats
from mne_denoise.training.lab_data import LabData
from mne_denoise.training.loop import Trainer
from mne_denoise.training.objectives import ReversibleGan
from mne_denoise.training.recipes import RECIPES, Recipe
from mne_denoise.zoo.names import resolve

SHORT, LONG, ADAPTATION = 600, 1800, 300  # steps
RECIPE = replace(
    RECIPES["ssrgan"], options={"width": 32}, batch=16, component_share=0, spectral_weight=0.3
)
SITE_DRAWS = 3  # pulses for each person
PULSE_SIZE = 4.0  # RMS of the pulse over that of the EEG
SCORES = ["INPS (dB)", "PTPR", "EEG kept", "Error", "Change to clean EEG"]


@dataclass(frozen=True)
class Variant:
    """What a run has of the paper's three ideas, and of our two additions."""

    shared: bool = True
    autoencoders: bool = True
    middle: bool = True
    identity: bool = False
    paired: bool = False


PAPER, IDENTITY = "SSRGAN, as in the paper", "With the identity loss"
VARIANTS = {
    PAPER: Variant(),
    "CycleGAN": Variant(shared=False, autoencoders=False, middle=False),
    "No autoencoders": Variant(autoencoders=False),
    "No middle content": Variant(middle=False),
    "No shared weights": Variant(shared=False),
    IDENTITY: Variant(identity=True),
    "Paired": Variant(paired=True),
}


class TwoGenerators(nn.Module):
    """One network for each direction."""

    def __init__(self, window: int, width: int) -> None:
        super().__init__()
        self.there, self.back = ssrgan.Network(window, width), ssrgan.Network(window, width)
        self.denoise, self.contaminate = self.there.denoise, self.back.contaminate

    def autoencode(self, noisy: Tensor, clean: Tensor) -> tuple[Tensor, Tensor]:
        """Each window into one generator's end block, and out of the other's."""
        return (
            self.back.noisy_sampling(self.there.noisy_sampling(noisy, False), True),
            self.there.clean_sampling(self.back.clean_sampling(clean, False), True),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.there(x)


def cycle_loss(network: nn.Module, noisy: Tensor, clean: Tensor) -> Tensor:
    there_and_back = network.contaminate(network.denoise(noisy)[0])[0]
    back_and_there = network.denoise(network.contaminate(clean)[0])[0]
    return (there_and_back - noisy).square().mean() + (back_and_there - clean).square().mean()


class Objective(ReversibleGan):
    """Leaves out what a variant lacks, and records the cycle loss, as the paper's figure does."""

    def __init__(self, recipe: Recipe, variant: Variant) -> None:
        super().__init__(recipe, variant.paired)
        self.autoencoder_weight *= variant.autoencoders
        self.middle_weight *= variant.middle
        self.identity_weight *= variant.identity

    def validation_loss(self, network: nn.Module, noisy: Tensor, clean: Tensor) -> Tensor:
        return cycle_loss(network, noisy, clean)


def usual_scanner(raw: Raw, seed: int) -> Raw:
    return add_pulse(raw, amplitude=PULSE_SIZE * raw.get_data().std(), seed=seed)


def unseen_scanner(raw: Raw, seed: int, ecg: bool = False) -> Raw:
    """A pulse that no recipe simulates: two knocks a beat that ring at 9 and 17 Hz."""
    rng, sfreq = np.random.default_rng(seed), raw.info["sfreq"]
    picks, places = scalp(raw)
    beats = heartbeats(rng, raw.times[-1], rng.uniform(55, 85), 0.04, 0.01)
    artifact = np.zeros((len(picks), raw.n_times))
    for delay, freq, decay, size in ((0.2, 9.0, 0.15, 1.0), (0.45, 17.0, 0.1, 0.6)):
        onsets = np.round((beats + delay) * sfreq).astype(int)
        onsets = onsets[(onsets >= 0) & (onsets < raw.n_times)]
        knocks = np.bincount(onsets, rng.lognormal(0, 0.15, len(onsets)), raw.n_times)
        lag = np.arange(int(sfreq)) / sfreq
        ring = np.exp(-lag / decay) * np.sin(2 * np.pi * freq * rng.lognormal(0, 0.05) * lag)
        pattern = places @ rng.standard_normal(3) + 0.3 * rng.standard_normal(len(picks))
        artifact += size * np.outer(pattern, np.convolve(knocks, ring)[: raw.n_times])
    out = plus(raw, picks, artifact * PULSE_SIZE * raw.get_data().std() / artifact.std())
    if ecg:
        info = mne.create_info(["ECG"], sfreq, "ecg")
        lead = mne.io.RawArray(ecg_trace(beats, raw.n_times, sfreq)[None], info, raw.first_samp)
        out.add_channels([lead], force_update_info=True)
    return out


def seconds(x: np.ndarray) -> np.ndarray:
    """(channels, seconds, samples), each second centred."""
    x = x[:, : x.shape[1] // RECIPE.window * RECIPE.window].reshape(len(x), -1, RECIPE.window)
    return x - x.mean(-1, keepdims=True)


def scores(noisy: np.ndarray, output: np.ndarray, truth: np.ndarray, alone: np.ndarray) -> list:
    """`alone` is the output for `truth` without a pulse."""
    rows = len(noisy), -1
    return [
        metrics.inps(noisy.reshape(rows), output.reshape(rows)),
        metrics.ptpr(noisy, output),
        slope(output, truth),
        *(metrics.rrmse_temporal(x.ravel(), truth.ravel()) for x in (output, alone)),
    ]


def cells(by_person: list[list[float]]) -> list[str]:
    return [f"{value:z.2f}" for value in np.median(by_person, axis=0)]


def bare_scores(network: Callable[[Tensor], Tensor], tests: list[tuple[Raw, Raw]]) -> list[str]:
    def clean(x: np.ndarray) -> np.ndarray:
        scale = x.std(-1, keepdims=True)
        with torch.no_grad():
            output = network(torch.tensor(x / scale, dtype=torch.float32).flatten(0, 1)).numpy()
        return (output - output.mean(-1, keepdims=True)).reshape(x.shape) * scale

    pairs = [[seconds(raw.get_data()) for raw in pair] for pair in tests]
    return cells([scores(noisy, clean(noisy), truth, clean(truth)) for noisy, truth in pairs])


def trained(
    variant: Variant, steps: int, people: list[Raw], cache: Path
) -> tuple[nn.Module, list[tuple[int, float]]]:
    """The last weights of a run, and its cycle losses. Half of the people are in the scanner."""
    recipe, inside = replace(RECIPE, steps=steps), people[::2]
    noisy = [usual_scanner(raw, seed) for seed, raw in enumerate(inside)]
    clean = inside if variant.paired else people[1::2]
    sources = [LabData(noisy, clean, variant.paired, s, recipe, None) for s in ("train", "valid")]
    torch.manual_seed(0)
    network = (ssrgan.Network if variant.shared else TwoGenerators)(recipe.window, **recipe.options)
    trainer = Trainer(network, recipe, tuple(sources), 0, "cpu", Objective(recipe, variant))
    name = "".join(key for key, used in vars(variant).items() if used)
    trainer.run(cache / f"{name}{steps}.safetensors", keep_best=False)
    return network, trainer.history


def comparisons(people: list[Raw], unseen: list[Raw], cache: Path, out: Path) -> None:
    tests = [(usual_scanner(raw, 100 + seed), raw) for seed, raw in enumerate(unseen)]
    rows = [["Nothing", "", "", *bare_scores(lambda x: x, tests)]]
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
    for steps, names, panel in ((SHORT, VARIANTS, panels[0]), (LONG, (PAPER, IDENTITY), panels[1])):
        for name in names:
            network, history = trained(VARIANTS[name], steps, people, cache)
            rows.append([name, steps, f"{history[-1][1]:.3f}", *bare_scores(network, tests)])
            print(*rows[-1], flush=True)
            panel.semilogy(
                *zip(*history, strict=True), f"C{list(VARIANTS).index(name)}", label=name
            )
        panel.set_xlabel("Step")
    (model,) = resolve("ssrgan")
    shipped = bare_scores(load_network(model), tests)
    rows.append(["``ssrgan``", model.card.training["steps"], "", *shipped])
    write_table(out / "ssrgan.csv", ["Training", "Steps", "Cycle loss", *SCORES], rows)
    panels[0].set_ylabel("Cycle loss on held-out windows")
    panels[0].legend(fontsize=8)
    figure.savefig(out / "ssrgan.png", dpi=90)


def adaptation(people: list[Raw], unseen: list[Raw], cache: Path, out: Path) -> None:
    """A lab has six people in its scanner and six others outside it."""
    inside, outside = [unseen_scanner(raw, n) for n, raw in enumerate(people[:6])], people[6:12]
    site = cache / "site"
    if not (site / "card.json").exists():
        for folder, raws in (("in_scanner", inside), ("outside", outside)):
            (cache / folder).mkdir(exist_ok=True)
            for number, raw in enumerate(raws):
                raw.save(cache / folder / f"p{number}_raw.fif", overwrite=True)
        given = ["--noisy", cache / "in_scanner", "--clean", cache / "outside", "--unpaired"]
        given += ["--steps", ADAPTATION, "--n-jobs", 1, "-o", site]
        if command(["train", "ssrgan", *map(str, given)]):
            raise SystemExit("The train command failed.")
    unseen = unseen * SITE_DRAWS
    shipped, adapted = (load_network(*resolve(model)) for model in ("ssrgan", site))
    tests = [(unseen_scanner(raw, 100 + seed), raw) for seed, raw in enumerate(unseen)]
    rows = [
        ["Bare: as shipped", *bare_scores(shipped, tests)],
        ["Bare: ``train --unpaired``", *bare_scores(adapted, tests)],
    ]
    rows = [[*row, ""] for row in rows]
    with_ecg = [(unseen_scanner(raw, 100 + seed, True), raw) for seed, raw in enumerate(unseen)]
    for label, model, pairs in (
        ("as shipped", "ssrgan", tests),
        ("``train --unpaired``", site, tests),
        ("with an ECG, as shipped", "ssrgan", with_ecg),
        ("with an ECG, ``train --unpaired``", site, with_ecg),
    ):
        clean = DeepDenoiser(model, preprocess=False, n_jobs=1).apply
        results = [(noisy, clean(noisy), truth, clean(truth)) for noisy, truth in pairs]
        figures = [scores(*(seconds(filtered(raw)) for raw in raws)) for raws in results]
        found = [one for one in figures if one[0] > 0]
        rows.append([f"Guarded: {label}", *cells(found), f"{len(found)} of {len(pairs)}"])
    write_table(out / "ssrgan_site.csv", ["Model", *SCORES, "Pulse found in"], rows)


def main(data: Path, cache: Path, out: Path, site_only: bool) -> None:
    torch.set_num_threads(1)
    cache.mkdir(parents=True, exist_ok=True)
    people = resting(data / "train")
    unseen = [raw.crop(0, 50) for raw in resting(data / "evaluate")]
    adaptation(people, unseen, cache, out)
    if not site_only:
        comparisons(people, unseen, cache, out)


if __name__ == "__main__":
    args = arguments(__doc__, add_own=lambda p: p.add_argument("--site-only", action="store_true"))
    with tempfile.TemporaryDirectory() as scratch:
        main(args.data, (args.cache or Path(scratch)) / "ssrgan", args.out, args.site_only)
