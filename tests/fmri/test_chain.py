"""prepare_fmri: timing, band, and everything about the recording that must survive."""

import tracemalloc
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_denoise import prepare_fmri
from mne_denoise.fmri.chain import run_chain
from mne_denoise.fmri.refusal import holds_gradient
from mne_denoise.recordings.recording import segments_of
from mne_denoise.signals import spans
from mne_denoise.signals.resampling import decimate, decimate_triggers
from mne_denoise.simulation import simulate_eeg
from mne_denoise.simulation.gradient import add_gradient

seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def recording(data, sfreq, names=None, kinds="eeg", first_samp=0):
    data = np.atleast_2d(data)
    return mne.io.RawArray(data, mne.create_info(names or len(data), sfreq, kinds), first_samp)


def tone(freq, sfreq, duration):
    return np.sin(2 * np.pi * freq * np.arange(round(duration * sfreq)) / sfreq)


@pytest.fixture(scope="module")
def scanned():
    truth = simulate_eeg(40, sfreq=5000, channels=3, seed=0)
    return add_gradient(truth, tr=0.50001, slices=8, gap=0.02, seed=0), truth


def test_the_chain_recovers_the_eeg_and_runs_once(scanned, caplog, monkeypatch):
    monkeypatch.setattr(mne.utils.logger, "handlers", [caplog.handler])
    raw, truth = scanned
    prepared, wanted = prepare_fmri(raw, verbose="info"), prepare_fmri(truth, verbose=False)
    assert [prepared.info[key] for key in ("sfreq", "highpass", "lowpass")] == [250, 0.1, 70]
    assert np.std(prepared.get_data() - wanted.get_data()) < 0.2 * wanted.get_data().std()
    assert all(step in caplog.text for step in ("Removing gradient", "Resampling", "Filtering"))
    caplog.clear()
    again = prepare_fmri(prepared, verbose="info")
    assert caplog.text.count("skipping") == 3
    assert_array_equal(again.get_data(), prepared.get_data())
    again[0, :] = 0
    assert prepared.get_data([0]).any()


def test_only_the_steps_that_ran_are_reported(scanned):
    prepared, steps = run_chain(scanned[0])
    assert [step["step"] for step in steps] == ["gradient", "resample", "filter"]
    assert steps[0]["settings"]["runs"][0]["tr"] == pytest.approx(0.50001, abs=1e-5)
    text = " ".join(step["method"] for step in steps)
    assert all(words in text for words in ("TR 0.5 s", "5000 to 250 Hz", "0.1 Hz", "70 Hz"))
    assert run_chain(prepared)[1] == []
    (step,) = run_chain(recording(tone(5, 100, 9), 100))[1]
    assert step["settings"] == {"highpass": 0.1}
    assert [holds_gradient(raw, raw.ch_names) for raw in (*scanned, prepared)] == [1, 0, 0]


@pytest.mark.parametrize(
    ("options", "first", "within"),
    [
        ({}, 1.0, 0.01),
        ({"markers": "slice"}, 1.0, 0.01),
        ({"markers": None}, 1.0, 0.01),
        ({"runs": [(0.0, 30)]}, 0.0, 0.01),
        ({"runs": [(-0.2, 31)]}, 0.30001, 0.01),
        ({"runs": [(-0.2, 31)], "markers": "slice"}, 0.30001, 0.01),
        ({"runs": [(-0.2, 31)], "markers": None}, 0.30001, 0.06),
        ({"gating": 0.1}, None, 0.001),
    ],
    ids=str,
)
def test_the_onsets_are_volumes_and_can_be_passed_back(options, first, within):
    options = {"tr": 0.50001, "slices": 8, "gap": 0.02, "runs": [(1.0, 30)]} | options
    raw = add_gradient(simulate_eeg(20, sfreq=2000, channels=2, seed=0), seed=0, **options)
    prepared, (step, *_) = run_chain(raw)
    wanted = raw.annotations.onset if first is None else first + 0.50001 * np.arange(30)
    assert_allclose(step["onsets"], wanted, atol=within)
    assert "Each slice was" in step["method"] and "above 87.5 Hz" in step["method"]
    again = prepare_fmri(raw.set_annotations(None), step["onsets"]).get_data()
    assert_allclose(again, prepared.get_data(), atol=0.01 * again.std())


