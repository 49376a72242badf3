"""The papers' own tests: bare networks on EEGdenoiseNet mixtures, and on added hum."""

from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from common import arguments, locked, read, slope, write_table
from scipy import signal, stats

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.evaluation import metrics
from mne_denoise.training.corpora import at_rate, benchmark_segments, unit

Method = Callable[[np.ndarray], np.ndarray]
SNRS = range(-7, 3)
MEASURES = {
    "RRMSE time": metrics.rrmse_temporal,
    "RRMSE freq.": metrics.rrmse_spectral,
    "CC": metrics.correlation,
}
MODELS = {
    "eog": ["eegdnet-eog", "lstmgan-eog", "eog"],
    "emg": ["eegdnet-emg", "pix2pix", "lstmgan-emg", "emg"],
}
PUBLISHED = {
    "eegdnet-eog": ("0.459", "0.476", "0.885"),
    "eegdnet-emg": ("0.642", "0.597", "0.743"),
    "pix2pix": ("0.580", "0.360", "0.865"),
    "lstmgan-line": ("0.05", "0.1", "0.89"),
}
PUBLISHED_SIMILARITY = {"eog": 0.995, "emg": 0.998}


def network(name: str, sfreq: float = 256.0, line_freq: float | None = None) -> Method:
    def clean(segments: np.ndarray) -> np.ndarray:
        info = mne.create_info(1, sfreq, "eeg")
        info["line_freq"] = line_freq
        epochs = mne.EpochsArray(segments[:, None], info)
        return DeepDenoiser(name, guard=False, n_jobs=1).apply(epochs).get_data()[:, 0]

    return clean


def linear_filter(data: Path, kind: str) -> Method:
    """The gain at each frequency that minimises the squared error on the training mixtures."""
    train = benchmark_segments(data, "train")
    eeg, artifact = (np.mean(np.abs(np.fft.rfft(train[k])) ** 2, axis=0) for k in ("eeg", kind))
    gain = eeg / (eeg + artifact * np.mean([10 ** (-snr / 5) for snr in SNRS]) + 1e-12)
    return lambda segments: np.fft.irfft(np.fft.rfft(segments) * gain)


