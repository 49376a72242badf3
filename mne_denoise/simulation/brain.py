"""Simulated brain events that a cleaner could mistake for artifact."""

from collections.abc import Callable

import mne
import numpy as np
from scipy import fft

from .parts import bump, plus, scalp, shaped_noise, wander

Wave = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def _repeat(
    rng: np.random.Generator,
    times: np.ndarray,
    interval: float,
    jitter: float,
    wave: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    trace, onset = np.zeros(len(times)), rng.uniform(0.1, 0.9) * interval
    while onset < times[-1]:
        near = slice(*np.searchsorted(times, [onset - 1.5, onset + 2]))
        trace[near] += rng.uniform(0.75, 1.25) * wave(times[near] - onset)
        onset += interval * np.exp(jitter * rng.standard_normal())
    return trace


def _spike_and_wave(rng: np.random.Generator, pace: float) -> Callable[[np.ndarray], np.ndarray]:
    sharp, slow = rng.uniform(0.008, 0.04) * pace, rng.uniform(0.04, 0.12) * pace
    before, trough, after = rng.uniform(0, 0.3), rng.uniform(0, 0.7), rng.uniform(-0.6, 0.7)
    return lambda t: (
        before * bump(t, -2.2 * sharp, sharp)
        - bump(t, 0, sharp)
        + trough * bump(t, 2.5 * sharp, 1.5 * sharp)
        - after * bump(t, 2.5 * sharp + 1.7 * slow, slow)
    )


def _evoked(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    early, late, width = rng.uniform(0.2, 0.8), rng.uniform(0.3, 0.45), rng.uniform(0.05, 0.1)

    def wave(t: np.ndarray) -> np.ndarray:
        return early * (0.6 * bump(t, 0.18, 0.025) - bump(t, 0.1, 0.02)) + bump(t, late, width)

    return _repeat(rng, times, rng.uniform(0.9, 2), rng.uniform(0, 0.15), wave)


def _k_complexes(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    width, rebound, lead = rng.uniform(0.08, 0.16), rng.uniform(0.45, 1), rng.uniform(0, 0.4)

    def wave(t: np.ndarray) -> np.ndarray:
        onset = lead * bump(t, -2.2 * width, 0.7 * width)
        return onset - bump(t, 0, width) + rebound * bump(t, 3.3 * width, 1.6 * width)

    return _repeat(rng, times, 8, 0.3, wave)


def _slow_waves(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    freqs = fft.rfftfreq(len(times), times[1])
    gain = bump(np.log(freqs + 1e-6), np.log(rng.uniform(0.7, 1.5)), rng.uniform(0.25, 0.6))
    wave = shaped_noise(rng, 1, len(times), gain)[0]
    return 0.4 * (wave - 0.12 * (wave**2 - 1))


def _bursts(low: float, high: float) -> Wave:
    def bursts(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        freq, width = rng.uniform(low, min(high, max(low, 0.4 / times[1]))), rng.uniform(0.15, 0.45)
        return _repeat(
            rng, times, 4, 0.3, lambda t: bump(t, 0, width) * np.cos(2 * np.pi * freq * t)
        )

    return bursts


def _ssvep(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    phase = 2 * np.pi * rng.choice([7.0, 8.57, 13.0, 17.0, 21.0]) * times
    return np.sin(phase) + 0.4 * np.sin(2 * phase + rng.uniform(0, 6))


def _spikes(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    return _repeat(rng, times, 4, 0.5, _spike_and_wave(rng, 1))


def _periodic_discharges(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    wave = _spike_and_wave(rng, rng.uniform(1, 1.4))
    return _repeat(rng, times, rng.uniform(0.55, 1.5), rng.uniform(0.02, 0.12), wave)


def _seizure(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    train = _repeat(rng, times, 1 / rng.uniform(2.6, 5), 0.03, _spike_and_wave(rng, 0.55))
    return (train - train.mean()) * np.clip(1 + wander(rng, times, 25)[0], 0, 1)


# Each kind's waveform, where on the scalp it is largest, its reach and its usual peak in volts.
EVENTS: dict[str, tuple[Wave, tuple[float, float, float], float, float]] = {
    "evoked": (_evoked, (0, -0.4, 0.9), 0.8, 15e-6),
    "alpha": (_bursts(8, 12), (0, -0.9, 0.4), 0.7, 50e-6),
    "gamma": (_bursts(32, 80), (0, -0.9, 0.4), 0.6, 8e-6),
    "ssvep": (_ssvep, (0, -1, 0.1), 0.6, 8e-6),
    "spindles": (_bursts(11, 15), (0, 0, 1), 0.9, 40e-6),
    "k_complexes": (_k_complexes, (0, 0.55, 0.83), 0.9, 130e-6),
    "slow_waves": (_slow_waves, (0, 0.65, 0.75), 1.0, 110e-6),
    "spikes": (_spikes, (-0.9, 0.2, 0.3), 0.5, 130e-6),
    "periodic_discharges": (_periodic_discharges, (0.7, 0, 0.7), 0.7, 110e-6),
    "seizure": (_seizure, (0, 0.5, 0.85), 0.9, 160e-6),
}


def add_brain_events(
    raw: mne.io.BaseRaw, kind: str, *, amplitude: float | None = None, seed: int | None = None
) -> mne.io.BaseRaw:
    """Add simulated brain activity, to check that a cleaner keeps it.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    kind : str
        ``evoked``, ``alpha``, ``gamma``, ``ssvep``, ``spindles``, ``k_complexes``,
        ``slow_waves``, ``spikes``, ``periodic_discharges`` or ``seizure``.
    amplitude : float | None
        Typical peak in volts. None takes a size that is usual for the kind.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the activity.
    """
    if kind not in EVENTS:
        raise ValueError(f"Unknown kind {kind!r}. Choose from {', '.join(EVENTS)}.")
    picks, places = scalp(raw)
    wave, centre, reach, usual = EVENTS[kind]
    pattern = bump(np.linalg.norm(places - centre, axis=1), 0, reach)
    peak = usual if amplitude is None else amplitude
    trace = wave(np.random.default_rng(seed), raw.times) * peak
    return plus(raw, picks, np.outer(pattern / pattern.max(), trace))
