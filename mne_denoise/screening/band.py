"""The low-pass that data have been through, read from their spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..signals.frames import frame_spectra, frame_starts, usable_starts
from ..signals.timeline import Timeline

_FRAMES, _ROUGHEST = 128, 9
# Below this, the far side of an alpha peak would pass for a filter's edge.
_LOWEST_HZ = 16.0
# The edge ends the first step of `_STEP` in frequency over which power falls by `_EDGE_DB`,
# provided that from `_TRANSITION` times the edge on it stays down by `_STOP_DB`. EEG itself falls
# by about 1 and 5 dB over these ranges.
_STEP, _EDGE_DB = 1.1, 4.0
_TRANSITION, _STOP_DB = 1.4, 22.0
# Wider than a line of hum or a notch.
_SMOOTHING_HZ = 9.0


def _edge(frames: np.ndarray, sfreq: float) -> float:
    power = np.abs(frame_spectra(frames, "blackmanharris")) ** 2
    freqs = fft.rfftfreq(frames.shape[1], 1 / sfreq)
    level = 10 * np.log10(np.median(power, axis=0) + 1e-30)
    level = ndimage.median_filter(level, int(2 * _SMOOTHING_HZ / freqs[1]) | 1, mode="nearest")
    beyond = np.maximum.accumulate(level[::-1])[::-1]
    at = np.flatnonzero((freqs >= _LOWEST_HZ) & (freqs <= 0.45 * sfreq))
    before = level[(at / _STEP).astype(int)]
    stop = beyond[np.minimum(np.round(at * _TRANSITION).astype(int), len(level) - 2)]
    cliffs = at[(level[at] < before - _EDGE_DB) & (stop < before - _STOP_DB)]
    return float(freqs[cliffs].min(initial=sfreq / 2))


def low_pass_edge(data: np.ndarray, timeline: Timeline, usable: np.ndarray) -> float:
    """The frequency at which the spectrum falls off a cliff, or else the Nyquist frequency."""
    size, nyquist = min(timeline.samples(1), int(timeline.lengths.max())), timeline.sfreq / 2
    if not len(data) or size < max(8, 0.25 * timeline.sfreq):
        return nyquist
    starts = frame_starts(timeline, size)
    if len(whole := usable_starts(starts, size, usable)):
        starts = whole
    frames = sliding_window_view(data, size, axis=1)
    some = starts[np.linspace(0, len(starts) - 1, _FRAMES).astype(int)]
    edge = _edge(frames[np.arange(_FRAMES) % len(data), some], timeline.sfreq)
    if edge == nyquist:
        return edge
    # A filter cuts bursts of muscle too, so the roughest frames must agree.
    middles = starts[:, None] + np.linspace(size / 4, size * 3 / 4, 16).astype(int)
    before, at, after = (data.take(middles + shift, 1) for shift in (-1, 0, 1))
    roughness = np.abs(before - 2 * at + after).sum(2)
    rows, when = np.unravel_index(np.argsort(-roughness, None)[:_ROUGHEST], roughness.shape)
    return max(edge, _edge(frames[rows, starts[when]], timeline.sfreq))
