"""From rows with known faults to the rows that a guard may see."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..signals.gaps import change_covariance, predict_missing
from ..signals.spans import bridge, spans
from ..signals.timeline import Timeline
from .channels import MOSTLY, screen
from .samples import Faults

# A pulse in this share of the channels has reached the rest too.
_WIDESPREAD = 0.25
# Samples are usable while no more than this share of the channels is interpolated.
_MOST_LOST = 0.5


class Finding(NamedTuple):
    """What was set aside: in which row (None for all), and when, as rows of (start, stop)."""

    kind: str
    row: int | None
    spans: np.ndarray


@dataclass(frozen=True)
class Layout:
    """The rows that a guard sees, the row that stands for each bridged one, and how they covary."""

    rows: np.ndarray
    bridged: dict[int, int] = field(default_factory=dict)
    covariance: np.ndarray | None = None


@dataclass(frozen=True)
class Screened:
    """The rows of `layout`, with their faulty samples interpolated.

    `absent` marks the rows that are interpolated throughout. `cut_off` is what clipping took.
    """

    data: np.ndarray
    layout: Layout
    usable: np.ndarray
    interpolated: np.ndarray | None
    absent: np.ndarray
    cut_off: np.ndarray | None
    findings: list[Finding]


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


def screen_block(
    data: np.ndarray,
    timeline: Timeline,
    faults: Faults,
    marked: np.ndarray,
    spatial: bool = True,
    fitted: Layout | None = None,
    hearts: np.ndarray | None = None,
) -> Screened:
    """Screen repaired rows, in place. `marked` holds the times that the user called bad.

    A guard that is not `spatial` works on each channel by itself, so it gets every live electrode.
    With the layout of a calibration, its rows are given whatever their state. The rows in
    `hearts` hold an ECG.
    """
    left_out = dict.fromkeys(np.flatnonzero(~data.any(1)).tolist(), "flat")
    left_out |= dict.fromkeys(np.flatnonzero(faults.markers).tolist(), "marker")
    left_out |= dict.fromkeys([] if hearts is None else hearts.tolist(), "ecg")
    if spatial and faults.missing.any():
        recorded = ~np.delete(faults.missing, list(left_out), axis=0).all(0)
        gone = np.count_nonzero(faults.missing & recorded, axis=1) > MOSTLY * recorded.sum()
        left_out = dict.fromkeys(np.flatnonzero(gone).tolist(), "flat") | left_out
    live = np.setdiff1d(np.arange(len(data)), list(left_out))
    lost = faults.missing | faults.stimulus
    pulses = np.zeros(timeline.n_times, bool)
    usable = ~marked
    if len(live) and lost.any():
        pulses = faults.stimulus[live].mean(0) >= _WIDESPREAD
        faults.stimulus[:, pulses] = lost[:, pulses] = True
        bridge(data, np.broadcast_to(pulses, data.shape), timeline.edges)
        usable &= lost[live].mean(0) <= _MOST_LOST

    found = screen(data[live] if left_out else data, timeline, usable)
    usable &= ~found.movement
    loose, bridged = np.zeros(data.shape, bool), {}
    if spatial:
        left_out |= {int(live[row]): why for row, why in found.left_out.items()}
        bridged = {int(live[partner]): int(live[row]) for partner, row in found.bridged.items()}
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
        Finding("movement", None, spans(found.movement)),
        Finding("bad", None, spans(marked)),
    ]

    rows = fitted.rows if fitted else np.setdiff1d(sound, list(bridged))
    lost |= loose | faults.clipped
    clipped, absent = faults.clipped, np.isin(rows, list(left_out))
    if not np.array_equal(rows, np.arange(len(data))):
        data, lost, clipped = data[rows], lost[rows], clipped[rows]
    data[absent], lost[absent] = 0, True
    covariance, cut_off = fitted.covariance if fitted else None, None
    if any_lost := lost.any():
        cut_off = _fill(data, timeline, usable, lost, clipped, covariance)
        usable &= lost[~absent].sum(0) <= _MOST_LOST * np.count_nonzero(~absent)
    layout = Layout(rows, fitted.bridged if fitted else bridged, covariance)
    findings = [finding for finding in findings if len(finding.spans)]
    return Screened(data, layout, usable, lost if any_lost else None, absent, cut_off, findings)
