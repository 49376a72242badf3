"""Whether the electrodes' positions fit the data: neighbours on the scalp move together.

This finds labels that are out of order. It cannot find a cap that is turned as a whole, in which
neighbours stay neighbours. The eye guard finds that, from where the blinks are.
"""

import numpy as np
from scipy import fft, optimize

from ..signals.block import Block
from ..signals.frames import frame_spectra, frame_starts, frames_at, usable_starts
from ..signals.head import brain_covariance

# With fewer channels or frames, some other order fits well by chance.
_FEWEST_CHANNELS, _FEWEST_FRAMES, _MOST_FRAMES = 8, 16, 96
# Here the EEG is strongest, and muscle, which neighbours do not share, is weak.
_BAND_HZ = (1.0, 14.0)
# A tone or a stimulator spoils some frequencies, so the fit is this quantile of them all.
_QUANTILE = 0.75
# Positions are wrong where another order fits better by this much, in a fit from 0 to 1.
# Right positions reach 0.33 in the training people, and shuffled ones about 0.8.
_BETTER = 0.38
# With smaller correlations than this, the channels are mostly noise, and show no order at all.
_LEAST_CORRELATION = 0.15


def _between_channels(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlations off the diagonal, centred and with a norm of one, and their SD."""
    sizes = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1)) + 1e-15
    apart = ~np.eye(sizes.shape[-1], dtype=bool)
    values = covariances / sizes[..., None] / sizes[..., None, :]
    values = (values - values[..., apart].mean(-1)[..., None, None]) * apart
    norms = np.linalg.norm(values, axis=(-2, -1), keepdims=True)
    return values / (norms + 1e-30), norms / apart.sum() ** 0.5


def _spectra(block: Block, rows: np.ndarray) -> np.ndarray | None:
    """(frequency, channel, frame) in usable frames of up to a second, if there are enough."""
    timeline = block.timeline
    size = min(timeline.samples(1), int(timeline.lengths.max()))
    freqs = fft.rfftfreq(size, 1 / timeline.sfreq)
    within = (freqs >= _BAND_HZ[0]) & (freqs <= min(_BAND_HZ[1], block.lowpass))
    if not within.any():
        return None
    starts = usable_starts(frame_starts(timeline, size), size, block.usable)
    if len(starts) < _FEWEST_FRAMES:
        return None
    starts = starts[:: -(-len(starts) // _MOST_FRAMES)]
    spectra = frame_spectra(frames_at(block.data, starts, size)[rows], symmetric=True)
    return np.ascontiguousarray(spectra[..., within].transpose(2, 0, 1))


def misfit(block: Block) -> float:
    """How much better the data fit the positions in another order. Zero where nothing tells."""
    rows = np.flatnonzero(block.montage.placed)
    if len(rows) < _FEWEST_CHANNELS or (spectra := _spectra(block, rows)) is None:
        return 0.0
    montage = block.montage.pick(rows)
    shared = montage.referenced
    if shared.any():
        # The median, since an average would spread one bad electrode over all the others.
        common = (np.median(f(spectra[:, shared]), axis=1) for f in (np.real, np.imag))
        spectra[:, shared] -= (next(common) + 1j * next(common))[:, None]
    # No frame counts for more than a usual one.
    sizes = np.abs(spectra)
    spectra /= np.hypot(sizes, np.median(sizes, axis=2, keepdims=True)) + 1e-30
    seen, spreads = _between_channels((spectra @ spectra.conj().swapaxes(1, 2)).real)
    centring = np.eye(len(rows)) - np.outer(shared, shared) / max(1, shared.sum())
    expected = _between_channels(centring @ brain_covariance(montage) @ centring)[0]
    fit = np.quantile((seen * expected).sum((1, 2)), _QUANTILE)
    if fit > 1 - _BETTER or np.median(spreads) < _LEAST_CORRELATION:
        return 0.0
    typical = np.median(seen, axis=0)
    return max(0.0, _best_fit(expected, typical / np.linalg.norm(typical)) - float(fit))


def _best_fit(expected: np.ndarray, seen: np.ndarray) -> float:
    """That of the best order of the channels which a few searches find."""
    rng, count, fits = np.random.default_rng(0), len(seen), []
    for _ in range(3):
        start = (1 / count + np.eye(count)[rng.permutation(count)]) / 2
        options = {"maximize": True, "P0": start, "rng": rng}
        fits.append(optimize.quadratic_assignment(expected, seen, options=options).fun)
    return float(max(fits))


def is_misplaced(block: Block) -> bool:
    return misfit(block) >= _BETTER
