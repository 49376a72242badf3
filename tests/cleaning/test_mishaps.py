"""A mishap costs only the channel or the seconds that it touches. All data are simulated."""

import mne
import numpy as np
import pytest
from helpers import ADD, BEST, assert_alike, denoiser, epochs_of, left, pair, size, with_data
from scipy import signal

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.recordings.caps import caps_of
from mne_denoise.simulation import add_pulse, simulate_eeg

each_artifact = pytest.mark.parametrize("artifact", BEST)
MODELS = list_models()


def noise(shape, top, rms):
    sos = signal.butter(4, (0.5, top), "bandpass", fs=250, output="sos")
    x = signal.sosfilt(sos, np.random.default_rng(5).normal(size=shape))
    return x * rms / x.std()


def cleaned_from(artifact, noisy, data, model=None):
    """What is removed when `noisy` holds `data`, and what is set aside."""
    cleaned, log = (model or denoiser(artifact)).apply(with_data(noisy, data), return_log=True)
    return data - cleaned.get_data(), {(item.kind, item.channel): item for item in log.set_aside}


def left_of(removed, noisy, brain, rows=slice(None), times=slice(None)):
    """The artifact that is left on sound channels and samples."""
    versions = (with_data(noisy, noisy.get_data() - removed), noisy, brain)
    info = mne.pick_info(noisy.info, np.arange(len(noisy.ch_names))[rows])
    return left(*(mne.io.RawArray(x.get_data()[rows, times], info) for x in versions))


# The electrode model repairs what the others set aside, and has tests of its own.
@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"electrode"}))
def test_every_model_survives_all_mishaps_at_once(name):
    artifact = MODELS[name]["artifact"]
    noisy, brain = pair(artifact, channels=19)
    data = noisy.get_data()
    data[:, 6500:7250] += noise((19, 750), 6, 1e-3) * np.hanning(750)
    data[:, 300::700] += 5e-3
    data[15], data[16] = noise(7500, 45, 2e-3), 0
    data[17], data[18] = np.arange(7500) // 40 % 2 * 1e-3, data[14]
    removed, aside = cleaned_from(artifact, noisy, data, DeepDenoiser(name, preprocess=False))
    assert left_of(removed, noisy, brain, slice(15), slice(6250)) < 0.6
    assert not removed[16:18].any()
    assert {("movement", None), ("stimulus", None), ("flat", "F8"), ("marker", "P7")} <= set(aside)


@each_artifact
def test_a_loose_electrode(artifact):
    noisy, brain = pair(artifact, channels=19)
    data = noisy.get_data()
    data[0] += noise(7500, 45, 2e-3)
    removed, aside = cleaned_from(artifact, noisy, data)
    assert left_of(removed, noisy, brain, slice(1, None)) < 0.55
    # Hum is removed from each channel by itself, so from a noisy one too.
    assert list(aside) == ([] if artifact == "mains" else [("loose", "Fp1")])
    assert removed[0].any() == (artifact == "mains")


@each_artifact
def test_an_electrode_that_is_loose_for_a_while(artifact):
    noisy, brain = pair(artifact, channels=19)
    data = noisy.get_data()
    row = int((data - brain.get_data()).std(1).argmax())
    data[row, 5500:] += noise(2000, 45, 2e-3)
    removed, aside = cleaned_from(artifact, noisy, data)
    assert left_of(removed, noisy, brain, [row], slice(5250)) < 0.5
    assert left_of(removed, noisy, brain, np.arange(19) != row) < 0.55
    if artifact != "mains":
        np.testing.assert_allclose(aside["loose", noisy.ch_names[row]].spans, [[22, 30]], atol=1)


@pytest.mark.filterwarnings("ignore:What repeats")
@each_artifact
def test_one_of_two_electrodes_drops_out(artifact):
    noisy, brain = pair(artifact, channels=2)
    data = noisy.get_data()
    data[1, 400:] = 0
    removed, aside = cleaned_from(artifact, noisy, data)
    assert left_of(removed, noisy, brain, [0]) < 0.65
    assert [channel for _, channel in aside] == ["Fp2"] and not removed[1, 400:].any()


