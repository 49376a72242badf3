"""Cut segments into frames that reach across no join, and take their spectra."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .timeline import Timeline, within


def frame_starts(timeline: Timeline, size: int) -> np.ndarray:
    """Starts of half-overlapping frames that cover each segment which is long enough."""
    firsts, rooms = timeline.edges[:-1], timeline.lengths - size
    firsts, rooms = firsts[rooms >= 0], rooms[rooms >= 0]
    counts = 1 - (-2 * rooms // size)
    firsts, rooms, hops = np.repeat([firsts, rooms, np.maximum(counts - 1, 1)], counts, axis=1)
    return firsts + within(counts) * rooms // hops


def even_starts(timeline: Timeline, size: int) -> np.ndarray:
    """Starts of frames that are exactly half a frame apart, and so may leave a segment's end."""
    bounds = zip(timeline.edges[:-1], timeline.edges[1:], strict=True)
    return np.concatenate([np.arange(a, b - size + 1, max(1, size // 2)) for a, b in bounds])


def usable_starts(starts: np.ndarray, size: int, usable: np.ndarray) -> np.ndarray:
    """Those of the frames whose samples are all `usable`."""
    spoilt = np.concatenate([[0], np.cumsum(~usable)])
    return starts[spoilt[starts + size] == spoilt[starts]]


def frames_at(x: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """(..., frame, sample) from (..., time)."""
    return sliding_window_view(x, size, axis=-1)[..., starts, :]


def frame_spectra(
    frames: np.ndarray,
    window: str = "hann",
    *,
    symmetric: bool = False,
    demean: bool = True,
    n_fft: int | None = None,
) -> np.ndarray:
    """X[k] = Σ w[n] x[n] exp(-2πi k n / `n_fft`), as (..., frequency) from (..., sample).

    The taper w is SciPy's `window`. The mean of |X|² over frames is Welch's estimate, unscaled.
    """
    taper = signal.get_window(window, frames.shape[-1], not symmetric).astype(frames.dtype)
    return fft.rfft((frames - frames.mean(-1, keepdims=True) if demean else frames) * taper, n_fft)


def lobe_offset(power: np.ndarray) -> np.ndarray:
    """How far a Hann window's main lobe lies above the middle one of three bins of `power`."""
    below, top, above = np.sqrt(power)
    return 2 * (above - below) / (below + 2 * top + above)
