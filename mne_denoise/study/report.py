"""The report on one recording: a verdict, and the figures that bear it out."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..artifacts.kinds import KINDS
from ..cleaning.log import CleaningLog
from ..cleaning.methods import methods_text
from ..cleaning.step import counted, times_of, union
from ..cleaning.task import TRIAL, outside, rejected, seconds_in, touched, trials_of
from ..evaluation.aligned import covered
from ..evaluation.averages import artifact_averages, evoked_responses
from ..evaluation.largest import largest_moments
from ..plots import report as figures
from ..plots.audit import plot_audit
from ..recordings.channels import channel_kinds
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
from .shown import Shown
from .verdict import TONES, Finding, Record, headline, judge

_MOST_LEADS, _MOST_SET_ASIDE, _MOST_CONDITIONS = 3, 6, 4


def _verdict(log: CleaningLog, record: Record) -> Html:
    findings = judge(record)
    unable = [step.summary() for step in log.steps if step.outcome == "unable"]
    tone = TONES[max(int(bool(unable)), *(finding.grade for finding in findings))]
    how = (
        "Usable means outside BAD spans: yours, and the marks for large artifact, movement and "
        "gaps that --mark adds. "
    )
    if not log.chain and all(step.outcome != "removed" for step in log.steps):
        findings = [*findings[:2], Finding("kept", 0, "Nothing was removed.")]
    elif audit := record.get("audit"):
        how += (
            "The EEG kept is the share that came through of a known, brain-like signal (a tracer) "
            "that we added to a copy, from {:.0f} to {:.0f} s.".format(*audit["span"])
        )
    else:
        tone, how = (
            tone.replace("good", ""),
            how + "Run with --audit to measure the EEG kept and the worth.",
        )
    lines = [finding.text for finding in findings]
    return banner(tone, headline(findings), *lines, *unable, tag("span", how, class_="aside"))


def _removed(log: CleaningLog) -> Html:
    volumes = sum(run["volumes"] for run in log._settings("gradient").get("runs", []))
    lines = [f"MR gradient artifact: {volumes} volumes."] * bool(volumes)
    lines += [step["method"] for step in log.chain if step["step"] in ("loops", "pump")]
    for step in (step for step in log.steps if step.outcome != "unable"):
        events = {kind: x[touched(x, log._task)] for kind, x in step.events.items()}
        found = replace(step, events=events).found()
        in_task = f" Within the task: {found or 'none'}." * (found != step.found())
        lines.append(f"{KINDS[step.artifact].title}, by {step.summary()}{in_task}")
    return tag("section", tag("h2", "What was removed"), bullets(lines))


def _cautions(log: CleaningLog, notes: list[str]) -> Iterator[Html]:
    items = (replace(x, spans=x.spans[touched(x.spans, log._task)]) for x in log.set_aside)
    aside = [f"Set aside: {item}" for item in items if len(item.spans)]
    if len(aside) > _MOST_SET_ASIDE + 1:
        aside[_MOST_SET_ASIDE:] = [f"Set aside: {len(aside) - _MOST_SET_ASIDE} more, listed below"]
    breaks = outside(log._task, log.duration)
    if (junk := seconds_in(log._marks.get("BAD_junk", union()), breaks)) > 0.5:
        aside.append(f"Outside the task, {junk:.0f} s are junk. They do not count.")
    told = {step.summary() for step in log.steps}
    warned = (note for note in dict.fromkeys([*notes, *log.warnings]) if note not in told)
    if lines := [f"Warning: {note}" for note in warned] + aside:
        yield tag("section", tag("h2", "Worth a look"), bullets(lines))


def _changes(shown: Shown) -> Iterator[Html]:
    log, comparison, account = shown.log, shown.by_models, shown.log._account
    data, removed = comparison._data, comparison.channels["rms_removed"]
    hum = [freq for step in log.steps for freq in step.facts.get("harmonics_hz", [])]
    acted = [step for step in log.steps if step.outcome == "removed"]
    hidden = " Mains hum is hidden." if hum else ""
    # A bare network logs no events.
    during = {
        f"Where {step.model} acted": union(*step.events.values()) if step.events else log._task
        for step in acted
        if KINDS[step.artifact].events
    }
    if largest := largest_moments(data, during, hum, removed=True):
        yield figure_section(
            "The largest things that were removed",
            figures.largest(largest),
            "Wherever orange shows, it is artifact. The tracer is healthy background EEG, so "
            "only you can tell whether a spike, a discharge or a response went here. If one did, "
            "leave that model out." + hidden,
        )
    marked = union(*log._marks.values())
    left = (
        {"Marked, but in doubt": account.uncertain, "Not marked": account.brain} if account else {}
    )
    left["Marked"] = marked[~touched(marked, union(*left.values()))]
    if largest := largest_moments(data, left, hum, removed=False):
        yield figure_section(
            "The largest things that are left",
            figures.largest(largest),
            "In the middle of each panel, what is marked is artifact and what is not marked is "
            "brain activity. Correct the marks where you read a wave otherwise." + hidden,
        )
    if removed.any():
        lanes = log._events | {"not usable": union(marked, rejected(shown.after))}
        yield figure_section(
            "Where and when it was removed",
            figures.where_and_when(data, removed, {k: x for k, x in lanes.items() if len(x)}),
            "The maps look like the artifact. "
            + " ".join(dict.fromkeys(KINDS[step.artifact].appearance for step in acted))
            + " Look closer if much went at the top or the back of the head, with no event above.",
        )
    kinds = zip(shown.after.ch_names, channel_kinds(shown.after.info), strict=True)
    leads = [name for name, kind in kinds if kind in ("eog", "ecg")][:_MOST_LEADS]
    yield figure_section(
        "The signal before and after",
        figures.traces(data, removed, shown.compared(shown.part, leads)._data if leads else None),
        "The blue trace looks like ordinary EEG, and lies on the grey one wherever there is "
        "no artifact. Channels run from the most changed to the least."
        + " Green is the EOG or ECG, each on its own scale." * bool(leads)
        + " “Before” is after the scanner chain." * shown.chained,
    )
    events = {k: x[~touched(x, shown.ignored)] - data.start for k, x in log._events.items()}
    if during and (locked := artifact_averages(data, events, comparison.changed, hum)):
        yield figure_section(
            "What is left of the artifact",
            figures.locked_averages(locked),
            "The right side is nearly flat. Each line is a channel. An average of few "
            "events also holds EEG, which should stay." + hidden,
        )


def _responses(shown: Shown) -> Iterator[Html]:
    log, after, data = shown.log, shown.after, shown.by_models._data
    times = [run["tr"] for run in log._settings("gradient").get("runs", []) if run["tr"]]
    tmin = -TRIAL[0] if isinstance(after, mne.io.BaseRaw) else after.tmin
    artifacts = covered(union(*log._events.values()) - data.start, data.timeline)
    before = union(rejected(shown.before), shown.ignored, log._marks.get("BAD_missing", union()))
    lost = before, union(rejected(after), *log._marks.values())
    responses = evoked_responses(data, trials_of(after, times), tmin, artifacts, lost)
    if erps := [x.average for x in responses if x.average][:_MOST_CONDITIONS]:
        yield figure_section(
            "Evoked responses",
            figures.evoked(erps, data.info["ch_names"]),
            "Where the response is largest, blue lies on grey. Where they part, blue should "
            "be nearer to the trials that had no artifact, which are drawn if there are enough. "
            "An event that marks the artifact itself should go flat. These are the usable trials, "
            "at 0.5-30 Hz.",
        )
    rows = [
        (
            x.name,
            x.trials,
            *x.kept,
            *(f"{e:.2f}" if np.isfinite(e) else "too few" for e in x.errors),
        )
        for x in sorted(responses, key=lambda x: x.name)
    ]
    header = ["Condition", "Trials", "Kept before", "Kept after", "SME before", "SME after"]
    how = (
        "Before, a trial is kept outside your BAD spans and within 150 µV of its baseline. After, "
        "it is kept outside the marks. The standardized measurement error (SME) is that of the "
        "mean at 300-500 ms, in µV, as the RMS over the good channels. It also falls when EEG is "
        "erased, so read it beside the worth."
        + " “Before” is after the scanner chain."
        * shown.chained
    )
    if rows:
        yield tag(
            "section", tag("h2", "Trials"), table(header, rows), tag("p", how, class_="aside")
        )


def _spectra(shown: Shown) -> Html:
    powers = [shown.comparison._power[0]] * shown.chained + list(shown.by_models._power)
    lowpass = shown.log._settings("filter").get("lowpass")
    return figure_section(
        "Spectra",
        figures.spectra(shown.by_models._freqs, powers, lowpass),
        "The cleaned spectrum falls smoothly, keeps any alpha peak near 10 Hz, and has no "
        "notch. The orange area is what the models removed."
        + " The gap to the dotted line is the scanner chain's work."
        * shown.chained,
    )


def _details(shown: Shown, record: Record) -> Iterator[Html]:
    audit, channels, log = record.get("audit", {}), shown.by_models.channels, shown.log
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
        *(f"Set aside: {item}" for item in log.set_aside),
    ]
    text = "\n".join([*lines, shown.after.info["description"] or ""])
    yield tag("details", tag("summary", "Provenance"), tag("pre", text))


def write_report(path: Path, name: str, shown: Shown, record: Record, notes: list[str]) -> None:
    """Write one page that needs no other file."""
    log, (start, stop) = shown.log, shown.span
    channels = counted(record["figures"]["channels"], "channel")
    facts = f"{channels}, {log.duration:.0f} s at {log.sfreq:g} Hz."
    if seconds_in(log._task) < log.duration - 1:
        facts += f" The verdict and the figures are about the task, at {times_of(log._task)}."
    if stop - start < np.ptp(log._task) - 1:
        facts += f" The figures and the table of trials cover {start:.0f}-{stop:.0f} s."
    with mne.use_log_level("error"):
        parts = [
            tag("p", facts, class_="aside"),
            _verdict(log, record),
            _removed(log),
            *_cautions(log, notes),
            *_changes(shown),
            *_responses(shown),
            _spectra(shown),
        ]
        if "audit" in record:
            caption = (
                "Every blue bar is near 100%. Some loss during an artifact, and near its "
                "source, is the price of removing it. The tracer is ongoing activity, so it says "
                "nothing of spikes, or of responses that are locked to the artifact."
            )
            (figure := plot_audit(record["audit"])).suptitle("")
            parts.append(figure_section("Where the EEG was kept", figure, caption))
        write_page(path, name, [*parts, *_details(shown, record)])
