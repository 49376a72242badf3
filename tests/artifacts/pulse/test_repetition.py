"""A named model removes whatever repeats beyond chance, and only where it does."""

import warnings

import mne
import numpy as np
import pytest
from helpers import denoiser, fast, left, size, with_data
from numpy.testing import assert_array_equal
from scipy import signal

from mne_denoise import simulation as sim
from mne_denoise.artifacts.pulse import presence
from mne_denoise.training.detectors.people import read

pytestmark = pytest.mark.filterwarnings("ignore:The electrode positions do not fit")

LAGS = np.arange(100) / 250
WAVES = {
    "chirp": signal.chirp(LAGS, 4, 0.4, 22) * np.hanning(100),
    "square": np.sign(np.sin(5 * np.pi * LAGS)) * signal.windows.tukey(100, 0.2),
    "one slow wave": np.sin(5 * np.pi * LAGS) * np.hanning(100),
}


def beating(brain, wave, rate):
    """`wave` at a heart's `rate`, in one pattern, at three times the size of the EEG."""
    rng, train = np.random.default_rng(rate), np.zeros(brain.n_times)
    starts = np.cumsum(rng.normal(1, 0.03, 900) * 15000 / rate).astype(int)
    train[starts[starts < brain.n_times]] = 1
    pattern = np.linspace(1, -0.5, len(brain.ch_names))
    artifact = np.outer(pattern, np.convolve(train, wave)[: len(train)])
    return 3 * size(fast(brain)) * artifact / size(artifact)


@pytest.fixture
def denied(monkeypatch):
    """A presence network that takes nothing for a pulse."""
    monkeypatch.setattr(presence, "log_ratio", lambda values, _: np.full(len(values), -20.0))


@pytest.mark.parametrize(
    ("wave", "rate", "channels"),
    [("chirp", 36, 1), ("chirp", 148, 8), ("square", 104, 2), ("one slow wave", 70, 8)],
)
def test_any_waveform_goes_whatever_the_network_says(denied, wave, rate, channels):
    brain = sim.simulate_eeg(50, channels=channels, seed=0)
    noisy = with_data(brain, brain.get_data() + beating(brain, WAVES[wave], rate))
    with pytest.warns(RuntimeWarning, match="may be epileptic discharges"):
        cleaned, log = denoiser("pulse").apply(noisy, return_log=True)
    assert left(cleaned, noisy, brain) < 0.25
    assert log.steps[0].facts["heart_rate_bpm"] == pytest.approx(rate, rel=0.03)
    assert "heartbeat" not in denoiser("auto").apply(noisy, return_log=True)[1].counts


def test_discharges_never_go_in_silence():
    brain = sim.simulate_eeg(60, seed=0)
    for seed in range(3):
        raw = sim.add_brain_events(brain, "periodic_discharges", seed=seed)
        with pytest.warns(RuntimeWarning, match="epileptic discharges|removed nothing") as caught:
            changed = not np.array_equal(denoiser("pulse").apply(raw).get_data(), raw.get_data())
        assert changed == any("discharges" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    "kind", ["alpha", "ssvep", "spindles", "k_complexes", "slow_waves", "seizure"]
)
@pytest.mark.parametrize("channels", [1, 19])
def test_rhythms_sleep_and_seizures_are_untouched(kind, channels):
    raw = sim.add_brain_events(sim.simulate_eeg(40, channels=channels, seed=0), kind, seed=1)
    with pytest.warns(RuntimeWarning, match="removed nothing"):
        assert_array_equal(denoiser("pulse").apply(raw).get_data(), raw.get_data())


def test_real_seizures_are_untouched(recordings):
    for path in sorted((recordings / "evaluate" / "siena").glob("*seizure*")):
        raw = read(path)
        with warnings.catch_warnings(action="ignore"):
            assert_array_equal(denoiser("pulse").apply(raw).get_data(), raw.get_data(), str(path))


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(("start", "stop"), [(100, 150), (0, 30), (60, 100)])
@pytest.mark.filterwarnings("ignore:What repeats")
def test_nothing_is_subtracted_outside_the_pulse(start, stop, fitted):
    brain = sim.simulate_eeg(150, sfreq=125, channels=6, seed=0)
    whole = sim.add_pulse(brain, heart_rate=75, seed=1)
    inside = (brain.times >= start) & (brain.times < stop)
    noisy = with_data(brain, np.where(inside, whole.get_data(), brain.get_data()))
    cleaned = (denoiser("pulse").fit(whole) if fitted else denoiser("pulse")).apply(noisy)
    assert left(*(r.copy().crop(start + 1, stop - 1) for r in (cleaned, noisy, brain))) < 0.35
    away = (brain.times < start - 3) | (brain.times > stop + 3)
    assert size((fast(cleaned) - fast(brain))[:, away]) < 0.01 * size(fast(brain))


@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_change_of_size_is_followed(factor):
    brain = sim.simulate_eeg(80, sfreq=125, channels=6, seed=0)
    pulse = sim.add_pulse(brain, amplitude=80e-6, seed=1).get_data() - brain.get_data()
    noisy = with_data(brain, brain.get_data() + pulse * np.where(brain.times < 55, 1, factor))
    cleaned = denoiser("pulse").apply(noisy)
    for span in ((0, 53), (57, 79)):
        assert left(*(r.copy().crop(*span) for r in (cleaned, noisy, brain))) < 0.35


def test_a_patients_spikes_stay():
    kept = []
    for seed in range(4):
        noisy = sim.add_pulse(sim.simulate_eeg(60, channels=12, seed=seed), seed=seed)
        spiking = sim.add_brain_events(noisy, "spikes", seed=seed)
        spikes = fast(spiking) - fast(noisy)
        passed = fast(denoiser("pulse").apply(spiking)) - fast(denoiser("pulse").apply(noisy))
        kept.append(np.vdot(passed, spikes) / np.vdot(spikes, spikes))
    assert min(kept) > 0.9


def test_the_real_pulse_goes_at_any_pace(recordings):
    cap = mne.io.read_raw(recordings / "evaluate" / "scanner_cap_pulse_raw.fif").crop(11.2)
    for rate in (300.0, 900.0):
        raw = mne.io.RawArray(cap.get_data(), mne.create_info(cap.ch_names, rate, "eeg"))
        with warnings.catch_warnings(action="ignore"):
            assert size(fast(denoiser("bcg").apply(raw))) < 0.36 * size(fast(raw))


@pytest.mark.filterwarnings("ignore:ssrgan. removed nothing")
def test_sleep_with_the_hearts_own_field_stays(recordings):
    raw = mne.io.read_raw(recordings / "evaluate" / "sleep_kcomplex_raw.fif", preload=True)
    assert np.array_equal(denoiser("pulse").apply(raw).get_data(), raw.get_data())
