"""Live removal of mains hum.

Every few ticks all harmonics are fitted to the last ten cycles. Each fit feeds running means with
memories of several lengths, which turn with the phase of the mains. In each channel and harmonic
the means that have lately predicted best are subtracted: a long memory for steady hum, which
takes almost no EEG, a short one for hum that changes, and none where there is no hum.
"""

from collections import deque

import numpy as np

from ...signals.buffers import History
from ..live_guard import Setup
from .guard import lines_of
from .lines import harmonics

# A fit spans this many cycles of the mains, and is made this often in that span.
_WINDOW_CYCLES, _HOPS_PER_WINDOW = 10, 4
# The memories, in windows of 0.2 s at 50 Hz. One more mean stays at zero.
_MEMORIES = np.array([0.4, 1.2, 4.0, 12.0, 40.0])
# The memory against which the common phase is measured.
_STEADY = 3
# How long the errors of the means are remembered, in windows, and how sharply the least wins.
_SCORED_WINDOWS, _SHARPNESS = 8.0, 12.0
# A window whose misfit is more than this many times the usual one counts for that much less.
_ODD_MISFIT, _USUAL_WINDOWS = 4.0, 10.0
# An error of this many variances is no chance. One of the phase is then followed by half.
_SURE_VARIANCES = 30.0
# The share of a phase error that goes to the frequency, and the largest error in radians that
# counts there: more is a jump, such as dropped samples make.
_PULL, _LARGEST_PULL = 0.1, 0.03
# How far the frequency may be pulled from the fitted one.
_FURTHEST_HZ = 1.5
# The fit is made anew once a frequency has moved this far.
_STALE_HZ = 0.05


