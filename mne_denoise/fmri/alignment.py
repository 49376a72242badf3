"""Lags between repeats of a waveform, to a small fraction of a sample."""

import numpy as np
from scipy import fft, signal

from ..signals.resampling import windowed_sinc

HALF_TAPS = 16  # of the filter that shifts by a fraction of a sample
SHORTEST_PERIOD = 0.3  # s; faster repeats are slices, and are taken several at a time
LONGEST_PERIOD = 12.0
_USUAL_PERIOD = 3.0
MATCH = 0.8  # correlation above which two segments are the same volume


def shift_taps(fraction: float) -> np.ndarray:
    """The filter that reads a signal `fraction` of a sample later."""
    taps = windowed_sinc(np.arange(-HALF_TAPS, HALF_TAPS + 1) - fraction, HALF_TAPS)
    return taps / taps.sum()


def fine_peaks(x: np.ndarray, height: float, distance: float | None = None) -> np.ndarray:
    """The fractional positions of the peaks of `x`, from a parabola through each."""
    peaks = signal.find_peaks(x, height, distance=distance)[0]
    left, top, right = (x[peaks + i] for i in (-1, 0, 1))
    return peaks + (left - right) / (2 * (left - 2 * top + right) - 1e-30)


def excerpt(trace: np.ndarray, start: float, length: int) -> np.ndarray:
    """`length` samples of `trace` from a fractional `start`; NaN where it has none."""
    whole = round(start)
    margin = HALF_TAPS if abs(start - whole) > 1e-6 else 0
    first, last = whole - margin, whole + length + margin
    out = np.full(last - first, np.nan)
    low, high = max(first, 0), min(last, len(trace))
    if high > low:
        out[low - first : high - first] = trace[low:high]
    return np.correlate(out, shift_taps(start - whole), "valid") if margin else out


def slope(trace: np.ndarray) -> np.ndarray:
    """The first difference, in which the artifact dwarfs the EEG; zero where samples are NaN."""
    return np.nan_to_num(np.diff(trace.astype(float), prepend=trace[:1]), copy=False)


def find_period(trace: np.ndarray, sfreq: float, hint: float | None = None) -> float | None:
    """The shortest lag, near `hint` if given, at which `trace` repeats as well as at any."""
    # Just under the Nyquist frequency, aliases would favour lags that are whole samples.
    smooth = np.convolve(slope(trace), [1, 4, 6, 4, 1], "same")
    if hint is None:
        low, high = SHORTEST_PERIOD * sfreq, min(LONGEST_PERIOD * sfreq, len(smooth) / 2)
    else:
        reach = max(3.0, 0.02 * hint)
        low, high = hint - reach, hint + reach
    lags = np.arange(max(int(low), HALF_TAPS), int(high) + 1)
    length = len(smooth) - int(high) - HALF_TAPS - 2
    if len(lags) < 3 or length < high / 2:
        return None
    size = fft.next_fast_len(len(smooth), real=True)
    cross = fft.irfft(fft.rfft(smooth, size) * fft.rfft(smooth[:length], size).conj(), size)
    energy = np.concatenate([[0], np.cumsum(smooth**2)])
    scale = np.sqrt(energy[length] * (energy[length:] - energy[:-length]))
    scale[scale == 0] = np.inf
    peaks = lags[(cross[lags] >= cross[lags - 1]) & (cross[lags] > cross[lags + 1])]
    peaks = peaks[cross[peaks] > 0.3 * scale[peaks]]
    if not len(peaks):
        return None
    # A slice lag and the true TR can differ by a part in 10,000, so compare interpolated peaks.
    taps, steps = np.arange(-HALF_TAPS, HALF_TAPS + 1), np.linspace(-0.6, 0.6, 241)
    fine = cross[peaks[:, None] + taps] @ windowed_sinc(taps[:, None] - steps, HALF_TAPS)
    periods = peaks + steps[fine.argmax(axis=1)]
    mismatch = np.abs(1 - fine.max(axis=1) / np.interp(periods, np.arange(len(scale)), scale))
    if hint is not None:
        return float(periods[mismatch.argmin()])
    period = periods[np.argmax(mismatch <= 1.5 * mismatch.min() + 2e-5)]
    if period > _USUAL_PERIOD * sfreq:  # more likely several volumes that happen to fit the grid
        period = periods[np.argmax(mismatch <= 4 * mismatch.min() + 1e-3)]
    return float(period)


class Matcher:
    """Finds one segment of `trace` again elsewhere, and follows it as it slowly changes."""

    def __init__(self, trace: np.ndarray, start: int, length: int) -> None:
        self.trace, self.length = trace, length
        self.size = fft.next_fast_len(length, real=True)
        self.omega = 2 * np.pi * fft.rfftfreq(self.size)
        ramp = np.minimum(np.arange(length), np.arange(length)[::-1]) / (0.05 * length)
        self.taper = np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2
        self.reference = self._spectrum(start)

    def _spectrum(self, start: int) -> np.ndarray:
        return fft.rfft(slope(excerpt(self.trace, start, self.length)) * self.taper, self.size)

    def find(self, expected: float, reach: float) -> tuple[float, float]:
        """The best position within `reach` of `expected`, and its correlation."""
        start = round(expected)
        spectrum = self._spectrum(start)
        size, reference_size = np.linalg.norm(spectrum), np.linalg.norm(self.reference)
        if size == 0 or reference_size == 0:
            return expected, 0.0
        cross = spectrum * self.reference.conj()
        halves = np.arange(-int(2 * reach), int(2 * reach) + 1)
        lag = halves[fft.irfft(cross, 2 * self.size)[halves].argmax()] / 2
        for _ in range(3):  # Newton's method on the correlation
            turned = cross * np.exp(1j * self.omega * lag)
            curvature = turned.real @ self.omega**2
            if curvature > 0:
                lag -= np.clip(turned.imag @ self.omega / curvature, -0.5, 0.5)
        aligned = spectrum * np.exp(1j * self.omega * lag)
        correlation = np.vdot(self.reference, aligned).real / (size * reference_size)
        if correlation > MATCH:
            self.reference += 0.3 * (aligned - self.reference)
        return start + float(lag), float(correlation)
