"""Real EEG on a random cap, with a simulated pulse artifact or something that resembles one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...recordings.channels import channel_kinds
from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ...simulation.parts import bump, log_uniform, shaped_noise, wander
from ...simulation.pulse import ecg_trace, heartbeats, pulse_sources, rocking_pulse
from ..corpora import at_rate
from . import pulse_lookalikes as lookalikes
from .people import Person, files_of, people_of, read
from .pulse_lookalikes import Rng, Scalp

#: How often each corpus is drawn.
CORPORA = {"eegmmidb_people": 0.42, "eegmat": 0.2, "mumtaz": 0.12, "siena": 0.14, "emotiv": 0.12}
#: How often each kind of recording is drawn, what makes it, and its range of RMS over the EEG's.
KINDS = {
    "pulse": (0.38, None, (0.55, 10.0)),
    "nothing added": (0.07, None, (0.0, 0.0)),
    "cardiac field": (0.03, None, (0.1, 1.0)),
    "discharges": (0.23, lookalikes.discharges, (0.4, 8.0)),
    "rhythmic waves": (0.04, lookalikes.rhythmic_waves, (0.5, 6.0)),
    "slow waves": (0.07, lookalikes.slow_waves, (1.0, 8.0)),
    "evoked responses": (0.04, lookalikes.evoked_responses, (0.2, 2.0)),
    "gait": (0.08, lookalikes.gait, (0.4, 8.0)),
    "stimulation": (0.03, lookalikes.stimulation, (0.5, 20.0)),
    "blinks": (0.03, lookalikes.blinks, (0.7, 6.0)),
}
_SFREQ = 250.0
_RATES = (100.0, 100.0, 125.0, 125.0, 250.0)
_CAPS = (1, 1, 1, 2, 2, 3, 4, 6, 8, 12, 16, 19, 19, 19, 32, 32, 64, 64)
_SECONDS = (8.0, 130.0)


@dataclass(frozen=True)
class Source:
    """A person's EEG, and their real ECG if it was recorded."""

    person: Person
    ecg: np.ndarray | None


@dataclass(frozen=True)
class Recording:
    """`beats` are the samples of the heart's beats, if there is a pulse artifact."""

    kind: str
    block: Block
    beats: np.ndarray | None


def read_sources(data: Path, split: str, most: int | None) -> dict[str, list[Source]]:
    sources: dict[str, list[Source]] = {}
    for corpus in CORPORA:
        people = people_of(data, corpus, split, _SFREQ, most)
        for person, path in zip(people, files_of(data, corpus, split), strict=False):
            ecg, placed = None, np.isfinite(person.places[:, 0])
            placed &= [not label.upper().startswith("CQ") for label in person.labels]
            if corpus == "eegmat":
                raw = read(path)
                lead = raw.get_data(channel_kinds(raw.info).index("ecg"))
                ecg = at_rate(lead / lead.std(), raw.info["sfreq"], _SFREQ)
            person = replace(person, places=person.places[placed], x=person.x[placed])
            sources.setdefault(corpus, []).append(Source(person, ecg))
    return sources


def _heart(rng: Rng, duration: float) -> np.ndarray:
    """A heart at any rate. It follows the breath or not, and may fibrillate or be paced."""
    rate = rng.uniform(36, 148)
    variability = log_uniform(rng, 0.012, 0.11) * (rng.random() > 0.25)
    beats = heartbeats(rng, duration, rate, variability, rng.choice([0, 0, 0, 0, 0.01, 0.03, 0.15]))
    if rng.random() < (0.2 if variability else 0.85):
        scatter = log_uniform(rng, 0.01, 0.08) * 60 / rate
        beats = np.sort(beats + np.cumsum(rng.normal(0, scatter, len(beats))))
    return beats


def _knocks(rng: Rng, lags: np.ndarray, highest: float) -> np.ndarray:
    """Each beat jolts the head, which rings out, and the flow of blood adds a slower wave."""
    wave = rng.normal(0, 0.5) * bump(lags, rng.uniform(0.2, 0.5), rng.uniform(0.05, 0.15))
    for _ in range(rng.integers(1, 4)):
        freq = log_uniform(rng, highest / 6, highest)
        age = np.maximum(lags - rng.uniform(0.03, 0.3), 0) / rng.uniform(0.03, 0.17)
        ringing = np.cos(2 * np.pi * (freq * lags + rng.random()))
        wave += (3 / freq) ** rng.uniform(-0.5, 1) * 2 * age**2 * np.exp(-1.5 * age) * ringing
    return wave


