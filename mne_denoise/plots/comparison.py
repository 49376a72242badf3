"""The before-and-after figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..artifacts.locking import locking_events
from ..evaluation.aligned import Aligned
from .drawing import AFTER, BEFORE, REMOVED, plain, scalp_map, shown, styled


def changed_rows(removed: np.ndarray, count: int) -> np.ndarray:
    """From the most changed channel to the least, so that harm shows as well as benefit."""
    order = np.argsort(-removed, kind="stable")
    ranks = np.linspace(0, 1, count) ** 1.5 * (len(order) - 1)
    return order[np.unique(ranks.round().astype(int))]


def typical_span(data: Aligned, row: int, start: float | None, duration: float) -> slice:
    timeline = data.timeline
    size = min(timeline.samples(duration), timeline.n_times)
    if start is not None:
        first = int(start * timeline.sfreq)
        return slice(first, min(first + size, timeline.n_times))
    energy = np.concatenate(
        [[0], np.cumsum(np.square(data.before[row] - data.after[row], dtype=float))]
    )
    firsts = np.arange(0, timeline.n_times - size + 1, max(1, size // 4))
    inner = energy[firsts + size * 7 // 8] - energy[firsts + size // 8]
    notable = np.flatnonzero(inner >= 0.02 * inner.max())
    first = firsts[notable[np.argsort(inner[notable])[int(0.7 * len(notable))]]]
    return slice(first, first + size)


def scale_bar(axes: Axes, microvolts: float) -> None:
    size = float(f"{microvolts / 2:.1g}")
    place = axes.get_yaxis_transform()
    axes.plot([1.008, 1.008], [0, size / microvolts], color="k", transform=place, clip_on=False)
    axes.text(
        1.014, size / microvolts / 2, f"{size:g} µV", transform=place, va="center", rotation=90
    )


def _traces(top: Axes, bottom: Axes, data: Aligned, rows: np.ndarray, span: slice) -> None:
    times = np.arange(span.start, span.stop) / data.timeline.sfreq
    before, after = data.before[rows, span], data.after[rows, span]
    large = 1.3 * np.quantile(np.ptp(before, axis=1), 0.75) or 1.0
    # A gradient artifact would flatten the cleaned traces, so it is allowed to run off the scale.
    gap = min(large, 30 * np.median(after.std(1)) or large)
    offsets = -np.arange(len(rows))[:, None]
    reach = 0.48 if gap < large / 3 else np.inf
    old = top.plot(times, (np.clip(before / gap, -reach, reach) + offsets).T, color=BEFORE, lw=0.8)
    new = top.plot(times, (after / gap + offsets).T, color=AFTER, lw=0.7)
    top.legend(
        [old[0], new[0]],
        ["Before", "After"],
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
        frameon=False,
    )
    bottom.plot(times, ((before - after) / large + offsets).T, color=REMOVED, lw=0.7)
    names = [plain(data.info["ch_names"][row]) for row in rows]
    ceiling = np.clip(1.05 * min(before[0].max() / gap, reach), 0.7, 4)
    for axes, title, scale in ((top, "Signal", gap), (bottom, "Removed", large)):
        axes.set(title=title, xlim=(times[0], times[-1] + 1e-9), ylim=(0.3 - len(rows), ceiling))
        axes.set_yticks(offsets[:, 0], names)
        scale_bar(axes, scale * data.unit * 1e6)
    bottom.set_xlabel("Time (s)")


def _spectra(axes: Axes, freqs: np.ndarray, power: np.ndarray) -> None:
    seen = (freqs >= 1) & (freqs <= 130) & (freqs < 0.97 * freqs[-1])
    levels = 10 * np.log10(power.mean(1)[:, seen] * 1e12 + 1e-30)
    for level, colour, width in zip(levels, (BEFORE, AFTER), (2.2, 1.1), strict=True):
        axes.plot(freqs[seen], level, color=colour, lw=width)
    axes.set(title="Spectrum, all channels", xlabel="Frequency (Hz)", ylabel="dB re 1 µV²/Hz")
    if levels.size:
        axes.set_ylim(max(levels.min(), levels[1].max() - 70) - 3, levels.max() + 3)


def _locked(axes: Axes, data: Aligned, bands: Any, changed: float, row: int) -> None:
    timeline = data.timeline
    kind, peaks = locking_events(data.before - data.after, timeline, changed)
    reach = min(timeline.samples(0.5), timeline.lengths.max() // 4)
    whole = (peaks >= reach) & (peaks + reach < timeline.n_times)
    peaks = peaks[
        whole & (timeline.segment_of(peaks - reach) == timeline.segment_of(peaks + reach))
    ]
    if not len(peaks):
        axes.bar(bands["name"], 100 * bands["power_kept"], color=AFTER)
        axes.set(title="Power left, by band", ylabel="%")
        return
    lags = np.arange(-reach, reach + 1)
    for x, colour, width in ((data.before, BEFORE, 2.2), (data.after, AFTER, 1.3)):
        trace = timeline.band(x[row], None, 30, 4)
        axes.plot(
            lags / timeline.sfreq,
            trace[peaks[:, None] + lags].mean(0) * data.unit * 1e6,
            color=colour,
            lw=width,
        )
    title = f"{kind}-locked average of {len(peaks)}"
    axes.set(title=title, xlabel="Time (s)", ylabel=f"{plain(data.info['ch_names'][row])} (µV)")


def plot_comparison(
    data: Aligned,
    removed: np.ndarray,
    spectrum: tuple[np.ndarray, Any],
    bands: Any,
    changed: float,
    start: float | None,
    duration: float,
    show: bool,
) -> Figure:
    rows = changed_rows(removed, 5)
    with styled(11, 8.5) as figure:
        grid: Any = figure.add_gridspec(2, 1, height_ratios=[2.3, 1])
        top, bottom = grid[0].subgridspec(2, 1, height_ratios=[3, 2]).subplots(sharex=True)
        spectra, where, locked = grid[1].subgridspec(1, 3).subplots()
        _traces(top, bottom, data, rows, typical_span(data, rows[0], start, duration))
        _spectra(spectra, *spectrum)
        scalp_map(where, data.info, removed * 1e6)
        _locked(locked, data, bands, changed, rows[0])
    return shown(figure, show)
