"""Real pulse artifact: the networks, the guard with and without them, and the classical methods."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import mne
import numpy as np
import peers
from common import (
    Cleaner,
    Raw,
    arguments,
    filtered,
    locked,
    passband,
    people,
    read,
    read_person,
    read_run,
    relative,
    resting_eeg,
    scored,
    slope,
    with_tracer,
    write_table,
)
from scipy import signal, special

from mne_denoise import DeepDenoiser, prepare_fmri
from mne_denoise.artifacts.guard import NothingToRemove
from mne_denoise.artifacts.pulse import guard, remainder
from mne_denoise.artifacts.pulse.description import PULSE
from mne_denoise.artifacts.pulse.presence import find_beats
from mne_denoise.cleaning.analysis import analyses
from mne_denoise.cleaning.stage import Stage
from mne_denoise.evaluation.metrics import correlation, inps, ptpr
from mne_denoise.recordings.positions import directions
from mne_denoise.recordings.recording import Recording
from mne_denoise.simulation import add_brain_events, add_pulse
from mne_denoise.simulation.parts import wander
from mne_denoise.simulation.pulse import heartbeats, rocking_pulse
from mne_denoise.zoo.names import resolve

NEAREST = {"TP9": "TP7", "TP10": "TP8", "PO9": "PO7", "PO10": "PO8"}
STRENGTHS = (0.5, 1.0, 2.0)
SCANNER_CAP = (
    "Fp1 C4 O1 T8 F3 P4 T7 Fp2 C3 O2 F7 P8 Cz F4 P3 F8 P7 Fz Pz Oz FC1 CP2 FC5 CP6 FC2 CP1 FC6 CP5 "
    "TP7 TP8 POz Iz"
)


def rule_of_thumb(features: np.ndarray) -> np.ndarray:
    """In the detector's place: the best fixed rule that was found for the real recordings.

    A component's remainder is artifact as far as its mean beat outweighs it, and every component
    holds as much of the EEG.
    """
    powers, ratios = (np.exp(3 * (features[:, i] - 1)) for i in (0, 3))
    usual = remainder.usual_costs(1)
    costs = powers / powers.sum(1, keepdims=True) * usual.sum() / usual
    return np.stack([special.logit(np.clip(ratios, 1e-4, 1 - 1e-4)), np.log(costs)], axis=1)


class NoNetwork:
    """Calls the whole signal artifact, so that the guard works from the EEG alone."""

    card = SimpleNamespace(estimates=False)
    detector = staticmethod(rule_of_thumb)

    def __call__(self, x: np.ndarray, *_: Any, **__: Any) -> np.ndarray:
        return x


def without_network(raw: Raw, strength: float = 1.0) -> Raw:
    cleaned = prepare_fmri(raw)
    recording = Recording(cleaned, np.arange(len(raw.ch_names)), [PULSE.working_rate])
    for analysis in analyses(recording):
        view = analysis.view(PULSE.working_rate, PULSE)
        with suppress(NothingToRemove):
            analysis.subtract(view, guard.run(view.block, NoNetwork(), strength).artifact)
    return cleaned


def beat_centres(raw: Raw) -> np.ndarray:
    """For the peers, on the recording without an ECG: the middle of each beat that we find."""
    recording = Recording(raw, np.arange(len(raw.ch_names)), [PULSE.working_rate])
    block = next(analyses(recording)).view(PULSE.working_rate, PULSE).block
    beats = find_beats(block, Stage(resolve("ssrgan")[0], True, 1.0, "auto", "cpu", 1).network)
    found = beats.starts - beats.track.index[0] + int(0.4 * beats.period)
    # The guard skips movements, and the peers need beats there too.
    counts = np.maximum(1, np.round(np.diff(found) / beats.period)).astype(int)
    filled = np.concatenate(
        [np.linspace(a, b, n, False) for a, b, n in zip(found, found[1:], counts, strict=False)]
    )
    centres = np.append(filled, found[-1]).astype(int)
    return centres[(centres > 0) & (centres < raw.n_times)]


def by_second(x: np.ndarray) -> np.ndarray:
    return x[:, : x.shape[1] // 250 * 250].reshape(-1, 250)


def figures(clean: Cleaner, raw: Raw, other_eeg: np.ndarray, centres: np.ndarray) -> list[str]:
    traced, tracer = with_tracer(raw, other_eeg, 40)
    before, after, with_probe = (filtered(x) for x in (raw, clean(raw), clean(traced)))
    ok = scored(raw)
    beat_left = relative(
        *(locked(x, centres[ok[centres]], range(-52, 123)) for x in (after, before))
    )
    return [
        f"{inps(before[:, ok], after[:, ok]):.1f}",
        f"{ptpr(by_second(before[:, ok]), by_second(after[:, ok])):.1f}",
        f"{beat_left:.0%}",
        f"{slope((with_probe - after)[:, ok], tracer[:, ok]):.0%}",
        f"{correlation(with_probe[:, ok].ravel(), tracer[:, ok].ravel()):.2f}",
    ]


def table(path: Path, raw: Raw, other_eeg: np.ndarray, centres: np.ndarray) -> None:
    methods: dict[str, Cleaner] = {
        "Nothing": lambda raw: raw,
        "``ssrgan``, bare network": DeepDenoiser("ssrgan", guard=False).apply,
        "``ssrgan``": DeepDenoiser("ssrgan").apply,
        "``bcg``, bare network": DeepDenoiser("bcg", guard=False).apply,
        "``bcg``": DeepDenoiser("bcg").apply,
        "``bcg``, ``strength=0.25``": DeepDenoiser("bcg", strength=0.25).apply,
        "The guard without a network": without_network,
        "Average template": partial(peers.average_template, centres=centres),
        "PCA-OBS (MNE)": partial(peers.pca_obs, centres=centres),
        "ICA": partial(peers.pulse_ica, centres=centres),
    }
    rows = [[name, *figures(clean, raw, other_eeg, centres)] for name, clean in methods.items()]
    write_table(path, ["Method", "INPS (dB)", "PTPR", "Beat left", "EEG kept", "Correlation"], rows)


def loops_and_pump(data: Path) -> list[list[object]]:
    """How far the error or the largest line falls, and what is kept of the EEG in its band."""
    scores = []
    for seed in range(4):
        brain, rng = (
            read(data, f"eegmat/s{26 + seed}_rest_raw.fif").pick("eeg"),
            np.random.default_rng(seed),
        )
        moves = passband(rng.standard_normal((3, brain.n_times)), 250, 0.5, 10)
        moves *= 20e-6 / moves.std() * np.exp(wander(rng, brain.times, 10))
        eeg = add_pulse(brain, seed=seed).get_data()
        eeg += rng.standard_normal((len(eeg), 3)) @ moves
        loops = rng.standard_normal((4, 3)) @ np.roll(moves, 2, 1)
        loops += rng.normal(0, 1e-6, loops.shape)
        info = mne.create_info([*brain.ch_names, "CWL1", "CWL2", "CWL3", "CWL4"], 250, "eeg")
        raw, truth = mne.io.RawArray(np.vstack([eeg, loops]), info), filtered(brain)
        without, with_loops = (
            filtered(DeepDenoiser("ssrgan", loops=given).apply(raw))[:-4] for given in ([], None)
        )
        fall = -20 * np.log10(relative(with_loops - truth, without - truth))
        scores.append((fall, slope(with_loops, truth)))

    raw, clean = read_run(data / "evaluate" / "scanner_pump.edf.gz"), DeepDenoiser("ssrgan").apply
    tracer = passband(np.random.default_rng(0).normal(0, 1e-7, raw.get_data().shape), 110, 30, 50)
    after, traced = (clean(mne.io.RawArray(raw.get_data() + x, raw.info)) for x in (0, tracer))
    freqs, power = signal.welch(np.stack([raw.get_data(), after.get_data()]), 110, nperseg=880)
    pump = 10 * np.log10(np.divide(*power.mean(1)[:, freqs == 42.75])[0])
    rows = {
        "Simulated loops on 4 people's EEG: the error, against no loops": np.median(scores, 0),
        "A real pump: the line at 42.75 Hz": (
            pump,
            slope(traced.get_data() - after.get_data(), tracer),
        ),
    }
    return [[name, f"{fall:.1f}", f"{kept:.0%}"] for name, (fall, kept) in rows.items()]


def traced_scores(clean: Cleaner, raw: Raw, other_eeg: np.ndarray) -> tuple[float, float]:
    """EEG kept and correlation with the tracer, by a tracer."""
    traced, tracer = with_tracer(raw, other_eeg, 40)
    ok = scored(raw)
    after, both, tracer = (
        x[:, ok] for x in (filtered(clean(raw)), filtered(clean(traced)), tracer)
    )
    return slope(both - after, tracer), correlation(both.ravel(), tracer.ravel())


def true_scores(clean: Cleaner, raw: Raw, truth: np.ndarray) -> tuple[float, float]:
    """EEG kept and correlation with the tracer, where the whole of the EEG is known."""
    after = filtered(clean(raw))
    return slope(after, truth), correlation(after.ravel(), truth.ravel())


def trade_off(label: str, score: Any, cases: list[tuple[Raw, np.ndarray]]) -> list[object]:
    """`bcg` beside the guard without networks, and its correlation at the same EEG kept."""
    ours = np.array([score(DeepDenoiser("bcg").apply, *case) for case in cases])
    plain = np.array(
        [
            np.median(
                [score(partial(without_network, strength=s), *case) for case in cases], axis=0
            )
            for s in STRENGTHS
        ]
    )
    kept, correlation = np.median(ours, axis=0)
    level = np.interp(kept, *plain[np.argsort(plain[:, 0])].T)
    worst = f"{np.quantile(ours[:, 0], 0.1):.0%}" if len(cases) > 4 else ""
    return [label, len(cases), f"{kept:.0%}", worst, f"{correlation:.2f}", f"{level:.2f}"]


def long_simulations(data: Path, count: int) -> list[tuple[Raw, np.ndarray]]:
    """Four minutes of real EEG under a pulse of four times its size, on `count` channels."""
    cases = []
    for seed, runs in enumerate(list(people(data / "evaluate" / "eegmmidb_people").values())[:10]):
        person = read_person(runs).set_eeg_reference(["FCz"]).pick(SCANNER_CAP.split()[:count])
        brain = mne.io.RawArray(person.get_data(), person.info)
        rng, sfreq = np.random.default_rng(seed), brain.info["sfreq"]
        beats = heartbeats(rng, brain.times[-1], rng.uniform(50, 90), 0.04, 0.01)
        places = directions(brain.info, np.arange(count))
        pulse = 4 * filtered(brain).std() * rocking_pulse(rng, beats, places, brain.n_times, sfreq)
        cases.append((mne.io.RawArray(brain.get_data() + pulse, brain.info), filtered(brain)))
    return cases


def contribution(data: Path) -> list[list[object]]:
    """With and without a network, where the true EEG is known."""
    rest = [read(data, f"eegmat/s{n}_rest_raw.fif").pick("eeg") for n in range(26, 30)] * 2
    one = [raw.copy().pick(["Cz"]) for raw in rest]
    discharging = [
        add_brain_events(raw, "periodic_discharges", seed=i) for i, raw in enumerate(rest + one)
    ]
    cases = {
        "Pulse, 19 channels": (rest, partial(add_pulse, amplitude=50e-6)),
        "Weak pulse, 19 channels": (rest, partial(add_pulse, amplitude=12e-6)),
        "Pulse, 1 channel": (one, partial(add_pulse, amplitude=50e-6)),
        "Periodic discharges, no pulse": (discharging, lambda raw, seed: raw),
    }
    names = ("No network", "``ssrgan``", "``bcg``")
    cleaners = (without_network, DeepDenoiser("ssrgan").apply, DeepDenoiser("bcg").apply)
    rows = []
    for label, (brains, spoil) in cases.items():
        scores, untouched = [], np.zeros(len(cleaners), int)
        for seed, brain in enumerate(brains):
            truth, noisy = filtered(prepare_fmri(brain)), spoil(brain, seed=seed)
            outputs = [filtered(clean(noisy)) for clean in cleaners]
            uncleaned = filtered(prepare_fmri(noisy))
            untouched += [np.array_equal(x, uncleaned) for x in outputs]
            scores.append([(relative(x - truth, truth), slope(x, truth)) for x in outputs])
        for index, (name, (error, kept)) in enumerate(zip(names, np.mean(scores, 0), strict=True)):
            alone = f"{untouched[index]} of {len(brains)}"
            rows.append([label * (not index), name, f"{error:.2f}", f"{kept:.0%}", alone])
    return rows


if __name__ == "__main__":
    args = arguments(__doc__)
    cap = read(args.data, "scanner_cap_pulse_raw.fif").resample(250, method="polyphase")
    donor = read(args.data, "eegmmidb/S003R02.edf")
    mne.datasets.eegbci.standardize(donor)
    donor_eeg = donor.set_eeg_reference(["FCz"]).get_data([NEAREST.get(c, c) for c in cap.ch_names])
    donor_eeg = signal.resample_poly(donor_eeg, 25, 16, axis=1)[:, 1000:]
    table(args.out / "pulse_cap.csv", cap, donor_eeg, beat_centres(cap))
    two = read(args.data, "scanner_two_channels_raw.fif")
    # The artifact's middle comes about 0.21 s after the R peak.
    marks = np.round((two.annotations.onset + 0.21) * 250).astype(int)
    two = two.pick("eeg").set_annotations(None)
    rest = resting_eeg(args.data, range(26, 30), ["Cz", "F8"])
    table(args.out / "pulse_two_channels.csv", two, rest, marks[marks < two.n_times])
    scan = prepare_fmri(read_run(args.data / "evaluate" / "scanner_slices.edf.gz"))
    other = np.tile(donor_eeg[:: len(donor_eeg) // len(scan.ch_names)], 4)[: len(scan.ch_names)]
    table(args.out / "pulse_slices.csv", scan, other, beat_centres(scan))
    header = ["Case", "Fall (dB)", "EEG kept"]
    write_table(args.out / "loops_and_pump.csv", header, loops_and_pump(args.data))

    rows = []
    for step in (1, 4, 8, 30):
        caps = [(cap.copy().pick(cap.ch_names[i::step]), donor_eeg[i::step]) for i in range(step)]
        rows.append(trade_off(f"Real cap: {len(caps[0][1])}", traced_scores, caps))
    rows.append(trade_off("Real, another person: 2", traced_scores, [(two, rest)]))
    for count in (32, 8, 2):
        cases = long_simulations(args.data, count)
        rows.append(trade_off(f"Simulated: {count}", true_scores, cases))
    header = ["Channels", "Cases", "EEG kept", "Worst tenth", "Correlation", "With no network"]
    write_table(args.out / "pulse_caps.csv", header, rows)
    header = ["Added to real EEG", "Method", "Error", "EEG kept", "Cases left alone"]
    write_table(args.out / "pulse_simulated.csv", header, contribution(args.data))
