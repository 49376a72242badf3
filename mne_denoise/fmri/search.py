"""Find the runs of volumes in a Raw, or say why they cannot be found."""

import mne
import numpy as np

from ..recordings.container import annotated, reader, segments
from ..signals.rows import some_rows
from ..signals.spans import Span, pieces
from .alignment import LONGEST_PERIOD
from .detection import could_be_scanner, repeats, survey, window_length
from .markers import Hints, advice
from .tracking import Run
from .volumes import find_runs, volume_markers

UNCORRECTED = "BAD_gradient"


class NoVolumes(ValueError):
    """There seems to be gradient artifact, but nothing in it repeats as volumes do."""


def search(raw: mne.io.BaseRaw, rows: np.ndarray, hints: Hints) -> tuple[list[Run], list[Span]]:
    """The runs that `rows` show, and the spans of artifact that belong to none."""
    sfreq, read, parts = raw.info["sfreq"], reader(raw, rows), segments(raw)
    combs: list[Span] = []
    clarity = np.zeros(len(rows))
    for part in parts:
        length = window_length(part[1] - part[0], sfreq)
        hits, shown = survey(read, len(rows), part, length, sfreq)
        combs += [(at, at + length) for at in (part[0] + np.flatnonzero(hits) * length).tolist()]
        clarity += shown
    reported = annotated(raw, (UNCORRECTED.lower(),)).tolist()  # on an earlier pass
    combs = _outside(combs, reported)
    scanning = combs or _repeating(raw, rows, hints)
    if not scanning:
        return [], []

    trace = _guide(raw, rows[np.argsort(-clarity, kind="stable")])
    runs, left = [], []
    for start, stop in parts:
        found, missed = find_runs(
            trace[start:stop],
            sfreq,
            [(a - start, b - start) for a, b in scanning if start <= a and b <= stop],
            hints.markers[(hints.markers >= start - 1) & (hints.markers < stop)] - start,
            hints.period,
        )
        runs += [run.moved(start) for run in found]
        left += [(a + start, b + start) for a, b in missed]
    # A few bad seconds, as a correction elsewhere can leave, are annotated instead.
    if not runs and sum(b - a for a, b in scanning) > 0.1 * raw.n_times:
        raise NoVolumes(
            f"There is gradient artifact from {scanning[0][0] / sfreq:.0f} s on, but no volumes "
            f"that repeat could be found in it. {advice(raw)} The data must be at their original "
            "rate and hold at least two volumes."
        )
    if runs and hints.period and not any(_related(run.period, hints.period) for run in runs):
        raise ValueError(
            f"The artifact does not repeat at the TR given, {hints.period / sfreq:g} s, but every "
            f"{runs[0].period / sfreq:.4f} s. Correct the TR, or pass volumes=None."
        )
    # Artifact that the guide channel did not show must not pass in silence either.
    known = left + [(run.start, run.stop) for run in runs]
    return runs, left + _outside(combs, known)


def _outside(spans: list[Span], others: list[Span]) -> list[Span]:
    return [(a, b) for a, b in spans if not any(a < d and c < b for c, d in others)]


def _repeating(raw: mne.io.BaseRaw, rows: np.ndarray, hints: Hints) -> list[Span]:
    """The marked volumes, if the data repeat with them: artifact that shows no slice comb."""
    sfreq = raw.info["sfreq"]
    markers = volume_markers(hints.markers, sfreq)
    if hints.period and hints.period > 0.2 * sfreq:
        markers = np.arange(0, raw.n_times, hints.period)
    if len(markers) < 3:
        return []
    starts = np.maximum(np.round(markers).astype(int), 0)
    length = int(min(np.median(np.diff(starts)), LONGEST_PERIOD * sfreq))
    starts, read = starts[starts + length <= raw.n_times], reader(raw, rows)
    ends, alike = [read(0, length // 2), read(raw.n_times - length // 2, raw.n_times)], []
    for index in some_rows(np.arange(len(starts) - 1)):
        first, second = (read(at, at + length) for at in starts[index : index + 2])
        # SSVEPs and stimulus artifacts repeat with their markers too.
        if repeats(first, second, sfreq) and (not hints.guessed or could_be_scanner(first, ends)):
            alike.append(index)
    if len(alike) < 2:
        return []
    return [(at, at + length) for at in starts[alike[0] : alike[-1] + 2].tolist()]


def _guide(raw: mne.io.BaseRaw, ranked: np.ndarray) -> np.ndarray:
    """The channel on which volumes are timed: the clearest one without gaps of its own."""
    best, fewest = np.empty(0), raw.n_times + 1
    for row in ranked[:3]:
        read, trace = reader(raw, np.array([row])), np.empty(raw.n_times)
        for start, stop in pieces(0, len(trace), 8):
            trace[start:stop] = read(start, stop)[0]
        missing = ~np.isfinite(trace)
        trace[missing] = np.nan
        if missing.sum() < fewest:
            best, fewest = trace, missing.sum()
        if not fewest:
            break
    return best


def _related(found: float, given: float) -> bool:
    """Whether `found` is the period given, or several of them when that is a slice's."""
    return abs(found / given / max(round(found / given), 1) - 1) < 0.03
