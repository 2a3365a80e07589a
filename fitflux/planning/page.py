"""The report of a plan."""

from typing import TYPE_CHECKING

from fitflux.models.diagnostics import Figure, Panel, Series, Table
from fitflux.report import figures
from fitflux.report.blocks import Block, Folded, Section
from fitflux.report.templating import render_template

if TYPE_CHECKING:
    from fitflux.planning.planned import Plan

_CAPTION = (
    "Each calibration is on unbroken weeks that start in the season shown, and is scored on the "
    "rest of the record. A line is the mean of the starts in its season."
)


def figure(planned: "Plan") -> Figure:
    table, name = planned.table, planned.constant
    measures = {
        f"90 % interval of {name} (± %)": 50 * table[f"{name}_width"] / table[name].abs(),
        "Error of single periods (% of the flux)": table["ape"],
        "Error of the total (% of gross flux)": table["total_error"],
    }
    seasons = table.groupby("season", sort=False)
    panels = [
        Panel(
            "Length of the calibration (weeks)",
            label,
            [
                Series(str(season), "other", rows["weeks"].to_numpy(), y[rows.index].to_numpy())
                for season, rows in seasons
            ],
        )
        for label, y in measures.items()
    ]
    return Figure("What more weeks buy", _CAPTION, panels)


def sections(planned: "Plan") -> list[Section]:
    records = planned.table.to_dict("records")
    lengths: list[Block] = [planned.advice, figures.picture(figure(planned), "weeks")]
    lengths.append(Folded("The same as a table", [Table("", "As in plan.csv.", records)]))
    headings = {"lower": "Lower (m)", "upper": "Upper (m)", "mae": f"Error ({planned.flux_unit})"}
    pairs = planned.pairs[list(headings)].rename(columns=headings).to_dict("records")
    caption = (
        "Each pair is calibrated on alternate weeks, and its mean absolute error is of the others."
    )
    every = [
        Section("length", "How long to run eddy covariance", lengths),
        Section("heights", "Which heights", [Table("", caption, pairs)] if pairs else []),
        Section("notes", "Notes", [planned.notes] if planned.notes else []),
    ]
    return [section for section in every if section.blocks]


def render(planned: "Plan") -> str:
    return render_template(
        "comparison.html",
        title=planned.title,
        subtitle="A plan for the calibration",
        simulated=planned.simulated,
        warnings=planned.warnings,
        sections=sections(planned),
    )
