"""CPU time and memory, beside the classical methods. Memory needs Linux, and 12 GB of disk."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np
import peers
from common import Raw, arguments, people, read_person, write_table
from threadpoolctl import threadpool_limits

from mne_denoise import DeepDenoiser
from mne_denoise import simulation as sim
from mne_denoise.recordings.positions import standard_montage

Job = Callable[[], object]
REPEATS = 3
HEART_RATE = 70
PICARD_TOLERANCE = 1e-7  # its default
MARKED = ["--mark", "--report", "report.html"]


def in_turns(*jobs: Job, clock: Callable[[], float] = time.process_time) -> np.ndarray:
    """Each job's median seconds. Turns let a change in the machine's load meet all of them."""

    def seconds(job: Job) -> float:
        start = clock()
        job()
        return clock() - start

    return np.median([[seconds(job) for job in jobs] for _ in range(REPEATS)], axis=0)


def ours(model: str, inst: Raw | mne.Epochs, n_jobs: int = 1) -> Job:
    def job() -> None:
        with threadpool_limits(n_jobs):
            DeepDenoiser(model, n_jobs=n_jobs).apply(inst)

    return job


def cap_recording(data: Path) -> Raw:
    """Four real minutes of 64 channels at 500 Hz, with simulated hum and amplifier noise."""
    person = read_person(list(people(data / "evaluate" / "eegmmidb_people").values())[2])
    x = person.crop(0, 240, include_tmax=False).resample(500).get_data()
    x += np.random.default_rng(0).normal(0, 1e-6, x.shape)
    raw = mne.io.RawArray(x, mne.create_info(person.ch_names, 500, "eeg"))
    return sim.add_mains(raw.set_montage(standard_montage()), freq=60, seed=1)


def scan(seconds: int) -> Raw:
    raw = sim.simulate_eeg(seconds, sfreq=5000, channels=32, seed=0)
    return sim.add_gradient(sim.add_pulse(raw, heart_rate=HEART_RATE, seed=1), seed=2)


def printed(code: str, words: list[str], folder: Path) -> list[float]:
    """The last two numbers that `code` prints when run in `folder`, whose package comes first."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", code, *words]
    text = subprocess.check_output(command, cwd=folder, env=os.environ | threads, text=True)
    return [float(word) for word in text.split()[-2:]]


def iclabel(raw: Raw, tolerance: float) -> Raw:
    ica, labels = peers.fit_iclabel(raw, tolerance=tolerance)
    dropped = [index for index, label in enumerate(labels) if label in peers.ICLABEL_ARTIFACTS]
    return ica.apply(raw.copy(), exclude=dropped)


def against_peers(data: Path) -> Iterator[list[str]]:
    yield ["Job", "Ours (s)", "Peer", "Peer (s)", "Speed-up"]
    cap = cap_recording(data)
    pulse = sim.add_pulse(sim.simulate_eeg(600, channels=64, seed=0), heart_rate=HEART_RATE, seed=1)
    in_scanner = scan(200)

    def pca_obs(raw: Raw) -> Raw:
        beats = np.arange(1, raw.times[-1] - 1, 60 / HEART_RATE)
        return mne.preprocessing.apply_pca_obs(raw, raw.ch_names, qrs_times=beats)

    def chain() -> Raw:
        events = mne.events_from_annotations(in_scanner)[0]
        corrected = mne.preprocessing.remove_fmri_gradient_artifact(in_scanner, events)
        return pca_obs(corrected.filter(0.1, 70).resample(250))

    icas = {
        "ICA with ICLabel": partial(iclabel, cap, PICARD_TOLERANCE),
        "The same, stopped early": partial(iclabel, cap, 1e-4),
    }
    for label, job, others in (
        ("``auto``: 64 channels, 4 min, 500 Hz", ours("auto", cap), icas),
        (
            "``ssrgan``: 64 channels, 10 min, 250 Hz",
            ours("ssrgan", pulse),
            {"PCA-OBS": partial(pca_obs, pulse)},
        ),
        (
            "Scanner chain: 32 channels, 200 s, 5 kHz",
            ours("ssrgan", in_scanner),
            {"MNE's chain": chain},
        ),
    ):
        own, *theirs = in_turns(job, *others.values())
        for index, (name, peer) in enumerate(zip(others, theirs, strict=True)):
            first = [label, f"{own:.1f}"] if index == 0 else ["", ""]
            yield [*first, name, f"{peer:.1f}", f"{peer / own:.1f}×"]


