"""Simulated things that repeat as a pulse artifact does, and are none.

Each gives (channel, time) for a draft, at a size that the caller sets.
"""

import numpy as np

from ...simulation.parts import Rng, log_uniform, wander
from ...simulation.pulse import ecg_trace
from .generator import Draft, slowed
from .pathology import cycles, discharges, harmonics, paced, rhythm
from .pulse_recordings import LAGS, impulses, lead_fields, repeated
from .scenes import brain_waves


def _from_cortex(rng: Rng, draft: Draft, waves: np.ndarray) -> np.ndarray:
    """Each of `waves` from its own source, whose size changes from second to second."""
    eeg, count = draft.ongoing, len(waves)
    if rng.random() < 0.25:
        # What the person's own EEG does with one channel is a field through a real skull.
        patterns = eeg[rng.integers(len(eeg), size=count)] @ eeg.T
    else:
        patterns = np.array([draft.scene.focus_pattern(rng, rng.random() < 0.25) for _ in waves])
    patterns *= 1 + rng.uniform(0, 0.15) * rng.standard_normal(patterns.shape)
    patterns[1:] *= rng.uniform(0.25, 1, (count - 1, 1))
    swell = np.exp(rng.uniform(0, 0.2) * wander(rng, draft.plan.times, 3, count))
    return patterns.T @ (waves * swell)


def _from_leads(rng: Rng, draft: Draft, waves: np.ndarray) -> np.ndarray:
    return draft.scene.derivation @ lead_fields(rng, draft.scene.electrodes, len(waves)) @ waves


def _in_runs(rng: Rng, times: np.ndarray) -> np.ndarray:
    """From 0 to 1: present throughout, or coming and going."""
    if rng.random() < 0.7:
        return np.ones(len(times))
    return np.clip(3 * wander(rng, times, log_uniform(rng, 8, 60))[0] + rng.uniform(0, 3), 0, 1)


def _waves_at(rng: Rng, draft: Draft, onsets: np.ndarray, kind: int) -> np.ndarray:
    """Discharges of this kind, from one source or spreading over several."""
    swell = rng.random() * wander(rng, onsets, log_uniform(rng, 4, 30))[0]
    sizes = np.exp(rng.uniform(0.05, 0.4) * (0.8 * rng.standard_normal(len(onsets)) + swell))
    at = impulses(draft.plan, onsets, sizes * _in_runs(rng, onsets))
    waves = discharges(rng, draft.plan.times, rng.choice([1, 1, 2, 3, 4]), at, kind)
    return _from_cortex(rng, draft, waves)


def periodic_discharges(rng: Rng, draft: Draft) -> np.ndarray:
    """Half of them at the rate of a heart."""
    rate = log_uniform(rng, 0.5, 3.5) if rng.random() < 0.5 else rng.uniform(0.8, 2.1)
    onsets = paced(rng, draft.plan.seconds, rate, log_uniform(rng, 0.025, 0.25))
    return _waves_at(rng, draft, onsets, rng.choice(4, p=[0.45, 0.25, 0.22, 0.08]))


def evoked_responses(rng: Rng, draft: Draft) -> np.ndarray:
    """A few swings after each stimulus, at a steady or jittered pace."""
    jitter = 0.0 if rng.random() < 0.5 else log_uniform(rng, 0.02, 0.2)
    onsets = np.cumsum(log_uniform(rng, 0.35, 2) * (1 + jitter * rng.uniform(-1, 1, 1000)))
    return _waves_at(rng, draft, onsets[onsets < draft.plan.seconds], 0)


def rhythmic_waves(rng: Rng, draft: Draft) -> np.ndarray:
    return _from_cortex(rng, draft, rhythm(rng, draft.plan.times, rng.choice([1, 2, 3])))


def slow_waves(rng: Rng, draft: Draft) -> np.ndarray:
    """Deep sleep and coma: the person's own EEG played slowly, or irregular simulated waves."""
    if rng.random() < 0.5:
        return slowed(rng, draft.plan, draft.ongoing)
    kinds, size = ["irregular", "irregular", "polyphasic"], (draft.plan.n_times, draft.plan.sfreq)
    return _from_cortex(rng, draft, brain_waves(rng, kinds, rng.choice([1, 2, 3, 4]), *size))


