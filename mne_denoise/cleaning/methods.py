"""The record of a cleaning, or of a study's, as the methods of a paper."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ..artifacts.kinds import EVENTS
from .step import Step

_MNE = (
    "Gramfort A, Luessi M, Larson E, Engemann DA, Strohmeier D, Brodbeck C, Goj R, Jas M, Brooks "
    "T, Parkkonen L, Hämäläinen M (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience 7, 267."
)
_WEIGHTS = {
    "built-in": "trained by the package's developers and not fine-tuned",
    "fine-tuned": "fine-tuned by us",
    "own": "supplied by us",
}


class Logged(Protocol):
    """What is read of a `CleaningLog`, whose module imports this one."""

    @property
    def steps(self) -> list[Step]: ...
    @property
    def chain(self) -> list[dict[str, Any]]: ...
    @property
    def version(self) -> str: ...
    @property
    def mne_version(self) -> str: ...
    @property
    def counts(self) -> dict[str, int]: ...
    @property
    def usable(self) -> float: ...
    @property
    def usable_before(self) -> float: ...
    @property
    def bads(self) -> list[str]: ...


def _in_prose(items: Iterable[str]) -> str:
    *most, last = dict.fromkeys(items)
    return f"{', '.join(most)} and {last}" if most else last


def _figure(values: Sequence[float], form: str = ".0f") -> str:
    """The median, with the range where the values differ."""
    low, middle, high = (f"{value:z{form}}" for value in np.nanquantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low.removesuffix('%')}-{high})"


def _shared(sentences: Sequence[Iterable[str]]) -> dict[str, str]:
    """Each recording's sentences, once, with their number where not all recordings have them."""
    counts = Counter(sentence for own in sentences for sentence in dict.fromkeys(own))
    total = len(sentences)
    return {
        s: s if n == total else f"{s[:-1]}, in {n} of {total} recordings."
        for s, n in counts.items()
    }


def _chain(chain: list[dict[str, Any]]) -> Iterator[str]:
    settings = {step["step"]: step["settings"] for step in chain}
    if "gradient" in settings:
        yield (
            "The MR gradient artifact was removed by template subtraction (Allen et al., 2000; "
            "Niazy et al., 2005)."
        )
    done = [f"resampled to {settings['resample']['to']:g} Hz"] if "resample" in settings else []
    band = settings.get("filter", {})
    if len(band) == 2:
        done.append(f"filtered to {band['highpass']:g}-{band['lowpass']:g} Hz")
    else:
        done += [
            f"{edge.removesuffix('pass')}-pass filtered at {hz:g} Hz" for edge, hz in band.items()
        ]
    if done:
        yield f"The data were {_in_prose(done)}."
    if loops := settings.get("loops"):
        yield (
            f"The EEG was regressed on {len(loops['channels'])} carbon wire loops, at lags of up "
            f"to {1000 * loops['lag_seconds']:g} ms (Masterton et al., 2007)."
        )
    if "pump" in settings:
        yield "The spectral lines of the helium pump were subtracted."


def _given(steps: list[Step]) -> Iterator[str]:
    for given in filter(None, (step.facts.get("heartbeats_given") for step in steps)):
        source = "supplied by us" if given is True else f"taken from the channel {given}"
        yield f"The heartbeats were {source}."


def _weights(steps: list[Step]) -> Iterator[str]:
    kinds = {step.weights for step in steps} & _WEIGHTS.keys()
    for kind, words in _WEIGHTS.items():
        if kinds == {"built-in"} == {kind}:
            yield f"All weights were {words}."
        elif kind in kinds:
            names = _in_prose(f"“{step.model}”" for step in steps if step.weights == kind)
            yield f"The weights of {names} were {words}."
    if kinds - {"built-in"} and any(step.guarded for step in steps):
        yield "Detectors that a model lacked were the package's."


def _results(logs: Sequence[Logged], kept: Sequence[float]) -> Iterator[str]:
    several, found = len(logs) > 1, []
    for kind in dict.fromkeys(kind for log in logs for kind in log.counts):
        figure = _figure([log.counts.get(kind, 0) for log in logs])
        found.append(
            f"{figure} {EVENTS[kind].noun if kind in EVENTS else kind}{'s' * (figure != '1')}"
        )
    if several:
        yield f"Figures are medians (ranges) of {len(logs)} recordings."
    if found:
        yield f"Cleaning found {_in_prose(found)}."
    if judged := [log for log in logs if np.isfinite(log.usable_before)]:
        after, before = ([getattr(log, x) for log in judged] for x in ("usable", "usable_before"))
        bads = _figure([len(log.bads) for log in judged])
        stayed = f"; {bads} channel{'s' * (bads != '1')} stayed bad" * (bads != "0")
        change = f"from {_figure(before, '.0%')} to {_figure(after, '.0%')}"
        yield f"Time free of large artifact went {change}{stayed}."
    if len(kept):
        yield f"Of added, simulated brain signal, {_figure(kept, '.0%')} was kept."


def _settings(step: Step) -> str:
    how = f"strength {step.strength:g}" if step.guarded else "no guard"
    return (
        f"{step.model}: {how}{', calibrated beforehand' * step.fitted}; card SHA-256 {step.sha256}"
    )


def methods_text(logs: Sequence[Logged], kept: Sequence[float] = ()) -> str:
    """A paragraph, its references, and the versions. `kept` are the audits' shares, if any."""
    acted = [[step for step in log.steps if step.outcome == "removed"] for log in logs]
    steps = [step for own in acted for step in own]
    strengths = [f"{step.strength:g}" for step in steps if step.guarded and step.strength != 1]
    strength = f", at strength {_in_prose(strengths)}" if strengths else ""
    # The order in which the models ran, whichever of them acted on the first recording.
    places = {step.method: place for log in logs for place, step in enumerate(log.steps)}
    methods = _shared([[step.method for step in own if step.method] for own in acted])
    sentences = [
        f"The EEG was cleaned with mne_denoise in MNE-Python (Gramfort et al., 2013){strength}.",
        *_shared([[*_chain(log.chain), *_given(log.steps)] for log in logs]).values(),
        *(methods[method] for method in sorted(methods, key=places.__getitem__)),
        *(_weights(steps) if steps else ["Its models removed nothing."]),
        *_results(logs, kept),
    ]
    references = {
        _MNE,
        *(reference for log in logs for step in log.chain for reference in step["references"]),
        *(reference for step in steps for reference in step.references),
    }
    versions = {f"mne-denoise-deep {log.version}, MNE-Python {log.mne_version}" for log in logs}
    models = dict.fromkeys(_settings(step) for log in logs for step in log.steps)
    parts = [
        [" ".join(sentences)],
        ["References", *sorted(references)],
        ["Versions", *sorted(versions), *models],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts)
