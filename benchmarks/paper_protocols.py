"""How much of the gaps to the papers' scores comes from their ways of testing."""

from pathlib import Path

import numpy as np
from common import arguments, write_table
from papers import MEASURES, SNRS, cells, network
from scipy import signal

from mne_denoise.evaluation import metrics
from mne_denoise.signals.windows import normalise
from mne_denoise.training.corpora import benchmark_segments

# Each model's artifact, and the SNRs of its paper's test.
PROTOCOLS = {
    "eegdnet-eog": ("eog", SNRS),
    "eegdnet-emg": ("emg", SNRS),
    "pix2pix": ("emg", SNRS),
    "lstmgan-eog": ("eog", range(-14, 5, 2)),
    "lstmgan-emg": ("emg", range(-14, 5, 2)),
}


def mixtures(eeg: np.ndarray, artifact: np.ndarray, snrs: range) -> tuple[np.ndarray, np.ndarray]:
    noisy = np.concatenate([metrics.mix_at_snr(eeg, artifact, snr) for snr in snrs])
    return noisy, np.tile(eeg, (len(snrs), 1))


def spectral(output: np.ndarray, truth: np.ndarray, length: int) -> str:
    """RRMSE of spectra averaged over Hann windows of `length` samples."""
    spectra = (signal.welch(x, nperseg=length)[1] for x in (output, truth))
    return f"{metrics.rrmse_temporal(*spectra).mean():.3f}"


def stretched(output: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The pix2pix paper's equations 7 and 8: each window takes the range of `target`."""
    (centre, scale), (new_centre, new_scale) = (normalise(x, "range") for x in (output, target))
    return (output - centre) / scale * new_scale + new_centre


def protocols(data: Path, out: Path) -> None:
    train, test, rows = benchmark_segments(data, "train"), benchmark_segments(data, "test"), []
    count = len(test["eeg"])
    seen = train["eeg"][np.random.default_rng(0).choice(len(train["eeg"]), count, replace=False)]
    for name, (kind, snrs) in PROTOCOLS.items():
        noisy, truth = mixtures(test["eeg"], test[kind], snrs)
        output = network(name)(noisy)
        leaked, leaked_truth = mixtures(seen, test[kind], snrs)
        tests = {
            f"SNRs of {snrs[0]} to {snrs[-1]}": cells(output, truth),
            "EEG seen in training": cells(network(name)(leaked), leaked_truth),
        }
        if name == "pix2pix":
            tests["Scaled to the true range"] = cells(stretched(output, truth), truth)
        if not name.startswith("lstmgan"):
            tests["Spectra of 0.5 s Hann windows"] = ["", spectral(output, truth, 128), ""]
        for index, (test_name, figures) in enumerate(tests.items()):
            rows.append([f"``{name}``" * (not index), test_name, *figures])
    header = ["Model", "Test", *MEASURES]
    write_table(out / "papers_protocol.csv", header, rows)


if __name__ == "__main__":
    args = arguments(__doc__)
    protocols(args.data, args.out)
