"""Where the other channels give a guard no evidence, it says only when a named network acts."""

from functools import partial

import numpy as np
from scipy import ndimage

from ..signals.block import Block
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
# Each other channel that holds only EEG lowers the logarithm of a network's say by this much.
_WITNESS = 2.0
# A smaller say is none. This many calm channels may show that, and spare the work on the others.
_LEAST_SAY, _CALMEST = 0.01, 12


def handed_over(
    block: Block, network: Estimator, guarded: np.ndarray, logits: np.ndarray, strength: float
) -> np.ndarray:
    """What to add to the `guarded` estimate g of each channel x: b w (n - g), as (channel, time).

    n is the network's estimate for the recorded channel. b = exp(-2 sum_j e_j) is how blind the
    guard is, where e_j is the share of each other channel's power that g leaves as EEG. w is the
    probability of an artifact, from the detector's `logits` and the ratio |n|^2 / |x - n|^2.
    """
    timeline, card, added = block.timeline, network.card, np.zeros_like(guarded)

    def seen(x: np.ndarray) -> np.ndarray:
        """Without what the network cannot show: each window's mean, and what is too fast."""
        size = timeline.samples(card.window / card.sfreq)
        x = overlap_add(lambda cut: cut - cut.mean(1, keepdims=True), x, timeline, size)
        fast = timeline.sfreq > 1.05 * card.sfreq
        return timeline.band(x, None, SEEN_SHARE * card.sfreq, 8) if fast else x

    def artifact_ratio(x: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        own, rest = np.abs(timeline.smooth(np.square([estimate, x - estimate]), _SECONDS))
        return (own + 1e-12) / (rest + 1e-9)

    if len(guarded) > 2 * _CALMEST:
        calmest = np.argsort(guarded.std(1) / (block.data.std(1) + 1e-30))[:_CALMEST]
        eeg = 1 / (1 + artifact_ratio(seen(block.data[calmest]), seen(guarded[calmest])))
        if np.exp(-_WITNESS * (eeg.sum(0).min() - 1)) <= _LEAST_SAY:
            return added
    x, guarded = seen(block.data), seen(guarded)
    eeg = 1 / (1 + artifact_ratio(x, guarded))
    blind = np.exp(-_WITNESS * (eeg.sum(0) - eeg))
    rows = np.flatnonzero(blind.max(1) > _LEAST_SAY)
    if len(rows):
        called = network(block.data[rows], timeline)
        held = partial(ndimage.maximum_filter1d, size=timeline.samples(_HELD_SECONDS))
        logits = timeline.map(held, np.broadcast_to(logits, x.shape)[rows])
        ratio = np.minimum(artifact_ratio(x[rows], called), _MOST_RATIO)
        when = timeline.smooth(gains_of(logits + _STEEPNESS * np.log(ratio), strength), 0.2)
        added[rows] = blind[rows] * when * (called - guarded[rows])
    return added
