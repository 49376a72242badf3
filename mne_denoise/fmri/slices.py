"""Divide the volumes of a run into slices, where the data show any."""

from dataclasses import replace

import numpy as np
from scipy import signal

from ..signals.rows import some_rows
from .alignment import MATCH, excerpt, fine_peaks, slope
from .stimulators import FASTEST_SLICE_HZ
from .tracking import Run

_UPSAMPLING = 8
_RINGING_SECONDS = 0.02
_LEAST_REPEAT = 0.4  # autocorrelation at the lag of a slice; two slices alone reach a half


def with_slices(run: Run, trace: np.ndarray, sfreq: float) -> Run:
    """`run`, with the slices that `trace` shows."""
    shortest = sfreq / FASTEST_SLICE_HZ
    margin = int(shortest)
    starts = some_rows(run.onsets) - margin
    volumes = [excerpt(trace, start, int(run.period) + 2 * margin) for start in starts]
    whole = [volume for volume in volumes if np.isfinite(volume).all()]
    if not whole:
        return run
    # Aliasing differs between volumes, and fades from their mean.
    volume = signal.resample_poly(slope(np.mean(whole, axis=0)), _UPSAMPLING, 1)
    step = _spacing(volume, int(shortest * _UPSAMPLING))
    # A low-pass leaves a wave or two of each slice, which show no beginning.
    wavelength = 2 * np.pi * volume.std() / (np.diff(volume).std() + 1e-300)
    if step < max(shortest * _UPSAMPLING, 2 * wavelength):
        return run
    firsts = some_rows(margin * _UPSAMPLING + step * np.arange(len(volume) // step - 1))
    starts = max((_repeats(volume, first, step) for first in firsts), key=len, default=np.empty(0))
    starts, spacing = starts / _UPSAMPLING - margin, step / _UPSAMPLING
    starts = starts[(starts > -1) & (starts + spacing < run.period + 2)]
    if len(starts) < 2:
        return run
    if starts[0] < 1:
        starts -= starts[0]
    # A short pause belongs to the slice before it. A long one is a part of its own, from where
    # that slice has rung out.
    length = spacing + min(_RINGING_SECONDS * sfreq, spacing / 3)
    pauses = starts[np.diff(starts, append=run.period) > length + spacing / 4] + length
    return replace(run, slices=starts, others=np.setdiff1d(np.append(0, pauses), starts))


def _spacing(volume: np.ndarray, shortest: int) -> int:
    """The shortest lag at which `volume` repeats about as well as at any, or else zero."""
    match = signal.correlate(volume, volume, method="fft")[len(volume) - 1 :]
    lags = signal.find_peaks(match, _LEAST_REPEAT * match[0], distance=shortest)[0]
    lags = lags[lags >= shortest]
    return int(min(lags[match[lags] >= 0.8 * match[lags].max(initial=0)], default=0))


def _repeats(volume: np.ndarray, first: int, length: int) -> np.ndarray:
    """The fractional positions in `volume` of the `length` samples from `first`."""
    sought = volume[first : first + length]
    energy = np.append(0, np.cumsum(volume**2))
    energy = energy[length:] - energy[:-length]
    # One, less the squared difference over the summed energy: size counts as well as shape.
    match = 2 * signal.correlate(volume, sought, "valid", "fft") / (energy + energy[first] + 1e-300)
    return fine_peaks(match, MATCH, 0.9 * length)
