"""Where electrodes sit, from a montage or from their names."""

from functools import cache
from pathlib import Path

import mne
import numpy as np

from ..signals.montage import Montage
from .channels import electrode

_UNKNOWN = np.full(3, np.nan)
# Mastoids and ear lobes have no 10-05 name, so they take the nearest.
_EARS = {"M1": "TP9", "M2": "TP10", "A1": "T9", "A2": "T10"}


@cache
def _table() -> dict[str, np.ndarray]:
    lines = Path(__file__).with_name("positions_1005.tsv").read_text("ascii").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {label: np.array(xyz, float) for label, *xyz in rows}


@cache
def _standard() -> dict[str, np.ndarray]:
    return {label.upper(): place for label, place in _table().items()}


def standard_montage() -> mne.channels.DigMontage:
    """The 10-05 system on a sphere, in every version of MNE."""
    radius = 0.095
    places = {label: radius * place for label, place in _table().items()}
    nasion, left, right = radius * np.array([[0.0, 1, 0], [-1, 0, 0], [1, 0, 0]])
    return mne.channels.make_dig_montage(places, nasion, left, right, coord_frame="head")


def _named_places(labels: list[str]) -> dict[str, np.ndarray]:
    # In caps numbered A1..A32, B1..B32, C1..C32, 'C3' is not the 10-20 electrode.
    if "B1" in labels or "A3" in labels:
        return {}
    return _standard() | {ear: _standard()[near] for ear, near in _EARS.items()}


def _places(info: mne.Info, picks: np.ndarray) -> tuple[np.ndarray, bool]:
    """The directions, and whether they follow from the names."""
    labels = [electrode(name) for name in info["ch_names"]]
    known = _named_places(labels)
    named = np.array([known.get(labels[i], _UNKNOWN) for i in picks])
    placed = np.array([info["chs"][i]["loc"][:3] for i in picks])
    has_place = np.isfinite(placed).all(1) & placed.any(1)
    if np.isfinite(named[:, 0]).sum() >= 0.8 * has_place.sum():
        return named, True
    placed[~has_place] = np.nan
    return placed / np.linalg.norm(placed, axis=1, keepdims=True), False


def directions(info: mne.Info, picks: np.ndarray) -> np.ndarray:
    """Unit vectors from the head's centre (x right, y front, z up); NaN where unknown."""
    return _places(info, picks)[0]


def montage_of(info: mne.Info, picks: np.ndarray) -> Montage:
    """The picked channels' electrodes. A name such as 'Fp1-F7' gives both of a pair."""
    known = _named_places([electrode(name) for name in info["ch_names"]])
    seconds = [info["ch_names"][i].rpartition("-") for i in picks]
    cathodes = np.array(
        [known.get(electrode(last), _UNKNOWN) if first else _UNKNOWN for first, _, last in seconds]
    )
    places, from_names = _places(info, picks)
    # 'EEG-Fp1' names one electrode, and a second one that all share is only the reference.
    cathodes[(cathodes == places).all(1)] = np.nan
    if len(picks) > 2 and (cathodes == cathodes[0]).all():
        cathodes[:] = np.nan
    return Montage(places, cathodes, np.array(info.get_channel_types(picks)) == "csd", from_names)
