"""What a live guard is, and what it is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..signals.buffers import Notches
from ..signals.live_electrodes import Electrodes
from ..signals.ticks import Ticker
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


def remembered_frames(network: Estimator) -> int:
    """How many frames the causal outputs of a model's detector depend on."""
    assert network.card.detector is not None
    return 2 ** (network.card.detector["options"]["causal_depth"] + 1) - 1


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
