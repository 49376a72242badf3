"""The figures of a report, one question each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..artifacts.kinds import EVENTS
from ..evaluation.aligned import Aligned
from ..evaluation.averages import Average
from ..evaluation.largest import Moment
from ..recordings.positions import directions
from .comparison import changed_rows, scale_bar, typical_span
from .drawing import AFTER, BEFORE, OTHER, REMOVED, channel_time_map, plain, scalp_map, styled

_WIDTH = 11  # inches
_TIME_BINS = 600
_MOST_LABELS = 32
_TRACE_SECONDS = 8.0
# Beside an artifact this many times its size, cleaned EEG looks like a flat line.
_DWARFED = 2.5
_HIGHEST_SHOWN = 130.0  # Hz
# Darker than the traces' grey, since a spectrum's lines lie on each other.
_RECORDED = "#555b63"


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper right", ncols=len(unique))


def where_and_when(data: Aligned, removed: np.ndarray, marks: dict[str, np.ndarray]) -> Figure:
    """A scalp map of the RMS `removed`, and a channel-by-time map under the spans in `marks`."""
    timeline, names = data.timeline, data.info["ch_names"]
    duration = timeline.n_times / timeline.sfreq
    edges = np.unique(np.linspace(0, timeline.n_times, _TIME_BINS + 1).astype(int))
    order = np.argsort(-directions(data.info, np.arange(len(names)))[:, 1], kind="stable")
    energy = [np.add.reduceat((data.before[i] - data.after[i]) ** 2, edges[:-1]) for i in order]
    sizes = np.sqrt(energy / np.diff(edges)) * data.unit * 1e6
    with styled(_WIDTH, 4.2 + 0.2 * len(marks)) as figure:
        where, when = figure.subplots(1, 2, width_ratios=[1, 2.8])
        scalp_map(where, data.info, removed * 1e6)
        channel_time_map(when, sizes, [names[i] for i in order], duration, marks, _MOST_LABELS)
        when.set(title="Removed, by channel and time", xlabel="Time (s)")
    return figure


def traces(data: Aligned, removed: np.ndarray, leads: Aligned | None) -> Figure:
    """Before and after on one scale, over the uncleaned EOG and ECG `leads`."""
    rows = changed_rows(removed, 6)
    span = typical_span(data, rows[0], None, _TRACE_SECONDS)
    times = np.arange(span.start, span.stop) / data.timeline.sfreq
    before, after = data.before[rows, span], data.after[rows, span]
    gap = 1.1 * np.quantile(np.ptp(before, axis=1), 0.75) or 1.0
    near = 8 * np.median(after.std(1)) or gap
    magnified = gap > _DWARFED * near
    offsets, count = -np.arange(len(rows))[:, None], 0 if leads is None else len(leads.before)
    heights = [len(rows) + 1] * (2 if magnified else 1) + [0.8 * count] * bool(count)
    names = [plain(data.info["ch_names"][row]) for row in rows]
    with styled(_WIDTH, 1 + 0.42 * sum(heights)) as figure:
        grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        top, bottom = grid[0, 0], grid[-1, 0]
        top.plot(times, (before / gap + offsets).T, color=BEFORE, lw=0.9, label="Before")
        panels = {"On one scale": gap} | ({"After alone, magnified": near} if magnified else {})
        for axes, (title, scale) in zip(grid[:, 0], panels.items(), strict=False):
            axes.plot(times, (after / scale + offsets).T, color=AFTER, lw=0.7, label="After")
            axes.set_yticks(offsets[:, 0], names)
            axes.set_title(title)
            axes.margins(x=0, y=0.02)
            scale_bar(axes, scale * data.unit * 1e6)
        if leads is not None:
            shown = leads.before[:, span]
            sizes = np.ptp(shown, axis=1, keepdims=True)
            scaled = shown / np.where(sizes > 0, sizes, 1) - np.arange(count)[:, None]
            bottom.plot(times, scaled.T, color=OTHER, lw=0.7)
            bottom.set_yticks(-np.arange(count), [plain(name) for name in leads.info["ch_names"]])
            bottom.margins(x=0)
        bottom.set_xlabel("Time (s)")
        _legend(figure, top)
    return figure


def largest(moments: list[Moment]) -> Figure:
    """A few seconds around each, before and after."""
    columns = min(3, len(moments))
    with styled(_WIDTH, 0.3 + 2.7 * -(-len(moments) // columns)) as figure:
        for place, moment in enumerate(moments, 1):
            axes = figure.add_subplot(-(-len(moments) // columns), columns, place)
            gap = 0.8 * np.quantile(np.ptp(moment.before, axis=1), 0.8) or 1.0
            offsets = -np.arange(len(moment.names))[:, None]
            before, after = ((x / gap + offsets).T for x in (moment.before, moment.after))
            axes.plot(moment.times, before, color=REMOVED, lw=0.8, label="Before")
            axes.plot(moment.times, after, color=AFTER, lw=0.8, label="After all models")
            axes.set_yticks(offsets[:, 0], [plain(name) for name in moment.names], size=7)
            axes.set(title=plain(f"Where {moment.model} removed most"), xlabel="Time (s)")
            axes.margins(x=0, y=0.02)
            scale_bar(axes, gap)
        _legend(figure, axes)
    return figure


def locked_averages(averages: list[Average]) -> Figure:
    """Every channel's average before and after, side by side on one scale, for each artifact."""
    with styled(_WIDTH, 2.5 * len(averages)) as figure:
        grid = figure.subplots(len(averages), 2, sharey="row", squeeze=False)
        for (left, right), average in zip(grid, averages, strict=True):
            burst = EVENTS[average.name].is_burst
            left.plot(average.times, average.before.T, color="#8b9098", lw=0.8)
            right.plot(average.times, average.after.T, color=AFTER, lw=0.8)
            title = f"{average.name.capitalize()}, average of {average.count}: before"
            left.set(title=title, ylabel="RMS above 20 Hz (µV)" if burst else "µV")
            right.set_title("After: a peak of {1:.0f} µV, from {0:.0f}".format(*average.peaks))
            for axes in (left, right):
                axes.set_xlabel("Time (s)")
                axes.margins(x=0)
    return figure


