"""What the model name "auto" stands for."""

from typing import Any

from ..artifacts.kinds import KINDS

# Each guard decides whether its artifact is there.
AUTO_MODELS = tuple(kind.model for kind in KINDS.values())


def as_fitted(artifacts: set[str]) -> tuple[str, ...]:
    """The models of an "auto" that holds calibrations for `artifacts`.

    One that was fitted before electrodes could be repaired goes on without.
    """
    earlier = {name: kind.model for name, kind in KINDS.items() if not kind.repairs}
    return tuple(earlier.values()) if artifacts == earlier.keys() else AUTO_MODELS


def is_auto(model: Any) -> bool:
    """Whether `model` is "auto", alone or as the only entry of a list."""
    specs = list(model) if isinstance(model, list | tuple) else [model]
    asked = any(isinstance(spec, str) and spec.lower() == "auto" for spec in specs)
    if asked and len(specs) > 1:
        raise ValueError(
            "'auto' chooses the models itself, so it cannot be part of a list. Pass it alone, or "
            f"name the models: it runs {', '.join(AUTO_MODELS)}."
        )
    return asked
