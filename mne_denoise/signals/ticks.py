"""The ticks of a stream.

A stream is cut at ticks, which lie at fixed sample numbers. Between two ticks a guard applies fixed
settings sample by sample, and at a tick it revises them from the past. So the output cannot depend
on how the stream arrived, and the ticks cost no delay.
"""

from dataclasses import dataclass

TICK_SECONDS = 0.02


@dataclass(frozen=True)
class Ticker:
    """The stream's rate."""

    sfreq: float

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.sfreq))

    @property
    def tick(self) -> int:
        """Samples between two ticks."""
        return self.samples(TICK_SECONDS)

    def ticks(self, seconds: float) -> int:
        return max(1, round(seconds * self.sfreq / self.tick))
