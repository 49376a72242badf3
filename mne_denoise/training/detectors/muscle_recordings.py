"""Made-up recordings whose muscle activity is known.

Each is real or simulated EEG with no muscle, fast brain activity from a head model, hum, and real
or simulated muscle.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from ...artifacts.muscle.constants import PROTECTED
from ...artifacts.muscle.features import Parts, band_of
from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.parts import bump, log_uniform
from ..corpora import benchmark_segments
from .generator import Banks, Draft, Plan, hum, recorded
from .pathology import on_scalp
from .people import Person, people_of
from .scenes import Scene, coloured

_EVENTS = [*EVENTS, *["plain"] * 3, *["rhythm"] * 14, "spikes", "seizure", "broadband"]
# Here the events' sizes count in that of beta.
PLAN = Plan(256.0, 18, (0.75, 1, 2), _EVENTS, lambda *_: 8, real=0.6, patients=0.3)
_RATE, _SAMPLES, _FREQS = PLAN.sfreq, PLAN.n_times, PLAN.freqs
# A channel is surely tense if its 30-55 Hz amplitude is this many times the calm channels'.
_TENSE = 2.5


def _block(x: np.ndarray, timeline: Timeline, montage: Montage, lowpass: float) -> Block:
    usable, none = np.ones(x.shape[1], bool), x[:0]
    return Block(x.astype(np.float32), timeline, usable, montage, none, none, None, lowpass, 1.0)


def _taken_apart(person: Person) -> Person:
    """The person without fast residual activity, of which tense channels' is the artifact."""
    timeline = Timeline.of(_RATE, [person.x.shape[1]])
    parts = Parts.of(_block(person.x, timeline, Montage.of(person.places), _RATE / 2))
    residual = parts.frames.signal(parts.residual * (band_of(parts.frames.freqs) >= PROTECTED))
    sizes = timeline.band(residual, 30, 55).std(1)
    calm = np.quantile(sizes, 0.3)
    excess = np.clip(1 - calm / sizes, 0, 1)[:, None]
    rest = timeline.band(person.x - excess * residual, None, 30, 4)
    tense = sizes[:, None] > _TENSE * calm
    # Hum is residual too, so a notch takes it out of the muscle.
    freqs = fft.rfftfreq(timeline.n_times, 1 / _RATE)
    muscle = fft.irfft(fft.rfft(residual * tense) * (np.abs(freqs - 60) > 0.5), timeline.n_times)
    return replace(person, x=rest, artifact=muscle / sizes.max() if tense.sum() > 2 else None)


def read_banks(data: Path, split: str, rng: np.random.Generator, most: int | None = None) -> Banks:
    groups = [(people_of(data, "eegmat", split, _RATE, most), 2.0)]
    for corpus, weight in {"siena": 1, "emotiv": 1, "mumtaz": 2, "eegmmidb_people": 2}.items():
        people = people_of(data, corpus, split, _RATE, most)
        people = [on_scalp(replace(p, x=p.x[:, : 3 * _SAMPLES]), 2 * _SAMPLES) for p in people]
        groups.append(([_taken_apart(person) for person in people], weight))
    # Only the last corpus has a cap that is dense enough to tell muscle on.
    tension = [person.artifact for person in groups[-1][0] if person.artifact is not None]
    segments = [benchmark_segments(data, split)["emg"]]
    banks = Banks(PLAN, data, split, rng, groups, tension=tension, segments=segments)
    for waves in banks.waves.values():
        # The slower an event, the larger it is beside beta.
        slow_share = 1 - _size_in(waves, 14, _RATE) / (waves.std(1) + 1e-9)
        waves *= 1 + 6 * slow_share[:, None] ** 2
    return banks


def _size_in(x: np.ndarray, low: float, high: float) -> np.ndarray:
    """Each row's SD within a band."""
    spectra = fft.rfft(x)[:, (low <= _FREQS) & (high > _FREQS)]
    return np.linalg.norm(spectra, axis=1) * 2**0.5 / _SAMPLES


def _envelope(rng: np.random.Generator) -> np.ndarray:
    """Steady tension, or bursts from a twitch to a long clench."""
    if rng.random() < 0.45:
        return np.exp(rng.uniform(0, 0.5) * coloured(rng, 1, _SAMPLES, bump(_FREQS, 0, 0.4))[0])
    active, seconds = np.zeros(_SAMPLES), log_uniform(rng, 0.15, 4)
    for start in rng.integers(_SAMPLES, size=rng.integers(1, 3 + int(6 / seconds))):
        active[start : start + int(seconds * _RATE * rng.uniform(0.5, 1.5))] = rng.uniform(0.4, 1.5)
    return ndimage.uniform_filter1d(active, rng.integers(5, 60)) + 0.2 * rng.random() ** 4


