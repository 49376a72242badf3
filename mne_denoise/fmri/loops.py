"""What carbon wire loops explain of the EEG (Masterton et al. 2007).

A loop on the cap picks up the voltage that any movement in the field induces, and no EEG.
"""

import numpy as np

from ..signals.regression import slowly_fitted
from ..signals.timeline import Timeline
from .methods import Step

# The loops are shifted by up to this many seconds either way, in steps of about 4 ms.
_LAG_SECONDS, _LAG_STEPS = 0.016, 4
# Long enough to cost little EEG, and short enough to follow the head's position.
_WINDOW_SECONDS = 60.0
# A loop's own drift says nothing of an electrode's.
_DRIFT_HZ = 0.25
_REFERENCE = (
    "Masterton RAJ, Abbott DF, Fleming SW, Jackson GD (2007). Measurement and reduction of motion "
    "and ballistocardiogram artefacts from simultaneous EEG and fMRI recordings. NeuroImage 37, "
    "202-211."
)


def induced(
    eeg: np.ndarray, loops: np.ndarray, timeline: Timeline, trusted: np.ndarray
) -> np.ndarray:
    """The part of the `eeg` that the lagged `loops` predict, fitted on the `trusted` samples."""
    eeg, loops = (timeline.band(x, _DRIFT_HZ, None) for x in (eeg, loops))
    loops = loops / (loops.std(1, keepdims=True) + 1e-30)
    times = np.arange(timeline.n_times)
    segment = timeline.segment_of(times)
    first, last = timeline.edges[segment], timeline.edges[segment + 1] - 1
    lags = np.linspace(-1, 1, 2 * _LAG_STEPS + 1) * _LAG_SECONDS * timeline.sfreq
    lagged = np.vstack(
        [loops[:, np.clip(times + lag, first, last)] for lag in np.unique(lags.round().astype(int))]
    )
    window = timeline.samples(_WINDOW_SECONDS)
    # A second fit weighs each moment by its misfit, so that blinks and pops steer nothing. The
    # weight is squared, since a burst in the loops has a say that grows with its power too.
    misfit = np.square(eeg - slowly_fitted(eeg, lagged, window, trusted)).mean(0)
    misfit = timeline.smooth(misfit, 0.5)
    usual = np.median(misfit) + 1e-30
    return slowly_fitted(eeg, lagged, window, trusted * (usual / np.maximum(misfit, usual)) ** 2)


def step(names: list[str], removed_db: float) -> Step:
    settings = {
        "channels": names,
        "lag_seconds": _LAG_SECONDS,
        "window_seconds": _WINDOW_SECONDS,
        "removed_db": round(float(removed_db), 1),
    }
    method = (
        f"The EEG was regressed on the carbon wire loops {', '.join(names)}, at lags of up to "
        f"{1000 * _LAG_SECONDS:g} ms in windows of {_WINDOW_SECONDS:g} s (Masterton et al., 2007), "
        f"which lowered its power by {removed_db:z.1f} dB."
    )
    return {"step": "loops", "settings": settings, "method": method, "references": [_REFERENCE]}
