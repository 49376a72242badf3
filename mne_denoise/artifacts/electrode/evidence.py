"""Plain evidence that an electrode records no EEG, which no detector may overrule.

As in PREP (Bigdely-Shamlo et al. 2015), such a channel has nothing in common with the others. A
source in the brain, however focal, shows at some other electrode too.
"""

import numpy as np
from scipy import ndimage

from ...signals.head import brain_covariance
from ...signals.montage import Montage
from ...signals.prediction import residual_filters
from ..detection import is_mapped
from ..eyes.patterns import templates
from .constants import EVIDENCE_SECONDS, RATE, REFERENCE_VARIANCE
from .prediction import neutral

# An electrode that stays under this share of the median one's size records nothing.
_DEAD = 0.02
# Correlations are averaged over this many periods, so that no one burst rules them.
_PERIODS = 3
# In the training people, a sound channel's best correlation is over the first in 99.8% of the time.
# Where the median channel's is under the second, there is no evidence.
_APART, _CAP = 0.3, 0.5
# A dead one's stays under this much for each doubling of the channels, and this much more.
_CHANCE, _LEAST_CHANCE = 0.02, 0.15
# A channel with this many times the median power can vouch for no other: neighbours share noise.
_LARGE = 9.0
# Among fewer calm channels, a source may reach none of them.
_WITNESSES = 12
# A lead misfits its place if its residual has this many times the usual power, and the prediction
# does not follow it. A larger residual may have up to this slope. A sound lead has 0.5-0.8.
_MISFIT, _SLOPE = 5.0, 0.1
# A silent lead is the reference if the signs of that add up to this, and to this much more for each
# share of the median size that it holds. Software writes zeros for a reference, not for a fault.
_LEAST_SIGNS, _SIGNS_FOR_NOISE = 0.2, 10.0


def _best_correlation(covariances: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
    """(period, channel): the largest with any of the other `witnesses`."""
    sizes = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)) + 1e-12
    own = covariances / sizes[..., None] / sizes[:, None] * (1 - np.eye(sizes.shape[1]))
    return (np.abs(ndimage.uniform_filter1d(own, _PERIODS, 0)) * witnesses[:, None]).max(2)


def _against_head(covariances: np.ndarray, montage: Montage) -> tuple[np.ndarray, np.ndarray]:
    """(period, channel): the residual's power over the usual, and the prediction's slope.

    The head model predicts each channel from the others, whatever their reference.
    """
    eyes, noise = templates(montage), np.where(montage.placed, 0.05, 1e3)
    prior = brain_covariance(montage) + eyes @ eyes.T + REFERENCE_VARIANCE
    filters = residual_filters(prior, noise)
    mixed = filters @ covariances
    expected = np.einsum("ij,ij->i", filters @ (prior + np.diag(noise)), filters)
    misfit = np.einsum("pij,ij->pi", mixed, filters) / expected
    own, whole = (np.diagonal(x, axis1=1, axis2=2) for x in (mixed, covariances))
    return misfit / (np.median(misfit, 1, keepdims=True) + 1e-20), 1 - own / (whole + 1e-20)


def _growth_from(row: int, sizes: np.ndarray, montage: Montage) -> float:
    """How the channels' sizes correlate with their distance from a row, as from their reference."""
    head, others = brain_covariance(montage), montage.placed & (sizes > sizes[row])
    apart = np.sqrt(np.abs(np.diag(head) + head[row, row] - 2 * head[row]))
    return np.corrcoef(sizes[others], apart[others])[0, 1] if others.sum() > 2 else -1.0


def failed_electrodes(x: np.ndarray, montage: Montage) -> tuple[np.ndarray, np.ndarray]:
    """The (channel, time) at which `x` holds no EEG, and which channel is the reference itself.

    `x` is at 1-14 Hz, and at about `RATE`.
    """
    floor = _DEAD * np.median(np.abs(x))
    flat = ndimage.grey_opening(np.abs(x) < floor, (1, int(RATE)))
    size = min(int(EVIDENCE_SECONDS / _PERIODS * RATE), x.shape[1])
    count = x.shape[1] // size
    frames = x[:, : count * size].reshape(len(x), count, size).swapaxes(0, 1).astype(float)
    recorded, power = frames @ frames.swapaxes(1, 2), np.square(neutral(frames)).mean(2)
    calm = power <= _LARGE * np.median(power, axis=1, keepdims=True)
    frames -= (calm / calm.sum(1, keepdims=True))[:, None] @ frames
    against_calm = frames @ frames.swapaxes(1, 2)
    dense = calm.sum(1, keepdims=True) >= _WITNESSES
    best = _best_correlation(recorded, np.ones_like(calm))
    # Under an average reference, a sound channel may follow nothing but the sum of the others.
    own, total = np.diagonal(recorded, axis1=1, axis2=2), recorded.sum(2)
    others = total.sum(1, keepdims=True) - 2 * total + own
    with_sum = ndimage.uniform_filter1d(
        (total - own) / np.sqrt(np.abs(own * others) + 1e-20), _PERIODS, 0
    )
    failed = np.maximum(best, np.abs(with_sum)) < _LEAST_CHANCE + _CHANCE * np.log2(len(x))
    sizes, reference = np.median(np.abs(x), axis=1), flat.mean(1) > 0.9
    silent = reference | (failed.mean(0) > 0.9)
    failed |= dense & ~calm & (_best_correlation(against_calm, calm) < _APART)
    if is_mapped(montage):
        # After an average reference, a dead lead holds the negative of the others' mean.
        misfit, slope = _against_head(against_calm, montage)
        most = np.minimum(_SLOPE, np.log(misfit / _MISFIT + 1e-9) / 3 - _SLOPE)
        failed |= dense & calm & montage.placed & (slope < most) & (misfit > _MISFIT)
        for row in np.flatnonzero(silent & montage.placed).tolist():
            signs = _growth_from(row, sizes, montage) + np.median(slope[:, row])
            reference[row] = signs > _LEAST_SIGNS + _SIGNS_FOR_NOISE * sizes[row] / np.median(sizes)
    # Only what lasts counts, since a burst of the brain's may be as lonely for some seconds.
    failed &= np.median(best, axis=1, keepdims=True) > _CAP
    inner = ndimage.minimum_filter1d(failed & (count >= _PERIODS), _PERIODS, 0)
    outer = ndimage.maximum_filter1d(inner, _PERIODS, 0)
    at = np.minimum(np.arange(x.shape[1]) // size, count - 1)
    failed = (inner | outer & calm).T[:, at] | flat
    if (outer & ~calm).any():
        # Large noise rules a period even if it fills only a part of it.
        local = ndimage.uniform_filter1d(np.square(x), int(RATE) // 2)
        failed |= outer.T[:, at] & (local > _LARGE * np.median(local, axis=0))
    return failed & ~reference[:, None], reference
