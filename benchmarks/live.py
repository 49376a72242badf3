"""Live cleaning: what goes and what stays against the delay, and the time that a chunk takes.

Each denoiser is fitted on one part of a recording and cleans another.
"""

import time
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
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
    relative,
    resting_eeg,
    scored,
    slope,
    with_tracer,
    write_table,
)
from mains import REAL, hum_figures
from people import TEN_TWENTY, cell, score, traces_of
from scipy import signal

from mne_denoise import DeepDenoiser, remove_gradient
from mne_denoise import simulation as sim

DELAYS = (0, 0.05, 0.25)
CHUNK_SECONDS = 0.02
PEOPLE, PERSON_SECONDS = 6, 70


def with_samples(raw: Raw, x: np.ndarray) -> Raw:
    out = raw.copy()
    out[:, :] = x
    return out


def streamed(denoiser: DeepDenoiser, delay: float, raw: Raw) -> Raw:
    """`raw` cleaned live, and moved back by the lag."""
    live = denoiser.live(delay)
    padded = np.pad(raw.get_data(), ((0, 0), (0, live.lag)), "edge")
    return with_samples(raw, live.process(padded)[:, live.lag :])


def ours(denoiser: DeepDenoiser) -> dict[str, Cleaner]:
    live = {f"Live, {1000 * delay:.0f} ms": partial(streamed, denoiser, delay) for delay in DELAYS}
    return live | {"Offline": denoiser.apply}


def online_asr(fitted_on: Raw, raw: Raw) -> Raw:
    """meegkit's ASR at cutoff 20, on chunks of 100 ms that were high-passed causally at 0.5 Hz."""
    from meegkit.asr import ASR

    sfreq = raw.info["sfreq"]
    sos = signal.butter(2, 0.5, "high", fs=sfreq, output="sos")
    calibration, fast = (signal.sosfilt(sos, one.get_data() * 1e6) for one in (fitted_on, raw))
    # ASR needs full rank, which the average reference takes away.
    basis = np.linalg.svd(calibration @ calibration.T)[0][:, :-1]
    method = ASR(sfreq=sfreq, cutoff=20)
    method.fit(basis.T @ calibration)
    chunks = np.array_split(basis.T @ fast, round(raw.n_times / sfreq / 0.1), axis=1)
    cleaned = basis @ np.hstack([method.transform(chunk) for chunk in chunks]).real
    return with_samples(raw, raw.get_data() + (cleaned - fast) / 1e6)


def eyes_and_muscle(data: Path) -> Iterator[list[str]]:
    columns = ["Residual blink", "Residual saccade", "Tension removed (dB)"]
    columns += ["F7 kept", "Gamma kept"]
    results: dict[str, list[dict[str, float]]] = {}
    for paths in list(people(data / "evaluate" / "eegmmidb_people").values())[:PEOPLE]:
        first, raw = (read_person([path]).pick(TEN_TWENTY).set_eeg_reference() for path in paths)
        traces = traces_of(raw.crop(0, PERSON_SECONDS), like_prior=False)
        both = raw, with_samples(raw, raw.get_data() + sum(traces.values()))
        methods = ours(DeepDenoiser(["eog", "emg"]).fit(first))
        for name, clean in (methods | {"Online ASR, 100 ms": partial(online_asr, first)}).items():
            pair = [clean(one) for one in both]
            scores = score("eog", raw, traces, pair) | score("emg", raw, traces, pair)
            results.setdefault(name, []).append(scores)
    yield ["Method", *columns]
    for name, each in results.items():
        yield [name, *(cell(column, each) for column in columns)]
    yield ["People scored", *(str(sum(column in one for one in each)) for column in columns)]


def mains(data: Path) -> Iterator[list[str]]:
    yield [
        "Recording",
        "Peak (dB)",
        *(f"Live, {1000 * d:.0f} ms" for d in DELAYS),
        "Change to the EEG",
    ]
    for label, file, line in REAL:
        raw = read(data, file).pick("eeg")
        denoiser = DeepDenoiser("line").fit(raw.copy().crop(0, 30))
        raw.crop(30, 89)
        outputs = [raw, *(streamed(denoiser, delay, raw) for delay in DELAYS)]
        peaks, changes = zip(*(hum_figures(raw, x, line) for x in outputs), strict=True)
        yield [label, *peaks, max(changes)]


