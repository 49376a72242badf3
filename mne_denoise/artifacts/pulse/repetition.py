"""Whether, and when, a waveform repeats beyond chance. Nothing here is trained.

A search finds beats in any EEG. So each beat must be predicted by the mean of the other beats, in
what the signal's own recent past does not predict, and better than any moment just after it is. A
rhythm fails the first test, be it alpha or delta, and a seizure that outruns a heart the second.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, linalg, ndimage

from .constants import FEWEST_BEATS, INTERVALS_SECONDS, PRINCIPAL_COMPONENTS
from .heartbeats import Beats, Track, beat_filters, cut

# A signal is predicted from this much of its past, taken at about this rate. White noise of this
# share of its power keeps an empty band from being amplified.
_MEMORY_SECONDS, _GRID_HZ, _FLOOR_SHARE = 0.13, 62.5, 0.01
# Filters with fewer beats for each component would find something that repeats in any EEG.
_BEATS_PER_COMPONENT = 6
# Lags that are past a beat's own peak, and too short for the next heartbeat.
_RIVAL_SECONDS = (0.1, 0.38)
# What the search gains on the rivals by chance: the mean gap between a sample's two largest values.
_CHANCE_NATS = 1.0
# No beat counts for more than this, nor any second, so that it takes a rhythm and not a few blinks.
_MOST_NATS_PER_BEAT, _MOST_NATS_PER_SECOND = 2.5, 3.0
# The spread of the logarithm of a heart's intervals, as the scale of a Cauchy distribution.
_INTERVAL_SPREAD = 0.12
# The evidence that it takes in all, and the price of each start or stop within a block.
_LEAST_NATS, _SWITCH_NATS = 8.0, 15.0
_FRAME_SECONDS = 0.2


def _levelled(x: np.ndarray, track: Track) -> np.ndarray:
    """So that no loud moment decides."""
    return x / track.level(np.square(x))


def innovations(x: np.ndarray, track: Track) -> np.ndarray:
    """e(t) = x(t) - sum_k a_k x(t - k step), by the Yule-Walker equations of each row.

    Both are (row, time), and each row keeps its size.
    """
    step = max(1, round(track.sfreq / _GRID_HZ))
    lags = step * np.arange(1 + round(_MEMORY_SECONDS * track.sfreq / step))
    out = x.copy()
    for row, source, even in zip(out, x, _levelled(x, track), strict=True):
        moments = np.array([even[lag:] @ even[: len(even) - lag] for lag in lags], float)
        moments[0] = moments[0] * (1 + _FLOOR_SHARE) + 1e-30
        weights = linalg.solve_toeplitz(moments[:-1], moments[1:])
        for lag, weight in zip(lags[1:], weights.astype(np.float32), strict=True):
            row[lag:] -= weight * source[:-lag]
        row *= source.std() / (row.std() + 1e-30)
    return out * track.seen


def beat_evidence(x: np.ndarray, beats: Beats) -> np.ndarray:
    """For each beat, the logarithm of a likelihood ratio: (z^2 - z_rival^2) / 2, less chance.

    z is the match of the innovations `x` with the other beats' mean, in units of its RMS at the
    rivals, which are the lags too short to be the next heartbeat.
    """
    track, length = beats.track, beats.period
    first, last = (round(seconds * track.sfreq) for seconds in _RIVAL_SECONDS)
    last = min(last, int(0.85 * length))
    single, seen = (
        cut(y, beats.starts, length + last) for y in (_levelled(x, track), track.seen[None])
    )
    own, counted = single[..., :length], seen[..., :length].astype(np.float32)
    others = (own.sum(1, keepdims=True) - own) / (counted.sum(1, keepdims=True) - counted + 1)
    size = fft.next_fast_len(length + last, real=True)

    def sliding(signals: np.ndarray, kernels: np.ndarray) -> np.ndarray:
        products = fft.rfft(signals, size) * fft.rfft(kernels, size).conj()
        return fft.irfft(products.sum(0), size)[:, :last]

    energy = np.square(others).sum(0, keepdims=True)
    visible = sliding(seen.astype(np.float32), energy)
    z = sliding(single, others) / np.sqrt(np.abs(visible) + 0.05 * energy.sum(2).T + 1e-30)
    z = np.maximum(z / (np.sqrt(np.mean(np.square(z[:, first:]))) + 1e-30), 0)
    return (z[:, 0] ** 2 - z[:, first:].max(1) ** 2) / 2 - _CHANCE_NATS * counted[0].mean(1)


def _in_time(evidence: np.ndarray, beats: Beats) -> np.ndarray:
    """The evidence of each sample. Odd intervals cost, and so do pauses: a heart makes none."""
    track, starts = beats.track, beats.starts
    ends = np.append(starts[1:], len(track.seen))
    unseen = np.cumsum(~track.seen)
    whole = np.diff(unseen.take(np.append(starts, ends[-1]), mode="clip")) == 0
    usual = ndimage.median_filter(np.where(whole, ends - starts, beats.period), 9, mode="mirror")
    usual = usual.clip(*np.multiply(INTERVALS_SECONDS, track.sfreq).astype(int))
    oddness = whole * np.log1p((np.log((ends - starts) / usual) / _INTERVAL_SPREAD) ** 2)
    most = _MOST_NATS_PER_SECOND / track.sfreq
    density = np.full(len(track.seen), -most)
    rates = (np.minimum(evidence, np.minimum(most * usual, _MOST_NATS_PER_BEAT)) - oddness) / usual
    longest = np.minimum(3 * usual // 2, round(INTERVALS_SECONDS[1] * track.sfreq))
    for start, end, rate in zip(starts, np.minimum(ends, starts + longest), rates, strict=True):
        density[max(start, 0) : max(end, 0)] = max(rate, -most)
    return density * track.seen


def _best_runs(gains: np.ndarray) -> tuple[np.ndarray, float]:
    """The frames whose gains add up best, at a cost for each start and stop (Viterbi)."""
    off = on = 0.0
    switched = []
    for gain in gains.tolist():
        switched.append((on - _SWITCH_NATS > off, off - _SWITCH_NATS > on))
        off, on = max(off, on - _SWITCH_NATS), max(on, off - _SWITCH_NATS) + gain
    state, path = on > off, []
    for switch in reversed(switched):
        path.append(state)
        state ^= switch[state]
    return np.array(path[::-1]), max(on, off)


def beyond_chance(x: np.ndarray, beats: Beats) -> Beats | None:
    """`beats` without the times at which they do not repeat in `x`, or None if they never do."""
    if len(beats.starts) < FEWEST_BEATS:
        return None
    x = x[: max(PRINCIPAL_COMPONENTS, len(beats.starts) // _BEATS_PER_COMPONENT)]
    if len(x) > PRINCIPAL_COMPONENTS:
        x = beat_filters(replace(beats, data=x))[:PRINCIPAL_COMPONENTS] @ x
    density = _in_time(beat_evidence(x, beats), beats)
    frame = round(_FRAME_SECONDS * beats.track.sfreq)
    frames, nats = _best_runs(np.add.reduceat(density, np.arange(0, len(density), frame)))
    if nats < _LEAST_NATS:
        return None
    during = frames.repeat(frame)[: len(density)]
    if during[beats.track.seen].all():
        return beats
    inside = during.take(beats.starts + beats.period // 2, mode="clip")
    track = replace(beats.track, seen=beats.track.seen & during)
    return replace(
        beats, track=track, starts=beats.starts[inside], data=beats.data * during, during=during
    )
