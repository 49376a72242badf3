"""Measure how much EEG a cleaner keeps, and what cleaning is worth, on the user's own recording."""

import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import mne
import numpy as np
from scipy import fft, ndimage

from ..cleaning.amplitude import volts_of
from ..cleaning.judge import RATE
from ..cleaning.log import CleaningLog
from ..cleaning.step import union
from ..cleaning.task import outside, rejected, seconds_in, task_of, trials_of
from ..denoiser import DeepDenoiser
from ..recordings.instances import Instance, as_instance, duration_of, loaded_copy
from ..recordings.picking import pick_channels
from ..recordings.positions import directions
from ..recordings.recording import Recording
from ..recordings.spool import working_copy
from ..signals.timeline import Timeline
from ..support.messages import log_level
from .aligned import Aligned, align, covered
from .audit_result import Audit
from .comparison import Comparison
from .metrics import BANDS
from .tracer import LOWEST, Tracer
from .tracing import difference, timeline_of, with_tracer, working_rate
from .worth import Trials, worth_of

Cleaner = DeepDenoiser | Callable[[Any], Any]

_LEAST_SECONDS = 4.0
# A band or a kind of event is reported if the recording has this much of it.
_LEAST_HZ, _LEAST_EVENT_SECONDS = 2.0, 0.5
# Where no log names them, an artifact is where the power removed is this many times its median,
# and more than the tracer's, which is about the size of quiet EEG.
_STANDS_OUT = 4.0
# Under this share of a peak within a second, it is only the high-pass ringing.
_RINGING = 0.1
# An event's tails, in seconds, which count neither as during it nor as between.
_TAILS = 0.1
_PARTS = 10
# The commands audit at most this much of a recording, to bound their time and memory.
_MOST_SECONDS, _MOST_VALUES = 600.0, 2**25


def audit(
    cleaner: Cleaner,
    inst: Instance,
    *,
    picks: Any = None,
    seed: int | None = 0,
    verbose: bool | str | int | None = None,
) -> Audit:
    """Measure how much brain signal a cleaner keeps in your own recording, and what it is worth.

    A tracer, which is known brain-like signal, is added to a copy of the recording. Both are
    cleaned, and the difference between the two results is what is left of the tracer. Where
    a Raw has events, only their task is scored.

    Parameters
    ----------
    cleaner : DeepDenoiser | callable
        A denoiser, or any function from Raw to Raw or from Epochs to Epochs. A function is called
        twice, with copies that it may change. It may filter, resample, and drop epochs or channels.
        Seed it if it is random.
    inst : mne.io.Raw | mne.Epochs
        The recording before cleaning, of at least 4 s. It is left as it was.
    picks : str | list | slice | None
        The channels to score. None takes the denoiser's, or else the good EEG channels.
    seed : int | None
        Seed of the tracer. The same seed gives every cleaner the same tracer.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    result : mne_denoise.evaluation.Audit
        The share kept by band, region and event, the worth, the power removed, and a plot.

    See Also
    --------
    compare : What was removed, without cleaning again.
    """
    if not (isinstance(cleaner, DeepDenoiser) or callable(cleaner)) or isinstance(cleaner, type):
        raise TypeError(
            f"The cleaner comes first, and must be a DeepDenoiser or a function, not {cleaner!r}. "
            "Call audit(DeepDenoiser('auto'), raw), or audit(ica.apply, raw) for a fitted ICA."
        )
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise ValueError(f"seed must be None or a whole number from 0, not {seed!r}.")
    with log_level(verbose):
        inst = _checked(inst)
        if picks is None and isinstance(cleaner, DeepDenoiser):
            picks = cleaner.picks
        names = _picked(inst, picks)
        return _audit(cleaner, inst, *_clean(cleaner, inst), names, seed)


def audit_cleaning(
    denoiser: DeepDenoiser, inst: Instance, cleaned: Instance, log: CleaningLog
) -> Audit:
    """Audit a cleaning that has already run. Of a long recording, only the middle is audited."""
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        inst = _checked(inst)
        names = _picked(inst, denoiser.picks)
        values = len(inst.ch_names) * timeline_of(inst).n_times
        if values <= _MOST_VALUES and log.duration <= _MOST_SECONDS:
            return _audit(denoiser, inst, cleaned, log, names, seed=0)
        start, stop = middle_of(inst, ignored_in(inst, log))
        # Its channels are read one by one, which a file makes slow.
        part = working_copy(cropped(inst, start, stop))
        if isinstance(inst, mne.io.BaseRaw) and np.ndim(denoiser.heartbeats):
            # Times count from the first sample.
            denoiser = copy(denoiser).set_params(heartbeats=np.subtract(denoiser.heartbeats, start))
        result = _audit(denoiser, part, *_clean(denoiser, part), names, seed=0)
        return replace(result, span=(start + result.span[0], start + result.span[1]))


