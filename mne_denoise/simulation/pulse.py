"""Simulated pulse (ballistocardiogram) artifact."""

import mne
import numpy as np
from scipy import fft

from .parts import bump, log_uniform, plus, scalp, shaped_noise, wander

_MOST_UNREST = 0.6  # of `rocking_pulse`: the relative change of a wave from beat to beat


def heartbeats(
    rng: np.random.Generator, duration: float, heart_rate: float, variability: float, ectopic: float
) -> np.ndarray:
    """R-peak times in seconds, from just before the start to the end."""
    period = 60 / heart_rate
    nominal = np.arange(-2, 1.5 * duration / period + 4) * period
    breathing = np.sin(2 * np.pi * (nominal / rng.uniform(3, 6) + rng.random()))
    change = breathing + 0.6 * wander(rng, nominal, 30)[0] + 0.4 * rng.standard_normal(len(nominal))
    beats = np.cumsum(period * np.exp(variability * change)) - period * (2 + rng.random())
    early = rng.random(len(beats)) < ectopic
    beats = np.sort(beats - early * period * rng.uniform(0.2, 0.35, len(beats)))
    return beats[beats < duration]


def _at_beats(waves: np.ndarray, index: np.ndarray, n_times: int) -> np.ndarray:
    inside = (index >= 0) & (index < n_times)
    return np.bincount(index[inside], waves[inside], n_times)


