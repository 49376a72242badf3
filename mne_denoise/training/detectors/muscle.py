"""The recipe of the muscle detector.

Each example is a channel of a made-up recording whose muscle activity is known: real or simulated
EEG with no muscle, fast brain activity from a head model, hum and amplifier noise, and real or
simulated muscle. The guard's own code splits it into its residual and shared part.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import fft, ndimage
from torch import Tensor

from ...artifacts.muscle.constants import BANDS, EDGES, OUTPUTS, PROTECTED
from ...artifacts.muscle.description import MUSCLE
from ...artifacts.muscle.features import FEATURES, Parts, at_rest, band_of, features, residual_part
from ...networks.detector import Network
from ...signals.block import Block
from ...signals.head import spread
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ...simulation.brain import EVENTS
from ...simulation.parts import bump, log_uniform
from ..corpora import benchmark_segments
from .fitting import (
    DetectorRecipe,
    Examples,
    batch_of,
    train_in_one_round,
)
from .pathology import on_scalp, patient_activity, read_seizures
from .people import Person, people_of
from .scenes import Scene, brain_waves, coloured, draw_scene

_RATE = 256.0
_SAMPLES = 18 * int(_RATE)
_FREQS = fft.rfftfreq(_SAMPLES, 1 / _RATE)
_CROP_FRAMES, _CROPS = 48, 12
_SCENES, _RECORDINGS_IN_SCENE = {"train": 1500, "valid": 120}, 2
_DATA = {
    "real_eeg": ["eegmat", "eegmmidb_people", "mumtaz", "siena", "emotiv"],
    "real_artifact": ["tense channels of eegmmidb_people, model-labelled", "EEGdenoiseNet EMG"],
    "simulated": [
        "muscle",
        "head-model EEG and brain events",
        "periodic discharges, bursts and rhythmic delta",
        "hum and amplifier noise",
    ],
}
# Losing brain signal costs this many times as much as leaving muscle, in power. Brain events,
# which are what a study measures, count with this many times their amplitude.
_BRAIN_COST, _EVENT_WEIGHT = 24.0, 3.0
# The brain could have produced all of the shared part, so losing what is always there costs this
# many times more. So does any steady activity, by this factor for each band that a low-pass hides.
_STEADY_SHARED_COST, _HIDDEN_BAND_COST = 8.0, 2.0
# Fast EEG under a true burst is of no use to an analysis, so there its cost falls by this factor,
# and in beta by the root of it.
_UNDER_BURST = 80.0
# Under a low-pass, a burst is as unclear as steady activity if the slow rhythms rise this much with
# it, since that is what a seizure does.
_SEIZURE_RISE = 2.0
# The share of a burst's lower cost that it then loses.
_SEIZURE_DOUBT = 0.7
_PATIENTS = 0.3
# A channel is surely tense if its 30-55 Hz amplitude is this many times the calm channels'.
_TENSE = 2.5
_BRAIN_KINDS = [*EVENTS, *["plain"] * 3, *["rhythm"] * 14, "spikes", "seizure", "broadband"]


@dataclass(frozen=True)
class Banks:
    """What recordings are made of. `tension` holds people's muscle on their whole cap."""

    backgrounds: list[list[Person]]
    tension: list[np.ndarray]
    segments: np.ndarray
    seizures: list[np.ndarray]
    brain: np.ndarray


def _block(x: np.ndarray, timeline: Timeline, montage: Montage, lowpass: float) -> Block:
    usable, none = np.ones(x.shape[1], bool), x[:0]
    return Block(x.astype(np.float32), timeline, usable, montage, none, none, None, lowpass, 1.0)


def _taken_apart(person: Person) -> tuple[Person, np.ndarray | None]:
    """The person without fast residual activity, and that of the tense channels, if any are."""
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
    return replace(person, x=rest), muscle / sizes.max() if tense.sum() > 2 else None


