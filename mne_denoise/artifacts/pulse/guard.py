"""The pulse guard.

The network finds what repeats, and a learnt estimate says whether that is a pulse. The waveform
that follows each beat is fitted and subtracted. A detector then estimates, from all channels, how
much of the remainder is artifact in each spatial component and frequency, and how much may go
within a budget of EEG. That bounds the network's estimate of the remainder, where it gives one.
"""

import numpy as np
from scipy import signal

from ...runtime.estimator import Estimator
from ...signals.block import Block
from ...signals.timeline import Timeline
from ...support.messages import logger, warn
from ..guard import NothingToRemove, Removal, State
from . import remainder
from .constants import BAND_HZ, DRIFT_HZ, FEW_BEATS, OWN_WAVEFORM_BEATS, SHOWN_PATTERNS
from .heartbeats import Beats
from .leads import lead_beats
from .locked import Components, fit_locked, separate
from .presence import find_beats
from .remainder import Cells
from .search import beat_filters, calm_track, matched, network_estimate
from .variation import variation


def _analyse(block: Block, network: Estimator) -> tuple[Beats, Components, Cells]:
    beats = find_beats(block, network)
    parts = separate(block.data, block.timeline, beats)
    spectra = remainder.BeatSpectra(parts, beats)
    if spectra.beats < FEW_BEATS:
        warn(
            f"Only {spectra.beats:.0f} heartbeats were found, so their average still holds EEG, "
            "which is lost. Clean a longer recording, or fit on one."
        )
    return beats, parts, spectra.cells(network.detector)


def _events(beats: Beats, timeline: Timeline) -> np.ndarray:
    """The first half of each beat whose artifact begins within a segment."""
    index, onsets = beats.track.index, beats.starts + beats.period // 8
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
    """The remainder of the first components, and the artifact in those that are `wanted`."""
    locked = locked[: len(wanted)]
    rest = signals[: len(wanted)] - locked
    if not network.card.estimates:
        return rest, rest
    called = np.zeros_like(rest)
    if wanted.any():
        called[wanted] = variation(network, locked[wanted], rest[wanted], timeline)
    return rest, called


def _allowed(
    network: Estimator,
    timeline: Timeline,
    beats: Beats,
    signals: np.ndarray,
    locked: np.ndarray,
    gains: np.ndarray,
    fitted_size: np.ndarray | None = None,
) -> np.ndarray:
    """The artifact in the remainder, as far as the `gains` let it go."""
    rest, called = _varying(network, timeline, signals, locked, gains.max(1) > 0)
    size = remainder.relative_size(called, rest, beats) if fitted_size is None else fitted_size
    return remainder.bounded(called, size, timeline, gains)


def _removal(
    block: Block, beats: Beats, patterns: np.ndarray, locked: np.ndarray, varying: np.ndarray
) -> Removal:
    sizes = np.linalg.norm(patterns, axis=0) * locked.std(1)
    locked[: len(varying)] += varying
    events, rate = _events(beats, block.timeline), 60 * block.timeline.sfreq / beats.period
    confirmed = {"beats_confirmed_by_ecg_percent": round(100 * beats.by_ecg)}
    logger.info(
        f"Found {len(events)} heartbeats, {rate:.0f} a minute, "
        f"from the {'ECG' if beats.by_ecg > 0.5 else 'network'}."
    )
    return Removal(
        patterns @ locked,
        {"heartbeat": events},
        {
            f"pulse {n}": patterns[:, i]
            for n, i in enumerate(np.argsort(-sizes)[:SHOWN_PATTERNS], 1)
        },
        {"heart_rate_bpm": round(rate)} | (confirmed if len(block.ecg) else {}),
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


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    timeline, scale = block.timeline, np.float32(block.unit / state["unit"])
    banded = timeline.band(block.data, *BAND_HZ) * scale
    track = calm_track(block, banded)
    data = track.lay(banded)
    network_estimate(block, network, track, state["matching"][:1], data / scale)
    beat, waveform = state["beat"], state["waveform"]
    period = round(beat.shape[1] * timeline.sfreq / float(state["sfreq"]))
    if period != beat.shape[1]:
        beat = signal.resample(beat, period, axis=1)
        waveform = signal.resample(waveform, int(1.3 * period), axis=1)
    # Continuous data can show their own waveform and rhythm. Epochs keep the fitted ones, which
    # then serve each trial alike and cannot carry one trial's signal into another.
    continuous = timeline.lengths.max() > OWN_WAVEFORM_BEATS * period
    unknown = Beats(track, np.empty(0, int), period, data)
    beats = matched(
        unknown, state["matching"] @ data, beat, lead_beats(block) if continuous else []
    )
    if not len(beats.starts):
        raise NothingToRemove("nothing matches the fitted heartbeat")
    signals = state["filters"] @ timeline.band(block.data, DRIFT_HZ, None) * scale
    if continuous and len(beats.starts) > OWN_WAVEFORM_BEATS:
        locked = fit_locked(signals, beats, beats.model())[1]
    else:
        locked = timeline.band(beats.model().place(waveform)[:, track.index], DRIFT_HZ, None)
    gains = remainder.gains(Cells.of(state), strength)
    varying = _allowed(network, timeline, beats, signals, locked, gains, state.get("called"))
    return _removal(block, beats, state["patterns"] / scale, locked, varying)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    beats, parts, cells = _analyse(block, network)
    gains = remainder.gains(cells, strength)
    varying = _allowed(network, block.timeline, beats, parts.signals, parts.locked, gains)
    return _removal(block, beats, parts.patterns, parts.locked, varying)
