"""The eye guard.

The network marks eye events on a few traces. Spatial filters that set those events apart from
the rest of the recording give the ocular components, which are checked against anatomy. The
network then runs on each component, and only its events are subtracted.
"""

from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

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
_BAND = (0.7, 12.0)
_MOST_COMPONENTS = 3
_LEAST_CONTRAST = 4.0
# An event's peak and its flanks, in SDs of the EEG under it.
_PEAK, _FLANK = 4.5, 1.5
# The least peak of an event, and of one that counts as evidence, in SDs of its best channel.
_VISIBLE, _CLEAR = 3.0, 5.0
# The share of an artifact that a network typically misses.
_MISSED = 0.3


def _calm_sd(banded: np.ndarray, timeline: Timeline, usable: np.ndarray) -> float:
    """The SD in the quieter moments, which holds even where artifacts fill most of the time."""
    return float(np.sqrt(np.quantile(np.abs(timeline.smooth(banded**2, 0.5))[usable], 0.3)))


def _eeg_sd(trace: np.ndarray, heard: np.ndarray, block: Block) -> float:
    """The SD of the EEG under the artifact, going by calm moments and by what the network leaves."""
    whole, rest = block.timeline.band(np.stack([trace, trace - heard]), *_BAND)
    left = float(robust_sd(rest[block.usable])[0])
    return float(np.clip(_calm_sd(whole, block.timeline, block.usable), left, 2 * left))


def _events(
    trace: np.ndarray, heard: np.ndarray, timeline: Timeline, eeg_sd: float, least: float
) -> np.ndarray:
    """Where the estimate makes up most of the trace and reaches `least`, with the flanks."""
    whole, part = timeline.band(np.stack([trace, heard]), *_BAND)
    share = timeline.smooth(part * whole, 0.25) > 0.5 * timeline.smooth(whole * whole, 0.25)
    peaks = (np.abs(part) > least) & share
    flanks = timeline.widen(np.abs(part) > _FLANK * eeg_sd, 0.06) & timeline.widen(peaks, 0.6)
    return ndimage.binary_propagation(peaks, mask=flanks)


def _traces(block: Block, x: np.ndarray) -> np.ndarray:
    """Without hum and muscle, which the filters ignore and may amplify."""
    return block.timeline.band(x, None, 35, 6)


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


