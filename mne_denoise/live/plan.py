"""From a fitted denoiser's calibrations to live guards, which share the delay that is allowed."""

from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np

from ..artifacts.description import Kind
from ..artifacts.kinds import KINDS
from ..artifacts.live_guard import LiveGuard, Setup
from ..cleaning.auto import AUTO_MODELS, as_fitted, is_auto
from ..cleaning.calibration import Calibration
from ..fmri import live as gradient
from ..runtime.estimator import NetworkEstimator, open_runtime
from ..signals.ticks import Ticker
from ..support.messages import logger
from ..zoo.card import Model
from ..zoo.names import ModelSpec, resolve

_LEADS = ("eeg", "csd", "ecg", "eog", "emg", "seeg", "ecog", "dbs")


@dataclass(frozen=True)
class Wired:
    """A guard, the stream's rows that it reads, and how its estimate spreads onto `targets`."""

    guard: LiveGuard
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
        fitted = as_fitted({c.artifact for c in calibrations})
        spec = fitted if is_auto(options["model"]) else options["model"]
        self._models = live_models(spec, options["guard"])
        made_for = {(c.model, c.artifact, c.guarded) for c in calibrations}
        if made_for != {(i, m.card.artifact, True) for i, m in enumerate(self._models)}:
            raise ValueError("model or guard was changed after fit. Call fit again.")
        self._calibrations = [c for c in calibrations if c.state is not None]

    def _rows(self, names: list[str]) -> np.ndarray:
        return np.array([self._layout["ch_names"].index(name) for name in names], int)

    def _leads(self, calibration: Calibration) -> np.ndarray:
        """The ECG rows, whether typed so or found at fit."""
        layout = self._layout
        kinds = dict(zip(layout["ch_names"], layout["kinds"], strict=True)) | calibration.left_out
        ecgs = [name for name in layout["ch_names"] if kinds[name] == "ecg"]
        return self._rows([name for name in ecgs if name not in layout["bads"]])

    def _tr(self) -> float | None:
        """The TR in seconds: as `fit` measured it, or else as stated."""
        volumes = self._options["volumes"]
        in_scanner = any(model.card.kind.in_scanner for model in self._models)
        if not (in_scanner and self._options["preprocess"]):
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
        assert calibration.state is not None
        kind, rows = _kind(calibration), self._rows(calibration.channels)
        leads = self._leads(calibration) if kind.live_ecg else rows[:0]
        setup = Setup(
            calibration.state,
            calibration.covariance,
            len(rows),
            len(leads),
            lambda: self._network(calibration),
            self.ticker,
            lag,
            float(self._options["strength"]),
            calibration.common_mode,
            tuple(calibration.tones),
        )
        sources = np.concatenate([rows, leads])
        return Wired(kind.live_guard(setup), sources, *self._spread(calibration))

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
        sources = [channels.index(calibration.bridged.get(name, name)) for name in names]
        spread = np.eye(len(channels))[sources]
        if projector is not None:
            places = [self._picked.index(name) for name in names]
            barred = (np.eye(len(projector)) - projector)[places]
            spread -= barred @ np.linalg.pinv(barred, 1e-6) @ spread
        return self._rows(names), spread

    def stages(self, most: int) -> list[list[Wired]]:
        """Guards in order. Those of a stage have one lag, and the lags add up to `most` or less."""
        stages = []
        if tr := self._tr():
            leads = np.flatnonzero(np.isin(self._layout["kinds"], _LEADS))
            rows = np.union1d(leads, self._rows(self._picked))
            lag = min(most, int(gradient.LOOK_AHEAD * self.ticker.sfreq))
            step = gradient.Gradient(tr * self.ticker.sfreq, len(rows), self.ticker, lag)
            stages.append([Wired(step, rows, rows)])
            most -= lag
        groups = _grouped(self._calibrations)
        wishes = [int(_kind(group[0]).look_ahead_seconds * self.ticker.sfreq) for group in groups]
        lags = [0] * len(groups)
        # A steady line is foreseeable, so it gets only what the others leave.
        for is_line in (False, True):
            turn = [i for i, g in enumerate(groups) if _kind(g[0]).is_line == is_line and wishes[i]]
            for place, index in enumerate(turn):
                lags[index] = min(wishes[index], most // (len(turn) - place))
                most -= lags[index]
        return stages + [
            [self._wire(calibration, lag) for calibration in group]
            for group, lag in zip(groups, lags, strict=True)
        ]


def _kind(calibration: Calibration) -> Kind:
    return KINDS[calibration.artifact]


def _grouped(calibrations: list[Calibration]) -> list[list[Calibration]]:
    """Those that run side by side: the caps of one model, and kinds that keep to their own band."""
    groups: list[list[Calibration]] = []
    for _, caps in groupby(calibrations, lambda calibration: calibration.model):
        group = list(caps)
        kind, earlier = _kind(group[0]), {_kind(c) for c in groups[-1]} if groups else set()
        if earlier and kind not in earlier and all(k.own_band for k in (kind, *earlier)):
            groups[-1] += group
        else:
            groups.append(group)
    return groups


def live_models(spec: ModelSpec, guarded: bool) -> list[Model]:
    """The models, unless one's network must see a whole window before anything is subtracted."""
    models = resolve(AUTO_MODELS if is_auto(spec) else spec)
    for card in (model.card for model in models):
        if not guarded or (card.kind.live_detector and card.detector is None):
            raise ValueError(
                f"{card.name!r}{'' if guarded else ' without its guard'} cannot work live: its "
                f"network needs {card.window / card.sfreq:.2g} s of signal at a time. Use "
                f"{card.kind.model!r}, with its guard."
            )
        if card.estimates:
            logger.info(f"{card.name}: live, its guard works alone. Its network ran only in fit.")
    return models
