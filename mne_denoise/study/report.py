"""The report on one recording: a verdict, and the figures that bear it out."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..artifacts.kinds import KINDS
from ..cleaning.log import CleaningLog
from ..cleaning.methods import methods_text
from ..evaluation.aligned import Aligned, align
from ..evaluation.averages import artifact_averages, evoked_responses
from ..evaluation.comparison import Comparison, compare
from ..evaluation.events import covered, logged_events
from ..evaluation.largest import largest_removals
from ..fmri.chain import prepare_fmri
from ..plots import report as figures
from ..plots.audit import plot_audit
from ..recordings.channels import channel_kinds
from ..recordings.instances import Instance, duration_of
from .page import (
    Html,
    banner,
    bullets,
    figure_section,
    methods_section,
    share_bar,
    table,
    tag,
    write_page,
)
from .verdict import TONES, Finding, Record, headline, judge

_MOST_LEADS = 3
_MOST_SET_ASIDE = 6


@dataclass(frozen=True)
class Shown:
    """The part of a recording that is drawn, which begins at `start` seconds."""

    before: Instance
    after: Instance
    start: float
    comparison: Comparison

    def within(self, spans: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those of the recording's `spans` that reach into this part, in its own time."""
        moved = {kind: times - self.start for kind, times in spans.items()}
        moved = {
            k: x[(x[:, 1] > 0) & (x[:, 0] < duration_of(self.after))] for k, x in moved.items()
        }
        return {kind: times for kind, times in moved.items() if len(times)}


def _verdict(log: CleaningLog, record: Record) -> Html:
    findings = judge(record)
    unable = [step.summary() for step in log.steps if step.outcome == "unable"]
    tone = TONES[max(int(bool(unable)), *(finding.grade for finding in findings))]
    how = "Usable means free of large artifact, movement and gaps. "
    if not log.chain and all(step.outcome != "removed" for step in log.steps):
        findings = [*findings[:2], Finding("kept", 0, "Nothing was removed.")]
    elif audit := record.get("audit"):
        how += (
            "The EEG kept is the share that came through of a known, brain-like signal (a tracer) "
            "that we added to a copy, from {:.0f} to {:.0f} s.".format(*audit["span"])
        )
    else:
        tone, how = tone.replace("good", ""), how + "Run with --audit to measure the EEG kept."
    lines = [finding.text for finding in findings]
    return banner(tone, headline(findings), *lines, *unable, tag("span", how, class_="aside"))


def _removed(log: CleaningLog) -> Html:
    volumes = sum(run["volumes"] for run in _settings(log, "gradient").get("runs", []))
    lines = [f"MR gradient artifact: {volumes} volumes."] * bool(volumes)
    lines += [step["method"] for step in log.chain if step["step"] in ("loops", "pump")]
    lines += [
        f"{KINDS[s.artifact].title}, by {s.summary()}" for s in log.steps if s.outcome != "unable"
    ]
    return tag("section", tag("h2", "What was removed"), bullets(lines))


def _cautions(log: CleaningLog, notes: list[str]) -> Iterator[Html]:
    aside = [f"Set aside: {item}" for item in log.set_aside]
    if len(aside) > _MOST_SET_ASIDE + 1:
        aside[_MOST_SET_ASIDE:] = [f"Set aside: {len(aside) - _MOST_SET_ASIDE} more, listed below"]
    told = {step.summary() for step in log.steps}
    warned = (note for note in dict.fromkeys([*notes, *log.warnings]) if note not in told)
    if lines := [f"Warning: {note}" for note in warned] + aside:
        yield tag("section", tag("h2", "Worth a look"), bullets(lines))


def _leads(inst: Instance) -> Aligned | None:
    kinds = zip(inst.ch_names, channel_kinds(inst.info), strict=True)
    names = [name for name, kind in kinds if kind in ("eog", "ecg")][:_MOST_LEADS]
    return align(inst, inst, names) if names else None


def _settings(log: CleaningLog, step: str) -> dict[str, Any]:
    return next((one["settings"] for one in log.chain if one["step"] == step), {})


def _chained(log: CleaningLog) -> bool:
    """Whether `prepare_fmri` ran. What the loops and the pump took is shown as the models' work."""
    return any(_settings(log, step) for step in ("gradient", "resample", "filter"))


