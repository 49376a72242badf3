"""Say in plain words whether a recording can be used, and whether its EEG is still there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cleaning.log import CleaningLog
from ..cleaning.step import counted, union
from ..evaluation.audit_result import Audit
from ..evaluation.averages import trial_spans
from ..recordings.instances import Instance
from ..support.messages import listed

#: A recording's `figures` and `audit`, as a study stores them. Earlier formats lack some.
Record = dict[str, Any]

TONES = ("good", "check", "poor")
# The least for the first two tones. Of the EEG, a loss of 5% is less than an ERP's usual error of
# measurement, and one of 20% would change what a study concludes.
_USABLE, _SOUND_CHANNELS = (0.9, 0.7), (0.9, 0.75)
_KEPT, _KEPT_ANYWHERE = (0.95, 0.8), (0.85, 0.65)
# More than was put in, beyond the audit's own error, means that the cleaning is unsteady.
_MOST_KEPT = 1.1
# A channel counts as rebuilt if it was so for this share of the time.
_REBUILT = 0.25


@dataclass(frozen=True)
class Finding:
    """One half of a verdict, or its channels. `grade` indexes `TONES`."""

    name: str
    grade: int
    text: str


def figures_of(log: CleaningLog, cleaned: Instance, audit: Audit | None) -> dict[str, Any]:
    """What a verdict rests on."""
    runs = [run for step in log.chain for run in step["settings"].get("runs", [])]
    trials = trial_spans(cleaned, [run["tr"] for run in runs if run["tr"]])
    assert log._leftovers is not None, "only logs of format 1 lack them"
    edges = union(np.vstack([np.empty((0, 2)), *log._leftovers.spans.values()])).ravel()
    starts, stops = (np.searchsorted(edges, x) for x in (trials + [1e-6, -1e-6]).T)
    rebuilt = [
        n for n, spans in log.rebuilt.items() if np.diff(spans).sum() > _REBUILT * log.duration
    ]
    return {
        "usable_before": log.usable_before,
        "usable": log.usable,
        "trials": len(trials),
        "usable_trials": int(np.sum((starts == stops) & (starts % 2 == 0))),
        "channels": len({name for step in log.steps for name in step.channels}),
        "rebuilt": [name for name in rebuilt if name not in log.bads],
        "still_bad": log.bads,
    } | ({"eeg_kept": audit.overall} if audit else {})


def _grade(share: float, least: tuple[float, float]) -> int:
    # Rounded as it is shown, so that the words never contradict the figures.
    return sum(round(share, 2) < limit for limit in least)


def _usable(figures: dict[str, Any]) -> Finding:
    text = f"{figures['usable']:.0%} of the time is usable, from {figures['usable_before']:.0%}"
    share = figures["usable"]
    if trials := figures["trials"]:
        share = min(share, figures["usable_trials"] / trials)
        text += f", and so are {figures['usable_trials']} of {counted(trials, 'trial')}"
    return Finding("usable", _grade(share, _USABLE), f"{text}.")


def _channels(figures: dict[str, Any]) -> Finding:
    lists = {"Rebuilt for much of the time": figures["rebuilt"], "Still bad": figures["still_bad"]}
    text = " ".join(f"{words}: {listed(names)}." for words, names in lists.items() if names)
    sound = 1 - sum(map(len, lists.values())) / max(1, figures["channels"])
    grade = max(_grade(sound, _SOUND_CHANNELS), int(bool(figures["still_bad"])))
    return Finding("channels", grade, text or "No channel is still bad, or was rebuilt for long.")


def _kept(audit: dict[str, Any]) -> Finding:
    places = {f"in the {band} band": share for band, share in audit["kept"].items()}
    places |= {f"at the {region} channels": share for region, share in audit["regions"].items()}
    overall = audit["overall"]
    place, lowest = min(places.items(), key=lambda item: item[1], default=("overall", overall))
    text = f"{overall:z.0%} of the EEG was kept, and least {place} ({lowest:z.0%})."
    if overall > _MOST_KEPT:
        return Finding("kept", 2, f"{text} The cleaning is unsteady: look for noisy channels.")
    grade = max(_grade(overall, _KEPT), _grade(lowest, _KEPT_ANYWHERE))
    return Finding("kept", grade, text + " A lower strength keeps more." * (grade == 2))


def judge(record: Record) -> list[Finding]:
    figures = record.get("figures", {})
    found = [_usable(figures), _channels(figures)] if "usable" in figures else []
    return found + ([_kept(record["audit"])] if "audit" in record else [])


def flags(record: Record) -> list[Finding]:
    """Why a recording needs a look."""
    return [finding for finding in judge(record) if TONES[finding.grade] == "poor"]


def headline(findings: list[Finding]) -> str:
    grades = {finding.name: finding.grade for finding in findings}
    use = (
        "This recording is usable",
        "This recording is mostly usable",
        "Much of this recording is not usable",
    )
    kept = (
        "its EEG is still there",
        "most of its EEG is still there",
        "cleaning took part of its EEG",
    )
    first = max(grades["usable"], grades["channels"])
    if "kept" not in grades:
        return f"{use[first]}; the EEG kept was not measured"
    joint = "but" if (first == 2) != (grades["kept"] == 2) else "and"
    return f"{use[first]}, {joint} {kept[grades['kept']]}"
