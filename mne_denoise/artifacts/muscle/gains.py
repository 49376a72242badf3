"""From the detector's logits to gains, within what the spectra can bear."""

import numpy as np

from ..detection import agreement, gains_of
from ..guard import State
from .constants import (
    BANDS,
    BIAS,
    CHANCE_RISE,
    EDGES,
    EMPTY,
    PROTECTED,
    TELLING_HZ,
    USUAL_SLOW_RISE,
)


def muscle_gains(
    logits: np.ndarray, power: np.ndarray, state: State, strength: float
) -> np.ndarray:
    """(channel, OUTPUTS, frame) gains, for `power` in the state's unit."""
    rest = state["rest"][:, PROTECTED:]
    typical = np.median(rest, axis=0)
    held = typical >= EMPTY * typical[0]
    rises = power[:, PROTECTED:][:, held] / (rest[:, held, None] + 1e-30)
    # The median over bands, since muscle is broadband and a rhythm is not.
    rise = np.median(rises, axis=1, keepdims=True)
    steady = np.minimum(1, CHANCE_RISE / (rise + 1e-30)).astype(np.float32)
    missing = np.count_nonzero(~held & (np.array(EDGES[PROTECTED:]) < TELLING_HZ))
    gains = gains_of(logits - np.float32(BIAS * missing) * steady, strength)
    # In a burst that the detector takes for muscle, the rise says how much of the power that is.
    # Beta, where the brain is strongest, is left to the detector.
    own = np.median(gains[:, :BANDS][:, held], axis=1, keepdims=True)
    fast = np.arange(2 * BANDS) % BANDS > 0
    gains[:, fast] = np.maximum(gains[:, fast], (1 - steady) * agreement(own, np.ones_like(own)))
    # The brain could have produced all of the shared part, so what is always there stays.
    gains[:, BANDS:] = np.minimum(gains[:, BANDS:], 1 - steady)
    # Muscle leaves the slow rhythms as they were. Where they rise, so may the brain's fast ones.
    slow = np.median(power[:, :PROTECTED] / (state["rest"][:, :PROTECTED, None] + 1e-30), axis=0)
    return gains * np.sqrt(
        USUAL_SLOW_RISE / np.maximum(slow.min(0), USUAL_SLOW_RISE), dtype=np.float32
    )
