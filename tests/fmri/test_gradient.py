"""remove_gradient on simulated scans, and has_gradient on what it must not mistake for one."""

import gzip
import io
import warnings
from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_denoise import prepare_fmri, remove_gradient
from mne_denoise.fmri.detection import has_gradient
from mne_denoise.fmri.search import NoVolumes
from mne_denoise.fmri.volumes import find_runs
from mne_denoise.recordings.container import annotated
from mne_denoise.simulation import add_mains, add_muscle, add_pulse, simulate_eeg
from mne_denoise.simulation.gradient import add_gradient

RATE = 2000.0
TR = 1.00001  # 10 µs off the sample grid


@cache
def brain(sfreq=RATE, duration=40.0):
    return simulate_eeg(duration, sfreq=sfreq, channels=3, seed=0)


def scan(truth=None, **options):
    options = {"tr": TR, "slices": 16, "runs": [(3.0, 34)], "seed": 1} | options
    return add_gradient(brain() if truth is None else truth, **options)


def errors(cleaned, truth=None):
    """The error at 1-70 Hz in each second, over the size of the EEG."""
    truth = brain() if truth is None else truth
    sfreq = truth.info["sfreq"]
    band = signal.butter(4, [1, min(70, 0.45 * sfreq)], "band", fs=sfreq, output="sos")
    wanted = truth.get_data(brain().ch_names)
    error = signal.sosfiltfilt(band, np.nan_to_num(cleaned.get_data(brain().ch_names) - wanted))
    seconds = np.array_split(error, int(truth.times[-1]), axis=1)
    return np.array([part.std() for part in seconds]) / signal.sosfiltfilt(band, wanted).std()


def assert_clean(cleaned, truth=None, limit=0.2):
    left = errors(cleaned, truth)
    assert np.sqrt(np.mean(left**2)) < limit
    assert left.max() < 2.5 * limit


def restless_comb(length):
    """Lines at a slice rate whose phases wander, so that no volume ever repeats."""
    freqs = 15 * np.arange(3, 30)[:, None]
    wander = np.cumsum(np.random.default_rng(0).normal(0, 0.04, (len(freqs), length)), axis=1)
    return 1e-4 * np.sin(2 * np.pi * freqs * np.arange(length) / RATE + wander).sum(axis=0)


def with_channel(raw, name, kind, samples):
    extra = mne.io.RawArray(samples[None], mne.create_info([name], raw.info["sfreq"], kind))
    return raw.copy().add_channels([extra], force_update_info=True)


@pytest.mark.parametrize(
    "options",
    [
        {"tr": 1.0},
        {},
        {"markers": None},
        {"markers": None, "gap": 0.03},
        {"markers": None, "gap": 0.6, "slices": 8},
        {"markers": "slice", "gap": 0.03},
        {"jitter": 1 / RATE},
        {"missing": 0.3, "doubled": 0.3, "jitter": 0.004, "dummies": 3},
        {"tr": 0.50001, "slices": 48, "multiband": 6, "runs": [(3.0, 68)]},
        {"runs": [(3.4, 60)]},
        {"runs": [(-0.4, 34)]},
        {"tr": 0.8, "gap": 0.2, "slices": 10, "gating": 0.4},
        {"drift": 0.1},
    ],
    ids=str,
)
def test_every_volume_is_corrected(options):
    raw = scan(**options)
    assert errors(raw).max() > 3
    assert_clean(remove_gradient(raw))


@pytest.mark.parametrize(
    "options",
    [
        {"markers": "slice"},
        {"markers": None},
        {"runs": [(-0.43, 40)]},
        {"movements": [12.3, 25.9], "saturation": None},
        {"tr": 0.80031, "gap": 0.2, "slices": 10, "gating": 0.3},
    ],
    ids=str,
)
def test_slices_that_are_clipped_aliased_and_out_of_step(options):
    faults = {"tr": 1.00031, "gap": 0.005, "size": 200, "lowpass": 700, "saturation": 0.7}
    with warnings.catch_warnings(action="ignore"):
        cleaned = remove_gradient(scan(**faults | options))
    assert_clean(cleaned, limit=0.25)
    assert marked(cleaned).sum() <= 4


