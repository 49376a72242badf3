"""Decide which beats are the pulse artifact's.

Beats that the user gave are believed. Any others must repeat beyond chance, and that is enough for
a model that the user named. A small network then turns the features of each proposal into the
logarithm of a likelihood ratio: pulse against anything else that repeats. Where it doubts, `auto`
leaves the signal, and a named model warns. `presence.json` says how the network was trained.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from ...signals.block import Block
from ...support.messages import warn
from ..guard import CannotClean, Estimator, NothingToRemove
from .constants import FEWEST_BEATS
from .description import PULSE
from .heartbeats import Beats
from .presence_features import FEATURES, features
from .search import Search
from .timing import following, from_onset, sharpened

# Outside a scanner the heart's own field repeats in the EEG too, but with less of its power.
# Half of this share is asked of what the presence network gives this logarithm of a ratio.
_LEAST_SHARE, _UNLIKE_RATIO = 0.4, -2.0
# The odds of a pulse before the signal is seen. Few recordings that `auto` is given were made in a
# scanner, and erasing a patient's discharges is worse than leaving a pulse with a warning. A task's
# markers may have a volume's name, so they raise the odds less than a gradient.
AUTO_ODDS, _MARKERS_FACTOR, _GRADIENT_FACTOR = 0.04, 25.0, 50.0
# Even in a scanner the pulse may have been removed already, and the patient's discharges not.
_HIGHEST_ODDS = 2.0
# Shorter segments seldom hold two beats, and so show no rhythm.
_RHYTHM_SECONDS = 1.5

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


def _chosen(search: Search, proposals: list[Beats]) -> Beats:
    """The proposal that is likeliest to be the pulse and explains most, if it may be removed."""
    context = search.block.context
    values = np.array([features(search, beats) for beats in proposals])
    ratios = log_ratio(values, read_weights())
    odds = AUTO_ODDS * _MARKERS_FACTOR**context.volume_markers * _GRADIENT_FACTOR**context.gradient
    chances = special.expit(ratios + np.log(min(odds, _HIGHEST_ODDS)))
    # The less it looks like a pulse, the more of the power it must hold.
    least = _LEAST_SHARE * special.expit(_UNLIKE_RATIO - ratios)
    is_large = values[:, list(FEATURES).index("locked")] > least
    allowed = np.flatnonzero((chances > 0.5) | (is_large & context.named)).tolist()
    if not allowed and ratios.max() < 0:
        raise NothingToRemove("nothing repeats with the size, waveform and pattern of a pulse")
    if not allowed:
        raise CannotClean(
            f"what repeats {proposals[ratios.argmax()].rate:.0f} times a minute may be a pulse "
            f"artifact, but also discharges, steps or stimuli (probability of a pulse "
            f"{chances.max():.0%}). If this was recorded in an MR scanner, name the model "
            f"{PULSE.model!r} to remove it"
        )
    # Among proposals that the network doubts alike, what they explain decides.
    trust = special.expit(ratios) + 0.1
    beats = proposals[max(allowed, key=lambda i: trust[i] * search.explained(proposals[i]))]
    if chances.max() <= 0.5:
        warn(
            f"What repeats {beats.rate:.0f} times a minute was removed as the pulse artifact, but "
            "it may be epileptic discharges, blinks, steps or responses to stimuli. Look at what "
            "was removed. Give heartbeats= if you have them, or use 'auto' outside a scanner.",
            once=True,
        )
    return beats


def find_beats(block: Block, network: Estimator) -> Beats:
    """The beats of the pulse artifact. Raises `NothingToRemove` if there is none."""
    search = Search.of(block)
    if (marks := search.given_beats()) is not None:
        if len(marks) < FEWEST_BEATS:
            raise CannotClean(
                f"only {len(marks)} of the heartbeats given fall there, and it takes {FEWEST_BEATS}"
            )
        return following(marks, search.track, search.data)
    if proposals := search.proposals(network):
        beats = _chosen(search, proposals)
        return from_onset(sharpened(beats, search.leads)) if search.leads else beats
    if not search.leads and block.timeline.lengths.max() < block.timeline.samples(_RHYTHM_SECONDS):
        raise CannotClean(
            "the epochs are too short to show a heart's rhythm. Clean the Raw, or fit on it"
        )
    raise NothingToRemove("nothing repeats beyond chance at the rate of a heart")
