"""Made-up recording set-ups: a cap, a choice of channels, a reference, a head and its activity."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from ...artifacts.eyes.patterns import eye_fields, perturbed_dipoles
from ...signals.head import Head, on_skull, spread
from ...signals.montage import Montage
from ...simulation.brain import EVENTS
from ...simulation.parts import bump, log_uniform

_EARS = np.array([[-1.0, 0, 0], [1, 0, 0]])
_FOREHEAD = np.array([0, 0.95, 0.31])
_HEADBAND = np.array([[-0.95, -0.31, 0], [-0.56, 0.77, 0.31], [0.56, 0.77, 0.31], [0.95, -0.31, 0]])
_SOURCES = 100
_BARE_FOREHEAD_SHARE, _UNPLACED_SHARE, _BIPOLAR_SHARE = 0.25, 0.18, 0.08


def _nearest(places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.argmax(np.atleast_2d(targets) @ places.T, axis=1)


@dataclass(frozen=True)
class Scene:
    """`derivation` turns signals at `electrodes` (a cap, then both ears) into the channels.

    `montage` is what a guard is told, which is only roughly where the electrodes are.
    """

    electrodes: np.ndarray
    derivation: np.ndarray
    montage: Montage
    sources: np.ndarray
    lead_field: np.ndarray
    infant: bool

    def record(self, on_cap: np.ndarray) -> np.ndarray:
        """The channels, from signals on the cap against linked ears."""
        return self.derivation[:, :-2] @ on_cap

    @property
    def _outward(self) -> np.ndarray:
        return self.sources / np.linalg.norm(self.sources, axis=1, keepdims=True)

    def _patch(self, centre: np.ndarray, width: float) -> np.ndarray:
        weights = bump(np.linalg.norm(self._outward - centre, axis=1), 0, width)
        return np.einsum("esx,sx->e", self.lead_field, self._outward * weights[:, None])

    def _pattern(self, field: np.ndarray) -> np.ndarray:
        return self.derivation @ field / np.abs(field - field[-2:].mean()).max()

    def brain_pattern(
        self, rng: np.random.Generator, frontal: bool, broad: float = 0.15
    ) -> np.ndarray:
        """A dipole, a patch or, with the chance `broad`, a broad field. Its peak is one."""
        outward = self._outward
        centre = rng.choice(np.flatnonzero(outward[:, 1] > (0.45 if frontal else -1)))
        kind = rng.random() / (1 - broad)
        if kind < 0.65:
            moment = outward[centre] + rng.normal(0, rng.choice([0.1, 0.5, 2]), 3)
            field = self.lead_field[:, centre] @ moment
        elif kind < 1:
            field = self._patch(outward[centre], rng.uniform(0.2, 0.8))
        else:
            # On the forehead itself a broad field would be the eyes', so it lies higher.
            top = outward[centre] + [0, 0, rng.uniform(0.5, 1)]
            distance = np.linalg.norm(self.electrodes - top / np.linalg.norm(top), axis=1)
            field = bump(distance, 0, rng.uniform(0.5, 1.4))
        return self._pattern(field)

    def focus_pattern(self, rng: np.random.Generator, frontal: bool) -> np.ndarray:
        """A patch of sick cortex on one side or both, or any other pattern."""
        if rng.random() < 0.4:
            return self.brain_pattern(rng, frontal)
        centre = rng.choice(self._outward[self._outward[:, 1] > (0.7 if frontal else -1)])
        width, mirrored = rng.uniform(0.15, 0.6), rng.uniform(0.6, 1.2) * (rng.random() < 0.55)
        own, other = (self._patch(centre * [side, 1, 1], width) for side in (1, -1))
        return self._pattern(own + mirrored * other)

    def eye_patterns(self, rng: np.random.Generator) -> np.ndarray:
        """(channel, 2): the blink and the saccade of one pair of eyes."""
        return self.derivation @ eye_fields(self.electrodes, perturbed_dipoles(rng))

    def under_electrode(self, rng: np.random.Generator) -> np.ndarray:
        """A small patch right under an electrode, through a thin skull or a gap in it."""
        centre = self.electrodes[np.argmax(rng.choice(self.derivation))]
        distances = np.linalg.norm(self.electrodes - centre - rng.normal(0, 0.06, 3), axis=1)
        return self.derivation @ (1 + (distances / rng.uniform(0.2, 0.5)) ** 2) ** -1.5

    def background(self, rng: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
        """Simulated ongoing EEG with an SD of about one on the cap."""
        freqs = fft.rfftfreq(n_times, 1 / sfreq)
        slope = freqs / (freqs + 0.3) / (freqs + rng.uniform(0.5, 4)) ** rng.uniform(0.5, 1.4)
        total = np.zeros((len(self.electrodes), n_times), np.float32)
        for count, size, gain in (
            (60, 1.0, slope),
            (4, rng.uniform(0, 1.2), bump(freqs, rng.uniform(7, 12), 0.8)),
            (8, rng.uniform(0, 0.7) ** 2, bump(freqs, rng.uniform(15, 28), rng.uniform(2, 6))),
        ):
            chosen = self.lead_field[:, rng.integers(_SOURCES, size=count)]
            fields = np.einsum("esx,sx->es", chosen, rng.standard_normal((count, 3)))
            part = fields.astype(np.float32) @ coloured(rng, count, n_times, gain)
            total += part * float(size / np.median(part[:, ::8].std(1)))
        return self.derivation @ total


def coloured(rng: np.random.Generator, count: int, n_times: int, gain: np.ndarray) -> np.ndarray:
    """Rows of noise with an SD of about one, and the amplitude `gain` at each rfft frequency."""
    spectra = rng.standard_normal((count, gain.shape[-1], 2), np.float32).view(np.complex64)[..., 0]
    scale = n_times / 2 / np.linalg.norm(gain, axis=-1, keepdims=True)
    return fft.irfft(spectra * (gain * scale).astype(np.float32), n_times)


def _chosen_channels(rng: np.random.Generator, cap: np.ndarray) -> tuple[np.ndarray, bool]:
    """Rows of the cap, and whether they are a headband's, which refers to the forehead."""
    kind = rng.random()
    if kind < 0.36:
        return np.arange(len(cap)), False
    if kind < 0.55:
        return np.unique(_nearest(cap, spread(int(rng.integers(14, 36)), 0.2))), False
    if kind < 0.6:
        return np.unique(_nearest(cap, _HEADBAND)), True
    count = rng.choice([1, 1, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 6, 6, 8, 8, 12])
    # Towards the forehead, along the midline, or lopsided in any direction.
    leanings = cap[:, 1], -2 * np.abs(cap[:, 0]), cap @ rng.normal(0, 0.5, 3)
    leaning = leanings[rng.choice([0, 0, 1, 2])]
    weights = np.exp(rng.choice([0, 2, 6]) * leaning)
    return rng.choice(len(cap), count, replace=False, p=weights / weights.sum()), False


