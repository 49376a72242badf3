"""What each guarded model does to recordings without its artifact."""

from pathlib import Path

import numpy as np
from common import Raw, arguments, filtered, read, read_run, relative, scored, slope, write_table

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.simulation.brain import EVENTS, add_brain_events

PATIENT_MODELS = ("auto", "bcg", "ssrgan", "electrode", "eog", "emg")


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


def patients_figures(model: str, data: Path) -> list[str]:
    """The median and the least that is kept of intensive-care patterns, and of focal seizures."""
    figures, denoiser = [], DeepDenoiser(model, preprocess=False)
    for folder, band in (("icu", (1, 15)), ("siena", (3, 13))):
        kept = []
        for path in sorted((data / "evaluate" / folder).iterdir()):
            raw = read_run(path).pick("eeg").filter(0.3, None).set_eeg_reference()
            after, before = (filtered(x, *band) for x in (denoiser.apply(raw), raw))
            # The median second, since these recordings hold real blinks and movements too.
            seconds = (np.array_split(x, int(raw.times[-1]), axis=1) for x in (after, before))
            kept.append(np.median([slope(a, b) for a, b in zip(*seconds, strict=True)]))
        figures += [f"{np.median(kept):.0%}", f"{min(kept):.0%}"]
    return figures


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
    rows = [[f"``{m}``", *patients_figures(m, args.data)] for m in PATIENT_MODELS]
    header = ["Model", "8 ICU clips, median", "Least", "5 focal seizures, median", "Least"]
    write_table(args.out / "harm_patients.csv", header, rows)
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
