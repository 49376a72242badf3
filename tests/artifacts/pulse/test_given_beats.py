"""heartbeats=: a user's own beats are believed. All data are simulated."""

import pickle

import mne
import numpy as np
import pytest
from helpers import denoiser, fast, left, size, with_data
from numpy.testing import assert_allclose, assert_array_equal

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.evaluation.audit import audit_cleaning
from mne_denoise.simulation.pulse import ecg_trace, heartbeats, pulse_sources

MARK = "Pulse Artifact/R"


@pytest.fixture
def weak():
    """A pulse that no search finds, its EEG, and its beats, which are also marked."""
    brain, rng = sim.simulate_eeg(90, channels=1, seed=0), np.random.default_rng(1)
    times = heartbeats(rng, 89.9, 62, 0.05, 0)
    times = np.round(times[times > 0] * 250) / 250
    pulse = 0.4 * size(fast(brain)) * pulse_sources(rng, times, 1, brain.n_times, 250.0)
    noisy = with_data(brain, brain.get_data() + pulse)
    return noisy.set_annotations(mne.Annotations(times, 0, MARK)), brain, times


def with_ecg(raw, times, name="33"):
    lead = ecg_trace(times, raw.n_times, 250.0) + np.random.default_rng(0).normal(
        0, 1e-5, raw.n_times
    )
    return raw.copy().add_channels(
        [mne.io.RawArray(lead[None], mne.create_info([name], 250.0, "eeg"))], True
    )


@pytest.mark.parametrize("name", ["ssrgan", "auto"])
def test_a_pulse_too_weak_to_be_found_goes(weak, name):
    noisy, brain, times = weak
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        denoiser("pulse").apply(noisy)
    cleaned, log = denoiser(name, heartbeats=MARK).apply(noisy, return_log=True)
    assert left(cleaned, noisy, brain) < 0.7
    notes = log.annotations
    assert_allclose(notes.onset[notes.description == "heartbeat"], times, atol=1e-3)
    assert "heartbeats were supplied by us" in log.methods()


def test_every_form_gives_the_same(weak):
    noisy, _, times = weak
    noisy.crop(3)
    wanted = denoiser("pulse", heartbeats=MARK).apply(noisy).get_data()
    for given in ("R", times - 3, np.repeat(times - 3, 2)[::-1].tolist()):
        assert_array_equal(denoiser("pulse", heartbeats=given).apply(noisy).get_data(), wanted)


def test_marks_may_lie_anywhere_in_the_cycle_and_at_any_rate(weak):
    noisy, brain, times = weak
    assert left(denoiser("pulse", heartbeats=times + 0.4).apply(noisy), noisy, brain) < 0.75
    noisy, brain = (raw.resample(1000, method="polyphase") for raw in (noisy, brain))
    assert left(denoiser("pulse", heartbeats=times).apply(noisy), noisy, brain) < 0.7


def test_a_named_channel_gives_the_beats_and_is_not_cleaned(weak):
    noisy, brain, times = weak
    raw = with_ecg(noisy, times)
    cleaned, log = denoiser("pulse", heartbeats="33").apply(raw, return_log=True)
    assert_array_equal(cleaned.get_data("33"), raw.get_data("33"))
    assert left(cleaned.drop_channels("33"), noisy, brain) < 0.7
    notes = log.annotations
    assert_allclose(notes.onset[notes.description == "heartbeat"], times, atol=0.01)
    assert "taken from the channel 33" in log.methods()


def test_a_named_channel_that_comes_off_is_warned_of():
    brain = sim.simulate_eeg(60, channels=3, seed=0)
    noisy = sim.add_pulse(brain, heart_rate=68, ecg=True, seed=1)
    noisy["ECG", :] = noisy.get_data("ECG") * (noisy.times < 30)
    with pytest.warns(RuntimeWarning, match="'ECG'.*does not show them throughout"):
        cleaned = denoiser("pulse", heartbeats="ECG").apply(noisy)
    assert left(*(raw.crop(32) for raw in (cleaned, noisy, brain))) < 0.4


