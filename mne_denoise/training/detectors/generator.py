"""Made-up recordings, to which a detector's recipe adds its own artifact.

`drafts` draws the cap, the reference, the brain's activity and its size. `recorded` draws what the
amplifier and the user did: the band, which also stands for the rate, the polarity and the epochs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from ...signals.head import spread
from ...signals.timeline import Timeline
from ...simulation.parts import Rng, bump, log_uniform
from .pathology import infant_bursts, patient_activity, read_seizures
from .people import Person
from .scenes import Scene, brain_waves, coloured, draw_scene

_RECORDINGS_IN_SCENE, _WAVES_OF_EACH_ENTRY = 3, 40
# The SD of the ongoing EEG, against which the recipes state the sizes of their artifacts.
# Children's is twice an adult's.
_EEG_SIZES = (0.7, 2.0)
_OF_SLEEP = ("k_complexes", "slow_waves", "polyphasic")


@dataclass(frozen=True)
class Plan:
    """What differs from one detector's recordings to another's."""

    sfreq: float
    seconds: int
    #: The lengths of epochs in seconds, each of which divides `seconds`.
    epochs: tuple[float, ...]
    #: Kinds of brain event, each as often as it is listed, and the largest peak of a kind.
    events: list[str]
    largest: Callable[[str, Scene], float]
    #: The shares of the scenes that have real EEG, and of the recordings that are a patient's.
    real: float
    patients: float
    #: The share of the scenes that are an infant's.
    infants: float = 0.08
    #: The shares of the events that are frontal, and that lie right under one electrode.
    frontal: float = 0.0
    focal: float = 0.0
    suits: Callable[[Scene], bool] = lambda scene: True
    #: A share of the scenes that must have one to three channels, beside those that happen to.
    sparse: float = 0.0
    #: If given, each recording has its own length, from about this many seconds to `seconds`.
    shortest: float | None = None

    @property
    def n_times(self) -> int:
        return round(self.seconds * self.sfreq)

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.n_times) / self.sfreq

    @property
    def freqs(self) -> np.ndarray:
        return fft.rfftfreq(self.n_times, 1 / self.sfreq)

    def span(self, rng: Rng, x: np.ndarray) -> tuple[EllipsisType, slice]:
        """The index of a random excerpt of `x`."""
        start = rng.integers(x.shape[-1] - self.n_times)
        return ..., slice(start, start + self.n_times)

    def for_one(self, rng: Rng, person: Person | None) -> "Plan":
        """With one recording's length: whole epochs, and less than the person has."""
        if self.shortest is None:
            return self
        longest = (person.x.shape[1] - 1) / self.sfreq if person else np.inf
        seconds = min(log_uniform(rng, self.shortest, self.seconds), longest)
        return replace(self, seconds=int(seconds - seconds % max(self.epochs, default=1)))


class Banks:
    """What recordings are made of: groups of people with their weights, and real artifacts."""

    def __init__(
        self,
        plan: Plan,
        data: Path,
        split: str,
        rng: Rng,
        groups: list[tuple[list[Person], float]],
        **artifacts: list,
    ) -> None:
        self.plan, self.artifacts = plan, artifacts
        self.groups = [people for people, weight in groups if people and weight]
        self.weights = np.array([weight for people, weight in groups if people and weight])
        self.seizures = read_seizures(data, split, plan.sfreq) if plan.patients else []
        self.waves = {
            kind: brain_waves(rng, [kind], count, plan.n_times, plan.sfreq)
            for kind in dict.fromkeys(plan.events)
            for count in [_WAVES_OF_EACH_ENTRY * plan.events.count(kind)]
        }

    def artifact(self, rng: Rng, name: str, share: float) -> Any:
        """A real one this share of the time, if the data folder gave any, and otherwise None."""
        bank = self.artifacts[name]
        return bank[rng.integers(len(bank))] if bank and rng.random() < share else None


