"""The pulse guard: hearts, faulty ECGs, the budget of EEG, and the detector."""

import shutil

import mne
import numpy as np
import pytest
from helpers import denoiser, epochs_of, fast, left, pair, size, with_data
from scipy import signal

from mne_denoise import DeepDenoiser, prepare_fmri
from mne_denoise import simulation as sim
from mne_denoise.artifacts.pulse import remainder
from mne_denoise.artifacts.pulse.heartbeats import Beats, Track
from mne_denoise.artifacts.pulse.timing import sized
from mne_denoise.recordings.positions import directions
from mne_denoise.runtime.estimator import NetworkEstimator
from mne_denoise.signals.timeline import Timeline
from mne_denoise.simulation.pulse import heartbeats, rocking_pulse
from mne_denoise.zoo.card import Model
from mne_denoise.zoo.names import WEIGHTS


def rocking(channels, seconds=40, seed=0):
    """A pulse that repeats poorly, four times the size of the EEG, and that EEG."""
    brain, rng = (
        sim.simulate_eeg(seconds, channels=channels, seed=seed),
        np.random.default_rng(seed),
    )
    beats, places = (
        heartbeats(rng, seconds, 66, 0.04, 0),
        directions(brain.info, np.arange(channels)),
    )
    pulse = rocking_pulse(rng, beats, places, brain.n_times, 250.0)
    return with_data(brain, brain.get_data() + 4 * size(fast(brain)) * pulse), brain


def kept(cleaned, brain):
    return np.vdot(fast(cleaned), fast(brain)) / np.vdot(fast(brain), fast(brain))


@pytest.mark.parametrize("name", ["ssrgan", "bcg"])
@pytest.mark.parametrize(
    "options",
    [
        {"heart_rate": 45},
        {"heart_rate": 110},
        {"variability": 0.1},
        {"variability": 0},
        {"ectopic": 0.15},
        {"amplitude": 15e-6},
    ],
)
def test_hearts(name, options):
    brain = sim.simulate_eeg(60, channels=19, seed=2)
    noisy = sim.add_pulse(brain, seed=3, **options)
    assert left(DeepDenoiser(name, preprocess=False).apply(noisy), noisy, brain) < 0.45


def test_beats_at_the_very_start_and_end():
    noisy, brain = pair("pulse")
    peaks = signal.find_peaks(np.square(noisy.get_data() - brain.get_data()).sum(0), distance=170)[
        0
    ]
    noisy, brain = (raw.crop(peaks[1] / 250, peaks[-2] / 250) for raw in (noisy, brain))
    error, artifact = (
        x.get_data() - brain.get_data() for x in (denoiser("pulse").apply(noisy), noisy)
    )
    for end in (slice(60), slice(-60, None)):
        assert size(error[:, end]) < 0.5 * size(artifact[:, end])


def test_beats_are_placed_between_samples():
    rng, timeline = np.random.default_rng(0), Timeline.of(100.0, [4000])
    onsets = 90 * np.arange(1, 43) + rng.uniform(-0.5, 0.5, 42)
    lags = np.arange(4000) - onsets[:, None] - 35
    pulse = (np.exp(-((lags / 10) ** 2)) * np.sin(0.6 * lags)).sum(0)
    track = Track.of(timeline)
    data = track.lay(np.outer([1, -0.5], pulse) + rng.normal(0, 0.01, (2, 4000)))
    beats = sized(Beats(track, track.index[onsets.round().astype(int)], 90, data))
    assert np.std(beats.lags - (onsets - onsets.round())) < 0.06
    model = beats.model()
    # On whole samples, 0.17 of the pulse is left.
    assert size(model.place(model.fit(data))[0, track.index] - pulse) < 0.08 * size(pulse)


def test_few_beats_are_used_with_a_warning():
    noisy, brain = (raw.crop(0, 8) for raw in pair("pulse"))
    with pytest.warns(RuntimeWarning, match="Only [0-9]+ heartbeats"):
        assert left(denoiser("pulse").apply(noisy), noisy, brain) < 0.5


@pytest.mark.filterwarnings("ignore:What repeats")
def test_slow_change_over_an_hour():
    brain = sim.simulate_eeg(3600, sfreq=100, channels=4, seed=0)
    noisy = sim.add_pulse(brain, drift=1.0, seed=1)
    cleaned = denoiser("pulse").apply(noisy)
    for start in range(0, 3600, 600):
        assert left(*(x.copy().crop(start, start + 590) for x in (cleaned, noisy, brain))) < 0.4


def test_an_ecg_is_used_and_tells_discharges_from_the_pulse(log):
    brain = sim.add_brain_events(sim.simulate_eeg(90, seed=0), "periodic_discharges", seed=1)
    noisy = sim.add_pulse(brain, heart_rate=77, amplitude=25e-6, ecg=True, seed=2)
    assert left(denoiser("pulse").apply(noisy), noisy, brain) < 0.5
    assert "from the ECG" in log.text
    without = sim.add_pulse(brain, heart_rate=77, amplitude=0, ecg=True, seed=2)
    assert "heartbeat" not in denoiser("auto").apply(without, return_log=True)[1].counts
    with pytest.warns(RuntimeWarning, match="may be epileptic discharges"):
        denoiser("pulse").apply(without)


