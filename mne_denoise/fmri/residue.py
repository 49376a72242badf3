"""Find where subtraction has left gradient artifact behind, as it does when the head jolts.

What is left has the artifact's own spectral lines. Muscle and movement raise the spectrum between
the lines as well, so they do not count.
"""

import numpy as np
from scipy import fft, ndimage

from ..signals.spans import Span

_BLOCK_SECONDS = 0.5
# Where the artifact's lowest lines lie, and the pulse artifact hides little of the EEG.
_MEASURED_HZ = (13.0, 70.0)
_TOP_HZ = 500.0
_LINES = 12
_BESIDE = 3  # bins from a line to the spectrum beside it, just past a Hann window's main lobe
# Rise in the share of that band that is artifact: an error of about 0.4 times the EEG there.
_MOST_LEFT = 0.15
_FAILED = 0.4  # share of the artifact's size above which a template does not fit at all
# Under this share of it the gradients pause, as in a sparse scan, and the template holds only EEG.
_SILENT = 0.05
# Power over the usual one, of a misfit and of a change in the templates, that shows a jolt.
_SUDDEN = 10.0


def jolted(spectra: np.ndarray, templates: np.ndarray, places: int, fast: slice) -> np.ndarray:
    """The rows of (epochs, bins) `spectra` within which the artifact changed, so that none fits.

    One epoch shows no lines. It differs from muscle in that the templates beside it change too,
    against those of the volume before, which is `places` rows back.
    """

    def power(x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", x.view(np.float32), x.view(np.float32))

    slow = slice(fast.start)
    misfit = power(spectra[:, fast] - templates[:, fast])
    eeg = np.median(power(spectra[:, slow] - templates[:, slow]))
    mean = templates.mean(axis=0, keepdims=True)
    # A misfit above the EEG band implies one within it, as the artifact's spectrum does.
    implied = misfit * min(power(mean[:, slow])[0] / (power(mean[:, fast])[0] + 1e-20), 1)
    unfit = (misfit > _SUDDEN * np.median(misfit)) & (implied > _MOST_LEFT * eeg)
    if unfit.any():
        change = power(templates[:, fast] - np.roll(templates[:, fast], places, axis=0))
        usual = np.median(change)
        unfit &= ndimage.maximum_filter1d(change, 5) > np.maximum(misfit, _SUDDEN * usual)
    return np.flatnonzero(unfit)


def _left_share(cleaned: np.ndarray, artifact: np.ndarray, sfreq: float) -> np.ndarray:
    """For each block, the share of its power in the measured band that is gradient artifact."""
    freqs = fft.rfftfreq(cleaned.shape[-1], 1 / sfreq)
    freqs = freqs[freqs <= _TOP_HZ]
    taper = np.hanning(cleaned.shape[-1]).astype(np.float32)
    rest, removed = (
        np.abs(fft.rfft(x * taper)[..., : len(freqs)]) ** 2 for x in (cleaned, artifact)
    )
    edge = min(_MEASURED_HZ[1], sfreq / 4)
    fast = np.flatnonzero(freqs > edge)[:-_BESIDE]
    if len(fast) < 4 * _LINES:
        return np.zeros(cleaned.shape[:-1])
    lines = fast[np.argpartition(removed[..., fast], -_LINES)[..., -_LINES:]]
    below, on, above = (np.take_along_axis(rest, lines + k, -1) for k in (-_BESIDE, 0, _BESIDE))
    measured = (freqs >= _MEASURED_HZ[0]) & (freqs <= edge)
    # Lines that a low-pass has taken say nothing of those below.
    floor = 0.01 * removed[..., measured].mean(-1, keepdims=True) + 1e-30
    # The median, since a harmonic of the mains may fall on a line.
    mismatch = np.median(
        (on - (below + above) / 2) / (np.take_along_axis(removed, lines, -1) + floor), axis=-1
    )
    # The blocks are differences, which this weight undoes.
    whole, left = (x[..., measured] @ freqs[measured] ** -2 for x in (rest, removed))
    return np.clip(np.nan_to_num(mismatch * left / (whole + 1e-30)), 0, 1)


class Residue:
    """Measures consecutive pieces of a scan on a few channels."""

    def __init__(self, sfreq: float) -> None:
        self.sfreq = sfreq
        self.peaks: np.ndarray | float = 0.0  # the size of the artifact so far, by channel
        self.blocks: list[Span] = []
        self.failed: list[np.ndarray] = []
        self.shares: list[np.ndarray] = []

    def add(self, cleaned: np.ndarray, artifact: np.ndarray, first: int) -> None:
        """Take in a corrected piece that starts at sample `first`."""
        length = fft.next_fast_len(round(_BLOCK_SECONDS * self.sfreq), real=True)
        n_times = cleaned.shape[1] - 1
        if n_times < length // 2:
            return
        length = min(length, n_times)
        starts = np.minimum(np.arange(0, n_times, length), n_times - length)
        rest, removed = (
            np.lib.stride_tricks.sliding_window_view(np.diff(x), length, axis=1)[:, starts]
            for x in (np.where(np.isfinite(cleaned), cleaned, np.nan), artifact)
        )
        sizes = np.sqrt(np.einsum("ijk,ijk->ij", removed, removed, dtype=float) / length)
        self.peaks = np.maximum(self.peaks, sizes.max(axis=1, keepdims=True))
        unit = np.where(self.peaks > 0, self.peaks, np.inf)
        rest, removed = (np.divide(x, unit[..., None], dtype=np.float32) for x in (rest, removed))
        self.blocks += [(at, at + length + 1) for at in (first + starts).tolist()]
        self.failed.append(np.mean(rest.std(axis=2) > _FAILED, axis=0) > 0.5)
        sounding = sizes / unit > _SILENT
        self.shares.append(np.where(sounding, _left_share(rest, removed, self.sfreq), np.nan))

    def spans(self) -> list[Span]:
        """The blocks in which the templates failed, or left far more than they usually do."""
        if not self.blocks:
            return []
        shares = np.ma.masked_invalid(np.hstack(self.shares))
        # Against each channel's usual share, so that one faulty lead does not condemn the scan.
        rise = (shares - np.ma.median(shares, axis=1, keepdims=True)).filled(0).mean(0)
        left = np.flatnonzero(np.hstack(self.failed) | (rise > _MOST_LEFT))
        return [self.blocks[i] for i in left]
