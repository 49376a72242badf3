"""The study's one page: every recording, with those that need a look first."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np

from ..support.messages import listed
from .page import Html, banner, bullets, figure_section, methods_section, table, tag, write_page
from .verdict import Record, flags, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 12


def _figure(record: Record, name: str) -> float:
    """NaN where it was not measured."""
    kept = record.get("audit", {}).get("overall", np.nan)
    return kept if name == "kept" else record.get("figures", {}).get(name, np.nan)


def _concerns(record: Record) -> list[str]:
    """Why a recording needs a look."""
    return [f"Failed: {record['error']}"] if "error" in record else [f.text for f in flags(record)]


def _row(number: int, name: str, record: Record) -> list[object]:
    doubts = [f.text for f in judge(record) if f.in_doubt and f not in flags(record)]
    notes = [*(tag("strong", x) for x in _concerns(record)), *doubts, *record.get("warnings", [])]
    remarks = bullets(notes) if len(notes) > 1 else tag("span", *notes)
    if "error" in record:
        return [number, name, *[""] * 7, remarks]
    figures = record["figures"]
    shares = (_figure(record, key) for key in ("usable_before", "usable", "kept"))
    before, after, kept = (f"{x:z.0%}" if np.isfinite(x) else "not measured" for x in shares)
    return [
        number,
        tag("a", name, href=f"reports/{quote(name, safe='/', errors='replace')}.html"),
        before,
        after,
        f"{figures['usable_trials']} of {figures['trials']}" if figures.get("trials") else "",
        *(listed(figures.get(key, []), 4) for key in ("rebuilt", "still_bad")),
        kept,
        f"{figures['worth']:.2f}" if figures.get("worth") else "",
        remarks,
    ]


def _scatter(ranked: list[Record]) -> "Figure":
    from ..plots.drawing import AFTER, BEFORE, REMOVED, styled

    with styled(11, 3.2) as figure:
        axes = figure.subplots()
        for number, record in enumerate(ranked, 1):
            before, after, kept = (
                100 * _figure(record, k) for k in ("usable_before", "usable", "kept")
            )
            is_odd = bool(_concerns(record))
            axes.plot([before, after], [kept, kept], color=BEFORE, lw=1, zorder=1)
            axes.plot(after, kept, "D" if is_odd else "o", color=REMOVED if is_odd else AFTER)
            if is_odd and number <= _MOST_LABELS and np.isfinite(after + kept):
                axes.annotate(str(number), (after, kept), (6, 3), textcoords="offset points")
        axes.set(xlabel="Usable time (%)", ylabel="EEG kept (%)", xlim=(-2, 103))
        axes.set_ylim(min(75, axes.get_ylim()[0]), max(103, axes.get_ylim()[1]))
    return figure


def _summary(ranked: list[Record]) -> Html:
    failed, odd = sum("error" in r for r in ranked), sum(bool(_concerns(r)) for r in ranked)
    before, after, kept = (
        [x for record in ranked if np.isfinite(x := _figure(record, key))]
        for key in ("usable_before", "usable", "kept")
    )
    lines = [f"{len(ranked) - failed} cleaned, {failed} failed, {odd - failed} flagged."]
    if after:
        rebuilt, bad = (
            sum(bool(r.get("figures", {}).get(key)) for r in ranked)
            for key in ("rebuilt", "still_bad")
        )
        lines += [
            f"Usable time: {np.median(after):.0%} in the median recording, from "
            f"{np.median(before):.0%}, and {min(after):.0%} in the lowest.",
            f"Recordings with rebuilt channels: {rebuilt}. With channels still bad: {bad}.",
        ]
    lines.append(
        f"EEG kept: {np.median(kept):z.0%} in the median recording and {min(kept):z.0%} in the "
        "lowest, measured by adding a known, brain-like signal to a copy of each."
        if kept
        else "How much EEG was kept has not been measured. Run with --audit to measure it."
    )
    if worth := [x for r in ranked if (x := r.get("figures", {}).get("worth"))]:
        lines.append(
            f"In the median one, a cleaned trial is worth {np.median(worth):.2f} uncleaned."
        )
    if odd:
        headline = f"{odd} of {len(ranked)} recordings need{'s' * (odd == 1)} a look"
        return banner("poor" if failed else "check", headline, *lines)
    return banner("good" if kept and after else "", "No recording is flagged", *lines)


def write_overview(path: Path, records: dict[str, Record], methods: str = "") -> None:
    """Reports lie in `reports` beside `path`."""

    def rank(name: str) -> tuple[bool, bool, float, str]:
        record = records[name]
        least = np.nanmin([1, _figure(record, "usable"), _figure(record, "kept")])
        return "error" not in record, not _concerns(record), least, name

    names = sorted(records, key=rank)
    ranked = [records[name] for name in names]
    header = ["#", "Recording", "Usable before", "Usable after", "Usable trials", "Rebuilt"]
    header += ["Still bad", "EEG kept", "Worth", "Remarks"]
    rows = [_row(number, name, records[name]) for number, name in enumerate(names, 1)]
    parts = [_summary(ranked)]
    if any(np.isfinite(_figure(r, "usable") + _figure(r, "kept")) for r in ranked):
        caption = (
            "The recordings end at the top right. Each line starts at the time that was usable "
            "before. Orange ones are flagged, and numbered as in the table."
        )
        parts.append(figure_section("Usable and kept", _scatter(ranked), caption))
    parts.append(
        tag("section", tag("h2", "Recordings, the most doubtful first"), table(header, rows))
    )
    write_page(path, "Study overview", parts + [methods_section(methods)] * bool(methods))
