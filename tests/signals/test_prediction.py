"""Prediction from the other channels is a regression on them, and SOUND finds the noisy one."""

import numpy as np

from mne_denoise.signals.prediction import precision_of, predictors, residual_filters, sound_noise

MIXING = np.random.default_rng(0).normal(size=(12, 3))
NOISE = np.r_[25.0, np.full(11, 0.01)]
COVARIANCE = MIXING @ MIXING.T + np.diag(NOISE)


def regression(missing):
    weights = np.zeros((missing.sum(), len(missing)))
    others = COVARIANCE[~missing]
    weights[:, ~missing] = np.linalg.solve(others[:, ~missing], others[:, missing]).T
    return weights


def test_several_missing_channels_are_regressed_on_the_rest():
    missing = np.isin(np.arange(12), [1, 4, 5])
    weights = predictors(precision_of(COVARIANCE, 0), missing)
    np.testing.assert_allclose(weights, regression(missing), atol=1e-9)


def test_a_residual_is_the_channel_less_its_regression():
    expected = np.eye(12) - np.vstack([regression(row) for row in np.eye(12, dtype=bool)])
    np.testing.assert_allclose(residual_filters(MIXING @ MIXING.T, NOISE), expected, atol=1e-9)


def test_sound_keeps_one_channels_noise_out_of_the_others():
    first, last = (sound_noise(COVARIANCE, MIXING @ MIXING.T, np.ones(12), n, 0) for n in (1, 6))
    assert first[1:].max() > 0.1 > last[1:].max() and abs(last[0] - 25) < 0.1
