"""Real artifacts go, and real brain signal stays."""

import mne
import numpy as np
import pytest
from helpers import fast, size

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_brain_events
from mne_denoise.training.detectors.people import read as read_run


def read(recordings, name):
    return mne.io.read_raw(recordings / "evaluate" / f"{name}_raw.fif", preload=True)


@pytest.mark.parametrize("name", ["ssrgan", "bcg"])
def test_the_heartbeat_goes_without_an_ecg(recordings, name):
    raw = read(recordings, "scanner_two_channels").pick("eeg")
    events = mne.events_from_annotations(raw)[0]
    before, after = (
        mne.Epochs(x.filter(1, 40), events, tmin=0, tmax=0.7, baseline=None).get_data()
        for x in (raw.copy(), DeepDenoiser(name).apply(raw))
    )
    assert size(after.mean(0)) < 0.1 * size(before.mean(0))
    assert size(after) > 0.7 * size(before - before.mean(0))


def test_blinks_go_and_the_p300_stays(recordings):
    raw = read(recordings, "eeglab_p300").filter(1, 30)
    cleaned = DeepDenoiser("eog").apply(raw)
    blinks = mne.preprocessing.find_eog_events(raw, ch_name="FPz", thresh=100e-6)[:, 0]
    assert (
        abs(cleaned.get_data("FPz")[0, blinks].mean())
        < 0.15 * raw.get_data("FPz")[0, blinks].mean()
    )
    events = mne.events_from_annotations(raw, {"square": 1})[0]
    before, after = (
        mne.Epochs(x, events, tmax=0.7).average().get_data("Pz") for x in (raw, cleaned)
    )
    assert size(after - before) < 0.1 * size(before)


def test_a_childs_blinks_go_against_the_nose_whatever_follows_the_task(recordings):
    raw = read_run(recordings / "evaluate" / "school" / "c3_raw.fif.gz")
    cleaned, log = DeepDenoiser("auto").apply(raw, return_log=True)
    before, after = (x.crop(0, 140).filter(0.5, 15).get_data().mean(0) for x in (raw, cleaned))
    assert 0 < np.median((after / before)[before < -100e-6]) < 0.3
    (junk,) = (item.spans for item in log.set_aside if item.kind == "junk")
    np.testing.assert_allclose(junk, [[152, 344]], atol=2)


@pytest.mark.parametrize("name", ["ssrgan", "bcg", "eog", "emg"])
@pytest.mark.parametrize(
    "file", ["sleep_kcomplex", "sleep_n2", "sleep_n3", "seizure", "eegmat/s27_task"]
)
def test_brain_signal_stays(recordings, name, file):
    raw = read(recordings, file)
    before, after = fast(raw), fast(DeepDenoiser(name, preprocess=False).apply(raw))
    assert np.vdot(after, before) / np.vdot(before, before) > 0.9


def test_a_simulated_seizure_is_not_taken_for_a_racing_heart(recordings):
    rest = read(recordings, "eegmat/s27_rest").pick(["Fp1", "Cz", "O1"])
    raw = add_brain_events(rest, "seizure", seed=1)
    with pytest.warns(RuntimeWarning, match="rate of a heart"):
        cleaned = DeepDenoiser("ssrgan", preprocess=False).apply(raw)
    np.testing.assert_array_equal(cleaned.get_data(), raw.get_data())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["auto", "bcg", "ssrgan"])
def test_periodic_discharges_go_only_if_named_and_not_in_silence(recordings, name):
    for path in sorted((recordings / "evaluate" / "icu").glob("?PD*")):
        raw = read_run(path).filter(0.3, None).set_eeg_reference()
        log = DeepDenoiser(name, preprocess=False).apply(raw, return_log=True)[1]
        warned = name != "auto" and "discharges" in " ".join(log.warnings)
        assert warned or "heartbeat" not in log.counts