def ignored_in(inst: Instance, log: CleaningLog | None, picks: Any = None) -> np.ndarray:
    """What is neither scored nor drawn: the time outside the task, and junk, unless that is all."""
    task, duration = log._task if log else task_of(inst, trials_of(inst)), duration_of(inst)
    junk = log._marks.get("BAD_junk", union()) if log else union()
    if log is None and isinstance(inst, mne.io.BaseRaw):
        junk = Recording(inst, pick_channels(inst.info, picks), [RATE]).without_junk()[1]
    ignored = union(outside(task, duration), junk)
    return ignored if duration - seconds_in(ignored) >= _LEAST_SECONDS else union()


def _extent(inst: Instance, ignored: np.ndarray) -> tuple[float, float]:
    scored = outside(ignored, duration_of(inst))
    return float(scored[0, 0]), float(scored[-1, 1])


def middle_of(inst: Instance, ignored: np.ndarray, whole: bool = False) -> tuple[float, float]:
    """The start and stop of the task, or of as much of its middle as the commands can hold."""
    (start, stop), sfreq = _extent(inst, ignored), inst.info["sfreq"]
    most = np.inf if whole else min(_MOST_SECONDS, _MOST_VALUES / len(inst.ch_names) / sfreq)
    # On whole epochs, or on whole seconds, which are samples at any other rate too.
    step = 1.0 if isinstance(inst, mne.io.BaseRaw) else len(inst.times) / sfreq
    start = step * int(max(start, (start + stop - most) / 2) / step + 1e-9)
    return start, start + step * max(1, int(min(stop - start + 0.999 * step, most) / step + 1e-9))


def cropped(inst: Instance, start: float, stop: float) -> Instance:
    """`inst` itself, if that is all of it."""
    length = len(inst.times) / inst.info["sfreq"]
    if not start and stop >= duration_of(inst):
        return inst
    if isinstance(inst, mne.io.BaseRaw):
        return inst.copy().crop(start, stop if stop < length else None, include_tmax=stop >= length)
    return inst[round(start / length) : round(stop / length)]


def _checked(inst: Instance) -> Instance:
    inst = as_instance(inst)
    if not isinstance(inst, mne.io.BaseRaw) and not inst.preload:
        inst = loaded_copy(inst)
    seconds = timeline_of(inst).n_times / inst.info["sfreq"]
    if seconds < _LEAST_SECONDS:
        raise ValueError(
            f"An audit needs at least {_LEAST_SECONDS:g} s, and the recording has {seconds:.1f} s."
        )
    return inst


def _picked(inst: Instance, picks: Any) -> list[str]:
    with mne.use_log_level("warning"):
        return [inst.ch_names[index] for index in pick_channels(inst.info, picks)]


def _clean(cleaner: Cleaner, inst: Instance) -> tuple[Instance, CleaningLog | None]:
    if isinstance(cleaner, DeepDenoiser):
        return cleaner.apply(inst, return_log=True)
    cleaned = cleaner(loaded_copy(inst))
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if not isinstance(cleaned, mne.io.BaseRaw if is_raw else mne.BaseEpochs):
        raise TypeError(
            f"The cleaner returned {type(cleaned).__name__}. It must return the cleaned "
            f"{'Raw' if is_raw else 'Epochs'}, even if it works in place."
        )
    lasted, lasts = (len(one.times) / one.info["sfreq"] for one in (inst, cleaned))
    if abs(lasts - lasted) > 2 / min(inst.info["sfreq"], cleaned.info["sfreq"]):
        raise ValueError(
            f"The cleaner turned {lasted:.2f} s into {lasts:.2f} s. Crop before the audit, and "
            "mark rejected spans with BAD annotations."
        )
    if not is_raw and len(cleaned) == len(inst):
        # A cleaner that builds new Epochs numbers them anew.
        cleaned.selection = inst.selection
    elif not is_raw and not np.array_equal(
        cleaned.events, inst.events[np.isin(inst.selection, cleaned.selection)]
    ):
        raise ValueError(
            "The cleaner returned other epochs than it was given. Drop epochs with epochs.drop or "
            "by indexing, so that the rest can be matched."
        )
    return cleaned, None


