"""The log says what artifact is still in the result. The recordings are simulated, unless read."""

import mne
import numpy as np
import pytest
from helpers import epochs_of, pair, with_data

from mne_denoise import CleaningLog, DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.recordings.container import annotated
from mne_denoise.simulation.brain import EVENTS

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
