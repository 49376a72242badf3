"""Blinks that do not lie where the positions say.

The data overrule the positions if blinks are found without them, in a pattern that scrambled labels
or turned axes explain better than a source in the brain does.
"""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...signals.montage import Montage
from ...signals.spans import spans
from ..detection import Detector, brain_prior, gains_of, per_sample
from ..guard import State
from .components import features_of, find_components, first_patterns
from .constants import (
    BANDS,
    BLINK_WIDTHS,
    EDGES,
    FEWEST_BLINKS,
    FEWEST_PLACED,
    FRAME,
    LIKE_BLINK,
    ONE_ELECTRODE,
    ROUGHER,
    SENSOR_WEIGHT,
    UNSPANNED,
)
from .events import find_events
from .features import Slow, split
from .patterns import ocular_space, templates
from .summaries import cosines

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
    if np.square(pattern - spanned).sum() < UNSPANNED * power.sum():
        return False
    own, usual = _roughness(np.column_stack([pattern, templates(montage)[:, 0]]), montage)
    if own > ROUGHER * usual and power.max() < ONE_ELECTRODE * power.sum():
        return True
    # Names have no axes to get wrong.
    turned = (templates(replace(montage, places=montage.places @ axes)) for axes in _AXES)
    return not montage.from_names and any(
        cosines(blink[:, :1], pattern[:, None]).item() > LIKE_BLINK for blink in turned
    )


def _main_blinks(slow: Slow, state: State, detector: Detector) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of the largest quick eye activity, and the times of its blinks."""
    gains = gains_of(detector(features_of(slow, state))[:, :BANDS])
    bands = split(state["filters"] @ slow.x, slow.timeline)
    ocular = (per_sample(gains, np.arange(slow.timeline.n_times), FRAME) * bands).sum(1)
    ocular = slow.timeline.band(ocular, EDGES[2], None) * slow.usable
    main = np.argmax(np.square(state["patterns"]).sum(0) * np.square(ocular).sum(1))
    events = find_events(ocular[[main]] / state["levels"][main], np.zeros(1, bool), slow.timeline)
    blinks = np.zeros(slow.timeline.n_times, bool)
    for start, stop in events["blink"]:
        blinks[start:stop] = True
    # From the data, since a pattern that was drawn to a movement can still pick up the blinks.
    trace = ocular[main] * blinks
    return slow.x @ trace / (trace @ trace + 1e-30), blinks


def overruled(slow: Slow, detector: Detector) -> State | None:
    """A calibration without the positions, if the blinks contradict them."""
    montage, unplaced = slow.montage, replace(slow, montage=slow.montage.without_places())
    if montage.placed.sum() < FEWEST_PLACED:
        return None
    candidates = first_patterns(unplaced)
    confirmed = cosines(templates(montage)[:, :1], candidates).max() > LIKE_BLINK
    if confirmed or not any(_is_suspect(pattern, montage) for pattern in candidates.T):
        return None
    free = find_components(unplaced, detector)
    pattern, blinks = _main_blinks(unplaced, free, detector)
    if len(spans(blinks)) < FEWEST_BLINKS or not _is_suspect(pattern, montage):
        return None
    # Movements can outweigh real blinks, which then show at the forehead and at other times.
    pattern, others = _main_blinks(slow, find_components(slow, detector), detector)
    apart = spans(others & ~slow.timeline.widen(blinks, BLINK_WIDTHS[1]))
    frontal = cosines(templates(montage)[:, :1], pattern[:, None]).item() > LIKE_BLINK
    return None if frontal and len(apart) >= max(FEWEST_BLINKS, len(spans(blinks)) / 2) else free