def test_logged_beats_can_be_corrected_and_passed_back():
    brain = sim.simulate_eeg(60, channels=4, seed=0)
    noisy, brain = (raw.crop(2) for raw in (sim.add_pulse(brain, seed=1), brain))
    cleaned, log = denoiser("pulse").apply(noisy, return_log=True)
    again = denoiser("pulse", heartbeats="heartbeat").apply(noisy.set_annotations(log.annotations))
    assert left(*(r.copy().crop(1) for r in (again, noisy, brain))) < 1.1 * left(
        cleaned, noisy, brain
    )
    gone = noisy.annotations.onset[20] - noisy.first_time
    noisy.annotations.delete(20)
    without = denoiser("pulse", heartbeats="heartbeat").apply(noisy)
    errors = [
        left(*(r.copy().crop(gone, gone + 0.5) for r in (x, noisy, brain)))
        for x in (again, without)
    ]
    assert errors[1] > 1.5 * errors[0]


@pytest.mark.parametrize("fitted", [False, True])
def test_epochs_take_their_annotations(weak, fitted):
    noisy, brain, _ = weak
    model = denoiser("pulse", heartbeats=MARK)
    model = pickle.loads(pickle.dumps(model.fit(noisy))) if fitted else model
    noisy, brain = (
        mne.make_fixed_length_epochs(raw.crop(5), 1.0, preload=True)[::-1] for raw in (noisy, brain)
    )
    assert left(model.apply(noisy), noisy, brain) < 0.75


def test_a_fitted_model_finds_the_delay_of_marks_unlike_those_it_was_fitted_on(weak):
    noisy, brain, times = weak
    model = denoiser("pulse", heartbeats=MARK).fit(noisy)
    noisy.set_annotations(mne.Annotations(times[:-1] + 0.3, 0, MARK))
    assert left(model.apply(noisy), noisy, brain) < 0.5


def test_exact_marks_of_a_weak_pulse_are_not_moved_to_fit_the_eeg(weak):
    noisy, brain, _ = weak
    assert left(denoiser("pulse", heartbeats=MARK).apply(noisy), noisy, brain) < 0.5


def test_an_audit_of_the_middle_keeps_the_times_in_place(weak, monkeypatch):
    noisy, _, times = weak
    monkeypatch.setitem(audit_cleaning.__globals__, "_MOST_SECONDS", 61)
    by_time, by_mark = (
        audit_cleaning(model, noisy, *model.apply(noisy, return_log=True))
        for model in (denoiser("pulse", heartbeats=given) for given in (times, MARK))
    )
    assert by_time.span[0] > 0 and by_time.kept == pytest.approx(by_mark.kept)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ("Q", ValueError, r"names no annotation or channel.*'Pulse Artifact/R' \(9\d\)"),
        (np.arange(200, 22000, 240), ValueError, "not in samples or milliseconds"),
        ([], ValueError, "Only 0"),
        (np.arange(0, 90, 0.05), ValueError, "every 0.05 s.*one mark for each beat"),
        (np.arange(0, 90, 10), ValueError, "every 10 s"),
        ([1.0, np.nan, 3.0], ValueError, "NaN"),
        (72, TypeError, "times in seconds"),
        (True, TypeError, "times in seconds"),
        (np.ones((9, 3), int), TypeError, "events array"),
        (["ECG"], TypeError, "name of an annotation"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_heartbeats(weak, given, error, message):
    with pytest.raises(error, match=message):
        DeepDenoiser("ssrgan", heartbeats=given).apply(weak[0])


def test_other_models_say_that_they_ignore_them(weak):
    with pytest.warns(RuntimeWarning, match="have no effect here"):
        denoiser("pulse", heartbeats=MARK, guard=False).apply(weak[0])
