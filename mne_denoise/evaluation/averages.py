"""Averages before and after cleaning, locked to artifacts and to the experiment's events."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy import fft

from ..artifacts.kinds import EVENTS
from ..artifacts.locking import locking_events
from ..recordings.instances import Instance
from .aligned import Aligned

# Seconds before and after an event.
_ERP_WINDOW = (0.2, 0.8)
_ERP_LOWPASS, _BURST_HIGHPASS = 30.0, 20.0  # Hz
_LEAST_ARTIFACTS, _FEWEST_EVENTS, _LEAST_TRIALS = 3, 3, 10
_MOST_CONDITIONS = 4
# Hum is taken out of a burst's average to this many Hz around each harmonic.
_NOTCH_HZ = 2.5
# A name that says nothing, such as 'Stimulus/S  1'.
_CODE = re.compile(r"(\w+/)?[A-Z]?\s*[\d.]+")
_NO_STIMULUS = ("bad", "edge", "boundary", "new segment", "sync", "volume")
# Markers whose spacing is this close to the TR, as a share of it, mark volumes.
_AT_THE_TR = 0.02


@dataclass(frozen=True)
class Average:
    """Channels by `times`, in µV. `quiet` averages the uncleaned trials with no artifact."""

    name: str
    count: int
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray
    quiet: np.ndarray | None = None

    @property
    def peaks(self) -> tuple[float, float]:
        """The largest value on any channel, before and after."""
        return float(np.abs(self.before).max()), float(np.abs(self.after).max())


def _windows(data: Aligned, onsets: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    """The samples of each window that lies within one segment. Short epochs shrink the window."""
    timeline = data.timeline
    shrink = min(1, timeline.lengths.max() / timeline.samples(2 * sum(window)))
    index = onsets[:, None] + np.arange(
        *(round(shrink * t * timeline.sfreq) for t in (-window[0], window[1]))
    )
    inside = (index[:, 0] >= 0) & (index[:, -1] < timeline.n_times)
    return index[inside & (timeline.segment_of(index[:, 0]) == timeline.segment_of(index[:, -1]))]


def without_hum(x: np.ndarray, sfreq: float, hum: Sequence[float]) -> np.ndarray:
    """`x` without the frequencies `hum`, whose removal would pass for another artifact's."""
    if not len(hum):
        return x
    freqs = np.arange(x.shape[-1]) * sfreq / (2 * x.shape[-1])
    return fft.idct(fft.dct(x) * np.all([np.abs(freqs - line) > _NOTCH_HZ for line in hum], 0))


def artifact_average(
    data: Aligned, kind: str, spans: np.ndarray, hum: Sequence[float] = ()
) -> Average | None:
    """Locked to the middle or the start of the events. For bursts, the RMS of the fast activity."""
    timeline, event = data.timeline, EVENTS.get(kind)
    if event is None or (window := event.window) is None:
        return None
    times = spans.mean(1) if event.centred else spans[:, 0]
    onsets = np.round(times * timeline.sfreq).astype(int)
    index = _windows(data, onsets, window)
    if len(index) < _LEAST_ARTIFACTS:
        return None

    def average(row: np.ndarray) -> np.ndarray:
        if event.is_burst:
            power = np.square(
                timeline.band(without_hum(row, timeline.sfreq, hum), _BURST_HIGHPASS, None)
            )
            return np.sqrt(np.abs(timeline.smooth(power, 0.05)[index].mean(0)))
        return timeline.band(row, None, _ERP_LOWPASS, 4)[index].mean(0)

    before, after = (np.array([average(row) for row in x]) for x in (data.before, data.after))
    times = (np.arange(index.shape[1]) - index.shape[1] * window[0] / sum(window)) / timeline.sfreq
    return Average(kind, len(index), times, before * data.unit * 1e6, after * data.unit * 1e6)


def artifact_averages(
    data: Aligned, events: dict[str, np.ndarray], changed: float, hum: Sequence[float]
) -> list[Average]:
    """An average for each kind of event. A bare network logs none, so its output is searched."""
    if not events:
        kind, peaks = locking_events(data.before - data.after, data.timeline, changed)
        events = {kind.lower(): np.column_stack([peaks, peaks]) / data.timeline.sfreq}
    averages = (artifact_average(data, kind, spans, hum) for kind, spans in events.items())
    return [average for average in averages if average is not None]


