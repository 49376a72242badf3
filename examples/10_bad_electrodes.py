"""
Repair bad electrodes, and see what is left
===========================================

Simulated EEG with blinks, one electrode that pops, one that is loose and one that is dead.
"""

import matplotlib.pyplot as plt
import numpy as np

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_electrode_faults, add_eyes, simulate_eeg

truth = simulate_eeg(60, channels=32, seed=0)
faults = {"F3": "pops", "P4": "loose", "CP1": "dead"}
raw = add_electrode_faults(add_eyes(truth, seed=1), faults, seed=2)

cleaned, log = DeepDenoiser("auto", mark=True).apply(raw, return_log=True, verbose="warning")
print(log)

# %%
# A rebuilt channel is a prediction from the others, and no measurement. The log has the times.

for name, spans in log.rebuilt.items():
    print(f"{name}: rebuilt for {np.diff(spans).sum():.0f} s")

# %%
# The simulation knows the true EEG, so it shows what was kept as well as what went.

names = ["Fp1", *faults, "O1"]
figure, panels = plt.subplots(len(names), sharex=True, figsize=(9, 6), layout="constrained")
for axes, name in zip(panels, names, strict=True):
    for inst, label, colour in (
        (raw, "recorded", "C3"),
        (truth, "true EEG", "0.6"),
        (cleaned, "cleaned", "k"),
    ):
        axes.plot(
            raw.times[:2500], 1e6 * inst.get_data(name)[0, :2500], colour, lw=0.7, label=label
        )
    axes.set_ylabel(f"{name} (µV)")
panels[0].legend(ncols=3, loc="upper right")
panels[-1].set_xlabel("Time (s)")

# %%
# ``mark=True`` has annotated any artifact that is left, so ``mne.Epochs`` would drop those trials.

print(f"{log.usable:.0%} of the time is usable. Still bad: {log.bads or 'no channel'}.")
