"""The ECG as evidence: its beats count only where, and as far as, the EEG follows them."""

import numpy as np
from scipy import ndimage

from ...signals.block import Block
from .constants import DELAY_CHANGE_SECONDS, FEWEST_BEATS, JITTER_SECONDS
from .heartbeats import Beats, Track, discover, locked_share

# The band of the QRS complex.
_ECG_BAND_HZ = (3.0, 30.0)
_LEAST_REPEATING = 0.2  # the least share of a lead's power that its beats must explain
_COMPARED_BEATS = 9  # beats over which a lead is held against the EEG
_FULL_TRUST = 0.5  # the EEG's mean match at those beats; 1 is perfect, and no pulse gives -0.4


def lead_beats(block: Block) -> list[Beats]:
    """The beats of each lead in which something repeats."""
    # An ECG outlasts a movement of the head, so none of it is left out.
    whole, found = Track.of(block.timeline), []
    for lead in block.ecg:
        trace = whole.lay(block.timeline.band(lead[None], *_ECG_BAND_HZ))
        if not trace.any():
            continue
        starts, period = discover(trace, whole)
        repeating = locked_share(trace, whole, starts, int(0.8 * period))
        if len(starts) >= FEWEST_BEATS and repeating > _LEAST_REPEATING:
            found.append(Beats(whole, starts, period, trace))
    return found


def weigh(match: np.ndarray, track: Track, starts: np.ndarray, period: int) -> np.ndarray:
    """The trust, from 0 to 1, in each of a lead's beats, placed where the EEG's beat would start.

    `match` is how well the EEG's own beat fits at each sample.
    """
    places = np.clip(starts[:, None] + np.arange(-period, period), 0, len(match) - 1)
    # A beat's neighbours match too, but less sharply.
    delay = int(match[places].sum(0).argmax())
    half_width = round(DELAY_CHANGE_SECONDS * track.sfreq)
    places = places[:, max(delay - half_width, 0) : delay + half_width + 1]
    nearby = ndimage.uniform_filter1d(match[places], 2 * _COMPARED_BEATS + 1, axis=0)
    places = places[np.arange(len(places)), nearby.argmax(1)]
    visible = ndimage.uniform_filter1d(track.seen.astype(float), period, origin=-(period // 2))
    matched, seen = (
        ndimage.uniform_filter1d(x[places], _COMPARED_BEATS) for x in (match.astype(float), visible)
    )
    trust = np.zeros(len(match))
    trust[places] = np.clip(matched / (seen + 0.01) / _FULL_TRUST, 0, 1)
    return trust


def support(trust: np.ndarray, sfreq: float) -> np.ndarray:
    """What `trust` adds to the match: as much as a perfect beat, where the ECG expects one."""
    width = JITTER_SECONDS * sfreq
    return ndimage.gaussian_filter1d(trust, width) * width * np.sqrt(2 * np.pi)
