"""Simulated pulse artifact on real EEG, on caps of every size and several references."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...artifacts.pulse.constants import BAND_HZ, DRIFT_HZ
from ...artifacts.pulse.heartbeats import Beats, Track
from ...artifacts.pulse.locked import Components, fit_locked, separate
from ...artifacts.pulse.timing import from_onset, sharpened
from ...signals.timeline import Timeline
from ...simulation.pulse import heartbeats, pulse_sources, rocking_pulse
from .people import Person, people_of

CORPORA = ("eegmmidb_people", "eegmat", "mumtaz")
SFREQ = 100.0
_CAPS = (1, 1, 1, 2, 2, 2, 3, 4, 4, 6, 8, 8, 12, 16, 19, 24, 32, 32, 48, 63)
_PULSE_OVER_EEG = (0.5, 8.0)  # the range of the ratio of their RMS
_LONGEST_SECONDS = 150


def _without_blinks(person: Person) -> Person:
    """Regress out the large slow waves at the forehead, which are not the brain's."""
    placed = np.isfinite(person.places[:, 0])
    x, places = person.x[placed, : int(_LONGEST_SECONDS * SFREQ)], person.places[placed]
    timeline = Timeline.of(SFREQ, [x.shape[1]])
    x = timeline.band(x, 0.3, None)
    slow = timeline.band(x[np.argsort(places[:, 1])[-2:]].mean(0) - np.median(x, axis=0), None, 10)
    large = timeline.widen(np.abs(slow) > 3.7 * np.median(np.abs(slow)), 0.15)
    eyes = slow * timeline.smooth(large.astype(np.float32), 0.15)
    return replace(person, places=places, x=x - np.outer(x @ eyes / (eyes @ eyes + 1e-30), eyes))


def read_people(
    data: Path, split: str, most: int | None = None, corpora: tuple[str, ...] = CORPORA
) -> list[Person]:
    return [_without_blinks(p) for c in corpora for p in people_of(data, c, split, SFREQ, most)]


def mixture(rng: np.random.Generator, person: Person) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some of a person's EEG on a random cap, a pulse artifact for it, and the beats' times."""
    n_times = min(person.x.shape[1], int(SFREQ * np.exp(rng.uniform(2.7, 5))))
    first = rng.integers(person.x.shape[1] - n_times + 1)
    eeg, order = person.x[:, first : first + n_times], rng.permutation(len(person.x))
    # Scanner caps are mostly referred to an electrode near the vertex.
    vertex = np.argmax(person.places[:, 2] + 0.1 * rng.standard_normal(len(eeg)))
    rows = order[order != vertex][: rng.choice(_CAPS)]
    eeg = eeg[rows] - (eeg[vertex], eeg[vertex], eeg.mean(0), 0)[rng.integers(4)]
    timeline = Timeline.of(SFREQ, [n_times])
    eeg = eeg / (timeline.band(eeg, 1, None).std() + 1e-12)

    beats = heartbeats(
        rng, n_times / SFREQ, rng.uniform(45, 100), rng.uniform(0.01, 0.08), rng.uniform(0, 0.03)
    )
    if rng.random() < 0.85:
        pulse = rocking_pulse(rng, beats, person.places[rows], n_times, SFREQ)
    else:
        patterns = person.places[rows] @ rng.standard_normal((3, 5))
        patterns += 0.4 * rng.standard_normal(patterns.shape)
        pulse = (patterns * 0.5 ** np.arange(5)) @ pulse_sources(rng, beats, 5, n_times, SFREQ)
    pulse *= np.exp(rng.uniform(*np.log(_PULSE_OVER_EEG))) / pulse.std()
    both = np.stack([eeg, pulse]).astype(np.float32)
    if rng.random() < 0.3:
        both = timeline.band(both, rng.uniform(0.3, 1.5), rng.uniform(15, 45), 4)
    return both[0], both[1], beats


def separated(
    eeg: np.ndarray, pulse: np.ndarray, times: np.ndarray
) -> tuple[Beats, Components, np.ndarray]:
    """The guard's beats and components for a mixture, and the EEG in their remainder."""
    timeline, data = Timeline.of(SFREQ, [eeg.shape[1]]), eeg + pulse
    track = Track.of(timeline)
    starts = track.index[0] + np.round(times[times > 0] * SFREQ).astype(int)
    beats = Beats(
        track, starts, int(np.median(np.diff(starts))), track.lay(timeline.band(data, *BAND_HZ))
    )
    beats = from_onset(sharpened(beats))
    parts = separate(data, timeline, beats)
    brain = parts.filters @ timeline.band(eeg, DRIFT_HZ, None)
    return beats, parts, brain - fit_locked(brain, beats, beats.model())[1]
