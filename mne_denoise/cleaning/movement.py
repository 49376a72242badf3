"""Before a pulse model: remove what moves in the field, as wire loops and the pump's lines show."""

import numpy as np

from ..fmri import loops, pump
from ..fmri.methods import Step
from ..recordings.instances import Instance
from ..recordings.recording import Recording
from ..signals.rows import some_rows
from ..support.messages import listed, logger, warn
from .analysis import Analysis, analyses

_RATE = 250.0
_PROBED_CHANNELS = 6  # the pump shakes every lead


def _recording(inst: Instance, rows: np.ndarray) -> Recording:
    return Recording(inst, rows, [_RATE], named=True)


def regress_loops(
    inst: Instance, picks: np.ndarray, patterns: np.ndarray, names: list[str]
) -> list[Step]:
    """Remove what the loops `names` explain of `picks`. Gives the step, if it did anything."""
    sensors = _recording(inst, np.sort([inst.ch_names.index(name) for name in names]))
    used: set[str] = set()
    power = np.zeros(2)
    for analysis in analyses(_recording(inst, picks).without_junk()[0], patterns):
        view, shown = analysis.view(_RATE), Analysis(sensors, analysis.piece).view(_RATE)
        block = view.block
        if not (len(block.data) and len(shown.picks)):
            continue
        used.update(inst.ch_names[row] for row in shown.picks)
        # Movements are what is to be fitted, so only the user's marks and the gaps are left out.
        trusted = ~(view.found.times_of("bad", "missing") | shown.found.times_of("bad", "missing"))
        artifact = loops.induced(block.data, shown.block.data, block.timeline, trusted)
        fast = block.timeline.band(np.stack([block.data, block.data - artifact])[:, ::4], 1, None)
        power[:] += np.square(fast, dtype=float).sum((1, 2)) * block.unit**2
        analysis.subtract(view, artifact)
    if dead := [name for name in names if name not in used]:
        warn(f"The wire loops {listed(dead)} are flat or hold no signal, and were not used.")
    if not used:
        return []
    step = loops.step([n for n in names if n in used], 10 * np.log10(power[0] / power[1]))
    logger.info(step["method"])
    return [step]


def remove_pump(inst: Instance, picks: np.ndarray, patterns: np.ndarray) -> list[Step]:
    """Remove the helium pump's lines from `picks`. Gives the step, if there were any."""
    recording = _recording(inst, picks).without_junk()[0]
    probe = _recording(inst, some_rows(recording.picks, _PROBED_CHANNELS))
    blocks = (Analysis(probe, piece).view(_RATE).block for piece in recording.pieces())
    pumps = [pump.find_pump(b.data, b.timeline) if len(b.data) else None for b in blocks]
    if not any(pumps):
        return []
    for number, analysis in enumerate(analyses(recording, patterns)):
        if (own := pumps[number]) and len((view := analysis.view(_RATE)).picks):
            analysis.subtract(view, pump.vibration(view.block.data, view.block.timeline, own))
    clearest = max(filter(None, pumps), key=lambda own: len(own.orders))
    step = clearest.step()
    logger.info(step["method"])
    return [step]
