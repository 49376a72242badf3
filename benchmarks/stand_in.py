"""What each paper's network adds to its guard, against a stand-in that calls everything artifact.

Every call is the default one, with the guard.
"""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from common import (
    Raw,
    arguments,
    filtered,
    read,
    relative,
    resting,
    scored,
    slope,
    with_tracer,
    write_table,
)

from mne_denoise import DeepDenoiser, prepare_fmri
from mne_denoise.runtime.estimator import NetworkEstimator
from mne_denoise.training.corpora import at_rate, benchmark_segments, unit

ONE_CHANNEL = {
    "eegdnet-eog": ("eog", "Fp1"),
    "lstmgan-eog": ("eog", "Fp1"),
    "eegdnet-emg": ("emg", "T7"),
    "pix2pix": ("emg", "T7"),
    "lstmgan-emg": ("emg", "T7"),
}
SEGMENTS, EEG_VOLTS = 320, 12e-6


def cleaned(name: str, inst: Raw | mne.Epochs, stand_in: bool) -> Raw | mne.Epochs:
    greedy = patch.object(NetworkEstimator, "_in_windows", lambda _, x: x - x.mean(1)[:, None])
    with greedy if stand_in else nullcontext(), warnings.catch_warnings(action="ignore"):
        return DeepDenoiser(name, preprocess=False, n_jobs=1).apply(inst)


def one_channel(data: Path) -> Iterator[list[str]]:
    """The papers' mixtures in every second segment, and real sleep."""
    test, rng = benchmark_segments(data, "test"), np.random.default_rng(0)
    sleep = [read(data, f"sleep_{name}_raw.fif").pick([0]) for name in ("kcomplex", "n3")]
    eeg, hit = unit(test["eeg"][:SEGMENTS]), np.arange(SEGMENTS) % 2 == 0
    draws, sizes = rng.integers(2**31, size=SEGMENTS), 10 ** (rng.uniform(-2, 7, SEGMENTS) / 10)
    for name, (kind, channel) in ONE_CHANNEL.items():
        noisy = eeg + unit(test[kind][draws % len(test[kind])]) * (hit * sizes)[:, None]
        info = mne.create_info([channel], 256.0, "eeg")
        epochs = mne.EpochsArray(EEG_VOLTS * noisy[:, None], info)
        for stand_in in (False, True):
            output = cleaned(name, epochs, stand_in).get_data()[:, 0] / EEG_VOLTS
            errors = (output - eeg).std(1)
            changes = [
                relative(filtered(cleaned(name, x, stand_in)) - filtered(x), filtered(x))
                for x in sleep
            ]
            shares = slope(output[hit], eeg[hit]), errors[~hit].mean(), *changes
            label = "Its stand-in" if stand_in else f"``{name}``"
            yield [label, f"{errors[hit].mean():.2f}", *(f"{x:.0%}" for x in shares)]


def caps(data: Path) -> Iterator[list[str]]:
    """Real artifacts on several channels, with another person's EEG as a tracer."""
    blinks = read(data, "eeglab_p300_raw.fif").pick("eeg").crop(0, 85)
    jaw = read(data, "openbci_jaw_raw.fif").pick("eeg").filter(1, None).notch_filter([60, 120])
    hum = read(data, "ssvep/s08_run1_raw.fif").pick("eeg").crop(0, 85)
    pulse = prepare_fmri(read(data, "scanner_cap_pulse_raw.fif"))
    others = np.vstack([raw.get_data(tmax=60) for raw in resting(data / "evaluate")])
    recordings = {name: blinks if kind == "eog" else jaw for name, (kind, _) in ONE_CHANNEL.items()}
    for name, raw in (recordings | {"lstmgan-line": hum, "ssrgan": pulse}).items():
        other = at_rate(others[: len(raw.ch_names)], 250, raw.info["sfreq"])
        traced, tracer = with_tracer(raw, np.tile(other, 3), 20 if raw is jaw else 40)
        counted, top, removed, row = scored(raw), 0.45 * raw.info["sfreq"], [], []
        for stand_in in (False, True):
            plain, plus = (cleaned(name, x, stand_in) for x in (raw, traced))
            before, after = (filtered(x, 1, top)[:, counted] for x in (raw, plain))
            kept = slope((filtered(plus) - filtered(plain))[:, counted], tracer[:, counted])
            removed.append((before - after).ravel())
            row.append(f"{-20 * np.log10(relative(after, before)):.1f} dB, {kept:.0%}")
        yield [f"``{name}``", str(len(raw.ch_names)), *row, f"{np.corrcoef(removed)[0, 1]:.2f}"]


if __name__ == "__main__":
    args = arguments(__doc__)
    header = ["Model", "Error", "EEG kept meanwhile", "Change to clean", "To K-complexes", "To N3"]
    write_table(args.out / "stand_in_one.csv", header, list(one_channel(args.data)))
    header = ["Model", "Channels", "Removed, kept", "Its stand-in's", "Correlation of what went"]
    write_table(args.out / "stand_in_caps.csv", header, list(caps(args.data)))
