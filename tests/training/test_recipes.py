"""The shipped weights, their cards and their recipes say the same."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from mne_denoise import list_models
from mne_denoise import simulation as sim
from mne_denoise.networks.building import build
from mne_denoise.training.corpora import read_corpora
from mne_denoise.training.departures import departures
from mne_denoise.training.export import to_onnx
from mne_denoise.training.recipes import RECIPES, essential_settings


@pytest.mark.parametrize("name", RECIPES)
def test_a_shipped_card_follows_its_recipe(name):
    card, recipe = list_models()[name], RECIPES[name]
    assert card["architecture"] == {"name": recipe.architecture, "options": recipe.options}
    assert (card["training"]["steps"], card["training"]["batch"]) == (recipe.steps, recipe.batch)
    assert not set(card["training"]["data"]["real_eeg"]) & set(recipe.left_out)
    assert card["departures"] == departures(recipe, "mixtures")
    assert bool(card["departures"]) == bool(card["paper"])


def test_departures_follow_the_options():
    ours = replace(RECIPES["pix2pix"], options={"width": 16, "ordered": 1})
    papers = replace(ours, options={"width": 64, "ordered": 0})
    for phrase in ("core has", "no tanh"):
        assert phrase in " ".join(departures(ours, "mixtures"))
        assert phrase not in " ".join(departures(papers, "mixtures"))


@pytest.mark.parametrize("examples", ["mixtures", "paired", "unpaired", "remixed"])
def test_every_ssrgan_card_declares_the_identity_loss(examples):
    text = " ".join(departures(RECIPES["ssrgan"], examples))
    assert "identity loss" in text and "0.1-70 Hz" in text
    assert ("simulated pulses" in text) == (examples == "mixtures")


def test_a_corpus_can_be_left_out(tmp_path):
    for corpus in ("a", "b"):
        (tmp_path / "train" / corpus).mkdir(parents=True)
        raw = sim.simulate_eeg(10, channels=2, seed=0)
        raw.save(tmp_path / "train" / corpus / "s1_raw.fif", verbose=False)
    corpora = read_corpora(tmp_path, "train", 250, 250, np.random.default_rng(0), ("a",))
    assert list(corpora.clean) == ["b"]


def test_a_checkpoint_of_the_first_release_is_recognised():
    stored = (
        "(Recipe(description='Our network for muscle', artifact='muscle', architecture='gated', "
        "steps=14000, options={}, objective='supervised', sfreq=256.0, window=512, "
        "normalisation='standard', samples_per_cycle=None, batch=64, learning_rate=0.003, "
        "bfloat16=True, benchmark_share=0.75, shifted_segments=True, paper=None, departures=()), "
        "0, {'real_eeg': ['a']})"
    )
    for recipe, same in (
        (RECIPES["emg"], True),
        (replace(RECIPES["emg"], spectral_weight=0.5), False),
    ):
        assert (
            essential_settings(repr((recipe, 0, {"real_eeg": ["a"]}))) == essential_settings(stored)
        ) == same


def test_the_ordered_generator_ignores_polarity_and_scale_and_exports():
    torch.manual_seed(0)
    network, x = build("pix2pix", 1024, {"width": 4, "ordered": 1}).eval(), torch.randn(2, 1024)
    assert not torch.allclose(network(x), x, atol=1e-3)
    torch.testing.assert_close(network(-0.3 * x), -0.3 * network(x), atol=1e-5, rtol=0)
    assert to_onnx(network, 1024)


def test_views_average_shifted_estimates_of_the_same_weights():
    torch.manual_seed(0)
    plain, viewed = (
        build("pix2pix", 1024, {"width": 4, "ordered": 1, "views": views}).eval()
        for views in (0, 8)
    )
    viewed.load_state_dict(plain.state_dict())
    x = torch.randn(2, 1024)

    def moved_by_a_shift(network):
        return (network(x.roll(2, 1)).roll(-2, 1) - network(x))[:, 400:600].std()

    assert moved_by_a_shift(viewed) < 0.8 * moved_by_a_shift(plain)
    assert viewed(x).isfinite().all()
