"""How many uncleaned trials one cleaned trial is worth.

The power to detect a response grows with (its amplitude)² × (trials) / (variance of one trial).
The tracer's slow part stands for the response, so a cleaner that shrinks everything gains nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..cleaning.task import TRIAL
from ..signals.timeline import Timeline
from .aligned import HIGHPASS, Aligned

#: An ERP's amplitude is its mean at these seconds after the event, below this frequency in Hz.
WINDOW, LOWPASS = (0.3, 0.5), 30.0
# Trials begin this many times in their own length, which uses all that a short recording holds.
_OVERLAP = 4
# Trials that stray this many volts from their baseline may be rejected, if so many are left.
_LIMIT, _FEWEST = 100e-6, 5 * _OVERLAP
# The uncertainty comes from leaving out each of up to so many parts, of at least so many trials.
_PARTS, _PART_TRIALS = 10, 3 * _OVERLAP
# A channel that is worth nothing must not bring the geometric mean to zero.
_LEAST = 0.01
# One with this many times the usual power is dead, and holds the tracer but no real response.
_DEAD = 100.0


@dataclass(frozen=True)
class Trials:
    """(channel, trial) of one version of a recording. `times` count epochs, or a Raw as one."""

    times: np.ndarray
    amplitudes: np.ndarray
    #: The largest distance from the baseline, in volts. Infinite for a trial that is lost.
    peaks: np.ndarray
    planted: np.ndarray
    passed: np.ndarray

    @classmethod
    def cut(
        cls,
        data: Aligned,
        eeg: np.ndarray,
        volts: float,
        tracers: tuple[np.ndarray, np.ndarray],
        timeline: Timeline,
        epochs: np.ndarray,
    ) -> "Trials":
        """From a version `eeg` of `data`, and the tracer as it was added and as it came through.

        These lie on `timeline`, whose segments are the `epochs`, and are zero where it is unusable.
        """
        length = int(timeline.lengths[0])
        size = min(timeline.samples(sum(TRIAL)), length)
        offsets = np.arange(0, length - size + 1, max(1, size // _OVERLAP))
        index = (timeline.edges[:-1, None] + offsets).reshape(-1, 1) + np.arange(size)
        # Epochs of under a second shrink the trial.
        ends = (np.array([0, *WINDOW]) + TRIAL[0]) / sum(TRIAL) * size
        zero, start, stop = np.ceil(ends).astype(int)

        def measured(x: np.ndarray, own: Timeline, low: float | None) -> np.ndarray:
            at, rows = index * own.n_times // timeline.n_times, []
            for row in x:
                trials = own.band(row, low, LOWPASS)[at].astype(float)
                trials -= trials[:, :zero].mean(1, keepdims=True)
                rows.append(
                    [trials[:, start : max(stop, start + 1)].mean(1), np.abs(trials).max(1)]
                )
            return np.swapaxes(rows, 0, 1)

        amplitudes, peaks = measured(eeg, data.timeline, None) * data.unit * volts
        planted, passed = (measured(x, timeline, HIGHPASS)[0] for x in tracers)
        peaks[np.array([(row == 0)[index].any(1) for row in tracers[0]])] = np.inf
        return cls((epochs[:, None] + offsets / length).ravel(), amplitudes, peaks, planted, passed)

    def _gain(self, kept: np.ndarray) -> np.ndarray:
        planted = self.planted * kept
        return (self.passed * planted).sum(1) / (np.square(planted).sum(1) + 1e-300)

    def power(self, chosen: np.ndarray) -> np.ndarray:
        """Each channel's, in the `chosen` trials, with or without rejection: whichever is more."""
        present = np.isfinite(self.peaks)
        # The limit follows the gain, or shrinking would save trials.
        calm = self.peaks < _LIMIT * np.abs(self._gain(present))[:, None]
        powers = []
        for kept in (present & chosen, calm & chosen & (calm.sum(1) >= _FEWEST)[:, None]):
            count = kept.sum(1)
            mean = (self.amplitudes * kept).sum(1) / np.maximum(count, 1)
            squares = (np.square(self.amplitudes - mean[:, None]) * kept).sum(1)
            response = np.square(np.maximum(self._gain(kept), 0))
            powers.append(response * count * (count - 1) / np.where(squares > 0, squares, np.inf))
        return np.max(powers, axis=0)


def worth_of(before: Trials, after: Trials) -> tuple[np.ndarray, tuple[float, float]]:
    """Each channel's log worth, NaN if unknown, and a 95% interval for their geometric mean."""
    powers = before.power(np.ones(len(before.times), bool))
    if not powers.any():
        return np.full(len(powers), np.nan), (np.nan, np.nan)
    known = (powers > 0) & (powers < _DEAD * np.median(powers[powers > 0]))

    def without(start: float, stop: float) -> np.ndarray:
        old, new = (x.power((x.times < start) | (x.times > stop)) for x in (before, after))
        ratios = np.divide(new, old, out=np.ones(len(old)), where=old > 0)
        return np.where(known, np.log(np.maximum(ratios, _LEAST)), np.nan)

    times = before.times[np.isfinite(before.peaks).any(0)]
    parts = np.array_split(times, np.clip(len(times) // _PART_TRIALS, 2, _PARTS))
    # The jackknife, over parts that are long enough to be nearly independent.
    means = [np.nanmean(without(part[0], part[-1])) for part in parts]
    reach = stats.t.ppf(0.975, len(parts) - 1) * np.std(means) * np.sqrt(len(parts) - 1)
    logs = without(-1, -1)
    low, high = np.exp(np.nanmean(logs) + np.array([-reach, reach]))
    return logs, (float(low), float(high))
