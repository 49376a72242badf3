"""Recognise the settings in a training checkpoint that an earlier release wrote."""

import re

from ..training.recipes import Recipe


def essential_settings(settings: str) -> str:
    """A run's settings without what only some releases write: prose, and later fields' defaults."""
    for name in (
        "component_share",
        "benchmark_ratios",
        "spectral_weight",
        "band_weight",
        "finish",
        "left_out",
    ):
        settings = settings.replace(f" {name}={getattr(Recipe, name)!r},", "")
    return re.sub(r", departures=\(.*?\)(?=\), \d+, \{)", "", settings)
