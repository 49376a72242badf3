"""Bring a guard's state from calibration format 1 up to date.

That format holds less than the guards now need, so the block that is being cleaned gives the rest.
"""

import numpy as np

from ..artifacts.eyes.components import first_state
from ..artifacts.eyes.features import Slow
from ..artifacts.guard import State
from ..artifacts.muscle.constants import EDGES, FRAME_SECONDS
from ..artifacts.muscle.features import at_rest
from ..artifacts.muscle.guard import parts_of
from ..artifacts.pulse.constants import DAMPED_HZ
from ..signals.block import Block

# The frequencies in Hz of the muscle guard's resting spectrum.
_RESTING_HZ = np.arange(8.0, 104.0, 4.0)


def _mains(old: State) -> State:
    """It held a single line."""
    return {
        "lines": np.array([float(old["line"])]),
        "harmonics": np.array([(0, order) for order in old["orders"]]),
        "strongest": old["strongest"][None],
    }


def _pulse(old: State, strength: float) -> State:
    """It held one gain for each component, up to 20 Hz. Cells that cost nothing give just those."""
    damping = old["damping"][: 1 + np.flatnonzero(old["damping"]).max(initial=0), None]
    shares = np.minimum(damping * np.sqrt(strength), 1) / (1 + (DAMPED_HZ / 20) ** 8)
    free = {"powers": np.ones_like(shares), "costs": np.zeros_like(shares), "spent": np.array(0)}
    return old | free | {"shares": shares}


def _eyes(old: State, block: Block) -> State:
    """It held patterns, filters and noise levels."""
    patterns = old["patterns"]
    peaks = patterns[np.abs(patterns).argmax(0), np.arange(patterns.shape[1])]
    return first_state(Slow.of(block), patterns / peaks) | {
        "filters": old["filters"] * peaks[:, None],
        "levels": (old["levels"][:, 0] * np.abs(peaks) / block.unit).astype(np.float32),
        "unit": np.array(block.unit),
    }


def _muscle(old: State, block: Block) -> State:
    """It held the whole channels' resting spectrum, and not that of their residuals."""
    state = at_rest(parts_of(block))
    centres = np.minimum(np.array(EDGES) + 4, _RESTING_HZ[-1])
    # It was the density under a Hann taper, raised by 1.3. This is the factor to ours.
    factor = 4 * FRAME_SECONDS * (4 / 3) / 1.3 / block.unit**2
    rest = factor * np.array([np.interp(centres, _RESTING_HZ, row) for row in old["resting"]])
    rest[:, 0] = state["rest"][:, 0]
    residual = rest * state["private_rest"] / (state["rest"] + 1e-30)
    return {"rest": rest, "private_rest": residual, "unit": np.array(block.unit)}


def upgraded(state: State, block: Block, strength: float) -> State:
    """`state` as today's guard reads it. An old one is known by its keys."""
    if "line" in state:
        return _mains(state)
    if "damping" in state and "shares" not in state:
        return _pulse(state, strength)
    if "levels" in state and "traits" not in state:
        return _eyes(state, block)
    return _muscle(state, block) if "resting" in state else state
