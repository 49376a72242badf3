"""The recipe of the eye detector.

The guard's own code turns made-up recordings into components, first weighed by their level alone,
and in each later round by the detector that the round before gave. A last round sets the
balance between removing and keeping for small caps and for live cleaning.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import ndimage, signal
from torch import Tensor
from torch.nn import functional

from ...artifacts.detection import Detector
from ...artifacts.eyes import features
from ...artifacts.eyes.components import (
    by_level,
    features_of,
    find_components,
    first_state,
)
from ...artifacts.eyes.constants import (
    BANDS,
    EDGES,
    FRAME,
    LIVE_BANDS,
    LIVE_EDGES,
    LOOK_AHEADS,
    LOWPASSES,
    RATE,
)
from ...artifacts.eyes.description import EYES
from ...artifacts.eyes.features import split
from ...artifacts.guard import State
from ...networks.detector import Network
from .eye_recordings import MadeUp, made_up, read_banks
from .fitting import Course, DetectorRecipe, Examples, Round, batch_of, stacked
from .generator import Banks, drafts

_DATA = {
    "real_eeg": ["eegmat", "eegmmidb_people", "mumtaz", "siena", "emotiv"],
    "real_artifact": [
        "ocular components of eegmmidb_people, mumtaz and muse, model-labelled",
        "EOG in REM sleep",
    ],
    "simulated": [
        "blinks and saccades",
        "head-model EEG and brain events",
        "periodic discharges, bursts and rhythmic delta",
        "slow waves, from waking EEG played slowly",
        "electrode noise and interference",
    ],
}
# The shares of recordings that also give an example of the first iteration, and a live one.
_FIRST_ITERATION_SHARE, _LIVE_SHARE = 0.25, 0.3
# The share that lack the summaries which older calibrations do not hold.
_OLDER_SHARE = 0.08
# Errors are pooled over this many frames.
_POOLED = 4 * int(RATE) // FRAME
# Brain events, which are what a study measures, count with this many times their amplitude.
_EVENT_WEIGHT = 2.0
# Harm to a recording with no eye activity, such as sleep or a seizure, costs this many times more.
_HARM_COST = 4.0
# What is left of a large eye event is alike each time, and survives averaging. So its power counts
# up to this many times, half of that from this many noise levels, measured over half a blink.
_LARGE_EVENT_COST, _LARGE_LEVELS, _EVENT_SECONDS = 5.0, 4.0, 0.15
# EEG that is lost counts this many times as much as eye activity that is left, in power.
_BRAIN_COST = 1.6
# In the last round, the cost of lost EEG changes by this factor, and by this much more on caps of
# fewer channels than this.
_FINISH_COST, _FEW_CHANNELS_COST, _FEW_CHANNELS = 0.55, 2.8, 6.0
# There it counts up to this many times less in the live parts, while a component's recent power
# stands this far out. Only its start tells a saccade from EEG, and too much of the gaze would stay.
_LIVE_DISCOUNTS, _STANDING_OUT, _RECENT_FRAMES = (200.0, 6.0, 1.0), 2.4, 9
# An example counts as if its RMS were no more than this, in channel SDs, so that none rules.
_LARGEST = 3.0


def _causal_highpass(x: np.ndarray, edge: float) -> np.ndarray:
    return signal.lfilter(*signal.butter(1, edge, "high", fs=RATE), x).astype(np.float32)


def _live_parts(x: np.ndarray) -> np.ndarray:
    """The parts that the live guard has gains for, as many as `split` gives."""
    x = _causal_highpass(x, EDGES[0])
    taps = signal.firwin(2 * int(LOWPASSES[1][1] * RATE) + 1, LIVE_EDGES[1], fs=RATE)
    slow = ndimage.convolve1d(x, taps)
    middle = _causal_highpass(slow, LIVE_EDGES[0])
    return np.stack([slow - middle, middle, x - slow] + [0 * x] * (BANDS - LIVE_BANDS), axis=1)


def _examples(recording: MadeUp, state: State, live: bool) -> list[Examples]:
    """One from each component, scaled by how much of the scalp's EEG an error would spoil.

    A live example is filtered causally, since a zero-phase filter's dip foretells a blink.
    """
    slow, filters = recording.slow, state["filters"]
    whole = slow.x + slow.drift
    channel_sd = np.sqrt(np.median(np.var(np.diff(recording.ongoing[:, ::8]), axis=1)) / 2)
    scale = np.abs(state["patterns"]).max(0)[:, None] / channel_sd
    scale /= np.maximum(1, (scale * (filters @ whole)).std(1, keepdims=True) / _LARGEST)
    brain = recording.ongoing + _EVENT_WEIGHT * recording.events
    traces = [scale * (filters @ x) for x in (recording.eyes, brain)]
    quick = slow.timeline.band(filters @ recording.eyes, EDGES[2], None) / state["levels"][:, None]
    power = np.abs(slow.timeline.smooth(np.square(quick), _EVENT_SECONDS))
    large = power / (power + _LARGE_LEVELS**2)
    if live:
        x, eog = (_causal_highpass(y, EDGES[1]) for y in (whole, slow.eog))
        drift = _causal_highpass(filters @ whole, EDGES[0]) - filters @ x
        shown = features.features(x, drift, eog, np.zeros(0, int), state)
        parts = [_live_parts(y) for y in traces]
    else:
        shown, parts = features_of(slow, state), [split(y, slow.timeline) for y in traces]
    return [
        {
            "features": shown[k].astype(np.float16),
            "eyes": parts[0][k, :, ::FRAME].astype(np.float16),
            "brain": parts[1][k, :, ::FRAME].astype(np.float16),
            "large": large[k, None, ::FRAME].astype(np.float16),
            "channels": np.array(len(whole)),
            "awake": np.array(recording.eyes.any()),
            "live": np.array(live),
        }
        for k in range(len(shown))
    ]


def examples(
    rng: np.random.Generator,
    banks: Banks,
    scenes: int,
    detector: Detector = by_level,
    live_share: float = _LIVE_SHARE,
) -> Examples:
    made = []
    for draft in drafts(rng, banks, scenes):
        slow = (recording := made_up(rng, banks, draft)).slow
        state = find_components(slow, detector)
        if rng.random() < _OLDER_SHARE:
            del state["discharge_traits"]
        made += _examples(recording, state, live=False)
        if rng.random() < _FIRST_ITERATION_SHARE:
            made += _examples(recording, first_state(slow), live=False)
        if rng.random() < live_share and len(slow.timeline.lengths) == 1:
            made += _examples(recording, state, live=True)
    return stacked(made)


def _pooled(errors: Tensor) -> Tensor:
    """Each example's mean root of `errors`, so that large blinks do not outweigh small harm."""
    return (errors.unflatten(1, (-1, _POOLED)).mean(2) + 1e-4).sqrt().mean(1)


