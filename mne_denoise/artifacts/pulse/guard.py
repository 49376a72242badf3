"""The pulse guard.

The network finds what repeats, and a learnt estimate says whether that is a pulse. The waveform
that follows each beat is fitted and subtracted. A detector then estimates, from all channels, how
much of the remainder is artifact in each spatial component and frequency, and how much may go
within a budget of EEG. In the strongest component, that bounds a waveform network's estimate.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from ...signals.block import Block
from ...signals.timeline import Timeline
from ...support.messages import logger, warn
from ..estimates import to_subtract
from ..guard import Estimator, NothingToRemove, Removal, State
from . import remainder
from .constants import DRIFT_HZ
from .heartbeats import Beats, beat_filters
from .locked import Components, fit_locked, separate
from .presence import find_beats
from .remainder import Cells, relative_size
from .repetition import beyond_chance, innovations
from .search import Search
from .timing import delayed, matched, sized
from .variation import variation

# From this size on, a beat's remainder is damped in full.
_FULL_SIZE = 0.7
# The mean of fewer beats holds so much EEG that it is warned of.
_FEW_BEATS = 12
# After `fit`, a segment of this many beats shows when the pulse is there, and of this many its
# own waveform.
_FOLLOWED_BEATS, _OWN_WAVEFORM_BEATS = 20, 50
# Scalp patterns in the log.
_SHOWN_PATTERNS = 3


def _analyse(block: Block, network: Estimator) -> tuple[Beats, Components, Cells]:
    beats = sized(find_beats(block, network))
    parts = separate(block.data, block.timeline, beats)
    spectra = remainder.BeatSpectra(parts, beats)
    if spectra.beats < _FEW_BEATS:
        warn(
            f"Only {spectra.beats:.0f} heartbeats were found, so their average still holds EEG, "
            "which is lost. Clean a longer recording, or fit on one."
        )
    return beats, parts, spectra.cells(network.detector)


def _events(beats: Beats, timeline: Timeline) -> np.ndarray:
    """The first half of each beat whose artifact begins within a segment."""
    index = beats.track.index
    onsets = beats.starts + beats.period // 8 if beats.marks is None else beats.marks
    starts = np.searchsorted(index, onsets[np.isin(onsets, index)])
    ends = timeline.edges[timeline.segment_of(starts) + 1]
    return np.column_stack([starts, np.minimum(starts + beats.period // 2, ends)])


def _called(
    network: Estimator, timeline: Timeline, parts: Components, cells: Cells
) -> tuple[np.ndarray, np.ndarray]:
    """The component whose remainder holds most artifact, and the network's estimate of that.

    In the others, the network scores below the remainder as it is.
    """
    rows = np.argsort(-(cells.powers * cells.shares).sum(1))[:1]
    locked, rest = parts.locked[rows], parts.rest[rows]
    return rows, to_subtract(network, rest, lambda: variation(network, locked, rest, timeline))


def _envelope(beats: Beats, timeline: Timeline) -> np.ndarray:
    """From 0 to 1 at each sample: how much of the pulse is there."""
    index, envelope = beats.track.index, np.ones(timeline.n_times, np.float32)
    if beats.sizes is not None:
        middles = beats.starts + beats.period // 2
        envelope *= np.interp(index, middles, np.minimum(beats.sizes / _FULL_SIZE, 1))
    if beats.during is not None:
        during = beats.during[index].astype(np.float32)
        envelope *= np.clip(2 * timeline.smooth(during, 0.1) - 1, 0, 1) * during
    return envelope


def _artifact(
    network: Estimator,
    timeline: Timeline,
    beats: Beats,
    parts: Components,
    cells: Cells,
    strength: float,
    fitted_size: np.ndarray | None = None,
) -> np.ndarray:
    """Each component's mean beat, and the artifact in its remainder as far as `strength` allows."""
    gains, rest = remainder.gains(cells, strength), parts.rest[: len(cells.powers)].copy()
    rows, called = _called(network, timeline, parts, cells)
    size = relative_size(called, rest[rows], beats) if fitted_size is None else fitted_size[rows]
    # The estimate is turned down only in the cells in which it exceeds the gain.
    rest[rows], gains[rows] = called, np.minimum(gains[rows] / (size + 1e-30), 1)
    calm = remainder.calm_share(parts.rest, timeline, remainder.broadband(cells).shares[:, 0])
    varying = remainder.damped(rest, timeline, gains) * calm * _envelope(beats, timeline)
    return np.vstack([parts.locked[: len(rest)] + varying, parts.locked[len(rest) :]])