def _around(beats: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    index = np.round(beats[:, None] * sfreq).astype(int) + np.arange(
        -int(0.3 * sfreq), int(1.2 * sfreq)
    )
    return index, index / sfreq - beats[:, None]


def pulse_sources(
    rng: np.random.Generator,
    beats: np.ndarray,
    count: int,
    n_times: int,
    sfreq: float,
    most_unrest: float = 0.25,
) -> np.ndarray:
    """`count` unit-SD waveforms, each of 3 to 7 Gabor atoms that vary from beat to beat."""
    index, lag = _around(beats, sfreq)
    shape = (len(beats), 1)
    span = min(1.0, float(np.median(np.diff(beats))))
    unrest = rng.uniform(0.04, most_unrest)
    size = np.exp(unrest * 0.7 * (rng.standard_normal(shape) + wander(rng, beats, 8).T))
    lag = lag - rng.normal(0, 0.003, shape)
    sources = np.zeros((count, n_times))
    for source in sources:
        waves, tilt = np.zeros_like(lag), rng.uniform(0.2, 1.2)
        for _ in range(rng.integers(3, 8)):
            freq = np.exp(rng.uniform(np.log(1.8), np.log(15)))
            width = np.clip(rng.uniform(0.25, 1.0) / freq, 0.02, 0.2)
            gain = (
                rng.uniform(0.4, 1) * freq**-tilt * (1 + unrest * 0.7 * rng.standard_normal(shape))
            )
            phase = rng.uniform(0, 2 * np.pi) + unrest * rng.standard_normal(shape)
            centre = 0.08 + 0.7 * span * rng.beta(1.6, 2.4)
            waves += (
                gain * bump(lag, centre, width) * np.cos(2 * np.pi * freq * (lag - centre) + phase)
            )
        source += _at_beats(waves * size, index, n_times)
    sources -= sources.mean(1, keepdims=True)
    return sources / (sources.std(1, keepdims=True) + 1e-30)


def _rocking(
    rng: np.random.Generator, beats: np.ndarray, unrest: float, n_times: int, sfreq: float
) -> np.ndarray:
    """The head on its cushion: a damped resonator, pushed by each beat and by the body's sway."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    tuned = freqs / log_uniform(rng, 1, 10)
    response = 1j * tuned / (1 - tuned**2 + 2j * log_uniform(rng, 0.08, 0.7) * tuned)
    # The push comes earlier and later with breathing.
    delay = log_uniform(rng, 0.002, 0.025) * wander(rng, beats, 4)[0]
    push = pulse_sources(rng, beats + delay, 1, n_times, sfreq, _MOST_UNREST)[0]
    motion = fft.irfft(fft.rfft(push) * response, n_times)
    sway = shaped_noise(rng, 1, n_times, np.abs(response) * (freqs + 1) ** -rng.uniform(0, 2))[0]
    sway *= np.exp(0.4 * wander(rng, np.arange(n_times) / sfreq, 6)[0])
    return motion / motion.std() + unrest * log_uniform(rng, 0.5, 2) * sway


def rocking_pulse(
    rng: np.random.Generator, beats: np.ndarray, places: np.ndarray, n_times: int, sfreq: float
) -> np.ndarray:
    """A pulse artifact of unit RMS at `places`, which repeats far less well than `add_pulse`'s.

    The head rocks about three axes, which the leads pick up in broad patterns, and the scalp
    pulses under a few electrodes. How far all this varies is itself drawn from wide ranges.
    """
    rough, unrest = rng.uniform(0.1, 0.7), rng.uniform(0.05, 0.7)
    artifact = np.zeros((len(places), n_times))
    for size in np.cumprod([1, *rng.uniform(0.3, 0.9, 2)]):
        pattern = places @ rng.standard_normal(3) + 0.4 * rng.standard_normal()
        pattern += rough * rng.standard_normal(len(places))
        artifact += np.outer(size * pattern, _rocking(rng, beats, unrest, n_times, sfreq))
    for source in pulse_sources(rng, beats, int(rng.integers(1, 6)), n_times, sfreq, _MOST_UNREST):
        distance = np.linalg.norm(places - places[rng.integers(len(places))], axis=1)
        pattern = bump(distance, 0, rng.uniform(0.1, 0.8)) * rng.normal(1, 1, len(places))
        artifact += np.outer(log_uniform(rng, 0.08, 0.8) * pattern, source)
    artifact *= np.exp(
        0.4 * rng.standard_normal((len(places), 1))
    )  # no two loops of wire are alike
    return artifact / np.sqrt(np.mean(artifact**2))


def ecg_trace(beats: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """A simulated ECG lead in volts, with its R peaks at `beats`."""
    index, lag = _around(beats, sfreq)
    waves = [(0.12, -0.16, 0.025), (1.0, 0.0, 0.011), (-0.25, 0.03, 0.012), (0.4, 0.25, 0.05)]
    beat = np.sum([size * bump(lag, centre, width) for size, centre, width in waves], axis=0)
    return 1e-3 * _at_beats(beat, index, n_times)


def add_pulse(
    raw: mne.io.BaseRaw,
    *,
    amplitude: float = 40e-6,
    heart_rate: float | None = None,
    variability: float = 0.04,
    ectopic: float = 0.01,
    drift: float = 0.1,
    movements: int = 0,
    ecg: bool = False,
    seed: int | None = None,
) -> mne.io.BaseRaw:
    """Add a simulated pulse artifact, with a random waveform and scalp pattern.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    amplitude : float
        RMS of the artifact over all EEG channels, in volts.
    heart_rate : float | None
        Beats a minute. None draws it from 50 to 95.
    variability : float
        Relative spread of the intervals between beats.
    ectopic : float
        Share of the beats that come early.
    drift : float
        Relative change of the scalp pattern over tens of minutes.
    movements : int
        Number of head movements, each a second or two of large slow waves.
    ecg : bool
        Whether to add an ECG channel, named ``ECG``.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the artifact.
    """
    picks, places = scalp(raw)
    rng, sfreq, times = np.random.default_rng(seed), raw.info["sfreq"], raw.times
    rate = rng.uniform(50, 95) if heart_rate is None else heart_rate
    beats = heartbeats(rng, times[-1], rate, variability, ectopic)
    sizes = np.array([1, 0.55, 0.3, 0.1, 0.05])
    sources = pulse_sources(rng, beats, len(sizes), len(times), sfreq) * sizes[:, None]

    def patterns() -> np.ndarray:
        smooth = places @ rng.standard_normal((3, len(sizes))) + 0.3 * rng.standard_normal(
            len(sizes)
        )
        rough = smooth + 0.35 * rng.standard_normal((len(picks), len(sizes)))
        return rough / np.linalg.norm(rough, axis=0)

    artifact = patterns() @ sources + drift * patterns() @ (sources * wander(rng, times, 1800))
    artifact *= amplitude / np.sqrt(np.mean(artifact**2))
    for centre in rng.uniform(0, times[-1], movements):
        shake = wander(rng, times, 0.3, len(sizes)) * bump(times, centre, 0.4)
        artifact += 3 * amplitude * np.sqrt(len(picks)) * patterns() @ shake
    out = plus(raw, picks, artifact)
    if ecg:
        trace = ecg_trace(beats, len(times), sfreq) + 1e-5 * rng.standard_normal(len(times))
        info = mne.create_info(["ECG"], sfreq, "ecg")
        lead = mne.io.RawArray(trace[None], info, raw.first_samp, verbose=False)
        out.add_channels([lead], force_update_info=True)
    return out
