"""The pulse detector: in what the mean beat leaves, which cells are artifact, and at what cost.

It learns from simulated pulse artifact on real EEG, on caps of every size and several references.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...artifacts.pulse import remainder
from ...artifacts.pulse.constants import BAND_HZ, DAMPED_HZ, DRIFT_HZ
from ...artifacts.pulse.description import PULSE
from ...artifacts.pulse.heartbeats import Beats, Track
from ...artifacts.pulse.locked import fit_locked, separate
from ...artifacts.pulse.search import from_onset, sharpened
from ...signals.timeline import Timeline
from ...simulation.pulse import heartbeats, pulse_sources, rocking_pulse
from .fitting import DetectorRecipe, Examples, attach_detector, fit_detector
from .people import Person, people_of

CORPORA = ("eegmmidb_people", "eegmat", "mumtaz")
_SFREQ = 100.0
_RECORDINGS, _STEPS = 1500, 1500
_MOST_PEOPLE = 50  # in a corpus, which a shortened run scales down
_CAPS = (1, 1, 1, 2, 2, 2, 3, 4, 4, 6, 8, 8, 12, 16, 19, 24, 32, 32, 48, 63)
_PULSE_OVER_EEG = (0.5, 8.0)  # the range of the ratio of their RMS
_LONGEST_SECONDS = 150


def _without_blinks(person: Person) -> Person:
    """Regress out the large slow waves at the forehead, which are not the brain's."""
    placed = np.isfinite(person.places[:, 0])
    x, places = person.x[placed, : int(_LONGEST_SECONDS * _SFREQ)], person.places[placed]
    timeline = Timeline.of(_SFREQ, [x.shape[1]])
    x = timeline.band(x, 0.3, None)
    slow = timeline.band(x[np.argsort(places[:, 1])[-2:]].mean(0) - np.median(x, axis=0), None, 10)
    large = timeline.widen(np.abs(slow) > 3.7 * np.median(np.abs(slow)), 0.15)
    eyes = slow * timeline.smooth(large.astype(np.float32), 0.15)
    return replace(person, places=places, x=x - np.outer(x @ eyes / (eyes @ eyes + 1e-30), eyes))


def read_people(data: Path, split: str, most: int | None = None) -> list[Person]:
    return [_without_blinks(p) for c in CORPORA for p in people_of(data, c, split, _SFREQ, most)]


