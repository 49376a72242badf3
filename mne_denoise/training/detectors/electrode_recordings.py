"""Made-up recordings whose electrode noise is known.

Real recordings are split into electrode noise and the rest by a formula, on their whole cap. That
noise is model-labelled. Simulated faults and brain events are then added, on a choice of channels.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...artifacts.electrode.constants import EDGES, EEG_BANDS, FEWEST_CHANNELS, RATE
from ...artifacts.electrode.evidence import failed_electrodes
from ...artifacts.electrode.features import Filters, describe, split
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.electrodes import FAULTS
from ...simulation.eyes import blink_trace, gaze_trace
from ...simulation.parts import Rng, bump, log_uniform
from .generator import Banks, Draft, Plan, episodes, recorded, tension
from .pathology import on_scalp
from .people import Person, people_of
from .scenes import Scene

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


def _suits(scene: Scene) -> bool:
    """Enough channels, and no bipolar ones. A scene with no positions does not say so itself."""
    rows = scene.derivation
    is_referential = np.ptp(rows.clip(max=0).argmin(1)) == 0 or rows.min() > -1
    return len(rows) >= FEWEST_CHANNELS and bool(is_referential)


_EVENTS = [*EVENTS, *["spikes"] * 4, *["k_complexes", "plain", "irregular", "polyphasic"] * 2]
_SHARES = {"real": 0.85, "patients": 0.3, "infants": 0.2, "frontal": 0.3, "focal": 0.3}
PLAN = Plan(RATE, 32, (1, 2, 4), _EVENTS, lambda *_: 18, suits=_suits, **_SHARES)
SAMPLES, _TIMES = PLAN.n_times, PLAN.times


def _taken_apart(person: Person) -> Person:
    timeline = Timeline.of(RATE, [person.x.shape[1]])
    bands, usable = split(person.x, timeline), np.ones(timeline.n_times, bool)
    failed = failed_electrodes(bands[EEG_BANDS].sum(0), montage := Montage.of(person.places))[0]
    state = describe(bands, timeline, usable, montage, failed)
    bands /= state["level"]
    residuals = Filters.of(bands, timeline, state, failed).residuals(bands)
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
    return replace(person, x=bands.sum(0) - noise, artifact=noise)


def read_banks(data: Path, split_name: str, rng: Rng, most: int | None = None) -> Banks:
    groups, faults = [], []
    for corpus, share in _CORPORA.items():
        people = people_of(data, corpus, split_name, RATE, most)
        people = [_taken_apart(on_scalp(person, SAMPLES + 1)) for person in people]
        groups.append((people, share))
        if corpus in ("eegmmidb_people", "emotiv"):
            faults += [row for p in people for row in np.asarray(p.artifact) if row.std() > 2]
    return Banks(PLAN, data, split_name, rng, groups, faults=faults)


def _faults(rng: Rng, banks: Banks, places: np.ndarray) -> np.ndarray:
    """Some single electrodes, a patch that sweats, and a movement that pulls at many leads."""
    count = len(places)
    noise = np.zeros((count, SAMPLES))
    for row in rng.integers(count, size=rng.poisson(rng.choice([0.3, 1, 1 + count / 8]))):
        size = log_uniform(rng, 1, 15 if rng.random() < 0.8 else 300)
        if (real := banks.artifact(rng, "faults", 0.3)) is not None:
            noise[row] += real[PLAN.span(rng, real)] * rng.choice([-1, 1]) * rng.uniform(0.5, 2)
        else:
            kind = rng.choice(list(FAULTS), p=[0.3, 0.2, 0.15, 0.35])
            when = 1 if kind == "pops" else episodes(rng, PLAN)
            noise[row] += size * FAULTS[kind](rng, _TIMES) * when
    for kind, chance, largest in (("sweat", 0.2, 25), ("drift", 0.15, 15), ("loose", 0.08, 20)):
        if rng.random() < chance:
            distances = np.linalg.norm(places - places[rng.integers(count)] - [0, 0.4, 0], axis=1)
            reach = bump(distances - distances.min(), 0, log_uniform(rng, 0.25, 3))
            rows = np.flatnonzero((reach > 0.3) & (rng.random(count) < rng.uniform(0.5, 1.3)))
            waves = np.array([FAULTS[kind](rng, _TIMES) for _ in range(len(rows) + 1)])
            waves = waves[1:] + rng.random() ** 2 * rng.normal(0.5, 1, (len(rows), 1)) * waves[0]
            sizes = log_uniform(rng, 1, largest) * np.exp(rng.normal(0, 0.4, (len(rows), 1)))
            noise[rows] += sizes * waves * episodes(rng, PLAN)
    return noise


def _eyes(rng: Rng, scene: Scene) -> np.ndarray:
    blinks = blink_trace(rng, SAMPLES, RATE, log_uniform(rng, 5, 60)) * log_uniform(rng, 5, 50)
    gaze = gaze_trace(rng, SAMPLES, RATE, log_uniform(rng, 5, 60)) * log_uniform(rng, 1, 14)
    fields = scene.eye_patterns(rng)
    uneven = np.exp(rng.normal(0, rng.uniform(0.02, 0.15), (len(fields), 1)))
    return fields * uneven @ [blinks, gaze]


def made_up(rng: Rng, banks: Banks, draft: Draft) -> tuple[np.ndarray, Timeline]:
    """The ongoing activity with the reference's signal, the brain events, and the noise."""
    scene, rows = draft.scene, draft.scene.derivation[:, :-2].argmax(1)
    # This model must leave muscle and the eyes to the others.
    ongoing = draft.ongoing + tension(rng, PLAN, len(rows))
    if rng.random() < (0.25 if draft.person else 0.7):
        ongoing += _eyes(rng, scene)
    events = draft.events + draft.pathology * log_uniform(rng, 2, 40)
    noise = np.zeros_like(ongoing)
    if draft.own is not None and rng.random() < 0.75:
        noise += draft.own[rows]
    if rng.random() < 0.6:
        noise += _faults(rng, banks, scene.electrodes[rows])
    if rng.random() < 0.1:
        # The reference is a channel of zeros, and no fault.
        reference = np.argmax(scene.electrodes[rows, 2] + rng.normal(0, 0.3, len(rows)))
        ongoing, events = ongoing - ongoing[reference], events - events[reference]
        noise[reference] = 0
    elif rng.random() < 0.14:
        dead, when = rng.integers(len(rows)), episodes(rng, PLAN) > 0.5
        rail = rng.normal(0, 50) * (rng.random() < 0.4)
        # An open input still has the amplifier's noise.
        held = rng.normal(rail, rng.choice([0, log_uniform(rng, 0.03, 0.5)]), SAMPLES)
        noise[dead] = np.where(when, held - ongoing[dead] - events[dead], noise[dead])
    return recorded(rng, PLAN, np.stack([ongoing, events, noise]))[:2]
