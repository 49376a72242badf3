"""Simulated blinks and eye movements."""

import mne
import numpy as np
from scipy import ndimage

from .parts import bump, plus, scalp


def _event_times(rng: np.random.Generator, duration: float, per_minute: float) -> np.ndarray:
    count = round(duration * per_minute / 60)
    return (np.arange(count) + rng.uniform(0.1, 0.9, count)) * duration / max(count, 1)


def blink_trace(
    rng: np.random.Generator, n_times: int, sfreq: float, per_minute: float
) -> np.ndarray:
    """Blinks about one unit high: the lid closes fast and opens more slowly."""
    trace, pace = np.zeros(n_times), rng.uniform(0.03, 0.07)
    for centre in _event_times(rng, n_times / sfreq, per_minute):
        index = np.arange(
            max(0, int((centre - 0.4) * sfreq)), min(n_times, int((centre + 1) * sfreq))
        )
        lag, rise = index / sfreq - centre, pace * rng.uniform(0.85, 1.2)
        fall = rise * rng.uniform(1.2, 2.2)
        trace[index] += rng.uniform(0.6, 1.3) * bump(lag, 0, np.where(lag < 0, rise, fall))
    return trace


def gaze_trace(
    rng: np.random.Generator, n_times: int, sfreq: float, per_minute: float
) -> np.ndarray:
    """Gaze position between -1 and 1: saccades, with fixations between them."""
    jumps = _event_times(rng, n_times / sfreq, per_minute) * sfreq
    targets = rng.uniform(0.1, 1, len(jumps) + 1) * (-1.0) ** np.arange(len(jumps) + 1)
    steps = (targets - targets[0] * (not len(jumps)))[np.searchsorted(jumps, np.arange(n_times))]
    return ndimage.gaussian_filter1d(steps, rng.uniform(0.008, 0.025) * sfreq)


def _field(places: np.ndarray, axis: list[float]) -> np.ndarray:
    offsets = places[:, None] - np.array([[-0.3, 0.8, -0.1], [0.3, 0.8, -0.1]])
    reach = np.linalg.norm(offsets, axis=2) + 0.15
    return (offsets @ axis / reach**3).sum(1)


def add_eyes(
    raw: mne.io.BaseRaw,
    *,
    blinks: float = 15.0,
    horizontal: float = 0.0,
    vertical: float = 0.0,
    amplitude: float = 150e-6,
    seed: int | None = None,
) -> mne.io.BaseRaw:
    """Add simulated blinks and saccades, from two dipoles at the eyes.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    blinks, horizontal, vertical : float
        Blinks, sideways saccades and up-or-down saccades a minute.
    amplitude : float
        Typical height of a blink at Fp1, in volts. Saccades reach about half of it.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the artifact.
    """
    picks, places = scalp(raw)
    rng, size = np.random.default_rng(seed), (raw.n_times, raw.info["sfreq"])
    traces = [
        blink_trace(rng, *size, blinks),
        0.6 * gaze_trace(rng, *size, horizontal),
        0.4 * gaze_trace(rng, *size, vertical),
    ]
    axes: list[list[float]] = [[0, 0.6, 0.8], [1, 0, 0], [0, 0.1, 1]]
    fields = np.column_stack([_field(places, axis) for axis in axes])
    at_fp1 = _field(np.array([[-0.29, 0.9, 0.31]]), axes[0])
    return plus(raw, picks, amplitude / at_fp1 * fields @ np.array(traces))
