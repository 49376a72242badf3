"""Cards as users edit them, and the detector that a card may name."""

import json
import shutil

import numpy as np
import pytest
import torch
from helpers import pair

from mne_denoise import DeepDenoiser
from mne_denoise.artifacts.kinds import KINDS
from mne_denoise.runtime.estimator import NetworkEstimator, open_runtime
from mne_denoise.training.detectors.fitting import DetectorRecipe, attach_detector, fit_detector
from mne_denoise.zoo.card import Model
from mne_denoise.zoo.names import WEIGHTS


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(WEIGHTS / "line", tmp_path / "line")


def test_a_misspelt_field_is_named_with_the_nearest(folder):
    entries = json.loads((folder / "card.json").read_text()) | {"normalization": "range"}
    (folder / "card.json").write_text(json.dumps(entries))
    with pytest.warns(RuntimeWarning, match="'normalization'.*Did you mean 'normalisation'"):
        Model.open(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_card_reads_the_same_as_windows_saves_it(folder, encoding):
    text = (folder / "card.json").read_text().replace("Our network", "Zoë's network")
    (folder / "card.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Model.open(folder).card.description.startswith("Zoë's network")


def test_a_detector_learns_and_runs_alike_on_both_runtimes(tmp_path):
    folder = shutil.copytree(WEIGHTS / "eegdnet-eog", tmp_path / "model")
    features = np.random.default_rng(0).normal(size=(16, 3, 40)).astype(np.float32)
    examples = {"features": features, "target": features[:, :2]}
    options = {
        "features": 3,
        "outputs": 1,
        "causal_outputs": 1,
        "width": 8,
        "causal_depth": 1,
        "depth": 1,
    }
    recipe = DetectorRecipe(
        KINDS["eyes"].feature_sets[0],
        options,
        lambda y, batch: torch.mean((y - batch["target"]) ** 2),
        60,
        4,
        0.03,
    )
    network, history = fit_detector(recipe, examples, examples, 0, folder)
    assert history["60"] < 0.5 * history["5"]
    attach_detector(folder, network, recipe, {"seed": 0}, {})
    assert json.loads((folder / "card.json").read_text())["format_version"] == 3
    model = Model.open(folder)
    onnx, by_torch = (
        NetworkEstimator(model, open_runtime(model, backend, "cpu", 1)).detector
        for backend in ("onnx", "torch")
    )
    np.testing.assert_allclose(onnx(features), by_torch(features), atol=1e-4)
    early = onnx(features[:, :, :20].copy())
    np.testing.assert_allclose(early[:, 1], onnx(features)[:, 1, :20], atol=1e-5)
    assert np.abs(early[:, 0] - onnx(features)[:, 0, :20]).max() > 1e-4


@pytest.mark.parametrize(("name", "artifact"), [("eog", "eyes"), ("bcg", "pulse")])
def test_a_detector_for_other_features_is_refused(tmp_path, name, artifact):
    folder = shutil.copytree(WEIGHTS / name, tmp_path / "model")
    card = json.loads((folder / "card.json").read_text())
    card["detector"]["inputs"] = "later-9"
    (folder / "card.json").write_text(json.dumps(card))
    with pytest.raises(ValueError, match="reads 'later-9'"):
        DeepDenoiser(folder).apply(pair(artifact)[0])
