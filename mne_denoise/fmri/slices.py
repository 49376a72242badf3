"""Divide the volumes of a run into slices, where the data show any."""

from dataclasses import replace

import numpy as np
from scipy import signal

from .alignment import MATCH, excerpt, slope
from .detection import spread
from .stimulators import FASTEST_SLICE_HZ
from .tracking import Run

_UPSAMPLING = 8
_RINGING_SECONDS = 0.02
_LEAST_REPEAT = 0.4  # autocorrelation at the lag of a slice; two slices alone reach a half


def with_slices(run: Run, trace: np.ndarray, sfreq: float, markers: np.ndarray) -> Run:
    """`run`, with the slices that `trace` shows. Slice `markers` suggest their spacing."""
    shortest = sfreq / FASTEST_SLICE_HZ
    margin = int(shortest)
    volumes = [
        excerpt(trace, onset - margin, int(run.period) + 2 * margin) for onset in spread(run.onsets)
    ]
    whole = [volume for volume in volumes if np.isfinite(volume).all()]
    if not whole:
        return run
    # Aliasing differs between volumes, and fades from their mean.
    volume = signal.resample_poly(slope(np.mean(whole, axis=0)), _UPSAMPLING, 1)
    intervals = np.diff(markers[(markers >= run.start) & (markers < run.stop)])
    steps = _spacing(volume, int(shortest * _UPSAMPLING))
    if len(intervals) > 1.5 * len(run.onsets):
        steps.append(np.median(intervals) * _UPSAMPLING)
    # A low-pass leaves a wave or two of each slice, which show no beginning.
    wavelength = 2 * np.pi * volume.std() / (np.diff(volume).std() + 1e-300)
    found = [
        (_repeats(volume, round(first), int(step)) / _UPSAMPLING - margin, step / _UPSAMPLING)
        for step in steps
        if step >= max(shortest * _UPSAMPLING, 2 * wavelength)
        for first in spread(margin * _UPSAMPLING + step * np.arange(len(volume) // step - 1))
    ]
    starts, step = max(found, key=lambda pair: len(pair[0]), default=(np.empty(0), 0.0))
    starts = starts[(starts > -1) & (starts + step < run.period + 2)]
    if len(starts) < 2:
        return run
    if starts[0] < 1:
        starts -= starts[0]
    # A short pause belongs to the slice before it. A long one is a part of its own, from where
    # that slice has rung out.
    length = step + min(_RINGING_SECONDS * sfreq, step / 3)
    pauses = starts[np.diff(starts, append=run.period) > length + step / 4] + length
    return replace(run, slices=starts, others=np.setdiff1d(np.append(0, pauses), starts))


def _spacing(volume: np.ndarray, shortest: int) -> list[float]:
    """The shortest lag at which `volume` repeats about as well as at any, if there is one."""
    match = signal.correlate(volume, volume, method="fft")[len(volume) - 1 :]
    lags = signal.find_peaks(match, _LEAST_REPEAT * match[0], distance=shortest)[0]
    lags = lags[lags >= shortest]
    return lags[match[lags] >= 0.8 * match[lags].max(initial=0)][:1].tolist()


def _repeats(volume: np.ndarray, first: int, length: int) -> np.ndarray:
    """The fractional positions in `volume` of the `length` samples from `first`."""
    sought = volume[first : first + length]
    energy = np.append(0, np.cumsum(volume**2))
    energy = energy[length:] - energy[:-length]
    # One, less the squared difference over the summed energy: size counts as well as shape.
    match = 2 * signal.correlate(volume, sought, "valid", "fft") / (energy + energy[first] + 1e-300)
    peaks = signal.find_peaks(match, MATCH, distance=0.9 * length)[0]
    left, top, right = (match[peaks + i] for i in (-1, 0, 1))
    return peaks + (left - right) / (2 * (left - 2 * top + right) - 1e-30)