def _candidates(block: Block, network: Estimator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Filters and patterns that set the marked events apart, and each channel's calm SD."""
    timeline = block.timeline
    ratio = Fraction(1, max(1, int(timeline.sfreq // _COARSE_RATE)))
    inner = timeline.scaled(ratio)

    def thinned(x: np.ndarray) -> np.ndarray:
        return timeline.map(lambda part: part[..., :: ratio.denominator], x)

    coarse = inner.band(timeline.resample(block.data, ratio, 4), _BAND[0], None)
    usable = thinned(block.usable)
    scouts = _traces(block, _scouts(block, coarse[:, usable]))
    heard, marks = network(scouts, timeline), []
    for trace, estimate in zip(scouts, heard, strict=True):
        eeg_sd = _eeg_sd(trace, estimate, block)
        marks.append(_events(trace, estimate, timeline, eeg_sd, _PEAK * eeg_sd) & block.usable)
    if not np.any(marks):
        raise NothingToRemove(
            "the network finds no blink or eye movement that stands out of the EEG"
        )
    events, rest = _moments(
        block, coarse, inner.band(thinned(heard), _BAND[0], None), thinned(np.array(marks)), usable
    )
    ratios, filters, patterns = contrast(events, rest, 0.002 + 0.5 * len(coarse) / usable.sum())
    index = np.flatnonzero(ratios > _LEAST_CONTRAST)[:_MOST_COMPONENTS]
    return (
        filters[index].astype(np.float32),
        patterns[:, index].astype(np.float32),
        np.sqrt(np.diag(rest)),
    )


def _components(block: Block, network: Estimator) -> tuple[State, list[tuple[np.ndarray, ...]]]:
    """The calibration, and each ocular component's (trace, estimate, events)."""
    filters, patterns, channel_sds = _candidates(block, network)
    timeline, distant = block.timeline, distant_channels(block.places)
    fewest = 1 if (eye_distance(block.places) < 0.9).any() else 3
    # Headbands sharpen blinks to the width of a spike, so those pass only with the right pattern.
    narrowest = 0.075 if distant is None else 0.045
    found, kept, levels, leaders = [], [], [], []
    ocular = np.zeros(timeline.n_times, bool)
    for index, (trace, pattern) in enumerate(
        zip(_traces(block, filters @ block.data), patterns.T, strict=True)
    ):
        heard = network(trace[None], timeline)[0]
        eeg_sd = _eeg_sd(trace, heard, block)
        # A good filter makes trifles stand out, so events must also show in some channel.
        visible = 1 / np.max(np.abs(pattern) / (channel_sds + 1e-20))
        clear = (
            _events(trace, heard, timeline, eeg_sd, max(_PEAK * eeg_sd, _CLEAR * visible))
            & block.usable
        )
        fits = distant is None or falls_away_from_eyes(pattern[:, None], block.places, distant)[0]
        # A pattern from a few channels or a few events is weak evidence on its own.
        proven = fits and distant is not None and distant.sum() >= 4 and len(spans(clear)) >= 3
        leads = proven or (fits and has_ocular_shape(trace, timeline, clear, fewest, narrowest))
        least = max(_PEAK * eeg_sd, (_VISIBLE if proven else _CLEAR) * visible)
        events = _events(trace, heard, timeline, eeg_sd, least)
        # The lid and the eyeball have different fields, so a blink needs more than one pattern.
        follows = len(spans(events)) >= 3 and ocular[events].mean() > 0.6
        if leads or follows:
            ocular |= timeline.widen(events, 0.2) & leads
            found.append((trace, heard, events))
            kept.append(index)
            levels.append([eeg_sd * block.unit, least * block.unit])
            leaders.append(leads)
    if not kept:
        raise NothingToRemove(
            "what the network marks has neither the pattern nor the shape of eye activity"
        )
    return {
        "filters": filters[kept],
        "patterns": patterns[:, kept],
        "levels": np.array(levels),
        "leads": np.array(leaders),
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


def _confirmed(block: Block, patterns: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Without the events that the channels do not show in these patterns.

    A pop on one electrode passes the filters too, and would be spread over all the others.
    """
    for start, stop in spans(sources.any(0)):
        seen, claimed = (
            signal.detrend(x)
            for x in (block.data[:, start:stop], patterns @ sources[:, start:stop])
        )
        agreeing, whole = (seen * claimed).sum(1), np.square(claimed).sum(1)
        main = whole >= 0.15 * whole.max()
        if agreeing.sum() < 0.6 * whole.sum() or np.mean(agreeing[main] < 0.2 * whole[main]) > 0.2:
            sources[:, start:stop] = 0
    return sources


def _with_twins(
    trace: np.ndarray, heard: np.ndarray, events: np.ndarray, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """Add the blinks that the network missed but that look just like those it found."""
    whole, reach = timeline.band(trace, *_BAND), timeline.samples(0.4)
    size = np.abs(whole)
    peaks = signal.find_peaks(size, distance=timeline.samples(0.25))[0]
    peaks = peaks[(peaks >= reach) & (peaks < len(trace) - reach)]
    peaks = peaks[timeline.stretch_of(peaks - reach) == timeline.stretch_of(peaks + reach)]
    known = peaks[events[peaks]]
    if len(known) < 5:
        return heard, events
    known = known[size[known] >= np.quantile(size[known], 0.6)]
    lags = np.arange(-reach, reach)
    blink, waves = np.median(whole[known[:, None] + lags], axis=0), whole[peaks[:, None] + lags]
    overlap, energy = waves @ blink, blink @ blink + 1e-30
    alike = (overlap > 0.4 * energy) & (overlap**2 > 0.75 * energy * np.square(waves).sum(1))
    twins = np.zeros_like(events)
    twins[peaks[alike & ~events[peaks], None] + lags[reach // 2 :]] = True
    share = timeline.gate(twins, 0.2)
    return heard + share * timeline.band(trace - heard, 0.3, 20), events | twins


def _subtractable(block: Block, state: State, found: list[tuple[np.ndarray, ...]]) -> np.ndarray:
    timeline, sources = block.timeline, []
    ocular = np.any(
        [events for (_, _, events), leads in zip(found, state["leads"], strict=True) if leads],
        axis=0,
    )
    for (trace, heard, events), eeg_sd, leads in zip(
        found, state["levels"][:, 0] / block.unit, state["leads"], strict=True
    ):
        if len(block.data) > 1:
            heard, events = _with_twins(trace, heard, events, timeline)
            ocular = ocular | (events & leads)
        # Under a large artifact, what the network leaves is mostly artifact too.
        missed = _MISSED**2 * np.abs(timeline.smooth(timeline.band(heard, 0.7, None) ** 2, 0.2))
        source = heard + missed / (missed + eeg_sd**2) * timeline.band(trace - heard, None, 20)
        outside = ~timeline.widen(events & timeline.widen(ocular, 0.2), 0.1)
        sources.append(_above_baseline(source, outside, timeline) * timeline.gate(~outside, 0.1))
    return state["patterns"] @ _confirmed(block, state["patterns"], np.array(sources, np.float32))


def calibrate(block: Block, network: Estimator) -> State:
    return _components(block, network)[0]


def estimate(block: Block, network: Estimator, state: State) -> np.ndarray:
    traces = _traces(block, state["filters"] @ block.data)
    found: list[tuple[np.ndarray, ...]] = [
        (trace, heard, _events(trace, heard, block.timeline, *levels / block.unit))
        for trace, heard, levels in zip(
            traces, network(traces, block.timeline), state["levels"], strict=True
        )
    ]
    if not any(events.any() for _, _, events in found):
        raise NothingToRemove("the network finds no blink or eye movement in the fitted components")
    return _subtractable(block, state, found)


def run(block: Block, network: Estimator) -> np.ndarray:
    return _subtractable(block, *_components(block, network))