def _reference(
    rng: np.random.Generator, cap: np.ndarray, rows: np.ndarray, headband: bool
) -> np.ndarray:
    """Its weights on the cap and both ears."""
    weights, average = np.zeros(len(cap) + 2), 0.36 if len(rows) > 7 else 0.06
    odds = {"average": average, "vertex": 0.12, "any": 0.08, "face": 0.14, "ear": 0.06, "ears": 0.3}
    kind = rng.choice(list(odds), p=np.divide(list(odds.values()), sum(odds.values())))
    if headband or kind == "face":
        # From the tip of the nose, which sees a blink reversed, to its bridge.
        share = 1 if headband or rng.random() < 0.4 else rng.uniform(-0.3, 1.2)
        forehead = np.flatnonzero(cap @ _FOREHEAD > (cap @ _FOREHEAD).max() - 0.01)
        weights[forehead], weights[-2:] = share / len(forehead), (1 - share) / 2
    elif kind == "average":
        averaged = rows if len(rows) > 2 and rng.random() < 0.7 else np.arange(len(cap))
        weights[averaged] = 1 / len(averaged)
    elif kind == "vertex":
        weights[_nearest(cap, np.array([0, rng.uniform(-0.3, 1.2), 1]))] = 1
    elif kind == "any":
        weights[rng.integers(len(cap))] = 1
    else:
        weights[-2:] = rng.permutation([0, 1]) if kind == "ear" else 0.5
    # The only channel cannot be its own reference.
    return _reference(rng, cap, rows, False) if (weights[rows] == 1).all() else weights


