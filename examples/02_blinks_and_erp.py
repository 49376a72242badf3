"""
Blinks and an ERP, beside ICA
=============================

Both methods should remove the simulated blinks and keep the simulated evoked response.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_denoise import DeepDenoiser, compare
from mne_denoise.simulation import add_eyes, simulate_eeg

mne.set_log_level("error")
brain = simulate_eeg(180, channels=32, seed=0)
events = mne.make_fixed_length_events(brain, start=1, stop=178, duration=1.5)
wave = 10e-6 * np.exp(-0.5 * (((brain.times - 1) % 1.5 - 0.35) / 0.07) ** 2)
rows = {"Fp": 0.2, "F": 0.5, "FC": 0.8, "C": 1.0, "CP": 0.8, "P": 0.5}
sizes = [rows.get(name.rstrip("z0123456789"), 0.1) for name in brain.ch_names]
brain[:, :] = brain.get_data() + np.outer(sizes, wave)
raw = add_eyes(brain, blinks=20, seed=1)

# %%
# ICA needs a component to be chosen. The denoiser does not.
cleaned = DeepDenoiser("eog").apply(raw)
compare(raw, cleaned).plot()

ica = mne.preprocessing.ICA(15, method="infomax", max_iter=40, random_state=0)
ica.fit(raw.copy().filter(1, None), decim=3)
by_ica = ica.apply(raw.copy(), exclude=[abs(ica.find_bads_eog(raw, "Fp1")[1]).argmax()])

# %%
# The evoked response at a frontal and a central channel.
figure, panels = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
versions = {
    "With blinks": (raw, "0.7"),
    "Truth": (brain, "k"),
    "ICA": (by_ica, "C1"),
    "eog": (cleaned, "C0"),
}
for label, (version, colour) in versions.items():
    evoked = mne.Epochs(version, events, tmax=0.8).average()
    for panel, name in zip(panels, ("Fp1", "Cz"), strict=True):
        panel.plot(evoked.times, evoked.get_data(name)[0] * 1e6, colour, label=label, lw=1)
        panel.set(title=name, xlabel="Time (s)", ylabel="µV")
panels[1].legend()
plt.show()
