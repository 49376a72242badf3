"""What a guard is given, and what it returns."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..runtime.estimator import Estimator
from ..signals.block import Block

# Plain arrays, so that a pickled calibration names no class of a guard.
State = dict[str, np.ndarray]


class NothingToRemove(Exception):
    """A guard found no artifact. The message says why."""


class CannotClean(NothingToRemove):
    """The recording does not hold enough for a decision, which deserves a warning."""


@dataclass(frozen=True)
class Removal:
    """What may be subtracted, in the shape of `block.data`, and what the guard found.

    `events` gives rows of (start, stop), in samples of the block, for each kind of event: blink,
    saccade, muscle or heartbeat. `patterns` gives named scalp patterns, with a value for each
    channel. `facts` holds plain numbers and text for the log, such as the mains frequencies.
    """

    artifact: np.ndarray
    events: dict[str, np.ndarray] = field(default_factory=dict)
    patterns: dict[str, np.ndarray] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


class Guard(Protocol):
    """A module of this package. Both functions may raise `NothingToRemove`."""

    #: Recordings are decimated to no less than this rate before the guard sees them.
    WORKING_RATE: float
    #: The least that a calibration needs: seconds of usable data, and upper band edge in Hz.
    SHORTEST: float
    NARROWEST: float

    def calibrate(self, block: Block, network: Estimator) -> State:
        """Learn what the artifact looks like in this person and cap."""

    def estimate(self, block: Block, network: Estimator, state: State, strength: float) -> Removal:
        """What may be subtracted. A `strength` below 1 keeps more, and above 1 removes more."""

    def run(self, block: Block, network: Estimator, strength: float) -> Removal:
        """Both steps on one block, sharing their work."""
