"""Live removal of muscle: the offline parts and bands, with filters that look only a little ahead.

The detector reads the latest frame, twice as often as offline. Its causal gains weight one filter
for each band, which is the closest to that band that the lag allows.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, signal

from ...signals.buffers import Butterworth, History
from ...signals.montage import Montage
from ...signals.prediction import residual_filters
from ..detection import brain_prior
from ..live_guard import CausalGains, Setup
from .components import brain_variance, moments, noise_variances
from .constants import BANDS, EDGES, FRAME_SECONDS, OUTPUTS, PROTECTED
from .earlier import current_detector
from .features import (
    FEATURES,
    band_of,
    band_power,
    features,
    groups_of,
    has_neighbours,
    residual_part,
)
from .spectra import sine_taper

# How many runs of half-overlapping frames are interleaved.
_RUNS = 2
# How far the band filters look back, in seconds.
_MEMORY_SECONDS = 0.15
# In their design an error among the slow rhythms weighs this much more, up to this many Hz under
# the first band.
_PROTECTION, _TRANSITION_HZ = 100.0, 2.0
# The memory of each channel's noise, and that of the brain's variance, which only creeps upwards.
_NOISE_SECONDS, _BRAIN_SECONDS = 3.0, 60.0
# From this many products in a channel, convolution is quicker by FFT.
_FFT_PRODUCTS = 10_000


def band_filters(sfreq: float, lag: int) -> np.ndarray:
    """(band, tap) filters of least squared error, which give each band `lag` samples late.

    They are for the signal's differences, so no offset or drift can pass.
    """
    count = lag + round(_MEMORY_SECONDS * sfreq)
    size = 8 * count
    freqs = fft.rfftfreq(size, 1 / sfreq)
    turn = np.exp(-2j * np.pi * freqs / sfreq)
    slow = freqs <= EDGES[PROTECTED] - _TRANSITION_HZ
    # The EEG's power falls with frequency, and the weights follow it.
    weights = np.where(slow, _PROTECTION, 1) * np.maximum(1, EDGES[PROTECTED] / (freqs + 1))
    wanted = (band_of(freqs) - PROTECTED == np.arange(BANDS)[:, None]) * turn**lag
    overlap = fft.irfft(weights * wanted * (1 - turn).conj(), size)[:, :count]
    gram = fft.irfft(weights * np.abs(1 - turn) ** 2, size)[:count]
    return linalg.solve_toeplitz(gram, overlap.T).T


def _convolved(x: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each row with its own taps, where they overlap in full."""
    if (x.shape[1] - taps.shape[1] + 1) * taps.shape[1] > _FFT_PRODUCTS:
        return signal.fftconvolve(x, taps, "valid", axes=1)
    return np.einsum("ctk,ck->ct", sliding_window_view(x, taps.shape[1], axis=1), taps[:, ::-1])


