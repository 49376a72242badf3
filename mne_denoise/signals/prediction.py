"""Predict channels from the other channels.

For Gaussian channels whose covariance has the inverse P, the best prediction of the channels m
from the others o is their conditional mean, -P[m, m]⁻¹ P[m, o] x[o].
"""

import numpy as np
from scipy.linalg import lapack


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
    filters, diagonal = np.empty((*noise.shape, len(prior))), np.diag_indices(len(prior))
    for matrix, own in zip(filters.reshape(-1, *prior.shape), np.atleast_2d(noise), strict=True):
        matrix[:] = prior
        matrix[diagonal] += own
        # By Cholesky's factor, in half the time of a general inverse. It fills one triangle.
        factor, failed = lapack.dpotrf(matrix.T)
        upper = (
            np.triu(np.linalg.inv(matrix)) if failed else lapack.dpotri(factor, overwrite_c=1)[0]
        )
        np.add(upper, upper.T, out=matrix)
        matrix /= upper[diagonal][:, None]
        matrix[diagonal] = 1
    return filters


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
