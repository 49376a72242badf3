"""Gradient-artifact removal beside MNE's: error and EEG kept.

The artifact is simulated, on real resting EEG, so that the truth is known. The real
recording has too few volumes for MNE's method.
"""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from common import arguments, write_table
from scipy import signal

from mne_denoise import remove_gradient
from mne_denoise.simulation.gradient import add_gradient

RATE = 5000.0
START, VOLUMES = 4.0, 40
MNE_SKIPS = 4  # volumes at each end that MNE's default window leaves uncorrected
CASES: dict[str, dict[str, Any]] = {
    "Clocks in step": {"tr": 2.0},
    "Clocks adrift": {"tr": 2.00003},
    "Markers off by a sample": {"tr": 2.0, "jitter": 1 / RATE},
    "Two head movements": {"tr": 2.0, "movements": [30.3, 58.9]},
    "Multiband, TR 0.8 s": {"tr": 0.8, "slices": 48, "multiband": 4},
}


def band(raw: mne.io.BaseRaw, low: float, high: float) -> np.ndarray:
    sos = signal.butter(4, [low, high], "band", fs=raw.info["sfreq"], output="sos")
    return signal.sosfiltfilt(sos, raw.get_data())


def score(cleaned: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The RMS error over the RMS of the EEG, and the regression of the output on the EEG."""
    error = np.linalg.norm(cleaned - truth) / np.linalg.norm(truth)
    return float(error), float(np.vdot(cleaned, truth) / np.vdot(truth, truth))


def one_case(truth: mne.io.BaseRaw, options: dict[str, Any], seed: int) -> list[tuple[float, ...]]:
    """Scores of ours and MNE's over the whole scan, then over the volumes that MNE corrects."""
    raw = add_gradient(truth, runs=[(START, VOLUMES)], gap=0.02, seed=seed, **options)
    events = mne.events_from_annotations(raw)[0]
    peer = mne.preprocessing.remove_fmri_gradient_artifact(raw, events, tr_tol=3)
    wanted, *outputs = (band(each, 1, 70) for each in (truth, remove_gradient(raw), peer))
    # The inner span gives up a volume more at each end: the scoring filter spreads what MNE left.
    spans = [
        slice(*(round((START + n * options["tr"]) * RATE) for n in (skip, VOLUMES - skip)))
        for skip in (0, MNE_SKIPS + 1)
    ]
    return [score(output[:, span], wanted[:, span]) for span in spans for output in outputs]


def real_recording(path: Path) -> list[object]:
    raw = mne.io.read_raw(path, preload=True)
    with warnings.catch_warnings(action="ignore"):  # seven volumes are fewer than the window
        cleaned = remove_gradient(raw)
    scanning = (raw.times > 6.6) & (raw.times < 19.6)
    before, after = (band(each, 60, 120)[:, scanning].std() for each in (raw, cleaned))
    kept = score(*(band(each, 1, 10)[:, scanning] for each in (cleaned, raw)))[1]
    removed = 20 * np.log10(before / after)
    return [f"{removed:.1f}", f"{kept:.2f}"]


def main() -> None:
    args = arguments(__doc__)
    folder = args.data / "evaluate"
    people = [
        mne.io.read_raw(path).pick(["Fp1", "C3", "Pz", "O2"]).load_data().set_annotations(None)
        for path in sorted(folder.glob("eegmat/*_rest_raw.fif"))
    ]
    if not people:
        raise SystemExit(f"{folder} holds no eegmat/*_rest_raw.fif")
    truths = [raw.resample(RATE, method="polyphase") for raw in people]
    rows = []
    for name, options in CASES.items():
        scores = np.mean([one_case(raw, options, seed) for seed, raw in enumerate(truths)], axis=0)
        (error, kept), (whole, _), _, (inner, peer_kept) = scores
        rows.append(
            [
                name,
                f"{error:.2f}",
                f"{kept:.0%}",
                f"{inner:.2f}",
                f"{peer_kept:.0%}",
                f"{whole:.1f}",
            ]
        )
    header = ["Case", "Our error", "Kept", "MNE's error", "Kept", "MNE's, with the scan's ends"]
    write_table(args.out / "gradient.csv", header, rows)
    write_table(
        args.out / "gradient_real.csv",
        ["Removed at 60-120 Hz (dB)", "Kept at 1-10 Hz"],
        [real_recording(folder / "scanner_cap_gradient_raw.fif")],
    )


if __name__ == "__main__":
    main()
