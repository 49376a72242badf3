"""Clean EEG in MNE-Python with small pretrained networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from .cleaning.log import CleaningLog
    from .denoiser import DeepDenoiser
    from .evaluation.audit import audit
    from .evaluation.choice import compare_models
    from .evaluation.comparison import compare
    from .fmri.chain import prepare_fmri
    from .fmri.gradient import remove_gradient
    from .zoo.names import list_models

__all__ = [
    "CleaningLog",
    "DeepDenoiser",
    "__version__",
    "audit",
    "compare",
    "compare_models",
    "list_models",
    "prepare_fmri",
    "remove_gradient",
]

_HOMES = {
    "CleaningLog": ".cleaning.log",
    "DeepDenoiser": ".denoiser",
    "audit": ".evaluation.audit",
    "compare": ".evaluation.comparison",
    "compare_models": ".evaluation.choice",
    "list_models": ".zoo.names",
    "prepare_fmri": ".fmri.chain",
    "remove_gradient": ".fmri.gradient",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