def test_a_useless_ecg_is_ignored():
    brain = pair("pulse")[1]
    noisy = sim.add_pulse(brain, ecg=True, seed=2)
    noisy["ECG", :] = np.random.default_rng(0).normal(size=noisy.n_times)
    assert left(denoiser("pulse").apply(noisy), noisy, brain) < 0.4


def test_a_scanner_file_in_one_line(tmp_path):
    brain = sim.simulate_eeg(66, sfreq=5000, channels=8, seed=0)
    pulse = sim.add_pulse(brain, ecg=True, seed=1).set_channel_types({"ECG": "eeg"})
    scan = sim.add_gradient(pulse, tr=2.00003, dummies=2, seed=2)
    with pytest.warns(RuntimeWarning, match="float32"):
        scan.export(tmp_path / "scan.vhdr")
    raw = mne.io.read_raw(tmp_path / "scan.vhdr")
    assert set(raw.annotations.description) == {"Response/R128"} and "ecg" not in raw

    cleaned = DeepDenoiser("ssrgan").apply(raw)

    assert (cleaned.info["sfreq"], cleaned.info["highpass"], cleaned.info["lowpass"]) == (
        250,
        0.1,
        70,
    )
    np.testing.assert_allclose(cleaned.annotations.onset, raw.annotations.onset, atol=1e-4)
    noisy = prepare_fmri(pulse)
    assert np.corrcoef(fast(cleaned, "ECG"), fast(noisy, "ECG"))[0, 1] > 0.95
    assert (
        left(cleaned.drop_channels("ECG"), noisy.drop_channels("ECG"), prepare_fmri(brain)) < 0.35
    )


def test_a_scan_with_a_loose_electrode_and_a_second_gain():
    brain = sim.simulate_eeg(36, sfreq=1000, channels=8, seed=0)
    pulse = sim.add_pulse(brain, seed=1)
    scan = sim.add_gradient(pulse, tr=1.0, slices=16, runs=[(2, 32)], markers=None, seed=2)
    scan["Fp1", :] = np.random.default_rng(0).normal(0, 5e-3, scan.n_times)
    both = mne.concatenate_raws([with_data(scan, 24 * scan.get_data()), scan])
    cleaned = DeepDenoiser("bcg").apply(both).drop_channels("Fp1")
    noisy, brain = (prepare_fmri(raw).drop_channels("Fp1") for raw in (pulse, brain))
    for session, gain in zip(np.split(cleaned.get_data(), 2, axis=1), (24, 1), strict=True):
        assert left(with_data(brain, session / gain), noisy, brain) < 0.35


ECG_FAULTS = {
    "comes off": lambda x, t: x * (t < 42),
    "is put on late": lambda x, t: x * (t > 25),
    "spikes": lambda x, t: x + 6 * np.ptp(x) * (t % 1.3 < 0.012),
    "is reversed half-way": lambda x, t: x * np.where(t < 30, 1, -1),
    "slips": lambda x, t: np.where(t < 35, x, np.roll(x, 90)),
    "is from another run": lambda x, t: x[::-1],
}


@pytest.mark.parametrize("fault", ECG_FAULTS)
@pytest.mark.filterwarnings("ignore:What repeats")
def test_a_faulty_ecg_is_no_worse_than_none(fault):
    brain = sim.simulate_eeg(60, channels=3, seed=0)
    noisy = sim.add_pulse(brain, heart_rate=68, ecg=True, seed=1)
    noisy["ECG", :] = ECG_FAULTS[fault](noisy.get_data("ECG")[0], noisy.times)
    errors = [
        np.array(
            [size(x) for x in np.split(fast(denoiser("pulse").apply(raw)) - fast(brain), 6, 1)]
        )
        for raw in (noisy, noisy.copy().pick("eeg"))
    ]
    assert (errors[0] < 1.1 * errors[1]).all()
    assert errors[1].max() < 0.4 * size(fast(noisy) - fast(brain))


def test_an_ecg_counts_only_where_it_is_in_step():
    noisy = sim.add_pulse(sim.simulate_eeg(60, channels=3, seed=0), ecg=True, seed=1)
    for until, share in ((60, 100), (42, 70)):
        noisy["ECG", :] = noisy.get_data("ECG") * (noisy.times < until)
        (step,) = denoiser("pulse").apply(noisy, return_log=True)[1].steps
        assert step.facts["beats_confirmed_by_ecg_percent"] == pytest.approx(share, abs=8)


