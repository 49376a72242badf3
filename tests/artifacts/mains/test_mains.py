"""The mains guard removes every line, leaves no hole, and spares rhythms and steady responses."""

import warnings

import numpy as np
import pytest
from helpers import denoiser, epochs_of, left, pair, size, with_data
from scipy import signal

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim


def wave(raw, freq, amplitude=20e-6, phase=0.0):
    """A sinusoid whose size and phase differ between channels."""
    weights = np.linspace(0.5, 1.5, len(raw.ch_names))[:, None]
    return amplitude * weights * np.sin(2 * np.pi * freq * raw.times + weights + phase)


def plus(raw, extra, line_freq=None):
    out = with_data(raw, raw.get_data() + extra)
    out.info["line_freq"] = line_freq
    return out


def quietly(raw):
    """Cleaned, whether or not there was anything to remove."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*removed nothing")
        return denoiser("mains").apply(raw)


def over_truth_db(cleaned, brain):
    sfreq = brain.info["sfreq"]
    freqs, (ours, truth) = signal.welch(
        np.stack([cleaned.get_data(), brain.get_data()]), sfreq, nperseg=int(2 * sfreq)
    )
    return freqs, 10 * np.log10(ours.mean(0) / truth.mean(0))


@pytest.fixture
def brain():
    return pair("mains")[1]


@pytest.mark.parametrize("name", ["line", "lstmgan-line"])
@pytest.mark.parametrize("freq", [50, 60])
@pytest.mark.parametrize("amplitude", [2e-6, 5e-4])
def test_harmonics_go_without_a_hole(name, freq, amplitude):
    brain = sim.simulate_eeg(40, sfreq=1000, channels=4, seed=0)
    noisy = sim.add_mains(brain, freq=freq, amplitude=amplitude, harmonics=5, seed=1)
    freqs, ratio = over_truth_db(DeepDenoiser(name).apply(noisy), brain)
    # The larger hum stands 60 dB above the EEG.
    assert np.abs(ratio).max() < 2
    assert np.abs(ratio[freqs < freq - 4]).max() < 0.05


def test_line_freq_is_honoured():
    noisy, brain = pair("mains")
    noisy.info["line_freq"] = 60
    with pytest.warns(RuntimeWarning, match="no peak at 60 Hz.*but has one at 50 Hz"):
        np.testing.assert_array_equal(denoiser("mains").apply(noisy).get_data(), noisy.get_data())
    noisy.info["line_freq"] = 50
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.1


@pytest.mark.parametrize(
    ("lines", "stated"),
    [
        ((50, 60), None),
        ((50, 60), 60),
        ((48.5,), None),
        ((49.5,), 50),
        ((61.7,), 60),
        ((47.8, 50), None),
        ((16.7,), 16.7),
        ((16.7, 50), 16.7),
    ],
)
def test_every_line_goes(brain, lines, stated):
    noisy = plus(brain, sum(wave(brain, freq) for freq in lines), stated)
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.06
    assert left(denoiser("mains").fit(noisy).apply(noisy), noisy, brain) < 0.06


def test_a_generator_that_wanders(brain):
    noisy = sim.add_mains(brain, freq=48.5, drift=0.3, seed=1)
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.1


@pytest.mark.parametrize(("every", "seconds"), [(10, 3), (7.13, 1), (3.1, 0.5), (40, 2)])
def test_bursts_go_and_do_not_spread(brain, every, seconds):
    on = (brain.times - 1.3) % every < seconds
    noisy = plus(brain, wave(brain, 50) * on)
    cleaned = denoiser("mains").apply(noisy)
    assert left(cleaned, noisy, brain) < 0.1
    assert size((cleaned.get_data() - brain.get_data())[:, ~on]) < 0.4e-6


def test_trials_that_were_joined_without_a_mark():
    brain = sim.simulate_eeg(30, sfreq=128, channels=8, seed=0)
    jumps = np.random.default_rng(0).uniform(0, 2 * np.pi, 10)[(brain.times // 3).astype(int)]
    noisy = plus(brain, wave(brain, 60, phase=jumps))
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.1


def test_epochs_with_a_line_near_the_nyquist_frequency():
    brain = sim.simulate_eeg(30, sfreq=128, channels=8, seed=0)
    noisy, brain = epochs_of(plus(brain, wave(brain, 60))), epochs_of(brain)
    assert left(denoiser("mains").apply(noisy), noisy, brain) < 0.1


def _brain_signals(raw):
    posterior = np.isin(raw.ch_names, ["O1", "O2"])[:, None] + 0.05
    rng = np.random.default_rng(0)

    def rhythm(low, high):
        sos = signal.butter(2, (low, high), "band", fs=raw.info["sfreq"], output="sos")
        trace = signal.sosfilt(sos, rng.normal(size=raw.n_times))
        return np.tile(5e-6 * trace / trace.std(), (len(raw.ch_names), 1))

    return {
        "a 40 Hz steady response": wave(raw, 40, 3e-6),
        "a posterior response to 48 Hz flicker": posterior * wave(raw, 48, 3e-6),
        "the harmonics of 17 Hz flicker": sum(wave(raw, 17 * k, 9e-6 / k) for k in (1, 2, 3)),
        "a gamma rhythm": rhythm(52, 58),
        "gamma bursts": wave(raw, 47.5, 8e-6) * np.exp(-(((raw.times % 4 - 2) / 0.3) ** 2)),
        "a beta rhythm": rhythm(15, 20),
    }


@pytest.mark.parametrize("hum", [0, 20e-6])
def test_brain_signal_is_not_hum(brain, hum):
    base = plus(brain, wave(brain, 60, hum))
    alone = quietly(base).get_data()
    for name, added in _brain_signals(brain).items():
        passed = quietly(plus(base, added)).get_data() - alone
        assert np.vdot(passed, added) / np.vdot(added, added) > 0.97, name


def test_beta_survives_beside_railway_power(brain):
    beta = _brain_signals(brain)["a beta rhythm"]
    noisy = plus(brain, wave(brain, 16.7), 16.7)
    passed = quietly(plus(noisy, beta, 16.7)).get_data() - quietly(noisy).get_data()
    assert np.vdot(passed, beta) / np.vdot(beta, beta) > 0.85


def test_a_stated_grid_spares_a_response_at_the_other(brain):
    response = np.isin(brain.ch_names, ["O1", "O2"])[:, None] * wave(brain, 60, 2e-6)
    truth = plus(brain, response)
    error = quietly(plus(truth, wave(brain, 50), 50)).get_data() - truth.get_data()
    assert abs(np.vdot(error, response)) < 0.01 * np.vdot(response, response)


def test_strength_sets_what_is_left_at_the_line():
    noisy, brain = pair("mains")
    levels = []
    for strength in (0.5, 1, 2):
        freqs, ratio = over_truth_db(denoiser("mains", strength=strength).apply(noisy), brain)
        levels.append(ratio[freqs == 50][0])
    assert levels[0] > 2 and abs(levels[1]) < 2 and levels[2] < -2


def test_hum_between_stimulator_pulses(brain):
    noisy = plus(brain, wave(brain, 50, 100e-6))
    pulses = np.zeros(brain.n_times)
    for onset in range(400, brain.n_times - 250, 310):
        pulses[onset : onset + 3] = 20e-3 * np.array([1, -0.6, 0.36])
    away = np.convolve(pulses != 0, np.ones(15), "same") == 0
    cleaned = denoiser("mains").apply(plus(noisy, pulses))
    assert size((cleaned.get_data() - brain.get_data())[:, away]) < 0.8e-6


def test_the_log_names_the_lines_and_their_patterns(brain):
    noisy = plus(brain, wave(brain, 50) + wave(brain, 100, 5e-6) + wave(brain, 61.5, 10e-6))
    _, log = denoiser("mains").apply(noisy, return_log=True)
    (step,) = log.steps
    assert step.facts == {"lines_hz": [50, 61.5], "harmonics_hz": [50, 61.5, 100, 123]}
    np.testing.assert_allclose(step.patterns["50 Hz"], wave(brain, 50).std(1), rtol=0.05)
    assert "Leske" in log.methods()


@pytest.mark.parametrize("seed", range(3))
def test_bursts_of_muscle_are_not_reported_as_a_second_line(seed):
    raw = sim.add_mains(sim.add_muscle(sim.simulate_eeg(60, seed=seed), seed=seed + 2), seed=3)
    assert denoiser("mains").apply(raw, return_log=True)[1].steps[0].facts["lines_hz"] == [50]


def test_a_lone_peak_at_a_harmonic_of_the_other_grid_is_no_second_line():
    brain = sim.simulate_eeg(40, sfreq=500, channels=8, seed=0)
    noisy = plus(brain, wave(brain, 60) + wave(brain, 150, 1e-6))
    assert denoiser("mains").apply(noisy, return_log=True)[1].steps[0].facts["lines_hz"] == [60]
