"""Predict the artifact of each epoch, a slice or a volume, from the other epochs.

The epochs' spectra are regressed on what the artifact depends on: time, the phase at which an epoch
was sampled, and its place in the volume. Principal components of what is left above the EEG band
join these regressors (after Niazy et al. 2005). Each coefficient counts as far as it stands out
from the EEG, so slices that are alike share one template, and those that differ get their own.
"""

import numpy as np
from scipy import ndimage

_PHASE_ORDERS, _COMPONENTS = 12, 12
_EPOCHS_A_TREND = 100
_SMOOTHED_BINS = 5
_OUTLIER = 3.0  # times the median power of the epochs' EEG
# A coefficient's power must be this many times what the EEG alone would give it.
_CHANCE = 4.0
# The most artifact that is expected within the EEG band, over that above it. After a low-pass
# only leakage is left to fit.
_MOST_SLOW = 10.0
# Power over the EEG's that a coefficient needs where nothing above the band supports it. A rhythm
# can fall in step with a regressor, and so exceeds chance.
_RHYTHM = 12.0
# A coefficient with this many times the power that was expected of it is mostly EEG.
_LEEWAY = 100.0
# Power over the usual one, of a misfit and of a change in the templates, that shows a jolt.
_SUDDEN = 10.0
# The artifact that a jolt may leave, over the EEG's power: an error of about 0.4 times the EEG.
_MOST_LEFT = 0.15


