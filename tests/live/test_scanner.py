"""The live scanner chain, at the amplifier's rate."""

from functools import cache, partial

import numpy as np
import pytest
from helpers import size
from scipy import signal

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.fmri.live import Gradient
from mne_denoise.signals.ticks import Ticker

SFREQ, TR = 2000, 0.80003


@cache
def brain():
    return sim.simulate_eeg(16, sfreq=SFREQ, channels=4, seed=0)


def scanned(**options):
    options = {"tr": TR, "slices": 12, "runs": [(0.5, 20)], "seed": 1} | options
    return sim.add_gradient(brain(), **options).get_data()


def errors(x, truth, tr=TR):
    """What the gradient step leaves in each second, over the EEG."""
    ticker, known = Ticker(SFREQ), np.nan_to_num(x)
    step, parts = Gradient(tr * SFREQ, len(x), ticker, 16), []
    for start in range(0, x.shape[1] - ticker.tick + 1, ticker.tick):
        part = slice(start, start + ticker.tick)
        parts.append(step.process(known[:, part], np.isnan(x[:, part])))
        step.revise()
    artifact = np.hstack(parts)[:, 16:]
    error = np.nan_to_num((x - truth)[:, : artifact.shape[1]] - artifact)
    return (
        np.array([size(error[:, i : i + SFREQ]) for i in range(0, 15 * SFREQ, SFREQ)]) / truth.std()
    )


@pytest.mark.parametrize("stated", [TR, 0.8, 0.8007])
def test_it_settles(stated):
    left = errors(scanned(), brain().get_data(), stated)
    assert left[0] > 10 and left[4:].max() < 1 and left[11:].max() < 0.4


def test_an_idle_scanner_changes_nothing_and_a_second_run_needs_no_settling():
    left = errors(scanned(runs=[(0.5, 8), (10.7003, 6)]), brain().get_data())
    assert left[8:10].max() == 0 and left[6] < 1 and left[11:].max() < 1


def test_dropped_samples():
    x, truth = (np.delete(y, np.s_[16_300:16_337], 1) for y in (scanned(), brain().get_data()))
    assert errors(x, truth)[9:].max() < 0.6


def test_gaps_a_loose_electrode_and_a_movement():
    x, truth = scanned(), brain().get_data()
    x[:, 14_000:14_500] = np.nan
    assert errors(x, truth)[8:].max() < 0.6
    x[0, 16_000:18_000] = truth[0, 16_000:18_000] = np.random.default_rng(0).normal(0, 5e-3, 2000)
    spoilt, truth = errors(x, truth) * truth.std(), brain().get_data()
    assert spoilt[12:].max() < 0.7 * truth.std()
    assert errors(scanned(movements=[8]), truth)[11:].max() < 1


def test_the_chain_from_markers():
    eeg = sim.simulate_eeg(36, sfreq=1000, channels=8, seed=0)
    pulse = sim.add_pulse(eeg, ecg=True, seed=1)
    scan = sim.add_gradient(pulse, tr=0.60003, slices=12, runs=[(1, 70)], seed=2)
    live = DeepDenoiser("ssrgan").fit(scan.copy().crop(0, 20)).live()
    assert live.sfreq == 1000 and live.lag <= 100
    cleaned = live.process(scan.get_data(start=20_000))[:, -4000:]
    span = {"start": 32_000 - live.lag, "stop": 36_000 - live.lag}
    # At this rate the artifact is aliased, and some of it stays above the EEG.
    lowpass = partial(signal.sosfilt, signal.butter(4, 70, fs=1000, output="sos"))
    truth, (*with_pulse, ecg) = eeg.get_data(**span), pulse.get_data(**span)
    assert size(lowpass(cleaned[:-1] - truth)) < 0.45 * size(lowpass(with_pulse - truth))
    assert np.corrcoef(lowpass(cleaned[-1]), lowpass(ecg))[0, 1] > 0.9
