"""Live repair of electrodes: causal bands, filters from the recent past, and the causal gains.

It takes no delay, so the start of a pop passes before the detector has seen it.
"""

import numpy as np

from ...signals.buffers import Butterworth, Decimator
from ..guard import State
from ..live_guard import CausalGains, Setup
from .constants import BANDS, EDGES, EEG_BANDS, FRAME, GROUPS, RATE, REBUILT
from .features import FEATURES, features
from .prediction import neutral, noise_filters

# In a stream, that share is averaged over this long, which outlasts a blink.
_LIVE_REBUILT_SECONDS = 1.0


class CausalBands:
    """As `features.split`. One pole to an edge keeps each band nearly in phase with the signal."""

    def __init__(self, rows: int, sfreq: float) -> None:
        self._lowpasses = [Butterworth(rows, sfreq, None, edge, 1) for edge in EDGES]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.diff([*(lowpass(x) for lowpass in self._lowpasses), x], axis=0)


class CausalFilters:
    """Each group's residual filters, from a covariance that remembers two of its periods."""

    def __init__(self, state: State) -> None:
        self._state, self._frames, rows = state, 0, len(state["prior"])
        self._covariances = np.zeros((len(GROUPS), 1, rows, rows))
        self.matrices = np.zeros((BANDS, rows, rows), np.float32)

    def follow(self, frame: np.ndarray) -> None:
        """Take in one frame of (band, channel, sample), in the EEG's level."""
        variances = self._state["brain_variances"]
        for (group, seconds), covariance, usual in zip(
            GROUPS, self._covariances, variances, strict=True
        ):
            x, period = neutral(frame[group].sum(0)), round(seconds * RATE / FRAME)
            covariance += (x @ x.T / FRAME - covariance) / min(period, self._frames + 1)
            if not self._frames % (period // 2):
                self.matrices[group] = noise_filters(covariance, self._state["prior"], usual)
        self._frames += 1


class Guard:
    def __init__(self, setup: Setup) -> None:
        state, ticker, rows = setup.state, setup.ticker, setup.rows
        self.lag, self._state = 0, state
        self._detector = CausalGains(setup, lambda network: network.detector, rows * len(FEATURES))
        self._level, self._hide = float(state["level"] * state["unit"]), setup.hiding()
        self._bands, self._slow_bands = CausalBands(rows, ticker.sfreq), CausalBands(rows, RATE)
        self._decimate, self._filters = Decimator(rows, ticker.sfreq / RATE), CausalFilters(state)
        self._waiting = np.zeros((rows, 0))
        # What turns the bands into the noise: now, at the next tick, and as the detector wants it.
        self._now, self._next, self._wanted = np.zeros((3, rows, BANDS * rows))
        self._tick, self._count, self._replaced = ticker.tick, 0, np.zeros(rows)
        self._pace = min(1.0, 2 * ticker.tick / ticker.sfreq * RATE / FRAME)

    @property
    def rebuilt(self) -> np.ndarray:
        """Which channels have lately been mostly the others' prediction."""
        return self._replaced > REBUILT

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        x, size = self._hide(x), x.shape[1]
        self._waiting = np.hstack([self._waiting, self._decimate(x / self._level)])
        bands = self._bands(x).reshape(-1, size)
        ramp = (self._count % self._tick + np.arange(1, size + 1)) / self._tick
        self._count += size
        return self._now @ bands * (1 - ramp) + self._next @ bands * ramp

    def _detect(self, frame: np.ndarray) -> None:
        bands = self._slow_bands(frame).astype(np.float32)
        self._filters.follow(bands)
        shown = features(bands, self._filters.matrices @ bands, self._state)
        gains = self._detector(shown)[:, BANDS:]
        share = FRAME / RATE / _LIVE_REBUILT_SECONDS
        self._replaced += share * (gains[:, EEG_BANDS].mean(1) - self._replaced)
        weights = gains[..., None] * self._filters.matrices.swapaxes(0, 1)
        self._wanted = weights.reshape(len(gains), -1)

    def revise(self) -> None:
        while self._waiting.shape[1] >= FRAME:
            frame, self._waiting = np.hsplit(self._waiting, [FRAME])
            self._detect(frame)
        self._now, self._next = self._next, self._next + self._pace * (self._wanted - self._next)
