"""Samples with their faults as masks, from which one model after another subtracts."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..signals.gaps import fade_towards, usual_step
from ..signals.spans import bridge
from ..signals.timeline import Timeline
from .block import WIDESPREAD
from .samples import Faults, hide_jumps
from .steps import level

# A decimated fault rings for less than this.
_RINGING_SECONDS = 0.1
# Beside a frozen span, an estimate fades more slowly than a blink. A repair holds the electrode's
# drift, which can be ten times as large, and takes that much longer.
_FADE_SECONDS, _REPAIR_FADE_SECONDS = 1.0, 10.0
# Once a row's usual step has shrunk by this factor, smaller jumps stand out, and are sought.
_CALMER = 2.0


@dataclass
class Masked:
    """`data` has its faults bridged and levelled, and `data + hidden` has them as they were.

    The `glitches` are times that the user marked.
    """

    data: np.ndarray
    hidden: np.ndarray
    faults: Faults
    timeline: Timeline
    glitches: np.ndarray
    #: The rows that have changed, and whether their jumps must be sought again.
    _changed: dict[int, bool] = field(default_factory=dict)

    @classmethod
    def empty(cls, rows: int, timeline: Timeline, glitches: np.ndarray) -> "Masked":
        data, hidden = np.zeros((2, rows, timeline.n_times), np.float32)
        return cls(data, hidden, Faults.none(data.shape), timeline, glitches)

    def scale(self, factors: np.ndarray) -> None:
        self.data *= factors[:, None]
        rows = self.faults.bridged_over.any(1)
        self.hidden[rows] *= factors[rows, None]
        self._hide_shared()

    def _hide_shared(self) -> None:
        """What much of the cap has at once is no electrode's own fault, and no guard sees it."""
        faults, timeline = self.faults, self.timeline
        self._shared = np.zeros(timeline.n_times, bool)
        rows = np.flatnonzero(faults.bridged_over.any(1))
        if not len(rows) or not (live := self.data.any(1)).any():
            return
        # Several electrodes often rest on the rail together, but only a pause holds them all.
        pause = np.asarray(faults.missing[live].all(0))
        shared = pause | ((faults.stimulus | faults.steps)[live].mean(0) >= WIDESPREAD)
        self._shared, pause, steps = (
            timeline.widen(times, _RINGING_SECONDS)
            for times in (shared | self.glitches, pause, shared & faults.steps.any(0))
        )
        faults.void[rows] |= faults.missing[rows] & pause
        hidden = self.hidden[rows]
        level(hidden, timeline, steps)
        bridge(hidden, faults.void[rows] | self._shared, timeline.edges)
        self.hidden[rows] = hidden

    def _hide_again(self, row: int, seek: bool) -> None:
        """A line across a fault must meet the samples beside it as they are now."""
        faults, x = self.faults, self.data[[row]]
        gaps = faults.missing[[row]] | self.glitches
        bridge(x, gaps | faults.stimulus[row] | faults.steps[row], self.timeline.edges)
        if seek:
            stimulus, steps = hide_jumps(x, self.timeline, gaps)
            faults.stimulus[row] |= stimulus[0]
            faults.steps[row] |= steps[0]
        if (moved := self.data[row] - x[0]).any():
            self.hidden[row] += moved
            self.data[row] = x[0]

    def now(self, own_faults: bool) -> tuple[np.ndarray, Faults]:
        """The samples with or without the electrodes' `own_faults`, and their masks, to be read."""
        faulty = np.asarray(self.faults.bridged_over.any(1)) | self.glitches.any()
        if changed := {row: seek for row, seek in self._changed.items() if seek or faulty[row]}:
            for row, seek in changed.items():
                self._hide_again(row, seek)
            self._hide_shared()
        self._changed.clear()
        faults, data = self.faults, self.data
        if not own_faults:
            return data, faults
        if faults.bridged_over.any():
            data = data + self.hidden * faults.bridged_over.any(1, keepdims=True)
        return data, replace(
            faults,
            missing=faults.void,
            clipped=np.zeros(data.shape, bool),
            stimulus=faults.stimulus & self._shared,
            steps=faults.steps & self._shared,
        )

    def subtract(self, row: int, estimate: np.ndarray, spatial: bool, repairs: bool) -> None:
        """Subtract from one row. The `estimate` is first changed in place, to spare its gaps.

        An estimate that `repairs` the electrode was made with its own faults in sight. It may
        fill a stretch in which this electrode alone held still, which is then a gap no longer.
        """
        faults, before = self.faults, usual_step(self.data[row])
        missing, rebuilt = faults.missing[row], repairs and self.hidden[row].any()
        if repairs and (held := missing & ~faults.void[row]).any():
            missing &= ~ndimage.binary_propagation(held & (estimate != 0), mask=held)
        if rebuilt:
            self.data[row] += self.hidden[row]
            self.hidden[row] = 0
            faults.stimulus[row] &= self._shared
            faults.steps[row] &= self._shared
        if spatial and faults.clipped[row].any():
            # These lie on the rail no longer, whereas they still do once hum is gone.
            faults.clipped[row] &= estimate == 0
        if missing.any():
            seconds = _REPAIR_FADE_SECONDS if repairs else _FADE_SECONDS
            fade_towards(estimate, faults.frozen[row] & missing, self.timeline, seconds)
            bridge(estimate[None], missing[None], self.timeline.edges)
        self.data[row] -= estimate
        calmer = _CALMER * usual_step(self.data[row]) < before
        self._changed[row] = bool(rebuilt or calmer or self._changed.get(row))
