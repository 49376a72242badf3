"""Wire loops and the helium pump. All data are simulated, but for one real pump."""

import warnings

import mne
import numpy as np
import pytest
from helpers import denoiser, epochs_of, fast, pair, size, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_denoise import CleaningLog, DeepDenoiser, prepare_fmri
from mne_denoise import simulation as sim
from mne_denoise.commands.main import main
from mne_denoise.training.detectors.people import read

LOOPS = ["CWL1", "CWL2", "CWL3", "CWL4"]


def restless(names=LOOPS, sfreq=250.0):
    """A pulse and a moving head, with loops that see the movement 8 ms late; and the EEG."""
    noisy, brain = pair("pulse", 60, sfreq)
    rng, band = np.random.default_rng(99), signal.butter(2, [1, 10], "band", fs=sfreq, output="sos")
    moves = signal.sosfilt(band, rng.normal(size=(3, noisy.n_times))) * (1.2 + np.sin(noisy.times))
    moves *= 30e-6 / moves.std()
    loops = rng.normal(size=(4, 3)) @ np.roll(moves, round(0.008 * sfreq), 1)
    loops += rng.normal(0, 3e-7, loops.shape) + 1e-3
    raw = with_data(noisy, noisy.get_data() + rng.normal(size=(8, 3)) @ moves)
    wires = mne.io.RawArray(loops, mne.create_info(names, sfreq, "eeg"))
    return raw.add_channels([wires], force_update_info=True), brain


def error(cleaned, brain):
    return size(fast(cleaned, brain.ch_names) - fast(brain)) / size(fast(brain))


@pytest.mark.parametrize(("name", "sfreq"), [("ssrgan", 250.0), ("bcg", 1000.0), ("auto", 250.0)])
def test_loops_remove_movement_and_come_back(name, sfreq):
    raw, brain = restless(sfreq=sfreq)
    cleaned, log = denoiser(name).apply(raw, return_log=True)
    with warnings.catch_warnings(action="ignore"):
        assert error(cleaned, brain) < 0.7 < 1.5 < error(denoiser(name, loops=[]).apply(raw), brain)
    assert_array_equal(cleaned.get_data(LOOPS), raw.get_data(LOOPS))
    assert log.chain[0]["settings"]["channels"] == LOOPS
    assert "4 carbon wire loops" in log.methods() and "Masterton RAJ" in log.methods()
    assert CleaningLog.from_dict(log.to_dict()).methods() == log.methods()


def test_named_loops_get_only_the_chain():
    names = ["33", "34", "35", "36"]
    raw, brain = restless(names, 500.0)
    cleaned = DeepDenoiser("ssrgan", loops=names).apply(raw)
    assert error(cleaned, prepare_fmri(brain)) < 0.7 and cleaned.info["lowpass"] == 70
    assert_allclose(cleaned.get_data(names), prepare_fmri(raw).get_data(names), atol=1e-12)


def test_a_dead_loop_and_a_gap_spoil_nothing():
    raw, brain = restless()
    raw["CWL1", :] = 0
    raw["CWL2", 5000:5010] = np.nan
    with pytest.warns(RuntimeWarning, match="CWL1 are flat"):
        assert error(denoiser("pulse").apply(raw), brain) < 0.8


@pytest.mark.parametrize(("volts", "seconds"), [(3e-3, 4), (0.3, 1), (30, 4)])
def test_a_burst_in_every_lead_does_not_steer_the_loops(volts, seconds):
    raw, brain = restless()
    burst = np.random.default_rng(0).normal(0, volts, (12, 250 * seconds))
    raw[:, 14000 : 14000 + 250 * seconds] = burst
    with warnings.catch_warnings(action="ignore"):
        assert error(denoiser("pulse").apply(raw).crop(0, 50), brain.copy().crop(0, 50)) < 0.7


@pytest.mark.filterwarnings("ignore:ssrgan. removed nothing")
def test_loops_that_see_something_else_cost_little_eeg():
    raw, brain = restless()
    raw[:8, :] = brain.get_data()
    assert 0 < error(denoiser("pulse").apply(raw), brain) < 0.1


def test_a_fitted_denoiser_needs_its_loops_and_live_does_without():
    raw, brain = restless()
    fitted = denoiser("pulse").fit(raw)
    assert error(fitted.apply(epochs_of(raw)), epochs_of(brain)) < 0.8
    with pytest.raises(ValueError, match="fitted with the wire loops"):
        fitted.apply(raw.copy().drop_channels("CWL1"))
    with warnings.catch_warnings(action="ignore"):
        models = fitted, denoiser("pulse", loops=[]).fit(raw)
        assert_array_equal(*(model.live().process(raw.get_data(stop=2000)) for model in models))


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"loops": ["CWL9"]}, ValueError, r"\['CWL9'\].*does not have.*CWL4"),
        ({"loops": [33, 34]}, TypeError, "list of channel names"),
        ({"loops": 4}, TypeError, "list of channel names"),
        ({"loops": LOOPS, "heartbeats": "CWL1"}, ValueError, "Leave it out of one"),
        ({"loops": ["Fp1"], "picks": ["Fp1"]}, ValueError, "No channel is left"),
    ],
    ids=str,
)
def test_bad_loops(options, kind, message):
    with pytest.raises(kind, match=message):
        DeepDenoiser("ssrgan", **options).apply(restless()[0])


