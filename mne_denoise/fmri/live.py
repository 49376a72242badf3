"""Live removal of the MR gradient artifact.

Each volume loses a template, which is a running mean of the volumes before it (Allen et al.,
2000). Timing, size and whether the scanner runs at all are read from the second differences of
the signal, where the artifact dwarfs the EEG.
"""

import numpy as np

from ..signals.buffers import History
from ..signals.ticks import Ticker
from .alignment import HALF_TAPS
from .live_template import MARGIN, Template, fast, shifted

#: The longest look ahead that is of use, in seconds: it shows that the scanner has stopped.
LOOK_AHEAD = 0.008

# The template learns this many seconds late, once it is known that the timing held, and this many
# seconds at a time.
_HINDSIGHT_SECONDS, _LESSON_SECONDS = 0.2, 0.1
# The share of the fast signal that the template must explain to count as in step.
_IN_STEP = 0.8
# The recent signal that is sought in the template once the two are out of step, and the pause
# after a search in vain.
_SOUGHT_SECONDS, _SEARCH_PAUSE_SECONDS = 0.06, 0.1
_SEARCHED_CHANNELS = 4
# Under this share of the template's fast power the scanner is idle, and the template is kept.
_IDLE = 0.01
# How far a TR that was typed may be from the true one, as a share of it.
_PERIOD_TOLERANCE = 0.001
# Memories: of the timing and of each channel's gain in seconds, and of the TR in volumes.
_TIMING_SECONDS, _GAIN_SECONDS, _TIMED_VOLUMES = 0.2, 1.0, 30
# The window over which subtracting must do no harm.
_VETO_SECONDS = 0.008


