"""What repeats is not always a scanner. All data are simulated."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import left, pair, with_data

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.artifacts.pulse import presence
from mne_denoise.artifacts.pulse.presence_features import FEATURES
from mne_denoise.fmri.detection import has_gradient
from mne_denoise.recordings.provenance import record_chain


def test_the_estimate_was_trained_on_these_features():
    record = json.loads(Path(presence.__file__).with_name(presence.RECORD_FILE).read_text())
    assert record["features"] == list(FEATURES)
    assert presence.read_weights()["centre"].shape == (len(FEATURES),)


@pytest.mark.parametrize("rate", [1.6, 2.1])
def test_walking_is_no_pulse(rate):
    brain, rng = sim.simulate_eeg(60, seed=0), np.random.default_rng(3)
    phase = 2 * np.pi * rate * brain.times + 0.6 * np.sin(0.7 * brain.times)
    sway = [sum(np.cos(k * phase + rng.uniform(0, 6)) / k for k in range(1, 6)) for _ in range(2)]
    raw = with_data(brain, brain.get_data() + rng.normal(0, 15e-6, (19, 2)) @ sway)
    log = DeepDenoiser("auto").apply(raw, return_log=True)[1]
    assert "heartbeat" not in log.counts


@pytest.fixture
def doubtful(monkeypatch):
    """A pulse whose signal alone is not enough for auto."""
    monkeypatch.setattr(presence, "log_ratio", lambda values, _: np.full(len(values), 1.0))
    return pair("pulse")


def test_doubt_leaves_the_signal_and_names_the_model(doubtful):
    noisy, brain = doubtful
    with pytest.warns(RuntimeWarning, match="may be a pulse artifact.*name the model 'bcg'"):
        log = DeepDenoiser("auto").apply(noisy, return_log=True)[1]
    assert "heartbeat" not in log.counts
    with pytest.warns(RuntimeWarning, match="may be epileptic discharges"):
        assert left(DeepDenoiser("bcg", preprocess=False).apply(noisy), noisy, brain) < 0.5


@pytest.mark.parametrize("trace", ["markers", "gradient"])
def test_a_scanners_traces_settle_the_doubt(doubtful, trace):
    noisy, brain = doubtful
    if trace == "markers":
        noisy.set_annotations(mne.Annotations(np.arange(1, 29, 2.0), 0, "Response/R128"))
    else:
        record_chain(noisy.info, [{"step": "gradient", "settings": {"window": 30}}])
    assert left(DeepDenoiser("auto").apply(noisy), noisy, brain) < 0.5


@pytest.mark.parametrize(
    ("sfreq", "rate"), [(500.0, 125), (1000.0, 160), (2000.0, 185), (5000.0, 140)]
)
def test_a_brain_stimulator_is_no_gradient_artifact(sfreq, rate):
    brain = sim.simulate_eeg(10, sfreq=sfreq, channels=8, seed=0)
    freqs = rate * np.arange(1, 25)[:, None]
    # Its harmonics pass the amplifier's filter in part, and are aliased.
    wave = (np.sin(2 * np.pi * freqs * brain.times) / (1 + (freqs / 0.4 / sfreq) ** 2)).sum(0)
    assert not has_gradient(brain.get_data() + np.outer(np.linspace(-1, 2, 8), 1e-4 * wave), sfreq)
