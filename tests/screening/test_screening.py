"""Screening on arrays: it finds mishaps, and leaves physiology alone. All data are simulated."""

from functools import cache, partial

import mne
import numpy as np
import pytest
from scipy import signal

from mne_denoise import simulation as sim
from mne_denoise.screening.band import low_pass_edge
from mne_denoise.screening.channels import screen
from mne_denoise.screening.overload import overload_gain
from mne_denoise.screening.samples import is_marker, repair, stimulus_samples
from mne_denoise.screening.sessions import levels, sessions
from mne_denoise.screening.steps import cap_steps
from mne_denoise.signals.gaps import predict_missing
from mne_denoise.signals.spans import bridge, spans
from mne_denoise.signals.timeline import Timeline

TIMES = np.arange(10_000) / 250
WHOLE = Timeline.of(250.0, [len(TIMES)])
CAPS = [1, 2, ("TP9", "AF7", "AF8", "TP10"), ("Fp1", "C3", "C4", "Pz", "O1", "O2"), 19, 64]
PHYSIOLOGY = {
    "blinks": partial(sim.add_eyes, blinks=40, horizontal=10, vertical=5, amplitude=400e-6),
    "clenches": partial(sim.add_muscle, bursts=15, amplitude=200e-6),
    "pulse": partial(sim.add_pulse, amplitude=150e-6),
    "hum": partial(sim.add_mains, amplitude=1e-3),
    **{
        kind: partial(sim.add_brain_events, kind=kind, amplitude=400e-6)
        for kind in ("k_complexes", "spikes", "seizure")
    },
}


@cache
def brain(channels, sfreq=250.0, seconds=40):
    return sim.simulate_eeg(seconds, channels=channels, sfreq=sfreq, seed=0)


def noise(shape, top, size):
    sos = signal.butter(4, (0.5, top), "bandpass", fs=250, output="sos")
    x = signal.sosfilt(sos, np.random.default_rng(1).normal(size=shape))
    return x * size / x.std()


def assert_nothing_set_aside(x):
    faults, found = repair(x, WHOLE), screen(x, WHOLE)
    assert not any(mask.any() for mask in vars(faults).values())
    assert not (found.left_out or found.bridged or found.loose.any() or found.movement.any())


@pytest.mark.parametrize("channels", CAPS, ids=str)
@pytest.mark.parametrize("kind", PHYSIOLOGY)
def test_physiology_is_no_mishap(kind, channels):
    assert_nothing_set_aside(PHYSIOLOGY[kind](brain(channels), seed=1).get_data())


@pytest.mark.parametrize("channels", CAPS, ids=str)
def test_ringing_blinks_are_no_mishap(channels):
    x = PHYSIOLOGY["blinks"](brain(channels), seed=2).get_data()
    assert_nothing_set_aside(signal.sosfilt(signal.butter(4, 1.5, "high", fs=250, output="sos"), x))


@pytest.mark.parametrize("rows", [[6], slice(None)], ids=["focal", "in every pattern"])
def test_a_rhythm_is_no_mishap(rows):
    x, rng = brain(19).get_data(), np.random.default_rng(0)
    phases = 2 * np.pi * rng.uniform(4.5, 5.5, (19, 1)) * TIMES + rng.uniform(0, 7, (19, 1))
    x[rows] += (300e-6 * np.sin(phases) * np.exp(-(((TIMES - 20) / 5) ** 8)))[rows]
    assert_nothing_set_aside(x)


def test_an_interpolated_channel_is_not_bridged():
    x = brain(19).get_data()
    x[9] = x[[2, 3, 8, 10]].mean(0)
    assert_nothing_set_aside(x)


@pytest.mark.parametrize("channels", [3, 8, 64])
@pytest.mark.parametrize("size", [200e-6, 5e-3])
def test_a_loose_electrode(channels, size):
    x = brain(channels).get_data()
    x[1] = noise(len(TIMES), 45, size)
    assert screen(x, WHOLE).left_out == {1: "loose"}


def test_loose_and_dead_electrodes_together_under_an_average_reference():
    x = PHYSIOLOGY["blinks"](brain(32), seed=1).get_data()
    x[[0, 6, 7, 20]] = noise((4, len(TIMES)), 45, 2e-3)
    x -= x.mean(0)
    x[9] = noise(len(TIMES), 45, 5e-8)
    assert screen(x, WHOLE).left_out == {9: "flat"} | dict.fromkeys([0, 6, 7, 20], "loose")


def test_an_electrode_that_is_loose_for_a_while():
    x = brain(8).get_data()
    x[3, 2500:5000] = noise(2500, 45, 300e-6)
    found = screen(x, WHOLE)
    assert not found.left_out and found.loose.any(1).tolist() == [i == 3 for i in range(8)]
    np.testing.assert_allclose(spans(found.loose[3]) / 250, [[10, 20]], atol=1)


@pytest.mark.parametrize(("channels", "patterns"), [(4, 4), (19, 19), (19, 1)])
def test_a_movement(channels, patterns):
    mixing = np.eye(channels) if patterns > 1 else np.ones((channels, 1))
    x = brain(channels).get_data()
    x[:, 2500:3750] += mixing @ noise((patterns, 1250), 6, 300e-6)
    np.testing.assert_allclose(spans(screen(x, WHOLE).movement) / 250, [[10, 15]], atol=1)


