"""The steps of the scanner chain, in words for a paper."""

from collections.abc import Sequence
from typing import Any

# A step that ran: its name, settings, a sentence on its method, and the references for that.
Step = dict[str, Any]

_REFERENCES = (
    "Allen PJ, Josephs O, Turner R (2000). A method for removing imaging artifact from continuous "
    "EEG recorded during functional MRI. NeuroImage 12, 230-239.",
    "Niazy RK, Beckmann CF, Iannetti GD, Brady JM, Smith SM (2005). Removal of FMRI environment "
    "artifacts from EEG data using optimal basis sets. NeuroImage 28, 720-737.",
)


def _step(name: str, settings: dict[str, Any], method: str, *references: str) -> Step:
    return {"step": name, "settings": settings, "method": method, "references": list(references)}


def gradient_step(settings: dict[str, Any], onsets: Sequence[float] = ()) -> Step:
    runs = settings["runs"]
    periods = sorted({f"{run['tr']:.4g} s" if run["tr"] else "uneven" for run in runs})
    sliced = [bool(run.get("slices")) for run in runs]
    unit = "slice" if all(sliced) else "slice or volume" if any(sliced) else "volume"
    method = (
        f"The MR gradient artifact of {sum(run['volumes'] for run in runs)} volumes "
        f"(TR {' and '.join(periods)}) was removed by template subtraction (Allen et al., 2000). "
        f"Each {unit} was aligned to a fraction of a sample and predicted from the others, by "
        "time, sampling phase and the principal components of what was left above "
        f"{settings.get('fitted_above', 70):g} Hz (after Niazy et al., 2005)."
    )
    if seconds := settings["marked_seconds"]:
        method += f" Artifact remained in {seconds:.1f} s, which were marked as bad."
    return _step("gradient", settings, method, *_REFERENCES) | {"onsets": list(onsets)}


def resample_step(old: float, new: float) -> Step:
    method = f"The data were resampled from {old:g} to {new:g} Hz."
    return _step("resample", {"from": float(old), "to": float(new)}, method)


def filter_step(band: dict[str, float]) -> Step:
    edges = (f"{name.removesuffix('pass')}-pass filtered at {hz:g} Hz" for name, hz in band.items())
    return _step("filter", band, f"The EEG was {' and '.join(edges)}, with zero phase.")
