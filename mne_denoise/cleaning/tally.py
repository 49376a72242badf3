"""Gather what happens to each piece of a recording into one record."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np
from scipy import fft

from ..artifacts.guard import CannotClean, NothingToRemove, Removal
from ..recordings.instances import Instance, duration_of
from ..screening.block import Finding
from ..signals.gaps import differences, scattered
from ..signals.resampling import mirrored
from ..signals.spans import mask_of
from ..support.messages import listed
from .analysis import View
from .step import SetAside, plain, union

# The map of what was removed has bins of a second, or longer ones to keep to this number.
_MOST_BINS = 240
_MAP_SAMPLES = 8000


class Tally:
    """Running totals for one model, over the channels `picks`."""

    def __init__(self, inst: Instance, picks: np.ndarray) -> None:
        self._names, self._picks, self._duration = inst.ch_names, picks, duration_of(inst)
        self._power, self._left = np.zeros((2, len(picks)))
        bins = int(np.clip(self._duration, 1, _MOST_BINS))
        self._removed, self._counts = np.zeros((2, len(picks), bins))
        self.events: dict[str, list[np.ndarray]] = defaultdict(list)
        self._aside: dict[tuple[str, str | None], list[np.ndarray]] = defaultdict(list)
        self._rebuilt: dict[str, list[np.ndarray]] = defaultdict(list)
        self._patterns: dict[str, np.ndarray] = {}
        self._facts: dict[str, Any] = {}
        self._fall: dict[str, Any] = {}
        self._largest = -np.inf
        self._most: dict[int, float] = {}
        self._skipped: list[tuple[str, NothingToRemove]] = []

    def set_aside(self, view: View, findings: list[Finding]) -> None:
        for kind, row, spans in findings:
            name = None if row is None else self._names[view.recording.picks[row]]
            self._aside[kind, name].append(view.times(spans))

    def set_aside_junk(self, times: np.ndarray) -> None:
        if len(times):
            self._aside["junk", None].append(times)

    def skip(self, where: str, verdict: NothingToRemove) -> None:
        # A new one, since the traceback would keep the block's arrays alive.
        self._skipped.append((where, type(verdict)(*verdict.args)))

    def measure(self, view: View, artifact: np.ndarray | None) -> None:
        """Count the power of a block, and of the `artifact` that was subtracted from its rows."""
        block, found = view.block, view.found
        rows = np.searchsorted(self._picks, view.picks)
        # One movement would outweigh all the rest.
        where = block.usable if block.usable.mean() > 0.5 else None
        whole = differences(found.data, block.timeline, where) * block.unit
        part = 0 if artifact is None else differences(artifact, block.timeline, where) * block.unit
        self._power[rows] += np.square(whole).sum(1)
        self._left[rows] += np.square(whole - part).sum(1)
        n_times, n_bins = block.timeline.n_times, self._removed.shape[1]
        index = scattered(n_times, _MAP_SAMPLES)
        bins = (view.seconds(index) / self._duration * n_bins).astype(int)
        self._counts[rows] += np.bincount(bins, minlength=n_bins)
        for row, trace in zip(rows, () if artifact is None else artifact, strict=False):
            self._removed[row] += np.bincount(bins, trace[index] ** 2, n_bins) * block.unit**2
        for partner, row in found.layout.bridged.items():
            a, b = np.searchsorted(self._picks, view.recording.picks[[partner, row]])
            for total in (self._power, self._left, self._removed, self._counts):
                total[a] = total[b]

    def measure_fall(
        self, view: View, artifact: np.ndarray, removal: Removal, band: tuple[float, float]
    ) -> None:
        """The fall in the artifact's own band and events, on the channel from which most went."""
        block, found = view.block, view.found
        timeline, (low, high) = block.timeline, removal.band or band
        during = mask_of(chain(*removal.events.values()), timeline.n_times)
        when = (during & block.usable) if (during & block.usable).any() else None
        sizes = np.square(differences(artifact, timeline, when, 0.25 / np.sqrt(low * high))).sum(1)
        row = int(sizes.argmax())
        size = fft.next_fast_len(timeline.n_times, real=True)
        freqs = np.arange(size) * timeline.sfreq / (2 * size)
        pair = np.stack([found.recorded[row], found.recorded[row] - artifact[row]])
        spectra = fft.dct(mirrored(pair, 0, size - timeline.n_times))
        pair = fft.idct(spectra * ((freqs >= low) & (freqs <= high)))[:, : timeline.n_times]
        pair = pair[:, slice(None) if when is None else when]
        before, after = np.square(pair, dtype=float).sum(1)
        db = float(10 * np.log10((before + 1e-30) / (after + 1e-30)))
        # Not by size, or a few seconds of an unplugged amplifier would speak for the recording.
        if db * pair.shape[1] < self._largest:
            return
        self._largest = db * pair.shape[1]
        self._fall = {
            "db": db,
            "channel": self._names[view.picks[row]],
            "band_hz": [low, min(high, block.lowpass) if block.lowpass > low else high],
            "during_events": when is not None,
        }

    def add(self, view: View, removal: Removal) -> None:
        """Keep what the guard found."""
        found = view.found
        for kind, spans in removal.events.items():
            self.events[kind].append(view.own_times(spans))
        for index, spans in removal.rebuilt.items():
            row = found.layout.rows[index]
            for own in (row, *(a for a, b in found.layout.bridged.items() if b == row)):
                name = self._names[view.recording.picks[own]]
                self._rebuilt[name].append(view.times(spans))
        cap = int(view.recording.picks.min())
        size = float(np.square(removal.artifact[:, ::7], dtype=float).sum())
        if size <= self._most.get(cap, -1):
            return
        if size > max(self._most.values(), default=-1):
            self._facts = plain(removal.facts)
        self._most[cap] = size
        rows = np.searchsorted(self._picks, view.recording.picks)
        for pattern in self._patterns.values():
            pattern[rows] = np.nan
        for name, values in removal.patterns.items():
            pattern = self._patterns.setdefault(name, np.full(len(self._picks), np.nan))
            pattern[rows[found.layout.rows]] = values
            bridged = found.layout.bridged
            pattern[rows[list(bridged)]] = pattern[rows[list(bridged.values())]]

    @property
    def partly_unable(self) -> bool:
        return any(isinstance(verdict, CannotClean) for _, verdict in self._skipped)

    def _outcome(self) -> tuple[str, str]:
        if not self._skipped:
            return ("removed", "") if self._most else ("unable", "nothing was recorded")
        # Being unable to work matters more than finding nothing.
        verdict = max((v for _, v in self._skipped), key=lambda v: isinstance(v, CannotClean))
        if not self._most:
            return "unable" if self.partly_unable else "absent", str(verdict)
        places = [where for where, v in self._skipped if type(v) is type(verdict)]
        return "removed", f"{listed(places, 4)}, because {verdict}"

    def result(self) -> dict[str, Any]:
        """The fields of a `Step`."""
        outcome, reason = self._outcome()
        events = {kind: np.concatenate(parts) for kind, parts in self.events.items()}
        live = self._power > 0
        return {
            "outcome": outcome,
            "reason": reason,
            "power_kept": np.divide(self._left, self._power, np.ones(len(live)), where=live),
            "removed": np.sqrt(self._removed / np.maximum(self._counts, 1)),
            "events": {kind: spans[np.argsort(spans[:, 0])] for kind, spans in events.items()},
            "patterns": {k: v for k, v in self._patterns.items() if np.isfinite(v).any()},
            "facts": self._facts,
            "fall": plain(self._fall),
            "rebuilt": {name: union(*parts) for name, parts in self._rebuilt.items()},
            "set_aside": [SetAside(*key, union(*parts)) for key, parts in self._aside.items()],
        }
