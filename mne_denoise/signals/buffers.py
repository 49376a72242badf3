"""The memory of a stream: its recent past, delays, causal filters and decimation."""

import numpy as np
from scipy import signal

# The width of a notch. A narrower one would ring for seconds.
_NOTCH_HZ = 1.5


class History:
    """The last `length` samples of some rows, addressed by their number in the stream.

    Samples before the first hold `fill`.
    """

    def __init__(self, rows: int, length: int, fill: float = 0.0, dtype: type = float) -> None:
        self.length, self.count = length, 0
        # Twice the room, so that samples are moved only once in a while.
        self._store: np.ndarray = np.full((rows, 2 * length), fill, dtype)
        self._end = length

    def push(self, x: np.ndarray) -> None:
        size = x.shape[1]
        if self._end + size > self._store.shape[1]:
            self._store[:, : self.length] = self.last(self.length)
            self._end = self.length
        self._store[:, self._end : self._end + size] = x
        self._end += size
        self.count += size

    def last(self, size: int, ago: int = 0) -> np.ndarray:
        """A view on `size` samples that end `ago` before the present."""
        assert ago >= 0 and size + ago <= self.length, "the history reaches that far"
        return self._store[:, self._end - ago - size : self._end - ago]

    def between(self, start: int, stop: int) -> np.ndarray:
        return self.last(stop - start, self.count - stop)


class Delay:
    """Gives its input back `lag` samples later, and until then repeats the first sample."""

    def __init__(self, lag: int) -> None:
        self.lag = lag
        self._held: np.ndarray | None = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self._held is None:
            self._held = np.repeat(x[:, :1], self.lag, axis=1)
        both = np.concatenate([self._held, x], axis=1)
        self._held = both[:, x.shape[1] :]
        return both[:, : x.shape[1]]


class _Filter:
    """Causal second-order sections that start at rest."""

    def __init__(self, rows: int, sections: list[np.ndarray]) -> None:
        self._sections, self._states = sections, [np.zeros((rows, 2)) for _ in sections]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # On a few samples, sosfilt spends several times longer on its checks than lfilter.
        for index, section in enumerate(self._sections if x.size else ()):
            x, self._states[index] = signal.lfilter(
                section[:3], section[3:], x, zi=self._states[index]
            )
        return x


class Butterworth(_Filter):
    """An edge near the Nyquist frequency is left open."""

    def __init__(
        self, rows: int, sfreq: float, low: float | None, high: float | None, order: int = 2
    ) -> None:
        edges = [(low, "highpass"), (high if high and high < 0.48 * sfreq else None, "lowpass")]
        designs = (signal.butter(order, *edge, fs=sfreq, output="sos") for edge in edges if edge[0])
        super().__init__(rows, [section for design in designs for section in design])


class Notches(_Filter):
    def __init__(self, rows: int, sfreq: float, freqs: tuple[float, ...]) -> None:
        designs = (signal.iirnotch(f, f / _NOTCH_HZ, sfreq) for f in freqs if f < sfreq / 2)
        super().__init__(rows, [np.concatenate(design) for design in designs])


class Decimator:
    """Means over consecutive spans of `step` samples, which need not be a whole number."""

    def __init__(self, rows: int, step: float) -> None:
        self.step, self.count = step, 0
        self._waiting, self._first = np.zeros((rows, 0)), 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The means that `x` completes."""
        x = np.concatenate([self._waiting, x], axis=1)
        done = int((self._first + x.shape[1]) / self.step)
        edges = np.arange(self.count, done + 1)[:, None] * self.step - self._first
        shares = np.minimum(np.maximum(edges - np.arange(x.shape[1]), 0), 1)
        used = int(edges[-1, 0])
        self._waiting, self._first, self.count = x[:, used:], self._first + used, done
        return x @ (shares[1:] - shares[:-1]).T / self.step
