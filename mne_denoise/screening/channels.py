"""Which channels and which seconds may be used in calibration, by comparing channels.

Everything is measured at 1-8 Hz, where muscle and hum are weak. What the head makes there, be it a
blink, a heartbeat or a K-complex, reaches many electrodes in a few patterns. A loose electrode
is large and shared with no other, and a movement is large in more patterns than a source has.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ..signals.frames import frame_starts, frames_at
from ..signals.prediction import residual_filters
from ..signals.rows import by_rows, some_rows
from ..signals.spans import mask_of, spans
from ..signals.timeline import Timeline

_FRAME_SECONDS, _SHORTEST_FRAME = 1.0, 0.3
_SLOW_HZ, _FAST_HZ = (1.0, 8.0), (24.0, 44.0)
# Of the median channel's amplitude. An electrode beside the reference still has a tenth.
_DEAD = 0.02
# In what the others do not explain, a loose electrode exceeds the median channel by the first
# factor for a while, and stays loose as long as it exceeds it by the second.
_LOOSE, _STILL_LOOSE = 4.5, 2.5
# That while outlasts any eye movement, which on a small cap may show in one channel alone.
_LASTING_FRAMES = 7
# With this many channels, no source is seen by one alone, so one frame of this size is enough.
_DENSE, _POP = 16, 10.0
# The least share of its amplitude that a loose electrode has to itself.
_RESIDUAL = 0.75
# Muscle has this many times more power per hertz in the fast band than in the slow one.
_MUSCLE = 2.0
# An electrode that fails for more than this share of the time is left out altogether.
MOSTLY = 0.75
# A movement raises the median channel by this factor without the three sources that eyes can be,
_MOVEMENT, _SOURCES = 5.0, 3
# or three quarters of the channels by this one, which no source in the head does for seconds.
_UPHEAVAL = 10.0
# With fewer channels, their median is no neutral reference.
_CAP = 6
# A span that repeats itself with this correlation is a rhythm, such as a seizure.
_RHYTHMIC, _RHYTHM_SECONDS = 0.5, 2.0
# Bridged electrodes differ by this share of the power by which other nearest pairs differ.
_BRIDGED = 0.01
_RIDGE = 0.01


@dataclass(frozen=True)
class Screening:
    """The answer for rows of data.

    `left_out` says why a row is not used: flat or loose. `bridged` gives, for a bridged row, the
    row that stands for it. `loose` marks where a remaining row is loose for a while, and
    `movement` the times at which all rows are disturbed.
    """

    left_out: dict[int, str]
    bridged: dict[int, int]
    loose: np.ndarray
    movement: np.ndarray


@dataclass(frozen=True)
class _Frames:
    """Half-overlapping frames, as (channel, frame, Fourier coefficient) in two bands."""

    starts: np.ndarray
    size: int
    slow: np.ndarray
    fast: np.ndarray

    def samples(self, chosen: np.ndarray, n_times: int) -> np.ndarray:
        return mask_of(self.starts[chosen, None] + [0, self.size], n_times)

    def share(self, mask: np.ndarray) -> np.ndarray:
        total = np.concatenate([[0], np.cumsum(mask)])
        return (total[self.starts + self.size] - total[self.starts]) / self.size


def _frames(data: np.ndarray, timeline: Timeline) -> _Frames | None:
    size = min(timeline.samples(_FRAME_SECONDS), int(timeline.lengths.max()))
    if size < max(8, _SHORTEST_FRAME * timeline.sfreq):
        return None
    freqs = fft.rfftfreq(size, 1 / timeline.sfreq)[:-1].round(1)
    slow, fast = (np.flatnonzero((freqs >= a) & (freqs <= b)) for a, b in (_SLOW_HZ, _FAST_HZ))
    bins = np.concatenate([slow, fast[::4]])
    waves = np.exp(2j * np.pi * np.outer(np.arange(size), bins) / size).view(float)
    basis = signal.detrend(waves * np.hanning(size)[:, None], axis=0).astype(data.dtype)
    starts = frame_starts(timeline, size)
    spectra = by_rows(lambda rows: frames_at(data[rows], starts, size) @ basis, *data.shape)
    return _Frames(starts, size, *np.split(spectra, [2 * len(slow)], axis=2))


def _amplitude(coefficients: np.ndarray) -> np.ndarray:
    power = np.einsum("...k,...k->...", coefficients, coefficients)
    return np.sqrt(power / max(1, coefficients.shape[-1]))


def _is_rhythmic(x: np.ndarray, sfreq: float) -> bool:
    """Whether most two-second parts of the rows `x` repeat themselves."""
    size = round(_RHYTHM_SECONDS * sfreq)
    if x.shape[1] < size:
        return False
    parts = sliding_window_view(some_rows(x, 16), size, axis=1)[:, ::size]
    parts = signal.detrend(parts[:, :: 1 + parts.shape[1] // 16])
    power = np.square(np.abs(fft.rfft(parts, 2 * size))).sum(0)
    freqs = fft.rfftfreq(2 * size, 1 / sfreq)
    correlation = fft.irfft(power * ((freqs >= 1.5) & (freqs <= 20)))[:, : size // 3]
    correlation /= (correlation[:, :1] + 1e-30) * (1 - np.arange(size // 3) / size)
    return bool(
        np.median((correlation * np.logical_or.accumulate(correlation < 0, 1)).max(1)) > _RHYTHMIC
    )


def _without_rhythms(
    chosen: np.ndarray, frames: _Frames, x: np.ndarray, sfreq: float
) -> np.ndarray:
    for first, last in spans(ndimage.binary_dilation(chosen, iterations=2)):
        if _is_rhythmic(x[:, frames.starts[first] : frames.starts[last - 1] + frames.size], sfreq):
            chosen[first:last] = False
    return chosen


def _usual(amplitude: np.ndarray, calibrating: np.ndarray) -> np.ndarray:
    """Each row's level at rest. Under half of the frames need be free of artifact."""
    return np.quantile(amplitude[:, calibrating], 0.4, axis=1)[:, None] + 1e-30


