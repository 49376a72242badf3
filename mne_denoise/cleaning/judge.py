"""Judge a result: when, and on which channels, does it still hold artifact?

Plain evidence comes first: large waves, samples that hold still, and what screening finds. For
smaller artifact the built-in guards look at the result once more, boldly. They can add marks, but
never clear one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..artifacts.description import Kind
from ..artifacts.guard import NothingToRemove
from ..artifacts.kinds import KINDS
from ..recordings.caps import caps_of
from ..recordings.instances import Instance
from ..recordings.provenance import has_step
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..screening.band import low_pass_edge
from ..signals.block import Block
from ..signals.spans import spans
from ..support.messages import muted
from ..zoo.card import Model
from ..zoo.names import WEIGHTS
from .amplitude import BAND_HZ, BRAIN, FIELD, LIMIT, RESIDUE, read_waves, volts_of
from .analysis import Analysis, View
from .leftovers import Leftovers, Spoilt, sum_up

RATE = 250.0
# The guards' strength. A wrong mark costs a trial, but no signal.
_BOLD = 3.0
# A guard looks where its part of the signal reaches this share of that which counts. Filters
# overshoot a little.
_WORTH_A_LOOK = 0.7
# Slower artifact than this, in Hz, goes with a trial's baseline.
_SLOWEST_HZ = 0.5
# A scanner's residue lies in this band in Hz, above the EEG's own large waves.
_RESIDUE_HZ = (25.0, 70.0)
# A mark reaches this far beyond the artifact, and doubt this far beyond the wave that raised it.
_MARGIN_SECONDS, _DOUBT_SECONDS = 0.1, 0.5
_REPAIRING = next(kind for kind in KINDS.values() if kind.repairs)
_FROM_SCREENING = ("movement", "missing", "stimulus", "step", "flat")


def _large(block: Block, artifact: np.ndarray, limit: float) -> np.ndarray:
    """The (channel, time) at which `artifact` is over the `limit`, apart from its drift."""
    large = np.zeros(artifact.shape, bool)
    # A high-pass cannot double a trace's range.
    if (rows := np.ptp(artifact, axis=1) > limit / 2).any():
        large[rows] = np.abs(block.timeline.band(artifact[rows], _SLOWEST_HZ, None)) > limit
    return large


def _detected(
    block: Block, limit: float, networks: list[NetworkEstimator]
) -> Iterator[tuple[Kind, np.ndarray]]:
    """For each kind, the (channel, time) at which its guard would remove over the `limit`."""
    # The band is read from the samples, whatever the header states.
    edge = low_pass_edge(block.data, block.timeline, block.usable)
    block = replace(block, least=_WORTH_A_LOOK * limit, lowpass=edge)
    seconds = block.usable.sum() / block.timeline.sfreq
    for network in networks:
        kind = network.card.kind
        if edge < kind.narrowest_hz or seconds < kind.shortest_seconds:
            continue
        try:
            artifact = kind.guard.run(block, network, _BOLD).artifact
        except NothingToRemove:
            continue
        yield kind, _large(block, artifact, limit)
        block = replace(block, data=block.data - artifact.astype(np.float32))


def _keep(spoilt: Spoilt, cause: str, view: View, mask: np.ndarray, margin: float) -> None:
    for index in np.flatnonzero(mask.any(1)):
        times = view.own_times(spans(view.block.timeline.widen(mask[index], margin)))
        spoilt[cause, int(view.picks[index])].append(times)


class Judge:
    """Looks at the scalp channels `picks` of each piece, once the models have cleaned it.

    `runs` are those of a scanner, from which gradient artifact was removed.
    """

    def __init__(
        self, inst: Instance, picks: np.ndarray, runs: list[dict[str, Any]], threads: int
    ) -> None:
        self._inst, self._count, self.caps = inst, len(picks), caps_of(inst.info, picks)
        self._scanned, self._volts = has_step(inst.info, "gradient"), volts_of(inst, picks)
        models = [Model.open(WEIGHTS / kind.model) for kind in KINDS.values() if kind.leaves_spans]
        self._networks = [
            NetworkEstimator(m, open_runtime(m, "onnx", "cpu", threads)) for m in models
        ]
        self._repetition_times = [run["tr"] for run in runs if run["tr"]]
        scans = np.reshape([[run["start"], run["stop"]] for run in runs], (-1, 2))
        self._removed: Spoilt = defaultdict(list, {("gradient", None): [scans]})
        self._found: Spoilt = defaultdict(list)
        self._waves: Spoilt = defaultdict(list)

    def note(self, view: View, kind: Kind, artifact: np.ndarray) -> None:
        """Keep the times at which the `artifact` that a model removed would have counted."""
        if not kind.is_line:
            large = _large(view.block, artifact, RESIDUE / self._volts / view.block.unit)
            _keep(self._removed, kind.name, view, large, _MARGIN_SECONDS)

    def note_junk(self, times: np.ndarray) -> None:
        self._found["junk", None].append(times)

    def look(self, analysis: Analysis) -> None:
        with muted():
            view = analysis.view(RATE, _REPAIRING)
            for cause, row, at in view.found.findings:
                if cause in _FROM_SCREENING:
                    pick = None if row is None else int(view.recording.picks[row])
                    self._found[cause, pick].append(view.own_times(at))
            if len(view.block.data):
                if (held := analysis.held(view)).all(1).any():
                    held = held & ~_REPAIRING.guard.reference_rows(view.block)[:, None]
                for cause, mask in [("flat", held), *self._spoilt(view)]:
                    _keep(self._found, cause, view, mask, _MARGIN_SECONDS)

    def _spoilt(self, view: View) -> Iterator[tuple[str, np.ndarray]]:
        """For each cause, the (channel, time) that it spoils."""
        block, timeline = view.block, view.block.timeline
        volts = self._volts * block.unit
        if self._scanned:
            yield "gradient", np.abs(timeline.band(block.data, *_RESIDUE_HZ, 4)) > RESIDUE / volts
        eeg = timeline.band(view.found.data, *BAND_HZ, 4) * volts
        large = np.abs(eeg) > LIMIT
        # Whatever else is marked for a slow wave could be a discharge or a newborn's burst.
        accused = np.tile(view.found.times_of("movement"), (len(eeg), 1))
        for kind, mask in _detected(block, RESIDUE / volts, self._networks):
            accused |= mask & (not kind.broadband)
            yield kind.name, mask
        readings = read_waves(eeg, timeline, block.montage, large | accused)
        if self._scanned:
            readings &= FIELD  # There, a run of waves may as well be what the pulse has left.
        yield "amplitude", large & (readings & FIELD == 0)
        yield "uncertain", large & (readings == FIELD)
        doubted = (large & (readings != BRAIN) | accused) & (readings > 0)
        _keep(self._waves, "uncertain", view, doubted, _DOUBT_SECONDS)
        _keep(self._waves, "brain", view, large & (readings == BRAIN), _MARGIN_SECONDS)

    def verdict(self) -> Leftovers:
        seen = self._found, self._removed, self._waves
        return sum_up(self._inst, self._count, *seen, self._repetition_times, self._volts)
