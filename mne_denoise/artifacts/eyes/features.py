"""What the detector is shown of each ocular component, and the bands that it gives gains for."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ..guard import State

#: The name of this set of features, on a detector's card.
INPUTS = "eyes-1"
#: The rate of the features in Hz, and its samples in a frame of the detector.
RATE, FRAME = 64.0, 2
#: Band edges in Hz. Below the first is drift, and above the last are hum and muscle.
EDGES = (0.05, 0.3, 1.0, 3.0, 8.0, 35.0)
BANDS = len(EDGES) - 1
#: The features are high-passed at this frequency in Hz, since drift would rule its covariance.
HIGHPASS = EDGES[1]
#: After the bands come gains for live cleaning, each for the frame this many before the present.
LOOK_AHEADS = (0, 1, 2, 4, 6)
FEATURES = 31


@dataclass(frozen=True)
class Slow:
    """A block at about `RATE`: `x` and `eog` above `HIGHPASS`, and the channels' `drift` below."""

    x: np.ndarray
    drift: np.ndarray
    eog: np.ndarray
    timeline: Timeline
    usable: np.ndarray
    montage: Montage

    @classmethod
    def at_rate(
        cls,
        x: np.ndarray,
        eog: np.ndarray,
        timeline: Timeline,
        usable: np.ndarray,
        montage: Montage,
    ) -> "Slow":
        fast, eog = (timeline.band(y, HIGHPASS, None) if len(y) else y for y in (x, eog))
        return cls(fast, x - fast, eog, timeline, usable, montage)

    @classmethod
    def of(cls, block: Block) -> "Slow":
        ratio = slow_ratio(block.timeline.sfreq)
        inner = block.timeline.scaled(ratio)
        both = block.timeline.resample(np.vstack([block.data, block.eog]), ratio, 4)
        usable = block.usable[positions(inner, block.timeline).astype(int)]
        count = len(block.data)
        return cls.at_rate(both[:count], both[count:], inner, usable, block.montage)


def slow_ratio(sfreq: float) -> Fraction:
    """A simple fraction that brings `sfreq` to within a few percent of `RATE`."""
    return 1 / Fraction(sfreq / RATE).limit_denominator(3)


def positions(timeline: Timeline, other: Timeline) -> np.ndarray:
    """Where each sample of `timeline` lies on `other`, which has the same segments."""
    lengths = timeline.lengths
    within = np.arange(timeline.n_times) - np.repeat(timeline.edges[:-1], lengths)
    last = np.repeat(other.lengths - 1, lengths)
    scaled = np.minimum(within * (other.sfreq / timeline.sfreq), last)
    return np.repeat(other.edges[:-1], lengths) + scaled


def split(components: np.ndarray, timeline: Timeline) -> np.ndarray:
    """(component, band, time), which add up to the components between the outer `EDGES`."""
    whole = timeline.band(components, None, EDGES[-1], 6)
    below = [timeline.band(whole, None, edge) for edge in EDGES[:-1]]
    return np.diff(np.stack([*below, whole], axis=1), axis=1)


def with_slopes(bands: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Rows of each component's bands above `HIGHPASS`, and of the slopes of the slower two.

    A mix of these can delay or reshape a blink, as the eyeball does after the lid.
    """
    slopes = timeline.map(lambda part: np.diff(part, prepend=part[..., :1]), bands[:, 1:3])
    per_radian = (timeline.sfreq / (2 * np.pi * np.array(EDGES[2:4]))).astype(np.float32)
    return np.hstack([bands[:, 1:], slopes * per_radian[:, None]]).reshape(-1, timeline.n_times)


def per_sample(gains: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Gains of shape (..., frame) at the slow samples `at`."""
    centres = FRAME * np.arange(gains.shape[-1]) + (FRAME - 1) / 2
    rows = [np.interp(at, centres, row) for row in gains.reshape(-1, len(centres))]
    return np.array(rows, np.float32).reshape(*gains.shape[:-1], -1)


def misfits(x: np.ndarray, state: State) -> np.ndarray:
    """The power that the patterns leave: in all channels, whitened, and near each pattern."""
    rest = x - state["patterns"] @ (state["filters"] @ x)
    whitened = np.square(state["whitener"] @ rest).mean(0)
    np.square(rest, out=rest)
    return np.vstack([rest.mean(0), whitened, state["nearness"] @ rest])


def features(
    x: np.ndarray, drift: np.ndarray, eog: np.ndarray, joins: np.ndarray, state: State
) -> np.ndarray:
    """(component, FEATURES, frame), each frame from its own samples alone.

    `x` and `eog` are high-passed, `drift` is each component between the lowest two edges, and
    `joins` are the samples at which segments start. `x` and `drift` are in the state's unit.
    """
    levels, count = state["levels"][:, None], len(state["levels"])
    own = state["filters"] @ x / levels
    # The eyes pass all three filters alike. Brain activity does not, which the differences show.
    others = (state["other_filters"] @ x).reshape(2, count, -1) / levels - own
    known = len(eog) == state["eog_weights"].shape[1] > 0
    from_eog = state["eog_weights"] @ eog / levels if known else 0 * own
    signed = np.arcsinh(np.stack([own, *others, from_eog], axis=1) / 2)

    power, misfit = np.square(own), misfits(x, state) / state["usual_misfits"][:, None]
    starts = np.zeros(x.shape[1], np.float32)
    starts[joins] = FRAME
    sizes = [power, power.sum(0) - power, misfit[0], misfit[1], misfit[2:]]
    plain = [np.arcsinh(drift / levels / 2), starts, *(np.log1p(size) / 3 for size in sizes)]
    signed, framed = (
        np.pad(y, ((0, 0), (0, 0), (0, -y.shape[2] % FRAME)), "edge").reshape(
            count, y.shape[1], -1, FRAME
        )
        for y in (signed, np.stack(np.broadcast_arrays(*plain), axis=1))
    )
    summaries = state["traits"].copy()
    summaries[:, -1] *= known
    constant = np.repeat(summaries[..., None], framed.shape[2], axis=2)
    parts = [signed[..., 0], signed[..., 1], (framed[..., 0] + framed[..., 1]) / 2, constant]
    return np.concatenate(parts, axis=1, dtype=np.float32)
