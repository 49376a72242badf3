"""Predict each electrode from the others, trusting each as far as its noise at that moment allows.

The noise is estimated iteratively, as in SOUND (Mutanen et al. 2018).
"""

from dataclasses import dataclass

import numpy as np

from ...signals.head import brain_covariance
from ...signals.montage import Montage
from ...signals.prediction import residual_filters, sound_noise
from ...signals.spatial import covariance
from ...signals.timeline import Timeline, within
from ..detection import is_mapped
from ..eyes.patterns import templates
from .constants import BRAIN_QUANTILE, EYE_VARIANCE, REFERENCE_VARIANCE

# The head model's share of the covariance. The rest is the recording's own.
_HEAD_SHARE = 0.5
# The share of each channel's variance that keeps a regression on the others from overfitting.
_RIDGE = 0.03
# The EEG has about this many independent values a second, which sets what chance explains.
_VALUES_IN_SECOND = 10.0
# Each electrode's least noise, in the brain's variance, and the iterations that estimate it.
_LEAST_NOISE, _ITERATIONS = 0.02, 3


def neutral(x: np.ndarray) -> np.ndarray:
    """(..., channel, time) against the median, which no single electrode can move."""
    ranked, count = np.sort(x, axis=-2), x.shape[-2]
    return x - ranked[..., (count - 1) // 2 : count // 2 + 1, :].mean(-2, keepdims=True)


def _predictors(prior: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.eye(len(prior)) - residual_filters(prior, noise)


def shared_covariance(
    eeg: np.ndarray, dead: np.ndarray, seconds: float, montage: Montage
) -> np.ndarray:
    """What the head can produce in the channels. `eeg` is a sample, in its level and neutral.

    The recording's part is the covariance of what the others predict of each channel. So it holds
    a focus that several electrodes see, and nothing that one has alone.
    """
    sizes = np.median(np.abs(eeg), axis=1, keepdims=True) * 1.5 + 0.05
    own = covariance(eeg / np.sqrt(np.maximum(1, np.square(eeg / sizes).mean(0))))
    variances = np.diag(own) + 1e-3
    weights = _predictors(own, variances * np.where(dead, 1e3, _RIDGE))
    explained = np.einsum("ij,ij->i", weights @ own, weights) / variances
    chance = len(eeg) / (_VALUES_IN_SECOND * seconds) + 0.02
    # Chance alone would predict a part of a loose electrode's noise, and that part is large.
    weights *= (trust := np.clip(1 - 2 * chance / (explained + 1e-9), 0, 1) * ~dead)[:, None]
    if not is_mapped(montage):
        return weights @ own @ weights.T + np.diag(0.3 * (1 - trust)) + REFERENCE_VARIANCE
    head, eyes = brain_covariance(montage), templates(montage)
    noise = variances * (1 - explained).clip(0) + _LEAST_NOISE + 1e3 * (dead | ~montage.placed)
    weights += (1 - trust[:, None]) * _predictors(head + REFERENCE_VARIANCE, noise)
    prior = _HEAD_SHARE * (head + np.diag(~montage.placed)) + EYE_VARIANCE * eyes @ eyes.T
    return prior + (1 - _HEAD_SHARE) * weights @ own @ weights.T + REFERENCE_VARIANCE


def neighbour_weights(prior: np.ndarray) -> np.ndarray:
    """Rows that average the channels from which each one is mainly predicted."""
    weights = np.square(_predictors(prior, np.full(len(prior), 0.2)).clip(0))
    return weights / (weights.sum(1, keepdims=True) + 1e-30)


def noise_filters(
    covariances: np.ndarray, prior: np.ndarray, usual: float, failed: np.ndarray | bool = False
) -> np.ndarray:
    """The residual filters for (period, channel, channel) covariances of neutral signals.

    A rise in all channels may be the brain's or a movement's, so the brain is granted its root.
    """
    powers = np.diagonal(covariances, axis1=1, axis2=2)
    calm = np.sort(powers, axis=1)[:, int(BRAIN_QUANTILE * len(prior))]
    relative = covariances / np.sqrt(usual * np.maximum(usual, calm))[:, None, None]
    noise = np.diagonal(relative, axis1=1, axis2=2) / 4 + _LEAST_NOISE
    noise = sound_noise(relative, prior, noise, _ITERATIONS - 1, _LEAST_NOISE)
    return residual_filters(prior, noise * (1 + 1e3 * failed)).astype(np.float32)


@dataclass(frozen=True)
class Periods:
    """Triangular windows that add up to one, each within a segment of `timeline`.

    A segment that is no longer than a window has a single, flat one.
    """

    timeline: Timeline
    centres: np.ndarray
    segments: np.ndarray
    hop: int

    @classmethod
    def of(cls, timeline: Timeline, seconds: float) -> "Periods":
        hop, lengths = timeline.samples(seconds), timeline.lengths
        counts = np.where(lengths > 2 * hop, 1 - (1 - lengths) // hop, 1)
        segments = np.repeat(np.arange(len(counts)), counts)
        return cls(timeline, timeline.edges[segments] + hop * within(counts), segments, hop)

    def windows(self, at: np.ndarray | None = None) -> list[tuple[slice, np.ndarray]]:
        """Each one's samples and weights. `at` says where samples of another rate lie."""
        edges = self.timeline.edges
        at = np.arange(edges[-1]) if at is None else at
        reaches = np.where(self.timeline.lengths[self.segments] > 2 * self.hop, self.hop, np.inf)
        starts = np.searchsorted(at, np.maximum(self.centres - reaches, edges[self.segments]))
        stops = np.searchsorted(at, np.minimum(self.centres + reaches, edges[self.segments + 1]))
        return [
            (slice(a, b), (1 - np.abs(at[a:b] - centre) / reach).astype(np.float32))
            for a, b, centre, reach in zip(starts, stops, self.centres, reaches, strict=True)
        ]


def window_covariance(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (x * (weights / (weights.sum() + 1e-30))) @ x.T