def _any_wave(rng: Rng, lags: np.ndarray, highest: float) -> np.ndarray:
    """Noise of a random band and length, which assumes nothing of how a head moves."""
    freqs = np.fft.rfftfreq(len(lags), lags[1]) + 1e-3
    gain = bump(np.log(freqs), np.log(highest * rng.uniform(0.2, 0.6)), rng.uniform(0.25, 0.9))
    width = rng.uniform(0.07, 0.2)
    return shaped_noise(rng, 1, len(lags), gain)[0] * bump(lags, width * rng.uniform(2.2, 3), width)


def _pulse_of(
    wave: Callable[[Rng, np.ndarray, float], np.ndarray], rng: Rng, scalp: Scalp, beats: np.ndarray
) -> np.ndarray:
    """Several sources, each with such a `wave`, that vary with the breath and by chance."""
    places, highest = scalp.places, log_uniform(rng, 7, 24)
    unrest, breath = rng.uniform(0, 0.35), wander(rng, beats, 4)[0]
    onsets = beats + unrest * rng.uniform(0, 0.04) * (breath + rng.standard_normal(len(beats)))
    artifact, rough = np.zeros(scalp.eeg.shape), log_uniform(rng, 0.1, 2)
    for size in np.cumprod([1, *rng.uniform(0.25, 0.9, rng.integers(1, 6))]):
        sizes = np.exp(unrest * (0.6 * breath + 0.7 * rng.standard_normal(len(beats))))
        source = scalp.train(onsets[beats > 0], sizes[beats > 0], wave(rng, scalp.lags, highest))
        # In a field along the body, a nod gives the two temples opposite signs.
        pattern = places @ (rng.standard_normal(3) * [2, 1, 0.7]) + 0.4 * rng.standard_normal()
        pattern += rough * rng.standard_normal(len(places))
        artifact += np.outer(size * pattern / pattern.std(), source / source.std())
    return artifact


def _pulse(rng: Rng, scalp: Scalp, beats: np.ndarray) -> np.ndarray:
    """One of four unlike simulators, since no real pulse artifact is there to learn from."""
    kind, n_times, times = rng.random(), scalp.eeg.shape[1], scalp.times
    if kind < 0.25:
        artifact = rocking_pulse(rng, beats, scalp.places, n_times, scalp.sfreq)
    elif kind < 0.85:
        artifact = _pulse_of(_knocks if kind < 0.55 else _any_wave, rng, scalp, beats)
    else:
        patterns = lookalikes.lead_fields(rng, scalp, 5) * rng.uniform(0.3, 0.7) ** np.arange(5)
        artifact = patterns @ pulse_sources(rng, beats, 5, n_times, scalp.sfreq, 0.35)
    if rng.random() < 0.25:  # the head moves
        shake = wander(rng, times, 0.5, 3) * bump(times, rng.choice(times), 0.7)
        artifact += log_uniform(rng, 1, 8) * artifact.std() * scalp.places @ shake
    if rng.random() < 0.3 and times[-1] > 40:  # the table moves, perhaps out of the bore
        moved = np.clip((times - rng.uniform(0.4, 0.7) * times[-1]) / rng.uniform(1, 8), 0, 1)
        artifact *= (1 - moved * min(rng.uniform(0.3, 2), 1))[:: rng.choice([-1, 1])]
    return artifact


def _cap(rng: Rng, places: np.ndarray) -> tuple[np.ndarray, Montage]:
    """The matrix from electrodes to channels, and what the guard is told of their places."""
    count, kind = len(places), rng.random()
    reference = np.argmax(places[:, 2] + rng.normal(0, 0.1, count)) if kind < 0.8 else 0
    rows = rng.permutation(np.delete(np.arange(count), reference))[: rng.choice(_CAPS)]
    matrix, montage = np.eye(count)[rows], Montage.of(places[rows])
    if kind < 0.4:
        matrix[:, reference] -= 1
    elif kind < 0.7:
        averaged = rows if len(rows) > 7 else np.arange(count)
        matrix[:, averaged] -= 1 / len(averaged)
    elif kind < 0.78:
        distances = np.linalg.norm(places - (places[rows] + [0, -0.5, 0])[:, None], axis=2)
        cathodes = np.argmin(distances + 9 * matrix, axis=1)
        matrix[np.arange(len(rows)), cathodes] -= 1
        montage = replace(montage, cathodes=places[cathodes])
    if (told := rng.random()) < 0.25:
        montage = Montage.of(np.full((len(rows), 3), np.nan))
    elif told < 0.33:
        montage = Montage.of(rng.permutation(places[rows]))
    return matrix, montage


