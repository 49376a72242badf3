"""Made-up recordings whose electrode noise is known.

Real recordings are split into electrode noise and the rest by a formula, on their whole cap. That
noise is model-labelled. Simulated faults and brain events are then added, on a choice of channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, signal

from ...artifacts.electrode.constants import EDGES, EEG_BANDS, FEWEST_CHANNELS, RATE
from ...artifacts.electrode.features import Filters, describe, split
from ...artifacts.eyes.patterns import eye_fields, perturbed_dipoles
from ...signals.head import spread
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.electrodes import FAULTS
from ...simulation.eyes import blink_trace, gaze_trace
from ...simulation.parts import bump, log_uniform
from .pathology import on_scalp, patient_activity, read_seizures
from .people import Person, people_of
from .scenes import Scene, brain_waves, coloured, draw_scene

Rng = np.random.Generator
SAMPLES = 32 * int(RATE)
_TIMES, _FREQS = np.arange(SAMPLES) / RATE, fft.rfftfreq(SAMPLES, 1 / RATE)
# How often each corpus is drawn. eegmat was cleaned by its authors, and is taken as it is.
_CORPORA = {"eegmmidb_people": 0.38, "emotiv": 0.2, "eegmat": 0.14, "mumtaz": 0.13, "siena": 0.15}
# By band, a residual is noise as far as its power tops this many times the cap's usual one.
_EXCESS = np.array([1.5, 2.0, 4.0, 5.0, 6.0, 6.0])
# On a sparse cap a seizure leaves a residual too, so above 1 Hz it takes this many times more.
_IN_SEIZURE = 12.0
# Below 1 Hz, no more than this much residual power is usual, in the EEG's level.
_MOST_USUAL = 0.25
# The share of a prediction's power by which it may be off.
_MISMATCH = 0.05
_BRAIN_KINDS = [*EVENTS, *["spikes"] * 4, *["k_complexes", "plain", "irregular", "polyphasic"] * 2]


@dataclass(frozen=True)
class Banks:
    """Each corpus as (person without noise, noise), in the EEG's level, and traces to add."""

    people: dict[str, list[tuple[Person, np.ndarray]]]
    faults: list[np.ndarray]
    seizures: list[np.ndarray]
    brain: np.ndarray


@dataclass(frozen=True)
class MadeUp:
    """`ongoing` holds all that stays apart from brain `events`, the reference's signal too."""

    ongoing: np.ndarray
    events: np.ndarray
    noise: np.ndarray
    timeline: Timeline
    montage: Montage


def _taken_apart(person: Person) -> tuple[Person, np.ndarray]:
    timeline = Timeline.of(RATE, [person.x.shape[1]])
    bands, usable = split(person.x, timeline), np.ones(timeline.n_times, bool)
    state = describe(bands, timeline, usable, Montage.of(person.places))
    bands /= state["level"]
    residuals = Filters.of(bands, timeline, state).residuals(bands)
    predicted = bands - residuals - (bands - residuals).mean(1, keepdims=True)
    shares = np.zeros_like(bands)
    for band, seconds in enumerate(np.clip(0.5 / np.array(EDGES), 0.4, 2)):
        own, rest = (np.abs(timeline.smooth(x[band] ** 2, seconds)) for x in (residuals, predicted))
        usual = np.quantile(np.median(own, axis=0), 0.4)
        excess = _EXCESS[band] * (_IN_SEIZURE if "seizure" in person.file and band > 1 else 1)
        if band < EEG_BANDS.start:
            limit = excess * min(usual, _MOST_USUAL) + _MISMATCH * rest
        else:
            limit = excess * (usual + _MISMATCH * rest)
        shares[band] = np.clip(1 - limit / (own + 1e-20), 0, 1)
        # An electrode's noise falls with frequency. What has no slow part is a rhythm, or muscle.
        if band > EEG_BANDS.start:
            shares[band] = np.minimum(shares[band], shares[EEG_BANDS.start])
    noise = (shares * residuals).sum(0) * (person.corpus != "eegmat")
    return replace(person, x=bands.sum(0) - noise), noise


