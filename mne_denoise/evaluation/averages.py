"""Averages before and after cleaning, locked to artifacts and to the experiment's events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..artifacts.kinds import EVENTS
from ..artifacts.locking import locking_events
from ..cleaning.amplitude import LIMIT
from ..cleaning.task import FEWEST_TRIALS, touched
from .aligned import Aligned
from .worth import LOWPASS, WINDOW

_BURST_HIGHPASS, _ERP_RATE = 20.0, 200.0  # Hz
_FEWEST = 3
# Hum is taken out of a burst's average to this many Hz around each harmonic.
_NOTCH_HZ = 2.5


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


@dataclass(frozen=True)
class Response:
    """One condition. The pairs are before and after cleaning, and the `errors` in µV."""

    name: str
    trials: int
    kept: tuple[int, int]
    errors: tuple[float, float]
    average: Average | None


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
    if len(index) < _FEWEST:
        return None

    def average(row: np.ndarray) -> np.ndarray:
        if event.is_burst:
            power = np.square(
                timeline.band(without_hum(row, timeline.sfreq, hum), _BURST_HIGHPASS, None)
            )
            return np.sqrt(np.abs(timeline.smooth(power, 0.05)[index].mean(0)))
        return timeline.band(row, None, LOWPASS, 4)[index].mean(0)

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


def evoked_responses(
    data: Aligned,
    conditions: dict[str, np.ndarray],
    tmin: float,
    artifacts: np.ndarray,
    rejected: tuple[np.ndarray, np.ndarray],
) -> list[Response]:
    """The ERP of each condition's trials, which begin at `tmin`.

    `artifacts` masks the samples that hold one. Spans are `rejected` before and after cleaning.
    """
    timeline, responses = data.timeline, []
    # Epochs with nothing before their event are mere segments.
    if tmin >= 0 or not conditions:
        return []
    scale, step = data.unit * 1e6, max(1, int(timeline.sfreq // _ERP_RATE))
    eeg = [timeline.band(x, None, LOWPASS, 4) * scale for x in (data.before, data.after)]
    for name, spans in conditions.items():
        firsts, stops = np.round((spans.T - data.start) * timeline.sfreq).astype(int)
        inside = (firsts >= 0) & (stops <= timeline.n_times)
        if not inside.any():
            continue
        index = firsts[inside, None] + np.arange(0, (stops - firsts).min(), step)
        times = tmin + (index[0] - index[0, 0]) / timeline.sfreq
        old, new = (x[:, index] - x[:, index[:, times < 0]].mean(2, keepdims=True) for x in eeg)
        sound, usable = (~touched(spans[inside], own) for own in rejected)
        sound &= np.abs(old).max((0, 2)) < LIMIT * 1e6
        calm = usable & ~artifacts[index].any(1)
        # The last tenth stands for the window in epochs that end before it.
        window = (times >= min(WINDOW[0], np.quantile(times, 0.9))) & (times <= WINDOW[1])
        errors = _sme(old[:, sound][..., window]), _sme(new[:, usable][..., window])
        erp = None
        if usable.sum() >= _FEWEST:
            quiet = old[:, calm].mean(1) if FEWEST_TRIALS <= calm.sum() < usable.sum() else None
            waves = old[:, usable].mean(1), new[:, usable].mean(1)
            erp = Average(name, int(usable.sum()), times, *waves, quiet)
        responses.append(Response(name, len(index), (sound.sum(), usable.sum()), errors, erp))
    return responses


def _sme(trials: np.ndarray) -> float:
    """The standard error of the mean amplitude (Luck et al. 2021), as the RMS over channels."""
    count = trials.shape[1]
    if count < _FEWEST:
        return np.nan
    return float(np.sqrt(trials.mean(2).var(1, ddof=1).mean() / count))
