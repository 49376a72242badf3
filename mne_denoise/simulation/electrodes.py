"""Simulated faults of single electrodes."""

from collections.abc import Callable, Mapping

import mne
import numpy as np
from scipy import fft

from .parts import bump, log_uniform, plus, scalp, shaped_noise, wander


def _pops(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """The contact's potential jumps, and decays."""
    trace, decay = np.zeros(len(times)), log_uniform(rng, 0.05, 3)
    count, side = 1 + rng.poisson(times[-1] * log_uniform(rng, 0.03, 0.6)), rng.choice([-1, 1])
    for start in rng.integers(len(times), size=count):
        size = side * rng.choice([1, 1, -1]) * rng.uniform(1, 4)
        trace[start:] += size * np.exp(-times[: len(times) - start] / decay)
    return trace


def _noise(rng: np.random.Generator, times: np.ndarray, corner: float, slope: float) -> np.ndarray:
    freqs = fft.rfftfreq(len(times), times[1])
    return shaped_noise(rng, 1, len(times), (freqs > 0) / (1 + (freqs / corner) ** 2) ** slope)[0]


def _drift(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    return _noise(rng, times, log_uniform(rng, 0.02, 0.5), rng.uniform(0.5, 0.9))


def _sweat(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    freqs = fft.rfftfreq(len(times), times[1])
    gain = bump(np.log(freqs + 1e-6), np.log(log_uniform(rng, 0.07, 0.5)), rng.uniform(0.4, 0.8))
    return shaped_noise(rng, 1, len(times), gain)[0]


def _loose(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Noise in every band, which swells as the lead moves."""
    swell = np.exp(rng.uniform(0, 0.8) * wander(rng, times, log_uniform(rng, 1, 10))[0])
    return _noise(rng, times, log_uniform(rng, 0.3, 8), rng.uniform(0, 0.8)) * swell / swell.mean()


#: Each gives a trace with an RMS of about one while it lasts.
FAULTS: dict[str, Callable[[np.random.Generator, np.ndarray], np.ndarray]] = {
    "pops": _pops,
    "drift": _drift,
    "sweat": _sweat,
    "loose": _loose,
}


def add_electrode_faults(
    raw: mne.io.BaseRaw,
    faults: Mapping[str, str] | None = None,
    *,
    amplitude: float = 100e-6,
    seed: int | None = None,
) -> mne.io.BaseRaw:
    """Add simulated faults to single electrodes.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left as it was.
    faults : dict | None
        For each faulty channel, ``"pops"``, ``"drift"``, ``"sweat"``, ``"loose"`` or ``"dead"``.
        None gives pops to one channel, and makes another loose.
    amplitude : float
        The RMS of a fault while it lasts, in volts.
    seed : int | None
        Seed of the random numbers.

    Returns
    -------
    raw : mne.io.Raw
        A copy with the faults.
    """
    picks, rng = scalp(raw)[0], np.random.default_rng(seed)
    names = [raw.ch_names[pick] for pick in picks]
    if faults is None:
        faults = dict(zip(rng.permutation(names).tolist(), ("pops", "loose"), strict=False))
    extra = np.zeros((len(picks), raw.n_times))
    for name, kind in faults.items():
        if name not in names or kind not in (*FAULTS, "dead"):
            raise ValueError(
                f"faults must map EEG channels to one of {[*FAULTS, 'dead']}, not {name!r} to "
                f"{kind!r}."
            )
        dead = kind == "dead"
        trace = -raw.get_data([name])[0] if dead else amplitude * FAULTS[kind](rng, raw.times)
        extra[names.index(name)] = trace
    return plus(raw, picks, extra)
