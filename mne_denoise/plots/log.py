"""The figure of a cleaning log."""

import textwrap

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cleaning.step import SetAside, Step, all_set_aside

_MOST_PATTERNS, _MOST_LABELS, _MOST_LANES = 2, 16, 12
_EVENT_COLOURS = {"blink": "C0", "saccade": "C9", "muscle": "C3", "heartbeat": "C4"}
_HEAD_RADIUS = 0.095


def _text(name: str) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return name.replace("$", r"\$")


def _title(axes: Axes, text: str) -> None:
    axes.set_title(_text(textwrap.fill(text, 105)), loc="left", fontsize="medium")


def _bars(axes: Axes, spans: np.ndarray, low: float, height: float, colour: str) -> None:
    # The outline keeps a pulse of 10 ms visible in an hour.
    bars = [(start, stop - start) for start, stop in spans]
    axes.broken_barh(bars, (low, height), color=colour, linewidth=0.6)


def _removed(axes: Axes, step: Step, duration: float) -> None:
    count, microvolts = len(step.channels), step.removed * 1e6
    top = np.quantile(microvolts[microvolts > 0], 0.99) if microvolts.any() else 1.0
    extent = (0, duration, count - 0.5, -0.5)
    image = axes.imshow(
        microvolts,
        "Oranges",
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=top,
        extent=extent,
    )
    bar = axes.inset_axes((1.01, 0, 0.015, 1))
    axes.figure.colorbar(image, cax=bar, label="removed, µV RMS")
    events = {kind: spans for kind, spans in step.events.items() if len(spans)}
    lane = 0.09 * count
    for number, (kind, spans) in enumerate(events.items(), 1):
        _bars(axes, spans, -0.5 - number * lane, 0.7 * lane, _EVENT_COLOURS.get(kind, "k"))
    rows = range(0, count, -(-count // _MOST_LABELS))
    axes.set_yticks(
        [*rows, *(-0.5 - (n + 0.65) * lane for n in range(len(events)))],
        [*(_text(step.channels[row]) for row in rows), *events],
        fontsize="x-small",
    )
    axes.set_ylim(count - 0.5, -0.5 - (len(events) + 0.2) * lane if events else -0.5)


def _pattern(axes: Axes, name: str, values: np.ndarray, places: np.ndarray) -> None:
    axes.set_title(_text(name), fontsize="medium")
    known = np.isfinite(values) & np.isfinite(places[:, 0])
    # Two people's caps, or a chain of bipolar pairs, repeat places.
    _, firsts = np.unique(places[known].round(3), axis=0, return_index=True)
    shown = np.flatnonzero(known)[firsts]
    if len(shown) < 4:
        axes.barh(np.arange(len(values)), np.nan_to_num(values), color="0.4")
        axes.set(xticks=[], yticks=[], ylim=(len(values) - 0.5, -0.5), ylabel="channels")
        return
    x, y, z = places[shown].T
    radius = _HEAD_RADIUS * np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    # Electrodes that lie exactly on one circle cannot be triangulated.
    radius *= 1 + 1e-3 * np.sin(np.arange(len(shown)) ** 2)
    flat = np.column_stack([x, y]) * (radius / np.maximum(np.hypot(x, y), 1e-9))[:, None]
    mne.viz.plot_topomap(
        values[shown], flat, axes=axes, contours=0, sphere=_HEAD_RADIUS, show=False
    )


def _screening(axes: Axes, items: list[SetAside]) -> None:
    shown = sorted(items, key=lambda item: (item.channel is not None, -item.seconds))[:_MOST_LANES]
    for lane, item in enumerate(shown):
        _bars(axes, item.spans, lane - 0.35, 0.7, "0.4")
    labels = [_text(f"{item.channel or 'all'}: {item.kind}") for item in shown]
    axes.set_yticks(range(len(shown)), labels, fontsize="x-small")
    axes.set_ylim(len(shown) - 0.5, -0.5)
    more = f" (the longest {len(shown)} of {len(items)})" if len(shown) < len(items) else ""
    _title(axes, f"Set aside by screening{more}")


def plot_steps(
    steps: list[Step], duration: float, places: dict[str, list[float]], show: bool
) -> Figure:
    """A channel-by-time map and scalp patterns for each model, above what was set aside."""
    items = all_set_aside(steps)
    heights = [2.2 if step.outcome == "removed" else 0.01 for step in steps]
    heights += [0.1 + 0.18 * min(len(items), _MOST_LANES)] if items else []
    figure = plt.figure(figsize=(12, sum(heights) + 0.6 * len(heights) + 0.4), layout="constrained")
    grid = figure.add_gridspec(
        len(heights), 1 + _MOST_PATTERNS, height_ratios=heights, width_ratios=[6, 1, 1]
    )
    timed = []
    for row, step in enumerate(steps):
        axes = figure.add_subplot(grid[row, 0])
        _title(axes, step.summary())
        if step.outcome != "removed":
            axes.set_axis_off()
            continue
        _removed(axes, step, duration)
        timed.append(axes)
        where = np.array([places.get(name, [np.nan] * 3) for name in step.channels])
        patterns = step.patterns or {"size": np.sqrt(np.square(step.removed).mean(1))}
        for column, (name, values) in enumerate(list(patterns.items())[:_MOST_PATTERNS], 1):
            _pattern(figure.add_subplot(grid[row, column]), name, values, where)
    if items:
        timed.append(figure.add_subplot(grid[-1, 0]))
        _screening(timed[-1], items)
    for axes in timed:
        axes.set_xlim(0, duration)
    if timed:
        timed[-1].set_xlabel("Time (s)")
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return figure
