"""What the detector is shown of each electrode, and the bands that it gives gains for."""

from dataclasses import dataclass

import numpy as np

from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ..detection import arcsinh, framed, in_order, is_mapped
from ..eyes.patterns import templates
from ..guard import State
from .constants import BRAIN_QUANTILE, EDGES, EEG_BANDS, FRAME, GROUPS
from .prediction import (
    Periods,
    neighbour_weights,
    neutral,
    noise_filters,
    shared_covariance,
    window_covariance,
)

# The EEG's level is the median channel's RMS in this share of calmest seconds.
_CALM_SHARE = 0.3
# Below 1 Hz the brain's usual variance is no more than this. Headsets drift far more throughout.
_MOST_SLOW_VARIANCE = 2.0
_MOST_SAMPLES = 8000
# The inverses of so many periods are held at once.
_VALUES_AT_ONCE = 2**18
# Sizes are in the EEG's level, and compressed by arcsinh or a logarithm. A waveform lacks the
# slowest band, and is given at this many points of a frame.
_POINTS = 4
_WAVEFORMS = {
    "residual": "what the other electrodes do not predict",
    "predicted": "what they do",
    "neighbours": "the neighbours' residuals, which follow a source and oppose a fault",
}
_BY_BAND = {
    "residual_power": "the residual's power",
    "predicted_power": "the prediction's power",
    "cap_power": "the residual's power in the median channel",
    "together": "the residual's product with the prediction, which a source makes positive",
    "usual": "the residual's median power in this channel",
    "usual_in_cap": "the same in the median channel",
}
#: What the detector reads, in order.
FEATURES = {
    **{f"{name}_{i}": line for name, line in _WAVEFORMS.items() for i in range(_POINTS)},
    **{f"{name}_drift": f"{line}, in the slowest band" for name, line in _WAVEFORMS.items()},
    **{f"{name}_{edge:g}": line for name, line in _BY_BAND.items() for edge in EDGES},
    "jump": "the residual's largest step",
    "recorded": "the size of the channel's own fast activity, which a dead one lacks",
    "unpredictable": "the share of the brain's activity that only this electrode sees",
    "near_eyes": "the size of the usual blink or saccade here",
    "has_positions": "whether there is a head model",
    "channels": "the number of channels",
}


def split(x: np.ndarray, timeline: Timeline) -> np.ndarray:
    """(band, channel, time), which add up to `x` above the lowest edge."""
    bands, above = np.empty((len(EDGES), *x.shape), x.dtype), x
    for band, edge in zip(bands[::-1], EDGES[::-1], strict=True):
        np.subtract(above, above := timeline.band(x, None, edge), out=band)
    return bands


