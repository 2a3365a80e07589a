"""The page of a batch: a forest plot of each constant across the studies."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fitflux.models.diagnostics import Table
from fitflux.report import canvas, numbers
from fitflux.report.blocks import Picture, Section
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.templating import render_template

# A longer list goes on in another image with the same axis, which bounds the memory for drawing.
_ROWS_IN_AN_IMAGE = 40
_ROW_INCHES, _CHARACTER_INCHES, _LONGEST_NAME = 0.24, 0.075, 34
_NOTE_INCHES, _PLOT_INCHES = 0.55, 2.3


def pictures(table: pd.DataFrame) -> list[Picture]:
    """One for each kind of model in the table of a batch."""
    fitted = table[table["status"] != "failed"]
    # A name means another thing in another model, and an offset has its scalar's unit.
    groups = fitted.groupby(["kind", "parameter", "unit"], sort=False)
    drawings: dict[str, list[Plot]] = {}
    for (kind, name, unit), rows in groups:
        drawings.setdefault(kind, []).extend(plots(rows, name, unit))
    return [Picture(f"Model: {kind}", "", drawn) for kind, drawn in drawings.items()]


def sections(batch: Any) -> list[Section]:
    return [Section("constants", "The constants", [*pictures(batch.table)])]


def render(table: pd.DataFrame, rankings: Iterable[tuple[str, str, pd.DataFrame]] = ()) -> str:
    """From the table of a batch, and for each ranked record its label, conclusion and rows."""
    studies = table.drop_duplicates("study")
    return render_template(
        "batch.html",
        title=f"Constants across {len(studies)} {'study' if len(studies) == 1 else 'studies'}",
        counts=studies["status"].value_counts().to_dict(),
        pictures=pictures(table),
        studies=studies.itertuples(),
        rankings=[(said, _ranking_table(label, ranked)) for label, said, ranked in rankings],
    )


def _ranking_table(label: str, ranked: pd.DataFrame) -> Table:
    unit, rows, blocks = ranked[["unit", "rows", "blocks"]].iloc[0]
    headings = {
        "study": "study",
        "mae": f"mean absolute error ({unit})",
        "difference": "more than the best",
        "low": "low",
        "high": "high",
        "verdict": "verdict",
    }
    records = ranked[list(headings)].rename(columns=headings).to_dict("records")
    records[0] |= dict.fromkeys(("more than the best", "low", "high"))
    return Table(label, f"Over {rows} shared rows, in {blocks} blocks of time.", records)


def plots(rows: pd.DataFrame, name: str, unit: str) -> list[Plot]:
    """Of rows like a batch's. ``predicted_low`` and ``predicted_high`` add a pale bar."""
    longest = min(rows["study"].str.len().max(), _LONGEST_NAME)
    draw = partial(_forest, name, unit, _limits(rows), 0.2 + _CHARACTER_INCHES * longest)
    return [
        Plot(f"forest {name}", partial(draw, rows[first : first + _ROWS_IN_AN_IMAGE]), first > 0)
        for first in range(0, len(rows), _ROWS_IN_AN_IMAGE)
    ]


def _forest(
    name: str, unit: str, limits: tuple[float, float], left: float, rows: pd.DataFrame, sheet: Sheet
) -> str:
    part, width = list(rows.itertuples()), left + _PLOT_INCHES + _NOTE_INCHES
    axes = sheet(
        _ROW_INCHES * (len(part) + 0.4), width=width, left=left, right=_NOTE_INCHES, top=0.3
    )
    axes.set(xlim=limits, ylim=(len(part) - 0.3, -0.7), yticks=[], title=name)
    axes.set_xlabel(numbers.with_unit(name, unit))
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="x")
    for place, row in enumerate(part):
        _draw_row(axes, place, row)
    return f"{name}: {'; '.join(map(_in_words, part))}."


def _unknown(row: Any) -> str:
    """Why a row has no number to show, if it has none."""
    if row.status != "converged":
        return "not converged"
    return "not identified" if row.verdict == "unidentified" else ""


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Around what is drawn. An interval that is only the prior's would squeeze the others."""
    ends = [end for row in rows.itertuples() if not _unknown(row) for end in (row.low, row.high)]
    ends += rows.filter(like="predicted_").stack().dropna().tolist()
    ends += rows["literature"].dropna().tolist()
    low, high = min(ends, default=0.0), max(ends, default=1.0)
    margin = 0.08 * (high - low) or 0.5 * abs(high) or 1.0
    return low - margin, high + margin


def _draw_row(axes: Axes, place: int, row: Any) -> None:
    def write(x: float, text: str, **style: Any) -> None:
        axes.text(x, place, text, transform=axes.get_yaxis_transform(), va="center", **style)

    write(-0.03, _shortened(row.study), ha="right", size=9)
    if hasattr(row, "predicted_low"):
        axes.hlines(place, row.predicted_low, row.predicted_high, canvas.SKY, lw=9, alpha=0.3)
    if why := _unknown(row):
        write(0.5, why, ha="center", size=9, style="italic", color=canvas.GREY)
        return
    axes.plot([row.literature] * 2, [place - 0.5, place + 0.5], color=canvas.VERMILION, lw=1)
    weak = row.verdict != "identified"
    colour = canvas.GREY if weak else canvas.BLUE
    axes.plot([row.low, row.high], [place] * 2, ":" if weak else "-", color=colour, lw=1.8)
    axes.plot(row.median, place, "o", color=colour, mfc="white" if weak else colour, ms=5)
    if note := _note(row):
        write(1.02, note, size=8, style="italic", color=canvas.INK)


def _note(row: Any) -> str:
    return "weak" if row.verdict != "identified" else "poor fit" if row.overall == "poor" else ""


def _shortened(name: str) -> str:
    """Cut in the middle, since the studies of a grid differ at the end."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:10]}…{name[11 - _LONGEST_NAME :]}"


def _in_words(row: Any) -> str:
    estimate = f"{numbers.supported(row.median, row.sd)} {_note(row)}".strip()
    return f"{row.study} {_unknown(row) or estimate}"
