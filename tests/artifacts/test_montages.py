"""What the eye and the muscle guard must both do: work on the montages that labs use."""

import mne
import pytest
from helpers import denoiser, epochs_of, fast, left, pair, size, standard_montage, with_data
from scipy import optimize

from mne_denoise import simulation as sim
from mne_denoise.simulation.parts import scalp, spiral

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


@pytest.mark.parametrize("channels", ["Fz Cz Pz", "F3 F4 C3 C4 O1 O2", "F7 F8 T7 T8 P7 P8"])
def test_blinks_go_against_the_bridge_of_the_nose(channels):
    raws = pair("eyes", 60, channels=(*channels.split(), "Fpz"))
    noisy, brain = (raw.set_eeg_reference(["Fpz"]).drop_channels("Fpz") for raw in raws)
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.4


@both
def test_a_headband(artifact):
    raws = pair(artifact, channels=("TP9", "AF7", "AF8", "TP10", "Fpz"))
    noisy, brain = (raw.set_eeg_reference(["Fpz"]).drop_channels("Fpz") for raw in raws)
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.5


@both
def test_half_second_epochs(artifact):
    noisy, brain = (epochs_of(raw, 0.5) for raw in pair(artifact, 60, channels=19))
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.5
