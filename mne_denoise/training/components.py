"""Windows of the pulse guard's components, as a waveform network meets them when it cleans."""

from itertools import islice
from pathlib import Path

import numpy as np

from ..artifacts.pulse.constants import MOST_DAMPED
from ..artifacts.pulse.variation import shown
from ..signals.timeline import Timeline
from .corpora import at_rate
from .detectors.generator import Banks, drafts
from .detectors.pulse_recordings import CORPORA, EVERY_KIND, PLAN, read_banks, separated

_WINDOWS_IN_RECORDING = 160
# The guard's spatial filters raise the pulse over the EEG by up to this factor.
_SEPARATION = 3.0


def banks_for_components(data: Path, split: str, rng: np.random.Generator) -> Banks:
    """Of the multichannel corpora that the data folder has. Without any, the EEG is simulated."""
    held = {name: weight for name, weight in CORPORA.items() if (data / "train" / name).is_dir()}
    return read_banks(data, split, rng, None, held)


def component_bank(
    rng: np.random.Generator, banks: Banks, sfreq: float, window: int, count: int
) -> np.ndarray:
    """(noisy or clean, window, time), from simulated pulses. The clean side has an SD of one."""
    pairs, recordings = [], -(-count // _WINDOWS_IN_RECORDING)
    for draft in islice(drafts(rng, banks, recordings), recordings):
        _, parts, brain = separated(rng, draft, EVERY_KIND)
        locked, timeline = parts.locked[:MOST_DAMPED], Timeline.of(PLAN.sfreq, [brain.shape[1]])
        rest, brain = parts.rest[:MOST_DAMPED], brain[:MOST_DAMPED]
        pair = np.stack([shown(locked, rest, timeline), shown(0 * locked, brain, timeline)])
        pair = at_rate(pair, PLAN.sfreq, sfreq)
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
