"""Does cleaning help an analysis? Decoding, the P300, SSVEP and resting alpha, on real people."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import peers
from common import Raw, arguments, cached, passband, people, read_person, write_table
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mne_denoise import DeepDenoiser
from mne_denoise.zoo.names import resolve

Cut = Callable[[Raw], mne.Epochs]
# From a recording, another to calibrate on (or None) and a way to cut trials, to cleaned trials.
Method = Callable[[Raw, Raw | None, Cut], mne.Epochs]
Methods = dict[str, Method]

UNCLEANED = "No cleaning"
BARE_NETWORKS = ["eegdnet-eog", "eegdnet-emg"]
ASR_CUTOFF = 20  # standard deviations; the usual setting for keeping brain signal
LIMIT = 100e-6  # volts from the baseline, on any EEG channel
RESAMPLINGS = 4000

MOTOR_PAIRS = [
    (f"{row}{left}", f"{row}{left + 1}") for row in ("FC", "C", "CP") for left in (1, 3, 5)
]
FRONTAL_PAIRS = [("F7", "F8"), ("AF7", "AF8"), ("Fp1", "Fp2")]
# The SSVEP files hold no events. Every run of that study flickers in this order, in Hz.
FLICKERS = [21, 17, 13, 21, 13, 17, 13, 21, 17, 21, 17, 13, 17, 13, 21, 17, 13, 21, 13, 17, 21]
FLICKER_PERIODS = (6.5, 9.0)  # seconds from trial to trial, in early and in late sessions
FLICKER_SECONDS = 3.0


@dataclass(frozen=True)
class Measure:
    """`values` holds, for each method, a row for each person or trial, NaN if it was dropped."""

    name: str
    better: str  # "higher", "lower" or "same"
    decimals: int
    values: dict[str, np.ndarray]
    statistic: Callable[[np.ndarray], float] = np.nanmean


def all_methods(cache: Path | None) -> Methods:
    def ours(raw: Raw, other: Raw | None, cut: Cut) -> mne.Epochs:
        denoiser = DeepDenoiser("auto")
        return cut((denoiser if other is None else denoiser.fit(other)).apply(raw))

    def kept(label: object, clean: Callable[[Raw, Raw | None], Raw]) -> Method:
        folder = cache and cache / "cleaned"
        return lambda raw, other, cut: cut(
            cached(folder, [label, raw, other], lambda: clean(raw, other))
        )

    def autoreject(raw: Raw, other: Raw | None, cut: Cut) -> mne.Epochs:
        trials = cut(raw)
        return cached(
            cache and cache / "autoreject",
            [trials.get_data(), other],
            lambda: peers.autoreject(trials, None if other is None else cut(other)),
        )

    return {
        UNCLEANED: lambda raw, _, cut: cut(raw),
        "auto": ours,
        "Bare networks": kept(
            [model.card.files["onnx"] for model in resolve(BARE_NETWORKS)],
            lambda raw, _: DeepDenoiser(BARE_NETWORKS, guard=False).apply(raw),
        ),
        "ICA with ICLabel": lambda raw, other, cut: cut(
            peers.ica_iclabel(raw, cache=cache, fitted_on=other)
        ),
        "ASR": kept(("asr", ASR_CUTOFF), lambda raw, other: peers.asr(raw, ASR_CUTOFF, other)),
        "autoreject": autoreject,
    }


def cutter(
    start: float, stop: float, lowpass: float, names: Sequence[str], baseline: bool = True
) -> Cut:
    def cut(raw: Raw) -> mne.Epochs:
        codes = {name: code for code, name in enumerate(names, 1)}
        events = mne.events_from_annotations(raw, codes)[0]
        eeg = raw.copy().pick("eeg").filter(None, lowpass)
        span = (-0.2, 0) if baseline else None
        return mne.Epochs(eeg, events, None, start, stop, span, preload=True).drop_bad()

    return cut


def padded(values: np.ndarray, trials: mne.Epochs, everything: mne.Epochs) -> np.ndarray:
    """`values` of `trials`, with NaN for those of `everything` that the method dropped."""
    full = np.full((len(everything), *values.shape[1:]), np.nan)
    full[np.isin(everything.selection, trials.selection)] = values
    return full


def within_limit(trials: mne.Epochs) -> np.ndarray:
    return np.abs(trials.get_data(tmin=-0.2, tmax=0.8)).max((1, 2)) < LIMIT


def left_minus_right(trials: mne.Epochs, x: np.ndarray, pairs: list[tuple[str, str]]) -> np.ndarray:
    left, right = np.array([[trials.ch_names.index(name) for name in pair] for pair in pairs]).T
    return (x[:, left] - x[:, right]).reshape(len(x), -1)


def imagery_features(trials: mne.Epochs) -> dict[str, np.ndarray]:
    """For each cued trial of one run: its side, and what the two decoders see."""
    cued, sfreq = trials.events[:, 2] > 1, trials.info["sfreq"]
    local = mne.preprocessing.compute_current_source_density(trials)
    freqs, power = signal.welch(local.get_data(tmin=0.5, tmax=3.5), sfreq, nperseg=int(sfreq))
    bands = [power[..., (freqs >= a) & (freqs < b)].mean(-1) for a, b in ((8, 13), (13, 30))]
    rhythm = left_minus_right(trials, np.log(np.stack(bands, -1)), MOTOR_PAIRS)
    steps = [trials.get_data(tmin=t, tmax=t + 0.25).mean(-1) for t in (0.25, 0.5, 0.75)]
    gaze = left_minus_right(trials, np.stack(steps, -1), FRONTAL_PAIRS)
    return {
        "side": trials.events[cued, 2],
        # Against the run's rest periods, as desynchronisation is measured.
        "rhythm": rhythm[cued] - (rhythm[~cued].mean(0) if not cued.all() else 0),
        "gaze": gaze[cued],
        "survives": within_limit(trials)[cued],
    }


def decoded(cohort: list[dict[str, np.ndarray]], feature: str) -> np.ndarray:
    """Each person's accuracy in percent, under a decoder that was trained on all the others."""
    scores = []
    for person in cohort:
        x, y = (
            np.concatenate([other[key] for other in cohort if other is not person])
            for key in (feature, "side")
        )
        decoder = LinearDiscriminantAnalysis("lsqr", "auto", [0.5, 0.5]).fit(x, y)
        tested = len(person["side"]) > 0
        scores.append(100 * decoder.score(person[feature], person["side"]) if tested else np.nan)
    return np.array(scores)


