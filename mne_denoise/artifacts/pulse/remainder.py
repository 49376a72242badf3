"""What the mean beat leaves: how much of it is artifact, and how much may go for the EEG it costs.

The remainder is divided into cells: one component at one frequency. Each cell has a power on the
scalp, a share that is artifact, and a cost, which is the share of all the EEG that goes with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, ndimage, signal, special

from ...signals.gaps import scattered
from ...signals.timeline import Timeline
from ..detection import in_order
from ..guard import State
from .constants import DAMPED_HZ, MOST_DAMPED
from .heartbeats import Beats, cut
from .locked import Components

# The frequencies at which EEG is counted.
_COUNTED_HZ = np.arange(1, 41)
# Above the last of `DAMPED_HZ` the gains fall to zero over this many Hz.
_FADE_HZ = 4.0
# The share of resting EEG at each frequency.
_USUAL_EEG = (_COUNTED_HZ + 1.5) ** -1.4 / np.sum((_COUNTED_HZ + 1.5) ** -1.4)
# The share of the EEG that may go in all, at a strength of one, and its power of the strength.
# The first gains cost more than the detector expects, so a square root would overspend below one.
_BUDGET, _BUDGET_POWER = 0.12, 0.6
# Timing the beats on one channel takes this share of its EEG, and on n channels one nth of it.
_TIMING_COST = 0.07
# Even within the budget, EEG that is lost counts this much more than artifact that is left.
_CAUTION = 0.2
# EEG whose log power, in this band and time, is this many SDs above the usual is a transient.
_TRANSIENT_SDS, _TRANSIENT_HZ, _TRANSIENT_SECONDS = 2.5, (2.0, 30.0), 0.04
# The usual is the median over this time, where that is higher.
_LASTING_SECONDS = 1.5
# The least ratio of powers, which keeps logarithms finite.
_FLOOR = 1e-5

#: What the detector reads, in order, for each cell. The first twelve are logarithms.
FEATURES = {
    "remainder": "the remainder's share of its power on the scalp",
    "mean_beat": "the mean beat's power on the scalp, in the same unit",
    "beat_over_remainder": "the ratio of the two",
    "component_ratio": "that ratio for the whole component",
    "best_ratio": "that ratio for the strongest component",
    "all_remainders": "the remainder of all components at this frequency",
    "all_beats": "the mean beat of all components at this frequency",
    "weak_remainders": "the remainder of the weaker half, which is mostly EEG",
    "component_remainder": "the component's remainder at all frequencies",
    "components": "one over the number of components",
    "beats": "ten over the number of beats",
    "usual_eeg": "resting EEG's share at this frequency",
    "along_beat": "positive where beats differ in size, and negative where they differ in timing",
    "phase_locking": "how far the remainder keeps a phase within the beat, which EEG does not",
    "coherence": "its coherence with the three strongest components",
    "comodulation": "how far it swells with the others from beat to beat, as artifact does",
}


@dataclass(frozen=True)
class Cells:
    """Arrays of (component, frequency). `powers` are in units of all the EEG's power.

    `spent` is the share of the EEG that the mean beat has taken already.
    """

    powers: np.ndarray
    shares: np.ndarray
    costs: np.ndarray
    spent: float

    @classmethod
    def of(cls, state: State) -> "Cells":
        return cls(state["powers"], state["shares"], state["costs"], float(state["spent"]))


def beat_spectra(x: np.ndarray, beats: Beats) -> np.ndarray:
    """(row, beat, frequency): the Fourier coefficients of the second after each beat."""
    sfreq = beats.track.sfreq
    length = round(sfreq)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / sfreq, _COUNTED_HZ))
    waves *= signal.windows.tukey(length, 0.5)[:, None] * (sfreq / 2 > _COUNTED_HZ) / length
    basis = signal.detrend(waves.view(float), axis=0).astype(np.float32)
    pieces = (cut(row[None], beats.starts, length)[0] for row in beats.track.lay(x))
    return np.stack([piece @ basis for piece in pieces]).view(np.complex64)


def usual_costs(n_components: int) -> np.ndarray:
    """The cost at each frequency if all components held as much of a usual spectrum."""
    return _USUAL_EEG[: len(DAMPED_HZ)] / n_components


def _power(spectra: np.ndarray) -> np.ndarray:
    return np.mean(spectra.real**2 + spectra.imag**2, axis=1, dtype=float)


class BeatSpectra:
    """The spectra of a recording's components, beat by beat."""

    def __init__(self, parts: Components, beats: Beats) -> None:
        self.count = min(MOST_DAMPED, len(parts.ratios))
        self.ratios = np.maximum(parts.ratios[: self.count, None], _FLOOR)
        self.sizes = np.square(parts.patterns, dtype=float).sum(0)[:, None]
        self.rest = beat_spectra(parts.rest, beats)
        self.locked = beat_spectra(parts.locked[: self.count], beats)
        powers = self.sizes * _power(self.rest) + 1e-30
        self.total = powers.sum()
        self.powers = powers / self.total
        # Beats are counted by the time that they were seen for, since epochs cut them short.
        self.beats = max(1.0, min(len(beats.starts), beats.track.seen.sum() / beats.period))

    def features(self) -> np.ndarray:
        """(component, feature, frequency), each of about unit size and free of the data's unit."""
        count, rest, locked = self.count, self.rest[: self.count], self.locked
        own, repeating = _power(rest) + 1e-30, _power(locked) + 1e-30
        on_scalp = self.sizes[:count] * repeating / self.total
        along = np.mean((rest * locked.conj()) ** 2, axis=1).real / (own * repeating)
        phased = np.abs(np.mean(rest**2, axis=1)) / own
        unit = rest / np.sqrt(own)[:, None]
        coherence = np.abs(np.einsum("ibf,jbf->ijf", unit, unit[:3].conj()) / rest.shape[1]) ** 2
        coherence[np.arange(min(3, count)), np.arange(min(3, count))] = 0
        loudness = np.abs(unit) ** 2 - 1
        others = loudness[:4, :, :12].mean(2)
        others = others.sum(0) - np.pad(others, ((0, count - len(others)), (0, 0)))
        logged = {
            "remainder": self.powers[:count],
            "mean_beat": on_scalp,
            "beat_over_remainder": repeating / own,
            "component_ratio": self.ratios,
            "best_ratio": self.ratios[0],
            "all_remainders": self.powers.sum(0),
            "all_beats": on_scalp.sum(0),
            "weak_remainders": self.powers[len(self.powers) // 2 :].sum(0),
            "component_remainder": self.powers[:count].sum(1, keepdims=True),
            "components": 1 / len(self.powers),
            "beats": 10 / self.beats,
            "usual_eeg": _USUAL_EEG,
        }
        values = {k: np.log(np.clip(x, _FLOOR, 1 / _FLOOR)) / 3 + 1 for k, x in logged.items()}
        values["along_beat"] = 2 * np.clip(along, -1, 1)
        values["phase_locking"] = 2 * phased
        values["coherence"] = 3 * coherence.sum(1)
        values["comodulation"] = np.tanh(np.mean(loudness * others[..., None], axis=1))
        return in_order(FEATURES, values)[..., : len(DAMPED_HZ)]

    def cells(self, detector: Callable[[np.ndarray], np.ndarray]) -> Cells:
        """The detector's verdict on each cell."""
        n_components, powers = len(self.powers), self.powers[: self.count, : len(DAMPED_HZ)]
        logits = detector(self.features()).astype(float)
        shares = special.expit(logits[:, 0])
        costs = usual_costs(n_components) * np.exp(logits[:, 1])
        eeg = max(1 - np.sum(shares * powers), _FLOOR)
        return Cells(powers / eeg, shares, costs, 1 / self.beats + _TIMING_COST / n_components)


def relative_size(estimate: np.ndarray, rest: np.ndarray, beats: Beats) -> np.ndarray:
    """The amplitude of `estimate` in each cell, over that of the remainder."""
    own, whole = (_power(beat_spectra(x, beats))[:, : len(DAMPED_HZ)] for x in (estimate, rest))
    return np.sqrt((own + 1e-30) / (whole + 1e-30))


def gains(cells: Cells, strength: float) -> np.ndarray:
    """The share of each cell to remove: the most artifact for the EEG that `strength` allows.

    These are Wiener gains, lowered by a common price on the EEG until their cost fits the budget.
    """
    allowed = _BUDGET * strength**_BUDGET_POWER - cells.spent
    prices = _CAUTION / strength * np.geomspace(1, 1e5, 400)[:, None, None]
    options = np.clip(cells.shares - prices * cells.costs / (cells.powers + 1e-12), 0, 1)
    fitting = np.flatnonzero((options * cells.costs).sum((1, 2)) <= allowed)
    return options[fitting[0]] if len(fitting) else np.zeros_like(cells.shares)


def broadband(cells: Cells) -> Cells:
    """One cell for each component, for a cleaner that cannot wait for a filter."""
    powers, artifact, costs = (
        x.sum(1, keepdims=True) for x in (cells.powers, cells.powers * cells.shares, cells.costs)
    )
    return Cells(powers, artifact / (powers + 1e-30), costs, cells.spent)


def damped(rest: np.ndarray, timeline: Timeline, cell_gains: np.ndarray) -> np.ndarray:
    """The part of each component's remainder that `cell_gains` remove, with zero phase."""

    def filtered(part: np.ndarray) -> np.ndarray:
        length = part.shape[-1]
        size = fft.next_fast_len(length, real=True)
        freqs = np.arange(size) * timeline.sfreq / (2 * size)
        knots = np.append(DAMPED_HZ, DAMPED_HZ[-1] + _FADE_HZ)
        response = np.array([np.interp(freqs, knots, [*g, 0]) for g in cell_gains], np.float32)
        spectra = fft.dct(np.pad(part, ((0, 0), (0, 0), (0, size - length)), "symmetric"))
        return fft.idct(spectra * response[:, None])[..., :length]

    return timeline.map(filtered, rest)


def calm_share(rest: np.ndarray, timeline: Timeline, shares: np.ndarray) -> np.ndarray:
    """(component, time) from 0 to 1: 1 / (s + (1 - s) max(1, e(t) / limit)^6), to spare a spike.

    The gains suit the usual EEG. e(t) is how far the EEG exceeds that: the power of the
    components of `rest` over their median, weighted by what their `shares` s of artifact leave.
    """
    power = np.square(timeline.band(rest, *_TRANSIENT_HZ))
    weights = np.square(1.01 - np.pad(shares, (0, len(rest) - len(shares))))
    weights /= np.median(power[:, scattered(timeline.n_times, 4000)], axis=1) + 1e-30
    excess = (weights / weights.max()).astype(np.float32) @ power
    excess = np.abs(timeline.smooth(excess.astype(float), _TRANSIENT_SECONDS)) + 1e-30
    low, middle = np.quantile(excess, [0.16, 0.5])
    limit = middle * (middle / low) ** _TRANSIENT_SDS
    # What lasts, as a movement does, is no spike.
    step = timeline.samples(_TRANSIENT_SECONDS)
    lasting = ndimage.median_filter(excess[::step], round(_LASTING_SECONDS / _TRANSIENT_SECONDS))
    excess /= np.maximum(lasting / middle, 1).repeat(step)[: len(excess)]
    # A spike's slow wave follows it.
    excess = timeline.map(partial(ndimage.maximum_filter1d, size=timeline.samples(0.3)), excess)
    shares = shares[:, None].astype(np.float32)
    rise = np.clip(excess / limit, 1, 1e3).astype(np.float32) ** 6
    return timeline.smooth(1 / (shares + (1 - shares) * rise), 0.05)
