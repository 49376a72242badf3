"""Lower one harmonic to the level of the spectrum around it, and no further.

Against the phase of the mains a harmonic is a slow complex signal in every channel. Its slow
frequencies are distances from the line.
"""

from fractions import Fraction

import numpy as np
from scipy import fft, ndimage

from ...signals.rows import by_rows
from ...signals.timeline import Timeline
from ..estimates import to_subtract
from ..guard import Estimator

# The slow signal is sampled at this many bandwidths: hum lies within one bandwidth of the line,
# the floor is read between one and two, and the rest is room for the resampling filter.
_RATE_PER_BANDWIDTH = 8
# That filter's half-width, in slow samples.
_FILTER_HALF_WIDTH = 6
# Slow spectra take 8 s at a bandwidth of 2 Hz, and this many overlapping ones are averaged.
_SLOW_FRAME_SAMPLES, _POOLED_FRAMES = 128, 9
# Power over the floor from which a frequency counts as part of the peak.
_PEAK = 2.5
# What is left at the line itself and in its skirts, over the floor. The first is steady and looks
# larger than noise of the same power. Of the second, overlapping frames cancel nearly half. With
# these, simulated lines 10 to 60 dB high end within 2 dB of the EEG's own spectrum.
_CORE, _SKIRT = 0.5, 1.8
# Below this length, the ends of a segment are a share of it that matters.
_SHORT_SECONDS = 60.0


class Carrier:
    """Takes signals to their slow form around one harmonic, and back."""

    def __init__(self, timeline: Timeline, phase: np.ndarray, bandwidth: float) -> None:
        self.timeline, self.wave = timeline, np.exp(1j * phase).astype(np.complex64)
        self.ratio = Fraction(1, max(1, round(timeline.sfreq / (_RATE_PER_BANDWIDTH * bandwidth))))
        self.slow = timeline.scaled(self.ratio)
        self._parts = np.stack([self.wave.real, -self.wave.imag])[:, None]

    def down(self, x: np.ndarray) -> np.ndarray:
        def of_rows(rows: slice) -> np.ndarray:
            parts = self.timeline.resample(x[rows] * self._parts, self.ratio, _FILTER_HALF_WIDTH)
            return parts[0] + 1j * parts[1]

        return by_rows(of_rows, *x.shape)

    def up(self, slow: np.ndarray) -> np.ndarray:
        def of_rows(rows: slice) -> np.ndarray:
            parts = 2 * np.stack([slow[rows].real, slow[rows].imag])
            parts = self.timeline.restore(parts, self.ratio, _FILTER_HALF_WIDTH)
            return np.einsum("prt,pt->rt", parts, self._parts[:, 0])

        return by_rows(of_rows, len(slow), self.timeline.n_times)


def _excess(power: np.ndarray, bandwidths: np.ndarray, strength: float) -> np.ndarray:
    """The share of each amplitude that stands above the floor, for (channel, frame, frequency).

    It is 1 - √(level / power) within the line's peak, which lowers that to the level of its flanks.
    `bandwidths` are the frequencies' distances from the line, up to two.
    """
    flanks = bandwidths > 1
    if not flanks.any():
        return (bandwidths == 0) * np.ones_like(power)
    local = np.maximum(ndimage.uniform_filter1d(power, _POOLED_FRAMES, axis=1), power / 2) + 1e-30
    floor = np.median(local[..., flanks], axis=2, keepdims=True)
    # Hum is a peak on the line, with skirts. A peak beside the line is something else.
    high = ndimage.maximum_filter1d(local > _PEAK / strength * floor, 3, axis=2)
    joined = np.logical_and.accumulate(high, axis=2) & (bandwidths <= 1)
    # A burst of noise in the next frame must not raise what is left in this one.
    own = np.median(power[..., flanks], axis=2, keepdims=True) / np.log(2)
    level = np.minimum(floor, 1.2 * own) * np.where(bandwidths > 0, _SKIRT, _CORE) / strength**2
    return joined * (1 - np.sqrt(np.minimum(1, level / local)))


