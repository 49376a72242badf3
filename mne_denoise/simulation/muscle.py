"""Simulated muscle artifact."""

import mne
import numpy as np
from scipy import fft

from .parts import bump, plus, scalp, shaped_noise


def muscle_noise(rng: np.random.Generator, count: int, n_times: int, sfreq: float) -> np.ndarray:
    """`count` rows of steady unit-SD EMG, each with its own spectrum."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    low, high = rng.uniform(15, 50, (count, 1)), rng.uniform(70, 200, (count, 1))
    gain = freqs**2 / (freqs**2 + low**2) / np.sqrt(1 + (freqs / high) ** 4)
    return shaped_noise(rng, count, n_times, gain)


def add_muscle(
    raw: mne.io.BaseRaw, *, bursts: float = 6.0, amplitude: float = 40e-6, seed: int | None = None
) -> mne.io.BaseRaw:
    """Add simulated jaw clenches of one to two seconds, largest at the temples.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    bursts : float
        Clenches a minute.
    amplitude : float
        RMS at the temples during a clench, in volts.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the artifact.
    """
    picks, places = scalp(raw)
    rng, times = np.random.default_rng(seed), raw.times
    count, envelope = round(times[-1] * bursts / 60), np.zeros(len(times))
    for centre in (np.arange(count) + rng.uniform(0.2, 0.8, count)) * times[-1] / max(count, 1):
        envelope += np.clip((rng.uniform(0.5, 1) - np.abs(times - centre)) / 0.1, 0, 1)
    reach = 0.3 + 0.7 * bump(np.abs(places[:, :1]), 1, 0.35)
    noise = muscle_noise(rng, len(picks), len(times), raw.info["sfreq"])
    return plus(raw, picks, amplitude * reach * envelope * noise)
