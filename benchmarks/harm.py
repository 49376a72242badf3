"""What each guarded model does to recordings without its artifact."""

from itertools import product
from pathlib import Path

import numpy as np
from common import Raw, arguments, filtered, read, read_run, relative, scored, slope, write_table

from mne_denoise import DeepDenoiser, list_models
from mne_denoise.simulation.brain import EVENTS, add_brain_events

PATIENT_MODELS = ("auto", "bcg", "ssrgan", "electrode", "eog", "emg")


def real_figures(model: str, raws: list[Raw]) -> tuple[float, float, str]:
    """The worst recording's change and share kept, and the model."""
    figures = []
    for raw in raws:
        cleaned = DeepDenoiser(model, preprocess=False).apply(raw)
        before, after = (filtered(x)[:, scored(raw)] for x in (raw, cleaned))
        figures.append((relative(after - before, before), slope(after, before), model))
    return max(figures)


def least_kept(models: list[str], backgrounds: list[Raw]) -> dict[str, tuple[float, str]]:
    """For each kind of event, the least that any model keeps of it, and that model."""
    kept: dict[str, list[tuple[float, str]]] = {kind: [] for kind in EVENTS}
    for model, (seed, raw) in product(models, enumerate(backgrounds)):
        clean = DeepDenoiser(model, preprocess=False).apply
        plain, cleaned = (filtered(x, 0.5, 100) for x in (raw, clean(raw)))
        for kind in EVENTS:
            added = add_brain_events(raw, kind, seed=seed)
            given, passed = filtered(added, 0.5, 100) - plain, filtered(clean(added), 0.5, 100)
            kept[kind].append((slope(passed - cleaned, given), model))
    return {kind: min(shares) for kind, shares in kept.items()}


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
    newborn = read_run(args.data / "evaluate" / "newborn.edf.gz")
    real["Newborn"] = [newborn.pick(newborn.ch_names[:19])]
    rows = [[f"``{m}``", *patients_figures(m, args.data)] for m in PATIENT_MODELS]
    header = ["Model", "8 ICU clips, median", "Least", "5 focal seizures, median", "Least"]
    write_table(args.out / "harm_patients.csv", header, rows)
    models = list(list_models())
    rows = []
    for label, raws in real.items():
        change, kept, model = max(real_figures(m, raws) for m in models)
        rows.append([label, f"{change:.0%}", f"{kept:.0%}", f"``{model}``" * (change >= 0.005)])
    write_table(args.out / "harm_real.csv", ["Recording", "Change", "Kept", "Worst model"], rows)
    backgrounds = [rest[0], rest[1].copy().pick(["Fp1", "Cz", "O1"]), rest[2].copy().pick(["Fz"])]
    alike: dict[tuple[str, str], list[str]] = {}
    for kind, (kept, model) in least_kept(models, backgrounds).items():
        cells = f"{kept:.0%}", f"``{model}``" * (kept < 0.995)
        alike.setdefault(cells, []).append(kind.replace("_", " "))
    rows = [[", ".join(kinds), *cells] for cells, kinds in alike.items()]
    write_table(args.out / "harm_simulated.csv", ["Added", "Least kept", "Worst model"], rows)
