"""
What was found, and a paragraph for a paper
===========================================

``"auto"`` on simulated EEG with blinks, jaw clenches and hum, and the log of what it did.
"""

# %%
import mne

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_eyes, add_mains, add_muscle, simulate_eeg

mne.set_log_level("warning")
raw = add_mains(add_muscle(add_eyes(simulate_eeg(60, seed=0), seed=1), seed=2), seed=3)
cleaned, log = DeepDenoiser("auto").apply(raw, return_log=True)
print(log)

# %%
# Where and when each model removed something.
log.plot()

# %%
# The events are annotations, so they can mark the input or cut it into epochs. The cleaned
# recording does not gain them.
events, _ = mne.events_from_annotations(raw.copy().set_annotations(log.annotations), {"blink": 1})
for label, version in (("Before", raw), ("After", cleaned)):
    blink = mne.Epochs(version, events, tmax=0.6).average().get_data("Fp1")
    print(f"{label}: the average blink peaks at {1e6 * abs(blink).max():.0f} µV")

# %%
# The methods name only the steps that ran. ``log.save("log.json")`` keeps the whole record.
print(log.methods())
