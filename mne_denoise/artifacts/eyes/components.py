"""Find a person's ocular components: filter, detect, adapt the patterns, and repeat."""

import numpy as np

from ...signals.spatial import covariance, unit_gain_filters
from ...signals.timeline import Timeline
from ..detection import Detector, brain_prior, gains_of, in_order, is_mapped, per_sample
from ..guard import State
from .constants import BANDS, BRAIN_WEIGHT, CALM_SHARE, EDGES, FRAME, SENSOR_WEIGHT, SMOOTH_SECONDS
from .features import (
    DISCHARGE_SUMMARIES,
    SUMMARIES,
    Slow,
    features,
    misfits,
    split,
    summaries_of,
    with_slopes,
)
from .patterns import adapted, ocular_space, starting_patterns
from .summaries import discharge_summaries, pattern_summaries

# The reference's variance, in a channel's. On a sparse cap the eyes show mostly in that direction.
# Beyond so many channels it grows, since a filter can then do without it.
_REFERENCE_VARIANCE, _SPARSE = 1.5, 5
# The detector compares with two other filters: one with this many times the brain's weight, and
# one that knows nothing of the brain.
_CAUTION = 20.0
# Activity this many noise levels high halves a moment's weight in the brain's covariance.
_ACTIVE_LEVELS = 1.5
# Each adapts the patterns to what the detector found in the one before.
_ITERATIONS = 2
# The share of the eyes' power that two patterns may fail to explain.
_MISMATCH = 0.1
# Only activity of about this many noise levels shows how a pattern changes through a blink, and
# the prior that it does not change weighs as much as this many seconds at the noise level.
_CLEAR_LEVELS, _STEADY_SECONDS = 5.0, 30.0


def _power(slow: Slow, traces: np.ndarray) -> np.ndarray:
    return np.abs(slow.timeline.smooth(np.square(traces), SMOOTH_SECONDS))


def _prior(slow: Slow) -> np.ndarray:
    return brain_prior(slow.montage, _REFERENCE_VARIANCE * (1 + (len(slow.x) / _SPARSE) ** 2))


def _levels(power: np.ndarray) -> np.ndarray:
    # The floor is for simulated or rank-deficient data, where a component can be silent.
    return np.sqrt(np.quantile(power, CALM_SHARE, axis=1) + 1e-6 * power.mean(1) + 1e-20)


def describe(slow: Slow, patterns: np.ndarray, activity: np.ndarray) -> State:
    """Filters for `patterns`, and all that `features` needs to know about their components.

    `activity` is the power of the eyes at each sample, in noise levels.
    """
    sample = slow.sample()
    x, weights = slow.x[:, sample], 1 / (1 + activity[sample] / _ACTIVE_LEVELS**2) ** 2
    rest = covariance(x * np.sqrt(weights / weights.mean()).astype(np.float32))
    variance = np.median(np.diag(rest)) + 1e-3 * np.mean(np.diag(rest)) + 1e-20
    sensors = variance * np.eye(len(x))
    prior = variance * _prior(slow)
    # With no head model the prior is only noise at each sensor, which spares no source.
    brain = prior * (BRAIN_WEIGHT if is_mapped(slow.montage) else SENSOR_WEIGHT)
    whole = rest + brain + SENSOR_WEIGHT * sensors
    shared = np.outer(*[slow.montage.referenced] * 2) * variance
    filters, *others = (
        unit_gain_filters(patterns, c) for c in (whole, whole + _CAUTION * brain, sensors + shared)
    )
    nearness = np.square(patterns - np.median(patterns, axis=0)).T + 1e-12
    state = {
        "patterns": patterns,
        "filters": filters,
        "other_filters": np.vstack(others),
        "whitener": np.linalg.inv(np.linalg.cholesky(rest + SENSOR_WEIGHT * sensors)),
        "nearness": nearness / nearness.sum(1, keepdims=True),
    }
    state = {key: value.astype(np.float32) for key, value in state.items()}
    components = state["filters"] @ slow.x
    state["levels"] = _levels(_power(slow, components)[:, sample]).astype(np.float32)
    floors = 1e-3 * np.array([variance, 1, *[variance] * len(filters)])
    state["usual_misfits"] = (np.median(misfits(x, state), axis=1) + floors).astype(np.float32)

    summaries = pattern_summaries(slow, state, components, variance**0.5)
    state["discharge_traits"] = in_order(
        DISCHARGE_SUMMARIES, discharge_summaries(slow, patterns, components)
    )
    components, eog = components[:, sample], slow.eog[:, sample]
    state["eog_weights"] = (
        np.linalg.lstsq(eog.T, components.T, rcond=1e-3)[0].T
        if len(eog)
        else np.zeros((len(filters), 0), np.float32)
    )
    explained = np.square(state["eog_weights"] @ eog).sum(1) / (
        np.square(components).sum(1) + 1e-20
    )
    prior = variance * brain_prior(slow.montage)
    leak = np.einsum("kc,cd,kd->k", filters, prior, filters) / state["levels"] ** 2
    summaries["brain_leak"] = np.log(leak + 1e-3) / 4
    summaries["eog_fit"] = explained + 0.5 * (len(eog) > 0)
    state["traits"] = in_order(SUMMARIES, summaries)
    return state


