"""Time and memory beside the classical methods, on simulated recordings. Memory needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np
import peers
from common import Raw, arguments, write_table

from mne_denoise import DeepDenoiser, list_models, prepare_fmri
from mne_denoise import simulation as sim
from mne_denoise.recordings.positions import standard_montage

ADD = {
    "pulse": partial(sim.add_pulse, heart_rate=70),
    "eyes": sim.add_eyes,
    "muscle": sim.add_muscle,
    "mains": sim.add_mains,
    "electrode": sim.add_electrode_faults,
}


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def recording(artifact: str, minutes: float, channels: int, sfreq: float = 250) -> Raw:
    return ADD[artifact](
        sim.simulate_eeg(60 * minutes, sfreq=sfreq, channels=channels, seed=0), seed=1
    )


def against_peers() -> list[list[str]]:
    pulse, brain = recording("pulse", 10, 64), sim.simulate_eeg(600, channels=64, seed=0)
    # FastICA never converges on Gaussian sources, which would flatter us, so these are not.
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(64, 29)) @ rng.laplace(size=(29, brain.n_times)) * 2e-6
    eyes = sim.add_eyes(mne.io.RawArray(sources + 0.2 * brain.get_data(), brain.info), seed=1)
    both = sim.add_muscle(eyes, seed=2).set_montage(standard_montage())
    scan = sim.add_gradient(sim.simulate_eeg(300, sfreq=5000, channels=32, seed=0), seed=1)
    events = mne.events_from_annotations(scan)[0]

    def ica() -> Raw:
        fitted = mne.preprocessing.ICA(30, method="fastica", random_state=0).fit(eyes)
        return fitted.apply(eyes.copy(), exclude=[0])

    def chain() -> Raw:
        corrected = mne.preprocessing.remove_fmri_gradient_artifact(scan, events)
        return corrected.filter(0.1, 70).resample(250)

    beats = np.arange(1, 599, 60 / 70)
    jobs = [
        (
            "``ssrgan``, 64 channels, 10 min, 250 Hz",
            partial(DeepDenoiser("ssrgan").apply, pulse),
            "PCA-OBS",
            partial(mne.preprocessing.apply_pca_obs, pulse, pulse.ch_names, qrs_times=beats),
        ),
        (
            "``eog``, the same size",
            partial(DeepDenoiser("eog").apply, eyes),
            "FastICA, 30 components",
            ica,
        ),
        (
            "``eog`` and ``emg``, the same size",
            partial(DeepDenoiser(["eog", "emg"]).apply, both),
            "ICA with ICLabel",
            partial(peers.ica_iclabel, both),
        ),
        (
            "``prepare_fmri``, 32 channels, 5 min, 5 kHz",
            partial(prepare_fmri, scan),
            "MNE's gradient removal, filter and resample",
            chain,
        ),
    ]
    rows = []
    for label, job, peer_label, peer in jobs:
        # In turns, so that a change in the machine's load meets both sides.
        ours, theirs = np.median([(seconds(job), seconds(peer)) for _ in range(3)], axis=0)
        rows.append([label, f"{ours:.2f}", peer_label, f"{theirs:.2f}", f"{theirs / ours:.1f}×"])
    return rows


def real_time_factors() -> list[list[str]]:
    rows = []
    for name, card in list_models().items():
        raw = recording(card["artifact"], 1, 32)
        denoisers = [
            DeepDenoiser(name, backend=b, guard=g) for g in (True, False) for b in ("onnx", "torch")
        ]
        rows.append(
            [f"``{name}``", *(f"{60 / seconds(partial(d.apply, raw), 2):.0f}" for d in denoisers)]
        )
    return rows


def growth() -> list[list[str]]:
    rows = []
    for name, artifact in (("ssrgan", "pulse"), ("eog", "eyes"), ("emg", "muscle")):
        for minutes, channels, copies in ((10, 64, 1), (10, 64, 10), (10, 256, 1)):
            raw = recording(artifact, minutes, channels)
            raw = mne.io.RawArray(np.tile(raw.get_data(), copies), raw.info)
            job, size = partial(DeepDenoiser(name).apply, raw), raw.n_times * channels * 8
            elapsed = seconds(job)
            tracemalloc.start()
            job()
            extra = tracemalloc.get_traced_memory()[1] - size
            tracemalloc.stop()
            rows.append(
                [
                    f"``{name}``",
                    channels,
                    minutes * copies,
                    f"{elapsed:.1f}",
                    f"{size / 1e6:.0f}",
                    f"{extra / 1e6:.0f}",
                ]
            )
    return rows


def in_new_process(code: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.strip()


def hour_on_disk() -> list[str]:
    """One simulated minute, written sixty times into one BrainVision file."""
    minute = sim.add_gradient(recording("pulse", 1, 64, 5000), runs=[(0, 30)], drift=0, seed=2)
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder) / "hour.vhdr"
        minute.set_annotations(None).export(header)
        samples = header.with_suffix(".eeg").read_bytes()
        with header.with_suffix(".eeg").open("ab") as file:
            file.writelines([samples] * 59)
        elapsed, peak = in_new_process(
            "import time, mne, numpy, mne_denoise\n"
            f"raw = mne.io.read_raw({str(header)!r}, verbose='error')\n"
            "raw.set_annotations(mne.Annotations(numpy.arange(0, 3600, 2.0), 0, 'Response/R128'))\n"
            "start = time.perf_counter()\n"
            "mne_denoise.DeepDenoiser('ssrgan').apply(raw, verbose='error')\n"
            "print(time.perf_counter() - start)\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        ).split()
    return [
        "``ssrgan`` on a file of 64 channels, 1 h and 5 kHz, not loaded",
        f"{float(elapsed):.0f} s, {int(peak) * 1024 / 1e9:.2f} GB at the peak",
    ]


def start_up() -> list[str]:
    code = (
        "import time, mne; start = time.perf_counter()\n"
        "from mne_denoise import DeepDenoiser; DeepDenoiser('ssrgan')\n"
        "print(time.perf_counter() - start)"
    )
    return [
        "Import and build a denoiser, after ``import mne``",
        f"{min(float(in_new_process(code)) for _ in range(3)):.3f} s",
    ]


if __name__ == "__main__":
    out = arguments(__doc__, needs_data=False).out
    print(f"{os.cpu_count()} cores")
    write_table(
        out / "speed.csv", ["Job", "Ours (s)", "Peer", "Peer (s)", "Speed-up"], against_peers()
    )
    write_table(
        out / "real_time.csv",
        ["Model", "ONNX", "Torch", "ONNX, no guard", "Torch, no guard"],
        real_time_factors(),
    )
    header = [
        "Model",
        "Channels",
        "Minutes",
        "Time (s)",
        "Input (MB)",
        "Peak beyond input and output (MB)",
    ]
    write_table(out / "growth.csv", header, growth())
    write_table(out / "footprint.csv", ["Job", "Cost"], [hour_on_disk(), start_up()])
