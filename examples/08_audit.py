"""
Is my EEG still there?
======================

An audit adds a tracer, which is known brain-like signal, and measures how much of it a cleaner
keeps. It needs no ground truth, so it works on your recordings as it does on this simulated one.
"""

# %%
import matplotlib.pyplot as plt
import mne

from mne_denoise import DeepDenoiser, audit
from mne_denoise.simulation import add_eyes, add_pulse, simulate_eeg

mne.set_log_level("error")
brain = simulate_eeg(60, seed=0)
raw = add_eyes(brain, blinks=20, horizontal=10, seed=1)
result = audit(DeepDenoiser("eog"), raw)
print(result)
result.plot()

# %%
# Any function from Raw to Raw can be audited, so you can set your own pipeline beside ours. Read
# what was kept together with what was removed: doing nothing keeps everything.
ica = mne.preprocessing.ICA(15, method="infomax", max_iter=40, random_state=0)
ica.fit(raw.copy().filter(1, None), decim=3)
ica.exclude = [abs(ica.find_bads_eog(raw, "Fp1")[1]).argmax()]
for name, cleaner in {"eog": DeepDenoiser("eog"), "ICA": ica.apply}.items():
    result = audit(cleaner, raw)
    print(
        f"{name}: removed {result.removed_db['delta']:.1f} dB of delta power, "
        f"and kept {result.regions['frontal']:.0%} of the frontal EEG"
    )

# %%
# ``strength`` trades EEG kept for artifact removed. Here it is for a simulated pulse artifact.
pulsed = add_pulse(brain, seed=2)
_, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
for strength in (0.25, 1, 2):
    result = audit(DeepDenoiser("bcg", strength=strength), pulsed)
    axes.plot(result.removed_db["theta"], 100 * result.overall, "o", label=f"strength {strength}")
axes.set(xlabel="Theta power removed (dB)", ylabel="EEG kept (%)")
axes.legend()
plt.show()