def is_sideways(state: State) -> np.ndarray:
    """Which patterns are more like a saccade's than a blink's. None are, with no positions."""
    summaries = summaries_of(state)
    return np.abs(summaries["like_saccade"]) > np.abs(summaries["like_blink"])


def features_of(slow: Slow, state: State) -> np.ndarray:
    drift = slow.timeline.band(state["filters"] @ slow.drift, EDGES[0], None)
    return features(slow.x, drift, slow.eog, slow.timeline.edges[:-1], state)


def by_level(shown: np.ndarray) -> np.ndarray:
    """A detector with no network: a component goes as far as it stands above its noise level."""
    own = np.square(2 * np.sinh(shown[:, 0]))
    window = np.hanning(19) / np.hanning(19).sum()
    power = np.array([np.convolve(row, window)[9:-9] for row in own])
    logits = np.log(np.maximum(power / 2 - 1, 1e-4)).astype(np.float32)
    return np.repeat(logits[:, None], BANDS, axis=1)


def first_patterns(slow: Slow) -> np.ndarray:
    sample = slow.sample()
    power = slow.timeline.smooth(np.einsum("ct,ct->t", slow.x, slow.x), SMOOTH_SECONDS)
    return starting_patterns(slow.montage, slow.x[:, sample], np.abs(power[sample]))


def first_state(slow: Slow, patterns: np.ndarray | None = None) -> State:
    """The state before anything is detected, when all that stands out counts as the eyes."""
    sample, patterns = slow.sample(), first_patterns(slow) if patterns is None else patterns
    prior = _prior(slow) + np.eye(len(patterns))
    power = _power(slow, unit_gain_filters(patterns, prior).astype(np.float32) @ slow.x)
    return describe(slow, patterns, (power / _levels(power[:, sample])[:, None] ** 2).max(0))


def _changes(slow: Slow, state: State, gains: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """What the patterns leave of large eye events, as a pattern for each row of `with_slopes`."""
    components, levels = state["filters"] @ slow.x, state["levels"][:, None]
    bands = gains * split(components / levels, slow.timeline)
    power = _power(slow, bands.sum(1))
    rows = with_slopes(bands, slow.timeline)
    each = len(rows) // len(levels)
    weighted = rows * np.repeat(trust * power / (power + _CLEAR_LEVELS**2), each, axis=0)
    prior = _STEADY_SECONDS * slow.timeline.sfreq * np.eye(len(rows))
    left = slow.x @ weighted.T - state["patterns"] @ (components @ weighted.T)
    # Brain activity that follows a blink lies outside the eyes' space, and so stays.
    changes = (
        ocular_space(slow.montage, state["patterns"])
        @ left
        @ np.linalg.pinv(rows @ weighted.T + prior)
    )
    if is_mapped(slow.montage) and len(levels) == 2:
        # A blink's late part may show in the saccade's component, where the detector doubts it.
        missed = (components[1] - levels[1] * bands[1].sum(0)) @ weighted[:each].T
        own = rows[:each] @ weighted[:each].T + prior[:each, :each]
        changes[:, :each] += np.outer(state["patterns"][:, 1], missed @ np.linalg.pinv(own))
    return (changes / np.repeat(levels, each)).astype(np.float32)


def ocular_signal(state: State, bands: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The eyes' signal in the channels, from the ocular share of each component's bands."""
    patterns, traces = state["patterns"], bands.sum(1)
    if "changes" in state:
        patterns = np.hstack([patterns, state["changes"]])
        traces = np.vstack([traces, with_slopes(bands, timeline)])
    return patterns @ traces


def find_components(slow: Slow, detector: Detector) -> State:
    state = first_state(slow)
    start, samples = state["patterns"], np.arange(slow.timeline.n_times)
    for _ in range(_ITERATIONS):
        components = state["filters"] @ slow.x
        gains = per_sample(gains_of(detector(features_of(slow, state))[:, :BANDS]), samples, FRAME)
        ocular = (gains * split(components, slow.timeline)).sum(1)
        # Sweat and drift are slow, and would draw a pattern to themselves. Blinks are quick, but
        # a held gaze is not.
        quick = slow.timeline.band(ocular, EDGES[2], None)
        telling = np.where(is_sideways(state)[:, None], ocular, quick)
        activity = (_power(slow, ocular) / state["levels"][:, None] ** 2).sum(0)
        # Where much else is going on, as in a movement, the channels say little of the eyes.
        rest = slow.x - state["patterns"] @ components
        misfit = np.abs(slow.timeline.smooth(np.einsum("ct,ct->t", rest, rest), SMOOTH_SECONDS))
        claimed = np.square(state["patterns"]).sum(0) @ _power(slow, ocular)
        trust = slow.usable / np.maximum(
            1, misfit / (np.median(misfit) + _MISMATCH * claimed + 1e-20)
        )
        trust = trust.astype(np.float32)
        start = start if is_mapped(slow.montage) else state["patterns"]
        patterns = adapted(
            start,
            slow.montage,
            slow.x,
            components,
            telling * trust,
            state["levels"],
            slow.timeline.sfreq,
        )
        state = describe(slow, patterns, activity)
    share = np.square(ocular[:, slow.usable]).sum() / (
        np.square(components[:, slow.usable]).sum() + 1e-20
    )
    return state | {"changes": _changes(slow, state, gains, trust), "ocular_share": np.array(share)}