def evoked(averages: list[Average], names: list[str]) -> Figure:
    """Each ERP where it is largest after cleaning, and where cleaning changed it most."""
    with styled(_WIDTH, 0.3 + 2.5 * len(averages)) as figure:
        grid = figure.subplots(len(averages), 2, sharey="row", squeeze=False)
        for pair, erp in zip(grid, averages, strict=True):
            measures = {"largest": erp.after, "most changed": erp.before - erp.after}
            for axes, (why, measure) in zip(pair, measures.items(), strict=True):
                row = np.square(measure).sum(1).argmax()
                axes.axvline(0, color="0.85", lw=1)
                axes.plot(erp.times, erp.before[row], color=BEFORE, lw=3, label="Before")
                axes.plot(erp.times, erp.after[row], color=AFTER, lw=1.2, label="After")
                if erp.quiet is not None:
                    label = "Uncleaned trials with no artifact"
                    axes.plot(erp.times, erp.quiet[row], "--", color=OTHER, lw=1.2, label=label)
                title = f"“{erp.name}”, {erp.count} trials, at {names[row]} ({why})"
                axes.set(title=plain(title), xlabel="Time (s)")
                axes.margins(x=0)
            pair[0].set_ylabel("µV")
        _legend(figure, max(grid[:, 0], key=lambda axes: len(axes.lines)))
    return figure


def spectra(freqs: np.ndarray, powers: list[np.ndarray], lowpass: float | None) -> Figure:
    """`powers` is as recorded, then after the scanner chain if it ran, then cleaned."""
    seen = (freqs >= 1) & (freqs <= _HIGHEST_SHOWN) & (freqs < 0.97 * freqs[-1])
    freqs = freqs[seen]
    levels = [10 * np.log10(power.mean(0)[seen] * 1e12 + 1e-30) for power in powers]
    passband = freqs <= (lowpass or np.inf)
    with styled(_WIDTH, 3.4) as figure:
        axes = figure.subplots()
        *earlier, before, after = levels
        for level in earlier:
            axes.plot(freqs, level, ":", color=_RECORDED, lw=1.2, label="As recorded", zorder=3)
        label = "After the scanner chain" if earlier else "Before"
        axes.plot(freqs, before, color=BEFORE, lw=2.5, label=label)
        axes.plot(freqs, after, color=AFTER, lw=1.1, label="Cleaned")
        axes.fill_between(
            freqs, before, after, color=REMOVED, alpha=0.25, lw=0, label="Removed by the models"
        )
        if lowpass and not passband.all():
            axes.axvspan(lowpass, freqs[-1], color="0.93", zorder=0)
            note = f" Filtered out by the {lowpass:g} Hz low-pass, not by a model"
            axes.text(lowpass, 0.93, note, transform=axes.get_xaxis_transform(), color=_RECORDED)
        if passband.any():
            lowest = max(after[passband].min(), after.max() - 70)
            axes.set_ylim(
                lowest - 10, max(level.max() for level in levels) + (3 if passband.all() else 10)
            )
        axes.set(title="Spectrum, all channels", xlabel="Frequency (Hz)", ylabel="dB re 1 µV²/Hz")
        axes.margins(x=0)
        _legend(figure, axes)
    return figure
