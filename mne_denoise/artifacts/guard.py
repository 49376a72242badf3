"""What a guard is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..signals.block import Block
from ..signals.timeline import Timeline

# Plain arrays, so that a pickled calibration names no class of a guard.
State = dict[str, np.ndarray]


class Estimator(Protocol):
    """Gives the artifact in each row of `x`.

    `card` is the model's `zoo.card.Card`, which is checked against the kinds of this package.
    `detector` maps features of shape (batch, features, frames) to logits. It is the model's own,
    or else that of the built-in model for its artifact.
    """

    card: Any

    @property
    def detector(self) -> Callable[[np.ndarray], np.ndarray]: ...

    def __call__(
        self, x: np.ndarray, timeline: Timeline, *, line_freq: float | None = None
    ) -> np.ndarray: ...


class NothingToRemove(Exception):
    """A guard found no artifact. The message says why."""


class CannotClean(NothingToRemove):
    """The recording does not hold enough for a decision, which deserves a warning."""


@dataclass(frozen=True)
class Removal:
    """What may be subtracted, in the shape of `block.data`, and what the guard found.

    `events` gives rows of (start, stop), in samples of the block, for each of the events in
    the artifact's description. `patterns` gives named scalp patterns, with a value for each
    channel. `facts` holds plain numbers and text for the log, such as the mains frequencies.
    `rebuilt` gives, by row, the spans in which a channel is now mostly the others' prediction.
    `band` takes the place of the description's, where only the recording tells it.
    """

    artifact: np.ndarray
    events: dict[str, np.ndarray] = field(default_factory=dict)
    patterns: dict[str, np.ndarray] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    rebuilt: dict[int, np.ndarray] = field(default_factory=dict)
    band: tuple[float, float] | None = None


class Guard(Protocol):
    """The module `guard` in an artifact's folder. Each function may raise `NothingToRemove`."""

    def calibrate(self, block: Block, network: Estimator) -> State:
        """Learn what the artifact looks like in this person and cap."""

    def estimate(self, block: Block, network: Estimator, state: State, strength: float) -> Removal:
        """What may be subtracted. A `strength` below 1 keeps more, and above 1 removes more."""

    def run(self, block: Block, network: Estimator, strength: float) -> Removal:
        """Both steps on one block, sharing their work."""
