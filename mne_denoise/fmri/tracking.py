"""Follow one run of volumes through a trace, from its first sample to its last."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..signals.spans import Span
from .alignment import MATCH, Matcher, excerpt, slope


@dataclass(frozen=True)
class Run:
    """Volumes of one sequence. All figures are in samples."""

    onsets: np.ndarray  # fractional
    period: float
    start: int
    stop: int
    regular: bool = True
    # Where each slice begins within a volume, and each part that is no slice.
    slices: np.ndarray = field(default_factory=lambda: np.empty(0))
    others: np.ndarray = field(default_factory=lambda: np.zeros(1))
    # From `onsets` to where the volumes truly begin, as in a run that was entered midway.
    lag: float = 0.0

    def moved(self, by: int) -> "Run":
        """The same run, `by` samples later."""
        return replace(self, onsets=self.onsets + by, start=self.start + by, stop=self.stop + by)

    def volume_onsets(self) -> np.ndarray:
        """The true onsets that lie within the run."""
        onsets = self.onsets + self.lag
        return onsets[onsets < self.stop]


def track(trace: np.ndarray, sfreq: float, period: float, seeds: Span, free: Span) -> Run | None:
    """The run of this `period` that passes through `seeds`, and stays within `free`."""
    length, reach = int(period), max(2.0, 0.001 * sfreq)
    if seeds[1] - seeds[0] < length:
        return None

    def fitness(seed: int) -> float:
        sides = (seed - period, seed + period)
        # The power makes one whole neighbour count for more than two partial ones.
        return sum(Matcher(trace, seed, length).find(side, reach)[1] ** 9 for side in sides)

    seed = max(np.linspace(seeds[0], seeds[1] - length, 7).astype(int).tolist(), key=fitness)
    found, usual = {0: float(seed)}, _levels(trace, seed, length, sfreq)
    sounding = usual > 0.2 * np.nan_to_num(usual).max()
    for direction in (1, -1):
        matcher = Matcher(trace, seed, length)
        last, index, step, misses = 0, direction, period, 0
        while True:
            expected = found[last] + (index - last) * step
            if expected < free[0] - length / 4 or expected + length > free[1] + length / 4:
                break
            # Blocks with missing samples compare as False, so gaps in the data are crossed.
            levels = _levels(trace, round(expected), length, sfreq)
            if np.any(levels[sounding] < 0.1 * usual[sounding]):
                break  # the scanner has stopped
            position, correlation = matcher.find(expected, reach)
            if correlation > MATCH:
                found[index], last, misses = position, index, 0
                step = (position - seed) / index
            elif (misses := misses + np.isfinite(levels).all()) > 5:
                break  # another sequence, not a movement
            index += direction
    indices = np.array(sorted(found))
    positions = np.array([found[index] for index in indices])
    if len(indices) < 2 or np.median(np.diff(indices)) > 1:
        return None
    period = float(np.median(np.diff(positions) / np.diff(indices)))
    start = _edge(trace, positions[0], positions[1], period, free, rising=True)
    stop = _edge(trace, positions[-1], positions[-2], period, free, rising=False)
    if stop - start < 1.5 * period:
        return None

    period = float(np.polyfit(indices, positions, 1)[0])
    wander = positions - indices * period
    first = (start - wander[0]) / period
    count = np.arange(int(np.ceil((stop - start) / period - 0.02)))
    onsets = count * period + np.interp(first + count, indices, wander)
    onsets += start - onsets[0]
    if np.abs(onsets - start - count * round(period)).max() < 0.02:  # the clocks are in step
        period = float(round(period))
        onsets = start + count * period
    return Run(onsets, period, start, stop)


def follow_markers(trace: np.ndarray, sfreq: float, markers: np.ndarray, free: Span) -> Run | None:
    """Volumes at uneven intervals, as in cardiac gating: one per marker, aligned on the data."""
    if len(markers) < 3:
        return None
    lead = round(0.01 * sfreq)  # a marker can come just after the first gradient
    starts = np.round(markers).astype(int) - lead
    for _ in range(2):  # the second time from the data's own timing, which markers only approach
        matcher = Matcher(trace, starts[(len(starts) - 1) // 2], int(np.diff(starts).min()) - lead)
        found = np.array([matcher.find(start, max(2, lead)) for start in starts])
        starts = np.where(found[:, 1] > MATCH, found[:, 0].round(), starts).astype(int)
    # Only the last volume may fail to match, by being cut off.
    if (found[:-1, 1] <= MATCH).any():
        return None
    onsets = found[:, 0] if found[-1, 1] > 0.3 else found[:-1, 0]
    intervals = np.sort(np.diff(onsets))
    if len(intervals) < 2 or np.mean(np.diff(intervals) < 0.05) > 0.8:
        return None  # regular after all, with the pauses between runs among the intervals
    period = float(intervals[0])
    start, stop = max(int(onsets[0]), free[0]), min(int(onsets[-1] + period), free[1])
    return Run(onsets, period, start, stop, regular=False, lag=lead)


def _levels(trace: np.ndarray, start: int, length: int, sfreq: float) -> np.ndarray:
    """The power of the slope in blocks of about 0.1 s."""
    block = min(round(0.1 * sfreq), length)
    change = np.diff(excerpt(trace, start, length // block * block + 1))
    return np.mean(change.reshape(-1, block) ** 2, axis=1)


def _edge(
    trace: np.ndarray, outer: float, inner: float, period: float, free: Span, *, rising: bool
) -> int:
    """The sample near the `outer` volume at which subtracting the `inner` one starts to pay."""
    origin = outer - period if rising else outer
    low, high = max(int(origin) - 2, free[0]), min(int(origin + 2 * period) + 3, free[1])
    times = np.arange(low, high)
    cycles = np.floor((times - outer) / period)
    model = np.concatenate(
        [
            excerpt(trace, inner + part[0] - outer - cycle * period, len(part))
            for cycle in np.unique(cycles)
            for part in [times[cycles == cycle]]
        ]
    )
    data = trace[low:high].astype(float)
    if not rising:
        data, model = data[::-1], model[::-1]
    known = np.isfinite(data + model)
    if not known.any():
        return low if rising else high
    change, predicted = slope(data), slope(model)
    mismatch = (change - predicted) ** 2
    # Without a toll, the edge would wander through the silence between two volumes.
    toll = 4 * np.percentile(mismatch[known], 25) + 1e-4 * np.mean(predicted**2)
    benefit = (change**2 - mismatch - toll) * known
    best = int(np.cumsum(benefit[::-1])[::-1].argmax())
    at_limit = low == free[0] if rising else high == free[1]
    if at_limit and (best <= 2 or np.sum(benefit[:best] + toll) > 0):
        best = 0
    return low + best if rising else high - best
