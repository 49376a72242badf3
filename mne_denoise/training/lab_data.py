"""Training windows from a lab's own recordings, paired or unpaired."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from ..recordings.channels import channel_kinds
from ..signals.timeline import Timeline
from .components import as_components
from .corpora import at_rate, recordings_in
from .departures import Examples
from .mixtures import CLEAN_SHARE
from .pairing import mismatch
from .recipes import Recipe

Recordings: TypeAlias = mne.io.BaseRaw | str | Path | Sequence[mne.io.BaseRaw | str | Path]
_TRAINING_SHARE = 0.85
# The factor by which a site's next person may have a larger or a smaller pulse.
_SIZE_SPREAD = 1.5


def open_recordings(given: Recordings) -> list[mne.io.BaseRaw]:
    """Raw objects, files and folders of files, as a list of Raw."""
    raws = []
    for item in [given] if isinstance(given, mne.io.BaseRaw | str | Path) else given:
        if isinstance(item, mne.io.BaseRaw):
            raws.append(item)
        elif isinstance(item, str | Path):
            paths = recordings_in(Path(item)) if Path(item).is_dir() else [Path(item)]
            raws += [mne.io.read_raw(path, verbose="error") for path in paths]
        else:
            raise TypeError(
                f"Training takes Raw objects, files or folders, not {type(item).__name__}."
            )
    if not raws:
        raise ValueError(
            f"No recordings were found in {given}. Pass Raw objects, files or a folder."
        )
    return raws


def _samples(raw: mne.io.BaseRaw, names: list[str], sfreq: float, split: str) -> np.ndarray:
    """The start (train) or end (valid) of the recording at `sfreq`, with NaN in BAD spans."""
    x = raw.get_data(names, reject_by_annotation="NaN", verbose="error")
    cut = int(_TRAINING_SHARE * x.shape[1])
    x = x[:, :cut] if split == "train" else x[:, cut:]
    missing = ~np.isfinite(x)
    level = np.ma.median(np.ma.array(x, mask=missing), axis=1, keepdims=True).filled(0)
    rate = raw.info["sfreq"]
    x = Timeline.of(rate, [x.shape[1]]).band(np.where(missing, 0, x - level), 0.1, None)
    x = at_rate(x, rate, sfreq).astype(np.float32)
    x[missing[:, np.linspace(0, missing.shape[1] - 1, x.shape[1]).astype(int)]] = np.nan
    return x


def _eeg_names(raw: mne.io.BaseRaw) -> list[str]:
    kinds = zip(raw.ch_names, channel_kinds(raw.info), strict=True)
    names = [name for name, kind in kinds if kind == "eeg" and name not in raw.info["bads"]]
    if not names:
        raise ValueError("A training recording has no good EEG channel. Check its types and bads.")
    return names


class LabData:
    """Windows of noisy and clean recordings. The last 15% of each is kept for validation."""

    def __init__(
        self,
        noisy: list[mne.io.BaseRaw],
        clean: list[mne.io.BaseRaw],
        paired: bool,
        split: str,
        recipe: Recipe,
        line_freq: float | None,
    ) -> None:
        self.paired, self._window, self._recipe = paired, recipe.window, recipe
        self.examples: Examples = "paired" if paired else "unpaired"
        sfreq = recipe.sfreq
        if recipe.samples_per_cycle:
            if not line_freq:
                raise ValueError(
                    "A mains model needs raw.info['line_freq'] on the noisy recordings."
                )
            sfreq = recipe.samples_per_cycle * line_freq
        if paired:
            _check_pairs(noisy, clean)
            self._pools = [
                [
                    np.stack([_samples(raw, _eeg_names(pair[0]), sfreq, split) for raw in pair])
                    for pair in zip(noisy, clean, strict=True)
                ]
            ]
            if split == "train":
                _check_contents(self._pools[0], noisy, clean, sfreq)
        else:
            self._pools = [
                [_samples(raw, _eeg_names(raw), sfreq, split)[None] for raw in raws]
                for raws in (noisy, clean)
            ]
        self.description: dict[str, Any] = {
            "own_recordings": "paired" if paired else "unpaired",
            "noisy_seconds": round(sum(raw.n_times / raw.info["sfreq"] for raw in noisy)),
            "clean_seconds": round(sum(raw.n_times / raw.info["sfreq"] for raw in clean)),
        }

    def _windows(self, rng: np.random.Generator, pool: list[np.ndarray], count: int) -> np.ndarray:
        room = np.array([x.shape[1] * max(0, x.shape[2] - self._window + 1) for x in pool])
        found = []
        for index in rng.choice(len(pool), 50 * count, p=room / room.sum()) if room.any() else []:
            x = pool[index]
            start = rng.integers(x.shape[2] - self._window + 1)
            window = x[:, rng.integers(x.shape[1]), start : start + self._window]
            if (window.std(1) > 0).all():
                found.append(window)
            if len(found) == count:
                return np.stack(found, axis=1) * rng.choice([-1.0, 1.0], (count, 1))
        raise ValueError(
            "The recordings are too short, flat or marked BAD to train on. The last 15% of each "
            "is kept for validation and must hold a whole window."
        )

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        noisy, clean = self._channels(rng, count)
        if separated := round(count * self._recipe.component_share * self.paired):
            rows = slice(separated)
            noisy[rows], clean[rows] = as_components(
                rng, noisy[rows], clean[rows], self._recipe.sfreq
            )
        return noisy, clean

    def _channels(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        noisy, clean = np.concatenate([self._windows(rng, pool, count) for pool in self._pools])
        # The clean side shares the noisy window's offset, which a cleaner must leave in place.
        return noisy - noisy.mean(1, keepdims=True), clean - clean.mean(1, keepdims=True)


class Remixed(LabData):
    """Pairs made by adding artifact from some recordings to the clean EEG of others."""

    def __init__(
        self,
        artifacts: list[mne.io.BaseRaw],
        clean: list[mne.io.BaseRaw],
        split: str,
        recipe: Recipe,
    ) -> None:
        super().__init__(artifacts, clean, False, split, recipe, None)
        self.paired, self.examples = True, "remixed"

    def _channels(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        artifact, clean = super()._channels(rng, count)
        size = _SIZE_SPREAD ** rng.uniform(-1, 1, (count, 1))
        return clean + artifact * size * (rng.random((count, 1)) > CLEAN_SHARE), clean


def _check_contents(
    pairs: list[np.ndarray], noisy: list[mne.io.BaseRaw], clean: list[mne.io.BaseRaw], sfreq: float
) -> None:
    for number, (pair, *raws) in enumerate(zip(pairs, noisy, clean, strict=True), 1):
        if reason := mismatch(pair[0], pair[1], sfreq):
            files = " and ".join(Path(raw.filenames[0]).name for raw in raws if raw.filenames[0])
            raise ValueError(
                f"Pair {number}{f' ({files})' if files else ''} is not one recording with and "
                f"without the artifact: {reason}. For unrelated recordings, train 'ssrgan' with "
                "paired=False (--unpaired)."
            )


def _check_pairs(noisy: list[mne.io.BaseRaw], clean: list[mne.io.BaseRaw]) -> None:
    if len(noisy) != len(clean) or not all(
        a.n_times == b.n_times
        and a.info["sfreq"] == b.info["sfreq"]
        and set(_eeg_names(a)) <= set(b.ch_names)
        for a, b in zip(noisy, clean, strict=False)
    ):
        raise ValueError(
            "Paired training needs one clean recording for each noisy one, with the same channels, "
            "rate and length. For unrelated recordings, train 'ssrgan' with paired=False."
        )
