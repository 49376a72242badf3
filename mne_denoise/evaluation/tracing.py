"""Add a tracer to a Raw or Epochs, and read recordings back at the tracer's rate."""

from collections.abc import Iterator
from fractions import Fraction

import mne
import numpy as np

from ..recordings.channels import channel_kinds
from ..recordings.instances import Instance, baselined
from ..recordings.positions import montage_of
from ..recordings.spool import working_copy
from ..signals.gaps import missing_samples, stuck
from ..signals.montage import Montage
from ..signals.spans import bridge
from ..signals.timeline import Timeline
from .aligned import covered
from .tracer import HIGHEST, Tracer, make_tracer

_LEAST_RATE = HIGHEST / 0.4
# The brain reaches EOG electrodes too, which is why regression on them costs EEG.
_BESIDE_THE_EYES = np.array([[-0.5, 0.86, -0.1], [0.5, 0.86, -0.1]])


def timeline_of(inst: Instance) -> Timeline:
    count = 1 if isinstance(inst, mne.io.BaseRaw) else len(inst)
    return Timeline.of(inst.info["sfreq"], [len(inst.times)] * count)


def working_rate(inst: Instance) -> float:
    return inst.info["sfreq"] / max(1, inst.info["sfreq"] // _LEAST_RATE)


def _ratio(inst: Instance, rate: float) -> Fraction:
    return Fraction(rate / inst.info["sfreq"]).limit_denominator(100_000)


def _rows(inst: Instance, names: list[str]) -> Iterator[np.ndarray]:
    """One channel at a time, with epochs end to end, since a scanner file fills the memory."""
    for name in names:
        yield inst.get_data([inst.ch_names.index(name)], verbose=False).reshape(1, -1)


def difference(
    first: Instance, second: Instance, names: list[str], rate: float
) -> tuple[np.ndarray, Timeline]:
    """`first` less `second` at `rate`, and zero where either has no value."""
    timeline, ratio, rows = timeline_of(first), _ratio(first, rate), []
    for one, other in zip(_rows(first, names), _rows(second, names), strict=True):
        known = np.isfinite(one) & np.isfinite(other)
        change = np.subtract(one, other, out=np.zeros(one.shape), where=known)
        rows.append(timeline.resample(change, ratio))
    return np.vstack(rows), timeline.scaled(ratio)


def _bridged(row: np.ndarray, timeline: Timeline, blank: np.ndarray) -> np.ndarray:
    bridge(row, blank | missing_samples(row, timeline.sfreq), timeline.edges)
    return row


def with_tracer(
    inst: Instance, picked: list[str], seed: int | None, ignored: np.ndarray
) -> tuple[Instance, Tracer]:
    """A copy with a tracer on the picked channels and all other EEG and EOG, if not `ignored`."""
    traced = working_copy(inst)
    kinds = dict(zip(traced.ch_names, channel_kinds(traced.info), strict=True))
    scalp = [name for name, kind in kinds.items() if kind == "eeg" or name in picked]
    ocular = [name for name, kind in kinds.items() if kind == "eog" and name not in picked]
    timeline, ratio = timeline_of(traced), _ratio(traced, working_rate(traced))
    blank = covered(ignored, timeline)
    rows = (_bridged(row, timeline, blank) for row in _rows(traced, scalp))
    eeg = np.vstack(
        [timeline.resample(row - row.mean(), ratio) * (np.ptp(row) > 0) for row in rows]
    )
    cap = montage_of(traced.info, np.array([traced.ch_names.index(name) for name in scalp]))
    eyes = Montage.of(np.resize(_BESIDE_THE_EYES, (len(ocular), 3)))
    montage = Montage(
        np.vstack([cap.places, eyes.places]),
        np.vstack([cap.cathodes, eyes.cathodes]),
        np.concatenate([cap.is_csd, eyes.is_csd]),
    )
    band = traced.info["highpass"], traced.info["lowpass"]
    tracer = make_tracer(eeg, timeline.scaled(ratio), montage, band, np.random.default_rng(seed))
    names = scalp + ocular
    for name, row, pattern in zip(names, _rows(traced, names), tracer.patterns, strict=True):
        index = traced.ch_names.index(name)
        added = timeline.restore((pattern @ tracer.waves)[None], ratio) * ~blank
        if isinstance(traced, mne.io.BaseRaw):
            traced[[index], 0:] = row + added * ~stuck(row, timeline.sfreq)
            continue
        epochs, added = traced.get_data(copy=False)[:, index], added.reshape(len(traced), -1)
        epochs += baselined(added, traced) * ~stuck(epochs, timeline.sfreq)
    return traced, tracer