def _heaving(amplitude: np.ndarray, calibrating: np.ndarray) -> np.ndarray:
    """The frames in which nearly every channel is huge for a while, in whatever pattern."""
    rise = np.sort(amplitude / _usual(amplitude, calibrating), axis=0)[len(amplitude) // 4]
    lasting = ndimage.binary_erosion(rise > _UPHEAVAL / 2, np.ones(_LASTING_FRAMES - 2))
    return ndimage.binary_propagation(lasting & (rise > _UPHEAVAL), mask=rise > _UPHEAVAL / 2)


def _moving(slow: np.ndarray, calibrating: np.ndarray) -> np.ndarray:
    """The frames in which most channels are large, and not because of a few sources."""
    sources, moving = min(_SOURCES, slow.shape[2] // 2), np.zeros_like(calibrating)
    if len(slow) <= _SOURCES:
        return moving
    amplitude = _amplitude(slow)
    usual = _usual(amplitude, calibrating)
    raised = np.flatnonzero(np.median(amplitude / usual, axis=0) > _MOVEMENT / 2)
    if not len(raised):
        return moving
    some = np.flatnonzero(calibrating)[:: 1 + calibrating.sum() // 64]
    scaled = (slow[:, np.concatenate([raised, some])] / usual[..., None]).transpose(1, 0, 2)
    weakest = np.linalg.eigh(scaled.transpose(0, 2, 1) @ scaled)[1][..., :-sources]
    rest = np.median(_amplitude(scaled @ weakest), axis=1)
    # The floor serves data of low rank, such as what ICA leaves, where nothing usually remains.
    rest /= max(np.quantile(rest[len(raised) :], 0.4), 0.1)
    moving[raised] = rest[: len(raised)] > _MOVEMENT
    return moving


def _unexplained(slow: np.ndarray, calibrating: np.ndarray) -> np.ndarray:
    """The amplitude, in each channel and frame, that a regression on the others leaves."""
    fitted = slow[:, calibrating].reshape(len(slow), -1)
    covariance = (fitted @ fitted.T).astype(float)
    ridge = _RIDGE * np.diag(covariance) + 1e-30
    filters = residual_filters(covariance, ridge).astype(slow.dtype)
    return _amplitude((filters @ slow.reshape(len(slow), -1)).reshape(slow.shape))


def _loose(slow: np.ndarray, fast: np.ndarray, calibrating: np.ndarray) -> np.ndarray:
    """The (channel, frame) at which an electrode is large on its own."""
    own, residual = _amplitude(slow), _unexplained(slow, calibrating)
    # Against the other channels at the same moment, or their usual level if that is more.
    others = np.sort(own, axis=0)[(len(own) - 1) // 2]
    size = np.minimum(own, residual) / np.maximum(others, np.median(others[calibrating]) + 1e-30)
    size *= (residual > _RESIDUAL * own) & (_amplitude(fast) ** 2 < _MUSCLE * own**2)
    loose = np.zeros(size.shape, bool)
    for row in np.flatnonzero(size.max(1) > _LOOSE):
        lasting = ndimage.median_filter(size[row], _LASTING_FRAMES, mode="constant")
        seeds = (lasting > _LOOSE) | (size[row] > _POP) & (len(size) >= _DENSE)
        raised = np.maximum(lasting, size[row]) > _STILL_LOOSE
        loose[row] = ndimage.binary_propagation(seeds, mask=raised)
    return loose


def find_bridged(data: np.ndarray) -> dict[int, int]:
    """For each row that copies an earlier one, as electrodes joined by gel do, that earlier row."""
    if len(data) < 5:
        return {}
    index = np.arange(0, data.shape[1] - 1, data.shape[1] // 4000 | 1)
    steps = (data.take(index + 1, 1) - data.take(index, 1)).astype(float)
    products = steps @ steps.T
    distances = np.diag(products) + np.diag(products)[:, None] - 2 * products
    np.fill_diagonal(distances, np.inf)
    limit = _BRIDGED * np.minimum(np.median(distances.min(1)), np.diag(products))
    bridged: dict[int, int] = {}
    for row, earlier in np.argwhere(np.tril(distances <= limit[:, None])).tolist():
        bridged.setdefault(row, bridged.get(earlier, earlier))
    return bridged


def screen(data: np.ndarray, timeline: Timeline, usable: np.ndarray | None = None) -> Screening:
    """Screen finite rows that share a unit. What is usual is learnt from the `usable` samples."""
    loose, movement = np.zeros(data.shape, bool), np.zeros(timeline.n_times, bool)
    frames = _frames(data, timeline) if len(data) else None
    if frames is None:
        return Screening({}, {}, loose, movement)
    calibrating = (
        np.ones(len(frames.starts), bool) if usable is None else frames.share(usable) > 0.75
    )
    if not calibrating.any():
        return Screening({}, {}, loose, movement)

    amplitude = _amplitude(frames.slow)
    levels = np.quantile(amplitude[:, calibrating], 0.9, axis=1)
    dead = levels <= _DEAD * np.quantile(levels, 0.5, method="lower")
    left_out = dict.fromkeys(np.flatnonzero(dead).tolist(), "flat")
    rows = np.flatnonzero(~dead)
    bridged = {
        int(rows[a]): int(rows[b])
        for a, b in find_bridged(data[rows] if left_out else data).items()
    }
    rows = np.setdiff1d(rows, list(bridged))
    slow, fast = frames.slow[rows], frames.fast[rows]
    if len(rows) < 3:
        return Screening(left_out, bridged, loose, movement)
    moving = np.zeros_like(calibrating)
    if len(rows) >= _CAP:
        moving = _heaving(amplitude[rows], calibrating)
        # A median reference undoes an average that has spread one electrode over all the others.
        slow -= np.sort(slow, axis=0)[(len(rows) - 1) // 2 : len(rows) // 2 + 1].mean(0)

    moving = _without_rhythms(moving | _moving(slow, calibrating), frames, data, timeline.sfreq)
    movement = frames.samples(moving, timeline.n_times)
    calm = calibrating & (frames.share(movement) == 0)
    if calm.any():
        for row, chosen in zip(rows.tolist(), _loose(slow, fast, calm), strict=True):
            if chosen.any():
                chosen = _without_rhythms(chosen, frames, data[row : row + 1], timeline.sfreq)
                loose[row] = frames.samples(chosen, timeline.n_times)
                if loose[row].mean() > MOSTLY:
                    left_out[row], loose[row] = "loose", False
    left_out |= {partner: left_out[row] for partner, row in bridged.items() if row in left_out}
    return Screening(
        left_out, {a: b for a, b in bridged.items() if b not in left_out}, loose, movement
    )
