"""The figure of a cleaning log."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cleaning.step import SetAside, Step, all_set_aside
from .drawing import channel_time_map, plain, shown, span_bars, topomap

_MOST_PATTERNS, _MOST_LABELS, _MOST_LANES = 2, 16, 12


def _title(axes: Axes, text: str) -> None:
    axes.set_title(plain(textwrap.fill(text, 105)), loc="left", fontsize="medium")


def _pattern(axes: Axes, name: str, values: np.ndarray, places: np.ndarray) -> None:
    axes.set_title(plain(name), fontsize="medium")
    if topomap(axes, values, places) is None:
        axes.barh(np.arange(len(values)), np.nan_to_num(values), color="0.4")
        axes.set(xticks=[], yticks=[], ylim=(len(values) - 0.5, -0.5), ylabel="channels")


def _screening(axes: Axes, items: list[SetAside]) -> None:
    ranked = sorted(items, key=lambda item: (item.channel is not None, -item.seconds))
    longest = ranked[:_MOST_LANES]
    for lane, item in enumerate(longest):
        span_bars(axes, item.spans, lane, 1, "0.4")
    labels = [plain(f"{item.channel or 'all'}: {item.kind}") for item in longest]
    axes.set_yticks(range(len(longest)), labels, fontsize="x-small")
    axes.set_ylim(len(longest) - 0.5, -0.5)
    more = f" (the longest {len(longest)} of {len(items)})" if len(longest) < len(items) else ""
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
        events = {kind: spans for kind, spans in step.events.items() if len(spans)}
        channel_time_map(
            axes, step.removed * 1e6, step.channels, (0, duration), events, _MOST_LABELS
        )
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
    return shown(figure, show)
