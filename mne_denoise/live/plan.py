"""From a fitted denoiser's calibrations to live steps, which share the delay that is allowed."""

from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np

from ..artifacts.eyes.live import Eyes
from ..artifacts.mains.live import Mains
from ..artifacts.muscle.live import Muscle
from ..artifacts.pulse import live as pulse
from ..cleaning.auto import AUTO_MODELS, is_auto
from ..cleaning.calibration import Calibration
from ..fmri import live as gradient
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..zoo.card import Model
from ..zoo.names import ModelSpec, resolve
from .electrodes import Electrodes
from .ticks import LiveGuard, Ticker

# The model that works live for each artifact, and the longest look ahead in seconds that helps it.
_LIVE_MODELS = {"mains": "line", "pulse": "bcg", "eyes": "eog", "muscle": "emg"}
_LOOK_AHEADS = {"mains": 0.12, "pulse": pulse.LOOK_AHEAD, "eyes": 0.22, "muscle": 0.22}
# These lie in different bands, so they can read the same samples and both have the whole delay.
_SIDE_BY_SIDE = ("eyes", "muscle")
_LEADS = ("eeg", "csd", "ecg", "eog", "emg", "seeg", "ecog", "dbs")


@dataclass(frozen=True)
class Wired:
    """A step, the stream's rows that it reads, and how its estimate spreads onto `targets`."""

    step: LiveGuard
    sources: np.ndarray
    targets: np.ndarray
    spread: np.ndarray | None = None


