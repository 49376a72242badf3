"""The classical cleaners that we compare with. Each maps a Raw to a cleaned copy."""

import mne
import numpy as np
from common import Raw, filtered, locked, passband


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
    likeness = np.abs(np.corrcoef(passband(traces, sfreq, 1, 10))[0, 1:])
    return ica.apply(raw.copy(), exclude=list(np.flatnonzero(likeness >= min(0.6, likeness.max()))))


def muscle_ica(raw: Raw) -> Raw:
    ica = _fitted_ica(raw, 30)
    return ica.apply(raw.copy(), exclude=ica.find_bads_muscle(raw)[0])


def eog_regression(raw: Raw) -> Raw:
    referenced = raw.copy().set_eeg_reference([])
    model = mne.preprocessing.EOGRegression(picks="eeg").fit(
        referenced.copy().filter(1, None, "all")
    )
    return model.apply(referenced)


def asr(raw: Raw, cutoff: float) -> Raw:
    """Artifact subspace reconstruction (meegkit), on the signal above 1 Hz."""
    from meegkit.asr import ASR

    sfreq, fast = raw.info["sfreq"], raw.copy().filter(1, None).get_data("eeg") * 1e6
    method = ASR(sfreq=sfreq, cutoff=cutoff)
    method.fit(fast)
    parts = np.array_split(fast, int(raw.times[-1] * 2), axis=1)
    cleaned = np.hstack([method.transform(part) for part in parts]).real
    return _replaced(raw, raw.get_data("eeg") + (cleaned - fast) / 1e6)


def zapline(raw: Raw, line: float) -> Raw:
    """ZapLine (meegkit), dropping a quarter of the components, at most three."""
    from meegkit.dss import dss_line

    eeg, sfreq = raw.get_data("eeg") * 1e6, raw.info["sfreq"]
    offset, count = eeg.mean(1, keepdims=True), int(np.clip(len(filtered(raw)) // 4, 1, 3))
    cleaned = dss_line((eeg - offset).T, line, sfreq, nremove=count, nfft=int(2 * sfreq))[0].T
    return _replaced(raw, (cleaned + offset) / 1e6)


def notch(raw: Raw, line: float) -> Raw:
    return raw.copy().notch_filter(np.arange(line, raw.info["sfreq"] / 2 - 1, line))
