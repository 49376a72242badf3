"""One model's part in a call: what it is shown, what it subtracts, and its record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..artifacts.guard import CannotClean, Guard, NothingToRemove, Removal
from ..artifacts.kinds import KINDS
from ..compat.calibrations import upgraded
from ..recordings.caps import Cap, caps_of
from ..recordings.instances import Instance
from ..recordings.scanner_sensors import GivenBeats
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..screening.block import Finding, Layout
from ..signals.block import Block
from ..signals.context import Context
from ..signals.gaps import change_covariance
from ..support.messages import Progress, listed, logger, warn
from ..zoo.card import Model
from ..zoo.papers import methods_of, weights_of
from .analysis import Analysis, View
from .calibration import Calibration, hidden_state
from .judge import Judge
from .step import Step
from .subtraction import as_recorded, held_back
from .tally import Tally

_NO_SCALP = "it serves scalp EEG, and none is picked"
_UNUSED = ("flat", "loose", "marker", "sensor", "ecg")


@dataclass(frozen=True)
class Work:
    """What the stages of one call share. `patterns` must not come back into `inst`."""

    inst: Instance
    patterns: np.ndarray
    context: Context
    heartbeats: GivenBeats
    #: Whether the user named the channels.
    named: bool
    progress: Progress
    judge: Judge | None = None


def _layout(calibration: Calibration, names: list[str]) -> Layout:
    bridged = {names.index(a): names.index(b) for a, b in calibration.bridged.items()}
    rows = np.array([names.index(name) for name in calibration.channels], int)
    return Layout(
        rows, bridged, calibration.covariance, calibration.common_mode, calibration.misplaced
    )


class Stage:
    """A running model with its guard. One that is `alone` warns when it finds nothing."""

    def __init__(
        self,
        model: Model,
        guarded: bool,
        strength: float,
        backend: str,
        device: str,
        threads: int,
        alone: bool = True,
    ) -> None:
        self.model, self.card, self.guarded = model, model.card, guarded
        self.strength, self.alone, self.kind = strength, alone, model.card.kind
        self.network = NetworkEstimator(model, open_runtime(model, backend, device, threads))
        self.guard: Guard = self.kind.guard
        self.rate = max(self.kind.working_rate, 0 if guarded else 2 * self.card.sfreq)

    def begin(
        self, work: Work, picks: np.ndarray, calibrations: list[Calibration] | None = None
    ) -> None:
        """Make ready to clean `picks`, as `caps`, each with its calibration or None."""
        pairs = list(_paired(work.inst, picks, calibrations))
        self.caps, self.calibrations = [cap for cap, _ in pairs], [own for _, own in pairs]
        self.work, self._fitted = work, calibrations is not None
        self.picks = np.union1d(picks, [i for cap in self.caps for i in cap.sensors]).astype(int)
        self.tally = Tally(work.inst, self.picks)
        self.labels: list[str] = []
        if not len(self.picks):
            self.tally.skip("", CannotClean(_NO_SCALP))

    def _alarming(self, unable: bool) -> bool:
        """Whether removing nothing deserves a warning. Many caps are too small to be repaired."""
        return self.alone or unable and (self.work.context.named or not self.kind.repairs)

    def _check(self, block: Block, shortest: float) -> None:
        seconds = block.usable.sum() / block.timeline.sfreq
        if not block.data.any() and block.timeline.n_times > 1:
            raise CannotClean("every picked channel is flat, NaN, loose or a marker")
        if block.lowpass < self.kind.narrowest_hz:
            raise CannotClean(
                f"the band is too narrow: it ends at {block.lowpass:g} Hz and the model needs "
                f"{self.kind.narrowest_hz:g} Hz. Clean before low-pass filtering or resampling"
            )
        if seconds < shortest or not block.data.any():
            raise CannotClean(
                f"the recording is too short: {seconds:.2g} s lie outside movements and BAD or "
                f"missing spans, and the model needs {shortest:g} s. Clean a longer recording, or "
                "fit on one"
            )

    def _told(self, view: View, gain: float = 1.0) -> Block:
        """The block, with what is known beside its samples."""
        block, work = view.block, self.work
        beats = work.heartbeats.within(work.inst, view.piece.bounds, block.timeline.sfreq)
        return replace(block, unit=block.unit / gain, context=work.context, heartbeats=beats)

    def _bare(self, block: Block) -> np.ndarray:
        line = self.kind.guard.line_frequency(block) if self.kind.is_line else None
        return np.concatenate(
            [
                self.network(block.data[i : i + 8], block.timeline, line_freq=line)
                for i in range(0, len(block.data), 8)
            ]
        )

    def _estimate(self, block: Block, calibration: Calibration | None) -> Removal:
        if not self.guarded:
            self._check(block, 0)
            if block.timeline.n_times < 0.2 * block.timeline.sfreq:
                raise CannotClean("the recording is too short: the network needs 0.2 s")
            return Removal(self._bare(block))
        if calibration is None:
            self._check(block, self.kind.shortest_seconds)
            return self.guard.run(block, self.network, self.strength)
        if calibration.state is None:
            verdict = CannotClean if calibration.unable else NothingToRemove
            raise verdict(f"in the recording given to fit, {calibration.reason}")
        self._check(block, 0)
        state = upgraded(calibration.state, block, self.strength)
        return self.guard.estimate(block, self.network, state, self.strength)

    def calibrate(self, analysis: Analysis | None, picks: np.ndarray, place: int) -> Calibration:
        """Calibrate the guard for the cap `picks`, on an excerpt of it if anything was recorded."""
        picks = analysis.recording.picks if analysis else picks
        names = [self.work.inst.ch_names[i] for i in picks]
        empty = Calibration(
            self.card.artifact, self.guarded, names, None, model=place, name=self.card.name
        )
        if not self.guarded:
            return empty
        if analysis is None:
            return replace(
                empty, reason="nothing was recorded" if names else _NO_SCALP, unable=True
            )
        view = analysis.view(self.rate, self.kind)
        block, found = view.block, view.found
        try:
            self._check(block, self.kind.shortest_seconds)
            state = self.guard.calibrate(self._told(view), self.network)
        except NothingToRemove as verdict:
            return replace(empty, reason=str(verdict), unable=isinstance(verdict, CannotClean))
        rows = found.layout.rows
        return replace(
            empty,
            channels=[names[row] for row in rows],
            state=state | hidden_state(found),
            bridged={names[a]: names[b] for a, b in found.layout.bridged.items()},
            left_out={
                names[row]: kind
                for kind, row, _ in found.findings
                if kind in _UNUSED and row is not None and row not in (*rows, *found.layout.bridged)
            },
            covariance=change_covariance(
                found.data, block.timeline, block.usable, block.interpolated
            ),
        )

    def announce_calibrations(self, calibrations: list[Calibration]) -> None:
        for calibration in calibrations:
            if calibration.reason:
                where = f" from {listed(calibration.channels, 3)}" * (len(calibrations) > 1)
                say = warn if self._alarming(calibration.unable) else logger.info
                say(f"{self.card.name}: will remove nothing{where}, because {calibration.reason}.")

    def clean(
        self,
        analysis: Analysis,
        calibration: Calibration | None,
        gain: float = 1.0,
        where: str = "",
    ) -> None:
        """Subtract the artifact from a piece, which has `gain` times the calibration's size."""
        tally, layout, unfitted = self.tally, None, {}
        if calibration is not None and calibration.state is not None:
            names = [self.work.inst.ch_names[i] for i in analysis.recording.picks]
            layout = _layout(calibration, names)
            unfitted = {names.index(name): kind for name, kind in calibration.left_out.items()}
        view = analysis.view(self.rate, self.kind if self.guarded else None, layout)
        found, timeline = view.found, view.block.timeline
        whole = np.array([[0, timeline.n_times]])
        earlier = [Finding(kind, row, whole) for row, kind in unfitted.items()]
        tally.set_aside(view, found.findings + earlier)
        try:
            removal = self._estimate(self._told(view, gain), calibration)
            if not removal.artifact.any():
                raise NothingToRemove("the network reports no artifact")
        except NothingToRemove as verdict:
            tally.skip(where or "a part", verdict)
            tally.measure(view, None)
            return
        tally.add(view, removal)
        artifact = as_recorded(removal.artifact, found)
        if self.guarded:
            artifact = held_back(found, artifact, timeline, view.repairs, analysis.rebuilt(view))
        taken = artifact * ~found.absent[:, None] if found.absent.any() else artifact
        tally.measure(view, taken)
        tally.measure_fall(view, taken, removal, self.kind.band)
        if self.work.judge is not None:
            self.work.judge.note(view, self.kind, taken)
        analysis.subtract(view, artifact, self.kind.is_line)

    def introduce(self, count: int) -> None:
        runtime, guard = self.network.runtime, "" if self.guarded else "; no guard"
        logger.info(
            f"{self.card.name}: cleaning {count} channels ({self.card.artifact}; {runtime.backend} "
            f"on {runtime.device}{guard})."
        )

    def result(self) -> tuple[Step, bool]:
        """The record of what was done, and whether that deserves a warning."""
        tally, labels = self.tally, self.labels
        method, references = methods_of(self.model, self.guarded)
        step = Step(
            model=self.card.name,
            artifact=self.card.artifact,
            sha256=self.model.sha256,
            guarded=self.guarded,
            fitted=self.guarded and self._fitted,
            strength=self.strength,
            channels=[self.work.inst.ch_names[i] for i in self.picks],
            parts=[label or "the other channels" for label in labels] * (len(labels) > 1),
            method=method,
            references=references,
            weights=weights_of(self.model),
            **tally.result(),
        )
        failed = step.outcome == "unable" or tally.partly_unable
        return step, (failed or step.outcome == "absent") and self._alarming(failed)