@pytest.mark.parametrize("markers", [True, False])
def test_real_slices_leave_no_false_spikes(recordings, markers):
    content = gzip.decompress((recordings / "evaluate" / "scanner_slices.edf.gz").read_bytes())
    raw = mne.io.read_raw_edf(io.BytesIO(content), preload=True)
    prepared = prepare_fmri(raw if markers else raw.set_annotations(None)).filter(20, None)
    idle = prepared.get_data(tmin=8, tmax=20).std(axis=1, keepdims=True)
    scanning = prepared.get_data(tmin=29, tmax=148) / idle
    assert np.mean([len(signal.find_peaks(np.abs(x), 7, distance=12)[0]) for x in scanning]) < 5
    assert np.median(scanning.std(axis=1)) < 1.2


@pytest.mark.parametrize("kind", ["gamma", "spikes"])
def test_fast_brain_activity_is_kept(kind):
    raw, times = scan(), brain().times
    spikes = 2e-4 * np.maximum(1 - np.abs(times % 0.913 - 0.4) / 0.01, 0)
    added = (
        spikes * (np.abs(times - 20) < 16)
        if kind == "spikes"
        else 5e-6 * np.sin(2 * np.pi * 91.3 * times)
    )
    without = remove_gradient(raw).get_data()
    passed = remove_gradient(raw.apply_function(lambda x: x + added)).get_data() - without
    assert_allclose(passed @ added / (added @ added), 1, atol=0.03)


def test_only_the_scan_changes():
    raw = with_channel(scan(), "STI", "stim", np.arange(brain().n_times) % 977 == 0)
    before = raw.get_data()
    cleaned = remove_gradient(raw)
    outside = (raw.times < 3) | (raw.times > 37.02)
    assert_array_equal(raw.get_data(), before)
    assert_array_equal(cleaned.get_data()[:, outside], before[:, outside])
    assert_array_equal(cleaned.get_data("stim"), before[-1:])
    assert cleaned.annotations == raw.annotations


def test_eeg_is_kept():
    cleaned, truth = remove_gradient(scan()).get_data(), brain().get_data()
    assert np.sum(cleaned * truth) / np.sum(truth**2) == pytest.approx(1, abs=0.02)


def test_runs_of_different_sequences_get_their_own_templates():
    raw = scan(scan(runs=[(1.0, 16)]), runs=[(19.3, 24)], tr=0.80002, slices=12, size=1, seed=2)
    with pytest.warns(RuntimeWarning, match=r"16 volumes of 1\.0000.*24 volumes of 0\.8000"):
        assert_clean(remove_gradient(raw), limit=0.3)


def test_a_skipped_volume_gets_no_template():
    assert_clean(remove_gradient(scan(runs=[(2, 16), (19, 16)], tr=1.0), window=14), limit=0.3)


@pytest.mark.parametrize(("count", "limit"), [(2, 0.5), (4, 0.3)])
def test_few_volumes_are_used_with_a_warning(count, limit):
    with pytest.warns(RuntimeWarning, match=f"Fewer volumes than window.*{count} volumes"):
        assert_clean(remove_gradient(scan(runs=[(3.0, count)], gap=0.05)), limit=limit)


def test_slow_drift_stays_out_of_the_templates():
    truth = brain().copy().apply_function(lambda x: x + 5e-4 * np.sin(brain().times / 4))
    assert_clean(remove_gradient(scan(truth, size=2)), truth)


def test_preparation_scans_are_reported():
    raw = scan(preparation=True, runs=[(4.0, 34)])
    with pytest.warns(RuntimeWarning, match=r"preparation scan: 3 volumes of 0\.7"):
        assert errors(remove_gradient(raw))[5:].max() < 0.4


def test_artifact_that_cannot_be_removed_is_annotated():
    raw = scan()
    burst = slice(int(RATE), int(1.5 * RATE))
    raw[:, burst] = np.random.default_rng(0).normal(0, raw.get_data().std(), (3, int(RATE / 2)))
    with pytest.warns(RuntimeWarning, match="annotated BAD_gradient"):
        notes = remove_gradient(raw).annotations
    (note,) = notes[notes.description == "BAD_gradient"]
    assert (note["onset"], note["duration"]) == pytest.approx((1, 0.5), abs=0.06)


def marked(raw):
    """Which of the seconds of `errors` a BAD_gradient annotation touches."""
    bad = np.zeros(raw.n_times, bool)
    for start, stop in annotated(raw, ("bad_gradient",)):
        bad[start:stop] = True
    return np.array([part.any() for part in np.array_split(bad, int(raw.times[-1]))])


