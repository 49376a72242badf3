"""Each guard removes its artifact, is driven by the network, and spares the brain."""

import numpy as np
import pytest
from helpers import BEST, denoiser, fast, left, pair, size, standard_montage, with_data

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.artifacts.kinds import KINDS
from mne_denoise.simulation.brain import EVENTS


def test_a_silent_network_does_not_overrule_a_plain_pulse(scaling_model):
    noisy, brain = pair("pulse")
    cleaned = DeepDenoiser(scaling_model("pulse"), preprocess=False).apply(noisy)
    assert left(cleaned, noisy, brain) < 0.5


@pytest.mark.parametrize("artifact", [artifact for artifact in BEST if artifact != "pulse"])
def test_a_network_that_reports_nothing_changes_nothing(artifact, scaling_model, log):
    noisy = pair(artifact)[0]
    silent = scaling_model(artifact)
    fitted = denoiser(artifact).fit(noisy).set_params(model=silent)
    for model in (DeepDenoiser(silent, preprocess=False), fitted):
        log.clear()
        np.testing.assert_array_equal(model.apply(noisy).get_data(), noisy.get_data())
        assert "removed nothing, because the network" in log.text


@pytest.mark.parametrize("artifact", BEST)
def test_clean_eeg_is_left_alone_and_the_log_says_why(artifact, log):
    brain = pair(artifact)[1]
    np.testing.assert_array_equal(denoiser(artifact).apply(brain).get_data(), brain.get_data())
    assert "removed nothing, because" in log.text


@pytest.mark.parametrize("kind", EVENTS)
# The papers' models share the detectors of ours, which bound them. Only SSRGAN decides for itself.
@pytest.mark.parametrize("name", [*(kind.model for kind in KINDS.values()), "ssrgan"])
def test_brain_events_come_through(name, kind):
    if kind == "periodic_discharges" and name in ("bcg", "ssrgan"):
        name = "auto"  # Whoever names a pulse model says that what repeats is a pulse.
    for channels in (19, ["Cz"]):
        brain = sim.simulate_eeg(30, channels=channels, seed=5)
        added = sim.add_brain_events(brain, kind, seed=6)
        cleaned = DeepDenoiser(name, preprocess=False).apply(added)
        assert size(fast(cleaned) - fast(added)) < 0.1 * size(fast(added) - fast(brain))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"blinks": 3},
        {"blinks": 70},
        {"blinks": 0, "horizontal": 30, "amplitude": 2.5e-4},
        {"blinks": 0, "vertical": 20, "amplitude": 3e-4},
        {"horizontal": 20},
    ],
)
def test_eye_activity(options, named):
    brain = sim.simulate_eeg(60, seed=0)
    noisy = sim.add_eyes(brain, seed=1, **options)
    if not named:
        noisy.rename_channels({name: f"E{i}" for i, name in enumerate(noisy.ch_names)})
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.5


def test_unceasing_blinks():
    brain = sim.simulate_eeg(60, seed=0)
    noisy = sim.add_eyes(brain, blinks=130, seed=1)
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.3


def test_positions_serve_where_names_do_not():
    noisy = pair("eyes", channels=19)[0].set_montage(standard_montage())
    renamed = noisy.copy().rename_channels({name: f"E{i}" for i, name in enumerate(noisy.ch_names)})
    by_place, by_name = (denoiser("eyes").apply(raw).get_data() for raw in (renamed, noisy))
    assert size(by_place - by_name) < 0.01 * size(by_name)


def test_blinks_among_larger_movements_and_k_complexes():
    brain = sim.add_brain_events(sim.simulate_eeg(90, seed=0), "k_complexes", seed=1)
    rng, data = np.random.default_rng(0), brain.get_data()
    for start in (2000, 9000, 15_000):
        data[:, start : start + 400] += rng.normal(size=(19, 1)) * np.hanning(400) * 6e-4
    brain = with_data(brain, data)
    noisy = sim.add_eyes(brain, seed=2)
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.5


def test_muscle_leaves_the_rest_of_the_recording_alone():
    noisy, brain = pair("muscle", 60)
    calm = np.convolve((noisy.get_data() != brain.get_data()).any(0), np.ones(400), "same") == 0
    change = denoiser("muscle").apply(noisy).get_data() - noisy.get_data()
    assert calm.mean() > 0.5 and size(change[:, calm]) < 0.01 * size(brain.get_data())


def test_steady_muscle_tension():
    brain = pair("muscle")[1]
    noisy = sim.add_muscle(brain, bursts=120, amplitude=15e-6, seed=0)
    assert left(denoiser("muscle").apply(noisy), noisy, brain) < 0.6
