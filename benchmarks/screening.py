"""What screening sets aside in real recordings, with simulated mishaps or physiology added."""

from collections.abc import Callable
from functools import partial

import numpy as np
from common import Raw, arguments, passband, people, write_table

from mne_denoise import simulation as sim
from mne_denoise.artifacts.muscle.description import MUSCLE
from mne_denoise.cleaning.analysis import analyses
from mne_denoise.recordings.recording import Recording
from mne_denoise.training.detectors.people import read as read_run

SECONDS, MOST_PEOPLE = 60, 14
CAPS = ("eegmmidb_people", "mumtaz", "ssvep", "muse")
# A mishap gives the spoilt recording, and the mask of what should be set aside.
Mishap = Callable[[Raw, np.random.Generator], tuple[Raw, np.ndarray]]


def set_aside(raw: Raw) -> np.ndarray:
    """The mask of channels and samples that are left out of calibration."""
    recording = Recording(raw, np.arange(len(raw.ch_names)), [raw.info["sfreq"]])
    mask = np.zeros((len(raw.ch_names), raw.n_times), bool)
    for kind, row, spans in next(analyses(recording)).view(recording.sfreq, MUSCLE).found.findings:
        for start, stop in spans if kind not in ("bridged", "tone", "common") else ():
            mask[slice(None) if row is None else recording.picks[row], start:stop] = True
    return mask


def spoilt(raw: Raw, where: np.ndarray, extra: np.ndarray) -> tuple[Raw, np.ndarray]:
    out = raw.copy()
    out[:, :] = raw.get_data() + extra * where
    return out, np.broadcast_to(where, (len(raw.ch_names), raw.n_times))


def noise(raw: Raw, rng: np.random.Generator, top: float, size: float) -> np.ndarray:
    x = passband(rng.normal(size=(len(raw.ch_names), raw.n_times)), raw.info["sfreq"], 0.5, top)
    return x * size / x.std()


def loose(
    raw: Raw, rng: np.random.Generator, size: float, seconds: float
) -> tuple[Raw, np.ndarray]:
    row = np.arange(len(raw.ch_names))[:, None] == rng.integers(len(raw.ch_names))
    where = row & (np.abs(raw.times - SECONDS / 2) <= seconds / 2)
    return spoilt(raw, where, noise(raw, rng, 45, size) - raw.get_data())


def movement(raw: Raw, rng: np.random.Generator, size: float) -> tuple[Raw, np.ndarray]:
    return spoilt(raw, np.abs(raw.times - SECONDS / 2) < 2, noise(raw, rng, 6, size))


def pulses(raw: Raw, rng: np.random.Generator, size: float) -> tuple[Raw, np.ndarray]:
    heights = size * rng.uniform(0.3, 1, (len(raw.ch_names), 1))
    return spoilt(raw, raw.times % 3.1 > 3.09, heights * (-1) ** np.arange(raw.n_times))


MISHAPS: dict[str, Mishap] = {
    "Loose electrode, 200 µV": partial(loose, size=200e-6, seconds=SECONDS),
    "Loose electrode, 100 µV": partial(loose, size=100e-6, seconds=SECONDS),
    "Loose for 8 s, 200 µV": partial(loose, size=200e-6, seconds=8),
    "Movement, 200 µV": partial(movement, size=200e-6),
    "Movement, 60 µV": partial(movement, size=60e-6),
    "Stimulator pulses, 2 mV": partial(pulses, size=2e-3),
    "Stimulator pulses, 0.5 mV": partial(pulses, size=5e-4),
}
PHYSIOLOGY = {
    "Blinks and saccades, 400 µV": partial(sim.add_eyes, blinks=30, horizontal=15, amplitude=4e-4),
    "Jaw clenches, 150 µV": partial(sim.add_muscle, bursts=10, amplitude=150e-6),
    "Pulse artifact, 100 µV": partial(sim.add_pulse, amplitude=100e-6),
    "K-complexes, 300 µV": partial(sim.add_brain_events, kind="k_complexes", amplitude=300e-6),
    "Spikes, 400 µV": partial(sim.add_brain_events, kind="spikes", amplitude=400e-6),
    "Seizure, 400 µV": partial(sim.add_brain_events, kind="seizure", amplitude=400e-6),
}


def figures(raw: Raw, seed: int) -> list[float]:
    before, found = set_aside(raw), []
    for mishap in MISHAPS.values():
        with_mishap, truth = mishap(raw, np.random.default_rng(seed))
        found.append(set_aside(with_mishap)[truth].mean())
    mistaken = [(set_aside(add(raw, seed=seed)) & ~before).any(0) for add in PHYSIOLOGY.values()]
    return [*found, before.mean(), *np.mean(mistaken, axis=1)]


if __name__ == "__main__":
    args = arguments(
        __doc__, add_own=lambda p: p.add_argument("--split", default="evaluate", help="or train")
    )
    scores = []
    for folder in CAPS:
        runs = list(people(args.data / args.split / folder).values())[:MOST_PEOPLE]
        raws = (read_run(paths[-1]).pick("eeg").filter(0.3, None) for paths in runs)
        scores += [figures(r.crop(0, min(SECONDS, r.times[-1])), i) for i, r in enumerate(raws)]
    rows = []
    for name, shares in zip([*MISHAPS, "Nothing", *PHYSIOLOGY], np.transpose(scores), strict=True):
        wanted, levels = ("All", [50, 10, 0]) if name in MISHAPS else ("None", [50, 90, 100])
        rows.append([name, wanted, *(f"{share:.0%}" for share in np.percentile(shares, levels))])
    header = ["Added", "Should be set aside", "Median", "Worst tenth", f"Worst of {len(scores)}"]
    write_table(args.out / "screening.csv", header, rows)