def _removal(block: Block, beats: Beats, parts: Components, artifact: np.ndarray) -> Removal:
    sizes = np.linalg.norm(parts.patterns, axis=0) * parts.locked.std(1)
    events, rate = _events(beats, block.timeline), beats.rate
    facts: dict[str, Any] = {"heart_rate_bpm": round(rate)}
    source = "from the ECG" if beats.by_ecg > 0.5 else "from the EEG"
    if beats.marks is not None:
        source, facts["heartbeats_given"] = "as given", block.context.ecg or True
    elif len(block.ecg):
        facts["beats_confirmed_by_ecg_percent"] = round(100 * beats.by_ecg)
    logger.info(f"Found {len(events)} heartbeats, {rate:.0f} a minute, {source}.")
    shown = parts.patterns.T[np.argsort(-sizes)[:_SHOWN_PATTERNS]]
    patterns = {f"pulse {number}": pattern for number, pattern in enumerate(shown, 1)}
    return Removal(parts.patterns @ artifact, {"heartbeat": events}, patterns, facts)


def calibrate(block: Block, network: Estimator) -> State:
    beats, parts, cells = _analyse(block, network)
    matching, size = beat_filters(beats), np.ones_like(cells.shares)
    rows, called = _called(network, block.timeline, parts, cells)
    size[rows] = relative_size(called, parts.rest[rows], beats)
    marks = () if beats.marks is None else beats.marks
    lags = [beats.starts[np.abs(beats.starts - mark).argmin()] - mark for mark in marks]
    return {
        **({"delay": np.array(np.median(lags))} if lags else {}),
        "called": size,
        "sfreq": np.array(block.timeline.sfreq),
        "unit": np.array(block.unit),
        "filters": parts.filters,
        "patterns": parts.patterns,
        "waveform": parts.waveform,
        "matching": matching,
        "beat": beats.mean(matching @ beats.data),
        "powers": cells.powers,
        "shares": cells.shares,
        "costs": cells.costs,
        "spent": np.array(cells.spent),
    }


def _followed(beats: Beats, components: np.ndarray) -> Beats:
    """Only where the fitted pulse is there, and at its size. Given beats are all believed."""
    if beats.marks is None:
        found = beyond_chance(innovations(components, beats.track), beats)
        if found is None:
            raise NothingToRemove("the fitted heartbeat does not repeat beyond chance")
        beats = found
    return sized(beats)


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    timeline, scale = block.timeline, np.float32(block.unit / state["unit"])
    search = Search.of(block)
    track, data = search.track, search.data * scale
    beat, waveform = state["beat"], state["waveform"]
    if (ratio := timeline.sfreq / float(state["sfreq"])) != 1:
        beat, waveform = (
            signal.resample(x, round(x.shape[1] * ratio), axis=1) for x in (beat, waveform)
        )
    period, components = beat.shape[1], state["matching"] @ data
    # Continuous data can show their own waveform and rhythm. Epochs keep the fitted ones, which
    # then serve each trial alike and cannot carry one trial's signal into another.
    continuous = timeline.lengths.max() > _OWN_WAVEFORM_BEATS * period
    if (marks := search.given_beats()) is not None:
        beats = Beats(track, marks, period, data, marks=marks)
        if "delay" in state and len(marks) < _FOLLOWED_BEATS:
            # So few beats, as in one epoch, do not show how long after its mark a pulse begins.
            beats = replace(beats, starts=marks + round(float(state["delay"]) * ratio))
        else:
            beats = delayed(beats, components, beat)
    else:
        unknown = Beats(track, np.empty(0, int), period, data)
        beats = matched(unknown, components, beat, search.leads if continuous else [])
    if not len(beats.starts):
        raise NothingToRemove("nothing matches the fitted heartbeat")
    if timeline.lengths.max() > _FOLLOWED_BEATS * period:
        beats = _followed(beats, components)
    signals = state["filters"] @ timeline.band(block.data, DRIFT_HZ, None) * scale
    if continuous and len(beats.starts) > _OWN_WAVEFORM_BEATS:
        locked = fit_locked(signals, beats, beats.model())[1]
    else:
        placed = beats.model(waveform.shape[1]).place(waveform)
        locked = timeline.band(placed[:, track.index], DRIFT_HZ, None)
    parts = Components(
        np.empty(0), state["filters"], state["patterns"] / scale, waveform, locked, signals - locked
    )
    cells, size = Cells.of(state), state.get("called")
    artifact = _artifact(network, timeline, beats, parts, cells, strength, size)
    return _removal(block, beats, parts, artifact)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    beats, parts, cells = _analyse(block, network)
    artifact = _artifact(network, block.timeline, beats, parts, cells, strength)
    return _removal(block, beats, parts, artifact)
