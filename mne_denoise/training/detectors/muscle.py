"""The recipe of the muscle detector.

Each example is a channel of a made-up recording, which the guard's own code splits into its
residual and its shared part.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...artifacts.muscle.constants import BANDS, EDGES, OUTPUTS, PROTECTED
from ...artifacts.muscle.description import MUSCLE
from ...artifacts.muscle.features import FEATURES, Parts, at_rest, band_of, features, residual_part
from ...networks.detector import Network
from ...signals.block import Block
from .fitting import Course, DetectorRecipe, Examples, Round, batch_of, stacked
from .generator import Banks, drafts
from .muscle_recordings import made_up, read_banks

_CROP_FRAMES, _CROPS = 48, 12
_DATA = {
    "real_eeg": ["eegmat", "eegmmidb_people", "mumtaz", "siena", "emotiv"],
    "real_artifact": ["tense channels of eegmmidb_people, model-labelled", "EEGdenoiseNet EMG"],
    "simulated": [
        "muscle",
        "head-model EEG and brain events",
        "periodic discharges, bursts and rhythmic delta",
        "hum and amplifier noise",
    ],
}
# Losing brain signal costs this many times as much as leaving muscle, in power. Brain events,
# which are what a study measures, count with this many times their amplitude.
_BRAIN_COST, _EVENT_WEIGHT = 24.0, 3.0
# The brain could have produced all of the shared part, so losing what is always there costs this
# many times more. So does any steady activity, by this factor for each band that a low-pass hides.
_STEADY_SHARED_COST, _HIDDEN_BAND_COST = 8.0, 2.0
# Fast EEG under a true burst is of no use to an analysis, so there its cost falls by this factor,
# and in beta by the root of it.
_UNDER_BURST = 80.0
# Under a low-pass, a burst is as unclear as steady activity if the slow rhythms rise this much with
# it, since that is what a seizure does.
_SEIZURE_RISE = 2.0
# The share of a burst's lower cost that it then loses.
_SEIZURE_DOUBT = 0.7


def _crops(rng: np.random.Generator, block: Block, truth: np.ndarray) -> list[Examples]:
    """Examples from some channels, with the sums that give the error of any pair of gains."""
    parts, muscle, brain = Parts.of(block), truth[0], truth[1] + _EVENT_WEIGHT * truth[2]
    shown = features(parts.power, parts.residual_power, block.montage, at_rest(parts))
    freqs, weights = parts.frames.freqs, np.sqrt(muscle.std(1) / brain.std(1)) + 0.2
    rows = rng.choice(len(shown), min(_CROPS, 2 + 2 * len(shown)), p=weights / weights.sum())
    members = (band_of(freqs) - PROTECTED == np.arange(BANDS)[:, None]).T.astype(np.float32)
    sums = []
    for x in (muscle, brain):
        whole = parts.frames.spectra(block.timeline.band(x, EDGES[0], None))
        residual = residual_part(whole, freqs, parts.filters)[rows]
        shared = whole[rows] - residual
        pairs = (residual, residual), (residual, shared), (shared, shared)
        sums.append(np.stack([(a * b.conj()).real @ members for a, b in pairs], 1).swapaxes(2, 3))
    # Each band's error counts against the brain's power there, and in part against that of beta.
    usual = np.median((sums[1] * np.array([1, 2, 1], np.float32)[:, None, None]).sum(1), axis=2)
    unit = (usual + 0.1 * usual[:, :1])[:, None, :, None]
    starts = rng.integers(shown.shape[2] - _CROP_FRAMES, size=len(rows))
    return [
        {
            "features": shown[row, :, start : start + _CROP_FRAMES].astype(np.float16),
            "muscle": sums[0][index, ..., start : start + _CROP_FRAMES] / unit[index],
            "brain": sums[1][index, ..., start : start + _CROP_FRAMES] / unit[index],
        }
        for index, (row, start) in enumerate(zip(rows, starts, strict=True))
    ]


def examples(rng: np.random.Generator, banks: Banks, scenes: int) -> Examples:
    made = (made_up(rng, banks, draft) for draft in drafts(rng, banks, scenes))
    return stacked([crop for recording in made for crop in _crops(rng, *recording)])


def _power(own: Tensor | int, shared: Tensor | int, sums: Tensor) -> Tensor:
    """That of `own` times the residual plus `shared` times the shared part."""
    return own * own * sums[:, 0] + 2 * own * shared * sums[:, 1] + shared * shared * sums[:, 2]


def loss(logits: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """The error's logarithm, softened so that neither a clench nor a trifle rules it."""
    total, names = torch.zeros(()), list(FEATURES)
    steady, hidden, rise = (
        batch["features"][:, [names.index(name)]]
        for name in ("steady", "hidden_bands", "slow_rise")
    )
    seizing = (2 * rise).expm1() / ((2 * rise).expm1() + _SEIZURE_RISE)
    muscle, brain = (_power(1, 1, batch[key]).mean(1, keepdim=True) for key in ("muscle", "brain"))
    true_share = muscle / (muscle + brain + 1e-9)
    burst = (1 - steady) * true_share * torch.tensor([0.5] + [1] * (BANDS - 1))[:, None]
    burst = burst * (1 - _SEIZURE_DOUBT * seizing * (hidden > 0))
    unclear = torch.maximum(steady, seizing * (1 - true_share))
    cost = _BRAIN_COST * _HIDDEN_BAND_COST ** (2 * hidden * unclear) / _UNDER_BURST**burst
    for gains, weight in zip(torch.sigmoid(logits).split(OUTPUTS, 1), (1.0, 0.3), strict=True):
        own, shared = gains.split(BANDS, 1)
        left, lost = (
            _power(1 - own, 1 - shared, batch["muscle"]),
            _power(own, shared, batch["brain"]),
        )
        lost = lost + _STEADY_SHARED_COST * steady * shared.square() * batch["brain"][:, 2]
        error = (left + cost * lost).mean((1, 2)).clamp(min=0)
        total = total + weight * torch.log1p((error + 1e-4).sqrt()).mean()
    return total


@torch.no_grad()
def _scores(network: Network, valid: Examples) -> dict[str, Any]:
    """On mixtures from the people set aside: the median example's muscle removed and brain lost."""
    batch = batch_of(valid, slice(None))
    own, shared = torch.sigmoid(network(batch["features"])[:, :OUTPUTS]).split(BANDS, 1)
    one = torch.ones_like(own)
    muscle, left, brain, lost = (
        _power(*gains, batch[key]).mean((1, 2))
        for key, gains in [
            ("muscle", (one, one)),
            ("muscle", (1 - own, 1 - shared)),
            ("brain", (one, one)),
            ("brain", (own, shared)),
        ]
    )
    tense, change = muscle > brain, (lost / brain).sqrt()
    return {
        "held_out_mixtures": {
            "removed_db": round(float(10 * (muscle / left)[tense].median().log10()), 1),
            "brain_change_under_muscle": round(float(change[tense].median()), 3),
            "brain_change_without_muscle": round(float(change[muscle == 0].median()), 3),
        }
    }


RECIPE = DetectorRecipe(
    MUSCLE.feature_sets[0],
    {
        "features": len(FEATURES),
        "outputs": OUTPUTS,
        "causal_outputs": OUTPUTS,
        "width": 32,
        "causal_depth": 2,
        "depth": 2,
    },
    loss,
    steps=5000,
    batch=96,
    bfloat16=True,
)
make = Course(RECIPE, read_banks, [Round(examples, 1000)], 80, _DATA, _scores).train
