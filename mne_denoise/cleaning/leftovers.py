"""Judge a result: when, and on which channels, does it still hold artifact?

Size alone would condemn sleep and seizures. So the built-in guards look at the result once more,
boldly, and what they would still remove counts where it is large. Screening adds the movements and
gaps.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np

from ..artifacts.description import Kind
from ..artifacts.guard import CannotClean, NothingToRemove, Removal
from ..artifacts.kinds import KINDS
from ..recordings.caps import caps_of
from ..recordings.clock import Clock
from ..recordings.instances import Instance, duration_of
from ..recordings.provenance import has_step
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..screening.block import Finding
from ..signals.block import Block
from ..signals.gaps import differences
from ..signals.spans import merged, spans
from ..support.messages import muted
from ..zoo.card import Model
from ..zoo.names import WEIGHTS
from .analysis import Analysis, View
from .step import union

RATE = 250.0
# The guards' strength. A wrong mark costs a trial, but no signal.
_BOLD = 3.0
# Artifact counts from this size in volts, half of the limit at which trials are usually rejected.
_LARGE = 50e-6
# A guard looks where its part of the signal reaches this share of that. Filters overshoot a little.
_WORTH_A_LOOK = 0.7
# Slower artifact than this, in Hz, goes with a trial's baseline.
_SLOWEST_HZ = 0.5
# A scanner's residue lies in this band in Hz, above the EEG's own large waves.
_RESIDUE_HZ = (25.0, 70.0)
# Where an artifact was removed, so does a wave of twice that size in this band in Hz, if it is this
# many times the mean size over some seconds. A seizure or a run of slow waves is not.
_REMNANT_HZ, _BRIEF, _AROUND_SECONDS = (1.0, 40.0), 3.5, 2.0
# The EEG's median change over 0.1 s, in volts. Outside the range, the data are in another unit.
_PLAUSIBLE_CHANGES, _USUAL_CHANGE = (0.3e-6, 3e-3), 10e-6
# A mark reaches this far beyond the artifact, and marks closer than the second time are one.
_MARGIN_SECONDS, _GAP_SECONDS = 0.2, 0.5
# A channel that alone spoils this share of the time is bad, unless this share of the channels do.
_BAD_SHARE, _MOST_BAD = 0.4, 0.25
_FROM_SCREENING = ("movement", "missing", "stimulus", "step", "flat")

#: Spans in seconds, by cause and channel, or None for all channels.
Spoilt = dict[tuple[str, int | None], list[np.ndarray]]


@dataclass(frozen=True)
class Leftovers:
    """`spans` are in seconds, by the name of their annotation. `bads` do not count towards them."""

    spans: dict[str, np.ndarray]
    bads: list[str]
    #: The share of the time that held neither these nor any large artifact that was removed.
    usable_before: float = float("nan")

    def annotations(self, clock: Clock) -> mne.Annotations:
        names = [name for name, times in self.spans.items() for _ in times]
        return clock.annotations(np.vstack([np.empty((0, 2)), *self.spans.values()]), names)

    def mark(self, inst: Instance) -> None:
        """Add the spans to the annotations of the judged `inst`, and the channels to its bads."""
        inst.info["bads"] += [name for name in self.bads if name not in inst.info["bads"]]
        new = self.annotations(Clock.of(inst))
        if isinstance(inst, mne.io.BaseRaw):
            # Without a date, its own annotations count from sample zero and the clock does not.
            first = 0.0 if inst.info["meas_date"] else inst.first_time
            inst.annotations.append(new.onset + first, new.duration, new.description)
        elif len(new):
            old = inst.annotations
            if old is not None and len(old):
                new = old.copy().append(new.onset, new.duration, new.description)
            inst.set_annotations(new, on_missing="ignore", verbose="error")

    def share(self, duration: float) -> float:
        covered = union(np.vstack([np.empty((0, 2)), *self.spans.values()]))
        return min(1.0, float(np.diff(covered).sum()) / duration)


def _volts(block: Block) -> float:
    """What a value of one in the block stands for."""
    changes = np.abs(differences(block.data, block.timeline)[:, ::8])
    usual = float(np.median(changes[changes > 0])) if changes.any() else 1.0
    low, high = _PLAUSIBLE_CHANGES
    return block.unit if low < usual * block.unit < high else _USUAL_CHANGE / usual


def _marked(block: Block, mask: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for index in np.flatnonzero(mask.any(1)):
        yield int(index), spans(block.timeline.widen(mask[index], _MARGIN_SECONDS))


def _large(block: Block, artifact: np.ndarray, limit: float) -> np.ndarray:
    """The (channel, time) at which `artifact` is over the `limit`, apart from its drift."""
    large = np.zeros(artifact.shape, bool)
    # A high-pass cannot double a trace's range.
    if (rows := np.ptp(artifact, axis=1) > limit / 2).any():
        large[rows] = np.abs(block.timeline.band(artifact[rows], _SLOWEST_HZ, None)) > limit
    return large


def _spoilt(
    block: Block, limit: float, networks: list[NetworkEstimator], scanned: bool, held: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """For each cause, the (channel, time) at which it is over the `limit`, or `held` still."""
    timeline, block = block.timeline, replace(block, least=_WORTH_A_LOOK * limit)
    if scanned:
        yield "gradient", np.abs(timeline.band(block.data, *_RESIDUE_HZ, 4)) > limit
    for network in networks:
        kind = network.card.kind
        if block.lowpass < kind.narrowest_hz or block.usable.sum() < timeline.samples(
            kind.shortest_seconds
        ):
            continue
        try:
            artifact = kind.guard.run(block, network, _BOLD).artifact
        except NothingToRemove as verdict:
            if kind.repairs and isinstance(verdict, CannotClean):
                yield "flat", held
            continue
        yield kind.name, _large(block, artifact, limit)
        block = replace(block, data=block.data - artifact.astype(np.float32))


def _remnants(block: Block, limit: float, after_removal: np.ndarray) -> np.ndarray:
    """The (channel, time) at which a brief, large wave is left where an artifact was removed."""
    timeline = block.timeline
    sizes = np.abs(timeline.band(block.data, *_REMNANT_HZ))
    large = (sizes > 2 * limit) & after_removal
    if (rows := large.any(1)).any():
        large[rows] &= sizes[rows] > _BRIEF * timeline.smooth(sizes[rows], _AROUND_SECONDS)
    return large


class Judge:
    """Looks at the scalp channels `picks` of each piece, once the models have cleaned it.

    `scans` are the times, in seconds, from which gradient artifact was removed.
    """

    def __init__(self, inst: Instance, picks: np.ndarray, scans: np.ndarray, threads: int) -> None:
        self._inst, self._count, self.caps = inst, len(picks), caps_of(inst.info, picks)
        self._scanned = has_step(inst.info, "gradient")
        models = [Model.open(WEIGHTS / kind.model) for kind in KINDS.values() if kind.leaves_spans]
        self._networks = [
            NetworkEstimator(m, open_runtime(m, "onnx", "cpu", threads)) for m in models
        ]
        self._found: Spoilt = defaultdict(list)
        self._removed: Spoilt = defaultdict(list, {("gradient", None): [scans]})
        self._events = np.empty((0, 2))

    def note(self, view: View, kind: Kind, artifact: np.ndarray, removal: Removal) -> None:
        """Keep a model's events, and the times at which its `artifact` would have counted."""
        if kind.leaves_spans:
            events = [view.own_times(spans) for spans in removal.events.values()]
            self._events = union(np.vstack([self._events, *events]))
        if not kind.is_line:
            large = _large(view.block, artifact, _LARGE / _volts(view.block))
            for index, at in _marked(view.block, large):
                self._removed[kind.name, int(view.picks[index])].append(view.times(at))

    def note_junk(self, times: np.ndarray) -> None:
        if len(times):
            self._found["junk", None].append(times)

    def look(self, analysis: Analysis) -> None:
        with muted():
            view = analysis.view(RATE, repairs=True)
            block, causes = view.block, []
            if len(block.data):
                limit, held = _LARGE / _volts(block), analysis.held(view)
                causes = list(_spoilt(block, limit, self._networks, self._scanned, held))
        if len(self._events) and len(block.data):
            seconds = view.seconds(np.arange(block.timeline.n_times))
            during = np.searchsorted(self._events.ravel(), seconds) % 2 == 1
            nearby = block.timeline.widen(during, _MARGIN_SECONDS)
            causes.append(("remnant", _remnants(block, limit, nearby)))
        times = [item for item in view.found.findings if item.kind in _FROM_SCREENING]
        for cause, mask in causes:
            rows = view.found.layout.rows
            times += [Finding(cause, rows[index], at) for index, at in _marked(block, mask)]
        for cause, row, at in times:
            pick = None if row is None else int(view.recording.picks[row])
            self._found[cause, pick].append(view.own_times(at))

    def verdict(self) -> Leftovers:
        found, removed = self._found, self._removed
        before = {key: found.get(key, []) + removed.get(key, []) for key in found | removed}
        left, at_first = (_summed_up(spoilt, self._inst, self._count) for spoilt in (found, before))
        return replace(left, usable_before=1 - at_first.share(duration_of(self._inst)))