def test_templates_recover_after_a_movement():
    with warnings.catch_warnings(action="ignore"):
        cleaned = remove_gradient(scan(movements=[20.3]))
    assert np.delete(errors(cleaned), [19, 20, 21]).max() < 0.45
    assert not np.delete(marked(cleaned), [19, 20, 21]).any()


def jolt(start, stop, size):
    raw = scan()
    other = scan(seed=2).get_data() - brain().get_data()
    raw[:, :] = raw.get_data() + size * other * ((raw.times > start) & (raw.times < stop))
    return raw


@pytest.mark.parametrize("span", [(20.0, 21.0, 1), (11.3, 11.9, 0.2), (35.2, 36.8, 0.2)])
def test_a_jolt_is_marked(span):
    with pytest.warns(RuntimeWarning, match="head movement"):
        cleaned = remove_gradient(jolt(*span))
    assert errors(cleaned)[~marked(cleaned)].max() < 0.5
    assert marked(cleaned).sum() <= span[1] - span[0] + 3


def test_a_jolt_is_marked_after_a_low_pass():
    raw, truth = (each.filter(None, 100) for each in (jolt(14.3, 14.7, 0.5), brain().copy()))
    with pytest.warns(RuntimeWarning, match="head movement"):
        cleaned = remove_gradient(raw)
    assert errors(cleaned, truth)[~marked(cleaned)].max() < 0.5
    assert marked(cleaned)[5:35].sum() <= 2


def test_templates_that_fail_throughout_are_marked():
    raw, noise = scan(), np.random.default_rng(0).normal(size=(3, brain().n_times))
    noise *= 0.5 * np.diff(raw.get_data()).std(1, keepdims=True) / np.diff(noise).std()
    raw[:, :] = raw.get_data() + noise * (np.abs(raw.times - 20) < 17)
    with pytest.warns(RuntimeWarning, match="annotated BAD_gradient"):
        assert marked(remove_gradient(raw))[3:37].all()


def test_a_jolt_of_whole_slices_is_corrected():
    assert_clean(remove_gradient(jolt(20.0, 21.0, 0.2)))


def test_a_run_that_starts_with_the_file_has_no_spike():
    error = remove_gradient(scan(runs=[(0.0, 34)], size=500)).get_data() - brain().get_data()
    assert np.abs(error[:, :400]).max() < 3 * brain().get_data().std()


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_leads_that_swing_as_a_run_starts_are_marked(start):
    raw, since = scan(runs=[(start, 34)]), np.maximum(brain().times - start, 0)
    raw[:, :] = raw.get_data() + 2e-4 * np.sin(2 * np.pi * 42 * since) * np.exp(-since / 0.1)
    with pytest.warns(RuntimeWarning, match="start of a run"):
        ((first, last),) = annotated(remove_gradient(raw), ("bad",)) / RATE
    assert start - 0.15 < first <= start and start + 0.2 < last < start + 0.7


def test_muscle_hum_and_pulse_are_not_marked():
    busy = add_mains(add_muscle(add_pulse(brain(), seed=0), bursts=30, seed=1), seed=2)
    assert not marked(remove_gradient(scan(busy))).any()


def test_wire_loops_are_corrected_and_triggers_never():
    raw, times = scan(), brain().times
    artifact = (raw.get_data() - brain().get_data())[0]
    noise = np.random.default_rng(0).normal(0, 1e-6, len(times))
    slices = ((times - 3) % (TR / 16) < 0.005) * (times > 3) * (times < 37.0)
    others = {
        "volumes": ((times - 3) % TR < 0.01) + noise,
        "slices": slices + noise,
        "coupled": np.gradient(slices * 1.0) + noise,
        "breathing": np.sin(times) + noise,
    }
    for name, samples in (others | {"loop": artifact + noise}).items():
        raw = with_channel(raw, name, "misc", samples)
    cleaned = remove_gradient(raw)
    assert np.std(cleaned.get_data("loop") - noise) < 0.02 * artifact.std()
    assert_array_equal(cleaned.get_data(list(others)), list(others.values()))
    picked = remove_gradient(raw, picks=brain().ch_names)
    assert_array_equal(picked.get_data("loop"), raw.get_data("loop"))


