"""
Muscle and mains
================

Simulated jaw clenches, and 60 Hz hum with harmonics. The line frequency is found from the data.
"""

# %%
import mne

from mne_denoise import DeepDenoiser, compare
from mne_denoise.simulation import add_mains, add_muscle, simulate_eeg

mne.set_log_level("warning")
brain = simulate_eeg(60, channels=32, seed=0)
raw = add_mains(add_muscle(brain, seed=1), freq=60, seed=2)

# %%
# The hum goes, and leaves no notch in the spectrum.
without_hum = DeepDenoiser("line").apply(raw)
compare(raw, without_hum).plot(duration=2)

# %%
# Muscle is subtracted only during the clenches, which ``compare`` gives as annotations.
comparison = compare(without_hum, DeepDenoiser("emg").apply(without_hum))
print(comparison)
print("Changed spans start at", comparison.annotations.onset.round(1))
comparison.plot()