def _changes(log: CleaningLog, comparison: Comparison, shown: Shown) -> Iterator[Html]:
    data, removed, cleaned = comparison._data, comparison.channels["rms_removed"], shown.after
    events = shown.within(logged_events(log))
    left = log._leftovers.spans.values() if log._leftovers else []
    marks = events | shown.within({"not usable": np.vstack([np.empty((0, 2)), *left])})
    hum = [freq for step in log.steps for freq in step.facts.get("harmonics_hz", [])]
    acted = [
        step for step in log.steps if step.outcome == "removed" and KINDS[step.artifact].events
    ]
    if largest := largest_removals(data, acted, log.duration, shown.start, hum):
        yield figure_section(
            "The largest things that were removed",
            figures.largest(largest),
            "Wherever orange shows, it is artifact. The tracer is healthy background EEG, so "
            "only you can tell whether a spike, a discharge or a response went here. If one did, "
            "leave that model out." + " Mains hum is hidden." * bool(hum),
        )
    locked = artifact_averages(data, events, comparison.changed, hum) if acted else []
    artifacts = dict.fromkeys(step.artifact for step in log.steps if step.outcome == "removed")
    chained = " “Before” is after the scanner chain." * _chained(log)
    if removed.any():
        yield figure_section(
            "Where and when it was removed",
            figures.where_and_when(data, removed, marks),
            "The maps look like the artifact. "
            + " ".join(KINDS[artifact].appearance for artifact in artifacts)
            + " Look closer if much went at the top or the back of the head, with no event above.",
        )
    leads = _leads(cleaned)
    yield figure_section(
        "The signal before and after",
        figures.traces(data, removed, leads),
        "The blue trace looks like ordinary EEG, and lies on the grey one wherever there is "
        "no artifact. Channels run from the most changed to the least."
        + " Green is the EOG or ECG, each on its own scale." * (leads is not None)
        + chained,
    )
    if locked:
        yield figure_section(
            "What is left of the artifact",
            figures.locked_averages(locked),
            "The right side is nearly flat. Each line is a channel. An average of few "
            "events also holds EEG, which should stay." + " Mains hum is hidden." * bool(hum),
        )
    spans = np.vstack([np.empty((0, 2)), *events.values()])
    times = [run["tr"] for run in _settings(log, "gradient").get("runs", []) if run["tr"]]
    if erps := evoked_responses(data, cleaned, covered(spans, data.timeline), times):
        yield figure_section(
            "Evoked responses",
            figures.evoked(erps, data.info["ch_names"]),
            "Where the response is largest, blue lies on grey. Where they part, blue should "
            "be nearer to the trials that had no artifact, which are drawn if there are enough. "
            "An event that marks the artifact itself should go flat. The band is 0.5-30 Hz.",
        )


def _spectra(log: CleaningLog, whole: Comparison, by_models: Comparison) -> Html:
    powers = [whole._power[0]] * (whole is not by_models) + list(by_models._power)
    return figure_section(
        "Spectra",
        figures.spectra(by_models._freqs, powers, _settings(log, "filter").get("lowpass")),
        "The cleaned spectrum falls smoothly, keeps any alpha peak near 10 Hz, and has no "
        "notch. The orange area is what the models removed."
        + " The gap to the dotted line is the scanner chain's work."
        * _chained(log),
    )


def _details(
    log: CleaningLog, comparison: Comparison, cleaned: Instance, record: Record
) -> Iterator[Html]:
    audit, channels = record.get("audit", {}), comparison.channels
    yield methods_section(methods_text([log], [audit["overall"]] if audit else []))
    kept = audit.get("channels", {})
    columns = zip(channels["name"], channels["removed_db"], channels["changed"], strict=True)
    rows = [
        (name, f"{db:z.1f}", f"{changed:.0%}", share_bar(kept[name]) if name in kept else "")
        for name, db, changed in columns
    ]
    header = ["Channel", "Whole power removed by all models (dB)", "Time changed", "EEG kept"]
    yield tag("details", tag("summary", "Channels"), table(header, rows))
    lines = [
        *(step["method"] for step in log.chain),
        *(f"Set aside: {item}" for item in log.set_aside[_MOST_SET_ASIDE:]),
    ]
    text = "\n".join([*lines, cleaned.info["description"] or ""])
    yield tag("details", tag("summary", "Provenance"), tag("pre", text))


def write_report(
    path: Path,
    name: str,
    shown: Shown,
    log: CleaningLog,
    record: Record,
    notes: list[str],
    volumes: Any = None,
) -> None:
    """Write one page that needs no other file. `volumes` is what the denoiser was given."""
    with mne.use_log_level("error"):
        by_models, names = shown.comparison, shown.comparison.channels["name"].tolist()
        if _chained(log):
            # The gradient artifact would hide what the models did, and filtering would pass for it.
            with warnings.catch_warnings(action="ignore"):
                prepared = prepare_fmri(shown.before, volumes, picks=names)
            by_models = compare(prepared, shown.after, picks=names)
        facts = f"{len(names)} channels, {log.duration:.0f} s at {log.sfreq:g} Hz."
        if shown.start:
            seconds = duration_of(shown.after)
            facts += f" The figures show {seconds:.0f} s, and count time from {shown.start:.0f} s."
        parts = [
            tag("p", facts, class_="aside"),
            _verdict(log, record),
            _removed(log),
            *_cautions(log, notes),
            *_changes(log, by_models, shown),
            _spectra(log, shown.comparison, by_models),
        ]
        if "audit" in record:
            caption = (
                "Every blue bar is near 100%. Some loss during an artifact, and near its "
                "source, is the price of removing it. The tracer is ongoing activity, so it says "
                "nothing of spikes, or of responses that are locked to the artifact."
            )
            (figure := plot_audit(record["audit"])).suptitle("")
            parts.append(figure_section("Where the EEG was kept", figure, caption))
        write_page(path, name, [*parts, *_details(log, by_models, shown.after, record)])