def gait(rng: Rng, draft: Draft) -> np.ndarray:
    """Leads that sway through each step and may ring at each heel strike, at any pace."""
    plan, times, count = draft.plan, draft.plan.times, int(rng.integers(1, 5))
    rate = rng.normal(1.8, 0.2) if rng.random() < 0.7 else rng.uniform(1.0, 3.0)
    phase = cycles(rng, times, rate, log_uniform(rng, 0.003, 0.035))
    phase += rng.uniform(0, 1) * wander(rng, times, log_uniform(rng, 2, 12))[0]
    uneven, strike = (rng.random() * (rng.random() < 0.5) for _ in range(2))
    steps = np.interp(np.arange(1, phase[-1] / 2 / np.pi) * 2 * np.pi, phase, times)
    top, sources = int(min(14, 0.45 * plan.sfreq / rate)), []
    for size in np.cumprod([1, *rng.uniform(0.4, 1, count - 1)]):
        source = harmonics(rng, phase, int(rng.integers(3, top + 1)), rng.uniform(0.4, 1.8))
        source += 0.7 * uneven * harmonics(rng, phase / 2, 5, 0.5)
        ring = np.sin(2 * np.pi * log_uniform(rng, 5, 20) * LAGS)
        ring *= np.exp(-LAGS / rng.uniform(0.03, 0.12))
        source += 4 * strike * repeated(ring, impulses(plan, steps, rng.normal(1, 0.2, len(steps))))
        sources.append(size * source)
    swell = np.exp(log_uniform(rng, 0.02, 0.35) * wander(rng, times, 4, count))
    return _from_leads(rng, draft, sources * swell)


def stimulation(rng: Rng, draft: Draft) -> np.ndarray:
    """A machine: pulses with a decay and a response, bursts of pulses, or a slow current."""
    plan, rate, kind = draft.plan, log_uniform(rng, 0.5, 5), rng.random()
    if kind < 0.25:
        current = harmonics(rng, 2 * np.pi * rate * plan.times, 5, rng.uniform(1, 5))
        return _from_leads(rng, draft, current[None])
    onsets = np.arange(rng.random() / rate, plan.seconds, 1 / rate)
    wave = np.exp(-LAGS / log_uniform(rng, 0.004, 0.15)) - rng.random() * np.exp(-LAGS / 0.01)
    if kind < 0.45:
        wave = np.sin(2 * np.pi * rng.uniform(8, 30) * LAGS) * (rng.uniform(0.1, 0.5) / rate > LAGS)
    current = repeated(wave, impulses(plan, onsets, _in_runs(rng, onsets)))
    artifact, response = _from_leads(rng, draft, current[None]), _waves_at(rng, draft, onsets, 0)
    return artifact + rng.random() * artifact.std() / (response.std() + 1e-30) * response


def blinks(rng: Rng, draft: Draft) -> np.ndarray:
    """Blinks on cue, or the to and fro of reading and nystagmus."""
    onsets = paced(rng, draft.plan.seconds, log_uniform(rng, 0.4, 2.5), log_uniform(rng, 0.02, 0.3))
    at = impulses(draft.plan, onsets, rng.normal(1, rng.uniform(0.05, 0.3), len(onsets)))
    rise = LAGS / rng.uniform(0.025, 0.07)
    blink, saccade = draft.scene.eye_patterns(rng).T
    if rng.random() < 0.25:
        jump = (1 - np.exp(-3 * rise)) * np.clip(1 - LAGS / rng.uniform(0.3, 1.2), 0, 1)
        return np.outer(saccade, repeated(jump, at))
    return np.outer(blink, repeated(rise**3 * np.exp(-1.3 * rise), at))


def cardiac_field(rng: Rng, draft: Draft, beats: np.ndarray) -> np.ndarray:
    """The ECG itself on the scalp, as outside a scanner. Its axis turns within the complex."""
    trace = ecg_trace(beats, draft.plan.n_times, draft.plan.sfreq)
    turned = np.gradient(trace)
    sources = [trace / trace.std(), rng.uniform(0, 0.6) * turned / turned.std()]
    return draft.scene.derivation @ draft.scene.electrodes @ rng.standard_normal((3, 2)) @ sources
