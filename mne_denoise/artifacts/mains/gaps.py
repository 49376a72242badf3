"""Carry the hum across the samples that screening bridged.

A bridge has no hum, and to a narrow filter that hole would look like a click.
"""

import numpy as np

from ...signals.block import Block
from ...signals.spans import spans

# Hum is fitted this far on both sides of a gap. Across a much longer one its phase is not known,
# and the gap's ends are found as switches.
_AROUND_SECONDS, _LONGEST_GAP_SECONDS = 0.25, 0.5


def continued(block: Block, freqs: list[float]) -> np.ndarray:
    """`block.data`, with sinusoids of `freqs` continued through its short interpolated samples."""
    timeline, missing = block.timeline, block.interpolated
    if missing is None:
        return block.data
    x, around = block.data.copy(), timeline.samples(_AROUND_SECONDS)
    gaps: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(missing.any(1)):
        for start, stop in spans(missing[row]):
            if stop - start <= timeline.samples(_LONGEST_GAP_SECONDS):
                gaps.setdefault((start, stop), []).append(int(row))
    radians = 2 * np.pi * np.array([f for f in freqs if f < timeline.sfreq / 2]) / timeline.sfreq
    for (start, stop), rows in gaps.items():
        segment = timeline.segment_of(np.array(start))
        first = max(start - around, timeline.edges[segment])
        last = min(stop + around, timeline.edges[segment + 1])
        angles = np.outer(np.arange(last - first), radians)
        waves, known = (
            np.hstack([np.cos(angles), np.sin(angles)]),
            ~missing[rows, first:last].max(0),
        )
        # Fitted on differences, in which slow EEG is small.
        pairs, gap = known[1:] & known[:-1], slice(start - first, stop - first)
        if stop > last or pairs.sum() < 2 * waves.shape[1]:
            continue
        changes = np.diff(x[rows, first:last])[:, pairs]
        hum = (waves @ np.linalg.lstsq(np.diff(waves, axis=0)[pairs], changes.T, 1e-2)[0]).T
        # Bridged afresh without the hum, which the old bridge may hold in part.
        ends = [max(gap.start - 1, 0), min(gap.stop, last - first - 1)]
        left, right = (x[rows, first:last] - hum)[:, ends].T
        x[rows, start:stop] = hum[:, gap] + np.linspace(left, right, stop - start + 2)[1:-1].T
    return x
