"""Spatial filters."""

import numpy as np


def covariance(x: np.ndarray) -> np.ndarray:
    """X X' / T for band-passed (row, time) X, in float64."""
    wide = x.astype(float)
    return wide @ wide.T / max(1, x.shape[1])


def _signed(patterns: np.ndarray) -> np.ndarray:
    # Networks are not exactly odd, so a component's sign must not depend on channel order.
    return np.where(
        (patterns**3).sum(0) + 1e-3 * (patterns * np.abs(patterns)).sum(0) < 0, -1.0, 1.0
    )


def principal(moments: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` leading eigenvectors, as rows, without those of a missing rank."""
    values, vectors = np.linalg.eigh(moments)
    vectors = vectors[:, ::-1][:, values[::-1] > 1e-7 * values[-1]][:, :count]
    return (vectors * _signed(vectors)).T


def contrast(
    signal: np.ndarray, rest: np.ndarray, shrinkage: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Generalised eigenvalues of two covariances, largest first, with filters and patterns.

    Each filter w solves `signal` w = λ `rest` w, for (channel, channel) covariances.
    Filters are rows and patterns are columns, so `patterns @ filters` is a projection. Each
    component has unit variance under `rest`. A missing rank gives fewer components.
    """
    sizes = np.sqrt(np.diag(rest) + 1e-6 * np.median(np.diag(rest)) + 1e-30)
    scaled = rest / np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(scaled)
    kept = values > 1e-8 * values[-1]
    roots = np.sqrt(values[kept] + shrinkage)
    whiten, colour = (vectors[:, kept] / roots).T / sizes, sizes[:, None] * vectors[:, kept] * roots
    ratios, rotation = np.linalg.eigh(whiten @ signal @ whiten.T)
    filters, patterns = rotation[:, ::-1].T @ whiten, colour @ rotation[:, ::-1]
    signs = _signed(patterns / np.linalg.norm(patterns, axis=0))
    return ratios[::-1], filters * signs[:, None], patterns * signs


def unit_gain_filters(patterns: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Rows that each pass one of `patterns` whole, block the others, and let least `noise` through.

    W = (A' C⁻¹ A)⁻¹ A' C⁻¹, for (channel, pattern) A and the (channel, channel) covariance C.
    These are linearly constrained minimum-variance filters (Van Veen et al. 1997).
    """
    weighted = np.linalg.solve(noise, patterns)
    gram = patterns.T @ weighted
    # Two patterns that have grown alike share their activity, and do not amplify noise.
    return np.linalg.solve(gram + np.diag(1e-3 * np.diag(gram) + 1e-30), weighted.T)
