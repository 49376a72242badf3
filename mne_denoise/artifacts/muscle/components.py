"""Split each channel into what the others predict of it, and the part that is its own.

Brain activity is smooth over the scalp, and muscle is mostly confined to an electrode. The residual
part is what a minimum-variance filter gives for a pattern of that one electrode, against a head
model's covariance plus each channel's noise. The noise is estimated iteratively, as in SOUND
(Mutanen et al. 2018).
"""

import numpy as np

from ...signals.prediction import sound_noise

# The brain's variance is taken from this quantile of the channels, since muscle raises the rest.
_BRAIN_QUANTILE = 0.3
# Each electrode's least noise, in the brain's variance. It allows for a head unlike the model.
_LEAST_NOISE = 0.03
# Of the estimate of each channel's noise, which starts from half its variance.
_ITERATIONS = 3


def moments(spectra: np.ndarray) -> np.ndarray:
    """The channels' covariance in (channel, frame, frequency) spectra."""
    flat = np.ascontiguousarray(spectra).view(np.float32).reshape(len(spectra), -1)
    return (flat @ flat.T).astype(float) / max(1, flat.shape[1] // 2)


def brain_variance(covariance: np.ndarray) -> float:
    """That of a channel that has little muscle, whatever the reference holds."""
    variances = np.diag(covariance)
    if len(variances) > 4:
        variances = variances - 2 * covariance.mean(1) + covariance.mean()
    return float(np.quantile(variances, _BRAIN_QUANTILE) + 1e-4 * variances.mean() + 1e-30)


def noise_variances(
    covariance: np.ndarray, prior: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Each channel's residual variance. `covariance` is in the prior's unit.

    With `start`, the estimate of a moment before, one iteration is enough.
    """
    noise = np.diag(covariance) / 2 + _LEAST_NOISE if start is None else start
    return sound_noise(covariance, prior, noise, _ITERATIONS if start is None else 1, _LEAST_NOISE)
