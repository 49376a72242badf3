"""Turn down what was set aside, where it is so large that it would rule a guard's measures."""

import numpy as np

from ..signals.rows import some_rows
from ..signals.spans import bridge
from ..signals.timeline import Timeline

# The median channel's RMS, over its usual one, up to which a span is shown as it is. Blinks and
# pulse artifact that someone marked BAD stay under this.
_MOST = 10.0
# It is measured where the EEG is, so that muscle does not count, and over the length of a gesture.
_BAND_HZ, _SECONDS = (0.5, 14.0), 0.5
_CHANNELS = 12


def overload_gain(data: np.ndarray, timeline: Timeline, usable: np.ndarray) -> np.ndarray | None:
    """A gain for each time, which is below 1 only around huge spans that are not `usable`."""
    if usable.all() or not usable.any() or not len(data):
        return None
    some = timeline.band(some_rows(data, _CHANNELS), *_BAND_HZ)
    power = np.abs(timeline.smooth(np.square(some, dtype=float), _SECONDS))
    usual = np.median(power[:, np.flatnonzero(usable)[::16]], axis=1, keepdims=True)
    if not (live := usual[:, 0] > 0).any():
        return None
    # On a headband, blinks are that large. But they are so in the usable time too.
    rise = np.sqrt(np.sort(power[live] / usual[live], axis=0)[live.sum() // 2])
    limit = max(_MOST, np.quantile(rise[usable][::4], 0.9))
    over = ~usable & (rise > limit)
    if not over.any():
        return None
    loss = timeline.smooth(np.where(over, np.log(np.maximum(rise / limit, 1)), 0), _SECONDS / 2)
    # Twice what would bring it to the limit: the larger a span is, the less it has to tell.
    return np.exp(-2 * loss).astype(data.dtype)


def turned_down(data: np.ndarray, timeline: Timeline, gain: np.ndarray) -> np.ndarray:
    """`data` scaled about a line across each span, since a scaled offset would be a wave."""
    line = data.copy()
    bridge(line, np.broadcast_to(gain < 1 - 1e-6, data.shape), timeline.edges)
    return line + gain * (data - line)
