"""The patterns along which channels hold nothing."""

import numpy as np

# Along an empty pattern, data of unit size hold less than this: in double and in single precision.
_DOUBLE, _SINGLE = 1e-9, 2e-6
# In a file of integers they hold the rounding. It may be this many times what its steps should
# make, and must be under this share of the data, or the amplifier is merely coarse.
_ROUNDING, _MOST_ROUNDING = 1.5, 0.03
# Samples for each channel, with fewer of which a pattern can be empty by chance.
_SAMPLES = 3
# A pattern is new if this share of its length lies outside the known ones. Rounding makes less.
_NEW = 0.03


def _orthonormal(patterns: np.ndarray) -> np.ndarray:
    return np.linalg.qr(patterns.T)[0].T


def empty_patterns(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows along which (channel, sample) `changes` are zero, and zero but for rounding.

    Channels that are flat or mostly NaN have no part in them.
    """
    known = np.isfinite(changes)
    rows = np.flatnonzero(
        (known & (changes != 0)).any(1) & (known.sum(1) > 0.8 * known.sum(1).max())
    )
    x, none = changes[rows][:, known[rows].all(0)], np.empty((0, len(changes)))
    rows, x = rows[x.any(1)], x[x.any(1)][:, x.any(0)]
    if len(rows) < 2 or x.shape[1] < _SAMPLES * len(rows):
        return none, none
    sizes = np.sqrt(np.square(x).mean(1))
    x = x / sizes[:, None]
    # The eigenvalues of a covariance would have only half the digits.
    _, held, patterns = np.linalg.svd(np.linalg.qr(x.T, "r") / x.shape[1] ** 0.5)
    levels = np.diff(np.sort(np.abs(x), axis=1), axis=1)
    steps = np.where(levels > _DOUBLE, levels, np.inf).min(1).clip(max=1)
    # The difference of two rounded values is off by a step over the root of 6.
    rounding = np.sqrt(np.square(patterns) @ np.square(steps) / 6)
    exact = held < _DOUBLE
    rounded = ~exact & (held < np.clip(_ROUNDING * rounding, _SINGLE, _MOST_ROUNDING))
    whole = np.eye(len(changes))[rows]
    return (
        _orthonormal(patterns[exact] / sizes) @ whole,
        _orthonormal(patterns[rounded] / sizes) @ whole,
    )


def extended(basis: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """The orthonormal rows of `basis`, and more for what is new in `patterns` of unit length."""
    for pattern in patterns:
        rest = pattern - basis.T @ (basis @ pattern)
        if (length := np.linalg.norm(rest)) > _NEW:
            basis = np.vstack([basis, rest / length])
    return basis
