"""The muscle guard: each channel's residual and shared part, with the detector's gains for both."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...runtime.estimator import Estimator
from ...signals.block import Block
from ...signals.spans import spans
from ..detection import agreement, detector_of
from ..guard import CannotClean, NothingToRemove, Removal, State
from .features import (
    BANDS,
    EDGES,
    INPUTS,
    OUTPUTS,
    PROTECTED,
    Parts,
    at_rest,
    band_of,
    band_power,
    features,
    has_neighbours,
)
from .gains import muscle_gains
from .spectra import FRAME_SECONDS

WORKING_RATE = 250.0
SHORTEST = 2.0
NARROWEST = 35.0

METHOD = (
    "Each channel's short-time spectrum was split into the part that the other channels predict, "
    "under a spherical head model and estimated channel noise, and the residual. "
    "(Without electrode positions, the whole channel counted as residual.) A neural network "
    "weighed the spectra of both parts against the other channels and against rest, and gave the "
    "share of each to subtract, in frames of 0.25 s and eight bands above 14 Hz."
)
REFERENCES = (
    "Mutanen, Metsomaa, Liljander and Ilmoniemi (2018). Automatic and robust noise suppression in "
    "EEG and MEG: the SOUND algorithm. NeuroImage 166, 135-151.",
)

# A removal that in no second reaches this share of a channel's fast power is not worth making.
_NEGLIGIBLE = 0.1
# The log lists the frames whose muscle has this many times the power of the cap's fast EEG at rest.
_LISTED = 1.0
_FRAMES_IN_SECOND = round(2 / FRAME_SECONDS)
# The frequencies in Hz of the resting spectrum in calibration format 1.
_OLD_FREQS = np.arange(8.0, 104.0, 4.0)


def detector_for(network: Estimator) -> Callable[[np.ndarray], np.ndarray]:
    return detector_of(network, INPUTS, "emg")


def masked(
    whole: np.ndarray, residual: np.ndarray, gains: np.ndarray, freqs: np.ndarray
) -> np.ndarray:
    """The muscle in (channel, frame, frequency) spectra, given (channel, OUTPUTS, frame) gains."""
    members = (band_of(freqs) - PROTECTED == np.arange(BANDS)[:, None]).astype(np.float32)
    own, shared = (x.swapaxes(1, 2) @ members for x in (gains[:, :BANDS], gains[:, BANDS:]))
    return (own - shared) * residual + shared * whole


def _parts(block: Block) -> Parts:
    if block.timeline.lengths.max() < block.timeline.samples(FRAME_SECONDS) - 1:
        raise CannotClean(f"the epochs are too short: each needs {FRAME_SECONDS} s")
    return Parts.of(block)


def _migrated(block: Block, parts: Parts, old: State) -> State:
    """Calibration format 1 holds only the whole channels' rest. `parts` gives the rest."""
    state = at_rest(parts)
    centres = np.minimum(np.array(EDGES) + 4, _OLD_FREQS[-1])
    # It was the density under a Hann taper, raised by 1.3. This is the factor to ours.
    factor = 4 * FRAME_SECONDS * (4 / 3) / 1.3 / block.unit**2
    rest = factor * np.array([np.interp(centres, _OLD_FREQS, row) for row in old["resting"]])
    rest[:, 0] = state["rest"][:, 0]
    residual = rest * state["private_rest"] / (state["rest"] + 1e-30)
    return {"rest": rest, "private_rest": residual, "unit": np.array(block.unit)}


def _agreed(block: Block, parts: Parts, network: Estimator, gains: np.ndarray) -> np.ndarray:
    """For a model that borrows the detector: how far its network agrees, by channel and frame."""
    frames, rows = parts.frames, np.flatnonzero(gains.max((1, 2)) > 0)
    fast, shares = frames.freqs >= EDGES[PROTECTED + 2], np.zeros_like(gains[:, 0])
    for group in np.array_split(rows, -(-len(rows) // 16)):
        called = frames.spectra(network(block.data[group], block.timeline))[..., fast]
        whole = parts.whole[group][..., fast]
        sums = ((x * whole.conj()).real.sum(2) for x in (called, whole))
        shares[group] = agreement(*(ndimage.uniform_filter1d(x, 3) for x in sums))
    return shares[:, None]


def _removal(
    block: Block, parts: Parts, network: Estimator, state: State, strength: float
) -> Removal:
    frames, scale = parts.frames, np.float32((block.unit / state["unit"]) ** 2)
    shown = features(parts.power * scale, parts.residual_power * scale, block.montage, state)
    gains = muscle_gains(
        detector_for(network)(shown)[:, :OUTPUTS], parts.power * scale, state, strength
    )
    if network.detector is None and gains.any():
        gains *= _agreed(block, parts, network, gains)
    muscle = masked(parts.whole, parts.residual, gains, frames.freqs)
    removed = band_power(muscle, frames.freqs, block.lowpass).sum(1)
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
        frames.signal(muscle),
        {"muscle": spans(listed)},
        {"muscle": size / size.max()},
        {"head_model": has_neighbours(block.montage)},
    )


def _calibrated(block: Block, parts: Parts) -> State:
    # Live cleaning has no block, so the state also says what it was fitted on.
    fitted_on = {"unit": block.unit, "sfreq": block.timeline.sfreq, "lowpass": block.lowpass}
    fitted_on |= {f"montage_{key}": value for key, value in vars(block.montage).items()}
    return at_rest(parts) | {"noise": parts.noise} | {k: np.array(v) for k, v in fitted_on.items()}


def calibrate(block: Block, network: Estimator) -> State:
    return _calibrated(block, _parts(block))


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    parts = _parts(block)
    if "resting" in state:
        state = _migrated(block, parts, state)
    return _removal(block, parts, network, state, strength)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    parts = _parts(block)
    return _removal(block, parts, network, _calibrated(block, parts), strength)
