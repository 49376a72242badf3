"""What the detector is shown of each channel, and the bands that it gives gains for."""

from dataclasses import dataclass

import numpy as np

from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.prediction import residual_filters
from ...signals.rows import by_rows
from ..detection import brain_prior, in_order, is_mapped
from ..guard import State
from .components import brain_variance, moments, noise_variances
from .constants import EDGES, FRAME_SECONDS, PROTECTED
from .spectra import Frames

# Bands up to here share one set of filters, and those above, which muscle rules, another.
_LAST_BETA_HZ = 28.0
# Noise is estimated anew after this many seconds, since tension moves about.
_PERIOD_SECONDS = 6.0
# A channel rests in this share of its frames.
_REST_SHARE = 0.25
# Chance takes a frame's power to about this many times that of the calmest frames.
_CHANCE_RISE = 2.0
# A band with less than this share of beta's power has been emptied by a low-pass.
_EMPTY = 1e-2
# Steady tension is told from the brain's own gamma by its spectrum up to this many Hz.
_TELLING_HZ = 66.0
# Logarithms of power, against beta at rest in a calm channel.
_SPECTRA = {
    "power": "the channel's power",
    "residual": "the share of it that the other channels do not predict",
    "calm_channel": "the power of a calm channel at the same moment",
    "rest": "the channel's power in its calmest frames",
    "residual_at_rest": "the share of that which the other channels do not predict",
}
#: What the detector reads, in order. A spectrum is given in each band.
FEATURES = {
    **{f"{name}_{edge:g}": line for name, line in _SPECTRA.items() for edge in EDGES},
    "has_neighbours": "whether a head model predicts this channel from the others",
    "channels": "the number of channels",
    "bands": "how many bands lie under the low-pass",
    "steady": "the share of its fast power that is there at rest too, in the median band",
    "slow_rise": "how far the slow rhythms stand above rest on most channels, as in a seizure",
    "hidden_bands": "how many of the bands that tell tension from gamma a low-pass has emptied",
}


def band_of(freqs: np.ndarray) -> np.ndarray:
    """Each frequency's band, or -1 below the first."""
    return np.searchsorted(EDGES, freqs, "right") - 1


def groups_of(freqs: np.ndarray) -> tuple[slice, slice]:
    """The frequencies of each set of filters."""
    first, middle = np.searchsorted(freqs, [EDGES[PROTECTED], _LAST_BETA_HZ])
    return slice(first, middle), slice(middle, None)


def band_power(spectra: np.ndarray, freqs: np.ndarray, lowpass: float) -> np.ndarray:
    """(channel, band, frame) power density, which is zero in the bands that are missing."""
    members = (band_of(freqs) == np.arange(len(EDGES))[:, None]) & (freqs <= 1.1 * lowpass)
    # Scaled so that a spectrum has the same density at every rate.
    weights = members / np.maximum(members.sum(1, keepdims=True), 1) / freqs[-1] ** 2
    parts = np.ascontiguousarray(spectra).view(spectra.real.dtype)
    weights = np.repeat(weights.T, 2, axis=0).astype(np.float32)
    power = by_rows(lambda rows: np.square(parts[rows]) @ weights, len(parts), parts[0].size)
    return power.swapaxes(1, 2)


def _periods(count: int, parts: int) -> list[slice]:
    cuts = np.linspace(0, count, parts + 1).astype(int)
    return [slice(a, b) for a, b in zip(cuts[:-1], cuts[1:], strict=True)]


