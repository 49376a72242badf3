"""From what a user calls a model to model folders."""

import difflib
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..artifacts.kinds import KINDS
from .card import CARD_NAME, Model
from .download import fetch_model
from .registry import lab_models

WEIGHTS = Path(__file__).parent / "weights"
# What people call each artifact, and the model for it.
_EVERYDAY = {word: kind.model for kind in KINDS.values() for word in kind.everyday_words.split()}
ModelSpec = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def built_in() -> list[str]:
    return sorted(card.parent.name for card in WEIGHTS.glob(f"*/{CARD_NAME}"))


def nearest(name: str, known: Iterable[str]) -> str:
    """The part of an error message that suggests a name."""
    names = sorted(known)
    meanings = {word: model for word, model in _EVERYDAY.items() if model in names}
    meanings |= {known.lower(): known for known in names}
    close = difflib.get_close_matches(name.lower(), meanings, 1, 0.5)
    return (
        f"Did you mean {meanings[close[0]]!r}? " if close else ""
    ) + f"The names are {', '.join(names)}."


def _resolve_one(spec: Any) -> list[Model]:
    if not isinstance(spec, str | os.PathLike):
        raise TypeError(
            f"A model is a name, a folder or a URL, not {type(spec).__name__}. To use your own "
            "network, make a folder of it with mne_denoise.training.wrap_model."
        )
    names = built_in()
    if isinstance(spec, str):
        if spec in names:
            return [Model.open(WEIGHTS / spec)]
        if family := [Model.open(WEIGHTS / n) for n in names if n.startswith(f"{spec}-")]:
            return sorted(family, key=lambda model: list(KINDS).index(model.card.artifact))
        if "://" in spec:
            return [fetch_model(spec)]
        if address := lab_models().get(spec):
            return [fetch_model(address)]
    path = Path(spec).expanduser()
    if path.name == CARD_NAME and path.is_file():
        path = path.parent
    if path.is_dir():
        return [Model.open(path)]
    known = {*names, *(name.split("-")[0] for name in names), *lab_models()}
    alike = [name for name in known if name.casefold() == os.fspath(spec).strip().casefold()]
    if isinstance(spec, str) and len(alike) == 1:
        return _resolve_one(alike[0])
    raise ValueError(
        f"Unknown model {os.fspath(spec)!r}: it is not a model's name or a folder. "
        + nearest(os.fspath(spec), known)
    )


def resolve(spec: ModelSpec) -> list[Model]:
    """The models that `spec` stands for, in the order in which they run."""
    specs = list(spec) if isinstance(spec, list | tuple) else [spec]
    if not specs:
        raise ValueError("The list of models is empty. Name at least one, such as 'eog'.")
    return [model for one in specs for model in _resolve_one(one)]


def list_models() -> dict[str, dict[str, Any]]:
    """List the built-in models.

    Returns
    -------
    models : dict
        Each model's card, by name: its artifact, rate, training data and scores, and under
        ``networks`` which network does what.
    """
    cards = {name: Model.open(WEIGHTS / name).card for name in built_in()}
    return {name: asdict(card) | {"networks": card.networks} for name, card in cards.items()}