def test_an_ecg_typed_eeg_is_used_and_returned_unchanged():
    brain = pair("pulse")[1]
    noisy = sim.add_pulse(brain, ecg=True, seed=1)
    noisy.set_channel_types({"ECG": "eeg"}).rename_channels({"ECG": "EXG1"})
    for preprocess in (True, False):
        cleaned, log = denoiser("pulse", preprocess=preprocess).apply(noisy, return_log=True)
        np.testing.assert_array_equal(cleaned.get_data("EXG1"), noisy.get_data("EXG1"))
        assert log.steps[0].facts["beats_confirmed_by_ecg_percent"] > 90
    assert left(*(raw.pick(brain.ch_names) for raw in (cleaned, noisy, brain))) < 0.4


@pytest.mark.parametrize("seconds", [None, 0.8, 2.0])
def test_each_beat_is_counted_once(seconds):
    noisy = sim.add_pulse(pair("pulse", 60)[1], heart_rate=68, ecg=True, seed=1)
    true = len(signal.find_peaks(noisy.get_data("ECG")[0], 7e-4)[0])
    inst = epochs_of(noisy, seconds) if seconds else noisy
    for model in (denoiser("pulse"), denoiser("pulse").fit(noisy)):
        assert model.apply(inst, return_log=True)[1].counts["heartbeat"] == pytest.approx(
            true, abs=3
        )


@pytest.mark.parametrize("channels", [1, 4, 19])
@pytest.mark.filterwarnings("ignore:What repeats")
def test_a_movement_in_the_pulses_own_pattern_is_not_calibrated_on(channels):
    noisy, brain = pair("pulse", channels=channels)
    pattern = np.linalg.svd(noisy.get_data() - brain.get_data(), full_matrices=False)[0][:, :1]
    nod = np.sin(9 * noisy.times) * np.exp(-(((noisy.times - 5) / 0.7) ** 2))
    moved = with_data(noisy, noisy.get_data() + 8e-4 * np.sqrt(channels) * pattern * nod)
    errors = [
        left(*(x.copy().crop(9) for x in (denoiser("pulse").apply(raw), noisy, brain)))
        for raw in (moved, noisy)
    ]
    assert errors[0] < 1.15 * errors[1] < 0.6


@pytest.mark.parametrize("channels", [2, 8, 32])
@pytest.mark.filterwarnings("ignore:What repeats")
def test_the_budget_holds_on_any_cap(channels):
    scores = []
    for seed in range(3):
        noisy, brain = rocking(channels, seed=seed)
        cleaned = denoiser("pulse").apply(noisy)
        scores.append((kept(cleaned, brain), left(cleaned, noisy, brain)))
    assert np.median(scores, axis=0)[0] > 0.85 and np.max(scores, axis=0)[1] < 0.7


def test_strength_trades_eeg_for_artifact():
    noisy, brain = rocking(8)
    # The EEG in both signs cancels its chance correlation with the pulse, which is worth 6%.
    flipped = with_data(noisy, noisy.get_data() - 2 * brain.get_data())
    fitted = denoiser("pulse").fit(noisy)
    for model in (denoiser("pulse"), fitted):
        outputs = [model.set_params(strength=s).apply(noisy) for s in (0.25, 1, 4)]
        others = [model.set_params(strength=s).apply(flipped) for s in (0.25, 1, 4)]
        shares = [
            (kept(a, brain) - kept(b, brain)) / 2 for a, b in zip(outputs, others, strict=True)
        ]
        assert shares[0] > 0.92 and shares[0] > shares[1] > shares[2]
        assert size(fast(outputs[0])) > size(fast(outputs[1])) > size(fast(outputs[2]))


def test_gains_spend_the_budget_where_the_artifact_is_largest():
    powers, ones = np.array([[9.0], [3.0], [0.1]]), np.ones((3, 1))
    cells = remainder.Cells(powers, 0.9 * ones, 0.1 * ones, spent=0.02)
    gains = remainder.gains(cells, 1.0)
    assert gains[0] > gains[1] > gains[2] == 0
    assert 0.02 + np.sum(gains * cells.costs) == pytest.approx(0.12, abs=0.003)
    assert not remainder.gains(remainder.Cells(powers, ones, ones, spent=0.2), 1.0).any()


def test_the_detector_decides_what_is_damped(monkeypatch):
    noisy, brain = rocking(19)
    detected = left(denoiser("pulse").apply(noisy), noisy, brain)
    for logit in (-20, 20):  # nothing is artifact, or everything is

        def constant(features, logit=logit):
            return np.zeros_like(features[:, :2]) + [[logit], [0]]

        monkeypatch.setattr(NetworkEstimator, "detector", staticmethod(constant))
        assert detected < 0.95 * left(denoiser("pulse").apply(noisy), noisy, brain)


def test_the_detectors_recipe_runs(recordings, tmp_path):
    from mne_denoise.training.detectors import pulse

    folder = shutil.copytree(WEIGHTS / "bcg", tmp_path / "bcg")
    pulse.make(recordings, folder, seed=1, scale=0.001)
    assert Model.open(folder).card.detector["training"]["seed"] == 1
    noisy, brain = pair("pulse")
    assert left(DeepDenoiser(folder, preprocess=False).apply(noisy), noisy, brain) < 0.6
