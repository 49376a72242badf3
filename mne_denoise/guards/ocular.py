"""Tell eye activity from brain activity, by its scalp pattern or by its waveform."""

import numpy as np
from scipy import signal

from ..positions import eye_distance
from ..timeline import Timeline

_STEEPNESS = 1.7


def distant_channels(places: np.ndarray) -> np.ndarray | None:
    """The channels well away from the eyes, or None if the montage cannot show a fall-off."""
    distance = eye_distance(places)
    if not (distance < 0.9).any():
        return None
    distant = distance > np.nanmin(distance) + 0.45
    return distant if distant.sum() >= 2 else None


def falls_away_from_eyes(
    patterns: np.ndarray, places: np.ndarray, distant: np.ndarray
) -> np.ndarray:
    """Whether each column spans far more near the eyes than elsewhere, under any reference.

    K-complexes and slow waves are frontal too, but they are as large at Fz as at Fp1.
    """
    low, high = np.quantile(patterns[distant], [0.03, 0.97], axis=0)
    near = patterns[np.isfinite(places[:, 0]) & ~distant]
    return np.maximum(high, near.max(0)) - np.minimum(low, near.min(0)) > _STEEPNESS * (high - low)


def _one_sided_pulses(
    trace: np.ndarray, timeline: Timeline, events: np.ndarray, widths: tuple[float, float]
) -> tuple[int, int]:
    """How many of the large peaks in `events` are lone bumps of the given width, out of all."""
    reach, size = timeline.samples(2 * widths[1]), np.abs(trace)
    peaks = signal.find_peaks(size * events, distance=timeline.samples(widths[1] * 1.5))[0]
    if not len(peaks):
        return 0, 0
    peaks = peaks[size[peaks] > 0.4 * np.quantile(size[peaks], 0.8)]
    stretch, good = timeline.stretch_of(peaks), 0
    for peak, first, last in zip(
        peaks, timeline.edges[stretch], timeline.edges[stretch + 1], strict=True
    ):
        start = max(first, peak - reach)
        wave = trace[start : min(last, peak + reach)] * np.sign(trace[peak])
        wave = wave - np.median(wave)
        top = peak - start
        below = np.flatnonzero(wave < wave[top] / 2)
        before, after = below[below < top], below[below > top]
        if len(before) and len(after):
            width = (after[0] - before[-1] - 1) / timeline.sfreq
            # A high-pass gives a blink an undershoot, but only a brief bump is excused.
            rebound = np.interp(width, [0.12, 0.24], [0.7, 0.42]) if widths[1] > 0.2 else 0.45
            good += widths[0] <= width <= widths[1] and -wave.min() < rebound * wave[top]
    return good, len(peaks)


def has_ocular_shape(
    trace: np.ndarray,
    heard: np.ndarray,
    timeline: Timeline,
    events: np.ndarray,
    least: int,
    narrowest: float,
) -> bool:
    """Whether most events, and `least` of them, are blinks (bumps) or saccades (steps).

    Spikes are narrower than blinks, and K-complexes and slow waves swing both ways.
    """
    smooth = timeline.band(trace, 0.2, 15)
    slope = timeline.map(
        lambda part: np.diff(part, prepend=part[..., :1]), timeline.band(heard, None, 15)
    )
    counts = (
        _one_sided_pulses(smooth, timeline, events, (narrowest, 0.45)),
        _one_sided_pulses(slope, timeline, events, (0.02, 0.1)),
    )
    return any(good >= max(least, 0.5 * total) for good, total in counts)
