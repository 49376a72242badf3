"""Train a model from a recipe, or fine-tune one on a lab's recordings."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._version import __version__
from ..artifacts.kinds import KINDS
from ..denoiser import DeepDenoiser
from ..runtime.base import thread_count
from ..runtime.onnx_runtime import OnnxRuntime
from ..support.messages import log_level, require, warn
from ..zoo.card import Model
from ..zoo.names import nearest, resolve
from .departures import departures
from .export import check_free, draft_card, to_onnx, write_model
from .lab_data import LabData, Recordings, Remixed, open_recordings
from .mixtures import Mixtures
from .recipes import RECIPES, Recipe

_CHECKPOINT = "checkpoint.safetensors"
_FINISH_CHECKPOINT = "finish.safetensors"
_INHERITED = "Base model: "


def _with_steps(recipe: Recipe, steps: int | None) -> Recipe:
    if steps is not None and (not isinstance(steps, int) or steps < 1):
        raise ValueError(f"steps must be a whole number of at least 1, not {steps!r}.")
    return replace(recipe, steps=steps or recipe.steps)


def _fit(
    recipe: Recipe,
    source: Callable[[str], Any],
    folder: Path,
    start: Model | None,
    origin: dict[str, Any],
    seed: int,
    device: str,
    n_jobs: int | None,
) -> Path:
    for module in ("torch", "safetensors", "onnxscript"):
        require(module, "train", "Training")
    import torch
    from safetensors.torch import save

    from ..networks.building import build
    from ..runtime.torch_runtime import load_network, torch_device, torch_threads
    from .loop import Trainer
    from .objectives import objective_of
    from .scoring import validation_scores

    device, threads = torch_device(device), thread_count(n_jobs)
    with torch.random.fork_rng(devices=[]), torch_threads(threads):
        torch.manual_seed(seed)
        network = (
            load_network(start)
            if start
            else build(recipe.architecture, recipe.window, recipe.options)
        )
        sources = source("train"), source("valid")
        trainer = Trainer(
            network, recipe, sources, seed, device, objective_of(recipe, sources[0].paired)
        )
        folder.mkdir(parents=True, exist_ok=True)
        trainer.run(folder / _CHECKPOINT)
        history = trainer.history
        if recipe.finish:
            finish = recipe.finishing()
            objective = objective_of(finish, sources[0].paired)
            finisher = Trainer(network, finish, sources, seed + 1, device, objective)
            finisher.run(folder / _FINISH_CHECKPOINT, keep_best=False)
            history = history + [(recipe.steps + step, x) for step, x in finisher.history[1:]]
        graph = to_onnx(network, recipe.window)
    kind, lines = KINDS[recipe.artifact], departures(recipe, sources[0].examples)
    if start:
        inherited = (line.removeprefix(_INHERITED) for line in start.card.departures)
        lines += [_INHERITED + line for line in inherited if line not in lines]
    card = draft_card(
        name=folder.resolve().name,
        artifact=recipe.artifact,
        sfreq=recipe.sfreq,
        window=recipe.window,
        normalisation=recipe.normalisation,
        samples_per_cycle=recipe.samples_per_cycle,
        # So that the recipe of a built-in model gives one that works as it does.
        confirms_only=kind.is_line and origin == {"recipe": kind.model},
        architecture={"name": recipe.architecture, "options": recipe.options},
        parameters=sum(p.numel() for p in network.parameters()),
        description=recipe.description,
        weights="Trained with mne-denoise-deep. They are not the weights of any paper's authors.",
        paper=recipe.paper,
        departures=lines,
        training={
            **origin,
            "seed": seed,
            "steps": recipe.steps,
            "batch": recipe.batch,
            "data": sources[0].description,
            "device": device,
            "precision": "bfloat16" if trainer.bfloat16 else "float32",
            "versions": {"mne_denoise": __version__, "torch": str(torch.__version__)},
            "validation_loss": {str(step): loss for step, loss in history},
        },
        scores=validation_scores(
            OnnxRuntime(graph, recipe.window, "cpu", threads), recipe, sources[1]
        ),
    )
    write_model(folder, card, {"onnx": graph, "safetensors": save(network.state_dict())})
    (folder / _CHECKPOINT).unlink()
    (folder / _FINISH_CHECKPOINT).unlink(missing_ok=True)
    return folder


def train(
    recipe: str,
    data: str | Path,
    out: str | Path,
    *,
    steps: int | None = None,
    options: dict[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    overwrite: bool = False,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Path:
    """Train a built-in model from scratch. Calling it again resumes an interrupted run.

    Parameters
    ----------
    recipe : str
        The name of a built-in model.
    data : path-like
        A data folder, laid out as in :doc:`/reference/data`.
    out : path-like
        The model folder to write. It holds a checkpoint until training ends.
    steps : int | None
        Training steps. None takes the recipe's.
    options : dict | None
        Changes to the architecture, such as ``{"width": 64}`` for pix2pix or
        ``{"patches": 8, "depth": 6, "heads": 2}`` for EEGDnet.
    seed : int
        Seed of the weights and the batches.
    device : 'auto' | 'cpu' | 'cuda'
        ``auto`` takes CUDA where it works.
    overwrite : bool
        Whether to replace a finished model in ``out``.
    n_jobs : int | None
        CPU threads.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    folder : pathlib.Path
        What to pass to :class:`~mne_denoise.DeepDenoiser`.
    """
    if recipe not in RECIPES:
        raise ValueError(f"Unknown recipe {recipe!r}. {nearest(str(recipe), RECIPES)}")
    check_free(Path(out), overwrite)
    plan = _with_steps(RECIPES[recipe], steps)
    plan = replace(plan, options=plan.options | (options or {}))

    def source(split: str) -> Mixtures:
        size = min(60_000 if split == "train" else 2_000, plan.steps * plan.batch)
        return Mixtures(Path(data), split, plan, seed, size)

    with log_level(verbose):
        return _fit(plan, source, Path(out), None, {"recipe": recipe}, seed, device, n_jobs)


def _pulses(model: Model, raws: list[mne.io.BaseRaw], n_jobs: int | None) -> list[mne.io.BaseRaw]:
    """What the guard and its own detector remove from each recording in which it finds a pulse.

    The guard sees every channel and beat, so it knows a site's pulse far better than the network.
    """
    denoiser, pulses = DeepDenoiser(model.card.kind.model, preprocess=False, n_jobs=n_jobs), []
    for raw in raws:
        removed = raw.get_data() - denoiser.apply(raw).get_data()
        if np.nan_to_num(removed).any():
            pulses.append(raw.copy().load_data())
            pulses[-1][:, :] = removed
    if not pulses:
        warn(
            "No pulse was found in the noisy recordings, so training falls back on SSRGAN's "
            "unpaired losses, which keep less EEG. Check that noisy and clean are not swapped."
        )
    return pulses


def fine_tune(
    model: str | Path,
    noisy: Recordings,
    clean: Recordings,
    out: str | Path,
    *,
    paired: bool = True,
    from_scratch: bool = False,
    steps: int = 500,
    learning_rate: float | None = None,
    seed: int = 0,
    device: str = "auto",
    overwrite: bool = False,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Path:
    """Train a model further on your own recordings. Calling it again resumes.

    Parameters
    ----------
    model : str | path-like
        A built-in model, or a folder that :func:`train` or this function wrote.
    noisy, clean : Raw | path-like | list
        Recordings with and without the artifact, as objects, files or folders, all in one unit.
        For a pulse model, run :func:`~mne_denoise.prepare_fmri` on them first.
    out : path-like
        The model folder to write.
    paired : bool
        Whether each clean recording is its noisy one, sample for sample, without the artifact.
        Pairs that do not match are refused. Only SSRGAN can do without: it then adds the pulse that
        ``bcg`` removes from ``noisy`` to ``clean`` or, from scratch, uses its paper's unpaired
        losses.
    from_scratch : bool
        Whether to take only the architecture of ``model``, and not its weights.
    steps : int
        Training steps.
    learning_rate : float | None
        None takes the recipe's from scratch, and a tenth of it otherwise.
    seed : int
        Seed of the batches.
    device : 'auto' | 'cpu' | 'cuda'
        ``auto`` takes CUDA where it works.
    overwrite : bool
        Whether to replace a finished model in ``out``.
    n_jobs : int | None
        CPU threads.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    folder : pathlib.Path
        What to pass to :class:`~mne_denoise.DeepDenoiser`.
    """
    check_free(Path(out), overwrite)
    start, *others = resolve(model)
    name, architecture = start.card.training.get("recipe"), start.card.architecture
    if others or architecture is None or not isinstance(name, str) or name not in RECIPES:
        raise ValueError(
            f"{str(model)!r} cannot be fine-tuned. Name one model that a recipe made, such as "
            "'eegdnet-eog', not a family or a wrapped network."
        )
    plan = _with_steps(RECIPES[name], steps)
    if not paired and plan.objective != "ssrgan":
        raise ValueError(f"Only 'ssrgan' trains without pairs. Give {name!r} paired recordings.")
    plan = replace(
        plan,
        options=architecture["options"],
        finish=0.0,
        learning_rate=learning_rate or plan.learning_rate / (1 if from_scratch else 10),
        description=f"{plan.description}, trained on a lab's own recordings",
    )
    raws = open_recordings(noisy), open_recordings(clean)
    line_freq = raws[0][0].info["line_freq"]
    base = None if from_scratch else {"name": start.card.name, "sha256": start.sha256}
    with log_level(verbose):
        pulses = [] if paired or from_scratch else _pulses(start, raws[0], n_jobs)

        def source(split: str) -> LabData:
            if pulses:
                return Remixed(pulses, raws[1], split, plan)
            return LabData(*raws, paired, split, plan, line_freq)

        origin, weights = {"recipe": name, "base_model": base}, None if from_scratch else start
        return _fit(plan, source, Path(out), weights, origin, seed, device, n_jobs)
