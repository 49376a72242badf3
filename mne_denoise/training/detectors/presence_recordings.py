"""Made-up recordings with a pulse artifact, or with something that resembles one."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...recordings.channels import channel_kinds
from ...signals.block import Block
from ...signals.timeline import Timeline
from ...simulation.parts import Rng, bump, log_uniform, wander
from ...simulation.pulse import ecg_trace
from ..corpora import at_rate
from . import pulse_lookalikes as lookalikes
from . import pulse_recordings
from .generator import Banks, Draft, Plan, recorded
from .pathology import on_scalp
from .people import Person, people_of, read
from .pulse_recordings import EVERY_KIND, heart, pulse

#: How often each corpus is drawn.
CORPORA = {"eegmmidb_people": 0.42, "eegmat": 0.2, "mumtaz": 0.12, "siena": 0.14, "emotiv": 0.12}
#: How often each kind of recording is drawn, what makes it, and its range of RMS over the EEG's.
KINDS = {
    "pulse": (0.38, None, (0.55, 10.0)),
    "nothing added": (0.07, None, (0.0, 0.0)),
    "cardiac field": (0.03, None, (0.1, 1.0)),
    "discharges": (0.23, lookalikes.periodic_discharges, (0.4, 8.0)),
    "rhythmic waves": (0.04, lookalikes.rhythmic_waves, (0.5, 6.0)),
    "slow waves": (0.07, lookalikes.slow_waves, (1.0, 8.0)),
    "evoked responses": (0.04, lookalikes.evoked_responses, (0.2, 2.0)),
    "gait": (0.08, lookalikes.gait, (0.4, 8.0)),
    "stimulation": (0.03, lookalikes.stimulation, (0.5, 20.0)),
    "blinks": (0.03, lookalikes.blinks, (0.7, 6.0)),
}
PLAN = replace(pulse_recordings.PLAN, seconds=130, shortest=10, epochs=(0.8, 1, 2, 4))
# The rates at which the guard searches, over the plan's.
_RATIOS = (1, 1, 1.25, 1.25, 2.5)


def _with_ecg(person: Person, data: Path) -> Person:
    raw = read(data / "train" / person.corpus / person.file)
    lead = raw.get_data(channel_kinds(raw.info).index("ecg"))
    return replace(person, artifact=at_rate(lead / lead.std(), raw.info["sfreq"], PLAN.sfreq))


def read_banks(data: Path, split: str, rng: Rng, most: int | None) -> Banks:
    groups = []
    for corpus, weight in CORPORA.items():
        people = [on_scalp(p, 0) for p in people_of(data, corpus, split, PLAN.sfreq, most)]
        groups.append(([_with_ecg(p, data) if corpus == "eegmat" else p for p in people], weight))
    return Banks(PLAN, data, split, rng, groups)


def _in_scanner(rng: Rng, draft: Draft, beats: np.ndarray) -> np.ndarray:
    artifact, times = pulse(rng, draft, beats, EVERY_KIND), draft.plan.times
    if rng.random() < 0.25:  # the head moves
        shake = wander(rng, times, 0.5, 3) * bump(times, rng.choice(times), 0.7)
        slopes = draft.scene.derivation @ draft.scene.electrodes
        artifact += log_uniform(rng, 1, 8) * artifact.std() * slopes @ shake
    if rng.random() < 0.3 and times[-1] > 40:  # the table moves, perhaps out of the bore
        moved = np.clip((times - rng.uniform(0.4, 0.7) * times[-1]) / rng.uniform(1, 8), 0, 1)
        artifact *= (1 - moved * min(rng.uniform(0.3, 2), 1))[:: rng.choice([-1, 1])]
    return artifact


def _lead(rng: Rng, beats: np.ndarray, plan: Plan) -> np.ndarray:
    """A simulated ECG, which may come off, slip or belong to another run."""
    fault, moment = rng.random(), rng.choice(plan.times)
    if fault < 0.12:
        beats = heart(rng, plan.seconds)
    elif fault < 0.2:
        beats = beats + rng.uniform(0.1, 0.5) * (beats > moment)
    trace = 1e3 * ecg_trace(beats, plan.n_times, plan.sfreq)
    trace += log_uniform(rng, 0.01, 0.15) * rng.standard_normal(len(trace))
    return (trace * (plan.times < moment if fault > 0.9 else 1))[None]


def _scaled(x: np.ndarray, plan: Plan) -> np.ndarray:
    """To an RMS of one above 1 Hz in a usual second, which one movement does not raise."""
    timeline = Timeline.of(plan.sfreq, [plan.n_times])
    power = np.square(timeline.band(x[:: max(1, len(x) // 16)], 1, 25)).mean(0)
    usual = np.quantile(timeline.smooth(power, 1.0), 0.7).clip(1e-4 * power.mean())
    return x / (np.sqrt(usual) + 1e-12)


def made_up(rng: Rng, draft: Draft) -> tuple[str, Block, np.ndarray]:
    """A random kind, a recording of it, and the samples of the heart's beats."""
    kind = str(rng.choice(list(KINDS), p=[entry[0] for entry in KINDS.values()]))
    plan, (_, make, sizes) = draft.plan, KINDS[kind]
    data, beats = _scaled(draft.ongoing + draft.events, plan), heart(rng, plan.seconds)
    of_heart = {"pulse": _in_scanner, "cardiac field": lookalikes.cardiac_field}.get(kind)
    if of_heart:
        data += log_uniform(rng, *sizes) * _scaled(of_heart(rng, draft, beats), plan)
    elif make:
        data += log_uniform(rng, *sizes) * _scaled(make(rng, draft), plan)
    if kind != "nothing added" and rng.random() < 0.08:  # a second, independent focus
        focus = lookalikes.periodic_discharges(rng, draft)
        data += log_uniform(rng, 0.3, 1.2) * _scaled(focus, plan)

    ecg = data[:0]
    if draft.own is not None and not of_heart and rng.random() < 0.7:
        ecg = draft.own
    elif rng.random() < {"pulse": 0.25, "cardiac field": 0.7}.get(kind, 0.1):
        ecg = _lead(rng, beats, plan)
    rows, timeline, lowpass = recorded(rng, plan, np.vstack([data, ecg]))
    rows = timeline.resample(rows, ratio := Fraction(rng.choice(_RATIOS)))
    (data, ecg), timeline = np.split(rows, [len(data)]), timeline.scaled(ratio)
    montage, usable = draft.scene.montage, np.ones(timeline.n_times, bool)
    if rng.random() < 0.08:  # the channels' names are mixed up
        montage = montage.pick(rng.permutation(len(data)))
    block = Block(data, timeline, usable, montage, ecg, ecg[:0], None, lowpass, 1.0)
    return kind, block, (beats[beats > 0] * timeline.sfreq).astype(int)