def read_banks(data: Path, split_name: str, rng: Rng) -> Banks:
    people = {
        corpus: [
            _taken_apart(on_scalp(p, SAMPLES + 1))
            for p in people_of(data, corpus, split_name, RATE)
        ]
        for corpus in _CORPORA
    }
    noises = (noise for corpus in ("eegmmidb_people", "emotiv") for _, noise in people[corpus])
    faults = [row for noise in noises for row in noise if row.std() > 2]
    brain = brain_waves(rng, _BRAIN_KINDS, 1500, SAMPLES, RATE)
    return Banks(people, faults, read_seizures(data, split_name, RATE), brain)


def _episodes(rng: Rng) -> np.ndarray:
    """From 0 to 1: throughout, from or until some moment, or now and then."""
    kind = rng.random()
    if kind < 0.4:
        return np.ones(SAMPLES)
    on = np.zeros(SAMPLES)
    seconds = rng.uniform(8, 30) if kind < 0.6 else log_uniform(rng, 0.5, 6)
    for start in rng.uniform(-seconds / 2, _TIMES[-1], 1 if kind < 0.6 else rng.integers(1, 5)):
        on[(start < _TIMES) & (start + seconds > _TIMES)] = 1
    return ndimage.uniform_filter1d(on, int(log_uniform(rng, 1, 60)))


def _faults(rng: Rng, banks: Banks, places: np.ndarray) -> np.ndarray:
    """Some single electrodes, a patch that sweats, and a movement that pulls at many leads."""
    count = len(places)
    noise = np.zeros((count, SAMPLES))
    for row in rng.integers(count, size=rng.poisson(rng.choice([0.3, 1, 1 + count / 8]))):
        size = log_uniform(rng, 1, 15 if rng.random() < 0.8 else 300)
        if rng.random() < 0.3:
            real = banks.faults[rng.integers(len(banks.faults))]
            start = rng.integers(len(real) - SAMPLES)
            noise[row] += real[start : start + SAMPLES] * rng.choice([-1, 1]) * rng.uniform(0.5, 2)
        else:
            kind = rng.choice(list(FAULTS), p=[0.3, 0.2, 0.15, 0.35])
            noise[row] += (
                size * FAULTS[kind](rng, _TIMES) * (1 if kind == "pops" else _episodes(rng))
            )
    for kind, chance, largest in (("sweat", 0.2, 25), ("drift", 0.15, 15), ("loose", 0.08, 20)):
        if rng.random() < chance:
            distances = np.linalg.norm(places - places[rng.integers(count)] - [0, 0.4, 0], axis=1)
            reach = bump(distances - distances.min(), 0, log_uniform(rng, 0.25, 3))
            rows = np.flatnonzero((reach > 0.3) & (rng.random(count) < rng.uniform(0.5, 1.3)))
            waves = np.array([FAULTS[kind](rng, _TIMES) for _ in range(len(rows) + 1)])
            waves = waves[1:] + rng.random() ** 2 * rng.normal(0.5, 1, (len(rows), 1)) * waves[0]
            sizes = log_uniform(rng, 1, largest) * np.exp(rng.normal(0, 0.4, (len(rows), 1)))
            noise[rows] += sizes * waves * _episodes(rng)
    return noise


def _events(rng: Rng, banks: Banks, scene: Scene) -> np.ndarray:
    x = np.zeros((len(scene.derivation), SAMPLES))
    for _ in range(rng.choice([0, 1, 2, 3, 4])):
        pattern = scene.brain_pattern(rng, frontal=rng.random() < 0.3)
        if rng.random() < 0.3:
            # A small patch right under an electrode, through a thin skull or a gap in it.
            centre = scene.electrodes[np.argmax(scene.derivation[rng.integers(len(x))])]
            distances = np.linalg.norm(scene.electrodes - centre - rng.normal(0, 0.06, 3), axis=1)
            pattern = scene.derivation @ (1 + (distances / rng.uniform(0.2, 0.5)) ** 2) ** -1.5
        wave = np.roll(banks.brain[rng.integers(len(banks.brain))], rng.integers(SAMPLES))
        x += np.outer(pattern, wave) * log_uniform(rng, 0.7, 18)
    if rng.random() < 0.3:
        x += patient_activity(rng, scene, banks.seizures, SAMPLES, RATE) * log_uniform(rng, 2, 40)
    return x