def regressors(onsets: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Orthonormal (epochs, regressors), the constant first, from onsets in fractional samples.

    Aliasing and clipping make the artifact a periodic function of that fraction.
    """
    count = len(onsets)
    time = np.interp(onsets, onsets[[0, -1]], [0, np.pi])[:, None]
    trends = np.cos(time * np.arange(max(min(count // 20, 3), count // _EPOCHS_A_TREND) + 1))
    phase = np.exp(2j * np.pi * onsets)
    harmonics = phase[:, None] ** np.arange(1, min(count // 12, _PHASE_ORDERS) + 1)
    at_place = places[:, None] == np.unique(places)
    # What depends on the phase changes with time too, unless the phase only stands for the place.
    sweep = phase - at_place @ (phase @ at_place / at_place.sum(axis=0))
    changes = sweep[:, None] * trends[:, 1 : count // _EPOCHS_A_TREND + 1]
    columns = np.hstack([trends, harmonics.view(float), at_place, changes.view(float)])
    basis = np.empty((count, 0))
    for column in columns.T:
        rest = column - basis @ (basis.T @ column)
        # With clocks in step there are only a few phases.
        if rest @ rest > 1e-4 * len(onsets) / columns.shape[1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis.astype(np.float32)


def held_out_fit(
    spectra: np.ndarray, design: np.ndarray, recorded: np.ndarray, fast: slice
) -> np.ndarray:
    """The artifact in (epochs, bins) `spectra`, each epoch's from the others.

    `design` is from `regressors`, and `recorded` is the share of each epoch that is not missing.

    With B an (epochs, regressors) basis that is orthonormal under the epochs' weights W, and S the
    (regressors, bins) Wiener gains, the fit is F = B (S * B'WX) and its leverage H = (W B^2) S.
    Without each epoch's own data it is (F - H * X) / (1 - H) (Allen 1974, Technometrics 16).
    `fast` are the bins above the EEG band.
    """
    columns = slice(2 * fast.start, 2 * fast.stop)
    x = spectra.view(np.float32)  # real and imaginary parts side by side
    sizes = _sizes(x, recorded, columns)
    mean = recorded @ (x := x / sizes) / recorded.sum()
    x -= mean
    # A blink or a movement makes an epoch a poor witness.
    eeg = x[:, : columns.start]
    eeg = np.sum((eeg - design @ (design.T @ eeg)) ** 2, axis=1) + 1e-20
    weights = recorded * np.minimum(_OUTLIER * np.median(eeg[recorded > 0]) / eeg, 1)

    basis = _orthonormal(design, weights)
    coefficients = (basis.T * weights) @ x
    rest = np.subtract(x, basis @ coefficients, out=x)
    # Turned so that a few regressors hold all that differs between epochs, and stand out further.
    axes = _axes(coefficients[1:, columns])
    basis[:, 1:], coefficients[1:] = basis[:, 1:] @ axes, axes.T @ coefficients[1:]
    known, spare = basis.shape[1], float(recorded.sum() - weights @ np.sum(basis**2, axis=1))
    scores = _components(rest[:, columns], weights, int(np.clip(spare / 3, 0, _COMPONENTS)))
    loadings = (scores.T * weights) @ rest
    rest -= scores @ loadings
    basis, coefficients = np.hstack([basis, scores]), np.vstack([coefficients, loadings])
    coefficients[0] += mean * (weights @ basis[:, 0])

    spare = max(spare - len(loadings), 1)
    noise = _smoothed(weights @ np.square(rest, out=rest)) / spare + 1e-30
    gains = _gains(_smoothed(coefficients**2), noise, spare, known, fast)

    # What the fit leaves, over one less the leverage.
    rest = (sizes * basis) @ (np.repeat(gains, 2, axis=1) * coefficients)
    rest = spectra - rest.view(np.complex64)
    rest *= 1 / np.maximum(1 - (weights[:, None] * basis**2) @ gains, 1e-4)
    return np.subtract(spectra, rest, out=rest)


def jolted(spectra: np.ndarray, templates: np.ndarray, places: int, fast: slice) -> np.ndarray:
    """Which rows of (epochs, bins) `spectra` no template fits, as the artifact changed within.

    Such a jolt differs from muscle in that the templates beside it change too, against those of the
    volume before, which is `places` rows back.
    """

    def power(x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", x.view(np.float32), x.view(np.float32))

    mean = templates.mean(axis=0, keepdims=True)
    # A low-pass leaves nothing above the EEG band. The artifact's fastest tenth then stands in.
    below = np.cumsum(np.abs(mean) ** 2)
    slow = slice(min(fast.start, int(np.searchsorted(below, 0.9 * below[-1]))))
    fast = slice(slow.stop, fast.stop)
    misfit = power(spectra[:, fast] - templates[:, fast])
    eeg = np.median(power(spectra[:, slow] - templates[:, slow]))
    # A misfit above the EEG band implies one within it, as the artifact's spectrum does.
    implied = misfit * min(power(mean[:, slow])[0] / (power(mean[:, fast])[0] + 1e-20), 1)
    unfit = (misfit > _SUDDEN * np.median(misfit)) & (implied > _MOST_LEFT * eeg)
    if unfit.any():
        change = power(templates[:, fast] - np.roll(templates[:, fast], places, axis=0))
        usual = np.median(change)
        unfit &= ndimage.maximum_filter1d(change, 5) > np.maximum(misfit, _SUDDEN * usual)
    return unfit


def _gains(
    power: np.ndarray, noise: np.ndarray, spare: float, known: int, fast: slice
) -> np.ndarray:
    """Wiener gains A / (A + N) for coefficients of (regressors, bins) `power`.

    The `noise` N has `spare` degrees of freedom. The rows from `known` on are components. Within
    the EEG band a regressor's artifact A is what its part above the band implies, if its spectrum
    is that of the mean, or else what stands far out from the EEG and may be aliased.
    """
    slow = slice(fast.start)
    artifact = np.maximum(power - _CHANCE * noise, 0)
    mean, above = artifact[0, slow], artifact[:, fast].sum(axis=1)
    filtered_off = mean.sum() / _MOST_SLOW + 1e-30
    implied = np.outer(above, mean / (above[0] + filtered_off))
    # Spikes, muscle and the ramps' leakage reach above the band too. What they predict is EEG.
    noise[slow] += np.maximum(power[:, slow] - _LEEWAY * implied, 0)[known:].sum(axis=0) / spare
    artifact[1:, slow] = implied[1:]
    # Aliasing shows above the band too, unless that was filtered off. Alpha in step does not.
    plain = power[1:known, slow] - _RHYTHM * noise[slow]
    blind = (filtered_off / (above[0] + filtered_off)) ** 2
    plain = np.minimum(plain, _MOST_SLOW * above[1:known, None] + blind * plain)
    artifact[1:known, slow] = np.maximum(implied[1:known], plain)
    return artifact / np.maximum(artifact + noise, power / _LEEWAY)


def _sizes(x: np.ndarray, weights: np.ndarray, fast: slice) -> np.ndarray:
    """Each epoch's size over that of the mean, in the `fast` columns, as (epochs, 1)."""
    mean = weights @ x / weights.sum()
    slow, mean = mean[: fast.start], mean[fast]
    rest = x[:, fast] - mean
    # This holds it at one where there is only noise, or a filter's leakage, to fit.
    noise = np.median(np.einsum("ij,ij->i", rest, rest)) + 1e-3 * slow @ slow + 1e-20
    return 1 + np.clip(rest @ mean / (mean @ mean + noise), -0.7, 2)[:, None]


def _orthonormal(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on (epochs, columns) under `weights`. Columns that add nothing vanish."""
    gram = (columns.T * weights.astype(float)) @ columns
    gram += np.diag(1e-9 * np.diag(gram) + 1e-12 * gram.max(initial=0) + 1e-60)
    return (columns @ np.linalg.inv(np.linalg.cholesky(gram)).T).astype(np.float32)


def _axes(x: np.ndarray) -> np.ndarray:
    """The left singular vectors of `x` as columns, the largest first."""
    return np.linalg.eigh(x.astype(float) @ x.T)[1][:, ::-1].astype(np.float32)


def _components(x: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal scores of the first principal components of (epochs, features) `x`.

    By subspace iteration (Halko et al. 2011, SIAM Review 53), from a fixed start.
    """
    scores = np.random.default_rng(0).standard_normal((len(x), count), np.float32)
    for _ in range(2):
        loadings = (scores.T * weights) @ x
        scores = _orthonormal(x @ _orthonormal(loadings.T, np.ones(x.shape[1])), weights)
    return scores @ _axes((scores.T * weights) @ x)


def _smoothed(squares: np.ndarray) -> np.ndarray:
    """Power by bin, from squared real and imaginary parts, averaged over neighbouring bins."""
    power = squares[..., ::2] + squares[..., 1::2]
    return ndimage.correlate1d(power, np.full(_SMOOTHED_BINS, 1 / _SMOOTHED_BINS))
