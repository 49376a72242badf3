"""Blinks that do not lie where the positions say.

The data overrule the positions if blinks are found without them, in a pattern that scrambled labels
or turned axes explain better than a source in the brain does.
"""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...signals.montage import Montage
from ...signals.spans import mask_of, spans
from ..detection import Detector, brain_prior, gains_of, per_sample
from ..guard import State
from .components import features_of, find_components, first_patterns
from .constants import BANDS, BLINK_WIDTHS, EDGES, FRAME, SENSOR_WEIGHT
from .events import find_events
from .features import Slow, split
from .patterns import cosines, ocular_space, templates

# With fewer placed channels or blinks, the data cannot overrule the positions.
_FEWEST_PLACED, _FEWEST_BLINKS = 8, 2
# The share of a pattern's power outside the eyes' usual space from which it is looked into.
_UNSPANNED = 0.15
# Scrambled labels make a pattern this many times rougher than the usual blink. So does a loose
# electrode, but that holds this share of the pattern's power by itself.
_ROUGHER, _ONE_ELECTRODE = 1.5, 0.7
# The cosine of a person's blink with the usual one, once the axes are right.
_LIKE_BLINK = 0.88
# Programs differ in the order and the signs of their axes.
_AXES = [
    np.eye(3)[list(order)] * signs
    for order in permutations(range(3))
    for signs in product((1, -1), repeat=3)
]


def _roughness(patterns: np.ndarray, montage: Montage) -> np.ndarray:
    """How unlikely the brain is to produce each of the patterns, whatever its size."""
    covariance = brain_prior(montage) + SENSOR_WEIGHT * np.eye(len(patterns))
    centred = patterns - patterns.mean(0)
    return np.sum(centred * np.linalg.solve(covariance, centred), 0) / np.square(centred).sum(0)


def _is_suspect(pattern: np.ndarray, montage: Montage) -> bool:
    """Whether a pattern could be a blink's under scrambled labels or turned axes."""
    spanned = ocular_space(montage, templates(montage)) @ pattern
    power = np.square(pattern - np.median(pattern))
    if np.square(pattern - spanned).sum() < _UNSPANNED * power.sum():
        return False
    own, usual = _roughness(np.column_stack([pattern, templates(montage)[:, 0]]), montage)
    if own > _ROUGHER * usual and power.max() < _ONE_ELECTRODE * power.sum():
        return True
    # Names have no axes to get wrong.
    turned = (templates(replace(montage, places=montage.places @ axes)) for axes in _AXES)
    return not montage.from_names and any(
        cosines(blink[:, :1], pattern[:, None]).item() > _LIKE_BLINK for blink in turned
    )


def _main_blinks(slow: Slow, state: State, detector: Detector) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of the largest quick eye activity, and the times of its blinks."""
    gains = gains_of(detector(features_of(slow, state))[:, :BANDS])
    bands = split(state["filters"] @ slow.x, slow.timeline)
    ocular = (per_sample(gains, np.arange(slow.timeline.n_times), FRAME) * bands).sum(1)
    ocular = slow.timeline.band(ocular, EDGES[2], None) * slow.usable
    main = np.argmax(np.square(state["patterns"]).sum(0) * np.square(ocular).sum(1))
    events = find_events(ocular[[main]] / state["levels"][main], np.zeros(1, bool), slow.timeline)
    blinks = mask_of(events["blink"], slow.timeline.n_times)
    # From the data, since a pattern that was drawn to a movement can still pick up the blinks.
    trace = ocular[main] * blinks
    return slow.x @ trace / (trace @ trace + 1e-30), blinks


def overruled(slow: Slow, detector: Detector) -> State | None:
    """A calibration without the positions, if the blinks contradict them."""
    montage, unplaced = slow.montage, replace(slow, montage=slow.montage.without_places())
    if montage.placed.sum() < _FEWEST_PLACED:
        return None
    candidates = first_patterns(unplaced)
    confirmed = cosines(templates(montage)[:, :1], candidates).max() > _LIKE_BLINK
    if confirmed or not any(_is_suspect(pattern, montage) for pattern in candidates.T):
        return None
    free = find_components(unplaced, detector)
    pattern, blinks = _main_blinks(unplaced, free, detector)
    if len(spans(blinks)) < _FEWEST_BLINKS or not _is_suspect(pattern, montage):
        return None
    # Movements can outweigh real blinks, which then show at the forehead and at other times.
    pattern, others = _main_blinks(slow, find_components(slow, detector), detector)
    apart = spans(others & ~slow.timeline.widen(blinks, BLINK_WIDTHS[1]))
    frontal = cosines(templates(montage)[:, :1], pattern[:, None]).item() > _LIKE_BLINK
    return None if frontal and len(apart) >= max(_FEWEST_BLINKS, len(spans(blinks)) / 2) else free
