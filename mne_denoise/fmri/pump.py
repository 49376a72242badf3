"""The vibration of the scanner's helium pump.

The pump strikes once or twice a second, and the magnet rings at some harmonics of that rate. So
its lines are far closer together than a steady-state response's. They are also uneven in size,
whereas a response to each of a train of stimuli gives a smooth comb.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..signals.frames import even_starts, frame_spectra, frames_at, lobe_offset
from ..signals.regression import slowly_fitted
from ..signals.timeline import Timeline
from .methods import Step

_FRAME_SECONDS, _FEWEST_FRAMES = 8.0, 3
_STROKES_HZ = (0.8, 3.5)
# Lines go from the first frequency up. They count as evidence from the second, above most rhythms.
_LOWEST_HZ, _TELLING_HZ = 14.0, 20.0
# A line has this many times the median power within a hertz of it, and is this near its harmonic.
_PROMINENCE, _NEAR_HZ = 3.0, 0.05
_EMPTY = 1e-3  # of the power in the octave above the lowest line
# A pump has this many pairs of neighbouring lines, whose powers usually differ by this factor.
_FEWEST_PAIRS, _UNEVEN = 3, 2.0
_MAINS_HZ = np.array([50.0, 60.0])
# The pump's phase is followed over the first time, and each line's size over the second.
_PHASE_SECONDS, _SIZE_SECONDS = 2.0, 16.0


@dataclass(frozen=True)
class Pump:
    """Its strokes a second, and the harmonics of that which stand out, the clearest first."""

    stroke_hz: float
    orders: np.ndarray

    def step(self) -> Step:
        lines = np.round(self.orders * self.stroke_hz, 2).tolist()
        settings = {"stroke_hz": round(self.stroke_hz, 3), "lines_hz": sorted(lines)}
        method = (
            f"The helium pump's {len(lines)} lines at {min(lines):.1f}-{max(lines):.1f} Hz were "
            f"subtracted: harmonics of {self.stroke_hz:.2f} Hz, the clearest at {lines[0]:.1f} Hz."
        )
        return {"step": "pump", "settings": settings, "method": method, "references": []}


def _lines(x: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Rows of frequency, prominence and power, the most prominent first."""
    size, sfreq = timeline.samples(_FRAME_SECONDS), timeline.sfreq
    if len(starts := even_starts(timeline, size)) < _FEWEST_FRAMES:
        return np.empty((0, 3))
    power = np.abs(frame_spectra(frames_at(x, starts, size))) ** 2
    lowest = round(_LOWEST_HZ * _FRAME_SECONDS)
    # Each frame of each channel counts alike, however loud.
    power = np.mean(power / (np.median(power[..., lowest:], 2, keepdims=True) + 1e-30), (0, 1))
    floor = ndimage.median_filter(power, 2 * round(_FRAME_SECONDS) + 1) + 1e-30
    # Where a low-pass has emptied the band, the least leakage would stand out.
    floor += _EMPTY * np.median(power[lowest : 2 * lowest])
    peaks = signal.find_peaks(power / floor, _PROMINENCE)[0]
    peaks = peaks[peaks >= lowest]
    freqs = (peaks + lobe_offset(power[peaks + np.c_[-1:2]])) * sfreq / size
    lines = np.column_stack([freqs, (power / floor)[peaks], power[peaks]])
    return lines[np.argsort(-lines[:, 1])]


def find_pump(x: np.ndarray, timeline: Timeline) -> Pump | None:
    """The pump in finite (channel, time) data, if there is one."""
    lines = _lines(x, timeline)
    # Hum may fall on a harmonic, but does not keep the pump's phase.
    hum = np.abs(lines[:, :1] - _MAINS_HZ).min(1) < 0.2
    freqs, _, power = lines[np.argsort(hum, kind="stable")].T
    # Among many lines, some fall on the next harmonic by chance.
    chance = 2 * _NEAR_HZ * len(freqs) / (freqs.max(initial=_TELLING_HZ) - _LOWEST_HZ)
    best, most = None, _FEWEST_PAIRS - 0.5
    for anchor in freqs[:4]:
        for order in range(int(anchor / _STROKES_HZ[1]) + 1, int(anchor / _STROKES_HZ[0]) + 1):
            stroke = anchor / order
            orders = np.round(freqs / stroke).astype(int)
            own = np.abs(freqs - orders * stroke) < _NEAR_HZ
            telling = np.flatnonzero(own & (freqs > _TELLING_HZ))
            lower, upper = np.nonzero(orders[telling, None] + 1 == orders[telling])
            steps = np.abs(np.log(power[telling[upper]] / power[telling[lower]]))
            pairs = len(steps) - chance * len(telling)
            if pairs > most and np.median(steps) > np.log(_UNEVEN):
                best, most = Pump(float(stroke), orders[own]), pairs
    return best


def vibration(x: np.ndarray, timeline: Timeline, pump: Pump) -> np.ndarray:
    """The pump's lines in (channel, time) data, locked to the phase of the clearest line."""
    # The phase must not follow a large, slow rhythm, or the lines would take that too.
    x, estimate = timeline.band(x, pump.orders.min() * pump.stroke_hz / 2, None), np.zeros_like(x)
    for index in np.flatnonzero(timeline.lengths >= timeline.samples(_FRAME_SECONDS)):
        part = slice(*timeline.edges[index : index + 2])
        own = Timeline.of(timeline.sfreq, [timeline.lengths[index]])
        turns = 2 * np.pi * pump.stroke_hz * np.arange(own.n_times) / own.sfreq
        line = own.smooth(x[:, part] * np.exp(-1j * pump.orders[0] * turns), _PHASE_SECONDS)
        coarse = line[:, :: own.samples(0.5)]
        pattern = np.linalg.svd(coarse / (np.abs(coarse).sum(0) + 1e-30), False)[0][:, 0]
        turns += np.unwrap(np.angle(pattern.conj() @ line)) / pump.orders[0]
        angles = np.outer(pump.orders, turns)
        waves = np.vstack([np.cos(angles), np.sin(angles)])
        estimate[:, part] = slowly_fitted(x[:, part], waves, own.samples(_SIZE_SECONDS))
    return estimate
