"""The eye guard, on hard eye activity and against brain sources."""

import numpy as np
import pytest
from helpers import denoiser, left, pair, size, source_kept, with_data
from scipy import signal

from mne_denoise import simulation as sim
from mne_denoise.simulation.parts import bump


def test_blinks_that_ring_after_a_steep_highpass():
    sos = signal.butter(4, 1.5, "high", fs=250, output="sos")
    noisy, brain = (
        with_data(raw, signal.sosfilt(sos, raw.get_data())) for raw in pair("eyes", channels=19)
    )
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.35


@pytest.mark.parametrize("sign", [1, -1])
def test_two_channels_that_see_a_blink_alike_keep_its_pattern_in_either_polarity(sign):
    noisy = pair("eyes", 60, channels=("Fp1", "Fp2"))[0].apply_function(lambda x: sign * x)
    (step,) = denoiser("eyes").apply(noisy, return_log=True)[1].steps
    assert step.outcome == "removed" and step.patterns["blink"] == pytest.approx([1, 1], abs=0.2)


def test_the_offset_of_a_held_gaze_goes():
    brain = sim.simulate_eeg(90, seed=0)
    noisy = sim.add_eyes(brain, blinks=10, horizontal=20, amplitude=2.5e-4, seed=1)
    after, before = (
        np.subtract(*(x.get_data(["F7", "F8"]) - brain.get_data(["F7", "F8"])))
        for x in (denoiser("eyes").apply(noisy), noisy)
    )
    # Drift below 0.05 Hz is meant to stay.
    after, before = signal.sosfiltfilt(
        signal.butter(2, 0.1, "high", fs=250, output="sos"), [after, before]
    )
    assert after.std() < 0.2 * before.std()


def test_an_eog_lead_lowers_the_error_by_a_tenth():
    brain = sim.simulate_eeg(60, channels=["Fz", "Fp1"], seed=0)
    noisy = sim.add_eyes(brain, blinks=20, amplitude=2e-4, seed=1)
    noisy.rename_channels({"Fp1": "VEOG"})
    alone, truth = noisy.copy().pick("Fz"), brain.pick("Fz")
    helped, unhelped = (
        left(denoiser("eyes").apply(x).pick("Fz"), alone, truth) for x in (noisy, alone)
    )
    assert helped < 0.9 * unhelped


def slow_wave(t):
    return 15e-6 * bump(t, 1, 0.09)


def spike(t):
    return -60e-6 * (bump(t, 1, 0.014) + bump(t, 1.2, 0.06) / 2)


@pytest.mark.parametrize(
    ("under", "wave", "least"),
    [("C3", slow_wave, 0.95), ("F7", slow_wave, 0.8), ("AF7", spike, 0.8)],
)
def test_a_source_beside_the_eyes_stays(under, wave, least):
    assert (
        least < source_kept(denoiser("eyes"), pair("eyes", 60, channels=64)[0], under, wave) < 1.05
    )


@pytest.mark.filterwarnings("ignore:.*removed nothing")
@pytest.mark.parametrize("kind", ["k_complexes", "slow_waves", "spikes", "seizure"])
@pytest.mark.parametrize("channels", [["Fz"], ["Fp1", "Cz", "O1"], 19])
def test_brain_events_stay_however_few_the_channels(kind, channels):
    brain = sim.simulate_eeg(60, channels=channels, seed=0)
    raw = sim.add_brain_events(brain, kind, seed=1)
    events = raw.get_data() - brain.get_data()
    removed = raw.get_data() - denoiser("eyes").apply(raw).get_data()
    assert np.vdot(removed, events) < 0.1 * np.vdot(events, events)


def test_blinks_go_and_steady_interference_stays():
    noisy, brain = pair("eyes", channels=19)
    tone = np.outer(np.linspace(-1, 1, 19), 30e-6 * np.sin(2 * np.pi * 4.8 * brain.times))
    noisy, brain = (with_data(raw, raw.get_data() + tone) for raw in (noisy, brain))
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.35


def test_strength_moves_between_keeping_and_removing():
    noisy = pair("eyes")[0]
    removed = [
        size(denoiser("eyes", strength=strength).apply(noisy).get_data() - noisy.get_data())
        for strength in (0.1, 1, 4)
    ]
    assert removed[0] < 0.97 * removed[1] and removed[1] < removed[2]
