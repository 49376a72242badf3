"""What the figures share: colours, style, plain labels and the maps over scalp and time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ..artifacts.kinds import EVENTS
from ..recordings.positions import directions

BEFORE, AFTER, REMOVED, OTHER = "#b0b4ba", "#0b4f8a", "#c8501e", "#3f7d58"
_TRACES = {
    "Before": (BEFORE, 0.9),
    "After": (AFTER, 0.7),
    "Removed": (REMOVED, 0.8),
    "Leads": (OTHER, 0.7),
}
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "font.size": 9,
}
_HEAD_RADIUS = 0.095  # metres


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    with plt.rc_context(_STYLE):  # type: ignore[arg-type]
        yield plt.figure(figsize=(width, height), layout="constrained")


def shown(figure: Figure, show: bool) -> Figure:
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return figure


def plain(name: str) -> str:
    """A label that Matplotlib will not read as mathematics."""
    return name.replace("$", r"\$")


def topomap(axes: Axes, values: np.ndarray, places: np.ndarray, **options: Any) -> Any:
    """Draw `values` on a head and give the image, or None if too few have a place of their own."""
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(places[:, 0]))
    # Two people's caps, or a chain of bipolar pairs, repeat places.
    distinct = len(np.unique(places[known].round(3), axis=0)) == len(known)
    if not distinct or len(known) < max(4, np.isfinite(values).sum() / 2):
        return None
    right, front, up = places[known].T
    # MNE's projection: the distance from the centre is the angle from the vertex.
    radius = _HEAD_RADIUS * np.arccos(np.clip(up, -1, 1)) / (np.pi / 2)
    # MNE cannot triangulate electrodes that lie exactly on one circle.
    radius *= 1 + 1e-3 * np.sin(np.arange(len(known)) ** 2)
    azimuth = np.arctan2(front, right)
    flat = radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    options |= {"axes": axes, "contours": 0, "sphere": _HEAD_RADIUS, "show": False}
    return mne.viz.plot_topomap(values[known], flat, **options)[0]


def scalp_map(axes: Axes, info: mne.Info, removed: np.ndarray) -> None:
    """Draw each channel's RMS in µV on a head, or else as bars."""
    places = directions(info, np.arange(len(removed)))
    if image := topomap(axes, removed, places, cmap="Oranges", vlim=(0, removed.max() or 1)):
        axes.figure.colorbar(image, ax=axes, shrink=0.8, label="RMS (µV)")
    else:
        largest = np.argsort(removed)[-12:]
        labels = [plain(info["ch_names"][i]) for i in largest]
        axes.barh(range(len(largest)), removed[largest], color=REMOVED, tick_label=labels)
        axes.set_xlabel("RMS (µV)")
    axes.set_title("Removed, by channel")


def stacked(
    axes: Axes, times: np.ndarray, names: list[str], gap: float, **versions: np.ndarray
) -> None:
    """Each version of some channels in µV, `gap` apart and in its own colour, with a scale bar."""
    offsets = -np.arange(len(names))
    for label, x in versions.items():
        colour, width = _TRACES[label]
        axes.plot(times, x.T / gap + offsets, color=colour, lw=width, label=label)
    axes.set_yticks(offsets, [plain(name) for name in names])
    axes.margins(x=0, y=0.02)
    if "Leads" not in versions:
        size, place = float(f"{gap / 2:.1g}"), axes.get_yaxis_transform()
        axes.plot([1.008, 1.008], [0, size / gap], color="k", transform=place, clip_on=False)
        axes.text(1.014, size / gap / 2, f"{size:g} µV", transform=place, va="center", rotation=90)


def channel_time_map(
    axes: Axes,
    microvolts: np.ndarray,
    names: list[str],
    span: tuple[float, float],
    marks: dict[str, np.ndarray],
    most_labels: int,
) -> None:
    """What was removed from each channel over time, under a lane for each kind of span."""
    count, top = len(names), np.quantile(microvolts, 0.999) or microvolts.max() or 1
    extent = (*span, count - 0.5, -0.5)
    norm = PowerNorm(0.7, 0, top)
    image = axes.imshow(
        microvolts, "Oranges", norm, aspect="auto", extent=extent, interpolation="nearest"
    )
    bar = axes.inset_axes((1.01, 0, 0.015, 1))
    axes.figure.colorbar(image, cax=bar, label="Removed, RMS (µV)")
    height = 1.4 * count / most_labels
    lanes = -0.5 - height * (np.arange(len(marks)) + 0.7)
    for lane, (name, spans) in zip(lanes, marks.items(), strict=True):
        span_bars(axes, spans, lane, height, EVENTS[name].colour if name in EVENTS else "0.4")
    rows = range(0, count, -(-count // most_labels))
    labels = [*(names[row] for row in rows), *marks]
    axes.set_yticks([*rows, *lanes], [plain(label) for label in labels], size=7)
    axes.set(xlim=span, ylim=(count - 0.5, min(lanes - height / 2, default=-0.5)))


def span_bars(axes: Axes, spans: np.ndarray, lane: float, height: float, colour: str) -> None:
    # The outline keeps a pulse of 10 ms visible in an hour.
    bars = [(start, stop - start) for start, stop in spans]
    axes.broken_barh(bars, (lane - 0.35 * height, 0.7 * height), color=colour, linewidth=0.6)
