"""The eye guard.

The network marks eye events on a few traces. Spatial filters that set those events apart from
the rest of the recording give the ocular components, which are checked against anatomy. The
network then runs on each component, and only its events are subtracted.
"""

from fractions import Fraction

import numpy as np
from scipy import ndimage

from ..positions import eye_distance
from ..runtime.estimator import Estimator
from ..timeline import Timeline, spans
from .base import Block, NothingToRemove, State
from .ocular import distant_channels, falls_away_from_eyes, has_ocular_shape
from .spatial import contrast, covariance, principal, robust_sd

WORKING_RATE = 250.0
SHORTEST = 2.0
NARROWEST = 10.0

_COARSE_RATE = 50.0
_MOST_COMPONENTS = 3
_LEAST_CONTRAST = 4.0
# An event's peak and its flanks, in SDs of the EEG under it.
_PEAK, _FLANK = 4.0, 1.5
# The share of an artifact that a network typically misses.
_MISSED = 0.3


def _events(
    trace: np.ndarray,
    heard: np.ndarray,
    timeline: Timeline,
    usable: np.ndarray,
    eeg_sd: float | None = None,
) -> tuple[np.ndarray, float]:
    """Where the estimate is large and makes up most of the trace; and the SD of the EEG."""
    whole, part = timeline.band(np.stack([trace, heard]), 0.7, 12)
    share = timeline.smooth(part * whole, 0.25) > 0.5 * timeline.smooth(whole * whole, 0.25)
    if eeg_sd is None:
        calm = np.sqrt(np.quantile(np.abs(timeline.smooth(whole * whole, 0.5))[usable], 0.25))
        eeg_sd = max(
            float(robust_sd((whole - part)[usable])[0]),
            min(calm, 2 * float(robust_sd((whole - part)[usable])[0])),
        )
    peaks = (np.abs(part) > _PEAK * eeg_sd) & share
    flanks = timeline.widen(np.abs(part) > _FLANK * eeg_sd, 0.06) & timeline.widen(peaks, 0.6)
    return ndimage.binary_propagation(peaks, mask=flanks), eeg_sd


def _scouts(block: Block, coarse: np.ndarray) -> np.ndarray:
    """A few traces in which eye activity, if there is any, should be plain."""
    distant = distant_channels(block.places)
    if distant is None:
        # Clipping keeps a few huge movements from claiming the leading components.
        limit = 10 * np.median(robust_sd(coarse))
        leading = principal(covariance(np.clip(coarse, -limit, limit)), 3)
        return np.vstack([leading @ block.data, block.eog[:2]])
    distance, side = eye_distance(block.places), block.places[:, 0]
    nearest, near = distance < np.nanmin(distance) + 0.15, np.isfinite(distance) & ~distant
    weights = [nearest / nearest.sum() - distant / distant.sum()]
    left, right = near & (side < -0.2), near & (side > 0.2)
    if left.any() and right.any():
        reach = np.nan_to_num(side) ** 2
        weights.append(left * reach / reach[left].sum() - right * reach / reach[right].sum())
    return np.array(weights, np.float32) @ block.data


