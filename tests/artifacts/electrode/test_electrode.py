"""Faulty electrodes are repaired and named, and sources in the brain stay. All is simulated."""

import pickle

import mne
import numpy as np
import pytest
from helpers import assert_alike, epochs_of, fast, left, pair, size, with_data

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.artifacts.electrode import guard
from mne_denoise.recordings.positions import directions

repair = DeepDenoiser("electrode").apply


def brain(channels=19, sfreq=250.0, seconds=40):
    return sim.simulate_eeg(seconds, sfreq=sfreq, channels=channels, seed=3)


def numbered(raw):
    return raw.copy().rename_channels({name: f"E{i}" for i, name in enumerate(raw.ch_names)})


@pytest.mark.parametrize("fault", ["pops", "sweat", "loose"])
@pytest.mark.parametrize(("channels", "named"), [(8, True), (19, True), (19, False), (64, True)])
def test_a_fault_goes_and_the_other_channels_stay(fault, channels, named):
    truth = brain(channels)
    noisy = sim.add_electrode_faults(truth, {"C3": fault}, amplitude=2e-4, seed=1)
    change = repair(noisy if named else numbered(noisy)).get_data() - noisy.get_data()
    added = noisy.get_data() - truth.get_data()
    assert size(np.diff((change + added)[2, ::25])) < 0.35 * size(np.diff(added[2, ::25]))
    assert size(np.delete(change, 2, 0)) < 0.1 * size(truth.get_data())


@pytest.mark.parametrize("sfreq", [128.0, 1000.0])
def test_a_loose_electrode_is_rebuilt_while_it_is_loose(sfreq):
    truth = brain(sfreq=sfreq)
    noise = sim.add_electrode_faults(truth, {"P3": "loose"}, seed=2)[:][0] - truth[:][0]
    noisy = with_data(truth, truth[:][0] + 3 * noise * ((truth.times > 10) & (truth.times < 22)))
    cleaned, log = repair(noisy, return_log=True)
    assert list(log.rebuilt) == ["P3"]
    np.testing.assert_allclose(log.rebuilt["P3"], [[10, 22]], atol=1)
    assert "rebuilt P3 at" in repr(log) and "rebuilt from other channels" in log.methods()
    assert left(cleaned, noisy, truth) < 0.2


def test_a_dead_electrode_is_rebuilt():
    truth = brain(32)
    cleaned, log = repair(sim.add_electrode_faults(truth, {"CP1": "dead"}), return_log=True)
    assert np.corrcoef(fast(cleaned, "CP1"), fast(truth, "CP1"))[0, 1] > 0.7
    assert np.diff(log.rebuilt["CP1"]).sum() > 35 and not log.bads


@pytest.mark.parametrize(("site", "noise"), [("Cz", 0), ("T7", 0), ("O1", 0), ("Cz", 3e-5)])
def test_the_reference_channel_is_not_dead(site, noise):
    raw = brain(32)
    if noise:
        raw = sim.add_electrode_faults(raw, {site: "loose"}, amplitude=noise, seed=0)
    cleaned, log = DeepDenoiser("auto").apply(raw.set_eeg_reference([site]), return_log=True)
    assert not cleaned.get_data(site).any() and not log.rebuilt and not log.bads


