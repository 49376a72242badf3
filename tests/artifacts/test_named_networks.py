"""What a paper's network does behind its guard, and that its estimate is good."""

import re
import shutil
import warnings
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import onnx
import pytest
from helpers import fast, left, pair, size
from onnx import helper, numpy_helper
from scipy import signal

from mne_denoise import DeepDenoiser, list_models
from mne_denoise import simulation as sim
from mne_denoise.training.corpora import benchmark_segments, unit
from mne_denoise.training.export import write_model
from mne_denoise.zoo.card import Model
from mne_denoise.zoo.names import WEIGHTS

CARDS = list_models()
PAPERS = [name for name, card in CARDS.items() if card["paper"]]
# The error after cleaning over the error before, which counts lost EEG as well.
GUARDED = {"mains": 0.06, "pulse": 0.3, "eyes": 0.4, "muscle": 0.4}
BARE = {"mains": 0.1, "pulse": 0.42, "eyes": 0.45, "muscle": 0.45, "electrode": 0.9}


def altered(name, folder, share=0.0, of_input=0.0):
    """A copy whose artifact is `share` of its network's, plus `of_input` times the input."""
    model = Model.open(shutil.copytree(WEIGHTS / name, folder / name))
    network = onnx.load_from_string(model.read("onnx"))
    graph = network.graph
    terms = {graph.output[0].name: share, graph.input[0].name: 1 - share - of_input}
    for index, (source, weight) in enumerate(terms.items()):
        graph.initializer.append(numpy_helper.from_array(np.float32(weight), f"weight{index}"))
        graph.node.append(helper.make_node("Mul", [source, f"weight{index}"], [f"term{index}"]))
    graph.node.append(helper.make_node("Add", ["term0", "term1"], ["altered"]))
    graph.output[0].name = "altered"
    card = replace(model.card, detector=None)
    return write_model(model.folder, card, {"onnx": network.SerializeToString()})


def removed(model, raw, **options):
    return fast(raw) - fast(DeepDenoiser(model, preprocess=False, **options).apply(raw))


@cache
def usual_removal(name):
    return removed(name, pair(CARDS[name]["artifact"])[0])


def cleans_alone(model, artifact):
    """Whether a bare network gives back the known EEG, both under the artifact and without it."""
    noisy, brain = pair(artifact)
    denoiser = DeepDenoiser(model, guard=False, preprocess=False)
    with warnings.catch_warnings(action="ignore"):
        error = left(denoiser.apply(noisy), noisy, brain)
        kept = np.vdot(fast(denoiser.apply(brain)), fast(brain)) / np.square(fast(brain)).sum()
    return error < BARE[artifact] and kept > (0.4 if artifact == "electrode" else 0.8)


@pytest.mark.parametrize("name", PAPERS)
def test_the_guarded_model_cleans(name):
    noisy, brain = pair(artifact := CARDS[name]["artifact"])
    added = fast(noisy) - fast(brain)
    assert size(added - usual_removal(name)) < GUARDED[artifact] * size(added)


@pytest.mark.parametrize("name", [name for name in PAPERS if name != "ssrgan"])
def test_half_the_estimate_removes_about_half(name, tmp_path):
    whole = usual_removal(name)
    half = removed(altered(name, tmp_path, share=0.5), pair(CARDS[name]["artifact"])[0])
    assert 0.4 < np.vdot(half, whole) / np.vdot(whole, whole) < 0.8


@pytest.mark.parametrize("fitted", [False, True])
def test_ssrgan_supplies_what_varies_from_beat_to_beat(tmp_path, fitted):
    noisy, brain = pair("pulse", 60, channels=19)
    errors = []
    for model in ("ssrgan", altered("ssrgan", tmp_path, share=0.5)):
        denoiser = DeepDenoiser(model, preprocess=False)
        errors.append(
            left((denoiser.fit(noisy) if fitted else denoiser).apply(noisy), noisy, brain)
        )
    assert 1.2 * errors[0] < errors[1] < 0.5


@pytest.mark.parametrize("name", PAPERS)
def test_the_guard_bounds_a_network_that_calls_everything_artifact(name, tmp_path):
    noisy, brain = pair(artifact := CARDS[name]["artifact"])
    added, taken = fast(noisy) - fast(brain), removed(altered(name, tmp_path, of_input=1), noisy)
    assert size(added - taken) < GUARDED[artifact] * size(added)


@pytest.mark.parametrize("name", CARDS)
def test_each_bare_network_gives_back_known_eeg(name):
    assert cleans_alone(name, CARDS[name]["artifact"])


