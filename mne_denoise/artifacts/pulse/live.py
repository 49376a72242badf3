"""Live removal of the pulse artifact.

The mean beat starts as the fitted one and then follows the last 40. It is subtracted at every age
that the present beat may have, weighted by the chance of that age. Beats are timed on the strongest
components of the EEG and on any ECG lead, whose own mean beat is learnt on the way: a lead that is
out of step learns nothing, and so has no say. The remainder is damped as it is offline.
"""

import numpy as np
from scipy import ndimage, signal

from ...signals.buffers import Butterworth, Decimator, Delay, History
from ..guard import State
from ..live_guard import Setup
from .live_beats import BeatTracker
from .remainder import Cells, broadband, gains

# Beats are followed at about this rate in Hz, on this many components.
_LIVE_RATE, _TIMING_COMPONENTS = 250.0, 4
# Beats are timed on slopes below this frequency, which evens out the EEG's spectrum.
_TIMING_HZ = 20.0
# The mean beat follows this many beats, and the fitted one starts with the weight of the second.
_AVERAGED_BEATS, _FITTED_BEATS = 40, 15
# A beat is taken to begin this long before its largest wave, which is before the R peak.
_LEAD_SECONDS = 0.45
# A beat counts for less from this many times a channel's least recent misfit, which may rise by
# the second factor with each beat.
_ODD_MISFIT, _RISE = 6.0, 1.2
# The causal high-pass of the remainder.
_LIVE_DRIFT_HZ = 0.3
# The longest interval in seconds, which is 30 beats a minute.
_LONGEST_INTERVAL_SECONDS = 2.0


