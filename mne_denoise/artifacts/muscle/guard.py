"""The muscle guard: each channel's residual and shared part, with the detector's gains for both."""

import numpy as np
from scipy import ndimage

from ...signals.block import Block
from ...signals.rows import by_rows
from ...signals.spans import spans
from ..detection import gains_of, logits_where
from ..estimates import called_share, to_subtract
from ..guard import CannotClean, Estimator, NothingToRemove, Removal, State
from ..handover import SEEN_SHARE, handed_over
from .constants import BANDS, EDGES, FRAME_SECONDS, OUTPUTS, PROTECTED
from .earlier import current_detector
from .features import Parts, at_rest, band_of, band_power, features, has_neighbours

# A removal that in no second reaches this share of a channel's fast power is not worth making.
_NEGLIGIBLE = 0.1
# The log lists the frames whose muscle has this many times the power of the cap's fast EEG at rest.
_LISTED = 1.0
_FRAMES_IN_SECOND = round(2 / FRAME_SECONDS)


def masked(
    whole: np.ndarray, residual: np.ndarray, gains: np.ndarray, freqs: np.ndarray
) -> np.ndarray:
    """The muscle in (channel, frame, frequency) spectra, given (channel, OUTPUTS, frame) gains.

    It is g × residual + h × (whole - residual), with a band's own gain g and its shared gain h.
    """
    members = (band_of(freqs) - PROTECTED == np.arange(BANDS)[:, None]).astype(np.float32)

    def of_rows(rows: slice) -> np.ndarray:
        own, shared = (x.swapaxes(1, 2) @ members for x in np.split(gains[rows], 2, axis=1))
        return (own - shared) * residual[rows] + shared * whole[rows]

    return by_rows(of_rows, len(whole), 2 * whole[0].size)


def parts_of(block: Block) -> Parts:
    if block.timeline.lengths.max() < block.timeline.samples(FRAME_SECONDS) - 1:
        raise CannotClean(f"the epochs are too short: each needs {FRAME_SECONDS} s")
    return Parts.of(block)


def _estimated(block: Block, parts: Parts, network: Estimator, allowed: np.ndarray) -> np.ndarray:
    """The network's estimate, no larger in any band and frame than the `allowed` spectra.

    It is given those with the channel's slow rhythms, by which it can tell how large they are.
    """
    frames, estimate = parts.frames, np.zeros_like(allowed)
    bands, rows = band_of(frames.freqs), np.flatnonzero(allowed.any((1, 2)))
    unseen = frames.freqs > SEEN_SHARE * network.card.sfreq
    for group in np.array_split(rows, -(-len(rows) // 16)):
        bound = allowed[group]
        given = frames.signal(bound + parts.whole[group] * (bands < PROTECTED))
        called = frames.spectra(network(given, block.timeline)) * (bands >= PROTECTED)
        if unseen.any():
            sums = ((x * bound.conj()).real[..., ~unseen].sum(2) for x in (called, bound))
            called[..., unseen] = called_share(*sums)[..., None] * bound[..., unseen]
        own, most = (band_power(x, frames.freqs, np.inf) for x in (called, bound))
        estimate[group] = called * np.sqrt(called_share(most, own)).swapaxes(1, 2)[..., bands]
    return estimate


def _removal(
    block: Block,
    parts: Parts,
    network: Estimator,
    state: State,
    strength: float,
    wanted: np.ndarray | None = None,
) -> Removal:
    frames, scale = parts.frames, np.float32((block.unit / state["unit"]) ** 2)
    shown = features(parts.power * scale, parts.residual_power * scale, block.montage, state)
    if wanted is None:
        logits = current_detector(network)(shown)[:, :OUTPUTS]
    else:
        logits = logits_where(network, shown, wanted[:, frames.index].max(2))
    allowed = masked(parts.whole, parts.residual, gains_of(logits, strength), frames.freqs)
    muscle = to_subtract(network, allowed, lambda: _estimated(block, parts, network, allowed))
    guarded = frames.signal(muscle)
    artifact = handed_over(
        block, network, guarded, lambda: frames.per_sample(logits[:, :BANDS].max(1)), strength
    )
    muscle = muscle if artifact is guarded else frames.spectra(artifact)
    removed = band_power(muscle, frames.freqs, block.lowpass)[:, PROTECTED:].sum(1)
    fast = parts.power[:, PROTECTED:].sum(1)
    lasting = (
        ndimage.uniform_filter1d(x, _FRAMES_IN_SECOND) for x in (removed, _NEGLIGIBLE * fast)
    )
    if not np.greater(*lasting)[:, parts.usable].any():
        raise NothingToRemove("the network finds no muscle activity")
    usual = np.median(state["rest"][:, PROTECTED:].sum(1)) / scale
    listed = np.zeros(block.timeline.n_times, bool)
    listed[frames.index[ndimage.uniform_filter1d(removed.mean(0), 3) > _LISTED * usual]] = True
    size = np.sqrt(removed.mean(1))
    return Removal(
        artifact,
        {"muscle": spans(listed)},
        {"muscle": size / size.max()},
        {"head_model": has_neighbours(block.montage)},
    )


def _calibrated(block: Block, parts: Parts) -> State:
    # Live cleaning has no block, so the state also says what it was fitted on.
    fitted_on = {"unit": block.unit, "sfreq": block.timeline.sfreq, "lowpass": block.lowpass}
    state = at_rest(parts) | {"noise": parts.noise} | block.montage.stored()
    return state | {key: np.array(value) for key, value in fitted_on.items()}


def calibrate(block: Block, network: Estimator) -> State:
    return _calibrated(block, parts_of(block))


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    return _removal(block, parts_of(block), network, state, strength)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    wanted = None
    if block.least:
        wanted = np.abs(block.timeline.band(block.data, EDGES[PROTECTED], None)) > block.least
        if not wanted.any():
            raise NothingToRemove("no fast activity is large")
    parts = parts_of(block)
    return _removal(block, parts, network, _calibrated(block, parts), strength, wanted)
