"""Record in a result what made it, in `info['description']`, which FIF files keep."""

import json
from typing import Any

import mne

from .._version import __version__
from ..zoo.card import Model


def _add(info: mne.Info, text: str) -> None:
    line = f"mne_denoise {__version__}: {text}"
    info["description"] = "\n".join(filter(None, [info["description"], line]))


def record(info: mne.Info, model: Model, guard: bool, strength: float = 1.0) -> None:
    """Add a line for a model."""
    name = model.card.name.encode("unicode_escape").decode()
    moved = f" strength={strength:g}" if guard and strength != 1 else ""
    _add(info, f"model={name} sha256={model.sha256} guard={guard}{moved}")


def has_step(info: mne.Info, name: str) -> bool:
    """Whether the scanner step `name` has run, in this call or an earlier one."""
    return f": step={name} " in (info["description"] or "")


def record_chain(info: mne.Info, chain: list[dict[str, Any]]) -> None:
    """Add a line for each scanner step that ran."""
    for step in chain:
        settings = (
            f"{key}={json.dumps(value, separators=(',', ':'))}"
            for key, value in step["settings"].items()
        )
        _add(info, " ".join([f"step={step['step']}", *settings]))
