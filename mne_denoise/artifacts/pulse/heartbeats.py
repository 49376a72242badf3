"""Find a repeating beat in signals, and fit the waveform that goes with it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, sparse

from ...signals.spatial import contrast, covariance
from ...signals.timeline import Timeline
from .constants import INTERVALS_SECONDS

# Each guess finds periods within about a quarter of it: 35 to 150 beats a minute in all.
_PERIOD_GUESSES_SECONDS = (0.48, 0.64, 0.85, 1.12, 1.45)
# The period is sought in this much of a block, which bounds the cost.
_SEARCH_SECONDS = 60.0
# The silence laid between segments, which is longer than any beat.
_GAP_SECONDS = 2.0
# A period's score falls by this many times the mean relative change between its intervals. Beats
# that are free to fall anywhere explain much of any signal, but keep no rhythm.
_UNSTEADY_COST, _CAPPED_UNSTEADY = 4.0, 0.4
# Periods whose scores lie within this share of the best are tied.
_NEAR_TIE = 0.08
_FREE_VALUES = 25  # independent values in one beat of EEG
# Beats are matched on a signal that is levelled over this time, so that small ones count too.
_LEVEL_SECONDS = 3.0
# The least length of a beat's waveform, which a fast heart does not shorten.
_WAVEFORM_SECONDS = 1.0


@dataclass(frozen=True)
class Track:
    """A block's segments with silence between them, so that a beat may straddle their ends."""

    sfreq: float
    index: np.ndarray
    seen: np.ndarray

    @classmethod
    def of(cls, timeline: Timeline, usable: np.ndarray | bool = True) -> "Track":
        gap, count = timeline.samples(_GAP_SECONDS), len(timeline.lengths)
        index = np.arange(timeline.n_times) + gap * np.repeat(
            np.arange(1, count + 1), timeline.lengths
        )
        seen = np.zeros(timeline.n_times + gap * (count + 1), bool)
        seen[index] = usable
        return cls(timeline.sfreq, index, seen)

    def lay(self, x: np.ndarray) -> np.ndarray:
        """`x` on the track, zero where it is not usable."""
        out = np.zeros((len(x), len(self.seen)), np.float32)
        breaks = np.flatnonzero(np.diff(self.index) > 1) + 1
        for start, stop in pairwise([0, *breaks.tolist(), len(self.index)]):
            out[:, self.index[start] :][:, : stop - start] = x[:, start:stop]
        out *= self.seen
        return out

    def level(self, power: np.ndarray) -> np.ndarray:
        """The root of the mean of (..., time) `power` over the seen samples of some seconds."""
        total, count = (
            ndimage.uniform_filter1d(x.astype(float), round(_LEVEL_SECONDS * self.sfreq))
            for x in (power, self.seen)
        )
        mean = np.abs(total) / np.maximum(count, 0.01)
        return np.sqrt(mean + 1e-6 * mean.mean() + 1e-30).astype(np.float32)


