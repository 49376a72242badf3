"""Known brain-like signal, made to suit one recording."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

from ..signals.head import Head, spread
from ..signals.montage import Montage
from ..signals.timeline import Timeline

# Hz. The scanner chain keeps nothing faster.
LOWEST, HIGHEST = 1.0, 70.0
# Below that, the tracer goes on level to this frequency in Hz, as a slow evoked response does.
_SLOWEST = 0.1
# The tracer's power over that of the EEG's 1/f background: small enough to leave a cleaner's
# decisions much as they were, and large enough to measure.
_POWER_SHARE = 0.5
# A frequency this far below the slow EEG, after allowing for 1/f, has been filtered out.
_FILTERED_OUT = 1e-4
# Cortical dipoles, between these distances from the centre in head radii.
_SOURCES, _DEPTHS = 48, (0.6, 0.8)
# Each source waxes and wanes over this time, by this SD of its log amplitude, so that a few
# stand out at any moment.
_BURST_SECONDS, _BURST_SPREAD = 0.5, 0.9
# Not the head that the guards assume, which would flatter them.
_HEAD = Head(inner=0.85, outer=0.93, conductivity=1 / 20)
# A spatial dimension with this share of the median one's variance is taken to be half empty.
_EMPTY_DIMENSION = 1e-3


@dataclass(frozen=True)
class Tracer:
    """`patterns @ waves` on the scalp, with the power `density` at `freqs`."""

    patterns: np.ndarray
    waves: np.ndarray
    freqs: np.ndarray
    density: np.ndarray


def _typical_spectrum(eeg: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """The median over channels and seconds, which artifacts hardly move."""
    size, spectra = min(timeline.samples(1), int(timeline.lengths.max())), []
    for row in eeg:
        seconds = [
            signal.spectrogram(stack, timeline.sfreq, "hann", size, 0, detrend="linear")[2]
            for _, stack in timeline.stacks(row)
            if stack.shape[-1] >= size
        ]
        power = np.hstack([np.hstack(list(part)) for part in seconds])
        if (recorded := power.sum(0) > 1e-10 * power.sum(0).mean()).any():
            # The median of a periodogram is ln 2 of its mean.
            spectra.append(np.median(power[:, recorded], axis=1) / np.log(2))
    if not spectra:
        raise ValueError("Every channel is flat, so there is nothing to audit. Check picks.")
    return fft.rfftfreq(size, 1 / timeline.sfreq), np.median(spectra, axis=0)


def _density(
    eeg: np.ndarray, timeline: Timeline, band: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """A 1/f spectrum that stays under the recording's own, at the frequencies that it holds."""
    freqs = np.arange(LOWEST, HIGHEST, 0.5) + 0.25
    level = freqs * np.interp(freqs, *_typical_spectrum(eeg, timeline))
    held = (freqs > band[0]) & (freqs < min(band[1], 0.4 * timeline.sfreq))
    held &= level > _FILTERED_OUT * np.median(level[freqs < 13])
    if not held.any():
        raise ValueError(
            f"The recording holds nothing at {LOWEST:g}-{HIGHEST:g} Hz, where the audit measures. "
            "Audit it before filtering."
        )
    # Rhythms and artifacts stand above the background, and gamma may be all muscle.
    background = np.quantile(level[held][: np.sum(freqs < 25)], 0.2)
    return freqs, held * _POWER_SHARE * np.minimum(level, background) / freqs


def _placed(montage: Montage, covariance: np.ndarray) -> Montage:
    """With a place for every channel. Unknown ones that move together are put side by side."""
    known = np.isfinite(montage.places[:, 0])
    guessed = spread(len(known))
    if known.mean() < 0.5 and len(known) > 4:
        centre = np.eye(len(known)) - 1 / len(known)
        centred = centre @ covariance @ centre
        sizes = np.sqrt(np.maximum(np.diag(centred), 1e-12 * centred.max()))
        variances, axes = np.linalg.eigh(centred / np.outer(sizes, sizes))
        flat = axes[:, -2:] * np.sqrt(np.abs(variances[-2:]))
        # Half of them lie in the upper half of the cap.
        polar = np.arccos(1 - (np.linalg.norm(flat, axis=1).argsort().argsort() + 0.5) / len(flat))
        azimuth = np.arctan2(*flat.T)
        ring = np.sin(polar)
        guessed = np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)])
    places = np.where(known[:, None], montage.places, guessed)
    return replace(montage, places=places, is_csd=np.zeros(len(known), bool))


def _within_span(patterns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Leave out what an average reference, a projector or a flat channel cannot show."""
    variances, axes = np.linalg.eigh(covariance)
    usual = np.median(variances[variances > 1e-12 * variances[-1]])
    weights = np.square(variances) / (np.square(variances) + (_EMPTY_DIMENSION * usual) ** 2)
    return (axes * weights) @ axes.T @ patterns


def make_tracer(
    eeg: np.ndarray,
    timeline: Timeline,
    montage: Montage,
    band: tuple[float, float],
    rng: np.random.Generator,
) -> Tracer:
    """Dipoles all over the cortex, each with its own bursts of 1/f activity.

    `montage` has the rows of `eeg`, and then any other electrodes that the brain reaches.
    """
    freqs, density = _density(eeg, timeline, band)
    rhythms = timeline.band(eeg, 4, 20)
    covariance = rhythms @ rhythms.T
    outward = spread(_SOURCES) + 0.1 * rng.standard_normal((_SOURCES, 3))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    sources = outward * rng.uniform(*_DEPTHS, (_SOURCES, 1))
    moments = outward + 0.6 * rng.standard_normal((_SOURCES, 3))
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    rows = np.arange(len(montage.places))
    scalp, others = (
        _placed(montage.pick(rows[: len(eeg)]), covariance),
        montage.pick(rows[len(eeg) :]),
    )
    gains = [
        np.einsum("csx,sx->cs", _HEAD.lead_field(m, sources), moments) for m in (scalp, others)
    ]
    patterns = np.vstack([_within_span(gains[0], covariance), gains[1]])
    patterns /= np.median(np.linalg.norm(patterns[: len(eeg)], axis=1)[eeg.any(1)])

    length, waves = fft.next_fast_len(timeline.n_times, real=True), []
    axis = fft.rfftfreq(length, 1 / timeline.sfreq)
    shape = np.interp(axis, freqs, np.sqrt(density), right=0) * (axis > max(band[0], _SLOWEST))
    width = _BURST_SECONDS * timeline.sfreq
    for _ in range(_SOURCES):
        slow, fast = rng.standard_normal((2, length))
        slow = ndimage.uniform_filter1d(ndimage.uniform_filter1d(slow, int(width)), int(width))
        bursts = fast * np.exp(_BURST_SPREAD * np.clip(slow / slow.std(), -2.5, 2.5))
        wave = fft.irfft(fft.rfft(bursts / bursts.std()) * shape, length)[: timeline.n_times]
        waves.append(wave * np.sqrt(timeline.sfreq / 2))
    return Tracer(patterns, np.array(waves), freqs, density)
