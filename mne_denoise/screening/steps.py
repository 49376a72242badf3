"""DC steps: the offset jumps, as when an amplifier resets it or recordings are joined unmarked.

A guard sees the two sides at one level, so no filter rings there. The step stays in the result.
"""

import numpy as np

from ..signals.gaps import usual_step
from ..signals.rows import some_rows
from ..signals.spans import spans, spans_of
from ..signals.timeline import Timeline

# Levels are means over this time, which holds whole cycles of 50 and of 60 Hz. This many are read
# on each side, and so outlast a spike with its wave, a blink or a K-complex.
_LEVEL_SECONDS, _LEVELS = 0.1, 5
# Across a step, they all differ by the jump itself, give or take this share of it.
_LASTING = 0.5
# Across a gap, a step is this many times the median change over `_LEVEL_SECONDS`. Gaze is less.
_GAP_JUMP = 30.0
# A step of the whole cap shows in the median channel, as this many times its median step.
# It is sought in so many channels, and fewer than `_FEWEST` have no telling median.
_CAP_JUMP, _CHANNELS, _FEWEST = 6.0, 12, 3
# It is also this many times the median change over `_LEVEL_SECONDS`. Splices of the EEG's own size
# spread little, and the guards must see them, since they may cut through a blink.
_LEAST_SWINGS = 12.0
# An amplifier's filter spreads a step over this time at most. A saccade takes longer.
_RISE_SECONDS = 0.016


def _misfit(x: np.ndarray, timeline: Timeline, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's jump over a span, and the most by which the levels around it disagree."""
    segment, size = timeline.segment_of(span[0]), timeline.samples(_LEVEL_SECONDS)
    first, last = timeline.edges[segment], timeline.edges[segment + 1] - 1
    reach = np.arange(_LEVELS * size).reshape(_LEVELS, size)
    before, after = (x[:, np.clip(i, first, last)] for i in (span[0] - 1 - reach, span[1] + reach))
    jump = after[:, 0, 0] - before[:, 0, 0]
    return np.abs(jump), np.abs(after.mean(2) - before.mean(2) - jump[:, None]).max(1)


def level(x: np.ndarray, timeline: Timeline, steps: np.ndarray) -> None:
    """Hold the rows still over the times `steps`, and shift all that follows, in place."""
    moves = steps[1:] | steps[:-1]
    moves[timeline.edges[1:-1] - 1] = False
    index = np.flatnonzero(moves)
    shifts = np.cumsum(x[:, index + 1] - x[:, index], axis=1)
    for row, shift in zip(x, shifts, strict=True):
        row -= np.repeat(np.append(0, shift), np.diff(index + 1, prepend=0, append=len(row)))


def level_own_steps(
    x: np.ndarray, timeline: Timeline, pulses: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """Level the bridged `pulses` and `gaps` after which a row stays elsewhere. Gives their mask."""
    steps = np.zeros(x.shape, bool)
    for row in np.flatnonzero(pulses.any(1) | gaps.any(1)):
        trace, found = x[row], spans(pulses[row] | gaps[row])
        usual = usual_step(trace, timeline.samples(_LEVEL_SECONDS))
        jumps = np.abs(np.diff(trace.take(found - [1, 0], mode="clip")))[:, 0]
        abrupt = np.diff(np.append(0, np.cumsum(pulses[row]))[found])[:, 0] > 0
        for span in found[jumps > usual * np.where(abrupt, _CAP_JUMP, _GAP_JUMP)]:
            jump, misfit = _misfit(trace[None], timeline, span)
            steps[row, span[0] : span[1]] = misfit < _LASTING * jump
        if steps[row].any():
            level(trace[None], timeline, steps[row])
    return steps


def cap_steps(x: np.ndarray, rows: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The times of steps that most `rows` take together, though none need show them alone."""
    steps = np.zeros(timeline.n_times, bool)
    if len(rows) < _FEWEST or timeline.n_times < 2:
        return steps
    x = some_rows(x if len(rows) == len(x) else x[rows], _CHANNELS)
    changes, rise = np.abs(np.diff(x)), timeline.samples(_RISE_SECONDS)
    changes[:, timeline.edges[1:-1] - 1] = 0
    limits = _CAP_JUMP * np.array([usual_step(trace) for trace in x], x.dtype)
    votes = (changes > limits[:, None]).sum(0, dtype=np.uint8)
    least = _LEAST_SWINGS * np.array(
        [usual_step(row, timeline.samples(_LEVEL_SECONDS)) for row in x]
    )
    for first, last in spans_of(np.flatnonzero(votes >= len(x) / 2), rise):
        if last - first > rise:
            continue
        span = np.array([first, last + 1])
        jump, misfit = _misfit(x, timeline, span)
        if np.mean((misfit < _LASTING * jump) & (jump > least)) >= 1 / 3:
            steps[first : last + 1] = True
    return steps
