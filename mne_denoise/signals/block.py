"""What a guard is given."""

from dataclasses import dataclass

import numpy as np

from .context import Context
from .montage import Montage
from .timeline import Timeline


@dataclass(frozen=True)
class Block:
    """Up to a few minutes of a recording, with finite samples and no offsets.

    `data` is float32, in the recording's unit divided by `unit`. `usable` marks the
    samples that may be used in calibration. `interpolated` marks, in the shape of `data`, those
    that screening bridged or predicted, and is None where there are none.
    """

    data: np.ndarray
    timeline: Timeline
    usable: np.ndarray
    montage: Montage
    ecg: np.ndarray
    eog: np.ndarray
    line_freq: float | None
    lowpass: float
    unit: float
    interpolated: np.ndarray | None = None
    context: Context = Context()
    #: The user's own: rows of a segment and the samples from its start, which may be negative.
    heartbeats: np.ndarray | None = None
    #: Artifact under this size is of no interest, so a guard may skip what cannot hold more.
    least: float = 0.0
