"""The study's one page: every recording, with those that need a look first."""

from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from .page import Html, banner, bullets, figure_section, share_bar, table, tag, write_page
from .verdict import judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Record = dict[str, Any]

_FIGURE_NAMES = {
    "removed_db": "power removed",
    "power_kept": "power left",
    "alpha_kept": "alpha power left",
    "time_changed": "time changed",
    "eeg_kept": "EEG kept",
}
_MOST_LABELS = 12


def _kept(record: Record) -> float | None:
    return record.get("audit", {}).get("overall")


def _concerns(record: Record, flags: list[str]) -> list[str]:
    """Why a recording needs a look."""
    if "error" in record:
        return [f"Failed: {record['error']}"]
    concerns = []
    if "audit" in record and (verdict := judge(record["audit"])).tone == "poor":
        concerns.append(f"{verdict.headline}. The least kept was {verdict.weakest}.")
    if flags:
        concerns.append(f"Unlike the rest in {', '.join(_FIGURE_NAMES.get(f, f) for f in flags)}.")
    return concerns


def _row(number: int, name: str, record: Record, concerns: list[str]) -> list[object]:
    notes = [*(tag("strong", concern) for concern in concerns), *record.get("warnings", [])]
    remarks = bullets(notes) if len(notes) > 1 else tag("span", *notes)
    if "error" in record:
        return [number, name, "", "", "", remarks]
    kept, figures = _kept(record), record["figures"]
    return [
        number,
        tag("a", name, href=f"reports/{quote(name, safe='', errors='replace')}.html"),
        "not measured" if kept is None else share_bar(kept),
        f"{figures['removed_db']:z.1f} dB, most at {figures['most_changed']}",
        ", ".join(f"{kind} {count}" for kind, count in record.get("found", {}).items()),
        remarks,
    ]


def _scatter(ranked: list[Record], odd: list[bool]) -> "Figure":
    from ..plots.drawing import AFTER, REMOVED, styled

    with styled(11, 3.2) as figure:
        axes = figure.subplots()
        axes.axhline(100, color="0.85", lw=1, zorder=0)
        for number, (record, is_odd) in enumerate(zip(ranked, odd, strict=True), 1):
            if (kept := _kept(record)) is None:
                continue
            place = record["figures"]["removed_db"], 100 * kept
            axes.plot(*place, "D" if is_odd else "o", color=REMOVED if is_odd else AFTER, alpha=0.8)
            if is_odd and number <= _MOST_LABELS:
                axes.annotate(str(number), place, (6, 3), textcoords="offset points")
        axes.set(xlabel="Power removed (dB)", ylabel="EEG kept (%)")
        axes.set_ylim(min(75, axes.get_ylim()[0]), max(103, axes.get_ylim()[1]))
    return figure


def _summary(ranked: list[Record], odd: list[bool]) -> Html:
    failed = sum("error" in record for record in ranked)
    shares = [kept for record in ranked if (kept := _kept(record)) is not None]
    counts = f"{len(ranked) - failed} cleaned, {failed} failed, {sum(odd) - failed} flagged."
    measured = "How much EEG was kept has not been measured. Run with --audit to measure it."
    if shares:
        measured = (
            f"EEG kept: {np.median(shares):z.0%} in the median recording and {min(shares):z.0%} in "
            "the lowest, measured by adding a known, brain-like signal to a copy of each."
        )
    if any(odd):
        headline = f"{sum(odd)} of {len(ranked)} recordings need{'s' * (sum(odd) == 1)} a look"
        return banner("poor" if failed else "check", headline, counts, measured)
    return banner("good" if shares else "", "No recording stands out", counts, measured)


def write_overview(path: Path, records: dict[str, Record], flags: dict[str, list[str]]) -> None:
    """`flags` names each recording's outlying figures. Reports lie in `reports` beside `path`."""
    concerns = {name: _concerns(record, flags.get(name, [])) for name, record in records.items()}

    def rank(name: str) -> tuple[bool, bool, float, str]:
        kept = _kept(records[name])
        return "error" not in records[name], not concerns[name], 1 if kept is None else kept, name

    names = sorted(records, key=rank)
    ranked, odd = [records[name] for name in names], [bool(concerns[name]) for name in names]
    parts = [_summary(ranked, odd)]
    if any(_kept(record) is not None for record in ranked):
        caption = (
            "The recordings lie together near the top. How far right one lies depends on "
            "how much artifact it had. Orange ones are flagged, and numbered as in the table."
        )
        parts.append(figure_section("Removed and kept", _scatter(ranked, odd), caption))
    header = ["#", "Recording", "EEG kept", "Power removed", "Events found", "Remarks"]
    rows = [_row(i, name, records[name], concerns[name]) for i, name in enumerate(names, 1)]
    parts.append(
        tag("section", tag("h2", "Recordings, the most doubtful first"), table(header, rows))
    )
    write_page(path, "Study overview", parts)
