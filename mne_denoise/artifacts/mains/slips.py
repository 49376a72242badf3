"""The phase of hum in a recording that has lost samples and closed the gaps.

Each loss makes the phase jump. Where that happens several times a second, the line is too broad
for any narrow filter, but its size is as steady as ever.
"""

import numpy as np
from scipy import signal

from ...signals.timeline import Timeline
from .lines import GRIDS_HZ, STRAY_SHARE

# Distances from the line in Hz. Jumps spread its power onto the shoulders, but not the flanks.
_SHOULDER_HZ, _FLANK_HZ = (1.0, 4.0), (8.0, 20.0)
# Jumps are sought if the shoulders stand this far above the flanks, with this share of the line.
_SHOULDER_PROMINENCE, _SHOULDER_SHARE = 5.0, 0.04
# The phases that are tried, and the time in seconds to which a jump is placed.
_PHASES, _SLIP_STEP_SECONDS = 60, 0.003
# The cost of a jump, and the most that one sample can cost, in variances of the EEG near the line.
_SLIP_COST, _WORST_ERROR = 14.0, 50.0
# The share of the power near the line that a wave of steady size must then explain.
_LEAST_EXPLAINED = 0.9


def _likeliest(errors: np.ndarray) -> np.ndarray:
    """The path through (step, phase) `errors` of least cost, with `_SLIP_COST` for each jump."""
    costs, best = np.zeros(errors.shape[1], np.float32), np.zeros(len(errors), int)
    jumped = np.zeros(errors.shape, bool)
    for step, error in enumerate(errors):
        best[step] = costs.argmin()
        costs -= costs[best[step]]
        jumped[step] = costs > _SLIP_COST
        costs = np.minimum(costs, _SLIP_COST) + error
    path, phase = np.zeros(len(errors), int), int(costs.argmin())
    for step in range(len(errors) - 1, -1, -1):
        path[step] = phase
        phase = best[step] if jumped[step, phase] else phase
    return path


def _fitted(wave: np.ndarray, nominal: np.ndarray, noise: float, step: int) -> np.ndarray:
    """The phase of a `wave` of size one, which follows `nominal` between its jumps."""
    offsets, starts = np.arange(_PHASES) * (2 * np.pi / _PHASES), np.arange(0, len(wave), step)
    errors = np.empty((len(starts), _PHASES), np.float32)
    for column, offset in zip(errors.T, offsets, strict=True):
        squares = np.square(wave - np.cos(nominal + offset)) / noise
        column[:] = np.add.reduceat(np.minimum(squares, _WORST_ERROR), starts)
    return nominal + np.repeat(offsets[_likeliest(errors)], step)[: len(wave)]


def slipping_phase(trace: np.ndarray, timeline: Timeline, freq: float) -> np.ndarray | None:
    """The phase at each sample of the grid near `freq`, or None if it does not keep jumping."""
    grid, second = min(GRIDS_HZ, key=lambda grid: abs(grid - freq)), timeline.samples(1)
    visible = grid + _FLANK_HZ[0] < timeline.sfreq / 2 and timeline.lengths.max() >= 2 * second
    if abs(freq / grid - 1) > STRAY_SHARE or not visible:
        return None
    freqs, power = signal.welch(trace[: 120 * second], timeline.sfreq, nperseg=2 * second)
    distance = np.abs(freqs - freq)
    floor = np.median(power[(distance >= _FLANK_HZ[0]) & (distance <= _FLANK_HZ[1])])
    shoulder = power[(distance > _SHOULDER_HZ[0]) & (distance <= _SHOULDER_HZ[1])]
    whole = power[distance < _FLANK_HZ[0]].sum()
    # The median, since a second line nearby is no shoulder.
    level = np.median(shoulder)
    if level < _SHOULDER_PROMINENCE * floor or level * len(shoulder) < _SHOULDER_SHARE * whole:
        return None

    size = np.sqrt(2 * whole * freqs[1])
    noise = max(floor * grid, 0.01 * size**2) * timeline.sfreq / (2.4 * grid)
    nominal = 2 * np.pi * grid / timeline.sfreq * np.arange(len(trace))
    hum = np.zeros_like(trace)
    # The filter blurs each jump. The second time it acts only on what the first fit left.
    for _ in range(2):
        fast = hum + timeline.band(trace - hum, grid / 2, 1.7 * grid, 4)
        phase = _fitted(fast / size, nominal, noise / size**2, timeline.samples(_SLIP_STEP_SECONDS))
        hum = size * np.cos(phase)
    # A rhythm or a burst of muscle at this frequency has no steady size.
    band = freq - _FLANK_HZ[0], freq + _FLANK_HZ[0]
    near = timeline.band(np.stack([fast, fast - hum]), *band).var(1)
    return phase if near[1] < (1 - _LEAST_EXPLAINED) * near[0] else None