def test_another_rate_and_band_keep_gamma(scanned):
    raw, options = scanned[0], {"sfreq": 500, "band": (1, 120)}
    plain = prepare_fmri(raw, **options)
    assert [plain.info[key] for key in ("sfreq", "highpass", "lowpass")] == [500, 1, 120]
    added = raw.copy().apply_function(lambda x: x + 5e-6 * tone(91.3, 5000, 40))
    passed = prepare_fmri(added, **options).get_data() - plain.get_data()
    assert_allclose(2 * np.mean(passed * tone(91.3, 500, 40), axis=1), 5e-6, rtol=0.03)


def test_a_side_of_the_band_can_stay_open():
    prepared = prepare_fmri(recording(1 + tone(90, 1000, 4), 1000), band=(None, 30))
    assert_allclose(prepared.get_data()[0, 100:-100], 1, atol=0.01)
    assert (prepared.info["highpass"], prepared.info["lowpass"]) == (0, 30)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sfreq": "500"}, TypeError, "sfreq must be a number.*sfreq=500"),
        ({"sfreq": True}, TypeError, "sfreq must be a number"),
        ({"sfreq": np.nan}, ValueError, "sfreq must be finite"),
        ({"sfreq": -250}, ValueError, "above 0 Hz"),
        ({"sfreq": 100}, ValueError, "Nyquist frequency, 50 Hz.*raise sfreq to 175"),
        ({"band": 70}, TypeError, r"pair.*band=\(low, high\)"),
        ({"band": (1, 2, 3)}, TypeError, "pair"),
        ({"band": ("1", 70)}, TypeError, "edge of band must be a number"),
        ({"band": (-1, 70)}, ValueError, "above 0 Hz"),
        ({"band": (1, np.inf)}, ValueError, "finite"),
        ({"band": (70, 1)}, ValueError, "must be the lower"),
        ({"band": (0.1, 125)}, ValueError, "Nyquist frequency, 125 Hz"),
        ({"band": (60, 70)}, ValueError, "begins at 60 Hz.*50 Hz"),
    ],
    ids=str,
)
def test_a_bad_rate_or_band(options, error, message):
    with pytest.raises(error, match=message):
        prepare_fmri(recording(np.zeros(100), 100), **options)


