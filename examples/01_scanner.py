"""
From a scanner file to clean EEG
================================

A simulated 5 kHz BrainVision file with gradient and pulse artifacts, cleaned in one call.
"""

# %%
# Write the file. The scanner's clock drifts against the amplifier's, and two dummy scans have no
# marker.
import tempfile
from pathlib import Path

import mne
import numpy as np

from mne_denoise import DeepDenoiser, compare, prepare_fmri
from mne_denoise.simulation import add_gradient, add_pulse, simulate_eeg

mne.set_log_level("warning")
brain = simulate_eeg(80, sfreq=5000, channels=32, seed=0)
scan = add_gradient(add_pulse(brain, ecg=True, seed=1), tr=2.00003, dummies=2, seed=2)
folder = tempfile.TemporaryDirectory()
scan.export(Path(folder.name) / "scan.vhdr", verbose="error")

# %%
# Read and clean it. The log names each step.
raw = mne.io.read_raw(Path(folder.name) / "scan.vhdr")
cleaned = DeepDenoiser("ssrgan").apply(raw, verbose="info")

# %%
# Compare with the recording after gradient removal alone, to see what the pulse model did.
comparison = compare(prepare_fmri(raw), cleaned)
print(comparison)
comparison.plot()

# %%
# The true EEG is known here, so we can measure how much of it was kept.
truth = prepare_fmri(brain).get_data()
kept = np.sum(cleaned.get_data(brain.ch_names) * truth) / np.sum(truth**2)
print(f"EEG kept: {kept:.0%}")
folder.cleanup()
