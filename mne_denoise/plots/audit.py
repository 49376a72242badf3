"""The audit's figure."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import AFTER, OTHER, REMOVED, plain, styled

_MOST_BARS = 5


def _bars(
    axes: Axes, values: dict[str, float], colour: str, label: str, title: str, whole: float = 0
) -> None:
    """Each bar lies on a pale one of the length `whole`."""
    rows, ends = range(len(values)), [max(whole, value) for value in values.values()]
    behind = axes.barh(rows, ends, 0.7, color="#dde3ea")
    axes.barh(rows, list(values.values()), 0.7, color=colour)
    axes.bar_label(behind, [f"{value:{label}}" for value in values.values()], padding=3)
    axes.set_yticks(range(len(values)), [plain(name) for name in values])
    axes.set(title=title, ylim=(max(_MOST_BARS, len(values)) - 0.5, -0.5), xticks=[])
    axes.spines[["bottom", "left"]].set_visible(False)
    axes.tick_params(length=0)


def _shares(axes: Axes, shares: dict[str, float], title: str) -> None:
    _bars(axes, shares, AFTER, "z.0%", title, 1)
    axes.set_xlim(min([0, *shares.values()]), 1.25 * max([1, *shares.values()]))


def plot_audit(result: dict[str, Any]) -> Figure:
    """`result` is an audit, as `Audit.to_dict` gives it."""
    lowest = dict(sorted(result["channels"].items(), key=lambda item: item[1])[:_MOST_BARS])
    times = {f"during {kind}": share for kind, share in result["during"].items()}
    if result["between"] is not None:
        times["between them" if times else "throughout"] = result["between"]
    with styled(11, 4.4) as figure:
        panels: Any = figure.subplot_mosaic("abc;def")
        figure.suptitle(
            f"EEG kept: {result['overall']:z.0%} of a known, brain-like tracer", size=12
        )
        _shares(panels["a"], result["kept"], "Kept, by band")
        where = "Kept, by region" if result["regions"] else "Kept, at the lowest channels"
        _shares(panels["b"], result["regions"] or lowest, where)
        _shares(panels["c"], times, "Kept, by event")
        removed = result["removed_db"]
        _bars(panels["d"], removed, REMOVED, "z.1f", "Power removed from the recording (dB)")
        panels["d"].set_xlim(min([0, *removed.values()]), 1.25 * max([3, *removed.values()]))
        worth = {"overall": result["worth"], **result["worth_by_region"]} if result["worth"] else {}
        _bars(panels["f"], worth, OTHER, ".2f", "Worth of a cleaned trial")
        panels["f"].set_xlim(0, 1.25 * max([1, *worth.values()]))
        curve = [100 * share for share in result["spectrum"]["kept"]]
        panels["e"].axhline(100, color="0.8", lw=1)
        panels["e"].plot(result["spectrum"]["freqs"], curve, color=AFTER)
        panels["e"].set(title="Kept, by frequency", xlabel="Frequency (Hz)", ylabel="%", xlim=0)
        panels["e"].set_ylim(min(0, *curve) - 3, max(100, *curve) + 8)
    return figure
