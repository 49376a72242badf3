"""The front door of live cleaning."""

from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..cleaning.calibration import read_calibrations
from ..cleaning.pipeline import MAX_STRENGTH
from ..signals.buffers import Delay
from ..support.messages import warn
from .intake import Intake, UnitCheck
from .plan import Plan, Wired

_LONGEST_DELAY = 1.0


class Fitted(Protocol):
    """What is read of a `DeepDenoiser`, whose module imports this one."""

    strength: float
    ch_names_: list[str]
    _calibrations: list[dict[str, Any]]
    _layout: dict[str, Any]

    def _options(self) -> dict[str, Any]: ...


def check_delay(delay: float) -> None:
    if isinstance(delay, bool) or not isinstance(delay, Real) or not 0 <= delay <= _LONGEST_DELAY:
        raise ValueError(
            f"delay must be from 0 to {_LONGEST_DELAY:g} seconds, not {delay!r}. Pass 0.1 for "
            "100 ms."
        )


class LiveDenoiser:
    """Cleans one stream, chunk by chunk. Get one from :meth:`mne_denoise.DeepDenoiser.live`.

    Parameters
    ----------
    denoiser : DeepDenoiser
        A fitted denoiser, which is left as it was.
    delay : float
        The longest delay allowed, in seconds.

    Attributes
    ----------
    lag : int
        The delay taken, in samples.
    ch_names : list of str
        The rows of a chunk: all channels of the fitted recording, in its order.
    sfreq : float
        The rate of the fitted recording, which the stream must have.
    """

    def __init__(self, denoiser: Fitted, delay: float = 0.1) -> None:
        check_delay(delay)
        if not hasattr(denoiser, "ch_names_"):
            raise ValueError(
                "Live cleaning needs a calibration. Call fit first, on a minute or more from the "
                "same person and cap: denoiser.fit(raw).live()."
            )
        if not hasattr(denoiser, "_layout"):
            raise ValueError(
                "This denoiser was fitted by a release without live cleaning. Call fit again."
            )
        if not (isinstance(strength := denoiser.strength, Real) and 0 < strength <= MAX_STRENGTH):
            raise ValueError(
                f"strength must be above 0 and up to {MAX_STRENGTH:g}, not {strength!r}."
            )
        calibrations = read_calibrations(
            denoiser._layout.get("without_loops", denoiser._calibrations)
        )
        if any(denoiser._options()[name] is not None for name in ("heartbeats", "loops")):
            warn("Live cleaning follows the heartbeats by itself, and does not use wire loops.")
        plan = Plan(calibrations, denoiser._layout, denoiser.ch_names_, denoiser._options())
        self.ch_names: list[str] = list(denoiser._layout["ch_names"])
        self.sfreq: float = plan.ticker.sfreq
        self._stages: list[list[Wired]] = plan.stages(int(delay * self.sfreq + 1e-9))
        lags = [stage[0].guard.lag for stage in self._stages]
        self.lag: int = sum(lags)
        if not self._stages:
            reasons = "; ".join(dict.fromkeys(c.reason for c in calibrations))
            warn(f"The stream will pass unchanged: in the recording given to fit, {reasons}.")
        self._tick: int = plan.ticker.tick
        self._count: int = 0
        self._intake: Intake = Intake(len(self.ch_names), plan.ticker)
        self._delays: list[list[Delay]] = [[Delay(lag), Delay(lag), Delay(lag)] for lag in lags]
        self._given: Delay = Delay(self.lag)
        measured = next((own for own in calibrations if own.level), calibrations[0])
        rows = [self.ch_names.index(name) for name in measured.channels]
        self._check_unit: UnitCheck = UnitCheck(rows, measured.level, self.sfreq)

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Clean the next samples of the stream.

        Parameters
        ----------
        chunk : array, shape (n_channels, n_times)
            Any number of samples, in the unit of the fitted recording (volts, for MNE's EEG).
            Pass NaN for samples that are known to be missing. It is left as it was.

        Returns
        -------
        cleaned : array, shape (n_channels, n_times)
            The stream as it was ``lag`` samples earlier, cleaned. Every channel is that late. The
            first ``lag`` samples of a stream repeat its first.

        Raises
        ------
        ValueError
            If the first second of the stream is in another unit.
        """
        self._check_unit(x := self._checked(chunk))
        cleaned, done = np.empty(x.shape), 0
        while done < x.shape[1]:
            part = slice(done, min(done + self._tick - self._count % self._tick, x.shape[1]))
            cleaned[:, part] = self._between_ticks(x[:, part].astype(float))
            self._count, done = self._count + part.stop - done, part.stop
            if not self._count % self._tick:
                for stage in self._stages:
                    for wired in stage:
                        wired.guard.revise()
        return cleaned

    def _checked(self, chunk: ArrayLike) -> np.ndarray:
        x, count = np.asarray(chunk), len(self.ch_names)
        if x.dtype.kind not in "fiu":
            raise TypeError(f"A chunk must be an array of real numbers, not of {x.dtype}.")
        if x.ndim == 2 and len(x) == count:
            return x
        advice = "Pass every channel of the fitted recording, in the order of live.ch_names."
        if x.shape == (count,):
            advice = "For a single sample, pass chunk[:, None]."
        elif x.ndim == 2 and x.shape[1] == count:
            advice = "If it is samples × channels, as LSL gives it, pass chunk.T."
        raise ValueError(f"A chunk must have the shape ({count}, samples), not {x.shape}. {advice}")

    def _between_ticks(self, given: np.ndarray) -> np.ndarray:
        x, lost = self._intake(given)
        removed, rebuilt = np.zeros(x.shape), np.zeros((len(x), 1), bool)
        for stage, delays in zip(self._stages, self._delays, strict=True):
            # A rebuilt electrode keeps its slowest drift, which a spatial filter would spread.
            unknown = lost | rebuilt
            estimates = [w.guard.process(x[w.sources], unknown[w.sources]) for w in stage]
            x, lost, removed = (late(y) for late, y in zip(delays, (x, lost, removed), strict=True))
            for wired, estimate in zip(stage, estimates, strict=True):
                if wired.spread is not None:
                    estimate = wired.spread @ estimate
                estimate = estimate * ~lost[wired.targets]
                x[wired.targets] -= estimate
                removed[wired.targets] += estimate
                rebuilt[wired.sources, 0] |= getattr(wired.guard, "rebuilt", False)
        return self._given(given) - removed

    def __repr__(self) -> str:
        return (
            f"<LiveDenoiser | {len(self.ch_names)} channels at {self.sfreq:g} Hz, "
            f"{self.lag} samples ({1000 * self.lag / self.sfreq:.0f} ms) late>"
        )
