"""Where each channel's electrodes sit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_STORED = ("places", "cathodes", "is_csd")


@dataclass(frozen=True)
class Montage:
    """Unit vectors from the head's centre (x right, y front, z up), NaN where unknown.

    A bipolar channel is its electrode in `places` less that in `cathodes`. `is_csd` marks
    channels that hold current source density, not potential. `from_names` says that the
    places follow from standard labels, and not from coordinates.
    """

    places: np.ndarray
    cathodes: np.ndarray
    is_csd: np.ndarray
    from_names: bool = True

    @classmethod
    def of(cls, places: np.ndarray) -> "Montage":
        """Channels at `places` that share a reference."""
        return cls(places, np.full_like(places, np.nan), np.zeros(len(places), bool))

    @classmethod
    def from_stored(cls, state: dict[str, np.ndarray]) -> "Montage":
        places, cathodes, is_csd = (state[f"montage_{name}"] for name in _STORED)
        return cls(places, cathodes, is_csd)

    def stored(self) -> dict[str, np.ndarray]:
        """As entries of a calibration's state."""
        return {f"montage_{name}": np.array(getattr(self, name)) for name in _STORED}

    def pick(self, rows: np.ndarray) -> "Montage":
        return Montage(self.places[rows], self.cathodes[rows], self.is_csd[rows], self.from_names)

    def without_places(self) -> "Montage":
        return Montage(np.full_like(self.places, np.nan), self.cathodes, self.is_csd)

    @property
    def placed(self) -> np.ndarray:
        """The channels that a model of the scalp's potential describes."""
        return np.isfinite(self.places[:, 0]) & ~self.is_csd

    @property
    def referenced(self) -> np.ndarray:
        """The channels that share the recording's reference, wherever that is."""
        return np.isnan(self.cathodes[:, 0]) & ~self.is_csd

    def derive(self, field: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """What each channel records of `field`, a function of places. Zero where not placed."""
        values = field(np.nan_to_num(self.places))
        if (paired := ~np.isnan(self.cathodes[:, 0])).any():
            values[paired] -= field(self.cathodes[paired])
        values[~self.placed] = 0
        return values
