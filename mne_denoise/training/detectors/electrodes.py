"""The recipe of the electrode detector."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...artifacts.electrode.constants import BANDS, EEG_BANDS, FRAME, RATE
from ...artifacts.electrode.description import ELECTRODE
from ...artifacts.electrode.evidence import failed_electrodes
from ...artifacts.electrode.features import (
    FEATURES,
    Filters,
    describe,
    features,
    split,
    usual_power,
)
from ...artifacts.electrode.live import CausalBands, CausalFilters
from ...artifacts.guard import State
from ...networks.detector import Network
from ...signals.montage import Montage
from ...signals.timeline import Timeline
from .electrode_recordings import made_up, read_banks
from .fitting import Course, DetectorRecipe, Examples, Round, batch_of, stacked
from .generator import Banks, drafts

_DATA = {
    "real_eeg": ["eegmat", "eegmmidb_people", "mumtaz", "siena", "emotiv"],
    "real_artifact": ["electrode noise of all but eegmat, model-labelled"],
    "simulated": [
        "pops, drift, sweat, and loose or dead electrodes",
        "head-model EEG, spikes, K-complexes, slow waves and seizures",
        "periodic discharges, rhythmic delta, and patients' and infants' bursts",
        "blinks, saccades and muscle",
    ],
}
# The channels of a recording that give an example, and the share of recordings that are also live.
_CHANNELS, _LIVE_SHARE = 7, 0.22
# Errors are measured at this many points of a frame, and pooled over this many frames.
_POINTS, _POOLED = 2, 16
# Brain events count with this many times their amplitude.
_EVENT_WEIGHT = 2.5
# Lost EEG counts this much in power on a cap of so many channels. With fewer, less of it can be
# predicted, and the cost rises by this power of their number.
_BRAIN_COST, _DENSE, _SPARSE_POWER = 1.6, 64, 1.25
# Noise under this power, in the EEG's level, spoils no trial and hardly counts.
_HARMLESS = 1.0
# Most analyses filter out what is slower than this many frames, so it counts this much, in size.
_SLOW_FRAMES, _SLOW_WEIGHT = 17, 0.4
# An example counts as if its RMS were no more than this, in the EEG's level, so that none rules.
_LARGEST = 5.0


def _live(parts: np.ndarray, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The bands of (part, channel, time) and their residuals, as the live guard has them."""
    bands = np.array([CausalBands(len(x), RATE)(x) for x in parts], np.float32)
    whole, filters, residuals = bands.sum(0), CausalFilters(state), np.empty_like(bands)
    for start in range(0, parts.shape[2], FRAME):
        frame = np.s_[..., start : start + FRAME]
        filters.follow(whole[frame])
        residuals[frame] = filters.matrices @ bands[frame]
    return bands, residuals


