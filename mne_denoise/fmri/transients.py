"""Interpolate the few milliseconds at which a run begins and ends.

The amplifier's filters carry the end of each volume into the next. The first volume inherits
nothing and the last has no successor, so there the template is wrong by that one tail.
"""

from collections.abc import Iterable, Iterator

import numpy as np

_CONTEXT_SECONDS = 0.2
_BEFORE_SECONDS, _AFTER_SECONDS = 0.016, 0.024


def interpolate_edges(
    stream: Iterable[np.ndarray], edges: list[int], rows: np.ndarray, sfreq: float
) -> Iterator[np.ndarray]:
    """Pass `stream` on, with a straight line in place of any spike that `rows` share at an edge."""
    context = round(_CONTEXT_SECONDS * sfreq)
    held, first = None, 0
    for piece in stream:
        held = piece if held is None else np.concatenate([held, piece], axis=1)
        last = first + held.shape[1]
        if any(abs(edge - last) < context for edge in edges):
            continue
        for edge in edges:
            if first + context <= edge < last:
                _mend(held[:, edge - first - context : edge - first + context], rows, sfreq)
        yield held
        held, first = None, last
    if held is not None:
        yield held


def _mend(data: np.ndarray, rows: np.ndarray, sfreq: float) -> None:
    """Bridge the spike, if there is one, in the middle of `data`."""
    rows = rows[np.isfinite(data[rows]).all(axis=1)]
    change = np.abs(np.diff(data[rows]))
    usual = np.percentile(change, 80, axis=1)
    start = data.shape[1] // 2 - round(_BEFORE_SECONDS * sfreq)
    stop = data.shape[1] // 2 + round(_AFTER_SECONDS * sfreq)
    live = usual > 0
    rows, steepness = rows[live], change[live, start:stop] / usual[live, None]
    if np.any(np.sum(steepness > 5, axis=0) > len(rows) / 2):
        spike, margin = start + np.flatnonzero(steepness.mean(axis=0) > 2.5), round(0.001 * sfreq)
        first, last = spike[0] - margin, spike[-1] + 1 + margin
        line = np.linspace(data[rows, first], data[rows, last], last - first + 1, axis=1)
        data[rows, first + 1 : last] = line[:, 1:-1]
