"""The log says what artifact is still in the result. The recordings are simulated, unless read."""

import mne
import numpy as np
import pytest
from helpers import epochs_of, pair, with_data

from mne_denoise import CleaningLog, DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.cleaning import judge
from mne_denoise.cleaning.task import task_of, trials_of
from mne_denoise.recordings.container import annotated
from mne_denoise.simulation.brain import EVENTS
from mne_denoise.training.detectors.people import read as read_run

# It finds no hum in these recordings, and so leaves them as they are.
pytestmark = pytest.mark.filterwarnings("ignore:line. removed nothing")


def judged(inst, model="line", **options):
    return DeepDenoiser(model, **options).apply(inst, return_log=True)


def marked(raw, notes=None):
    raw = raw if notes is None else raw.copy().set_annotations(notes)
    mask = np.zeros(raw.n_times, bool)
    for start, stop in annotated(raw, ("bad",)):
        mask[start:stop] = True
    return mask


@pytest.mark.parametrize("artifact", ["eyes", "muscle"])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_artifact_is_left_until_its_model_has_run(artifact, unit):
    noisy, brain = pair(artifact, channels=19)
    large = np.abs(noisy[:][0] - brain[:][0]).max(0) > 90e-6
    noisy = with_data(noisy, noisy[:][0] * unit)
    cleaned, log = judged(noisy)
    mask = marked(cleaned, log.leftovers)
    assert mask[large].mean() > 0.9 and f"BAD_{artifact}" in log.leftovers.description
    assert log.usable == pytest.approx(1 - mask.mean(), abs=0.01) and log.usable > 0.5
    assert judged(noisy, "auto")[1].usable > 0.95


def test_a_movement_and_a_gap_are_left():
    brain = pair("eyes", channels=19)[1]
    data, rng = brain.get_data(), np.random.default_rng(5)
    data[:, 2500:3250] += np.cumsum(rng.normal(0, 1e-4, (19, 750)), axis=1) * np.hanning(750)
    data[:, 5000:5250] = np.nan
    cleaned, log = judged(with_data(brain, data), "auto")
    mask = marked(cleaned, log.leftovers)
    assert mask[2750:3000].all() and mask[5000:5250].all() and not mask[:2000].any()


def test_a_channel_that_is_bad_throughout_costs_no_time():
    noisy = sim.add_electrode_faults(pair("eyes", channels=19)[1], {"T8": "loose"}, seed=0)
    log = judged(noisy)[1]
    assert log.bads == ["T8"] and log.usable > 0.95 and "Still bad: T8" in repr(log)
    assert judged(noisy, "auto")[1].bads == []


def test_a_flat_channel_of_a_cap_too_small_to_repair_is_bad():
    raw = sim.add_electrode_faults(pair("eyes", channels=4)[1], {"C4": "dead"})
    assert judged(raw, "auto")[1].bads == ["C4"]


@pytest.mark.parametrize("kind", EVENTS)
def test_the_brain_is_no_leftover(kind):
    log = judged(sim.add_brain_events(sim.simulate_eeg(30, seed=5), kind, seed=6), "auto")[1]
    assert log.usable > 0.97 and not log.bads


@pytest.mark.parametrize("file", ["sleep_n3", "sleep_kcomplex", "eegmat/s28_rest"])
def test_real_sleep_and_rest_are_no_leftovers(recordings, file):
    raw = mne.io.read_raw(recordings / "evaluate" / f"{file}_raw.fif")
    assert judged(raw)[1].usable > 0.95


@pytest.mark.parametrize("date", [None, 1e9])
def test_mark_adds_them_to_the_result_and_to_nothing_else(date):
    noisy = sim.add_electrode_faults(pair("eyes", channels=19)[0], {"T8": "loose"}, seed=0)
    noisy = mne.io.RawArray(noisy[:][0], noisy.info, first_samp=777).set_meas_date(date)
    noisy.set_annotations(mne.Annotations([1.0], [0.0], ["tone"]))
    plain, log = judged(noisy)
    result = DeepDenoiser("line", mark=True).apply(noisy)
    np.testing.assert_array_equal(marked(result), marked(plain, log.leftovers))
    assert marked(result).any() and result.info["bads"] == ["T8"]
    assert (
        result.annotations[list(result.annotations.description).index("tone")]
        == noisy.annotations[0]
    )
    for other in (noisy, plain):
        assert len(other.annotations) == 1 and not other.info["bads"]


def test_mark_tells_which_epochs_are_spoilt():
    noisy, brain = (epochs_of(raw) for raw in pair("eyes", channels=19))
    sizes = np.abs(noisy.get_data() - brain.get_data()).max((1, 2))
    result = DeepDenoiser("line", mark=True).apply(noisy)
    spoilt = np.array([len(notes) > 0 for notes in result.get_annotations_per_epoch()])
    assert len(result) == len(noisy) and spoilt[sizes > 90e-6].all()
    assert spoilt[sizes < 10e-6].mean() < 0.5


