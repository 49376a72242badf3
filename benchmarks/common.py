"""What the benchmarks share: arguments, reading, filtering and writing tables."""

import argparse
import csv
import hashlib
import os
import pickle
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
from scipy import signal

from mne_denoise.recordings.container import annotated
from mne_denoise.training.detectors.people import read as read_run

T = TypeVar("T")
Raw = mne.io.BaseRaw
Cleaner = Callable[[Raw], Raw]
DOCS = Path(__file__).resolve().parents[1] / "docs"


def arguments(
    description: str | None,
    needs_data: bool = True,
    add_own: Callable[[argparse.ArgumentParser], object] | None = None,
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    if add_own:
        add_own(parser)
    if needs_data:
        parser.add_argument("data", type=Path, help="the data folder; see the manual's data page")
    parser.add_argument(
        "--out", type=Path, default=DOCS / "results", help="where tables and plots go"
    )
    parser.add_argument(
        "--cache", type=Path, help="a folder of your own that keeps the peers' slow results"
    )
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    return parser.parse_args()


def write_table(path: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    print(f"\n{path.name}\n{path.read_text(encoding='utf-8')}", flush=True)


def read(data: Path, name: str) -> Raw:
    return mne.io.read_raw(data / "evaluate" / name, preload=True)


def people(folder: Path) -> dict[str, list[Path]]:
    """Each person's files. A name starts with the person: S061R04.edf.gz, h16_open_raw.fif."""
    runs: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if person := re.match(r"[A-Za-z]+\d+", path.name):
            runs.setdefault(person[0], []).append(path)
    return runs


def read_person(paths: Sequence[Path], average_reference: bool = True) -> Raw:
    """Runs high-passed at 0.3 Hz and joined, with standard names and positions."""
    raw = mne.concatenate_raws([read_run(path).filter(0.3, None) for path in paths])
    eeg = raw.copy().pick("eeg")
    old_names = list(eeg.ch_names)
    mne.datasets.eegbci.standardize(eeg)
    raw.rename_channels(dict(zip(old_names, eeg.ch_names, strict=True)))
    raw.set_montage("standard_1005", match_case=False)
    return raw.set_eeg_reference() if average_reference else raw


def cached(folder: Path | None, key: Sequence[object], compute: Callable[[], T]) -> T:
    """`compute()`, kept in `folder` under a hash of `key`: recordings, arrays and settings."""
    if folder is None:
        return compute()
    digest = hashlib.sha256()
    for part in key:
        if isinstance(part, Raw):
            digest.update(repr((part.ch_names, part.info["sfreq"])).encode())
            part = part.get_data()
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    path = folder / f"{digest.hexdigest()[:32]}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    result = compute()
    folder.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(result))
    partial.replace(path)
    return result


def passband(x: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    sos = signal.butter(4, (low, min(high, 0.45 * sfreq)), "bandpass", output="sos", fs=sfreq)
    return signal.sosfiltfilt(sos, x)


def filtered(raw: Raw, low: float = 1, high: float = 40) -> np.ndarray:
    return passband(raw.get_data("eeg"), raw.info["sfreq"], low, high)


def under(raw: Raw, prefix: str) -> np.ndarray:
    """Which samples lie under annotations with this lower-case prefix."""
    mask = np.zeros(raw.n_times, bool)
    for start, stop in annotated(raw, (prefix,)):
        mask[start:stop] = True
    return mask


def scored(raw: Raw) -> np.ndarray:
    """The samples outside BAD spans and more than a second from either end."""
    mask, edge = ~under(raw, "bad"), int(raw.info["sfreq"]) + 1
    mask[:edge] = mask[-edge:] = False
    return mask


def slope(output: np.ndarray, reference: np.ndarray) -> float:
    """How much of `reference` is in `output`: the slope of a regression through zero."""
    return float(np.vdot(reference, output) / np.vdot(reference, reference))


def relative(part: np.ndarray, whole: np.ndarray) -> float:
    return float(np.linalg.norm(part) / np.linalg.norm(whole))


def locked(x: np.ndarray, onsets: np.ndarray, lags: range) -> np.ndarray:
    onsets = onsets[(onsets + lags[0] >= 0) & (onsets + lags[-1] < x.shape[-1])]
    return x[..., onsets[:, None] + np.array(lags)].mean(-2)


def with_tracer(raw: Raw, other_eeg: np.ndarray, high: float) -> tuple[Raw, np.ndarray]:
    """`raw` with someone else's EEG added at 10 µV, and that tracer as it looks at 1-40 Hz."""
    sfreq = raw.info["sfreq"]
    tracer = passband(other_eeg, sfreq, 1, high)[:, : raw.n_times]
    tracer *= 10e-6 / tracer.std()
    traced = raw.copy()
    traced[mne.pick_types(raw.info, eeg=True), :] = raw.get_data("eeg") + tracer
    return traced, passband(tracer, sfreq, 1, 40)


def resting(folder: Path) -> list[Raw]:
    paths = sorted((folder / "eegmat").glob("*_rest_raw.fif"))
    return [mne.io.read_raw(path, preload=True).pick("eeg") for path in paths]


def resting_eeg(data: Path, people: Sequence[int], channels: list[str]) -> np.ndarray:
    return np.hstack([read(data, f"eegmat/s{n}_rest_raw.fif").get_data(channels) for n in people])
