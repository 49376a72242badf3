"""The papers' measures. Each works along the last axis of arrays of any shape."""

import numpy as np
from numpy.typing import ArrayLike

__all__ = [
    "band_power_ratios",
    "band_power_similarity",
    "correlation",
    "inps",
    "mix_at_snr",
    "ptpr",
    "rrmse_spectral",
    "rrmse_temporal",
]

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 80)}


def _pair(a: ArrayLike, b: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.asarray(a, float), np.asarray(b, float)
    if first.shape != second.shape or first.ndim == 0 or first.size == 0:
        raise ValueError(
            f"Pass two signals of one shape, with time last, not {first.shape} and {second.shape}."
        )
    return first, second


def _rms(x: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(x**2, axis=-1))


def _power(x: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(x)) ** 2


def _cosine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.mean(a * b, axis=-1) / (_rms(a) * _rms(b))


def rrmse_temporal(cleaned: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Relative root-mean-square error in time, ``RMS(cleaned - truth) / RMS(truth)``.

    Parameters
    ----------
    cleaned, truth : array, shape (..., n_times)
        The output, and the signal without artifact.

    Returns
    -------
    error : array, shape (...)
        Zero for a perfect result.
    """
    ours, true = _pair(cleaned, truth)
    return _rms(ours - true) / _rms(true)


def rrmse_spectral(cleaned: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Relative root-mean-square error between untapered periodograms.

    Parameters
    ----------
    cleaned, truth : array, shape (..., n_times)
        The output, and the signal without artifact.

    Returns
    -------
    error : array, shape (...)
        Zero for a perfect result.
    """
    return rrmse_temporal(*(_power(x) for x in _pair(cleaned, truth)))


def correlation(cleaned: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Pearson's correlation.

    Parameters
    ----------
    cleaned, truth : array, shape (..., n_times)
        The output, and the signal without artifact.

    Returns
    -------
    r : array, shape (...)
        One for a perfect result.
    """
    return _cosine(*(x - x.mean(-1, keepdims=True) for x in _pair(cleaned, truth)))


def band_power_ratios(data: ArrayLike, sfreq: float) -> np.ndarray:
    """Each band's share of the power at 1-80 Hz.

    Parameters
    ----------
    data : array, shape (..., n_times)
        The signal.
    sfreq : float
        Its rate in Hz.

    Returns
    -------
    ratios : array, shape (..., 5)
        Delta (1-4 Hz), theta (4-8), alpha (8-13), beta (13-30) and gamma (30-80). A band includes
        its lower edge and not its upper one.
    """
    x = np.asarray(data, float)
    power, freqs = _power(x), np.fft.rfftfreq(x.shape[-1], 1 / sfreq)
    bands = np.stack(
        [power[..., (freqs >= a) & (freqs < b)].sum(-1) for a, b in BANDS.values()], -1
    )
    return bands / bands.sum(-1, keepdims=True)


def band_power_similarity(cleaned: ArrayLike, truth: ArrayLike, sfreq: float) -> np.ndarray:
    """Cosine similarity of two signals' :func:`band_power_ratios`.

    Parameters
    ----------
    cleaned, truth : array, shape (..., n_times)
        The output, and the signal without artifact.
    sfreq : float
        Their rate in Hz.

    Returns
    -------
    similarity : array, shape (...)
        One where the ratios agree.
    """
    return _cosine(*(band_power_ratios(x, sfreq) for x in _pair(cleaned, truth)))


def inps(before: ArrayLike, after: ArrayLike) -> float:
    """Improvement in normalised power spectral density: the mean drop in power, in dB.

    It also rises when EEG is erased, so report it beside a measure of what was kept.

    Parameters
    ----------
    before, after : array, shape (n_channels, n_times)
        The recording and its cleaned form, filtered to the band of interest.

    Returns
    -------
    inps : float
        The mean over channels.
    """
    noisy, cleaned = _pair(before, after)
    return float(np.mean(10 * np.log10(noisy.var(-1) / cleaned.var(-1))))


def ptpr(before: ArrayLike, after: ArrayLike) -> float:
    """Peak-to-peak ratio: the summed ranges before cleaning over those after.

    Like :func:`inps`, it rises when EEG is erased.

    Parameters
    ----------
    before, after : array, shape (..., n_times)
        The recording and its cleaned form. Cut them into beats or seconds first, or one outlier
        sets a channel's range.

    Returns
    -------
    ptpr : float
        Above one where the peaks shrank.
    """
    noisy, cleaned = _pair(before, after)
    return float(np.ptp(noisy, axis=-1).sum() / np.ptp(cleaned, axis=-1).sum())


def mix_at_snr(clean: ArrayLike, artifact: ArrayLike, snr: float) -> np.ndarray:
    """Add an artifact at one of the papers' signal-to-noise ratios.

    Parameters
    ----------
    clean, artifact : array, shape (..., n_times)
        The signals to mix, row by row.
    snr : float
        ``10 log10(RMS(clean) / RMS(added artifact))``, which is half the usual figure in dB.

    Returns
    -------
    noisy : array, shape (..., n_times)
        The mixture.
    """
    signal, noise = _pair(clean, artifact)
    return signal + noise * (_rms(signal) / _rms(noise))[..., None] / 10 ** (snr / 10)