def describe(
    bands: np.ndarray, timeline: Timeline, usable: np.ndarray, montage: Montage, failed: np.ndarray
) -> State:
    """The EEG's level, and what the head can produce. The `failed` samples say nothing of it."""
    dead = failed.mean(1) > 0.5
    if (sound := usable & ~failed[~dead].any(0)).sum() > usable.sum() / 3:
        usable = sound
    index = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
    sample = index[:: -(-len(index) // _MOST_SAMPLES)]
    seconds = np.array_split(np.arange(len(sample)), max(1, len(index) // timeline.samples(1)))
    starts, lengths = [s[0] for s in seconds], np.array([len(s) for s in seconds])

    def calm_power(x: np.ndarray, share: float) -> float:
        power = np.add.reduceat(np.square(x), starts, axis=1) / lengths
        return float(np.quantile(np.quantile(power, share, axis=0), _CALM_SHARE))

    eeg = neutral(bands[EEG_BANDS][..., sample].sum(0))
    level = np.sqrt(calm_power(eeg, 0.5) + 1e-6 * np.median(np.square(eeg).mean(1)) + 1e-20)
    prior = shared_covariance(eeg / level, dead, len(index) / timeline.sfreq, montage)
    groups = (neutral(bands[group][..., sample].sum(0)) / level for group, _ in GROUPS)
    usual = np.clip([calm_power(x, BRAIN_QUANTILE) for x in groups], 0.01, _MOST_SLOW_VARIANCE)
    alone = 1 / np.diag(np.linalg.inv(prior + 0.05 * np.eye(len(prior))))
    return {
        "level": np.array(level, np.float32),
        "prior": prior,
        "failed": dead,
        "brain_variances": usual,
        "neighbours": neighbour_weights(prior).astype(np.float32),
        "unpredictable": np.log(alone) / 2 + 1,
        "near_eyes": np.abs(templates(montage)).max(1),
        "has_positions": montage.placed & is_mapped(montage),
    }


@dataclass(frozen=True)
class Filters:
    """For each group of bands, its periods and their residual filters."""

    periods: list[Periods]
    matrices: list[np.ndarray]

    @classmethod
    def of(
        cls, bands: np.ndarray, timeline: Timeline, state: State, failed: np.ndarray
    ) -> "Filters":
        """`bands` are in the EEG's level. A channel predicts no other while it has `failed`."""
        periods, matrices = [Periods.of(timeline, seconds) for _, seconds in GROUPS], []
        step = max(1, _VALUES_AT_ONCE // bands.shape[1] ** 2)
        for (group, _), own, usual in zip(GROUPS, periods, state["brain_variances"], strict=True):
            x, windows, parts = neutral(bands[group].sum(0)).astype(float), own.windows(), []
            for first in range(0, len(windows), step):
                some = windows[first:][:step]
                covariances = np.array([window_covariance(x[:, s], w) for s, w in some])
                silent = np.array([failed[:, s].any(1) for s, _ in some])
                parts.append(noise_filters(covariances, state["prior"], usual, silent))
            matrices.append(np.concatenate(parts))
        return cls(periods, matrices)

    def residuals(self, bands: np.ndarray) -> np.ndarray:
        result = np.zeros_like(bands)
        for (group, _), periods, matrices in zip(GROUPS, self.periods, self.matrices, strict=True):
            for (span, weights), matrix in zip(periods.windows(), matrices, strict=True):
                result[group, :, span] += matrix @ bands[group, :, span] * weights
        return result

    def fast_residuals(self, x: np.ndarray, at: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Those of `rows` in the last band, for samples of a higher rate that lie `at`."""
        result = np.zeros((len(rows), x.shape[1]), x.dtype)
        for (span, weights), matrix in zip(
            self.periods[-1].windows(at), self.matrices[-1], strict=True
        ):
            result[:, span] += matrix[rows] @ x[:, span] * weights
        return result


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...s,...s->...", a, b) / FRAME


def usual_power(residuals: np.ndarray) -> np.ndarray:
    """(band, channel): the median over frames."""
    frames = framed(residuals, FRAME)
    return np.median(_products(frames, frames), axis=2)


def features(bands: np.ndarray, residuals: np.ndarray, state: State) -> np.ndarray:
    """(channel, feature, frame), each frame from its own samples alone, in the EEG's level."""
    recorded, residual = framed(bands[-2], FRAME), framed(residuals, FRAME)
    predicted = framed(bands, FRAME) - residual
    predicted -= predicted.mean(1, keepdims=True)
    values: dict[str, np.ndarray] = {}
    waves = {
        n: np.stack([x[0], x[1:].sum(0)])
        for n, x in (("residual", residual), ("predicted", predicted))
    }
    flat = waves["residual"].reshape(2, len(recorded), -1)
    waves["neighbours"] = (2 * state["neighbours"] @ flat).reshape(waves["residual"].shape)
    step = FRAME // _POINTS
    for name, (drift, rest) in waves.items():
        values[f"{name}_drift"] = arcsinh(drift[..., FRAME // 2]) / 2
        values |= {
            f"{name}_{i}": arcsinh(rest[..., i * step + step // 2]) / 2 for i in range(_POINTS)
        }

    power, usual = _products(residual, residual), state["usual_residuals"][..., None]
    powers = {
        "residual_power": power,
        "predicted_power": _products(predicted, predicted),
        "cap_power": np.sort(power, axis=1)[:, [len(recorded) // 2]],
        "usual": usual,
        "usual_in_cap": np.median(usual, axis=1, keepdims=True),
    }
    by_band = {name: np.log(x + np.float32(2e-3)) / 3 + 1 for name, x in powers.items()}
    by_band["together"] = arcsinh(8 * _products(residual, predicted)) / 3
    values |= {f"{n}_{edge:g}": x[b] for n, x in by_band.items() for b, edge in enumerate(EDGES)}
    values["jump"] = np.log(np.abs(np.diff(waves["residual"][1])).max(2) + np.float32(0.05)) / 2
    values["recorded"] = np.log(_products(recorded, recorded) + np.float32(1e-4)) / 4 + 1
    values |= {n: state[n][:, None] for n in ("unpredictable", "near_eyes", "has_positions")}
    values["channels"] = np.log(len(recorded)) / 3
    return in_order(FEATURES, values)