def _lead(rng: Rng, beats: np.ndarray, scalp: Scalp) -> np.ndarray:
    """A simulated ECG, which may come off, slip or belong to another run."""
    fault, moment = rng.random(), rng.choice(scalp.times)
    if fault < 0.12:
        beats = _heart(rng, scalp.times[-1])
    elif fault < 0.2:
        beats = beats + rng.uniform(0.1, 0.5) * (beats > moment)
    trace = 1e3 * ecg_trace(beats, len(scalp.times), scalp.sfreq)
    trace += log_uniform(rng, 0.01, 0.15) * rng.standard_normal(len(trace))
    return (trace * (scalp.times < moment if fault > 0.9 else 1))[None]


def draw(rng: Rng, sources: dict[str, list[Source]]) -> Recording:
    """One recording of a random kind, length, rate, cap, reference and band."""
    kind = str(rng.choice(list(KINDS), p=[entry[0] for entry in KINDS.values()]))
    people = sources[rng.choice(list(CORPORA), p=list(CORPORA.values()))]
    source, sfreq = people[rng.integers(len(people))], float(rng.choice(_RATES))
    whole = source.person.x
    length = min(whole.shape[1], int(_SFREQ * log_uniform(rng, *_SECONDS)))
    span = slice(first := rng.integers(whole.shape[1] - length + 1), first + length)
    matrix, montage = _cap(rng, source.person.places)
    scalp = Scalp(source.person.places, at_rate(whole[:, span], _SFREQ, sfreq), sfreq)
    timeline, beats = Timeline.of(sfreq, [len(scalp.times)]), _heart(rng, scalp.times[-1])
    data = matrix @ scalp.eeg

    def size(x: np.ndarray) -> float:
        """The RMS above 1 Hz of a usual second, which one movement does not raise."""
        power = np.square(timeline.band(x[:: max(1, len(x) // 16)], 1, 25)).mean(0)
        return float(
            np.sqrt(np.quantile(timeline.smooth(power, 1.0), 0.7).clip(1e-4 * power.mean()))
        )

    def add(extra: np.ndarray, low: float, high: float) -> np.ndarray:
        extra = matrix @ extra
        return data + extra * log_uniform(rng, low, high) * background / (size(extra) + 1e-12)

    background, (_, make, sizes) = size(data), KINDS[kind]
    if kind == "pulse":
        data = add(_pulse(rng, scalp, beats), *sizes)
    elif kind == "cardiac field":
        data = add(lookalikes.cardiac_field(rng, scalp, beats), *sizes)
    elif make:
        data = add(make(rng, scalp), *sizes)
    if kind != "nothing added" and rng.random() < 0.08:  # a second, independent focus
        data = add(lookalikes.discharges(rng, scalp), 0.3, 1.2)
    if rng.random() < 0.3:
        data = timeline.band(data, log_uniform(rng, 0.3, 2), rng.uniform(15, 45), 4)

    ecg: np.ndarray = np.zeros((0, timeline.n_times))
    if source.ecg is not None and kind not in ("pulse", "cardiac field") and rng.random() < 0.7:
        ecg = at_rate(source.ecg[:, span], _SFREQ, sfreq)
    elif rng.random() < {"pulse": 0.25, "cardiac field": 0.7}.get(kind, 0.1):
        ecg = _lead(rng, beats, scalp)

    kept = np.arange(timeline.n_times)
    if rng.random() < 0.15 and length > 20 * _SFREQ:
        epoch = timeline.samples(log_uniform(rng, 0.7, 5))
        starts = np.arange(0, len(kept) - epoch, round(epoch * rng.choice([1, 1, 1.3])))
        kept = (starts[:, None] + np.arange(epoch)).ravel()
        timeline = Timeline.of(sfreq, [epoch] * len(starts))
    data, ecg = (x[:, kept].astype(np.float32) for x in (data / background, ecg))
    data = timeline.map(lambda x: x - x.mean(-1, keepdims=True), data)
    usable = np.ones(len(kept), bool)
    block = Block(data, timeline, usable, montage, ecg, ecg[:0], None, sfreq / 2, 1.0)
    at = np.flatnonzero(np.isin(kept, np.round(beats * sfreq)))
    return Recording(kind, block, at if kind == "pulse" else None)