def filtered(filters: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    flat = np.ascontiguousarray(spectra).view(np.float32).reshape(len(spectra), -1)
    return (filters.astype(np.float32) @ flat).view(np.complex64).reshape(spectra.shape)


def residual_part(whole: np.ndarray, freqs: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """That of (channel, frame, frequency) spectra, given `Parts.filters`."""
    residual, middle = whole.copy(), groups_of(freqs)[1].start
    # The lower group's filters serve the protected bands too, whose split is a feature.
    for served, series in zip((slice(middle), slice(middle, None)), filters, strict=False):
        for part, matrix in zip(_periods(whole.shape[1], len(series)), series, strict=True):
            residual[:, part, served] = filtered(matrix, whole[:, part, served])
    return residual


def _follow_noise(
    spectra: np.ndarray, usable: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The channels' usual noise, and the filters for each period of the frames."""
    parts = max(1, round(len(usable) * FRAME_SECONDS / 2 / _PERIOD_SECONDS))
    covariances = [
        moments(spectra[:, part][:, usable[part]]) for part in _periods(len(usable), parts)
    ]
    seen = [c for c in covariances if c.any()] or covariances
    variance = np.quantile([brain_variance(c) for c in seen], _REST_SHARE)
    usual = noise_variances(np.mean(seen, axis=0) / variance, prior)
    noises = [
        noise_variances(c / variance, prior, usual) if c.any() else usual for c in covariances
    ]
    return usual, residual_filters(prior, np.array(noises)).astype(np.float32)


@dataclass(frozen=True)
class Parts:
    """Each channel's spectra, their residual from the other channels, and the power of both.

    `filters` are (group, period, channel, channel), and `noise` is (group, channel).
    """

    frames: Frames
    usable: np.ndarray
    whole: np.ndarray
    residual: np.ndarray
    power: np.ndarray
    residual_power: np.ndarray
    noise: np.ndarray
    filters: np.ndarray

    @classmethod
    def of(cls, block: Block) -> "Parts":
        frames = Frames.of(block.timeline)
        # Drift would leak into every band of so short a frame.
        whole = frames.spectra(block.timeline.band(block.data, EDGES[0], None))
        usable = block.usable[frames.index].all(1)
        usable |= not usable.any()
        freqs, prior = frames.freqs, brain_prior(block.montage)
        groups = groups_of(freqs) if has_neighbours(block.montage) else ()
        followed = [_follow_noise(whole[..., group], usable, prior) for group in groups]
        noise, filters = (np.array([pair[i] for pair in followed]) for i in (0, 1))
        residual = residual_part(whole, freqs, filters)
        power, residual_power = (band_power(x, freqs, block.lowpass) for x in (whole, residual))
        return cls(frames, usable, whole, residual, power, residual_power, noise, filters)


def has_neighbours(montage: Montage) -> bool:
    """Whether channels say anything of each other. If not, each is all its own."""
    return len(montage.places) > 1 and is_mapped(montage)


def at_rest(parts: Parts) -> State:
    """Each channel's spectrum in its calmest frames, whole and residual, as (channel, band)."""
    power, residual = parts.power[..., parts.usable], parts.residual_power[..., parts.usable]
    level = np.log(power[:, PROTECTED + 1 :].sum(1) + 1e-30)
    # Frames far below the usual level are dropouts, not rest.
    level[level < np.median(level, axis=1, keepdims=True) - np.log(1e4)] = np.inf
    count = max(1, int(_REST_SHARE * level.shape[1]))
    calm = np.argpartition(level, count - 1, axis=1)[:, None, :count]
    return {
        "rest": np.take_along_axis(power, calm, 2).mean(2),
        "private_rest": np.take_along_axis(residual, calm, 2).mean(2),
    }


def features(
    power: np.ndarray, residual_power: np.ndarray, montage: Montage, state: State
) -> np.ndarray:
    """(channel, feature, frame), each frame from its own power and the spectra at rest."""
    rest, residual_rest = state["rest"][..., None], state["private_rest"][..., None]
    # Beta at rest in a calm channel is the measure of all else.
    unit = np.quantile(rest[:, PROTECTED], 0.3) + 1e-4 * rest[:, PROTECTED].mean() + 1e-30
    present = np.asarray(power.any((0, 2)))
    logs = [
        np.log(x / unit + 1e-4, dtype=np.float32)
        for x in (power, residual_power, rest, residual_rest)
    ]
    whole, residual, whole_at_rest, residual_at_rest = logs
    calm_channel = np.partition(whole, (len(whole) - 1) // 3, axis=0)[(len(whole) - 1) // 3]
    spectra = {
        "power": whole / 2,
        "residual": residual - whole,
        "calm_channel": calm_channel / 2,
        "rest": whole_at_rest / 2,
        "residual_at_rest": residual_at_rest - whole_at_rest,
    }
    values = {
        f"{name}_{edge:g}": spectrum[..., band, :] * np.float32(present[band] / 1.5)
        for name, spectrum in spectra.items()
        for band, edge in enumerate(EDGES)
    }
    values["has_neighbours"] = (montage.placed & has_neighbours(montage))[:, None]
    values["channels"] = np.log(len(whole)) / 3
    values["bands"] = present.sum() - len(EDGES) + 1
    return in_order(FEATURES, values | _against_rest(power, rest))


def _against_rest(power: np.ndarray, rest: np.ndarray) -> dict[str, np.ndarray]:
    typical, rises = np.median(rest[:, PROTECTED:, 0], axis=0), power / (rest + 1e-30)
    held = typical >= _EMPTY * typical[0]
    # The median over bands, since muscle is broadband and a rhythm is not.
    fast = np.median(rises[:, PROTECTED:][:, held], axis=1)
    return {
        "steady": _CHANCE_RISE / np.maximum(fast, _CHANCE_RISE),
        "slow_rise": np.log1p(np.median(rises[:, :PROTECTED], axis=0).min(0)) / 2,
        "hidden_bands": np.sum(~held & (np.array(EDGES[PROTECTED:]) < _TELLING_HZ)) / 2,
    }
