"""Gradient-artifact removal beside MNE's: error and EEG kept.

The artifact is simulated, on real resting EEG, so that the truth is known. Of the two real
recordings, one has too few volumes for MNE's method.
"""

import gzip
import io
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from common import arguments, write_table
from scipy import signal

from mne_denoise import prepare_fmri, remove_gradient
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
    "Aliased, clocks adrift": {"tr": 2.00003, "lowpass": 2000},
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


def real_slices(path: Path, eeg: mne.io.BaseRaw) -> list[list[str]]:
    """What is left at 20-70 Hz, and how much of another person's `eeg` is kept."""
    raw = mne.io.read_raw_edf(io.BytesIO(gzip.decompress(path.read_bytes())), preload=True)
    tracer = band(eeg.copy().resample(raw.info["sfreq"], method="polyphase"), 1, 60)
    tracer = np.pad(tracer, ((0, 0), (0, raw.n_times)), "symmetric")[:, : raw.n_times]
    tracer = np.resize(tracer, (len(raw.ch_names), raw.n_times)) * 10e-6 / tracer.std()
    traced = raw.copy().apply_function(lambda x: x + tracer, channel_wise=False)
    volumes = mne.events_from_annotations(raw)[0][::21]

    def peer(scan: mne.io.BaseRaw) -> mne.io.BaseRaw:
        corrected = mne.preprocessing.remove_fmri_gradient_artifact(scan, volumes, tr_tol=3)
        return corrected.filter(0.1, 70).resample(250)

    methods = {
        "Ours": prepare_fmri,
        "Ours, without markers": lambda scan: prepare_fmri(scan.copy().set_annotations(None)),
        "MNE's, without the scan's ends": peer,
    }
    wanted = band(prepare_fmri(mne.io.RawArray(tracer, raw.info)), 1, 60)
    rows = []
    for name, method in methods.items():
        cleaned = method(raw)
        times, ends = cleaned.times, 3 * (MNE_SKIPS + 1) * (method is peer)
        scanning = (times > 29.2 + ends) & (times < 148 - ends)
        idle = (times > 8) & (times < 20) | (times > 22.5) & (times < 27)
        # Templates take some of the hum, which flatters the first ratio.
        no_hum = cleaned.copy().filter(52, 48, l_trans_bandwidth=1, h_trans_bandwidth=1)
        left, left_no_hum = (
            x[:, scanning] / x[:, idle].std(axis=1, keepdims=True)
            for x in (band(cleaned, 20, 70), band(no_hum, 20, 70))
        )
        spikes = [len(signal.find_peaks(np.abs(row), 7, distance=12)[0]) for row in left]
        passed = band(method(traced), 1, 60) - band(cleaned, 1, 60)
        kept = score(passed[:, scanning], wanted[:, scanning])[1]
        ratios = (f"{np.median(x.std(axis=1)):.2f}" for x in (left, left_no_hum))
        rows.append([name, *ratios, f"{np.mean(spikes):.1f}", f"{kept:.0%}"])
    return rows


def main() -> None:
    args = arguments(__doc__)
    folder = args.data / "evaluate"
    people = [
        mne.io.read_raw(path).pick(["Fp1", "C3", "Pz", "O2"]).load_data().set_annotations(None)
        for path in sorted(folder.glob("eegmat/*_rest_raw.fif"))
    ]
    if not people:
        raise SystemExit(f"{folder} holds no eegmat/*_rest_raw.fif")
    truths = [raw.copy().resample(RATE, method="polyphase") for raw in people]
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
    write_table(
        args.out / "gradient_slices.csv",
        ["Method", "Scanning over idle", "The same, without 50 Hz", "Spikes a channel", "Kept"],
        real_slices(folder / "scanner_slices.edf.gz", people[0]),
    )


if __name__ == "__main__":
    main()
