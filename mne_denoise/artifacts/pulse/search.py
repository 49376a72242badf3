"""Propose the beats of whatever repeats, from the network's estimate and from each ECG lead."""

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.estimator import Estimator
from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.spatial import contrast, covariance, principal
from ..guard import NothingToRemove
from .constants import (
    AS_CLEAR_AS_ECG,
    BAND_HZ,
    FEWEST_BEATS,
    LEAST_SAY,
    LOUDER,
    PRINCIPAL_COMPONENTS,
    SURE,
)
from .heartbeats import Beats, Track, best_chain, discover, match, mean_beat, usual_interval
from .leads import Leads, lead_beats, support, weigh


def calm_track(block: Block, banded: np.ndarray) -> Track:
    """The usable samples, without those that are far louder than the beats.

    A head that turns in the field has the pulse's own few patterns. Screening takes that for a
    source and lets it pass, but it would swamp the mean beat.
    """
    timeline = block.timeline
    power = timeline.smooth(np.einsum("ij,ij->j", banded, banded), 1.0)
    usual = np.median(power[block.usable]) if block.usable.any() else np.inf
    return Track.of(timeline, block.usable & ~timeline.widen(power > LOUDER * usual, 0.25))


def beat_filters(beats: Beats) -> np.ndarray:
    """The four spatial filters in which the beat stands out most."""
    whole = covariance(beats.data[:, np.flatnonzero(beats.track.seen)[::3]])
    return contrast(covariance(beats.mean(beats.data)), whole, 0.01)[1][:4].astype(np.float32)


def network_estimate(
    block: Block, network: Estimator, track: Track, filters: np.ndarray, data: np.ndarray
) -> np.ndarray:
    """The network's estimate in the components of `filters`, band-passed and on `track`."""
    estimate = track.lay(
        block.timeline.band(network(filters @ block.data, block.timeline), *BAND_HZ)
    )
    if np.square(estimate).sum() <= 0.002 * np.square(filters @ data).sum():
        raise NothingToRemove("the network reports no pulse artifact")
    return estimate


def matched(beats: Beats, components: np.ndarray, beat: np.ndarray, leads: Leads) -> Beats:
    """The beats at which `components` match `beat`, helped by each lead where it is in step.

    The components have unit variance.
    """
    track, period = beats.track, beats.period
    score = match(components, track, beat[:, : int(0.9 * period)])
    if not leads:
        return Beats(track, best_chain(score, period), period, beats.data)
    trusts = np.array([weigh(score, track, starts, period) for starts, _ in leads])
    # The clearer the artifact, the less the ECG can add to what the EEG says of a beat's time.
    locked = np.minimum(np.mean(beat**2, axis=1), 0.99)
    say = np.clip(AS_CLEAR_AS_ECG / np.sum(locked / (1 - locked) + 1e-9), LEAST_SAY, 1)
    starts = best_chain(score + say * support(trusts.max(0), track.sfreq), period)
    by_ecg = min(1.0, float(trusts.sum(1).max()) / max(1, len(starts)))
    return Beats(track, starts, period, beats.data, by_ecg)


def sharpened(beats: Beats, leads: Leads | None = None) -> Beats:
    """The beats again, matched in the components that show them best."""
    if len(beats.starts) < FEWEST_BEATS:
        return beats
    components = beat_filters(beats) @ beats.data
    beats = matched(beats, components, beats.mean(components), leads or [])
    return replace(beats, period=usual_interval(beats.starts, beats.track, beats.period))


def from_onset(beats: Beats) -> Beats:
    """The same beats, each starting just before its artifact does."""
    period, earlier = beats.period, beats.starts - beats.period
    # Neighbouring beats blur in the average, so the sharpest cycle is the beat's own.
    power = np.square(mean_beat(beats.data, beats.track, earlier, 3 * period)).sum(0)
    lead = int(np.correlate(power, np.linspace(1, 0, period) ** 2).argmax())
    return replace(beats, starts=earlier + lead - period // 8)


@dataclass(frozen=True)
class Search:
    """A block, band-passed and on `track`, its principal components and the network's estimate."""

    track: Track
    data: np.ndarray
    leading: np.ndarray
    estimate: np.ndarray
    leads: Leads
    montage: Montage

    @classmethod
    def of(cls, block: Block, network: Estimator) -> "Search":
        banded = block.timeline.band(block.data, *BAND_HZ)
        track = calm_track(block, banded)
        data = track.lay(banded)
        axes = principal(covariance(data[:, ::3]), PRINCIPAL_COMPONENTS).astype(np.float32)
        estimate = network_estimate(block, network, track, axes, data)
        return cls(track, data, axes @ data, estimate, lead_beats(block), block.montage)

    def _discovered(self, x: np.ndarray) -> Beats:
        return from_onset(sharpened(Beats(self.track, *discover(x, self.track), self.data)))

    def proposals(self) -> list[Beats]:
        """The beats that the EEG shows, and then those that start from each lead's."""
        of_leads = (from_onset(Beats(self.track, *found, self.data)) for found in self.leads)
        # Matching the EEG twice settles on one delay, if a lead's beats mix two.
        found = [self._discovered(self.estimate), *(sharpened(sharpened(b)) for b in of_leads)]
        return [beats for beats in found if len(beats.starts) >= FEWEST_BEATS]

    def second_proposals(self, first: Beats) -> list[Beats]:
        """Where the network finds a pulse, the swaying of the head may have misled the search."""
        if self.agreement(first) <= SURE:
            return []
        slopes = np.diff(beat_filters(first) @ self.data, append=np.float32(0)) * self.track.seen
        beats = self._discovered(slopes)
        return [beats] * (len(beats.starts) >= FEWEST_BEATS)

    def agreement(self, beats: Beats) -> float:
        """The share of the mean beat that the network calls artifact."""
        beat = beats.mean(self.leading)
        return float(np.vdot(beat, beats.mean(self.estimate)) / (np.vdot(beat, beat) + 1e-30))

    def explained(self, beats: Beats) -> float:
        """The share of the principal components' power that one waveform at `beats` explains."""
        model = beats.model()
        rest = (self.leading - model.place(model.fit(self.leading)))[:, self.track.seen]
        return 1 - float(np.square(rest).sum() / np.square(self.leading).sum())
