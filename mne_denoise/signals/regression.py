"""Least squares whose weights change slowly."""

import numpy as np

_CHUNKS = 24  # of a window, whose scatter gives the weights' standard errors


def _fitted(x: np.ndarray, regressors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """G (X W U') U, where U are the regressors' principal components, orthonormal under W.

    G shrinks each component's weights by the share of them that chance would give.
    """
    values, vectors = np.linalg.eigh(regressors * weights @ regressors.T)
    kept = values > 1e-7 * values[-1]
    basis = (vectors[:, kept] / np.sqrt(values[kept])).T @ regressors
    slopes = x @ (basis * weights).T
    chunks = (np.array_split(y, _CHUNKS, axis=1) for y in (x - slopes @ basis, basis * weights))
    noise = sum(np.square(rest @ part.T).sum(0) for rest, part in zip(*chunks, strict=True))
    gains = np.clip(1 - noise / (np.square(slopes).sum(0) + 1e-30), 0, 1)
    return slopes * gains @ basis


def slowly_fitted(
    x: np.ndarray, regressors: np.ndarray, window: int, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """What (regressor, time) explain of (channel, time), in Hann windows that overlap by half."""
    times = np.arange(x.shape[1])
    # The first and last windows stay open to the ends.
    centres = np.linspace(0, len(times) - 1, max(1, round(2 * len(times) / window) - 1) + 2)[1:-1]
    fitted, weights = np.zeros_like(x), np.broadcast_to(weights, times.shape)
    for share in np.eye(len(centres)):
        taper = np.sin(np.pi / 2 * np.interp(times, centres, share)) ** 2
        span = slice(*np.flatnonzero(taper)[[0, -1]] + [0, 1])
        own = regressors[:, span].astype(float)
        fitted[:, span] += taper[span] * _fitted(x[:, span], own, (taper * weights)[span])
    return fitted
