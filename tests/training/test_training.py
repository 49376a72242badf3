"""Smoke tests of training: a few steps on simulated data."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import pair, serving

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.networks.building import build
from mne_denoise.training import datasets, export, fetch_eegdenoisenet, fine_tune, train, wrap_model
from mne_denoise.training.loop import Trainer
from mne_denoise.training.mixtures import Mixtures
from mne_denoise.training.muon import Float32Muon
from mne_denoise.training.objectives import objective_of
from mne_denoise.training.recipes import RECIPES


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "train" / "rest").mkdir(parents=True)
    (folder / "eegdenoisenet").mkdir()
    sim.simulate_eeg(40, channels=4, seed=0).save(
        folder / "train" / "rest" / "s1_raw.fif", verbose=False
    )
    for seed, split in enumerate(("train", "valid")):
        brain = sim.simulate_eeg(100, sfreq=256, channels=1, seed=seed)
        eog, emg = sim.add_eyes(brain, blinks=60, seed=0), sim.add_muscle(brain, bursts=60, seed=0)
        parts = {"eeg": brain.get_data()} | {
            k: x.get_data() - brain.get_data() for k, x in (("eog", eog), ("emg", emg))
        }
        np.savez(
            folder / "eegdenoisenet" / f"{split}.npz",
            **{k: x.reshape(50, 512) for k, x in parts.items()},
        )
    return folder


def export_once(monkeypatch):
    graphs = []

    def exported(network, window):
        graphs[:] = graphs or [export.to_onnx(network, window)]
        return graphs[0]

    monkeypatch.setattr("mne_denoise.training.fitting.to_onnx", exported)


def card_of(folder):
    return json.loads((folder / "card.json").read_text())


@pytest.mark.parametrize("name", RECIPES)
def test_the_loss_falls(name, data, tmp_path):
    recipe = replace(RECIPES[name], steps=12, batch=16, learning_rate=1e-3)
    torch.manual_seed(0)
    network = build(recipe.architecture, recipe.window, recipe.options)
    source = Mixtures(data, "train", recipe, 0, 64)
    trainer = Trainer(network, recipe, (source, source), 0, "cpu", objective_of(recipe, True))
    discriminators = [p.clone() for p in trainer.objective.parameters()]
    trainer.run(tmp_path / "checkpoint")
    assert trainer.history[-1][1] < trainer.history[0][1]
    moved = [
        not torch.equal(a, b)
        for a, b in zip(discriminators, trainer.objective.parameters(), strict=True)
    ]
    assert any(moved) == (recipe.objective != "supervised")


def test_a_finish_follows_the_adversarial_steps(data, tmp_path):
    folder = train(
        "pix2pix", data, tmp_path / "small", steps=5, options={"width": 4, "views": 0, "blocks": 1}
    )
    card = json.loads((folder / "card.json").read_text())
    assert list(card["training"]["validation_loss"]) == ["0", "5", "6"]
    assert len(list(folder.iterdir())) == 3


def test_an_interrupted_run_resumes_exactly(data, tmp_path, monkeypatch):
    # Tracing an LSTM takes most of a short run, and the weights do not depend on the graph.
    export_once(monkeypatch)
    arguments = ["train", "lstmgan-eog", "--data", str(data), "--steps", "10"]
    arguments += ["--option", "hidden=16", "-q", "-o"]
    assert main([*arguments, str(tmp_path / "whole")]) == 0
    step, seen = Trainer._step, []

    def interrupted(self, number):
        seen.append(number)
        if len(seen) == 8:
            raise KeyboardInterrupt
        step(self, number)

    monkeypatch.setattr(Trainer, "_step", interrupted)
    assert main([*arguments, str(tmp_path / "split")]) == 130
    with pytest.raises(ValueError, match="other settings"):
        train("lstmgan-eog", data, tmp_path / "split", steps=10, options={"hidden": 16}, seed=1)
    assert main([*arguments, str(tmp_path / "split")]) == 0
    assert seen[8:] == [5, 6, 7, 8, 9]
    assert (
        len({(tmp_path / run / "model.safetensors").read_bytes() for run in ("split", "whole")})
        == 1
    )
    DeepDenoiser(tmp_path / "split", backend="torch").apply(pair("eyes")[0])
    with pytest.raises(FileExistsError):
        train("lstmgan-eog", data, tmp_path / "split")


def test_paired_fine_tuning(tmp_path):
    noisy, brain = pair("muscle", 60)
    card = card_of(fine_tune("eegdnet-emg", noisy, brain, tmp_path / "ours", steps=15))
    losses = list(card["training"]["validation_loss"].values())
    assert losses[-1] < losses[0] and card["training"]["base_model"]["name"] == "eegdnet-emg"
    assert "Trained on a lab's own recordings." in card["departures"]
    assert any(line.startswith("Base model: Trained on several") for line in card["departures"])


def test_ssrgan_learns_from_unpaired_recordings(tmp_path):
    outside = sim.simulate_eeg(20, sfreq=500, channels=3, seed=9)
    folder = fine_tune(
        "ssrgan",
        pair("pulse")[0],
        outside,
        tmp_path / "ours",
        paired=False,
        from_scratch=True,
        steps=10,
    )
    losses = list(card_of(folder)["training"]["validation_loss"].values())
    assert (
        losses[-1] < losses[0]
        and card_of(folder)["training"]["data"]["own_recordings"] == "unpaired"
    )
    lines = card_of(folder)["departures"]
    assert "identity loss" in " ".join(lines) and not any("Base model" in line for line in lines)


def test_ssrgan_shares_its_weights_between_directions():
    network, used = build("ssrgan", 250, {}), []
    for direction in (network.denoise, network.contaminate):
        network.zero_grad()
        direction(torch.randn(2, 250))[0].sum().backward()
        used.append(
            {
                n
                for n, p in network.named_parameters()
                if p.grad is not None and n.endswith("weight")
            }
        )
    assert used[0] == used[1] == {n for n, _ in network.named_parameters() if n.endswith("weight")}


@pytest.mark.parametrize(
    ("name", "window", "options"),
    [
        ("eegdnet", 512, {"patches": 32, "depth": 2, "heads": 4}),
        ("pix2pix", 1024, {"width": 64}),
        ("lstmgan", 640, {"frame": 1, "context": 0}),
    ],
)
def test_the_papers_forms_are_options(name, window, options):
    assert build(name, window, options)(torch.randn(2, window)).shape == (2, window)


def test_training_mistakes(data, tmp_path):
    noisy, brain = pair("eyes")
    with pytest.raises(ValueError, match="Did you mean 'ssrgan'"):
        train("srgan", data, tmp_path / "a")
    with pytest.raises(FileNotFoundError, match="No recordings"):
        train("eog", tmp_path, tmp_path / "a")
    with pytest.raises(ValueError, match="Only 'ssrgan'"):
        fine_tune("eog", noisy, brain, tmp_path / "a", paired=False)
    with pytest.raises(ValueError, match="same channels, rate and length"):
        fine_tune("eog", noisy, brain.crop(1), tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_wrapping_a_module(tmp_path, monkeypatch):
    module, raw = torch.nn.Linear(64, 64, bias=False), pair("eyes")[0]
    module.weight.data = 0.1 * torch.eye(64)
    options = {"artifact": "eyes", "sfreq": 250, "window": 64, "output": "artifact"}
    folder = wrap_model(module, tmp_path / "mine", **options)
    cleaned = DeepDenoiser(folder, guard=False).apply(raw)
    assert np.diff(cleaned.get_data()).std() / np.diff(raw.get_data()).std() == pytest.approx(
        0.9, abs=0.01
    )
    assert module.training
    with pytest.raises(ValueError, match="only an ONNX file"):
        DeepDenoiser(folder, backend="torch").apply(raw)
    monkeypatch.setattr(export.OnnxRuntime, "__call__", lambda self, x: x)
    with pytest.raises(RuntimeError, match="ONNX and Torch differ"):
        wrap_model(module, tmp_path / "other", **options)
    assert not (tmp_path / "other").exists()


def test_fetching_eegdenoisenet(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    bridged = np.tile(rng.normal(size=(50, 512)), (2, 1)) + 0.01 * rng.normal(size=(100, 512))
    for kind, array in {
        "eeg": bridged,
        "eog": rng.normal(size=(70, 512)),
        "emg": rng.normal(size=(130, 512)),
    }.items():
        np.save(path := tmp_path / f"{kind.upper()}_all_epochs.npy", array)
        monkeypatch.setitem(datasets._MD5, kind, hashlib.md5(path.read_bytes()).hexdigest())
    with serving(tmp_path) as server:
        folder = fetch_eegdenoisenet(tmp_path / "data", base_url=server.url)
    with np.load(folder / "train.npz") as seen, np.load(folder / "test.npz") as unseen:
        assert seen["eeg"].shape == seen["emg"].shape == (82, 512) and len(unseen["eog"]) == 10
        for kind in ("eeg", "eog", "emg"):
            assert np.abs(seen[kind] @ unseen[kind].T).max() < 0.5 * 512


def test_float32_muon_takes_torchs_steps():
    torch.manual_seed(0)
    start, gradients, moves = torch.randn(40, 16), torch.randn(3, 40, 16), []
    for kind in (torch.optim.Muon, Float32Muon):
        weight = start.clone()
        optimiser = kind([weight], lr=0.1, weight_decay=0.3, adjust_lr_fn="match_rms_adamw")
        for weight.grad in gradients:
            optimiser.step()
        moves.append(weight - start)
    assert (moves[1] - moves[0]).norm() < 0.03 * moves[0].norm()
