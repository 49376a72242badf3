"""Untidy recordings give the right result."""

import mne
import numpy as np
import pytest
from helpers import ADD, BEST, assert_alike, denoiser, epochs_of, left, pair, with_data

from mne_denoise import DeepDenoiser
from mne_denoise.recordings import recording
from mne_denoise.recordings.channels import channel_kinds
from mne_denoise.simulation import simulate_eeg

each_artifact = pytest.mark.parametrize("artifact", BEST)


@each_artifact
@pytest.mark.parametrize("factor", [1e-6, 1e3, 1e6])
def test_units_and_offsets(artifact, factor):
    noisy, _ = pair(artifact)
    offsets = np.linspace(-0.06, 0.06, 8)[:, None]
    odd = denoiser(artifact).apply(with_data(noisy, (noisy.get_data() + offsets) * factor))
    assert_alike(odd.get_data() / factor - offsets, denoiser(artifact).apply(noisy).get_data())


@each_artifact
def test_channel_order_and_spelling(artifact):
    noisy, _ = pair(artifact)
    names = {"Fp1": "EEG Fp1-REF", "Fp2": "Fp2.", "C3": "c3", "T7": "T3", "T8": "EEG T4-LE"}
    odd = noisy.copy().reorder_channels(noisy.ch_names[::-1]).rename_channels(names)
    assert_alike(
        denoiser(artifact).apply(odd).get_data()[::-1], denoiser(artifact).apply(noisy).get_data()
    )


@each_artifact
def test_not_preloaded_and_cropped(artifact, tmp_path):
    pair(artifact)[0].save(tmp_path / "a_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif").crop(2.5, 28)
    cleaned = denoiser(artifact).apply(lazy)
    tidy = denoiser(artifact).apply(mne.io.RawArray(lazy.get_data(), lazy.info))
    assert not lazy.preload and cleaned.first_samp == 625
    np.testing.assert_array_equal(cleaned.get_data(), tidy.get_data())


@each_artifact
@pytest.mark.parametrize("guard", [True, False])
def test_nothing_bleeds_across_a_join(artifact, guard):
    noisy, _ = pair(artifact, channels=4)
    results = []
    for step in (0, 0.05):
        first, second = noisy.copy().crop(0, 14), noisy.copy().crop(15)
        joined = mne.concatenate_raws([first, with_data(second, second.get_data() + step)])
        results.append(denoiser(artifact, guard=guard).apply(joined).get_data() - joined.get_data())
    assert_alike(*results)


def test_skipped_acquisition_is_untouched():
    noisy, _ = pair("mains")
    noisy[:, 2500:3000] = 0
    noisy.set_annotations(mne.Annotations([10], [2], ["BAD_ACQ_SKIP"]))
    assert not denoiser("mains").apply(noisy).get_data()[:, 2500:3000].any()


def test_auxiliary_names():
    names = {
        "ECG": "ecg",
        "EKG1": "ecg",
        "EEG EKG-REF": "ecg",
        "VEOG": "eog",
        "EOG left": "eog",
        "LOC": "eog",
        "EMG chin": "emg",
        "Trigger": "stim",
        "Status": "stim",
        "STI 014": "stim",
        "Fp1": "eeg",
        "E1": "eeg",
        "EEG 001": "eeg",
        "T3": "eeg",
        "Iz": "eeg",
    }
    assert channel_kinds(mne.create_info(list(names), 100, "eeg")) == list(names.values())


def test_mistyped_channels_are_left_unless_picked(log):
    noisy = pair("mains")[0].rename_channels({"T8": "EMG1"})
    np.testing.assert_array_equal(
        denoiser("mains").apply(noisy).get_data("EMG1"), noisy.get_data("EMG1")
    )
    assert "Leaving EMG1 alone" in log.text
    changed = denoiser("mains", picks=["EMG1"]).apply(noisy).get_data() != noisy.get_data()
    assert changed.any(1).tolist() == [False] * 7 + [True]


@each_artifact
@pytest.mark.parametrize("sfreq", [128.0, 173.61, 600.615, 25_000.0])
def test_rates(artifact, sfreq):
    noisy, brain = pair(artifact, 16, sfreq, 4 if sfreq > 1000 else 8)
    cleaned = denoiser(artifact).apply(noisy)
    assert cleaned.info["sfreq"] == sfreq and cleaned.n_times == noisy.n_times
    # Muscle above the network's 128 Hz passes through.
    cleaned, noisy, brain = (x.resample(250) if sfreq > 250 else x for x in (cleaned, noisy, brain))
    assert left(cleaned, noisy, brain) < 0.6


@pytest.mark.parametrize("artifact", ["pulse", "eyes", "muscle"])
def test_100_hz(artifact):
    noisy, brain = pair(artifact, 30, 100.0)
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.7


@each_artifact
@pytest.mark.parametrize("channels", [1, 2, 256])
@pytest.mark.filterwarnings("ignore:What repeats")
def test_channel_counts(artifact, channels):
    noisy, brain = pair(artifact, 24, channels=channels)
    assert left(denoiser(artifact).apply(noisy), noisy, brain) < 0.65


@each_artifact
def test_missing_samples_stay_and_spread_nowhere(artifact):
    noisy, brain = pair(artifact)
    data = noisy.get_data()
    data[0, 1000:1400], data[:, 4000:4100], data[3, -5:], data[5, 7] = (
        np.nan,
        np.nan,
        np.inf,
        -np.inf,
    )
    cleaned, lost = denoiser(artifact).apply(with_data(noisy, data)).get_data(), ~np.isfinite(data)
    np.testing.assert_array_equal(cleaned[lost], data[lost])
    assert np.isfinite(cleaned[~lost]).all()
    assert left(with_data(noisy, np.where(lost, brain.get_data(), cleaned)), noisy, brain) < 0.6


