"""Where the other channels give a guard no evidence, it says only when a named network acts."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from ..signals.block import Block
from ..signals.timeline import Timeline
from ..signals.windows import overlap_add
from .detection import gains_of
from .guard import Estimator

# The share of its own rate up to which a network sees.
SEEN_SHARE = 0.45
# Powers are compared, and a detector's verdict is held, over about one eye movement.
_SECONDS, _HELD_SECONDS = 1.0, 2.0
# The odds rise with this power of the network's ratio of artifact to EEG, up to the second ratio.
# Slow brain waves go far beyond it too.
_STEEPNESS, _MOST_RATIO = 2.0, 2.0
# The least logit for a fine-tuned network. All of its estimate goes once that has this ratio.
_TAUGHT_LOGIT = np.float32(2)
# Each other channel that holds only EEG lowers the logarithm of a network's say by this much.
_WITNESS = 2.0
# A smaller say is none. This many calm channels may show that, and spare the work on the others.
_LEAST_SAY, _CALMEST = 0.01, 12


def _artifact_ratio(x: np.ndarray, estimate: np.ndarray, timeline: Timeline) -> np.ndarray:
    own, rest = np.abs(timeline.smooth(np.square([estimate, x - estimate]), _SECONDS))
    return (own + 1e-12) / (rest + 1e-9)


def _when(
    x: np.ndarray, called: np.ndarray, logits: np.ndarray, timeline: Timeline, strength: float
) -> np.ndarray:
    """The probability of an artifact, from `logits` and the ratio |n|² / |x - n|² for `called`."""
    ratio = np.minimum(_artifact_ratio(x, called, timeline), _MOST_RATIO)
    return timeline.smooth(gains_of(logits + _STEEPNESS * np.log(ratio), strength), 0.2)


def vouched(network: Estimator, x: np.ndarray, timeline: Timeline, strength: float) -> np.ndarray:
    """The least gain for (row, time) `x`, whatever the detector says.

    A network that the user fine-tuned knows their artifact, which the detector may never have met.
    """
    if not (network.card.estimates and network.card.is_taught):
        return np.zeros((len(x), 1), np.float32)
    seen = timeline.band(x, network.card.sfreq / network.card.window, None)
    return _when(seen, network(x, timeline), np.array(_TAUGHT_LOGIT), timeline, strength)


def handed_over(
    block: Block,
    network: Estimator,
    guarded: np.ndarray,
    logits: Callable[[], np.ndarray],
    strength: float,
) -> np.ndarray:
    """g + b w (n - g) as (channel, time), or the `guarded` estimate g itself if that is all.

    n is the network's estimate for the recorded channel. b = exp(-2 sum_j e_j) is how blind the
    guard is, where e_j is the share of each other channel's power that g leaves as EEG. w is the
    probability of an artifact, for which the detector gives its `logits`.
    """
    timeline, card = block.timeline, network.card
    if not card.estimates:
        return guarded

    def seen(x: np.ndarray) -> np.ndarray:
        """Without what the network cannot show: each window's mean, and what is too fast."""
        size = timeline.samples(card.window / card.sfreq)
        x = overlap_add(lambda cut: cut - cut.mean(1, keepdims=True), x, timeline, size)
        fast = timeline.sfreq > 1.05 * card.sfreq
        return timeline.band(x, None, SEEN_SHARE * card.sfreq, 8) if fast else x

    if len(guarded) > 2 * _CALMEST:
        calmest = np.argsort(guarded.std(1) / (block.data.std(1) + 1e-30))[:_CALMEST]
        eeg = 1 / (1 + _artifact_ratio(seen(block.data[calmest]), seen(guarded[calmest]), timeline))
        if np.exp(-_WITNESS * (eeg.sum(0).min() - 1)) <= _LEAST_SAY:
            return guarded
    x, own = seen(block.data), seen(guarded)
    eeg = 1 / (1 + _artifact_ratio(x, own, timeline))
    blind = np.exp(-_WITNESS * (eeg.sum(0) - eeg))
    if not len(rows := np.flatnonzero(blind.max(1) > _LEAST_SAY)):
        return guarded
    called, artifact = network(block.data[rows], timeline), guarded.copy()
    held = partial(ndimage.maximum_filter1d, size=timeline.samples(_HELD_SECONDS))
    odds = timeline.map(held, np.broadcast_to(logits(), x.shape)[rows])
    odds = np.maximum(odds, _TAUGHT_LOGIT if card.is_taught else -np.inf)
    when = _when(x[rows], called, odds, timeline, strength)
    artifact[rows] += blind[rows] * when * (called - own[rows])
    return artifact