def _muscle(rng: np.random.Generator, banks: Banks, scene: Scene) -> np.ndarray:
    """Muscle in the channels, with an SD of about one where it is largest."""
    places = scene.electrodes
    if (real := banks.artifact(rng, "tension", 0.4)) is not None and len(real) == len(places) - 2:
        envelope = _envelope(rng) if rng.random() < 0.3 else 1
        return scene.record(real[PLAN.span(rng, real)]) * envelope
    total = np.zeros((len(places), _SAMPLES), np.float32)
    for _ in range(rng.integers(1, 4)):
        # A muscle lies under the rim of the cap. Each of its parts reaches one electrode or a few.
        centre = places[rng.choice(np.flatnonzero(places[:, 2] < 0.65))]
        distance = np.linalg.norm(places - centre, axis=1)
        mirrored = np.linalg.norm(places - centre * [-1, 1, 1], axis=1) + 9 * (rng.random() < 0.5)
        reach = bump(np.minimum(distance, mirrored), 0, log_uniform(rng, 0.1, 0.9))
        reach = (reach + 0.4 * rng.random() ** 4) * np.exp(rng.normal(0, 0.4, len(places)))
        rows = np.flatnonzero(reach > 0.03)
        if (segments := banks.artifact(rng, "segments", 0.4)) is not None:
            count = _SAMPLES // segments.shape[1]
            waves = rng.choice(segments, (len(rows), count)).reshape(len(rows), -1)
        else:
            low, high = rng.uniform(12, 50), rng.uniform(45, 200)
            gain = _FREQS**2 / (_FREQS**2 + low**2) / np.sqrt(1 + (_FREQS / high) ** 4)
            waves = coloured(rng, len(rows), _SAMPLES, gain)
        apart = np.linalg.norm(places[:, None] - places[rows], axis=2)
        mixing = bump(apart, 0, log_uniform(rng, 0.05, 0.5)) * reach[rows]
        mixing /= np.linalg.norm(mixing, axis=1).max()
        if rng.random() < 0.4:
            # A clench also moves the skin, and its motor units fire at the pace of slow rhythms.
            slow = coloured(
                rng, len(rows), _SAMPLES, _FREQS / (_FREQS + 2) ** rng.uniform(1.3, 2.5)
            )
            waves = waves + log_uniform(rng, 0.1, 0.9) * slow
        if rng.random() < 0.3:
            # Muscle under the reference is in every channel.
            mixing[-2:, 0] += rng.uniform(0.2, 1)
        total += mixing.astype(np.float32) @ waves * (_envelope(rng) * rng.uniform(0.3, 1))
    return scene.derivation @ total


def made_up(rng: np.random.Generator, banks: Banks, draft: Draft) -> tuple[Block, np.ndarray]:
    """A recording, and its muscle, ongoing activity and brain events. Hum may stay or go."""
    scene, activity = draft.scene, draft.pathology
    beta = float(np.median(_size_in(draft.ongoing[:16], 14, 30)))
    if rng.random() < 0.3:
        # Fast activity rides on the discharges of many seizures.
        gain = bump(_FREQS, rng.uniform(14, 45), rng.uniform(3, 15))
        fast = rng.uniform(0.05, 0.4) * coloured(rng, 1, _SAMPLES, gain) * np.abs(activity).max(0)
        activity = activity + scene.brain_pattern(rng, False)[:, None] * fast
    events = draft.events + log_uniform(rng, 5, 120) * activity
    muscle = _muscle(rng, banks, scene) * log_uniform(rng, 2.5, 80) * (rng.random() < 0.7)
    freq = rng.choice([50, 60, rng.uniform(15, 100)], p=[0.4, 0.4, 0.2])
    line = hum(rng, PLAN, len(muscle), freq) * log_uniform(rng, 0.2, 30) * (rng.random() < 0.35)
    parts = np.stack([beta * muscle, draft.ongoing, beta * events, beta * line])
    parts, timeline, lowpass = recorded(rng, PLAN, parts)
    # A gentle low-pass may go unstated.
    stated = lowpass if rng.random() < 0.6 else rng.uniform(lowpass, _RATE / 2)
    return _block(parts.sum(0), timeline, scene.montage, stated), parts[:3]
