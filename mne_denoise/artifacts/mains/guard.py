"""The mains guard.

The spectrum shows the lines. For each, the network's estimate on the strongest channels says
whether it is hum, and gives its drifting phase. Against that phase each harmonic is a slow signal
in every channel, which is lowered to the level of the spectrum around it and no further. Where the
network estimates that slow signal, this is the bound on its estimate.
"""

import numpy as np

from ...signals.block import Block
from ...signals.spatial import principal
from ...signals.timeline import Timeline
from ..guard import Estimator, NothingToRemove, Removal, State
from .gaps import continued
from .lines import Line, find_lines, harmonics, line_frequency
from .lowering import Carrier, harmonic
from .slips import slipping_phase
from .switches import split_at_switches

# How far from a harmonic hum is removed: 2 Hz, and less for railway power, which lies in the beta
# band.
_BANDWIDTH_HZ, _BANDWIDTH_SHARE = 2.0, 0.04
# The log gives the fall in power this near to the line.
_PEAK_HZ = 0.25
# The share of a peak that the network must call hum.
_LEAST_CONFIRMED = 0.1
# Under this share of its largest size, hum has paused and the phase would follow the EEG.
_PAUSE = 0.05

__all__ = ["calibrate", "estimate", "line_frequency", "run"]


def _state_of(lines: list[Line]) -> State:
    return {
        "lines": np.array([line.freq for line in lines]),
        "harmonics": np.array([(i, k) for i, line in enumerate(lines) for k in line.orders]),
        "strongest": np.array([line.strongest for line in lines]),
    }


def lines_of(state: State) -> list[Line]:
    """The lines of a calibration."""
    owners, orders = state["harmonics"].T
    return [
        Line(float(freq), orders[owners == index], state["strongest"][index])
        for index, freq in enumerate(state["lines"])
    ]


def _bandwidth(line: Line) -> float:
    return min(_BANDWIDTH_HZ, _BANDWIDTH_SHARE * line.freq)


def _nominal(timeline: Timeline, line: Line) -> np.ndarray:
    return 2 * np.pi * line.freq / timeline.sfreq * np.arange(timeline.n_times)


def _phasors(x: np.ndarray, timeline: Timeline, line: Line) -> np.ndarray:
    """The lowest harmonic in each row, as a complex amplitude against its nominal phase."""
    slow = x * np.exp(-1j * line.orders[0] * _nominal(timeline, line))
    return timeline.smooth(timeline.band(slow, None, 1.5 * _bandwidth(line)), 1 / _bandwidth(line))


def _network_hum(
    x: np.ndarray, timeline: Timeline, network: Estimator, line: Line
) -> np.ndarray | None:
    """The network's estimate on a sum of the strongest rows, or None if it finds no hum there."""
    phasors = _phasors(x[line.strongest], timeline, line)
    axis = principal((phasors @ phasors.conj().T).real, 1).astype(np.float32)
    confirmed = network(axis @ x[line.strongest], timeline, line_freq=line.freq)
    called, given = _phasors(confirmed, timeline, line), axis @ phasors
    return (
        confirmed
        if np.vdot(given, called).real > _LEAST_CONFIRMED * np.vdot(given, given).real
        else None
    )


def _unconfirmed(lines: list[Line]) -> NothingToRemove:
    peaks = " or ".join(f"{line.orders[0] * line.freq:g}" for line in lines)
    return NothingToRemove(f"the network does not take the peak at {peaks} Hz for hum")


def _phase(confirmed: np.ndarray, timeline: Timeline, line: Line) -> np.ndarray:
    """The phase of the fundamental at each sample."""
    (phasor,), pace = _phasors(confirmed, timeline, line), _BANDWIDTH_HZ / _bandwidth(line)
    # Following a phase that is mostly noise would smear the hum, so weak hum is smoothed more. The
    # noise is read from the size, which a frequency that is off leaves steady.
    size = np.abs(phasor)
    unrest = np.median(np.abs(size - timeline.smooth(size, pace))) / (np.median(size) + 1e-30)
    smoothed = timeline.smooth(phasor, pace * float(np.clip(100 * unrest, 0.5, 3)))
    turns = np.angle(smoothed[1:] * smoothed[:-1].conj())
    turns *= np.abs(smoothed[1:]) > _PAUSE * np.abs(smoothed).max()
    return _nominal(timeline, line) + np.concatenate([[0], np.cumsum(turns)]) / line.orders[0]


def _hum(
    x: np.ndarray, timeline: Timeline, network: Estimator, line: Line, strength: float
) -> np.ndarray | None:
    """All the harmonics of one line, or None if the network takes it for no hum."""
    if (confirmed := _network_hum(x, timeline, network, line)) is None:
        return None
    steady, phase = timeline, slipping_phase(x[line.strongest[0]], timeline, line.freq)
    if phase is None:
        lead = Carrier(timeline, line.orders[0] * _nominal(timeline, line), _bandwidth(line))
        steady = split_at_switches(x, lead)
    if phase is not None or len(steady.edges) > len(timeline.edges):
        # Offsets and slow waves would leak in at each jump.
        x = timeline.band(x, line.freq / 4, None, 4)
    if phase is None:
        phase = _phase(confirmed, steady, line)
    rest = x.copy()
    for order in np.intersect1d(line.orders, harmonics(timeline.sfreq, line.freq)):
        carrier = Carrier(steady, order * phase, _bandwidth(line))
        rest -= harmonic(rest, carrier, strength, network, line.freq)
    return np.subtract(x, rest, out=rest)


def _removal(block: Block, network: Estimator, lines: list[Line], strength: float) -> Removal:
    timeline, hums, patterns, found = block.timeline, list[np.ndarray](), {}, []
    x = continued(block, [order * line.freq for line in lines for order in line.orders])
    for line in lines:
        if (hum := _hum(x - sum(hums) if hums else x, timeline, network, line, strength)) is None:
            continue
        hums.append(hum)
        patterns[f"{line.freq:g} Hz"] = (
            np.sqrt(np.einsum("ij,ij->i", hum, hum) / hum.shape[1]) * block.unit
        )
        found.append(line)
    if not found:
        raise _unconfirmed(lines)
    peaks_hz = {round(float(k * line.freq), 2) for line in found for k in line.orders}
    peak = float(found[0].orders[0] * found[0].freq)
    facts = {
        "lines_hz": [line.freq for line in found],
        "harmonics_hz": sorted(freq for freq in peaks_hz if freq < timeline.sfreq / 2),
    }
    return Removal(
        sum(hums[1:], hums[0]),
        patterns=patterns,
        facts=facts,
        band=(peak - _PEAK_HZ, peak + _PEAK_HZ),
    )


def calibrate(block: Block, network: Estimator) -> State:
    lines = find_lines(block)
    confirmed = [
        x for x in lines if _network_hum(block.data, block.timeline, network, x) is not None
    ]
    if not confirmed:
        raise _unconfirmed(lines)
    return _state_of(confirmed)


def estimate(block: Block, network: Estimator, state: State, strength: float) -> Removal:
    return _removal(block, network, lines_of(state), strength)


def run(block: Block, network: Estimator, strength: float) -> Removal:
    return _removal(block, network, find_lines(block), strength)
