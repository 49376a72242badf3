"""What a live step is.

A stream is cut at ticks, which lie at fixed sample numbers. Between two ticks a step applies fixed
settings sample by sample, and at a tick it revises them from the past. So the output cannot depend
on how the stream arrived, and the ticks cost no delay.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..zoo.card import Card

TICK_SECONDS = 0.02


@dataclass(frozen=True)
class Ticker:
    """The stream's rate."""

    sfreq: float

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.sfreq))

    @property
    def tick(self) -> int:
        """Samples between two ticks."""
        return self.samples(TICK_SECONDS)

    def ticks(self, seconds: float) -> int:
        return max(1, round(seconds * self.sfreq / self.tick))


def remembered_frames(card: Card) -> int:
    """How many frames the causal outputs of a model's detector depend on."""
    assert card.detector is not None
    return 2 ** (card.detector["options"]["causal_depth"] + 1) - 1


class LiveGuard(Protocol):
    """Estimates one artifact, `lag` samples late."""

    lag: int

    def process(self, x: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The artifact in the leading rows of `x`, for as many samples, `lag` earlier.

        `x` is finite and reaches across no tick. Where `lost`, it repeats an earlier value.
        """

    def revise(self) -> None:
        """Called at each tick."""