def test_bridged_electrodes():
    x = brain(19).get_data()
    x[[5, 11]] = x[2] + noise((2, len(TIMES)), 100, 2e-8)
    assert screen(x, WHOLE).bridged == {5: 2, 11: 2}


@pytest.mark.parametrize("sfreq", [250.0, 5000.0])
@pytest.mark.parametrize("every", [1.3, 0.1])
@pytest.mark.parametrize("shape", ["ringing", "square", "decaying"])
def test_stimulator_pulses_are_bridged(sfreq, every, shape):
    truth = brain(2, sfreq, 10).get_data()
    since = (np.arange(truth.shape[1]) - round(0.05 * sfreq)) % round(every * sfreq)
    wave = {
        "ringing": (-0.6) ** np.minimum(since, 99) * (since < 0.01 * sfreq),
        "square": since < 0.01 * sfreq,
        "decaying": np.exp(-since / (0.002 * sfreq)),
    }[shape]
    x = truth + 5e-3 * wave
    faults = repair(x, Timeline.of(sfreq, [x.shape[1]]))
    assert np.abs(x - truth).max() < 60e-6
    assert not faults.stimulus[:, (since > 0.04 * sfreq) & (since < since.max() - 2)].any()


def test_a_join_is_no_pulse():
    x = brain(2).get_data() + 0.05 * (TIMES >= 20)
    assert not stimulus_samples(x, Timeline.of(250.0, [5000, 5000])).any()


def test_markers():
    rng, eeg = np.random.default_rng(0), brain(1).get_data()[0]
    assert is_marker(np.cumsum(rng.random(len(TIMES)) < 0.1) % 2 * 1e-3)
    assert is_marker(np.repeat(rng.integers(0, 256, 100), 100).astype(float))
    assert not is_marker(np.round(eeg / 5e-6))
    assert not is_marker(np.where(TIMES < 0.5, eeg, 0))
    assert not is_marker(np.clip(eeg, -2e-6, 2e-6))


def test_lines_stay_within_their_segment():
    x = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan, np.nan, 9, np.nan, np.nan]])
    bridge(x, np.isnan(x), np.array([0, 6, 8, 10]))
    np.testing.assert_array_equal(x, [[1, 1, 2, 3, 4, 4, 9, 9, 0, 0]])


def test_clipped_blinks_are_predicted_from_the_other_channels():
    truth = sim.add_eyes(brain(32), blinks=20, amplitude=300e-6, seed=1).get_data()
    x = truth.copy()
    x[:2] = np.clip(x[:2], -150e-6, 150e-6)
    clipped, before = repair(x, WHOLE).clipped, np.linalg.norm(x - truth)
    np.testing.assert_array_equal(clipped, x != truth)
    predict_missing(x, clipped, WHOLE)
    assert np.linalg.norm(x - truth) < 0.2 * before


@pytest.mark.parametrize("edge", [20, 40, 70, None])
def test_the_low_pass_is_read_from_the_data(edge):
    x = sim.add_mains(PHYSIOLOGY["seizure"](brain(8), seed=1), seed=1).get_data()
    if edge:
        x = mne.filter.filter_data(x, 250, None, edge)
    found = low_pass_edge(x, WHOLE, np.ones(len(TIMES), bool))
    assert found == pytest.approx(edge or 125, rel=0.15 if edge else 0)


def test_rare_muscle_above_the_roll_off_shows_the_band():
    x = mne.filter.filter_data(brain(19).get_data(), 250, None, 30)
    x[6:8, 2000:3000] += noise((2, 1000), 120, 30e-6)
    assert low_pass_edge(x, WHOLE, np.ones(len(TIMES), bool)) == 125


def test_sessions_differ_in_gain_and_not_in_muscle():
    epochs = brain(8).get_data().reshape(8, 40, 250).swapaxes(0, 1)
    later = np.arange(40) >= 25
    found = sessions(levels(epochs * np.where(later, 24, 1)[:, None, None], 250), np.ones(40))
    np.testing.assert_array_equal(found, later)
    tension = np.diff(np.random.default_rng(0).normal(size=(40, 8, 251))) * 60e-6
    assert not sessions(levels(epochs + tension * later[:, None, None], 250), np.ones(40)).any()


def test_steps_and_overload_are_found_beside_spared_and_flat_channels():
    x, usable = brain(32).get_data(), np.abs(TIMES - 12) > 2
    # Every third channel is spared, which a fixed stride would take for the whole cap.
    hit = np.arange(32) % 3 > 0
    x[hit] += 1e-3 * (TIMES >= 30) + 3e-3 * np.sin(9 * TIMES) * (np.abs(TIMES - 12) < 1.5)
    x[0] = 0
    steps, gain = cap_steps(x, np.arange(32), WHOLE), overload_gain(x, WHOLE, usable)
    assert steps[7499:7501].any() and gain.min() < 0.1