def draw_scene(rng: np.random.Generator, cap: np.ndarray, infant: bool = False) -> Scene:
    """An `infant` has a thin, soft skull, so that each source reaches few electrodes."""
    nominal = np.vstack([cap, _EARS])
    rows, headband = _chosen_channels(rng, cap)
    if len(rows) > 7 and rng.random() < _BARE_FOREHEAD_SHARE:
        # Many caps have one electrode on the forehead or none, and that one may be loose.
        foremost = np.argsort(-cap[rows, 1])
        behind = foremost[np.sum(cap[rows, 1] > rng.uniform(0.5, 0.8)) :]
        rows = rows[np.union1d(behind, foremost[: rng.integers(2)])] if len(behind) > 3 else rows
    derivation, cathodes = np.eye(len(nominal))[rows], np.full((len(rows), 3), np.nan)
    if not headband and rng.random() < _BIPOLAR_SHARE:
        distances = np.linalg.norm(cap - (cap[rows] + [0, -0.5, 0])[:, None], axis=2)
        distances[np.arange(len(rows)), rows] = np.inf
        derivation[np.arange(len(rows)), distances.argmin(1)] -= 1
        cathodes = cap[distances.argmin(1)]
    else:
        derivation -= _reference(rng, cap, rows, headband)
    live = np.abs(derivation).sum(1) > 0
    montage = Montage(cap[rows], cathodes, np.zeros(len(rows), bool)).pick(live)
    if rng.random() < _UNPLACED_SHARE:
        montage = Montage.of(np.full_like(montage.places, np.nan))

    turned = Rotation.from_rotvec(rng.normal(0, 0.05, 3)).apply(nominal)
    electrodes = turned + rng.normal(0, 0.02, turned.shape)
    electrodes /= np.linalg.norm(electrodes, axis=1, keepdims=True)
    resistance = log_uniform(rng, 3, 30) if infant else rng.uniform(15, 80)
    head = Head(rng.uniform(0.85, 0.89), rng.uniform(0.91, 0.94), 1 / resistance)
    sources = spread(_SOURCES) + rng.normal(0, 0.08, (_SOURCES, 3))
    sources *= (0.82 - 0.4 * rng.random((_SOURCES, 1)) ** 1.5) / np.linalg.norm(
        sources, axis=1, keepdims=True
    )
    lead_field = head.potentials(on_skull(electrodes), sources)
    return Scene(
        electrodes, derivation[live].astype(np.float32), montage, sources, lead_field, infant
    )


def _sparse_waves(
    rng: np.random.Generator, times: np.ndarray, freq: float | None = None
) -> np.ndarray:
    """Single slow bumps, or bursts of a rhythm: evoked and induced activity at its plainest."""
    width = log_uniform(rng, 0.05, 0.35)
    if freq is None:
        freq = log_uniform(rng, 1.5, 0.4 / times[1]) * (rng.random() < 0.4)
    width = max(width, 1.2 / freq if freq else 0)
    trace = np.zeros(len(times))
    for onset in rng.uniform(0, times[-1], int(times[-1] / rng.uniform(2.5, 8))):
        near = slice(*np.searchsorted(times, [onset - 4 * width, onset + 4 * width]))
        lag = times[near] - onset
        trace[near] += bump(lag, 0, width) * np.cos(2 * np.pi * freq * lag)
    return trace * rng.choice([-1, 1])


def _broadband(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Gamma bursts tens of hertz wide, which only their pattern tells from muscle."""
    gain = bump(fft.rfftfreq(len(times), times[1]), rng.uniform(30, 70), rng.uniform(4, 14))
    return 0.5 * coloured(rng, 1, len(times), gain)[0] * np.abs(_sparse_waves(rng, times, 0))


def _irregular(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Slow, lopsided waves that come and go, as in sleep and seizures, with no fixed shape."""
    freqs = fft.rfftfreq(len(times), times[1])
    gain = bump(np.log(freqs + 1e-6), np.log(log_uniform(rng, 0.6, 7)), rng.uniform(0.15, 0.7))
    wave = coloured(rng, 1, len(times), gain)[0]
    wave -= rng.uniform(-0.05, 0.25) * (wave**2 - 1)
    swell = coloured(rng, 1, len(times), bump(freqs, 0, log_uniform(rng, 0.03, 0.6)))[0]
    wave *= np.clip(swell + rng.uniform(-1, 1), 0, 1.5) + 0.05
    return wave / np.quantile(np.abs(wave), 0.99)


def _polyphasic(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Lone waves of two to five swings, each unlike the last, as sleep and injury bring them."""
    trace, pace = np.zeros(len(times)), log_uniform(rng, 0.035, 0.22)
    for onset in rng.uniform(0, times[-1], int(log_uniform(rng, 1, 12))):
        # The main swing is negative at the surface, and may have a small one before it.
        sizes = np.array([rng.uniform(0, 0.7), -1, rng.uniform(0.3, 1.3), -0.7, 0.4])
        sizes[3:] *= rng.random() * (rng.random(2) < 0.6).cumprod()
        widths = pace * np.exp(rng.normal(0, 0.25, 5)) * [0.55, 1, 1.3, 1.6, 1.6]
        peaks = onset + 2.3 * (np.cumsum(widths) - widths / 2)
        trace += rng.uniform(0.6, 1.2) * sizes @ bump(times, peaks[:, None], widths[:, None])
    return trace


def brain_waves(
    rng: np.random.Generator, kinds: list[str], count: int, n_times: int, sfreq: float
) -> np.ndarray:
    """Rows of brain events with a peak of about one, of the `kinds` in `EVENTS` or named below."""
    times = np.arange(n_times) / sfreq
    makers = {name: entry[0] for name, entry in EVENTS.items()} | {
        "plain": _sparse_waves,
        "broadband": _broadband,
        "irregular": _irregular,
        "polyphasic": _polyphasic,
        "rhythm": lambda rng, times: _sparse_waves(rng, times, log_uniform(rng, 15, 85)),
    }
    return np.array([makers[rng.choice(kinds)](rng, times) for _ in range(count)], np.float32)
