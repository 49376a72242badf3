"""The pulse detector: in what the mean beat leaves, which cells are artifact, and at what cost."""

import numpy as np
import torch
from torch import Tensor

from ...artifacts.pulse import remainder
from ...artifacts.pulse.constants import DAMPED_HZ
from ...artifacts.pulse.description import PULSE
from ...networks.detector import Network
from .fitting import Course, DetectorRecipe, Examples, Round, batch_of
from .generator import Banks, Draft, drafts
from .pulse_recordings import CORPORA, read_banks, separated

_DATA = {"real_eeg": list(CORPORA), "simulated": ["pulse artifact"]}


def _example(rng: np.random.Generator, draft: Draft) -> Examples:
    """The guard's features on a mixture, and the true share and cost of each cell."""
    beats, parts, brain = separated(rng, draft, [0.85, 0, 0, 0.15])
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


def examples(rng: np.random.Generator, banks: Banks, scenes: int) -> Examples:
    made = [_example(rng, draft) for draft in drafts(rng, banks, scenes)]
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
    steps=1500,
    batch=64,
    learning_rate=4e-3,
)


@torch.no_grad()
def _scores(network: Network, valid: Examples) -> dict[str, float]:
    batch = batch_of(valid, slice(None))
    return {"held_out_loss": round(float(_loss(network(batch["features"]), batch)), 4)}


make = Course(RECIPE, read_banks, [Round(examples, 500)], 62, _DATA, _scores).train
