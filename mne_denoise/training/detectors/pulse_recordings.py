"""Made-up recordings whose pulse artifact and heartbeats are known."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from ...artifacts.pulse.constants import BAND_HZ, DRIFT_HZ
from ...artifacts.pulse.heartbeats import Beats, Track
from ...artifacts.pulse.locked import Components, fit_locked, separate
from ...artifacts.pulse.timing import from_onset, sharpened
from ...signals.timeline import Timeline
from ...simulation.parts import Rng, bump, log_uniform, shaped_noise, wander
from ...simulation.pulse import heartbeats, pulse_sources, rocking_pulse
from .generator import Banks, Draft, Plan, recorded
from .pathology import on_scalp
from .people import Person, people_of

#: How often each corpus is drawn.
CORPORA = {"eegmmidb_people": 0.4, "eegmat": 0.4, "mumtaz": 0.2}
#: The shares of the simulators in `pulse`. A network passes as EEG any kind that it has not met.
EVERY_KIND = [0.25, 0.3, 0.3, 0.15]
# None of these repeats at the rate of a heart.
_EVENTS = ["alpha", "spindles", "k_complexes", "spikes"]
PLAN = Plan(
    100.0, 150, (), _EVENTS, lambda *_: 4, real=1, patients=0, infants=0, sparse=0.2, shortest=15
)
#: The times of one beat's waveform, or of anything else that repeats.
LAGS = PLAN.times[PLAN.times < 1.2]
_PULSE_OVER_EEG = (0.5, 8.0)  # the range of the ratio of their RMS


def _without_blinks(person: Person) -> Person:
    """Regress out the large slow waves at the forehead, which are not the brain's."""
    timeline = Timeline.of(PLAN.sfreq, [person.x.shape[1]])
    x, foremost = timeline.band(person.x, 0.3, None), np.argsort(person.places[:, 1])[-2:]
    slow = timeline.band(x[foremost].mean(0) - np.median(x, axis=0), None, 10)
    large = timeline.widen(np.abs(slow) > 3.7 * np.median(np.abs(slow)), 0.15)
    eyes = slow * timeline.smooth(large.astype(np.float32), 0.15)
    return replace(person, x=x - np.outer(x @ eyes / (eyes @ eyes + 1e-30), eyes))


def read_banks(
    data: Path, split: str, rng: Rng, most: int | None, corpora: dict[str, float] = CORPORA
) -> Banks:
    groups = []
    for corpus, weight in corpora.items():
        people = people_of(data, corpus, split, PLAN.sfreq, most)
        groups.append(([_without_blinks(on_scalp(p, 0)) for p in people], weight))
    return Banks(PLAN, data, split, rng, groups)