def pump(raw, stroke=1.23):
    """Harmonics of uneven size, of a rate that wanders."""
    rng = np.random.default_rng(0)
    turns = 2 * np.pi * stroke * (raw.times + 0.004 * np.sin(raw.times / 9))
    orders = np.arange(int(36 / stroke), int(58 / stroke))
    sizes = 2e-6 * np.exp(rng.normal(size=len(orders)) + 1j * rng.uniform(0, 7, len(orders)))
    patterns = rng.normal(size=(len(raw.ch_names), len(orders))) * sizes
    return (patterns @ np.exp(1j * np.outer(orders, turns))).real


@pytest.mark.parametrize(("stroke", "channels"), [(1.23, 8), (2.37, 1)])
@pytest.mark.filterwarnings("ignore:What repeats")
def test_the_pump_goes_and_a_steady_response_stays(stroke, channels):
    noisy, _ = pair("pulse", 60, channels=channels)
    lines, response = pump(noisy, stroke), 2e-6 * np.sin(80 * np.pi * noisy.times)
    shaken = with_data(noisy, noisy.get_data() + lines)
    cleaned, log = denoiser("pulse").apply(shaken, return_log=True)
    passed = cleaned.get_data() - denoiser("pulse").apply(noisy).get_data()
    assert abs(np.vdot(passed, lines)) < 0.03 * np.vdot(lines, lines)
    assert log.chain[0]["settings"]["stroke_hz"] == pytest.approx(stroke, abs=0.005)
    assert "helium pump" in repr(log) and "helium pump" in log.methods()
    both = denoiser("pulse").apply(with_data(noisy, shaken.get_data() + response))
    assert ((both.get_data() - cleaned.get_data()) @ response).min() > 0.9 * response @ response


@pytest.mark.parametrize("kind", ["flicker", "stimuli", "hum", "paced heart"])
def test_other_lines_are_no_pump(kind):
    noisy, brain = pair("pulse", 60)
    flicker = 3e-6 * signal.sawtooth(2 * np.pi * 10 * noisy.times)
    stimuli = 4e-5 * (np.arange(noisy.n_times) % 83 == 0)
    raw = {
        "flicker": with_data(noisy, noisy.get_data() + flicker),
        "stimuli": with_data(noisy, noisy.get_data() + np.convolve(stimuli, [1, 2, -2], "same")),
        "hum": sim.add_mains(noisy, seed=0),
        "paced heart": sim.add_pulse(brain, variability=0, ectopic=0, amplitude=2e-4, seed=1),
    }[kind]
    with warnings.catch_warnings(action="ignore"):
        assert denoiser("pulse").apply(raw, return_log=True)[1].chain == []


def test_auto_looks_for_a_pump_only_in_a_scanner():
    brain = pair("pulse", 60)[1]
    raw = with_data(brain, brain.get_data() + pump(brain))
    assert DeepDenoiser("auto").apply(raw, return_log=True)[1].chain == []
    raw.set_annotations(mne.Annotations(np.arange(1, 59, 2.0), 0, "Response/R128"))
    assert DeepDenoiser("auto").apply(raw, return_log=True)[1].chain[0]["step"] == "pump"


@pytest.mark.filterwarnings("ignore:What repeats")
def test_a_real_pump(recordings):
    raw = read(recordings / "evaluate" / "scanner_pump.edf.gz")
    cleaned = denoiser("pulse").apply(raw)
    freqs, power = signal.welch(np.stack([raw.get_data(), cleaned.get_data()]), 110, nperseg=880)
    before, after = power.mean(1)
    for line in (33.25, 38.0, 42.75, 47.5):
        assert after[freqs == line] < 4 * np.median(before[np.abs(freqs - line) < 2])
    assert np.median((after / before)[freqs > 30]) > 0.9


def test_the_command_takes_heartbeats_and_loops(tmp_path):
    raw, brain = restless(["33", "34", "35", "36"])
    lead = sim.add_pulse(brain, heart_rate=68, ecg=True, seed=1).pick("ECG")
    raw.add_channels([lead], force_update_info=True).save(tmp_path / "scan_raw.fif")
    out, report = tmp_path / "clean_raw.fif", tmp_path / "report.html"
    options = ["-m", "ssrgan", "--heartbeats", "ECG", "--loops", "33", "34", "35", "36", "-q"]
    options += ["-o", str(out), "--report", str(report)]
    assert main(["clean", str(tmp_path / "scan_raw.fif"), *options]) == 0
    assert error(mne.io.read_raw(out), prepare_fmri(brain)) < 0.7
    assert all(text in report.read_text("utf-8") for text in ("loops 33, 34", "channel ECG"))


@pytest.mark.filterwarnings("ignore:What repeats")
def test_a_pulses_harmonics_in_an_emptied_band_are_no_pump(recordings):
    brain = read(recordings / "train" / "eegmat" / "s02_rest_raw.fif").pick(["Cz"])
    noisy = sim.add_pulse(brain, amplitude=50e-6, seed=2)
    cleaned, log = DeepDenoiser("bcg").apply(noisy, return_log=True)
    assert "pump" not in log.methods()
    assert np.vdot(fast(cleaned), fast(brain)) > 0.85 * np.vdot(fast(brain), fast(brain))
