"""The moments at which hum switches on, off, or to another size or phase.

A switch spreads far from the line, so no narrow filter follows it. Between switches the hum is
steady, and each segment is cleaned by itself.
"""

import numpy as np
from scipy import signal

from ...signals.timeline import Timeline
from .lowering import Carrier

# In slow samples: how many are averaged on each side of a switch, and how many between those are
# left out because the resampling filter blurs them.
_SIDE_SAMPLES, _BLURRED_SAMPLES = 3, 2
# Mirrored samples at each end of a segment, so that a switch close to it is found too.
_MIRRORED_SAMPLES = 2
# The squared step over the unrest on its two sides. Noise gives 0.5, and in a single channel passes
# this about once in two minutes, which costs next to nothing.
_LEAST_CONTRAST = 6.0


def _sharpest(x: np.ndarray, wave: np.ndarray, before: np.ndarray, after: np.ndarray) -> int:
    """The sample of `x` at which hum of the size `before` best gives way to `after`."""
    # Differences, so that offsets and slow EEG have no say.
    early, late = (
        np.square(np.diff(x - 2 * (size[:, None] * wave).real)).sum(0) for size in (before, after)
    )
    # The difference across the switch belongs to neither side.
    return 1 + int(np.argmin(np.cumsum(early) - early - np.cumsum(late)))


def split_at_switches(x: np.ndarray, carrier: Carrier) -> Timeline:
    """The carrier's timeline, with a further edge at each switch."""
    timeline, step, cuts = carrier.timeline, carrier.ratio.denominator, []
    slow = carrier.down(x)
    apart = _SIDE_SAMPLES + _BLURRED_SAMPLES
    for first, start, length in zip(
        timeline.edges, carrier.slow.edges, carrier.slow.lengths, strict=False
    ):
        if length < 2 * apart:
            continue
        # Means of pairs, which cancel the mirror image of a line near the Nyquist frequency.
        pairs = (slow[:, start : start + length - 1] + slow[:, start + 1 : start + length]) / 2
        pairs = np.pad(pairs, ((0, 0), (_MIRRORED_SAMPLES, _MIRRORED_SAMPLES)), "symmetric")
        means, spreads = (pairs[:, 1:] + pairs[:, :-1]) / 2, np.abs(np.diff(pairs)) ** 2
        steps = np.abs(means[:, apart:] - means[:, :-apart]) ** 2
        usual = np.median(steps, axis=1, keepdims=True) + 1e-6 * steps.max() + 1e-30
        unrest = 1 + (spreads[:, apart:] + spreads[:, :-apart]) / usual
        contrast = (steps / usual).sum(0) / unrest.sum(0)
        for at in signal.find_peaks(contrast, _LEAST_CONTRAST, distance=apart)[0]:
            begin = first + (at + _SIDE_SAMPLES - 1 - _MIRRORED_SAMPLES) * step
            span = slice(begin, begin + (_BLURRED_SAMPLES + 1) * step + 1)
            weights = usual**-0.5
            before, after = (weights[:, 0] * means[:, i] for i in (at, at + apart))
            cut = span.start + _sharpest(weights * x[:, span], carrier.wave[span], before, after)
            # Closer to an end, the filter's own transient looks like a switch.
            if _BLURRED_SAMPLES * step <= cut - first <= (length - _BLURRED_SAMPLES) * step:
                cuts.append(cut)
    return Timeline(timeline.sfreq, np.union1d(timeline.edges, cuts).astype(int))
