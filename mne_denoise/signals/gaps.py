"""Interpolate missing samples, so that filters and spatial maps stay finite and undisturbed."""

import numpy as np

from .prediction import precision_of, predictors
from .spans import bridge, mask_of, spans
from .timeline import Timeline

_STUCK_SECONDS = 0.3
# A file's scaling may put its zero this far off, as a share of the channel's offset.
_NEAR_ZERO = 1e-3
# A channel has an offset if no more than this share of it lies on the other side of zero.
_OTHER_SIDE = 0.05
# A lost packet lies this many median steps from the samples on both its sides.
_ZERO_JUMP = 8.0
# A channel's usual step is read from about this many.
_STEP_SAMPLES = 2000
# Beside a held value, an estimate's slow part is its mean over this time, which holds little hum.
_EDGE_SECONDS = 0.02
# Differences over this lag ignore drift, and keep blinks as well as hum at 50 and 60 Hz.
_LAG_SECONDS = 0.107
_MOST_DIFFERENCES = 8000
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A share of each channel's variance, which keeps a prediction finite where a rank is missing.
_RIDGE = 1e-4


def stuck(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Where a row holds one value for a while, or throughout: dropouts and saturation."""
    mask, same = np.zeros(x.shape, bool), x[:, 1:] == x[:, :-1]
    least = min(round(_STUCK_SECONDS * sfreq), same.shape[1])
    for row, repeats in zip(mask, same, strict=True):
        if np.count_nonzero(repeats) >= least:
            runs = spans(repeats)
            row[:] = mask_of(runs[np.diff(runs)[:, 0] >= least] + [0, 1], len(row))
    return mask


def usual_step(trace: np.ndarray, lag: int = 1) -> float:
    """The median size of a trace's changes over `lag` samples, among those that it makes."""
    stride = len(trace) // _STEP_SAMPLES | 1
    steps = np.abs(trace[lag::stride] - trace[:-lag:stride])
    steps = steps[steps > 0]
    return float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else np.inf


def zeroed(x: np.ndarray) -> np.ndarray:
    """Where a row drops from its offset to zero and comes back: packets that were lost."""
    mask = np.zeros(x.shape, bool)
    samples = x[:, :: x.shape[1] // _STEP_SAMPLES | 1].copy()
    margin = _NEAR_ZERO * np.abs(samples).max(1, keepdims=True)
    # Most EEG is plainly on both sides of zero.
    sides = np.minimum((samples > margin).mean(1), (samples < -margin).mean(1))
    for index in np.flatnonzero(sides <= _OTHER_SIDE):
        row, trace, some = mask[index], x[index], samples[index][np.isfinite(samples[index])]
        # Without an offset, muscle may do the same by chance, and a zero does no harm.
        offset = np.quantile(np.abs(some), 0.75) if len(some) else 0.0
        near = _NEAR_ZERO * offset
        if not offset or min(np.mean(some > near), np.mean(some < -near)) > _OTHER_SIDE:
            continue
        zeros = np.flatnonzero(zero := (trace <= near) & (trace >= -near))
        if not len(zeros):
            continue
        breaks = np.flatnonzero(np.diff(zeros) > 1)
        starts, stops = zeros[np.append(0, breaks + 1)], zeros[np.append(breaks, -1)] + 1
        # At an end of the trace, the one neighbour stands for both.
        before = trace.take(np.where(starts > 0, starts - 1, stops), mode="clip")
        after = trace[np.where(stops < len(trace), stops, starts - 1)]
        # Zeros that are few leave the median step as it is.
        arrived = trace[~zero] if len(zeros) > len(trace) / 20 else trace
        least = max(_ZERO_JUMP * usual_step(arrived), offset / 2)
        far = np.minimum(np.abs(before), np.abs(after)) > least
        held = np.append(0, breaks + 1)
        far &= np.maximum.reduceat(trace[zeros], held) == np.minimum.reduceat(trace[zeros], held)
        row[zeros] = np.repeat(far & (np.sign(before) == np.sign(after)), stops - starts)
    return mask


def missing_samples(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Where rows are NaN, infinite, stuck or zeroed."""
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(x) | stuck(x, sfreq) | zeroed(x)


def fade_towards(
    estimate: np.ndarray, frozen: np.ndarray, timeline: Timeline, seconds: float
) -> None:
    """Fade out the slow part of a trace's `estimate` towards the `frozen` spans, in place.

    A held value continues the signal, artifact and all, so a subtraction would make a step there.
    """
    edge, longest = timeline.samples(_EDGE_SECONDS), timeline.samples(seconds)
    cuts = np.union1d(timeline.edges, spans(frozen))
    inner = ~np.isin(cuts, timeline.edges)
    for start, stop, after, before in zip(cuts, cuts[1:], inner, inner[1:], strict=False):
        if frozen[start]:
            continue
        # Between two such spans, each fade must have ended where the other starts.
        size = min(longest, stop - start) if after and before else longest
        fade = np.cos(np.linspace(0, np.pi / 2, size)[: stop - start]) ** 2
        part = estimate[start:stop]
        for side in [part] * int(after) + [part[::-1]] * int(before):
            side[:size] -= side[:edge].mean() * fade


def scattered(count: int, most: int) -> np.ndarray:
    """Up to `most` sorted indices below `count`. A fixed stride could fall in step with hum."""
    if count <= most:
        return np.arange(count)
    steps = np.arange(most)
    return ((steps + steps * _GOLDEN_RATIO % 1) * (count / most)).astype(int)


def differences(
    x: np.ndarray,
    timeline: Timeline,
    where: np.ndarray | None = None,
    seconds: float = _LAG_SECONDS,
) -> np.ndarray:
    """A sample of each row's changes over about 0.1 s, of which both ends lie in `where`."""
    lag = min(timeline.samples(seconds), int(timeline.lengths.max()) // 2)
    index = scattered(timeline.n_times - lag, _MOST_DIFFERENCES)
    index = index[timeline.segment_of(index) == timeline.segment_of(index + lag)]
    if where is not None:
        index = index[where[index] & where[index + lag]]
    return (x.take(index + lag, 1) - x.take(index, 1)).astype(float)


def change_covariance(
    x: np.ndarray, timeline: Timeline, where: np.ndarray, missing: np.ndarray | None = None
) -> np.ndarray | None:
    """How the rows change together within `where`, or None if that is too little to tell.

    Times with `missing` samples are passed over, unless too few others remain. Then the rows that
    miss most are taken as they stand.
    """
    shares = np.zeros(0) if missing is None else missing.mean(1)
    for most in (0.9, 0.5, 0.2, 0.05, 0.0):
        complete = where if missing is None else where & ~missing[shares < most].any(0)
        changes = differences(x, timeline, complete)
        if changes.shape[1] >= 4 * len(x) and changes.any():
            return changes @ changes.T / changes.shape[1]
    return None


def predict_missing(
    x: np.ndarray, missing: np.ndarray, timeline: Timeline, covariance: np.ndarray | None = None
) -> None:
    """Replace each missing sample by what the other channels say about it, in place.

    A spatial filter relies on channels cancelling each other. A line in one of them would break
    that, and the error would be subtracted from all the rest. Each step from one sample to the
    next is predicted by regression, and the sum of the steps is tilted to meet the known ends.
    """
    if covariance is None:
        covariance = change_covariance(x, timeline, ~np.asarray(missing.all(0)), missing)
    unknown = missing[:, 1:] | missing[:, :-1]
    columns = np.flatnonzero(unknown.any(0) & ~unknown.all(0))
    if covariance is None or not len(columns):
        bridge(x, missing, timeline.edges)
        return
    precision = precision_of(covariance, _RIDGE)
    rows = np.flatnonzero(missing.any(1))
    kinds = np.packbits(unknown[np.ix_(rows, columns)], axis=0)
    order = np.lexsort(kinds)
    steps = np.zeros((len(rows), x.shape[1]), x.dtype)
    for when in np.split(columns[order], np.flatnonzero(np.diff(kinds[:, order]).any(0)) + 1):
        lost = unknown[:, when[0]]
        weights = predictors(precision, lost).astype(x.dtype)
        steps[np.ix_(lost[rows], when + 1)] = weights @ (x[:, when + 1] - x[:, when])
    for row, step in zip(rows, steps, strict=True):
        path = np.cumsum(step, dtype=float)
        rest = (x[row] - path)[None]
        bridge(rest, missing[row][None], timeline.edges)
        np.copyto(x[row], path + rest[0], where=missing[row], casting="same_kind")
