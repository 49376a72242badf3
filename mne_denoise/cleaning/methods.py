"""The record of a cleaning, or of a study's, as the methods of a paper."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ..artifacts.kinds import EVENTS
from .amplitude import BAND_HZ, LIMIT, RESIDUE
from .leftovers import Leftovers
from .step import REBUILT, Step
from .task import touched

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
    def _events(self) -> dict[str, np.ndarray]: ...
    @property
    def _task(self) -> np.ndarray: ...
    @property
    def usable(self) -> float: ...
    @property
    def _leftovers(self) -> Leftovers | None: ...
    @property
    def _rebuilt_shares(self) -> dict[str, float]: ...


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
    kinds = {step.weights for step in steps}
    if kinds == {"built-in"}:
        yield "The package's neural networks, which were not fine-tuned, identified the artifacts."
        return
    for kind, words in _WEIGHTS.items():
        if names := [f"“{step.model}”" for step in steps if step.weights == kind]:
            yield f"The weights of {_in_prose(names)} were {words}."
    if kinds & _WEIGHTS.keys() and any(step.guarded for step in steps):
        yield "Detectors that a model lacked were the package's."


def _counted(counts: Sequence[int], noun: str) -> str:
    return f"{(figure := _figure(counts))} {noun}{'s' * (figure != '1')}"


def _channels(lists: list[list[str]]) -> str:
    """The names in one recording, and their number in several."""
    return _in_prose(lists[0]) if len(lists) == 1 else _counted([*map(len, lists)], "channel")


def _rebuilt(logs: Sequence[Logged]) -> Iterator[str]:
    shares = [log._rebuilt_shares for log in logs]
    if any(shares):
        counts = [max(1, len({n for step in log.steps for n in step.channels})) for log in logs]
        whole = _figure(np.divide([sum(own.values()) for own in shares], counts).tolist(), ".1%")
        long = [[f"{n} ({x:.0%})" for n, x in own.items() if x > REBUILT] for own in shares]
        named = f", including over a quarter of the time at {_channels(long)}" if any(long) else ""
        yield f"In all, {whole} of the data were rebuilt rather than measured{named}."


def _rejection(logs: Sequence[Logged]) -> Iterator[str]:
    judged = [log._leftovers for log in logs if log._leftovers]
    if accounts := [left.account for left in judged if left.account]:
        own = " prior annotations," * any(account.annotated for account in accounts)
        yield (
            f"Data were deemed unusable for{own} movement, gaps, residual artifact over "
            f"{RESIDUE * 1e6:g} µV, or waves beyond ±{LIMIT * 1e6:g} µV ({BAND_HZ[0]:g}-"
            f"{BAND_HZ[1]:g} Hz) other than cerebral rhythms."
        )
        took = f"This excluded {_figure([1 - a.usable for a in accounts], '.1%')} of the time"
        if tasks := [account for account in accounts if account.trials]:
            lost = _figure([a.trials - a.usable_trials for a in tasks])
            took += f" and {lost} of {_counted([a.trials for a in tasks], 'trial')}"
        # Logs of an earlier format were judged by another rule.
        yield (
            took
            + f" in the {len(accounts)} recordings so judged" * (len(accounts) < len(logs))
            + "."
        )
    elif older := [log.usable for log in logs if np.isfinite(log.usable)]:
        yield f"After cleaning, {_figure(older, '.0%')} of the time was free of large artifact."
    if any(bads := [left.bads for left in judged]):
        yield f"After cleaning, {_channels(bads)} remained bad."


def _results(logs: Sequence[Logged], kept: Sequence[float], failed: Sequence[str]) -> Iterator[str]:
    counts = [{k: touched(x, log._task).sum() for k, x in log._events.items()} for log in logs]
    found = [
        _counted([own.get(k, 0) for own in counts], EVENTS[k].noun if k in EVENTS else k)
        for k in dict.fromkeys(kind for own in counts for kind in own if own[kind])
    ]
    if failed:
        total = len(logs) + len(failed)
        yield f"Of {total} recordings, {len(failed)} could not be processed ({_in_prose(failed)})."
    if len(logs) > 1:
        yield f"Figures are medians (ranges) of {len(logs)} recordings."
    if found:
        yield f"Cleaning found {_in_prose(found)}."
    yield from _rebuilt(logs)
    yield from _rejection(logs)
    if len(kept):
        yield f"Of added, simulated brain signal, {_figure(kept, '.0%')} was kept."


def _settings(step: Step) -> str:
    how = f"strength {step.strength:g}" if step.guarded else "no guard"
    return (
        f"{step.model}: {how}{', calibrated beforehand' * step.fitted}; card SHA-256 {step.sha256}"
    )


def methods_text(
    logs: Sequence[Logged], kept: Sequence[float] = (), failed: Sequence[str] = ()
) -> str:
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
        *(_weights(steps) if steps else ["No model removed anything."]),
        *_results(logs, kept, failed),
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
