"""What the figures share: colours, style, plain labels and the scalp map."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..recordings.positions import directions

BEFORE, AFTER, REMOVED, OTHER = "#b0b4ba", "#0b4f8a", "#c8501e", "#3f7d58"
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


def scalp_map(axes: Axes, info: mne.Info, removed: np.ndarray) -> None:
    """Draw each channel's RMS in µV on a head, or as bars if too few have a place of their own."""
    places = directions(info, np.arange(len(removed)))
    placed = np.flatnonzero(np.isfinite(places).all(1))
    distinct = len(np.unique(places[placed].round(3), axis=0)) == len(placed)
    if distinct and len(placed) >= max(4, len(removed) / 2):
        right, front, up = places[placed].T
        # MNE's projection: the distance from the centre is the angle from the vertex.
        radius = _HEAD_RADIUS * np.arccos(np.clip(up, -1, 1)) / (np.pi / 2)
        # MNE cannot triangulate electrodes that lie exactly on one circle.
        radius *= 1 + 1e-3 * np.sin(np.arange(len(placed)) ** 2)
        azimuth = np.arctan2(front, right)
        image, _ = mne.viz.plot_topomap(
            removed[placed],
            radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)]),
            axes=axes,
            cmap="Oranges",
            vlim=(0, removed.max() or 1),
            contours=0,
            sphere=_HEAD_RADIUS,
            show=False,
        )
        axes.figure.colorbar(image, ax=axes, shrink=0.8, label="RMS (µV)")
    else:
        largest = np.argsort(removed)[-12:]
        labels = [plain(info["ch_names"][i]) for i in largest]
        axes.barh(range(len(largest)), removed[largest], color=REMOVED, tick_label=labels)
        axes.set_xlabel("RMS (µV)")
    axes.set_title("Removed, by channel")
