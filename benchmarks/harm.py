"""What each guarded model does to recordings without its artifact."""

import numpy as np
from common import Raw, arguments, filtered, read, relative, scored, slope, write_table

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.simulation.brain import EVENTS, add_brain_events


def real_figure(model: str, raws: list[Raw]) -> str:
    """The worst recording's change and share kept."""
    figures = []
    for raw in raws:
        cleaned = DeepDenoiser(model, preprocess=False).apply(raw)
        before, after = (filtered(x)[:, scored(raw)] for x in (raw, cleaned))
        figures.append((relative(after - before, before), slope(after, before)))
    return "{:.0%} / {:.0%}".format(*max(figures))


def simulated_figure(model: str, backgrounds: list[Raw], kind: str) -> str:
    """The least that is kept of the added events."""
    denoiser, kept = DeepDenoiser(model, preprocess=False), []
    for seed, raw in enumerate(backgrounds):
        added = add_brain_events(raw, kind, seed=seed)
        given, taken = (
            filtered(a, 0.5, 100) - filtered(b, 0.5, 100)
            for a, b in ((added, raw), (denoiser.apply(added), denoiser.apply(raw)))
        )
        kept.append(slope(taken, given))
    return f"{np.min(kept):.0%}"


if __name__ == "__main__":
    args = arguments(__doc__)
    rest = [read(args.data, f"eegmat/s{n}_rest_raw.fif").pick("eeg") for n in range(26, 30)]
    real = {"Rest (4 people)": rest} | {
        label: [read(args.data, f"{name}_raw.fif")]
        for label, name in [
            ("K-complex", "sleep_kcomplex"),
            ("N2", "sleep_n2"),
            ("N3", "sleep_n3"),
            ("Seizure", "seizure"),
        ]
    }
    models = list(list_models())
    rows = [[f"``{m}``", *(real_figure(m, raws) for raws in real.values())] for m in models]
    write_table(args.out / "harm_real.csv", ["Model", *real], rows)
    backgrounds = [rest[0], rest[1].copy().pick(["Fp1", "Cz", "O1"]), rest[2].copy().pick(["Fz"])]
    rows = [
        [f"``{m}``", *(simulated_figure(m, backgrounds, kind) for kind in EVENTS)] for m in models
    ]
    write_table(
        args.out / "harm_simulated.csv", ["Model", *(k.replace("_", " ") for k in EVENTS)], rows
    )
