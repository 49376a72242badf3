"""The models of one call, in order, on one recording."""

from dataclasses import replace
from numbers import Real
from typing import Any

import mne
import numpy as np

from ..fmri.chain import run_chain
from ..fmri.markers import has_volume_markers
from ..fmri.refusal import holds_gradient
from ..fmri.search import NoVolumes
from ..recordings.channels import channel_kinds
from ..recordings.container import whole_if_need_be
from ..recordings.instances import Instance, as_instance
from ..recordings.limits import check_limits
from ..recordings.picking import (
    INTRACRANIAL,
    SCALP,
    means_every_electrode,
    pick_channels,
    picks_by_name,
)
from ..recordings.projection import projected_out, projector
from ..recordings.provenance import has_step, record, record_chain
from ..recordings.scanner_sensors import GivenBeats, Heartbeats, Loops, read_heartbeats, read_loops
from ..recordings.spool import working_copy
from ..runtime.base import thread_count
from ..signals.context import Context
from ..support.messages import Progress, listed, muted, note, warn
from ..zoo.names import ModelSpec, resolve
from .auto import AUTO_MODELS, as_fitted, is_auto
from .calibration import Calibration, read_calibrations
from .judge import Judge
from .leftovers import Leftovers
from .movement import regress_loops, remove_pump
from .passes import calibrate, clean
from .stage import Stage, Work, announce
from .step import Step

MAX_STRENGTH = 10.0
_UNCORRECTED = (
    "uncorrected gradient artifact, which the pulse model cannot remove. Run prepare_fmri or "
    "remove_gradient on the Raw first, or pass the Raw with preprocess=True."
)

Chain = list[dict[str, Any]]


def _runs(chain: Chain) -> list[dict[str, Any]]:
    return [run for step in chain for run in step["settings"].get("runs", [])]


