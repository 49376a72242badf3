"""Follow the heartbeat causally, as a probability for each age that the present beat may have.

This is the forward pass of a hidden Markov model. A beat ages by one with each sample, or gives way
to the next as the recent intervals suggest, and each age expects its own values of a few signals.
"""

import numpy as np
from scipy import special

from .constants import (
    FREEDOM_PER_SECOND,
    LOST_PER_SECOND,
    MEAN_OVER_GEOMETRIC,
    NOISE_SECONDS,
    ODD_SHARE,
    ODD_SPREAD,
    REMEMBERED_BEATS,
    SETTLED,
    SPREAD,
    TAILS,
)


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
        lasting = (1 - ODD_SHARE) * special.ndtr(-lateness / SPREAD)
        lasting += ODD_SHARE * special.ndtr(-lateness / ODD_SPREAD)
        self._ending = np.append(1 - lasting[1:-1] / lasting[:-2], 1)

    def advance(self, values: np.ndarray, known: np.ndarray) -> None:
        """Take in one sample of the signals."""
        ended = self.chances * self._ending
        prior = np.concatenate([[ended.sum()], (self.chances - ended)[:-1]])
        prior += LOST_PER_SECOND / self._rate / len(prior)
        errors = np.square(values[:, None] - self.expected)
        # The noise is the error that was to be expected, which cannot collapse onto a good guess.
        self._counts += known
        memory = np.clip(self._counts, 1, NOISE_SECONDS * self._rate)
        self._log_noise += known * (np.log(errors @ prior + 1e-60) - self._log_noise) / memory
        noise = MEAN_OVER_GEOMETRIC * np.exp(self._log_noise)
        costs = known @ np.log1p(errors / (TAILS * noise[:, None]))
        costs *= (TAILS + 1) / 2 * min(1, FREEDOM_PER_SECOND / self._rate)
        prior *= np.exp(costs.min() - costs)
        self.chances = prior / prior.sum()
        self._count += 1

    def settled_start(self) -> int | None:
        """The sample at which a beat began, once for each beat, when it is nearly over."""
        age = int(self.chances.argmax())
        start = self._count - 1 - age
        interval = start - self._last_start
        if age < SETTLED * self.period or interval < 0.5 * self.period:
            return None
        if interval < len(self._ages):
            change = np.clip(interval - self.period, -0.2 * self.period, 0.2 * self.period)
            self.period = min(self.period + change / REMEMBERED_BEATS, 0.9 * len(self._ages))
            self._expect_intervals()
        self._last_start = start
        return start
