"""Zero-phase Butterworth filters, as matrix products over short blocks of samples.

A recursive filter is linear in a block x and in the state s at its start. It gives y = x H + s O,
and leaves the state s' = x G + s A (Burrus 1972). That is several times as quick as a recursion
over samples, and equals SciPy's `sosfiltfilt` but for rounding.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

BLOCK = 64

#: The order, the lower and the upper edge in Hz, and the sampling rate.
Design = tuple[int, float | None, float | None, float]


@lru_cache(maxsize=128)
def _matrices(design: Design) -> tuple[np.ndarray, ...]:
    """What `zero_phase` needs, from H above O, G above A, and the state under a steady one."""
    order, low, high, sfreq = design
    edges = [(edge, kind) for edge, kind in ((low, "highpass"), (high, "lowpass")) if edge]
    sos = np.vstack([signal.butter(order, *edge, fs=sfreq, output="sos") for edge in edges])
    x, states = np.hsplit(np.eye(BLOCK + 2 * len(sos)), [BLOCK])
    output, states = signal.sosfilt(sos, x, zi=states.reshape(len(x), -1, 2).swapaxes(0, 1))
    inflow, carry = np.vsplit(states.swapaxes(0, 1).reshape(len(x), -1), [BLOCK])
    backwards, steady = output[:, ::-1], signal.sosfilt_zi(sos).ravel()
    returning, both = backwards @ inflow, backwards @ backwards[:BLOCK]
    # States need double precision. Samples keep their own, and meet them on orthonormal axes.
    entering = np.linalg.qr(np.hstack([inflow, returning[:BLOCK]]))
    leaving = np.linalg.qr(np.vstack([both[BLOCK:], backwards[BLOCK:]]).T)
    return output[:, -1:], carry, steady, returning[BLOCK:], both[:BLOCK], *entering, *leaving


def _times(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`x @ matrix` as one product, where NumPy would make one for each block."""
    return (x.reshape(-1, len(matrix)) @ matrix).reshape(*x.shape[:-1], -1)


def _states(first: np.ndarray, added: np.ndarray, carry: np.ndarray) -> np.ndarray:
    """s[k + 1] = s[k] `carry` + `added`[k], as (block, row, state), in steps that double."""
    states, step = np.concatenate([first[None], added[:-1]]), 1
    flat, rows = states.reshape(-1, len(carry)), len(first)
    while step < len(states) and np.abs(carry).max() > np.finfo(float).eps:
        flat[step * rows :] += flat[: -step * rows] @ carry
        carry, step = carry @ carry, 2 * step
    return flat.reshape(states.shape)


def zero_phase(x: np.ndarray, design: Design) -> np.ndarray:
    """Filter (row, time) forwards and backwards, each time from a steady state.

    The length must be a multiple of `BLOCK`. Repeating the first sample changes nothing.
    """
    final, carry, steady, returning, both, axes, scales, out_axes, out_scales = _matrices(design)
    blocks, size = x.reshape(-1, BLOCK), len(steady)
    seen = (blocks @ axes.astype(x.dtype)).reshape(len(x), -1, 2 * size).swapaxes(0, 1)
    seen = seen.astype(np.result_type(x, float), "C")
    there = _states(x[:, :1] * steady, _times(seen, scales[:, :size]), carry)
    last = np.hstack([x[:, -BLOCK:], there[-1]]) @ final
    added = _times(seen, scales[:, size:]) + _times(there, returning)
    back = _states(last * steady, added[::-1], carry)[::-1]
    states = _times(there, out_scales.T[:size]) + _times(back, out_scales.T[size:])
    y = blocks @ both.astype(x.dtype)
    y += states.swapaxes(0, 1).astype(x.dtype, "C").reshape(len(y), -1) @ out_axes.T.astype(x.dtype)
    return y.reshape(x.shape)
