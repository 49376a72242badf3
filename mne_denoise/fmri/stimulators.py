"""Tell a stimulator's comb of lines from a scanner's.

A stimulator gives one pulse, or one smooth wave, in each cycle. Its harmonics may be aliased into a
comb as dense as that of slices, but put back in their order they add up to that one pulse. A slice
is several gradient lobes, however its lines are ordered.
"""

import numpy as np
from scipy import fft, ndimage

FASTEST_SLICE_HZ = 46.0
_PADDING = 8  # the spectrum's bins for each independent one
_SLOWEST_HZ = 2.0
# Below this the EEG's own peaks rival the lines, and count for less.
_EEG_HZ = 35.0
_LINE_OVER_FLOOR = 10.0  # in power
_CANDIDATES, _MOST_HARMONICS = 24, 150
# The share of the lines' power that the harmonics of one rate must hold.
_EXPLAINED = 0.9
# Lines times duty cycle: 1 for a tone or a Gaussian pulse, 1.5 for a sharply low-passed pulse.
_ONE_PULSE = 1.6
# A low-pass blurs a slice's lobes into one, so a slow pulse must also be this brief a share.
_BRIEF = 0.3


def _count(power: np.ndarray) -> float:
    """The number of equal values that would be spread as `power` is."""
    return float(power.sum() ** 2 / (np.square(power).sum() + 1e-300))


def _folded(bins: np.ndarray, size: int) -> np.ndarray:
    """Where frequencies appear after sampling, in bins of a transform of `size`."""
    return np.abs((np.round(bins).astype(int) + size // 2) % size - size // 2)


def is_stimulator(window: np.ndarray, sfreq: float, off_mains: np.ndarray) -> bool:
    """Whether the lines in a (channels, times) window are one stimulator's, or one tone.

    `off_mains` marks the bins of the window's spectrum that are clear of hum.
    """
    length, size = window.shape[1], _PADDING * window.shape[1]
    taper = np.hanning(length + 1)[:-1]
    tapered = (window - window.mean(1, keepdims=True)) * taper
    spectra, freqs = fft.rfft(tapered, size), fft.rfftfreq(size, 1 / sfreq)
    clear = off_mains[np.minimum(np.round(freqs * length / sfreq).astype(int), len(off_mains) - 1)]
    weight = clear * np.minimum(freqs / _EEG_HZ, 1) ** 2
    totals = np.abs(spectra) ** 2 @ weight
    spectra /= np.sqrt(np.where(totals > 0, totals, np.inf))[:, None]
    power = np.sum(np.abs(spectra) ** 2, axis=0)

    floor = ndimage.percentile_filter(power[::_PADDING], 30, 21).repeat(_PADDING)[: len(power)]
    is_peak = power == ndimage.maximum_filter1d(power, 4 * _PADDING + 1)
    lines = np.flatnonzero(is_peak & clear & (power > _LINE_OVER_FLOOR * floor))
    if not len(lines):
        return False
    weighted = power * weight
    lines = lines[np.argsort(-weighted[lines])]
    shares = weighted[lines] / weighted[lines].sum()
    # The rate is a line itself, or the distance between two if the EEG or the hum hides it.
    rates = np.concatenate([lines[:_CANDIDATES], np.abs(lines[1:_CANDIDATES] - lines[0])])
    for rate in rates[freqs[rates] >= _SLOWEST_HZ]:
        orders = np.arange(1, min(_MOST_HARMONICS, 8 + int(3 * size / rate)) + 1)
        near = rate + np.linspace(-1.5, 1.5, 61)
        rate = near[weighted[_folded(np.outer(near, orders), size)].sum(1).argmax()]
        bins = _folded(rate * orders, size)
        # A line belongs to the lowest harmonic that falls on it.
        own = ~np.tril(np.abs(bins[:, None] - bins) <= 2 * _PADDING, -1).any(1)
        on_line = np.abs(bins[:, None] - lines) <= _PADDING / 2
        if shares[on_line.any(0)].sum() < _EXPLAINED:
            continue
        fast = rate * sfreq / size > FASTEST_SLICE_HZ
        # Unaliased lines too far apart for slices need no look at the waveform.
        if fast and shares[on_line[rate * orders < size / 2].any(0)].sum() >= _EXPLAINED:
            return True
        own &= power[bins] > _LINE_OVER_FLOOR * floor[bins]
        if not (own & clear[bins]).any():
            continue
        harmonics = np.zeros((len(window), len(orders)), complex)
        cycles = np.outer(np.arange(length), rate * orders[own] / size)
        angles = (2 * np.pi * (cycles - cycles.round())).astype(np.float32)
        harmonics[:, own] = tapered @ np.cos(angles) - 1j * (tapered @ np.sin(angles))
        harmonics /= np.sqrt(np.where(totals > 0, totals, np.inf))[:, None]
        # Hum may add to a harmonic, which then counts as no larger than the others.
        sizes = np.sum(np.abs(harmonics) ** 2, axis=0)
        harmonics *= np.sqrt(np.minimum(1, sizes[clear[bins]].max() / (sizes + 1e-300)))
        count = _count(np.sum(np.abs(harmonics) ** 2, axis=0))
        cycle = np.sum(np.abs(fft.ifft(harmonics, 4 * len(orders))) ** 2, axis=0)
        duty = _count(cycle) / len(cycle)
        if count * duty < _ONE_PULSE and (fast or duty < _BRIEF):
            return True
    return False
