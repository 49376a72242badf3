"""
Epochs in a scikit-learn pipeline
=================================

Inside a pipeline the guard is calibrated on each training fold alone, so nothing leaks from the
test fold.
"""

# %%
# Two simulated classes differ in frontal theta power, which frequent blinks hide.
import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_eyes, simulate_eeg

mne.set_log_level("error")
raw = add_eyes(simulate_eeg(240, seed=0), blinks=25, amplitude=300e-6, seed=1)
epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
labels = np.random.default_rng(0).integers(2, size=len(epochs))
fz = epochs.ch_names.index("Fz")
epochs.get_data(copy=False)[labels == 1, fz] += 8e-6 * np.sin(2 * np.pi * 4 * epochs.times)


def theta_power(epochs):
    return np.log(epochs.compute_psd("welch", 3, 5, picks="Fz").get_data().mean(axis=2))


# %%
# The denoiser takes and returns ``Epochs``, so it comes first.
decoder = [FunctionTransformer(theta_power), StandardScaler(), LogisticRegression()]
cleaned = cross_val_score(make_pipeline(DeepDenoiser("eog"), *decoder), epochs, labels)
plain = cross_val_score(make_pipeline(*decoder[1:]), theta_power(epochs), labels)

plt.figure(figsize=(4, 3), layout="constrained")
plt.bar(
    ["With blinks", "Cleaned"], [plain.mean(), cleaned.mean()], yerr=[plain.std(), cleaned.std()]
)
plt.ylabel("Accuracy over 5 folds")
plt.ylim(0.5, 1)
plt.show()