def stimuli_of(raw: mne.io.BaseRaw, repetition_times: list[float]) -> dict[str, np.ndarray]:
    """The samples of each kind of event, from annotations and trigger channels, each event once."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    samples = np.round((notes.onset - raw.first_time) * sfreq).astype(int)
    found = {str(name): samples[notes.description == name] for name in np.unique(notes.description)}
    for row in mne.pick_types(raw.info, stim=True):
        codes = np.nan_to_num(raw.get_data([row])[0])
        rises = np.flatnonzero(np.diff(codes) > 0) + 1
        # An analogue channel has a new code at almost every sample.
        if len(rises) < raw.times[-1] * 10:
            found |= {f"{code:g}": rises[codes[rises] == code] for code in np.unique(codes[rises])}
    stimuli, taken = {}, np.empty(0, int)
    # A table of events repeats the file's markers, under names that say more.
    for name in sorted(found, key=lambda n: (bool(_CODE.fullmatch(n)), "/" in n, -len(found[n]))):
        onsets = np.unique(found[name])
        if len(onsets) < _FEWEST_EVENTS or name.lower().startswith(_NO_STIMULUS):
            continue
        is_volume = np.isclose(
            np.median(np.diff(onsets)) / sfreq, repetition_times, _AT_THE_TR
        ).any()
        if not is_volume and np.isin(onsets, taken).mean() < 0.9:
            stimuli[name] = onsets
            taken = np.concatenate([taken, onsets - 1, onsets, onsets + 1])
    return stimuli


def trial_spans(cleaned: Instance, repetition_times: list[float]) -> np.ndarray:
    """The start and stop of each trial in seconds, with epochs laid end to end."""
    sfreq = cleaned.info["sfreq"]
    if not isinstance(cleaned, mne.io.BaseRaw):
        return (np.arange(len(cleaned))[:, None] + [0, 1]) * len(cleaned.times) / sfreq
    onsets = np.concatenate([np.empty(0), *stimuli_of(cleaned, repetition_times).values()])
    return onsets[:, None] / sfreq + [-_ERP_WINDOW[0], _ERP_WINDOW[1]]


def evoked_responses(
    data: Aligned, cleaned: Instance, artifacts: np.ndarray, repetition_times: list[float]
) -> list[Average]:
    """The ERPs of the first few kinds of event. `artifacts` masks the samples that hold one."""
    timeline = data.timeline
    if isinstance(cleaned, mne.io.BaseRaw):
        stimuli = stimuli_of(cleaned, repetition_times)
        trials = {name: _windows(data, onsets, _ERP_WINDOW) for name, onsets in stimuli.items()}
    else:
        index = np.arange(timeline.n_times).reshape(len(cleaned), -1)
        trials = {
            name: index[cleaned.events[:, 2] == code] for name, code in cleaned.event_id.items()
        }
    averages = []
    for name, index in [x for x in trials.items() if len(x[1]) >= _LEAST_TRIALS][:_MOST_CONDITIONS]:
        steps = np.arange(index.shape[1])
        lead = index.shape[1] * _ERP_WINDOW[0] / sum(_ERP_WINDOW)
        times = (
            (steps - lead) / timeline.sfreq
            if isinstance(cleaned, mne.io.BaseRaw)
            else cleaned.times
        )
        # Epochs with nothing before their event are mere segments.
        if times[0] >= 0:
            continue
        calm = index[~artifacts[index].any(1)]
        compared = _LEAST_TRIALS <= len(calm) < len(index)
        waves = []
        for x, chosen in [(data.before, index), (data.after, index), (data.before, calm)][
            : 2 + compared
        ]:
            wave = np.array(
                [timeline.band(row, None, _ERP_LOWPASS, 4)[chosen].mean(0) for row in x]
            )
            waves.append((wave - wave[:, times < 0].mean(1, keepdims=True)) * data.unit * 1e6)
        quiet = waves[2] if compared else None
        averages.append(Average(name, len(index), times, waves[0], waves[1], quiet))
    return averages
