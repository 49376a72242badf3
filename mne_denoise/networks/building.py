"""Find an architecture by the name of its file."""

from importlib import import_module
from typing import Any

from torch import nn


def build(name: str, window: int, options: dict[str, Any]) -> nn.Module:
    """An untrained `Network` from the module `networks.<name>`."""
    try:
        return import_module(f".{name}", __package__).Network(window, **options)
    except (ModuleNotFoundError, AttributeError):
        raise ValueError(f"Unknown architecture {name!r}. Upgrade mne-denoise-deep.") from None
    except TypeError as error:
        raise ValueError(f"The architecture {name!r} cannot take {options}: {error}.") from None
