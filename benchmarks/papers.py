"""The papers' own tests: bare networks on EEGdenoiseNet mixtures, and on added hum."""

import time
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from common import arguments, read, write_table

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
    "eegdnet-eog": "0.497 / 0.491 / 0.868",
    "eegdnet-emg": "0.677 / 0.626 / 0.732",
    "pix2pix": "0.580 / 0.360 / 0.865",
    "lstmgan-eog": "plots only",
    "lstmgan-emg": "plots only",
    "lstmgan-line": "0.05 / 0.1 / 0.89",
}
PUBLISHED_SIMILARITY = {"lstmgan-eog": "0.995", "lstmgan-emg": "0.998"}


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


def joined(output: np.ndarray, truth: np.ndarray) -> str:
    return " / ".join(f"{measure(output, truth).mean():.3f}" for measure in MEASURES.values())


def main(data: Path, out: Path) -> None:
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
            start = time.perf_counter()
            output = method(noisy)
            speed, card = len(noisy) / (time.perf_counter() - start), cards.get(name)
            label = [kind.upper() * (name == "Nothing"), f"``{name}``" if card else name]
            rows.append(
                [
                    *label,
                    joined(output, truth),
                    PUBLISHED.get(name, ""),
                    *([f"{card['parameters'] / 1000:.0f}k", f"{speed:.0f}"] if card else ["", ""]),
                    " / ".join(
                        f"{metrics.rrmse_temporal(method(x), x).mean():.0%}" for x in others
                    ),
                ]
            )
            # The LSTM paper's -14 dB is this benchmark's -7, if its formula is the usual one.
            worst = [method(metrics.mix_at_snr(eeg, test[kind], snr)) for snr in (-14, -7)]
            similarity = [f"{metrics.band_power_similarity(x, eeg, 256).mean():.3f}" for x in worst]
            band_rows.append([*label, *similarity, PUBLISHED_SIMILARITY.get(name, "")])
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
    header = [
        "Task",
        "Method",
        "Ours",
        "Paper",
        "Parameters",
        "Windows a second",
        "Change to clean EEG (rest / sleep)",
    ]
    write_table(out / "papers.csv", header, rows)
    write_table(out / "band_power.csv", ["Task", "Method", "At -14", "At -7", "Paper"], band_rows)
    figure.savefig(out / "papers.png", dpi=90)

    rng, clean = np.random.default_rng(0), other_eeg(data, ["eegmmidb/S003R01.edf"], 160, 640)
    size, phase = rng.uniform([0.5, 0], [5, 2 * np.pi], (len(clean), 2)).T[..., None]
    noisy = clean + size * np.sin(2 * np.pi * 50 * np.arange(640) / 160 + phase)
    rows = [["Nothing", joined(noisy, clean), ""]]
    rows += [
        [f"``{n}``", joined(network(n, 160, 50)(noisy), clean), PUBLISHED.get(n, "")]
        for n in ("lstmgan-line", "line")
    ]
    write_table(out / "papers_mains.csv", ["Method", "Ours", "Paper"], rows)


if __name__ == "__main__":
    args = arguments(__doc__)
    main(args.data, args.out)