def _examples(
    rng: np.random.Generator, bands: np.ndarray, residuals: np.ndarray, state: State, live: bool
) -> list[Examples]:
    """From the (ongoing, events, noise) of channels that are faulty, near a source, or neither."""
    shown = features(bands.sum(0), residuals.sum(0), state)
    sizes = residuals[:, 1:].sum(1).std(2)
    weights = 0.3 + np.sqrt(sizes[1:].clip(max=4)).sum(0) ** 2
    rows = rng.choice(len(shown), min(_CHANNELS, len(shown)), False, weights / weights.sum())
    brain = residuals[0] + _EVENT_WEIGHT * residuals[1]
    traces = {"noise": bands[2].sum(0)[None], "noise_residual": residuals[2], "brain": brain}
    scales = 1 / np.maximum(1, np.sqrt(np.square(sizes).sum(0)) / _LARGEST)

    def sampled(x: np.ndarray) -> np.ndarray:
        points = x[:, FRAME // _POINTS // 2 :: FRAME // _POINTS].reshape(len(x), -1, _POINTS)
        return (
            points.swapaxes(1, 2).reshape(len(x) * _POINTS, -1).clip(-1e3, 1e3).astype(np.float16)
        )

    return [
        {name: sampled(x[:, row] * scales[row]) for name, x in traces.items()}
        | {"features": shown[row].astype(np.float16), "live": np.array(live)}
        for row in rows
    ]


def _of_recording(
    rng: np.random.Generator, parts: np.ndarray, timeline: Timeline, montage: Montage
) -> list[Examples]:
    bands = np.array([split(x, timeline) for x in parts])
    failed = failed_electrodes(bands[:, EEG_BANDS].sum((0, 1)), montage)[0]
    state = describe(bands.sum(0), timeline, np.ones(timeline.n_times, bool), montage, failed)
    bands /= state["level"]
    filters = Filters.of(bands.sum(0), timeline, state, failed)
    residuals = np.array([filters.residuals(x) for x in bands])
    state["usual_residuals"] = usual_power(residuals.sum(0))
    if rng.random() < 0.15:
        # After `fit`, a fault may be new.
        state["usual_residuals"] = usual_power(residuals[0])
    found = _examples(rng, bands, residuals, state, live=False)
    if rng.random() < _LIVE_SHARE and len(timeline.lengths) == 1:
        if rng.random() < 0.5:
            state["usual_residuals"] = usual_power(residuals[0])
        found += _examples(
            rng, *_live((parts - parts[..., :1]) / state["level"], state), state, True
        )
    return found


def examples(rng: np.random.Generator, banks: Banks, scenes: int) -> Examples:
    made = []
    for draft in drafts(rng, banks, scenes):
        made += _of_recording(rng, *made_up(rng, banks, draft), draft.scene.montage)
    return stacked(made)


def _errors(gains: Tensor, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """The noise that is left and the EEG that is lost, as (example, point, frame)."""
    noise, brain = (
        (gains[:, :, None] * batch[key].unflatten(1, (BANDS, _POINTS))).sum(1)
        for key in ("noise_residual", "brain")
    )
    return batch["noise"] - noise, brain


def _power(error: Tensor) -> Tensor:
    slow = functional.avg_pool1d(
        error.mean(1, keepdim=True), _SLOW_FRAMES, 1, _SLOW_FRAMES // 2, count_include_pad=False
    )
    return (error - (1 - _SLOW_WEIGHT) * slow).square().mean(1)


def _harmful(power: Tensor) -> Tensor:
    return power * power / (power + _HARMLESS)


def _pooled(power: Tensor) -> Tensor:
    return (power.unflatten(1, (-1, _POOLED)).mean(2) + 1e-3).sqrt().mean(1).sum()


def loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The error in the signal, and a cross-entropy that has a slope even where a gain is stuck."""
    # A live gain serves the frame after the one that it saw.
    late = functional.pad(logits[:, BANDS:, :-1], (1, 0), value=-5.0)
    logits = torch.where(batch["live"][:, None, None] > 0, late, logits[:, :BANDS])
    left, lost = _errors(torch.sigmoid(logits), batch)
    noise, brain = (batch[k].unflatten(1, (BANDS, _POINTS)) for k in ("noise_residual", "brain"))
    own = (noise * batch["noise"][:, None]).mean(2).clamp(min=0).minimum(noise.square().mean(2))
    channels = (3 * batch["features"][:, [list(FEATURES).index("channels")], :1]).exp()
    cost = _BRAIN_COST * (_DENSE / channels).clamp(min=1) ** _SPARSE_POWER
    wrong = cost * brain.square().mean(2) + noise.square().mean(2) - own
    against = functional.softplus(logits)
    cross_entropy = (_harmful(own) * (against - logits) + wrong * against).sum(1)
    error = _harmful(_power(left)) + cost[:, 0] * _power(lost)
    return (_pooled(error) + 0.15 * _pooled(cross_entropy)) / len(logits)


RECIPE = DetectorRecipe(
    ELECTRODE.feature_sets[0],
    {
        "features": len(FEATURES),
        "outputs": BANDS,
        "causal_outputs": BANDS,
        "width": 32,
        "causal_depth": 4,
        "depth": 3,
    },
    loss,
    steps=7000,
    batch=48,
    learning_rate=4e-3,
    crop=6 * _POOLED,
    bfloat16=True,
)


@torch.no_grad()
def _scores(network: Network, valid: Examples) -> dict[str, Any]:
    """On mixtures from the people set aside: the median example's noise left and residual lost."""
    batch = batch_of(valid, np.flatnonzero(~valid["live"]))
    gains = torch.sigmoid(network(batch["features"])[:, :BANDS])
    left, lost, noise, brain = (
        _power(x).mean(1).sqrt()
        for x in (*_errors(gains, batch), batch["noise"], _errors(gains**0, batch)[1])
    )
    return {
        "held_out_mixtures": {
            "noise_left": round(float((left / noise)[noise > brain].median()), 3),
            "brain_residual_lost_without_noise": round(
                float((lost / brain)[noise == 0].median()), 3
            ),
        }
    }


make = Course(RECIPE, read_banks, [Round(examples, 1800)], 120, _DATA, _scores).train