def _in_common(versions: list[Instance], names: list[str]) -> tuple[list[Instance], list[str]]:
    """The epochs and the channels that the cleaner returned both times."""
    names = [name for name in names if all(name in one.ch_names for one in versions)]
    if not isinstance(versions[0], mne.io.BaseRaw):
        shared = list(set.intersection(*(set(one.selection) for one in versions)))
        versions = [one[np.isin(one.selection, shared)] for one in versions]
    if not names or not len(versions[0]):
        raise ValueError(
            "The cleaner dropped every epoch, or dropped or renamed every channel, so nothing "
            "can be compared. Keep the names, and reject less."
        )
    return versions, names


def _marked(versions: list[Instance], timeline: Timeline) -> np.ndarray:
    """The samples under BAD annotations. Resampled epochs may have become a little longer."""
    stretch = timeline.n_times / timeline.sfreq / duration_of(versions[0])
    return covered(union(*map(rejected, versions)) * stretch, timeline)


def _trusted(versions: list[Instance], timeline: Timeline, scored: np.ndarray) -> np.ndarray:
    """The `scored` samples outside BAD spans, or all of them if too few are."""
    good = scored & ~_marked(versions, timeline)
    return good if good.sum() >= _LEAST_SECONDS * timeline.sfreq else scored


