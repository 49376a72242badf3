"""What tells a pulse artifact from discharges, steps, stimuli and anything else that repeats."""

import numpy as np
from scipy import fft, signal

from ...signals.head import brain_covariance
from ...signals.montage import Montage
from ...signals.spatial import covariance
from .heartbeats import Beats, beat_filters, cut, intervals_of, locked_share
from .search import Search

# The edges in Hz of the bands in which the mean beat's power is given: slow waves to spikes.
_BEAT_BANDS_HZ = (2.5, 4.5, 8.0, 14.0)
# Two beats are in step if their delay is this near the usual one, in seconds.
_IN_STEP_SECONDS = 0.04
# An interval that is off by more than this share has an ectopic, missed or false beat in it.
_ODD_INTERVAL = 0.2
# Fewer placed electrodes show no scalp pattern.
_FEWEST_PLACED = 6
# The share of an electrode's variance that a head model is not expected to explain.
_ELECTRODE_NOISE = 0.02

#: What the presence estimate reads, in order. None depends on the data's unit or sign. Those that
#: a recording cannot show, for want of an ECG, positions, channels or long segments, are constant.
FEATURES = {
    "rate": "its logarithm. Alone it says nothing, but the others' usual values depend on it",
    "channels": "the logarithm of their number",
    "several_channels": "one over their number",
    "beats": "one over the root of their number",
    "part": "the share of the block in which it repeats",
    # Rhythm
    "has_rhythm": "whether the segments are long enough to show intervals",
    "covered": "the share of the time that the beats fill; a heart never pauses",
    "unsteady": "the logarithm of the usual change from one interval to the next",
    "spread": "the logarithm of the intervals' usual distance from their median",
    "serial": "the correlation of successive intervals, which breathing raises",
    "odd_intervals": "the share of the intervals that are far off",
    "in_step": "the share of the beats that keep one delay from an ECG's, beyond chance",
    "ecg_locked": "the share of the principal components that repeats with that ECG's own beats",
    # How well it repeats
    "locked": "the share of the principal components' power that repeats",
    "detail": "that share of their slopes; slow waves fit any template, but their detail does not",
    "clearest": "that share in the component in which the beat stands out most",
    "second": "that share in the next component",
    "third": "and in the third",
    "fourth": "and in the fourth",
    "clear_detail": "that share of the slopes of those four",
    "size_spread": "how much the beats differ in size",
    "size_serial": "the correlation of successive sizes, as discharges wax and wane",
    "weakest": "the size of the weakest tenth of the beats",
    "alternation": "how far odd and even beats differ, as left and right steps do",
    "stretch": "how far a beat stretches with its interval, as a step does and a pulse does not",
    # The mean beat's waveform
    "delta": "its share of power below 2.5 Hz",
    "fast_delta": "at 2.5-4.5 Hz",
    "theta": "at 4.5-8 Hz",
    "alpha": "at 8-14 Hz",
    "beta": "above 14 Hz",
    "fundamental": "its share of power at the rate of the beats itself",
    "harmonics": "the logarithm of the number of harmonics that carry it",
    "cycles_within": "how far it is several cycles of something faster",
    "swings": "the logarithm of its number of peaks and troughs; a pulse rings",
    "skew": "how far it goes one way, as blinks and spikes do",
    "duty": "the share of the interval that its power fills",
    "busy": "the logarithm of the seconds that its slopes fill; a spike is soon over",
    "clear_duty": "the share of the interval that those slopes fill, in the clearest components",
    "quiet": "the power of its slopes in the quietest third of the interval",
    # The mean beat's scalp pattern
    "second_pattern": "the logarithm of its second pattern's power over its first's",
    "third_pattern": "and of its third's",
    "second_slope_pattern": "and of the second pattern of its slopes",
    "turning": "how steadily the pattern turns one way within the beat",
    "common": "the share of its power that all channels have in common",
    "extent": "the share of the channels that its power fills",
    "unlike_rest": "the logarithm of its power in directions in which the rest of the EEG is weak",
    "mapped": "whether enough electrodes have a place for the features below",
    "rough": "the logarithm of its power in patterns that a head model hardly allows",
    "rough_rest": "the same for the rest of the EEG, which shows how far the positions fit",
    "left_right": "its share in a slope from temple to temple",
    "front_back": "its share in a slope from front to back",
    "rim": "how much lower on the cap its power lies than the electrodes do",
}
_TINY = 1e-30
Values = dict[str, float]


