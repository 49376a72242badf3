"""Stream the samples of a Raw with the artifact removed, and report what could not be."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import mne
import numpy as np

from ..recordings.channels import channel_kinds
from ..recordings.container import reader, segments
from ..runtime.base import thread_count
from ..screening.clipping import clipped_samples
from ..signals.rows import some_rows
from ..signals.spans import Span, merged, pieces, spans_of
from ..support.messages import listed, logger, warn
from .leads import induced_rows, lead_rows
from .markers import Volumes, read_hints
from .search import UNCORRECTED, search
from .templates import estimate_artifact
from .tracking import Run
from .transients import mend_edges

WINDOW = 30
_GAMMA_HZ = 150.0


class Scan:
    """The gradient artifact of one recording: where it is, and the samples without it.

    `rows` are corrected; None means the leads. With `sensors`, so is any other sensor that shows
    the artifact. `kept` is the top of the band that will be kept, if not all of it is.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        volumes: Volumes,
        rows: np.ndarray | None,
        window: int,
        n_jobs: int | None,
        sensors: bool,
        kept: float | None = None,
    ) -> None:
        if not isinstance(window, int | np.integer) or window < 2:
            raise ValueError(f"window must be a number of volumes, 2 or more, got {window!r}.")
        kinds = np.array(channel_kinds(raw.info))
        self.rows = lead_rows(raw) if rows is None else rows[kinds[rows] != "stim"]
        if not len(self.rows):
            raise ValueError(
                "The recording has no EEG, ECG, EOG or EMG channel. Set the types with "
                "raw.set_channel_types, or name the channels in picks."
            )
        self.raw, self.sfreq, self.window = raw, raw.info["sfreq"], int(window)
        self.threads = 1 if n_jobs is None else thread_count(n_jobs)
        # Some of the band must be left to fit on.
        self.kept = min(kept, 0.45 * self.sfreq) if kept else min(_GAMMA_HZ, 0.3 * self.sfreq)
        self.clipped: dict[int, list[Span]] = {}
        self.good = [row for row in self.rows if raw.ch_names[row] not in raw.info["bads"]]
        measured = [row for row in self.good if kinds[row] == "eeg"] or self.good or self.rows
        hints = read_hints(raw, volumes)
        self.runs, self.uncorrected = search(raw, some_rows(np.array(measured)), hints)
        if sensors:
            self.rows = np.union1d(self.rows, induced_rows(raw, self.runs))
        for run in self.runs:
            logger.info(
                f"Removing gradient artifact on {len(self.rows)} channels: {self._say(run)}"
            )

    def stream(self, span: Span) -> Iterator[np.ndarray]:
        """Consecutive pieces of all channels over a continuous `span`, corrected."""
        runs = [run for run in self.runs if span[0] <= run.start < span[1]]
        edges = [edge for run in runs for edge in (run.start, run.stop)]
        corrected = self._subtracted(span, runs)
        return mend_edges(corrected, span[0], edges, self.rows, self.sfreq, self.uncorrected)

    def _subtracted(self, span: Span, runs: list[Run]) -> Iterator[np.ndarray]:
        n_channels, done = len(self.raw.ch_names), span[0]
        read = reader(self.raw, np.arange(n_channels))
        with ThreadPoolExecutor(self.threads) as pool:
            for run in runs:
                yield from (read(*piece) for piece in pieces(done, run.start, n_channels))
                for first, artifact, jolts in estimate_artifact(
                    reader(self.raw, self.rows),
                    len(self.rows),
                    run,
                    self.sfreq,
                    self.window,
                    self.kept,
                    pool.map if self.threads > 1 else map,
                ):
                    self.uncorrected += jolts
                    for start, stop in pieces(0, artifact.shape[1], n_channels):
                        data = read(first + start, first + stop)
                        self._subtract(data, artifact[:, start:stop], first + start)
                        yield data
                done = run.stop
        yield from (read(*piece) for piece in pieces(done, span[1], n_channels))

    def _subtract(self, data: np.ndarray, artifact: np.ndarray, first: int) -> None:
        """Correct a piece in place, noting where it is clipped."""
        gap = 0.5 * self.sfreq
        for row, estimate in zip(self.rows, artifact, strict=True):
            if row in self.good and len(clipped := clipped_samples(data[row])):
                spans = self.clipped.get(row, []) + spans_of(clipped + first, gap)
                self.clipped[row] = merged(spans, gap)
            data[row] -= estimate

    def _left(self) -> list[Span]:
        return merged(self.uncorrected, 0.5 * self.sfreq)

    def summary(self) -> dict[str, Any]:
        """Once streamed: what was corrected, and how."""
        runs = [
            {
                "volumes": len(run.onsets),
                "slices": len(run.slices),
                "tr": float(run.period / self.sfreq) if run.regular else None,
                "start": float(run.start / self.sfreq),
                "stop": float(run.stop / self.sfreq),
            }
            for run in self.runs
        ]
        marked = sum(stop - start for start, stop in self._left())
        return {
            "channels": len(self.rows),
            "window": self.window,
            "fitted_above": float(self.kept),
            "runs": runs,
            "marked_seconds": float(marked / self.sfreq),
        }

    def onsets(self) -> list[float]:
        """When each volume began, in seconds from the first sample."""
        return [float(at / self.sfreq) for run in self.runs for at in run.volume_onsets()]

    def report(self, out: mne.io.BaseRaw) -> None:
        """Once streamed: warn of what is not clean, and annotate it on `out`."""

        def annotate(span: Span, name: str, channels: tuple[str, ...] = ()) -> None:
            onset, duration = span[0] / self.sfreq, (span[1] - span[0]) / self.sfreq
            out.annotations.append(out.first_time + onset, duration, name, [channels])

        if short := [self._say(run) for run in self.runs if len(run.onsets) < self.window]:
            warn(
                f"Fewer volumes than window={self.window} in a short run or preparation scan: "
                f"{listed(short)}. The templates use what there is, and are noisier."
            )
        if left := self._left():
            for span in left:
                annotate(span, UNCORRECTED)
            warn(
                "Scanner artifact that does not repeat with the volumes, as in a preparation "
                "scan, a head movement or the start of a run, was left at "
                f"{listed([self._when(*span) for span in left])}. It is annotated {UNCORRECTED}."
            )
        scanned = sum(run.stop - run.start for run in self.runs)
        for row, spans in self.clipped.items():
            # BAD over most of the scan would reject every epoch for the sake of one channel.
            brief = sum(stop - start for start, stop in spans) < 0.2 * scanned
            for span in spans:
                annotate(span, "BAD_saturation" if brief else "saturation", (out.ch_names[row],))
        if self.clipped:
            names = listed([out.ch_names[row] for row in self.clipped])
            warn(
                f"The amplifier saturated on {names}, "
                "and the EEG is lost where it did. Brief spans are annotated BAD_saturation. "
                "Channels annotated 'saturation' clip for much of the scan: mark them as bad."
            )

    def _when(self, start: int, stop: int) -> str:
        return f"{start / self.sfreq:.2f}-{stop / self.sfreq:.2f} s"

    def _say(self, run: Run) -> str:
        spacing = f"of {run.period / self.sfreq:.5f} s" if run.regular else "at uneven intervals"
        return f"{len(run.onsets)} volumes {spacing} at {self._when(run.start, run.stop)}"


def corrected_samples(scan: Scan) -> np.ndarray:
    """The whole recording, corrected, at its own rate."""
    raw = scan.raw
    data, done = np.empty((len(raw.ch_names), raw.n_times)), 0
    for span in segments(raw):
        for piece in scan.stream(span):
            data[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
    return data
