"""The record of one call: what was found, removed and set aside."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._version import __version__
from ..recordings.caps import caps_of
from ..recordings.clock import Clock
from ..recordings.instances import Instance, duration_of
from ..recordings.recording import cap_montage
from ..support.messages import Transcript, listed
from ..support.text import read_json
from .leftovers import Account, Leftovers
from .methods import methods_text
from .step import SetAside, Step, all_set_aside, plain, union
from .task import seconds_in, touched

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 4
_FORMAT = "mne_denoise log"
_MAX_FILE_BYTES = 2**28


@dataclass(frozen=True, eq=False)
class CleaningLog:
    """What :meth:`DeepDenoiser.apply` did. It comes from ``return_log=True``, or :meth:`load`.

    Attributes
    ----------
    steps : list of Step
        What each model did, in order.
    chain : list of dict
        The scanner steps that ran before the models, each with its ``step``, ``settings``,
        ``method`` and ``references``. The gradient's also has the ``onsets`` of the volumes.
    auto : bool
        Whether the models were chosen by ``"auto"``.
    notes, warnings : list of str
        The decisions that were logged, and the warnings that were issued.
    duration, sfreq : float
        The length of the result in seconds, with epochs laid end to end, and its rate.
    places : dict
        For each cleaned channel that has one, its direction from the centre of the head.
    version, mne_version : str
        The versions of this package and of MNE-Python.
    """

    steps: list[Step]
    chain: list[dict[str, Any]]
    auto: bool
    notes: list[str]
    warnings: list[str]
    duration: float
    sfreq: float
    places: dict[str, list[float]]
    version: str
    mne_version: str
    _clock: Clock
    # A log of format 1 has none.
    _leftovers: Leftovers | None = None

    def _settings(self, step: str) -> dict[str, Any]:
        """Those of a step of the scanner chain, or none if it did not run."""
        return next((one["settings"] for one in self.chain if one["step"] == step), {})

    @property
    def _account(self) -> Account | None:
        return self._leftovers.account if self._leftovers else None

    @property
    def _task(self) -> np.ndarray:
        return self._account.task if self._account else np.array([[0, self.duration]])

    @property
    def _marks(self) -> dict[str, np.ndarray]:
        return self._leftovers.spans if self._leftovers else {}

    @property
    def leftovers(self) -> mne.Annotations:
        """Artifact that is still in the result, named ``BAD_…``, ready to be set on it."""
        return self._clock.annotations(self._marks)

    @property
    def bads(self) -> list[str]:
        """The channels that are still bad in the result. Their faults are no ``leftovers``."""
        return list(self._leftovers.bads) if self._leftovers else []

    @property
    def bad_epochs(self) -> list[int]:
        """For ``cleaned.drop``: the epochs with ``leftovers`` or your BAD spans. None of a Raw."""
        if self._account:
            return list(self._account.bad_epochs)
        epochs = (np.arange(len(self._clock.starts))[:, None] + [0, 1]) * self._clock.length
        spoilt = touched(epochs, union(*self._marks.values())) & (len(epochs) > 1)
        return np.flatnonzero(spoilt).tolist()

    @property
    def usable(self) -> float:
        """The share of the task outside ``leftovers`` and your BAD spans. NaN in format 1.

        With no events, the task is the whole recording. An epoch counts whole or not at all.
        """
        if self._account:
            return self._account.usable
        marked = seconds_in(union(*self._marks.values())) if self._leftovers else np.nan
        return 1 - min(marked / self.duration, 1.0)

    @property
    def usable_before(self) -> float:
        """The share that was free of large artifact before cleaning. NaN in formats 1 and 2."""
        return self._leftovers.usable_before if self._leftovers else float("nan")

    @property
    def rebuilt(self) -> dict[str, np.ndarray]:
        """By channel, the start and stop in seconds of each span that the others now predict."""
        found = [item for step in self.steps for item in step.rebuilt.items()]
        return {name: union(*(x for n, x in found if n == name)) for name, _ in found}

    @property
    def _rebuilt_shares(self) -> dict[str, float]:
        """The share of the task for which each channel was rebuilt, the largest first."""
        task = self._task
        shares = {n: seconds_in(x, task) / seconds_in(task) for n, x in self.rebuilt.items()}
        return {name: shares[name] for name in sorted(shares, key=lambda name: -shares[name])}

    @property
    def _events(self) -> dict[str, np.ndarray]:
        """For each kind that was found, rows of (start, stop) in seconds from the first sample."""
        found = [item for step in self.steps for item in step.events.items() if len(item[1])]
        return {kind: np.vstack([x for k, x in found if k == kind]) for kind, _ in found}

    @property
    def annotations(self) -> mne.Annotations:
        """Blinks, saccades, muscle, heartbeats, volumes and faults, ready to set on the input."""
        onsets = [onset for step in self.chain for onset in step.get("onsets", [])]
        return self._clock.annotations(self._events | {"volume": np.outer(onsets, [1, 1])})

    @property
    def counts(self) -> dict[str, int]:
        """The number of events of each kind."""
        return {kind: len(spans) for kind, spans in self._events.items()}

    @property
    def set_aside(self) -> list[SetAside]:
        """What screening set aside, for any of the models."""
        return all_set_aside(self.steps)

    def methods(self) -> str:
        """Write the methods of a paper.

        Returns
        -------
        text : str
            A paragraph on the steps that did something, then its references, and then the versions,
            settings and hashes.
        """
        return methods_text([self])

    def plot(self, *, show: bool = True) -> Figure:
        """Show where and when each model removed something, and what was set aside.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            A row for each model, with its scalp patterns, and a row for screening.
        """
        from ..plots.log import plot_steps

        return plot_steps(self.steps, self.duration, self.places, show)

    def to_dict(self) -> dict[str, Any]:
        """Convert the log to plain types.

        Returns
        -------
        entries : dict
            What :meth:`save` writes.
        """
        entries = plain(asdict(self))
        entries["clock"] = entries.pop("_clock")
        # A log that was read from an earlier format is written in that format.
        left = {k: v for k, v in (entries.pop("_leftovers") or {}).items() if v is not None}
        version = 1 + sum(key in left for key in ("spans", "usable_before", "account"))
        for step in entries["steps"]:
            for key in ["weights", "fall"] * (version < 3) + ["rebuilt"] * (version < 2):
                del step[key]
        entries |= {"leftovers": left} if left else {}
        return {"format": _FORMAT, "format_version": version, **entries}

    @classmethod
    def from_dict(cls, entries: dict[str, Any]) -> CleaningLog:
        """Rebuild a log.

        Parameters
        ----------
        entries : dict
            The result of :meth:`to_dict`.

        Returns
        -------
        log : CleaningLog
            The log.
        """
        return _rebuilt(entries, "The dict")

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the log as JSON.

        Parameters
        ----------
        fname : path-like
            The file.
        overwrite : bool
            Whether to replace a file that exists.
        """
        path = Path(fname).expanduser()
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
        path.write_text(json.dumps(self.to_dict(), allow_nan=False) + "\n", "utf-8")

    @classmethod
    def load(cls, fname: str | os.PathLike[str]) -> CleaningLog:
        """Read a log.

        Parameters
        ----------
        fname : path-like
            A file from :meth:`save`.

        Returns
        -------
        log : CleaningLog
            The log.
        """
        path = Path(fname).expanduser()
        return _rebuilt(read_json(path, _MAX_FILE_BYTES), str(path))

    def __repr__(self) -> str:
        lines = [
            *(step["method"] for step in self.chain),
            *(step.summary() for step in self.steps),
            *(f"Set aside: {item}." for item in self.set_aside[:8]),
        ]
        if len(self.set_aside) > 8:
            lines.append(f"See .set_aside for {len(self.set_aside) - 8} more.")
        if self._leftovers:
            causes = [name for name, x in self._marks.items() if touched(x, self._task).any()]
            before = f", from {self.usable_before:.0%}" * bool(np.isfinite(self.usable_before))
            left = f"; left: {', '.join(causes).replace('BAD_', '')}" * bool(causes)
            what = "time" if seconds_in(self._task) > self.duration - 1 else "task"
            lines.append(f"Usable: {self.usable:.0%} of the {what}{before}{left}.")
            lines += self._account.remarks() if self._account else []
            lines += [f"Still bad: {listed(self.bads)}."] * bool(self.bads)
        lines.append("How much EEG was kept is measured by audit().")
        head = f"<CleaningLog | {self.duration:.1f} s at {self.sfreq:g} Hz"
        return "\n  ".join([head, *lines]) + ">"


