"""What `fit` learns, in a form that survives pickling across releases."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..artifacts.guard import State
from ..screening.block import Screened

FORMAT_VERSION = 2
_COMMON, _TONES, _MISPLACED = "screening_common_mode", "screening_tones", "screening_misplaced"


def hidden_state(found: Screened) -> State:
    """What screening kept from a guard, as entries of its state, which every release can read."""
    entries = {
        _COMMON: found.layout.common,
        _TONES: np.array(found.tones) if found.tones else None,
        _MISPLACED: np.array(True) if found.layout.misplaced else None,
    }
    return {key: value for key, value in entries.items() if value is not None}


@dataclass(frozen=True)
class Calibration:
    """One guard's state for one cap, or the reason why it has none.

    `model` is the model's place in the list, and `name` its name. `channels` are the rows of
    `state` and of `covariance`, which predicts a channel that fails later. `bridged` gives the
    channel that stands for a bridged one, and `left_out` why the cap's others have no part.
    `level` is the size of the EEG, and `mixed_gains` whether other sessions had another.
    """

    artifact: str
    guarded: bool
    channels: list[str]
    state: State | None
    reason: str = ""
    model: int = 0
    name: str = ""
    unable: bool = False
    bridged: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    covariance: np.ndarray | None = None
    level: list[float] | None = None
    mixed_gains: bool = False

    @property
    def common_mode(self) -> np.ndarray | None:
        """The weights of `channels` that give the common signal which the guard did not see."""
        return (self.state or {}).get(_COMMON)

    @property
    def tones(self) -> np.ndarray:
        """The frequencies of the steady tones that it did not see."""
        return (self.state or {}).get(_TONES, np.empty(0))

    @property
    def misplaced(self) -> bool:
        """Whether it was not told the positions, since the data contradicted them."""
        return _MISPLACED in (self.state or {})

    def to_dict(self) -> dict[str, Any]:
        entries = {"format_version": FORMAT_VERSION, **vars(self)}
        entries["twins"] = entries.pop("bridged")
        return entries

    @classmethod
    def from_dict(cls, stored: dict[str, Any], place: int = 0) -> "Calibration":
        """Format 1 held one entry for each model, so its `place` in the list tells the model."""
        entries = {"model": place, **stored}
        version = entries.pop("format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This denoiser was fitted by a newer release (calibration format {version}). "
                "Upgrade mne-denoise-deep, or call fit again."
            )
        return cls(bridged=entries.pop("twins", {}), **entries)


def read_calibrations(stored: list[dict[str, Any]]) -> list[Calibration]:
    """The calibrations of a fitted denoiser, of any format."""
    return [Calibration.from_dict(entries, place) for place, entries in enumerate(stored)]
