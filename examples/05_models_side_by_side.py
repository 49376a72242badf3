"""
The models side by side
=======================

Each eye and muscle model, with and without its guard, on simulated EEG with K-complexes and gamma
bursts.
"""

# %%
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_brain_events, add_eyes, add_muscle, simulate_eeg

mne.set_log_level("error")
# On clean EEG, removing nothing is the right result.
warnings.filterwarnings("ignore", ".*removed nothing")
brain = add_brain_events(simulate_eeg(60, seed=0), "k_complexes", seed=1)
brain = add_brain_events(brain, "gamma", seed=2)
tasks = [
    (add_eyes(brain, seed=3), ["eog", "eegdnet-eog", "lstmgan-eog"]),
    (add_muscle(brain, seed=3), ["emg", "eegdnet-emg", "pix2pix", "lstmgan-emg"]),
]


def distance(a, b):
    return np.std(a.get_data() - b.get_data())


# %%
# Lower is better in both panels. The right one is the price of running a model on EEG that has no
# artifact.
names, errors, harms = [], [], []
for noisy, models in tasks:
    for name in models:
        pair = [DeepDenoiser(name, guard=guard) for guard in (False, True)]
        names.append(name)
        errors.append([distance(d.apply(noisy), brain) / distance(noisy, brain) for d in pair])
        harms.append([distance(d.apply(brain), brain) / brain.get_data().std() for d in pair])

figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
titles = ["Error after cleaning, over the error before", "Change to clean EEG"]
for panel, values, title in zip(panels, (errors, harms), titles, strict=True):
    for index, label in enumerate(("Bare network", "With guard")):
        rows = np.arange(len(names)) + 0.4 * index - 0.2
        panel.bar_label(panel.barh(rows, np.array(values)[:, index], 0.4, label=label), fmt=" %.2f")
    panel.set_title(title)
    panel.margins(x=0.15)
panels[0].set_yticks(range(len(names)), names)
panels[0].invert_yaxis()
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
plt.show()
