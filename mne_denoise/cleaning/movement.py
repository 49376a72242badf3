"""Before a pulse model: remove what moves in the field, as wire loops and the pump's lines show."""

from collections.abc import Callable

import numpy as np

from ..fmri import loops, pump
from ..fmri.methods import Step
from ..recordings.instances import Instance
from ..recordings.recording import Piece, Recording
from ..screening.block import Screened
from ..signals.block import Block
from ..support.messages import listed, logger, warn
from .subtraction import subtractable

_WORKING_RATE = 250.0
_PROBED_CHANNELS = 6  # the pump shakes every lead


def _view(inst: Instance, rows: np.ndarray) -> Recording:
    return Recording(inst, rows, _WORKING_RATE, spatial=False, named=True)


def _subtract(
    inst: Instance,
    picks: np.ndarray,
    patterns: np.ndarray,
    estimate: Callable[[int, Piece, Block, Screened], np.ndarray | None],
) -> None:
    """Subtract the `estimate` for each numbered piece, in place."""
    recording = _view(inst, picks)
    waiting: list[tuple[Piece, np.ndarray, np.ndarray, float]] = []
    for number, piece in enumerate(recording.pieces()):
        block, found = recording.screened(piece)
        # Pieces overlap, so each is written only once the next has been read.
        while waiting:
            recording.subtract(*waiting.pop())
        if len(block.data) and (artifact := estimate(number, piece, block, found)) is not None:
            waiting.append((piece, *subtractable(artifact, found, patterns[:, picks]), block.unit))
    while waiting:
        recording.subtract(*waiting.pop())


def regress_loops(
    inst: Instance, picks: np.ndarray, patterns: np.ndarray, names: list[str]
) -> list[Step]:
    """Remove what the loops `names` explain of `picks`. Gives the step, if it did anything."""
    sensors = _view(inst, np.sort([inst.ch_names.index(name) for name in names]))
    used: set[str] = set()
    power = np.zeros(2)

    def estimate(_: int, piece: Piece, block: Block, found: Screened) -> np.ndarray | None:
        shown, live = sensors.screened(piece)
        if not len(shown.data):
            return None
        used.update(inst.ch_names[row] for row in sensors.picks[live.layout.rows])
        # Movements are what is to be fitted, so only the user's marks and the gaps are left out.
        trusted = np.ones(block.timeline.n_times, bool)
        for kind, row, spans in (*found.findings, *live.findings):
            for start, stop in spans if kind in ("bad", "missing") and row is None else ():
                trusted[start:stop] = False
        artifact = loops.induced(block.data, shown.data, block.timeline, trusted)
        fast = block.timeline.band(np.stack([block.data, block.data - artifact])[:, ::4], 1, None)
        power[:] += np.square(fast, dtype=float).sum((1, 2)) * block.unit**2
        return artifact

    _subtract(inst, picks, patterns, estimate)
    if dead := [name for name in names if name not in used]:
        warn(f"The wire loops {listed(dead)} are flat or hold no signal, and were not used.")
    if not used:
        return []
    step = loops.step([n for n in names if n in used], 10 * np.log10(power[0] / power[1]))
    logger.info(step["method"])
    return [step]


def remove_pump(inst: Instance, picks: np.ndarray, patterns: np.ndarray) -> list[Step]:
    """Remove the helium pump's lines from `picks`. Gives the step, if there were any."""
    # By name, so that the order of the channels does not matter.
    ordered = np.array(sorted(picks, key=inst.ch_names.__getitem__))
    probe = _view(inst, np.sort(ordered[:: -(-len(picks) // _PROBED_CHANNELS)]))
    blocks = (probe.screened(piece)[0] for piece in _view(inst, picks).pieces())
    pumps = [pump.find_pump(b.data, b.timeline) if len(b.data) else None for b in blocks]
    if not any(pumps):
        return []

    def estimate(number: int, _: Piece, block: Block, __: Screened) -> np.ndarray | None:
        own = pumps[number]
        return pump.vibration(block.data, block.timeline, own) if own else None

    _subtract(inst, picks, patterns, estimate)
    clearest = max(filter(None, pumps), key=lambda own: len(own.orders))
    step = clearest.step()
    logger.info(step["method"])
    return [step]
