"""The moments at which most was removed, or most is left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .aligned import Aligned, covered
from .averages import without_hum

_MOMENTS, _CHANNELS, _SECONDS = 6, 7, 4.0


@dataclass(frozen=True)
class Moment:
    """A few seconds of some channels, in µV."""

    title: str
    names: list[str]
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def of(
        cls, data: Aligned, title: str, first: int, size: int, hum: Sequence[float] = ()
    ) -> "Moment":
        before, after = (
            without_hum(x[:, first : first + size], data.timeline.sfreq, hum) * data.unit * 1e6
            for x in (data.before, data.after)
        )
        times = data.start + (first + np.arange(before.shape[1])) / data.timeline.sfreq
        return cls(title, data.info["ch_names"], times, before, after)

    def pick(self, rows: np.ndarray) -> "Moment":
        names = [self.names[row] for row in rows]
        return Moment(self.title, names, self.times, self.before[rows], self.after[rows])


def largest_moments(
    data: Aligned, kinds: dict[str, np.ndarray], hum: Sequence[float], removed: bool
) -> list[Moment]:
    """For each title, where most was `removed`, or else is left, within its spans in seconds."""
    timeline, moments = data.timeline, []
    size, free = min(timeline.samples(_SECONDS), timeline.n_times), np.ones(timeline.n_times, bool)
    sizes = np.zeros(timeline.n_times)
    for old, new in zip(data.before, data.after, strict=True):
        trace = without_hum(old - new if removed else new, timeline.sfreq, hum)
        sizes = np.maximum(sizes, np.abs(trace))
    masks = {title: covered(spans - data.start, timeline) for title, spans in kinds.items()}
    kinds = {title: sizes * mask for title, mask in masks.items() if sizes[mask].any()}
    for title, own in kinds.items():
        for _ in range(max(1, _MOMENTS // len(kinds))):
            if not (own * free).any():
                break
            first = int(np.clip((own * free).argmax() - size // 2, 0, timeline.n_times - size))
            free[max(0, first - size // 4) : first + size + size // 4] = False
            whole = Moment.of(data, title, first, size, hum)
            energy = np.square(whole.before - whole.after if removed else whole.after).sum(1)
            moments.append(whole.pick(np.sort(np.argsort(-energy)[:_CHANNELS])))
    return moments