def _others(rng: Rng, scene: Scene, blinking: bool) -> np.ndarray:
    """What the other models remove, and this one must leave to them: the eyes, and muscle."""
    count = len(scene.derivation)
    x = np.zeros((count, SAMPLES))
    if blinking:
        blinks = blink_trace(rng, SAMPLES, RATE, log_uniform(rng, 5, 60)) * log_uniform(rng, 5, 50)
        gaze = gaze_trace(rng, SAMPLES, RATE, log_uniform(rng, 5, 60)) * log_uniform(rng, 1, 14)
        fields = scene.derivation @ eye_fields(scene.electrodes, perturbed_dipoles(rng))
        x += fields * np.exp(rng.normal(0, rng.uniform(0.02, 0.15), (count, 1))) @ [blinks, gaze]
    if rng.random() < 0.25:
        tense = np.exp(rng.normal(-1.5, 1.2, (count, 1))) * _episodes(rng)
        x += tense * coloured(rng, count, SAMPLES, _FREQS**1.5)
    return x


def _recording(
    rng: Rng, banks: Banks, scene: Scene, real: tuple[Person, np.ndarray] | None
) -> MadeUp:
    rows = scene.derivation.argmax(1)
    ongoing, noise = scene.background(rng, SAMPLES, RATE), np.zeros((len(rows), SAMPLES))
    if real:
        span = slice(start := rng.integers(real[1].shape[1] - SAMPLES), start + SAMPLES)
        ongoing = scene.record(real[0].x[:, span]) + ongoing * rng.uniform(0, 0.6) ** 2
        noise += real[1][rows, span] * (rng.random() < 0.75)
    else:
        gain = (_FREQS + 0.3) ** -rng.uniform(0.2, 0.9)
        ongoing += log_uniform(rng, 0.05, 0.35) * coloured(rng, len(rows), SAMPLES, gain)
    ongoing += _others(rng, scene, rng.random() < (0.25 if real else 0.7))
    events = _events(rng, banks, scene)
    if rng.random() < 0.6:
        noise += _faults(rng, banks, scene.electrodes[rows])
    if rng.random() < 0.1:
        # The reference is a channel of zeros, and no fault.
        reference = np.argmax(scene.electrodes[rows, 2] + rng.normal(0, 0.3, len(rows)))
        ongoing, events, noise[reference] = (
            ongoing - ongoing[reference],
            events - events[reference],
            0,
        )
    elif rng.random() < 0.14:
        dead, when = rng.integers(len(rows)), _episodes(rng) > 0.5
        rail = rng.normal(0, 50) * (rng.random() < 0.4)
        noise[dead] = np.where(when, rail - ongoing[dead] - events[dead], noise[dead])
    parts = np.stack([ongoing, events, noise])
    if (kind := rng.random()) < 0.3:
        edge = log_uniform(rng, 0.05, 1.2)
        parts = signal.sosfilt(
            signal.butter(rng.choice([1, 2]), edge, "high", fs=RATE, output="sos"), parts
        )
    elif kind < 0.7:
        parts = Timeline.of(RATE, [SAMPLES]).band(parts, log_uniform(rng, 0.1, 1.0), None)
    length = rng.choice([64, 128, 256]) if rng.random() < 0.1 else SAMPLES
    timeline = Timeline.of(RATE, [length] * (SAMPLES // length))
    parts = timeline.map(lambda part: part - part.mean(-1, keepdims=True), parts.astype(np.float32))
    return MadeUp(parts[0], parts[1], parts[2], timeline, scene.montage)


def made_up_recordings(rng: Rng, banks: Banks, scenes: int) -> Iterator[MadeUp]:
    for _ in range(scenes):
        people = banks.people[rng.choice(list(_CORPORA), p=list(_CORPORA.values()))]
        real = rng.random() < 0.85
        cap = (
            people[0][0].places
            if real
            else spread(int(rng.integers(16, 130)), rng.uniform(-0.2, 0.3))
        )
        scene = draw_scene(rng, cap, unplaced_share=0.17)
        while len(scene.derivation) < FEWEST_CHANNELS or not _is_referential(scene):
            scene = draw_scene(rng, cap, unplaced_share=0.17)
        for _ in range(3):
            yield _recording(rng, banks, scene, people[rng.integers(len(people))] if real else None)


def _is_referential(scene: Scene) -> bool:
    """A scene with no positions does not say so itself."""
    return bool(np.ptp(scene.derivation.clip(max=0).argmin(1)) == 0 or scene.derivation.min() > -1)
