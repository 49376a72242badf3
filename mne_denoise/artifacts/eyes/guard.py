"""The eye guard: ocular components, of which the detector says how much to subtract, and when."""

from dataclasses import replace

import numpy as np

from ...signals.block import Block
from ...signals.timeline import Timeline
from ...support.messages import warn
from ..detection import gains_of, is_mapped, per_sample
from ..estimates import to_subtract, with_slow_part
from ..guard import Estimator, NothingToRemove, Removal, State
from ..handover import handed_over, vouched
from .components import features_of, find_components, is_sideways, ocular_signal
from .constants import BANDS, EDGES, FRAME, SMOOTH_SECONDS
from .earlier import current_detector
from .events import find_events
from .features import Slow, split, summaries_of
from .misplaced import overruled

# A removal that nowhere reaches this, in SDs of the typical channel, is not worth making.
_NEGLIGIBLE = 0.5
# The eyes are still while they move by less than this many noise levels a second.
_STILL_LEVELS = 5.0
# Added to the detector's logits where a named network has the say: on one channel it rates a slow
# eye movement at about -4. It rates sleep's slow waves alike, so the bias counts only as far as the
# eyes' plain activity reaches this share of the components' power.
_HANDOVER_BIAS, _AWAKE_SHARE = 4.5, 0.2


def _anchored(artifact: np.ndarray, ocular: np.ndarray, timeline: Timeline) -> np.ndarray:
    """`artifact`, shifted to zero at the times of each epoch at which the eyes are still.

    A segment has lost its mean, part of which was the blink's. Left in place, that part would move
    the time before the blink. The mean of a long segment is drift. `ocular` is in noise levels.
    """
    shares = 1 / (1 + (2 * EDGES[0] * timeline.lengths / timeline.sfreq) ** 4)
    if shares.max() < 0.01:
        return artifact
    slopes = timeline.map(lambda x: np.diff(x, prepend=x[..., :1]), timeline.band(ocular, None, 8))
    pace = np.abs(timeline.smooth(np.square(slopes).sum(0), SMOOTH_SECONDS / 2)) * timeline.sfreq**2
    still = 1 / (1 + pace / _STILL_LEVELS**2)
    sums, weights = (np.add.reduceat(x, timeline.edges[:-1], -1) for x in (artifact * still, still))
    return artifact - np.repeat(shares * sums / weights, timeline.lengths, axis=1).astype(
        np.float32
    )


def _removal(
    block: Block, slow: Slow, network: Estimator, state: State, strength: float
) -> Removal:
    timeline, scale = block.timeline, np.float32(block.unit / state["unit"])
    scaled = slow if scale == 1 else replace(slow, x=slow.x * scale, drift=slow.drift * scale)
    logits = current_detector(network)(features_of(scaled, state))
    components, per_level = state["filters"] @ block.data, scale / state["levels"][:, None]
    at = timeline.positions_on(slow.timeline)
    gains = per_sample(gains_of(logits[:, :BANDS], strength), at, FRAME)
    gains = np.maximum(gains, vouched(network, components, timeline, strength)[:, None])

    def estimated() -> np.ndarray:
        called = with_slow_part(network(components, timeline), components, timeline, network)
        return split(called, timeline) * gains

    bands = to_subtract(network, split(components, timeline) * gains, estimated)

    def likeliest() -> np.ndarray:
        bias = _HANDOVER_BIAS * float(np.tanh(state.get("ocular_share", 0) / _AWAKE_SHARE))
        return per_sample(logits[:, 1 : BANDS - 1].max((0, 1)), at, FRAME) + bias

    patterns, guarded = state["patterns"], ocular_signal(state, bands, timeline)
    artifact = handed_over(block, network, guarded, likeliest, strength)
    ocular = bands.sum(1) + state["filters"] @ (artifact - guarded)
    artifact = _anchored(artifact, ocular * per_level, timeline)
    peaks = np.abs(ocular).max(1) * np.abs(patterns).max(0)
    if peaks.max() <= _NEGLIGIBLE * np.median(slow.x[:, ::7].std(1)):
        raise NothingToRemove("the network finds no blink or eye movement")
    sideways, mapped = is_sideways(state), bool(summaries_of(state)["has_positions"].any())
    named = mapped and len(set(sideways)) == len(sideways)
    names = [
        ("saccade" if side else "blink") if named else f"ocular component {number}"
        for number, side in enumerate(sideways, 1)
    ]
    return Removal(
        artifact,
        find_events(ocular * per_level, sideways, timeline),
        {name: patterns[:, k] for k, name in enumerate(names) if peaks[k] > 0.05 * peaks.max()},
        {"head_model": mapped, "eog_channels": len(block.eog)},
    )


def _calibrated(block: Block, slow: Slow, network: Estimator) -> State:
    detector = current_detector(network)
    state = overruled(slow, detector) if is_mapped(slow.montage) else None
    if state is None:
        state = find_components(slow, detector)
    else:
        warn(
            "The electrode positions do not fit the data: the blinks do not lie at the forehead. "
            "Eye activity is removed as if there were no positions, which keeps less EEG. Check "
            "the order of the channels, and that the montage has x to the right, y to the front "
            "and z up.",
            once=True,
        )
    return state | {"unit": np.array(block.unit), "lowpass": np.array(block.lowpass)}


def calibrate(block: Block, network: Estimator) -> State:
    return _calibrated(block, Slow.of(block), network)


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    return _removal(block, Slow.of(block), network, state, strength)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    slow = Slow.of(block)
    return _removal(block, slow, network, _calibrated(block, slow, network), strength)
