"""The training people's multichannel recordings, split by person."""

import gzip
import io
import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ...recordings.channels import channel_kinds, electrode
from ...recordings.positions import directions
from ...signals.timeline import Timeline
from ..corpora import at_rate

# Every fourth person of a corpus is set aside, to choose checkpoints and constants on.
_ASIDE = 4


@dataclass(frozen=True)
class Person:
    """One recording above 0.1 Hz, scaled so that its median channel has an SD of about one."""

    corpus: str
    file: str
    labels: list[str]
    places: np.ndarray
    x: np.ndarray
    #: What a recipe keeps apart from `x`: an artifact that it has taken out, or the ECG.
    artifact: np.ndarray | None = None


def files_of(data: Path, corpus: str, split: str) -> list[Path]:
    """The recordings of the people in `split`. A file's name starts with its person's."""
    paths = sorted((data / "train" / corpus).glob("*.*"))
    if not paths:
        raise FileNotFoundError(
            f"{data / 'train' / corpus} holds no recordings. The manual's data page says what "
            "belongs there."
        )
    owners = [re.split(r"(?<=\d)\D", path.name)[0] for path in paths]
    aside = sorted(set(owners))[_ASIDE - 1 :: _ASIDE]
    return [p for p, o in zip(paths, owners, strict=True) if (o in aside) == (split == "valid")]


def read(path: Path) -> mne.io.BaseRaw:
    if path.name.endswith(".edf.gz"):
        content = io.BytesIO(gzip.decompress(path.read_bytes()))
        return mne.io.read_raw_edf(content, preload=True, verbose="error")
    return mne.io.read_raw(path, preload=True, verbose="error")


def people_of(
    data: Path, corpus: str, split: str, sfreq: float, most: int | None = None
) -> list[Person]:
    people = []
    for path in files_of(data, corpus, split)[:most]:
        raw = read(path)
        rows = np.flatnonzero(np.array(channel_kinds(raw.info)) == "eeg")
        # Some files end in a run of zeros.
        x = raw.get_data(rows)[:, : -round(2 * raw.info["sfreq"])]
        x = at_rate(x - x.mean(1, keepdims=True), raw.info["sfreq"], sfreq)
        x = Timeline.of(sfreq, [x.shape[1]]).band(x, 0.1, None)
        x /= 1.48 * np.median(np.abs(x - x.mean(0)))
        labels = [electrode(raw.ch_names[row]) for row in rows]
        places = directions(raw.info, rows)
        people.append(Person(corpus, path.name, labels, places, x.astype(np.float32)))
    return people
