"""From the detector's logits to gains, within what the spectra can bear."""

import numpy as np

from ..detection import agreement, gains_of
from ..guard import State
from .features import BANDS, EDGES, PROTECTED

# Chance takes a frame's power to about this many times that of the calmest frames.
_CHANCE_RISE = 2.0
# Slow rhythms seldom rise further than this on most channels at once, unless in a seizure.
_USUAL_SLOW_RISE = 3.0
# A band with less than this share of beta's power has been emptied by a low-pass.
_EMPTY = 1e-2
# Steady tension is told from the brain's own gamma by its spectrum up to this many Hz. Each band
# that is missing below it lowers the log odds of steady muscle by `_BIAS`.
_TELLING_HZ, _BIAS = 66.0, 1.0


def muscle_gains(
    logits: np.ndarray, power: np.ndarray, state: State, strength: float
) -> np.ndarray:
    """(channel, OUTPUTS, frame) gains, for `power` in the state's unit."""
    rest = state["rest"][:, PROTECTED:]
    typical = np.median(rest, axis=0)
    held = typical >= _EMPTY * typical[0]
    rises = power[:, PROTECTED:][:, held] / (rest[:, held, None] + 1e-30)
    # The median over bands, since muscle is broadband and a rhythm is not.
    rise = np.median(rises, axis=1, keepdims=True)
    steady = np.minimum(1, _CHANCE_RISE / (rise + 1e-30)).astype(np.float32)
    missing = np.count_nonzero(~held & (np.array(EDGES[PROTECTED:]) < _TELLING_HZ))
    gains = gains_of(logits - np.float32(_BIAS * missing) * steady, strength)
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
        _USUAL_SLOW_RISE / np.maximum(slow.min(0), _USUAL_SLOW_RISE), dtype=np.float32
    )