@pytest.mark.parametrize("fault", [{"share": 0.5}, {}, {"of_input": 1}], ids=str)
@pytest.mark.parametrize("name", PAPERS)
def test_a_halved_silent_or_greedy_network_does_not(name, fault, tmp_path):
    assert not cleans_alone(altered(name, tmp_path, **fault), CARDS[name]["artifact"])


@pytest.mark.parametrize("name", [n for n in PAPERS if CARDS[n]["artifact"] in ("eyes", "muscle")])
def test_on_one_channel_the_network_beats_a_stand_in(name, tmp_path, recordings):
    kind, channel = ("eog", "Fp1") if CARDS[name]["artifact"] == "eyes" else ("emg", "T7")
    segments, hit = benchmark_segments(recordings, "valid"), np.arange(240) % 2 == 0
    eeg, artifact = (unit(segments[key][:240]) for key in ("eeg", kind))
    noisy = eeg + artifact * (hit * np.geomspace(0.7, 5, 240))[:, None]
    epochs = mne.EpochsArray(1e-5 * noisy[:, None], mne.create_info([channel], 256, "eeg"))
    with warnings.catch_warnings(action="ignore"):
        own, stand_in = (
            (DeepDenoiser(model).apply(epochs).get_data()[:, 0] / 1e-5 - eeg).std(1)
            for model in (name, altered(name, tmp_path, of_input=1))
        )
    assert own[hit].mean() < 0.8 < stand_in[hit].mean() and own[~hit].mean() < 0.03


@pytest.mark.parametrize(("channels", "least", "most"), [(1, 0.1, 1), (19, 0, 0.03)])
def test_the_networks_say_fades_with_the_channels(channels, least, most):
    noisy = pair("muscle", channels=channels)[0]
    ours, papers = (removed(name, noisy) for name in ("emg", "pix2pix"))
    slow = signal.butter(4, 8, fs=noisy.info["sfreq"], output="sos")
    # The guard never takes from the slow rhythms, so what goes there is the network's doing.
    extra = signal.sosfiltfilt(slow, papers - ours)
    assert least <= size(extra) / size(signal.sosfiltfilt(slow, fast(noisy))) < most


@pytest.mark.parametrize("channels", [("Fp1",), ("Fp1", "Fp2", "T7", "T8")], ids=len)
def test_the_detector_does_not_overrule_a_fine_tuned_network(channels, tmp_path):
    folder = shutil.copytree(WEIGHTS / "eegdnet-eog", tmp_path / "ours")
    card = Model.open(folder).card
    taught = replace(card, training=card.training | {"base_model": {"name": card.name}})
    (folder / "card.json").write_text(taught.to_json(), "utf-8")
    noisy, brain = pair("eyes", 60, channels=channels)
    sos = signal.butter(4, 2, "high", fs=noisy.info["sfreq"], output="sos")
    noisy[:, :] = brain.get_data() + 2 * signal.sosfilt(sos, noisy.get_data() - brain.get_data())
    with warnings.catch_warnings(action="ignore"):
        shipped, ours = (
            left(DeepDenoiser(model).apply(noisy), noisy, brain) for model in (card.name, folder)
        )
        assert ours < 0.4 < shipped
        assert size(removed(folder, brain)) < 0.2 * size(fast(brain))


def test_slow_wave_sleep_stays_on_one_channel(recordings):
    raw = mne.io.read_raw(recordings / "evaluate" / "sleep_n3_raw.fif", preload=True)
    assert size(removed("eegdnet-eog", raw)) < 0.15 * size(fast(raw))


def test_muscle_above_the_networks_band_goes_too():
    brain = sim.simulate_eeg(20, sfreq=480, channels=8, seed=0)
    noisy = sim.add_muscle(brain, bursts=8, seed=1)
    after, before = (
        raw.filter(135, None).get_data().std()
        for raw in (DeepDenoiser("eegdnet-emg").apply(noisy), noisy)
    )
    assert after < 0.4 * before


def test_the_slow_part_of_blinks_goes_too():
    noisy, brain = pair("eyes", 60)
    cleaned = DeepDenoiser("eegdnet-eog").apply(noisy)
    after, before, truth = (x.filter(0.1, 0.4).get_data() for x in (cleaned, noisy, brain))
    assert size(after - truth) < 0.5 * size(before - truth)


def test_cards_and_logs_say_which_network_does_what():
    assert all(re.search("only l|guard does", CARDS[name]["networks"]) for name in PAPERS)
    assert "only without the guard" in CARDS["eog"]["networks"]
    log = DeepDenoiser("eegdnet-eog").apply(pair("eyes")[0], return_log=True)[1]
    assert "and EEGDnet (Yi et al., 2021) limited it" in log.methods()
