"""The pulse detector: in what the mean beat leaves, which cells are artifact, and at what cost."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...artifacts.pulse import remainder
from ...artifacts.pulse.constants import DAMPED_HZ
from ...artifacts.pulse.description import PULSE
from .fitting import DetectorRecipe, Examples, attach_detector, fit_detector
from .people import Person
from .pulse_recordings import CORPORA, mixture, read_people, separated

_RECORDINGS, _STEPS = 1500, 1500
_MOST_PEOPLE = 50  # in a corpus, which a shortened run scales down


def _example(eeg: np.ndarray, pulse: np.ndarray, times: np.ndarray) -> Examples:
    """The guard's features on a mixture, and the true share and cost of each cell."""
    beats, parts, brain = separated(eeg, pulse, times)
    spectra, own = remainder.BeatSpectra(parts, beats), remainder.beat_spectra(brain, beats)
    # What lies along each pattern on the scalp, since the patterns are not orthogonal.
    overlaps, count = parts.patterns.T @ parts.patterns, spectra.count
    on_scalp = np.tensordot(overlaps, own, 1)
    artifact = np.tensordot(overlaps[:count], spectra.rest, 1) - on_scalp[:count]
    removed, lost = (
        np.mean(x[:count] * y[:count].conj(), axis=1).real
        for x, y in ((spectra.rest, artifact), (own, on_scalp))
    )
    whole = np.mean(own * on_scalp.conj(), axis=1).real.sum()
    cells = np.s_[:count, : len(DAMPED_HZ)]
    return {
        "features": spectra.features(),
        "power": spectra.powers[cells] * spectra.total / whole,
        "artifact": removed[cells] / whole,
        "cost": lost[cells] / whole,
        "usual_cost": np.tile(remainder.usual_costs(len(overlaps)), (count, 1)),
    }


def examples(rng: np.random.Generator, people: list[Person], count: int) -> Examples:
    made = [_example(*mixture(rng, people[rng.integers(len(people))])) for _ in range(count)]
    return {key: np.concatenate([m[key] for m in made], dtype=np.float32) for key in made[0]}


def _loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The error that the shares leave as gains, and a Poisson deviance for the costs."""
    shares, power = torch.sigmoid(logits[:, 0]), batch["power"]
    truth = (batch["artifact"] / (power + 1e-9)).clamp(-0.5, 1.5)
    # Squared error counts in proportion to power, tempered so that no recording rules the rest.
    error = power / (1 + power.sum(1, keepdim=True)).sqrt() * (shares - truth) ** 2
    deviance = batch["usual_cost"] * logits[:, 1].exp() - batch["cost"].clamp(min=0) * logits[:, 1]
    return 10 * (error + deviance).sum(1).mean()


RECIPE = DetectorRecipe(
    PULSE.feature_sets[0],
    {"features": len(remainder.FEATURES), "outputs": 2, "width": 32, "depth": 3},
    _loss,
    _STEPS,
    batch=64,
    learning_rate=4e-3,
)


def make(data: Path, folder: Path, seed: int, scale: float) -> None:
    """Train the detector and add it to the model in `folder`."""
    rng = np.random.default_rng(seed)
    most = None if scale >= 1 else max(2, round(_MOST_PEOPLE * scale))
    people = [read_people(data, split, most) for split in ("train", "valid")]
    count = max(8, round(_RECORDINGS * scale))
    train, valid = (examples(rng, p, n) for p, n in zip(people, (count, count // 8), strict=True))
    recipe = replace(RECIPE, steps=max(2, round(_STEPS * scale)))
    network, history = fit_detector(recipe, train, valid, seed, folder)
    training = {
        "recipe": "pulse",
        "seed": seed,
        "data": {"real_eeg": list(CORPORA), "simulated": ["pulse artifact"], "mixtures": count},
        "validation_loss": history,
    }
    scores = {"held_out_loss": round(min(history.values()), 4)}
    attach_detector(folder, network, recipe, training, scores)
