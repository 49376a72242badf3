"""Deal with the moments at which a run begins and ends.

The amplifier's filters carry the end of each slice into the next. The first slice inherits
nothing and the last has no successor, so there the template is wrong by that one tail, which is
bridged. Leads that are set swinging, and pulses that prepare the scan, last longer and are marked.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from ..signals.rows import some_rows
from ..signals.spans import Span, bridge, spans_of

_CONTEXT_SECONDS = 1.0
_BEFORE_SECONDS, _AFTER_SECONDS = 0.016, 0.024
# Slopes over the usual one: of a spike, and of its flanks.
_STEEP, _FLANK = 5.0, 2.5
# The second derivative of a Gaussian with this SD passes about 30-90 Hz.
_BURST_SD_SECONDS, _ENVELOPE_SECONDS = 0.004, 0.05
# Sizes in that band over the usual one: of a burst, and of its flanks.
_LOUD, _FADING = 3.0, 1.7


def mend_edges(
    stream: Iterable[np.ndarray],
    first: int,
    edges: list[int],
    rows: np.ndarray,
    sfreq: float,
    bursts: list[Span],
) -> Iterator[np.ndarray]:
    """Pass on `stream`, which begins at sample `first`, without spikes that `rows` share at edges.

    The spans of any bursts that stay are added to `bursts`.
    """
    context = round(_CONTEXT_SECONDS * sfreq)

    def mended(data: np.ndarray) -> np.ndarray:
        for edge in (edge - first for edge in edges if 0 <= edge - first <= data.shape[1]):
            start = max(edge - context, 0)
            near = data[:, start : edge + context]
            finite = rows[np.isfinite(near[rows]).all(axis=1)]
            if not len(finite):
                continue
            _bridge_spike(near, finite, edge - start, sfreq)
            found = _bursts(near[some_rows(finite)], edge - start, sfreq)
            bursts.extend((first + start + a, first + start + b) for a, b in found)
        return data

    held = None
    for piece in stream:
        held = piece if held is None else np.concatenate([held, piece], axis=1)
        last = first + held.shape[1]
        if all(abs(edge - last) >= context for edge in edges):
            yield mended(held)
            held, first = None, last
    if held is not None:
        yield mended(held)


def _over_usual(sizes: np.ndarray, edge: int, percentile: float) -> np.ndarray:
    """The live rows of `sizes`, over their percentile on the more restless side of `edge`."""
    sides = [side for side in np.split(sizes, [edge], axis=1) if 4 * side.size >= sizes.size]
    usual = np.max([np.percentile(side, percentile, axis=1) for side in sides], axis=0)
    return sizes[usual > 0] / usual[usual > 0, None]


def _bridge_spike(data: np.ndarray, rows: np.ndarray, edge: int, sfreq: float) -> None:
    """Put a straight line in place of the spike at `edge`, if there is one."""
    start = max(edge - round(_BEFORE_SECONDS * sfreq), 0)
    stop, margin = edge + round(_AFTER_SECONDS * sfreq), round(0.001 * sfreq)
    part = data[rows]
    steepness = _over_usual(np.abs(np.diff(part)), edge, 80)[:, start:stop]
    if np.any(np.sum(steepness > _STEEP, axis=0) > len(steepness) / 2):
        spike = start + np.flatnonzero(steepness.mean(axis=0) > _FLANK)
        first, missing = spike[0] + 1 - margin, np.zeros(part.shape, bool)
        # At the very start there is no sound sample to draw the line from.
        missing[:, first * (first > 1) : spike[-1] + 1 + margin] = True
        bridge(part, missing)
        data[rows] = part


def _bursts(data: np.ndarray, edge: int, sfreq: float) -> list[Span]:
    """The spans beside `edge` in which most channels have far more fast activity than usual."""
    fast = np.diff(ndimage.gaussian_filter1d(data, _BURST_SD_SECONDS * sfreq, truncate=6), 2)
    width = max(round(_ENVELOPE_SECONDS * sfreq), 1)
    sizes = _over_usual(ndimage.uniform_filter1d(np.abs(fast), width), edge, 50)
    size = np.median(sizes, axis=0) if len(sizes) else np.empty(0)
    return [
        (max(start - width, 0), min(stop + width, data.shape[1]))
        for start, stop in spans_of(np.flatnonzero(size > _FADING), width)
        if size[start:stop].max() > _LOUD and start - 5 * width < edge < stop + 5 * width
    ]