@dataclass(frozen=True)
class Draft:
    """The brain in the channels. `own` is the artifact that a real `person` had, on the cap."""

    plan: Plan
    scene: Scene
    person: Person | None
    own: np.ndarray | None
    ongoing: np.ndarray
    events: np.ndarray
    #: A patient's or an infant's, with a peak of about one. Zero in a healthy adult.
    pathology: np.ndarray


def slowed(rng: Rng, plan: Plan, x: np.ndarray) -> np.ndarray:
    """Waking rhythms played at the pace of theta and delta, for want of real sleep to train on."""
    length = int(plan.n_times / log_uniform(rng, 1.5, 8))
    part = Timeline.of(plan.sfreq, [length]).band(x[:, :length], 3, None)
    return fft.idct(fft.dct(part), n=plan.n_times) * (plan.n_times / length)


def _events(rng: Rng, banks: Banks, plan: Plan, scene: Scene) -> np.ndarray:
    x = np.zeros((len(scene.derivation), plan.n_times))
    for kind in rng.choice(plan.events, rng.choice([0, 1, 1, 2, 3, 4])):
        wave = np.roll(rng.choice(banks.waves[kind])[: plan.n_times], rng.integers(plan.n_times))
        wave = wave * log_uniform(rng, 0.8, plan.largest(kind, scene))
        broad = 0.5 if kind in _OF_SLEEP else 0.15
        pattern, later = (
            scene.brain_pattern(rng, rng.random() < plan.frontal, broad) for _ in range(2)
        )
        if rng.random() < plan.focal:
            pattern = scene.under_electrode(rng)
        elif len(x) < 8:
            # On a few channels, the event is in the ones that were recorded.
            wave /= max(np.abs(pattern).max(), 0.25)
        x += np.outer(pattern, wave)
        if rng.random() < 0.3:
            # Waves travel over the cortex, so some reach a second place a little later.
            lag = round(rng.uniform(0.015, 0.11) * plan.sfreq)
            x += np.outer(rng.uniform(0, 0.6) * later, np.roll(wave, lag))
    return x


def _draft(rng: Rng, banks: Banks, scene: Scene, person: Person | None) -> Draft:
    plan, count, own = banks.plan.for_one(rng, person), len(scene.derivation), None
    x = scene.background(rng, plan.n_times, plan.sfreq)
    if person:
        span = plan.span(rng, person.x)
        eeg, own = person.x[span], None if person.artifact is None else person.artifact[span]
        x = scene.record(eeg) + x * rng.uniform(0.15, 0.7) ** 2
        if rng.random() < 0.16:
            x += scene.record(slowed(rng, plan, eeg)) * log_uniform(rng, 1, 6)
    # Each electrode and its amplifier add a little noise.
    sizes = log_uniform(rng, 0.02, 0.35) * np.exp(rng.normal(0, rng.uniform(0.1, 0.5), (count, 1)))
    x += sizes * coloured(rng, count, plan.n_times, (plan.freqs + 0.2) ** -rng.uniform(0.1, 1.1))
    events, pathology = _events(rng, banks, plan, scene), np.zeros_like(x)
    if scene.infant:
        pathology = infant_bursts(rng, scene, plan.n_times, plan.sfreq)
    elif rng.random() < plan.patients:
        pathology = patient_activity(rng, scene, banks.seizures, plan.n_times, plan.sfreq)
        events *= rng.random() < 0.5
    return Draft(plan, scene, person, own, x * log_uniform(rng, *_EEG_SIZES), events, pathology)


