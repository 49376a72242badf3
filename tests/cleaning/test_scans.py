"""What a call does with a scanner's volumes, and with a scanner that it only guessed."""

import numpy as np
import pytest
from helpers import assert_alike, pair, with_data

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim


@pytest.mark.filterwarnings("ignore:Fewer volumes")
def test_logged_volumes_can_be_passed_back():
    noisy = pair("pulse", 30, 1000.0, 4)[0]
    scan = sim.add_gradient(
        noisy, tr=1.00003, slices=16, runs=[(3, 25)], markers=None, gap=0.03, seed=0
    )
    cleaned, log = DeepDenoiser("bcg").apply(scan.crop(1), return_log=True)
    notes = scan.set_annotations(log.annotations).annotations
    np.testing.assert_allclose(notes.onset[notes.description == "volume"], range(3, 28), atol=0.02)
    again = DeepDenoiser("bcg", volumes="volume").apply(scan)
    assert_alike(again.get_data(), cleaned.get_data(), 0.05)


def test_auto_cleans_the_rest_when_it_finds_no_volumes():
    raw = pair("eyes", 40, 2000.0, 4)[0]
    freqs = 15 * np.arange(3, 30)[:, None]
    wander = np.cumsum(np.random.default_rng(0).normal(0, 0.04, (len(freqs), raw.n_times)), axis=1)
    comb = 1e-4 * np.sin(2 * np.pi * freqs * raw.times + wander).sum(axis=0) * (raw.times > 30)
    raw = with_data(raw, raw.get_data() + comb)
    with pytest.warns(RuntimeWarning) as caught:
        cleaned, log = DeepDenoiser("auto").apply(raw, return_log=True)
    assert "without the scanner chain" in str(caught[0].message)
    assert cleaned.info["sfreq"] == 2000 and log.counts["blink"] > 3
    for model in (DeepDenoiser("ssrgan"), DeepDenoiser("auto", volumes=2.0)):
        with pytest.raises(ValueError, match="no volumes"):
            model.apply(raw)
