"""Made-up recordings whose eye activity is known.

Each is real or simulated EEG with no eye activity, brain events from a head model, and real or
simulated eye traces in real or modelled patterns.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, signal

from ...artifacts.detection import is_mapped
from ...artifacts.eyes.components import by_level, find_components, ocular_signal
from ...artifacts.eyes.constants import EDGES, RATE
from ...artifacts.eyes.features import Slow, split
from ...artifacts.eyes.patterns import eye_fields, perturbed_dipoles
from ...artifacts.guard import State
from ...signals.head import spread
from ...signals.montage import Montage
from ...signals.spatial import contrast, covariance
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.eyes import blink_trace, gaze_trace
from ...simulation.parts import bump, log_uniform
from ..corpora import at_rate
from .pathology import on_scalp, patient_activity, read_seizures
from .people import Person, people_of, read
from .scenes import Scene, brain_waves, coloured, draw_scene

SAMPLES = 40 * int(RATE)
_RECORDINGS_IN_SCENE = 3
# This share of the recordings keep their own eye activity, as the whole cap shows it.
_AS_RECORDED = 0.27
# This share are a patient's (half as many of those above), and this share are inverted.
_PATIENTS, _INVERTED = 0.42, 0.06
# A person's component is surely the eyes if its extremes reach this many noise levels.
_CLEAR_LEVELS = 5.0
# By chance alone, some direction has this many times more power while the eyes are busy.
_CHANCE_RATIO = 2.5
_BRAIN_KINDS = [
    *EVENTS,
    *["k_complexes", "spikes"] * 2,
    "slow_waves",
    "periodic_discharges",
    *["irregular", "polyphasic"] * 5,
]


@dataclass(frozen=True)
class MadeUp:
    """What the guard is given, and its three parts."""

    slow: Slow
    eyes: np.ndarray
    ongoing: np.ndarray
    events: np.ndarray


@dataclass(frozen=True)
class Banks:
    """What recordings are made of. Traces have a usual peak of one."""

    backgrounds: list[list[Person]]
    awake: list[list[tuple[Person, np.ndarray]]]
    blinks: list[np.ndarray]
    saccades: list[np.ndarray]
    patterns: list[dict[str, np.ndarray]]
    seizures: list[np.ndarray]
    brain: np.ndarray
    plain: np.ndarray


def _without_traces(rest: np.ndarray, activity: np.ndarray, timeline: Timeline) -> np.ndarray:
    """`rest` less what follows or swells with the eyes, which would pass for brain activity."""
    lagged = np.vstack([np.roll(activity, lag, axis=1) for lag in range(-8, 33, 4)])
    rest = rest - np.linalg.lstsq(lagged.T, rest.T, rcond=1e-3)[0].T @ lagged
    power = np.abs(timeline.smooth(np.square(activity).sum(0), 0.5))
    slow = timeline.band(rest, 0.3, 8)
    busy, calm = slow[:, power >= np.quantile(power, 0.85)], slow[:, power <= np.median(power)]
    ratios, filters, patterns = contrast(covariance(busy), covariance(calm), 0.05)
    shares = 1 - np.minimum(1, _CHANCE_RATIO / ratios[:3]) ** 2
    return (rest - patterns[:, :3] * shares @ (filters[:3] @ rest)).astype(np.float32)


def _taken_apart(person: Person) -> tuple[Person, State, np.ndarray, np.ndarray]:
    """The person without the ocular components, their state, their activity, and the eyes' signal.

    In each band, what stands above a component's calmest moments counts as the eyes. The cap
    without them is turned front to back, so that the forehead has brain activity and nothing else.
    """
    timeline = Timeline.of(RATE, [person.x.shape[1]])
    usable, montage = np.ones(timeline.n_times, bool), Montage.of(person.places)
    slow = Slow.at_rate(person.x, person.x[:0], timeline, usable, montage)
    state = find_components(slow, by_level)
    components = state["filters"] @ person.x
    bands = split(components, timeline)
    for band, edge in zip(bands.swapaxes(0, 1), EDGES[1:], strict=True):
        power = np.abs(timeline.smooth(band**2, max(0.3, 0.7 / edge)))
        floor = np.quantile(power, 0.2, axis=1, keepdims=True) * (1.4 if edge < 5 else 2)
        band *= np.clip(1 - floor / (power + 1e-20), 0, 1)
    activity = bands.sum(1) / state["levels"][:, None]
    rest = _without_traces(person.x - state["patterns"] @ components, activity, timeline)
    behind = np.argmax(person.places * [1, -1, 1] @ person.places.T, axis=1)
    return replace(person, x=rest[behind]), state, activity, ocular_signal(state, bands, timeline)


def read_banks(data: Path, split_name: str, rng: np.random.Generator) -> Banks:
    backgrounds = [people_of(data, "eegmat", split_name, RATE)] * 2
    traces: tuple[list[np.ndarray], list[np.ndarray]] = [], []
    patterns, awake = [], []
    for corpus in ("eegmmidb_people", "mumtaz", "muse", "siena", "emotiv"):
        turned, as_recorded = [], []
        for person in people_of(data, corpus, split_name, RATE):
            rest, state, ocular, eyes = _taken_apart(on_scalp(person, SAMPLES + 64))
            turned.append(rest)
            if corpus in ("siena", "emotiv"):
                # In a patient, what stands out at the forehead need not be the eyes.
                continue
            peaks = np.quantile(np.abs(ocular), 0.995, axis=1)
            clear = (peaks > _CLEAR_LEVELS) & (np.diag(state["traits"][:, :2]) > 0.9)
            clear[0] &= corpus != "muse" or peaks[0] > 2 * _CLEAR_LEVELS
            clear[0] &= "closed" not in person.file
            clear[1] &= corpus == "eegmmidb_people"
            if clear[0] and state["traits"][1, 1] > 0.85:
                as_recorded.append((person, eyes))
            for k in np.flatnonzero(clear):
                traces[k].append(ocular[k] / peaks[k])
            if clear.all() and corpus == "eegmmidb_people":
                patterns.append(dict(zip(person.labels, state["patterns"], strict=True)))
        # A headband has too few channels to lose two components.
        weight = {"eegmmidb_people": 3, "muse": 0}.get(corpus, 1)
        backgrounds += [turned] * weight
        awake += [as_recorded] * weight * bool(as_recorded)
    if split_name == "train":
        raw = read(data / "train" / "rem_eog_raw.fif")
        rem = at_rate(np.subtract(*raw.get_data()), raw.info["sfreq"], RATE)
        rem = Timeline.of(RATE, [len(rem)]).band(rem, 0.1, 10)
        traces[1].extend(np.array_split(rem / np.quantile(np.abs(rem), 0.995), 4))
    waves = (brain_waves(rng, kinds, 1500, SAMPLES, RATE) for kinds in (_BRAIN_KINDS, ["plain"]))
    return Banks(
        backgrounds, awake, *traces, patterns, read_seizures(data, split_name, RATE), *waves
    )


def _excerpt(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """A random part, played a little faster or slower."""
    step = min(np.exp(rng.normal(0, 0.1)), (x.shape[-1] - 2) / SAMPLES)
    at = rng.uniform(0, x.shape[-1] - 1 - step * SAMPLES) + step * np.arange(SAMPLES)
    return np.interp(at, np.arange(len(x)), x)


def _gaze(rng: np.random.Generator) -> np.ndarray:
    """Simulated gaze: saccades of many sizes, some of which return to the centre."""
    if rng.random() < 0.3:
        return gaze_trace(rng, SAMPLES, RATE, log_uniform(rng, 8, 90))
    jumps = np.flatnonzero(rng.random(SAMPLES) < log_uniform(rng, 0.1, 2.5) / RATE)
    targets = rng.normal(0, 0.6, len(jumps) + 1) * rng.random(len(jumps) + 1) ** rng.uniform(0, 2)
    targets[::2] *= rng.choice([0.1, 1])
    steps = targets[np.searchsorted(jumps, np.arange(SAMPLES))]
    return ndimage.gaussian_filter1d(steps, rng.uniform(0.008, 0.03) * RATE)


def _flutter(rng: np.random.Generator) -> np.ndarray:
    """Quick runs of blinks, in which the lid has no time to open in full."""
    trace, times, rate = np.zeros(SAMPLES), np.arange(SAMPLES) / RATE, rng.uniform(2, 6)
    for start in rng.uniform(0, times[-1], rng.integers(1, 7)):
        peaks = start + np.cumsum(rng.normal(1, 0.08, rng.integers(2, 11))) / rate
        lags, rise = times - peaks[:, None], min(rng.uniform(0.14, 0.24) / rate, 0.06)
        blinks = bump(lags, 0, np.where(lags < 0, rise, rise * rng.uniform(1, 1.8)))
        trace += rng.normal(1, 0.12, len(peaks)) @ blinks * rng.uniform(0.6, 1.8)
    return trace


def _eyes(rng: np.random.Generator, banks: Banks, scene: Scene, labels: list[str]) -> np.ndarray:
    """The eyes' signal in the channels."""
    blink = (
        _excerpt(rng, banks.blinks[rng.integers(len(banks.blinks))])
        if rng.random() < 0.5
        else blink_trace(rng, SAMPLES, RATE, log_uniform(rng, 3, 160))
    )
    saccade = (
        _excerpt(rng, banks.saccades[rng.integers(len(banks.saccades))]) * rng.choice([-1, 1])
        if rng.random() < 0.35
        else _gaze(rng)
    )
    if rng.random() < 0.2:
        blink = blink + _flutter(rng)
    size = log_uniform(rng, 5, 60)
    blink = blink * size * (rng.random() < 0.8)
    saccade = saccade * log_uniform(rng, 0.9, 16) * (rng.random() < 0.7)
    upward = _gaze(rng) * size * log_uniform(rng, 0.05, 0.7) * (rng.random() < 0.4)
    own, other = (eye_fields(scene.electrodes, perturbed_dipoles(rng)) for _ in range(2))
    if labels and rng.random() < 0.6:
        person = banks.patterns[rng.integers(len(banks.patterns))]
        real = np.array([person[label] for label in [*labels, "T9", "T10"]])
        other, own = real + 0.7 * (other - own), real
    if rng.random() < 0.25:
        # Eyes differ from each other, and so do the tissue and the electrodes around them.
        uneven = 1 + rng.normal(0, 0.4) * scene.electrodes[:, :1]
        uneven *= np.exp(rng.normal(0, rng.uniform(0.03, 0.2), uneven.shape))
        own, other = own * uneven, other * uneven
    # The lid and the eyeball have different fields, and one lags the other.
    lag = np.roll(blink, rng.integers(1, 4)) - blink
    fields = scene.derivation @ np.column_stack([own, other[:, 0], other[:, 0] - own[:, 0]])
    return fields @ [blink, saccade, upward, lag]