def _cost(logits: Tensor, eyes: Tensor, brain: Tensor) -> Tensor:
    """The error in the signal, and a cross-entropy that has a slope even where a gain is stuck."""
    gains = torch.sigmoid(logits)
    error = ((1 - gains) * eyes).sum(1).square() + (gains * brain).sum(1).square()
    against = functional.softplus(logits)
    cross_entropy = eyes.square() * (against - logits) + brain.square() * against
    return _pooled(error) + _pooled(cross_entropy.sum(1))


def loss(logits: Tensor, batch: dict[str, Tensor], finishing: bool = False) -> Tensor:
    # The fewer the channels, the less can be told apart, and the more keeping must win.
    cost = _BRAIN_COST * (0.6 + 3.4 / batch["channels"] ** 0.8) * _HARM_COST ** (1 - batch["awake"])
    eyes = batch["eyes"] * (1 + (_LARGE_EVENT_COST - 1) * batch["large"]).sqrt()
    live = batch["live"] > 0
    if finishing:
        cost = cost * (
            _FINISH_COST + _FEW_CHANNELS_COST / (1 + (batch["channels"] / _FEW_CHANNELS) ** 4)
        )
    brain = batch["brain"] * cost.sqrt()[:, None, None]
    # The slowest band holds much power, but most analyses filter it out.
    weights = torch.tensor([0.5] + [1.0] * (BANDS - 1))[:, None]
    total = _cost(logits[~live, :BANDS], eyes[~live] * weights, brain[~live] * weights).sum()
    if finishing:
        power = (3 * batch["features"][:, [list(features.FEATURES).index("power")]]).expm1()
        power = functional.avg_pool1d(
            functional.pad(power, (_RECENT_FRAMES - 1, 0)), _RECENT_FRAMES, 1
        )
        discounts = torch.tensor(_LIVE_DISCOUNTS)[:, None] ** (
            power**2 / (power**2 + _STANDING_OUT**2)
        )
        brain = brain[:, :LIVE_BANDS] / discounts.sqrt()
    causal = logits[live, BANDS:].split(LIVE_BANDS, 1)
    for outputs, ahead in zip(causal, LOOK_AHEADS, strict=True):
        late = (functional.pad(x[live, :LIVE_BANDS], (ahead, -ahead)) for x in (eyes, brain))
        total = total + _cost(outputs, *late).sum() / len(LOOK_AHEADS)
    return total / len(logits)


RECIPE = DetectorRecipe(
    EYES.feature_sets[0],
    {
        "features": len(features.FEATURES),
        "outputs": BANDS,
        "causal_outputs": len(LOOK_AHEADS) * LIVE_BANDS,
        "width": 32,
        "causal_depth": 5,
        "depth": 4,
    },
    loss,
    steps=22_000,
    learning_rate=4e-3,
    crop=2 * _POOLED,
    bfloat16=True,
)


@torch.no_grad()
def _scores(network: Network, valid: Examples) -> dict[str, Any]:
    """On mixtures from the people set aside: the median example's eyes left and brain lost."""
    batch = batch_of(valid, np.flatnonzero(~valid["live"]))
    gains = torch.sigmoid(network(batch["features"])[:, 1:BANDS])
    eyes, left, brain, lost = (
        (share * batch[key][:, 1:]).sum(1).norm(dim=1)
        for key, share in (("eyes", 1), ("eyes", 1 - gains), ("brain", 1), ("brain", gains))
    )
    active, change = eyes > brain, lost / brain
    return {
        "held_out_mixtures": {
            "eyes_left": round(float((left / eyes)[active].median()), 3),
            "component_change_under_eyes": round(float(change[active].median()), 3),
            "component_change_without_eyes": round(float(change[eyes == 0].median()), 3),
        }
    }


_ROUNDS = [
    Round(examples, 500, {"steps": 1320}),
    Round(examples, 1500, {"steps": 4400}),
    Round(examples, 3200, {"steps": 16_280}),
    # Only the output layers learn, so what tells eyes from discharges stays as it is.
    Round(
        partial(examples, live_share=0.6),
        1500,
        {"steps": 1800, "learning_rate": 1e-2, "loss": partial(loss, finishing=True)},
        layers=("output", "causal_output"),
    ),
]
make = Course(RECIPE, read_banks, _ROUNDS, 150, _DATA, _scores).train