@pytest.fixture
def blind_detector(monkeypatch):
    """One that never finds a fault, so that only plain evidence is left."""
    monkeypatch.setattr(guard, "gains_of", lambda logits, _: np.zeros_like(logits))


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("fault", ["amplifier noise", "hum", "zeros", "noise", "shared noise"])
def test_a_lead_with_no_eeg_is_rebuilt_whatever_the_detector_says(blind_detector, fault, average):
    # Against an ear, as most amplifiers record.
    truth = brain(64).set_eeg_reference(["T8"]).drop_channels("T8")
    names = ["P3", "P5", "PO3"] if fault == "shared noise" else ["P3"]
    rows, x = [truth.ch_names.index(name) for name in names], truth.get_data()
    hiss, during = np.random.default_rng(0).normal(size=(4, truth.n_times)), truth.times > 0
    if fault == "zeros":
        x[rows] *= ~(during := (truth.times > 10) & (truth.times < 30))
    elif fault == "amplifier noise":
        x[rows] = 1e-6 * hiss[0]
    elif fault == "hum":
        x[rows] = 3e-4 * np.sin(2 * np.pi * 50 * truth.times) + 2e-6 * hiss[0]
    else:
        x[rows] += 3e-4 * (hiss[0] + 0.3 * hiss[1 : 1 + len(rows)])
    noisy = with_data(truth, x)
    if average:
        noisy.set_eeg_reference(), truth.set_eeg_reference()
    cleaned, log = DeepDenoiser(["line", "electrode"]).apply(noisy, return_log=True)
    assert sorted(log.rebuilt) == names
    got, wanted = (fast(raw, names)[:, during][:, 1000:-1000] for raw in (cleaned, truth))
    assert size(got - wanted) < 0.6 * size(wanted)


def test_a_calibration_remembers_a_dead_lead_for_epochs_too_short_to_show_it(blind_detector):
    truth = brain(32)
    noisy = sim.add_electrode_faults(truth, {"CP1": "dead"})
    noisy["CP1", :] = np.random.default_rng(0).normal(0, 1e-6, truth.n_times)
    cleaned = DeepDenoiser("electrode").fit(noisy).transform(epochs_of(noisy)[:3])
    got, wanted = (fast(x, "CP1").ravel() for x in (cleaned, epochs_of(truth)[:3]))
    assert np.corrcoef(got, wanted)[0, 1] > 0.7


def test_an_average_reference_holds_and_no_longer_spreads_the_fault():
    truth = brain().set_eeg_reference()
    noisy = sim.add_electrode_faults(truth, {"T7": "loose"}, amplitude=2e-3, seed=0)
    cleaned = repair(noisy.set_eeg_reference())
    assert np.abs(cleaned.get_data().mean(0)).max() < 1e-12
    errors = (fast(cleaned) - fast(truth)).std(1) / size(fast(truth))
    assert np.median(errors) < 0.3 and errors.max() < 3


def test_bad_channels_and_nan_stay_as_they_are():
    noisy = sim.add_electrode_faults(brain(), {"C3": "loose", "O1": "loose"}, seed=0)
    noisy.info["bads"], noisy[8, 500:900] = ["C3"], np.nan
    cleaned = repair(noisy)
    np.testing.assert_array_equal(cleaned.get_data("C3"), noisy.get_data("C3"))
    np.testing.assert_array_equal(np.isnan(cleaned[:][0]), np.isnan(noisy[:][0]))
    assert fast(cleaned, "O1").std() < 0.3 * fast(noisy, "O1").std()


@pytest.mark.parametrize("kind", ["spikes", "seizure", "k_complexes", "slow_waves"])
@pytest.mark.parametrize("site", ["T7", "F3"])
def test_a_focus_is_no_fault(kind, site):
    truth = brain()
    wave = (sim.add_brain_events(truth, kind, seed=1)[:][0] - truth[:][0])[8]
    places = directions(truth.info, np.arange(19))
    field = np.exp(-np.square(places - places[truth.ch_names.index(site)]).sum(1) / 0.6**2)
    added = np.outer(field, 120e-6 * wave / np.abs(wave).max())
    raw = with_data(truth, truth[:][0] + added)
    assert size(DeepDenoiser(["electrode", "line"]).apply(raw)[:][0] - raw[:][0]) < 0.1 * size(
        added
    )


def test_an_infants_focal_bursts_are_no_faults():
    truth, rng = brain(), np.random.default_rng(0)
    places = directions(truth.info, np.arange(19))
    fields = (1 + np.square(places[:, None] - places[[4, 5, 8, 9, 12, 13]]).sum(2) / 0.2) ** -1.5
    waves = mne.filter.filter_data(rng.normal(size=(6, truth.n_times)), 250, 0.5, 2)
    added = 1e-4 * fields @ (waves / waves.std() * np.sin(np.pi * truth.times / 10) ** 12)
    raw = with_data(truth, truth[:][0] + added)
    change = DeepDenoiser(["electrode", "line"]).apply(raw)[:][0] - raw[:][0]
    assert size(change) < 0.1 * size(added)


