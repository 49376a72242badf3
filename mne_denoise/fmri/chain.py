"""From a scanner file to what a pulse-artifact model expects."""

from collections.abc import Sequence
from numbers import Real

import mne
import numpy as np

from ..recordings.channels import channel_kinds
from ..recordings.container import check_raw, named_rows, segments, whole_if_need_be, with_samples
from ..recordings.positions import montage_of
from ..screening.ecg import EXCERPT_SECONDS, ecg_rows
from ..signals.resampling import decimate, decimate_triggers
from ..signals.spans import Span, bridge
from ..signals.timeline import Timeline
from ..support.messages import log_level, logger, warn
from .leads import lead_rows
from .markers import Volumes, trigger_changes
from .methods import Step, filter_step, gradient_step, resample_step
from .passband import STOP_BAND, band_pass
from .scan import WINDOW, Scan, corrected_samples

Band = tuple[float | None, float | None]

_BAND, _RATE_HZ = (0.1, 70.0), 250.0
_ROUNDING = 1e-6  # files hold rates and band edges as float32


def prepare_fmri(
    raw: mne.io.BaseRaw,
    volumes: Volumes = None,
    *,
    sfreq: float = _RATE_HZ,
    band: Band = _BAND,
    picks: Sequence[str] | None = None,
    window: int = WINDOW,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Remove the gradient artifact, resample and band-pass.

    Each step is skipped if the recording does not need it, and the rate is never raised.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not modified. If it is not preloaded it is read in pieces, and only
        the result is held in memory.
    volumes : None | str | float | array-like
        What is known of the volumes, as in :func:`~mne_denoise.remove_gradient`.
    sfreq : float
        The new rate in Hz. Resampling is flat up to 0.4 of it.
    band : tuple of (float | None)
        The edges of the pass band in Hz, below half of ``sfreq``. None leaves that side open.
        The gradient templates are fitted above this band, so gamma within it is kept.
    picks : list of str | None
        Names of the channels to band-pass. None takes the EEG, without the channels whose names
        say ECG, EOG, EMG or trigger, or whose signal is an ECG. The gradient artifact is removed
        from all EEG, ECG, EOG and EMG channels and from other sensors that show it, and every
        channel is resampled.
    window : int
        The fewest volumes that are fitted together. A volume under 2 s counts in proportion.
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
        If there is gradient artifact but its volumes cannot be found, or if ``sfreq`` or
        ``band`` is impossible.

    See Also
    --------
    remove_gradient : The first step alone.
    """
    check_raw(raw, "prepare_fmri")
    with log_level(verbose):
        return run_chain(
            raw,
            volumes,
            sfreq=sfreq,
            band=band,
            picks=picks,
            window=window,
            n_jobs=n_jobs,
            named=picks is not None,
        )[0]


def run_chain(
    raw: mne.io.BaseRaw,
    volumes: Volumes = None,
    *,
    sfreq: float = _RATE_HZ,
    band: Band = _BAND,
    picks: Sequence[str] | None = None,
    window: int = WINDOW,
    n_jobs: int | None = None,
    named: bool = False,
) -> tuple[mne.io.BaseRaw, list[Step]]:
    """The result of `prepare_fmri`, and the steps that ran.

    Unless the user `named` the picks, an ECG among them is not filtered.
    """
    low, high = _checked_band(band, sfreq, raw.info["sfreq"])
    raw, sfreq = whole_if_need_be(raw), float(sfreq)
    kinds = np.array(channel_kinds(raw.info))
    eeg = np.flatnonzero(kinds == "eeg")
    rows = eeg if picks is None else named_rows(raw, picks)
    if not len(rows):
        raise ValueError(
            "The recording has no EEG channel. Set the types with raw.set_channel_types, or name "
            "the channels in picks."
        )
    kept = min(STOP_BAND * (high or np.inf), sfreq / 2)
    corrected = np.union1d(lead_rows(raw), rows)
    scan = Scan(raw, volumes, corrected, window, n_jobs, sensors=True, kept=kept)
    if not (scan.runs or scan.uncorrected):
        logger.info("No gradient artifact found: skipping its removal")

    steps = []
    rate, fields = raw.info["sfreq"], {}
    if rate > sfreq * (1 + _ROUNDING):
        logger.info(f"Resampling from {rate:g} to {sfreq:g} Hz")
        data, spans = _resampled(scan, sfreq, np.flatnonzero(kinds == "stim"))
        steps.append(resample_step(rate, sfreq))
        rate = sfreq
        fields = {"sfreq": rate, "lowpass": min(raw.info["lowpass"], rate / 2)}
    else:
        logger.info(f"The rate is {rate:g} Hz: skipping resampling")
        data, spans = corrected_samples(scan), segments(raw)
    if scan.runs:
        steps.insert(0, gradient_step(scan.summary(), scan.onsets()))

    if not named:
        hearts = _hearts(raw.info, data, rate, rows)
        rows, eeg = np.setdiff1d(rows, hearts), np.setdiff1d(eeg, hearts)
    edges = {}
    if low and raw.info["highpass"] < low * (1 - _ROUNDING):
        edges["highpass"] = low
    if high and min(raw.info["lowpass"], rate / 2) > high * (1 + _ROUNDING):
        edges["lowpass"] = high
    if edges:
        said = ", ".join(f"{name} {edge:g} Hz" for name, edge in edges.items())
        logger.info(f"Filtering {len(rows)} channels: {said}")
        for start, stop in spans:
            band_pass(data[:, start:stop], rows, rate, edges.get("highpass"), edges.get("lowpass"))
        steps.append(filter_step(edges))
    else:
        logger.info(f"The band is within {low or 0:g}-{high or rate / 2:g} Hz: skipping filtering")
    if all(raw.ch_names[row] in raw.info["bads"] for row in np.setdiff1d(eeg, rows)):
        fields |= edges

    out = with_samples(raw, data, **fields)
    scan.report(out)
    return out, steps


def _checked_band(band: Band, sfreq: float, recorded: float) -> Band:
    """`band` as floats, if it and `sfreq` make sense for data `recorded` at that rate."""

    def hertz(name: str, value: object, fix: str) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number in Hz, got {value!r}. {fix}")
        if not 0 < float(value) < np.inf:
            raise ValueError(f"{name} must be finite and above 0 Hz, got {value!r}. {fix}")
        return float(value)

    nyquist = hertz("sfreq", sfreq, "Pass the new rate, such as sfreq=500.") / 2
    fix = "Pass band=(low, high), such as (0.1, 70), with None for a side that stays open."
    edges = band.tolist() if isinstance(band, np.ndarray) else band
    if not isinstance(edges, tuple | list) or len(edges) != 2:
        raise TypeError(f"band must be a pair of frequencies, got {band!r}. {fix}")
    low, high = (None if edge is None else hertz("Each edge of band", edge, fix) for edge in edges)
    if low and high and low >= high:
        raise ValueError(f"The first edge of band must be the lower, got {band!r}. {fix}")
    if high and high >= nyquist:
        raise ValueError(
            f"band ends at {high:g} Hz, but sfreq={sfreq:g} holds only what is below its Nyquist "
            f"frequency, {nyquist:g} Hz. Lower band, or raise sfreq to {2.5 * high:g} or more."
        )
    if low and low >= (nyquist := min(nyquist, recorded / 2)):
        raise ValueError(
            f"band begins at {low:g} Hz, but the result holds only what is below its Nyquist "
            f"frequency, {nyquist:g} Hz. Lower band."
        )
    return low, high


def _hearts(info: mne.Info, data: np.ndarray, sfreq: float, rows: np.ndarray) -> np.ndarray:
    """Those of `rows` whose signal is an ECG."""
    excerpt = data[rows, : round(EXCERPT_SECONDS * sfreq)]
    bridge(excerpt)
    unplaced = np.isnan(montage_of(info, rows).places[:, 0])
    return rows[ecg_rows(excerpt, Timeline.of(sfreq, [excerpt.shape[1]]), unplaced)]


def _resampled(scan: Scan, sfreq: float, triggers: np.ndarray) -> tuple[np.ndarray, list[Span]]:
    """The corrected samples at the new rate, and their continuous segments."""
    raw, step = scan.raw, scan.sfreq / sfreq
    places = segments(raw, sfreq)
    length = places[-1][1]
    data = np.empty((len(raw.ch_names), length))
    for span, place in zip(segments(raw), places, strict=True):
        if place[1] > place[0]:
            decimate(scan.stream(span), span, step, data, place)
    for row in triggers:
        data[row], fits = decimate_triggers(*trigger_changes(raw, row), step, length)
        if not fits:
            warn(
                f"Channel {raw.ch_names[row]!r} changes too often for {sfreq:g} Hz, and has "
                "lost events. Call mne.find_events on the original recording."
            )
    return data, [(start, stop) for start, stop in places if stop > start]
