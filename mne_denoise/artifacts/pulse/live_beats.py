"""Follow the heartbeat causally, as a probability for each age that the present beat may have.

This is the forward pass of a hidden Markov model. A beat ages by one with each sample, or gives way
to the next as the recent intervals suggest, and each age expects its own values of a few signals.
"""

import numpy as np
from scipy import special

# The spread of the logarithm of an interval: for most beats, and for the share that are ectopic.
_SPREAD, _ODD_SPREAD, _ODD_SHARE = 0.07, 0.3, 0.1
# The chance in a second that the timing is lost altogether, as when samples are dropped.
_LOST_PER_SECOND = 0.01
# Neighbouring samples repeat each other: a second holds about this many independent ones.
_FREEDOM_PER_SECOND = 40.0
# Degrees of freedom of the Student's t errors, whose heavy tails forgive a spike in one signal.
_TAILS = 4.0
# The age, in intervals, at which a beat's start is taken as settled.
_SETTLED = 0.75
# The memories of the heart's period and of each signal's noise.
_REMEMBERED_BEATS, _NOISE_SECONDS = 6, 2.0
# The noise is followed as a geometric mean, which soon forgets a burst but is lower by this much.
_MEAN_OVER_GEOMETRIC = 2.5


class BeatTracker:
    """`expected` is (signal, age), and may be changed in place. `period` is in samples."""

    def __init__(self, expected: np.ndarray, period: float, rate: float) -> None:
        self.expected, self.period, self._rate = expected, period, rate
        self._ages = np.arange(expected.shape[1])
        self.chances = (self._ages < period) / np.count_nonzero(self._ages < period)
        self._log_noise, self._counts = np.zeros((2, len(expected)))
        self._count, self._last_start = 0, -np.inf
        self._expect_intervals()

    def _expect_intervals(self) -> None:
        lateness = np.log((np.arange(len(self._ages) + 1) + 0.5) / self.period)
        lasting = (1 - _ODD_SHARE) * special.ndtr(-lateness / _SPREAD)
        lasting += _ODD_SHARE * special.ndtr(-lateness / _ODD_SPREAD)
        self._ending = np.append(1 - lasting[1:-1] / lasting[:-2], 1)

    def advance(self, values: np.ndarray, known: np.ndarray) -> None:
        """Take in one sample of the signals."""
        ended = self.chances * self._ending
        prior = np.concatenate([[ended.sum()], (self.chances - ended)[:-1]])
        prior += _LOST_PER_SECOND / self._rate / len(prior)
        errors = np.square(values[:, None] - self.expected)
        # The noise is the error that was to be expected, which cannot collapse onto a good guess.
        self._counts += known
        memory = np.clip(self._counts, 1, _NOISE_SECONDS * self._rate)
        self._log_noise += known * (np.log(errors @ prior + 1e-60) - self._log_noise) / memory
        noise = _MEAN_OVER_GEOMETRIC * np.exp(self._log_noise)
        costs = known @ np.log1p(errors / (_TAILS * noise[:, None]))
        costs *= (_TAILS + 1) / 2 * min(1, _FREEDOM_PER_SECOND / self._rate)
        prior *= np.exp(costs.min() - costs)
        self.chances = prior / prior.sum()
        self._count += 1

    def settled_start(self) -> int | None:
        """The sample at which a beat began, once for each beat, when it is nearly over."""
        age = int(self.chances.argmax())
        start = self._count - 1 - age
        interval = start - self._last_start
        if age < _SETTLED * self.period or interval < 0.5 * self.period:
            return None
        if interval < len(self._ages):
            change = np.clip(interval - self.period, -0.2 * self.period, 0.2 * self.period)
            self.period = min(self.period + change / _REMEMBERED_BEATS, 0.9 * len(self._ages))
            self._expect_intervals()
        self._last_start = start
        return start
