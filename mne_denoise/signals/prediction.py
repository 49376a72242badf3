"""Predict channels from the other channels.

For Gaussian channels whose covariance has the inverse P, the best prediction of the channels m
from the others o is their conditional mean, -P[m, m]⁻¹ P[m, o] x[o].
"""

import numpy as np


def precision_of(covariance: np.ndarray, ridge: float) -> np.ndarray:
    """P = (C + `ridge` diag(v + mean v))⁻¹, for (channel, channel) C with the variances v.

    The ridge keeps a prediction finite where a rank is missing.
    """
    variances = np.diag(covariance)
    return np.linalg.inv(covariance + ridge * np.diag(variances + variances.mean()))


def predictors(precision: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """(missing, channel) weights that give the conditional mean of a mask of channels."""
    return -np.linalg.solve(precision[np.ix_(missing, missing)], precision[missing]) * ~missing


def residual_filters(prior: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Rows that give each channel less its prediction from all the others.

    Row i is P[i] / P[i, i], with P = (`prior` + diag `noise`)⁻¹. `prior` is (channel, channel),
    `noise` is (..., channel), and the result is (..., channel, channel).
    """
    # Not SciPy's Cholesky inverse: its BLAS threads and NumPy's would wait on each other.
    precision = np.linalg.inv(prior + noise[..., None] * np.eye(len(prior)))
    return precision / np.diagonal(precision, axis1=-2, axis2=-1)[..., None]


def sound_noise(
    covariance: np.ndarray, prior: np.ndarray, noise: np.ndarray, iterations: int, floor: float
) -> np.ndarray:
    """Each channel's noise variance, by the iteration of SOUND (Mutanen et al. 2018).

    From a first guess `noise`, of shape (..., channel), it repeats noise = diag(R C R') + `floor`.
    R is `residual_filters(prior, noise)`, and C the (..., channel, channel) `covariance` of the
    data, in the prior's unit. So a noisy channel has ever less say in predicting the others.
    """
    for _ in range(iterations):
        filters = residual_filters(prior, noise)
        noise = np.einsum("...ij,...ij->...i", filters @ covariance, filters).clip(0) + floor
    return noise
