"""Live removal of eye activity: the offline components, with the detector's causal gains."""

import numpy as np
from scipy import signal

from ...signals.buffers import Butterworth, Decimator, History
from ..live_guard import CausalGains, Setup
from .constants import (
    BANDS,
    EDGES,
    FRAME,
    HIGHPASS,
    LIVE_BANDS,
    LIVE_EDGES,
    LOOK_AHEADS,
    LOWPASSES,
    RATE,
)
from .earlier import current_detector
from .features import FEATURES, features

# The filters start from the mean of this much of the stream. One sample may be far from it.
_BASELINE_SECONDS = 0.3


def _lowpass(edge: float, seconds: float, sfreq: float, lag: int) -> np.ndarray:
    half = min(lag, int(seconds * sfreq))
    return signal.firwin(2 * half + 1, edge, fs=sfreq) if half and 2 * edge < sfreq else np.ones(1)


class Guard:
    def __init__(self, setup: Setup) -> None:
        state, ticker, lag = setup.state, setup.ticker, setup.lag
        self.lag, self._state, self._electrodes = lag, state, setup.electrodes()
        self._hide = setup.hiding()
        self._tick, self._unit = ticker.tick, float(state["unit"])
        self._rows, count = state["patterns"].shape
        self._baseline = np.zeros((self._rows, 1))
        self._settling = ticker.ticks(_BASELINE_SECONDS) * ticker.tick
        self._decimate = Decimator(self._rows, ticker.sfreq / RATE)
        self._highpass = Butterworth(self._rows, RATE, HIGHPASS, None, 1)
        self._slow_drift = Butterworth(count, RATE, EDGES[0], None, 1)
        self._waiting = np.zeros((self._rows + count, 0))
        self._detector = CausalGains(setup, current_detector, count * len(FEATURES))
        # The gain of each part of each component, by look ahead.
        self._choices = np.zeros((LIVE_BANDS * count, len(LOOK_AHEADS)))

        self._lowpasses = [_lowpass(*design, ticker.sfreq, lag) for design in LOWPASSES]
        self._drift = Butterworth(count, ticker.sfreq, EDGES[0], None, 1)
        self._components = History(count, 2 * lag + ticker.tick)
        self._held = Butterworth(count, ticker.sfreq, None, LIVE_EDGES[0], 1)
        self._gains = np.zeros((LIVE_BANDS * count, ticker.tick))
        self._ramp = np.arange(1, ticker.tick + 1) / ticker.tick

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        size, state = x.shape[1], self._state
        interpolated = self._hide(self._electrodes(x, lost))
        if self._components.count < self._settling:
            self._baseline += interpolated.sum(1, keepdims=True) / self._settling
            interpolated = np.zeros(x.shape)
        else:
            interpolated = interpolated - self._baseline
        slow = self._decimate(interpolated / self._unit)
        fast = self._highpass(slow)
        drift = self._slow_drift(state["filters"] @ slow) - state["filters"] @ fast
        self._waiting = np.hstack([self._waiting, np.vstack([fast, drift])])

        at = self._components.count % self._tick
        self._components.push(self._drift(state["filters"] @ interpolated))
        whole, slower = (
            np.array([np.convolve(row, taps, "valid") for row in self._delayed(size, len(taps))])
            for taps in self._lowpasses
        )
        held = self._held(slower)
        parts = np.vstack([held, slower - held, whole - slower])
        ocular = (self._gains[:, at : at + size] * parts).reshape(LIVE_BANDS, -1, size).sum(0)
        return state["patterns"] @ ocular

    def _delayed(self, size: int, taps: int) -> np.ndarray:
        """The components that a filter needs to give `size` samples, `lag` late."""
        return self._components.last(size + taps - 1, self.lag - taps // 2)

    def _detect(self) -> None:
        ready, state = self._waiting.shape[1] // FRAME * FRAME, self._state
        if not ready:
            return
        slow, self._waiting = self._waiting[:, :ready].astype(np.float32), self._waiting[:, ready:]
        fast, drift, no_eog = slow[: self._rows], slow[self._rows :], slow[:0]
        shown = features(fast, drift, no_eog, np.zeros(0, int), state)
        gains = self._detector(shown)[:, BANDS:].reshape(len(shown), -1, LIVE_BANDS)
        self._choices = gains.transpose(2, 0, 1).reshape(-1, len(LOOK_AHEADS))

    def revise(self) -> None:
        self._electrodes.revise()
        self._detect()
        # How many frames the detector has seen beyond the last output before the next tick.
        output = (self._components.count + self._tick - self.lag) / (FRAME * self._decimate.step)
        ahead = self._detector.frames.count - 0.5 - output
        target = np.array([np.interp(ahead, LOOK_AHEADS, row) for row in self._choices])
        self._gains = self._gains[:, -1:] * (1 - self._ramp) + target[:, None] * self._ramp