def mixture(rng: np.random.Generator, person: Person) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some of a person's EEG on a random cap, a pulse artifact for it, and the beats' times."""
    n_times = min(person.x.shape[1], int(_SFREQ * np.exp(rng.uniform(2.7, 5))))
    first = rng.integers(person.x.shape[1] - n_times + 1)
    eeg, order = person.x[:, first : first + n_times], rng.permutation(len(person.x))
    # Scanner caps are mostly referred to an electrode near the vertex.
    vertex = np.argmax(person.places[:, 2] + 0.1 * rng.standard_normal(len(eeg)))
    rows = order[order != vertex][: rng.choice(_CAPS)]
    eeg = eeg[rows] - (eeg[vertex], eeg[vertex], eeg.mean(0), 0)[rng.integers(4)]
    timeline = Timeline.of(_SFREQ, [n_times])
    eeg = eeg / (timeline.band(eeg, 1, None).std() + 1e-12)

    beats = heartbeats(
        rng, n_times / _SFREQ, rng.uniform(45, 100), rng.uniform(0.01, 0.08), rng.uniform(0, 0.03)
    )
    if rng.random() < 0.85:
        pulse = rocking_pulse(rng, beats, person.places[rows], n_times, _SFREQ)
    else:
        patterns = person.places[rows] @ rng.standard_normal((3, 5))
        patterns += 0.4 * rng.standard_normal(patterns.shape)
        pulse = (patterns * 0.5 ** np.arange(5)) @ pulse_sources(rng, beats, 5, n_times, _SFREQ)
    pulse *= np.exp(rng.uniform(*np.log(_PULSE_OVER_EEG))) / pulse.std()
    both = np.stack([eeg, pulse]).astype(np.float32)
    if rng.random() < 0.3:
        both = timeline.band(both, rng.uniform(0.3, 1.5), rng.uniform(15, 45), 4)
    return both[0], both[1], beats


def _example(eeg: np.ndarray, pulse: np.ndarray, times: np.ndarray) -> Examples:
    """The guard's features on a mixture, and the true share and cost of each cell."""
    timeline, data = Timeline.of(_SFREQ, [eeg.shape[1]]), eeg + pulse
    track = Track.of(timeline, np.ones(timeline.n_times, bool))
    starts = track.index[0] + np.round(times[times > 0] * _SFREQ).astype(int)
    beats = Beats(
        track, starts, int(np.median(np.diff(starts))), track.lay(timeline.band(data, *BAND_HZ))
    )
    beats = from_onset(sharpened(beats))
    parts = separate(data, timeline, beats)
    spectra = remainder.BeatSpectra(parts, beats)

    brain = parts.filters @ timeline.band(eeg, DRIFT_HZ, None)
    own = remainder.beat_spectra(brain - fit_locked(brain, beats, beats.model())[1], beats)
    # What lies along each pattern on the scalp, since the patterns are not orthogonal.
    overlaps, count = parts.patterns.T @ parts.patterns, spectra.count
    on_scalp = np.tensordot(overlaps, own, 1)
    artifact = np.tensordot(overlaps[:count], spectra.rest, 1) - on_scalp[:count]
    removed, lost = (
        np.mean(x[:count] * y[:count].conj(), axis=1).real
        for x, y in ((spectra.rest, artifact), (own, on_scalp))
    )
    whole = np.mean(own * on_scalp.conj(), axis=1).real.sum()
    cells = np.s_[:count, : len(DAMPED_HZ)]
    return {
        "features": spectra.features(),
        "power": spectra.powers[cells] * spectra.total / whole,
        "artifact": removed[cells] / whole,
        "cost": lost[cells] / whole,
        "usual_cost": np.tile(remainder.usual_costs(len(overlaps)), (count, 1)),
    }


def examples(rng: np.random.Generator, people: list[Person], count: int) -> Examples:
    made = [_example(*mixture(rng, people[rng.integers(len(people))])) for _ in range(count)]
    return {key: np.concatenate([m[key] for m in made], dtype=np.float32) for key in made[0]}


def _loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The error that the shares leave as gains, and a Poisson deviance for the costs."""
    shares, power = torch.sigmoid(logits[:, 0]), batch["power"]
    truth = (batch["artifact"] / (power + 1e-9)).clamp(-0.5, 1.5)
    # Squared error counts in proportion to power, tempered so that no recording rules the rest.
    error = power / (1 + power.sum(1, keepdim=True)).sqrt() * (shares - truth) ** 2
    deviance = batch["usual_cost"] * logits[:, 1].exp() - batch["cost"].clamp(min=0) * logits[:, 1]
    return 10 * (error + deviance).sum(1).mean()


RECIPE = DetectorRecipe(
    PULSE.feature_sets[0],
    {"features": len(remainder.FEATURES), "outputs": 2, "width": 32, "depth": 3},
    _loss,
    _STEPS,
    batch=64,
    learning_rate=4e-3,
)


def make(data: Path, folder: Path, seed: int, scale: float) -> None:
    """Train the detector and add it to the model in `folder`."""
    rng = np.random.default_rng(seed)
    most = None if scale >= 1 else max(2, round(_MOST_PEOPLE * scale))
    people = [read_people(data, split, most) for split in ("train", "valid")]
    count = max(8, round(_RECORDINGS * scale))
    train, valid = (examples(rng, p, n) for p, n in zip(people, (count, count // 8), strict=True))
    recipe = replace(RECIPE, steps=max(2, round(_STEPS * scale)))
    network, history = fit_detector(recipe, train, valid, seed, folder)
    training = {
        "recipe": "pulse",
        "seed": seed,
        "data": {"real_eeg": list(CORPORA), "simulated": ["pulse artifact"], "mixtures": count},
        "validation_loss": history,
    }
    scores = {"held_out_loss": round(min(history.values()), 4)}
    attach_detector(folder, network, recipe, training, scores)