class Gradient:
    """`period` is the TR in samples."""

    def __init__(self, period: float, rows: int, ticker: Ticker, lag: int) -> None:
        self.lag, self._ticker, self._period = lag, ticker, period
        self._stated, self._tolerance = period, max(2.0, _PERIOD_TOLERANCE * period)
        self._template = Template(rows, int(period + self._tolerance) + ticker.tick, ticker.sfreq)
        self._hindsight = min(ticker.samples(_HINDSIGHT_SECONDS), int(period / 4))
        self._lesson = min(ticker.samples(_LESSON_SECONDS), int(period / 4))
        self._sought = min(ticker.samples(_SOUGHT_SECONDS), self._hindsight)
        self._veto = max(4, ticker.samples(_VETO_SECONDS))
        reach = self._template.length + ticker.samples(_HINDSIGHT_SECONDS + 2 * _LESSON_SECONDS)
        self._past, self._lost = History(rows, reach), History(rows, reach, True, bool)
        self._expected = np.zeros((rows, ticker.tick + 2))
        self._recent = History(rows, self._veto + lag + ticker.tick + 2)

        # Where the present volume began, where the one began that is being learnt, and how much of
        # that one is learnt.
        self._onset, self._studied, self._learnt = 0.0, 0.0, MARGIN + HALF_TAPS
        # The timing's corrections in this volume, and the volumes that have gone into the period.
        self._slips, self._timed = 0.0, 0
        self._gains, self._energy = np.ones((rows, 1)), np.zeros((rows, 1))
        self._slope_energy = 0.0
        self._in_step, self._strikes = False, 0
        # Counts up in step and down out of it. The template is proven once this covers a volume.
        self._credit, self._proven = 0, False
        # When the step was last missed, last found and is next sought, and the latest idle span.
        self._missed, self._found, self._next_search, self._idle = 0, -np.inf, 0, [-reach, -reach]

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        size, at = x.shape[1], self._past.count % self._ticker.tick + 2
        self._past.push(x)
        self._lost.push(lost)
        self._recent.push(self._gains * self._expected[:, at : at + size] * self._in_step)
        # Sample by sample, or a scanner that stops would leave its template in the output.
        span = size + self._veto + 1
        given, expected = fast(self._past.last(span)), fast(self._recent.last(span))
        known = ~self._lost.last(span - 2)
        harm = (known * (np.square(given - expected) - 2 * np.square(given))).sum(0)
        harmless = np.convolve(harm, np.ones(self._veto), "valid") <= 0
        return self._recent.last(size, self.lag) * harmless

    def revise(self) -> None:
        now, tick = self._past.count, self._ticker.tick
        self._compare()
        if not self._in_step:
            self._missed = now
        if not self._in_step and now >= self._period:
            self._search()
        if self._in_step or now > self._idle[1]:
            self._credit += tick if self._in_step else -tick
            self._credit = int(np.clip(self._credit, 0, self._period))
            self._proven = self._credit >= (1 if self._proven else int(self._period))
        self._learn()
        if now - self._onset >= self._period:
            self._onset += self._period
        self._expected = self._template.read(max(now - self._onset, -1) - 2, tick + 2)

    def _compare(self) -> None:
        """Compare the last tick with the template, and refine the timing and the gains."""
        size = self._ticker.tick + 2
        known = ~self._lost.last(size).any(1, keepdims=True)
        given, expected = fast(self._past.last(size)) * known, fast(self._expected) * known
        rest = given - self._gains * expected
        power, energy, misfit = (
            np.square(y).sum(1, keepdims=True) for y in (given, expected, rest)
        )
        fits = misfit < (1 - _IN_STEP) * power
        # Between two volumes the scanner is silent, which says nothing about the timing.
        typical = self._energy * self._ticker.tick / self._ticker.samples(_GAIN_SECONDS)
        telling = known & (np.maximum(power, energy) > 0.1 * typical)
        if self._in_step and 2 * telling.sum() <= known.sum():
            return
        if 2 * fits.sum() <= known.sum():
            self._strikes += 1
            self._in_step &= self._strikes < 2
            return
        self._in_step, self._strikes = True, 0
        expected, rest = expected * fits, rest * fits
        self._energy += fits * (energy - self._energy / self._ticker.ticks(_GAIN_SECONDS))
        self._gains += (rest * expected).sum(1, keepdims=True) / (self._energy + 1e-60)
        self._gains = np.clip(self._gains, 0.5, 2)
        if expected.shape[1] > 2:
            slope = (expected[:, 2:] - expected[:, :-2]) / 2
            self._slope_energy *= 1 - 1 / self._ticker.ticks(_TIMING_SECONDS)
            self._slope_energy += np.square(slope).sum()
            slip = -(rest[:, 1:-1] * slope).sum() / (self._slope_energy + 1e-60)
            slip = float(np.clip(slip, -0.5, 0.5))
            self._onset += slip
            self._studied += slip
            self._slips += slip

    def _search(self) -> None:
        """Get back into step, after dropped samples or a pause in the scan."""
        now, size = self._past.count, self._sought
        power = np.square(fast(self._past.last(size))).mean(1) * ~self._lost.last(size).any(1)
        # From the middle of the channels, since the loudest may be loose.
        rows = np.argsort(power)[len(power) // 2 :][:_SEARCHED_CHANNELS]
        if self._proven and power[rows].sum() < _IDLE * self._template.loudness[rows].sum():
            if now - self._idle[1] > self._hindsight:
                self._idle[0] = now - size - 2 * self._ticker.tick
            self._idle[1], self._strikes = now, 0
            return
        # Until then the recent signal still holds some from before the break.
        waited = self._strikes * self._ticker.tick
        if waited < size or now < self._next_search:
            return
        # Out of step twice in a volume, the template is at fault, and is left to learn anew.
        resumed = now - self._idle[1] < self._hindsight
        if now - self._found < self._period and not resumed:
            return
        if waited > self._hindsight:
            self._next_search = now + self._ticker.samples(_SEARCH_PAUSE_SECONDS)
        onsets = now - size - self._template.find(self._past.last(size), rows, _IN_STEP)
        if not len(onsets):
            return
        # Slices look alike. A scan that resumes is at its first, and otherwise the nearest is best.
        wanted = self._idle[1] if resumed else self._onset
        errors = (onsets - wanted + self._period / 2) % self._period - self._period / 2
        error = errors[np.abs(errors).argmin()]
        if not self._proven:
            # The only error that a new template can show is that of a TR which was typed.
            if self._found > -np.inf or abs(self._period + error - self._stated) > self._tolerance:
                return
            self._period += error
        self._found = now
        self._onset = self._studied = now - (now - wanted - error) % self._period
        self._learnt = int(now - self._onset) + MARGIN
        self._in_step, self._strikes, self._slips = True, 0, 0.0

    def _learn(self) -> None:
        """Move the next part of the template towards what the stream showed there."""
        now = self._past.count
        while True:
            part = slice(self._learnt, min(self._learnt + self._lesson, self._template.length))
            whole, fraction = divmod(self._studied + part.start - MARGIN, 1)
            start, stop = int(whole) - HALF_TAPS, int(whole) + part.stop - part.start + HALF_TAPS
            if stop + self._hindsight > now:
                return
            if start > self._idle[1] or stop < self._idle[0]:
                self._learn_part(part, start, stop, fraction)
            self._learnt = part.stop
            if part.stop == self._template.length:
                self._next_volume()

    def _learn_part(self, part: slice, start: int, stop: int, fraction: float) -> None:
        # An induced voltage has no mean over a volume, so that mean is the EEG's offset and drift.
        offset = self._past.last(min(round(self._period), self._past.count)).mean(1, keepdims=True)
        seen = (shifted(self._past.between(start, stop), fraction) - offset) / self._gains
        known = ~self._lost.between(start, stop).max(1, keepdims=True)
        self._template.learn(part, seen, known, trusted=self._missed < start)

    def _next_volume(self) -> None:
        # What the timing had to be corrected by over a volume is an error in the period.
        self._timed = min(self._timed + (self._slips != 0), _TIMED_VOLUMES)
        error = self._period + self._slips / max(self._timed, 1) - self._stated
        self._period = self._stated + float(np.clip(error, -self._tolerance, self._tolerance))
        self._studied, self._learnt, self._slips = self._onset, 0, 0.0
        self._template.close_volume(self._period)
