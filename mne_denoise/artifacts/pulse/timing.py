"""The time and size of each beat, in the components that show it best."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .constants import DELAY_CHANGE_SECONDS, FEWEST_BEATS, JITTER_SECONDS
from .heartbeats import Beats, Track, beat_filters, best_chain, cut, match, usual_interval
from .leads import support, weigh

# At this ratio of the mean beat's power to the rest, the ECG and the EEG time a beat equally well.
_AS_CLEAR_AS_ECG = 0.3
_LEAST_SAY = 0.05  # enough to place a beat where a movement hides the EEG
# The beats' size is the median of this many, which follows a step and costs little EEG.
_SIZED_BEATS = 7
# A change of size counts as far as it exceeds this many standard errors of that median.
_SIZE_ERRORS = 3.0


def _say(beat: np.ndarray) -> float:
    """The clearer the `beat`, the less an ECG can add to what the EEG says of its time."""
    locked = np.minimum(np.mean(beat**2, axis=1), 0.99)
    return float(np.clip(_AS_CLEAR_AS_ECG / np.sum(locked / (1 - locked) + 1e-9), _LEAST_SAY, 1))


def matched(beats: Beats, components: np.ndarray, beat: np.ndarray, leads: list[Beats]) -> Beats:
    """The beats at which `components` match `beat`, helped by each lead where it is in step.

    The components have unit variance.
    """
    track, period = beats.track, beats.period
    score = match(components, track, beat[:, : int(0.9 * period)])
    if not leads:
        return replace(beats, starts=best_chain(score, period))
    trusts = np.array([weigh(score, track, lead.starts, period) for lead in leads])
    starts = best_chain(score + _say(beat) * support(trusts.max(0), track.sfreq), period)
    by_ecg = min(1.0, float(trusts.sum(1).max()) / max(1, len(starts)))
    return replace(beats, starts=starts, by_ecg=by_ecg)


def _clearest(beats: Beats) -> np.ndarray:
    """The components that show the beats best, of about unit variance at all times."""
    components = beat_filters(beats) @ beats.data
    return components / beats.track.level(np.square(components).mean(0))


def sharpened(beats: Beats, leads: list[Beats] | None = None) -> Beats:
    """The beats again, matched in the components that show them best."""
    if len(beats.starts) < FEWEST_BEATS:
        return beats
    components = _clearest(beats)
    beats = matched(beats, components, beats.mean(components), leads or [])
    return replace(beats, period=usual_interval(beats.starts, beats.track, beats.period))


def from_onset(beats: Beats) -> Beats:
    """The same beats, each starting just before its artifact does."""
    period, earlier = beats.period, beats.starts - beats.period
    # Neighbouring beats blur in the average, so the sharpest cycle is the beat's own.
    power = np.square(replace(beats, starts=earlier, period=3 * period).mean(beats.data)).sum(0)
    lead = int(np.correlate(power, np.linspace(1, 0, period) ** 2).argmax())
    return replace(beats, starts=earlier + lead - period // 8)


def _mean_and_noise(beats: Beats, components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean beat at every beat, and the rest, moved by half a period so that it times none."""
    model = beats.model()
    mean = model.place(model.fit(components)) * beats.track.seen
    return mean, np.roll(components - mean, beats.period // 2, axis=1)


def _shrunk(shifts: np.ndarray, by_chance: np.ndarray) -> np.ndarray:
    """s max(0, 1 - |c|² / |s|²), as James and Stein (1961), for the shifts c that noise gives."""
    return shifts * max(0, 1 - np.square(by_chance).sum() / (np.square(shifts).sum() + 1e-30))


def _aligned(beats: Beats, components: np.ndarray, beat: np.ndarray) -> Beats:
    """The very same beats, each moved as far as the artifact's delay varies beyond chance."""
    track, reach = beats.track, round(DELAY_CHANGE_SECONDS * beats.track.sfreq)
    shifts = np.arange(-reach, reach + 1)
    trust = _say(beat) * np.exp(-0.5 * (shifts / (JITTER_SECONDS * track.sfreq)) ** 2)

    def best(x: np.ndarray) -> np.ndarray:
        score = match(x, track, beat[:, : int(0.9 * beats.period)])
        return shifts[(cut(score[None], beats.starts - reach, len(shifts))[0] + trust).argmax(1)]

    believed = _shrunk(best(components), best(np.add(*_mean_and_noise(beats, components))))
    return replace(beats, starts=beats.starts + believed.round().astype(int))


def following(marks: np.ndarray, track: Track, data: np.ndarray) -> Beats:
    """The beats that follow `marks`, which lie at any one point of the heart's cycle."""
    whole = replace(track, seen=np.ones_like(track.seen))
    period = usual_interval(marks, whole, round(track.sfreq))
    beats = from_onset(Beats(track, marks, period, data, marks=marks))
    components = _clearest(beats)
    return _aligned(beats, components, beats.mean(components))


def delayed(beats: Beats, components: np.ndarray, beat: np.ndarray) -> Beats:
    """The same beats, moved by the one delay at which `components` match a fitted `beat` best."""
    period, score = beats.period, match(components, beats.track, beat)
    delay = cut(score[None], beats.starts - period, 2 * period)[0].sum(0).argmax() - period
    return _aligned(replace(beats, starts=beats.starts + delay), components, beat)


def sized(beats: Beats) -> Beats:
    """With each beat's size and its lag between samples, against the mean beat m of slope m'.

    The size is the running median of <x, m> / <m, m>. The lag is <m - x, m'> / <m', m'>.
    """
    components = beat_filters(beats) @ beats.data
    mean, noise = _mean_and_noise(beats, components)
    slope, rest = np.gradient(mean, axis=1), mean - components
    pairs = (components, mean), (mean, mean), (rest, slope), (noise, slope), (slope, slope)
    products = np.stack([np.einsum("ct,ct->t", *pair) for pair in pairs])
    overlap, power, lateness, chance, steepness = cut(products, beats.starts, beats.period).sum(2)
    # A given time yields only to evidence. One that was found in the EEG is just refined.
    lateness = lateness if beats.marks is None else _shrunk(lateness, chance)
    lags = lateness / (steepness + 0.1 * steepness.mean() + 1e-30)
    beats = replace(beats, lags=lags.clip(-1, 1))
    known = power > 0.3 * power.mean()
    single = overlap[known] / power[known]
    sizes = ndimage.median_filter(single, _SIZED_BEATS, mode="mirror").clip(0)
    if len(sizes) < _SIZED_BEATS or not sizes.any():
        return beats
    # One is the size of the beats that hold most of the artifact.
    usual = np.square(sizes).sum() / sizes.sum()
    # What varies from one beat to the next is the remainder's, so small changes are shrunk away.
    error = 1.3 * np.median(np.abs(np.diff(single))) / _SIZED_BEATS**0.5
    change = sizes - usual
    change *= 1 - np.exp(-((change / (_SIZE_ERRORS * error + 1e-6)) ** 4))
    return replace(beats, sizes=np.interp(beats.starts, beats.starts[known], 1 + change / usual))
