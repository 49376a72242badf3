"""The presence estimate: whether what repeats in a recording is a pulse artifact.

It learns from simulated pulses and lookalikes on real EEG, through the guard's own search.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from ..._version import __version__
from ...artifacts.pulse.presence import AUTO_ODDS, RECORD_FILE, WEIGHTS_FILE, Weights, log_ratio
from ...artifacts.pulse.presence_features import FEATURES, features, in_step
from ...artifacts.pulse.search import Search
from ...support.messages import progress
from .fitting import MOST_PEOPLE, DetectorRecipe, Examples, fit_detector, scaled
from .generator import Banks, drafts
from .presence_recordings import CORPORA, KINDS, made_up, read_banks

_SCENES, _STEPS = {"train": 2000, "valid": 300}, 3000
_MEMBERS, _WIDTHS = 5, (32, 16)
# Noise on the features, in SDs, so that no fine detail of a simulator decides.
_NOISE = 0.3
# A proposal has found the pulse if this share of its beats is this near the true ones, in seconds.
_FOUND, _NEAR_SECONDS = 0.4, 0.06
# Between these rates, in beats a minute, pulses and lookalikes are weighted to even odds.
_RATE_EDGES = (50, 65, 80, 95, 110, 125)
_CAP_SIZES = {"1 channel": (1, 1), "2-7 channels": (2, 7), "8 or more channels": (8, 64)}


def examples(rng: np.random.Generator, banks: Banks, scenes: int) -> Examples:
    """A row for each proposal. `label` is NaN for one that missed a pulse which is there."""
    rows = []
    each = (draft for _ in progress(range(scenes), "Scenes") for draft in drafts(rng, banks, 1))
    for number, draft in enumerate(each):
        kind, block, heartbeats = made_up(rng, draft)
        about = number, list(KINDS).index(kind), len(block.data)
        # With no network, since the estimate serves every model and must not lean on one.
        proposals = (search := Search.of(block)).proposals(None)
        if not proposals:
            rows.append((np.full(len(FEATURES), np.nan), np.nan, np.nan, *about))
        for beats in proposals:
            label = 0.0
            if kind == "pulse":
                true, near = beats.track.index[heartbeats], _NEAR_SECONDS * beats.track.sfreq
                label = 1.0 if in_step(beats.starts, true, near) > _FOUND else np.nan
            rows.append((features(search, beats), label, beats.rate, *about))
    names = ("features", "label", "rate", "recording", "kind", "channels")
    return {n: np.array(x, np.float32) for n, x in zip(names, zip(*rows, strict=True), strict=True)}


class Ensemble(nn.Module):
    """Several small networks side by side. `log_ratio` runs the same in NumPy."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__()
        low, high = np.quantile(values, [0.002, 0.998], axis=0)
        ranges = {"low": low, "high": high, "centre": values.mean(0), "scale": values.std(0) + 1e-3}
        for name, x in ranges.items():
            self.register_buffer(name, torch.tensor(x, dtype=torch.float32))
        sizes = (len(FEATURES), *_WIDTHS, 1)
        for name, a, b in zip(("first", "second", "last"), sizes, sizes[1:], strict=False):
            self.register_parameter(name, nn.Parameter(torch.randn(_MEMBERS, a, b) / a**0.5))
            self.register_parameter(f"{name}_bias", nn.Parameter(torch.zeros(_MEMBERS, 1, b)))

    def forward(self, values: Tensor) -> Tensor:
        """(member, example) in training, so that each learns alone, and their mean afterwards."""
        w = self.state_dict(keep_vars=True)
        x = (values.clamp(w["low"], w["high"]) - w["centre"]) / w["scale"]
        if self.training:
            x = x + _NOISE * torch.randn(_MEMBERS, *x.shape)
        x = nn.functional.silu(x @ w["first"] + w["first_bias"])
        x = nn.functional.silu(x @ w["second"] + w["second_bias"])
        logits = (x @ w["last"] + w["last_bias"])[..., 0]
        return logits if self.training else logits.mean(0)


def _loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    return (batch["weight"] * nn.functional.softplus(logits * (1 - 2 * batch["label"]))).mean()


RECIPE = DetectorRecipe("presence", {}, _loss, _STEPS, batch=256, learning_rate=6e-3)


def _labelled(rows: Examples) -> Examples:
    """Weighted to even odds at each rate: a logit is a likelihood ratio, given the rate."""
    known = np.isfinite(rows["label"])
    label = rows["label"][known]
    group = 2 * np.digitize(rows["rate"][known], _RATE_EDGES) + label.astype(int)
    weight = 1 / np.bincount(group)[group]
    weight /= weight.mean()
    return {"features": rows["features"][known], "label": label, "weight": weight}


def scores(rows: Examples, weights: Weights) -> dict[str, Any]:
    """By kind and cap: the recordings, those in which anything repeats, and those `auto` takes."""
    ratios = np.nan_to_num(log_ratio(rows["features"], weights), nan=-np.inf)
    firsts = np.unique(rows["recording"], return_index=True)[1]
    best, channels = np.maximum.reduceat(ratios, firsts), rows["channels"][firsts]

    def counts(chosen: np.ndarray) -> dict[str, int]:
        repeating, auto = (int(np.sum(best[chosen] > x)) for x in (-np.inf, -np.log(AUTO_ODDS)))
        return {"recordings": int(chosen.sum()), "repeating": repeating, "auto": auto}

    return {
        kind: {
            cap: counts((rows["kind"][firsts] == index) & (channels >= low) & (channels <= high))
            for cap, (low, high) in _CAP_SIZES.items()
        }
        for index, kind in enumerate(KINDS)
    }


def make(data: Path, folder: Path, seed: int, scale: float) -> None:
    """Train the estimate, and write its weights and their record into `folder`."""
    rng, most = np.random.default_rng(seed), None if scale >= 1 else scaled(MOST_PEOPLE, scale)
    train, valid = (
        examples(rng, read_banks(data, split, rng, most), max(6, scaled(scenes, scale)))
        for split, scenes in _SCENES.items()
    )
    folder.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(seed)
    steps = scaled(_STEPS, scale)
    labelled, recipe = (_labelled(train), _labelled(valid)), replace(RECIPE, steps=steps)
    start = cast(Any, Ensemble(labelled[0]["features"]))
    network, history = fit_detector(recipe, *labelled, seed, folder, start)
    weights = {name: x.double().numpy().round(4) for name, x in network.state_dict().items()}
    record = {
        "recipe": "presence",
        "seed": seed,
        "steps": steps,
        "features": list(FEATURES),
        "data": {
            "real_eeg": list(CORPORA),
            "simulated": [kind for kind in KINDS if kind != "nothing added"],
            "recordings": len(np.unique(train["recording"])),
        },
        "versions": {"mne_denoise": __version__, "torch": str(torch.__version__)},
        "held_out_loss": round(min(history.values()), 4),
        "held_out_taken_for_a_pulse": scores(valid, weights),
    }
    stored = json.dumps({name: x.tolist() for name, x in weights.items()}, separators=(",", ":"))
    (folder / WEIGHTS_FILE).write_text(stored + "\n", "utf-8")
    (folder / RECORD_FILE).write_text(json.dumps(record, indent=1) + "\n", "utf-8")
    for checkpoint in folder.glob("detector-*.checkpoint"):
        checkpoint.unlink()