def shapes(data: Path) -> Iterator[list[str]]:
    yield ["The same four minutes", "Cost"]
    cap = cap_recording(data)
    joins = np.sort(np.random.default_rng(0).uniform(0, cap.times[-1], 200))
    variants = {
        "As epochs of 0.8 s": mne.make_fixed_length_epochs(cap, 0.8, preload=True),
        "With 200 joins": cap.copy().set_annotations(mne.Annotations(joins, 0, "EDGE boundary")),
    }
    plain, *others = in_turns(*(ours("auto", inst) for inst in (cap, *variants.values())))
    yield from ([name, f"{cost / plain:.1f}×"] for name, cost in zip(variants, others, strict=True))
    one, two = in_turns(ours("auto", cap), ours("auto", cap, 2), clock=time.perf_counter)
    yield ["On two threads, by the clock", f"{two / one:.2f}×"]


def growth(_: Path) -> Iterator[list[str]]:
    yield ["Against 64 channels and 2 min", "Cost"]

    def job(channels: int, copies: int) -> Job:
        raw = sim.simulate_eeg(120, sfreq=250, channels=channels, seed=0)
        raw = sim.add_mains(sim.add_muscle(sim.add_eyes(raw, seed=1), seed=2), seed=3)
        return ours("auto", mne.io.RawArray(np.tile(raw.get_data(), copies), raw.info))

    plain, longer, wider = in_turns(job(64, 1), job(64, 10), job(256, 1))
    yield ["Ten times the length", f"{longer / plain:.1f}×"]
    yield ["Four times the channels", f"{wider / plain:.1f}×"]


def repeated_file(raw: Raw, minutes: int, header: Path) -> None:
    """A BrainVision file of `raw`, written again and again."""
    raw.export(header, overwrite=True)
    path = header.with_suffix(".eeg")
    samples, size = (
        path.read_bytes(),
        round(minutes * 60 * raw.info["sfreq"]) * len(raw.ch_names) * 4,
    )
    with path.open("ab") as file:
        while file.tell() < size:
            file.write(samples[: size - file.tell()])


def memory(data: Path) -> Iterator[list[str]]:
    yield ["``mne-denoise clean``", "Samples (GB)", "Peak memory (GB)", "CPU time (s)"]
    code = (
        "import sys, time; from mne_denoise.commands.main import main\n"
        "assert not main(sys.argv[1:])\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], time.process_time())"
    )
    cap = cap_recording(data)
    for label, raw, minutes, options in (
        ("64 channels, 30 min, 500 Hz", cap, 30, []),
        ("64 channels, 8 h, 500 Hz", cap, 480, []),
        (
            "A scan: 32 channels, 220 s, 5 kHz, with ``--mark --report``",
            scan(220),
            220 / 60,
            MARKED,
        ),
    ):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            repeated_file(raw, minutes, folder / "long.vhdr")
            words = ["clean", "long.vhdr", "-o", "clean.vhdr", "-q", "--n-jobs", "1", *options]
            peak, seconds = printed(code, words, folder)
        size = minutes * 60 * raw.info["sfreq"] * len(raw.ch_names) * 8
        yield [label, f"{size / 1e9:.2f}", f"{peak * 1024 / 1e9:.2f}", f"{seconds:.0f}"]


def against_release(data: Path, release: Path) -> Iterator[list[str]]:
    yield ["``auto`` on the same four minutes", "Now (s)", "Release (s)", "Speed-up"]
    code = (
        "import sys, time, mne; from mne_denoise import DeepDenoiser\n"
        "raw = mne.io.read_raw(sys.argv[1], preload=True, verbose='error')\n"
        "for log in False, False, True:\n"  # The first call opens the models.
        "    start = time.process_time()\n"
        "    DeepDenoiser('auto', n_jobs=1).apply(raw, return_log=log, verbose='error')\n"
        "    print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        cap_recording(data).save(path := Path(folder) / "cap_raw.fif")
        checkouts = Path(__file__).resolve().parents[1], release
        turns = [[printed(code, [str(path)], x) for x in checkouts] for _ in range(REPEATS)]
    for label, (now, then) in zip(("Plain", "With a log"), np.median(turns, axis=0).T, strict=True):
        yield [label, f"{now:.1f}", f"{then:.1f}", f"{then / now:.2f}×"]


TABLES = {"peers": against_peers, "shapes": shapes, "growth": growth, "memory": memory}


def add_own(parser: ArgumentParser) -> None:
    parser.add_argument("--only", nargs="*", choices=TABLES, default=TABLES, help="tables to make")
    parser.add_argument("--release", type=Path, help="a checkout to time auto against")


if __name__ == "__main__":
    args = arguments(__doc__, add_own=add_own)
    for name in args.only:
        with threadpool_limits(1):
            header, *rows = TABLES[name](args.data)
        write_table(args.out / f"speed_{name}.csv", header, rows)
    if args.release:
        header, *rows = against_release(args.data, args.release)
        write_table(args.out / "speed_release.csv", header, rows)
