"""What the guards with a detector share: from a detector's logits to the share to subtract.

Each splits the recording into components, with filters of minimum variance against what the brain
can produce. A detector then weighs the features from all channels, and gives each component a gain
for each band and moment.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from scipy import ndimage

from ..signals.head import brain_covariance
from ..signals.montage import Montage
from .guard import Estimator

#: Maps (row, feature, frame) to logits of shape (row, output, frame).
Detector = Callable[[np.ndarray], np.ndarray]

# Gains this near to 0 or 1 are taken as exact, so that clean EEG comes back untouched.
_MARGIN = 0.04
# Doubling `strength` multiplies the odds of artifact by 2 to this power.
_STRENGTH_POWER = 2.0
# The reference's own signal is in every channel. Its prior variance, in channel variances, is so
# large that a filter ignores that direction wherever it has another.
_REFERENCE_VARIANCE = 30.0


def gains_of(logits: np.ndarray, strength: float = 1.0) -> np.ndarray:
    """The share to subtract, from 0 to 1, in the shape of `logits`.

    It is the probability p = expit(logit + 2 ln `strength`), stretched to (p - m) / (1 - 2 m) for
    the margin m.
    """
    # 2 p - 1, by a function that is quicker than expit.
    centred = np.tanh((logits + np.float32(_STRENGTH_POWER * np.log(strength))) / 2)
    return np.clip(0.5 + centred / (2 - 4 * _MARGIN), 0, 1)


def logits_where(network: Estimator, features: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The logits of the model's own detector around the `wanted` (row, frame), and -inf elsewhere.

    Those frames are laid end to end, with as many beside them as their logits depend on.
    """
    assert network.card.detector is not None
    options = network.card.detector["options"]
    ahead, behind = 3 ** options["depth"] // 2, 2 ** (options["causal_depth"] + 1) - 2
    seen = ndimage.maximum_filter1d(wanted, 2 * ahead + behind + 1, origin=-(behind // 2))
    logits = np.full((options["outputs"], *wanted.shape), -np.inf, np.float32)
    if seen.any():
        laid = np.ascontiguousarray(features.swapaxes(0, 1)[:, seen])
        logits[:, seen] = network.detector(laid[None])[0, : len(logits)]
    return logits.swapaxes(0, 1)


def arcsinh(x: np.ndarray) -> np.ndarray:
    """In a fraction of the time that NumPy's takes."""
    return np.copysign(np.log(np.abs(x) + np.sqrt(x * x + 1)), x)


def slow_ratio(sfreq: float, rate: float) -> Fraction:
    """A simple fraction that brings `sfreq` to within a few percent of a detector's `rate`."""
    return 1 / Fraction(sfreq / rate).limit_denominator(3)


def per_sample(gains: np.ndarray, at: np.ndarray, frame: int) -> np.ndarray:
    """Gains of shape (..., frame) at the samples `at`, of which a frame holds `frame`."""
    places = np.clip((at - (frame - 1) / 2) / frame, 0, gains.shape[-1] - 1)
    before = places.astype(int)
    result = np.diff(gains, append=gains[..., -1:]).take(before, -1)
    result *= (places - before).astype(np.float32)
    result += gains.take(before, -1)
    return result


def framed(x: np.ndarray, frame: int) -> np.ndarray:
    """(..., frame, sample), with the last sample repeated to fill its frame."""
    if short := -x.shape[-1] % frame:
        x = np.concatenate([x, x[..., [-1] * short]], axis=-1)
    return x.reshape(*x.shape[:-1], -1, frame)


def in_order(names: Iterable[str], values: dict[str, np.ndarray]) -> np.ndarray:
    """(row, feature, frame) from `values`, which broadcast to (row, frame)."""
    return np.stack(np.broadcast_arrays(*(values[name] for name in names)), 1, dtype=np.float32)


def is_mapped(montage: Montage) -> bool:
    """Whether enough channels have a place for a head model to be of use."""
    return bool(montage.placed.mean() >= 0.5)


def brain_prior(montage: Montage, reference: float = _REFERENCE_VARIANCE) -> np.ndarray:
    """The covariance that the brain can produce, with a mean variance of one, in any reference.

    A channel with no place is independent of the others. `reference` is that electrode's variance.
    """
    shared = montage.referenced.astype(float)
    placed = brain_covariance(montage) if is_mapped(montage) else np.zeros((len(shared),) * 2)
    unplaced = np.diag(np.diag(placed) == 0)
    return placed + unplaced + reference * np.outer(shared, shared)
