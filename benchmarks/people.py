"""Eyes and muscle across people: what goes and what stays, for the median and the worst tenth.

Brain signal is traced with dipoles of known waveform in a head that differs from the guards' prior.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import mne
import numpy as np
import peers
from common import (
    Raw,
    arguments,
    filtered,
    locked,
    passband,
    people,
    read,
    read_person,
    relative,
    slope,
    write_table,
)
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from mne_denoise import DeepDenoiser
from mne_denoise.artifacts.eyes.components import by_level
from mne_denoise.artifacts.muscle.constants import EDGES, PROTECTED
from mne_denoise.recordings.positions import directions
from mne_denoise.runtime.estimator import NetworkEstimator
from mne_denoise.signals.head import Head, on_skull
from mne_denoise.simulation.parts import bump

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
STRENGTHS = (0.25, 1, 4)
Scores = dict[str, float]


@dataclass(frozen=True)
class Tracer:
    """A radial dipole at 0.7 head radii under `electrode`, with one second of activity."""

    electrode: str
    microvolts: float
    wave: Callable[[np.ndarray], np.ndarray]


def burst(freq: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda t: np.hanning(len(t)) * np.sin(2 * np.pi * freq * t)


TRACERS = {
    "eog": {
        "C3 kept": Tracer("C3", 10, lambda t: bump(t, 0.5, 0.09)),
        "Fz kept": Tracer("Fz", 25, burst(6)),
        "F7 kept": Tracer("F7", 15, lambda t: bump(t, 0.5, 0.09)),
        "AF7 spike kept": Tracer(
            "AF7", 60, lambda t: -bump(t, 0.3, 0.014) - bump(t, 0.5, 0.057) / 2
        ),
    },
    "emg": {"Beta kept": Tracer("C4", 8, burst(21)), "Gamma kept": Tracer("TP7", 4, burst(43))},
}
BANDS = {"eog": (0.3, 40), "emg": (13, 55)}
REMOVED = {"eog": ["Residual blink", "Residual saccade"], "emg": ["Tension removed (dB)"]}
COLUMNS = {
    "eog": [*REMOVED["eog"], "Fz kept", "F7 kept", "AF7 spike kept"],
    "emg": [*REMOVED["emg"], *TRACERS["emg"]],
}
ICLABEL = {"eog": ["eye blink"], "emg": ["muscle artifact"]}


def pattern_under(raw: Raw, electrode: str, like_prior: bool = False) -> np.ndarray:
    """That of a radial dipole at 0.7 head radii, against the average, with a peak of one."""
    names = list(dict.fromkeys([*raw.ch_names, electrode]))
    places = on_skull(directions(mne.create_info(names, 100, "eeg"), np.arange(len(names))))
    # The other head has a thin skull that conducts well, and its cap sits 7 degrees askew.
    head = Head() if like_prior else Head(0.9, 0.94, 1 / 15)
    electrodes = places if like_prior else Rotation.from_rotvec([0.07] * 3).apply(places)
    outward = places[names.index(electrode)]
    pattern = head.potentials(electrodes[: len(raw.ch_names)], 0.7 * outward[None])[:, 0] @ outward
    return (pattern - pattern.mean()) / np.abs(pattern - pattern.mean()).max()


def traces_of(raw: Raw, like_prior: bool) -> dict[str, np.ndarray]:
    """Each tracer on the scalp. They take turns, one every 1.3 s."""
    tracers = TRACERS["eog"] | TRACERS["emg"]
    second, traces = int(raw.info["sfreq"]), {}
    starts = np.arange(2 * second, raw.n_times - 3 * second, int(1.3 * second))
    for turn, (name, tracer) in enumerate(tracers.items()):
        wave = np.zeros(raw.n_times)
        wave[starts[turn :: len(tracers), None] + np.arange(second)] = tracer.wave(
            np.arange(second) / second
        )
        pattern = pattern_under(raw, tracer.electrode, like_prior)
        traces[name] = np.outer(pattern, wave * tracer.microvolts * 1e-6)
    return traces


def eyes_left(raw: Raw, before: np.ndarray, after: np.ndarray) -> Scores:
    second, row, scores = int(raw.info["sfreq"]), raw.ch_names.index, {}
    poles = passband(before[[row("Fp1"), row("Fp2")]].mean(0), second, 1, 10)
    blinks = signal.find_peaks(
        poles, 60e-6, prominence=90e-6, width=np.multiply([0.06, 0.3], second)
    )[0]
    if len(blinks) >= 8:
        around = (locked(x, blinks, range(-second, second)) for x in (after, before))
        middle = slice(3 * second // 4, 5 * second // 4)
        scores["Residual blink"] = abs(
            slope(*(passband(x, second, 1, 40)[:, middle] for x in around))
        )
    onsets = ((raw.annotations.onset - raw.first_time) * second).astype(int)
    cues = [onsets[raw.annotations.description == cue] for cue in ("T1", "T2")]
    if all(map(len, cues)):
        sides = passband(
            np.array([x[row("F7")] - x[row("F8")] for x in (after, before)]), second, 0.3, 40
        )
        looks = np.subtract(*(locked(sides, cue, range(-(second // 4), second)) for cue in cues))
        looks -= looks[:, : second // 4].mean(1, keepdims=True)
        if np.sqrt(np.mean(looks[1] ** 2)) > 12e-6:
            scores["Residual saccade"] = abs(slope(*looks))
    return scores


def tension_removed(raw: Raw, before: np.ndarray, after: np.ndarray) -> Scores:
    loud = passband(before, raw.info["sfreq"], 30, 55).var(1)
    tense = np.argsort(loud)[-max(2, len(loud) // 8) :]
    if loud[tense].mean() < 4 * np.median(loud):
        return {}
    left = passband(after[tense], raw.info["sfreq"], 30, 55).var()
    return {"Tension removed (dB)": 10 * np.log10(loud[tense].mean() / left)}


def score(model: str, raw: Raw, traces: dict[str, np.ndarray], pair: list[Raw]) -> Scores:
    """`pair` is the recording cleaned without and with the tracers."""
    alone, traced = (x.get_data() for x in pair)
    scores = (eyes_left if model == "eog" else tension_removed)(raw, raw.get_data(), alone)
    for name in TRACERS[model]:
        # A tracer has one pattern, so only that direction needs filtering.
        pattern = traces[name][:, np.abs(traces[name]).sum(0).argmax()]
        both = np.array([pattern @ (traced - alone), pattern @ traces[name]])
        scores[name] = slope(*passband(both, raw.info["sfreq"], *BANDS[model]))
    return scores


def by_excess(features: np.ndarray) -> np.ndarray:
    """In the muscle detector's place: a residual goes as far as it tops the median channel's."""
    count = len(EDGES)
    whole, ratio = features[:, PROTECTED:count], features[:, count + PROTECTED : 2 * count]
    power = ndimage.uniform_filter1d(np.exp(3 * whole + 1.5 * ratio), 41)
    logits = np.log(np.maximum(power / np.median(power, axis=0) - 1, 1e-4))
    return np.concatenate([logits, np.full_like(logits, -10)], axis=1)


@contextmanager
def without_network() -> Iterator[None]:
    rules = {"eyes": by_level, "muscle": by_excess}
    rule = property(lambda network: rules[network.card.artifact])
    with mock.patch.object(NetworkEstimator, "detector", rule):
        yield


def label_of(model: str, strength: float) -> str:
    return f"``{model}``" + f", strength {strength:g}" * (strength != 1)


def score_person(raw: Raw, cache: Path | None, full: bool) -> Iterator[tuple[str, str, Scores]]:
    """Each model's scores by method. `full` adds the other strengths and the prior's own head."""

    def with_tracers(traces: dict[str, np.ndarray]) -> Raw:
        return raw.copy().apply_function(lambda x: x + sum(traces.values()), channel_wise=False)

    traces = traces_of(raw, like_prior=False)
    both = [raw, with_tracers(traces)]
    for model in TRACERS:
        for strength in STRENGTHS if full else (1,):
            denoiser = DeepDenoiser(model, strength=strength)
            pair = [denoiser.apply(x) for x in both]
            label = label_of(model, strength)
            yield model, label, score(model, raw, traces, pair)
            if full and strength == 1:
                own = traces_of(raw, like_prior=True)
                pair[1] = denoiser.apply(with_tracers(own))
                yield model, f"{label}, traced in the prior's head", score(model, raw, own, pair)
        with without_network():
            pair = [DeepDenoiser(model).apply(x) for x in both]
        yield model, "No network", score(model, raw, traces, pair)
        pair = [peers.ica_iclabel(x, ICLABEL[model], cache, fitted_on=both[1]) for x in both]
        yield model, "ICA with ICLabel", score(model, raw, traces, pair)


def cell(name: str, scores: list[Scores]) -> str:
    values = [one[name] for one in scores if name in one]
    if not values:
        return ""
    median, worst = np.percentile(values, [50, 90 if name.startswith("Residual") else 10])
    return f"{median:.1f} ({worst:.1f})" if "dB" in name else f"{median:.2f} ({worst:.2f})"


def plot(results: dict[str, dict[str, list[Scores]]], path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    pairs = [("eog", "Residual saccade", "F7 kept"), ("eog", "Residual blink", "AF7 spike kept")]
    for axes, (model, *names) in zip(
        panels, [*pairs, ("emg", *REMOVED["emg"], "Gamma kept")], strict=True
    ):
        points = {
            method: [np.median([one[name] for one in scores if name in one]) for name in names]
            for method, scores in results[model].items()
        }
        ours = [points[label_of(model, s)] for s in STRENGTHS]
        axes.plot(*np.transpose(ours), "o-", color="#0b4f8a", label="Ours, by strength")
        for strength, point in zip(STRENGTHS, ours, strict=True):
            axes.annotate(f"{strength:g}", point, xytext=(5, 5), textcoords="offset points")
        for method, style in (("No network", "ks"), ("ICA with ICLabel", "r^")):
            axes.plot(*points[method], style, label=method)
        axes.set(xlabel=names[0], ylabel=names[1], title=model)
        axes.margins(0.15)
    panels[0].legend()
    figure.savefig(path, dpi=90)


def change_to_clean_eeg(data: Path, model: str) -> dict[str, str]:
    """The worst relative change to four people's resting EEG, which its authors had cleaned."""
    raws = [read(data, f"eegmat/s{n}_rest_raw.fif").pick("eeg") for n in range(26, 30)]

    def worst(denoiser: DeepDenoiser) -> str:
        pairs = ((filtered(denoiser.apply(raw)), filtered(raw)) for raw in raws)
        return f"{max(relative(after - before, before) for after, before in pairs):.0%}"

    changes = {label_of(model, s): worst(DeepDenoiser(model, strength=s)) for s in STRENGTHS}
    with without_network():
        return changes | {"No network": worst(DeepDenoiser(model))}


