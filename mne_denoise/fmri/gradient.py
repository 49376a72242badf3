"""Remove the MR gradient artifact from a Raw."""

from collections.abc import Sequence

import mne

from ..recordings.container import check_raw, named_rows, whole_if_need_be, with_samples
from ..support.messages import log_level, warn
from .markers import Volumes
from .scan import WINDOW, Scan, corrected_samples


def remove_gradient(
    raw: mne.io.BaseRaw,
    volumes: Volumes = None,
    *,
    picks: Sequence[str] | None = None,
    window: int = WINDOW,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Remove the gradient artifact from EEG recorded during fMRI.

    Each slice loses a template made of the other slices [1]_ by time and sampling phase, and
    fitted to it above 150 Hz [2]_, or above 0.3 of the rate if that is lower. A volume whose slices
    cannot be told apart counts as one slice. Samples outside the scans are unchanged.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, unfiltered and at its original rate. It is not modified, and need not be
        preloaded.
    volumes : None | str | float | array-like
        What is known of the volumes: the name of an annotation or stim channel, the TR in
        seconds, onsets in seconds from the start of the data, or an events array. None looks
        for the usual markers, and otherwise uses the data alone. The exact timing and the extent
        of each run always come from the data.
    picks : list of str | None
        Names of the channels to correct. None corrects EEG, ECG, EOG, EMG and intracranial
        channels, bad ones included, and other sensors that show the artifact, such as carbon
        wire loops. Trigger channels are never corrected.
    window : int
        The fewest volumes that are fitted together. A volume under 2 s counts in proportion.
    n_jobs : int | None
        The number of threads. None is one, and -1 is all that the process may use.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    raw : mne.io.Raw
        A preloaded copy at the same rate. Artifact that could not be removed is annotated
        ``BAD_gradient``, and clipping ``BAD_saturation`` or ``saturation``, each with a warning.

    Raises
    ------
    ValueError
        If there is gradient artifact but its volumes cannot be found.

    See Also
    --------
    prepare_fmri : Also filters and resamples, in bounded memory.

    References
    ----------
    .. [1] Allen, Josephs and Turner (2000). A method for removing imaging artifact from
       continuous EEG recorded during functional MRI. NeuroImage 12, 230-239.
    .. [2] Niazy, Beckmann, Iannetti, Brady and Smith (2005). Removal of FMRI environment
       artifacts from EEG data using optimal basis sets. NeuroImage 28, 720-737.
    """
    check_raw(raw, "remove_gradient")
    with log_level(verbose):
        raw = whole_if_need_be(raw)
        rows = None if picks is None else named_rows(raw, picks)
        scan = Scan(raw, volumes, rows, window, n_jobs, sensors=picks is None)
        if not (scan.runs or scan.uncorrected):
            warn(
                "No gradient artifact was found, so nothing was removed. The recording is already "
                "corrected or was made with the scanner idle; if neither, pass volumes=."
            )
        out = with_samples(raw, corrected_samples(scan))
        scan.report(out)
    return out
