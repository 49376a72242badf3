"""Simulated things that repeat as a pulse artifact does, and are none.

Each takes a `Scalp` and gives (electrode, time), at a size that the caller sets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ...signals.head import Head, on_skull
from ...simulation.parts import Rng, bump, log_uniform, wander
from ...simulation.pulse import ecg_trace
from .scenes import brain_waves

_LONGEST_WAVE_SECONDS = 1.2


@dataclass(frozen=True)
class Scalp:
    """Real EEG, at electrodes in the directions `places`."""

    places: np.ndarray
    eeg: np.ndarray
    sfreq: float

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.eeg.shape[1]) / self.sfreq

    @property
    def lags(self) -> np.ndarray:
        """The times of one event's waveform."""
        return np.arange(round(_LONGEST_WAVE_SECONDS * self.sfreq)) / self.sfreq

    def train(self, onsets: np.ndarray, sizes: np.ndarray, wave: np.ndarray) -> np.ndarray:
        """`wave` at each of `onsets`, which may lie between samples."""
        n_times = self.eeg.shape[1]
        whole, part = np.divmod(np.clip(onsets * self.sfreq, 0, n_times), 1)
        pulses = sum(
            np.bincount(whole.astype(int) + k, sizes * share, n_times + 2)
            for k, share in enumerate((1 - part, part))
        )
        return signal.oaconvolve(pulses, wave)[:n_times]


def _unit(x: np.ndarray) -> np.ndarray:
    return x / (np.linalg.norm(x, axis=-1, keepdims=True) + 1e-30)


def _somewhere(rng: Rng) -> np.ndarray:
    """A direction into the cortex, more often frontal or temporal, as discharges are."""
    x = rng.standard_normal(3) + [(0, 0, 0), (0, 1.5, 0), (2, 0, 0), (-2, 0, 0)][rng.integers(4)]
    return _unit(np.array([x[0], x[1], abs(x[2]) - 0.2]))


def brain_fields(rng: Rng, scalp: Scalp, count: int) -> np.ndarray:
    """(electrode, source) for sources near each other, as when a discharge spreads."""
    centres = _unit(_somewhere(rng) + log_uniform(rng, 0.15, 1.2) * rng.standard_normal((count, 3)))
    places, kind = _unit(scalp.places + rng.normal(0, 0.04, scalp.places.shape)), rng.random()
    head = Head(rng.uniform(0.85, 0.89), rng.uniform(0.91, 0.94), 1 / log_uniform(rng, 10, 80))
    depth, tilt = rng.uniform(0.45, 0.82), rng.choice([0.1, 0.5, 2]) * rng.normal(size=(count, 3))
    width = rng.uniform(0.3, 1.0)
    eeg = scalp.eeg[:, ::7] - scalp.eeg[:, ::7].mean(0)

    def fields(mirror: np.ndarray) -> np.ndarray:
        at = centres * mirror
        if kind < 0.5:
            gains = head.potentials(on_skull(places), depth * at)
            return np.einsum("esx,sx->es", gains, (centres + tilt) * mirror)
        if kind < 0.75:
            return bump(np.linalg.norm(places[:, None] - at, axis=2), 0, width)
        # What the person's own EEG does with one electrode is a field through a real skull.
        return eeg @ eeg[np.argmax(at @ places.T, axis=1)].T

    field = fields(np.ones(3))
    if rng.random() < 0.4:
        field = field + rng.uniform(0.5, 1) * fields(np.array([-1, 1, 1]))
    field *= 1 + rng.uniform(0, 0.15) * rng.standard_normal(field.shape)
    return _unit(field.T).T


def lead_fields(rng: Rng, scalp: Scalp, count: int) -> np.ndarray:
    """(electrode, source) for what acts on the leads: broad slopes, and each lead's own share."""
    slopes = scalp.places @ rng.standard_normal((3, count)) + rng.normal(0, 0.5, count)
    return _unit((slopes + log_uniform(rng, 0.1, 1.5) * rng.standard_normal(slopes.shape)).T).T


def paced(rng: Rng, duration: float, rate: float, jitter: float) -> np.ndarray:
    """Intervals that vary independently, at a rate that may drift."""
    nominal = np.arange(int(2 * duration * rate) + 4) / rate
    drift = rng.choice([0, 0, 0.03, 0.1]) * wander(rng, nominal, log_uniform(rng, 8, 60))[0]
    intervals = np.exp(jitter * rng.standard_normal(len(nominal)) + drift) / rate
    onsets = np.cumsum(intervals) - rng.random() * intervals[0]
    return onsets[onsets < duration]


def _swings(rng: Rng, lags: np.ndarray, count: int, pace: float) -> np.ndarray:
    """Swings of alternating sign, each as a rule slower than the last."""
    widths = pace * rng.uniform(1, 2.1) ** np.arange(count) * np.exp(rng.normal(0, 0.25, count))
    widths = np.minimum(widths, 0.11)
    peaks = 0.03 + widths[0] + rng.uniform(1.5, 2.4) * (np.cumsum(widths) - widths / 2)
    sizes = (-1.0) ** np.arange(count) * rng.uniform(0.2, 0.9, count)
    sizes[rng.integers(min(count, 2))] *= 2
    return sizes @ bump(lags, peaks[:, None], widths[:, None])