@each_artifact
def test_bridged_electrodes_are_both_cleaned(artifact):
    noisy, brain = pair(artifact)
    row = int((noisy.get_data() - brain.get_data()).std(1).argmax())
    partner = 4 + (row == 4)
    for raw in (noisy, brain):
        raw[partner, :] = raw.get_data([row])
    for model in (denoiser(artifact), denoiser(artifact).fit(noisy)):
        removed, _ = cleaned_from(artifact, noisy, noisy.get_data(), model)
        assert_alike(removed[partner], removed[row])
        assert left_of(removed, noisy, brain, [partner]) < 0.55


@each_artifact
@pytest.mark.parametrize(("sfreq", "marked"), [(250.0, True), (250.0, False), (1000.0, False)])
def test_nothing_spreads_from_stimulator_pulses(artifact, sfreq, marked):
    noisy, _ = pair(artifact, sfreq=sfreq)
    since, data = (noisy.times + 2.0001) % 3.1, noisy.get_data()
    usual = data - denoiser(artifact).apply(noisy).get_data()
    data += np.linspace(5e-3, 20e-3, 8)[:, None] * (since < 0.01) * np.cos(600 * since)
    if marked:
        noisy.set_annotations(mne.Annotations(np.arange(1.096, 30, 3.1), 0.018, "BAD_TMS"))
    removed, aside = cleaned_from(artifact, noisy, data)
    beside = (since > 0.04) & (since < 3.07)
    assert size((removed - usual)[:, beside]) < 0.1 * size(usual)
    assert np.abs(removed).max() < 1.5 * np.abs(usual).max()
    assert len(aside["bad" if marked else "stimulus", None].spans) == 10


@each_artifact
def test_clipping_spoils_no_other_channel(artifact):
    noisy, brain = pair(artifact, channels=19)
    data = noisy.get_data()
    rows = np.argsort((data - brain.get_data()).std(1))
    for row in rows[-3:]:
        data[row] = np.clip(data[row], *np.quantile(data[row], [0.04, 0.96]))
    removed, aside = cleaned_from(artifact, noisy, data)
    assert set(aside) == {("clipped", noisy.ch_names[row]) for row in rows[-3:]}
    assert left_of(removed, noisy, brain, rows[:-3]) < 0.6
    # What the rail cut off is not subtracted again.
    assert (
        left(*(x.pick(rows[-3:]) for x in (with_data(noisy, data - removed), noisy, brain))) < 0.6
    )


@each_artifact
@pytest.mark.parametrize("gain", [24, 1e-6])
def test_sessions_at_different_gains_are_each_cleaned_as_if_alone(artifact, gain):
    noisy, _ = pair(artifact)
    joined = mne.concatenate_raws([noisy.copy(), with_data(noisy, gain * noisy.get_data())])
    alone = denoiser(artifact).apply(noisy).get_data()
    cleaned, log = denoiser(artifact).apply(joined, return_log=True)
    first, second = np.split(cleaned.get_data(), 2, axis=1)
    assert_alike(first, alone)
    assert_alike(second / gain, alone)
    assert log.steps[0].parts == ["the session from 0 s", "the session from 30 s"]

    fitted = denoiser(artifact).fit(joined)
    first, second = np.split(fitted.transform(joined).get_data(), 2, axis=1)
    assert_alike(second / gain, first)


def test_epochs_from_sessions_at_different_gains():
    epochs = epochs_of(pair("eyes")[0])
    both = mne.EpochsArray(np.vstack([epochs.get_data(), 24 * epochs.get_data()]), epochs.info)
    first, second = np.split(denoiser("eyes").apply(both).get_data(), 2)
    assert_alike(first, denoiser("eyes").apply(epochs).get_data())
    assert_alike(second / 24, first)


@each_artifact
@pytest.mark.parametrize("form", ["{}_S{}", "sub{1}-{0}"])
def test_two_people_are_each_cleaned_as_if_alone(artifact, form):
    people = [pair(artifact)[0], ADD[artifact](simulate_eeg(30, channels=8, seed=7), seed=8)]
    names = [form.format(name, number) for number in (1, 2) for name in people[0].ch_names]
    both = mne.io.RawArray(
        np.vstack([raw.get_data() for raw in people]), mne.create_info(names, 250, "eeg")
    )
    if form == "{}_S{}":
        alone = [denoiser(artifact).apply(raw) for raw in people]
        cleaned = denoiser(artifact).apply(both)
    else:
        alone = [denoiser(artifact).fit_transform(raw) for raw in people]
        cleaned = denoiser(artifact).fit_transform(both)
    assert_alike(cleaned.get_data(), np.vstack([raw.get_data() for raw in alone]))


