"""Tell gradient artifact from everything else that EEG holds.

The artifact is a comb of lines at the slice rate that grows with frequency. Brain rhythms, the
pulse artifact and SSVEPs fall with frequency, muscle does not repeat, and hum stays on the
harmonics of the mains. No test here depends on the unit of the data.
"""

import numpy as np
from scipy import fft

from ..signals.rows import some_rows
from ..signals.spans import Reader, Span, pieces
from .stimulators import FASTEST_SLICE_HZ, is_stimulator

_WINDOW_SECONDS = 2.0
_SHORTEST_SECONDS = 0.3
_TOP_HZ = 1000.0
_FAST_SHARE = 1 / 3
_RIPPLE = 1e-5  # of the offset: 4 µV at 0.4 V, which is less than any EEG
_MAINS_HZ = (50.0, 60.0)


def has_gradient(data: np.ndarray, sfreq: float) -> bool:
    """Whether (channel, time) or (epoch, channel, time) EEG holds uncorrected gradient artifact.

    In data shorter than 0.3 s or low-passed below about 50 Hz it cannot be told from brain rhythms.
    """
    if data.size == 0:
        return False
    epochs, length = data.reshape(-1, *data.shape[-2:]), window_length(data.shape[-1], sfreq)
    # The epochs end to end, each cut to whole windows.
    rows = some_rows(np.arange(epochs.shape[1]))
    x = np.hstack(list(epochs[:, rows, : data.shape[-1] // length * length]))
    hits = survey(lambda a, b: x[:, a:b].astype(float), len(x), (0, x.shape[1]), length, sfreq)[0]
    return bool(hits.any())


def window_length(n_times: int, sfreq: float) -> int:
    """Samples per window of `survey`."""
    return min(n_times, fft.next_fast_len(round(_WINDOW_SECONDS * sfreq), real=True))


def survey(
    read: Reader, n_channels: int, span: Span, length: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which windows of `span` hold the artifact, and how clearly each channel shows it."""
    hits, clarity = np.zeros((span[1] - span[0]) // length, bool), np.zeros(n_channels)
    if length < _SHORTEST_SECONDS * sfreq:
        return hits, clarity
    freqs = fft.rfftfreq(length, 1 / sfreq)
    freqs = freqs[freqs <= _TOP_HZ]
    taper = np.hanning(length + 1)[:-1]
    for start, stop in pieces(0, len(hits) * length, n_channels, length):
        windows = read(span[0] + start, span[0] + stop).reshape(n_channels, -1, length)
        windows[~np.isfinite(windows).all(axis=2)] = 0.0
        # An amplifier on its rail ripples in the last digits, and may do so regularly.
        windows[np.ptp(windows, axis=2) <= _RIPPLE * np.abs(windows[..., 0])] = 0.0
        windows -= windows.mean(axis=2, keepdims=True)
        power = np.abs(fft.rfft(windows * taper)[..., : len(freqs)]) ** 2
        found, shares = _combs(power, freqs, sfreq)
        found[found] = ~_stimulated(windows[:, found], sfreq)
        hits[start // length : stop // length] = found
        clarity += shares[:, found].sum(axis=1)
    # A scan lasts; a lone window is chance.
    lasting = len(hits) <= 2 or np.any(np.diff(np.flatnonzero(hits)) <= 6)
    return hits & lasting, clarity


def _stimulated(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Which (channel, window, time) hold a stimulator. One stands for all of about its size."""
    freqs = fft.rfftfreq(windows.shape[2], 1 / sfreq)
    clear = np.all([_off_mains(freqs, mains, sfreq) for mains in _MAINS_HZ], axis=0)
    sizes = np.log2(np.median(np.diff(windows).std(2), axis=0) + 1e-300)
    stimulated, waiting = np.zeros(len(sizes), bool), np.ones(len(sizes), bool)
    while waiting.any():
        middle = np.flatnonzero(waiting)[np.argsort(sizes[waiting])[waiting.sum() // 2]]
        alike = waiting & (np.abs(sizes - sizes[middle]) < 1)
        stimulated[alike], waiting[alike] = is_stimulator(windows[:, middle], sfreq, clear), False
    return stimulated


def repeats(first: np.ndarray, second: np.ndarray, sfreq: float) -> bool:
    """Whether two (channels, times) segments are nearly the same, hum and a small lag aside."""
    pair = np.diff(np.nan_to_num(np.stack([first, second]), posinf=0, neginf=0))
    length = pair.shape[-1]
    freqs = fft.rfftfreq(length, 1 / sfreq)
    spectra = fft.rfft(pair * np.hanning(length))
    for mains in _MAINS_HZ:
        kept = spectra * _off_mains(freqs, mains, sfreq)
        norms = np.linalg.norm(kept, axis=2, keepdims=True)
        kept /= np.where(norms > 0, norms, np.inf)
        correlation = fft.irfft((kept[0] * kept[1].conj()).mean(axis=0), 4 * length) * 2 * length
        if correlation.max() < 0.8:
            return False
    return True


def could_be_scanner(volume: np.ndarray, ends: list[np.ndarray]) -> bool:
    """Whether a (channels, times) segment is more than a few tones or a stimulator's pulses.

    A low-passed artifact is a few tones too, but it dwarfs one of the `ends` of the recording.
    """
    change, *idle = (np.diff(np.nan_to_num(x, posinf=0, neginf=0)) for x in (volume, *ends))
    energy = [np.mean(part**2) for part in np.array_split(change, 16, axis=1)]
    power = np.sum(np.abs(fft.rfft(change * np.hanning(change.shape[1]))) ** 2, axis=0)
    broad = np.sort(power)[-12:].sum() < 0.8 * power.sum()
    loud = any(0 < 25 * np.mean(part**2) < np.mean(energy) for part in idle)
    return bool((broad or loud) and np.percentile(energy, 70) > 0.2 * np.mean(energy))


def _off_mains(freqs: np.ndarray, mains: float, sfreq: float) -> np.ndarray:
    """Mask of the bins clear of drift and of the mains harmonics, the first aliases included."""
    clear = freqs >= max(2.0, 2 * freqs[1])
    for order in range(1, max(7, int(freqs[-1] / mains)) + 1):
        line = abs((order * mains + sfreq / 2) % sfreq - sfreq / 2)
        clear &= np.abs(freqs - line) > 2.5 * freqs[1] + 0.1 * order
    return clear


def _combs(power: np.ndarray, freqs: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Test (channels, windows, bins) spectra. Also gives each one's share of fast power."""
    fast = freqs >= min(35.0, sfreq / 4)
    found = np.ones(power.shape[1], bool)
    for mains in _MAINS_HZ:
        clear = _off_mains(freqs, mains, sfreq)
        total = power @ clear
        # Beside a much larger drift or hum, what is left may be only their leakage.
        total[total < np.maximum(1e-4 * power.sum(axis=2), 1e-2 * (power @ (freqs > 5)))] = 0
        total = total[..., None]
        scaled = power / np.where(total > 0, total, np.inf)
        shares = scaled @ (clear & fast)
        live = np.count_nonzero(total[..., 0], axis=0)
        found &= shares.sum(axis=0) > _FAST_SHARE * live
        pooled = scaled[:, found].sum(axis=0) * clear / live[found, None]
        periodicity, comb = _periodicity(pooled, freqs[1]), pooled * fast
        # Wireless headsets have a comb too, but one line carries it and the EEG is as large. So
        # ask for a broad comb, or for one that leaves the EEG next to no share of the power.
        strongest = np.abs(np.arange(len(freqs)) - comb.argmax(axis=1)[:, None]) <= 2
        broad = np.sum(comb * ~strongest, axis=1) > np.maximum(0.45 * comb.sum(axis=1), 0.35)
        # Noise repeats by chance when there are few bins to test it on.
        broad &= live[found] * np.sum(clear & fast) >= 100
        needed = np.where(broad, 0.7, 0.93 if freqs[1] < 1.1 else 0.97)
        found[found] = (periodicity > needed) & (_periodicity(comb, freqs[1]) > 0.65)
    for window in np.flatnonzero(found):
        found[window] = _has_lines(scaled[:, window].sum(axis=0), freqs)
    return found, shares


def _periodicity(power: np.ndarray, resolution: float) -> np.ndarray:
    """The highest autocorrelation at the lag of a slice or more, from Hann-tapered spectra."""
    size = fft.next_fast_len(16 * power.shape[1], real=True)
    lags = np.arange(int(size * resolution / FASTEST_SLICE_HZ), size // 3)
    correlation = fft.irfft(power, size)
    of_taper = (2 + np.cos(2 * np.pi * lags / size)) / 3
    return (correlation[:, lags] / of_taper).max(axis=1) / correlation[:, 0]


def _has_lines(power: np.ndarray, freqs: np.ndarray) -> bool:
    """Whether there are several lines, spaced as slices are: not one tone, nor a stimulator."""
    reach = max(2, round(2.5 / freqs[1]))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(power, reach, "edge"), 2 * reach + 1)
    peaks = (power == around.max(axis=1)) & (power > 10 * around.min(axis=1)) & (freqs > 5)
    lines = freqs[peaks & (power > 1e-3 * power[peaks].max(initial=0))]
    needed = 3 + (freqs[-1] >= 100) + (freqs[-1] >= 200)
    return len(lines) >= needed and np.median(np.diff(lines)) < FASTEST_SLICE_HZ
