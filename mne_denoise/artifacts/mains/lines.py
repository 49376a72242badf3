"""Which mains lines a recording holds.

A peak at a grid's own frequency is hum unless the network objects. A peak anywhere else may be a
steady response or a rhythm, so it must also be large on most channels for most of the time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from ...signals.block import Block
from ...signals.frames import even_starts, frame_spectra, frames_at, usable_starts
from ..guard import CannotClean, NothingToRemove

# The frequencies of public grids.
GRIDS_HZ = (50.0, 60.0)
# A generator's governor holds its frequency within this share of the nominal one.
STRAY_SHARE = 0.06
# Peaks closer than this are one line, whose phase is followed.
_SAME_LINE_HZ = 1.0
# A notch in the amplifier can hide the fundamental, so this many harmonics may reveal a line.
_SEEN_HARMONICS = 3
# They must then stand this many times above what chance gives.
_CLEAR_HARMONIC = 2.0
# Spectra resolve 0.25 Hz, about as far as a grid strays.
_FRAME_SECONDS = 4.0
# What an unexpected line must reach in three quarters of all channels and seconds: its power over
# the spectrum beside it, and its RMS over that of the 4-30 Hz EEG. Steady responses above 45 Hz
# stay under about 1 µV, which is a tenth of that EEG.
_STRAY_PROMINENCE, _STRAY_SIZE = 10.0, 0.1
_EEG_HZ = (4.0, 30.0)
# The network reads the phase from this many of the channels with most hum.
_LEADING_CHANNELS = 3


@dataclass(frozen=True)
class Line:
    """A fundamental in Hz, its harmonics that have a peak, and the rows that show it best."""

    freq: float
    orders: np.ndarray
    strongest: np.ndarray


def harmonics(sfreq: float, freq: float) -> np.ndarray:
    """The orders that lie clear of the Nyquist frequency."""
    return np.arange(1, int((sfreq / 2 - 0.6) // freq) + 1)


def _starts(block: Block, seconds: float) -> tuple[np.ndarray, int]:
    """The starts and the size of half-overlapping frames: the usable ones, if there are any."""
    timeline = block.timeline
    size = min(timeline.samples(seconds), int(np.quantile(timeline.lengths, 0.75)))
    starts = even_starts(timeline, size)
    return whole if len(whole := usable_starts(starts, size, block.usable)) else starts, size


class Spectra:
    """Each channel's mean power over the usable frames."""

    def __init__(self, block: Block) -> None:
        self.block, self.sfreq = block, block.timeline.sfreq
        starts, size = _starts(block, _FRAME_SECONDS)
        n_fft = max(size, block.timeline.samples(2))
        self.freqs = fft.rfftfreq(n_fft, 1 / self.sfreq)
        self.power, frames = np.empty((len(block.data), len(self.freqs))), np.empty(len(block.data))
        for row, trace in enumerate(block.data):
            each = (
                np.abs(frame_spectra(frames_at(trace, starts, size), demean=False, n_fft=n_fft))
                ** 2
            )
            self.power[row] = each.mean(0)
            # A few bursts of muscle can rule the mean, which is then as rough as theirs alone.
            floors = np.median(each[:, :: 1 + n_fft // 128], axis=1).astype(float) + 1e-30
            frames[row] = floors.sum() ** 2 / np.square(floors).sum()
        self._lobe = 2 * self.sfreq / block.timeline.lengths.max()
        # The most by which a bin of noise exceeds its neighbours, after this much averaging.
        self._chance = 1.3 + 3 / frames**0.5 + 10 / frames

    def near(self, freq: float) -> np.ndarray:
        """The bins in which a grid of this frequency may peak."""
        return np.abs(self.freqs - freq) <= 0.26 + 0.002 * freq

    def peak_ratios(self, freq: float) -> np.ndarray:
        """Each channel's peak at `freq` over its flanks, where 1 is the most that chance gives."""
        away = np.abs(self.freqs - freq)
        # Among the EEG's rhythms a line must be narrower than they are, on both sides.
        among_rhythms = freq < _EEG_HZ[1]
        inner, outer = (0.45, 1.3) if among_rhythms else (0.75, 3.0)
        flanks = (away > max(inner, self._lobe)) & (away < max(outer, 2.5 * self._lobe))
        sides = [flanks & (self.freqs < freq), flanks & (self.freqs > freq)]
        floors = [
            np.median(self.power[:, side], axis=1)
            for side in (sides if among_rhythms else [flanks])
            if side.any()
        ]
        if not floors:
            return np.zeros(len(self.power))
        return self.power[:, self.near(freq)].max(1) / (np.max(floors, 0) + 1e-30) / self._chance

    def line(self, freq: float, assumed: int = 0) -> Line | None:
        """The line at `freq`, if it has a peak. The first `assumed` harmonics need none."""
        orders = harmonics(self.sfreq, freq)
        ratios = np.array([self.peak_ratios(order * freq) for order in orders])
        present = (ratios.max(1) > 1) | (orders <= assumed)
        # Without its fundamental, a line needs more than the largest of many chances.
        telling = (ratios.max(1) > _CLEAR_HARMONIC) & (orders * freq < self.block.lowpass)
        if not (present[0] or telling[:_SEEN_HARMONICS].any()):
            return None
        # The lowest harmonic leads, because its phase fixes those of all the others.
        lead = ratios[np.argmax(present)]
        return Line(freq, orders[present], np.argsort(-lead)[:_LEADING_CHANNELS])

    def candidates(self, nominal: float) -> list[float]:
        """The centres of the peaks that a generator meant to run at `nominal` could make."""
        level = np.log(self.power + 1e-30).mean(0)
        apart = max(1, round(_SAME_LINE_HZ / self.freqs[1]))
        centres = []
        for peak in signal.find_peaks(level, distance=apart, prominence=np.log(4))[0]:
            around = slice(max(0, peak - apart + 1), peak + apart)
            centre = np.average(self.freqs[around], weights=np.exp(level[around] - level[peak]))
            if abs(centre / nominal - 1) <= STRAY_SHARE and len(harmonics(self.sfreq, centre)):
                centres.append(float(centre))
        return centres


def _pervasive(block: Block, freq: float) -> bool:
    """Whether a line is too large, steady and widespread to come from the brain."""
    (starts, size), sfreq = _starts(block, 1.0), block.timeline.sfreq
    frames = frames_at(block.data, starts[:: -(-len(starts) // 100)], size)
    power = np.abs(frame_spectra(frames, demean=False)) ** 2
    freqs, step = fft.rfftfreq(size, 1 / sfreq), sfreq / size
    away = np.abs(freqs - freq) / step
    flanks = (away > 2.5) & (away < 8)
    if not flanks.any():
        return False
    peak = power[..., away <= 1.5]
    floor = np.median(power[..., flanks], axis=(1, 2)) / np.log(2)
    eeg = np.median(power[..., (freqs >= _EEG_HZ[0]) & (freqs <= _EEG_HZ[1])].sum(2), axis=1)
    margins = np.minimum(
        peak.max(2) / (_STRAY_PROMINENCE * floor[:, None] + 1e-30),
        peak.sum(2) / (_STRAY_SIZE**2 * eeg[:, None] + 1e-30),
    )
    return bool(np.quantile(margins, 0.25) > 1)


def _driven(spectra: Spectra, freq: float) -> bool:
    """Whether a peak is a harmonic of a slower one, as a response to flicker is."""
    return any(spectra.peak_ratios(freq / order).max() > 2 for order in (2, 3, 4))


def _lines_near(spectra: Spectra, nominal: float, expected: bool) -> list[Line]:
    """The grid's own line and those of generators, around one nominal frequency."""
    block, own = spectra.block, spectra.line(nominal)
    # A stated frequency that is no grid's lies among the EEG's rhythms: nothing is sought there.
    centres = spectra.candidates(nominal) if nominal > _EEG_HZ[1] else []
    strays = [
        freq
        for freq in centres
        if abs(freq - nominal) > 0.25 and _pervasive(block, freq) and not _driven(spectra, freq)
    ]
    displaced = any(abs(freq - nominal) < _SAME_LINE_HZ for freq in strays)
    if own and (displaced or not (expected or _pervasive(block, nominal))):
        own = None
    # A generator wanders, which smears its harmonics until they show no peak.
    found = [own, *(spectra.line(round(freq, 2), _SEEN_HARMONICS) for freq in strays)]
    return [line for line in found if line is not None]


def _within_band(block: Block) -> list[float]:
    """The stated frequency, or else the grids', as far as the rate can hold them."""
    wanted = [float(block.line_freq)] if block.line_freq else list(GRIDS_HZ)
    held = [freq for freq in wanted if len(harmonics(block.timeline.sfreq, freq))]
    if not held:
        raise CannotClean(
            f"the band is too narrow: a rate of {block.timeline.sfreq:g} Hz cannot hold "
            f"{min(wanted):g} Hz hum. Clean before resampling"
        )
    return held


def _prominence(spectra: Spectra, freq: float) -> float:
    orders = harmonics(spectra.sfreq, freq)[:_SEEN_HARMONICS]
    return max(float(np.log1p(spectra.peak_ratios(order * freq)).mean()) for order in orders)


def line_frequency(block: Block) -> float:
    """The recording's stated mains frequency, or else whichever of 50 and 60 Hz is stronger."""
    wanted, spectra = _within_band(block), Spectra(block)
    return max(wanted, key=lambda freq: _prominence(spectra, freq))


def find_lines(block: Block) -> list[Line]:
    """Every line of the recording, the most prominent first."""
    wanted, spectra = _within_band(block), Spectra(block)
    grids = [freq for freq in GRIDS_HZ if len(harmonics(spectra.sfreq, freq))]
    others = [freq for freq in grids if min(abs(freq - w) for w in wanted) > _SAME_LINE_HZ]
    # A lab is on one grid, so the other's line must show in most channels.
    likeliest = max(wanted, key=lambda freq: _prominence(spectra, freq))
    expected = {f: f == likeliest or np.median(spectra.peak_ratios(f)) > 1 for f in wanted}
    lines = [line for freq in wanted for line in _lines_near(spectra, freq, bool(expected[freq]))]
    # Railway power comes on top of a grid. Under one grid, the other's frequency may be a stimulus.
    railway = max(wanted) < _EEG_HZ[1]
    further = [line for freq in others for line in _lines_near(spectra, freq, railway)]
    if lines or (railway and further):
        for line in further:
            if all(abs(line.freq - known.freq) >= _SAME_LINE_HZ for known in lines):
                lines.append(line)
        return sorted(lines, key=lambda line: -_prominence(spectra, line.freq))
    if block.lowpass < min(wanted):
        raise CannotClean(f"the band is too narrow: it ends at {block.lowpass:g} Hz, below the hum")
    stated = f"{wanted[0]:g} Hz, which info['line_freq'] names"
    where = stated if block.line_freq else "either mains frequency"
    absent = f"the spectrum has no peak at {where}"
    if further:
        raise CannotClean(
            f"{absent}, but has one at {further[0].freq:g} Hz. If that is hum, correct "
            "info['line_freq'] or set it to None"
        )
    if doubtful := [freq for nominal in grids for freq in spectra.candidates(nominal)]:
        absent += (
            f". The one at {doubtful[0]:.1f} Hz could be brain signal; if it is hum, state it in "
            "info['line_freq']"
        )
    raise NothingToRemove(absent)
