"""Read the picked channels of a Raw or Epochs block by block, and subtract from them."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import mne
import numpy as np

from ..screening.band import low_pass_edge
from ..screening.block import WIDESPREAD, Layout, Screened, screen_block, shown
from ..screening.ecg import ecg_rows
from ..screening.positions import is_misplaced
from ..screening.samples import Faults, repair
from ..screening.sensors import sensor_rows
from ..screening.sessions import levels
from ..signals.block import Block
from ..signals.gaps import spare_missing
from ..signals.montage import Montage
from ..signals.timeline import Timeline
from ..support.messages import warn
from .caps import Cap
from .channels import channel_kinds
from .container import annotated, segments
from .instances import Instance
from .positions import montage_of

# A block bounds memory, and is also how often a guard calibrates anew.
_BLOCK_SECONDS = 300.0
_BLOCK_VALUES = 2**23
_SHORTEST_BLOCK = 60.0
_OVERLAP_SECONDS = 8.0
_VALUES_AT_ONCE = 2**20
_DECIMATION_HALF_WIDTH = 12
# A BAD span up to this long marks a glitch, such as a stimulator pulse, and is bridged.
_GLITCH_SECONDS = 0.1
# This many channels are not all exactly zero by chance, however coarse the amplifier.
_BLANK_CHANNELS = 4
# A segment's level is measured on a few seconds from several places, in some of the channels.
_LEVEL_SECONDS, _LEVEL_PLACES, _LEVEL_CHANNELS = 2.0, 8, 16
_MISPLACED = (
    "The electrode positions do not fit the data: channels that should be neighbours do not move "
    "together. The recording is cleaned as if it had none, which keeps less EEG. Check that the "
    "channel names and the montage are in the order of the data."
)


@dataclass(frozen=True)
class Piece:
    """Rows of (start, stop), in samples of a Raw or of Epochs laid end to end.

    The first `fade_in` and last `fade_out` samples are shared with the neighbouring piece.
    """

    bounds: np.ndarray
    fade_in: int = 0
    fade_out: int = 0


def segments_of(raw: mne.io.BaseRaw) -> np.ndarray:
    """(start, stop) of each continuous part, split at joins and without skipped acquisition."""
    recorded = np.ones(raw.n_times, bool)
    for start, stop in annotated(raw, ("bad_acq_skip",)):
        recorded[start:stop] = False
    bounds = np.array(segments(raw))
    return bounds[recorded[bounds[:, 0]]]


def _runs(bounds: np.ndarray) -> np.ndarray:
    """`bounds`, with those that touch joined."""
    apart = bounds[1:, 0] != bounds[:-1, 1]
    return np.column_stack([bounds[np.append(True, apart), 0], bounds[np.append(apart, True), 1]])


def _cut(mask: np.ndarray, piece: Piece) -> np.ndarray:
    return np.concatenate([mask[start:stop] for start, stop in _runs(piece.bounds)])


def cap_montage(info: mne.Info, cap: Cap) -> Montage:
    """Where the electrodes of `cap` sit, whatever tag their names carry."""
    if not cap.tag:
        return montage_of(info, cap.picks)
    own = mne.pick_info(info, cap.picks, verbose=False)
    mne.rename_channels(own, dict(zip(own.ch_names, cap.names, strict=True)), verbose=False)
    return montage_of(own, np.arange(len(cap.picks)))


class Recording:
    """A view on one cap in loaded data, decimated to between `working_rate` and twice that.

    `spatial` says whether the guard mixes channels, and so must be spared the faulty ones.
    Channels that the user `named` are taken for EEG, even if they look like an ECG or a sensor.
    A guard that `repairs` electrodes sees their own faults as they were recorded.
    A channel named as the `ecg` takes the place of any other.
    """

    def __init__(
        self,
        inst: Instance,
        picks: np.ndarray | Cap,
        working_rate: float,
        spatial: bool = True,
        named: bool = False,
        repairs: bool = False,
        ecg: str | None = None,
    ) -> None:
        cap = picks if isinstance(picks, Cap) else Cap("", picks, [inst.ch_names[i] for i in picks])
        self.inst, self.picks, self.spatial, self.named = inst, cap.picks, spatial, named
        self.sfreq, self._sensors = inst.info["sfreq"], np.isin(cap.picks, cap.sensors)
        self.repairs = repairs
        self.ratio = Fraction(1, max(1, int(self.sfreq // working_rate)))
        self.is_raw = isinstance(inst, mne.io.BaseRaw)
        self._epoch = len(inst.times)
        total = self._epoch * (1 if self.is_raw else len(inst))
        self._bad, self._glitches = np.zeros((2, total), bool)
        if self.is_raw:
            for start, stop in annotated(inst, ("bad",)):
                self._bad[start:stop] = True
                self._glitches[start:stop] |= stop - start <= _GLITCH_SECONDS * self.sfreq
            self.segments = segments_of(inst)
        else:
            self.segments = np.arange(0, total, self._epoch)[:, None] + [0, self._epoch]
        kinds = np.array(channel_kinds(inst.info))
        self._electrodes = max(len(self.picks), np.count_nonzero(kinds == "eeg"))
        good = ~np.isin(inst.ch_names, [*inst.info["bads"], *cap.foreign])
        self._ecg, self._eog = (np.flatnonzero((kinds == kind) & good) for kind in ("ecg", "eog"))
        self._only_ecg = ecg is not None
        if ecg is not None:
            self._ecg = np.array([inst.ch_names.index(ecg)])
        self._montage = cap_montage(inst.info, cap)
        fitting = _BLOCK_VALUES / (len(self.picks) * self.sfreq * self.ratio)
        self._block = int(np.clip(fitting, _SHORTEST_BLOCK, _BLOCK_SECONDS) * self.sfreq)

    def levels(self) -> np.ndarray:
        """The size of the fast and the slow activity in each segment."""
        some = self.picks[:: 1 + len(self.picks) // _LEVEL_CHANNELS]
        if not self.is_raw:
            data = self.inst.get_data(copy=False, verbose=False)
            step = max(1, _VALUES_AT_ONCE // (len(some) * self._epoch))
            starts = range(0, len(data), step)
            return np.vstack([levels(data[i : i + step, some], self.sfreq) for i in starts])
        sizes = np.full((len(self.segments), 2), np.nan)
        for size, (start, stop) in zip(sizes, self.segments, strict=True):
            length = min(stop - start, round(_LEVEL_SECONDS * self.sfreq))
            count = min(_LEVEL_PLACES, (stop - start) // length)
            firsts = np.linspace(start, stop - length, count).astype(int)
            x = self._get(some, np.column_stack([firsts, firsts + length]))
            found = levels(x.reshape(len(some), count, length).swapaxes(0, 1), self.sfreq)
            if (known := np.isfinite(found).all(1)).any():
                size[:] = np.median(found[known], axis=0)
        return sizes

    def within(self, chosen: np.ndarray) -> "Recording":
        """A view on the `chosen` segments alone."""
        view = copy.copy(self)
        view.segments = self.segments[chosen]
        return view

    def pieces(self) -> list[Piece]:
        """Pieces of about equal size that cover everything recorded."""
        lengths = np.diff(self.segments)[:, 0]
        ends = np.cumsum(lengths)
        if not len(ends):
            return []
        count = max(1, round(ends[-1] / self._block))
        half = int(_OVERLAP_SECONDS * self.sfreq / 2)
        cuts = [(0, 0)]
        for cut in np.linspace(0, ends[-1], count + 1)[1:].astype(int):
            join = ends[np.abs(ends - cut).argmin()]
            cuts.append((join, 0) if abs(join - cut) < 2 * half or not self.is_raw else (cut, half))
        pieces = []
        for (first, before), (last, after) in zip(cuts[:-1], cuts[1:], strict=True):
            within = np.clip(np.column_stack([ends - lengths, ends]), first - before, last + after)
            bounds = within + (self.segments[:, 1] - ends)[:, None]
            if last > first:
                pieces.append(Piece(bounds[np.diff(bounds)[:, 0] > 0], 2 * before, 2 * after))
        return pieces

    def share(self, piece: Piece) -> float:
        """How much of all the electrodes' samples a piece is."""
        samples = np.diff(piece.bounds).sum() - (piece.fade_in + piece.fade_out) / 2
        return samples / len(self._bad) * len(self.picks) / self._electrodes

    def excerpt(self) -> Piece:
        """About a block's worth, taken evenly from the whole."""
        pieces = self.pieces()
        if len(pieces) <= 1:
            return Piece(self.segments)
        step = int(30 * self.sfreq) if self.is_raw else self._epoch
        parts = np.array(
            [
                (a, min(a + step, stop))
                for start, stop in self.segments
                for a in range(start, stop, step)
            ]
        )
        return Piece(parts[:: len(pieces)])

    def _get(self, channels: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        if self.is_raw:
            parts = [self.inst.get_data(channels, start, stop) for start, stop in _runs(bounds)]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        epochs = self.inst.get_data(copy=False)[np.ix_(bounds[:, 0] // self._epoch, channels)]
        return epochs.transpose(1, 0, 2).reshape(len(channels), -1)

    def _groups(self, count: int, timeline: Timeline) -> Iterator[slice]:
        size = max(1, _VALUES_AT_ONCE // timeline.n_times)
        return (slice(first, first + size) for first in range(0, count, size))

    def _timeline(self, piece: Piece) -> Timeline:
        return Timeline.of(self.sfreq, np.diff(piece.bounds)[:, 0])

    def _coarse(self, mask: np.ndarray, timeline: Timeline) -> np.ndarray:
        step = self.ratio.denominator
        if step == 1:
            return mask
        inner = timeline.scaled(self.ratio)
        coarse = np.zeros((*mask.shape[:-1], inner.n_times), bool)
        *rows, at = np.unravel_index(np.flatnonzero(mask), mask.shape)
        segment = timeline.segment_of(at)
        coarse[(*rows, inner.edges[segment] + (at - timeline.edges[segment]) // step)] = True
        return coarse

    def _blank(self, piece: Piece) -> np.ndarray:
        """The times at which every electrode holds zero: lost packets, with or without offsets."""
        channels = self.picks[~self._sensors]
        blank, varying = np.ones(self._timeline(piece).n_times, bool), 0
        for channel in channels:
            zero = self._get(channel[None], piece.bounds)[0] == 0
            blank, varying = blank & zero, varying + (not zero.all())
            if not blank.any():
                break
        return blank & (varying >= _BLANK_CHANNELS)

    def _load(
        self,
        channels: np.ndarray,
        piece: Piece,
        blank: np.ndarray,
        within: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, Faults]:
        """Repaired unit-SD rows at the working rate, their SDs, and their faults."""
        timeline, glitches = self._timeline(piece), _cut(self._glitches, piece)
        shape = (len(channels), timeline.scaled(self.ratio).n_times)
        data, sizes = np.empty(shape, np.float32), np.empty(len(channels))
        missing, clipped, stimulus, steps = np.empty((4, *shape), bool)
        markers, counters = np.empty((2, len(channels)), bool)
        for group in self._groups(len(channels), timeline):
            x = self._get(channels[group], piece.bounds)
            faults = repair(x, timeline, glitches, blank, within)
            means = np.add.reduceat(x, timeline.edges[:-1], axis=1) / timeline.lengths
            x -= means if means.shape[1] == 1 else np.repeat(means, timeline.lengths, axis=1)
            size = np.sqrt(np.einsum("ij,ij->i", x, x) / x.shape[1])
            sizes[group] = size = np.where(faults.missing.all(1), 0, size)
            scaled = np.empty(x.shape, np.float32)
            np.multiply(x, 1 / np.where(size > 0, size, np.inf)[:, None], scaled, casting="unsafe")
            data[group] = timeline.resample(scaled, self.ratio, _DECIMATION_HALF_WIDTH)
            missing[group] = self._coarse(faults.missing, timeline)
            clipped[group] = self._coarse(faults.clipped, timeline)
            stimulus[group] = self._coarse(faults.stimulus, timeline)
            steps[group] = self._coarse(faults.steps, timeline)
            markers[group], counters[group] = faults.markers, faults.counters
        return data, sizes, Faults(missing, clipped, stimulus, steps, markers, counters)

    def _with_own_faults(
        self, piece: Piece, blank: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Faults]:
        """As `_load`, with only those faults repaired that much of the cap has at once."""
        data, sizes, faults = self._load(self.picks, piece, blank)
        replaced, outer = faults.bridged_over, self._timeline(piece)
        if not (sizes > 0).any():
            return data, sizes, faults
        # Several electrodes often rest on the rail together, but only a pause holds them all.
        shared = (faults.stimulus | faults.steps)[sizes > 0].mean(0) >= WIDESPREAD
        shared |= faults.missing[sizes > 0].all(0)
        timeline = outer.scaled(self.ratio)
        if len(rows := np.flatnonzero((replaced & ~shared).any(1))):
            within = timeline.widen(shared, _GLITCH_SECONDS)[
                outer.positions_on(timeline).astype(int)
            ]
            data[rows], sizes[rows], own = self._load(self.picks[rows], piece, blank, within)
            for name in ("missing", "stimulus", "steps"):
                getattr(faults, name)[rows] = getattr(own, name)
        return data, sizes, faults

    def screened(self, piece: Piece, fitted: Layout | None = None) -> tuple[Block, Screened]:
        """The block for a guard, and what screening made of the picks."""
        outer, blank = self._timeline(piece), self._blank(piece)
        timeline = outer.scaled(self.ratio)
        data, sizes, faults = (
            self._with_own_faults(piece, blank)
            if self.repairs
            else self._load(self.picks, piece, blank)
        )
        live = (sizes > 0) & ~faults.markers
        unplaced = np.isnan(self._montage.places[:, 0]) & live & (not self.named)
        sensors = self._sensors | unplaced & faults.counters
        sensors |= sensor_rows(data, timeline, live & ~sensors, unplaced & ~sensors)
        live &= ~sensors
        unit = float(np.median(sizes[live])) if live.any() else 1.0
        data *= (sizes * live / unit).astype(np.float32)[:, None]
        bad, glitches = (self._coarse(_cut(m, piece), outer) for m in (self._bad, self._glitches))
        hearts = np.flatnonzero(ecg_rows(data, timeline, unplaced & live & self.spatial))
        leads = data[hearts] * (unit / sizes[hearts, None]).astype(np.float32)
        not_eeg = dict.fromkeys(np.flatnonzero(sensors).tolist(), "sensor")
        not_eeg |= dict.fromkeys(hearts.tolist(), "ecg")
        found = screen_block(
            data, timeline, faults, bad, self.spatial, fitted, not_eeg, self.repairs
        )
        data, montage = found.data, self._montage.pick(found.layout.rows)
        if self.spatial:
            data, found = shown(
                found, timeline, montage.referenced, fitted is not None, self.repairs
            )
        interpolated = found.interpolated
        if glitches.any():
            interpolated = glitches | (
                np.zeros(found.data.shape, bool) if interpolated is None else interpolated
            )
        ecg, eog = (self._load(channels, piece, blank) for channels in (self._ecg, self._eog))
        edge = low_pass_edge(data, timeline, found.usable)
        stated = min(self.inst.info["lowpass"], self.sfreq / 2)
        block = Block(
            data,
            timeline,
            found.usable,
            montage,
            np.vstack([ecg[0][ecg[1] > 0], leads[: 0 if self._only_ecg else None]]),
            eog[0][eog[1] > 0],
            self.inst.info["line_freq"],
            min(stated, edge) if edge < timeline.sfreq / 2 else stated,
            unit,
            interpolated,
        )
        if fitted.misplaced if fitted else self.spatial and is_misplaced(block):
            warn(_MISPLACED, once=True)
            block = replace(block, montage=montage.without_places())
            found = replace(found, layout=replace(found.layout, misplaced=True))
        return block, found

    def seconds(self, piece: Piece, index: np.ndarray) -> np.ndarray:
        """When samples of a piece's block were recorded, in seconds from the very first."""
        inner = self._timeline(piece).scaled(self.ratio)
        segment = inner.segment_of(index)
        within = (index - inner.edges[segment]) * self.ratio.denominator
        return (piece.bounds[segment, 0] + within) / self.sfreq

    def subtract(self, piece: Piece, rows: np.ndarray, artifact: np.ndarray, unit: float) -> None:
        """Bring `artifact` to the recording's rate and subtract it in place."""
        timeline = self._timeline(piece)
        fade = np.full(timeline.n_times, unit)
        # The outer quarters of an overlap get no weight, since filters ring there.
        for length, part in ((piece.fade_in, fade), (piece.fade_out, fade[::-1])):
            part[:length] *= np.clip(np.linspace(-0.5, 1.5, length), 0, 1)
        touched, blank = np.flatnonzero(artifact.any(1)), self._blank(piece)
        for group in self._groups(len(touched), timeline):
            channels = self.picks[rows[touched[group]]]
            estimate = (
                timeline.restore(artifact[touched[group]], self.ratio, _DECIMATION_HALF_WIDTH)
                * fade
            )
            if not self.is_raw:
                estimate = timeline.map(self._baselined, estimate)
            x = self._get(channels, piece.bounds)
            estimate[:, blank] = 0
            if not self.repairs:
                spare_missing(estimate, x, timeline)
            x -= estimate
            self._put(channels, piece.bounds, x)

    def _put(self, channels: np.ndarray, bounds: np.ndarray, x: np.ndarray) -> None:
        if not self.is_raw:
            epochs = x.reshape(len(channels), len(bounds), -1).swapaxes(0, 1)
            chosen = np.ix_(bounds[:, 0] // self._epoch, channels)
            self.inst.get_data(copy=False, verbose=False)[chosen] = epochs
            return
        for start, stop in _runs(bounds):
            self.inst[channels, start:stop], x = x[:, : stop - start], x[:, stop - start :]

    def _baselined(self, estimate: np.ndarray) -> np.ndarray:
        """Keeps the baseline of baseline-corrected Epochs at zero."""
        if self.inst.baseline is None:
            return estimate
        low, high = self.inst.baseline
        within = (self.inst.times >= low - 1e-9) & (self.inst.times <= high + 1e-9)
        return estimate - estimate[..., within].mean(-1)[..., None] if within.any() else estimate