def test_blinks_are_left_to_the_eye_model_and_a_fault_does_not_mislead_it():
    blinking, truth = pair("eyes", 60, channels=19)
    unchanged = DeepDenoiser(["electrode", "line"]).apply(blinking)
    assert size(unchanged[:][0] - blinking[:][0]) < 0.05 * size(blinking[:][0] - truth[:][0])
    wet = sim.add_electrode_faults(blinking, {"Fp1": "sweat", "F7": "sweat"}, seed=0)
    behind = ["C3", "C4", "Cz", "P3", "P4", "O1", "O2"]
    usual, cleaned = (DeepDenoiser("auto").apply(x).get_data(behind) for x in (blinking, wet))
    assert size(cleaned - usual) < 0.2 * size(usual)


def test_strength_trades_eeg_for_noise():
    noisy = sim.add_electrode_faults(brain(), {"C3": "loose"}, amplitude=12e-6, seed=1)
    models = (DeepDenoiser(["electrode", "line"], strength=s) for s in (0.3, 1, 3))
    gentle, usual, strong = (size(model.apply(noisy)[:][0] - noisy[:][0]) for model in models)
    assert gentle < usual < strong


def test_any_unit_gives_the_same_result():
    noisy = pair("electrode")[0]
    scaled = repair(with_data(noisy, noisy[:][0] * 1e6))
    assert_alike(scaled[:][0] / 1e6, repair(noisy)[:][0])


@pytest.mark.parametrize("why", ["it takes 6 channels", "bipolar"])
def test_it_says_when_it_cannot_predict_but_auto_does_not_warn(why):
    raw = brain(4)
    if why == "bipolar":
        names = brain().ch_names
        raw = mne.set_bipolar_reference(brain(), names[:-1], names[1:])
    with pytest.warns(RuntimeWarning, match=why):
        np.testing.assert_array_equal(repair(raw)[:][0], raw[:][0])
    log = DeepDenoiser("auto").apply(raw, return_log=True)[1]
    assert [step.outcome for step in log.steps if step.model == "electrode"] == ["unable"]


@pytest.fixture(scope="module")
def failing_after_fit():
    truth = brain(seconds=60)
    fitted = pickle.loads(pickle.dumps(DeepDenoiser("electrode").fit(truth.copy().crop(0, 40))))
    truth.crop(40)
    return fitted, sim.add_electrode_faults(truth, {"F4": "loose"}, amplitude=3e-4, seed=0), truth


def test_a_calibration_repairs_a_later_fault_in_epochs(failing_after_fit):
    fitted, noisy, truth = failing_after_fit
    noisy, truth = epochs_of(noisy, 1.0), epochs_of(truth, 1.0)
    assert left(fitted.transform(noisy), noisy, truth) < 0.25


def test_live_repairs_a_later_fault_whatever_the_chunks(failing_after_fit):
    fitted, noisy, truth = failing_after_fit
    whole, live = fitted.live().process(noisy[:][0]), fitted.live()
    chunks = [live.process(part) for part in np.array_split(noisy[:][0], 333, axis=1)]
    np.testing.assert_allclose(np.hstack(chunks), whole, atol=1e-12)
    settled = (x.copy().crop(2) for x in (with_data(noisy, whole), noisy, truth))
    assert live.lag == 0 and left(*settled) < 0.25
    assert size(fitted.live().process(truth[:][0]) - truth[:][0]) < 0.1 * size(truth[:][0])


def test_the_simulator_names_what_it_accepts():
    with pytest.raises(ValueError, match="pops.*dead.*not 'C3' to 'wet'"):
        sim.add_electrode_faults(brain(), {"C3": "wet"})
