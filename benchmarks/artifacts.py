"""Real blinks and jaw clenches: the guarded models beside the classical methods."""

from functools import partial
from pathlib import Path

import numpy as np
import peers
from common import (
    Cleaner,
    Raw,
    arguments,
    filtered,
    locked,
    passband,
    read,
    relative,
    resting_eeg,
    scored,
    slope,
    under,
    with_tracer,
    write_table,
)
from scipy import ndimage, signal, stats

from mne_denoise import DeepDenoiser

ASR = {f"ASR, cutoff {cutoff}": partial(peers.asr, cutoff=cutoff) for cutoff in (5, 20)}


def ours(*names: str) -> dict[str, Cleaner]:
    return {f"``{name}``": DeepDenoiser(name).apply for name in names}


def blink_figures(raw: Raw, cleaned: Raw, channel: str) -> list[str]:
    """Blinks are peaks over 6 robust SDs on `channel`. Quiet is a second from any over 4."""
    second = int(raw.info["sfreq"])
    trace = passband(raw.get_data([channel])[0], raw.info["sfreq"], 1, 10)
    trace *= np.sign(stats.skew(trace)) / stats.median_abs_deviation(
        trace, center=lambda *_, **__: 0, scale="normal"
    )
    blinks = signal.find_peaks(trace, 6, distance=second // 3)[0]
    quiet = scored(raw) & ~ndimage.maximum_filter1d(np.abs(trace) > 4, 2 * second)
    before, after, lags = filtered(raw), filtered(cleaned), range(-(second // 4), second // 4)
    left = abs(slope(locked(after, blinks, lags), locked(before, blinks, lags)))
    stimuli = (
        raw.annotations.onset[raw.annotations.description == "square"] - raw.first_time
    ) * second
    stimuli = np.array([i for i in stimuli.astype(int) if quiet[i : i + second].all()], int)
    p300 = [locked(x, stimuli, range(second)) for x in (after, before)] if len(stimuli) else None
    change = relative((after - before)[:, quiet], before[:, quiet])
    return [f"{left:.1%}", f"{change:.1%}", f"{slope(*p300):.1%}" if p300 else ""]


def eyes(data: Path) -> list[list[str]]:
    p300, rows = read(data, "eeglab_p300_raw.fif"), []
    for label, raw, channel in [
        ("P300, 30 channels", p300, "FPz"),
        ("Frequent blinks, 64 channels", read(data, "eegmmidb/S003R01.edf"), "Fp1."),
        ("30 unnamed channels", read(data, "oset_blinks_raw.fif"), "EOG"),
        ("Headband, 4 channels", read(data, "muse/blinks_raw.fif"), "TP9"),
        ("FPz alone", p300.copy().pick(["FPz"]), "FPz"),
    ]:
        methods = ours("eog", "eegdnet-eog", "lstmgan-eog") if raw is p300 else ours("eog")
        if raw is p300:
            methods["``eog``, no guard"] = DeepDenoiser("eog", guard=False).apply
        if len(raw.ch_names) > 1:
            methods |= {"ICA": partial(peers.eye_ica, channel=channel)} | ASR
        if "eog" in raw:
            methods["EOG regression"] = peers.eog_regression
        for index, (name, clean) in enumerate(methods.items()):
            rows.append([label * (not index), name, *blink_figures(raw, clean(raw), channel)])
    return rows


def muscle(data: Path) -> list[list[str]]:
    raw = read(data, "openbci_jaw_raw.fif").filter(1, None).notch_filter([60, 120])
    traced, tracer = with_tracer(raw, resting_eeg(data, (26, 27), raw.ch_names), 20)
    jaw, quiet, rows = under(raw, "jaw"), under(raw, "quiet"), []
    methods = ours("emg", "eegdnet-emg", "pix2pix", "lstmgan-emg") | {
        "``emg``, no guard": DeepDenoiser("emg", guard=False).apply,
        "ICA": peers.muscle_ica,
        **ASR,
        "30 Hz low-pass": lambda raw: raw.copy().filter(None, 30),
    }
    for name, clean in methods.items():
        cleaned = clean(raw)
        removed = 20 * np.log10(relative(*(filtered(x, 20, 100)[:, jaw] for x in (raw, cleaned))))
        kept = slope((filtered(clean(traced)) - filtered(cleaned))[:, jaw], tracer[:, jaw])
        before, after = (filtered(x, 1, 100)[:, quiet] for x in (raw, cleaned))
        rows.append(
            [name, f"{removed:.1f}", f"{kept:.0%}", f"{relative(after - before, before):.1%}"]
        )
    return rows


if __name__ == "__main__":
    args = arguments(__doc__)
    header = ["Recording", "Method", "Residual blink", "Change between blinks", "P300 kept"]
    write_table(args.out / "eyes.csv", header, eyes(args.data))
    header = ["Method", "Removed (dB)", "EEG kept in clenches", "Change at rest"]
    write_table(args.out / "muscle.csv", header, muscle(args.data))
