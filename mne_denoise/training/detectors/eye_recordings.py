"""Made-up recordings whose eye activity is known.

Each is real or simulated EEG with no eye activity, brain events from a head model, and real or
simulated eye traces in real or modelled patterns.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ...artifacts.detection import is_mapped
from ...artifacts.eyes.components import by_level, find_components, ocular_signal
from ...artifacts.eyes.constants import EDGES, RATE
from ...artifacts.eyes.features import Slow, split
from ...artifacts.eyes.patterns import eye_fields, perturbed_dipoles
from ...artifacts.guard import State
from ...signals.montage import Montage
from ...signals.spatial import contrast, covariance
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.electrodes import FAULTS
from ...simulation.eyes import blink_trace, gaze_trace
from ...simulation.parts import bump, log_uniform
from ..corpora import at_rate
from .generator import Banks, Draft, Plan, hum, recorded, tension
from .pathology import on_scalp
from .people import Person, people_of, read
from .scenes import Scene, coloured

# How often each corpus is drawn without its eye activity, and with it, as the whole cap shows it.
# A headband has too few channels to lose two components, and gives only traces.
_CORPORA = {"eegmmidb_people": (3, 2.8), "mumtaz": (1, 0.9), "muse": (0, 0)}
# A person's component is surely the eyes if its extremes reach this many noise levels.
_CLEAR_LEVELS = 5.0
# By chance alone, some direction has this many times more power while the eyes are busy.
_CHANCE_RATIO = 2.5


def _largest(kind: str, scene: Scene) -> float:
    """Only its pattern tells a large plain bump from a blink, and no brain makes many of them."""
    has_map = len(scene.derivation) > 7 and is_mapped(scene.montage)
    return 18 if kind != "plain" else 6.5 if has_map else 2.5


_EVENTS = [*EVENTS, *["k_complexes", "spikes"] * 2, "slow_waves", "periodic_discharges"]
_EVENTS += ["irregular", "polyphasic"] * 5 + ["plain"] * 14
PLAN = Plan(RATE, 40, (0.625, 1, 2, 4), _EVENTS, _largest, real=0.85, patients=0.36, frontal=0.7)
SAMPLES = PLAN.n_times


@dataclass(frozen=True)
class MadeUp:
    """What the guard is given, and its three parts."""

    slow: Slow
    eyes: np.ndarray
    ongoing: np.ndarray
    events: np.ndarray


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


def read_banks(
    data: Path, split_name: str, rng: np.random.Generator, most: int | None = None
) -> Banks:
    def people(corpus: str) -> list[Person]:
        return [on_scalp(p, SAMPLES + 64) for p in people_of(data, corpus, split_name, RATE, most)]

    groups: list[tuple[list[Person], float]] = [(people("eegmat"), 2)]
    # In a patient, what stands out at the forehead need not be the eyes.
    groups += [([_taken_apart(p)[0] for p in people(c)], 1) for c in ("siena", "emotiv")]
    blinks: list[np.ndarray] = []
    saccades: list[np.ndarray] = []
    patterns = []
    for corpus, weights in _CORPORA.items():
        turned, awake = [], []
        for person in people(corpus):
            rest, state, ocular, eyes = _taken_apart(person)
            turned.append(rest)
            peaks = np.quantile(np.abs(ocular), 0.995, axis=1)
            clear = (peaks > _CLEAR_LEVELS) & (np.diag(state["traits"][:, :2]) > 0.9)
            clear[0] &= corpus != "muse" or peaks[0] > 2 * _CLEAR_LEVELS
            clear[0] &= "closed" not in person.file
            clear[1] &= corpus == "eegmmidb_people"
            if clear[0] and state["traits"][1, 1] > 0.85:
                awake.append(replace(person, x=person.x - eyes, artifact=eyes))
            for k in np.flatnonzero(clear):
                (blinks, saccades)[k].append(ocular[k] / peaks[k])
            if clear.all():
                patterns.append(dict(zip(person.labels, state["patterns"], strict=True)))
        groups += zip((turned, awake), weights, strict=True)
    if split_name == "train":
        raw = read(data / "train" / "rem_eog_raw.fif")
        rem = at_rate(np.subtract(*raw.get_data()), raw.info["sfreq"], RATE)
        rem = Timeline.of(RATE, [len(rem)]).band(rem, 0.1, 10)
        saccades += np.array_split(rem / np.quantile(np.abs(rem), 0.995), 4)
    real: dict[str, list] = {"blinks": blinks, "saccades": saccades, "patterns": patterns}
    return Banks(PLAN, data, split_name, rng, groups, **real)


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
    blink, saccade = blink_trace(rng, SAMPLES, RATE, log_uniform(rng, 3, 160)), _gaze(rng)
    if (real := banks.artifact(rng, "blinks", 0.5)) is not None:
        blink = _excerpt(rng, real)
    if (real := banks.artifact(rng, "saccades", 0.35)) is not None:
        saccade = _excerpt(rng, real) * rng.choice([-1, 1])
    if rng.random() < 0.2:
        blink = blink + _flutter(rng)
    size = log_uniform(rng, 6, 70)
    blink = blink * size * (rng.random() < 0.8)
    saccade = saccade * log_uniform(rng, 1.1, 18) * (rng.random() < 0.7)
    upward = _gaze(rng) * size * log_uniform(rng, 0.05, 0.7) * (rng.random() < 0.4)
    own, other = (eye_fields(scene.electrodes, perturbed_dipoles(rng)) for _ in range(2))
    if labels and (person := banks.artifact(rng, "patterns", 0.6)):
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


def made_up(rng: np.random.Generator, banks: Banks, draft: Draft) -> MadeUp:
    scene, count = draft.scene, len(draft.ongoing)
    if draft.own is None:
        eyes = _eyes(rng, banks, scene, draft.person.labels if draft.person else [])
        eyes *= rng.random() < 0.68
    else:
        eyes = scene.record(draft.own)
    eyes *= not draft.pathology.any() or rng.random() < 0.7
    events = draft.events + draft.pathology * log_uniform(rng, 1.5, 50)
    ongoing = draft.ongoing + tension(rng, PLAN, count)
    for row in rng.integers(count, size=rng.poisson(0.5) * (count > 3)):
        ongoing[row] += rng.normal(0, 3) * FAULTS["pops"](rng, PLAN.times)
    if count < 6 and rng.random() < 0.15:
        # With so few channels, no other model has removed the electrodes' drift.
        slope = 1 / (0.03**2 + PLAN.freqs**2)
        ongoing += log_uniform(rng, 1, 30) * coloured(rng, count, SAMPLES, slope)
    if rng.random() < 0.08:
        ongoing += log_uniform(rng, 0.35, 4) * hum(rng, PLAN, count, log_uniform(rng, 2, 12))
    # An EOG lead shows the eyes in some mix, with some EEG. Now and then it has come off.
    leads, gain = rng.choice([0, 1, 2], p=[0.72, 0.14, 0.14]), log_uniform(rng, 2, 15)
    eog = gain * (rng.random() < 0.85) * rng.normal(0, count**-0.5, (leads, count)) @ eyes
    eog += (ongoing + events)[rng.integers(count, size=leads)] * rng.uniform(0.2, 1)
    rows, timeline, _ = recorded(rng, PLAN, np.vstack([ongoing, events, eyes, eog]))
    ongoing, events, eyes, eog = np.split(rows, count * np.arange(1, 4))
    usable = np.ones(SAMPLES, bool)
    slow = Slow.at_rate(ongoing + events + eyes, eog, timeline, usable, scene.montage)
    return MadeUp(slow, eyes, ongoing, events)
