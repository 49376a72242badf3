"""Keep uncorrected gradient artifact away from the pulse networks."""

import mne

from ..recordings.instances import Instance
from .detection import has_gradient

_SECONDS_AT_ONCE = 60


def holds_gradient(inst: Instance, names: list[str]) -> bool:
    """Whether the named channels show uncorrected gradient artifact. `inst` need not be loaded."""
    sfreq, some = inst.info["sfreq"], names[:: max(1, len(names) // 8)]
    if isinstance(inst, mne.io.BaseRaw):
        step = int(_SECONDS_AT_ONCE * sfreq)
        parts = (inst.get_data(some, i, i + step) for i in range(0, inst.n_times, step))
    else:
        step = max(1, int(_SECONDS_AT_ONCE * sfreq / len(inst.times)))
        parts = (inst.get_data(some, slice(i, i + step)) for i in range(0, len(inst), step))
    return any(has_gradient(part, sfreq) for part in parts)