def test_a_file_read_in_pieces_gives_the_same(scanned, tmp_path, monkeypatch):
    scanned[0].save(tmp_path / "scan_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "scan_raw.fif").crop(0.3)
    expected = prepare_fmri(lazy.copy().load_data()).get_data()
    monkeypatch.setattr(spans, "_PIECE_VALUES", 20_001)
    prepared = prepare_fmri(lazy)
    assert not lazy.preload and prepared.preload and type(prepared) is type(lazy)
    assert_allclose(prepared.get_data(), expected, atol=1e-6 * expected.std())
    prepared.crop(1).save(tmp_path / "prepared_raw.fif", fmt="double")
    assert_allclose(mne.io.read_raw(tmp_path / "prepared_raw.fif").get_data(), prepared.get_data())


def test_the_input_is_never_held_twice(monkeypatch):
    monkeypatch.setattr(spans, "_PIECE_VALUES", 2**16)
    data = np.random.default_rng(0).normal(size=(8, 400_000))
    raw = recording(data, 5000)
    tracemalloc.start()
    prepare_fmri(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 3


@pytest.mark.parametrize("sfreq", [100, 173.61, 250, 256, 600.615, 5000, 25000])
def test_timing_at_any_rate(sfreq):
    prepared = prepare_fmri(recording(tone(20, sfreq, 20.013) + 0.05, sfreq))
    assert prepared.info["sfreq"] == min(sfreq, 250)
    assert prepared.n_times == pytest.approx(20.013 * prepared.info["sfreq"], abs=1)
    error = prepared.get_data()[0] - np.sin(2 * np.pi * 20 * prepared.times)
    assert np.abs(error[100:-100]).max() < 2 * np.pi * 20 * 2e-5  # a shift of 20 µs


@pytest.mark.parametrize(("freq", "gain"), [(0.01, 0), (0.5, 1), (68, 1), (90, 0), (230, 0)])
def test_band(freq, gain):
    prepared = prepare_fmri(recording(tone(freq, 1000, 300), 1000)).get_data(tmin=50, tmax=250)
    assert prepared.std() * np.sqrt(2) == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("length", [1, 2, 19, 500, 5001])
@pytest.mark.parametrize("sfreq", [250, 5000])
def test_short_recordings_with_an_offset(length, sfreq):
    wave = np.cos(2 * np.pi * 10 * np.arange(length) / sfreq)
    shifted, plain = (prepare_fmri(recording(wave + dc, sfreq)).get_data() for dc in (1e4, 0))
    assert_allclose(shifted, plain, atol=1e-6)
    assert np.abs(plain).max() < 1.25


def test_other_channels_are_untouched():
    names, kinds = ["Cz", "Pz", "ECG", "MEG", "STI", "x"], ["eeg"] * 3 + ["mag", "stim", "misc"]
    raw = recording(np.random.default_rng(0).normal(size=(6, 2000)), 250, names, kinds)
    for picks, changed, lowpass in [(None, 2, 70), (["Cz"], 1, 125)]:
        prepared = prepare_fmri(raw, picks=picks)
        same = (prepared.get_data() == raw.get_data()).all(axis=1)
        assert same.tolist() == [False] * changed + [True] * (6 - changed)
        assert prepared.info["lowpass"] == lowpass
    with pytest.raises(ValueError, match="no EEG channel"):
        prepare_fmri(raw.pick(["ECG", "STI"]))


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
def test_annotations_and_info_survive(date):
    data = np.zeros((2, 50_000))
    data[0, 20_000] = 1
    raw = recording(data, 5000, ["Cz", "Pz"], first_samp=12_349).set_meas_date(date)
    raw.set_annotations(mne.Annotations([4.0], [0.5], ["spike"], ch_names=[["Cz"]]))
    places = {"Cz": [0, 0, 0.1], "Pz": [0, -0.07, 0.07]}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head")).set_eeg_reference(
        projection=True
    )
    raw.info["bads"] = ["Pz"]
    prepared = prepare_fmri(raw)
    sample = mne.events_from_annotations(prepared)[0][0, 0] - prepared.first_samp
    assert sample == prepared.get_data()[0].argmax() == 1000
    assert prepared.annotations.onset[0] - prepared.first_time == pytest.approx(4, abs=1e-6)
    assert prepared.first_time == pytest.approx(raw.first_time, abs=0.002)
    assert prepared.annotations.ch_names[0] == ("Cz",)
    assert prepared.get_montage() == raw.get_montage()
    assert prepared.info["bads"] == ["Pz"]
    assert not prepared.info["projs"][0]["active"]
    assert (raw.info["sfreq"], raw.first_samp) == (5000, 12_349)


def test_close_stim_events_all_survive():
    data = np.zeros((2, 10_000))
    samples, codes = [3, 4000, 4003, 4006, 6000, 9995, 9998], [7, 5, 5, 2, 128, 1, 3]
    data[1, samples] = codes
    events = mne.find_events(prepare_fmri(recording(data, 5000, kinds=["eeg", "stim"])))
    assert events[:, 2].tolist() == codes
    assert events[:, 0].tolist() == [1, 200, 202, 204, 300, 497, 499]
    data[1, ::2] = 1
    with pytest.warns(RuntimeWarning, match="changes too often"):
        prepare_fmri(recording(data, 5000, kinds=["eeg", "stim"]))


@pytest.mark.parametrize("sfreq", [250, 1000])
def test_missing_samples_do_not_spread(sfreq):
    data = np.tile(tone(10, sfreq, 10) + 100, (3, 1))
    data[0, 2 * sfreq : 3 * sfreq], data[1, 5 * sfreq], data[2] = np.nan, np.inf, np.nan
    out = prepare_fmri(recording(data, sfreq)).get_data()
    assert np.isnan(out[0, 500:750]).all() and np.isnan(out[0]).sum() <= 251
    assert np.flatnonzero(~np.isfinite(out[1])).tolist() == [1250] and out[1, 1250] == np.inf
    assert np.isnan(out[2]).all()
    assert np.abs(out[np.isfinite(out)]).max() < 1.1


@pytest.mark.parametrize("sfreq", [250, 5000])
def test_nothing_crosses_a_join(sfreq):
    loud = recording(1e3 + 1e3 * tone(7, sfreq, 3.0022), sfreq)
    prepared = prepare_fmri(mne.concatenate_raws([loud, recording(np.zeros(2 * sfreq), sfreq)]))
    join = prepared.time_as_index(prepared.annotations.onset[0], use_rounding=True)[0]
    assert prepared.get_data()[0, join - 1] != 0
    assert not prepared.get_data()[0, join:].any()
    assert prepared.copy().crop(3.5).n_times == prepared.n_times - 875


@pytest.mark.parametrize(
    ("name", "early"),
    [("DC Correction/", 0), ("boundary", 0.5), ("-99", 0.5), ("-99.0", 0), ("Stimulus/-99", 0)],
)
@pytest.mark.parametrize("sample", [1000, 1001, 1003])
def test_the_chain_and_the_models_cut_at_the_same_joins(name, early, sample):
    raw = recording(5e-3 * (np.arange(2000) < sample) * np.ones((2, 1)), 500, kinds=["eeg", "ecg"])
    raw.annotations.append((sample - early) / 500, 0, name)
    assert segments_of(raw).tolist() == [[0, sample], [sample, 2000]]
    prepared = prepare_fmri(raw)
    eeg, ecg = prepared.get_data()
    assert np.abs(eeg).max() < 1e-9
    assert_allclose(ecg, 5e-3 * (np.arange(1000) < segments_of(prepared)[1, 0]), atol=1e-9)


@pytest.mark.parametrize("name", ["-990", "99", "Stimulus/-99.5", "trial-99"])
def test_other_codes_are_no_joins(name):
    raw = recording(np.zeros(500), 250).set_annotations(mne.Annotations(1, 0, name))
    assert segments_of(raw).tolist() == [[0, 500]]


@pytest.mark.parametrize("onset", [20.0, 20.137, 20.339])
def test_a_scan_is_corrected_on_both_sides_of_a_join(scanned, onset):
    raw, truth = (each.copy() for each in scanned)
    for each in (raw, truth):
        each.annotations.append(onset, 0, "DC Correction/")
    raw[:, :] = raw.get_data() + 5e-3 * (np.arange(raw.n_times) < round(onset * 5000))
    wanted = prepare_fmri(truth).get_data()
    error = (prepare_fmri(raw).get_data() - wanted) / wanted.std()
    assert error.std() < 0.2 and np.abs(error).max() < 1.5


@seeded
@given(step=st.floats(1.001, 40), count=st.integers(1, 12), length=st.integers(100, 400))
def test_resampling_is_exact_however_the_stream_is_cut(step, count, length):
    wave = np.cos(np.arange(round(length * step)) / step)[None]
    out = np.empty((1, length))
    decimate(np.array_split(wave, count, axis=1), (0, wave.size), step, out, (0, length))
    assert_allclose(out[0, :-16], np.cos(np.arange(length - 16)), atol=2e-4)


@seeded
@given(st.lists(st.tuples(st.integers(1, 60), st.integers(0, 3)), min_size=1, max_size=40))
def test_no_trigger_is_lost(steps):
    trace = np.concatenate([[0], *(np.full(*step) for step in steps), np.zeros(2000)])
    changes = np.flatnonzero(np.diff(trace, prepend=-1))
    out, fits = decimate_triggers(changes, trace[changes], 20, len(trace) // 20)
    assert fits
    assert_array_equal(out[np.diff(out, prepend=-1) != 0], trace[changes])
