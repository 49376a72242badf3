"""Estimate the artifact of each volume from its neighbours (Allen 2000, Niazy 2005).

Volumes are cut with ramps that sum to one, aligned in the Fourier domain, and added back up.
A volume is never part of its own template, and gains and weights are fitted above the EEG band,
so that the fit cannot take brain signal with it.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft

from ..signals.spans import Reader
from ..support.messages import progress
from .alignment import HALF_TAPS, excerpt
from .tracking import Run

_EEG_TOP_HZ = 70.0
_FIT_TOP_HZ = 1250.0
_SPARED_HZ = 30.0
_MOST_SPARED = 96
_BLOCK = 30  # volumes estimated at a time
_READ = 10  # volumes read at a time


def estimate_artifact(
    read: Reader, n_channels: int, run: Run, sfreq: float, window: int, each: Callable = map
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield (first sample, artifact) for consecutive segments that make up `run`.

    `each` maps a function over the channels, in threads if it likes.
    """
    bank = _Bank(read, n_channels, run, sfreq, window)
    count, done = len(bank.onsets), run.start
    carried = np.zeros((n_channels, 0), np.float32)
    for first in progress(range(0, count, _BLOCK), "Gradient artifact"):
        targets = np.arange(first, min(first + _BLOCK, count))
        neighbours = _neighbours(targets, count, bank.window)
        bank.load(max(neighbours.max(), targets[-1]) + 1, each)
        origin = bank.starts[first]
        stop = run.stop if targets[-1] == count - 1 else bank.starts[targets[-1] + 1]
        length = max(bank.starts[targets[-1]] + bank.size, stop) - origin
        artifact = np.zeros((n_channels, length), np.float32)
        artifact[:, : carried.shape[1]] = carried[:, :length]
        layout = bank.layout(targets)
        list(each(partial(bank.add, artifact, targets, neighbours, layout), range(n_channels)))
        carried = artifact[:, stop - origin :].copy()
        stop = min(stop, run.stop)
        if stop > done:
            yield done, artifact[:, done - origin : stop - origin]
            done = stop


