"""Building blocks that the simulators share."""

import mne
import numpy as np
from scipy import fft

from ..recordings.channels import channel_kinds
from ..recordings.positions import directions
from ..signals.head import spread

Rng = np.random.Generator


def shaped_noise(
    rng: np.random.Generator, count: int, n_times: int, gain: np.ndarray
) -> np.ndarray:
    """`count` rows of unit-SD noise with amplitude `gain` at each rfft frequency."""
    noise = fft.irfft(fft.rfft(rng.standard_normal((count, n_times))) * gain, n_times)
    return noise / (noise.std(axis=-1, keepdims=True) + 1e-30)


def wander(
    rng: np.random.Generator, times: np.ndarray, period: float, count: int = 1
) -> np.ndarray:
    """`count` smooth random curves of about unit SD that turn every `period` seconds or so."""
    rates = rng.uniform(0.3, 1.5, (4, count, 1)) / period
    return sum(np.sin(2 * np.pi * (r * times + rng.random((count, 1)))) for r in rates) / np.sqrt(2)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def bump(times: np.ndarray, centre: float | np.ndarray, width: float | np.ndarray) -> np.ndarray:
    """A Gaussian of height one."""
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def spiral(count: int) -> np.ndarray:
    """`count` directions spread evenly over a cap."""
    return spread(count, -0.1)


def scalp(raw: mne.io.BaseRaw) -> tuple[np.ndarray, np.ndarray]:
    """The EEG channels of `raw`, and a direction for each, made up where none is known."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"The simulators need a Raw, not {type(raw).__name__}.")
    picks = np.flatnonzero(np.array(channel_kinds(raw.info)) == "eeg")
    if not len(picks):
        raise ValueError("The recording has no EEG channel to add to. Use raw.set_channel_types.")
    places = directions(raw.info, picks)
    return picks, np.where(np.isnan(places), spiral(len(picks)), places)


def plus(raw: mne.io.BaseRaw, picks: np.ndarray, extra: np.ndarray) -> mne.io.BaseRaw:
    """A loaded copy of `raw` with `extra` added to the picked channels."""
    out = raw.copy().load_data(verbose=False)
    return out.apply_function(lambda x: x + extra, picks, channel_wise=False, verbose=False)
