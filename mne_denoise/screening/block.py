"""From rows with known faults to the rows that a guard may see."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..signals.gaps import change_covariance, predict_missing
from ..signals.spans import bridge, mask_of, spans
from ..signals.timeline import Timeline
from .channels import MOSTLY, screen
from .common import common_mode
from .overload import overload_gain, turned_down
from .samples import Faults
from .steps import cap_steps, level
from .tones import find_tones, remove_tone

# A pulse in this share of the channels has reached the rest too.
WIDESPREAD = 0.25
# Samples are usable while no more than this share of the channels is interpolated.
_MOST_LOST = 0.5
# Many references bring a little common signal. The log names it once this share of it is hidden.
_NOTABLE_COMMON = 0.75


class Finding(NamedTuple):
    """What was set aside: in which row (None for all), and when, as rows of (start, stop)."""

    kind: str
    row: int | None
    spans: np.ndarray


@dataclass(frozen=True)
class Layout:
    """The rows that a guard sees, the row that stands for each bridged one, and how they covary.

    `common` weighs the rows to give the common-mode signal that is kept from the guard.
    `misplaced` says that the data contradict the electrodes' positions.
    """

    rows: np.ndarray
    bridged: dict[int, int] = field(default_factory=dict)
    covariance: np.ndarray | None = None
    common: np.ndarray | None = None
    misplaced: bool = False


@dataclass(frozen=True)
class Screened:
    """The rows of `layout`, with their faulty samples interpolated.

    `absent` marks the rows that are interpolated throughout. `cut_off` is what clipping took.
    `recorded` is `data` with its loose and clipped samples as they were. Both lack the `tones`.
    """

    data: np.ndarray
    layout: Layout
    usable: np.ndarray
    interpolated: np.ndarray | None
    absent: np.ndarray
    cut_off: np.ndarray | None
    findings: list[Finding]
    recorded: np.ndarray
    tones: list[float]
    #: How far each time was turned down for the guard, or None if none was.
    gain: np.ndarray | None = None

    def times_of(self, *kinds: str) -> np.ndarray:
        """The mask of the times at which all rows have a finding of these kinds."""
        found = (f.spans for f in self.findings if f.kind in kinds and f.row is None)
        return mask_of(chain(*found), len(self.usable))


def _findings(kind: str, mask: np.ndarray, rows: np.ndarray) -> list[Finding]:
    """A finding for the times at which all `rows` are marked, and one for each row's others."""
    touched = rows[np.asarray(mask.any(1))[rows]]
    if not len(touched):
        return []
    everywhere = mask[rows].all(0) & (len(rows) > 1)
    found = [Finding(kind, int(row), spans(mask[row] & ~everywhere)) for row in touched]
    return [f for f in (Finding(kind, None, spans(everywhere)), *found) if len(f.spans)]


def _fill(
    data: np.ndarray,
    timeline: Timeline,
    usable: np.ndarray,
    lost: np.ndarray,
    clipped: np.ndarray,
    fitted: np.ndarray | None,
) -> np.ndarray | None:
    """Predict the `lost` samples in place, and give what clipping cut off."""
    rails = data[clipped]

    def predict(covariance: np.ndarray | None) -> None:
        predict_missing(data, lost, timeline, covariance)
        # The true value lay beyond the rail.
        data[clipped] = np.where((data[clipped] - rails) * rails > 0, data[clipped], rails)

    predict(change_covariance(data, timeline, usable, lost) if fitted is None else fitted)
    if not len(rails):
        return None
    if fitted is None:
        # The first covariance lacked the peaks, which are just what is to be predicted.
        predict(change_covariance(data, timeline, usable, lost & ~clipped))
    cut_off = np.zeros_like(data)
    cut_off[clipped] = data[clipped] - rails
    return cut_off


def _spread(data: np.ndarray, live: np.ndarray, timeline: Timeline, faults: Faults) -> None:
    """Extend widespread pulses and steps to all rows, in place."""
    pulses, steps = np.zeros((2, timeline.n_times), bool)
    if len(live) and (faults.stimulus.any() or faults.steps.any()):
        steps = faults.steps[live].mean(0) >= WIDESPREAD
        pulses = (faults.stimulus[live].mean(0) >= WIDESPREAD) & ~steps
    if (steps := steps | cap_steps(data, live, timeline)).any():
        level(data, timeline, steps)
        faults.steps[:, steps], faults.stimulus[:, steps] = True, False
    if pulses.any():
        faults.stimulus[:, pulses] = True
        bridge(data, np.broadcast_to(pulses, data.shape), timeline.edges)


