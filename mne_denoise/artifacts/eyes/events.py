"""Name the events in what was removed. They go to the log, and change no estimate."""

import numpy as np
from scipy import ndimage, signal

from ...signals.spans import spans
from ...signals.timeline import Timeline
from .constants import BLINK_WIDTHS, SACCADE_SECONDS

# The least height of an event that is worth listing, in noise levels.
_LEAST_HEIGHT = 4.0


def find_events(
    ocular: np.ndarray, sideways: np.ndarray, timeline: Timeline
) -> dict[str, np.ndarray]:
    """Blinks are bumps, and saccades are steps. `ocular` is in noise levels."""
    blinks, saccades = np.zeros((2, timeline.n_times), bool)
    for trace in ocular[~sideways]:
        banded = timeline.band(trace, 0.5, 15)
        upright = banded * np.sign(np.sum(banded.astype(float) ** 3))
        least = max(_LEAST_HEIGHT, 0.25 * np.quantile(upright, 0.999))
        widths = np.multiply(BLINK_WIDTHS, timeline.sfreq)
        peaks, found = signal.find_peaks(
            upright, least / 2, prominence=least, width=widths, wlen=timeline.samples(1)
        )
        for peak, width in zip(peaks, found["widths"].astype(int), strict=True):
            blinks[max(0, peak - width) : peak + width + 1] = True
    half_width = timeline.samples(SACCADE_SECONDS)
    across = np.concatenate([-np.ones(half_width), [0], np.ones(half_width)]) / half_width
    for trace in ocular:
        steps = np.abs(timeline.map(lambda x: ndimage.correlate1d(x, across), trace))
        saccades[signal.find_peaks(steps, _LEAST_HEIGHT, distance=2 * half_width)[0]] = True
    saccades &= ~timeline.widen(blinks, 3 * SACCADE_SECONDS)
    return {
        "blink": spans(blinks),
        "saccade": spans(timeline.widen(saccades, SACCADE_SECONDS / 2)),
    }
