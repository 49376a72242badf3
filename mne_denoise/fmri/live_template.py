"""The gradient artifact of one volume, as a running mean that forgets when the artifact changes."""

import numpy as np
from scipy import ndimage, signal

from .alignment import HALF_TAPS, fine_peaks, shift_taps

#: The samples that a template holds before its volume begins.
MARGIN = HALF_TAPS + 4

_VOLUMES = 30
# The EEG's power is taken as this many times the least recent misfit. A misfit of more than the
# second factor times that counts for that much less.
_USUAL_OVER_CALMEST, _ODD_MISFIT = 4.0, 5.0
# The least misfit may double in this many seconds.
_CALM_SECONDS = 2.0
# Standard errors by which two volumes' misfits must agree to show that the artifact has changed.
_SURE = 4.0
# Matches that explain this much less than the best one are as good.
_ALIKE = 0.1


def shifted(x: np.ndarray, fraction: float) -> np.ndarray:
    """`x` read `fraction` of a sample later, without `HALF_TAPS` samples at each end."""
    return ndimage.correlate1d(x, shift_taps(fraction))[:, HALF_TAPS:-HALF_TAPS]


def fast(x: np.ndarray) -> np.ndarray:
    """Second differences, in which the artifact dwarfs the EEG."""
    return x[:, 2:] - 2 * x[:, 1:-1] + x[:, :-2]


class Template:
    """`longest` is the last sample of a volume that may be read."""

    def __init__(self, rows: int, longest: int, sfreq: float) -> None:
        self.length, self._sfreq = longest + 2 * MARGIN, sfreq
        self._mean, self._last_rest = np.zeros((2, rows, self.length))
        # How many volumes each sample is the mean of.
        self._depth = np.zeros((rows, self.length))
        self._calmest = np.full((rows, 1), np.inf)
        #: Each channel's fast power.
        self.loudness, self._power = np.zeros((2, rows))

    def read(self, start: float, size: int) -> np.ndarray:
        """The artifact from `start` samples into the volume."""
        whole, fraction = divmod(start + MARGIN, 1)
        first = int(whole) - HALF_TAPS
        return shifted(self._mean[:, first : first + size + 2 * HALF_TAPS], fraction)

    def find(self, x: np.ndarray, rows: np.ndarray, least: float) -> np.ndarray:
        """The samples of the volume from which it explains `least` of the fast signal in `x`."""
        sought, template = fast(x[rows]), fast(self._mean[rows])
        overlap = signal.fftconvolve(template, sought[:, ::-1], "valid", axes=1).sum(0)
        energy, size = np.cumsum(np.square(template).sum(0)), sought.shape[1]
        energy = energy[size - 1 :] - np.append(0, energy[:-size])
        explained = (2 * overlap - energy) / (np.square(sought).sum() + 1e-60)
        return fine_peaks(explained, max(least, explained.max() - _ALIKE)) - MARGIN

    def learn(self, part: slice, seen: np.ndarray, known: np.ndarray, trusted: bool) -> None:
        """Move `part` towards what was `seen` there, in the channels that are `known`.

        Unless the template is `trusted`, all that is new counts as artifact.
        """
        rest, depth = (seen - self._mean[:, part]) * known, self._depth[:, part]
        misfit = np.square(rest).mean(1, keepdims=True) + 1e-60
        rise = 2 ** (rest.shape[1] / self._sfreq / _CALM_SECONDS)
        calmest = np.minimum(self._calmest * rise, misfit)
        # A channel that is flat shows nothing of its EEG.
        np.copyto(self._calmest, calmest, where=rest.any(1, keepdims=True))
        eeg = _USUAL_OVER_CALMEST * calmest
        change = self._repeated(rest, part) if trusted else np.maximum(misfit - eeg, 0)
        # As in a Kalman filter: the template's error grows by the change, and a blink or a loose
        # electrode makes this volume a poor witness.
        depth /= 1 + depth * change / eeg
        weights = known * np.minimum(1, _ODD_MISFIT * (eeg + change) / misfit)
        depth += weights
        share = weights / (depth + 1e-9)
        self._mean[:, part] += share * rest
        self._last_rest[:, part] = (1 - share) * rest
        np.minimum(depth, _VOLUMES, out=depth)

    def _repeated(self, rest: np.ndarray, part: slice) -> np.ndarray:
        """The power of the template's error, from what of `rest` the last volume showed too."""
        now, before = fast(rest), fast(self._last_rest[:, part])
        count = max(1, now.shape[1])
        chance = np.sqrt(np.square(now).sum(1) * np.square(before).sum(1) / count)
        shared = np.maximum((now * before).sum(1) - _SURE * chance, 0) / count
        return (shared * self._power / (self.loudness + 1e-60))[:, None]

    def close_volume(self, period: float) -> None:
        self._mean -= self._mean[:, MARGIN : MARGIN + round(period)].mean(1, keepdims=True)
        self.loudness, self._power = np.square(fast(self._mean)).mean(1), self._mean.var(1)
