"""Recognise an ECG among channels that are typed as EEG, from its signal."""

import numpy as np
from scipy import signal

from ..signals.timeline import Timeline

_QRS_HZ = (8.0, 30.0)
_QRS_SECONDS = 0.04  # to either side of the peak
EXCERPT_SECONDS = 40.0
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.33, 1.75  # seconds: 180 to 35 beats a minute
_FEWEST_BEATS = 5
# The heart is this many times larger on a chest lead than on any scalp channel.
_LARGER = 3.0
_MOST_LEADS = 3
# The share of a beat's energy that lies in its QRS complex. A pulse artifact rings for longer.
_BRIEF = 0.62
_ALIKE = 0.85  # correlation of the median complex with their mean


def _complexes(trace: np.ndarray, height: float, sfreq: float) -> np.ndarray:
    """The peaks of `trace`, if they are brief, alike and as frequent as a heart's beats."""
    reach, half = round(_SHORTEST_INTERVAL * sfreq), round(_QRS_SECONDS * sfreq)
    sign = np.sign(np.sum(np.clip(trace, -height, height) ** 3))
    peaks = signal.find_peaks(sign * trace, height / 2, distance=reach)[0]
    peaks = peaks[(peaks >= reach) & (peaks < len(trace) - reach)]
    if len(peaks) < max(_FEWEST_BEATS, len(trace) / sfreq / _LONGEST_INTERVAL - 2):
        return peaks[:0]
    beats = trace[peaks[:, None] + np.arange(-reach, reach + 1)]
    usual = np.median(beats, axis=0)
    alike = np.median(beats @ usual / np.linalg.norm(beats, axis=1)) / np.linalg.norm(usual)
    brief = np.square(usual[reach - half : reach + half + 1]).sum() / np.square(usual).sum()
    return peaks if alike > _ALIKE and brief > _BRIEF else peaks[:0]


def ecg_rows(data: np.ndarray, timeline: Timeline, unplaced: np.ndarray) -> np.ndarray:
    """Which rows are an ECG. Only `unplaced` rows, which have no place on the scalp, can be.

    The rows are finite and share a unit.
    """
    found, sfreq = np.zeros(len(data), bool), timeline.sfreq
    size = timeline.samples(_LONGEST_INTERVAL)
    stop = min(timeline.n_times, timeline.samples(EXCERPT_SECONDS))
    if not unplaced.any() or len(data) < 2 or stop < 3 * size or sfreq < 2.5 * _QRS_HZ[1]:
        return found
    excerpt = Timeline(sfreq, np.unique(np.minimum(timeline.edges, stop)))
    fast = excerpt.band(data[:, :stop], *_QRS_HZ)
    windows = fast[:, : stop // size * size].reshape(len(data), -1, size)
    heights = np.median(np.abs(windows).max(2), axis=1)
    large = unplaced & (heights > _LARGER * np.quantile(heights, 0.5, method="lower"))
    for row in np.flatnonzero(large):
        if len(peaks := _complexes(fast[row], heights[row], sfreq)):
            # A discharge falls off over the scalp by degrees, and so has many near rivals.
            sizes = np.abs(np.median(fast[:, peaks], axis=1))
            rivals = _LARGER * sizes > sizes[row]
            found[row] = rivals.sum() <= min(_MOST_LEADS, len(data) - 1) and unplaced[rivals].all()
    return found
