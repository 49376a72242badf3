"""Simulated mains hum."""

import mne
import numpy as np

from .parts import plus, scalp, wander


def add_mains(
    raw: mne.io.BaseRaw,
    *,
    freq: float = 50.0,
    amplitude: float = 20e-6,
    harmonics: int = 3,
    drift: float = 0.03,
    seed: int | None = None,
) -> mne.io.BaseRaw:
    """Add simulated mains hum whose frequency and size wander.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    freq : float
        Nominal frequency in Hz.
    amplitude : float
        Typical peak of the fundamental, in volts.
    harmonics : int
        Number of multiples of ``freq``, the fundamental included. Those above the Nyquist
        frequency are left out.
    drift : float
        Spread of the frequency, in Hz.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the artifact.
    """
    picks, _ = scalp(raw)
    rng, times, sfreq = np.random.default_rng(seed), raw.times, raw.info["sfreq"]
    phase = 2 * np.pi * np.cumsum(freq + drift * wander(rng, times, 40)[0]) / sfreq
    hum, shape = np.zeros((len(picks), len(times))), (len(picks), 1)
    for order in range(1, harmonics + 1):
        if order * freq < sfreq / 2:
            shift = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.5, shape)
            hum += rng.uniform(0.4, 1.6, shape) / order**1.5 * np.cos(order * phase + shift)
    return plus(raw, picks, amplitude * hum * (1 + 0.1 * wander(rng, times, 20)))
