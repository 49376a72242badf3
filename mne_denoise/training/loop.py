"""The training loop, with checkpoints that let a run resume exactly."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from ..support.messages import logger, progress
from .muon import Float32Muon
from .recipes import essential_settings

_CHECKPOINT_FORMAT = "1"
_VALIDATIONS = 20
# The key of their optimiser in a checkpoint.
_DISCRIMINATORS = "judges"


class Schedule(Protocol):
    """What the loop reads of a recipe. Its repr tells one run's checkpoint from another's."""

    @property
    def steps(self) -> int: ...
    @property
    def batch(self) -> int: ...
    @property
    def learning_rate(self) -> float: ...
    @property
    def bfloat16(self) -> bool: ...


class Objective(nn.Module):
    """What a run minimises. Subclasses hold any discriminators as sub-modules."""

    generator_steps = 1
    generator_only_finish = 0.0
    #: Each takes the network and the parts of a batch.
    generator_loss: Callable[..., Tensor]
    validation_loss: Callable[..., Tensor]
    #: The loss on what the last `generator_loss` produced, if there are discriminators.
    discriminator_loss: Callable[[], Tensor]
    #: Takes a source, a random generator, a count and a device.
    batch: Callable[..., list[Any]]

    def validation_batch(
        self, source: Any, rng: np.random.Generator, batch: int, device: str
    ) -> list[Any]:
        return self.batch(source, rng, 16 * batch, device)


def _has_fast_bfloat16(device: str) -> bool:
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    info = Path("/proc/cpuinfo")
    return info.is_file() and "avx512_bf16" in info.read_text()


class Trainer:
    """Trains `network` in place, and leaves it with the weights that validated best.

    `sources` give the training and the validation examples, and have a `description`.
    """

    def __init__(
        self,
        network: nn.Module,
        recipe: Schedule,
        sources: tuple[Any, Any],
        seed: int,
        device: str,
        objective: Objective,
    ) -> None:
        self.network, self.recipe, self.seed, self.device = network.to(device), recipe, seed, device
        self.source = sources[0]
        self.objective = objective.to(device)
        self.validation = objective.validation_batch(
            sources[1], np.random.default_rng(seed), recipe.batch, device
        )
        fast_bfloat16 = _has_fast_bfloat16(device)
        self.bfloat16 = recipe.bfloat16 and fast_bfloat16
        self.history: list[tuple[int, float]] = []
        self.best: dict[str, Tensor] = {}
        # Muon takes only matrices, so it is given flat views that share the kernels' memory.
        kernels = [p for p in network.parameters() if p.ndim > 1 and min(p.shape[:2]) >= 8]
        self.views = {p: p.detach().view(len(p), -1) for p in kernels}
        others = [p for p in network.parameters() if p not in self.views]
        self.optimisers: dict[str, torch.optim.Optimizer] = {
            "others": torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.0, fused=True)
        }
        if kernels:
            muon = torch.optim.Muon if fast_bfloat16 else Float32Muon
            self.optimisers["kernels"] = muon(
                list(self.views.values()), weight_decay=0.03, adjust_lr_fn="match_rms_adamw"
            )
        if discriminators := list(self.objective.parameters()):
            self.optimisers[_DISCRIMINATORS] = torch.optim.Adam(
                discriminators, betas=(0.5, 0.99), fused=True
            )

    def _step(self, step: int) -> None:
        recipe, objective = self.recipe, self.objective
        # Each step has its own seed, so a resumed run sees the same numbers.
        rng = np.random.default_rng([self.seed, 2, step])
        torch.manual_seed(rng.integers(2**62))
        batch = objective.batch(self.source, rng, recipe.batch, self.device)
        done, warm_up = step / recipe.steps, min(100, recipe.steps / 10)
        rate = recipe.learning_rate * min(1, (step + 1) / warm_up, (1 - done) / 0.7)
        for name, optimiser in self.optimisers.items():
            optimiser.param_groups[0]["lr"] = rate / 10 if name == _DISCRIMINATORS else rate
        self.network.zero_grad()
        with torch.autocast(self.device, torch.bfloat16, enabled=self.bfloat16):
            loss = objective.generator_loss(self.network, *batch)
        if not loss.isfinite():
            raise RuntimeError(f"The loss is not finite at step {step}. Lower the learning rate.")
        loss.backward(inputs=[p for p in self.network.parameters() if p.requires_grad])
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for kernel, view in self.views.items():
            view.grad = None if kernel.grad is None else kernel.grad.reshape(view.shape)
        for name in self.optimisers.keys() - {_DISCRIMINATORS}:
            self.optimisers[name].step()
        due = (step + 1) % objective.generator_steps == 0
        if (
            _DISCRIMINATORS in self.optimisers
            and due
            and done < 1 - objective.generator_only_finish
        ):
            objective.zero_grad()
            objective.discriminator_loss().backward()
            self.optimisers[_DISCRIMINATORS].step()

    def _validate(self, step: int) -> None:
        self.network.eval()
        with torch.no_grad():
            loss = float(self.objective.validation_loss(self.network, *self.validation))
        self.network.train()
        if all(loss < earlier for _, earlier in self.history):
            self.best = {k: v.clone() for k, v in self.network.state_dict().items()}
        self.history.append((step, round(loss, 6)))
        logger.info(f"Step {step} of {self.recipe.steps}: validation loss {loss:.4f}")

    def _save(self, path: Path, settings: str) -> None:
        groups = {"best": self.best, "network": self.network.state_dict()}
        groups["objective"] = self.objective.state_dict()
        for name, optimiser in self.optimisers.items():
            groups |= {f"{name}:{i}": state for i, state in optimiser.state_dict()["state"].items()}
        tensors = {
            f"{g}/{k}": v.contiguous() for g, group in groups.items() for k, v in group.items()
        }
        notes = {"format_version": _CHECKPOINT_FORMAT, "settings": settings}
        save_file(tensors, path.with_suffix(".part"), notes | {"history": json.dumps(self.history)})
        os.replace(path.with_suffix(".part"), path)

    def _resume(self, path: Path, settings: str) -> None:
        groups: dict[str, dict[str, Tensor]] = {"objective": {}}
        with safe_open(path, "pt") as file:
            notes = file.metadata()
            same = essential_settings(notes["settings"]) == essential_settings(settings)
            if notes["format_version"] != _CHECKPOINT_FORMAT or not same:
                raise ValueError(
                    f"{path} belongs to a run with other settings. Repeat those settings to resume "
                    "it, delete it, or choose another output folder."
                )
            for key in file.keys():  # noqa: SIM118
                group, name = key.split("/", 1)
                groups.setdefault(group, {})[name] = file.get_tensor(key).clone()
        self.history, self.best = [tuple(h) for h in json.loads(notes["history"])], groups["best"]
        self.network.load_state_dict(groups["network"])
        self.objective.load_state_dict(groups["objective"])
        for name, optimiser in self.optimisers.items():
            state = {int(g.split(":")[1]): v for g, v in groups.items() if g.startswith(f"{name}:")}
            optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
        logger.info(f"Resuming at step {self.history[-1][0]}.")

    def run(self, checkpoint: Path, keep_best: bool = True) -> None:
        settings, steps = repr((self.recipe, self.seed, self.source.description)), self.recipe.steps
        if checkpoint.exists():
            self._resume(checkpoint, settings)
        else:
            self._validate(0)
        self.network.train()
        for step in progress(range(self.history[-1][0], steps), "Training"):
            self._step(step)
            if (step + 1) % max(5, steps // _VALIDATIONS) == 0 or step + 1 == steps:
                self._validate(step + 1)
                self._save(checkpoint, settings)
        if keep_best:
            self.network.load_state_dict(self.best)
        self.network.eval().cpu()