def imagery(data: Path, methods: Methods) -> Iterator[Measure]:
    cut = cutter(-0.2, 3.5, 40, ["T0", "T1", "T2"])
    cohorts: dict[str, list[dict[str, np.ndarray]]] = {name: [] for name in methods}
    for paths in people(data / "evaluate" / "eegmmidb_people").values():
        first, second = (read_person([path]) for path in paths)
        for name, method in methods.items():
            runs = [
                imagery_features(method(*pair, cut)) for pair in ((first, second), (second, first))
            ]
            cohorts[name].append(
                {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
            )
    cues = np.array([len(person["side"]) for person in cohorts[UNCLEANED]])
    for label, better, feature in (
        ("Imagery: decoded from mu and beta (%)", "higher", "rhythm"),
        ("Imagery: decoded from the eyes (%)", "lower", "gaze"),
    ):
        yield Measure(label, better, 1, {n: decoded(c, feature) for n, c in cohorts.items()})
    surviving = {n: [100 * p["survives"].sum() for p in c] / cues for n, c in cohorts.items()}
    yield Measure("Imagery: trials within 100 µV (%)", "higher", 1, surviving)


def by_condition(rows: np.ndarray) -> list[np.ndarray]:
    """The scores of the surviving targets, and of the standards if there are any."""
    return [
        rows[(rows[:, 1] == code) & np.isfinite(rows[:, 0]), 0] for code in np.unique(rows[:, 1])
    ]


def amplitude(rows: np.ndarray) -> float:
    targets, *standards = by_condition(rows)
    return targets.mean() - sum(scores.mean() for scores in standards)


def measurement_error(rows: np.ndarray) -> float:
    """The analytic standardised measurement error of `amplitude` (Luck et al. 2021)."""
    return np.sqrt(sum(scores.var(ddof=1) / len(scores) for scores in by_condition(rows)))


def p300(data: Path, methods: Methods) -> Iterator[Measure]:
    # The headband's reference is on the forehead, so a P300 is negative behind the ears.
    for label, file, events, channels, sign in (
        ("P300, cap", "eeglab_p300_raw.fif", ["square"], ["Pz"], 1),
        ("P300, headband", "muse/p300_hum_raw.fif", ["2", "1"], ["TP9", "TP10"], -1),
    ):
        raw = read_person([data / "evaluate" / file], average_reference=False)
        cut, rows = cutter(-0.2, 0.8, 30, events), {}
        everything = cut(raw)
        for name, method in methods.items():
            trials = method(raw, None, cut)
            scores = sign * 1e6 * trials.get_data(channels, tmin=0.3, tmax=0.5).mean((1, 2))
            scores = padded(np.where(within_limit(trials), scores, np.nan), trials, everything)
            rows[name] = np.column_stack([scores, everything.events[:, 2]])
        yield Measure(f"{label}: amplitude (µV)", "same", 1, rows, amplitude)
        yield Measure(f"{label}: measurement error (µV)", "lower", 2, rows, measurement_error)
        surviving = {name: 100.0 * np.isfinite(row[:, 0]) for name, row in rows.items()}
        yield Measure(f"{label}: trials within 100 µV (%)", "higher", 1, surviving)


def flicker_fits(trials: np.ndarray, sfreq: float) -> np.ndarray:
    """Each trial's canonical correlation with each flicker and its second harmonic."""
    spans = np.linalg.qr(passband(trials, sfreq, 8, 45).transpose(0, 2, 1))[0]
    fits = []
    for flicker in np.unique(FLICKERS):
        phase = 2 * np.pi * flicker * np.outer(np.arange(trials.shape[-1]) / sfreq, [1, 2])
        waves = np.linalg.qr(np.hstack([np.sin(phase), np.cos(phase)]))[0]
        fits.append(np.linalg.svd(waves.T @ spans, compute_uv=False)[:, 0])
    return np.column_stack(fits)


def flicker_schedule(raw: Raw) -> mne.Annotations:
    """The known order of flickers, laid where it fits the uncleaned recording best."""
    step, rest = 0.5, (55, 110)  # seconds; a run opens with eight trials of rest
    windows = mne.make_fixed_length_epochs(raw, FLICKER_SECONDS, overlap=FLICKER_SECONDS - step)
    fits = flicker_fits(windows.get_data(), raw.info["sfreq"])
    fits -= fits.mean(1, keepdims=True)
    columns = np.searchsorted(np.unique(FLICKERS), FLICKERS)

    def fit(onsets: np.ndarray) -> float:
        return fits[np.round(onsets / step).astype(int), columns[: len(onsets)]].mean()

    schedules = [
        np.arange(start, raw.times[-1] - FLICKER_SECONDS - step, period)[: len(FLICKERS)]
        for period in FLICKER_PERIODS
        for start in np.arange(*rest, step)
    ]
    onsets = max(schedules, key=fit)
    return mne.Annotations(onsets, 0, [str(flicker) for flicker in FLICKERS[: len(onsets)]])


def ssvep(data: Path, methods: Methods) -> Iterator[Measure]:
    flickers = np.unique(FLICKERS)
    cut = cutter(0, FLICKER_SECONDS, 45, [str(flicker) for flicker in flickers], baseline=False)
    rows: dict[str, list[np.ndarray]] = {name: [] for name in methods}
    for paths in people(data / "evaluate" / "ssvep").values():
        raw = read_person(paths[:1], average_reference=False)
        everything = cut(raw.set_annotations(flicker_schedule(raw)))
        for name, method in methods.items():
            trials, sfreq = method(raw, None, cut), raw.info["sfreq"]
            x, shown = trials.get_data()[..., :-1], trials.events[:, 2] - 1
            freqs, power = signal.periodogram(x, sfreq)
            away, power = np.abs(freqs - flickers[shown, None]), power.mean(1)
            peak, beside = away < 0.1, (away > 0.5) & (away < 2.1)
            snr = 10 * np.log10(power.mean(1, where=peak) / power.mean(1, where=beside))
            right = 100 * (flicker_fits(x, sfreq).argmax(1) == shown)
            rows[name].append(padded(np.column_stack([right, snr]), trials, everything))
    for column, label in enumerate(("SSVEP: decoded (%)", "SSVEP: peak over its neighbours (dB)")):
        yield Measure(label, "higher", 1, {n: np.vstack(r)[:, column] for n, r in rows.items()})


def alpha(data: Path, methods: Methods) -> Iterator[Measure]:
    def cut(raw: Raw) -> mne.Epochs:
        return mne.make_fixed_length_epochs(raw.copy().pick("eeg").filter(1, 40), 2, preload=True)

    folder = data / "evaluate"
    rows: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
    for path in sorted([*folder.glob("eegmat/*_rest_*"), *folder.glob("mumtaz/*")]):
        raw = read_person([path])
        for name, method in methods.items():
            x, sfreq = (
                method(raw, None, cut).get_data(["O1", "O2", "P3", "Pz", "P4"]),
                raw.info["sfreq"],
            )
            freqs, power = signal.periodogram(x, sfreq, "hann", nfft=int(20 * sfreq))
            band, power = (freqs >= 8) & (freqs <= 13), power.mean((0, 1)) * 1e12
            rows[name].append(
                (freqs[band][power[band].argmax()], 10 * np.log10(power[band].mean()))
            )
    for column, label in enumerate(("Alpha: peak (Hz)", "Alpha: power (dB)")):
        yield Measure(label, "same", 1, {n: np.array(r)[:, column] for n, r in rows.items()})


def verdict(better: str, low: float, high: float) -> str:
    if low <= 0 <= high:
        return ""
    if better == "same":
        return "changed"
    return "better" if (low > 0) == (better == "higher") else "worse"


def compared(measure: Measure) -> list[str]:
    """Each method's figure, marked by a paired bootstrap of its change from no cleaning."""
    plain, digits, figure = measure.values[UNCLEANED], measure.decimals, measure.statistic
    draws = np.random.default_rng(0).integers(len(plain), size=(RESAMPLINGS, len(plain)))
    baseline = np.array([figure(plain[draw]) for draw in draws])
    row = [measure.name]
    for values in measure.values.values():
        changes = np.array([figure(values[draw]) for draw in draws]) - baseline
        low, high = np.nanpercentile(changes, [2.5, 97.5]).round(digits)
        row.append(f"{figure(values):.{digits}f} {verdict(measure.better, low, high)}".strip())
    return row


def main() -> None:
    analyses = {analysis.__name__: analysis for analysis in (imagery, p300, ssvep, alpha)}

    def add_own(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--analyses", nargs="+", choices=analyses, default=list(analyses))
        parser.add_argument("--methods", nargs="+", choices=all_methods(None), help="default: all")

    args = arguments(__doc__, add_own=add_own)
    methods = all_methods(args.cache)
    methods = {name: methods[name] for name in [UNCLEANED, *(args.methods or methods)]}
    rows = [compared(each) for name in args.analyses for each in analyses[name](args.data, methods)]
    write_table(args.out / "downstream.csv", ["Measure", *methods], rows)


if __name__ == "__main__":
    main()