class Guard:
    def __init__(self, setup: Setup) -> None:
        lines, ticker, rows = lines_of(setup.state), setup.ticker, setup.rows
        peaks = [
            (index, order)
            for index, line in enumerate(lines)
            for order in np.intersect1d(line.orders, harmonics(ticker.sfreq, line.freq))
        ]
        self._owners, self._orders = np.array(peaks).T
        self._nominal = np.array([line.freq for line in lines])
        self._freqs, self._ticker, self._strength = self._nominal.copy(), ticker, setup.strength
        self._every = ticker.ticks(_WINDOW_CYCLES / self._nominal.min() / _HOPS_PER_WINDOW)
        self._hop = self._every * ticker.tick
        self._size = _HOPS_PER_WINDOW * self._hop
        self.lag = setup.lag
        self._past = History(rows, self._size)
        self._lost = History(rows, self._size, True, bool)

        shape = (len(_MEMORIES) + 1, rows, len(peaks))
        # Complex amplitudes at the middle of the latest window, now and in the hops before.
        self._means = np.zeros(shape, complex)
        self._earlier = deque([self._means.copy()], _HOPS_PER_WINDOW)
        self._scores, self._seen = np.zeros(shape), np.zeros((rows, 1))
        self._usual_misfit = np.zeros((rows, 1))
        self._hum = np.zeros(shape[1:], complex)
        self._waves, self._done = np.zeros((rows, self._hop)), 0
        self._prepare_fit()

    def _radians(self) -> np.ndarray:
        """How far each harmonic turns in a sample."""
        return 2 * np.pi * self._freqs[self._owners] * self._orders / self._ticker.sfreq

    def _prepare_fit(self) -> None:
        """Weighted least squares on differences, in which slow EEG and offsets are small."""
        times = np.arange(self._size) - self._size / 2
        waves = np.diff(np.exp(1j * np.outer(self._radians(), times)))
        self._basis = np.vstack([waves.real, -waves.imag, np.ones(self._size - 1)])
        self._taper = np.hanning(self._size + 1)[1:-1]
        gram = (self._basis * self._taper) @ self._basis.T
        # Harmonics of two lines can coincide, and then share the hum.
        self._fit = np.linalg.pinv(gram + 1e-4 * np.diag(np.diag(gram)), hermitian=True) @ (
            self._basis * self._taper
        )
        self._fitted_at = self._freqs.copy()

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        self._past.push(x)
        self._lost.push(lost)
        self._done += x.shape[1]
        return self._waves[:, self._done - x.shape[1] : self._done]

    def _measure(self) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes in the latest window, and how far each channel's can be trusted."""
        changes = np.diff(self._past.last(self._size))
        parts, count = changes @ self._fit.T, len(self._orders)
        misfit = np.square(changes - parts @ self._basis) @ self._taper[:, None]
        misfit = np.log(misfit + 1e-60)
        present = self._lost.last(self._size).mean(1, keepdims=True) < 0.1
        self._seen += present
        rate = present / np.clip(self._seen, 1, _USUAL_WINDOWS * _HOPS_PER_WINDOW)
        self._usual_misfit += rate * (misfit - self._usual_misfit)
        trust = present * np.exp(np.minimum(0, np.log(_ODD_MISFIT) + self._usual_misfit - misfit))
        return parts[:, :count] + 1j * parts[:, count:-1], trust

    def _follow_phase(self, measured: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """Adjust the frequencies, and give the turn that brings each harmonic into step."""
        weights = trust * np.exp(-self._scores.min(0)) * (self._seen > _HOPS_PER_WINDOW)
        steady, turns = self._means[_STEADY], np.zeros(len(self._orders))
        for line in np.unique(self._owners):
            own = self._owners == line
            lead = int(own.argmax())
            # A mean, not a sum: channels share their noise.
            overlap = np.mean(weights[:, lead] * measured[:, lead] * steady[:, lead].conj())
            error = np.angle(overlap)
            variances = 2 * np.abs(overlap) * error**2
            turn = error * variances / (variances + _SURE_VARIANCES) / self._orders[lead]
            turns[own] = turn * self._orders[own]
            pull = _PULL * np.clip(turn, -_LARGEST_PULL, _LARGEST_PULL)
            self._freqs[line] += pull / (2 * np.pi) * self._ticker.sfreq / self._hop
        self._freqs = self._nominal + np.clip(
            self._freqs - self._nominal, -_FURTHEST_HZ, _FURTHEST_HZ
        )
        return np.exp(1j * turns)

    def revise(self) -> None:
        if self._done < self._hop:
            return
        if np.abs(self._freqs - self._fitted_at).max() > _STALE_HZ:
            self._prepare_fit()
        advance = np.exp(1j * self._radians() * self._hop)
        self._means *= advance
        measured, trust = self._measure()
        turn = self._follow_phase(measured, trust)
        self._means *= turn
        for means in self._earlier:
            means *= advance * turn

        # Scored on a window that they have not seen, or the shortest memory would always win.
        errors = np.log(np.abs(measured - self._earlier[0]) ** 2 + 1e-60)
        youth = 1 / np.maximum(self._seen, 1)
        pace = (trust > 0) * np.maximum(youth, 1 / (_SCORED_WINDOWS * _HOPS_PER_WINDOW))
        self._scores += pace * (errors - self._scores)
        rates = np.maximum(youth, 1 / (_MEMORIES[:, None, None] * _HOPS_PER_WINDOW))
        self._means[:-1] += trust * rates * (measured - self._means[:-1])
        self._earlier.append(self._means.copy())

        # Strength tips the scores towards the short memories, which remove more.
        tip = 0.05 * np.log(self._strength) * np.arange(len(self._means))[:, None, None]
        # A mean that is plainly wrong now, because hum has switched, need not wait for its score.
        wrong = trust * np.abs(measured - self._means) ** 2 * np.exp(-self._scores.min(0))
        scores = self._scores + tip + np.log(np.maximum(1, wrong / _SURE_VARIANCES))
        weights = np.exp(-_SHARPNESS * (scores - scores.min(0)))
        before, self._hum = self._hum * advance, (weights * self._means).sum(0) / weights.sum(0)
        # A fade from the last estimate, since a step would spread over the whole spectrum.
        times = np.arange(self._hop)
        carriers = np.exp(1j * np.outer(self._radians(), times + self._size / 2 - self.lag))
        fade = (times + 1) / self._hop
        self._waves = (self._hum @ (carriers * fade) + before @ (carriers * (1 - fade))).real
        self._done = 0
