"""The eye and muscle guards, on the montages that labs use, and against brain sources."""

import mne
import numpy as np
import pytest
from helpers import denoiser, epochs_of, fast, left, pair, size, standard_montage, with_data
from scipy import optimize, signal

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.recordings.positions import montage_of
from mne_denoise.signals.head import Head, on_skull
from mne_denoise.simulation.parts import bump, scalp, spiral

both = pytest.mark.parametrize("artifact", ["eyes", "muscle"])
BANANA = "Fp1 F7 T7 P7 O1|Fp2 F8 T8 P8 O2|Fp1 F3 C3 P3 O1|Fp2 F4 C4 P4 O2|Fz Cz Pz"


def bipolar(raw):
    chains = [chain.split() for chain in BANANA.split("|")]
    anodes, cathodes = (
        [name for chain in chains for name in chain[part]] for part in (slice(-1), slice(1, None))
    )
    return mne.set_bipolar_reference(raw, anodes, cathodes)


def csd(raw):
    return mne.preprocessing.compute_current_source_density(
        raw.set_montage(standard_montage()), (0, 0, 0, 0.095)
    )


def zero_reference(raw):
    return raw.set_eeg_reference(["Cz"])


def interpolated(raw):
    raw.set_montage(standard_montage()).info["bads"] = ["F3", "T8"]
    return raw.interpolate_bads(origin=(0, 0, 0))


def clinical(raw):
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    return raw.rename_channels(lambda name: f"EEG {old.get(name, name).upper()}-REF")


def numbered(raw):
    return raw.rename_channels(
        {name: f"{'AB'[i // 10]}{i % 10 + 1}" for i, name in enumerate(raw.ch_names)}
    )


def partly_named(raw):
    return raw.rename_channels({"Fp2": "X1", "T7": "X2", "O1": "X3"})


@both
@pytest.mark.parametrize(
    "montage", [bipolar, csd, zero_reference, interpolated, clinical, numbered, partly_named]
)
def test_montages(artifact, montage):
    noisy, brain = (montage(raw) for raw in pair(artifact, channels=19))
    errors = [fast(x, "all") - fast(brain, "all") for x in (denoiser(artifact).apply(noisy), noisy)]
    assert size(errors[0]) < 0.4 * size(errors[1])


@both
def test_an_egi_net_with_electrodes_on_the_face(artifact):
    net = mne.channels.make_standard_montage("GSN-HydroCel-65_1.0")
    brain = sim.simulate_eeg(30, channels=net.ch_names, seed=0).set_montage(net)
    # The simulator knows no such names, so each electrode takes the nearest of its made-up places.
    rows = optimize.linear_sum_assignment(-scalp(brain)[1] @ spiral(len(net.ch_names)).T)[1]
    brain = with_data(brain, brain.get_data()[rows])
    noisy = (sim.add_eyes if artifact == "eyes" else sim.add_muscle)(brain, seed=1)
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.4


@both
def test_a_headband(artifact):
    raws = pair(artifact, channels=("TP9", "AF7", "AF8", "TP10", "Fpz"))
    noisy, brain = (raw.set_eeg_reference(["Fpz"]).drop_channels("Fpz") for raw in raws)
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.5


@both
def test_half_second_epochs(artifact):
    noisy, brain = (epochs_of(raw, 0.5) for raw in pair(artifact, 60, channels=19))
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.5


def test_blinks_that_ring_after_a_steep_highpass():
    sos = signal.butter(4, 1.5, "high", fs=250, output="sos")
    noisy, brain = (
        with_data(raw, signal.sosfilt(sos, raw.get_data())) for raw in pair("eyes", channels=19)
    )
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.35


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


def kept(model, noisy, under, wave):
    """The share that survives of a dipole's activity, in a head that differs from the prior's."""
    montage = montage_of(noisy.info, np.arange(len(noisy.ch_names)))
    outward = on_skull(montage.places)[noisy.ch_names.index(under)]
    pattern = Head(0.9, 0.94, 1 / 15).lead_field(montage, 0.7 * outward[None])[:, 0] @ outward
    source = np.outer(pattern / np.abs(pattern).max(), wave(noisy.times % 4.3))
    passed = model.apply(with_data(noisy, noisy.get_data() + source)).get_data()
    return np.vdot(passed - model.apply(noisy).get_data(), source) / np.vdot(source, source)


def slow_wave(t):
    return 15e-6 * bump(t, 1, 0.09)


def spike(t):
    return -60e-6 * (bump(t, 1, 0.014) + bump(t, 1.2, 0.06) / 2)


def gamma(t):
    return 5e-6 * bump(t, 1, 0.2) * np.sin(2 * np.pi * 41 * t)


@pytest.mark.parametrize(
    ("artifact", "under", "wave", "least"),
    [
        ("eyes", "C3", slow_wave, 0.95),
        ("eyes", "F7", slow_wave, 0.8),
        ("eyes", "AF7", spike, 0.8),
        ("muscle", "TP7", gamma, 0.8),
    ],
)
def test_a_source_beside_the_artifact_stays(artifact, under, wave, least):
    assert least < kept(denoiser(artifact), pair(artifact, 60, channels=64)[0], under, wave) < 1.05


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


@both
def test_strength_moves_between_keeping_and_removing(artifact):
    noisy = pair(artifact)[0]
    removed = [
        size(denoiser(artifact, strength=strength).apply(noisy).get_data() - noisy.get_data())
        for strength in (0.1, 1, 4)
    ]
    assert removed[0] < 0.97 * removed[1] and removed[1] < removed[2]


def test_hum_is_not_taken_for_muscle():
    noisy = pair("mains", channels=19)[0]
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        np.testing.assert_array_equal(DeepDenoiser("emg").apply(noisy).get_data(), noisy.get_data())
