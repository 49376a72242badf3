"""The record of one model's pass over a recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..artifacts.kinds import EVENTS, KINDS
from ..signals.spans import merged
from ..support.messages import listed

_WORTH_NAMING_SECONDS = 0.5
#: A channel counts as rebuilt if it was so for this share of the task.
REBUILT = 0.25
_CHANNEL_FAULTS = {
    "flat": "flat",
    "loose": "loose",
    "marker": "a marker channel",
    "sensor": "a sensor or a counter",
    "ecg": "an ECG",
    "step": "shifted by a DC step",
    "bridged": "bridged",
    "clipped": "clipped",
    "missing": "missing",
    "bad": "annotated BAD",
    "stimulus": "hit by a pulse or a glitch",
}
_COMMON_FAULTS = {
    "clipped": "clipping",
    "loose": "loose electrodes",
    "missing": "missing samples",
    "movement": "movement",
    "stimulus": "stimulator pulses",
    "step": "DC steps",
    "tone": "a steady tone",
    "common": "a common-mode signal",
    "junk": "junk",
    "bad": "BAD spans",
}


def union(*parts: np.ndarray, gap: float = 1e-6) -> np.ndarray:
    """Spans in seconds, with those that touch, or lie less than `gap` apart, joined."""
    spans = [(a, b) for part in parts for a, b in part.tolist()]
    return np.array(merged(spans, gap)).reshape(-1, 2)


def plain(value: Any) -> Any:
    """`value` in the types that JSON holds. NaN becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def times_of(spans: np.ndarray) -> str:
    times = [f"{a:.1f}-{b:.1f}" if b - a >= 0.2 else f"{a:.2f}" for a, b in spans[:3]]
    return f"{', '.join(times)} s" + f" and {len(spans) - 3} more" * (len(spans) > 3)


def _rebuilt_text(rebuilt: dict[str, np.ndarray]) -> str:
    """The channels, longest first, each with its one span or else its total time."""
    seconds = {name: float(np.diff(spans).sum()) for name, spans in rebuilt.items()}
    phrases = [
        "{} at {:.1f}-{:.1f} s".format(name, *rebuilt[name][0])
        if len(rebuilt[name]) == 1
        else f"{name} for {seconds[name]:.1f} s"
        for name in sorted(seconds, key=lambda name: -seconds[name])
        if seconds[name] >= _WORTH_NAMING_SECONDS
    ]
    return listed(phrases, 6)


@dataclass(frozen=True, eq=False)
class SetAside:
    """Something that screening left out of calibration.

    Attributes
    ----------
    kind : str
        ``flat``, ``loose``, ``marker``, ``sensor``, ``ecg``, ``bridged``, ``clipped``,
        ``missing``, ``movement``, ``stimulus``, ``step``, ``tone``, ``common``, ``bad`` or
        ``junk``, which is no EEG at all, as when the cap was unplugged.
    channel : str | None
        The channel, or None for all.
    spans : ndarray, shape (n_spans, 2)
        Start and stop, in seconds from the first sample.
    """

    kind: str
    channel: str | None
    spans: np.ndarray

    @property
    def seconds(self) -> float:
        """The time that the spans cover."""
        return float(np.diff(self.spans).sum())

    def __str__(self) -> str:
        what = (
            _COMMON_FAULTS.get(self.kind, self.kind)
            if self.channel is None
            else f"{self.channel} is {_CHANNEL_FAULTS.get(self.kind, self.kind)}"
        )
        return f"{what} at {times_of(self.spans)}"

    def __repr__(self) -> str:
        return f"<SetAside | {self}>"


