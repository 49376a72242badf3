"""The figures of a report, one question each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..artifacts.kinds import EVENTS
from ..evaluation.aligned import Aligned
from ..evaluation.averages import Average
from ..evaluation.largest import Moment
from ..recordings.positions import directions
from .drawing import (
    AFTER,
    BEFORE,
    OTHER,
    REMOVED,
    channel_time_map,
    plain,
    scalp_map,
    stacked,
    styled,
)

_WIDTH = 11  # inches
_TIME_BINS = 600
_MOST_LABELS = 32
_TRACE_SECONDS = 8.0
# Beside an artifact this many times its size, cleaned EEG looks like a flat line.
_DWARFED = 2.5
_HIGHEST_SHOWN = 130.0  # Hz
# Darker than the traces' grey, since a spectrum's lines lie on each other.
_RECORDED = "#555b63"


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper right", ncols=len(unique))


def where_and_when(data: Aligned, removed: np.ndarray, marks: dict[str, np.ndarray]) -> Figure:
    """A scalp map of the RMS `removed`, and a channel-by-time map under the spans in `marks`."""
    timeline, names = data.timeline, data.info["ch_names"]
    span = data.start, data.start + timeline.n_times / timeline.sfreq
    edges = np.unique(np.linspace(0, timeline.n_times, _TIME_BINS + 1).astype(int))
    order = np.argsort(-directions(data.info, np.arange(len(names)))[:, 1], kind="stable")
    energy = [np.add.reduceat((data.before[i] - data.after[i]) ** 2, edges[:-1]) for i in order]
    sizes = np.sqrt(energy / np.diff(edges)) * data.unit * 1e6
    with styled(_WIDTH, 4.2 + 0.2 * len(marks)) as figure:
        where, when = figure.subplots(1, 2, width_ratios=[1, 2.8])
        scalp_map(where, data.info, removed * 1e6)
        channel_time_map(when, sizes, [names[i] for i in order], span, marks, _MOST_LABELS)
        when.set(title="Removed, by channel and time", xlabel="Time (s)")
    return figure


def excerpt(
    data: Aligned, removed: np.ndarray, count: int, start: float | None, duration: float
) -> Moment:
    """From the most changed channel to the least, so that harm shows as well as benefit.

    With no `start`, it is a span with a typical change.
    """
    order, timeline = np.argsort(-removed, kind="stable"), data.timeline
    ranks = np.linspace(0, 1, count) ** 1.5 * (len(order) - 1)
    rows = order[np.unique(ranks.round().astype(int))]
    size, first = min(timeline.samples(duration), timeline.n_times), (start or 0) * timeline.sfreq
    if start is None:
        change = data.before[rows[0]] - data.after[rows[0]]
        energy = np.concatenate([[0], np.cumsum(np.square(change, dtype=float))])
        firsts = np.arange(0, timeline.n_times - size + 1, max(1, size // 4))
        inner = energy[firsts + size * 7 // 8] - energy[firsts + size // 8]
        notable = np.flatnonzero(inner >= 0.02 * inner.max())
        first = firsts[notable[np.argsort(inner[notable])[int(0.7 * len(notable))]]]
    return Moment.of(data, "", int(first), size).pick(rows)


def traces(data: Aligned, removed: np.ndarray, leads: Aligned | None) -> Figure:
    """Before and after on one scale, over the uncleaned EOG and ECG `leads`."""
    part = excerpt(data, removed, 6, None, _TRACE_SECONDS)
    gap = 1.1 * np.quantile(np.ptp(part.before, axis=1), 0.75) or 1.0
    near = 8 * np.median(part.after.std(1)) or gap
    magnified, count = gap > _DWARFED * near, 0 if leads is None else len(leads.before)
    heights = [len(part.names) + 1] * (2 if magnified else 1) + [0.8 * count] * bool(count)
    with styled(_WIDTH, 1 + 0.42 * sum(heights)) as figure:
        (grid,) = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).T
        stacked(grid[0], part.times, part.names, gap, Before=part.before, After=part.after)
        grid[0].set_title("On one scale")
        if magnified:
            stacked(grid[1], part.times, part.names, near, After=part.after)
            grid[1].set_title("After alone, magnified")
        if leads is not None:
            x = leads.before[:, round((part.times[0] - data.start) * data.timeline.sfreq) :]
            sizes = np.ptp(x := x[:, : len(part.times)], axis=1, keepdims=True)
            stacked(grid[-1], part.times, leads.info["ch_names"], 1, Leads=x / (sizes + 1e-30))
        grid[-1].set_xlabel("Time (s)")
        legend(figure, grid[0])
    return figure


def largest(moments: list[Moment]) -> Figure:
    """A few seconds around each: the result, over what was removed from it."""
    columns = min(3, len(moments))
    with styled(_WIDTH, 0.3 + 2.7 * -(-len(moments) // columns)) as figure:
        for place, part in enumerate(moments, 1):
            axes = figure.add_subplot(-(-len(moments) // columns), columns, place)
            gap = 0.8 * np.quantile(np.ptp(part.before, axis=1), 0.8) or 1.0
            stacked(axes, part.times, part.names, gap, Removed=part.before, After=part.after)
            axes.set(title=plain(part.title), xlabel="Time (s)")
        legend(figure, axes)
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
        legend(figure, max(grid[:, 0], key=lambda axes: len(axes.lines)))
    return figure


def draw_spectra(
    axes: Axes, freqs: np.ndarray, powers: list[np.ndarray], lowpass: float | None
) -> None:
    """`powers` is as recorded, then after the scanner chain if it ran, then cleaned."""
    seen = (freqs >= 1) & (freqs <= _HIGHEST_SHOWN) & (freqs < 0.97 * freqs[-1])
    freqs = freqs[seen]
    levels = [10 * np.log10(power.mean(0)[seen] * 1e12 + 1e-30) for power in powers]
    passband = freqs <= (lowpass or np.inf)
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


def spectra(freqs: np.ndarray, powers: list[np.ndarray], lowpass: float | None) -> Figure:
    with styled(_WIDTH, 3.4) as figure:
        draw_spectra(axes := figure.subplots(), freqs, powers, lowpass)
        legend(figure, axes)
    return figure
