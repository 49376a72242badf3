"""One piece of a recording: read and screened once, cleaned in arrays, and written once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..artifacts.description import Kind
from ..recordings.projection import projector
from ..recordings.recording import HALF_WIDTH, Piece, Recording
from ..screening.band import low_pass_edge
from ..screening.block import Layout, Screened, screen_block, shown
from ..screening.ecg import ecg_rows
from ..screening.masked import Masked
from ..screening.positions import is_misplaced
from ..screening.samples import repair
from ..screening.sensors import sensor_rows
from ..signals.block import Block
from ..support.messages import warn

# An event up to this long belongs to the piece that holds its middle. A longer one is shared.
_BRIEF_SECONDS = 2.0
_MISPLACED = (
    "The electrode positions do not fit the data: channels that should be neighbours do not move "
    "together. The recording is cleaned as if it had none, which keeps less EEG. Check that the "
    "channel names and the montage are in the order of the data."
)


@dataclass(frozen=True)
class View:
    """What one guard is shown of a piece, and what screening made of the recording's picks."""

    block: Block
    found: Screened
    recording: Recording
    piece: Piece
    #: Whether the faults of single electrodes are in sight.
    repairs: bool

    @property
    def picks(self) -> np.ndarray:
        """The channel of each of the block's rows."""
        return self.recording.picks[self.found.layout.rows]

    def seconds(self, index: np.ndarray) -> np.ndarray:
        """When samples of the block were recorded, in seconds from the very first."""
        timeline, sfreq = self.block.timeline, self.recording.sfreq
        segment = timeline.segment_of(index)
        within = (index - timeline.edges[segment]) * round(sfreq / timeline.sfreq)
        return (self.piece.bounds[segment, 0] + within) / sfreq

    def times(self, spans: np.ndarray) -> np.ndarray:
        """Spans of the block as times in the recording, split wherever the recording was."""
        timeline = self.block.timeline
        spans = np.clip(np.reshape(spans, (-1, 2)).astype(int), 0, timeline.n_times)
        spans = spans[spans[:, 1] > spans[:, 0]]
        first, last = timeline.segment_of(spans[:, 0]), timeline.segment_of(spans[:, 1] - 1)
        owner = np.repeat(np.arange(len(spans)), last - first + 1)
        segment = first[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
        starts = np.maximum(spans[owner, 0], timeline.edges[segment])
        stops = np.minimum(spans[owner, 1], timeline.edges[segment + 1])
        ends = self.seconds(stops - 1) + 1 / timeline.sfreq
        ends = np.minimum(ends, self.piece.bounds[segment, 1] / self.recording.sfreq)
        return np.column_stack([self.seconds(starts), ends])

    def own_times(self, spans: np.ndarray) -> np.ndarray:
        """The same, without what the neighbouring pieces report where they overlap with this."""
        times, piece = self.times(spans), self.piece
        start = (piece.bounds[0, 0] + piece.fade_in / 2) / self.recording.sfreq
        stop = (piece.bounds[-1, 1] - piece.fade_out / 2) / self.recording.sfreq
        brief, middle = np.diff(times)[:, 0] <= _BRIEF_SECONDS, times.mean(1)
        times = np.where(brief[:, None], times, np.clip(times, start, stop))
        return times[np.where(brief, (middle >= start) & (middle < stop), np.diff(times)[:, 0] > 0)]


class Analysis:
    """The picks of a piece, in the `unit` of their median SD, at the recording's working rate.

    Each model takes a `view` of what the models before it left, and subtracts from the arrays.
    What is subtracted stays out of the `patterns`, which are rows over all the channels.
    """

    def __init__(
        self, recording: Recording, piece: Piece, patterns: np.ndarray | None = None
    ) -> None:
        self.recording, self.piece = recording, piece
        self._patterns = (
            np.zeros((0, len(recording.inst.ch_names))) if patterns is None else patterns
        )
        self._blank = recording.blank(piece)
        self._bad, self._glitches = recording.marks(piece)
        self._own_bad = recording.own_marks(piece)
        signal, sizes, self._gaps = self._read(recording.picks)
        live = (sizes > 0) & ~signal.faults.markers
        unplaced = np.isnan(recording.montage.places[:, 0]) & live & (not recording.named)
        sensors = recording.sensors | unplaced & signal.faults.counters
        sensors |= sensor_rows(signal.data, signal.timeline, live & ~sensors, unplaced & ~sensors)
        live &= ~sensors
        self.unit = float(np.median(sizes[live])) if live.any() else 1.0
        scales = np.where(sizes > 0, sizes, 1) * ~(sensors | signal.faults.markers) / self.unit
        signal.scale(scales.astype(np.float32))
        self._signal, self._sensors, self._unplaced = signal, sensors, unplaced & live
        self._ecg, self._eog = (
            leads.data[sizes > 0] for leads, sizes, _ in map(self._read, recording.leads)
        )
        self._removed = np.zeros(signal.data.shape, np.float32)
        self._hearts: np.ndarray | None = None
        self._misplaced: bool | None = None

    def _read(self, channels: np.ndarray) -> tuple[Masked, np.ndarray, np.ndarray]:
        """Rows with an SD of one, their SDs, and their gaps as bits at the recording's own rate."""
        outer, ratio = self.piece.timeline(self.recording.sfreq), self.recording.ratio
        signal = Masked.empty(
            len(channels), outer.scaled(ratio), outer.coarse(self._glitches, ratio)
        )
        sizes = np.empty(len(channels))
        gaps = np.empty((len(channels), -(-outer.n_times // 8)), np.uint8)
        for group, recorded in self.recording.groups(channels, self.piece):
            faults = repair(x := recorded.copy(), outer, self._glitches, self._blank)
            rows = np.flatnonzero(faults.bridged_over.any(1))
            hidden = np.nan_to_num(recorded[rows] - x[rows], posinf=0, neginf=0)
            outer.centre(x)
            size = np.sqrt(np.einsum("ij,ij->i", x, x) / x.shape[1])
            sizes[group] = size = np.where(faults.missing.all(1), 0, size)
            x *= 1 / np.where(size > 0, size, np.inf)[:, None]
            signal.data[group] = outer.resample(x.astype(np.float32), ratio, HALF_WIDTH)
            if len(rows):
                hidden = outer.centre(hidden - hidden[:, :1]) / np.where(size, size, 1)[rows, None]
                signal.hidden[group][rows] = outer.resample(hidden, ratio, HALF_WIDTH)
            signal.faults.put(group, faults.coarse(outer, ratio))
            gaps[group] = np.packbits(faults.missing, axis=1)
        return signal, sizes, gaps

    def view(self, rate: float, kind: Kind | None = None, fitted: Layout | None = None) -> View:
        """The piece as it is now, at between `rate` and twice that, for the guard of a `kind`.

        With none, every live channel is shown, to be cleaned by itself.
        """
        spatial, repairs = (kind.spatial, kind.repairs) if kind else (False, False)
        recording, outer = self.recording, self._signal.timeline
        ratio = Fraction(1, max(1, int(outer.sfreq // rate)))
        timeline, (data, faults) = outer.scaled(ratio), self._signal.now(repairs)
        data = timeline.centre(
            data.copy() if ratio == 1 else outer.resample(data, ratio, HALF_WIDTH)
        )
        if spatial and self._hearts is None:
            self._hearts = np.flatnonzero(ecg_rows(data, timeline, self._unplaced))
        hearts = self._hearts.tolist() if spatial and self._hearts is not None else []
        leads = data[[] if recording.has_named_ecg else hearts]
        not_eeg = dict.fromkeys(np.flatnonzero(self._sensors).tolist(), "sensor")
        not_eeg |= dict.fromkeys(hearts, "ecg")
        coarse = partial(self.piece.timeline(recording.sfreq).coarse, ratio=recording.ratio * ratio)
        bad, glitches = coarse(self._bad), coarse(self._glitches)
        faults = faults.coarse(outer, ratio)
        own = {row: coarse(mask) for row, mask in self._own_bad.items()}
        found = screen_block(data, timeline, faults, bad, own, spatial, repairs, fitted, not_eeg)
        data, montage = found.data, recording.montage.pick(found.layout.rows)
        if kind and spatial:
            keeps = repairs or fitted is not None
            data, found = shown(found, timeline, montage.referenced, keeps, kind.at_reference)
        interpolated = found.interpolated
        if glitches.any():
            interpolated = np.broadcast_to(glitches, data.shape) | (
                interpolated is not None and interpolated
            )
        ecg, eog = (outer.resample(x, ratio, HALF_WIDTH) for x in (self._ecg, self._eog))
        edge = low_pass_edge(data, timeline, found.usable)
        stated = min(recording.inst.info["lowpass"], recording.sfreq / 2)
        block = Block(
            data,
            timeline,
            found.usable,
            montage,
            np.vstack([ecg, leads / leads.std(1, keepdims=True)]),
            eog,
            recording.inst.info["line_freq"],
            min(stated, edge) if edge < timeline.sfreq / 2 else stated,
            self.unit,
            interpolated,
        )
        if spatial and not fitted and self._misplaced is None:
            self._misplaced = is_misplaced(block)
        if fitted.misplaced if fitted else spatial and self._misplaced:
            warn(_MISPLACED, once=True)
            block = replace(block, montage=montage.without_places())
            found = replace(found, layout=replace(found.layout, misplaced=True))
        return View(block, found, recording, self.piece, repairs)

    def held(self, view: View) -> np.ndarray:
        """Where the rows of a view hold still, each by itself, and have not been rebuilt."""
        return self._in_view(self._signal.faults.missing & ~self._signal.faults.void, view)

    def rebuilt(self, view: View) -> np.ndarray:
        """Where they were frozen, and have been rebuilt."""
        return self._in_view(self._signal.faults.frozen & ~self._signal.faults.missing, view)

    def _in_view(self, mask: np.ndarray, view: View) -> np.ndarray:
        return self._signal.timeline.coarse(mask, self._ratio(view))[view.found.layout.rows]

    def _ratio(self, view: View) -> Fraction:
        return Fraction(1, round(self._signal.timeline.sfreq / view.block.timeline.sfreq))

    def subtract(self, view: View, artifact: np.ndarray, is_line: bool = False) -> None:
        """Subtract an estimate for the rows of a view, and from those bridged to them."""
        rows, bridged = view.found.layout.rows, view.found.layout.bridged
        if bridged or view.found.absent.any():
            source = {int(rows[i]): i for i in np.flatnonzero(~view.found.absent).tolist()}
            source |= {partner: source[row] for partner, row in bridged.items() if row in source}
            rows, artifact = np.array(list(source), int), artifact[list(source.values())]
        if (matrix := projector(self._patterns[:, self.recording.picks[rows]])) is not None:
            # In double precision, or the rounding alone would count as rank.
            artifact, self._removed = matrix @ artifact, self._removed.astype(float, copy=False)
        timeline, ratio = self._signal.timeline, self._ratio(view)
        touched = artifact.any(1)
        estimates = timeline.restore(
            artifact if touched.all() else artifact[touched], ratio, HALF_WIDTH
        )
        for row, estimate in zip(rows[touched].tolist(), estimates, strict=True):
            self._signal.subtract(row, estimate, not is_line, view.repairs)
            self._removed[row] += estimate

    def write(self) -> None:
        """Subtract all the estimates from the recording, but nothing from its gaps."""
        rows, missing = np.flatnonzero(self._removed.any(1)), self._signal.faults.missing
        outer = self.piece.timeline(self.recording.sfreq)
        gaps = {row: self._gaps[row] for row in rows.tolist() if missing[row].any()}
        at = outer.positions_on(self._signal.timeline).astype(int) if gaps else slice(0)

        def spared(row: int) -> np.ndarray | slice:
            if row not in gaps:
                return slice(0)
            return np.unpackbits(gaps[row], count=outer.n_times).view(bool) & missing[row, at]

        self.recording.subtract(self.piece, rows, self._removed, self.unit, spared)


def analyses(recording: Recording, patterns: np.ndarray | None = None) -> Iterator[Analysis]:
    """Each piece in turn. They overlap, so each is written only once the next has been read."""
    last = None
    for piece in recording.pieces():
        analysis = Analysis(recording, piece, patterns)
        if last is not None:
            last.write()
        last = analysis
        yield analysis
    if last is not None:
        last.write()