def test_saturation_is_annotated():
    raw = scan()
    data = raw.get_data()
    rail = 1.5 * np.abs(data).max()
    data[1, 20000:20100] = rail
    raw[:, :] = data
    with pytest.warns(RuntimeWarning, match=f"saturated on {raw.ch_names[1]},"):
        notes = remove_gradient(raw).annotations
    (note,) = notes[notes.description == "BAD_saturation"]
    assert (note["onset"], note["duration"], note["ch_names"]) == (10, 0.05, (raw.ch_names[1],))
    with pytest.warns(RuntimeWarning, match="saturated"):
        assert "saturation" in remove_gradient(scan(saturation=0.6)).annotations.description


def test_quantised_data_are_not_called_saturated():
    raw = scan(tr=1.0, drift=0).apply_function(lambda x: np.round(x / 5e-7) * 5e-7)
    assert_clean(remove_gradient(raw))


@pytest.mark.parametrize("kind", ["ecg", "eeg"])
def test_the_ecg_is_cleaned(kind):
    truth = with_channel(brain(), "ECG", kind, brain().get_data()[0, ::-1])
    error = remove_gradient(scan(truth)).get_data(["ECG"]) - truth.get_data(["ECG"])
    assert error.std() < 0.3 * truth.get_data(["ECG"]).std()


@pytest.mark.parametrize("form", ["name", "short name", "stim", "events", "times", "tr", "usual"])
def test_ways_to_give_the_volumes(form):
    # Gating makes the markers indispensable.
    gated = {} if form == "tr" else {"tr": 0.8, "gap": 0.2, "slices": 10, "gating": 0.4}
    truth = with_channel(brain(), "STI", "stim", np.zeros(brain().n_times))
    name = {"stim": "STI", "usual": "Volume/V  1"}.get(form, "Stimulus/S  7")
    raw, truth = scan(truth, marker_name=name, **gated).crop(1.5), truth.crop(1.5)
    times = raw.annotations.onset - raw.first_time
    samples = np.round(times * RATE).astype(int) + raw.first_samp
    raw.annotations.append(raw.first_time + np.arange(0, 38, 0.7), 0, "SyncStatus/Sync On")
    volumes = {
        "name": name,
        "short name": "S  7",
        "stim": "STI",
        "events": np.outer(samples, [1, 0, 0]),
        "times": list(times),
        "tr": 1.0,
    }.get(form)
    assert_clean(remove_gradient(raw, volumes), truth)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"volumes": "R129"}, ValueError, r"Markers seen: 'Response/R128' \(34\)"),
        ({"volumes": 2000}, ValueError, "in seconds"),
        ({"volumes": 0.8}, ValueError, r"does not repeat at the TR given.*1\.0000"),
        ({"volumes": [6000, 8000]}, ValueError, "within the recording"),
        ({"volumes": {}}, TypeError, "events array"),
        ({"picks": ["nope"]}, ValueError, "nope"),
        ({"window": 1}, ValueError, "2 or more"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
    ],
    ids=str,
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        remove_gradient(scan(gap=0.03), **options)


def test_epochs_are_refused():
    with pytest.raises(TypeError, match="continuous"):
        remove_gradient(mne.make_fixed_length_epochs(brain()))


def test_artifact_without_volumes_is_an_error():
    raw = brain().copy()
    raw[:, :] = raw.get_data() + restless_comb(raw.n_times)
    raw.annotations.append(1, 0, "Stimulus/S  1")
    with pytest.raises(NoVolumes, match=r"no volumes.*'Stimulus/S  1' \(1\).*Pass volumes="):
        remove_gradient(raw)


def test_a_brief_leftover_is_annotated_once():
    raw = brain(RATE, 60.0).copy()
    raw[:, 20000:28000] = raw.get_data(start=20000, stop=28000) + restless_comb(8000)
    with pytest.warns(RuntimeWarning, match=r"left at 10\.00-14\.00 s"):
        once = remove_gradient(raw)
    with pytest.warns(RuntimeWarning, match="nothing was removed"):
        assert remove_gradient(once).annotations == once.annotations


def test_a_corrected_recording_is_left_alone():
    once = remove_gradient(scan(size=200))
    with pytest.warns(RuntimeWarning, match="nothing was removed"):
        assert_array_equal(remove_gradient(once).get_data(), once.get_data())


