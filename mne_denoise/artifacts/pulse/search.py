"""Propose the beats of whatever repeats: in the EEG, in the network's estimate and in each ECG."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...signals.block import Block
from ...signals.spatial import covariance, principal
from ...signals.timeline import Timeline
from ...support.messages import warn
from ..guard import Estimator
from .constants import BAND_HZ, FEWEST_BEATS, PRINCIPAL_COMPONENTS
from .heartbeats import Beats, Track, discover, loudest
from .leads import lead_beats
from .repetition import beyond_chance, innovations
from .timing import from_onset, sharpened

# A second with this many times the power that is usual in so many seconds around it is a movement.
_LOUDER, _USUAL_SECONDS = 3.0, 21
# Repetition is tested in the components that show the beats best among this many principal ones.
_TESTED_COMPONENTS = 8


def calm_track(block: Block, banded: np.ndarray) -> Track:
    """The usable samples, without those that are far louder than the beats.

    A head that turns in the field has the pulse's own few patterns. Screening takes that for a
    source and lets it pass, but it would swamp the mean beat.
    """
    timeline = block.timeline
    power = timeline.smooth(np.einsum("ij,ij->j", banded, banded), 1.0)
    # Of its surroundings, since a pulse that starts or grows is no movement.
    probes = np.flatnonzero(block.usable)[:: timeline.samples(0.25)]
    usual = np.full(timeline.n_times, np.inf)
    if len(probes):
        medians = ndimage.median_filter(power[probes], 4 * _USUAL_SECONDS + 1, mode="mirror")
        usual = np.interp(np.arange(timeline.n_times), probes, medians)
    return Track.of(timeline, block.usable & ~timeline.widen(power > _LOUDER * usual, 0.25))


@dataclass(frozen=True)
class Search:
    """A block, band-passed and on `track`, and the `axes` of its principal components."""

    block: Block
    track: Track
    data: np.ndarray
    axes: np.ndarray
    leads: list[Beats]

    @classmethod
    def of(cls, block: Block) -> "Search":
        banded = block.timeline.band(block.data, *BAND_HZ)
        track = calm_track(block, banded)
        data = track.lay(banded)
        axes = principal(covariance(data[:, ::3]), _TESTED_COMPONENTS).astype(np.float32)
        return cls(block, track, data, axes, lead_beats(block))

    @cached_property
    def leading(self) -> np.ndarray:
        return self.axes[:PRINCIPAL_COMPONENTS] @ self.data

    def given_beats(self) -> np.ndarray | None:
        """Where on the track the user says that the heart beats, if they do."""
        block = self.block
        if block.heartbeats is not None:
            segment, offset = block.heartbeats.T
            return np.unique(self.track.index[block.timeline.edges[segment]] + offset)
        if block.context.ecg is None:
            return None
        for lead in self.leads:
            beats = beyond_chance(innovations(lead.data, lead.track), lead)
            if beats is not None and beats.during is None:
                return lead.starts + np.abs(lead.mean(lead.data)[0]).argmax()
        warn(
            f"The channel {block.context.ecg!r}, given as heartbeats, does not show them "
            "throughout. They were sought in the EEG as well.",
            once=True,
        )
        return None

    def _guide(self, network: Estimator | None) -> np.ndarray:
        """The network's estimate in the minute that is searched, or else the components."""
        leading, whole, axes = self.leading, self.block.timeline, self.axes[:PRINCIPAL_COMPONENTS]
        if network is None:
            return leading
        part = slice(*np.searchsorted(self.track.index, loudest(leading, self.track)))
        edges, at = np.unique(whole.edges.clip(part.start, part.stop)), self.track.index[part]
        timeline = Timeline(whole.sfreq, edges - part.start)
        called, guide = network(axes @ self.block.data[:, part], timeline), 0 * leading
        guide[:, at] = timeline.band(called, *BAND_HZ) * self.track.seen[at]
        is_nothing = np.square(guide).sum() <= 0.002 * np.square(leading[:, at]).sum()
        return leading if is_nothing else guide

    def proposals(self, network: Estimator | None) -> list[Beats]:
        """The beats that repeat beyond chance, of those that the EEG shows and each lead's."""
        track, data, found = self.track, self.data, []
        if not data.any():
            return []
        # Of more than the leading components, since the sway of the head may fill those.
        novel = innovations(self.axes @ data, track)
        shown = (Beats(track, *discover(x, track), data) for x in (self._guide(network), novel))
        of_leads = (from_onset(Beats(track, lead.starts, lead.period, data)) for lead in self.leads)
        # Matching the EEG twice settles on one delay, if a lead's beats mix two.
        for beats in (*map(sharpened, shown), *(sharpened(sharpened(b)) for b in of_leads)):
            if len(beats.starts) < FEWEST_BEATS:
                continue
            real = beyond_chance(novel, from_onset(beats))
            if real is not None and real.during is not None:
                real = from_onset(sharpened(real))
            if real is not None and len(real.starts) >= FEWEST_BEATS:
                found.append(real)
        return found

    def explained(self, beats: Beats) -> float:
        """The share of the principal components' power that one waveform at `beats` explains."""
        leading, model = self.leading, beats.model()
        rest = (leading - model.place(model.fit(leading)))[:, self.track.seen]
        return 1 - float(np.square(rest).sum() / np.square(leading).sum())
