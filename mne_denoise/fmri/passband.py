"""The scanner chain's pass band: flat up to its edges, and calm at the ends of a recording."""

import numpy as np
from scipy import fft

from ..signals.spans import bridge

STOP_BAND = 1.25  # times the upper edge; nothing passes from there on


def band_pass(
    data: np.ndarray, rows: np.ndarray, sfreq: float, low: float | None, high: float | None
) -> None:
    """Filter `rows` of `data` in place. `low` and `high` are the edges of the pass band.

    The cosine transform mirrors the data at both ends, so an offset or a recording shorter than
    the filter makes no step for it to ring on.
    """
    length = data.shape[1]
    settle = int(3 * sfreq / low) if low else int(sfreq)
    size = length if length < 4 * settle else fft.next_fast_len(length + settle, real=True)
    freqs = np.arange(size) * sfreq / (2 * size)
    response = np.ones(size)
    if low:
        response *= freqs**4 / (freqs**4 + (low / 2) ** 4)
    if high:
        response *= np.cos(np.pi / 2 * np.clip((freqs / high - 1) / (STOP_BAND - 1), 0, 1)) ** 2
    ramp = np.arange(length) - (length - 1) / 2
    for row in rows:
        trace = data[row : row + 1].copy()
        known = ~bridge(trace)[0]
        trace = trace[0]
        if low:
            trace -= trace[0]  # a flat channel comes out as exact zeros
            if length > 2 * sfreq:  # over less, a slope is part of a wave in the pass band
                trace -= ramp * (trace @ ramp / (ramp @ ramp))
        spectrum = fft.dct(np.pad(trace, (0, size - length), "symmetric"), overwrite_x=True)
        np.copyto(data[row], fft.idct(spectrum * response, overwrite_x=True)[:length], where=known)