class Pipeline:
    """Building it runs every check that needs no samples, and starts the networks."""

    def __init__(
        self,
        inst: Instance,
        model: ModelSpec,
        picks: Any,
        guard: bool,
        strength: float,
        preprocess: bool,
        volumes: Any,
        backend: str,
        device: str,
        n_jobs: int | None,
        heartbeats: Heartbeats = None,
        loops: Loops = None,
    ) -> None:
        self.inst, self._preprocess, self._volumes = as_instance(inst), preprocess, volumes
        if (
            isinstance(strength, bool)
            or not isinstance(strength, Real)
            or not 0 < float(strength) <= MAX_STRENGTH
        ):
            raise ValueError(
                f"strength must be a number above 0 and up to {MAX_STRENGTH:g}, not {strength!r}. "
                "1 is the default, less keeps more EEG, and more removes more artifact."
            )
        check_limits(self.inst)
        self.auto: bool = is_auto(model)
        if self.auto and not guard:
            raise ValueError(
                "'auto' needs the guards, which decide whether an artifact is there. Leave "
                "guard=True, or name a model."
            )
        models = resolve(AUTO_MODELS if self.auto else model)
        self.threads: int = thread_count(n_jobs)
        info, spatial = self.inst.info, all(model.card.kind.spatial for model in models)
        self._in_scanner: bool = any(model.card.kind.in_scanner for model in models)
        self._guarded: bool = bool(guard)
        self._named: bool = picks_by_name(info, picks)
        self._picks: np.ndarray = pick_channels(
            info, picks, SCALP if spatial else SCALP + INTRACRANIAL
        )
        self._heartbeats: GivenBeats = read_heartbeats(self.inst, heartbeats)
        self._loops: list[str] = read_loops(info, loops)
        self._set_sensors_aside(loops_given=loops is not None)
        self._scalp: np.ndarray = self._picks
        if means_every_electrode(info, picks):
            self._scalp = self._picks[np.isin(np.array(channel_kinds(info))[self._picks], SCALP)]
        self.names: list[str] = [self.inst.ch_names[i] for i in self._picks]
        options = bool(guard), float(strength), backend, device, self.threads
        self._stages: list[Stage] = [Stage(m, *options, alone=len(models) == 1) for m in models]
        self._calibrations: list[Calibration] | None = None

    def _set_sensors_aside(self, loops_given: bool) -> None:
        """The loops and a named ECG are not cleaned. They serve a guarded pulse model alone."""
        names, ecg = np.array(self.inst.ch_names), self._heartbeats.ecg
        picked = names[self._picks].tolist()
        if not loops_given:
            self._loops = [name for name in self._loops if name not in picked]
        sensors = [*self._loops, *filter(None, [ecg])]
        if ecg in self._loops:
            raise ValueError(f"{ecg!r} is given as heartbeats and in loops. Leave it out of one.")
        if set(picked) <= set(sensors):
            raise ValueError(
                f"No channel is left to clean: {listed(picked)} are given as loops or heartbeats. "
                "Name only the wire loops and the ECG there."
            )
        self._sensors = [name for name in sensors if name in picked]
        self._picks = self._picks[~np.isin(picked, sensors)]
        if not (self._in_scanner and self._guarded):
            if self._heartbeats or (loops_given and self._loops):
                warn(
                    "heartbeats and loops have no effect here: they are for a pulse model or "
                    "'auto', with guard=True."
                )
            self._heartbeats, self._loops = GivenBeats(), []

    def adopt(self, names: list[str], stored: list[dict[str, Any]], layout: dict[str, Any]) -> None:
        """Use calibrations that were made on the channels `names`, in a recording of `layout`."""
        if not layout.get("loops"):
            self._loops = []
        elif missing := set(layout["loops"]) - set(self._loops):
            raise ValueError(
                f"This denoiser was fitted with the wire loops {sorted(missing)}, which the "
                "recording lacks or marks bad. Fit again without them."
            )
        # An earlier release took more sensors for EEG. The stages leave those as they are.
        kinds = dict(zip(self.inst.ch_names, channel_kinds(self.inst.info), strict=True))
        names = [n for n in names if n in self.names or kinds.get(n) not in ("misc", "emg")]
        if set(names) != set(self.names):
            raise ValueError(
                "This denoiser was fitted on other channels: the recording lacks "
                f"{sorted(set(names) - set(self.names))} (or marks them bad) and adds "
                f"{sorted(set(self.names) - set(names))}. Pick the fitted channels, or fit again."
            )
        calibrations = read_calibrations(stored)
        if self.auto:
            fitted = as_fitted({c.artifact for c in calibrations})
            self._stages = [stage for stage in self._stages if stage.kind.model in fitted]
        if {(c.model, c.artifact, c.guarded) for c in calibrations} != {
            (place, stage.card.artifact, stage.guarded) for place, stage in enumerate(self._stages)
        }:
            raise ValueError("model or guard was changed after fit. Call fit again.")
        self._calibrations = calibrations

    def _served(self, stage: Stage) -> np.ndarray:
        return self._scalp if stage.kind.spatial else self._picks

    def _needs_chain(self, source: Instance) -> bool:
        if not self.auto:
            return True
        if self._volumes is not None:
            needed, why = True, "volumes was given"
        else:
            needed = holds_gradient(source, self.names)
            why = f"the recording holds {'' if needed else 'no '}MR gradient artifact"
        note(f"auto: {'running' if needed else 'skipping'} the scanner chain, because {why}.")
        return needed

    def _working_copy(self) -> tuple[Instance, Chain]:
        in_scanner = self._in_scanner
        may_prepare = self._preprocess and isinstance(self.inst, mne.io.BaseRaw)
        source = whole_if_need_be(self.inst) if in_scanner and may_prepare else self.inst
        if in_scanner and may_prepare and self._needs_chain(source):
            picks = self.names + self._sensors
            try:
                return run_chain(
                    source, self._volumes, picks=picks, n_jobs=self.threads, named=self._named
                )
            except NoVolumes as error:
                if not self.auto or self._volumes is not None:
                    raise
                warn(f"auto: cleaning without the scanner chain. If this is a scan: {error}")
        # A denoiser that was fitted through the chain may go on to epochs of prepared data.
        if self._volumes is not None and self._calibrations is None:
            warn(
                "volumes has no effect here: it is for the scanner chain, which runs on a Raw, "
                "with a pulse model or 'auto', and preprocess=True."
            )
        work = working_copy(source)
        if in_scanner and not may_prepare and holds_gradient(work, self.names):
            if not self.auto:
                raise ValueError(f"The data hold {_UNCORRECTED}")
            warn(f"auto: the data seem to hold {_UNCORRECTED}")
        return work, []

    def _prepared(self, progress: Progress, with_loops: bool = True) -> tuple[Work, Chain]:
        """A working copy, with what it says of a scanner."""
        work, chain = self._working_copy()
        marked = isinstance(work, mne.io.BaseRaw) and has_volume_markers(work)
        context = Context(
            named=not self.auto,
            volume_markers=marked or self._volumes is not None,
            gradient=bool(_runs(chain) or self._loops) or has_step(work.info, "gradient"),
            ecg=self._heartbeats.ecg,
        )
        scanned = context.named or context.volume_markers or context.gradient or self._heartbeats
        if self._in_scanner and self._guarded and scanned and len(self._scalp):
            patterns = projected_out(work, self._picks)
            if loops := self._loops * with_loops:
                chain += regress_loops(work, self._scalp, patterns, loops)
            chain += remove_pump(work, self._scalp, patterns)
        record_chain(work.info, chain)
        patterns = projected_out(work, self._picks)
        return Work(work, patterns, context, self._heartbeats, self._named, progress), chain

    def clean(self, judged: bool) -> tuple[Instance, Chain, list[Step], Leftovers | None]:
        """A cleaned copy, the scanner steps, what each model did and, if `judged`, what is left."""
        progress = Progress("Cleaning", len(self._stages) + judged)
        work, chain = self._prepared(progress)
        inst = work.inst
        if judged:
            scalp = self._picks[np.isin(np.array(channel_kinds(inst.info))[self._picks], SCALP)]
            work = replace(work, judge=Judge(inst, scalp, _runs(chain), self.threads))
        for place, stage in enumerate(self._stages):
            stage.introduce(len(picks := self._served(stage)))
            if len(picks) < len(self._picks):
                depth = ", ".join(inst.ch_names[i] for i in np.setdiff1d(self._picks, picks))
                note(f"{stage.card.name}: leaving {depth} alone: it serves scalp EEG only.")
            own = self._calibrations and [c for c in self._calibrations if c.model == place]
            stage.begin(work, picks, own)
        clean(work, self._stages)
        for stage in self._stages:
            record(inst.info, stage.model, stage.guarded, stage.strength)
        results = [stage.result() for stage in self._stages]
        steps = [step for step, _ in results]
        # Only now, since a line would break the bar.
        progress.finish()
        for place, (step, alarming) in enumerate(results):
            announce(step, alarming, steps[:place])
        return inst, chain, steps, work.judge.verdict() if work.judge else None

    def calibrate(self, with_loops: bool = True) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """Calibrate each guard on what the models before it leave, and describe the recording."""
        work, chain = self._prepared(Progress("", 0), with_loops)
        for stage in self._stages:
            stage.begin(work, self._served(stage))
        stored = [calibration.to_dict() for calibration in calibrate(work, self._stages)]
        runs, info = _runs(chain), self.inst.info
        loops = {}
        if self._loops and with_loops:
            # Live cleaning does not use the loops, so it needs the pulse as it was recorded.
            with muted(), mne.use_log_level("error"):
                loops = {"loops": self._loops, "without_loops": self.calibrate(False)[0]}
        return stored, {
            **loops,
            "ch_names": list(info["ch_names"]),
            "kinds": channel_kinds(info),
            "bads": list(info["bads"]),
            "sfreq": float(info["sfreq"]),
            "tr": max(runs, key=lambda run: run["volumes"])["tr"] if runs else None,
            "projector": projector(work.patterns[:, self._picks]),
        }
