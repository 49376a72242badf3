"""Windows of the pulse guard's components, as a waveform network meets them when it cleans."""

from pathlib import Path

import numpy as np

from ..artifacts.pulse.constants import MOST_DAMPED
from ..artifacts.pulse.variation import shown
from ..recordings.positions import directions
from ..signals.timeline import Timeline
from ..simulation import simulate_eeg
from .corpora import at_rate
from .detectors.people import Person
from .detectors.pulse_recordings import CORPORA, SFREQ, mixture, read_people, separated

_WINDOWS_IN_RECORDING = 160
# The guard's spatial filters raise the pulse over the EEG by up to this factor.
_SEPARATION = 3.0


def people_for_components(data: Path, split: str) -> list[Person]:
    """Those of the multichannel corpora that the data folder has, or else a simulated one."""
    held = tuple(corpus for corpus in CORPORA if (data / "train" / corpus).is_dir())
    if people := read_people(data, split, corpora=held):
        return people
    raw = simulate_eeg(60, sfreq=SFREQ, channels=19, seed=int(split == "valid"))
    places, x = directions(raw.info, np.arange(19)), raw.get_data()
    return [Person("simulated EEG", "", raw.ch_names, places, x / x.std())]


def component_bank(
    rng: np.random.Generator, people: list[Person], sfreq: float, window: int, count: int
) -> np.ndarray:
    """(noisy or clean, window, time), from simulated pulses. The clean side has an SD of one."""
    pairs = []
    for _ in range(-(-count // _WINDOWS_IN_RECORDING)):
        _, parts, brain = separated(*mixture(rng, people[rng.integers(len(people))]))
        locked, timeline = parts.locked[:MOST_DAMPED], Timeline.of(SFREQ, [brain.shape[1]])
        rest, brain = parts.rest[:MOST_DAMPED], brain[:MOST_DAMPED]
        pair = np.stack([shown(locked, rest, timeline), shown(0 * locked, brain, timeline)])
        pair = at_rate(pair, SFREQ, sfreq)
        # The guard lets little go from a component whose remainder is mostly EEG.
        weights = np.linalg.norm(parts.patterns[:, :MOST_DAMPED], axis=0) * (rest - brain).std(1)
        rows = rng.choice(len(rest), (_WINDOWS_IN_RECORDING, 1), p=weights / weights.sum())
        starts = rng.integers(pair.shape[2] - window + 1, size=rows.shape)
        pairs.append(pair[:, rows, starts + np.arange(window)])
    bank = np.concatenate(pairs, axis=1)
    bank -= bank.mean(2, keepdims=True)
    return (bank / (bank[1].std(1, keepdims=True) + 1e-30)).astype(np.float32)


def as_components(
    rng: np.random.Generator, noisy: np.ndarray, clean: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a lab's channels, with the pulse raised as it is in the guard's components."""
    timeline = Timeline.of(sfreq, [noisy.shape[1]])
    pulse = (noisy - clean) * _SEPARATION ** rng.random((len(noisy), 1))
    return shown(pulse, clean, timeline), shown(0 * pulse, clean, timeline)