def _events(rng: np.random.Generator, banks: Banks, scene: Scene) -> np.ndarray:
    count = len(scene.derivation)
    x = np.zeros((count, SAMPLES))
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        plain = rng.random() < 0.35
        wave = (banks.plain if plain else banks.brain)[rng.integers(len(banks.brain))]
        # Only its pattern tells a large plain bump from a blink, and no brain makes many of them.
        largest = 18 if not plain else 6.5 if count > 7 and is_mapped(scene.montage) else 2.5
        pattern, later = (scene.brain_pattern(rng, frontal=rng.random() < 0.7) for _ in range(2))
        wave = np.roll(wave, rng.integers(SAMPLES)) * log_uniform(rng, 0.8, largest)
        # On a few channels, the event is in the ones that were recorded.
        wave /= max(np.abs(pattern).max(), 0.25) if count < 8 else 1
        # Waves travel over the cortex, so some reach a second place a little later.
        spreading = rng.uniform(0, 0.6) * (rng.random() < 0.3)
        x += np.outer(pattern, wave) + np.outer(
            spreading * later, np.roll(wave, rng.integers(1, 8))
        )
    return x


def _slowed(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """Waking rhythms played at the pace of theta and delta, for want of real sleep to train on."""
    length = int(SAMPLES / log_uniform(rng, 1.5, 8))
    start = rng.integers(x.shape[1] - length)
    part = Timeline.of(RATE, [length]).band(x[:, start : start + length], 3, None)
    return fft.idct(fft.dct(part), n=SAMPLES) * (SAMPLES / length)


def _interference(rng: np.random.Generator, count: int) -> np.ndarray:
    """A machine's steady line and its harmonics, at another phase in each channel."""
    phases = 2 * np.pi * log_uniform(rng, 2, 12) * np.arange(SAMPLES) / RATE
    phases = phases + rng.normal(0, 3, (count, 1))
    return log_uniform(rng, 0.5, 6) * (np.cos(phases) + 0.15 * np.cos(2 * phases))


def _ongoing(rng: np.random.Generator, scene: Scene, person: Person | None) -> np.ndarray:
    """Ongoing EEG, and each electrode's drift, noise and pops."""
    count, freqs = len(scene.derivation), fft.rfftfreq(SAMPLES, 1 / RATE)
    x = scene.background(rng, SAMPLES, RATE)
    if person:
        start = rng.integers(person.x.shape[1] - SAMPLES)
        x = scene.record(person.x[:, start : start + SAMPLES]) + x * rng.uniform(0, 0.7) ** 2
        if rng.random() < 0.12:
            x += scene.record(_slowed(rng, person.x)) * log_uniform(rng, 1, 6)
    tilt = (freqs + 0.05) ** -rng.uniform(0.2, 1.2)
    sizes = log_uniform(rng, 0.02, 0.5) * np.exp(rng.normal(0, 0.5, (count, 1)))
    x += sizes * coloured(rng, count, SAMPLES, tilt)
    for row in rng.integers(count, size=rng.poisson(0.7) * (count > 3)):
        decay = np.exp(-np.arange(rng.integers(SAMPLES)) / RATE / log_uniform(rng, 0.05, 2))
        x[row, SAMPLES - len(decay) :] += rng.normal(0, 10) * decay
    if rng.random() < 0.25:
        tense = np.exp(rng.normal(-0.5, 1, (count, 1))) * np.abs(_gaze(rng))
        x += tense * coloured(rng, count, SAMPLES, freqs**1.5)
    return x


def _mixed(
    rng: np.random.Generator, banks: Banks, scene: Scene, person: Person | None
) -> tuple[np.ndarray, np.ndarray]:
    """Ongoing activity, and the eyes' signal that is added to it, if any."""
    eyes = _eyes(rng, banks, scene, person.labels if person else [])
    return _ongoing(rng, scene, person), eyes * (rng.random() < 0.68)


def _as_recorded(
    rng: np.random.Generator, scene: Scene, person: Person, eyes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    start = rng.integers(person.x.shape[1] - SAMPLES)
    whole, eyes = (scene.record(x[:, start : start + SAMPLES]) for x in (person.x, eyes))
    return whole - eyes, eyes


def _recording(
    rng: np.random.Generator,
    banks: Banks,
    scene: Scene,
    ongoing: np.ndarray,
    eyes: np.ndarray,
    patient: bool,
) -> MadeUp:
    events, count = _events(rng, banks, scene), len(eyes)
    if patient:
        activity = patient_activity(rng, scene, banks.seizures, SAMPLES, RATE)
        events = events * (rng.random() < 0.3) + activity * log_uniform(rng, 1.5, 50)
        eyes = eyes * (rng.random() < 0.7)
    if rng.random() < 0.08:
        ongoing = ongoing + _interference(rng, count)
    # An EOG lead shows the eyes in some mix, with some EEG. Now and then it has come off.
    leads = rng.choice([0, 1, 2], p=[0.72, 0.14, 0.14])
    eog = (
        log_uniform(rng, 2, 15)
        * rng.normal(size=(leads, count))
        @ eyes
        / count**0.5
        * (rng.random() < 0.85)
    )
    eog += (ongoing + events)[rng.integers(count, size=leads)] * rng.uniform(0.2, 1)
    rows = np.vstack([ongoing, events, eyes, eog]) * (-1 if rng.random() < _INVERTED else 1)
    if rng.random() < 0.42:
        # Amplifiers filter causally, and a steep high-pass makes a blink ring.
        order, edge = rng.choice([1, 1, 1, 2, 4, 6]), log_uniform(rng, 0.15, 2.2)
        rows = signal.sosfilt(signal.butter(order, edge, "high", fs=RATE, output="sos"), rows)
    elif rng.random() < 0.5:
        rows = Timeline.of(RATE, [SAMPLES]).band(rows, log_uniform(rng, 0.1, 1.2), None)
    length = rng.choice([40, 64, 128, 256]) if rng.random() < 0.12 else SAMPLES
    timeline = Timeline.of(RATE, [length] * (SAMPLES // length))
    rows = timeline.map(lambda part: part - part.mean(-1, keepdims=True), rows.astype(np.float32))
    ongoing, events, eyes, eog = np.split(rows, count * np.arange(1, 4))
    usable = np.ones(SAMPLES, bool)
    slow = Slow.at_rate(ongoing + events + eyes, eog, timeline, usable, scene.montage)
    return MadeUp(slow, eyes, ongoing, events)


def made_up_recordings(rng: np.random.Generator, banks: Banks, scenes: int) -> Iterator[MadeUp]:
    for _ in range(scenes):
        corpus = banks.backgrounds[rng.integers(len(banks.backgrounds))]
        awake = banks.awake[rng.integers(len(banks.awake))] if rng.random() < _AS_RECORDED else []
        real = bool(awake) or rng.random() < 0.8
        cap = (awake[0][0] if awake else corpus[0]).places
        cap = cap if real else spread(int(rng.integers(24, 100)), rng.uniform(-0.2, 0.3))
        scene = draw_scene(rng, cap, unplaced_share=0.25, bare_forehead_share=0.3)
        for _ in range(_RECORDINGS_IN_SCENE):
            parts = (
                _as_recorded(rng, scene, *awake[rng.integers(len(awake))])
                if awake
                else _mixed(rng, banks, scene, corpus[rng.integers(len(corpus))] if real else None)
            )
            yield _recording(
                rng, banks, scene, *parts, rng.random() < _PATIENTS / (1 + bool(awake))
            )