def screen_block(
    data: np.ndarray,
    timeline: Timeline,
    faults: Faults,
    marked: np.ndarray,
    own_marks: dict[int, np.ndarray],
    spatial: bool,
    repairs: bool,
    fitted: Layout | None,
    not_eeg: dict[int, str],
) -> Screened:
    """Screen repaired rows, in place. The user called the times `marked` bad, and the `own_marks`.

    A guard that is not `spatial` works on each channel by itself, so it gets every live electrode.
    With the layout of a calibration, its rows are given whatever their state. `not_eeg` says
    what some rows hold instead. A guard that `repairs` electrodes is shown the flat and loose
    ones as they are.
    """
    empty = ~data.any(1)
    if repairs and empty.mean() < _MOST_LOST:
        empty &= faults.missing.all(1)
    left_out = dict.fromkeys(np.flatnonzero(empty).tolist(), "flat")
    left_out |= dict.fromkeys(np.flatnonzero(faults.markers).tolist(), "marker") | not_eeg
    if spatial and faults.missing.any():
        recorded = ~np.delete(faults.missing, list(left_out), axis=0).all(0)
        gone = np.count_nonzero(faults.missing & recorded, axis=1) > MOSTLY * recorded.sum()
        left_out = dict.fromkeys(np.flatnonzero(gone).tolist(), "flat") | left_out
    live = np.setdiff1d(np.arange(len(data)), list(left_out))
    _spread(data, live, timeline, faults)
    lost, usable = faults.bridged_over, ~marked
    if len(live) and lost.any():
        usable &= lost[live].mean(0) <= _MOST_LOST
    # The guard of a line is the one that must see it.
    tones, sounding = find_tones(data, live, timeline) if spatial else [], np.zeros_like(marked)
    for tone in tones:
        usable &= ~remove_tone(data, timeline, tone)
        sounding |= tone.present
    if tones:
        bridge(data, lost, timeline.edges)

    found = screen(data[live] if left_out else data, timeline, usable)
    usable &= ~found.movement
    loose, bridged = np.zeros(data.shape, bool), {}
    if spatial:
        bridged = {int(live[partner]): int(live[row]) for partner, row in found.bridged.items()}
    if spatial and not repairs:
        left_out |= {int(live[row]): why for row, why in found.left_out.items()}
        loose[live] = found.loose
    sound = np.setdiff1d(live, list(left_out))
    whole = np.array([[0, timeline.n_times]])
    findings = [
        *(Finding(why, row, whole) for row, why in sorted(left_out.items())),
        *(Finding("bridged", row, whole) for row in sorted({*bridged, *bridged.values()})),
        *_findings("loose", loose, sound),
        *_findings("missing", faults.missing, sound),
        *_findings("clipped", faults.clipped, sound),
        *_findings("stimulus", faults.stimulus, sound),
        *_findings("step", faults.steps, sound),
        *(Finding("bad", row, spans(own_marks[row])) for row in sound.tolist() if row in own_marks),
        Finding("tone", None, spans(sounding)),
        Finding("movement", None, spans(found.movement)),
        Finding("bad", None, spans(marked)),
    ]

    for row in own_marks if spatial and not repairs else ():
        loose[row] |= own_marks[row]
    rows = fitted.rows if fitted else np.setdiff1d(sound, list(bridged))
    spoilt, clipped, absent = loose | faults.clipped, faults.clipped, np.isin(rows, list(left_out))
    lost |= spoilt
    if not np.array_equal(rows, np.arange(len(data))):
        data, lost, clipped, spoilt = data[rows], lost[rows], clipped[rows], spoilt[rows]
    data[absent], lost[absent] = 0, True
    covariance, cut_off = fitted.covariance if fitted else None, None
    recorded = data
    if any_lost := lost.any():
        as_they_were = data[spoilt]
        cut_off = _fill(data, timeline, usable, lost, clipped, covariance)
        if len(as_they_were):
            recorded = data.copy()
            recorded[spoilt] = as_they_were
        usable &= lost[~absent].sum(0) <= _MOST_LOST * np.count_nonzero(~absent)
    layout = fitted or Layout(rows, bridged)
    findings = [finding for finding in findings if len(finding.spans)]
    interpolated, freqs = lost if any_lost else None, [tone.freq for tone in tones]
    return Screened(data, layout, usable, interpolated, absent, cut_off, findings, recorded, freqs)


def shown(
    found: Screened, timeline: Timeline, referenced: np.ndarray, keeps_common: bool, steady: bool
) -> tuple[np.ndarray, Screened]:
    """What a spatial guard sees of screened rows, and `found` with what was kept from it.

    One that `keeps_common` is spared no common signal but its layout's. A fitted guard knows the
    channels only as they were shown then, and one that repairs must see that a dead one is flat.
    """
    data, common, findings = found.data, found.layout.common, found.findings
    if not keeps_common:
        common = common_mode(data, timeline, found.usable, referenced, steady)
    if common is not None:
        data = data - common.astype(data.dtype) @ data
    if common is not None and common.sum() > _NOTABLE_COMMON:
        findings = [*findings, Finding("common", None, np.array([[0, timeline.n_times]]))]
    if (gain := overload_gain(data, timeline, found.usable)) is not None:
        data = turned_down(data, timeline, gain)
    layout = replace(found.layout, common=common)
    return data, replace(found, layout=layout, findings=findings, gain=gain)
