"""A lab's own recordings: which pairs are refused, and what unpaired training is given."""

import mne
import numpy as np
import pytest
from helpers import pair

from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.training import fine_tune, fitting
from mne_denoise.training.pairing import mismatch

BRAIN, OTHER = (sim.simulate_eeg(30, channels=6, seed=seed) for seed in (0, 1))
TRUTH = BRAIN.get_data()
HUM = 1e-3 * np.sin(2 * np.pi * 50 * BRAIN.times)
NOISY = {
    "nothing": TRUTH,
    "eyes": sim.add_eyes(BRAIN, blinks=40, seed=0).get_data(),
    "muscle": sim.add_muscle(BRAIN, bursts=40, seed=0).get_data(),
    "pulse": sim.add_pulse(BRAIN, amplitude=200e-6, seed=0).get_data(),
    "hum and an offset": TRUTH + HUM + 0.05,
}


@pytest.mark.parametrize("artifact", NOISY)
def test_true_pairs_pass(artifact):
    noisy = NOISY[artifact].copy()
    assert mismatch(noisy, TRUTH, 250) is None
    noisy[0], noisy[:, 1000:3000] = 0, np.nan
    assert mismatch(noisy, TRUTH, 250) is None


@pytest.mark.parametrize("artifact", NOISY)
@pytest.mark.parametrize(
    ("clean", "reason"),
    [
        (OTHER.get_data(), "not hold the same EEG"),
        (OTHER.get_data() + HUM, "not hold the same EEG"),
        (np.roll(TRUTH, 1000, axis=1), "not hold the same EEG"),
        (np.roll(TRUTH, 5, axis=1), "20 ms late"),
        (np.roll(TRUTH, -1, axis=1), "4 ms early"),
        (-TRUTH, "upside down"),
        (TRUTH * 1e6, "same unit"),
        (TRUTH / 1e3, "same unit"),
    ],
    ids=["other", "shared hum", "far", "late", "early", "sign", "microvolts", "millivolts"],
)
def test_wrong_pairs_are_named(artifact, clean, reason):
    assert reason in mismatch(NOISY[artifact], clean, 250)


def test_swapped_sides_are_named():
    assert "Swap them" in mismatch(TRUTH, NOISY["eyes"], 250)


def test_files_in_the_wrong_order_are_refused_before_training(tmp_path, capsys):
    for side, raws in (("noisy", (BRAIN, OTHER)), ("clean", (OTHER, BRAIN))):
        (tmp_path / side).mkdir()
        for name, raw in zip("ab", raws, strict=True):
            saved = sim.add_eyes(raw, seed=0) if side == "noisy" else raw
            saved.save(tmp_path / side / f"{side}_{name}_raw.fif", verbose=False)
    given = ["--noisy", tmp_path / "noisy", "--clean", tmp_path / "clean", "-o", tmp_path / "out"]
    assert main(["train", "eog", *map(str, given)]) != 0
    assert "Pair 1 (noisy_a_raw.fif and clean_a_raw.fif)" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_real_pairs_are_told_from_wrong_ones(recordings):
    rest, other = (
        mne.io.read_raw(recordings / f"evaluate/eegmat/s{n}_rest_raw.fif", verbose=False)
        .pick("eeg")
        .crop(0, 40)
        .load_data(verbose=False)
        for n in (26, 27)
    )
    noisy = sim.add_pulse(rest, amplitude=100e-6, seed=0).get_data()
    assert mismatch(noisy, rest.get_data(), 250) is None
    assert "same EEG" in mismatch(noisy, other.get_data(), 250)


def test_unpaired_fine_tuning_adds_the_sites_pulse_to_its_clean_eeg(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "_fit", lambda plan, source, *_, **__: source("train"))
    noisy, brain = pair("pulse")
    before = noisy.get_data()
    source = fine_tune("ssrgan", noisy, OTHER, tmp_path, paired=False)
    mixed, clean = source.draw(np.random.default_rng(0), 1200)
    # The first rows stand for the guard's components, in which the pulse is raised.
    assert (mixed - clean)[:750].std() > 5 * (mixed - clean)[750:].std()
    mixed, clean = mixed[750:], clean[750:]
    added = (mixed - clean).std(1)
    assert source.paired and 0.15 < np.mean(added == 0) < 0.35
    pulse = (before[: len(brain.ch_names)] - brain.get_data()).std()
    assert np.sqrt(np.mean(added[added > 0] ** 2)) == pytest.approx(pulse, rel=0.25)
    np.testing.assert_array_equal(noisy.get_data(), before)

    with pytest.warns(RuntimeWarning) as caught:
        assert not fine_tune("ssrgan", BRAIN, OTHER, tmp_path, paired=False).paired
    assert "No pulse was found" in str(caught[-1].message)
