"""What the recipes of all detectors share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.torch import save
from torch import Tensor

from ..._version import __version__
from ...networks.detector import Network
from ...runtime.torch_runtime import TorchRuntime, load_detector
from ...zoo.card import Model
from ..export import to_onnx, write_model
from ..loop import Objective, Trainer

#: Arrays with one row for each example. 'features' is (example, feature, frame).
Examples = dict[str, np.ndarray]
_CHECKPOINT = "detector-{}.checkpoint"
_VALIDATED_AT_ONCE = 64
MOST_PEOPLE = 50  # in a corpus, which a shortened run scales down


@dataclass(frozen=True)
class DetectorRecipe:
    """Everything, beside the examples and the seed, that decides a detector's weights.

    `inputs` names the guard's set of features, so that a guard can refuse a detector that was
    made for another. `options` go to the network. `loss` takes its logits and the batch.
    With `crop`, each step sees that many frames of an example, from a random place.
    """

    inputs: str
    options: dict[str, int]
    loss: Callable[[Tensor, dict[str, Tensor]], Tensor] = field(repr=False)
    steps: int
    batch: int = 32
    learning_rate: float = 6e-3
    crop: int | None = None
    bfloat16: bool = False


def stacked(examples: list[Examples]) -> Examples:
    return {key: np.array([example[key] for example in examples]) for key in examples[0]}


def batch_of(examples: Examples, rows: np.ndarray | slice) -> dict[str, Tensor]:
    return {key: torch.from_numpy(x[rows].astype(np.float32)) for key, x in examples.items()}


@dataclass(frozen=True)
class _Source:
    examples: Examples

    @property
    def description(self) -> dict[str, tuple[int, ...]]:
        return {key: x.shape for key, x in self.examples.items()}


class _Objective(Objective):
    def __init__(self, recipe: DetectorRecipe) -> None:
        super().__init__()
        self.recipe = recipe

    def batch(self, source: _Source, rng: np.random.Generator, count: int, _: str) -> list[Any]:
        examples, crop = source.examples, self.recipe.crop
        rows = rng.integers(len(examples["features"]), size=count)
        if crop is None:
            return [batch_of(examples, rows)]
        starts = rng.integers(examples["features"].shape[2] - crop + 1, size=count)
        crops = {
            key: sliding_window_view(x, crop, 2)[rows, :, starts] if x.ndim == 3 else x[rows]
            for key, x in examples.items()
        }
        return [batch_of(crops, slice(None))]

    def validation_batch(self, source: _Source, *_: Any) -> list[Any]:
        if (crop := self.recipe.crop) is None:
            return [source.examples]
        middle = slice(first := (source.examples["features"].shape[2] - crop) // 2, first + crop)
        return [{k: x[..., middle] if x.ndim == 3 else x for k, x in source.examples.items()}]

    def generator_loss(self, network: Network, batch: dict[str, Tensor]) -> Tensor:
        return self.recipe.loss(network(batch["features"]).float(), batch)

    def validation_loss(self, network: Network, examples: Examples) -> Tensor:
        total, count = torch.zeros(()), len(examples["features"])
        for first in range(0, count, _VALIDATED_AT_ONCE):
            batch = batch_of(examples, slice(first, first + _VALIDATED_AT_ONCE))
            total += self.generator_loss(network, batch) * len(batch["features"])
        return total / count


def fit_detector(
    recipe: DetectorRecipe,
    train: Examples,
    valid: Examples,
    seed: int,
    folder: Path,
    start: Network | None = None,
    keep_best: bool = True,
) -> tuple[Network, dict[str, float]]:
    """The network that validated best, or else the last, and the validation loss by step.

    `folder` holds a checkpoint for each seed, from which an interrupted run resumes.
    """
    torch.manual_seed(seed)
    network, sources = start or Network(**recipe.options), (_Source(train), _Source(valid))
    trainer = Trainer(network, recipe, sources, seed, "cpu", _Objective(recipe))
    trainer.run(folder / _CHECKPOINT.format(seed), keep_best=keep_best)
    return network, {str(step): loss for step, loss in trainer.history}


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
        "detector_onnx": to_onnx(network, (recipe.options["features"], 200)),
        "detector_safetensors": save(network.state_dict()),
    }
    write_model(folder, model.card, contents, detector=detector)
    for checkpoint in folder.glob(_CHECKPOINT.format("*")):
        checkpoint.unlink()


@dataclass(frozen=True)
class Round:
    """`examples` takes a generator, banks, a count of scenes and any earlier round's detector.

    A round that names `layers` tunes each alone, on its own examples. It keeps the last weights,
    since its validation loss is too noisy to choose by. Any other adds to the earlier examples.
    """

    examples: Callable[..., Examples]
    scenes: int
    changes: dict[str, Any] = field(default_factory=dict)  # to the recipe
    layers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Course:
    """How one detector is made. `sources` and `scores` go on its card."""

    recipe: DetectorRecipe
    read_banks: Callable[[Path, str, np.random.Generator, int | None], Any]
    rounds: list[Round]
    valid_scenes: int
    sources: dict[str, list[str]]
    scores: Callable[[Network, Examples], dict[str, Any]]

    def train(
        self, data: Path, folder: Path, seed: int, scale: float, further: bool = False
    ) -> None:
        """Train a new detector for the model in `folder`, or train its own `further`."""
        rng, most = np.random.default_rng(seed), None if scale >= 1 else scaled(MOST_PEOPLE, scale)
        banks, aside = (self.read_banks(data, split, rng, most) for split in ("train", "valid"))
        train: Examples = {}
        histories: list[dict[str, float]] = []
        training: dict[str, Any] = {"seed": seed, "scale": scale, "data": self.sources}
        network: Any = None
        if further:
            network, card = load_detector(model := Model.open(folder)), model.card
            assert card.detector is not None
            weights = card.files["detector_safetensors"]
            training["continues"] = {"weights": weights, "training": card.detector["training"]}
        for one in self.rounds:
            earlier = [TorchRuntime(network, "cpu", 1)] if network and self.rounds[1:] else []
            valid = one.examples(rng, aside, scaled(self.valid_scenes, scale), *earlier)
            made = one.examples(rng, banks, scaled(one.scenes, scale), *earlier)
            kept = {} if one.layers else train
            train = {key: np.concatenate([kept.get(key, x[:0]), x]) for key, x in made.items()}
            part = replace(self.recipe, **one.changes)
            part = replace(part, steps=scaled(part.steps, scale))
            for layer in one.layers or ("",):
                for name, parameter in network.named_parameters() if network else ():
                    parameter.requires_grad_(name.startswith(layer))
                network, history = fit_detector(
                    part, train, valid, seed + len(histories), folder, network, not layer
                )
                histories.append(history)
        recipe = replace(self.recipe, steps=scaled(self.recipe.steps, scale))
        training["validation_loss"] = histories
        attach_detector(folder, network, recipe, training, self.scores(network, valid))
