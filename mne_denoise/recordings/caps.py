"""Tell the caps of several people apart in one recording, by the names of their channels."""

import re
from dataclasses import dataclass

import mne
import numpy as np

from .channels import channel_kinds, electrode

# Fp1_S1, or Fp1-0 as MNE numbers a repeated name; then S1_Fp1, or 1-A1.
_TAGGED = (r"(?P<stem>.+)[\s_:.-](?P<tag>\w+)", r"(?P<tag>[^\W_]+)[\s_:.-](?P<stem>.+)")
_TEN_TWENTY = r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOI])(\d\d?|Z)H?"
# Caps share at least this much of the smaller one's electrodes.
_SHARED = 0.8


@dataclass(frozen=True)
class Cap:
    """One person's channels, their names without the person's tag, and whose others are not.

    `sensors` are picks that are no EEG, though a calibration of an earlier release holds them.
    """

    tag: str
    picks: np.ndarray
    names: list[str]
    foreign: frozenset[str] = frozenset()
    sensors: tuple[int, ...] = ()


def _split(name: str, form: str) -> tuple[str, str]:
    match = re.fullmatch(form, name)
    return (match["tag"], match["stem"]) if match else ("", name)


def _reading(names: list[str], form: str) -> tuple[float, set[str]]:
    """The tags under which the same electrodes recur, if they cover nearly all of `names`.

    They come after the share of those electrodes that have 10-20 names.
    """
    stems: dict[str, set[str]] = {}
    for tag, stem in (_split(name, form) for name in names):
        stems.setdefault(tag, set()).add(stem)
    largest = max(stems.values(), key=len, default=set())
    tags = {t for t, own in stems.items() if len(own & largest) >= max(2, _SHARED * len(own))}
    covered = sum(len(stems[tag]) for tag in tags) >= _SHARED * len(names)
    # A_1 to A_32 and B_1 to B_32 are banks of one cap: neither half names an electrode.
    named = any(re.search(r"[A-Za-z].*[\dzZ]", stem) for stem in largest)
    if len(tags) < 2 or not covered or not named:
        return -1, set()
    return float(np.mean([bool(re.fullmatch(_TEN_TWENTY, electrode(s))) for s in largest])), tags


def caps_of(info: mne.Info, picks: np.ndarray) -> list[Cap]:
    """The picked channels, grouped by person. Current source density stands apart from voltage."""
    names, kinds = info["ch_names"], channel_kinds(info)
    scalp = [name for name, kind in zip(names, kinds, strict=True) if kind in ("eeg", "csd")]
    # Read the other way round, each electrode would be a cap, and each person an electrode.
    readings = [(*_reading(scalp, form), form) for form in _TAGGED]
    _, tags, form = max(readings, key=lambda reading: (round(reading[0]), -len(reading[1])))
    split = [pair if (pair := _split(name, form))[0] in tags else ("", name) for name in names]
    groups: dict[tuple[str, bool], list[int]] = {}
    for pick in picks.tolist():
        groups.setdefault((split[pick][0], kinds[pick] == "csd"), []).append(pick)
    return [
        Cap(
            tag,
            np.array(rows),
            [split[row][1] for row in rows],
            frozenset(n for n, (t, _) in zip(names, split, strict=True) if t not in ("", tag)),
        )
        for (tag, _), rows in groups.items()
    ]