def drafts(rng: Rng, banks: Banks, scenes: int) -> Iterator[Draft]:
    """A few recordings in each scene, on a real corpus's cap or on a made-up one."""
    for _ in range(scenes):
        shares = banks.weights / banks.weights.sum()
        people = banks.groups[rng.choice(len(shares), p=shares)] if banks.groups else []
        real = rng.random() < banks.plan.real and bool(people)
        made_up = spread(round(log_uniform(rng, 20, 130)), rng.uniform(-0.2, 0.3))
        cap, infant = people[0].places if real else made_up, rng.random() < banks.plan.infants
        most = 3 if banks.plan.sparse and rng.random() < banks.plan.sparse else len(cap)
        scene = draw_scene(rng, cap, infant)
        while len(scene.derivation) > most or not banks.plan.suits(scene):
            scene = draw_scene(rng, cap, infant)
        for index in rng.integers(len(people) or 1, size=_RECORDINGS_IN_SCENE):
            yield _draft(rng, banks, scene, people[index] if real else None)


def recorded(rng: Rng, plan: Plan, parts: np.ndarray) -> tuple[np.ndarray, Timeline, float]:
    """The `parts` of a recording, all treated alike, their timeline, and the low-pass in Hz."""
    narrow = rng.uniform(max(15, plan.sfreq / 7), 50)
    lowpass = rng.choice([narrow, rng.uniform(50, 100), np.inf], p=[0.3, 0.4, 0.3])
    freqs = np.arange(plan.n_times) / (2 * plan.seconds)  # of a cosine transform
    gain = 1 / np.sqrt(1 + (freqs / lowpass) ** rng.choice([4, 8, 40]))
    if rng.random() < 0.3:
        gain *= 1 - bump(freqs, rng.choice([50, 60]), rng.uniform(0.5, 3))
    parts = fft.idct(fft.dct(parts) * gain) * (-1 if rng.random() < 0.06 else 1)
    if (kind := rng.random()) < 0.4:
        # Amplifiers filter causally, and a steep high-pass makes a blink ring.
        order, edge = rng.choice([1, 1, 1, 2, 4, 6]), log_uniform(rng, 0.1, 2.2)
        sos = signal.butter(order, edge, "high", fs=plan.sfreq, output="sos")
        parts = signal.sosfilt(sos, parts)
    elif kind < 0.7:
        edge = log_uniform(rng, 0.1, 1.2)
        parts = Timeline.of(plan.sfreq, [plan.n_times]).band(parts, edge, None)
    is_epoched = rng.random() < 0.1 and plan.epochs
    length = round(rng.choice(plan.epochs) * plan.sfreq) if is_epoched else plan.n_times
    timeline = Timeline.of(plan.sfreq, [length] * (plan.n_times // length))
    parts = timeline.map(lambda part: part - part.mean(-1, keepdims=True), parts.astype(np.float32))
    return parts, timeline, min(lowpass, plan.sfreq / 2)


def episodes(rng: Rng, plan: Plan) -> np.ndarray:
    """From 0 to 1: throughout, from or until some moment, or now and then."""
    kind, times = rng.random(), plan.times
    if kind < 0.4:
        return np.ones(len(times))
    on = np.zeros(len(times))
    seconds = rng.uniform(8, 30) if kind < 0.6 else log_uniform(rng, 0.5, 6)
    for start in rng.uniform(-seconds / 2, times[-1], 1 if kind < 0.6 else rng.integers(1, 5)):
        on[(start < times) & (start + seconds > times)] = 1
    return ndimage.uniform_filter1d(on, int(log_uniform(rng, 1, 60)))


def tension(rng: Rng, plan: Plan, count: int) -> np.ndarray:
    """Muscle in a quarter of the recordings, for the detectors that must leave it alone."""
    sizes = np.exp(rng.normal(-1.4, 1.1, (count, 1))) * (rng.random() < 0.25)
    return sizes * episodes(rng, plan) * coloured(rng, count, plan.n_times, plan.freqs**1.5)


def hum(rng: Rng, plan: Plan, count: int, freq: float) -> np.ndarray:
    """A machine's steady line and its harmonic, at another size and phase in each channel."""
    phase = 2 * np.pi * freq * plan.times
    waves = [np.cos(phase), np.sin(phase), rng.random() ** 3 * np.cos(2 * phase)]
    return rng.normal(0.5, 1, (count, 3)) @ waves