class Guard:
    def __init__(self, setup: Setup) -> None:
        state, ticker, lag = setup.state, setup.ticker, setup.lag
        self.lag, self._state, self._ticker = lag, state, ticker
        # Muscle is what one electrode has and the others lack, so none may be taken for loose.
        self._electrodes, self._hide = setup.electrodes(finds_loose=False), setup.hiding()
        self._montage = Montage.from_stored(state)
        self._rows = rows = len(state["rest"])
        self._every, self._ticks = ticker.ticks(FRAME_SECONDS / 2 / _RUNS), 0

        size = 2 * ticker.samples(FRAME_SECONDS / 2)
        freqs, fitted_rate = fft.rfftfreq(size, 1 / ticker.sfreq), float(state["sfreq"])
        # The spectrum that the calibration saw, in its unit, whatever the stream's rate.
        self._freqs = freqs[freqs <= fitted_rate / 2 + 1]
        self._taper = sine_taper(size) * fitted_rate / ticker.sfreq / float(state["unit"])
        self._highpass = Butterworth(rows, ticker.sfreq, EDGES[0], None, 4)
        self._frame = History(rows, size)
        self._detector = CausalGains(setup, current_detector, rows * len(FEATURES), _RUNS)

        self._groups = groups_of(self._freqs) if has_neighbours(self._montage) else ()
        self._prior, self._noise = brain_prior(self._montage), state["noise"].copy()
        self._covariances = np.zeros((len(self._groups), rows, rows))
        self._brain = np.full(len(self._groups), np.inf)
        self._filters = np.tile(np.eye(rows), (2, 1, 1))
        for group, noise in enumerate(self._noise):
            self._filters[group] = residual_filters(self._prior, noise)

        self._bands = band_filters(ticker.sfreq, lag)
        self._lower = np.array(EDGES[PROTECTED:]) < self._freqs[groups_of(self._freqs)[0]].max()
        self._latest = np.zeros((rows, 1))
        # The channels' differences, and their residuals by each group's filters.
        self._parts = History(3 * rows, self._bands.shape[1] + ticker.tick)
        self._gains, self._target = np.zeros((2, rows, OUTPUTS))
        self._active, self._taps = np.zeros(0, int), self._bands[:0]

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        x = self._hide(self._electrodes(x, lost))
        self._frame.push(self._highpass(x))
        steps, self._latest = np.diff(x, prepend=self._latest), x[:, -1:]
        self._parts.push(np.vstack([steps, *(self._filters @ steps)]))
        muscle = np.zeros((3 * self._rows, x.shape[1]))
        if len(self._active):
            recent = self._parts.last(x.shape[1] + self._bands.shape[1] - 1)
            muscle[self._active] = _convolved(recent[self._active], self._taps)
        return muscle.reshape(3, self._rows, -1).sum(0)

    def _follow_noise(self, spectra: np.ndarray) -> None:
        seconds = self._every * self._ticker.tick / self._ticker.sfreq
        frames = self._detector.frames.count
        share = max(seconds / _NOISE_SECONDS, 1 / (frames + 1))
        for index, group in enumerate(self._groups):
            covariance = self._covariances[index]
            covariance += share * (moments(spectra[..., group]) - covariance)
            # The fitted noise serves until there is enough of the stream.
            if frames * seconds < _NOISE_SECONDS / 3 or self._electrodes.out.all():
                continue
            ceiling = self._brain[index] * 2 ** (seconds / _BRAIN_SECONDS)
            latest = brain_variance(covariance)
            # The floor is for a stream that was flat.
            self._brain[index] = np.clip(ceiling, 1e-4 * latest, latest)
            relative = covariance / self._brain[index]
            self._noise[index] = noise_variances(relative, self._prior, self._noise[index])
            self._filters[index] = residual_filters(self._prior, self._noise[index])

    def _detect(self) -> None:
        frame = (self._frame.last(len(self._taper)) * self._taper).astype(np.float32)
        whole = fft.rfft(frame)[:, None, : len(self._freqs)]
        self._follow_noise(whole)
        residual = residual_part(whole, self._freqs, self._filters[:, None])
        lowpass = float(self._state["lowpass"])
        power, own = (band_power(x, self._freqs, lowpass) for x in (whole, residual))
        self._target = self._detector(features(power, own, self._montage, self._state))[:, OUTPUTS:]

    def revise(self) -> None:
        self._electrodes.revise()
        self._ticks += 1
        if not self._ticks % self._every and self._frame.count >= len(self._taper):
            self._detect()
        # In steps, since a jump in a gain would spread into the slow rhythms.
        self._gains += (self._target - self._gains) / (self._every - self._ticks % self._every)
        own, shared = self._gains[:, :BANDS], self._gains[:, BANDS:]
        weights = np.vstack([shared, (own - shared) * self._lower, (own - shared) * ~self._lower])
        self._active = np.flatnonzero(weights.any(1))
        self._taps = weights[self._active] @ self._bands
