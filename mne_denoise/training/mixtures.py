"""Endless (noisy, clean) pairs, mixed from real EEG and real or simulated artifacts."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from .banks import artifact_bank, brain_bank
from .components import banks_for_components, component_bank
from .corpora import BENCHMARK_RATE, at_rate, benchmark_segments, read_corpora, unit
from .departures import Examples
from .recipes import Recipe

# Powers of ten between which the ratio of artifact RMS to EEG RMS is drawn.
_RATIOS = {
    "electrode": (0.0, 1.3),
    "pulse": (-0.3, 1.2),
    "eyes": (-0.2, 1.3),
    "muscle": (-0.5, 1.2),
    "mains": (-1.6, 1.7),
}
_BENCHMARK_KEYS = {"eyes": "eog", "muscle": "emg"}
CLEAN_SHARE = 0.25
_BRAIN_EVENT_SHARE = 0.3


def _draw(rng: np.random.Generator, banks: list[np.ndarray], count: int) -> np.ndarray:
    """Rows from each bank in equal shares, with random signs."""
    shares = rng.multinomial(count, np.full(len(banks), 1 / len(banks)))
    rows = np.concatenate(
        [b[rng.integers(len(b), size=n)] for b, n in zip(banks, shares, strict=True)]
    )
    return rng.permutation(rows) * rng.choice(np.array([-1, 1], np.float32), (count, 1))


def _blend(rng: np.random.Generator, bank: np.ndarray, count: int, share: float) -> np.ndarray:
    """Rows of which `share` have a second one added, so that a small bank is not memorised."""
    weight = rng.random((count, 1)) * (rng.random((count, 1)) < share)
    return unit(_draw(rng, [bank], count) + weight * _draw(rng, [bank], count))


def _shifted(rng: np.random.Generator, rows: np.ndarray) -> np.ndarray:
    """New waveforms with the same spectra: shifted in phase, and in time into their mirror."""
    count, length = rows.shape
    spectra = fft.rfft(np.hstack([rows, rows[:, ::-1]]))
    phases = rng.random((count, 1)) + rng.integers(2 * length, size=(count, 1)) * fft.rfftfreq(
        2 * length
    )
    return unit(fft.irfft(spectra * np.exp(2j * np.pi * phases))[:, :length])


class Mixtures:
    """Draws part of each batch by the papers' protocol, and the rest from all corpora."""

    paired = True
    examples: Examples = "mixtures"

    def __init__(self, data: Path, split: str, recipe: Recipe, seed: int, bank_size: int) -> None:
        rng = np.random.default_rng([seed, split == "valid"])
        sfreq, window = recipe.sfreq, recipe.window
        corpora = read_corpora(data, split, sfreq, window, rng, recipe.left_out)
        self._recipe, self._clean = recipe, list(corpora.clean.values())
        self._brain = brain_bank(rng, sfreq, window, bank_size // 2)
        self._artifacts = [artifact_bank(rng, recipe.artifact, sfreq, window, bank_size)]
        #: EEGdenoiseNet's EEG and artifact at the recipe's rate, if it has this artifact.
        self.benchmark: list[np.ndarray] = []
        self.description: dict[str, Any] = {
            "real_eeg": sorted(corpora.clean),
            "simulated": [f"{recipe.artifact} artifact", "brain events on the clean side"],
        }
        self._components = np.empty((2, 0, window), np.float32)
        if recipe.component_share:
            banks = banks_for_components(data, split, rng)
            self._components = component_bank(rng, banks, sfreq, window, 2 * bank_size)
            names = sorted(people[0].corpus for people in banks.groups)
            self.description["components_from"] = names or ["simulated EEG"]
        key = _BENCHMARK_KEYS.get(recipe.artifact)
        if key:
            segments = benchmark_segments(data, split)
            self.benchmark = [at_rate(segments[k], BENCHMARK_RATE, sfreq) for k in ("eeg", key)]
            self._artifacts += self.benchmark[1:] * 2
            self._clean.append(self.benchmark[0])
            self.description["real_eeg"].append("EEGdenoiseNet")
            self.description["real_artifact"] = [f"EEGdenoiseNet {key.upper()}"]
        if recipe.artifact == "eyes" and corpora.eyes:
            self._artifacts = [*self._artifacts, self._artifacts[0], np.concatenate(corpora.eyes)]
            self.description["real_artifact"].append("EOG recordings")

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        separated = round(count * self._recipe.component_share)
        pair = self._channels(rng, count - separated)
        if not separated:
            return pair
        chosen = self._components[:, rng.integers(self._components.shape[1], size=separated)]
        noisy, clean = np.concatenate([pair, chosen * rng.choice([-1, 1], (separated, 1))], axis=1)
        return noisy, clean

    def _channels(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        narrow = round(count * self._recipe.benchmark_share)
        noisy, clean = self._wide(rng, count - narrow)
        if not narrow:
            return noisy, clean
        if self._recipe.artifact == "mains":
            # The LSTM paper's task: one steady wave, here at eight samples a cycle.
            eeg = _draw(rng, self._clean, narrow)
            cycles = np.arange(self._recipe.window) / 8 + rng.random((narrow, 1))
            artifact = np.sqrt(2) * np.cos(2 * np.pi * cycles)
        elif self._recipe.shifted_segments:
            eeg, artifact = (_blend(rng, bank, narrow, 0.15) for bank in self.benchmark)
            # Some stay as recorded, since a shift loses the shape of a burst.
            for rows, share in ((eeg, 0.85), (artifact, 0.5)):
                chosen = rng.random(narrow) < share
                rows[chosen] = _shifted(rng, rows[chosen])
        else:
            eeg = _blend(rng, self.benchmark[0], narrow, 0.6)
            eeg[::2] = eeg[::2, ::-1]
            artifact = _blend(rng, self.benchmark[1], narrow, 0.15)
        mixed = eeg + artifact * 10 ** rng.uniform(*self._recipe.benchmark_ratios, (narrow, 1))
        return np.concatenate([noisy, mixed]), np.concatenate([clean, eeg])

    def _wide(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        recipe, column = self._recipe, (count, 1)
        freqs = fft.rfftfreq(recipe.window, 1 / recipe.sfreq)
        eeg = _draw(rng, self._clean, count)
        # The ramp between a window's ends is kept out of the FFT, where it would wrap around.
        ramp = eeg[:, :1] + (eeg[:, -1:] - eeg[:, :1]) * np.linspace(0, 1, recipe.window)
        slope = (freqs + 2) ** rng.normal(0, 0.25, column)
        eeg = unit(fft.irfft(fft.rfft(eeg - ramp) * slope / slope[:, :1]) + ramp)
        floor = fft.rfft(rng.standard_normal(eeg.shape)) * (freqs + 1) ** -rng.uniform(0, 1, column)
        eeg += unit(fft.irfft(floor)) * 10 ** rng.uniform(-1.8, -0.5, column)
        events = _draw(rng, [self._brain], count) * 10 ** rng.uniform(-0.3, 0.6, column)
        eeg = unit(eeg + events * (rng.random(column) < _BRAIN_EVENT_SHARE))
        artifact = _draw(rng, self._artifacts, count) * 10 ** rng.uniform(
            *_RATIOS[recipe.artifact], column
        )
        pair = np.stack([eeg + artifact * (rng.random(column) > CLEAN_SHARE), eeg])
        if recipe.artifact != "mains":
            # A third of the windows stand for recordings with a low rate or a low-pass filter.
            part = pair[:, ::3]
            cutoff = rng.uniform(35, 100, (part.shape[1], 1))
            mirrored = fft.dct(part)
            freqs = np.arange(recipe.window) * recipe.sfreq / 2 / recipe.window
            gain = 1 / (1 + (freqs / cutoff) ** 24)
            pair[:, ::3] = fft.idct(mirrored * gain)
        return pair[0], pair[1]
