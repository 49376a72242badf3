"""Mains hum, real and simulated: the guarded models beside a notch filter and ZapLine."""

from functools import partial
from pathlib import Path

import mne
import numpy as np
import peers
from common import Raw, arguments, people, read, relative, scored, write_table
from scipy import signal

from mne_denoise import DeepDenoiser
from mne_denoise.training.detectors.people import read as read_run

REAL = [
    ("OpenBCI, 60 Hz", "openbci_jaw_raw.fif", 60),
    ("EEGLAB, 60 Hz", "eeglab_p300_raw.fif", 60),
    ("Headband, 50 Hz", "muse/p300_hum_raw.fif", 50),
    ("SSVEP, 50 Hz", "ssvep/s08_run1_raw.fif", 50),
]


def hum_figures(raw: Raw, cleaned: Raw, line: float) -> list[str]:
    before, after = (x.get_data("eeg")[:, scored(raw)] for x in (raw, cleaned))
    spectrum = partial(
        signal.welch, fs=raw.info["sfreq"], nperseg=int(2 * raw.info["sfreq"]), average="median"
    )
    freqs, power = spectrum(after)
    distance, eeg_band = np.abs(freqs - line), (freqs >= 1) & (freqs <= line - 5)
    peak = power[:, distance < 0.3].mean(1) / power[:, (distance > 2) & (distance < 4)].mean(1)
    change = spectrum(after - before)[1][:, eeg_band].sum() / spectrum(before)[1][:, eeg_band].sum()
    return [f"{np.median(10 * np.log10(peak)):+.1f}", f"{np.sqrt(change):.2%}"]


def real(data: Path) -> list[list[str]]:
    rows = []
    for label, file, line in REAL:
        raw = read(data, file)
        methods = {
            "Nothing": lambda raw: raw,
            **{f"``{name}``": DeepDenoiser(name).apply for name in ("line", "lstmgan-line")},
            "ZapLine": partial(peers.zapline, line=line),
            "Notch filter": partial(peers.notch, line=line),
        }
        for index, (name, clean) in enumerate(methods.items()):
            rows.append([label * (not index), name, *hum_figures(raw, clean(raw), line)])
    return rows


def kinds_of_hum(raw: Raw, rng: np.random.Generator) -> dict[str, tuple[np.ndarray, float | None]]:
    """Hum of 10 to 30 µV, and the frequency that the header states."""
    times, shape = raw.times, (len(raw.ch_names), 1)

    def wave(freq: float, phase: np.ndarray | float = 0.0) -> np.ndarray:
        angles = 2 * np.pi * freq * times + phase + rng.normal(0, 0.5, shape)
        return rng.uniform(10e-6, 30e-6, shape) * np.sin(angles)

    return {
        "50 Hz": (wave(50), None),
        "50 and 60 Hz together": (wave(50) + wave(60), None),
        "A generator at 48 to 49 Hz": (wave(48.5, 10 * np.sin(2 * np.pi * times / 20)), None),
        "50 Hz, switched on for 2 s in 9": (wave(50) * (times % 9 > 7), None),
        "50 Hz, swelling for 2 s in 9": (
            wave(50) * np.sin(np.pi * np.minimum(times % 9 / 2, 1)) ** 2,
            None,
        ),
        "16.7 Hz railway power": (wave(16.7), 16.7),
    }


def simulated(data: Path) -> list[list[str]]:
    errors: dict[str, list[list[float]]] = {}
    rng = np.random.default_rng(0)
    for paths in people(data / "evaluate" / "eegmat").values():
        brain = read_run(paths[0]).pick("eeg")
        truth, inner = brain.get_data(), scored(brain)
        for label, (hum, stated) in kinds_of_hum(brain, rng).items():
            noisy = mne.io.RawArray(truth + hum, brain.info.copy())
            noisy.info["line_freq"] = stated
            cleaned = DeepDenoiser("line").apply(noisy), peers.notch(noisy, stated or 50)
            errors.setdefault(label, []).append(
                [relative((x.get_data() - truth)[:, inner], hum[:, inner]) for x in cleaned]
            )
    return [
        [label, *(f"{np.median(x):.1%} ({np.max(x):.1%})" for x in np.transpose(values))]
        for label, values in errors.items()
    ]


if __name__ == "__main__":
    args = arguments(__doc__)
    header = ["Recording", "Method", "Peak (+) or hole (-), dB", "Change to the EEG"]
    write_table(args.out / "mains.csv", header, real(args.data))
    header = ["Simulated hum", "``line``", "Notch filter"]
    write_table(args.out / "mains_simulated.csv", header, simulated(args.data))
