"""The pulse guard.

The network finds what repeats, and a learnt estimate says whether that is a pulse. The waveform
that follows each beat is fitted and subtracted. A detector then estimates, from all channels, how
much of the remainder is artifact in each spatial component and frequency, and how much may go
within a budget of EEG. That bounds the network's estimate of the remainder, where it gives one.
"""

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
from .leads import given_beats
from .locked import Components, fit_locked, separate
from .presence import find_beats
from .remainder import Cells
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


def _varying(
    network: Estimator,
    timeline: Timeline,
    signals: np.ndarray,
    locked: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The remainder of the first components, and the same with the network's say in `wanted`."""
    locked = locked[: len(wanted)]
    rest = signals[: len(wanted)] - locked

    def estimate() -> np.ndarray:
        called = rest.copy()
        if wanted.any():
            called[wanted] = variation(network, locked[wanted], rest[wanted], timeline)
        return called

    return rest, to_subtract(network, rest, estimate)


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


def _allowed(
    network: Estimator,
    timeline: Timeline,
    beats: Beats,
    signals: np.ndarray,
    locked: np.ndarray,
    cells: Cells,
    strength: float,
    fitted_size: np.ndarray | None = None,
) -> np.ndarray:
    """The artifact in the remainder, as far as `strength` lets it go."""
    gains = remainder.gains(cells, strength)
    rest, called = _varying(network, timeline, signals, locked, gains.max(1) > 0)
    size = remainder.relative_size(called, rest, beats) if fitted_size is None else fitted_size
    calm = remainder.calm_share(signals - locked, timeline, remainder.broadband(cells).shares[:, 0])
    return remainder.bounded(called, size, timeline, gains) * calm * _envelope(beats, timeline)


def _removal(
    block: Block, beats: Beats, patterns: np.ndarray, locked: np.ndarray, varying: np.ndarray
) -> Removal:
    sizes = np.linalg.norm(patterns, axis=0) * locked.std(1)
    locked[: len(varying)] += varying
    events, rate = _events(beats, block.timeline), beats.rate
    facts: dict[str, Any] = {"heart_rate_bpm": round(rate)}
    source = "from the ECG" if beats.by_ecg > 0.5 else "from the EEG"
    if beats.marks is not None:
        source, facts["heartbeats_given"] = "as given", block.context.ecg or True
    elif len(block.ecg):
        facts["beats_confirmed_by_ecg_percent"] = round(100 * beats.by_ecg)
    logger.info(f"Found {len(events)} heartbeats, {rate:.0f} a minute, {source}.")
    return Removal(
        patterns @ locked,
        {"heartbeat": events},
        {
            f"pulse {n}": patterns[:, i]
            for n, i in enumerate(np.argsort(-sizes)[:_SHOWN_PATTERNS], 1)
        },
        facts,
    )


def calibrate(block: Block, network: Estimator) -> State:
    beats, parts, cells = _analyse(block, network)
    matching, damping = beat_filters(beats), np.zeros(len(parts.filters), np.float32)
    damping[: len(cells.powers)] = remainder.gains(remainder.broadband(cells), 1.0)[:, 0]
    every = np.ones(len(cells.powers), bool)
    rest, called = _varying(network, block.timeline, parts.signals, parts.locked, every)
    return {
        "called": remainder.relative_size(called, rest, beats),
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
        "damping": damping,  # for live cleaning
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
    if (marks := given_beats(block, track)) is not None:
        beats = delayed(Beats(track, marks, period, data, marks=marks), components, beat)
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
    varying = _allowed(
        network, timeline, beats, signals, locked, Cells.of(state), strength, state.get("called")
    )
    return _removal(block, beats, state["patterns"] / scale, locked, varying)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    beats, parts, cells = _analyse(block, network)
    varying = _allowed(network, block.timeline, beats, parts.signals, parts.locked, cells, strength)
    return _removal(block, beats, parts.patterns, parts.locked, varying)
