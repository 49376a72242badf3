"""The voltage that an echo-planar sequence induces in EEG leads."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft

from ..recordings.channels import channel_kinds

_GRID_HZ = 200_000  # waveforms are looked up on this grid, so a volume can start between samples
_LEADS = ("eeg", "ecg", "eog", "emg")
_PREPARATION = (3, 0.7, 0.4)  # scans, their spacing and their length in seconds


def add_gradient(
    raw: mne.io.BaseRaw,
    *,
    runs: Sequence[tuple[float, int]] | None = None,
    tr: float = 2.0,
    slices: int = 32,
    multiband: int = 1,
    gap: float = 0.0,
    gating: float = 0.0,
    size: float = 50.0,
    drift: float = 0.01,
    movements: Sequence[float] = (),
    saturation: float | None = None,
    lowpass: float | None = None,
    preparation: bool = False,
    markers: str | None = "volume",
    marker_name: str = "Response/R128",
    dummies: int = 0,
    missing: float = 0.0,
    doubled: float = 0.0,
    jitter: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> mne.io.BaseRaw:
    """Add simulated MR gradient artifact, and the scanner's markers.

    Each lead picks up its own mixture of the time derivatives of three gradient waveforms, seen
    through the amplifier's low-pass.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, typically at 5 kHz. It is not modified.
    runs : list of (float, int) | None
        The start in seconds and the number of volumes of each run. A run may outlast the
        recording. None is one run that leaves a second or more free at each end.
    tr : float
        Seconds per volume. One that is not a whole number of samples, such as 2.00003, stands
        for clocks that are not in step.
    slices : int
        Slices per volume.
    multiband : int
        Slices excited at once.
    gap : float
        Seconds of silence that end each volume.
    gating : float
        Each volume waits up to this many further seconds, as in cardiac gating.
    size : float
        The RMS of the artifact over that of the median lead.
    drift : float
        The depth of slow changes in each lead's gain.
    movements : list of float
        Times in seconds at which the head moves, changing each lead's mixture by about 10%.
    saturation : float | None
        Clip at this fraction of the largest value on any lead.
    lowpass : float | None
        The amplifier's low-pass in Hz. None is 250 Hz, or 0.3 of the rate if that is lower. Near
        or above half the rate the artifact is aliased, so that the shape of a slice that is out of
        step with the samples depends on where they fall. Clipping has the same effect.
    preparation : bool
        Put three marked scans of another sequence in the 3 s before each run.
    markers : 'volume' | 'slice' | None
        What the scanner marks.
    marker_name : str
        The annotations' description, or the name of a stim channel to write pulses on.
    dummies : int
        Unmarked volumes at the start of each run.
    missing, doubled : float
        The shares of markers that are lost, and that come twice.
    jitter : float
        The largest error of a marker, in seconds.
    seed : int | numpy.random.Generator | None
        The random seed.

    Returns
    -------
    raw : mne.io.Raw
        A preloaded copy, with the artifact on its EEG, ECG, EOG and EMG channels.
    """
    if markers not in ("volume", "slice", None):
        raise ValueError(f"markers must be 'volume', 'slice' or None, got {markers!r}.")
    shots = slices // max(multiband, 1)
    if shots < 1 or (tr - gap) / shots < 0.02 or gap < 0:
        raise ValueError(
            f"{slices} slices at multiband={multiband} do not fit tr={tr} with gap={gap}: each "
            "excitation needs 0.02 s. Use fewer slices, a higher multiband or a longer tr."
        )
    if lowpass is not None and not 10 <= lowpass <= _GRID_HZ / 10:
        raise ValueError(f"lowpass must be None or 10 to {_GRID_HZ // 10} Hz, got {lowpass!r}.")
    rows = np.flatnonzero(np.isin(channel_kinds(raw.info), _LEADS))
    if not len(rows):
        raise ValueError("The recording has no EEG channel. Set one with raw.set_channel_types.")
    rng, sfreq, times = np.random.default_rng(seed), raw.info["sfreq"], raw.times
    if runs is None:
        first = 4.0 if preparation else 1.0
        runs = [(first, max(int((times[-1] - first - 1) / (tr + gating)), 1))]

    shot, cutoff = (tr - gap) / shots, lowpass or min(250.0, 0.3 * sfreq)
    volume = _volume(shots, shot, cutoff, rng)
    fields, marks = np.zeros((3, len(times))), []
    for start, count in runs:
        if preparation:
            number, spacing, length = _PREPARATION
            onsets = start - 3 + spacing * np.arange(number)
            _play(fields, _volume(4, length / 4, cutoff, rng), onsets, sfreq)
            marks.append(onsets)
        waits = np.cumsum(np.append(0, rng.uniform(0, gating, count - 1)))
        onsets = start + tr * np.arange(count) + waits
        _play(fields, volume, onsets, sfreq)
        within = shot * np.arange(shots if markers == "slice" else 1)
        marks.append((onsets[dummies:, None] + within).ravel())

    out = raw.copy().load_data(verbose=False)
    scale = size * np.median([np.nanstd(out.get_data([row])) for row in rows]) / np.sqrt(3)
    for row in rows:
        mixture = rng.standard_normal(3)
        artifact = mixture @ fields
        for moment in movements:
            artifact += (
                0.1 * rng.standard_normal(3) @ fields * np.clip((times - moment) / 0.2, 0, 1)
            )
        artifact *= 1 + drift * np.sin(2 * np.pi * (times / rng.uniform(60, 120) + rng.random()))
        out[row, :] = out.get_data([row]) + scale * artifact
    if saturation is not None:
        limit = saturation * np.nanmax(np.abs(out.get_data(rows)))
        out[rows, :] = np.clip(out.get_data(rows), -limit, limit)

    if markers is not None:
        at = np.concatenate(marks)
        at = at[rng.random(len(at)) >= missing]
        at = np.append(at, at[rng.random(len(at)) < doubled] + max(0.004, 3 / sfreq))
        samples = np.unique(np.round((at + rng.uniform(-jitter, jitter, len(at))) * sfreq))
        _mark(out, samples[(samples >= 0) & (samples < len(times))].astype(int), marker_name)
    return out


def _volume(shots: int, shot: float, cutoff: float, rng: np.random.Generator) -> np.ndarray:
    """The voltage of one volume along three axes, at unit RMS, on the fine grid."""
    times = np.arange(round(shots * shot * _GRID_HZ)) / _GRID_HZ
    index, phase = np.divmod(times / shot, 1)

    def lobe(start: float, stop: float) -> np.ndarray:
        return np.clip(np.minimum(phase - start, stop - phase) * shot / 4e-4, 0, 1)

    echoes = 2 * np.pi * rng.uniform(500, 800) * phase * shot
    # Spoilers differ a little between slices, so that only whole volumes repeat exactly.
    spoiler = lobe(0.86, 0.92) * (1 + 0.02 * rng.standard_normal(shots + 1))[index.astype(int)]
    train = lobe(0.3, 0.82)
    gradients = np.array(
        [
            train * np.clip(2 * np.sin(echoes), -1, 1) - 0.6 * lobe(0.24, 0.28) + 0.7 * spoiler,
            0.3 * train * np.cos(echoes) ** 20 - 0.8 * lobe(0.22, 0.28) - 0.5 * spoiler,
            0.6 * lobe(0.01, 0.07) + lobe(0.1, 0.17) - 0.9 * lobe(0.17, 0.21) + spoiler,
        ]
    )
    size = fft.next_fast_len(len(times) + int(10 * _GRID_HZ / cutoff), real=True)
    s = 1j * fft.rfftfreq(size, 1 / _GRID_HZ) / cutoff
    # An eighth-order Butterworth low-pass.
    poles = np.exp(1j * np.pi * (2 * np.arange(8) + 9) / 16)
    voltage = fft.irfft(fft.rfft(gradients, size) * s / np.prod(s - poles[:, None], axis=0), size)
    voltage = voltage[:, : len(times) + int(3 * _GRID_HZ / cutoff)]
    return voltage / voltage.std(axis=1, keepdims=True)


def _play(fields: np.ndarray, volume: np.ndarray, onsets: np.ndarray, sfreq: float) -> None:
    """Add `volume` to `fields` at each of `onsets`."""
    last = volume.shape[1] - 1
    for onset in onsets:
        stop = min(int((onset + (last - 1) / _GRID_HZ) * sfreq), fields.shape[1])
        samples = np.arange(max(int(onset * sfreq) + 1, 0), stop)
        whole, part = np.divmod(np.maximum(samples / sfreq - onset, 0) * _GRID_HZ, 1)
        at = whole.astype(int)
        fields[:, samples] += volume[:, at] * (1 - part) + volume[:, at + 1] * part


def _mark(raw: mne.io.BaseRaw, samples: np.ndarray, name: str) -> None:
    if name in raw.ch_names:
        trace = raw.get_data([name])
        trace[0, samples] = 128
        raw[raw.ch_names.index(name), :] = trace
    else:
        raw.annotations.append(raw.first_time + samples / raw.info["sfreq"], 0.0, name)