def make_log(
    cleaned: Instance,
    clock: Clock,
    chain: list[dict[str, Any]],
    steps: list[Step],
    auto: bool,
    transcript: Transcript,
    leftovers: Leftovers,
) -> CleaningLog:
    """The log of a call that gave `cleaned`. `clock` is that of the input."""
    names, places = cleaned.ch_names, {}
    picks = np.flatnonzero(np.isin(names, [name for step in steps for name in step.channels]))
    for cap in caps_of(cleaned.info, picks):
        for pick, place in zip(cap.picks, cap_montage(cleaned.info, cap).places, strict=True):
            if np.isfinite(place).all():
                places[names[pick]] = place.tolist()
    return CleaningLog(
        steps,
        chain,
        auto,
        transcript.notes,
        transcript.warnings,
        duration_of(cleaned),
        float(cleaned.info["sfreq"]),
        places,
        __version__,
        mne.__version__,
        clock,
        leftovers,
    )


def _spans(rows: Any) -> np.ndarray:
    return np.array(rows, float).reshape(-1, 2)


def _step(entries: dict[str, Any]) -> Step:
    count = len(entries["channels"])
    removed = np.array(entries["removed"], float)
    arrays: dict[str, Any] = {
        "power_kept": np.array(entries["power_kept"], float).reshape(count),
        "removed": removed.reshape(count, -1 if count else 1),
        "events": {kind: _spans(rows) for kind, rows in entries["events"].items()},
        "rebuilt": {name: _spans(rows) for name, rows in entries.get("rebuilt", {}).items()},
        "patterns": {k: np.array(v, float).reshape(count) for k, v in entries["patterns"].items()},
        "set_aside": [
            SetAside(item["kind"], item["channel"], _spans(item["spans"]))
            for item in entries["set_aside"]
        ],
    }
    return Step(**entries | arrays)