def _neighbours(targets: np.ndarray, count: int, window: int) -> np.ndarray:
    """For each target, the `window` nearest other volumes."""
    around = np.clip(targets - window // 2, 0, count - window - 1)[:, None] + np.arange(window)
    return around + (around >= targets[:, None])


def _weights(
    gram: np.ndarray, ridge: np.ndarray, targets: np.ndarray, neighbours: np.ndarray
) -> np.ndarray:
    """Weights, summing to one, that best predict each target from its neighbours.

    `ridge` is the price of using each volume: the EEG that comes with it. With a steady artifact
    this is the plain average; after a movement it picks the volumes on the same side.
    """
    shared = gram[targets[:, None], neighbours]
    errors = gram[neighbours[:, :, None], neighbours[:, None, :]]
    errors += gram[targets, targets][:, None, None] - shared[:, :, None] - shared[:, None, :]
    diagonal = np.arange(neighbours.shape[1])
    errors[:, diagonal, diagonal] += ridge[neighbours]
    solved = np.linalg.solve(errors, np.ones((*neighbours.shape, 1)))[..., 0]
    weights = np.zeros((len(targets), len(gram)))
    np.put_along_axis(weights, neighbours, solved / solved.sum(axis=1, keepdims=True), axis=1)
    return weights


class _Bank:
    """Aligned spectra of the volumes in reach, in a ring that bounds the memory."""

    def __init__(self, read: Reader, n_channels: int, run: Run, sfreq: float, window: int) -> None:
        self.read, self.run = read, run
        self.ramp = min(max(8.0, 0.01 * sfreq), run.period / 12)
        onsets = run.onsets
        # The last volume ramps down before the run ends; a further one takes over from it.
        if run.regular and onsets[-1] + run.period - self.ramp < run.stop:
            onsets = np.append(onsets, onsets[-1] + run.period)
        self.onsets, self.ends = onsets, onsets + run.period
        if run.regular:
            self.ends[:-1] = onsets[1:]
        self.lead = int(self.ramp) + HALF_TAPS
        self.starts = np.round(onsets).astype(int) - self.lead
        self.size = fft.next_fast_len(int(run.period) + self.lead + HALF_TAPS, real=True)
        self.window = min(window, len(onsets) - 1)
        self.slots, self.loaded = min(len(onsets), _BLOCK + self.window + 1), 0

        freqs = fft.rfftfreq(self.size, 1 / sfreq)
        # Columns of the spectra seen as pairs of floats.
        self.split = 2 * int(np.searchsorted(freqs, min(_EEG_TOP_HZ, sfreq / 4)))
        self.top = 2 * int(np.searchsorted(freqs, _FIT_TOP_HZ))
        spared = min(int(min(_SPARED_HZ, sfreq / 4) * run.period / sfreq), _MOST_SPARED)
        self.orders = np.arange(spared + 1) / run.period
        waves = np.exp(-2j * np.pi * np.outer(np.arange(self.size), self.orders))
        self.waves = waves.astype(np.complex64).view(np.float32)
        self.spectra = np.zeros((n_channels, self.slots, len(freqs)), np.complex64)
        self.harmonics = np.zeros((n_channels, self.slots, spared + 1), np.complex64)
        self.complete = np.zeros((n_channels, self.slots), bool)
        self.unit = np.zeros(n_channels)  # keeps float32 in range, whatever the data's unit

    def layout(self, volumes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Tapers of `volumes`, and the phases that align their spectra and their harmonics."""
        times = self.starts[volumes, None] + np.arange(self.size)
        rise, fall = (
            np.sin(np.pi / 2 * np.clip((times - edge[volumes, None]) / self.ramp + 1, 0, 1)) ** 2
            for edge in (self.onsets, self.ends)
        )
        late = (self.onsets - self.starts - self.lead)[volumes, None]
        bins, orders = (
            np.exp((2j * np.pi * late * cycles).astype(np.complex64))
            for cycles in (fft.rfftfreq(self.size), self.orders)
        )
        return (rise - fall).astype(np.float32), bins, orders

    def load(self, until: int, each: Callable) -> None:
        """Bring in the volumes before `until`, over the oldest."""
        for first in range(self.loaded, until, _READ):
            volumes = np.arange(first, min(first + _READ, until))
            # A few more on each side, to fill gaps from.
            behind = 3 if volumes[-1] >= len(self.onsets) - 2 else 1
            context = np.arange(max(first - behind, 0), min(volumes[-1] + 2, len(self.onsets)))
            start, stop = self.starts[context[0]], self.starts[context[-1]] + self.size
            data = self.read(max(start, self.run.start), min(stop, self.run.stop))
            outside = (max(self.run.start - start, 0), max(stop - self.run.stop, 0))
            if any(outside):
                data = np.pad(data, ((0, 0), outside), constant_values=np.nan)
            layout = self.layout(volumes)
            averaging = layout[0] / layout[0].sum(axis=1, keepdims=True, dtype=float)
            store = partial(self._store, data, volumes, context, (*layout, averaging))
            list(each(store, range(len(data))))
        self.loaded = max(self.loaded, until)

    def _store(
        self,
        data: np.ndarray,
        volumes: np.ndarray,
        context: np.ndarray,
        layout: tuple[np.ndarray, ...],
        channel: int,
    ) -> None:
        trace, slots = data[channel], volumes % self.slots
        taper, bins, orders, averaging = layout
        offsets = self.starts - self.starts[context[0]]
        tapered, means = np.empty_like(taper), np.empty(len(volumes))
        for index, (volume, weight) in enumerate(zip(volumes, averaging, strict=True)):
            epoch, missing = trace[offsets[volume] :][: self.size], 0.0
            if not np.isfinite(epoch).all():
                epoch, missing = epoch.copy(), weight @ ~np.isfinite(epoch)
                self._fill(epoch, trace, offsets[volume], volume, context)
            self.complete[channel, slots[index]] = missing < 0.1
            # An induced voltage has no mean: offset and drift are the EEG's, and stay out.
            means[index] = epoch @ weight
            np.subtract(epoch, means[index], out=tapered[index], casting="same_kind")
        self.unit[channel] = self.unit[channel] or np.abs(tapered).max()
        if self.complete[channel, slots].sum() > 1:
            whole = self.complete[channel, slots]
            times = self.onsets[volumes]
            drift = np.interp(times, times[whole], np.gradient(means[whole], times[whole]))
            centre = self.lead + (self.run.period - self.ramp) / 2
            tapered -= np.outer(np.float32(drift), np.arange(self.size, dtype=np.float32) - centre)
        tapered *= taper
        tapered /= float(self.unit[channel] or 1.0)
        self.spectra[channel, slots] = fft.rfft(tapered) * bins
        self.harmonics[channel, slots] = (tapered @ self.waves).view(np.complex64) * orders

    def _fill(
        self, epoch: np.ndarray, trace: np.ndarray, offset: int, volume: int, context: np.ndarray
    ) -> None:
        """Complete an epoch from the nearest volumes, so that it can be fitted."""
        trace = np.where(np.isfinite(trace), trace, np.nan)
        for other in sorted(context[context != volume], key=lambda other: abs(other - volume)):
            holes = np.flatnonzero(~np.isfinite(epoch))
            if not len(holes):
                return
            start = offset + holes[0] + self.onsets[other] - self.onsets[volume]
            epoch[holes] = excerpt(trace, start, holes[-1] + 1 - holes[0])[holes - holes[0]]
        known = np.isfinite(epoch)
        epoch[~known] = epoch[known].mean() if known.any() else 0.0

    def add(
        self,
        artifact: np.ndarray,
        volumes: np.ndarray,
        neighbours: np.ndarray,
        layout: tuple[np.ndarray, ...],
        channel: int,
    ) -> None:
        """Add the templates of `volumes` to one row of `artifact`."""
        spectra, complete = self.spectra[channel].view(np.float32), self.complete[channel]
        if not complete.any() or not self.unit[channel]:
            return
        taper, bins, orders = layout
        targets = volumes % self.slots
        gains, slow, fast = self._fit(spectra, complete, targets, neighbours % self.slots)
        slow, fast = (
            (weights * gains[targets, None] / gains).astype(np.float32) for weights in (slow, fast)
        )
        mixed = fast @ spectra
        mixed[:, : self.split] = slow @ spectra[:, : self.split]
        templates = fft.irfft(mixed.view(np.complex64) * bins.conj(), self.size)
        spared = self._spared(self.harmonics[channel], complete, slow) * orders.conj()
        templates -= (spared.view(np.float32) @ self.waves.T) * taper
        templates *= float(self.unit[channel])
        for template, at in zip(templates, self.starts[volumes], strict=True):
            artifact[channel, at - self.starts[volumes[0]] :][: self.size] += template

    def _fit(
        self, spectra: np.ndarray, complete: np.ndarray, targets: np.ndarray, neighbours: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each volume's gain, and the neighbours' weights within the EEG band and above it."""
        mean = (complete / complete.sum()).astype(np.float32) @ spectra[:, : self.top]
        residuals = spectra[:, : self.top] - mean
        slow, fast = residuals[:, : self.split], residuals[:, self.split :]
        slow_mean, fast_mean = mean[: self.split], mean[self.split :]
        power = float(fast_mean @ fast_mean) + 1e-20
        along = (fast @ fast_mean).astype(float)
        gram = (fast @ fast.T).astype(float)
        slow_power = float(slow_mean @ slow_mean)
        # This holds the gain at one where there is only noise, or a filter's leakage, to fit.
        noise = np.median(np.diag(gram)[complete]) + 1e-3 * slow_power
        excess = np.clip(along / (power + noise), -0.7, 2)
        gains = 1 + excess
        gram += power * np.outer(excess, excess) - np.outer(along, excess) - np.outer(excess, along)
        gram /= np.outer(gains, gains)
        floor = 1e-5 * np.median((np.diag(gram) + power * excess**2)[complete]) + 1e-10 * power
        # A mismatch above the EEG band implies one within it, smaller as the artifact is there.
        eeg = np.sum((slow - excess[:, None] * slow_mean) ** 2, axis=1)
        eeg = np.maximum(eeg, np.median(eeg[complete]))
        # The floor keeps the plain average for low-passed data, where only leakage is left to fit.
        price = eeg * max(power / (slow_power + 1e-6 * power), 0.1)
        barred = ~complete * 1e6 * (power + price.max())
        return (
            gains,
            _weights(gram, floor + barred + price, targets, neighbours),
            _weights(gram, floor + barred, targets, neighbours),
        )

    def _spared(self, harmonics: np.ndarray, complete: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """The part of each template's slow harmonics that is averaged EEG, not artifact."""
        known = harmonics[complete]
        eeg = known.var(axis=0) * len(known) / max(len(known) - 1, 1)
        artifact = np.maximum(np.abs(known.mean(axis=0)) ** 2 - 1.5 * eeg / len(known), 0)
        noise = np.sum(mix**2, axis=1, keepdims=True) * eeg
        share = noise / (artifact + noise + 1e-30) * np.where(self.orders > 0, 2, 1)
        return ((mix @ harmonics) * share / self.run.period).astype(np.complex64)