def discharge(rng: Rng, lags: np.ndarray, kind: int) -> np.ndarray:
    """A sharp or triphasic wave, a spike and wave, polyspikes, or a brief burst."""
    if kind == 0:
        return _swings(rng, lags, int(rng.integers(2, 5)), log_uniform(rng, 0.012, 0.06))
    length = rng.uniform(0.02, 0.08) if kind > 1 else 0.0
    if kind == 1:
        fast = _swings(rng, lags, int(rng.integers(1, 4)), log_uniform(rng, 0.007, 0.022))
    else:
        freq = log_uniform(rng, 9, 24) if kind == 2 else log_uniform(rng, 5, 14)
        fast = bump(lags, 2.5 * length, length) * np.cos(2 * np.pi * (freq * lags + rng.random()))
    slow = _swings(rng, lags - 2 * length - 0.03, int(rng.integers(1, 4)), rng.uniform(0.03, 0.08))
    return fast + rng.choice([-1, 1]) * log_uniform(rng, 0.25, 1.6) * slow


def _in_runs(rng: Rng, times: np.ndarray) -> np.ndarray:
    """From 0 to 1: present throughout, or coming and going."""
    if rng.random() < 0.7:
        return np.ones(len(times))
    return np.clip(3 * wander(rng, times, log_uniform(rng, 8, 60))[0] + rng.uniform(0, 3), 0, 1)


def _from_sources(
    rng: Rng, scalp: Scalp, onsets: np.ndarray, waves: list[np.ndarray]
) -> np.ndarray:
    """Each of `waves` from its own source, which follow each other and vary in part together."""
    unrest, delay = rng.uniform(0.05, 0.4), log_uniform(rng, 0.008, 0.07)
    swell = rng.random() * wander(rng, onsets, log_uniform(rng, 4, 30))[0]
    sizes = np.exp(unrest * (0.7 * rng.standard_normal(len(onsets)) + swell)) * _in_runs(
        rng, onsets
    )
    sources = [
        (rng.uniform(0.25, 1) if k else 1)
        * scalp.train(
            onsets + k * delay * (1 + 0.2 * rng.standard_normal(len(onsets))),
            sizes * np.exp(0.5 * unrest * rng.standard_normal(len(onsets))),
            wave / np.abs(wave).max(),
        )
        for k, wave in enumerate(waves)
    ]
    return brain_fields(rng, scalp, len(waves)) @ np.array(sources)


