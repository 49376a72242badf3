"""The training loop that all detectors share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.torch import load, save
from torch import Tensor

from ..._version import __version__
from ...networks.detector import Network
from ...support.messages import logger
from ...zoo.card import Model
from ..export import detector_to_onnx, write_model
from ..muon import Float32Muon

#: Arrays with one row for each example. 'features' is (example, feature, frame).
Examples = dict[str, np.ndarray]
CHECKPOINT = "detector.checkpoint"
_VALIDATIONS = 10
_VALIDATED_AT_ONCE = 64


@dataclass(frozen=True)
class DetectorRecipe:
    """Everything, beside the examples and the seed, that decides a detector's weights.

    `inputs` names the guard's set of features, so that a guard can refuse a detector that was
    made for another. `options` go to the network. `loss` takes its logits and the batch.
    With `crop`, each step sees that many frames of an example, from a random place.
    """

    inputs: str
    options: dict[str, int]
    loss: Callable[[Tensor, dict[str, Tensor]], Tensor]
    steps: int
    batch: int = 32
    learning_rate: float = 6e-3
    crop: int | None = None


def batch_of(examples: Examples, rows: np.ndarray | slice) -> dict[str, Tensor]:
    return {key: torch.from_numpy(x[rows].astype(np.float32)) for key, x in examples.items()}


def _drawn(rng: np.random.Generator, train: Examples, recipe: DetectorRecipe) -> dict[str, Tensor]:
    rows = rng.integers(len(train["features"]), size=recipe.batch)
    if recipe.crop is None:
        return batch_of(train, rows)
    starts = rng.integers(train["features"].shape[2] - recipe.crop + 1, size=recipe.batch)
    crops = {
        key: sliding_window_view(x, recipe.crop, 2)[rows, :, starts] if x.ndim == 3 else x[rows]
        for key, x in train.items()
    }
    return batch_of(crops, slice(None))


def validation_loss(network: Network, recipe: DetectorRecipe, examples: Examples) -> float:
    total, count = 0.0, len(examples["features"])
    with torch.no_grad():
        for first in range(0, count, _VALIDATED_AT_ONCE):
            batch = batch_of(examples, slice(first, first + _VALIDATED_AT_ONCE))
            total += float(recipe.loss(network(batch["features"]), batch)) * len(batch["features"])
    return total / count


def fit_detector(
    recipe: DetectorRecipe,
    train: Examples,
    valid: Examples,
    seed: int,
    start: Network | None = None,
    checkpoint: Path | None = None,
) -> tuple[Network, dict[str, float]]:
    """The network that validated best, and the validation loss by step.

    `checkpoint` receives the best weights so far.
    """
    torch.manual_seed(seed)
    network, rng = start or Network(**recipe.options), np.random.default_rng(seed)
    kernels = [p for n, p in network.named_parameters() if p.ndim == 2 and "output" not in n]
    others = [p for p in network.parameters() if not any(p is kernel for kernel in kernels)]
    optimisers = [
        Float32Muon(kernels, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
    ]
    history: dict[str, float] = {}
    best = b""
    for step in range(recipe.steps):
        rate = recipe.learning_rate * min(1, (step + 1) / 50, (1 - step / recipe.steps) / 0.7)
        batch = _drawn(rng, train, recipe)
        network.zero_grad()
        recipe.loss(network(batch["features"]), batch).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if (step + 1) % math.ceil(recipe.steps / _VALIDATIONS) == 0 or step + 1 == recipe.steps:
            loss = round(validation_loss(network, recipe, valid), 5)
            logger.info(f"Step {step + 1} of {recipe.steps}: validation loss {loss:.4f}")
            if loss <= min(history.values(), default=math.inf):
                best = save(network.state_dict())
                if checkpoint:
                    checkpoint.write_bytes(best)
            history[str(step + 1)] = loss
    network.load_state_dict(load(best))
    return network.eval(), history


def scaled(count: int, scale: float) -> int:
    return max(2, round(count * scale))


def attach_detector(
    folder: Path,
    network: Network,
    recipe: DetectorRecipe,
    training: dict[str, Any],
    scores: dict[str, Any],
) -> None:
    """Give the model in `folder` this detector. `training` says where it came from."""
    model = Model.open(folder)
    versions = {"mne_denoise": __version__, "torch": str(torch.__version__)}
    detector = {
        "inputs": recipe.inputs,
        "options": recipe.options,
        "parameters": sum(p.numel() for p in network.parameters()),
        "training": {
            "steps": recipe.steps,
            "batch": recipe.batch,
            **training,
            "versions": versions,
        },
        "scores": scores,
    }
    contents = {kind: model.read(kind) for kind in model.card.files} | {
        "detector_onnx": detector_to_onnx(network, recipe.options["features"]),
        "detector_safetensors": save(network.state_dict()),
    }
    write_model(folder, model.card, contents, detector=detector)
    (folder / CHECKPOINT).unlink(missing_ok=True)