def _cycle(state: State, rate: float) -> np.ndarray:
    """One cycle of each fitted component, at `rate`."""
    waveform = state["waveform"] * signal.windows.tukey(state["waveform"].shape[1], 0.3)
    period = state["beat"].shape[1]
    padded = np.pad(waveform, ((0, 0), (0, -waveform.shape[1] % period)))
    cycle = padded.reshape(len(waveform), -1, period).sum(1)
    cycle = signal.resample(cycle, round(period * rate / float(state["sfreq"])), axis=1)
    energy = ndimage.uniform_filter1d(np.square(cycle).sum(0), round(0.1 * rate), mode="wrap")
    lead = min(round(_LEAD_SECONDS * rate), cycle.shape[1] // 2)
    return np.roll(cycle - cycle.mean(1, keepdims=True), lead - energy.argmax(), axis=1)


class _Slopes:
    def __init__(self, rows: int, rate: float) -> None:
        self._smooth = Butterworth(rows, rate, None, _TIMING_HZ)
        self._latest = np.zeros((rows, 1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        both = np.concatenate([self._latest, self._smooth(x)], axis=1)
        self._latest = both[:, -1:]
        return np.diff(both)


class Guard:
    """Its input is the fitted channels, and then `leads` rows of ECG."""

    def __init__(self, setup: Setup) -> None:
        state, ticker, lag, leads = setup.state, setup.ticker, setup.lag, setup.leads
        self.lag, self._electrodes, self._hide = lag, setup.electrodes(), setup.hiding()
        self._step = step = max(1, int(ticker.sfreq // _LIVE_RATE))
        rate, unit = ticker.sfreq / step, float(state["unit"])
        filters, patterns = state["filters"] / unit, state["patterns"] * unit
        self._rows, self._timing_filters = len(patterns), filters[:_TIMING_COMPONENTS]
        damping = gains(broadband(Cells.of(state)), setup.strength)[:, 0]
        damped = np.flatnonzero(damping)
        self._damped = filters[damped]
        self._damping = patterns[:, damped] * damping[damped]
        self._drift = Butterworth(len(damped), ticker.sfreq, _LIVE_DRIFT_HZ, None, 1)
        self._late = Delay(lag)

        # Where the output's samples lie, in slow samples from the latest, and how to interpolate.
        places = (np.arange(step) + (step - 1) / 2 - lag) / step
        self._offsets = np.arange(int(np.floor(places[0])), int(np.ceil(places[-1])) + 1)
        self._between = np.maximum(0, 1 - np.abs(self._offsets[:, None] - places))
        self._margin, ages = 1 + lag // step, round(_LONGEST_INTERVAL_SECONDS * rate)

        cycle, timing = _cycle(state, rate), len(self._timing_filters)
        period = cycle.shape[1]
        slopes = _Slopes(timing, rate)(np.tile(cycle[:timing], 2))[:, period:]
        cycle = np.vstack([patterns @ cycle, slopes, np.zeros((leads, period))])
        # The means of the channels, then of the timing signals, from `_margin` before a beat.
        axis = np.arange(-self._margin, ages + 2)
        fade = np.exp(-np.maximum(axis - period, 0) / (0.1 * rate))
        self._means = cycle[:, np.minimum(axis, period - 1) % period] * fade
        self._depth = np.repeat([_FITTED_BEATS, 0.0], [self._rows + timing, leads])[:, None]
        self._level, self._usual = (
            np.full((len(cycle), 1), np.nan),
            np.full((len(cycle), 1), np.inf),
        )
        # Until beats have shown better, a misfit as large as the artifact is usual.
        self._usual[: self._rows] = np.square(cycle[: self._rows]).mean()
        self._beats = BeatTracker(self._means[self._rows :, self._margin : -2], period, rate)

        self._decimate = Decimator(2 * (self._rows + leads) + timing, step)
        self._slopes = _Slopes(timing + leads, rate)
        self._past = History(len(cycle), 3 * ages)
        self._lost = History(len(cycle), 3 * ages, True, bool)
        self._count, self._start = 0, -ages
        self._waves = np.zeros((self._rows, step))

    def _slow(self, x: np.ndarray, lost: np.ndarray, interpolated: np.ndarray) -> int:
        """Keep the channels and timing signals at the slow rate. Gives how many samples came."""
        rows = self._rows
        slow = self._decimate(
            np.vstack([x[:rows], self._timing_filters @ interpolated, x[rows:], lost])
        )
        slow, gaps = slow[: -len(x)], slow[-len(x) :] > 0
        unseen = np.repeat(
            gaps[:rows].mean(0, keepdims=True) > 0.5, len(self._timing_filters), axis=0
        )
        self._past.push(np.vstack([slow[:rows], self._slopes(slow[rows:])]))
        self._lost.push(np.vstack([gaps[:rows], unseen, gaps[rows:]]))
        return slow.shape[1]

    def _predict(self, ago: int) -> None:
        rows = self._rows
        self._beats.advance(self._past.last(1, ago)[rows:, 0], ~self._lost.last(1, ago)[rows:, 0])
        chances, means = self._beats.chances, self._means[:rows]
        values = [means[:, at : at + len(chances)] @ chances for at in self._margin + self._offsets]
        self._waves = np.column_stack(values) @ self._between

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        rows, size = self._rows, x.shape[1]
        interpolated = self._hide(self._electrodes(x[:rows], lost[:rows]))
        fresh, done = self._slow(x, lost, interpolated), 0
        locked = np.empty((rows, size))
        while done < size:
            place = (self._count + done + 1) % self._step
            if not place:
                fresh -= 1
                self._predict(fresh)
            part = self._waves[:, place : place + size - done]
            locked[:, done : done + part.shape[1]] = part
            done += part.shape[1]
        self._count += size
        rest = self._late(self._damped @ interpolated) - self._damped @ locked
        return locked + self._damping @ self._drift(rest)

    def revise(self) -> None:
        self._electrodes.revise()
        if (start := self._beats.settled_start()) is None:
            return
        if start - self._start < len(self._beats.chances):
            self._learn(self._start, start)
        self._start = start

    def _learn(self, start: int, stop: int) -> None:
        """Move the means towards the beat between these slow samples."""
        span = start - self._margin, stop + 2
        rest = self._past.between(*span) - self._means[:, : span[1] - span[0]]
        level = rest.mean(1, keepdims=True)
        # An electrode that drifts would otherwise leave a sawtooth in the mean.
        slope = np.nan_to_num(level - self._level) / (stop - start)
        rest -= level + slope * (np.arange(rest.shape[1]) - rest.shape[1] / 2)
        self._level = level
        misfit = np.square(rest).mean(1, keepdims=True) + 1e-60
        known = ~self._lost.between(*span).any(1, keepdims=True)
        weights = known * np.minimum(1, _ODD_MISFIT * self._usual / misfit) ** 2
        weights[self._rows :] *= np.median(weights[: self._rows])
        np.copyto(self._usual, np.minimum(_RISE * self._usual, misfit), where=known)
        self._depth = np.minimum(self._depth + weights, _AVERAGED_BEATS)
        self._means[:, : rest.shape[1]] += weights * rest / np.maximum(self._depth, 1)
