"""Check, copy and update the user's Raw or Epochs."""

from typing import Any, TypeAlias

import mne
import numpy as np

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs


def as_instance(inst: Any) -> Instance:
    """`inst` if it is a Raw or Epochs. scikit-learn's splitters give lists of single epochs."""
    if isinstance(inst, list) and inst and all(isinstance(one, mne.BaseEpochs) for one in inst):
        parts = [one.copy().set_annotations(None) for one in inst]
        return mne.concatenate_epochs(parts, verbose="error")
    if not isinstance(inst, Instance):
        raise TypeError(
            f"Expected an MNE Raw or Epochs, not {type(inst).__name__}. Wrap an array in "
            "mne.io.RawArray or mne.EpochsArray, read a file with mne.io.read_raw, and clean "
            "epochs before averaging them."
        )
    return inst


def loaded_copy(inst: Instance) -> Instance:
    work = inst.copy().load_data()
    if not len(work):
        raise ValueError("There are no epochs to clean. See epochs.drop_log for why they went.")
    first = (
        work.get_data(0, 0, 1) if isinstance(work, mne.io.BaseRaw) else work.get_data(copy=False)
    )
    if np.iscomplexobj(first):
        raise ValueError("The data are complex. Clean them before apply_hilbert.")
    return work


def replace_contents(inst: Instance, result: Instance) -> Instance:
    """Give `inst` the state of its cleaned copy, in one step that no interrupt can split."""
    inst.__dict__ = result.__dict__
    return inst


def duration_of(inst: Instance) -> float:
    """The seconds that `inst` holds, with epochs laid end to end."""
    samples = inst.n_times if isinstance(inst, mne.io.BaseRaw) else len(inst) * len(inst.times)
    return float(samples / inst.info["sfreq"])


def baselined(x: np.ndarray, epochs: mne.BaseEpochs) -> np.ndarray:
    """(..., time) such that adding it keeps the baseline of baseline-corrected `epochs` at zero."""
    low, high = epochs.baseline or (np.inf, np.inf)
    within = (epochs.times >= low - 1e-9) & (epochs.times <= high + 1e-9)
    return x - x[..., within].mean(-1, keepdims=True) if within.any() else x