def read_banks(data: Path, split: str, rng: np.random.Generator) -> Banks:
    backgrounds, tension = [people_of(data, "eegmat", split, _RATE)] * 2, []
    for corpus in ("siena", "emotiv", "mumtaz", "eegmmidb_people"):
        people = people_of(data, corpus, split, _RATE)
        taken = [
            _taken_apart(on_scalp(replace(p, x=p.x[:, : 3 * _SAMPLES]), 2 * _SAMPLES))
            for p in people
        ]
        backgrounds += [[rest for rest, _ in taken]] * (1 if corpus in ("siena", "emotiv") else 2)
        tension = [muscle for _, muscle in taken if muscle is not None]
    segments = benchmark_segments(data, split)["emg"]
    return Banks(
        backgrounds,
        tension,
        segments,
        read_seizures(data, split, _RATE),
        brain_waves(rng, _BRAIN_KINDS, 400, _SAMPLES, _RATE),
    )


def _part(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    start = rng.integers(x.shape[1] - _SAMPLES)
    return x[:, start : start + _SAMPLES]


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
    if len(places) - 2 == len(banks.tension[0]) and rng.random() < 0.4:
        real = _part(rng, banks.tension[rng.integers(len(banks.tension))])
        return scene.record(real) * (_envelope(rng) if rng.random() < 0.3 else 1)
    total = np.zeros((len(places), _SAMPLES), np.float32)
    for _ in range(rng.integers(1, 4)):
        # A muscle lies under the rim of the cap. Each of its parts reaches one electrode or a few.
        centre = places[rng.choice(np.flatnonzero(places[:, 2] < 0.65))]
        distance = np.linalg.norm(places - centre, axis=1)
        mirrored = np.linalg.norm(places - centre * [-1, 1, 1], axis=1) + 9 * (rng.random() < 0.5)
        reach = bump(np.minimum(distance, mirrored), 0, log_uniform(rng, 0.1, 0.9))
        reach = (reach + 0.4 * rng.random() ** 4) * np.exp(rng.normal(0, 0.4, len(places)))
        rows = np.flatnonzero(reach > 0.03)
        if rng.random() < 0.4:
            count = _SAMPLES // banks.segments.shape[1]
            chosen = rng.integers(len(banks.segments), size=(len(rows), count))
            waves = banks.segments[chosen].reshape(len(rows), -1)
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
            mixing += (
                rng.uniform(0.2, 1)
                * np.eye(len(rows))[0]
                * (np.arange(len(places)) >= len(places) - 2)[:, None]
            )
        total += mixing.astype(np.float32) @ waves * (_envelope(rng) * rng.uniform(0.3, 1))
    return scene.derivation @ total


def _brain(
    rng: np.random.Generator, banks: Banks, scene: Scene, person: Person | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Ongoing activity, brain events, and the size of beta in the typical channel."""
    x, count = scene.background(rng, _SAMPLES, _RATE), len(scene.derivation)
    if person:
        x = scene.record(_part(rng, person.x)) + x * log_uniform(rng, 0.03, 0.6)
    beta = float(np.median(_size_in(x[:16], 14, 30)))
    events = np.zeros_like(x)
    for wave in banks.brain[rng.integers(len(banks.brain), size=rng.choice([0, 1, 2, 3, 4]))]:
        slow_share = 1 - _size_in(wave[None], 14, _RATE)[0] / (wave.std() + 1e-9)
        size = beta * log_uniform(rng, 0.8, 8) * (1 + 6 * slow_share**2)
        events += np.outer(
            size * scene.brain_pattern(rng, False), np.roll(wave, rng.integers(_SAMPLES))
        )
    if rng.random() < _PATIENTS:
        activity = patient_activity(rng, scene, banks.seizures, _SAMPLES, _RATE)
        if rng.random() < 0.3:
            # Fast activity rides on the discharges of many seizures.
            gain = bump(_FREQS, rng.uniform(14, 45), rng.uniform(3, 15))
            fast = coloured(rng, 1, _SAMPLES, gain) * np.abs(activity).max(0)
            activity += rng.uniform(0.05, 0.4) * scene.brain_pattern(rng, False)[:, None] * fast
        events += beta * log_uniform(rng, 5, 120) * activity
    sizes = (
        beta * log_uniform(rng, 0.05, 1) * np.exp(rng.normal(0, rng.uniform(0.1, 0.6), (count, 1)))
    )
    x += sizes * coloured(rng, count, _SAMPLES, (_FREQS + 1) ** -rng.uniform(0.1, 0.9))
    return x, events, beta


def _hum(rng: np.random.Generator, count: int) -> np.ndarray:
    freq = rng.choice([50, 60, rng.uniform(15, 100)], p=[0.4, 0.4, 0.2])
    phase = 2 * np.pi * freq * np.arange(_SAMPLES) / _RATE
    waves = [np.cos(phase), np.sin(phase), rng.random() ** 3 * np.cos(2 * phase)]
    return rng.normal(0.5, 1, (count, 3)) @ waves


def _recording(
    rng: np.random.Generator, banks: Banks, scene: Scene, person: Person | None
) -> tuple[Block, np.ndarray, np.ndarray]:
    """A made-up recording, its muscle, and its brain activity as it counts. Hum may stay or go."""
    brain, events, beta = _brain(rng, banks, scene, person)
    muscle = _muscle(rng, banks, scene) * beta * log_uniform(rng, 2.5, 80) * (rng.random() < 0.7)
    hum = _hum(rng, len(brain)) * beta * log_uniform(rng, 0.2, 30) * (rng.random() < 0.35)
    lowpass = rng.choice(
        [rng.uniform(36, 50), rng.uniform(50, 100), _RATE / 2], p=[0.25, 0.45, 0.3]
    )
    gain = 1 / np.sqrt(1 + (_FREQS / lowpass) ** rng.choice([4, 8, 40]))
    if rng.random() < 0.3:
        gain *= 1 - bump(_FREQS, rng.choice([50, 60]), rng.uniform(0.5, 3))
    parts = fft.irfft(
        fft.rfft(np.array([muscle, brain, events, hum], np.float32)) * gain.astype(np.float32)
    )
    length = rng.choice([192, 256, 512]) if rng.random() < 0.1 else _SAMPLES
    timeline = Timeline.of(_RATE, [length] * (_SAMPLES // length))
    # A gentle low-pass may go unstated.
    stated = lowpass if rng.random() < 0.6 else rng.uniform(lowpass, _RATE / 2)
    return (
        _block(parts.sum(0), timeline, scene.montage, stated),
        parts[0],
        parts[1] + _EVENT_WEIGHT * parts[2],
    )


def _crops(
    rng: np.random.Generator, block: Block, muscle: np.ndarray, brain: np.ndarray
) -> list[Examples]:
    """Examples from some channels, with the sums that give the error of any pair of gains."""
    parts = Parts.of(block)
    shown = features(parts.power, parts.residual_power, block.montage, at_rest(parts))
    freqs, weights = parts.frames.freqs, np.sqrt(muscle.std(1) / brain.std(1)) + 0.2
    rows = rng.choice(len(shown), min(_CROPS, 2 + 2 * len(shown)), p=weights / weights.sum())
    members = (band_of(freqs) - PROTECTED == np.arange(BANDS)[:, None]).T.astype(np.float32)
    sums = []
    for x in (muscle, brain):
        whole = parts.frames.spectra(block.timeline.band(x, EDGES[0], None))
        residual = residual_part(whole, freqs, parts.filters)[rows]
        shared = whole[rows] - residual
        pairs = (residual, residual), (residual, shared), (shared, shared)
        sums.append(np.stack([(a * b.conj()).real @ members for a, b in pairs], 1).swapaxes(2, 3))
    # Each band's error counts against the brain's power there, and in part against that of beta.
    usual = np.median((sums[1] * np.array([1, 2, 1], np.float32)[:, None, None]).sum(1), axis=2)
    unit = (usual + 0.1 * usual[:, :1])[:, None, :, None]
    starts = rng.integers(shown.shape[2] - _CROP_FRAMES, size=len(rows))
    return [
        {
            "features": shown[row, :, start : start + _CROP_FRAMES].astype(np.float16),
            "muscle": sums[0][index, ..., start : start + _CROP_FRAMES] / unit[index],
            "brain": sums[1][index, ..., start : start + _CROP_FRAMES] / unit[index],
        }
        for index, (row, start) in enumerate(zip(rows, starts, strict=True))
    ]


def examples(rng: np.random.Generator, banks: Banks, scenes: int) -> Examples:
    crops = []
    for _ in range(scenes):
        corpus = banks.backgrounds[rng.integers(len(banks.backgrounds))]
        real = rng.random() < 0.6
        cap = (
            corpus[0].places if real else spread(int(rng.integers(20, 80)), rng.uniform(-0.1, 0.3))
        )
        scene = draw_scene(rng, cap, unplaced_share=0.15)
        for _ in range(_RECORDINGS_IN_SCENE):
            person = corpus[rng.integers(len(corpus))] if real else None
            crops += _crops(rng, *_recording(rng, banks, scene, person))
    return {key: np.array([crop[key] for crop in crops]) for key in crops[0]}


def _power(own: Tensor | int, shared: Tensor | int, sums: Tensor) -> Tensor:
    """That of `own` times the residual plus `shared` times the shared part."""
    return own * own * sums[:, 0] + 2 * own * shared * sums[:, 1] + shared * shared * sums[:, 2]


def loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The error's logarithm, softened so that neither a clench nor a trifle rules it."""
    total, names = torch.zeros(()), list(FEATURES)
    steady, hidden, rise = (
        batch["features"][:, [names.index(name)]]
        for name in ("steady", "hidden_bands", "slow_rise")
    )
    seizing = (2 * rise).expm1() / ((2 * rise).expm1() + _SEIZURE_RISE)
    muscle, brain = (_power(1, 1, batch[key]).mean(1, keepdim=True) for key in ("muscle", "brain"))
    true_share = muscle / (muscle + brain + 1e-9)
    burst = (1 - steady) * true_share * torch.tensor([0.5] + [1] * (BANDS - 1))[:, None]
    burst = burst * (1 - _SEIZURE_DOUBT * seizing * (hidden > 0))
    unclear = torch.maximum(steady, seizing * (1 - true_share))
    cost = _BRAIN_COST * _HIDDEN_BAND_COST ** (2 * hidden * unclear) / _UNDER_BURST**burst
    for gains, weight in zip(torch.sigmoid(logits).split(OUTPUTS, 1), (1.0, 0.3), strict=True):
        own, shared = gains.split(BANDS, 1)
        left, lost = (
            _power(1 - own, 1 - shared, batch["muscle"]),
            _power(own, shared, batch["brain"]),
        )
        lost = lost + _STEADY_SHARED_COST * steady * shared.square() * batch["brain"][:, 2]
        error = (left + cost * lost).mean((1, 2)).clamp(min=0)
        total = total + weight * torch.log1p((error + 1e-4).sqrt()).mean()
    return total


@torch.no_grad()
def _scores(network: Network, valid: Examples) -> dict[str, Any]:
    """On mixtures from the people set aside: the median example's muscle removed and brain lost."""
    batch = batch_of(valid, slice(None))
    own, shared = torch.sigmoid(network(batch["features"])[:, :OUTPUTS]).split(BANDS, 1)
    one = torch.ones_like(own)
    muscle, left, brain, lost = (
        _power(*gains, batch[key]).mean((1, 2))
        for key, gains in [
            ("muscle", (one, one)),
            ("muscle", (1 - own, 1 - shared)),
            ("brain", (one, one)),
            ("brain", (own, shared)),
        ]
    )
    tense, change = muscle > brain, (lost / brain).sqrt()
    return {
        "held_out_mixtures": {
            "removed_db": round(float(10 * (muscle / left)[tense].median().log10()), 1),
            "brain_change_under_muscle": round(float(change[tense].median()), 3),
            "brain_change_without_muscle": round(float(change[muscle == 0].median()), 3),
        }
    }


RECIPE = DetectorRecipe(
    MUSCLE.feature_sets[0],
    {
        "features": len(FEATURES),
        "outputs": OUTPUTS,
        "causal_outputs": OUTPUTS,
        "width": 32,
        "causal_depth": 2,
        "depth": 2,
    },
    loss,
    steps=5000,
    batch=96,
    bfloat16=True,
)


def make(data: Path, folder: Path, seed: int, scale: float) -> None:
    """Train the detector, and add it to the muscle model in `folder`."""

    def drawn(rng: np.random.Generator, split: str, count: int) -> Examples:
        return examples(rng, read_banks(data, split, rng), count)

    train_in_one_round(
        RECIPE, drawn, _SCENES, _DATA, _scores, folder=folder, seed=seed, scale=scale
    )