def _gains(passed: np.ndarray, truth: np.ndarray, sfreq: float, freqs: np.ndarray) -> np.ndarray:
    """The slope of what passed on the tracer, at each frequency. Zero beyond the output's rate."""
    length = max(fft.next_fast_len(truth.shape[1], real=True), int(4 * sfreq))
    cross, power = np.zeros((2, length // 2 + 1))
    for output, tracer in zip(passed, truth, strict=True):
        reference = fft.rfft(tracer, length)
        cross += (fft.rfft(output, length) * reference.conj()).real
        power += np.abs(reference) ** 2
    step = freqs[1] - freqs[0]
    edges, axis = np.append(freqs, freqs[-1] + step) - step / 2, fft.rfftfreq(length, 1 / sfreq)
    cross, power = (np.histogram(axis, edges, weights=x)[0] for x in (cross, power))
    return np.divide(cross, power, out=np.zeros(len(freqs)), where=power > 0)


def _regions(places: np.ndarray) -> dict[str, np.ndarray]:
    """Which channels lie in each part of the scalp. Those with no place lie in none."""
    right, front, _ = places.T
    parts = np.select(
        [np.isnan(front), front > 0.45, np.abs(right) > 0.7, front < -0.75, front < -0.3],
        ["", "frontal", "temporal", "occipital", "parietal"],
        "central",
    )
    return {x: parts == x for x in ("frontal", "central", "temporal", "parietal", "occipital")}


def _large_changes(data: Aligned, tracer_rms: float) -> np.ndarray:
    timeline, floor = data.timeline, (tracer_rms / data.unit) ** 2
    total = sum(np.square(old - new) for old, new in zip(data.before, data.after, strict=True))
    power = timeline.smooth(np.divide(total, len(data.before)), 0.05)
    nearby = ndimage.maximum_filter1d(power, timeline.samples(2))
    return (power > max(_STANDS_OUT * np.median(power), floor)) & (power > _RINGING * nearby)


def _bands(tracer: Tracer) -> dict[str, np.ndarray]:
    """The tracer's power at the frequencies of each band that it reaches."""
    freqs = tracer.freqs
    bands = {name: tracer.density * (freqs >= a) * (freqs < b) for name, (a, b) in BANDS.items()}
    least = _LEAST_HZ / (freqs[1] - freqs[0])
    return {name: power for name, power in bands.items() if np.count_nonzero(power) >= least}


def _worth(
    given: tuple[Instance, Instance],
    versions: list[Instance],
    data: Aligned,
    tracers: tuple[np.ndarray, np.ndarray],
    timeline: Timeline,
) -> tuple[np.ndarray, tuple[float, float]]:
    """The user's BAD spans count on neither side. What the cleaner marks or drops is its loss."""
    (inst, traced), names, (truth, passed) = given, data.info["ch_names"], tracers
    volts = volts_of(inst, np.array([inst.ch_names.index(name) for name in names]))
    is_raw = isinstance(inst, mne.io.BaseRaw)
    left = np.flatnonzero(is_raw or np.isin(inst.selection, versions[0].selection))
    kept = truth * ~_marked(versions[:3:2], timeline)
    after = Trials.cut(data, data.after, volts, (kept, passed), timeline, left)
    if len(inst) > len(versions[0]):
        data = align(inst, inst, names)
        truth, timeline = difference(traced, inst, names, timeline.sfreq)
    kept, epochs = truth * ~_marked([inst], timeline), np.arange(len(timeline.lengths))
    return worth_of(Trials.cut(data, data.before, volts, (kept, truth), timeline, epochs), after)


def _audit(
    cleaner: Cleaner,
    inst: Instance,
    cleaned: Instance,
    log: CleaningLog | None,
    names: list[str],
    seed: int | None,
) -> Audit:
    ignored = ignored_in(inst, log, names)
    traced, tracer = with_tracer(inst, names, seed, ignored)
    # The first cleaning has said it all.
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if isinstance(cleaner, DeepDenoiser):
            traced_cleaned = cleaner.apply(traced)
        else:
            traced_cleaned = _clean(cleaner, traced)[0]
    versions, names = _in_common([inst, traced, cleaned, traced_cleaned], names)
    given, (inst, traced, cleaned, traced_cleaned) = (inst, traced), versions
    rate = min(working_rate(inst), working_rate(cleaned))
    truth, own = difference(traced, inst, names, rate)
    passed, other = difference(traced_cleaned, cleaned, names, rate)
    timeline = Timeline.of(rate, np.minimum(own.lengths, other.lengths))
    truth, passed = own.map(np.asarray, truth, timeline), other.map(np.asarray, passed, timeline)
    scored = ~covered(ignored, timeline)
    tracer_rms = float(np.median(truth[:, scored].std(1)))
    picks = np.array([inst.ch_names.index(name) for name in names])
    data = (comparison := Comparison(inst, cleaned, names, ignored=ignored))._data
    logs, interval = _worth(given, versions, data, (truth, passed), timeline)
    trusted = _trusted(versions, timeline, scored)
    truth, passed = truth * trusted, passed * trusted
    # The slow part serves the worth alone.
    fast = timeline.band(truth, LOWEST, None) * (truth != 0)
    cross, power = passed * fast, truth * fast
    # Flat channels take no tracer.
    alive = power.sum(1) > 1e-6 * power.sum(1).max()
    if not alive.any():
        raise ValueError("The picked channels are flat, so there is nothing to audit.")

    def share(rows: Any = slice(None), times: Any = slice(None)) -> float:
        return float(cross[rows, times].sum() / power[rows, times].sum())

    def lasts(mask: np.ndarray) -> bool:
        return power[:, mask].any(0).sum() >= _LEAST_EVENT_SECONDS * rate

    if log is None or not log.counts:
        large = _large_changes(data, tracer_rms)
        events = {"artifact": large[np.linspace(0, len(large) - 1, timeline.n_times).astype(int)]}
    else:
        events = {kind: covered(spans, timeline) for kind, spans in log._events.items()}
    eventful = np.any([np.zeros(timeline.n_times, bool), *events.values()], axis=0)
    between = ~timeline.widen(eventful, _TAILS)
    gains, bands = _gains(passed, truth, rate, tracer.freqs), _bands(tracer)
    removed = dict(zip(comparison.bands["name"], comparison.bands["removed_db"], strict=True))
    regions = _regions(directions(inst.info, picks))
    parts = [share(times=part) for part in np.array_split(np.flatnonzero(power.any(0)), _PARTS)]
    held = tracer.density > 0
    return Audit(
        kept={band: float(np.average(gains, weights=weights)) for band, weights in bands.items()},
        overall=float(np.average(gains, weights=tracer.density)),
        uncertainty=float(np.std(parts, ddof=1) / np.sqrt(_PARTS)),
        removed_db={band: float(removed[band]) for band in bands if band in removed},
        regions={name: share(rows) for name, rows in regions.items() if alive[rows].any()},
        channels={name: share(row) for row, name in enumerate(names) if alive[row]},
        during={kind: share(times=mask) for kind, mask in events.items() if lasts(mask)},
        between=share(times=between) if lasts(between) else None,
        spectrum={"freqs": tracer.freqs[held].tolist(), "kept": gains[held].tolist()},
        tracer_rms=tracer_rms,
        span=_extent(inst, ignored),
        worth=float(np.exp(np.nanmean(logs))) if np.isfinite(logs).any() else np.nan,
        worth_interval=interval,
        worth_by_region={
            name: float(np.exp(np.nanmean(logs[rows])))
            for name, rows in regions.items()
            if np.isfinite(logs[rows]).any()
        },
    )
