"""The study's one table."""

import re
from typing import Any

import numpy as np

from .files import FORMAT_VERSION
from .verdict import flags

# The least spread assumed for each figure, so that a very uniform study flags no trifles.
_FIGURES = {
    "removed_db": 0.5,
    "power_kept": 0.04,
    "alpha_kept": 0.04,
    "time_changed": 0.08,
    "eeg_kept": 0.04,
}
_COLUMNS = [
    "recording",
    "status",
    "flagged",
    "usable_before",
    "usable",
    "usable_trials",
    "trials",
    "rebuilt",
    "still_bad",
    "eeg_kept",
    "removed_by",
    "found",
    "set_aside",
    "removed_db",
    "power_kept",
    "alpha_kept",
    "time_changed",
    "most_changed",
    "outlier",
    "message",
    "format_version",
    # Later columns go last, for programs that count them.
    "in_doubt",
    "rebuilt_seconds",
    "worth",
]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if np.isfinite(value) else "n/a"
    if isinstance(value, dict):
        value = ", ".join(f"{name}: {round(x, 1)}" for name, x in value.items())
    value = ",".join(value) if isinstance(value, list) else "" if value is None else value
    text = re.sub(r"[\s\x00-\x1f]+", " ", str(value)).strip().replace('"', "'")
    # A spreadsheet would run these as formulas.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text or "n/a"


def outliers(records: dict[str, dict[str, Any]]) -> dict[str, list[str]]:
    """For each recording, the figures more than 3.5 robust SDs from the study's median."""
    odd: dict[str, list[str]] = {name: [] for name in records}
    for key, least in _FIGURES.items():
        figures = {name: record.get("figures", {}).get(key) for name, record in records.items()}
        known = {name: x for name, x in figures.items() if x is not None and np.isfinite(x)}
        if len(known) >= 3:
            values = np.array(list(known.values()))
            distance = np.abs(values - np.median(values))
            is_far = distance > 3.5 * max(1.4826 * np.median(distance), least)
            for name, far in zip(known, is_far, strict=True):
                odd[name] += [key] * bool(far)
    return odd


def summary_table(records: dict[str, dict[str, Any]]) -> str:
    """Tab-separated text, with a row for each recording."""
    odd, lines = outliers(records), ["\t".join(_COLUMNS)]
    for name, record in sorted(records.items()):
        row = record.get("figures", {}) | {
            "recording": name,
            "status": "failed" if "error" in record else "ok",
            "flagged": [finding.name for finding in flags(record)],
            "outlier": odd[name],
            "message": record.get("error") or " ".join(record["warnings"]),
            "format_version": FORMAT_VERSION,
            "removed_by": record.get("removed_by", []),
            "found": record.get("found", {}),
            "set_aside": "; ".join(record.get("set_aside", ())),
        }
        lines.append("\t".join(_cell(row.get(column, "")) for column in _COLUMNS))
    return "\n".join(lines) + "\n"
