"""Spatial components of the pulse artifact, and the part of each that repeats with the beats."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...signals.spatial import contrast, covariance
from ...signals.timeline import Timeline
from ..guard import NothingToRemove
from .constants import DRIFT_HZ
from .heartbeats import Beats, Waveform

_SHRINKAGE = 0.01  # of the channels' correlation matrix, so that filters do not fit its noise
# A frequency must stand this far above the EEG that is left in the average. The spectrum of that
# is read from up to so many pieces.
_NOISE_MARGIN, _NOISE_PIECES = 2.0, 100
# The waveform may change once in about a minute.
_BEATS_PER_KNOT = 60
_DRIFTING_COMPONENTS = 8  # components whose waveform may change through a block


@dataclass(frozen=True)
class Components:
    """Each is the sum of `locked`, of which `waveform` is one beat, and the `rest`.

    They are in order of `ratios`: the power of the first over that of the second.
    """

    ratios: np.ndarray
    filters: np.ndarray
    patterns: np.ndarray
    waveform: np.ndarray
    locked: np.ndarray
    rest: np.ndarray


def _above_noise(waveforms: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shrink each frequency by the share of it that is EEG which did not average out."""
    spectra = fft.dct(waveforms, norm="ortho")
    power = ndimage.uniform_filter1d(spectra**2, 5, axis=1)
    gains = np.clip(1 - _NOISE_MARGIN * noise / (power + 1e-30), 0, 1)
    return fft.idct(spectra * gains, norm="ortho")


def _noise_spectra(rest: np.ndarray, length: int) -> np.ndarray:
    if rest.shape[1] < length:
        rest = np.pad(rest, ((0, 0), (0, length)), "wrap")
    pieces = rest[:, : rest.shape[1] // length * length].reshape(len(rest), -1, length)
    pieces = pieces[:, :: 1 + pieces.shape[1] // _NOISE_PIECES]
    return ndimage.uniform_filter1d(np.square(fft.dct(pieces, norm="ortho")).mean(1), 3, axis=1)


def fit_locked(signals: np.ndarray, beats: Beats, model: Waveform) -> tuple[np.ndarray, np.ndarray]:
    """The mean waveform of each signal, and that waveform at every beat, with its slow change."""
    track, count = beats.track, len(beats.starts)
    signals = track.lay(signals)
    mean = model.fit(signals)
    noise = _noise_spectra((signals - model.place(mean)).compress(track.seen, 1), mean.shape[1])
    mean = _above_noise(mean, noise / count)
    locked = model.place(mean)
    knots = count // _BEATS_PER_KNOT
    if knots >= 2:
        strong = np.argsort(-mean.var(1))[:_DRIFTING_COMPONENTS]
        rest = signals[strong] - locked[strong]
        places = np.quantile(beats.starts, np.linspace(0, 1, knots))
        for share in np.eye(knots):
            weights = np.interp(np.arange(len(track.seen)), places, share).astype(np.float32)
            change = _above_noise(model.fit(rest, weights), noise[strong] / _BEATS_PER_KNOT)
            locked[strong] += weights * model.place(change)
    return mean, locked.take(track.index, 1)


def separate(data: np.ndarray, timeline: Timeline, beats: Beats) -> Components:
    """The components in which the mean beat stands out most from the rest."""
    model, sample = beats.model(), np.flatnonzero(beats.track.seen)[::2]
    mean = model.place(model.fit(beats.data))[:, sample]
    ratios, filters, patterns = contrast(
        covariance(mean), covariance(beats.data[:, sample] - mean), _SHRINKAGE
    )
    if not len(filters):
        raise NothingToRemove("the signal is flat between its movements")
    filters, patterns = filters.astype(np.float32), patterns.astype(np.float32)
    signals = filters @ timeline.band(data, DRIFT_HZ, None)
    waveform, locked = fit_locked(signals, beats, model)
    chance = beats.chance
    real = (1 - (chance / np.maximum(ratios, chance)) ** 2).astype(np.float32)[:, None]
    locked *= real
    return Components(ratios, filters, patterns, real * waveform, locked, signals - locked)
