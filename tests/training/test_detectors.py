"""The detectors' recipes match the shipped weights, and keep people apart."""

import json
import shutil
import warnings

import numpy as np
import pytest
import torch
from helpers import pair

from mne_denoise import DeepDenoiser
from mne_denoise.artifacts.pulse import presence
from mne_denoise.runtime.torch_runtime import load_detector
from mne_denoise.training.detectors import electrodes, eyes, muscle
from mne_denoise.training.detectors.__main__ import main
from mne_denoise.training.detectors.fitting import Network, batch_of
from mne_denoise.training.detectors.people import files_of
from mne_denoise.zoo.card import Model
from mne_denoise.zoo.names import WEIGHTS, list_models


def test_people_stay_on_one_side_of_the_split(tmp_path):
    folder = tmp_path / "train" / "corpus"
    folder.mkdir(parents=True)
    for name in (f"S{person:03}R{run:02}.edf.gz" for person in range(8) for run in (4, 8)):
        (folder / name).touch()
    train, valid = (
        {p.name[:4] for p in files_of(tmp_path, "corpus", s)} for s in ("train", "valid")
    )
    assert valid == {"S003", "S007"} and len(train) == 6 and not train & valid


def test_a_folder_for_another_artifact_is_refused(tmp_path, capsys):
    folder = shutil.copytree(WEIGHTS / "line", tmp_path / "line")
    with pytest.raises(SystemExit):
        main(["eog", str(tmp_path), str(folder)])
    assert "holds a model for mains" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "recipe"),
    [("eog", eyes.RECIPE), ("emg", muscle.RECIPE), ("electrode", electrodes.RECIPE)],
)
def test_the_shipped_detectors_come_from_these_recipes(name, recipe):
    detector = list_models()[name]["detector"]
    assert (detector["inputs"], detector["options"]) == (recipe.inputs, recipe.options)
    training = detector["training"]
    assert (training["steps"], training["scale"], training["seed"]) == (recipe.steps, 1, 0)
    assert training["data"] and detector["scores"]


@pytest.mark.parametrize(
    ("name", "module"), [("eog", eyes), ("emg", muscle), ("electrode", electrodes)]
)
def test_the_shipped_detector_beats_an_untrained_one_on_new_examples(recordings, name, module):
    rng = np.random.default_rng(5)
    banks = module.read_banks(recordings, "valid", rng)
    examples = module.examples(rng, banks, 8)
    batch = batch_of(examples, slice(None))
    shipped = load_detector(Model.open(WEIGHTS / name))
    with torch.no_grad():
        ours, untrained = (
            module.RECIPE.loss(network(batch["features"]), batch)
            for network in (shipped, Network(**module.RECIPE.options))
        )
    assert ours < 0.8 * untrained


@pytest.mark.parametrize(
    ("name", "artifact", "fits"),
    [("eog", "eyes", 5), ("emg", "muscle", 1), ("electrode", "electrode", 1)],
)
def test_a_short_run_gives_a_detector_that_its_guard_takes(
    recordings, tmp_path, name, artifact, fits
):
    folder = shutil.copytree(WEIGHTS / name, tmp_path / name)
    before, further = Model.open(folder).card, ["--further"] * (name == "electrode")
    main([name, str(recordings), str(folder), "--scale", "0.002", "--seed", "3", *further])
    training = Model.open(folder).card.detector["training"]
    start = {
        "weights": before.files["detector_safetensors"],
        "training": before.detector["training"],
    }
    assert training.get("continues") == (start if further else None)
    assert training["data"] == list_models()[name]["detector"]["training"]["data"]
    assert (training["seed"], len(training["validation_loss"])) == (3, fits)
    noisy = pair(artifact, channels=19)[0]
    with warnings.catch_warnings(action="ignore"):
        assert np.isfinite(DeepDenoiser(folder).apply(noisy).get_data()).all()


def test_a_short_run_gives_presence_weights_like_the_shipped_ones(recordings, tmp_path):
    main(["presence", str(recordings), str(tmp_path), "--scale", "0.004"])
    ours, shipped = presence.read_weights(tmp_path), presence.read_weights()
    assert {k: x.shape for k, x in ours.items()} == {k: x.shape for k, x in shipped.items()}
    assert all(np.isfinite(x).all() for x in ours.values())
    assert json.loads((tmp_path / presence.RECORD_FILE).read_text())["data"]["recordings"] == 24
