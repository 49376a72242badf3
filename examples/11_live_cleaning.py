"""
Live cleaning
=============

A simulated stream with hum, blinks and jaw clenches is cleaned in chunks of 20 ms, at most 100 ms
late. :doc:`/guides/live` shows the same for a Lab Streaming Layer stream.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_eyes, add_mains, add_muscle, simulate_eeg

mne.set_log_level("warning")
brain = simulate_eeg(75, channels=19, seed=0)
raw = add_mains(add_muscle(add_eyes(brain, blinks=20, seed=1), bursts=10, seed=2), seed=3)

# %%
# The first minute is the calibration.
live = DeepDenoiser(["line", "eog", "emg"]).fit(raw.copy().crop(0, 60)).live(delay=0.1)
print(live)

# %%
# The rest arrives five samples at a time. Each call returns as many, ``live.lag`` samples late.
stream = raw.get_data(tmin=60)
cleaned = np.hstack([live.process(stream[:, i : i + 5]) for i in range(0, stream.shape[1], 5)])

# %%
# Moved back by the lag, the output lines up with the EEG that was simulated.
cleaned, truth = cleaned[:, live.lag :], brain.get_data(tmin=60)
times = 60 + np.arange(cleaned.shape[1]) / live.sfreq
figure, panels = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
for axes, name in zip(panels, ["Fp1", "T7"], strict=True):
    row = live.ch_names.index(name)
    for x, label, colour in [
        (stream, "Input", "0.75"),
        (truth, "EEG", "k"),
        (cleaned, "Live", "C0"),
    ]:
        axes.plot(times, 1e6 * x[row, : len(times)], color=colour, linewidth=0.6, label=label)
    axes.set_ylabel(f"{name} (µV)")
panels[0].legend(ncols=3)
panels[1].set_xlabel("Time (s)")
plt.show()