def _filled(power: np.ndarray) -> float:
    """The share of its places that `power` fills: 1 if even, and 1/n if all in one."""
    return float(power.mean() ** 2 / (np.mean(power**2) + _TINY))


def _correlation(x: np.ndarray, y: np.ndarray) -> float:
    """Of ranks, since a missed beat is an outlier, and shrunk where there are few pairs."""
    if len(x) < 3 or not (np.ptp(x) and np.ptp(y)):
        return 0.0
    ranks = [np.argsort(np.argsort(v, kind="stable")).astype(float) for v in (x, y)]
    return float(np.corrcoef(np.array(ranks))[0, 1] * len(x) / (len(x) + 5))


def _slopes(x: np.ndarray, beats: Beats) -> np.ndarray:
    seen = beats.track.seen
    return np.diff(x, append=np.float32(0)) * (seen & np.roll(seen, -1))


def in_step(starts: np.ndarray, others: np.ndarray, tolerance: float) -> float:
    """The share of `starts` that keep one delay from one of `others`, beyond chance."""
    after = np.clip(np.searchsorted(others, starts), 1, len(others) - 1)
    # From the beat before and the beat after, since either may be the one that it follows.
    delays = np.sort(np.concatenate([starts - others[after - 1], starts - others[after]]))
    together = np.searchsorted(delays, delays + 2 * tolerance, "right") - np.arange(len(delays))
    chance = min(0.9, 2 * tolerance / np.median(np.diff(others)) + len(starts) ** -0.5)
    return float(np.clip((together.max() / len(starts) - chance) / (1 - chance), 0, 1))


def _ecg(leading: np.ndarray, leads: list[Beats], beats: Beats) -> Values:
    """A lead that is out of step gives the same as none, since it may just be faulty."""
    track, best = beats.track, (0.0, 0.0)
    for lead in leads:
        share = in_step(beats.starts, lead.starts, _IN_STEP_SECONDS * track.sfreq)
        best = max(best, (share, share * locked_share(leading, track, lead.starts, lead.period)))
    return {"in_step": best[0], "ecg_locked": best[1]}


