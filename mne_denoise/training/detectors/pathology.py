"""Patients' and infants' brain activity for the clean side of made-up recordings.

Periodic discharges, bursts and rhythms are simulated. Seizures are real waveforms, from simulated
places.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

from ...signals.spatial import covariance, principal
from ...signals.timeline import Timeline
from ...simulation.parts import Rng, bump, log_uniform, wander
from .people import Person, people_of
from .scenes import Scene, coloured

_SEIZURE_SOURCES = 3
# Eyes and muscle are weakest in this band, in Hz.
_SEIZURE_BAND = (1.5, 20.0)


def _looped(x: np.ndarray, n_times: int) -> np.ndarray:
    """`x`, mirrored at its end until it has at least `n_times` samples."""
    return np.pad(x, ((0, 0), (0, max(0, n_times - x.shape[1]))), "reflect")


def on_scalp(person: Person, n_times: int) -> Person:
    """Without the channels that have no place, and at least `n_times` long."""
    rows = np.flatnonzero(np.isfinite(person.places[:, 0]))
    labels, x = [person.labels[row] for row in rows], _looped(person.x[rows], n_times)
    return replace(person, labels=labels, places=person.places[rows], x=x)


def read_seizures(data: Path, split: str, sfreq: float) -> list[np.ndarray]:
    """The leading components of each seizure behind the forehead, with a usual peak of one."""
    seizures = []
    for person in people_of(data, "siena", split, sfreq):
        if "seizure" in person.file:
            x = person.x[person.places[:, 1] < 0.8]
            x = Timeline.of(sfreq, [x.shape[1]]).band(x - np.median(x, axis=0), *_SEIZURE_BAND, 4)
            # Softly clipped, since movements dwarf some of them.
            limit = 4 * np.quantile(np.abs(x), 0.9, axis=1, keepdims=True) + 1e-9
            x = limit * np.tanh(x / limit)
            waves = principal(covariance(x), _SEIZURE_SOURCES) @ x
            seizures.append(waves / np.quantile(np.abs(waves[0]), 0.98))
    return seizures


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


def _discharge(rng: Rng, lags: np.ndarray, kind: int) -> np.ndarray:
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


def cycles(rng: Rng, times: np.ndarray, rate: float, jitter: float) -> np.ndarray:
    """The phase in radians of a rhythm whose cycles vary in length."""
    onsets = paced(rng, times[-1] + 6 / rate, rate, jitter) - 2 / rate
    return 2 * np.pi * np.interp(times, onsets, np.arange(len(onsets)))


def harmonics(rng: Rng, phase: np.ndarray, count: int, tilt: float) -> np.ndarray:
    sizes = rng.rayleigh(size=count) * np.arange(1, count + 1) ** -tilt
    wave = sum(s * np.cos(k * phase + rng.uniform(0, 2 * np.pi)) for k, s in enumerate(sizes, 1))
    return wave / np.linalg.norm(sizes)


def _impulses(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """One of about unit size at each discharge."""
    onsets = paced(rng, times[-1], log_uniform(rng, 0.3, 3), log_uniform(rng, 0.02, 0.35))
    sizes = np.exp(rng.normal(0, rng.uniform(0.05, 0.35), len(onsets)))
    return np.bincount((onsets / times[1]).astype(int), sizes, len(times))


def discharges(
    rng: Rng, times: np.ndarray, count: int, impulses: np.ndarray, kind: int
) -> np.ndarray:
    """For each of `count` sources, a discharge of this kind at each impulse."""
    shapes = np.array([_discharge(rng, times[times < 1.5], kind) for _ in range(count)])
    if rng.random() < 0.5:
        # One wave that travels.
        shapes = np.array([np.roll(shapes[0], round(k * 0.025 / times[1])) for k in range(count)])
    # Most begin negative at the surface.
    shapes *= rng.choice([-1, -1, 1]) / np.abs(shapes).max(1, keepdims=True)
    return np.array([np.convolve(impulses, shape)[: len(times)] for shape in shapes])


def _periodic(rng: np.random.Generator, times: np.ndarray, count: int) -> np.ndarray:
    impulses = _impulses(rng, times)
    return discharges(rng, times, count, impulses, rng.choice(4, p=[0.55, 0.2, 0.17, 0.08]))


def _bursts(rng: np.random.Generator, times: np.ndarray, count: int) -> np.ndarray:
    """Bursts that are never alike, with suppression between them."""
    lags, seconds = times[times < 2], log_uniform(rng, 0.07, 0.3)
    envelope = np.convolve(_impulses(rng, times), bump(lags, 3 * seconds, seconds))[: len(times)]
    freqs = fft.rfftfreq(len(times), times[1])
    gain = bump(np.log(freqs + 1e-6), np.log(log_uniform(rng, 1.5, 8)), rng.uniform(0.3, 0.7))
    return 0.6 * envelope * coloured(rng, count, len(times), gain)


def rhythm(rng: np.random.Generator, times: np.ndarray, count: int) -> np.ndarray:
    """Rhythmic delta or theta, from a sine to a sawtooth, which drifts and waxes and wanes."""
    rate = log_uniform(rng, 0.7, 3.5 if rng.random() < 0.8 else 8)
    phase = cycles(rng, times, rate, log_uniform(rng, 0.02, 0.25)) + rng.normal(0, 1, (count, 1))
    swell = 0.4 * wander(rng, times, log_uniform(rng, 2, 20)) + rng.uniform(0.1, 1)
    return harmonics(rng, phase, 4, rng.uniform(1, 4)) * np.clip(swell, 0, 1.5)


def infant_bursts(rng: np.random.Generator, scene: Scene, n_times: int, sfreq: float) -> np.ndarray:
    """Bursts of a few seconds, in which many small patches make slow waves, each its own.

    Fast activity rides on them, as in delta brushes. The peak is about one.
    """
    times, freqs = np.arange(n_times) / sfreq, fft.rfftfreq(n_times, 1 / sfreq)
    count = round(log_uniform(rng, 2, 24))
    patterns = [
        scene.under_electrode(rng) if rng.random() < 0.4 else scene.brain_pattern(rng, False)
        for _ in range(count)
    ]
    slow = bump(np.log(freqs + 1e-6), np.log(log_uniform(rng, 0.4, 2.5)), rng.uniform(0.4, 1))
    fast = bump(freqs, rng.uniform(4, 20), rng.uniform(2, 6))
    waves = coloured(rng, count, n_times, slow)
    waves += log_uniform(rng, 0.03, 0.4) * coloured(rng, count, n_times, fast)
    width, envelopes = log_uniform(rng, 0.3, 2), np.zeros((count, n_times))
    for middle in paced(rng, times[-1], 1 / (width * rng.uniform(5, 16)), 0.4):
        # The patches join in at about the same time, and not all of them.
        middles = middle + rng.normal(0, rng.uniform(0, 0.7) * width, (count, 1))
        envelopes += rng.uniform(0.3, 1.2, (count, 1)) * bump(times, middles, width)
    return np.transpose(patterns) @ (waves * envelopes) / count**0.25


def patient_activity(
    rng: np.random.Generator, scene: Scene, seizures: list[np.ndarray], n_times: int, sfreq: float
) -> np.ndarray:
    """One pattern of a sick brain in the channels, with a peak of about one on the cap."""
    times, count = np.arange(n_times) / sfreq, rng.choice([1, 1, 2, 2, 3, 5])
    kind = rng.choice(4, p=[0.45, 0.12, 0.28, 0.15])
    if kind < 3:
        waves = (_periodic, _bursts, rhythm)[kind](rng, times, count)
    else:
        waves = _looped(seizures[rng.integers(len(seizures))], 2 * n_times)
        start = rng.integers(waves.shape[1] - n_times + 1)
        waves = waves[:, start : start + n_times] * rng.choice([-1, 1])
    if rng.random() < 0.25:
        freqs = fft.rfftfreq(n_times, 1 / sfreq)
        waves = waves * np.clip(coloured(rng, 1, n_times, bump(freqs, 0, 0.06)) * 2 + 0.5, 0, 1)
    frontal = rng.random(len(waves)) < [0.75] + [0.5] * (len(waves) - 1)
    patterns = np.column_stack([scene.focus_pattern(rng, bool(front)) for front in frontal])
    if frontal[0] and rng.random() < 0.3:
        # Cortex just above the orbit projects much as the eyes do.
        blink, saccade = scene.eye_patterns(rng).T
        share = rng.uniform(0.2, 0.75)
        patterns[:, 0] += share * (blink + rng.normal(0, 0.3) * saccade - patterns[:, 0])
    patterns[:, 1:] *= rng.uniform(0.15, 1, len(waves) - 1)
    return patterns @ waves
