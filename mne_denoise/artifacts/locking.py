"""Find the heartbeats or blinks in what a cleaner removed."""

import numpy as np
from scipy import signal, stats

from ..signals.spatial import covariance, principal
from ..signals.timeline import Timeline
from .pulse.heartbeats import Track, discover, locked_share

# Blinks can be as regular as a heart, but they go one way, with a skewness above this.
_ONE_SIDED = 1.2


def locking_events(
    removed: np.ndarray, timeline: Timeline, changed: float
) -> tuple[str, np.ndarray]:
    """'Heartbeat' or 'Blink', and the samples of their peaks. None of them for other artifacts."""
    none = "", np.array([], int)
    if not changed:
        return none
    leading = principal(covariance(removed[:, ::5]), 3).astype(np.float32) @ removed
    slow = timeline.band(leading, None, 20)
    if np.square(slow).sum() < 0.1 * np.square(leading).sum():
        return none
    if changed > 0.7 and abs(stats.skew(slow[0].astype(float))) < _ONE_SIDED:
        track = Track.of(timeline, np.ones(timeline.n_times, bool))
        laid = track.lay(timeline.band(slow, 1, None))
        starts, period = discover(laid, track)
        steady = len(starts) > 0.75 * timeline.n_times / period
        if steady and locked_share(laid, track, starts, period) > 0.3:
            peaks = starts + period // 3
            return "Heartbeat", np.searchsorted(
                track.index, peaks[track.seen[np.minimum(peaks, len(track.seen) - 1)]]
            )
    trace = slow[0] * np.sign(np.mean(slow[0].astype(float) ** 3))
    height = 0.4 * np.quantile(trace, 0.998)
    peaks, _ = signal.find_peaks(trace, height=max(height, 0), distance=timeline.samples(0.4))
    return "Blink", peaks
