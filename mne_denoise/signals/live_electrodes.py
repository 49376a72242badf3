"""Interpolate electrodes that fail during a stream.

A spatial filter relies on channels cancelling each other, so one bad channel would spread to all.
"""

import numpy as np

from .buffers import History
from .prediction import precision_of, predictors
from .ticks import Ticker

# A step this many times larger than a channel's usual prediction error is no EEG.
_MOST_ERROR = 15.0
# A single step this many times a channel's usual change is a glitch or a stimulator, even if all
# channels take it. It would ring in the filters for many seconds.
_GLITCH = 50.0
# A channel that was noisy from the start is held to this multiple of the typical channel's.
_NOISIEST = 3.0
# How long a channel stays out after such an error, and how long its usual error is remembered.
_OUT_SECONDS, _USUAL_SECONDS = 1.0, 5.0
# To save time, the usual prediction error is read from one tick in this many.
_SAMPLED_TICKS = 5
# More large errors than this share of the channels are a movement, which nothing predicts.
_MOST_OUT = 0.25
# Errors over this time, as in the calibration's covariance, have an SD of one. A channel drifts off
# once their RMS over `_OUT_SECONDS` passes the first limit, and is back under the second.
_DRIFT_SECONDS, _DRIFTING, _STILL_DRIFTING = 0.1, 8.0, 4.0
# A share of each channel's variance, which keeps a prediction finite where a rank is missing.
_RIDGE = 1e-3


class Electrodes:
    """Replaces each step of a lost or loose channel by the one that the others predict.

    `covariance` says how the channels change together, in the stream's unit. Without
    `finds_loose`, it replaces only lost samples and glitches.
    """

    def __init__(self, covariance: np.ndarray, ticker: Ticker, finds_loose: bool) -> None:
        rows, variances = len(covariance), np.diag(covariance)
        self._glitch = _GLITCH * np.sqrt(np.maximum(variances, np.median(variances)))[:, None]
        self._precision = precision_of(covariance, _RIDGE)
        self._ticker, self._ticks, self._finds_loose = ticker, 0, finds_loose
        self._latest, self._level = np.zeros((2, rows, 1))
        self._usual, self._limit = np.zeros(rows), np.full((rows, 1), np.inf)
        # The ticks for which each channel stays out, and whether that is for a prediction error.
        self._waits, self._loose = np.zeros(rows, int), np.zeros(rows, bool)
        self._errors = History(rows, ticker.tick)
        self._steps = History(rows, max(ticker.tick, ticker.samples(_DRIFT_SECONDS)))
        self._drift, self._drifting = np.zeros(rows), np.zeros(rows, bool)
        self._arrange()

    @property
    def out(self) -> np.ndarray:
        """Which channels are being replaced."""
        return self._waits > 0

    def _arrange(self) -> None:
        """The matrices that interpolate a step, and that give its prediction error in SDs."""
        out, identity = self.out, np.eye(len(self._waits))
        self._interpolate = identity.copy()
        self._interpolate[out] = predictors(self._precision, out)
        # The precision of the good channels among themselves, as a Schur complement.
        among = (self._precision @ self._interpolate)[~out]
        unknown = np.diag(np.linalg.inv(self._precision[np.ix_(out, out)]))
        self._error_filters = identity - self._interpolate
        self._error_filters[out] /= np.sqrt(unknown)[:, None]
        self._error_filters[~out] = among / np.sqrt(np.diag(among[:, ~out]))[:, None]

    def __call__(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        steps, done = np.diff(x, prepend=self._latest), 0
        self._latest, lost = x[:, -1:], lost | (np.abs(steps) > self._glitch)
        self._steps.push(steps * ~lost)
        while done < x.shape[1]:
            errors = np.abs(self._error_filters @ steps[:, done:])
            room = self._loose.sum() + 1 <= _MOST_OUT * len(x)
            fresh = ~self.out[:, None] & (lost[:, done:] | (room & (errors > self._limit)))
            calm = int(fresh.any(0).argmax()) if fresh.any() else fresh.shape[1]
            self._errors.push(np.where(lost[:, done:], np.nan, errors)[:, :calm])
            steps[:, done : done + calm] = self._interpolate @ steps[:, done : done + calm]
            done += calm
            if done < x.shape[1]:
                self._take_out(lost[:, done], errors[:, calm] * fresh[:, calm])
        interpolated = self._level + np.cumsum(steps, axis=1)
        self._level = interpolated[:, -1:]
        return interpolated

    def _take_out(self, lost: np.ndarray, errors: np.ndarray) -> None:
        if (lost & ~self.out).any():
            self._waits[lost] = np.maximum(self._waits[lost], 2)
        else:
            # Its neighbours are mispredicted too, but by less.
            worst = errors.argmax()
            self._waits[worst], self._loose[worst] = self._ticker.ticks(_OUT_SECONDS), True
        self._arrange()

    def revise(self) -> None:
        errors, before = self._errors.last(self._ticker.tick), self.out
        if before.any():
            again = self._loose & (errors > self._limit).any(1)
            # The step back from a gap is no more to be trusted than the gap.
            self._waits = np.maximum(self._waits - 1, np.isnan(errors).any(1))
            self._waits[again] = self._ticker.ticks(_OUT_SECONDS)
            self._loose &= self.out
            if (self.out != before).any():
                self._arrange()
        sampled = self._errors.count // self._ticker.tick % _SAMPLED_TICKS == 0
        if self._finds_loose and sampled and not before.all():
            self._follow_usual(errors.mean(1), before)
        if self._finds_loose:
            self._follow_drift()

    def _follow_drift(self) -> None:
        """Take out a channel that wanders off in steps which are each too small to notice."""
        squares = np.square(self._error_filters @ self._steps.last(self._steps.length).sum(1))
        self._drift += (squares - self._drift) / self._ticker.ticks(_OUT_SECONDS)
        # Against the median channel, since the whole stream may be larger than the calibration.
        sizes = np.sqrt(self._drift / max(1, np.sort(self._drift)[len(squares) // 2]))
        self._drifting &= sizes > _STILL_DRIFTING
        worst = np.argmax(sizes * ~self._drifting)
        fresh = sizes[worst] > _DRIFTING and not self._drifting[worst]
        if fresh and self._drifting.sum() + 1 <= _MOST_OUT * len(sizes):
            # The others were mispredicted from it.
            self._drifting[worst] = True
            self._drift[~self._drifting] = np.minimum(self._drift[~self._drifting], 1)
        rearrange = (self._drifting & ~self.out).any()
        self._waits[self._drifting] = np.maximum(self._waits[self._drifting], 2)
        if rearrange:
            self._arrange()

    def _follow_usual(self, sizes: np.ndarray, out: np.ndarray) -> None:
        self._ticks += _SAMPLED_TICKS
        typical = np.median(self._usual[~out])
        sizes = np.where(out, np.maximum(self._usual, typical), sizes)
        share = _SAMPLED_TICKS / min(self._ticks, self._ticker.ticks(_USUAL_SECONDS))
        self._usual += share * (sizes - self._usual)
        if self._ticks >= self._ticker.ticks(_OUT_SECONDS):
            self._limit = _MOST_ERROR * np.clip(self._usual, typical, _NOISIEST * typical)[:, None]
