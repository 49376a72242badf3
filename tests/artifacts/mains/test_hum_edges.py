"""The LSTM paper's mains task, whose short windows are mostly decided at their ends."""

import mne
import numpy as np

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim


def test_hum_goes_up_to_the_ends_of_an_epoch():
    brain = sim.simulate_eeg(4, sfreq=160, channels=8, seed=0)
    brain.info["line_freq"] = 50
    truth = brain.get_data()
    hum = 4 * truth.std() * np.sin(2 * np.pi * 50 * brain.times + np.arange(8)[:, None])
    noisy = mne.EpochsArray((truth + hum)[None], brain.info, verbose=False)
    left = DeepDenoiser("lstmgan-line", guard=False).apply(noisy).get_data()[0] - truth
    for part in (left[:, :8], left[:, -8:], left):
        assert part.std() < 0.05 * hum.std()
