"""
Fine-tuning
===========

A few steps on paired, simulated recordings. Real use needs more data and some hundreds of steps.
"""

# %%
import json
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from mne_denoise import compare_models
from mne_denoise.simulation import add_muscle, simulate_eeg
from mne_denoise.training import fine_tune

mne.set_log_level("error")
clean = simulate_eeg(120, channels=8, seed=0)
scratch = tempfile.TemporaryDirectory()
noisy = add_muscle(clean, bursts=20, seed=1)
folder = fine_tune("eegdnet-emg", noisy, clean, Path(scratch.name) / "our-emg", steps=40)

# %%
# The card records the run.
losses = json.loads((folder / "card.json").read_text())["training"]["validation_loss"]
plt.figure(figsize=(5, 3), layout="constrained")
plt.plot([int(step) for step in losses], list(losses.values()), "o-")
plt.xlabel("Step")
plt.ylabel("Validation loss")
plt.show()

# %%
# Compare the two on a recording that neither has seen.
other = add_muscle(simulate_eeg(60, channels=8, seed=2), seed=3)
print(compare_models({"Built in": "eegdnet-emg", "Fine-tuned": folder}, other))
scratch.cleanup()
