"""What is left in a result: the spans and channels that are spoilt, and what they cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ..artifacts.kinds import KINDS
from ..recordings.clock import Clock
from ..recordings.instances import Instance, duration_of
from .step import times_of, union
from .task import FEWEST_TRIALS, outside, rejected, seconds_in, task_of, touched, trials_of

# Marks closer than this many seconds are one, since no trial fits between them.
_GAP_SECONDS = 0.5
# A channel that spoils this share of the trials is listed as bad if that saves a larger share of
# them than it is of the channels, and at least the second share. The third limits their number.
_OFTEN, _LEAST_SAVED, _MOST_BAD = 0.15, 0.02, 0.25
# One that is itself faulty in this share of the trials is bad in any case.
_ALWAYS = 0.9
_FAULTS = {"flat", "missing", *(name for name, kind in KINDS.items() if kind.repairs)}
# Such artifact reaches every electrode, so dropping those at which it is largest would hide it.
_WIDESPREAD = {name for name, kind in KINDS.items() if not (kind.repairs or kind.broadband)}
# A large wave that other electrodes share counts even on a bad one.
_SHARED = "uncertain"

#: Spans in seconds, by cause and channel, or None for all channels.
Spoilt = dict[tuple[str, int | None], list[np.ndarray]]


@dataclass(frozen=True)
class Account:
    """What the marks and the user's BAD spans leave of the `task`, and where that is in doubt."""

    task: np.ndarray
    #: Marks on what may be brain activity, and large waves that were taken for it and not marked.
    uncertain: np.ndarray
    brain: np.ndarray
    #: Shares of the task: outside all BAD spans, and under those that were there before.
    usable: float
    annotated: float
    trials: int
    usable_trials: int
    bad_epochs: list[int]
    #: What a value of one was taken to stand for.
    volts: float

    def remarks(self) -> list[str]:
        """What a reader must know before believing the figures."""
        lines = [f"{self.annotated:.0%} was already annotated BAD."] * (self.annotated >= 0.005)
        if len(self.uncertain):
            lines.append(
                f"In doubt: {seconds_in(self.uncertain):.1f} s of the marks lie on waves that may "
                "be brain activity, such as discharges, K-complexes or bursts. Look at "
                f"{times_of(self.uncertain)}."
            )
        if len(self.brain):
            lines.append(
                f"Not marked: {seconds_in(self.brain):.1f} s of large waves look like a rhythm, "
                f"slow waves or a seizure, at {times_of(self.brain)}."
            )
        if self.volts != 1:
            lines.append(f"The values are no volts: 1 was read as {self.volts:.2g} V.")
        return lines


@dataclass(frozen=True)
class Leftovers:
    """`spans` are in seconds, by the name of their annotation. The `bads`' own faults add none."""

    spans: dict[str, np.ndarray]
    bads: list[str]
    #: The share of the task that held neither these nor any large artifact that was removed.
    usable_before: float = float("nan")
    #: A log of format 2 or 3 has none.
    account: Account | None = None

    def mark(self, inst: Instance) -> None:
        """Add the spans to the annotations of the judged `inst`, and the channels to its bads."""
        inst.info["bads"] += [name for name in self.bads if name not in inst.info["bads"]]
        new = Clock.of(inst).annotations(self.spans)
        if isinstance(inst, mne.io.BaseRaw):
            # Without a date, its own annotations count from sample zero and the clock does not.
            first = 0.0 if inst.info["meas_date"] else inst.first_time
            inst.annotations.append(new.onset + first, new.duration, new.description)
        elif len(new):
            old = inst.annotations
            if old is not None and len(old):
                new = old.copy().append(new.onset, new.duration, new.description)
            inst.set_annotations(new, on_missing="ignore", verbose="error")


