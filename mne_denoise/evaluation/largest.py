"""The moments at which each model removed most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cleaning.step import Step
from .aligned import Aligned
from .averages import without_hum

_MOMENTS, _CHANNELS, _SECONDS = 6, 7, 4.0


@dataclass(frozen=True)
class Moment:
    """The channels that changed most, in the recording's order, in µV."""

    model: str
    names: list[str]
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray


def largest_removals(
    data: Aligned, steps: list[Step], duration: float, start: float, hum: Sequence[float]
) -> list[Moment]:
    """An equal number for each step. `data` begin at `start` in a recording of this `duration`."""
    timeline, names, moments = data.timeline, data.info["ch_names"], []
    size = min(timeline.samples(_SECONDS), timeline.n_times)
    times, taken = (
        start + np.arange(timeline.n_times) / timeline.sfreq,
        np.zeros(timeline.n_times, bool),
    )
    for step in steps:
        # The log says on which channel and roughly when, and the data say exactly when.
        removed = step.removed * np.isin(step.channels, names)[:, None]
        bins = np.minimum(times / duration * removed.shape[1], removed.shape[1] - 1).astype(int)
        for _ in range(max(1, _MOMENTS // len(steps))):
            sizes = removed.max(0)[bins] * ~taken
            if not sizes.any():
                break
            near = np.flatnonzero((bins == bins[sizes.argmax()]) & ~taken)
            row = names.index(step.channels[removed[:, bins[near[0]]].argmax()])
            peak = near[np.abs(data.before[row, near] - data.after[row, near]).argmax()]
            first = int(np.clip(peak - size // 2, 0, timeline.n_times - size))
            span = slice(first, first + size)
            taken[max(0, first - size // 4) : span.stop + size // 4] = True
            before, after = (
                without_hum(x[:, span], timeline.sfreq, hum) * data.unit * 1e6
                for x in (data.before, data.after)
            )
            rows = np.sort(np.argsort(-np.square(before - after).sum(1))[:_CHANNELS])
            shown = [names[row] for row in rows]
            moments.append(
                Moment(step.model, shown, times[span] - start, before[rows], after[rows])
            )
    return moments