def test_they_survive_a_file(tmp_path):
    noisy = sim.add_electrode_faults(pair("eyes", channels=19)[0], {"T8": "loose"}, seed=0)
    log = judged(noisy, "electrode")[1]
    log.save(tmp_path / "log.json")
    again = CleaningLog.load(tmp_path / "log.json")
    assert len(log.leftovers) and list(again.leftovers) == list(log.leftovers)
    assert (again.usable, again.bads, repr(again)) == (log.usable, log.bads, repr(log))
    np.testing.assert_array_equal(again.rebuilt["T8"], log.rebuilt["T8"])


def waves(raw, trace, pattern=1.0):
    return with_data(raw, raw.get_data() + np.outer(np.ones(len(raw.ch_names)) * pattern, trace))


@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
def test_large_waves_are_marked_whatever_the_detectors_say(monkeypatch, unit):
    monkeypatch.setattr(judge, "_detected", lambda *_: ())
    raw = pair("eyes")[1].pick(["C3", "C4", "O1"])
    dips = -250e-6 * np.exp(-(((raw.times % 3.7 - 2) / 0.1) ** 2))
    noisy = waves(raw, dips)
    cleaned, log = judged(with_data(noisy, noisy.get_data() * unit))
    mask = marked(cleaned, log.leftovers)
    assert mask[dips < -150e-6].all() and mask.mean() < 0.15
    # Three channels cannot tell a blink from a discharge.
    assert set(log.leftovers.description) == {"BAD_uncertain"} and "In doubt" in repr(log)


@pytest.mark.parametrize("kind", ["slow_waves", "seizure", "alpha"])
def test_large_brain_activity_is_not_marked_but_named(monkeypatch, kind):
    monkeypatch.setattr(judge, "_detected", lambda *_: ())
    raw = sim.add_brain_events(sim.simulate_eeg(30, seed=5), kind, amplitude=250e-6, seed=6)
    log = judged(raw)[1]
    assert log.usable > 0.95 and not log.bads and "Not marked" in repr(log)


def test_a_newborns_bursts_are_marked_only_with_doubt(recordings):
    raw = read_run(recordings / "evaluate/newborn.edf.gz").crop(50, 110)
    log = judged(raw, "auto")[1]
    assert np.diff(log._account.uncertain).sum() >= 0.8 * (1 - log.usable) * log.duration


@pytest.mark.parametrize(("every", "bads"), [(3.0, ["C3"]), (16.0, [])])
def test_one_electrode_is_listed_where_that_saves_many_trials(every, bads):
    raw = pair("eyes", channels=19)[1]
    pops = 400e-6 * np.exp(-(((raw.times % every - 1.5) / 0.05) ** 2))
    log = judged(waves(raw, pops, np.equal(raw.ch_names, "C3")))[1]
    assert log.bads == bads and (log.usable == 1) == bool(bads) and log.usable > 0.9


def test_the_trials_are_those_that_mne_keeps():
    raw = pair("eyes")[0].crop(1)
    raw.set_annotations(mne.Annotations(np.arange(0, 29, 0.7), 0, "tone"))
    raw.annotations.append([4, 12.8], [5, 0], ["bad_cough", "BAD_x"], [["C3"], []])
    cleaned, log = judged(raw, mark=True)
    events = mne.events_from_annotations(cleaned)[0]
    kept = mne.Epochs(cleaned, events, tmin=-0.2, tmax=0.8, preload=True)
    assert 0 < len(kept) == log._account.usable_trials < 30
    assert log.usable == pytest.approx(1 - marked(cleaned).mean(), abs=0.01)
    assert f"{len(events) - len(kept)} of {len(events)} trials" in log.methods()
    assert "150 µV" in log.methods() and "BAD_x" not in log.leftovers.description


def test_breaks_and_the_scanners_markers_are_no_task():
    raw = mne.io.RawArray(np.zeros((1, 2000)), mne.create_info(1, 10, "eeg"))
    raw.set_annotations(mne.Annotations([*range(10, 40), *range(100, 130)], 0, "tone"))
    raw.annotations.append(np.arange(0, 200, 2.0) + 0.5, 0, "Response/R128")
    raw.annotations.append(np.arange(0, 200, 0.9), 0, "Pulse Artifact/R")
    np.testing.assert_allclose(task_of(raw, trials_of(raw)), [[9.8, 39.9], [99.8, 129.9]])


def test_a_stated_low_pass_changes_no_mark():
    noisy = pair("muscle")[0]
    stated = mne.io.RawArray(noisy.get_data(), noisy.copy().filter(None, 30).info)
    assert judged(stated)[1].usable == judged(noisy)[1].usable < 0.95


def test_bad_epochs_are_listed_and_not_dropped():
    raw = pair("eyes")[1].set_annotations(mne.Annotations([4], [2], "BAD_cough"))
    raw = waves(raw, 2e-3 * np.exp(-(((raw.times - 21) / 0.05) ** 2)))
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, reject_by_annotation=False)
    cleaned, log = judged(epochs)
    assert log.bad_epochs == [2, 10] and log.usable == pytest.approx(13 / 15)
    assert len(cleaned) == 15 and len(cleaned.drop(log.bad_epochs)) == 13
    assert judged(raw)[1].bad_epochs == []
