"""Take the models over a recording: cap by cap, session by session and piece by piece.

The models of "auto" that serve the same channels share a pass, in which each piece has one
`Analysis`. Those of a list have a pass each, so that it equals its members in turn, to the bit.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import groupby

import mne
import numpy as np

from ..recordings.caps import Cap
from ..recordings.recording import Recording
from ..screening.sessions import level_ratio, sessions, unit_ratio
from .analysis import Analysis, analyses
from .calibration import Calibration
from .judge import RATE, Judge
from .stage import Stage, Work

# A model that works at this rate in Hz has pieces too short for the others, and a pass of its own.
_FAST_RATE = 2000.0
# After this much junk, the cap may be on another head.
_UNPLUGGED_SECONDS = 30.0


@dataclass(frozen=True)
class _Part:
    """One cap in one session. `level` is the size of its EEG, where that was measured."""

    label: str
    recording: Recording
    level: list[float] | None


def _reads(work: Work, caps: list[Cap], rate: float) -> Hashable:
    """What those in one pass have in common."""
    is_fast = min(rate, work.inst.info["sfreq"]) >= _FAST_RATE
    return is_fast, tuple((tuple(cap.picks), cap.sensors) for cap in caps)


def _passes(work: Work, stages: list[Stage]) -> list[list[Stage]]:
    if work.context.named:
        return [[stage] for stage in stages]
    return [list(own) for _, own in groupby(stages, lambda s: _reads(work, s.caps, s.rate))]


def _sessions(whole: Recording, measure: bool) -> list[tuple[Recording, list[float] | None]]:
    """Each with its level. `measure` asks for that even where there is one segment."""
    if not len(whole.segments) or len(whole.segments) == 1 and not measure:
        return [(whole, None)] * len(whole.segments)
    sizes = whole.levels()
    numbers = sessions(sizes, np.diff(whole.segments)[:, 0] / whole.sfreq)
    known = np.isfinite(sizes).all(1)
    return [
        (whole.within(own), np.median(sizes[own & known], 0).tolist() if known[own].any() else None)
        for own in (numbers == number for number in dict.fromkeys(numbers.tolist()))
    ]


def _parts(whole: Recording, tag: str, measure: bool) -> tuple[list[_Part], np.ndarray]:
    """The sessions of a cap without their junk, and the times of that."""
    found, junk = [], np.empty((0, 2))
    for session, level in _sessions(whole, measure):
        session, spans = session.without_junk()
        junk = np.vstack([junk, spans])
        if not len(spans):
            found.append((session, level))
            continue
        breaks = spans[np.diff(spans)[:, 0] >= _UNPLUGGED_SECONDS, 0] * whole.sfreq
        sides = np.searchsorted(breaks, session.segments[:, 0])
        for side in np.unique(sides):
            found += _sessions(session.within(sides == side), measure)
    parts, cap = [], f"the cap {tag}" * bool(tag)
    for own, level in found:
        start = f"the session from {own.segments[0, 0] / own.sfreq:.0f} s" * (len(found) > 1)
        parts.append(_Part(" in ".join(filter(None, [cap, start])), own, level))
    return parts, junk


def _recording(work: Work, cap: Cap, stages: list[Stage]) -> Recording:
    return Recording(work.inst, cap, [stage.rate for stage in stages], work.named, work.context.ecg)


def _is_apart(work: Work, stages: list[Stage]) -> bool:
    """Whether each epoch is cleaned by itself, so that after `fit` no trial can affect another."""
    fitted = any(own and own.guarded for stage in stages for own in stage.calibrations)
    return fitted and isinstance(work.inst, mne.BaseEpochs)


def _clean_cap(work: Work, stages: list[Stage], index: int, judge: Judge | None) -> None:
    cap, calibrations = stages[0].caps[index], [stage.calibrations[index] for stage in stages]
    # The first level is that of the samples as they are read, before any model has cleaned them.
    fitted = next((own for own in calibrations if own and own.level), None)
    whole, mixed_gains = _recording(work, cap, stages), bool(fitted and fitted.mixed_gains)
    if apart := _is_apart(work, stages):
        label, junk = f"the cap {cap.tag}" * bool(cap.tag), np.empty((0, 2))
        parts = [
            _Part(label, whole.within(np.array([i])), own)
            for i, own in enumerate(whole.levels().tolist())
        ]
    else:
        parts, junk = _parts(whole, cap.tag, fitted is not None)
        mixed_gains |= len(parts) > 1
    for part in parts:
        recording, gain = part.recording, 1.0
        if part.level and fitted and fitted.level:
            gain = (level_ratio if mixed_gains else unit_ratio)(part.level, fitted.level)
        several = apart or len(recording.pieces()) > 1
        for analysis in analyses(recording, work.patterns):
            start, stop = analysis.piece.bounds[[0, -1], [0, 1]] / recording.sfreq
            where = " at ".join(filter(None, [part.label, f"{start:.0f}-{stop:.0f} s" * several]))
            for stage, calibration in zip(stages, calibrations, strict=True):
                work.progress.advance(recording.share(analysis.piece))
                stage.clean(analysis, calibration, gain, where)
            if judge:
                work.progress.advance(recording.share(analysis.piece))
                judge.look(analysis)
    for stage in stages:
        stage.labels += dict.fromkeys(part.label for part in parts)
        stage.tally.set_aside_junk(junk)
    if judge:
        judge.note_junk(junk)


def clean(work: Work, stages: list[Stage]) -> None:
    """Clean the recording in place. The judge, if there is one, joins the last pass if it can."""
    judge, last = work.judge, stages[-1]
    joins = judge and _reads(work, judge.caps, RATE) == _reads(work, last.caps, last.rate)
    joins = joins and not _is_apart(work, stages)
    for own in _passes(work, stages):
        for index in range(len(own[0].caps)):
            _clean_cap(work, own, index, judge if joins and own[-1] is last else None)
    for cap in judge.caps if judge and not joins else ():
        assert judge is not None
        parts, junk = _parts(Recording(work.inst, cap, [RATE]), cap.tag, False)
        judge.note_junk(junk)
        for analysis in (analysis for part in parts for analysis in analyses(part.recording)):
            work.progress.advance(analysis.recording.share(analysis.piece))
            judge.look(analysis)


def _calibrate_cap(work: Work, cap: Cap, stages: list[Stage], place: int) -> list[Calibration]:
    """On an excerpt that spans the cap's longest session."""
    wanted = len(cap.picks) and stages[0].guarded
    parts = _parts(_recording(work, cap, stages), cap.tag, True)[0] if wanted else []
    part = max(parts, key=lambda part: np.diff(part.recording.segments).sum(), default=None)
    analysis = Analysis(part.recording, part.recording.excerpt(), work.patterns) if part else None
    calibrations = []
    for step, stage in enumerate(stages):
        own = stage.calibrate(analysis, cap.picks, place + step)
        if part and analysis and own.state is not None:
            own = replace(own, level=part.level, mixed_gains=len(parts) > 1)
            if stage is not stages[-1]:
                stage.clean(analysis, own)
        calibrations.append(own)
    return calibrations


def calibrate(work: Work, stages: list[Stage]) -> list[Calibration]:
    """Calibrate each guard for each cap, on what the models before it leave."""
    stored: list[Calibration] = []
    for own in _passes(work, stages):
        caps = own[0].caps or [Cap("", own[0].picks, [])]
        by_cap = [_calibrate_cap(work, cap, own, stages.index(own[0])) for cap in caps]
        for stage, *calibrations in zip(own, *by_cap, strict=True):
            stage.announce_calibrations(calibrations)
            stage.begin(work, stage.picks, calibrations)
            stored += calibrations
        if own[-1] is not stages[-1] and any(c.state is not None for cap in by_cap for c in cap):
            clean(work, own)
    return stored