@pytest.mark.parametrize(
    ("names", "count"),
    [
        ("Fp1-0 Fp2-0 Cz-0 Fp1-1 Fp2-1 Cz-1", 2),
        ("AF7_S1 AF8_S1 AF7_S2 AF8_S2 AF7_S3 AF8_S3", 3),
        ("Fp1 Fp2 Cz Fp1_2 Fp2_2 Cz_2", 2),
        ("1-A1 1-A2 1-A3 1-A4 2-A1 2-A2 2-A3 2-A4 3-A1 3-A2 3-A3 3-A4", 3),
        ("Fp1-F7 F7-T7 T7-P7 P7-O1 Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F8 Fp2-F4", 1),
        ("F3-M2 C3-M2 O1-M2 F4-M1 C4-M1 O2-M1", 1),
        ("A_1 A_2 A_3 B_1 B_2 B_3", 1),
        ("EEG_001 EEG_002 EEG_003", 1),
    ],
)
def test_caps_are_told_apart_by_name(names, count):
    info = mne.create_info(names.split(), 250, "eeg")
    assert len(caps_of(info, np.arange(info["nchan"]))) == count


@each_artifact
def test_a_channel_that_fails_after_fit(artifact):
    noisy, brain = pair(artifact, channels=19)
    fitted, data = denoiser(artifact).fit(noisy), noisy.get_data()
    data[0], data[6] = noise(7500, 45, 2e-3), 0
    removed, aside = cleaned_from(artifact, noisy, data, fitted)
    assert left_of(removed, noisy, brain, ~np.isin(np.arange(19), [0, 6])) < 0.6
    assert ("flat", "T7") in aside and not removed[6].any()


def test_a_channel_that_was_loose_at_fit_is_left_and_named():
    noisy, _ = pair("eyes")
    data = noisy.get_data()
    data[2] = noise(7500, 45, 2e-3)
    fitted = denoiser("eyes").fit(with_data(noisy, data))
    removed, aside = cleaned_from("eyes", noisy, noisy.get_data(), fitted)
    assert list(aside) == [("loose", "C3")] and removed[0].any() and not removed[2].any()


def test_an_ecg_that_is_typed_eeg_comes_back_unchanged():
    noisy = add_pulse(simulate_eeg(30, channels=8, seed=0), ecg=True, amplitude=20e-6, seed=1)
    noisy.set_channel_types({"ECG": "eeg"}).rename_channels({"ECG": "EXG1"})
    removed, aside = cleaned_from("pulse", noisy, noisy.get_data())
    assert list(aside) == [("ecg", "EXG1")] and removed.any(1).tolist() == [True] * 8 + [False]


@pytest.mark.parametrize("sfreq", [250.0, 2500.0])
@pytest.mark.parametrize("model", ["electrode", "auto"])
def test_no_model_writes_into_a_frozen_gap(model, sfreq):
    noisy = ADD["mains"](pair("electrode", duration=20, sfreq=sfreq)[0], seed=2)
    data, gap = noisy.get_data(), (noisy.times >= 9.01) & (noisy.times < 11)
    data[:, gap] = data[:, [gap.argmax()]]
    removed, aside = cleaned_from("electrode", noisy, data, DeepDenoiser(model))
    assert not removed[:, gap].any() and size(removed[1]) > 0.5 * data[1].std()
    np.testing.assert_allclose(aside["missing", None].spans, [[9, 11]], atol=0.05)


def test_pulses_that_hum_hid_are_hidden_from_the_models_that_follow():
    noisy, _ = pair("muscle")
    data = noisy.get_data() + 1e-3 * np.sin(2 * np.pi * 50 * noisy.times)
    data[:, 300::700] += 5e-3
    log = DeepDenoiser("auto").apply(with_data(noisy, data), return_log=True)[1]
    line, *_, muscle = (
        {(item.kind, item.channel) for item in step.set_aside} for step in log.steps
    )
    assert ("stimulus", None) in muscle - line