def _paired(
    inst: Instance, picks: np.ndarray, calibrations: list[Calibration] | None
) -> Iterator[tuple[Cap, Calibration | None]]:
    """Each cap with its calibration. One of format 1 may span several caps."""
    caps = caps_of(inst.info, picks)
    if calibrations is None:
        yield from ((cap, None) for cap in caps)
        return
    for calibration in calibrations:
        names = [*calibration.channels, *calibration.bridged, *calibration.left_out]
        rows = np.array(sorted(map(inst.ch_names.index, names)), int)
        sensors = tuple(np.setdiff1d(rows, picks).tolist())
        if len(rows) > len(sensors):
            own = caps_of(inst.info, rows)
            cap = own[0] if len(own) == 1 else Cap("", rows, [inst.ch_names[i] for i in rows])
            yield replace(cap, sensors=sensors), calibration


def announce(step: Step, alarming: bool, earlier: list[Step]) -> None:
    """Tell the user what `step` did. What `earlier` steps set aside too is not repeated."""
    told = {(item.kind, item.channel) for other in earlier for item in other.set_aside}
    if news := [str(item) for item in step.set_aside if (item.kind, item.channel) not in told]:
        logger.info(f"{step.model}: set aside, and not used in calibration: {'; '.join(news)}.")
    if step.parts:
        logger.info(f"{step.model}: cleaned apart: {listed(step.parts)}.")
    (warn if alarming else logger.info)(step.summary())
    if (
        step.outcome == "removed"
        and 1 - np.median(step.power_kept) > KINDS[step.artifact].usual_share
    ):
        warn(
            f"{step.model} removed an unusually large share of the signal: "
            f"{1 - np.median(step.power_kept):.0%} of the typical channel's power. Check that it "
            "is all artifact, with compare(before, after).plot()."
        )