@dataclass(frozen=True, eq=False)
class Step:
    """What one model did. Times are seconds from the first sample, with epochs laid end to end.

    Attributes
    ----------
    model, artifact, sha256 : str
        The model's name, what it removes, and the hash of its card.
    guarded, fitted : bool
        Whether its guard ran, and whether with a calibration from ``fit``.
    strength : float
        The denoiser's ``strength``.
    channels : list of str
        The channels that it was given.
    outcome : 'removed' | 'absent' | 'unable'
        Whether it removed something, found no such artifact, or could not work.
    reason : str
        Why it removed nothing, from the whole or from a part. Empty otherwise.
    events : dict
        For blink, saccade, muscle, heartbeat or fault, the start and stop of each.
    patterns : dict
        Scalp patterns by name, with a value for each channel, or NaN if it was left out.
    facts : dict
        What else the guard measured. Like the patterns, it comes from the part of a long
        recording from which most was removed.
    power_kept : ndarray, shape (n_channels,)
        The share of each channel's power that is left, apart from drift and what was set
        aside. The rest was taken for artifact;
        :func:`~mne_denoise.audit` measures how much EEG is kept.
    removed : ndarray, shape (n_channels, n_bins)
        The RMS of what was subtracted, in the recording's unit, in equal bins of time.
    set_aside : list of SetAside
        What screening left out of calibration.
    parts : list of str
        The caps and sessions that were cleaned apart, if there were several.
    method : str
        Which network did what, in a sentence for a paper.
    references : list of str
        The sources of the network and of the guard.
    rebuilt : dict
        By channel, the spans in which it is now mostly predicted from the others. There it is no
        measurement.
    weights : 'built-in' | 'fine-tuned' | 'own'
        Whether the weights are this package's, were trained further, or are the user's.
    fall : dict
        The fall in ``db`` on the ``channel`` from which most was removed, in the artifact's own
        ``band_hz``, and whether only ``during_events``.
    """

    model: str
    artifact: str
    sha256: str
    guarded: bool
    fitted: bool
    strength: float
    channels: list[str]
    outcome: str
    reason: str
    power_kept: np.ndarray
    removed: np.ndarray
    events: dict[str, np.ndarray] = field(default_factory=dict)
    patterns: dict[str, np.ndarray] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    set_aside: list[SetAside] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    method: str = ""
    references: list[str] = field(default_factory=list)
    rebuilt: dict[str, np.ndarray] = field(default_factory=dict)
    weights: str = ""
    fall: dict[str, Any] = field(default_factory=dict)

    def found(self) -> str:
        """Say what was found.

        Returns
        -------
        text : str
            Such as "31 blinks, 4 saccades". Empty if the guard counts no events.
        """
        return ", ".join(
            counted(len(spans), EVENTS[kind].noun if kind in EVENTS else kind)
            for kind, spans in self.events.items()
            if len(spans)
        )

    def effect(self) -> str:
        """Say how much was removed.

        Returns
        -------
        text : str
            How far the artifact fell, by its own measure.
        """
        if not self.fall:
            # A log of format 1 or 2 has only the whole power.
            falls = -10 * np.log10(np.maximum(self.power_kept, 1e-12))
            return f"power fell by {falls.max():z.1f} dB at {self.channels[falls.argmax()]}"
        low, high = self.fall["band_hz"]
        what = f"power at {low:g}-{high:.0f} Hz" + " during these" * self.fall["during_events"]
        if KINDS[self.artifact].is_line and self.guarded:
            what = f"the peak at {(low + high) / 2:g} Hz"
        way = "fell" if self.fall["db"] >= 0 else "rose"
        return f"{what} {way} by {abs(self.fall['db']):.1f} dB at {self.fall['channel']}"

    def summary(self) -> str:
        """Say what the model did.

        Returns
        -------
        text : str
            The sentence that is logged.
        """
        if self.outcome != "removed":
            return f"{self.model}: removed nothing, because {self.reason}."
        found = f"found {self.found()}; " if self.found() else ""
        rest = f" It removed nothing from {self.reason}." if self.reason else ""
        rebuilt = f" It rebuilt {names}." if (names := _rebuilt_text(self.rebuilt)) else ""
        return f"{self.model}: {found}{self.effect()}.{rebuilt}{rest}"

    def __repr__(self) -> str:
        return f"<Step | {self.summary()}>"


def all_set_aside(steps: list[Step]) -> list[SetAside]:
    """What any of `steps` set aside, once."""
    spans: dict[tuple[str, str | None], list[np.ndarray]] = {}
    for item in (item for step in steps for item in step.set_aside):
        spans.setdefault((item.kind, item.channel), []).append(item.spans)
    return [SetAside(*key, union(*parts)) for key, parts in spans.items()]