def other_eeg(data: Path, names: list[str], sfreq: float, length: int) -> np.ndarray:
    parts = []
    for raw in (read(data, name).pick("eeg").filter(1, None) for name in names):
        x = at_rate(raw.get_data(), raw.info["sfreq"], sfreq)
        parts.append(x[:, : x.shape[1] // length * length].reshape(-1, length)[::5])
    return unit(np.vstack(parts))


def cells(output: np.ndarray, truth: np.ndarray) -> list[str]:
    return [f"{measure(output, truth).mean():.3f}" for measure in MEASURES.values()]


def eegdenoisenet(data: Path, out: Path) -> None:
    test, cards = benchmark_segments(data, "test"), list_models()
    eeg, rows, band_rows = test["eeg"], [], []
    rest = [f"eegmat/s{n}_rest_raw.fif" for n in range(26, 30)]
    others = [
        other_eeg(data, names, 256, 512)
        for names in (rest, ["sleep_n2_raw.fif", "sleep_n3_raw.fif", "sleep_kcomplex_raw.fif"])
    ]
    figure, grid = plt.subplots(2, 3, figsize=(11, 6), sharex=True, layout="constrained")
    for (kind, names), panels in zip(MODELS.items(), grid, strict=True):
        noisy = np.concatenate([metrics.mix_at_snr(eeg, test[kind], snr) for snr in SNRS])
        truth = np.tile(eeg, (len(SNRS), 1))
        methods: dict[str, Method] = {
            "Nothing": lambda x: x,
            "Linear filter": linear_filter(data, kind),
        }
        for name, method in (methods | {name: network(name) for name in names}).items():
            output, card = method(noisy), cards.get(name)
            label = [kind.upper() * (name == "Nothing"), f"``{name}``" if card else name]
            changes = (f"{metrics.rrmse_temporal(method(x), x).mean():.0%}" for x in others)
            rows.append([*label, *cells(output, truth), *changes])
            if name in PUBLISHED:
                rows.append(["", "Its paper", *PUBLISHED[name], "", ""])
            # The LSTM paper's -14 dB is -14 by its own formula, and -7 by the usual one.
            worst = [method(metrics.mix_at_snr(eeg, test[kind], snr)) for snr in (-14, -7)]
            cosines, milder = (metrics.band_power_similarity(x, eeg, 256) for x in worst)
            band_rows.append(
                [
                    *label,
                    f"{cosines.mean():.3f}",
                    f"{np.quantile(cosines, 0.9):.3f}",
                    f"{np.mean(cosines >= PUBLISHED_SIMILARITY[kind]):.0%}",
                    f"{milder.mean():.3f}",
                ]
            )
            for panel, (title, measure) in zip(panels, MEASURES.items(), strict=True):
                if name != "Nothing" or title == "CC":
                    style = (
                        {"marker": "o", "ms": 3}
                        if card
                        else {"color": "0.5", "ls": ":" if name == "Nothing" else "--"}
                    )
                    panel.plot(
                        SNRS,
                        measure(output, truth).reshape(len(SNRS), -1).mean(1),
                        label=name,
                        **style,
                    )
                panel.set_title(f"{kind.upper()}: {title}")
        panels[-1].legend(fontsize=8)
    figure.supxlabel("SNR (10 log10 of the RMS ratio)")
    header = ["Task", "Method", *MEASURES, "Change to resting EEG", "To sleep EEG"]
    write_table(out / "papers.csv", header, rows)
    header = ["Task", "Method", "Mean at -14", "Best tenth"]
    header += ["Segments that reach the paper's", "Mean at -7"]
    write_table(out / "band_power.csv", header, band_rows)
    figure.savefig(out / "papers.png", dpi=90)


def hum(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> np.ndarray:
    """A 50 Hz wave for each row, of 0.5 to 5 times the SD of unit EEG."""
    size, phase = rng.uniform([0.5, 0], [5, 2 * np.pi], (shape[0], 2)).T[..., None]
    return size * np.sin(2 * np.pi * 50 * np.arange(shape[1]) / sfreq + phase)


def mains(data: Path, out: Path) -> None:
    clean = other_eeg(data, ["eegmmidb/S003R01.edf"], 160, 640)
    noisy = clean + hum(np.random.default_rng(0), clean.shape, 160)
    methods = {"Nothing": lambda x: x} | {n: network(n, 160, 50) for n in ("lstmgan-line", "line")}
    rows = []
    for name, method in methods.items():
        label = name if name == "Nothing" else f"``{name}``"
        change = metrics.rrmse_temporal(method(clean), clean).mean()
        rows.append([label, *cells(method(noisy), clean), f"{change:.1%}"])
        if name in PUBLISHED:
            rows.append(["Its paper", *PUBLISHED[name], ""])
    header = ["Method", *MEASURES, "Change to clean EEG"]
    write_table(out / "papers_mains.csv", header, rows)


def mains_then_eyes(data: Path, out: Path) -> None:
    """The LSTM paper's last experiment on real blinks, and on mixtures whose truth is known."""
    rng, test = np.random.default_rng(0), benchmark_segments(data, "test")
    mixed = np.concatenate([metrics.mix_at_snr(test["eeg"], test["eog"], s) for s in (-7, -2, 2)])
    truth, mixed_hum = np.tile(test["eeg"], (3, 1)), hum(rng, mixed.shape, 256)
    real = read(data, "eegmmidb/S003R01.edf").filter(1, None).get_data(["Fp1.", "Fpz.", "Fp2."])
    real /= stats.median_abs_deviation(real, axis=None, scale="normal")
    real_hum = hum(rng, real.shape, 160)
    blinks = signal.find_peaks(real.mean(0), height=3, distance=80)[0]
    between = np.abs(np.arange(real.shape[1])[:, None] - blinks).min(1) > 80
    blink, rows = locked(real, blinks, range(-40, 40)), []
    for label, names, added in (
        ("Nothing", [], 1),
        ("``lstmgan-eog``", ["lstmgan-eog"], 1),
        ("``lstmgan-line``, then ``lstmgan-eog``", ["lstmgan-line", "lstmgan-eog"], 1),
        ("``lstmgan-eog``, with no hum added", ["lstmgan-eog"], 0),
    ):
        segments, output = mixed + added * mixed_hum, real + added * real_hum
        for name in names:
            segments, output = network(name, 256, 50)(segments), network(name, 160, 50)(output)
        rows.append(
            [
                label,
                cells(segments, truth)[-1],
                f"{abs(slope(output, real_hum)):.2f}" if added else "",
                f"{slope(locked(output, blinks, range(-40, 40)), blink):.2f}",
                f"{slope(output[:, between], real[:, between]):.2f}",
            ]
        )
    header = ["Method", "CC on mixtures", "Hum left", "Residual blink", "Kept between blinks"]
    write_table(out / "papers_chain.csv", header, rows)


if __name__ == "__main__":
    args = arguments(__doc__)
    for experiment in (eegdenoisenet, mains, mains_then_eyes):
        experiment(args.data, args.out)
