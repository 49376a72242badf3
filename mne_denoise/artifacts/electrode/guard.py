"""The electrode guard: each channel's residual from the others, with the detector's gains."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...signals.block import Block
from ...signals.spans import bridge, spans
from ...signals.timeline import Timeline
from ..detection import framed, gains_of, logits_where, per_sample, slow_ratio
from ..estimates import called_share, to_subtract
from ..guard import CannotClean, Estimator, NothingToRemove, Removal, State
from .constants import (
    BANDS,
    EDGES,
    EEG_BANDS,
    EVIDENCE_SECONDS,
    FEWEST_CHANNELS,
    FRAME,
    RATE,
    REBUILT,
    REBUILT_GAP_SECONDS,
)
from .evidence import failed_electrodes
from .features import Filters, describe, features, split, usual_power

# A removal that nowhere reaches this is not worth making.
_NEGLIGIBLE = 0.5
# The log lists a fault where this much is subtracted.
_LISTED = 3.0
# A waveform network's estimate is compared with the signal over this long.
_ESTIMATE_SECONDS = 2.0
_HALF_WIDTH = 6


@dataclass(frozen=True)
class _Analysis:
    """A block at about `RATE`. `bands` and `residuals` are in the EEG's `level`.

    `failed` is where a channel plainly holds no EEG, and `reference` marks the flat reference.
    """

    ratio: Fraction
    slow: Timeline
    slow_data: np.ndarray
    state: State
    level: np.float32
    bands: np.ndarray
    filters: Filters
    residuals: np.ndarray
    failed: np.ndarray
    reference: np.ndarray

    @classmethod
    def of(cls, block: Block, state: State | None = None) -> "_Analysis":
        """With no `state`, one is calibrated on the block."""
        if not block.montage.referenced.all():
            raise CannotClean(
                "a bipolar or CSD channel mixes several electrodes. Clean the referential recording"
            )
        if len(block.data) < FEWEST_CHANNELS:
            raise CannotClean(
                f"it takes {FEWEST_CHANNELS} channels to predict one from the others, and there "
                f"are {len(block.data)}"
            )
        timeline, ratio = block.timeline, slow_ratio(block.timeline.sfreq, RATE)
        slow = timeline.scaled(ratio)
        bands = split(data := timeline.resample(block.data, ratio, _HALF_WIDTH), slow)
        failed, reference = failed_electrodes(bands[EEG_BANDS].sum(0), block.montage)
        if state is None:
            usable = block.usable[slow.positions_on(timeline).astype(int)]
            state = describe(bands, slow, usable, block.montage, failed)
            state |= {"unit": np.array(block.unit), "reference": reference}
        elif "failed" in state and slow.n_times < slow.samples(EVIDENCE_SECONDS):
            # An epoch is too short to show it, so the calibration does.
            failed, reference = failed | state["failed"][:, None], state["reference"]
        bands /= (level := np.float32(state["level"] * state["unit"] / block.unit))
        filters = Filters.of(bands, slow, state, failed)
        residuals = filters.residuals(bands)
        if "usual_residuals" not in state:
            state["usual_residuals"] = usual_power(residuals)
        return cls(ratio, slow, data, state, level, bands, filters, residuals, failed, reference)


def _called(found: _Analysis, network: Estimator) -> np.ndarray:
    """The share of each residual that the network calls artifact, as (channel, time).

    Faults are mostly slower than a window, so each band goes by this share.
    """
    slow = found.slow
    whole = slow.band(found.residuals.sum(0), network.card.sfreq / network.card.window, None)
    sums = (slow.smooth(x * whole, _ESTIMATE_SECONDS) for x in (network(whole, slow), whole))
    return called_share(*sums)


def _removal(block: Block, found: _Analysis, network: Estimator, strength: float) -> Removal:
    timeline, slow = block.timeline, found.slow
    shown = features(found.bands, found.residuals, found.state)
    if block.least:
        # The slowest band is drift, which is not judged.
        most = framed(np.abs(found.residuals[1:]).sum(0), FRAME).max(2) * found.level
        logits = logits_where(network, shown, most > block.least)
    else:
        logits = network.detector(shown)
    by_frame = gains_of(logits[:, :BANDS], strength).swapaxes(0, 1)
    by_frame = np.maximum(by_frame, framed(found.failed, FRAME).any(2)) * ~found.reference[:, None]
    if (placed := found.state["has_positions"]).any():
        # A channel with no place among others that have one may well be no scalp electrode.
        by_frame = by_frame * placed[:, None]
    allowed = per_sample(by_frame, np.arange(slow.n_times), FRAME)
    gains = to_subtract(network, allowed, lambda: allowed * _called(found, network))
    if gains is not allowed:
        by_frame = gains[..., ::FRAME]
    parts = gains * found.residuals
    sizes = np.abs(parts.sum(0))
    touched = sizes.max(1) > _NEGLIGIBLE
    if not touched.any():
        raise NothingToRemove("the network finds no faulty electrode")
    at, slower = timeline.positions_on(slow), parts[:-1].sum(0) * (touched[:, None] * found.level)
    noise = np.ascontiguousarray(timeline.restore(slower, found.ratio, _HALF_WIDTH))
    if len(rows := np.flatnonzero(touched & by_frame[-1].any(1))):
        # Exactly what the other bands lack, since a fault can be a hundred times the EEG.
        fast = timeline.restore(
            slow.band(found.slow_data, None, EDGES[-1]), found.ratio, _HALF_WIDTH
        )
        fast = found.filters.fast_residuals(np.subtract(block.data, fast, out=fast), at, rows)
        noise[rows] += per_sample(by_frame[-1, rows], at, FRAME) * fast
    if block.interpolated is not None:
        bridge(noise, block.interpolated, timeline.edges)

    def times(mask: np.ndarray) -> np.ndarray:
        joined = ~slow.widen(~slow.widen(mask, REBUILT_GAP_SECONDS / 2), REBUILT_GAP_SECONDS / 2)
        return spans(joined[at.astype(int)])

    replaced = (gains[EEG_BANDS].mean(0) > REBUILT) & touched[:, None]
    size = noise[:, ::7].std(1)
    return Removal(
        noise,
        {"fault": times(sizes.max(0) > _LISTED)},
        {"noise": size / (size.max() + 1e-30)},
        {"head_model": bool(found.state["has_positions"].any())},
        {int(row): times(replaced[row]) for row in np.flatnonzero(replaced.any(1))},
    )


def reference_rows(block: Block) -> np.ndarray:
    """Which rows are silent because they are the reference. None, where nothing can tell."""
    try:
        return _Analysis.of(block).reference
    except CannotClean:
        return np.zeros(len(block.data), bool)


def calibrate(block: Block, network: Estimator) -> State:
    return _Analysis.of(block).state


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    return _removal(block, _Analysis.of(block, state), network, strength)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    return _removal(block, _Analysis.of(block), network, strength)