def _joined(parts: list[np.ndarray], length: float) -> np.ndarray:
    """Without brief gaps, and never across the end of an epoch of this `length`."""
    times = union(*parts, gap=-np.inf)
    groups = np.split(times, np.flatnonzero(np.diff(times.mean(1) // length)) + 1)
    return np.vstack([union(group, gap=_GAP_SECONDS) for group in groups])


def _bad_channels(found: Spoilt, trials: np.ndarray, count: int) -> list[int]:
    """Those of `count` channels that it is better to lose than the `trials` that they spoil."""
    picks = sorted({pick for _, pick in found if pick is not None})
    own, faulty = np.zeros((2, len(picks), len(trials)), bool)
    lost = np.zeros(len(trials), bool)
    for (cause, pick), parts in found.items():
        spoilt = touched(trials, np.vstack(parts))
        if pick is None or cause in {*_WIDESPREAD, _SHARED}:
            lost |= spoilt
        else:
            own[picks.index(pick)] |= spoilt
            faulty[picks.index(pick)] |= spoilt & (cause in _FAULTS)
    always = faulty.sum(1) > _ALWAYS * len(trials)
    own = own[:, ~lost] & ~always[:, None]
    often = np.count_nonzero(own.sum(1) > _OFTEN * len(trials))
    worst = np.argsort(-own.sum(1), kind="stable")[: min(often, max(1, int(_MOST_BAD * count)))]
    price = max(1 / max(count, 1), _LEAST_SAVED) * len(trials)
    costs = [np.delete(own, worst[:n], 0).any(0).sum() + n * price for n in range(len(worst) + 1)]
    return sorted(picks[i] for i in [*np.flatnonzero(always), *worst[: np.argmin(costs)]])


def sum_up(
    inst: Instance,
    count: int,
    found: Spoilt,
    removed: Spoilt,
    waves: Spoilt,
    repetition_times: Sequence[float],
    volts: float,
) -> Leftovers:
    """From what was `found` in `count` channels, what had been `removed`, and how `waves` read."""
    duration, length = duration_of(inst), len(inst.times) / inst.info["sfreq"]
    conditions, given = trials_of(inst, repetition_times), rejected(inst)
    task, is_raw = task_of(inst, conditions), isinstance(inst, mne.io.BaseRaw)
    trials = np.unique(np.vstack([np.empty((0, 2)), *conditions.values()]), axis=0)
    # With no task, each second stands for a trial. A break that is set aside condemns no channel.
    few = is_raw and len(trials) < FEWEST_TRIALS
    cells = np.arange(duration)[:, None] + [0, 1] if few else trials
    cells = cells[~touched(cells, union(given, *found.get(("junk", None), [])))]

    def left(spoilt: Spoilt) -> tuple[dict[str, np.ndarray], list[int], np.ndarray, float]:
        bads, by_cause = _bad_channels(spoilt, cells, count), dict[str, list[np.ndarray]]()
        for (cause, pick), parts in spoilt.items():
            if pick not in bads or cause == _SHARED or len(bads) == count:
                by_cause.setdefault(f"BAD_{cause}", []).extend(parts)
        marks = {name: _joined(parts, length) for name, parts in sorted(by_cause.items())}
        unusable = np.vstack([given, *marks.values()])
        # MNE drops a trial that reaches beyond the recording, and an epoch as a whole.
        lost = touched(trials, unusable) | (trials[:, 0] < 0) | (trials[:, 1] > duration + 1e-6)
        usable = 1 - seconds_in(unusable if is_raw else trials[lost], task) / seconds_in(task)
        return {k: v for k, v in marks.items() if len(v)}, bads, lost, max(0.0, usable)

    marks, bads, lost, usable = left(found)
    before = left({key: found.get(key, []) + removed.get(key, []) for key in found | removed})[3]
    uncertain, brain = (
        union(
            *(x for (k, pick), own in waves.items() if k == name and pick not in bads for x in own)
        )
        for name in ("uncertain", "brain")
    )
    marked, breaks = union(*marks.values()), outside(task, duration)
    account = Account(
        task,
        outside(union(outside(uncertain, duration), outside(marked, duration), breaks), duration),
        outside(union(outside(brain, duration), marked, breaks), duration),
        usable,
        seconds_in(given, task) / seconds_in(task),
        len(trials),
        int(np.sum(~lost)),
        [] if is_raw else np.flatnonzero(lost).tolist(),
        volts,
    )
    return Leftovers(marks, [inst.ch_names[i] for i in bads], min(before, usable), account)
