"""Simulate a scanner recording, clean it, and show what was removed and kept."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("mne-denoise-demo.png"),
        help="the figure (default: %(default)s)",
    )


def run(args: Namespace) -> None:
    import matplotlib.pyplot as plt
    import numpy as np

    from ..denoiser import DeepDenoiser
    from ..evaluation.comparison import compare
    from ..evaluation.metrics import correlation, inps
    from ..fmri.chain import prepare_fmri
    from ..recordings.positions import standard_montage
    from ..simulation.eeg import simulate_eeg
    from ..simulation.gradient import add_gradient
    from ..simulation.pulse import add_pulse
    from ..study.staging import staged

    print("Simulating 90 s of 32-channel EEG at 5 kHz, with gradient and pulse artifacts.")
    brain = simulate_eeg(90, sfreq=5000, channels=32, seed=0).set_montage(standard_montage())
    scan = add_gradient(add_pulse(brain, seed=1), seed=2)
    prepared = prepare_fmri(scan)
    cleaned = DeepDenoiser("ssrgan", preprocess=False).apply(prepared)
    raw, truth, middle, output = (
        x.copy().filter(1, 40, verbose=False).get_data(tmin=2, tmax=88)
        for x in (scan, prepare_fmri(brain, verbose=False), prepared, cleaned)
    )
    print(
        "\nOn this simulated recording, at 1-40 Hz:\n"
        f"  Gradient removed    {np.mean(10 * np.log10(raw.var(1) / middle.var(1))):5.1f} dB\n"
        f"  Pulse removed       {inps(middle, output):5.1f} dB "
        f"(a perfect cleaner: {inps(middle, truth):.1f} dB)\n"
        f"  EEG kept            {np.sum(output * truth) / np.sum(truth**2):5.0%}\n"
        f"  Correlation with EEG {correlation(output, truth).mean():5.2f} "
        f"(with the pulse: {correlation(middle, truth).mean():.2f})"
    )
    figure = compare(prepared, cleaned).plot(duration=6, show=False)
    figure.suptitle("Simulated scanner EEG after gradient removal: before and after ssrgan")
    with staged(args.out) as temporary:
        figure.savefig(temporary, dpi=100)
    plt.close(figure)
    print(f"Saved {args.out}")