def main(data: Path, out: Path, cache: Path | None) -> None:
    rows: dict[str, list[list[str]]] = {model: [] for model in TRACERS}
    for label, corpus, channels in [
        ("64 channels", "eegmmidb_people", None),
        ("19 channels", "eegmmidb_people", TEN_TWENTY),
        ("Clinic, 19 channels", "mumtaz", None),
    ]:
        results: dict[str, dict[str, list[Scores]]] = {model: {} for model in TRACERS}
        for paths in people(data / "evaluate" / corpus).values():
            raw = read_person(paths).pick(channels or "eeg").set_eeg_reference()
            for model, method, scores in score_person(raw, cache, label == "64 channels"):
                results[model].setdefault(method, []).append(scores)
        for model, methods in results.items():
            for index, (method, scores) in enumerate(methods.items()):
                cells = [cell(name, scores) for name in COLUMNS[model]]
                rows[model].append([label * (not index), method, *cells])
            counts = [sum(name in one for one in scores) for name in COLUMNS[model]]
            rows[model].append(["", "People scored", *map(str, counts)])
        if label == "64 channels":
            plot(results, out / "people.png")
    for model, name in (("eog", "people_eyes"), ("emg", "people_muscle")):
        header = ["Recordings", "Method", *COLUMNS[model]]
        write_table(out / f"{name}.csv", header, rows[model])
    changes = {model: change_to_clean_eeg(data, model) for model in TRACERS}
    methods = [*(f"Strength {strength:g}" for strength in STRENGTHS), "No network"]
    harm = [[f"``{model}``", *row.values()] for model, row in changes.items()]
    write_table(out / "people_clean.csv", ["Model", *methods], harm)


if __name__ == "__main__":
    args = arguments(__doc__)
    main(args.data, args.out, args.cache)
