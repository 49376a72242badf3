"""What the guards with a detector share."""

import numpy as np
import pytest

from mne_denoise.artifacts.detection import arcsinh, logits_where
from mne_denoise.runtime.estimator import NetworkEstimator, open_runtime
from mne_denoise.zoo.names import resolve


@pytest.mark.parametrize("name", ["electrode", "emg"])
def test_frames_that_are_skipped_change_no_other(name):
    (model,) = resolve(name)
    network = NetworkEstimator(model, open_runtime(model, "onnx", "cpu", 1))
    shape = 3, model.card.detector["options"]["features"], 400
    features = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    wanted = np.zeros((3, 400), bool)
    wanted[0, 100:103] = wanted[0, 300] = wanted[2, 200] = True
    some = logits_where(network, features, wanted).swapaxes(1, 2)
    whole = network.detector(features)[:, : some.shape[2]].swapaxes(1, 2)
    np.testing.assert_allclose(some[wanted], whole[wanted], atol=1e-4)
    assert np.isneginf(some[1]).all()


def test_arcsinh():
    x = np.float32([-1e6, -3, -1e-3, 0, 0.5, 1e12])
    np.testing.assert_allclose(arcsinh(x), np.arcsinh(x), rtol=1e-6, atol=1e-6)
