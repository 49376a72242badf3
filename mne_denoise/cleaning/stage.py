"""One model's pass over a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..artifacts.guard import CannotClean, Guard, NothingToRemove, Removal
from ..artifacts.kinds import KINDS
from ..compat.calibrations import upgraded
from ..recordings.caps import Cap, caps_of
from ..recordings.instances import Instance
from ..recordings.recording import Piece, Recording
from ..recordings.scanner_sensors import GivenBeats
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..screening.block import Finding, Layout
from ..screening.sessions import level_ratio, sessions
from ..signals.block import Block
from ..signals.context import Context
from ..signals.gaps import change_covariance
from ..support.messages import Progress, listed, logger, warn
from ..zoo.card import Model
from ..zoo.papers import methods_of, weights_of
from .calibration import Calibration, hidden_state
from .leftovers import Spoilt, large_spans
from .step import Step
from .subtraction import as_recorded, held_back, subtractable
from .tally import Tally

_NO_SCALP = "it serves scalp EEG, and none is picked"
_UNUSED = ("flat", "loose", "marker", "sensor", "ecg")


@dataclass(frozen=True)
class _Part:
    """One cap in one session. `level` is the size of its EEG, where that was measured."""

    label: str
    recording: Recording
    level: list[float] | None
    one_of_several: bool


@dataclass(frozen=True)
class Work:
    """What the stages of one call share. `of_one_session` holds the tags of such caps."""

    context: Context = Context()
    progress: Progress = field(default_factory=lambda: Progress("", 0))
    of_one_session: set[str] = field(default_factory=set)
    #: Where large artifact was removed, if the result is to be judged.
    removed: Spoilt | None = None
    heartbeats: GivenBeats = GivenBeats()


def _layout(calibration: Calibration, names: list[str]) -> Layout:
    bridged = {names.index(a): names.index(b) for a, b in calibration.bridged.items()}
    rows = np.array([names.index(name) for name in calibration.channels], int)
    return Layout(
        rows, bridged, calibration.covariance, calibration.common_mode, calibration.misplaced
    )


class Stage:
    """A running model with its guard.

    One that is `alone` warns when it finds nothing. `named` says that the user named the channels.
    """

    def __init__(
        self,
        model: Model,
        guarded: bool,
        strength: float,
        backend: str,
        device: str,
        threads: int,
        alone: bool = True,
        named: bool = False,
    ) -> None:
        self.model, self.card, self.guarded = model, model.card, guarded
        self.strength, self.alone, self.named = strength, alone, named
        self.network = NetworkEstimator(model, open_runtime(model, backend, device, threads))
        self.kind, self.work = model.card.kind, Work()
        self.guard: Guard = self.kind.guard

    def _parts(self, inst: Instance, cap: Cap, measure: bool) -> Iterator[_Part]:
        """The sessions of a cap. `measure` asks for a level even where there is one segment."""
        rate = self.kind.working_rate
        rate = rate if self.guarded else max(rate, 2 * self.card.sfreq)
        spatial, repairs = (self.guarded and x for x in (self.kind.spatial, self.kind.repairs))
        whole = Recording(inst, cap, rate, spatial, self.named, repairs, self.work.context.ecg)
        label = f"the cap {cap.tag}" if cap.tag else ""
        if not len(whole.segments):
            return
        if (len(whole.segments) == 1 or cap.tag in self.work.of_one_session) and not measure:
            yield _Part(label, whole, None, False)
            return
        sizes = whole.levels()
        numbers = sessions(sizes, np.diff(whole.segments)[:, 0] / whole.sfreq)
        if not numbers.any():
            self.work.of_one_session.add(cap.tag)
        for number in dict.fromkeys(numbers.tolist()):
            own = whole.within(numbers == number)
            known = sizes[(numbers == number) & np.isfinite(sizes).all(1)]
            level = np.median(known, axis=0).tolist() if len(known) else None
            session = (
                f"the session from {own.segments[0, 0] / own.sfreq:.0f} s" * numbers.any().item()
            )
            yield _Part(
                " in ".join(filter(None, [label, session])), own, level, bool(numbers.any())
            )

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

    def _told(self, block: Block, recording: Recording, piece: Piece) -> Block:
        """`block` with what is known beside its samples."""
        beats = self.work.heartbeats.within(recording.inst, piece.bounds, block.timeline.sfreq)
        return replace(block, context=self.work.context, heartbeats=beats)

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

    def _calibrate(self, inst: Instance, cap: Cap, place: int) -> Calibration:
        names = [inst.ch_names[i] for i in cap.picks]
        empty = Calibration(
            self.card.artifact, self.guarded, names, None, model=place, name=self.card.name
        )
        if not self.guarded:
            return empty
        if not names:
            return replace(empty, reason=_NO_SCALP, unable=True)
        parts = list(self._parts(inst, cap, measure=True))
        if not parts:
            return replace(empty, reason="nothing was recorded", unable=True)
        part = max(parts, key=lambda part: np.diff(part.recording.segments).sum())
        block, found = part.recording.screened(piece := part.recording.excerpt())
        try:
            self._check(block, self.kind.shortest_seconds)
            state = self.guard.calibrate(self._told(block, part.recording, piece), self.network)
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
            level=part.level,
            mixed_gains=len(parts) > 1,
        )

    def calibrate(self, inst: Instance, picks: np.ndarray, place: int) -> list[Calibration]:
        """Calibrate the guard for each cap, on an excerpt that spans its longest session."""
        caps = caps_of(inst.info, picks) or [Cap("", picks, [])]
        calibrations = [self._calibrate(inst, cap, place) for cap in caps]
        for calibration in calibrations:
            if calibration.reason:
                where = f" from {listed(calibration.channels, 3)}" * (len(calibrations) > 1)
                say = warn if self._alarming(calibration.unable) else logger.info
                say(f"{self.card.name}: will remove nothing{where}, because {calibration.reason}.")
        return calibrations

    def _clean_part(
        self, part: _Part, calibration: Calibration | None, patterns: np.ndarray, tally: Tally
    ) -> None:
        recording, layout, gain, unfitted = part.recording, None, 1.0, {}
        if calibration is not None and calibration.state is not None:
            names = [recording.inst.ch_names[i] for i in recording.picks]
            layout = _layout(calibration, names)
            unfitted = {names.index(name): kind for name, kind in calibration.left_out.items()}
            if (
                (part.one_of_several or calibration.mixed_gains)
                and part.level
                and calibration.level
            ):
                gain = level_ratio(part.level, calibration.level)
        pieces = recording.pieces()
        waiting: tuple[Piece, np.ndarray, np.ndarray, float] | None = None
        for piece in pieces:
            self.work.progress.advance(recording.share(piece))
            block, found = recording.screened(piece, layout)
            # Pieces overlap, so each is written only once the next has been read.
            if waiting:
                recording.subtract(*waiting)
                waiting = None
            whole = np.array([[0, block.timeline.n_times]])
            earlier = [Finding(kind, row, whole) for row, kind in unfitted.items()]
            tally.set_aside(recording, piece, block, found.findings + earlier)
            given = self._told(replace(block, unit=block.unit / gain), recording, piece)
            try:
                removal = self._estimate(given, calibration)
                if not removal.artifact.any():
                    raise NothingToRemove("the network reports no artifact")
            except NothingToRemove as verdict:
                start, stop = piece.bounds[[0, -1], [0, 1]] / recording.sfreq
                times = f"{start:.0f}-{stop:.0f} s" * (len(pieces) > 1)
                tally.skip(" at ".join(filter(None, [part.label, times])) or "a part", verdict)
                tally.measure(recording, piece, block, found, None)
                continue
            tally.add(recording, piece, block, found, removal)
            artifact = as_recorded(removal.artifact, found)
            if self.guarded:
                artifact = held_back(found, artifact, block.timeline, self.kind.repairs)
            taken = artifact * ~found.absent[:, None] if found.absent.any() else artifact
            tally.measure(recording, piece, block, found, taken)
            tally.measure_fall(recording, block, found, taken, removal, self.kind.band)
            if self.work.removed is not None and not self.kind.is_line:
                large = large_spans(recording, piece, block, found, taken)
                for pick, spans in large.items():
                    self.work.removed[self.kind.name, pick].append(spans)
            rows, artifact = subtractable(artifact, found, patterns[:, recording.picks])
            waiting = piece, rows, artifact, block.unit
        if waiting:
            recording.subtract(*waiting)

    def introduce(self, count: int) -> None:
        runtime, guard = self.network.runtime, "" if self.guarded else "; no guard"
        logger.info(
            f"{self.card.name}: cleaning {count} channels ({self.card.artifact}; {runtime.backend} "
            f"on {runtime.device}{guard})."
        )

    def clean(
        self,
        inst: Instance,
        picks: np.ndarray,
        patterns: np.ndarray,
        calibrations: list[Calibration] | None = None,
    ) -> tuple[Step, bool]:
        """Subtract the artifact from `inst` in place, without bringing back the `patterns`.

        Gives the record of it, and whether that deserves a warning.
        """
        pairs = list(_paired(inst, picks, calibrations))
        picks = np.union1d(picks, [row for cap, _ in pairs for row in cap.sensors]).astype(int)
        tally, labels = Tally(inst, picks), []
        if not len(picks):
            tally.skip("", CannotClean(_NO_SCALP))
        for cap, calibration in pairs:
            for part in self._parts(inst, cap, bool(calibration and calibration.mixed_gains)):
                self._clean_part(part, calibration, patterns, tally)
                labels.append(part.label)
        method, references = methods_of(self.model, self.guarded)
        step = Step(
            model=self.card.name,
            artifact=self.card.artifact,
            sha256=self.model.sha256,
            guarded=self.guarded,
            fitted=self.guarded and calibrations is not None,
            strength=self.strength,
            channels=[inst.ch_names[i] for i in picks],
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
        rows = np.array([inst.ch_names.index(name) for name in names], int)
        sensors = tuple(np.setdiff1d(rows, picks).tolist())
        if len(rows) > len(sensors):
            own = caps_of(inst.info, rows)
            cap = own[0] if len(own) == 1 else Cap("", rows, names)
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
