"""Split a continuous trace into runs of volumes. Markers suggest; the data decide."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..signals.spans import Span, pieces, spans_of
from .alignment import LONGEST_PERIOD, SHORTEST_PERIOD, find_period, slope
from .slices import with_slices
from .tracking import Run, follow_markers, track

_BLOCK_SECONDS = 0.05
_PAUSE_SECONDS = 0.5  # longer silences end a run, unless they recur with every volume
_SAMPLE_SECONDS = 30.0
_EARLY_SECONDS = 0.1  # how far a marker may be from the first gradient of its volume


def volume_markers(markers: np.ndarray, sfreq: float) -> np.ndarray:
    """`markers` without the doubled ones. Of slice markers, those after a pause that recurs."""
    markers = markers[np.diff(markers, prepend=-np.inf) > 0.02 * sfreq]
    intervals = np.diff(markers, prepend=-np.inf)
    apart = intervals > 0.8 * SHORTEST_PERIOD * sfreq
    if apart.sum() >= 0.4 * len(apart):
        return markers[apart]
    firsts = markers[intervals > np.median(intervals) + 2.5]
    volumes = np.diff(firsts)
    steady = np.sum(np.abs(np.diff(volumes)) <= 2.5) > len(volumes) / 2
    return firsts if steady and np.median(volumes) > SHORTEST_PERIOD * sfreq else markers[:0]


def find_runs(
    trace: np.ndarray,
    sfreq: float,
    scanning: list[Span],
    markers: np.ndarray,
    period: float | None = None,
) -> tuple[list[Run], list[Span]]:
    """The runs in `trace`, and the spans of artifact that belong to none.

    `scanning` holds spans known to have artifact. `markers` and `period` are in samples.
    """
    block = round(_BLOCK_SECONDS * sfreq)
    loud, suspect = _loud_blocks(trace, block, scanning)
    markers = volume_markers(markers, sfreq)
    runs: list[Run] = []
    pending, pause = loud.copy(), _PAUSE_SECONDS / _BLOCK_SECONDS
    while bursts := [
        (a, b)
        for a, b in _between(runs, np.flatnonzero(pending), block, pause)
        if suspect[a:b].any()
    ]:
        first, last = max(bursts, key=lambda span: span[1] - span[0])
        burst = (first * block, last * block)
        free = (
            max((run.stop for run in runs if run.stop <= burst[0]), default=0),
            min((run.start for run in runs if run.start >= burst[1]), default=len(trace)),
        )
        open_blocks = np.flatnonzero(pending[free[0] // block : free[1] // block])
        series = next(
            (a * block, b * block)
            for a, b in spans_of(open_blocks + free[0] // block, LONGEST_PERIOD / _BLOCK_SECONDS)
            if a <= first < b
        )
        best, covered = None, 0
        for run in _proposals(trace, sfreq, burst, series, free, markers, period):
            if run is None:
                continue
            count = int(pending[run.start // block : run.stop // block].sum())
            if count > 1.2 * covered:
                best, covered = run, count
            if covered > 0.85 * pending[series[0] // block : series[1] // block].sum():
                break
        if best is None:
            pending[first:last] = False
            continue
        best = with_slices(best, trace, sfreq)
        if best.regular and best.start < best.period:
            best = replace(best, lag=_lag(best, markers, sfreq))
        runs.append(best)
        inside = slice(best.start // block, -(-best.stop // block))
        pending[inside] = loud[inside] = False
    left = [
        (a * block, b * block)
        for a, b in _between(runs, np.flatnonzero(loud), block, pause)
        if b - a > 2
    ]
    return sorted(runs, key=lambda run: run.start), left


def _lag(run: Run, markers: np.ndarray, sfreq: float) -> float:
    """How far into a run that may have been entered midway its first volume begins."""
    markers, early = markers[(markers >= run.start) & (markers < run.stop)], _EARLY_SECONDS * sfreq
    lags = markers - run.onsets[np.searchsorted(run.onsets, markers + early) - 1]
    if len(lags) and np.median(np.abs(lags - (lag := float(np.median(lags))))) < early:
        return lag if lag > early else 0.0
    if not len(run.slices):
        return 0.0
    # After the slices' pause. Where the run was entered a slice may be missing, which is none.
    intervals = np.diff(run.slices, append=run.slices[0] + run.period)
    pauses = np.where(np.abs(intervals - 2 * np.median(intervals)) > 2, intervals, 0)
    paused = pauses.max() > np.median(intervals) + 2
    return float(np.roll(run.slices, -1)[pauses.argmax()]) if paused else 0.0


def _between(runs: list[Run], blocks: np.ndarray, block: int, pause: float) -> list[Span]:
    """Group `blocks`, never across a run."""
    cuts = np.searchsorted(blocks, sorted(run.start // block for run in runs))
    return [span for part in np.split(blocks, cuts) for span in spans_of(part, pause)]


def _loud_blocks(
    trace: np.ndarray, block: int, scanning: list[Span]
) -> tuple[np.ndarray, np.ndarray]:
    """Which blocks are about as loud as the scanner, and which lie in `scanning`."""
    level = np.zeros(len(trace) // block)
    for start, stop in pieces(0, len(level) * block, 1, block):
        change = slope(trace[start:stop]).reshape(-1, block)
        level[start // block : stop // block] = np.sqrt(np.mean(change**2, axis=1))
    suspect, peaks = np.zeros(len(level), bool), []
    for start, stop in scanning:
        inside = slice(start // block, stop // block)
        suspect[inside] = True
        peaks.append(level[inside].max(initial=0))
    peaks = [peak for peak in peaks if peak > 0]
    if not peaks:
        return np.zeros_like(suspect), suspect
    scanner = np.percentile(peaks, 10)
    idle = np.percentile(level[~suspect], 25) if (~suspect).any() else 0.0
    # Windows that were missed can make `idle` as loud as the scanner.
    return level > max(0.15 * scanner, min(3 * idle, 0.5 * scanner)), suspect


def _proposals(
    trace: np.ndarray,
    sfreq: float,
    burst: Span,
    series: Span,
    free: Span,
    markers: np.ndarray,
    period: float | None,
) -> Iterator[Run | None]:
    """Readings of one `burst` of artifact and the `series` around it, the most trusted first."""

    def attempt(span: Span, hint: float | None) -> Run | None:
        half = int(max(_SAMPLE_SECONDS * sfreq, 3 * (hint or 0)) / 2)
        middle = int(np.clip(sum(burst) // 2, span[0] + half, max(span[1], 2 * half) - half))
        start = max(span[0], middle - half)
        stop = min(span[1], start + 2 * half)
        found = find_period(trace[start:stop], sfreq, hint)
        return None if found is None else track(trace, sfreq, found, (start, stop), free)

    # A short burst may be a single volume of a sequence with long silences.
    sparse = burst != series and burst[1] - burst[0] < LONGEST_PERIOD / 2 * sfreq
    spans = [burst, series] if sparse else [burst]
    marked = [
        markers[(markers > a - _EARLY_SECONDS * sfreq) & (markers < b)] for a, b in (burst, series)
    ]
    for span, own in zip(spans, marked, strict=False):
        if period is not None:
            yield attempt(span, period)
        if len(own) >= 2:
            # Missing markers lengthen intervals, so look below the median.
            intervals = np.diff(own)
            typical = np.percentile(intervals, 30, method="lower")
            yield attempt(span, np.median(intervals[np.abs(intervals / typical - 1) < 0.2]))
    for span in spans:
        yield attempt(span, None)
    yield follow_markers(trace, sfreq, marked[-1], free)
