"""From a scanner file to what a pulse-artifact model expects."""

from collections.abc import Sequence

import mne
import numpy as np

from ..recordings.channels import channel_kinds
from ..recordings.container import check_raw, named_rows, segments, whole_if_need_be, with_samples
from ..recordings.positions import montage_of
from ..screening.ecg import EXCERPT_SECONDS, ecg_rows
from ..signals.resampling import decimate, decimate_triggers
from ..signals.spans import Span, bridge
from ..signals.timeline import Timeline
from ..support.messages import logger, warn
from .leads import lead_rows
from .markers import Volumes, trigger_changes
from .methods import Step, filter_step, gradient_step, resample_step
from .passband import band_pass
from .scan import WINDOW, Scan, corrected_samples

_LOW_HZ, _HIGH_HZ, _RATE_HZ = 0.1, 70.0, 250.0
_ROUNDING = 1e-6  # files hold rates and band edges as float32


def prepare_fmri(
    raw: mne.io.BaseRaw,
    volumes: Volumes = None,
    *,
    picks: Sequence[str] | None = None,
    window: int = WINDOW,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Remove the gradient artifact, resample to 250 Hz and band-pass to 0.1-70 Hz.

    Each step is skipped if the recording does not need it, and the rate is never raised.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not modified. If it is not preloaded it is read in pieces, and only
        the result is held in memory.
    volumes : None | str | float | array-like
        What is known of the volumes, as in :func:`~mne_denoise.remove_gradient`.
    picks : list of str | None
        Names of the channels to band-pass. None takes the EEG, without the channels whose names
        say ECG, EOG, EMG or trigger, or whose signal is an ECG. The gradient artifact is removed
        from all EEG, ECG, EOG and EMG channels and from other sensors that show it, and every
        channel is resampled.
    window : int
        The number of neighbouring volumes in each gradient template.
    n_jobs : int | None
        The number of threads. None is one, and -1 is all that the process may use.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    raw : mne.io.Raw
        A preloaded copy. Its ``info`` records the new band if all good EEG channels were picked.

    Raises
    ------
    ValueError
        If there is gradient artifact but its volumes cannot be found.

    See Also
    --------
    remove_gradient : The first step alone.
    """
    check_raw(raw, "prepare_fmri")
    with mne.use_log_level(verbose):
        raw, named = whole_if_need_be(raw), picks is not None
        return run_chain(raw, volumes, picks=picks, window=window, n_jobs=n_jobs, named=named)[0]


def run_chain(
    raw: mne.io.BaseRaw,
    volumes: Volumes = None,
    *,
    picks: Sequence[str] | None = None,
    window: int = WINDOW,
    n_jobs: int | None = None,
    named: bool = False,
) -> tuple[mne.io.BaseRaw, list[Step]]:
    """The result of `prepare_fmri`, and the steps that ran.

    Unless the user `named` the picks, an ECG among them is not filtered.
    """
    kinds = np.array(channel_kinds(raw.info))
    eeg = np.flatnonzero(kinds == "eeg")
    rows = eeg if picks is None else named_rows(raw, picks)
    if not len(rows):
        raise ValueError(
            "The recording has no EEG channel. Set the types with raw.set_channel_types, or name "
            "the channels in picks."
        )
    scan = Scan(raw, volumes, np.union1d(lead_rows(raw), rows), window, n_jobs, sensors=True)
    if not (scan.runs or scan.uncorrected):
        logger.info("No gradient artifact found: skipping its removal")

    steps = []
    rate, fields = raw.info["sfreq"], {}
    if rate > _RATE_HZ * (1 + _ROUNDING):
        logger.info(f"Resampling from {rate:g} to {_RATE_HZ:g} Hz")
        data, spans = _resampled(scan, np.flatnonzero(kinds == "stim"))
        steps.append(resample_step(rate, _RATE_HZ))
        rate = _RATE_HZ
        fields = {"sfreq": rate, "lowpass": min(raw.info["lowpass"], rate / 2)}
    else:
        logger.info(f"The rate is {rate:g} Hz: skipping resampling")
        data, spans = corrected_samples(scan), segments(raw)
    if scan.runs:
        steps.insert(0, gradient_step(scan.summary()))

    if not named:
        hearts = _hearts(raw.info, data, rate, rows)
        rows, eeg = np.setdiff1d(rows, hearts), np.setdiff1d(eeg, hearts)
    band = {}
    if raw.info["highpass"] < _LOW_HZ * (1 - _ROUNDING):
        band["highpass"] = _LOW_HZ
    if min(raw.info["lowpass"], rate / 2) > _HIGH_HZ * (1 + _ROUNDING):
        band["lowpass"] = _HIGH_HZ
    if band:
        edges = ", ".join(f"{name} {edge:g} Hz" for name, edge in band.items())
        logger.info(f"Filtering {len(rows)} channels: {edges}")
        for start, stop in spans:
            band_pass(data[:, start:stop], rows, rate, band.get("highpass"), band.get("lowpass"))
        steps.append(filter_step(band))
    else:
        logger.info(f"The band is within {_LOW_HZ:g}-{_HIGH_HZ:g} Hz: skipping filtering")
    if all(raw.ch_names[row] in raw.info["bads"] for row in np.setdiff1d(eeg, rows)):
        fields |= band

    out = with_samples(raw, data, **fields)
    scan.report(out)
    return out, steps


def _hearts(info: mne.Info, data: np.ndarray, sfreq: float, rows: np.ndarray) -> np.ndarray:
    """Those of `rows` whose signal is an ECG."""
    excerpt = data[rows, : round(EXCERPT_SECONDS * sfreq)]
    bridge(excerpt)
    unplaced = np.isnan(montage_of(info, rows).places[:, 0])
    return rows[ecg_rows(excerpt, Timeline.of(sfreq, [excerpt.shape[1]]), unplaced)]


def _resampled(scan: Scan, triggers: np.ndarray) -> tuple[np.ndarray, list[Span]]:
    """The corrected samples at the new rate, and their continuous segments."""
    raw, step = scan.raw, scan.sfreq / _RATE_HZ
    places = segments(raw, _RATE_HZ)
    length = places[-1][1]
    data = np.empty((len(raw.ch_names), length))
    for span, place in zip(segments(raw), places, strict=True):
        if place[1] > place[0]:
            decimate(scan.stream(span), span, step, data, place)
    for row in triggers:
        data[row], fits = decimate_triggers(*trigger_changes(raw, row), step, length)
        if not fits:
            warn(
                f"Channel {raw.ch_names[row]!r} changes too often for {_RATE_HZ:g} Hz, and has "
                "lost events. Call mne.find_events on the original recording."
            )
    return data, [(start, stop) for start, stop in places if stop > start]
