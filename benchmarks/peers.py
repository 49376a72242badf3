"""The classical cleaners that we compare with. Each maps a Raw to a cleaned copy."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from common import Raw, cached, filtered, locked, passband

if TYPE_CHECKING:
    from autoreject import AutoReject

ICLABEL_ARTIFACTS = ("eye blink", "muscle artifact", "heart beat", "line noise", "channel noise")


def _replaced(raw: Raw, eeg: np.ndarray) -> Raw:
    out = raw.copy()
    out[mne.pick_types(raw.info, eeg=True), :] = eeg
    return out


def _fitted_ica(raw: Raw, count: int) -> mne.preprocessing.ICA:
    count = min(count, len(mne.pick_types(raw.info, eeg=True)))
    ica = mne.preprocessing.ICA(count, method="fastica", random_state=0)
    return ica.fit(raw.copy().filter(1, None), picks="eeg")


def average_template(raw: Raw, centres: np.ndarray) -> Raw:
    """Subtract from each beat the mean of the 20 nearest other beats (Allen et al. 1998)."""
    eeg = raw.get_data("eeg")
    fast = passband(eeg, raw.info["sfreq"], 0.5, np.inf)
    limits = np.concatenate([[0], (centres[1:] + centres[:-1]) // 2, [raw.n_times]])
    for index, centre in enumerate(centres):
        others = centres[np.argsort(np.abs(centres - centre))[1:21]]
        start, stop = limits[index : index + 2]
        eeg[:, start:stop] -= locked(fast, others, range(start - centre, stop - centre))
    return _replaced(raw, eeg)


def pca_obs(raw: Raw, centres: np.ndarray) -> Raw:
    names = raw.copy().pick("eeg").ch_names
    return mne.preprocessing.apply_pca_obs(raw, names, qrs_times=centres / raw.info["sfreq"])


def pulse_ica(raw: Raw, centres: np.ndarray) -> Raw:
    """Drop the 40% of up to 15 components that hold the most beat-locked power."""
    ica, half = _fitted_ica(raw, 15), int(np.median(np.diff(centres)) / 2)
    sources = passband(ica.get_sources(raw).get_data(), raw.info["sfreq"], 1, 40)
    power = locked(sources, centres, range(-half, half)).var(1) * np.square(
        ica.get_components()
    ).sum(0)
    return ica.apply(raw.copy(), exclude=list(np.argsort(-power)[: round(0.4 * len(power))]))


def eye_ica(raw: Raw, channel: str) -> Raw:
    """Drop the component that follows `channel` best, and any other with a correlation over 0.6."""
    ica, sfreq = _fitted_ica(raw, 30), raw.info["sfreq"]
    traces = np.vstack([raw.get_data([channel]), ica.get_sources(raw).get_data()])
    correlation = np.abs(np.corrcoef(passband(traces, sfreq, 1, 10))[0, 1:])
    return ica.apply(
        raw.copy(), exclude=list(np.flatnonzero(correlation >= min(0.6, correlation.max())))
    )


def muscle_ica(raw: Raw) -> Raw:
    ica = _fitted_ica(raw, 30)
    return ica.apply(raw.copy(), exclude=ica.find_bads_muscle(raw)[0])


def fit_iclabel(
    raw: Raw, cache: Path | None = None, tolerance: float = 1e-4, threshold: float = 0.0
) -> tuple[mne.preprocessing.ICA, list[str]]:
    """Extended Infomax as ICLabel wants it (above 1 Hz, average reference), and its labels.

    A component whose likeliest class has a probability under `threshold` is labelled 'other'.
    """

    def fit() -> tuple[mne.preprocessing.ICA, dict[str, Any]]:
        from mne_icalabel import label_components

        eeg = raw.copy().pick("eeg").filter(1, None).set_eeg_reference()
        ica = mne.preprocessing.ICA(
            min(
                30,
                len(eeg.ch_names) - 1,
                mne.compute_rank(eeg, tol=1e-6, tol_kind="relative")["eeg"],
            ),
            method="picard",
            fit_params={"ortho": False, "extended": True, "tol": tolerance},
            random_state=0,
        ).fit(eeg, decim=2)
        return ica, label_components(eeg, ica, "iclabel")

    ica, found = cached(cache and cache / "iclabel", [raw], fit)
    return ica, np.where(found["y_pred_proba"] >= threshold, found["labels"], "other").tolist()


def ica_iclabel(
    raw: Raw,
    classes: Sequence[str] = ICLABEL_ARTIFACTS,
    cache: Path | None = None,
    fitted_on: Raw | None = None,
    threshold: float = 0.0,
) -> Raw:
    """Drop the components whose likeliest class is in `classes`. The reference stays."""
    ica, labels = fit_iclabel(raw if fitted_on is None else fitted_on, cache, threshold=threshold)
    eeg = raw.copy().pick("eeg").set_eeg_reference()
    dropped = [index for index, label in enumerate(labels) if label in classes]
    sources, common = ica.get_sources(eeg).get_data(), raw.get_data("eeg").mean(0)
    # The components also reach the mean of the channels, which the ICA never saw.
    fast = passband(np.vstack([common, sources]), raw.info["sfreq"], 1, 40)
    shares = np.linalg.lstsq(fast[1:].T, fast[0], rcond=None)[0]
    removed = eeg.get_data() - ica.apply(eeg, exclude=dropped).get_data()
    return _replaced(raw, raw.get_data("eeg") - removed - shares[dropped] @ sources[dropped])


def eog_regression(raw: Raw) -> Raw:
    referenced = raw.copy().set_eeg_reference([])
    model = mne.preprocessing.EOGRegression(picks="eeg").fit(
        referenced.copy().filter(1, None, "all")
    )
    return model.apply(referenced)


def asr(raw: Raw, cutoff: float, fitted_on: Raw | None = None) -> Raw:
    """Artifact subspace reconstruction (meegkit), on the signal above 1 Hz."""
    from meegkit.asr import ASR

    fast, calibration = (
        one.copy().filter(1, None).get_data("eeg") * 1e6
        for one in (raw, raw if fitted_on is None else fitted_on)
    )
    # ASR needs full rank, which an average reference takes away.
    axes, sizes, _ = np.linalg.svd(calibration @ calibration.T)
    basis = np.eye(len(fast)) if sizes[-1] > 1e-10 * sizes[0] else axes[:, sizes > 1e-10 * sizes[0]]
    method = ASR(sfreq=raw.info["sfreq"], cutoff=cutoff)
    method.fit(basis.T @ calibration)
    parts = np.array_split(basis.T @ fast, int(raw.times[-1] * 2), axis=1)
    cleaned = basis @ np.hstack([method.transform(part) for part in parts]).real
    return _replaced(raw, raw.get_data("eeg") + (cleaned - fast) / 1e6)


def fit_autoreject(epochs: mne.Epochs) -> "AutoReject":
    """Local autoreject: it repairs some epochs by interpolation, and drops others."""
    from autoreject import AutoReject

    counts = [count for count in (1, 4, 8) if count <= len(epochs.ch_names) // 4]
    method = AutoReject(counts, cv=3, thresh_method="random_search", random_state=0, verbose=False)
    return method.fit(epochs)


def autoreject(epochs: mne.Epochs, fitted_on: mne.Epochs | None = None) -> mne.Epochs:
    return fit_autoreject(epochs if fitted_on is None else fitted_on).transform(epochs)


def prep_bads(raw: Raw) -> list[str]:
    """The channels that pyprep calls noisy. Its RANSAC is for dense caps."""
    from pyprep import NoisyChannels

    found = NoisyChannels(raw.copy(), random_state=0, ransac=len(raw.ch_names) > 32)
    found.find_all_bads()
    return [str(name) for name in found.get_bads()]


def interpolated(raw: Raw, bads: list[str]) -> Raw:
    out = raw.copy()
    out.info["bads"] = bads
    return out.interpolate_bads().set_eeg_reference()


def zapline(raw: Raw, line: float) -> Raw:
    """ZapLine (meegkit), dropping a quarter of the components, at most three."""
    from meegkit.dss import dss_line

    eeg, sfreq = raw.get_data("eeg") * 1e6, raw.info["sfreq"]
    offset, count = eeg.mean(1, keepdims=True), int(np.clip(len(filtered(raw)) // 4, 1, 3))
    cleaned = dss_line((eeg - offset).T, line, sfreq, nremove=count, nfft=int(2 * sfreq))[0].T
    return _replaced(raw, (cleaned + offset) / 1e6)


def notch(raw: Raw, line: float) -> Raw:
    return raw.copy().notch_filter(np.arange(line, raw.info["sfreq"] / 2 - 1, line))
