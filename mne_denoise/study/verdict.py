"""Say in plain words whether a recording can be used, and whether its EEG is still there."""

from dataclasses import dataclass
from typing import Any

from ..cleaning.log import CleaningLog
from ..cleaning.step import REBUILT, counted, plain
from ..cleaning.task import seconds_in
from ..evaluation.audit_result import Audit
from ..support.messages import listed

#: A recording's `figures` and `audit`, as a study stores them. Earlier formats lack some.
Record = dict[str, Any]

TONES = ("good", "check", "poor")
# The least for the first two tones. Of the EEG, a loss of 5% is less than an ERP's usual error of
# measurement, and one of 20% would change what a study concludes.
_USABLE, _SOUND_CHANNELS = (0.9, 0.7), (0.9, 0.75)
_KEPT, _KEPT_ANYWHERE = (0.95, 0.8), (0.85, 0.65)
# More than was put in, beyond the audit's own error, means that the cleaning is unsteady.
_MOST_KEPT = 1.1
# A verdict is in doubt if most of its marks are, and these cover this share of the time.
_LEAST_DOUBT = 0.02


@dataclass(frozen=True)
class Finding:
    """One half of a verdict, or its channels. `grade` indexes `TONES`."""

    name: str
    grade: int
    text: str
    in_doubt: bool = False


def figures_of(log: CleaningLog, audit: Audit | None) -> dict[str, Any]:
    """What a verdict rests on."""
    account, shares, seconds = log._account, log._rebuilt_shares, seconds_in(log._task)
    assert account is not None, "only logs of earlier formats lack it"
    return {
        "usable_before": log.usable_before,
        "usable": log.usable,
        "trials": account.trials,
        "usable_trials": account.usable_trials,
        "task_seconds": seconds,
        "in_doubt": seconds_in(account.uncertain) / seconds,
        "remarks": account.remarks(),
        "channels": len({name for step in log.steps for name in step.channels}),
        "rebuilt": [name for name, x in shares.items() if x > REBUILT and name not in log.bads],
        "rebuilt_seconds": {name: x * seconds for name, x in shares.items() if x},
        "still_bad": log.bads,
    } | plain({"eeg_kept": audit.overall, "worth": audit.worth} if audit else {})


def _grade(share: float, least: tuple[float, float]) -> int:
    # Rounded as it is shown, so that the words never contradict the figures.
    return sum(round(share, 2) < limit for limit in least)


def _usable(figures: dict[str, Any]) -> Finding:
    share, trials = figures["usable"], figures["trials"]
    rounded = min(share, 0.99) if share < 1 else 1  # Only all of it is 100%.
    text = f"{rounded:.0%} of the time is usable, from {figures['usable_before']:.0%}"
    if trials:
        share = min(share, figures["usable_trials"] / trials)
        text += f", and so are {figures['usable_trials']} of {counted(trials, 'trial')}"
    doubt = figures.get("in_doubt", 0)
    doubtful = doubt > max(_LEAST_DOUBT, (1 - figures["usable"]) / 2)
    text = " ".join([f"{text}.", *figures.get("remarks", ())])
    return Finding("usable", max(_grade(share, _USABLE), doubtful), text, doubtful)


def _channels(figures: dict[str, Any]) -> Finding:
    seconds, bads = figures.get("rebuilt_seconds", {}), figures["still_bad"]
    rebuilt = [f"{name} for {x:.1f} s" for name, x in seconds.items()] or figures["rebuilt"]
    lists = {"Rebuilt from other channels, and there no measurement": rebuilt, "Still bad": bads}
    text = " ".join(f"{words}: {listed(names, 8)}." for words, names in lists.items() if names)
    sound = 1 - len([*figures["rebuilt"], *bads]) / max(1, figures["channels"])
    grade = max(_grade(sound, _SOUND_CHANNELS), int(bool(bads)))
    return Finding("channels", grade, text or "No channel is still bad, or was rebuilt.")


def _kept(audit: dict[str, Any]) -> Finding:
    places = {f"in the {band} band": share for band, share in audit["kept"].items()}
    places |= {f"at the {region} channels": share for region, share in audit["regions"].items()}
    overall = audit["overall"]
    place, lowest = min(places.items(), key=lambda item: item[1], default=("overall", overall))
    text = f"{overall:z.0%} of the EEG was kept, and least {place} ({lowest:z.0%})."
    if audit.get("worth") is not None:
        worth = "One cleaned trial is worth {:.2f} uncleaned ones (95% interval {:.2f}-{:.2f})."
        text += " " + worth.format(audit["worth"], *audit["worth_interval"])
    if overall > _MOST_KEPT:
        return Finding("kept", 2, f"{text} The cleaning is unsteady: look for noisy channels.")
    grade = max(_grade(overall, _KEPT), _grade(lowest, _KEPT_ANYWHERE))
    return Finding("kept", grade, text + " A lower strength keeps more." * (grade == 2))


def judge(record: Record) -> list[Finding]:
    figures = record.get("figures", {})
    found = [_usable(figures), _channels(figures)] if "usable" in figures else []
    return found + ([_kept(record["audit"])] if "audit" in record else [])


def flags(record: Record) -> list[Finding]:
    """Why a recording needs a look."""
    return [finding for finding in judge(record) if TONES[finding.grade] == "poor"]


def headline(findings: list[Finding]) -> str:
    grades = {finding.name: finding.grade for finding in findings}
    use = (
        "This recording is usable",
        "This recording is mostly usable",
        "Much of this recording is not usable",
    )
    kept = (
        "its EEG is still there",
        "most of its EEG is still there",
        "cleaning took part of its EEG",
    )
    first = max(grades["usable"], grades["channels"])
    doubt = ". What was marked may be brain activity" * any(f.in_doubt for f in findings)
    if "kept" not in grades:
        return f"{use[first]}; the EEG kept was not measured{doubt}"
    joint = "but" if (first == 2) != (grades["kept"] == 2) else "and"
    return f"{use[first]}, {joint} {kept[grades['kept']]}{doubt}"