def pulse(data: Path) -> Iterator[list[str]]:
    yield ["Recording", "Method", "Mean beat left", "Removed (dB)", "EEG kept"]
    whole = read(data, "scanner_two_channels_raw.fif")
    other_eeg = resting_eeg(data, (26, 27), ["Cz", "F8"])
    for label, picks in (("With the ECG", "all"), ("Without", "eeg")):
        first, raw = (whole.copy().pick(picks).crop(*span) for span in ((0, 60), (60, 150)))
        beats = np.round((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
        (traced, tracer), inner = with_tracer(raw, other_eeg, 40), scored(raw)
        methods = ours(DeepDenoiser("bcg", preprocess=False).fit(first))
        for index, (name, clean) in enumerate(methods.items()):
            before, after = filtered(raw), filtered(clean(raw))
            left = relative(*(locked(x, beats, range(175)) for x in (after, before)))
            removed = 20 * np.log10(relative(before[:, inner], after[:, inner]))
            kept = slope((filtered(clean(traced)) - after)[:, inner], tracer[:, inner])
            yield [label * (not index), name, f"{left:.0%}", f"{removed:.1f}", f"{kept:.0%}"]


def gradient(_: Path) -> Iterator[list[str]]:
    volumes, tr, start = (1, 2, 3, 5, 10, 20, 30), 2.00003, 4.3
    yield ["Volume", *map(str, volumes)]
    brain = sim.simulate_eeg(70, sfreq=5000, channels=4, seed=0)
    scan = sim.add_gradient(brain, tr=tr, runs=[(start, 32)], seed=1)
    # Fitted with the scanner idle and no pulse artifact, so only the gradient step runs.
    denoiser = DeepDenoiser("bcg", volumes=2.0).fit(brain.copy().crop(0, 20))
    methods = {name: clean for name, clean in ours(denoiser).items() if name == "Live, 50 ms"}
    truth = filtered(brain, 1, 70)
    for name, clean in (methods | {"Offline": remove_gradient}).items():
        error = clean(scan).get_data() - brain.get_data()
        parts = (error[:, int(5000 * (start + tr * (n - 1) + 0.1)) :][:, :9500] for n in volumes)
        yield [name, *(f"{passband(x, 5000, 1, 70).std() / truth.std():.2f}" for x in parts)]


def speed(_: Path) -> Iterator[list[str]]:
    yield ["Stream", "Models", "Median (ms)", "99th percentile (ms)", "Share of one core"]
    cap = sim.simulate_eeg(50, sfreq=500, channels=64, seed=0)
    cap = sim.add_mains(sim.add_muscle(sim.add_eyes(cap, seed=1), bursts=20, seed=2), seed=3)
    scan = sim.add_pulse(sim.simulate_eeg(50, sfreq=5000, channels=31, seed=0), ecg=True, seed=1)
    scan = sim.add_gradient(scan, tr=2.00003, runs=[(1, 30)], seed=2)
    for label, raw, models in [
        ("64 channels, 500 Hz", cap, ["line", "eog", "emg"]),
        ("32 channels, 5 kHz, in a scanner", scan, ["bcg"]),
    ]:
        live, spent = DeepDenoiser(models).fit(raw.copy().crop(0, 30)).live(), []
        x = raw.get_data(tmin=30)
        for chunk in np.split(x, round(x.shape[1] / live.sfreq / CHUNK_SECONDS), axis=1):
            began = time.process_time()
            live.process(chunk)
            spent.append(time.process_time() - began)
        times = (f"{1000 * seconds:.1f}" for seconds in np.percentile(spent, [50, 99]))
        names = ", ".join(f"``{name}``" for name in models)
        yield [label, names, *times, f"{np.mean(spent) / CHUNK_SECONDS:.0%}"]


TABLES = {table.__name__: table for table in (eyes_and_muscle, mains, pulse, gradient, speed)}


def add_own(parser: ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES, help="tables to make")


if __name__ == "__main__":
    args = arguments(__doc__, add_own=add_own)
    for name in args.only:
        header, *rows = TABLES[name](args.data)
        write_table(args.out / f"live_{name}.csv", header, rows)