def cut(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(row, start, time) segments. A track's ends are silent, so padding adds only zeros."""
    pads = -starts.min(initial=0), max(starts.max(initial=0) + length - x.shape[1], 0)
    if any(pads):
        x = np.pad(x, ((0, 0), pads), "edge")
    return sliding_window_view(x, length, axis=1)[:, starts + pads[0]]


def mean_beat(x: np.ndarray, track: Track, starts: np.ndarray, length: int) -> np.ndarray:
    counts = cut(track.seen[None], starts, length).sum(1)
    return cut(x, starts, length).sum(1) / np.maximum(counts, 1)


def match(x: np.ndarray, track: Track, beat: np.ndarray) -> np.ndarray:
    """For a beat starting at each sample: the likelihood it adds, which is 1 for a perfect one."""
    beat = beat.astype(np.float32)
    energy = np.square(beat).sum(0)
    # Twice the overlap, less the part of the beat's energy that can be seen, as one correlation.
    size = fft.next_fast_len(x.shape[1] + beat.shape[1], real=True)
    signals = fft.rfft(np.vstack([x, track.seen], dtype=np.float32), size)
    kernels = fft.rfft(np.vstack([2 * beat, -0.6 * energy]), size)
    score = fft.irfft((signals * kernels.conj()).sum(0), size)[: x.shape[1]]
    return score / (1.4 * energy.sum() + 1e-30)


def best_chain(score: np.ndarray, period: int) -> np.ndarray:
    """The peaks of `score` that add up best, less a cost for each odd interval."""
    peaks = signal.find_peaks(score, height=0.02, distance=max(1, period // 12))[0]
    gains = np.minimum(score[peaks], 1 + 0.1 * score[peaks])
    last = np.searchsorted(peaks, peaks - 0.55 * period)
    first = np.searchsorted(peaks, peaks - 1.7 * period)
    total, parent, leader = np.zeros(len(peaks)), np.full(len(peaks), -1), np.zeros(len(peaks), int)
    for i, peak in enumerate(peaks):
        options = [(0.0, -1)]
        if first[i]:
            options.append((total[leader[first[i] - 1]] - 0.1, leader[first[i] - 1]))
        options += [
            (total[j] - 2.5 * np.log((peak - peaks[j]) / period) ** 2, j)
            for j in range(first[i], last[i])
        ]
        total[i], parent[i] = max(options)
        total[i] += gains[i]
        leader[i] = i if total[i] >= total[leader[i - 1]] or not i else leader[i - 1]
    chain, at = [], leader[-1] if len(peaks) else -1
    while at >= 0:
        chain.append(peaks[at])
        at = parent[at]
    return np.array(chain[::-1], int)


def follow(x: np.ndarray, track: Track, beat: np.ndarray, period: int) -> np.ndarray:
    """Where each occurrence of `beat` starts."""
    return best_chain(match(x, track, beat), period)


def locked_share(x: np.ndarray, track: Track, starts: np.ndarray, length: int) -> float:
    """The share of the power after `starts` that repeats, less what chance would give."""
    segments = cut(x, starts, length)
    counts = cut(track.seen[None], starts, length).sum(1)
    own = np.square(segments).sum(1)
    shared = (np.square(segments.sum(1)) - own) / np.maximum(counts - 1, 1)
    return float(shared.sum() / (own.sum() + 1e-30))


def intervals_of(starts: np.ndarray, track: Track) -> np.ndarray:
    """The intervals between beats, without those across a gap. Empty if most are across one."""
    intervals = np.diff(starts)
    unseen = np.cumsum(~track.seen).take(starts + int(0.3 * track.sfreq), mode="clip")
    whole = intervals[np.diff(unseen) == 0]
    return whole if len(whole) > max(2, len(starts) / 4) else whole[:0]


def usual_interval(starts: np.ndarray, track: Track, guess: int) -> int:
    """The median interval, or `guess` in epochs too short to show one."""
    intervals = intervals_of(starts, track)
    typical = np.median(intervals) if len(intervals) else guess
    return int(np.clip(typical, *np.multiply(INTERVALS_SECONDS, track.sfreq)))


class _Trial(NamedTuple):
    """A beat, the share of the signal that it explains, and how its intervals change (or NaN)."""

    beat: np.ndarray
    period: int
    explained: float
    unsteady: float


def _try_period(x: np.ndarray, track: Track, guess: int) -> _Trial:
    """The beat that repeats best at about this period."""
    length, distance = int(0.8 * guess), int(0.7 * guess)
    envelope = ndimage.uniform_filter1d(np.square(x).sum(0), guess // 5)
    peaks = signal.find_peaks(envelope, distance=distance)[0]
    peaks = peaks[track.seen[peaks]]
    if len(peaks) < 3:
        return _Trial(np.zeros((len(x), length)), guess, 0.0, 0.0)

    def occurrences(beat: np.ndarray) -> np.ndarray:
        return signal.find_peaks(match(x, track, beat), height=0.02, distance=distance)[0]

    # Single beats of ordinary size seed the search, since envelope peaks may mix two phases.
    seeds = peaks[np.argsort(envelope[peaks])[(np.linspace(0.4, 0.8, 3) * len(peaks)).astype(int)]]
    starts = max(
        (occurrences(seed) for seed in cut(x, seeds - guess // 3, length).swapaxes(0, 1)),
        key=lambda found: locked_share(x, track, found, length) * len(found),
    )
    for _ in range(2):
        starts = occurrences(mean_beat(x, track, starts, length))
    period = usual_interval(starts, track, guess)
    starts = follow(x, track, mean_beat(x, track, starts, int(0.85 * period)), period)
    waveform = Waveform(track, starts - period // 10, int(1.1 * period), np.ones(len(starts)))
    explained = np.square(waveform.place(waveform.fit(x))[:, track.seen]).sum() / np.square(x).sum()
    # A longer period fits fewer beats, and so more noise.
    chance = 1.5 * period / track.seen.sum()
    changes = np.minimum(np.abs(np.diff(intervals_of(starts, track))) / period, _CAPPED_UNSTEADY)
    return _Trial(
        mean_beat(x, track, starts, int(0.85 * period)),
        period,
        explained - chance * (1 - explained),
        changes.mean() if len(changes) else np.nan,
    )


def loudest(x: np.ndarray, track: Track) -> tuple[int, int]:
    """The minute of seen samples in which a pulse is, if it is in only part of `x`."""
    seen, count = np.flatnonzero(track.seen), round(_SEARCH_SECONDS * track.sfreq)
    if len(seen) <= count:
        return 0, len(track.seen)
    total = np.cumsum(np.log(track.level(np.square(x).sum(0))[seen]), dtype=float)
    first = int((total[count:] - total[:-count]).argmax())
    return seen[first], seen[first + count]


def discover(x: np.ndarray, track: Track) -> tuple[np.ndarray, int]:
    """The starts and the period of whatever repeats best in `x`, with no template to go by."""
    part = slice(*loudest(x, track), step := max(1, int(track.sfreq // 80)))
    seen, excerpt = np.pad(track.seen[part], 1), np.pad(x[:, part], ((0, 0), (1, 1)))
    coarse = Track(track.sfreq / step, np.flatnonzero(seen), seen)
    trials = [
        _try_period(excerpt, coarse, int(guess * coarse.sfreq)) for guess in _PERIOD_GUESSES_SECONDS
    ]
    scores, unsteady = np.array([(trial.explained, trial.unsteady) for trial in trials]).T
    if np.isfinite(unsteady).all():  # short epochs show no rhythm
        scores *= np.exp(-_UNSTEADY_COST * unsteady)
    # Two regular beats in a row repeat as well as one does, so near ties go to the shorter.
    tied = np.flatnonzero(scores >= scores.max() - _NEAR_TIE * abs(scores.max()))
    beat, period, *_ = min((trials[i] for i in tied), key=lambda trial: trial.period)
    period *= step
    starts = follow(x, track, signal.resample_poly(beat, step, 1, axis=1), period)
    return starts, usual_interval(starts, track, period)


class Waveform:
    """Least-squares fit of one waveform that repeats at `starts`, where neighbours may overlap."""

    def __init__(self, track: Track, starts: np.ndarray, length: int, sizes: np.ndarray) -> None:
        if (late := starts % 1).any():
            # A beat between two samples is shared by them.
            starts, sizes = np.r_[starts, starts + 1], np.r_[sizes * (1 - late), sizes * late]
        rows = np.floor(starts).astype(int)[:, None] + np.arange(length)
        inside = (rows >= 0) & (rows < len(track.seen))
        taper = np.outer(sizes, signal.windows.tukey(length, 0.3))
        self.design = sparse.csr_array(
            (taper[inside].astype(np.float32), (rows[inside], np.nonzero(inside)[1])),
            shape=(len(track.seen), length),
        )
        self._track = track

    def fit(self, x: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The waveform in each row of `x`, with optional weights over time."""
        weighted = self.design * (self._track.seen * weights)[:, None].astype(np.float32)
        normal = (weighted.T @ self.design).toarray().astype(float)
        normal += (0.002 * normal.diagonal().max() + 0.05) * np.eye(len(normal))
        return np.linalg.solve(normal, weighted.T @ x.T).T.astype(np.float32)

    def place(self, waveform: np.ndarray) -> np.ndarray:
        """The waveform at every beat."""
        return (self.design @ waveform.T).T


@dataclass(frozen=True)
class Beats:
    """Where each beat starts on `track`, and the band-passed data that they were found in."""

    track: Track
    starts: np.ndarray
    period: int
    data: np.ndarray
    #: The share of the beats that an ECG vouches for.
    by_ecg: float = 0.0
    #: Where the user put each beat, if they were given.
    marks: np.ndarray | None = None
    #: Each beat's size, where they are not all alike.
    sizes: np.ndarray | None = None
    #: How much later each begins, in fractions of a sample.
    lags: np.ndarray | int = 0
    #: The samples of the track in which the pulse is there, if not in all.
    during: np.ndarray | None = None

    @property
    def rate(self) -> float:
        """Beats a minute."""
        return 60 * self.track.sfreq / self.period

    @property
    def chance(self) -> float:
        """The largest share of a component that averaged EEG makes up (Marchenko-Pastur)."""
        return (1 + np.sqrt(len(self.data) / _FREE_VALUES)) ** 2 / len(self.starts)

    def mean(self, x: np.ndarray) -> np.ndarray:
        return mean_beat(x, self.track, self.starts, self.period)

    def share(self, x: np.ndarray) -> float:
        """The `locked_share` of `x` at these beats."""
        return locked_share(x, self.track, self.starts, self.period)

    def model(self, length: int | None = None) -> Waveform:
        """A waveform that begins a little before each beat and reaches into the next."""
        usual = int(1.3 * self.period)
        length = length or max(usual, round(_WAVEFORM_SECONDS * self.track.sfreq))
        lead = self.period // 10 + (length - usual) // 3
        sizes = np.ones(len(self.starts)) if self.sizes is None else self.sizes
        return Waveform(self.track, self.starts + self.lags - lead, length, sizes)


def beat_filters(beats: Beats) -> np.ndarray:
    """The four spatial filters in which the beat stands out most."""
    whole = covariance(beats.data.take(np.flatnonzero(beats.track.seen)[::3], 1))
    return contrast(covariance(beats.mean(beats.data)), whole, 0.01)[1][:4].astype(np.float32)