def test_markers_reveal_an_artifact_without_a_comb():
    raw = brain().copy().set_annotations(mne.Annotations(np.arange(40), 0, "TREV"))
    volume = np.random.default_rng(0).normal(0, 1e-3, (3, int(RATE)))
    raw[:, :] = raw.get_data() + np.tile(volume - volume.mean(axis=1, keepdims=True), 40)
    assert_clean(remove_gradient(raw))


def test_strong_alpha_stays_although_some_regressor_is_in_step_with_it(recordings):
    truth = mne.io.read_raw(recordings / "train" / "eegmat" / "s05_rest_raw.fif").pick(["C3", "O2"])
    truth.load_data().resample(5000, method="polyphase")
    raw = add_gradient(truth, runs=[(4, 40)], tr=2.00003, gap=0.02, seed=5)
    cleaned, eeg = (
        x.filter(1, 70).get_data(tmin=4, tmax=84) for x in (remove_gradient(raw), truth)
    )
    assert np.vdot(cleaned, eeg) / np.vdot(eeg, eeg) > 0.98


def test_markers_reveal_a_low_passed_artifact():
    raw, truth = (each.filter(None, 25) for each in (scan(size=500), brain().copy()))
    assert errors(raw, truth)[10] > 3
    with pytest.warns(RuntimeWarning, match="annotated BAD_gradient"):  # the ends ring
        cleaned = remove_gradient(raw)
    assert errors(cleaned, truth)[5:35].max() < 0.3 and not marked(cleaned)[5:35].any()


@pytest.mark.parametrize("kind", ["tone", "pulses"])
def test_responses_locked_to_markers_are_left_alone(kind):
    raw = brain().copy().set_annotations(mne.Annotations(np.arange(40), 0, "Stimulus/S128"))
    locked = np.sin(30 * np.pi * raw.times) if kind == "tone" else raw.times % 1 == 0.25
    raw[:, :] = raw.get_data() + 0.01 * locked
    with pytest.warns(RuntimeWarning, match="nothing was removed"):
        assert_array_equal(remove_gradient(raw).get_data(), raw.get_data())


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_unit_and_offset_do_not_matter(factor):
    raw = scan()
    expected = remove_gradient(raw).get_data()
    cleaned = remove_gradient(raw.apply_function(lambda x: (x + 0.05) * factor), n_jobs=2)
    assert_allclose(cleaned.get_data() / factor - 0.05, expected, atol=0.01 * expected.std())


def test_missing_samples_stay_in_place():
    raw = with_channel(scan(), "flat", "eeg", np.zeros(brain().n_times))
    raw = with_channel(raw, "gone", "eeg", np.full(brain().n_times, np.nan))
    data = raw.get_data()
    data[:3, 20000:27000], data[1, 50000:50010], data[2, 60000] = np.nan, np.inf, -np.inf
    raw[:, :] = data
    cleaned = remove_gradient(raw)
    missing = ~np.isfinite(data)
    assert_array_equal(~np.isfinite(cleaned.get_data()), missing)
    assert_array_equal(cleaned.get_data()[missing], data[missing])
    assert not cleaned.get_data(["flat"]).any()
    cleaned[:, :] = np.where(missing, np.nan, cleaned.get_data())
    assert_clean(cleaned)


def test_joined_recordings_are_corrected_apart():
    parts = [scan(runs=[(-0.3, 50)], seed=seed) for seed in (1, 2)]
    expected = np.hstack([remove_gradient(part).get_data() for part in parts])
    cleaned = remove_gradient(mne.concatenate_raws(parts)).get_data()
    assert np.std(cleaned - expected) < 0.02 * expected.std()


def test_a_clean_recording_joined_to_a_scan_is_untouched():
    raw = mne.concatenate_raws([scan(runs=[(0.5, 50)]).crop(0, 39.7), brain().copy()])
    cleaned = remove_gradient(raw)
    assert cleaned.annotations == raw.annotations
    assert_array_equal(cleaned.get_data()[:, -brain().n_times :], brain().get_data())


