"""Steady tones, such as those of an impedance test or of tACS.

A guard would take a tone for its own artifact, or measure all else against it. So it is shown the
recording without the tone, which stays in the result. What tells a tone from a rhythm, be it alpha
or a seizure, is that only a clock keeps its phase for many seconds.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from ..signals.frames import even_starts, frame_spectra, frame_starts, frames_at, lobe_offset
from ..signals.gaps import usual_step
from ..signals.spans import mask_of
from ..signals.timeline import Timeline

_FRAME_SECONDS, _SHORTEST_SECONDS = 4.0, 0.5
# Tones are sought in this many sums of channels, to save time.
_SUMS = 4
# A tone has this many times the power of every bin from 3 to 9 away. In a full frame that reaches
# 2.25 Hz, and so the next harmonic of a heartbeat or of periodic discharges.
_PROMINENCE, _NEAREST, _FURTHEST = 10.0, 3, 9
# Its RMS is at least this share of the median change over 0.1 s. Less disturbs no guard.
_LEAST_SIZE, _CHANGE_SECONDS = 0.2, 0.107
# Over this many frames (12 s), its turn from one to the next changes by under so many radians.
# That is a frequency which holds to 0.008 Hz.
_STEADY_FRAMES, _STEADY_RADIANS = 5, 0.1
# Epochs have no common phase. There, a tone is in this share of the frames, and faster than alpha.
_ALWAYS, _ABOVE_HZ = 0.9, 14.0
# A tone of this many times the EEG is followed in frames of this length, or of so many cycles,
# since even its ramps outweigh the EEG. A weaker one takes less EEG with it in a full frame.
_HUGE, _QUICK_SECONDS, _QUICK_CYCLES = 20.0, 1.0, 6


@dataclass(frozen=True)
class Tone:
    """A frequency in Hz, the times at which it sounds, and the samples over which it is fitted."""

    freq: float
    present: np.ndarray
    window: int


def _sums(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Weighted unevenly, so that neither an average reference nor a smooth field cancels."""
    weights = np.zeros((min(_SUMS, len(rows)), len(data)), data.dtype)
    order = np.arange(len(rows))
    weights[order % _SUMS, rows] = np.cos(order**2)
    return weights @ data


def _peaks(power: np.ndarray) -> np.ndarray:
    """Which bins of (frame, frequency) stand out. The lowest have only the flank above them."""
    width = _FURTHEST - _NEAREST + 1
    highest = ndimage.maximum_filter1d(np.pad(power, ((0, 0), (_FURTHEST, _FURTHEST))), width)
    below, above = (highest[:, i + width // 2 :] for i in (0, _FURTHEST + _NEAREST))
    count = power.shape[1]
    peaks = power > _PROMINENCE * np.maximum(below[:, :count], above[:, :count])
    peaks[:, :_NEAREST] = peaks[:, -_NEAREST:] = False
    return peaks


def _keeps_phase(amplitudes: np.ndarray, following: np.ndarray) -> bool:
    """Whether (sum, frame) amplitudes turn evenly over some frames that are `following`."""
    turns = (amplitudes[:, 1:] * amplitudes[:, :-1].conj()).sum(0)
    even = np.abs(np.angle(turns[1:] * turns[:-1].conj())) < _STEADY_RADIANS
    even &= following[1:] & following[:-1]
    return bool(len(even) and ndimage.binary_erosion(even, np.ones(_STEADY_FRAMES - 2)).any())


def find_tones(data: np.ndarray, rows: np.ndarray, timeline: Timeline) -> list[Tone]:
    """The tones in the finite `rows` of `data`."""
    size = min(timeline.samples(_FRAME_SECONDS), int(np.median(timeline.lengths)))
    if not len(rows) or size < max(timeline.samples(_SHORTEST_SECONDS), 4 * _FURTHEST):
        return []
    starts, sums = even_starts(timeline, size), _sums(data, rows)
    # In RMS amplitude: a Hann window adds up to half its size.
    spectra = frame_spectra(frames_at(sums, starts, size)) * (2 * 2**0.5 / size)
    power = (np.square(spectra.real) + np.square(spectra.imag)).mean(0)
    lag = timeline.samples(_CHANGE_SECONDS)
    eeg = np.median([usual_step(trace, lag) for trace in sums]) ** 2
    peaks = _peaks(power) & (power > _LEAST_SIZE**2 * eeg)
    strength, tones = (power * peaks).sum(0), []
    for peak in signal.find_peaks(strength, distance=_NEAREST)[0]:
        on = peaks[:, peak - 1 : peak + 2].any(1)
        following = on[1:] & on[:-1] & (np.diff(starts) == size // 2)
        freq = (peak + lobe_offset(power[on, peak - 1 : peak + 2].sum(0))) * timeline.sfreq / size
        always = on.mean() >= _ALWAYS and len(on) >= _STEADY_FRAMES and freq > _ABOVE_HZ
        if not (always or _keeps_phase(spectra[..., peak], following)):
            continue
        present = mask_of(starts[on, None] + [-(size // 2), 3 * size // 2], timeline.n_times)
        # The floor is the EEG alone, whatever share of the time the tone takes.
        rest = np.median(power.sum(1) - power[:, peak - 2 : peak + 3].sum(1))
        quick = timeline.samples(max(_QUICK_SECONDS, _QUICK_CYCLES / freq))
        huge = np.median(power[on, peak]) > _HUGE**2 * min(eeg, rest)
        tones.append(Tone(float(freq), present, min(quick, size) if huge else size))
    return tones


@lru_cache(maxsize=16)
def _fit(size: int, radians: float) -> tuple[np.ndarray, np.ndarray]:
    """Waves of a steady and of a changing size, and what fits them to a frame beside its trend."""
    ramp, angles = np.linspace(-1, 1, size), radians * np.arange(size)
    waves = np.array([f(angles) * ramp**k for k in (0, 1) for f in (np.cos, np.sin)])
    taper = np.hanning(size + 2)[1:-1] ** 0.5
    fit = np.linalg.pinv(np.vstack([waves, ramp**0, ramp]) * taper)[:, :4] * taper[:, None]
    return waves.astype(np.float32), fit.astype(np.float32)


def remove_tone(data: np.ndarray, timeline: Timeline, tone: Tone) -> np.ndarray:
    """Subtract a tone in place. Gives the times at which it changes too fast to be followed."""
    fitted, total = np.zeros_like(data), np.zeros(timeline.n_times, data.dtype)
    measures = []
    for first, length in zip(timeline.edges, timeline.lengths, strict=False):
        size = min(tone.window, int(length))
        if size < _NEAREST * timeline.sfreq / tone.freq:
            continue
        waves, fit = _fit(size, 2 * np.pi * tone.freq / timeline.sfreq)
        taper = np.hanning(size + 2)[1:-1].astype(data.dtype)
        for start in first + frame_starts(Timeline.of(timeline.sfreq, [length]), size):
            frame = slice(start, start + size)
            total[frame] += taper
            if tone.present[start + size // 2]:
                sizes = data[:, frame] @ fit
                wave = sizes @ waves
                fitted[:, frame] += wave * taper
                rest = (data[:, frame] - wave).var(1).mean()
                measures.append((start, start + size, np.square(sizes[:, 2:]).mean(), rest))
    data -= fitted / np.maximum(total, 1e-30)
    usual = np.median([rest for *_, rest in measures]) if measures else 0
    return mask_of(((a, b) for a, b, change, _ in measures if change > usual), timeline.n_times)