def _rebuilt(entries: dict[str, Any], origin: str) -> CleaningLog:
    kind, version = entries.get("format"), entries.get("format_version")
    if kind != _FORMAT or not isinstance(version, int | float):
        raise ValueError(f"{origin} is not a cleaning log. Give one that log.save wrote.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{origin} is a log of the newer format version {version}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade mne-denoise-deep."
        )
    try:
        built: dict[str, Any] = {
            "_clock": Clock(**entries["clock"]),
            "steps": list(map(_step, entries["steps"])),
            "_leftovers": None,
        }
        if version > 1:
            left = entries["leftovers"]
            marks = {name: _spans(rows) for name, rows in left["spans"].items()}
            account = left["account"] if version > 3 else None
            if account is not None:
                times = {key: _spans(account[key]) for key in ("task", "uncertain", "brain")}
                account = Account(**account | times)
            before = left.get("usable_before", np.nan)
            built["_leftovers"] = Leftovers(marks, list(left["bads"]), before, account)
        log = CleaningLog(*((entries | built)[field.name] for field in fields(CleaningLog)))
        # Reading every field now makes damage show here, and not in a later call.
        _ = repr(log), log.methods(), log.annotations, log.leftovers, log.bad_epochs
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"{origin} is a damaged log ({error!r}). Clean the recording again to get a new one."
        ) from None
    return log