def impulses(plan: Plan, onsets: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    """One at each of `onsets`, shared by the two samples that it lies between."""
    whole, part = np.divmod(np.clip(onsets * plan.sfreq, 0, plan.n_times), 1)
    shares = np.concatenate([sizes * (1 - part), sizes * part])
    return np.bincount(np.r_[whole, whole + 1].astype(int), shares, plan.n_times)[: plan.n_times]


def repeated(wave: np.ndarray, at: np.ndarray) -> np.ndarray:
    """`wave` at each of the impulses `at`."""
    return signal.oaconvolve(at, wave)[: len(at)]


def lead_fields(rng: Rng, places: np.ndarray, count: int) -> np.ndarray:
    """(electrode, source) for what acts on the leads: broad slopes, and each lead's own share."""
    slopes = places @ rng.standard_normal((3, count)) + rng.normal(0, 0.5, count)
    fields = slopes + log_uniform(rng, 0.1, 1.5) * rng.standard_normal(slopes.shape)
    return fields / np.linalg.norm(fields, axis=0)


def heart(rng: Rng, duration: float, slowest: float = 36, fastest: float = 148) -> np.ndarray:
    """A heart at any rate. It follows the breath or not, and may fibrillate or be paced."""
    rate = rng.uniform(slowest, fastest)
    variability = log_uniform(rng, 0.012, 0.11) * (rng.random() > 0.25)
    beats = heartbeats(rng, duration, rate, variability, rng.choice([0, 0, 0, 0, 0.01, 0.03, 0.15]))
    if rng.random() < (0.2 if variability else 0.85):
        scatter = log_uniform(rng, 0.01, 0.08) * 60 / rate
        beats = np.sort(beats + np.cumsum(rng.normal(0, scatter, len(beats))))
    return beats[beats < duration]


def _knocks(rng: Rng, highest: float) -> np.ndarray:
    """Each beat jolts the head, which rings out, and the flow of blood adds a slower wave."""
    wave = rng.normal(0, 0.5) * bump(LAGS, rng.uniform(0.2, 0.5), rng.uniform(0.05, 0.15))
    for _ in range(rng.integers(1, 4)):
        freq = log_uniform(rng, highest / 6, highest)
        age = np.maximum(LAGS - rng.uniform(0.03, 0.3), 0) / rng.uniform(0.03, 0.17)
        ringing = np.cos(2 * np.pi * (freq * LAGS + rng.random()))
        wave += (3 / freq) ** rng.uniform(-0.5, 1) * 2 * age**2 * np.exp(-1.5 * age) * ringing
    return wave


def _any_wave(rng: Rng, highest: float) -> np.ndarray:
    """Noise of a random band and length, which assumes nothing of how a head moves."""
    freqs = np.fft.rfftfreq(len(LAGS), LAGS[1]) + 1e-3
    gain = bump(np.log(freqs), np.log(highest * rng.uniform(0.2, 0.6)), rng.uniform(0.25, 0.9))
    width = rng.uniform(0.07, 0.2)
    return shaped_noise(rng, 1, len(LAGS), gain)[0] * bump(LAGS, width * rng.uniform(2.2, 3), width)


def _pulse_of(
    wave: Callable[[Rng, float], np.ndarray], rng: Rng, draft: Draft, beats: np.ndarray
) -> np.ndarray:
    """Several sources, each with such a `wave`, that vary with the breath and by chance."""
    places, highest = draft.scene.electrodes, log_uniform(rng, 7, 24)
    unrest, breath = rng.uniform(0, 0.35), wander(rng, beats, 4)[0]
    onsets = beats + unrest * rng.uniform(0, 0.04) * (breath + rng.standard_normal(len(beats)))
    artifact, rough = np.zeros((len(places), draft.plan.n_times)), log_uniform(rng, 0.1, 2)
    for size in np.cumprod([1, *rng.uniform(0.25, 0.9, rng.integers(1, 6))]):
        sizes = np.exp(unrest * (0.6 * breath + 0.7 * rng.standard_normal(len(beats))))
        source = repeated(wave(rng, highest), impulses(draft.plan, onsets, sizes * (beats > 0)))
        # In a field along the body, a nod gives the two temples opposite signs.
        pattern = places @ (rng.standard_normal(3) * [2, 1, 0.7]) + 0.4 * rng.standard_normal()
        pattern += rough * rng.standard_normal(len(places))
        artifact += np.outer(size * pattern / pattern.std(), source / source.std())
    return artifact


def pulse(rng: Rng, draft: Draft, beats: np.ndarray, shares: list[float]) -> np.ndarray:
    """In the channels, from one of four unlike simulators, for want of a real pulse artifact.

    `shares` are those of a rocking head, of knocks, of any wave and of Gabor atoms.
    """
    places, size = draft.scene.electrodes, (draft.plan.n_times, draft.plan.sfreq)
    if (kind := rng.choice(4, p=shares)) == 0:
        artifact = rocking_pulse(rng, beats, places, *size)
    elif kind < 3:
        artifact = _pulse_of(_knocks if kind == 1 else _any_wave, rng, draft, beats)
    else:
        patterns = lead_fields(rng, places, 5) * rng.uniform(0.3, 0.7) ** np.arange(5)
        artifact = patterns @ pulse_sources(rng, beats, 5, *size, 0.35)
    return draft.scene.derivation @ artifact


def separated(rng: Rng, draft: Draft, shares: list[float]) -> tuple[Beats, Components, np.ndarray]:
    """The guard's beats and components in the draft with a pulse, and the EEG in the remainder."""
    plan, eeg = draft.plan, draft.ongoing + draft.events
    times = heart(rng, plan.times[-1], 45, 100)
    artifact = pulse(rng, draft, times, shares)
    size = Timeline.of(plan.sfreq, [plan.n_times]).band(eeg, 1, None).std()
    artifact *= log_uniform(rng, *_PULSE_OVER_EEG) * size / artifact.std()
    (eeg, artifact), timeline, _ = recorded(rng, plan, np.stack([eeg, artifact]))
    track, data = Track.of(timeline), eeg + artifact
    starts = track.index[np.round(times[times > 0] * plan.sfreq).astype(int)]
    beats = Beats(
        track, starts, int(np.median(np.diff(starts))), track.lay(timeline.band(data, *BAND_HZ))
    )
    beats = from_onset(sharpened(beats))
    parts = separate(data, timeline, beats)
    brain = parts.filters @ timeline.band(eeg, DRIFT_HZ, None)
    return beats, parts, brain - fit_locked(brain, beats, beats.model())[1]
