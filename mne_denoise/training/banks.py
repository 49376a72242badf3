"""Banks of simulated windows, made once for each training run."""

from collections.abc import Callable

import numpy as np

from ..signals.timeline import Timeline
from ..simulation.brain import EVENTS
from ..simulation.electrodes import FAULTS
from ..simulation.eyes import blink_trace, gaze_trace
from ..simulation.muscle import muscle_noise
from ..simulation.parts import wander
from ..simulation.pulse import heartbeats, pulse_sources
from .corpora import unit

_SECONDS = 12.0
_CUTS = 8


def _cut(
    rng: np.random.Generator,
    trace: Callable[[np.ndarray], np.ndarray],
    sfreq: float,
    window: int,
    count: int,
) -> np.ndarray:
    """Windows of `count // 8` random traces, some high-passed, without the nearly empty ones."""
    times = np.arange(max(int(_SECONDS * sfreq), 2 * window)) / sfreq
    traces = np.array([trace(times) for _ in range(max(3, count // _CUTS))])
    timeline = Timeline.of(sfreq, [len(times)])
    for first, low in enumerate((0.3, 1.0)):
        traces[first::3] = timeline.band(traces[first::3], low, None)
    rows = np.repeat(np.arange(len(traces)), _CUTS)
    starts = rng.integers(len(times) - window + 1, size=(len(rows), 1))
    windows = traces[rows[:, None], starts + np.arange(window)]
    return unit(windows[windows.std(1) > 0.4 * traces.std(1)[rows]])


def brain_bank(rng: np.random.Generator, sfreq: float, window: int, count: int) -> np.ndarray:
    """Brain events, with extra weight on those that look most like artifacts."""
    kinds = [*EVENTS, "k_complexes", "k_complexes", "slow_waves", "periodic_discharges"]
    return _cut(rng, lambda times: EVENTS[rng.choice(kinds)][0](rng, times), sfreq, window, count)


def artifact_bank(
    rng: np.random.Generator, artifact: str, sfreq: float, window: int, count: int
) -> np.ndarray:
    """Unit-SD windows of one kind of simulated artifact."""

    def pulse(times: np.ndarray) -> np.ndarray:
        beats = heartbeats(rng, times[-1], rng.uniform(42, 115), rng.uniform(0, 0.08), 0.03)
        mixed = rng.standard_normal(2) @ pulse_sources(rng, beats, 2, len(times), sfreq)
        movement = wander(rng, times, 0.4)[0] * np.clip(wander(rng, times, 8)[0] - 1.3, 0, None)
        return mixed + movement * mixed.std() * 4 * (rng.random() < 0.1)

    def eyes(times: np.ndarray) -> np.ndarray:
        blinks = blink_trace(rng, len(times), sfreq, rng.uniform(15, 100))
        gaze = gaze_trace(rng, len(times), sfreq, rng.uniform(20, 120))
        return (blinks, blinks, gaze, blinks + rng.uniform(0, 0.6) * gaze)[rng.integers(4)]

    def muscle(times: np.ndarray) -> np.ndarray:
        envelope = np.clip(wander(rng, times, rng.uniform(0.7, 6))[0] + rng.uniform(0, 1.5), 0, 1.5)
        return muscle_noise(rng, 1, len(times), sfreq)[0] * envelope

    def mains(times: np.ndarray) -> np.ndarray:
        # The network sees eight samples a cycle, whatever the mains frequency.
        detune = rng.normal(0, 0.002) + 0.0007 * wander(rng, times, 5)[0]
        phase = 2 * np.pi * np.cumsum(1 + detune) / 8
        sizes = 10 ** rng.uniform([-0.5, -2, -2], [0, -0.2, -0.2]) * (
            rng.random(3) < [0.93, 0.6, 0.6]
        )
        sizes[0] += not sizes.any()
        hum = sum(a * np.cos(k * phase + rng.uniform(0, 7)) for k, a in enumerate(sizes, 1))
        return hum * np.exp(rng.uniform(0, 0.5) ** 2 * wander(rng, times, rng.uniform(1, 10))[0])

    def electrode(times: np.ndarray) -> np.ndarray:
        return FAULTS[rng.choice(list(FAULTS))](rng, times)

    traces = {
        "electrode": electrode,
        "pulse": pulse,
        "eyes": eyes,
        "muscle": muscle,
        "mains": mains,
    }
    return _cut(rng, traces[artifact], sfreq, window, count)
