"""Decide whether what repeats is a pulse artifact.

A small network turns the features of each proposal into the logarithm of a likelihood ratio: pulse
against anything else that repeats. What is known of the recording gives the prior odds. The network
serves every pulse model. `presence.json` says how it was trained.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from ...runtime.estimator import Estimator
from ...signals.block import Block
from ...signals.context import Context
from ..guard import CannotClean, NothingToRemove
from .constants import (
    AUTO_ODDS,
    CHANNELS_POWER,
    GRADIENT_FACTOR,
    HIGHEST_ODDS,
    MARKERS_FACTOR,
    NAMED_ODDS,
    RHYTHM_SECONDS,
)
from .description import PULSE
from .heartbeats import Beats
from .presence_features import features
from .search import Search, from_onset, sharpened

WEIGHTS_FILE, RECORD_FILE = "presence_weights.json", "presence.json"
Weights = dict[str, np.ndarray]


@cache
def read_weights(folder: Path = Path(__file__).parent) -> Weights:
    stored = json.loads((folder / WEIGHTS_FILE).read_text("utf-8"))
    return {name: np.array(values) for name, values in stored.items()}


def log_ratio(values: np.ndarray, weights: Weights) -> np.ndarray:
    """For each row of features: how much likelier a pulse makes them, as the members' mean."""
    # Beyond the range that it was trained on, a network's answer is arbitrary.
    x = (np.clip(values, weights["low"], weights["high"]) - weights["centre"]) / weights["scale"]
    hidden = x @ weights["first"] + weights["first_bias"]
    hidden = (hidden * special.expit(hidden)) @ weights["second"] + weights["second_bias"]
    return ((hidden * special.expit(hidden)) @ weights["last"] + weights["last_bias"]).mean((0, 2))


def prior_odds(context: Context, named: bool, channels: int) -> float:
    odds = NAMED_ODDS if named else AUTO_ODDS
    odds *= MARKERS_FACTOR**context.volume_markers * GRADIENT_FACTOR**context.gradient
    return min(odds, HIGHEST_ODDS) / channels**CHANNELS_POWER


def _rated(search: Search, proposals: list[Beats]) -> list[float]:
    return [float(log_ratio(features(search, b)[None], read_weights())[0]) for b in proposals]


def find_beats(block: Block, network: Estimator) -> Beats:
    """The beats of the pulse artifact. Raises `NothingToRemove` unless it is likelier than not."""
    search, context = Search.of(block, network), block.context
    prior, if_named = (
        np.log(prior_odds(context, named, len(block.data))) for named in (context.named, True)
    )
    proposals = search.proposals()
    ratios = _rated(search, proposals)
    for second in search.second_proposals(proposals[0]) if proposals else []:
        # Beats that are timed well look more like a pulse, though they may explain less power.
        if (ratio := _rated(search, [second])[0]) > ratios[0]:
            proposals[0], ratios[0] = second, ratio
    chances = special.expit(np.array(ratios) + prior)

    if likely := [(b, p) for b, p in zip(proposals, chances, strict=True) if p > 0.5]:
        beats = likely[0][0]
        if len(likely) > 1:
            beats = max(likely, key=lambda pair: pair[1] * search.explained(pair[0]))[0]
        return from_onset(sharpened(beats, search.leads)) if search.leads else beats
    if not search.leads and block.timeline.lengths.max() < block.timeline.samples(RHYTHM_SECONDS):
        raise CannotClean(
            "the epochs are too short to show a heart's rhythm. Clean the Raw, or fit on it"
        )
    if not proposals:
        raise NothingToRemove("the network's estimate holds no repeating beat")
    if max(ratios) + if_named > 0:
        rate = 60 * block.timeline.sfreq / proposals[int(np.argmax(ratios))].period
        raise CannotClean(
            f"what repeats {rate:.0f} times a minute may be a pulse artifact, but also discharges, "
            f"steps or stimuli (probability of a pulse {chances.max():.0%}). If this was recorded "
            f"in an MR scanner, name the model {PULSE.model!r} to remove it"
        )
    raise NothingToRemove("nothing repeats with the waveform, pattern and rhythm of a heartbeat")
