"""The report on one recording: a verdict, and the figures that bear it out."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..artifacts.kinds import KINDS
from ..evaluation.aligned import Aligned, align
from ..evaluation.audit_result import Audit, percentages
from ..evaluation.averages import Average, artifact_averages, evoked_responses
from ..evaluation.comparison import Comparison, compare
from ..evaluation.events import covered, logged_events
from ..fmri.chain import prepare_fmri
from ..plots import report as figures
from ..recordings.channels import channel_kinds
from ..recordings.instances import Instance
from .page import Html, banner, bullets, figure_section, share_bar, table, tag, write_page
from .verdict import judge

if TYPE_CHECKING:
    from ..cleaning.log import CleaningLog
    from ..cleaning.step import Step

_MOST_LEADS = 3
_MOST_SET_ASIDE = 6


def _verdict(log: "CleaningLog", audit: Audit | None) -> Html:
    unable = [step.summary() for step in log.steps if step.outcome == "unable"]
    if not log.chain and all(step.outcome != "removed" for step in log.steps):
        why = unable or [step.summary() for step in log.steps]
        return banner(
            "check" if unable else "good", "Nothing was removed: your EEG is as it was", *why
        )
    if audit is None:
        advice = "Run with --audit to measure it. The figures below show only what changed."
        return banner("", "How much EEG was kept has not been measured", advice, *unable)
    verdict = judge(audit.to_dict())
    advice = "A lower strength keeps more." if audit.overall < 1 else "Look for noisy channels."
    return banner(
        "check" if unable and verdict.tone == "good" else verdict.tone,
        f"{verdict.headline}: {audit.overall:z.0%} kept",
        "We added a known, brain-like signal (a tracer) to a copy of this recording, and "
        f"{audit.overall:z.0%} of its amplitude came through the same cleaning. The least kept "
        f"was {verdict.weakest}. " + advice * (verdict.tone != "good"),
        *unable,
    )


def _finding(step: "Step") -> str:
    lines = ", ".join(f"{line:.0f} Hz" for line in step.facts.get("lines_hz", []))
    found, skipped = step.found() or lines, f" Nothing from {step.reason}." * bool(step.reason)
    return f"{KINDS[step.artifact].title} ({step.model}){': ' * bool(found)}{found}.{skipped}"


def _removed_card(log: "CleaningLog", comparison: Comparison, locked: list[Average]) -> Html:
    channels = comparison.channels
    most = channels["removed_db"].argmax()
    volumes = sum(run["volumes"] for run in _settings(log, "gradient").get("runs", []))
    lines = [f"MR gradient artifact: {volumes} volumes."] * bool(volumes)
    lines += [_finding(step) for step in log.steps if step.outcome == "removed"]
    lines += [
        f"The {a.name}-locked average falls from {a.peaks[0]:.0f} to {a.peaks[1]:.0f} µV."
        for a in locked
    ]
    if absent := [
        KINDS[step.artifact].title.lower() for step in log.steps if step.outcome == "absent"
    ]:
        lines.append(f"Looked for and not found: {', '.join(dict.fromkeys(absent))}.")
    power = (
        f"The models lowered the power by {np.median(channels['removed_db']):z.1f} dB at the "
        f"median channel, and by {channels['removed_db'][most]:z.1f} dB at "
        f"{channels['name'][most]}. Artifact is often most of a recording's power, so a large "
        "fall does not mean lost EEG."
    )
    return tag(
        "div", tag("h3", "Removed"), bullets(lines), tag("p", power, class_="aside"), class_="card"
    )


def _kept_card(audit: Audit | None) -> Html:
    if audit is None:
        return tag("div", tag("h3", "EEG kept"), tag("p", "Not measured."), class_="card")
    rows = [(band.capitalize(), share_bar(share)) for band, share in audit.kept.items()]
    during = f"During events: {percentages(audit.during)}. " if audit.during else ""
    note = (
        f"{during}Standard error {audit.uncertainty:.1%}, measured from {audit.span[0]:.0f} to "
        f"{audit.span[1]:.0f} s."
    )
    return tag(
        "div", tag("h3", "EEG kept"), table([], rows), tag("p", note, class_="aside"), class_="card"
    )


def _cautions(log: "CleaningLog", notes: list[str]) -> Iterator[Html]:
    aside = [f"Set aside: {item}" for item in log.set_aside]
    if len(aside) > _MOST_SET_ASIDE + 1:
        aside[_MOST_SET_ASIDE:] = [f"Set aside: {len(aside) - _MOST_SET_ASIDE} more, listed below"]
    if lines := [f"Warning: {note}" for note in dict.fromkeys([*notes, *log.warnings])] + aside:
        yield tag("section", tag("h2", "Worth a look"), bullets(lines))


def _leads(inst: Instance) -> Aligned | None:
    kinds = zip(inst.ch_names, channel_kinds(inst.info), strict=True)
    names = [name for name, kind in kinds if kind in ("eog", "ecg")][:_MOST_LEADS]
    return align(inst, inst, names) if names else None


def _settings(log: "CleaningLog", step: str) -> dict[str, Any]:
    return next((one["settings"] for one in log.chain if one["step"] == step), {})


def _changes(
    log: "CleaningLog", comparison: Comparison, cleaned: Instance, locked: list[Average]
) -> Iterator[Html]:
    data, removed, events = comparison._data, comparison.channels["rms_removed"], logged_events(log)
    moved = [item.spans for item in log.set_aside if item.channel is None and len(item.spans)]
    marks = events | ({"set aside": np.vstack(moved)} if moved else {})
    artifacts = dict.fromkeys(step.artifact for step in log.steps if step.outcome == "removed")
    chained = " “Before” is after the scanner chain." * bool(log.chain)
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
            "events also holds EEG, which should stay.",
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


def _spectra(log: "CleaningLog", whole: Comparison, by_models: Comparison) -> Html:
    powers = [whole._power[0]] * (whole is not by_models) + list(by_models._power)
    return figure_section(
        "Spectra",
        figures.spectra(by_models._freqs, powers, _settings(log, "filter").get("lowpass")),
        "The cleaned spectrum falls smoothly, keeps any alpha peak near 10 Hz, and has no "
        "notch. The orange area is what the models removed."
        + " The gap to the dotted line is the scanner chain's work."
        * bool(log.chain),
    )


def _details(
    log: "CleaningLog", comparison: Comparison, cleaned: Instance, audit: Audit | None
) -> Iterator[Html]:
    methods = (tag("p", line) for line in log.methods().splitlines() if line)
    yield tag("section", tag("h2", "Methods, for a paper"), *methods)
    kept, channels = audit.channels if audit else {}, comparison.channels
    columns = zip(channels["name"], channels["removed_db"], channels["changed"], strict=True)
    rows = [
        (name, f"{db:z.1f}", f"{changed:.0%}", share_bar(kept[name]) if name in kept else "")
        for name, db, changed in columns
    ]
    header = ["Channel", "Power removed (dB)", "Time changed", "EEG kept"]
    yield tag("details", tag("summary", "Channels"), table(header, rows))
    record = [repr(log), *(f"Set aside: {item}" for item in log.set_aside[_MOST_SET_ASIDE:])]
    text = "\n".join([*record, "", repr(comparison), "", cleaned.info["description"] or ""])
    yield tag("details", tag("summary", "Log and provenance"), tag("pre", text))


def write_report(
    path: Path,
    name: str,
    comparison: Comparison,
    cleaned: Instance,
    notes: list[str],
    *,
    before: Instance,
    log: "CleaningLog",
    audit: Audit | None = None,
    volumes: Any = None,
) -> None:
    """Write one page that needs no other file. All names stay plain text.

    `comparison` is of `before` and `cleaned`, and `volumes` is what the denoiser was given.
    """
    with mne.use_log_level("error"):
        by_models, names = comparison, comparison.channels["name"].tolist()
        if log.chain:
            # The gradient artifact would hide what the models did, and filtering would pass for it.
            with warnings.catch_warnings(action="ignore"):
                prepared = prepare_fmri(before, volumes, picks=names)
            by_models = compare(prepared, cleaned, picks=names)
        locked = []
        if any(step.outcome == "removed" and KINDS[step.artifact].events for step in log.steps):
            locked = artifact_averages(by_models._data, logged_events(log), by_models.changed)
        models = ", ".join(step.model for step in log.steps)
        facts = (
            f"{len(names)} channels, {log.duration:.0f} s at {log.sfreq:g} Hz. Models: {models}."
        )
        parts = [
            tag("p", facts, class_="aside"),
            _verdict(log, audit),
            tag("div", _removed_card(log, by_models, locked), _kept_card(audit), class_="cards"),
            *_cautions(log, notes),
            *_changes(log, by_models, cleaned, locked),
            _spectra(log, comparison, by_models),
        ]
        if audit is not None:
            caption = (
                "Every blue bar is near 100%. Some loss during an artifact, and near its "
                "source, is the price of removing it. The tracer is ongoing activity, so it says "
                "nothing of spikes, or of responses that are locked to the artifact."
            )
            parts.append(figure_section("What was kept", audit.plot(show=False), caption))
        write_page(path, name, [*parts, *_details(log, by_models, cleaned, audit)])
