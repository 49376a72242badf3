"""Find the scans in a Raw, and stream its samples with their artifact removed."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import mne
import numpy as np

from ..channels import channel_kinds
from ..messages import logger, warn
from .container import reader, segments
from .detection import repeats, spread, survey, window_length
from .markers import Hints, Volumes, advice, read_hints
from .saturation import clipped_samples
from .spans import Span, merged, pieces, spans_of
from .templates import estimate_artifact
from .tracking import Run
from .volumes import find_runs, volume_markers

WINDOW = 30
_LEFT = 0.4  # share of the artifact's size above which what remains of it is reported
_LEADS = ("eeg", "ecg", "eog", "emg", "seeg", "ecog", "dbs")


def lead_rows(raw: mne.io.BaseRaw) -> np.ndarray:
    """The channels wired to the body, in which the gradients induce a voltage."""
    return np.flatnonzero(np.isin(channel_kinds(raw.info), _LEADS))


class Scan:
    """The gradient artifact of one recording: where it is, and the samples without it."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        volumes: Volumes,
        rows: np.ndarray | None,
        window: int,
        n_jobs: int | None,
    ) -> None:
        if not isinstance(window, Integral) or window < 2:
            raise ValueError(f"window must be a number of volumes, 2 or more, got {window!r}.")
        kinds = np.array(channel_kinds(raw.info))
        self.rows = lead_rows(raw) if rows is None else rows
        if not len(self.rows):
            raise ValueError(
                "The recording has no EEG, ECG, EOG or EMG channel. Set the types with "
                "raw.set_channel_types, or name the channels in picks."
            )
        self.raw, self.sfreq, self.window = raw, raw.info["sfreq"], int(window)
        self.threads = _threads(n_jobs)
        self.runs: list[Run] = []
        self.uncorrected: list[Span] = []
        self.clipped: dict[int, list[Span]] = {}
        self.good = [row for row in self.rows if raw.ch_names[row] not in raw.info["bads"]]
        judged = [row for row in self.good if kinds[row] == "eeg"] or self.good or self.rows
        self.judged, self.peaks = spread(np.array(judged)), dict[int, float]()
        self._find(self.judged, read_hints(raw, volumes))

    def _find(self, rows: np.ndarray, hints: Hints) -> None:
        raw, length = self.raw, window_length(self.raw.n_times, self.sfreq)
        hits, clarity = survey(reader(raw, rows), len(rows), raw.n_times, length, self.sfreq)
        scanning = [(at, at + length) for at in np.flatnonzero(hits) * length]
        scanning = scanning or self._repeating(rows, hints)
        if not scanning:
            return
        trace = self._guide(rows[np.argsort(-clarity, kind="stable")])
        for start, stop in segments(raw):
            runs, left = find_runs(
                trace[start:stop],
                self.sfreq,
                [(max(a - start, 0), b - start) for a, b in scanning if b > start and a < stop],
                hints.markers[(hints.markers >= start - 1) & (hints.markers < stop)] - start,
                hints.period,
            )
            self.runs += [run.moved(start) for run in runs]
            self.uncorrected += [(a + start, b + start) for a, b in left]
        if not self.runs:
            raise ValueError(
                f"There is gradient artifact from {scanning[0][0] / self.sfreq:.0f} s on, but no "
                f"volumes that repeat could be found in it. {advice(raw)} The data must be at "
                "their original rate and hold at least two volumes."
            )
        if hints.period and not any(_related(run.period, hints.period) for run in self.runs):
            raise ValueError(
                f"The artifact does not repeat at the TR given, {hints.period / self.sfreq:g} s, "
                f"but every {self.runs[0].period / self.sfreq:.4f} s. Correct the TR, or pass "
                "volumes=None."
            )

    def _repeating(self, rows: np.ndarray, hints: Hints) -> list[Span]:
        """The marked volumes, if the data repeat with them: artifact that shows no slice comb."""
        markers = volume_markers(hints.markers, self.sfreq)
        if hints.period and hints.period > 0.2 * self.sfreq:
            markers = np.arange(0, self.raw.n_times, hints.period)
        if len(markers) < 3:
            return []
        starts = np.maximum(np.round(markers).astype(int), 0)
        length, read = int(np.median(np.diff(starts))), reader(self.raw, rows)
        starts = starts[starts + length <= self.raw.n_times]
        tried = spread(np.arange(len(starts) - 1))
        alike = [
            index
            for index in tried
            if repeats(*(read(at, at + length) for at in starts[index : index + 2]), self.sfreq)
        ]
        if len(alike) < 2:
            return []
        return [(at, at + length) for at in starts[alike[0] : alike[-1] + 2]]

    def _guide(self, ranked: np.ndarray) -> np.ndarray:
        """The channel on which volumes are timed: the clearest one without gaps of its own."""
        best, fewest = np.empty(0), np.inf
        for row in ranked[:3]:
            read, trace = reader(self.raw, np.array([row])), np.empty(self.raw.n_times)
            for start, stop in pieces(0, len(trace), 8):
                trace[start:stop] = read(start, stop)[0]
            missing = ~np.isfinite(trace)
            trace[missing] = np.nan
            if missing.sum() < fewest:
                best, fewest = trace, missing.sum()
            if not fewest:
                break
        return best

    def stream(self, span: Span) -> Iterator[np.ndarray]:
        """Consecutive pieces of all channels over a continuous `span`, corrected."""
        n_channels, done = len(self.raw.ch_names), span[0]
        read = reader(self.raw, np.arange(n_channels))
        with ThreadPoolExecutor(self.threads) as pool:
            for run in (run for run in self.runs if span[0] <= run.start < span[1]):
                yield from (read(*piece) for piece in pieces(done, run.start, n_channels))
                for first, artifact in estimate_artifact(
                    reader(self.raw, self.rows),
                    len(self.rows),
                    run,
                    self.sfreq,
                    self.window,
                    pool.map if self.threads > 1 else map,
                ):
                    for start, stop in pieces(0, artifact.shape[1], n_channels):
                        data = read(first + start, first + stop)
                        self._subtract(data, artifact[:, start:stop], first + start)
                        yield data
                done = run.stop
        yield from (read(*piece) for piece in pieces(done, span[1], n_channels))

    def _subtract(self, data: np.ndarray, artifact: np.ndarray, first: int) -> None:
        """Correct a piece in place, noting where it is clipped and where the templates fail."""
        gap, block = 0.5 * self.sfreq, round(0.25 * self.sfreq)
        failures = []
        for row, estimate in zip(self.rows, artifact, strict=True):
            if row in self.good and len(clipped := clipped_samples(data[row])):
                spans = self.clipped.get(row, []) + spans_of(clipped + first, gap)
                self.clipped[row] = merged(spans, gap)
            data[row] -= estimate
            if row in self.judged:
                usable = (len(estimate) - 1) // block * block
                left, removed = (
                    np.diff(trace)[:usable].reshape(-1, block).std(axis=1, dtype=float)
                    for trace in (np.where(np.isinf(data[row]), np.nan, data[row]), estimate)
                )
                self.peaks[row] = max(self.peaks.get(row, 0.0), removed.max(initial=0))
                failures.append(left > _LEFT * self.peaks[row])
        if failures:
            blocks = spans_of(np.flatnonzero(np.mean(failures, axis=0) > 0.5))
            self.uncorrected += [(first + a * block, first + b * block) for a, b in blocks]

    def report(self, out: mne.io.BaseRaw) -> None:
        """Once streamed: log the runs, and warn of and annotate on `out` what is not clean."""

        def annotate(span: Span, name: str, channels: tuple[str, ...] = ()) -> None:
            onset, duration = span[0] / self.sfreq, (span[1] - span[0]) / self.sfreq
            out.annotations.append(out.first_time + onset, duration, name, [channels])

        for run in self.runs:
            logger.info(
                f"Removed gradient artifact from {len(self.rows)} channels: {self._say(run)}"
            )
        if short := [self._say(run) for run in self.runs if len(run.onsets) < self.window]:
            warn(
                f"Fewer volumes than window={self.window} in a short run or preparation scan: "
                f"{_some(short)}. The templates use what there is, and are noisier."
            )
        if left := merged(self.uncorrected, 0.5 * self.sfreq):
            for span in left:
                annotate(span, "BAD_gradient")
            warn(
                "Scanner artifact that does not repeat with the volumes, such as a preparation "
                f"scan, was left at {_some([self._when(*span) for span in left])}. "
                "It is annotated BAD_gradient."
            )
        scanned = sum(run.stop - run.start for run in self.runs)
        for row, spans in self.clipped.items():
            # BAD over most of the scan would reject every epoch for the sake of one channel.
            brief = sum(stop - start for start, stop in spans) < 0.2 * scanned
            for span in spans:
                annotate(span, "BAD_saturation" if brief else "saturation", (out.ch_names[row],))
        if self.clipped:
            warn(
                f"The amplifier saturated on {_some([out.ch_names[row] for row in self.clipped])}, "
                "and the EEG is lost where it did. Brief spans are annotated BAD_saturation. "
                "Channels annotated 'saturation' clip for much of the scan: mark them as bad."
            )

    def _when(self, start: int, stop: int) -> str:
        return f"{start / self.sfreq:.2f}-{stop / self.sfreq:.2f} s"

    def _say(self, run: Run) -> str:
        spacing = f"of {run.period / self.sfreq:.5f} s" if run.regular else "at uneven intervals"
        return f"{len(run.onsets)} volumes {spacing} at {self._when(run.start, run.stop)}"


def _some(items: list[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


def _related(found: float, given: float) -> bool:
    """Whether `found` is the period given, or several of them when that is a slice's."""
    return abs(found / given / max(round(found / given), 1) - 1) < 0.03


def _threads(n_jobs: int | None) -> int:
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None, a number of threads or -1 for all, got {n_jobs!r}.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(n_jobs) if n_jobs > 0 else max((cores or 1) + 1 + int(n_jobs), 1)


def corrected_samples(scan: Scan) -> np.ndarray:
    """The whole recording, corrected, at its own rate."""
    raw = scan.raw
    data, done = np.empty((len(raw.ch_names), raw.n_times)), 0
    for span in segments(raw):
        for piece in scan.stream(span):
            data[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
    return data
