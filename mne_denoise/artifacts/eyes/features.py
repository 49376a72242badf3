"""What the detector is shown of each ocular component, and the bands that it gives gains for."""

from dataclasses import dataclass

import numpy as np

from ...signals.block import Block
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from ..detection import framed, in_order, slow_ratio
from ..guard import State
from .constants import EDGES, FRAME, HIGHPASS, RATE

# Covariances of this many samples are as good as those of all.
_MOST_SAMPLES = 8000
# Sizes are in the component's noise level, and compressed by arcsinh or a logarithm.
_WAVEFORMS = {
    "component": "the component itself",
    "cautious_filter": "how it differs through a filter that spares the brain more",
    "plain_filter": "how it differs through a filter that knows nothing of the brain",
    "from_eog": "what the EOG leads predict of it, or zero",
}
_BY_FRAME = {
    "drift": "the component between the lowest two band edges",
    "join": "whether a segment starts here",
    "power": "its power",
    "others_power": "the power of the other ocular components",
    "misfit": "the power in all channels that the patterns leave",
    "whitened_misfit": "the same, with the usual EEG whitened",
    "near_misfit": "the same, near the peak of its pattern",
}
#: These hold throughout. A calibration stores them, in this order, as "traits".
SUMMARIES = {
    "like_blink": "the cosine of its pattern with the usual blink's",
    "like_saccade": "the cosine of its pattern with the usual saccade's",
    "has_positions": "whether there is a head model",
    "channels": "the number of channels",
    "blink_visibility": "the usual blink's size on the best channel",
    "level": "its noise level on its best channel, in channel SDs",
    "focality": "the share of its pattern's power that one channel holds",
    "lowest": "its lowest values",
    "highest": "its highest values",
    "widest_range": "the largest range of any component: who blinks is awake, and looks about too",
    "usual_size": "its median size",
    "usual_slope": "its median slope",
    "steepest_fall": "its steepest falls over that slope, since the eyes move in jerks",
    "steepest_rise": "its steepest rises over that slope",
    "brain_leak": "how much brain activity its filter lets through",
    "eog_fit": "the share of it that the EOG leads explain, if there are any",
}
#: These help to tell discharges from blinks. Older calibrations lack them, and then they are zero.
DISCHARGE_SUMMARIES = {
    "known": "one, if these are known",
    "frontal_share": "how much of its pattern is a frontal brain source's, beside the eyes'",
    "periodicity": "the highest autocorrelation of its slopes, at the lags of discharges",
    "sharpness": "its curvature over its slope",
}
#: What the detector reads, in order. A waveform is given at both samples of a frame.
FEATURES = {
    **{f"{name}_{i}": line for i in range(FRAME) for name, line in _WAVEFORMS.items()},
    **_BY_FRAME,
    **SUMMARIES,
    **DISCHARGE_SUMMARIES,
}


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
        ratio = slow_ratio(block.timeline.sfreq, RATE)
        inner = block.timeline.scaled(ratio)
        both = block.timeline.resample(np.vstack([block.data, block.eog]), ratio, 4)
        usable = block.usable[inner.positions_on(block.timeline).astype(int)]
        count = len(block.data)
        return cls.at_rate(both[:count], both[count:], inner, usable, block.montage)

    def sample(self) -> np.ndarray:
        """The indices of enough usable samples for a covariance."""
        usable = np.flatnonzero(self.usable) if self.usable.any() else np.arange(len(self.usable))
        return usable[:: -(-len(usable) // _MOST_SAMPLES)]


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


def misfits(x: np.ndarray, state: State) -> np.ndarray:
    """The power that the patterns leave: in all channels, whitened, and near each pattern."""
    rest = x - state["patterns"] @ (state["filters"] @ x)
    whitened = np.square(state["whitener"] @ rest).mean(0)
    np.square(rest, out=rest)
    return np.vstack([rest.mean(0), whitened, state["nearness"] @ rest])


def features(
    x: np.ndarray, drift: np.ndarray, eog: np.ndarray, joins: np.ndarray, state: State
) -> np.ndarray:
    """(component, feature, frame), each frame from its own samples alone.

    `x` and `eog` are high-passed, `drift` is each component between the lowest two edges, and
    `joins` are the samples at which segments start. `x` and `drift` are in the state's unit.
    """
    levels, count = state["levels"][:, None], len(state["levels"])
    own = state["filters"] @ x / levels
    # The eyes pass all three filters alike. Brain activity does not, which the differences show.
    cautious, plain = (state["other_filters"] @ x).reshape(2, count, -1) / levels - own
    known = len(eog) == state["eog_weights"].shape[1] > 0
    from_eog = state["eog_weights"] @ eog / levels if known else 0 * own
    waveforms = dict(component=own, cautious_filter=cautious, plain_filter=plain, from_eog=from_eog)

    power, misfit = np.square(own), misfits(x, state) / state["usual_misfits"][:, None]
    powers = {
        "power": power,
        "others_power": power.sum(0) - power,
        "misfit": misfit[0],
        "whitened_misfit": misfit[1],
        "near_misfit": misfit[2:],
    }
    starts = np.zeros(x.shape[1], np.float32)
    starts[joins] = FRAME
    by_frame = {name: np.log1p(size) / 3 for name, size in powers.items()}
    by_frame |= {"drift": np.arcsinh(drift / levels / 2), "join": starts}

    values = {name: summary[:, None] for name, summary in summaries_of(state).items()}
    values["eog_fit"] = values["eog_fit"] * known
    values |= {name: framed(y, FRAME).mean(-1) for name, y in by_frame.items()}
    for name, y in waveforms.items():
        values |= {f"{name}_{i}": np.arcsinh(framed(y, FRAME)[..., i] / 2) for i in range(FRAME)}
    return in_order(FEATURES, values)


def summaries_of(state: State) -> dict[str, np.ndarray]:
    more = state.get("discharge_traits", np.zeros((len(state["levels"]), len(DISCHARGE_SUMMARIES))))
    columns = np.hstack([state["traits"], more]).T
    return dict(zip(SUMMARIES | DISCHARGE_SUMMARIES, columns, strict=True))
