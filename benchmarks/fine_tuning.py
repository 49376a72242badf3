"""Fine-tuning an eye and a muscle model for a site whose artifact no recipe simulates.

The EEG is real and the artifacts are simulated. `ssrgan.py` does the same for the pulse.
"""

import tempfile
from pathlib import Path

import mne
import numpy as np
from common import Raw, arguments, filtered, relative, resting, slope, write_table
from scipy import signal

from mne_denoise import DeepDenoiser
from mne_denoise.simulation import add_eyes, add_muscle
from mne_denoise.training import fine_tune

STEPS = 300


def through(sos: np.ndarray, noisy: Raw, raw: Raw) -> Raw:
    """`raw`, plus the artifact in `noisy` after a causal filter."""
    artifact = signal.sosfilt(sos, noisy.get_data() - raw.get_data())
    return mne.io.RawArray(raw.get_data() + artifact, raw.info)


def ringing_blinks(raw: Raw, seed: int) -> Raw:
    """As from an amplifier with a steep high-pass at 2 Hz."""
    sos = signal.butter(4, 2, "highpass", fs=raw.info["sfreq"], output="sos")
    return through(sos, add_eyes(raw, blinks=25, amplitude=250e-6, seed=seed), raw)


def muffled_muscle(raw: Raw, seed: int) -> Raw:
    """As from an amplifier with a low-pass at 40 Hz."""
    sos = signal.butter(6, 40, fs=raw.info["sfreq"], output="sos")
    return through(sos, add_muscle(raw, bursts=12, seed=seed), raw)


def scores(model: str | Path, tests: list[tuple[Raw, Raw]], picks: list[str] | None) -> list[str]:
    """Medians of the error over the error before, the EEG kept, and the change to clean EEG."""
    clean, found = DeepDenoiser(model, n_jobs=1).apply, []
    for pair in tests:
        noisy, raw = (x.copy().pick(picks) for x in pair)
        before, after, truth, alone = (
            filtered(x, 1, 70) for x in (noisy, clean(noisy), raw, clean(raw))
        )
        error = relative(after - truth, before - truth)
        found.append((error, slope(after, truth), relative(alone - truth, truth)))
    return [f"{value:.2f}" for value in np.median(found, axis=0)]


if __name__ == "__main__":
    args, rows = arguments(__doc__), []
    people, unseen = (
        [raw.crop(0, 55) for raw in resting(args.data / split)[:6]]
        for split in ("train", "evaluate")
    )
    for name, site, channel in (
        ("eegdnet-eog", ringing_blinks, "Fp1"),
        ("eegdnet-emg", muffled_muscle, "T7"),
    ):
        noisy = [site(raw, seed) for seed, raw in enumerate(people)]
        tests = [(site(raw, 100 + seed), raw) for seed, raw in enumerate(unseen)]
        with tempfile.TemporaryDirectory() as scratch:
            tuned = fine_tune(name, noisy, people, Path(scratch, "site"), steps=STEPS, n_jobs=1)
            for picks in (None, ["Fp1", "Fp2", "T7", "T8"], [channel]):
                both = zip(scores(name, tests, picks), scores(tuned, tests, picks), strict=True)
                rows.append(
                    [f"``{name}``", len(picks or unseen[0].ch_names), *map(" → ".join, both)]
                )
    header = ["Model", "Channels", "Error", "EEG kept", "Change to clean EEG"]
    write_table(args.out / "fine_tuning.csv", header, rows)
