"""What a live guard is, and what it is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..signals.buffers import History, Notches
from ..signals.live_electrodes import Electrodes
from ..signals.ticks import Ticker
from .detection import Detector, gains_of
from .guard import Estimator, State


@dataclass(frozen=True)
class Setup:
    """A calibration of `rows` channels, which `leads` rows of ECG follow in the guard's input.

    `covariance` is in the calibration's unit, `lag` is in samples, and `network` starts the model.
    """

    state: State
    covariance: np.ndarray | None
    rows: int
    leads: int
    network: Callable[[], Estimator]
    ticker: Ticker
    lag: int
    strength: float
    #: What screening kept from the calibration, and so from the live guard too.
    common_mode: np.ndarray | None = None
    tones: tuple[float, ...] = ()

    def electrodes(self, finds_loose: bool = True) -> Electrodes:
        covariance = np.eye(self.rows) if self.covariance is None else self.covariance
        return Electrodes(covariance * self.state["unit"] ** 2, self.ticker, finds_loose)

    def hiding(self) -> Callable[[np.ndarray], np.ndarray]:
        """A filter that takes the common-mode signal and the tones out of a stream."""
        notches, common = Notches(self.rows, self.ticker.sfreq, self.tones), self.common_mode
        return lambda x: notches(x if common is None else x - common @ x)


class CausalGains:
    """A detector that is shown each frame as it comes. `runs` series of frames are interleaved."""

    def __init__(
        self, setup: Setup, detector_of: Callable[[Estimator], Detector], rows: int, runs: int = 1
    ) -> None:
        network = setup.network()
        assert network.card.detector is not None
        self._detector, self._strength, self._runs = detector_of(network), setup.strength, runs
        remembered = 2 ** (network.card.detector["options"]["causal_depth"] + 1) - 1
        self.frames = History(rows, runs * remembered, dtype=np.float32)

    def __call__(self, shown: np.ndarray) -> np.ndarray:
        """The latest (row, output) gains, given the new (row, feature, frame) features."""
        self.frames.push(shown.reshape(-1, shown.shape[2]))
        seen = self.frames.last(min(self.frames.count, self.frames.length))
        run = np.ascontiguousarray(seen[:, (seen.shape[1] - 1) % self._runs :: self._runs])
        return gains_of(self._detector(run.reshape(*shown.shape[:2], -1))[..., -1], self._strength)


class LiveGuard(Protocol):
    """Estimates one artifact, `lag` samples late.

    One that repairs electrodes also has `rebuilt`, a mask of those that later guards must not read.
    """

    lag: int

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The artifact in the leading rows of `x`, for as many samples, `lag` earlier.

        `x` is finite and reaches across no tick. Where `lost`, it repeats an earlier value.
        """

    def revise(self) -> None:
        """Called at each tick."""