def _joined(parts: list[np.ndarray], length: float) -> np.ndarray:
    """Without brief gaps, and never across the end of an epoch of this `length`."""
    times = np.vstack(parts)
    epochs = times.mean(1) // length
    order = np.argsort(epochs, kind="stable")
    groups = np.split(times[order], np.flatnonzero(np.diff(epochs[order])) + 1)
    own = ([(a, b) for a, b in group.tolist()] for group in groups)
    return np.reshape([span for each in own for span in merged(each, _GAP_SECONDS)], (-1, 2))


def _summed_up(found: Spoilt, inst: Instance, count: int) -> Leftovers:
    length = len(inst.times) / inst.info["sfreq"]
    own_causes = {"flat", "missing", *(name for name, kind in KINDS.items() if kind.repairs)}
    own: dict[int, list[np.ndarray]] = defaultdict(list)
    for (cause, pick), parts in found.items():
        if pick is not None and cause in own_causes:
            own[pick] += parts
    shares = {
        pick: np.diff(_joined(parts, length)).sum() / duration_of(inst)
        for pick, parts in own.items()
    }
    bads = sorted(pick for pick, share in shares.items() if share > _BAD_SHARE)
    if len(bads) > max(1, _MOST_BAD * count):
        bads = [pick for pick in bads if shares[pick] > 1 - _BAD_SHARE / 4]
    by_cause: dict[str, list[np.ndarray]] = defaultdict(list)
    for (cause, pick), parts in found.items():
        if pick not in bads or len(bads) == count:
            by_cause[f"BAD_{cause}"] += parts
    marks = {name: _joined(parts, length) for name, parts in sorted(by_cause.items())}
    return Leftovers({k: v for k, v in marks.items() if len(v)}, [inst.ch_names[i] for i in bads])
