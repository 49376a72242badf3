"""Estimate the artifact of a run, slice by slice (Allen et al. 2000, Niazy et al. 2005).

The run is cut into epochs with ramps that sum to one. Like epochs are aligned in the Fourier
domain, predicted from each other, and added back up. The slices are one set of like epochs. Any
other part of a volume, or a volume that cannot be divided, is like only itself in other volumes.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..signals.spans import Reader, Span, bridge, pieces
from ..support.messages import progress
from .alignment import HALF_TAPS, excerpt
from .regression import held_out_fit, jolted, regressors
from .tracking import Run

_FIT_TOP_HZ = 1250.0
_RAMP_SECONDS = 0.015
_USUAL_TR = 2.0  # s; a shorter volume counts in proportion towards the window
_FILLED_FROM = 6  # volumes that are tried for a gap
_FAILED = 0.4  # share of the artifact's size above which a template does not fit at all


def estimate_artifact(
    read: Reader,
    n_channels: int,
    run: Run,
    sfreq: float,
    window: int,
    kept: float,
    each: Callable = map,
) -> Iterator[tuple[int, np.ndarray, list[Span]]]:
    """Yield (first sample, artifact, unfit volumes) for consecutive segments of `run`.

    At least `window` volumes are fitted together, and no epoch is fitted below `kept` Hz. `each`
    maps a function over the channels, in threads if it likes.
    """
    ramp = min(max(8.0, _RAMP_SECONDS * sfreq), run.period / 12)
    onsets = run.onsets
    # The last volume ramps down before the run ends; a further one takes over from it.
    if run.regular and onsets[-1] + run.period - ramp < run.stop:
        onsets = np.append(onsets, onsets[-1] + run.period)
    ends = onsets + run.period
    if run.regular:
        ends[:-1] = onsets[1:]
    together = window * max(_USUAL_TR * sfreq / run.period, 1)
    blocks = np.array_split(np.arange(len(onsets)), max(int(len(run.onsets) / together), 1))
    # The first slice inherits no ringing, and nothing follows the last: those ends would mislead.
    steady = run.start + round(1.5 * ramp), run.stop - round(ramp / 2)
    done, carried = run.start, np.zeros((n_channels, 0), np.float32)
    for volumes in progress(blocks, "Gradient artifact"):
        block = _Block(onsets[volumes], ends[volumes], run, ramp, sfreq, kept)
        data = _load(read, n_channels, block.origin, block.length, steady)
        # One lead's fault is its own. A jolt of the head misleads all of its volume's template.
        seen = np.sum(list(each(block.estimate, data)), axis=0).max(1)
        unfit = np.column_stack([onsets, ends])[volumes].clip(run.start, run.stop)
        unfit = unfit[seen >= max(n_channels / 3, min(n_channels, 2))]
        data[:, : carried.shape[1]] += carried[:, : block.length]
        last = volumes is blocks[-1]
        stop = run.stop if last else round(onsets[volumes[-1] + 1]) - block.lead
        # Gated volumes leave a pause after the block.
        if (pause := stop - block.origin - block.length) > 0:
            data = np.pad(data, ((0, 0), (0, pause)))
        carried, stop = data[:, stop - block.origin :].copy(), min(stop, run.stop)
        yield (
            done,
            data[:, done - block.origin : stop - block.origin],
            [(int(a), int(b)) for a, b in unfit],
        )
        done = stop


def _load(read: Reader, n_channels: int, origin: int, length: int, span: Span) -> np.ndarray:
    """`length` samples from `origin` in single precision; NaN outside `span`."""
    data = np.full((n_channels, length), np.nan, np.float32)
    for start, stop in pieces(max(origin, span[0]), min(origin + length, span[1]), n_channels):
        data[:, start - origin : stop - origin] = read(start, stop)
    return data


def _rise(times: np.ndarray) -> np.ndarray:
    """From zero at -1 to one at 0."""
    return np.sin(np.pi / 2 * np.clip(times + 1, 0, 1).astype(np.float32)) ** 2


class _Epochs:
    """Like spans of a block, from (volumes, places) `onsets` to `ends`, in fractional samples."""

    def __init__(self, onsets: np.ndarray, ends: np.ndarray, ramp: float, lead: int) -> None:
        self.onsets, self.ends, self.places = onsets.ravel(), ends.ravel(), onsets.shape[1]
        self.design = regressors(self.onsets, np.arange(onsets.size) % self.places)
        self.starts = np.round(self.onsets).astype(int) - lead
        self.size = fft.next_fast_len(int((ends - onsets).max()) + lead + HALF_TAPS, real=True)
        times = self.starts[:, None] + np.arange(self.size)
        self.taper = _rise((times - self.onsets[:, None]) / ramp)
        self.taper -= _rise((times - self.ends[:, None]) / ramp)
        # A template is filtered, and so spreads into the margins. It must not end on a step.
        inward = np.minimum(np.arange(self.size), np.arange(self.size)[::-1])
        self.fade = _rise(inward / (HALF_TAPS / 2) - 1)
        late = self.onsets - self.starts - lead
        self.shift = np.exp(2j * np.pi * np.outer(late, fft.rfftfreq(self.size)).astype(np.float32))
        self.unshift = self.shift.conj()

    def recorded(self, holes: np.ndarray) -> np.ndarray:
        """The share of each epoch that is not among the missing samples `holes`."""
        missing = np.searchsorted(holes, self.ends) - np.searchsorted(holes, self.onsets)
        share = 1 - missing / (self.ends - self.onsets)
        return np.where(share > 0.1, share, 0).astype(np.float32)


class _Block:
    """Volumes that are fitted together. Its figures are in samples from its `origin`."""

    def __init__(
        self, onsets: np.ndarray, ends: np.ndarray, run: Run, ramp: float, sfreq: float, kept: float
    ) -> None:
        self.lead = int(ramp) + HALF_TAPS
        self.origin = round(onsets[0]) - self.lead
        self.ramp, self.band = ramp, np.array([kept, max(_FIT_TOP_HZ, 2 * kept)]) / sfreq
        cuts = np.union1d(run.slices, run.others)
        edges = np.column_stack([onsets[:, None] + cuts, ends]) - self.origin
        self.sets = [
            _Epochs(edges[:, places], edges[:, places + 1], ramp, self.lead)
            for like in (run.slices, *run.others[:, None])
            if len(places := np.searchsorted(cuts, like))
        ]
        self.volumes = _Epochs(edges[:, :1], edges[:, -1:], ramp, self.lead)
        self.length = max(each.starts[-1] + each.size for each in (self.volumes, *self.sets))

    def estimate(self, trace: np.ndarray) -> np.ndarray:
        """Replace one channel's samples by their artifact. Gives the unfit (volume, part)."""
        holes, artifact = np.flatnonzero(~np.isfinite(trace)), np.zeros_like(trace)
        if len(holes):
            self._fill(trace, holes)
        # Keeps single precision in range, whatever the data's unit.
        trace /= (unit := np.ptp(trace)) or 1
        means = self._means(trace)
        jolts = [self._add(artifact, trace, means, epochs, holes) for epochs in self.sets]
        unfit = *jolts, self._failed(trace, artifact, holes)
        np.multiply(artifact, unit, out=trace)
        return np.hstack([part.reshape(len(means), -1) for part in unfit])

    def _failed(self, trace: np.ndarray, artifact: np.ndarray, holes: np.ndarray) -> np.ndarray:
        """The volumes that keep much of their artifact. Where all do, no jolt stands out."""
        cuts = np.c_[self.volumes.onsets, self.volumes.ends - self.ramp].astype(int).ravel()
        slopes = np.diff(trace - artifact), np.diff(artifact)
        left, own = (np.add.reduceat(x * x, cuts)[::2] for x in slopes)
        return left * self.volumes.recorded(holes) > _FAILED**2 * own.max()

    def _fill(self, trace: np.ndarray, holes: np.ndarray) -> None:
        """Complete `trace` from volumes near in sampling phase and time."""
        trace[holes] = np.nan
        recorded, onsets = trace.copy(), self.volumes.onsets
        parts = np.split(holes, np.searchsorted(holes, onsets[1:]))
        for onset, left in zip(onsets, parts, strict=True):
            lags = onsets[onsets != onset] - onset
            unlike = np.abs(lags - lags.round()) + np.abs(lags) / len(trace) / 4
            for lag in lags[np.argsort(unlike)[:_FILLED_FROM]]:
                if not len(left := left[np.isnan(trace[left])]):
                    break
                other = excerpt(recorded, left[0] + lag, left[-1] + 1 - left[0])
                trace[left] = other[left - left[0]]
        bridge(trace[None])

    def _means(self, trace: np.ndarray) -> np.ndarray:
        """Each volume's mean. An induced voltage has none, so they are the EEG's drift."""
        tapers = zip(self.volumes.starts, self.volumes.taper, strict=True)
        sums = [trace[start : start + len(taper)] @ taper for start, taper in tapers]
        return np.array(sums) / (self.volumes.ends - self.volumes.onsets)

    def _add(
        self,
        artifact: np.ndarray,
        trace: np.ndarray,
        means: np.ndarray,
        epochs: _Epochs,
        holes: np.ndarray,
    ) -> np.ndarray:
        """Add the templates of one set of `epochs` to `artifact`. Gives the jolted epochs."""
        recorded = epochs.recorded(holes)
        if np.count_nonzero(recorded) < 2 or not np.ptp(trace):
            return np.zeros(len(recorded), bool)
        centres = (self.volumes.onsets + self.volumes.ends - self.ramp) / 2
        drift = np.interp(epochs.starts[:, None] + [0, epochs.size], centres, means)
        along = np.linspace([1, 0], [0, 1], epochs.size, endpoint=False, dtype=np.float32)
        cut = sliding_window_view(trace, epochs.size)[epochs.starts]
        cut -= drift.astype(np.float32) @ along.T
        cut *= epochs.taper
        spectra = fft.rfft(cut)
        spectra *= epochs.shift
        fast = slice(*np.ceil(self.band * epochs.size).astype(int).tolist())
        fitted = held_out_fit(spectra, epochs.design, recorded, fast)
        jolts = jolted(spectra, fitted, epochs.places, fast)
        fitted *= epochs.unshift
        templates = fft.irfft(fitted, epochs.size)
        templates *= epochs.fade
        for template, start in zip(templates, epochs.starts.tolist(), strict=True):
            artifact[start : start + epochs.size] += template
        return jolts & (recorded == 1)
