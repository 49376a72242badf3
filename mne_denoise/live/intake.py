"""Make a stream finite and free of offsets, and say which samples were lost."""

import numpy as np

from ..signals.ticks import Ticker

# Larger values are an amplifier's code for "no sample", and their squares would overflow.
_LARGEST = 1e15
# Coarse amplifiers repeat values, but not for this long.
_STUCK_SECONDS = 0.3
# This many channels are all exactly zero only in a lost packet.
_BLANK_CHANNELS = 4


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
