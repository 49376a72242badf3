"""Change the rate of an array or of a stream of pieces, with exact timing.

Both give y(t) = Σ x[n] h(t - n), as a product of windows of x with a matrix, where h is
`windowed_sinc` at the lower rate. `resample` needs a ratio of small integers, for which one matrix
serves throughout. `decimate` takes any step, with a matrix for each phase, and needs little memory.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .rows import by_rows
from .spans import Span, bridge

_HALF_WIDTH = 14  # output samples: flat to 0.4 of the new rate, 90 dB down from 0.6
_BLOCK = 32  # output samples per matrix product
_FEW_BLOCKS, _SHORT = 4, 1024


def new_index(index: np.ndarray | int, step: float) -> np.ndarray:
    """The output sample nearest to an input sample, at `step` inputs per output."""
    return np.round(np.asarray(index) / step).astype(int)


def decimate(
    stream: Iterable[np.ndarray], span: Span, step: float, out: np.ndarray, place: Span
) -> None:
    """Fill `place` of `out` from the consecutive pieces that make up `span` of the input.

    Output sample k lies at input sample k * step. Non-finite samples stay on the nearest output.
    """
    done, last = place
    reach = int(np.ceil(_HALF_WIDTH * step))
    width = 2 * reach + int(np.ceil(_BLOCK * step)) + 2
    grid = np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 2**15 + 1)
    kernel = windowed_sinc(grid, _HALF_WIDTH)

    @lru_cache(maxsize=128)
    def matrix(phase: float) -> np.ndarray:
        offsets = (np.arange(width) - reach - phase) / step - np.arange(_BLOCK)[:, None]
        weights = np.interp(offsets, grid, kernel)
        return (weights / weights.sum(axis=1, keepdims=True)).T

    pad = reach + int(step) + 2
    held, origin, seen = np.empty((len(out), 0)), span[0], span[0]
    holes = []
    for piece in stream:
        for row in np.flatnonzero(~np.isfinite(piece).all(axis=1)):
            at = np.flatnonzero(~np.isfinite(piece[row]))
            nearest, one = np.unique(new_index(at + seen, step), return_index=True)
            holes.append((row, np.clip(nearest, place[0], last - 1), piece[row, at[one]]))
        held, seen = np.concatenate([held, piece], axis=1), seen + piece.shape[1]
        if holes:
            bridge(held)
        if seen < span[1] and held.shape[1] < width + pad:
            continue
        before, after = pad * (done == place[0]), (width + pad) * (seen == span[1])
        if before or after:
            held, origin = np.pad(held, ((0, 0), (before, after)), "reflect"), origin - before
        while done < last:
            whole, phase = divmod(done * step, 1)
            first = int(whole) - reach - origin
            if first + width > held.shape[1]:
                held, origin = held[:, first:], origin + first
                break
            count = min(_BLOCK, last - done)
            block = held[:, first : first + width] @ matrix(round(phase, 6))
            out[:, done : done + count] = block[:, :count]
            done += count
    for row, at, values in holes:
        out[row, at] = values


def decimate_triggers(
    changes: np.ndarray, values: np.ndarray, step: float, length: int
) -> tuple[np.ndarray, bool]:
    """A trigger channel that takes `values` from samples `changes` on, at the lower rate.

    Events that would collide are moved later. Also says whether there was room for them all.
    """
    at = new_index(changes, step)
    events = np.flatnonzero(values[1:] != 0) + 1
    fits = 2 * len(events) <= length
    if fits:
        # Two samples apart leaves room for the return to zero, and satisfies mne.find_events.
        room = 2 * np.arange(len(events))
        onsets = np.maximum.accumulate(np.maximum(at[events], 1) - room)
        at[events] = np.minimum(onsets, length + 1 - 2 * len(events)) + room
        rests = np.flatnonzero(values[1:] == 0) + 1
        following = np.append(at, length + 1)[rests + 1]
        at[rests] = np.minimum(np.maximum(at[rests], at[rests - 1] + 1), following - 1)
    return values[np.searchsorted(at, np.arange(length), side="right") - 1], fits


@lru_cache(maxsize=64)
def _resampling_matrix(
    up: int, down: int, longest: int, half_width: int, dtype: np.dtype
) -> tuple[np.ndarray, int, int]:
    """What turns a window of input into a block of output, its hop, and its reach before that."""
    half = half_width * longest * (longest > 1)
    taps = windowed_sinc(np.arange(-half, half + 1) / longest, half_width, 8.0)
    taps /= taps.sum()
    reach = -(-half // up)
    cycles = max(-(-2 * reach // down), -(-_BLOCK // max(up, down)))
    inputs = np.arange(-reach, cycles * down + reach)[:, None]
    at = np.arange(cycles * up) * down - inputs * up + half
    matrix = np.where((at >= 0) & (at <= 2 * half), up * taps.take(at, mode="clip"), 0)
    return matrix.astype(dtype), cycles * down, reach


def reflected(index: np.ndarray, length: np.ndarray | int) -> np.ndarray:
    """Indices into `length` samples that are mirrored about both ends, as often as it takes."""
    period = np.maximum(2 * length - 2, 1)
    return np.minimum(index % period, -index % period)


def mirrored(x: np.ndarray, before: int, after: int) -> np.ndarray:
    length = x.shape[-1]
    if max(before, after) < length:
        return np.concatenate([x[..., before:0:-1], x, x[..., ::-1][..., 1 : after + 1]], axis=-1)
    return x.take(reflected(np.arange(-before, length + after), length), -1)


def resample(
    x: np.ndarray, ratio: Fraction, half_width: int = 24, lowpass: bool = True
) -> np.ndarray:
    """Resample the last axis of finite data. The first sample keeps its time.

    With no `lowpass` it only interpolates, which undoes an upsampling up to the Nyquist frequency.
    It is SciPy's `resample_poly` as a matrix product, which is about ten times as quick.
    """
    if ratio == 1:
        return x
    up, down, length = ratio.numerator, ratio.denominator, x.shape[-1]
    longest, count = max(up, down) if lowpass else up, -(-length * up // down)
    matrix, hop, reach = _resampling_matrix(up, down, longest, half_width, x.dtype)
    blocks, rows = -(-length // hop), x.reshape(-1, length)
    if blocks <= _FEW_BLOCKS and len(rows) > length and length <= _SHORT:
        whole = _whole_matrix(length, ratio, half_width, lowpass, x.dtype)
        return (rows @ whole).reshape(*x.shape[:-1], count)
    if blocks == 1:
        matrix = matrix[: length + 2 * reach, :count]
    # Where it shrinks, a product with each hop's own samples spares a copy of the windows.
    by_hops = up < down and blocks > _FEW_BLOCKS
    after = (blocks - 1) * hop + (2 * hop if by_hops else len(matrix)) - reach - length

    def of_rows(group: slice) -> np.ndarray:
        padded = mirrored(rows[group], reach, after)
        if by_hops:
            hops = padded.reshape(-1, hop)
            result = hops @ matrix[:hop]
            result[:-1] += hops[1:, : 2 * reach] @ matrix[hop:]
        else:
            windows = sliding_window_view(padded, len(matrix), axis=1)[:, ::hop]
            result = np.ascontiguousarray(windows).reshape(-1, len(matrix)) @ matrix
        return result.reshape(len(padded), -1)[:, :count]

    return by_rows(of_rows, len(rows), blocks * max(matrix.shape)).reshape(*x.shape[:-1], count)


@lru_cache(maxsize=16)
def _whole_matrix(
    length: int, ratio: Fraction, half_width: int, lowpass: bool, dtype: np.dtype
) -> np.ndarray:
    """For many short epochs, which would be mostly mirror."""
    return np.ascontiguousarray(resample(np.eye(length, dtype=dtype), ratio, half_width, lowpass))


def rate_ratio(source: float, target: float) -> Fraction:
    """A small fraction within about 0.2% of `target / source`."""
    if target >= source:
        return Fraction(target / source).limit_denominator(250)
    return 1 / Fraction(source / target).limit_denominator(250)


def windowed_sinc(offsets: np.ndarray, half_width: float, beta: float = 9.0) -> np.ndarray:
    """h(t) = sinc(t) I₀(β √(1 - (t / `half_width`)²)) / I₀(β), and zero beyond `half_width`.

    It is a sinc with zeros at the integers, under a Kaiser window.
    """
    inside = np.clip(1 - (offsets / half_width) ** 2, 0, None)
    return np.sinc(offsets) * special.i0(beta * np.sqrt(inside)) / special.i0(beta) * (inside > 0)
