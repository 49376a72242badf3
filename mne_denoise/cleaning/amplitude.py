"""Plain evidence of artifact, which needs no training: waves that are too large.

Size alone would condemn sleep and seizures. So each large wave is read as a reviewer would: has it
the size, band and field of brain activity, and is it part of a rhythm or of a run of such waves?
"""

from functools import cache

import mne
import numpy as np
from scipy import signal

from ..recordings.instances import Instance
from ..signals.montage import Montage
from ..signals.timeline import Timeline

#: A wave is large from this many volts on, in this band in Hz.
LIMIT, BAND_HZ = 150e-6, (0.3, 40.0)
#: What is known to be artifact counts from this size, half of the usual limit for a trial.
RESIDUE = 50e-6
#: What a wave may have of the brain's: its field over the scalp, its course in time, or both.
FIELD, COURSE, BRAIN = 1, 2, 3
# The largest wave of each frame is read, with some seconds on either side.
_FRAME_SECONDS = 0.25
# Those are, in turn, for a burst, the field, a rhythm and a run of slow waves.
_AROUND_SECONDS = (0.3, 0.75, 1.5, 2.5)
# The brain makes no more than these volts, and has this share of a wave's power in this band in Hz.
_MOST, _IN_BAND, _BRAIN_HZ = 800e-6, 0.5, (0.5, 20.0)
# Another electrode sees its waves too, with this correlation and this share of the size.
_SHARED, _SHARED_SIZE = 0.6, 0.25
# Eye activity is this many times larger at the electrodes around the eyes than at any other.
_OCULAR = 1.5
# A rhythm repeats itself with this correlation after one period and after two.
_RHYTHMIC = 0.4
# In a run, the largest wave is at most so many times the median size, and so many half-waves of
# either polarity reach this share of it.
_CREST, _RUN_WAVES, _RUN_SIZE = 6.0, 2, 0.4

# What a value of one may stand for, in the order of belief: volts, µV or mV. With each goes the
# range in volts that EEG must then have at 2-30 Hz, in this share of some excerpts of a second.
_UNITS = {1.0: (0.3e-6, 1e-3), 1e-6: (1e-6, 100e-6), 1e-3: (1e-6, 100e-6)}
_SHARE, _EXCERPTS, _USUAL_RMS = 0.1, 40, 10e-6


def volts_of(inst: Instance, picks: np.ndarray) -> float:
    """What a value of one stands for. In no known unit, the EEG is taken to have its usual size."""
    picks, sfreq = picks[:: 1 + len(picks) // 12], inst.info["sfreq"]
    if not len(picks):
        return 1.0
    if isinstance(inst, mne.io.BaseRaw):
        size = min(round(sfreq), inst.n_times)
        starts = np.unique(np.linspace(0, inst.n_times - size, _EXCERPTS).astype(int))
        x = np.array([inst.get_data(picks, start, start + size) for start in starts])
    else:
        x = inst.get_data(picks, item=slice(None, None, 1 + len(inst) // _EXCERPTS), verbose=False)
    x = np.where(np.isfinite(x).all(2, keepdims=True), x, 0)
    freqs, power = signal.periodogram(x - x[..., :1], sfreq, "hann", detrend="linear")
    sizes = np.sqrt(power[..., (freqs >= 2) & (freqs <= 30)].sum(2) * sfreq / x.shape[2])
    levels = np.array([np.median(row[row > 0]) for row in sizes if row.any()] or [_USUAL_RMS])
    if "csd" not in inst.get_channel_types(picks):
        for volts, (low, high) in _UNITS.items():
            if np.mean((levels * volts > low) & (levels * volts < high)) >= _SHARE:
                return volts
    return _USUAL_RMS / float(np.median(levels))


def _is_rhythmic(trace: np.ndarray) -> bool:
    """Whether it holds four cycles or more of one wave."""
    size = len(trace)
    products = signal.correlate(trace, trace)[size - 1 :] / np.arange(size, 0, -1)
    once, twice = products[: size // 4], products[: size // 4 * 2 : 2]
    repeats = np.minimum(once, twice)[np.logical_or.accumulate(once < 0)]
    return bool(repeats.max(initial=0) > _RHYTHMIC * products[0])


def _is_a_run(trace: np.ndarray) -> bool:
    """Whether it holds one large wave after another, as deep sleep and a burst do, but no blink."""
    scaled = trace / np.abs(trace).max()
    signs = np.sign(scaled[np.abs(scaled) > _RUN_SIZE])
    swings = np.count_nonzero(np.diff(signs)) + 1
    return bool(swings >= 2 * _RUN_WAVES and np.median(np.abs(scaled)) > 1 / _CREST)


def _has_a_field(near: np.ndarray, row: int, by_eyes: np.ndarray) -> bool:
    """Whether the wave in one `row` of (channel, time) is neither one electrode's nor the eyes'."""
    power, others = np.square(near).sum(1), np.arange(len(near)) != row
    slopes = np.abs(near @ near[row]) / power[row]
    shared = (slopes > _SHARED_SIZE) & (slopes**2 * power[row] > _SHARED**2 * power)
    is_ocular = by_eyes[row] and 0 < _OCULAR * slopes[~by_eyes].max(initial=0) < 1
    # Two channels may lie too far apart to tell.
    return bool((shared[others].any() or others.sum() < 2) and not is_ocular)


def read_waves(
    eeg: np.ndarray, timeline: Timeline, montage: Montage, suspect: np.ndarray
) -> np.ndarray:
    """For each time, what the largest `suspect` wave of `eeg`, which is in volts, looks like."""
    _, front, up = montage.places.T
    by_eyes = (front > 0.5) & (up < 0.4)
    sizes, readings = np.abs(eeg) * suspect, np.zeros(timeline.n_times, np.int8)
    frame, *reaches = map(timeline.samples, (_FRAME_SECONDS, *_AROUND_SECONDS))
    in_band = cache(lambda row: timeline.band(eeg[row], *_BRAIN_HZ, 4))
    for first in np.unique(np.flatnonzero(sizes.any(0)) // frame) * frame:
        part = sizes[:, first : first + frame]
        row, at = np.add(np.unravel_index(part.argmax(), part.shape), [0, first])
        start, stop = timeline.edges[timeline.segment_of(at) + np.arange(2)]
        brief, close, middle, wide = (slice(max(start, at - n), min(stop, at + n)) for n in reaches)
        trace = eeg[row, wide]
        share = np.square(in_band(row)[wide]).sum() / np.square(trace).sum()
        if np.abs(trace).max() < _MOST and share > _IN_BAND:
            field = _has_a_field(eeg[:, close].astype(float), row, by_eyes)
            in_run = _is_a_run(trace) or _is_a_run(eeg[row, brief])
            course = in_run or _is_rhythmic(eeg[row, middle].astype(float))
            readings[first : first + frame] = FIELD * field + COURSE * course
    return readings