@pytest.mark.parametrize("sfreq", [250.0, 600.615, 25000.0])
def test_rates(sfreq):
    truth = brain(sfreq, 14.0)
    raw = scan(truth, runs=[(1.0, 24)], tr=0.50001, slices=8, gap=0.04, size=20)
    assert_clean(remove_gradient(raw, window=20), truth, limit=0.3)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    tr=st.floats(0.5, 3.0),
    start=st.floats(0.5, 6.0),
    gap=st.floats(0.03, 0.4),
    markers=st.sampled_from(["volume", "slice", None]),
    missing=st.floats(0, 0.4),
    doubled=st.floats(0, 0.4),
    jitter=st.floats(0, 0.003),
    dummies=st.integers(0, 3),
    seed=st.integers(0, 1000),
)
def test_volumes_are_found(tr, start, gap, seed, **marking):
    count, silent = int(32 / tr), gap * tr
    slices = round((tr - silent) / 0.07)
    raw = scan(runs=[(start, count)], tr=tr, gap=silent, slices=slices, seed=seed, **marking)
    scanning = [(int(start * RATE), int((start + count * tr) * RATE))]
    (run,), left = find_runs(raw.get_data()[0], RATE, scanning, raw.annotations.onset * RATE)
    assert not left
    assert_allclose(np.diff(run.onsets), np.full(count - 1, tr * RATE), atol=0.05)
    assert run.start / RATE == pytest.approx(start, abs=0.02)
    assert run.stop / RATE == pytest.approx(start + count * tr - silent, abs=0.03)


def test_gradient_is_detected_in_continuous_data_and_epochs():
    data = scan().get_data()
    assert has_gradient(data, RATE)
    assert has_gradient(signal.resample_poly(data, 1, 8, axis=1), RATE / 8)
    assert has_gradient(data.reshape(3, -1, 1000).swapaxes(0, 1), RATE)
    assert has_gradient(data[None, :, 10000:12000], RATE)


@pytest.mark.parametrize("sfreq", [100.0, 173.61, 250.0, 1000.0])
def test_nothing_else_is_detected(sfreq):
    raw = brain(sfreq)
    data, orders = raw.get_data(), np.arange(1, 8)[:, None]

    def comb(freq, sizes):
        return data + np.sum(sizes * np.sin(2 * np.pi * freq * orders * raw.times), axis=0)

    others = {
        "eeg": data,
        "pulse": add_pulse(raw, seed=0).get_data(),
        "muscle": add_muscle(raw, seed=0).get_data(),
        "hum": add_mains(raw, freq=60, amplitude=1e-3, harmonics=9, seed=0).get_data(),
        "aliased hum": comb(50, 1e-3),
        "ssvep": comb(12, 5e-5 / orders**2 * (12 * orders < sfreq / 2)),
        "noise": np.random.default_rng(0).normal(size=data.shape),
        "flat": np.ones_like(data),
        "nan": np.full_like(data, np.nan),
    }
    for name, other in others.items():
        assert not has_gradient(other, sfreq), name
        for length in (1, 20, int(sfreq / 2), int(sfreq)):
            epochs = other[:, : 40 * length - length].reshape(3, -1, length).swapaxes(0, 1)
            assert not has_gradient(epochs, sfreq), (name, length)


def test_ripple_on_the_rail_is_no_scanner():
    ripple = 1e-7 * np.tile(np.random.default_rng(0).integers(0, 2, 120), (1, 200))
    assert has_gradient(ripple, RATE)
    assert not has_gradient(0.4 + ripple, RATE)


def test_real_recordings(recordings):
    for path in sorted((recordings / "evaluate").rglob("*_raw.fif")):
        with warnings.catch_warnings(action="ignore"):
            raw = mne.io.read_raw(path)
        assert has_gradient(raw.get_data(), raw.info["sfreq"]) == ("gradient" in path.name), path


def test_the_simulator_is_seeded_and_checks_its_arguments():
    assert_array_equal(scan().get_data(), scan().get_data())
    assert len(scan(markers="slice", dummies=4).annotations) == 30 * 16
    with pytest.raises(ValueError, match="fewer slices"):
        scan(slices=100)
    with pytest.raises(ValueError, match="markers must be"):
        scan(markers="volumes")
    with pytest.raises(ValueError, match="lowpass must be"):
        scan(lowpass=0)


@pytest.mark.filterwarnings("ignore:Fewer volumes")
def test_the_pauses_of_a_sparse_scan_are_not_marked():
    brain = simulate_eeg(62, sfreq=5000, channels=4, seed=0)
    scan = add_gradient(brain, tr=1.0, runs=[(2 + 5 * i, 2) for i in range(12)], seed=0)
    assert "BAD_gradient" not in remove_gradient(scan).annotations.description
