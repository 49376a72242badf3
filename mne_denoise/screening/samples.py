"""Screening of single channels at the recording's own rate, before a filter spreads a fault."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..signals.gaps import stuck, usual_step, zeroed
from ..signals.spans import bridge, mask_of
from ..signals.timeline import Timeline
from .clipping import clipped_samples
from .sensors import is_counter
from .steps import level_own_steps

# A stimulator pulse jumps this many times further than the median step on either side of it.
# Muscle spikes that stand out as far are rare.
_PULSE_JUMP = 30.0
# Steps of this many medians belong to a pulse nearby: its ringing and its decay.
_TAIL_JUMP = 8.0
_TAIL_SECONDS = 0.05
_SURROUNDINGS_SECONDS = 0.25
# A pulse covers this share of its height in this time. Epileptic spikes and QRS complexes take
# several times as long.
_RISE_SHARE, _RISE_SECONDS = 0.7, 0.004
# Edges closer than this belong to one pulse.
_WIDEST_SECONDS = 0.025
# A marker repeats its last value in this share of samples, or takes no more than so many values.
_MARKER_REPEATS, _MARKER_LEVELS = 0.97, 4
_SAMPLE = 2000


@dataclass(frozen=True)
class Faults:
    """Masks in the shape of the data, and which rows are markers and which count.

    Of the `missing` samples, the `frozen` hold the last value, and no model may fill the `void`.
    """

    missing: np.ndarray
    frozen: np.ndarray
    void: np.ndarray
    clipped: np.ndarray
    stimulus: np.ndarray
    steps: np.ndarray
    markers: np.ndarray
    counters: np.ndarray

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Faults":
        return cls(*np.zeros((6, *shape), bool), *np.zeros((2, shape[0]), bool))

    def put(self, rows: slice, other: "Faults") -> None:
        for name, mask in vars(other).items():
            if mask.any():
                getattr(self, name)[rows] = mask

    def coarse(self, timeline: Timeline, ratio: Fraction) -> "Faults":
        """A copy for decimated samples."""
        return Faults(
            *(timeline.coarse(m, ratio) if m.ndim > 1 else m for m in vars(self).values())
        )

    @property
    def bridged_over(self) -> np.ndarray:
        """The samples that `repair` has replaced."""
        return self.missing | self.stimulus | self.steps


def is_marker(trace: np.ndarray) -> bool:
    """Whether `trace` moves between held levels, as a trigger or a status channel does."""
    stride = len(trace) // _SAMPLE | 1
    some, following = trace[:-1:stride], trace[1::stride]
    if np.count_nonzero(some == following) <= len(some) / 2:
        return False
    known = trace[np.isfinite(trace)]
    changes = np.flatnonzero(np.diff(known))
    if len(np.unique(known[changes + 1])) <= _MARKER_LEVELS:
        return len(changes) > 0
    # EEG that is mostly dropout changes at nearly every sample while it lasts.
    return len(changes) < (1 - _MARKER_REPEATS) * len(known) and np.median(np.diff(changes)) > 1


def _around(x: np.ndarray, centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return x.take(centres[:, None] + offsets, mode="clip")


def _surroundings(trace: np.ndarray, at: np.ndarray, lag: int, timeline: Timeline) -> np.ndarray:
    """The median change over `lag` samples, on whichever side of each index it is larger."""
    side = np.unique(np.linspace(1, timeline.samples(_SURROUNDINGS_SECONDS), 48).astype(int))
    changes = (_around(trace, at, s + lag) - _around(trace, at, s) for s in (-side, side))
    return np.max([np.median(np.abs(change), axis=1) for change in changes], axis=0)


def _pulses(trace: np.ndarray, timeline: Timeline) -> np.ndarray:
    """(start, stop) of each stimulator pulse in one finite trace."""
    steps, usual, none = np.abs(np.diff(trace)), usual_step(trace), np.empty((0, 2), int)
    steps[timeline.edges[1:-1] - 1] = 0
    jumps = np.flatnonzero(steps > _PULSE_JUMP * usual)
    if not len(jumps):
        return none
    # The largest jump in each short frame stands for the rest.
    widest, tail = timeline.samples(_WIDEST_SECONDS), timeline.samples(_TAIL_SECONDS)
    jumps = jumps[np.lexsort((-steps[jumps], jumps // widest))]
    jumps = jumps[np.diff(jumps // widest, prepend=-1) > 0]

    level = np.maximum(_surroundings(trace, jumps, 1, timeline), usual)
    event = _around(trace, jumps, np.arange(-widest, widest + 2))
    lag = timeline.samples(_RISE_SECONDS)
    lags = {max(1, lag // part) for part in (1, 2, 4, 8, lag)}
    rise = np.max([np.abs(event[:, k:] - event[:, :-k]).max(1) for k in lags], axis=0)
    found = (rise >= _RISE_SHARE * np.ptp(event, axis=1)) & (steps[jumps] > _PULSE_JUMP * level)
    if not found.any():
        return none

    jumps, reach = jumps[found], np.arange(-widest, tail + 1)
    raised = _around(steps, jumps, reach) > _TAIL_JUMP * level[found, None]
    # At a high rate, a decay shows only over several samples.
    decay = np.abs(_around(trace, jumps, reach + lag) - _around(trace, jumps, reach))
    raised |= (decay > _TAIL_JUMP * _surroundings(trace, jumps, lag, timeline)[:, None]) & (
        reach > 0
    )
    edges = np.unique(np.clip(jumps[:, None] + reach, 0, len(steps) - 1)[raised])
    firsts = np.flatnonzero(np.diff(edges, prepend=-2 * widest) > widest)
    return np.column_stack([edges[firsts], edges[np.append(firsts[1:], 0) - 1] + 1 + lag])


def stimulus_samples(x: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The mask of stimulator pulses: jumps that are abrupt, and huge beside their surroundings."""
    return np.array([mask_of(_pulses(trace, timeline), len(trace)) for trace in x])


def hide_jumps(
    x: np.ndarray, timeline: Timeline, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bridge pulses and level steps, in place, and give both masks. The `gaps` are bridged."""
    stimulus = bridge(x, stimulus_samples(x, timeline), timeline.edges)
    steps = level_own_steps(x, timeline, stimulus, gaps)
    return stimulus & ~steps, steps


def repair(
    x: np.ndarray,
    timeline: Timeline,
    marked: np.ndarray | None = None,
    blank: np.ndarray | None = None,
) -> Faults:
    """Draw lines over missing samples, pulses and the `marked` times, and level steps, in place.

    The times in `blank` are missing in all rows. Clipped samples are only reported: short of a
    prediction, the rail is the best guess.
    """
    markers = np.array([is_marker(trace) for trace in x], bool)
    counters = np.array([is_counter(trace) for trace in x], bool)
    with np.errstate(invalid="ignore"):
        void, held, zeros = ~np.isfinite(x), stuck(x, timeline.sfreq), zeroed(x)
    frozen = held & ~zeros & ~void & (x != 0) if held.any() else held
    if blank is not None and blank.any():
        void |= blank
    missing = void | held | zeros
    gaps = missing | marked if marked is not None and marked.any() else missing
    bridge(x, gaps, timeline.edges)
    clipped = np.zeros(x.shape, bool)
    for row, trace, lost in zip(clipped, x, missing, strict=True):
        row[clipped_samples(np.where(lost, np.nan, trace) if lost.any() else trace)] = True
    stimulus, steps = hide_jumps(x, timeline, gaps)
    clipped &= ~(stimulus | steps)
    return Faults(missing, frozen, void, clipped, stimulus, steps, markers, counters)