def _beat_by_beat(components: np.ndarray, beats: Beats) -> Values:
    """The rhythm, and how each beat differs from the mean in size and length."""
    track, starts, period = beats.track, beats.starts, beats.period
    single, mean = cut(components, starts, period), beats.mean(components)
    seen = cut(track.seen[None], starts, period)[0]
    rest, slope = single - mean[:, None] * seen, np.gradient(mean, axis=1)
    steepness = np.square(slope).sum(0) + _TINY
    lags = np.arange(period) - np.average(np.arange(period), weights=steepness)

    def fitted(shape: np.ndarray) -> np.ndarray:
        power = np.square(shape).sum(0)
        return np.einsum("cbt,ct->b", rest, shape) / (seen @ power + 0.1 * power.sum() + _TINY)

    sizes, lengths = 1 + fitted(mean), -fitted(slope * lags)
    # Times between samples, so that the rhythm does not depend on the rate.
    intervals = np.diff(starts - np.clip(fitted(slope), -0.5, 0.5)) / period
    whole = np.isin(np.diff(starts), intervals_of(starts, track))
    intervals, order = intervals[whole], np.arange(len(starts))
    # Beats taken in pairs cancel any alternation, and leave what chance gives.
    odd, paired = (
        np.square(np.einsum("cbt,b->ct", rest, signs)).sum() + _TINY
        for signs in ((-1.0) ** order, (-1.0) ** (order // 2))
    )
    values = {
        "covered": min(len(starts) * period / track.seen.sum(), 1.3),
        "size_spread": np.log(sizes.std() + 0.03),
        "size_serial": _correlation(sizes[:-1], sizes[1:]),
        "weakest": np.quantile(sizes, 0.1),
        "alternation": np.log(odd / paired),
    }
    if len(intervals) < 2:
        return values | {"unsteady": -3.0, "spread": -3.0}
    off = np.abs(intervals - np.median(intervals))
    return values | {
        "has_rhythm": 1.0,
        "unsteady": np.log(np.median(np.abs(np.diff(intervals))) + 0.005),
        "spread": np.log(np.median(off) + 0.005),
        "serial": _correlation(intervals[:-1], intervals[1:]),
        "odd_intervals": np.sqrt(np.mean(off > _ODD_INTERVAL)),
        "stretch": _correlation(intervals, lengths[:-1][whole]),
    }


def _waveform(waves: np.ndarray, clearest: np.ndarray, sfreq: float) -> Values:
    """`waves` are the mean beat's principal components, and `clearest` its clearest ones."""
    period, first = waves.shape[1], waves[0] - waves[0].mean()
    power = np.square(np.abs(fft.rfft(waves)[:, 1:])).sum(0)
    power /= power.sum() + _TINY
    # Each harmonic stands for the band around it, so that no share jumps with the heart's rate.
    edges = (np.arange(len(power) + 1) + 0.5) * sfreq / period
    below = np.interp(_BEAT_BANDS_HZ, edges, np.append(0, np.cumsum(power)))
    bands = np.log(np.diff(below, prepend=0, append=1).clip(0) + 0.003)
    slopes, clear_slopes = (np.square(np.diff(x)).sum(0) for x in (waves, clearest))
    thirds = np.convolve(np.tile(slopes, 2), np.ones(period // 3), "valid")
    swings = sum(
        len(signal.find_peaks(sign * first, prominence=0.12 * np.ptp(first))[0]) for sign in (1, -1)
    )
    return dict(zip(("delta", "fast_delta", "theta", "alpha", "beta"), bands, strict=True)) | {
        "fundamental": np.sqrt(power[0]),
        "harmonics": np.log(_filled(power) * len(power) + 0.1),
        "cycles_within": max(power[cycles - 1 :: cycles].sum() for cycles in (2, 3, 4, 5)),
        "swings": np.log(1 + swings),
        "skew": abs(np.mean(first**3)) / (first.std() ** 3 + _TINY),
        "duty": _filled(np.square(waves).sum(0)),
        "busy": np.log(_filled(slopes) * period / sfreq + 0.01),
        "clear_duty": _filled(clear_slopes),
        "quiet": np.log(thirds.min() / (slopes.sum() + _TINY) + 0.002),
    }


def _against(beat: np.ndarray, allowed: np.ndarray) -> float:
    """The logarithm of the power of one covariance where another is weak. Zero if that is white."""
    beat, allowed = (x - x.mean(0) - x.mean(1, keepdims=True) + x.mean() for x in (beat, allowed))
    size = np.trace(allowed) / len(allowed) + _TINY
    whitened = np.linalg.solve(allowed / size + _ELECTRODE_NOISE * np.eye(len(beat)), beat)
    return float(np.log(max(np.trace(whitened) / (np.trace(beat) + _TINY), 0.01)))


def _patterns(beat: np.ndarray, rest: np.ndarray, waves: np.ndarray, noise: np.ndarray) -> Values:
    """`beat` and `rest` are covariances. `noise` is the EEG that averaging left in `waves`."""

    def sizes(x: np.ndarray, error: np.ndarray) -> np.ndarray:
        powers = np.append(np.linalg.eigvalsh(covariance(x) - covariance(error))[::-1], [0, 0])
        return np.log(powers.clip(0) / (abs(powers[0]) + _TINY) + 0.002)

    values = {
        "second_pattern": sizes(waves, noise)[1],
        "third_pattern": sizes(waves, noise)[2],
        "second_slope_pattern": sizes(np.diff(waves), np.diff(noise))[1],
        "common": beat.mean() * len(beat) / (np.trace(beat) + _TINY),
        "extent": _filled(np.diag(beat)),
    }
    if len(waves) > 1:
        swept = waves[0, :-1] * np.diff(waves[1]) - waves[1, :-1] * np.diff(waves[0])
        values["turning"] = abs(swept.sum()) / (np.abs(swept).sum() + _TINY)
    if len(beat) > 2:
        values["unlike_rest"] = _against(beat, rest) - _against(rest, rest)
    return values


def _on_the_head(mean: np.ndarray, rest: np.ndarray, montage: Montage) -> Values:
    rows = np.flatnonzero(montage.placed)
    if len(rows) < _FEWEST_PLACED:
        return {}
    placed = montage.pick(rows)
    mean, rest = mean[rows] - mean[rows].mean(0), rest[np.ix_(rows, rows)]
    beat, brain = covariance(mean), brain_covariance(placed)
    total, axes = np.trace(beat) + _TINY, placed.derive(np.copy)
    axes -= axes.mean(0)
    along = np.einsum("ix,ij,jx->x", axes, beat, axes) / (np.square(axes).sum(0) + 1e-6) / total
    return {
        "mapped": 1.0,
        "rough": _against(beat, brain),
        "rough_rest": _against(rest, brain),
        "left_right": along[0],
        "front_back": along[1],
        "rim": placed.places[:, 2].mean() - np.diag(beat) @ placed.places[:, 2] / total,
    }


def features(search: Search, beats: Beats) -> np.ndarray:
    """The values of `FEATURES` for one proposal."""
    track, count = beats.track, len(beats.starts)
    leading = search.leading * track.seen
    mean, components = beats.mean(beats.data).astype(float), beat_filters(beats) @ beats.data
    shares = np.array([beats.share(row[None]) for row in components])
    # Filters for many channels find something that repeats in any EEG.
    shares = np.append(shares - min(beats.chance, 1) * (1 - shares), np.zeros(3)).clip(0, 1)
    components *= np.sqrt(shares[: len(components), None] + 0.01, dtype=np.float32)

    axes = np.linalg.svd(mean, full_matrices=False)[0][:, :4].T
    waves = axes @ mean
    single = cut(axes.astype(np.float32) @ beats.data, beats.starts, beats.period)
    seen = cut(track.seen[None], beats.starts, beats.period)
    # An average with changing signs holds as much EEG as the mean beat, and no beat.
    signs = (-1.0) ** (np.arange(count) // 2)
    noise = np.einsum("cbt,b->ct", single - waves[:, None] * seen, signs) / seen.sum(1).clip(1)
    beat, whole = covariance(mean), covariance(beats.data[:, np.flatnonzero(track.seen)[::3]])
    values, vectors = np.linalg.eigh(whole - beat * min(1, count * beats.period / track.seen.sum()))
    rest = vectors * np.abs(values) @ vectors.T

    found = {
        "rate": np.log(beats.rate),
        "channels": np.log(len(mean)),
        "several_channels": 1 / len(mean),
        "beats": count**-0.5,
        "part": track.seen.sum() / search.track.seen.sum(),
        "locked": beats.share(leading),
        "detail": beats.share(_slopes(leading, beats)),
        **dict(zip(("clearest", "second", "third", "fourth"), np.sqrt(shares), strict=False)),
        "clear_detail": beats.share(_slopes(components, beats)),
        **_ecg(leading, search.leads, beats),
        **_beat_by_beat(components, beats),
        **_waveform(waves, beats.mean(components), track.sfreq),
        **_patterns(beat, rest, waves, noise),
        **_on_the_head(mean, rest, search.block.montage),
    }
    return np.nan_to_num([found.get(name, 0.0) for name in FEATURES]).astype(np.float32)
