"""Decide whether there is a pulse artifact, and when its beats come."""

from dataclasses import dataclass

import numpy as np

from ..runtime.estimator import Estimator
from .base import Block, NothingToRemove
from .heartbeats import Track, cut, discover, follow, locked_share, mean_beat, usual_interval
from .spatial import contrast, covariance, principal

BAND = (1.0, 25.0)
_SCOUTS = 3
DEBUG: dict = {}


@dataclass(frozen=True)
class Beats:
    """Where each beat starts on `track`, and the band-passed data that they were found in."""

    track: Track
    starts: np.ndarray
    period: int
    data: np.ndarray


def still_track(block: Block, banded: np.ndarray) -> Track:
    """The block's track, without BAD spans and head movements."""
    timeline = block.timeline
    power = timeline.smooth(np.einsum("ij,ij->j", banded, banded), 1.0)
    usual = np.median(power[block.usable]) if block.usable.any() else np.inf
    return Track.of(timeline, block.usable & ~timeline.widen(power > 3 * usual, 0.25))


def beat_filters(beats: Beats, count: int = 4) -> np.ndarray:
    """The spatial filters in which the beat stands out most."""
    beat = mean_beat(beats.data, beats.track, beats.starts, beats.period)
    return contrast(covariance(beat), covariance(beats.data[:, beats.track.seen][:, ::3]), 0.01)[1][
        :count
    ].astype(np.float32)


def _from_ecg(block: Block, track: Track) -> tuple[np.ndarray, int] | None:
    """The beats in the ECG, if it has a clear heartbeat."""
    for lead in block.ecg:
        trace = track.lay(block.timeline.band(lead[None], 3, 30))
        starts, period = discover(trace, track)
        if len(starts) and locked_share(trace, track, starts, int(0.8 * period)) > 0.5:
            return starts, period
    return None


def _sharpened(beats: Beats) -> Beats:
    """The beats again, matched in the best components and started at the quietest moment."""
    track, period = beats.track, beats.period
    components = beat_filters(beats) @ beats.data
    beat = mean_beat(components, track, beats.starts, period)
    starts = follow(components, track, beat[:, : int(0.9 * period)], period)
    return Beats(track, starts, period, beats.data)


def _from_quiet(beats: Beats) -> Beats:
    period = usual_interval(beats.starts, beats.period)
    power = np.square(mean_beat(beats.data, beats.track, beats.starts - period // 2, period)).sum(0)
    # The onset is where the power ahead most exceeds the power just behind.
    ramp = np.linspace(1, 0, period) ** 2
    lead = int(np.argmax([np.roll(power, -shift) @ ramp for shift in range(period)]))
    return Beats(beats.track, beats.starts - period // 2 + lead - period // 8, period, beats.data)


def find_beats(block: Block, network: Estimator) -> Beats:
    """The beats of the pulse artifact. Raises `NothingToRemove` unless the evidence agrees."""
    timeline = block.timeline
    banded = timeline.band(block.data, *BAND)
    track = still_track(block, banded)
    data = track.lay(banded)
    leading = principal(covariance(data[:, ::3]), _SCOUTS).astype(np.float32)
    heard = track.lay(timeline.band(network(leading @ block.data, timeline), *BAND))
    scouts = leading @ data
    if np.square(heard).sum() < 0.002 * np.square(scouts).sum():
        raise NothingToRemove("the network reports no pulse artifact")
    ecg = _from_ecg(block, track)
    starts, period = ecg or discover(heard, track)
    if len(starts) < 4:
        raise NothingToRemove("the network's estimate holds no repeating beat")
    beats = Beats(track, starts, period, data)
    beats = _from_quiet(beats if ecg else _sharpened(beats))
    starts, period = beats.starts, beats.period
    beat, heard_beat = (mean_beat(x, track, starts, period) for x in (scouts, heard))
    iv = np.diff(starts)
    fast = track.lay(timeline.band(leading @ block.data, 4, 25))
    sv = np.linalg.svd(mean_beat(data, track, starts, period), compute_uv=False) ** 2
    pw = np.sort(np.square(beat).sum(0))[::-1]
    sp = (np.abs(np.fft.rfft(beat)) ** 2).sum(0)
    DEBUG.update(
        per=period / timeline.sfreq,
        net=(beat * heard_beat).sum() / np.square(beat).sum(),
        lock=locked_share(scouts, track, starts, period),
        lockf=locked_share(fast, track, starts, period),
        irr=np.median(np.abs(np.diff(iv))) / period,
        cover=track.seen[starts + period // 3].sum() * period / track.seen.sum(),
        rank2=1 - sv[0] / sv.sum(),
        duty=pw.sum() ** 2 / np.square(pw).sum() / period,
        tone=sp.max() / sp.sum(),
    )
    return beats