@each_artifact
def test_dropouts_stay_and_are_not_calibrated_on(artifact):
    noisy, brain = pair(artifact, 40)
    data = noisy.get_data() + 0.03
    data[:, 6000:] = 0
    cleaned = denoiser(artifact).apply(with_data(noisy, data))
    assert not cleaned.get_data()[:, 6000:].any()
    assert left(*(x.crop(0, 23.9) for x in (cleaned, noisy, brain))) < 0.6


@each_artifact
def test_flat_dead_clipped_and_bad_channels(artifact):
    noisy, brain = pair(artifact, channels=19)
    data = noisy.get_data()
    data[15], data[16], data[17] = 0.013, np.nan, np.clip(data[17], -1e-5, 1e-5)
    noisy.info["bads"], results = [noisy.ch_names[18]], []
    for seed in (0, 1):
        data[18] = np.random.default_rng(seed).normal(size=noisy.n_times)
        results.append(denoiser(artifact).apply(with_data(noisy, data)))
        np.testing.assert_array_equal(results[-1].get_data()[[15, 16, 18]], data[[15, 16, 18]])
    np.testing.assert_array_equal(results[0].get_data()[:18], results[1].get_data()[:18])
    assert left(*(x.pick(range(15)) for x in (results[0], noisy, brain))) < 0.6


@each_artifact
@pytest.mark.parametrize("dated", [False, True])
def test_bad_spans_are_not_calibrated_on(artifact, dated):
    noisy, brain = pair(artifact, 40)
    data = noisy.get_data()
    data[:, 500:1500] += np.random.default_rng(0).normal(size=(8, 1000)) * np.hanning(1000) * 6e-5
    spoilt = mne.io.RawArray(data, noisy.info, first_samp=5000).set_meas_date(
        1e9 if dated else None
    )
    spoilt.set_annotations(mne.Annotations([1.5], [5], ["BAD_movement"]))
    cleaned = denoiser(artifact).apply(spoilt)
    assert left(*(x.crop(9) for x in (cleaned, noisy, brain))) < 0.55


@each_artifact
@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]])
def test_references(artifact, reference):
    noisy, brain = (raw.set_eeg_reference(reference) for raw in pair(artifact, channels=19))
    cleaned = denoiser(artifact).apply(noisy)
    assert left(cleaned, noisy, brain) < 0.6


@each_artifact
@pytest.mark.filterwarnings("ignore:What repeats")
def test_lazy_baselined_sub_second_epochs(artifact):
    noisy, brain = pair(artifact, 60)
    events = mne.make_fixed_length_events(noisy, start=1, stop=59, duration=0.8)
    lazy, truth = (mne.Epochs(raw, events, tmin=-0.2, tmax=0.596) for raw in (noisy, brain))
    cleaned = denoiser(artifact).apply(lazy)
    assert not lazy.preload
    assert np.abs(cleaned.get_data()[..., cleaned.times <= 0].mean(2)).max() < 1e-12
    assert left(cleaned, lazy, truth) < 0.65


@each_artifact
@pytest.mark.parametrize("samples", [1, 7, 61])
def test_too_short_comes_back_unchanged(artifact, samples):
    short = pair(artifact)[0].crop(0, (samples - 1) / 250)
    with pytest.warns(RuntimeWarning, match="too short") as caught:
        cleaned = denoiser(artifact).apply(short)
    np.testing.assert_array_equal(cleaned.get_data(), short.get_data())
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("artifact", "top"), [("muscle", 30), ("mains", 30), ("eyes", 4), ("pulse", 4)]
)
def test_too_narrow_comes_back_unchanged(artifact, top):
    narrow = simulate_eeg(20, channels=4, seed=0).filter(None, top)
    with pytest.warns(RuntimeWarning, match="too narrow"):
        np.testing.assert_array_equal(
            denoiser(artifact).apply(narrow).get_data(), narrow.get_data()
        )


def test_a_single_long_epoch():
    noisy, brain = (epochs_of(raw, 12)[0] for raw in pair("eyes"))
    assert left(denoiser("eyes").apply(noisy), noisy, brain) < 0.5


@each_artifact
def test_blocks_join_without_a_seam(artifact, monkeypatch):
    monkeypatch.setattr(recording, "_BLOCK_SECONDS", 40.0)
    brain = simulate_eeg(120, channels=8, seed=3)
    noisy = ADD[artifact](brain, seed=4)
    cleaned = denoiser(artifact).apply(noisy)
    for join in (40, 80):
        assert left(*(x.copy().crop(join - 8, join + 8) for x in (cleaned, noisy, brain))) < 0.55
    fitted = denoiser(artifact).fit(noisy)
    assert left(fitted.transform(noisy), noisy, brain) < 0.55


def test_an_unusually_large_removal_warns(scaling_model):
    with pytest.warns(RuntimeWarning, match="unusually large share"):
        DeepDenoiser(scaling_model(gain=0.1), guard=False).apply(pair("eyes")[0])


def test_muscle_near_the_nyquist_frequency_survives_resampling(scaling_model):
    tone = np.sin(2 * np.pi * 96 * np.arange(2000) / 200)
    raw = mne.io.RawArray([tone], mne.create_info(1, 200, "eeg"))
    with pytest.warns(RuntimeWarning, match="unusually large share"):
        cleaned = DeepDenoiser(scaling_model("muscle", gain=0.0), guard=False).apply(raw)
    assert cleaned.get_data()[0, 200:-200].std() < 0.02 * tone.std()
