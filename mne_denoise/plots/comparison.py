"""The before-and-after figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluation.aligned import Aligned
from ..evaluation.averages import artifact_averages
from .drawing import AFTER, BEFORE, plain, scalp_map, stacked, styled
from .report import draw_spectra, excerpt, legend


def _locked(axes: Axes, data: Aligned, bands: Any, changed: float, row: int) -> None:
    if not (averages := artifact_averages(data, {}, changed, ())):
        axes.bar(bands["name"], 100 * bands["power_kept"], color=AFTER)
        axes.set(title="Power left, by band", ylabel="%")
        return
    (average,) = averages
    axes.plot(average.times, average.before[row], color=BEFORE, lw=2.2)
    axes.plot(average.times, average.after[row], color=AFTER, lw=1.3)
    title = f"{average.name.capitalize()}-locked average of {average.count}"
    axes.set(title=title, xlabel="Time (s)", ylabel=f"{plain(data.info['ch_names'][row])} (µV)")


def plot_comparison(
    data: Aligned,
    removed: np.ndarray,
    spectrum: tuple[np.ndarray, Any],
    bands: Any,
    changed: float,
    start: float | None,
    duration: float,
) -> Figure:
    part = excerpt(data, removed, 5, start, duration)
    large = 1.3 * np.quantile(np.ptp(part.before, axis=1), 0.75) or 1.0
    # A gradient artifact would flatten the cleaned traces, so it is allowed to run off the scale.
    gap = min(large, 30 * np.median(part.after.std(1)) or large)
    reach = gap * (0.48 if gap < large / 3 else 4)
    with styled(11, 8.5) as figure:
        grid: Any = figure.add_gridspec(2, 1, height_ratios=[2.3, 1])
        top, bottom = grid[0].subgridspec(2, 1, height_ratios=[3, 2]).subplots(sharex=True)
        spectra, where, locked = grid[1].subgridspec(1, 3).subplots()
        before = np.clip(part.before, -reach, reach)
        stacked(top, part.times, part.names, gap, Before=before, After=part.after)
        stacked(bottom, part.times, part.names, large, Removed=part.before - part.after)
        top.set_title("Signal")
        bottom.set(title="Removed", xlabel="Time (s)")
        legend(figure, top)
        draw_spectra(spectra, spectrum[0], list(spectrum[1]), None)
        scalp_map(where, data.info, removed * 1e6)
        _locked(locked, data, bands, changed, int(removed.argmax()))
    return figure
