"""The experiment in a recording: its events, its trials, and the time that it takes.

Spans are rows of (start, stop) in seconds from the first sample, with epochs laid end to end.
"""

import re
from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np

from ..artifacts.kinds import EVENTS
from ..fmri.markers import has_volume_markers, read_hints, trigger_changes
from ..recordings.instances import Instance, duration_of
from .step import union

#: Seconds before and after an event.
TRIAL = (0.2, 0.8)
# A kind of event counts from the first number on, and the events make a task from the second.
_FEWEST_EVENTS, FEWEST_TRIALS = 3, 10
# A name that says nothing, such as 'Stimulus/S  1'.
_CODE = re.compile(r"(\w+/)?[A-Z]?\s*[\d.]+")
_NO_STIMULUS = re.compile(
    rf"^(bad|edge|boundary|new segment|sync|volume)|(^|/)(r|qrs|{'|'.join(EVENTS)})$", re.IGNORECASE
)
# Markers whose spacing is this close to the TR, as a share of it, mark volumes.
_AT_THE_TR = 0.02
# A break lasts this many seconds, and this many times the usual wait for an event.
_BREAK_SECONDS, _BREAK_WAITS = 10.0, 3.0


def stimuli_of(raw: mne.io.BaseRaw, repetition_times: Sequence[float]) -> dict[str, np.ndarray]:
    """The samples of each kind of event, from annotations and trigger channels, each event once."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    samples = np.round((notes.onset - raw.first_time) * sfreq).astype(int)
    found = {str(name): samples[notes.description == name] for name in np.unique(notes.description)}
    for row in mne.pick_types(raw.info, stim=True):
        changes, codes = trigger_changes(raw, row)
        rising = np.diff(codes, prepend=np.inf) > 0
        # An analogue channel has a new code at almost every sample.
        if rising.sum() < duration_of(raw) * 10:
            found |= {f"{c:g}": changes[rising & (codes == c)] for c in np.unique(codes[rising])}
    # Names that differ only in a number are counted together, so that a rare condition stays.
    sizes = Counter(re.sub(r"[\s\d]", "", name) for name in found for _ in found[name])
    stimuli = {}
    taken = read_hints(raw, None).markers.round() if has_volume_markers(raw) else np.empty(0)
    # A table of events repeats the file's markers, under names that say more.
    for name in sorted(found, key=lambda n: (bool(_CODE.fullmatch(n)), "/" in n, -len(found[n]))):
        onsets = np.unique(found[name])
        if sizes[re.sub(r"[\s\d]", "", name)] < _FEWEST_EVENTS or _NO_STIMULUS.search(name):
            continue
        spacing = np.median(np.diff(onsets)) / sfreq if len(onsets) > 1 else 0
        is_volume = np.isclose(spacing, repetition_times, _AT_THE_TR).any()
        if not is_volume and np.isin(onsets, taken).mean() < 0.9:
            stimuli[name] = onsets
            taken = np.concatenate([taken, onsets - 1, onsets, onsets + 1])
    return stimuli


def trials_of(inst: Instance, repetition_times: Sequence[float] = ()) -> dict[str, np.ndarray]:
    """Each condition's trials, on the samples that `mne.Epochs` takes."""
    sfreq = inst.info["sfreq"]
    if not isinstance(inst, mne.io.BaseRaw):
        spans = (np.arange(len(inst))[:, None] + [0, 1]) * len(inst.times) / sfreq
        return {name: spans[inst.events[:, 2] == code] for name, code in inst.event_id.items()}
    window = [-round(TRIAL[0] * sfreq), round(TRIAL[1] * sfreq) + 1]
    stimuli = stimuli_of(inst, repetition_times)
    return {name: (onsets[:, None] + window) / sfreq for name, onsets in stimuli.items()}


def task_of(inst: Instance, trials: dict[str, np.ndarray]) -> np.ndarray:
    """From the first trial to the last, without the breaks. With few or none, the whole."""
    spans = np.unique(np.vstack([np.empty((0, 2)), *trials.values()]), axis=0)
    if len(spans) < FEWEST_TRIALS or not isinstance(inst, mne.io.BaseRaw):
        return np.array([[0, duration_of(inst)]])
    # A trial may hold several events, so the longer waits are those between trials.
    wait, notes = np.quantile(np.diff(spans[:, 0]), 0.75), inst.annotations
    spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + wait)
    lasting = _spans_of(inst)[np.isin(notes.description, list(trials))]
    task = union(spans, lasting, gap=max(_BREAK_SECONDS, _BREAK_WAITS * wait))
    return np.clip(task, 0, duration_of(inst))


def _spans_of(raw: mne.io.BaseRaw) -> np.ndarray:
    onsets = raw.annotations.onset - raw.first_time
    return np.column_stack([onsets, onsets + raw.annotations.duration])


def rejected(inst: Instance) -> np.ndarray:
    """What is annotated BAD. `mne.Epochs` rejects on each, even if it names one channel."""
    if isinstance(inst, mne.io.BaseRaw):
        names = inst.annotations.description
        return _spans_of(inst)[[name.lower().startswith("bad") for name in names]]
    # MNE also lists an annotation that ends where the epoch begins.
    start, epochs = inst.tmin + 1e-6, inst.get_annotations_per_epoch()
    bad = [any(n.lower().startswith("bad") and a + b > start for a, b, n in own) for own in epochs]
    return (np.flatnonzero(bad)[:, None] + [0, 1]) * len(inst.times) / inst.info["sfreq"]


def touched(trials: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Which `trials` overlap any of `spans`. One of no length counts if it lies inside."""
    begun = np.searchsorted(np.sort(spans[:, 0]), trials[:, 1] - 1e-6)
    return begun > np.searchsorted(np.sort(spans[:, 1]), trials[:, 0] + 1e-6)


def outside(spans: np.ndarray, duration: float) -> np.ndarray:
    """The rest of a recording of this `duration`."""
    rest = np.clip([0, *union(spans).ravel(), duration], 0, duration).reshape(-1, 2)
    return rest[np.diff(rest)[:, 0] > 1e-6]


def seconds_in(spans: np.ndarray, within: np.ndarray | None = None) -> float:
    """The time that `spans` cover, or that they cover of those `within`."""
    if within is None:
        return float(np.diff(union(spans)).sum())
    return max(0.0, seconds_in(spans) + seconds_in(within) - seconds_in(union(spans, within)))