class Plan:
    """`layout` describes the fitted recording, and `options` are the denoiser's parameters."""

    def __init__(
        self,
        calibrations: list[Calibration],
        layout: dict[str, Any],
        picked: list[str],
        options: dict[str, Any],
    ) -> None:
        self.ticker = Ticker(layout["sfreq"])
        self._layout, self._picked, self._options = layout, picked, options
        self._models = live_models(options["model"], options["guard"])
        made_for = {(c.model, c.artifact, c.guarded) for c in calibrations}
        if made_for != {(i, m.card.artifact, True) for i, m in enumerate(self._models)}:
            raise ValueError("model or guard was changed after fit. Call fit again.")
        self._calibrations = [c for c in calibrations if c.state is not None]

    def _rows(self, names: list[str]) -> np.ndarray:
        return np.array([self._layout["ch_names"].index(name) for name in names], int)

    def _leads(self, calibration: Calibration) -> np.ndarray:
        """The ECG rows, whether typed so or found at fit."""
        names, kinds = self._layout["ch_names"], self._layout["kinds"]
        return self._rows(
            [
                name
                for name, own in zip(names, kinds, strict=True)
                if calibration.left_out.get(name, own) == "ecg" and name not in self._layout["bads"]
            ]
        )

    def _tr(self) -> float | None:
        """The TR in seconds: as `fit` measured it, or else as stated."""
        volumes = self._options["volumes"]
        for_pulse = any(model.card.artifact == "pulse" for model in self._models)
        if not (for_pulse and self._options["preprocess"]):
            return None
        if self._layout["tr"] or volumes is None:
            return self._layout["tr"]
        if isinstance(volumes, Real):
            return float(volumes)
        raise ValueError(
            "Live gradient removal needs a steady TR, and the recording given to fit showed none. "
            "Fit while the scanner runs, or pass the TR in seconds as volumes."
        )

    def _wire(self, calibration: Calibration, lag: int) -> Wired:
        state, ticker, strength = calibration.state, self.ticker, float(self._options["strength"])
        assert state is not None
        rows = self._rows(calibration.channels)
        artifact, pace = calibration.artifact, (ticker, lag, strength)
        leads = self._leads(calibration) if artifact == "pulse" else rows[:0]
        if artifact == "mains":
            return Wired(Mains(state, len(rows), *pace), rows, *self._spread(calibration))
        covariance = np.eye(len(rows)) if calibration.covariance is None else calibration.covariance
        # Muscle is what one electrode has and the others lack, so none may be taken for loose.
        electrodes = Electrodes(
            covariance * state["unit"] ** 2, ticker, finds_loose=artifact != "muscle"
        )
        step: LiveGuard
        if artifact == "pulse":
            step = pulse.Pulse(state, electrodes, len(leads), *pace)
        elif artifact == "eyes":
            step = Eyes(state, self._network(calibration), electrodes, *pace)
        else:
            step = Muscle(state, self._network(calibration), electrodes, *pace)
        return Wired(step, np.concatenate([rows, leads]), *self._spread(calibration))

    def _network(self, calibration: Calibration) -> NetworkEstimator:
        model, options = self._models[calibration.model], self._options
        # A few frames at a time are quickest on one thread of the CPU.
        return NetworkEstimator(model, open_runtime(model, options["backend"], "cpu", 1))

    def _spread(self, calibration: Calibration) -> tuple[np.ndarray, np.ndarray | None]:
        """Bridged electrodes get the same estimate, and what was projected out stays out."""
        channels, projector = calibration.channels, self._layout["projector"]
        names = channels + list(calibration.bridged)
        if projector is None and not calibration.bridged:
            return self._rows(names), None
        spread = np.eye(len(channels))[
            [channels.index(calibration.bridged.get(n, n)) for n in names]
        ]
        if projector is not None:
            places = [self._picked.index(name) for name in names]
            barred = (np.eye(len(projector)) - projector)[places]
            spread -= barred @ np.linalg.pinv(barred, 1e-6) @ spread
        return self._rows(names), spread

    def stages(self, most: int) -> list[list[Wired]]:
        """Steps in order. Those of a stage have one lag, and the lags add up to `most` or less."""
        stages = []
        if tr := self._tr():
            leads = np.flatnonzero(np.isin(self._layout["kinds"], _LEADS))
            rows = np.union1d(leads, self._rows(self._picked))
            lag = min(most, int(gradient.LOOK_AHEAD * self.ticker.sfreq))
            step = gradient.Gradient(tr * self.ticker.sfreq, len(rows), self.ticker, lag)
            stages.append([Wired(step, rows, rows)])
            most -= lag
        groups = _grouped(self._calibrations)
        wishes = [int(_LOOK_AHEADS[group[0].artifact] * self.ticker.sfreq) for group in groups]
        lags = [0] * len(groups)
        # Hum is foreseeable, so it gets only what the others leave.
        for is_mains in (False, True):
            turn = [i for i, g in enumerate(groups) if (g[0].artifact == "mains") == is_mains]
            for place, index in enumerate(turn):
                lags[index] = min(wishes[index], most // (len(turn) - place))
                most -= lags[index]
        return stages + [
            [self._wire(calibration, lag) for calibration in group]
            for group, lag in zip(groups, lags, strict=True)
        ]


def _grouped(calibrations: list[Calibration]) -> list[list[Calibration]]:
    """The calibrations that run side by side: the caps of one model, and eyes with muscle."""
    groups: list[list[Calibration]] = []
    for _, caps in groupby(calibrations, lambda calibration: calibration.model):
        group = list(caps)
        if groups and sorted({c.artifact for c in groups[-1]}) + [group[0].artifact] in (
            list(_SIDE_BY_SIDE),
            list(_SIDE_BY_SIDE[::-1]),
        ):
            groups[-1] += group
        else:
            groups.append(group)
    return groups


def live_models(spec: ModelSpec, guarded: bool) -> list[Model]:
    """The models, unless one's network must see a whole window before anything is subtracted."""
    models = resolve(AUTO_MODELS if is_auto(spec) else spec)
    for card in (model.card for model in models):
        if not guarded or (card.artifact in _SIDE_BY_SIDE and card.detector is None):
            raise ValueError(
                f"{card.name!r}{'' if guarded else ' without its guard'} cannot work live: its "
                f"network needs {card.window / card.sfreq:.2g} s of signal at a time. Use "
                f"{_LIVE_MODELS[card.artifact]!r}, with its guard."
            )
    return models
