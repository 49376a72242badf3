"""The muscle guard, against fast brain activity and hum."""

import numpy as np
import pytest
from helpers import denoiser, pair, size, source_kept

from mne_denoise import DeepDenoiser
from mne_denoise.simulation.parts import bump


def gamma(t):
    return 5e-6 * bump(t, 1, 0.2) * np.sin(2 * np.pi * 41 * t)


def test_a_source_beside_the_muscle_stays():
    assert (
        0.8
        < source_kept(denoiser("muscle"), pair("muscle", 60, channels=64)[0], "TP7", gamma)
        < 1.05
    )


def test_strength_moves_between_keeping_and_removing():
    noisy = pair("muscle")[0]
    removed = [
        size(denoiser("muscle", strength=strength).apply(noisy).get_data() - noisy.get_data())
        for strength in (0.1, 1, 4)
    ]
    assert removed[0] < 0.97 * removed[1] and removed[1] < removed[2]


def test_hum_is_not_taken_for_muscle():
    noisy = pair("mains", channels=19)[0]
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        np.testing.assert_array_equal(DeepDenoiser("emg").apply(noisy).get_data(), noisy.get_data())
