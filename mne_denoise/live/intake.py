"""Make a stream finite and free of offsets, and say which samples were lost."""

import numpy as np

from ..screening.sessions import levels, unit_ratio
from ..signals.ticks import Ticker

# Larger values are an amplifier's code for "no sample", and their squares would overflow.
_LARGEST = 1e15
# Coarse amplifiers repeat values, but not for this long.
_STUCK_SECONDS = 0.3
# This many channels are all exactly zero only in a lost packet.
_BLANK_CHANNELS = 4
_LEVEL_SECONDS = 1.0


class UnitCheck:
    """Refuses a stream until a second of its `rows` has about the calibration's `level`."""

    def __init__(self, rows: list[int], level: list[float] | None, sfreq: float) -> None:
        self._rows, self._level, self._sfreq = rows, level, sfreq
        self._seen = np.empty((len(rows), 0))

    def __call__(self, x: np.ndarray) -> None:
        if self._level is None:
            return
        self._seen = np.hstack([self._seen, x[self._rows]])
        if self._seen.shape[1] < (length := round(_LEVEL_SECONDS * self._sfreq)):
            return
        seen, self._seen = self._seen[:, :length], self._seen[:, :0]
        if (ratio := unit_ratio(level := levels(seen, self._sfreq), self._level)) != 1:
            raise ValueError(
                f"The stream is about {ratio:g} times as large as the recording given to fit, so "
                "it is in another unit, or the cap is not connected. Scale each chunk to the "
                "fitted unit, which is volts for MNE's EEG."
            )
        if np.isfinite(level).all():
            self._level = None


class Intake:
    """A sample is lost if it is no number, all channels are zero, or its own has stuck."""

    def __init__(self, rows: int, ticker: Ticker) -> None:
        self._patience = ticker.samples(_STUCK_SECONDS)
        self._offsets, self._latest = np.full((2, rows, 1), np.nan)
        self._repeats = np.zeros((rows, 1), int)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`x` less each channel's first value, with the last known value in each gap."""
        known, places = np.abs(x) < _LARGEST, np.arange(1, x.shape[1] + 1)
        if len(x) >= _BLANK_CHANNELS:
            known &= x.any(0)
        held = np.concatenate([self._latest, x], axis=1)
        if not known.all():
            sources = np.maximum.accumulate(known * places, axis=1)
            held[:, 1:] = np.take_along_axis(held, sources, axis=1)
        changed = np.where(held[:, 1:] != held[:, :-1], places, -self._repeats)
        repeats = places - np.maximum.accumulate(changed, axis=1)
        held = held[:, 1:]
        self._latest, self._repeats = held[:, -1:], repeats[:, -1:]
        if np.isnan(self._offsets).any():
            firsts = np.take_along_axis(held, known.argmax(1)[:, None], axis=1)
            self._offsets = np.where(np.isnan(self._offsets), firsts, self._offsets)
            return np.nan_to_num(held - self._offsets), ~known | (repeats >= self._patience)
        return held - self._offsets, ~known | (repeats >= self._patience)