def _slow_hum(
    slow: np.ndarray, rate: float, strength: float, network: Estimator, line_freq: float
) -> np.ndarray:
    """The hum in slow (channel, segment, time) data, or the network's estimate up to that size."""
    length = slow.shape[-1]
    size = min(length, _SLOW_FRAME_SAMPLES)
    starts = np.linspace(0, length - size, 1 - (-4 * (length - size) // size)).round().astype(int)
    # Without a taper a strong line leaks over the EEG beside it, which then goes too. A cosine
    # transform needs none at the ends of a segment, so short epochs are cleaned right up to them.
    tapers = np.tile(np.hanning(size + 2)[1:-1].astype(np.float32), (len(starts), 1))
    tapers[0, : size // 2] = tapers[-1, size // 2 :] = 1
    index = starts[:, None] + np.arange(size)
    bandwidths = np.arange(size) * _RATE_PER_BANDWIDTH / (2 * size)
    near = np.count_nonzero(bandwidths <= 2)
    spectra = fft.dct(slow[..., index] * tapers)[..., :near]
    power = np.abs(spectra) ** 2 / np.square(tapers).mean(1, keepdims=True)
    shares = _excess(power.reshape(len(slow), -1, near), bandwidths[:near], strength)
    allowed = spectra * shares.reshape(spectra.shape).astype(np.float32)

    def estimated() -> np.ndarray:
        estimate = _estimated(slow, rate, network, line_freq)
        called = fft.dct(estimate[..., index] * tapers)[..., :near]
        return called * np.minimum(1, np.abs(allowed) / (np.abs(called) + 1e-30))

    frames = fft.idct(to_subtract(network, allowed, estimated), n=size) * tapers
    hum, total = np.zeros_like(slow), np.zeros(length, np.float32)
    for frame, start in enumerate(starts):
        hum[..., start : start + size] += frames[..., frame, :]
        total[start : start + size] += tapers[frame] ** 2
    return hum / total


def _estimated(slow: np.ndarray, rate: float, network: Estimator, line_freq: float) -> np.ndarray:
    """The network's estimate for a slow signal, which it is given on a steady line.

    So it serves any harmonic, and meets no jump in phase, not even at the ends of a segment.
    """
    card, length = network.card, slow.shape[-1]
    sfreq = card.samples_per_cycle * line_freq if card.samples_per_cycle else card.sfreq
    step = max(1, round(sfreq / rate))
    pad = max(_FILTER_HALF_WIDTH, (card.window // step - length) // 2 + 1)
    rows = np.pad(slow.reshape(-1, length), ((0, 0), (pad, pad)), "symmetric")
    # At the network's own rate, which spares resampling, and stretches time by under 2%.
    timeline = Timeline.of(sfreq, [step * rows.shape[1]])
    phase = 2 * np.pi * line_freq / sfreq * np.arange(timeline.n_times)
    steady = Carrier(timeline, phase, sfreq / step / _RATE_PER_BANDWIDTH)
    called = steady.down(network(steady.up(rows), timeline, line_freq=line_freq))
    return called[:, pad:-pad].reshape(slow.shape)


def harmonic(
    x: np.ndarray, carrier: Carrier, strength: float, network: Estimator, line_freq: float
) -> np.ndarray:
    """The hum in `x` that follows the carrier."""

    def lower(slow: np.ndarray) -> np.ndarray:
        rate = carrier.slow.sfreq
        return carrier.slow.map(lambda y: _slow_hum(y, rate, strength, network, line_freq), slow)

    hum, timeline = lower(carrier.down(x)), carrier.timeline
    if timeline.lengths.min() < timeline.samples(_SHORT_SECONDS):
        # At the ends of a segment the hum's mirror image leaks in. A second pass cancels it.
        hum = lower(hum + carrier.down(x - carrier.up(hum)))
    return carrier.up(hum)