def discharges(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Periodic discharges and runs of spikes, from one source or spreading over several."""
    rate = log_uniform(rng, 0.5, 3.5) if rng.random() < 0.5 else rng.uniform(0.8, 2.1)
    onsets = paced(rng, scalp.times[-1], rate, log_uniform(rng, 0.025, 0.25))
    kind, count = int(rng.choice(4, p=[0.45, 0.25, 0.22, 0.08])), rng.choice([1, 1, 2, 3, 4])
    waves = [discharge(rng, scalp.lags, kind) for _ in range(count)]
    return _from_sources(rng, scalp, onsets, waves if rng.random() < 0.6 else waves[:1] * count)


def evoked_responses(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Early, middle and late components after stimuli at a steady or jittered pace."""
    jitter = 0.0 if rng.random() < 0.5 else log_uniform(rng, 0.02, 0.2)
    intervals = log_uniform(rng, 0.35, 2) * (1 + jitter * rng.uniform(-1, 1, 1000))
    onsets = np.cumsum(intervals)[np.cumsum(intervals) < scalp.times[-1]]
    waves = [
        _swings(rng, scalp.lags, int(rng.integers(1, 4)), 0.015 * 1.6**k * rng.uniform(0.7, 1.5))
        for k in range(rng.integers(1, 5))
    ]
    return _from_sources(rng, scalp, onsets, waves)


def cycles(rng: Rng, times: np.ndarray, rate: float, jitter: float) -> np.ndarray:
    """The phase in radians of a rhythm whose cycles vary in length."""
    onsets = paced(rng, times[-1] + 6 / rate, rate, jitter) - 2 / rate
    return 2 * np.pi * np.interp(times, onsets, np.arange(len(onsets)))


def harmonics(rng: Rng, phase: np.ndarray, count: int, tilt: float) -> np.ndarray:
    sizes = rng.rayleigh(size=count) * np.arange(1, count + 1) ** -tilt
    wave = sum(s * np.cos(k * phase + rng.uniform(0, 2 * np.pi)) for k, s in enumerate(sizes, 1))
    return wave / np.linalg.norm(sizes)


def rhythmic_waves(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Rhythmic delta and theta, smooth or sharply contoured, standing or travelling."""
    times, count = scalp.times, int(rng.integers(1, 4))
    phase = cycles(rng, times, log_uniform(rng, 0.8, 6), log_uniform(rng, 0.01, 0.15))
    sources = [
        0.6**k * harmonics(rng, phase, int(rng.integers(1, 6)), rng.uniform(1, 3))
        for k in range(count)
    ]
    swell = np.exp(rng.uniform(0, 0.5) * wander(rng, times, 5, count)) * _in_runs(rng, times)
    return brain_fields(rng, scalp, count) @ (sources * swell)


def slow_waves(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Deep sleep and coma: the person's own EEG played slowly, or irregular simulated waves."""
    n_times = scalp.eeg.shape[1]
    if rng.random() < 0.5:
        factor = int(rng.integers(3, 13))
        waking = signal.detrend(scalp.eeg[:, : n_times // factor + 1])
        return signal.resample_poly(waking, factor, 1, axis=1, padtype="line")[:, :n_times]
    count = int(rng.integers(1, 5))
    kinds = ["irregular", "irregular", "polyphasic"]
    return brain_fields(rng, scalp, count) @ brain_waves(rng, kinds, count, n_times, scalp.sfreq)


def gait(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Leads that sway through each step and may ring at each heel strike, at any pace."""
    times, count = scalp.times, int(rng.integers(1, 5))
    rate = rng.normal(1.8, 0.2) if rng.random() < 0.7 else rng.uniform(1.0, 3.0)
    phase = cycles(rng, times, rate, log_uniform(rng, 0.003, 0.035))
    phase += rng.uniform(0, 1) * wander(rng, times, log_uniform(rng, 2, 12))[0]
    uneven, strike = (rng.random() * (rng.random() < 0.5) for _ in range(2))
    steps = np.interp(np.arange(1, phase[-1] / 2 / np.pi) * 2 * np.pi, phase, times)
    top, sources = int(min(14, 0.45 * scalp.sfreq / rate)), []
    for size in np.cumprod([1, *rng.uniform(0.4, 1, count - 1)]):
        source = harmonics(rng, phase, int(rng.integers(3, top + 1)), rng.uniform(0.4, 1.8))
        source += 0.7 * uneven * harmonics(rng, phase / 2, 5, 0.5)
        ring = np.sin(2 * np.pi * log_uniform(rng, 5, 20) * scalp.lags)
        ring *= np.exp(-scalp.lags / rng.uniform(0.03, 0.12))
        source += 4 * strike * scalp.train(steps, rng.normal(1, 0.2, len(steps)), ring)
        sources.append(size * source)
    swell = np.exp(log_uniform(rng, 0.02, 0.35) * wander(rng, times, 4, count))
    return lead_fields(rng, scalp, count) @ (sources * swell)


def stimulation(rng: Rng, scalp: Scalp) -> np.ndarray:
    """A machine: pulses with a decay and a response, bursts of pulses, or a slow current."""
    times, lags, rate, kind = scalp.times, scalp.lags, log_uniform(rng, 0.5, 5), rng.random()
    if kind < 0.25:
        current = harmonics(rng, 2 * np.pi * rate * times, 5, rng.uniform(1, 5))
        return lead_fields(rng, scalp, 1) * current
    onsets = np.arange(rng.random() / rate, times[-1], 1 / rate)
    wave = np.exp(-lags / log_uniform(rng, 0.004, 0.15)) - rng.random() * np.exp(-lags / 0.01)
    if kind < 0.45:
        wave = np.sin(2 * np.pi * rng.uniform(8, 30) * lags) * (lags < rng.uniform(0.1, 0.5) / rate)
    artifact = lead_fields(rng, scalp, 1) * scalp.train(onsets, _in_runs(rng, onsets), wave)
    response = _from_sources(rng, scalp, onsets, [discharge(rng, lags, 0) for _ in range(2)])
    return artifact + rng.random() * artifact.std() / (response.std() + 1e-30) * response


def blinks(rng: Rng, scalp: Scalp) -> np.ndarray:
    """Blinks on cue, or the to and fro of reading and nystagmus."""
    onsets = paced(rng, scalp.times[-1], log_uniform(rng, 0.4, 2.5), log_uniform(rng, 0.02, 0.3))
    rise = scalp.lags / rng.uniform(0.025, 0.07)
    near = [
        bump(np.linalg.norm(scalp.places - [x, 0.92, -0.1], axis=1), 0, 0.55) for x in (-0.4, 0.4)
    ]
    sizes = rng.normal(1, rng.uniform(0.05, 0.3), len(onsets))
    if rng.random() < 0.25:
        jump = (1 - np.exp(-3 * rise)) * np.clip(1 - scalp.lags / rng.uniform(0.3, 1.2), 0, 1)
        return np.outer(near[0] - near[1], scalp.train(onsets, sizes, jump))
    return np.outer(near[0] + near[1], scalp.train(onsets, sizes, rise**3 * np.exp(-1.3 * rise)))


def cardiac_field(rng: Rng, scalp: Scalp, beats: np.ndarray) -> np.ndarray:
    """The ECG itself on the scalp, as outside a scanner. Its axis turns within the complex."""
    trace = ecg_trace(beats, scalp.eeg.shape[1], scalp.sfreq)
    turned = np.gradient(trace)
    sources = [trace / trace.std(), rng.uniform(0, 0.6) * turned / turned.std()]
    return (scalp.places @ rng.standard_normal((3, 2)) + rng.normal(0, 0.5, 2)) @ sources
