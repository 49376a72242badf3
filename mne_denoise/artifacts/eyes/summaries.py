"""What holds for an ocular component throughout: the summaries that `features` lists."""

import numpy as np
from scipy import fft

from ..detection import is_mapped
from ..guard import State
from .constants import FRAME
from .features import Slow
from .patterns import cosines, frontal_field, templates

# Periodic discharges and rhythmic delta repeat after this long.
_DISCHARGE_LAGS_SECONDS = (0.25, 3.0)


def pattern_summaries(
    slow: Slow, state: State, components: np.ndarray, channel_sd: float
) -> dict[str, np.ndarray]:
    """For each component, how like the eyes its pattern and its sizes are."""
    patterns, usual, sample = state["patterns"], templates(slow.montage), slow.sample()
    relative = np.square(patterns - np.median(patterns, axis=0) * (len(patterns) > 2))
    own = components[:, sample] / state["levels"][:, None]
    low, high = np.quantile(own, [0.005, 0.995], axis=1)
    earlier = np.maximum(sample - FRAME, 0)
    slopes = (components[:, sample] - components[:, earlier]) / state["levels"][:, None]
    fall, rise = np.quantile(slopes, [0.004, 0.996], axis=1)
    usual_slope = np.median(np.abs(slopes), axis=1) + 1e-3
    like_blink, like_saccade = cosines(usual, patterns)
    return {
        "like_blink": like_blink,
        "like_saccade": like_saccade,
        "has_positions": np.array(is_mapped(slow.montage)),
        "channels": np.log(len(patterns)) / 3,
        "blink_visibility": np.log(np.abs(usual[:, 0]).max() + 0.05) / 2,
        "level": np.log(state["levels"] * np.abs(patterns).max(0) / channel_sd + 0.01) / 2,
        "focality": relative.max(0) / (relative.sum(0) + 1e-20),
        "lowest": np.arcsinh(low / 4),
        "highest": np.arcsinh(high / 4),
        "widest_range": np.arcsinh((high - low).max() / 8),
        "usual_size": np.log(np.median(np.abs(own), axis=1) + 0.1),
        "usual_slope": np.log(usual_slope),
        "steepest_fall": np.log(np.abs(fall) / usual_slope / 4 + 0.1),
        "steepest_rise": np.log(np.abs(rise) / usual_slope / 4 + 0.1),
    }


def discharge_summaries(
    slow: Slow, patterns: np.ndarray, components: np.ndarray
) -> dict[str, np.ndarray]:
    frontal = np.zeros(patterns.shape[1])
    if is_mapped(slow.montage):
        montage = slow.montage
        basis = np.column_stack([frontal_field(montage), templates(montage), montage.referenced])
        # The ridge keeps it near zero where too few channels tell the fields apart.
        weights = np.linalg.solve(basis.T @ basis + 0.05 * np.eye(4), basis.T @ patterns)
        frontal = weights[0] / (np.linalg.norm(weights[:3], axis=0) + 1e-6)
    slopes = np.diff(components, prepend=components[:, :1]) * slow.usable
    lags = slice(*(slow.timeline.samples(seconds) for seconds in _DISCHARGE_LAGS_SECONDS))
    size = fft.next_fast_len(slopes.shape[1] + lags.stop, real=True)
    correlation = fft.irfft(np.abs(fft.rfft(slopes, size)) ** 2, size)
    power = correlation[:, 0] + 1e-30
    return {
        "known": np.array(1.0),
        "frontal_share": 2 * frontal,
        "periodicity": 3 * correlation[:, lags].max(1) / power,
        "sharpness": np.log(np.abs(1 - correlation[:, 1] / power) + 0.01) + 1,
    }