def _moments(
    block: Block, coarse: np.ndarray, heard: np.ndarray, marks: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Covariances of the eye events and of the rest."""
    distant = distant_channels(block.places)
    ocular, weights = np.zeros(len(usable), bool), np.ones(len(usable))
    for estimate, mask in zip(heard, marks & usable, strict=True):
        runs = spans(mask)
        if len(runs) and distant is not None:
            patterns = np.array([coarse[:, a:b] @ estimate[a:b] for a, b in runs]).T
            runs = runs[falls_away_from_eyes(patterns, block.places, distant)]
        for a, b in runs:
            ocular[a:b] = True
    if not ocular.any():
        raise NothingToRemove("what the network marks is not strongest near the eyes")
    runs = spans(ocular)
    powers = np.array([np.square(coarse[:, a:b]).mean() for a, b in runs])
    for (a, b), power in zip(runs, powers, strict=True):
        weights[a:b] = min(1, 2 * np.median(powers) / power)
    rest = usable & ~ndimage.maximum_filter1d(ocular, int(0.5 * _COARSE_RATE))
    if rest.sum() < max(0.1 * usable.sum(), 2):
        activity = ndimage.uniform_filter1d(np.square(heard).sum(0), int(0.3 * _COARSE_RATE))
        rest = usable & (activity <= np.quantile(activity[usable], 0.2))
    return covariance(coarse[:, ocular] * np.sqrt(weights[ocular])), covariance(coarse[:, rest])


def _components(block: Block, network: Estimator) -> tuple[State, list[tuple[np.ndarray, ...]]]:
    """The calibration, and each component's (trace, estimate, events)."""
    timeline = block.timeline
    ratio = Fraction(1, max(1, int(timeline.sfreq // _COARSE_RATE)))
    inner = timeline.scaled(ratio)

    def thinned(x: np.ndarray) -> np.ndarray:
        return timeline.map(lambda part: part[..., :: ratio.denominator], x)

    coarse, usable = (
        inner.band(timeline.resample(block.data, ratio, 4), 0.7, None),
        thinned(block.usable),
    )
    scouts = _scouts(block, coarse[:, usable])
    heard = network(scouts, timeline)
    marks = np.array(
        [_events(*pair, timeline, block.usable)[0] for pair in zip(scouts, heard, strict=True)]
    )
    if not (marks & block.usable).any():
        raise NothingToRemove(
            "the network finds no blink or eye movement that stands out of the EEG"
        )
    moments = _moments(block, coarse, inner.band(thinned(heard), 0.7, None), thinned(marks), usable)
    shrinkage = 0.002 + 0.5 * len(coarse) / usable.sum()
    ratios, filters, patterns = contrast(*moments, shrinkage)
    chosen = ratios > _LEAST_CONTRAST
    distant = distant_channels(block.places)
    if distant is not None:
        chosen &= falls_away_from_eyes(patterns, block.places, distant)
    frontal = (eye_distance(block.places) < 0.9).any()
    found, kept, eeg_sds = [], [], []
    for index in np.flatnonzero(chosen)[:_MOST_COMPONENTS]:
        trace = filters[index].astype(np.float32) @ block.data
        estimate = network(trace[None], timeline)[0]
        events, eeg_sd = _events(trace, estimate, timeline, block.usable)
        if events.any() and (
            distant is not None
            or has_ocular_shape(trace, timeline, events & block.usable, 1 if frontal else 3)
        ):
            found.append((trace, estimate, events))
            kept.append(index)
            eeg_sds.append(eeg_sd * block.unit)
    if not kept:
        raise NothingToRemove(
            "what the network marks has neither the pattern nor the shape of eye activity"
        )
    return {
        "filters": filters[kept],
        "patterns": patterns[:, kept],
        "eeg_sd": np.array(eeg_sds),
    }, found


def _above_baseline(x: np.ndarray, outside: np.ndarray, timeline: Timeline) -> np.ndarray:
    """`x` less a line across each event, so that drift and offsets stay in the recording."""
    weights = outside.astype(np.float32)
    level = timeline.smooth(x * weights, 0.15) / np.maximum(timeline.smooth(weights, 0.15), 1e-6)
    out = np.empty_like(x)
    for start, stop in zip(timeline.edges[:-1], timeline.edges[1:], strict=True):
        known = start + np.flatnonzero(outside[start:stop])
        line = (
            np.interp(np.arange(start, stop), known, level[known])
            if len(known)
            else np.median(x[start:stop])
        )
        out[start:stop] = x[start:stop] - line
    return out


def _subtractable(block: Block, state: State, found: list[tuple[np.ndarray, ...]]) -> np.ndarray:
    timeline, sources = block.timeline, []
    for (trace, heard, events), eeg_sd in zip(found, state["eeg_sd"] / block.unit, strict=True):
        # Under a large artifact, what the network leaves is mostly artifact too.
        missed = _MISSED**2 * np.abs(timeline.smooth(timeline.band(heard, 0.7, None) ** 2, 0.2))
        source = heard + missed / (missed + eeg_sd**2) * timeline.band(trace - heard, None, 15)
        outside = ~timeline.widen(events, 0.1)
        sources.append(_above_baseline(source, outside, timeline) * timeline.gate(~outside, 0.1))
    return state["patterns"].astype(np.float32) @ np.array(sources, np.float32)


def calibrate(block: Block, network: Estimator) -> State:
    return _components(block, network)[0]


def estimate(block: Block, network: Estimator, state: State) -> np.ndarray:
    traces = state["filters"].astype(np.float32) @ block.data
    found: list[tuple[np.ndarray, ...]] = [
        (trace, heard, _events(trace, heard, block.timeline, block.usable, sd / block.unit)[0])
        for trace, heard, sd in zip(
            traces, network(traces, block.timeline), state["eeg_sd"], strict=True
        )
    ]
    if not any(events.any() for _, _, events in found):
        raise NothingToRemove("the network finds no blink or eye movement in the fitted components")
    return _subtractable(block, state, found)


def run(block: Block, network: Estimator) -> np.ndarray:
    return _subtractable(block, *_components(block, network))
