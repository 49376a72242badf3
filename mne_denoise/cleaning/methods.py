"""The record of a cleaning, as the methods of a paper."""

from typing import Any

from ..artifacts.kinds import KINDS
from ..support.messages import listed
from .step import Step, all_set_aside, counted, rebuilt_text

_MNE = (
    "Gramfort A, Luessi M, Larson E, Engemann DA, Strohmeier D, Brodbeck C, Goj R, Jas M, Brooks "
    "T, Parkkonen L, Hämäläinen M (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience 7, 267."
)
_WHOLE_CHANNELS = {
    "flat": "flat",
    "loose": "loose",
    "marker": "marker",
    "sensor": "sensor",
    "ecg": "ECG",
    "clipped": "partly clipped",
}
_UNITS = {"hz": " Hz", "bpm": " a minute", "percent": "%", "db": " dB", "seconds": " s"}
_TIMES = {
    "movement": "movement",
    "bad": "spans marked as bad",
    "missing": "missing samples",
    "tone": "a steady tone",
    "common": "common-mode signal",
}
_COUNTED = {"stimulus": "stimulator pulse", "step": "DC step"}


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _fact(key: str, value: Any) -> str:
    """The key "lines_hz" gives "lines: 50 Hz"."""
    *words, last = key.split("_")
    words += [] if words and last in _UNITS else [last]
    name = " ".join(word.upper() if word in ("ecg", "eog", "eeg") else word for word in words)
    return f"{name}: {_value(value)}{_UNITS.get(last, '')}"


def _screening(steps: list[Step]) -> list[str]:
    items, phrases = all_set_aside(steps), []
    for kind, word in _WHOLE_CHANNELS.items():
        own = [item for item in items if item.kind == kind and item.channel is not None]
        names = [f"{item.channel} for {item.seconds:.1f} s" for item in own]
        if own:
            phrases.append(f"{counted(len(own), f'{word} channel')} ({listed(names, 6)})")
    for item in (item for item in items if item.channel is None):
        if item.kind in _COUNTED:
            phrases.append(counted(len(item.spans), _COUNTED[item.kind]))
        elif item.kind in _TIMES:
            phrases.append(f"{item.seconds:.1f} s of {_TIMES[item.kind]}")
    sentences = [f"Screening excluded from the estimates {'; '.join(phrases)}."] if phrases else []
    if bridged := [str(item.channel) for item in items if item.kind == "bridged"]:
        sentences.append(f"The bridged electrodes {listed(bridged)} shared their estimates.")
    if parts := max((step.parts for step in steps), key=len):
        sentences.append(f"These parts were cleaned separately: {listed(parts)}.")
    return sentences


def _model(step: Step) -> list[str]:
    settings = [f"SHA-256 of its card {step.sha256}"]
    settings.append(
        f"strength {step.strength:g}" if step.guarded else "the network alone, no guard"
    )
    if step.fitted:
        settings.append("calibrated beforehand")
    model, artifact = f"The model {step.model} ({'; '.join(settings)})", KINDS[step.artifact].phrase
    if step.outcome != "removed":
        # What follows the first sentence of a reason is advice to the user.
        why = step.reason.split(". ")[0]
        return [f"{model} was run for {artifact} and removed nothing, because {why}."]
    touched = int(step.removed.any(1).sum())
    sentences = [f"{model} removed {artifact} from {counted(touched, 'channel')}."]
    if step.method:
        sentences.append(step.method)
    facts = [_fact(key, value) for key, value in step.facts.items() if value not in (None, [])]
    if step.found():
        sentences.append(
            f"It found {step.found()}{' (' + '; '.join(facts) + ')' if facts else ''}."
        )
    elif facts:
        sentences.append(f"It measured {'; '.join(facts)}.")
    if step.rebuilt:
        sentences.append(f"It rebuilt {rebuilt_text(step.rebuilt)} from the other channels.")
    if step.reason:
        sentences.append(f"It removed nothing from {step.reason.split('. ')[0]}.")
    sentences.append(f"As a result, {step.effect()}.")
    return sentences


def methods_text(
    steps: list[Step], chain: list[dict[str, Any]], auto: bool, version: str, mne_version: str
) -> str:
    """One paragraph on what ran, and a list of its references."""
    sentences = [
        f"Artifacts were removed with mne_denoise {version} (package mne-denoise-deep) in "
        f"MNE-Python {mne_version} (Gramfort et al., 2013).",
        *["The steps were chosen automatically, by the artifacts that were present."] * auto,
        *(step["method"] for step in chain),
        *_screening(steps),
        *(sentence for step in steps for sentence in _model(step)),
    ]
    references = {
        _MNE,
        *(reference for step in chain for reference in step["references"]),
        *(ref for step in steps if step.outcome == "removed" for ref in step.references),
    }
    return "\n".join([" ".join(sentences), "", "References", *sorted(references)])
