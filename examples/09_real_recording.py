"""
A real recording
================

Two minutes of 64-channel motor imagery from PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk
et al. 2004). No model was trained on this person. The example runs only where the file is present,
and this fetches it once:

.. code-block:: sh

   python -c "import mne; mne.datasets.eegbci.load_data(61, 4, update_path=True)"
"""

# %%
import sys
from pathlib import Path

import mne
import numpy as np

from mne_denoise import DeepDenoiser, audit, compare

mne.set_log_level("warning")
home = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA", "~/mne_data")
if not any(Path(home).expanduser().glob("MNE-eegbci-data/**/S061R04.edf")):
    print("The recording is not here. Fetch it with mne.datasets.eegbci.load_data(61, 4).")
    sys.exit()
(path,) = mne.datasets.eegbci.load_data(61, 4, update_path=False)
raw = mne.io.read_raw(path, preload=True)
mne.datasets.eegbci.standardize(raw)

# %%
# Clean it, and see what went.
denoiser = DeepDenoiser("auto")
cleaned, log = denoiser.apply(raw, return_log=True)
print(log)
compare(raw, cleaned).plot()

# %%
# Measure what was kept.
result = audit(denoiser, raw)
print(result)
result.plot()

# %%
# A trial's largest peak-to-peak range is what a rejection limit acts on.
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
for label, version in (("Before", raw), ("After", cleaned)):
    trials = mne.Epochs(version.copy().filter(1, 40), events, tmax=2).get_data(units="uV")
    print(f"{label}: {np.median(np.ptp(trials, axis=2).max(1)):.0f} µV in the median trial")
