"""What a cleaner did to a recording."""

import html
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy import signal

from ..recordings.instances import Instance
from ..signals.frames import frame_starts, frames_at
from ..signals.spans import spans
from ..signals.timeline import Timeline
from .aligned import HIGHPASS, align
from .metrics import BANDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A span counts as changed where the difference passes this share of a channel's usual size.
_CHANGED = 0.2


def _spectra(x: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    size = min(timeline.samples(2), timeline.lengths.max())
    frames = (frames_at(row, frame_starts(timeline, size), size) for row in x)
    power = [signal.periodogram(own, timeline.sfreq, "hann")[1].mean(0) for own in frames]
    return np.fft.rfftfreq(size, 1 / timeline.sfreq), np.array(power, float)


class Comparison:
    """The result of :func:`~mne_denoise.compare`. Print it for a summary.

    All figures are of the signal above 0.5 Hz. Without a known truth, "kept" is power that is
    still there, whether brain or artifact.

    Attributes
    ----------
    channels : dict of array
        A value for each channel: ``name``, ``rms_before``, ``rms_after``, ``rms_removed`` (in the
        data's unit), ``removed_db``, ``power_kept`` and ``changed`` (share of the time).
        ``pandas.DataFrame`` takes it as it is.
    bands : dict of array
        The same for each frequency band, over all channels: ``name``, ``low``, ``high``,
        ``removed_db`` and ``power_kept``.
    annotations : mne.Annotations
        The spans that changed in any channel, for ``set_annotations`` on either Raw. For Epochs,
        times count through the epochs laid end to end.
    changed : float
        The share of the time that they cover.
    change_elsewhere : float
        RMS of the change outside them, relative to the signal there. NaN if they cover it all.
    """

    def __init__(self, before: Instance, after: Instance, picks: Any = None, **part: Any) -> None:
        self._data = data = align(before, after, picks, **part)
        timeline, self._rates = data.timeline, (before.info["sfreq"], after.info["sfreq"])
        sizes, shares = [], []
        self._changed = np.zeros(timeline.n_times, bool)
        for old, new in zip(data.before, data.after, strict=True):
            usual = np.median(timeline.smooth(np.square(new, dtype=float), 0.5))
            mask = (
                timeline.smooth(np.square(old - new, dtype=float), 0.1)
                > _CHANGED**2 * usual + 1e-14
            )
            self._changed |= mask
            shares.append(mask.mean())
            sizes.append(
                [np.sqrt(np.mean(np.square(x, dtype=float))) for x in (old, new, old - new)]
            )
        old_rms, new_rms, removed_rms = np.array(sizes).T * data.unit
        self.channels = {
            "name": np.array(data.info["ch_names"]),
            "rms_before": old_rms,
            "rms_after": new_rms,
            "rms_removed": removed_rms,
            **self._kept(new_rms**2, old_rms**2),
            "changed": np.array(shares),
        }
        self._freqs, old_power = _spectra(data.before, timeline)
        self._power = np.stack([old_power, _spectra(data.after, timeline)[1]]) * data.unit**2
        edges = {**BANDS, "high": (80, np.inf)}
        within = {name: (self._freqs >= a) & (self._freqs < b) for name, (a, b) in edges.items()}
        names = [name for name in edges if within[name].any()]
        old_band, new_band = (
            np.array([self._power[..., within[n]].sum((1, 2)) for n in names]).reshape(-1, 2).T
        )
        self.bands = {
            "name": np.array(names),
            "low": np.array([float(edges[name][0]) for name in names]),
            "high": np.array([min(edges[name][1], timeline.sfreq / 2) for name in names]),
            **self._kept(new_band, old_band),
        }
        starts, stops = spans(self._changed).T / timeline.sfreq
        self.annotations = mne.Annotations(starts, stops - starts, "changed")
        self.changed = float(self._changed.mean())
        calm = ~self._changed
        error, size = np.sum(
            [
                [np.square(x[calm], dtype=float).sum() for x in (old - new, old)]
                for old, new in zip(data.before, data.after, strict=True)
            ],
            axis=0,
        )
        self.change_elsewhere = float(np.sqrt(error / (size or 1))) if calm.any() else np.nan

    @staticmethod
    def _kept(after: np.ndarray, before: np.ndarray) -> dict[str, np.ndarray]:
        kept = np.divide(after, before, out=np.ones(np.shape(after)), where=before > 0)
        return {"removed_db": 0 - 10 * np.log10(np.maximum(kept, 1e-30)), "power_kept": kept}

    def __repr__(self) -> str:
        channels, timeline = self.channels, self._data.timeline
        worst, bands = channels["removed_db"].argmax(), self.bands
        kept = ", ".join(
            f"{n} {k:.0%}" for n, k in zip(bands["name"], bands["power_kept"], strict=True)
        )
        lines = [
            f"{len(channels['name'])} channels, {timeline.n_times / timeline.sfreq:.0f} s, "
            f"above {HIGHPASS} Hz",
            f"Removed: {channels['removed_db'].mean():.1f} dB on average, most at "
            f"{channels['name'][worst]} ({channels['removed_db'][worst]:.1f} dB)",
            f"Power left, artifact included: {kept}",
            f"Changed: {self.changed:.0%} of the time, in {len(self.annotations)} span(s)"
            + (f"; {self.change_elsewhere:.1%} change elsewhere" if self.changed < 1 else ""),
        ]
        if self._rates[0] != self._rates[1]:
            lines.append(
                f"Input resampled from {self._rates[0]:g} to {self._rates[1]:g} Hz to compare"
            )
        return "\n".join(lines)

    def plot(
        self, *, start: float | None = None, duration: float = 8.0, show: bool = True
    ) -> "Figure":
        """Draw traces, what was removed, spectra, a scalp map and the artifact-locked average.

        Parameters
        ----------
        start : float | None
            Where the traces start, in seconds. None finds a span with a typical change.
        duration : float
            Their length in seconds.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..plots.comparison import plot_comparison
        from ..plots.drawing import shown

        total = self._data.timeline.n_times / self._data.timeline.sfreq
        if duration <= 0 or (start is not None and not 0 <= start < total):
            raise ValueError(f"start must lie in 0..{total:g} s, and duration must be positive.")
        removed, spectrum = self.channels["rms_removed"], (self._freqs, self._power)
        facts = removed, spectrum, self.bands, self.changed
        return shown(plot_comparison(self._data, *facts, start, duration), show)

    def add_to_report(self, report: mne.Report, *, title: str = "Denoising") -> None:
        """Add the summary, the figure and a table of channels to a report.

        Parameters
        ----------
        report : mne.Report
            The report to add to.
        title : str
            The section's title.
        """
        import matplotlib.pyplot as plt

        section = html.escape(title)
        report.add_html(f"<pre>{html.escape(repr(self))}</pre>", "Summary", section=section)
        figure = self.plot(show=False)
        report.add_figure(figure, "Before and after", section=section, image_format="png")
        plt.close(figure)
        columns = [self.channels[key] for key in ("name", "removed_db", "power_kept", "changed")]
        rows = "".join(
            f"<tr><td>{html.escape(name)}</td><td>{db:.1f}</td><td>{kept:.0%}</td><td>{share:.0%}</td></tr>"
            for name, db, kept, share in zip(*columns, strict=True)
        )
        head = (
            "<tr><th>Channel</th><th>Removed (dB)</th><th>Power left</th><th>Time changed</th></tr>"
        )
        table = f'<table class="table table-sm"><thead>{head}</thead><tbody>{rows}</tbody></table>'
        report.add_html(table, "Channels", section=section)


def compare(before: Instance, after: Instance, *, picks: Any = None) -> Comparison:
    """Measure what any cleaner removed from a recording, and what it kept.

    Parameters
    ----------
    before, after : mne.io.Raw | mne.Epochs
        The same span or epochs. A Raw may have been resampled in between.
    picks : str | list | slice | None
        Channel names, types or indices in ``after``. None takes the good EEG channels.

    Returns
    -------
    comparison : mne_denoise.evaluation.Comparison
        Figures by channel and band, the changed spans, a plot and a report section.
    """
    return Comparison(before, after, picks)
