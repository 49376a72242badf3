"""Recognise sensors and counters among channels that are typed as EEG, from their signal.

Electrodes on one head share much of their activity at 4-30 Hz. A channel that shares none may
still be a depth electrode, so its spectrum must be unlike that of EEG too.
"""

import numpy as np
from scipy import fft

from ..signals.frames import frame_spectra, frame_starts, frames_at
from ..signals.gaps import scattered
from ..signals.timeline import Timeline

# A counter or a clock moves one way in this share of its changes. EEG does so in half.
_ONE_WAY, _CHANGES = 0.9, 500
# Spectra are read from some frames that each hold a breath, and from no fewer than `_FEWEST`.
_FRAME_SECONDS, _FRAMES, _FEWEST = 4.0, 16, 4
_BREATH_HZ, _RHYTHMS_HZ, _FAST_HZ = (0.2, 1.0), (4.0, 13.0), (20.0, 30.0)
# Belts and motion sensors have this many times more power per hertz in the breathing band than
# among the rhythms. Sleep EEG reaches a few hundred.
_SLOW = 1000.0
# EEG has several times more among the rhythms than in the fast band. A microphone has not.
_FLAT = 1.5
# The squared correlation with the most similar other channel: under the first a channel shares
# nothing, and over the second, in the median channel, there is a cap to compare it with.
_APART, _CAP = 0.05, 0.25


def is_counter(trace: np.ndarray) -> bool:
    """Whether a trace counts up or down, apart from the moments at which it wraps."""
    index = scattered(len(trace) - 1, _CHANGES)
    counts = [
        np.count_nonzero(way(trace[index + 1], trace[index])) for way in (np.less, np.greater)
    ]
    return bool(sum(counts) > _CHANGES / 5 and max(counts) > _ONE_WAY * sum(counts))


def sensor_rows(
    data: np.ndarray, timeline: Timeline, live: np.ndarray, unplaced: np.ndarray
) -> np.ndarray:
    """Which rows are sensors. Only `unplaced` rows, which have no place on the scalp, can be."""
    found, size = np.zeros(len(data), bool), timeline.samples(_FRAME_SECONDS)
    enough = (timeline.lengths // size).sum() >= _FEWEST and timeline.sfreq > 2 * _FAST_HZ[1]
    if not (enough and unplaced.any() and live.sum() > 2):
        return found
    starts = frame_starts(timeline, size)
    spectra = frame_spectra(frames_at(data, starts[scattered(len(starts), _FRAMES)], size)[live])
    freqs = fft.rfftfreq(size, 1 / timeline.sfreq)
    breath, rhythms, fast = (
        np.median(np.square(np.abs(spectra[..., (freqs >= a) & (freqs <= b)])).mean(2), axis=1)
        for a, b in (_BREATH_HZ, _RHYTHMS_HZ, _FAST_HZ)
    )
    # In a numbered cap, a flat spectrum is more likely to be an electrode with poor contact.
    odd_name = unplaced.sum() <= live.sum() / 2
    unlike = unplaced[live] & ((breath > _SLOW * rhythms) | odd_name & (rhythms < _FLAT * fast))
    if not unlike.any():
        return found
    # Each frame counts alike, so that one pop cannot hide what a channel shares.
    shared = spectra[..., (freqs >= _RHYTHMS_HZ[0]) & (freqs <= _FAST_HZ[1])]
    shared = shared / (np.linalg.norm(shared, axis=2, keepdims=True) + 1e-30)
    shared = shared.reshape(len(shared), -1)
    alike = np.square((shared @ shared[~unlike].conj().T).real / spectra.shape[1])
    alike[~unlike, np.arange(alike.shape[1])] = 0
    if alike.shape[1] > 1 and np.median(alike[~unlike].max(1)) > _CAP:
        found[live] = unlike & (alike.max(1) < _APART)
    return found
