"""Read the picked channels of a Raw or Epochs block by block, and subtract from them."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import mne
import numpy as np

from ..screening.junk import junk_spans
from ..screening.sessions import levels
from ..signals.montage import Montage
from ..signals.rows import some_rows
from ..signals.spans import mask_of, spans
from ..signals.timeline import Timeline
from .caps import Cap
from .channels import channel_kinds
from .container import annotated, segments
from .instances import Instance, baselined
from .positions import montage_of

# A block bounds memory, and is also how often a guard calibrates anew.
_BLOCK_SECONDS = 300.0
_BLOCK_VALUES = 2**23
_SHORTEST_BLOCK = 60.0
_OVERLAP_SECONDS = 8.0
_VALUES_AT_ONCE = 2**20
# Of the filter that decimates, in samples at the lower rate.
HALF_WIDTH = 12
# A BAD span up to this long marks a glitch, such as a stimulator pulse, and is bridged.
_GLITCH_SECONDS = 0.1
# This many channels are not all exactly zero by chance, however coarse the amplifier.
_BLANK_CHANNELS = 4
# A segment's level is measured on a few seconds from several places, in some of the channels.
_LEVEL_SECONDS, _LEVEL_PLACES, _LEVEL_CHANNELS = 2.0, 8, 16


@dataclass(frozen=True)
class Piece:
    """Rows of (start, stop), in samples of a Raw or of Epochs laid end to end.

    The first `fade_in` and last `fade_out` samples are shared with the neighbouring piece.
    """

    bounds: np.ndarray
    fade_in: int = 0
    fade_out: int = 0

    def timeline(self, sfreq: float) -> Timeline:
        return Timeline.of(sfreq, np.diff(self.bounds)[:, 0])


def segments_of(raw: mne.io.BaseRaw) -> np.ndarray:
    """(start, stop) of each continuous part, split at joins and without skipped acquisition."""
    skipped = mask_of(annotated(raw, ("bad_acq_skip",)), raw.n_times)
    bounds = np.array(segments(raw))
    return bounds[~skipped[bounds[:, 0]]]


def _runs(bounds: np.ndarray) -> np.ndarray:
    """`bounds`, with those that touch joined."""
    apart = bounds[1:, 0] != bounds[:-1, 1]
    return np.column_stack([bounds[np.append(True, apart), 0], bounds[np.append(apart, True), 1]])


def cap_montage(info: mne.Info, cap: Cap) -> Montage:
    """Where the electrodes of `cap` sit, whatever tag their names carry."""
    if not cap.tag:
        return montage_of(info, cap.picks)
    own = mne.pick_info(info, cap.picks, verbose=False)
    mne.rename_channels(own, dict(zip(own.ch_names, cap.names, strict=True)), verbose=False)
    return montage_of(own, np.arange(len(cap.picks)))


class Recording:
    """One cap in loaded data, for models whose working rates are `rates`.

    It is decimated to between the highest and twice that. Channels that the user `named` are
    taken for EEG, even if they look like an ECG or a sensor. A channel named as the `ecg` takes
    the place of any other.
    """

    def __init__(
        self,
        inst: Instance,
        picks: np.ndarray | Cap,
        rates: Sequence[float],
        named: bool = False,
        ecg: str | None = None,
    ) -> None:
        cap = picks if isinstance(picks, Cap) else Cap("", picks, [inst.ch_names[i] for i in picks])
        montage = cap_montage(inst.info, cap)
        # By place and then by name, so that nothing can depend on the order in the file.
        order = np.lexsort((cap.names, *np.nan_to_num(montage.places.T).round(2)))
        self.picks, self.montage = cap.picks[order], montage.pick(order)
        self.inst, self.named = inst, named
        self.sfreq, self.sensors = inst.info["sfreq"], np.isin(self.picks, cap.sensors)
        least, most = (max(1, int(self.sfreq // rate)) for rate in (max(rates), min(rates)))
        self.ratio = Fraction(1, least)
        self.is_raw = isinstance(inst, mne.io.BaseRaw)
        self._epoch = len(inst.times)
        total = self._epoch * (1 if self.is_raw else len(inst))
        self._marks = np.zeros((2, total), bool)
        self._own_marks: dict[int, np.ndarray] = {}
        if self.is_raw:
            names, lists = [inst.ch_names[i] for i in self.picks], inst.annotations.ch_names
            # A mark that names some of the channels is about those alone.
            common = np.array([not own or set(names) <= set(own) for own in lists], bool)
            for name in set(names).intersection(name for own in lists[~common] for name in own):
                own = np.array([name in own for own in lists]) & ~common
                self._own_marks[names.index(name)] = annotated(inst, ("bad",), own)
            bad = annotated(inst, ("bad",), common)
            brief = bad[np.diff(bad)[:, 0] <= _GLITCH_SECONDS * self.sfreq]
            self._marks[:] = mask_of(bad, total), mask_of(brief, total)
            self.segments = segments_of(inst)
        else:
            self.segments = np.arange(0, total, self._epoch)[:, None] + [0, self._epoch]
        kinds = np.array(channel_kinds(inst.info))
        self._electrodes = max(len(self.picks), np.count_nonzero(kinds == "eeg"))
        good = ~np.isin(inst.ch_names, [*inst.info["bads"], *cap.foreign])
        hearts, eyes = (np.flatnonzero((kinds == kind) & good) for kind in ("ecg", "eog"))
        self.has_named_ecg = ecg is not None
        #: The ECG channels and the EOG channels.
        self.leads = hearts if ecg is None else np.array([inst.ch_names.index(ecg)]), eyes
        # The slower models need the time to calibrate, so a faster one may get twice the values.
        fitting = _BLOCK_VALUES * min(most, 2 * least) / (len(self.picks) * self.sfreq)
        self._block = int(np.clip(fitting, _SHORTEST_BLOCK, _BLOCK_SECONDS) * self.sfreq)

    def levels(self) -> np.ndarray:
        """The size of the fast and the slow activity in each segment."""
        some = some_rows(self.picks, _LEVEL_CHANNELS)
        if not self.is_raw:
            data, own = self.inst.get_data(copy=False, verbose=False), self.segments[:, :1]
            step = max(1, _VALUES_AT_ONCE // (len(some) * self._epoch))
            groups = np.split(own, range(step, len(own), step))
            return np.vstack([levels(data[at // self._epoch, some], self.sfreq) for at in groups])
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

    def without_junk(self) -> tuple["Recording", np.ndarray]:
        """A view on what is not junk, and the (start, stop) of the junk in seconds."""
        some, lengths = some_rows(self.picks[~self.sensors]), np.diff(self.segments)[:, 0]
        traces = (self._get(channel[None], self.segments)[0] for channel in some)
        found = junk_spans(traces, self.marks(Piece(self.segments))[0], self.sfreq)
        if not len(found):
            return self, found
        # It starts somewhere within the second before.
        margin = round(self.sfreq) * self.is_raw
        junk = mask_of(found + [-margin, margin], lengths.sum())
        parts = np.split(junk, np.cumsum(lengths)[:-1])
        if not self.is_raw:
            parts = [np.full_like(part, part.mean() > 0.5) for part in parts]
        view, firsts = copy.copy(self), self.segments[:, 0]
        view.segments, found = (
            np.vstack([spans(part == kind) + at for part, at in zip(parts, firsts, strict=True)])
            for kind in (False, True)
        )
        return view, found / self.sfreq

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
        return samples / self._marks.shape[1] * len(self.picks) / self._electrodes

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

    def groups(self, channels: np.ndarray, piece: Piece) -> Iterator[tuple[slice, np.ndarray]]:
        """A few of the `channels` at a time, with their samples."""
        size = max(1, _VALUES_AT_ONCE // int(np.diff(piece.bounds).sum()))
        for first in range(0, len(channels), size):
            group = slice(first, first + size)
            yield group, self._get(channels[group], piece.bounds)

    def marks(self, piece: Piece) -> np.ndarray:
        """The times that the user called bad, and those of them that are brief."""
        return np.hstack([self._marks[:, start:stop] for start, stop in _runs(piece.bounds)])

    def own_marks(self, piece: Piece) -> dict[int, np.ndarray]:
        """By row, the times that the user called bad in that channel and not in all."""
        return {
            row: np.hstack([mask_of(own - a, b - a) for a, b in _runs(piece.bounds)])
            for row, own in self._own_marks.items()
        }

    def blank(self, piece: Piece) -> np.ndarray:
        """The times at which every electrode holds zero: lost packets, with or without offsets."""
        blank, varying = np.ones(np.diff(piece.bounds).sum(), bool), 0
        for channel in self.picks[~self.sensors]:
            zero = self._get(channel[None], piece.bounds)[0] == 0
            blank, varying = blank & zero, varying + (not zero.all())
            if not blank.any():
                break
        return blank & (varying >= _BLANK_CHANNELS)

    def subtract(
        self,
        piece: Piece,
        rows: np.ndarray,
        artifact: np.ndarray,
        unit: float,
        spared: Callable[[int], np.ndarray | slice],
    ) -> None:
        """Subtract `rows` of `artifact` at the recording's rate, but for their `spared` times."""
        timeline = piece.timeline(self.sfreq)
        fade = np.full(timeline.n_times, unit)
        # The outer quarters of an overlap get no weight, since filters ring there.
        for length, part in ((piece.fade_in, fade), (piece.fade_out, fade[::-1])):
            part[:length] *= np.clip(np.linspace(-0.5, 1.5, length), 0, 1)
        for group, x in self.groups(self.picks[rows], piece):
            estimate = timeline.restore(artifact[rows[group]], self.ratio, HALF_WIDTH) * fade
            if not self.is_raw:
                estimate = timeline.map(lambda part: baselined(part, self.inst), estimate)
            for row, trace in zip(rows[group], estimate, strict=True):
                trace[spared(row)] = 0
            x -= estimate
            self._put(self.picks[rows[group]], piece.bounds, x)

    def _put(self, channels: np.ndarray, bounds: np.ndarray, x: np.ndarray) -> None:
        if not self.is_raw:
            epochs = x.reshape(len(channels), len(bounds), -1).swapaxes(0, 1)
            chosen = np.ix_(bounds[:, 0] // self._epoch, channels)
            self.inst.get_data(copy=False, verbose=False)[chosen] = epochs
            return
        for start, stop in _runs(bounds):
            self.inst[channels, start:stop], x = x[:, : stop - start], x[:, stop - start :]
