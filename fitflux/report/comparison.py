"""The page of a comparison."""

from typing import Any

import pandas as pd

from fitflux.models.diagnostics import Figure, Panel, Series, Table
from fitflux.report import numbers
from fitflux.report.blocks import Block, Picture, Section
from fitflux.report.figures import picture
from fitflux.report.templating import render_template
from fitflux.study.comparison.result import Comparison
from fitflux.study.comparison.summaries import MEASURED

_HOUR = "local standard time (h)"
_PARTS = {
    "gradient": "The aerodynamic gradient method",
    "bowen_ratio": "The modified Bowen ratio",
    "mgm": "The modified gradient method",
    "shared_phi": "The test of a shared Φ",
    "mean_of_intervals": "The test of several intervals",
    "constant_flux": "The test of constant flux",
    "nox": "The NOx budget",
}


def render(comparison: Comparison) -> str:
    summary, rows = comparison.summary, comparison.summary["rows"]
    sections = [
        Section("methods", "The methods side by side", [_statistics(comparison)]),
        Section("cycles", "Cycles", [_cycles(comparison), *_profile(comparison)]),
        Section("tests", "Tests of the gradient method", _tests(comparison)),
        Section("nox", "The NOx budget", _nox(comparison)),
        Section("left-out", "Left out", _left_out(comparison)),
        Section("rows", "Rows", [_rows(rows), *([summary["notes"]] if summary["notes"] else [])]),
    ]
    return render_template(
        "comparison.html",
        title=summary["title"],
        subtitle=f"Flux methods against eddy covariance, on the same {rows['used']:,} rows",
        simulated=summary["simulated"],
        warnings=summary["warnings"],
        sections=[section for section in sections if section.blocks],
    )


def _between(low: float | None, high: float | None) -> str:
    known = numbers.is_finite(low)
    return f"{numbers.number(low)} to {numbers.number(high)}" if known else numbers.MISSING


def _statistics(comparison: Comparison) -> Table:
    summary = comparison.summary
    records = [
        {
            "method": row["label"],
            "ratio": row["ratio"],
            "90 % interval": _between(
                None if name == MEASURED else row["ratio_low"], row["ratio_high"]
            ),
            "trimmed mean": row["trimmed_mean"],
            **{f"{key[1:]}th": row[key] for key in ("p10", "p25")},
            "median": row["median"],
            **{f"{key[1:]}th": row[key] for key in ("p75", "p90")},
            "MAE": row["mae"],
            "r": row["r"],
        }
        for name, row in summary["methods"].items()
    ]
    caption = (
        "The 10th to 90th are percentiles. "
        "The trimmed mean leaves out the lowest and the highest tenth. The ratio is of that mean "
        "to eddy covariance's, and says little where a flux of both signs averages near zero; its "
        "interval comes from blocks of days. Methods not marked otherwise use published constants."
    )
    return Table(numbers.with_unit(summary["quantity"], summary["unit"]), caption, records)


def _cycles(comparison: Comparison) -> Picture:
    label = numbers.with_unit(comparison.summary["quantity"], comparison.summary["unit"])

    def panel(x_label: str, cycle: pd.DataFrame, shift: float) -> Panel:
        x = cycle.index.to_numpy() + shift
        series = [
            Series(
                name.replace("_", " "), "observed" if name == MEASURED else "other", x, y.to_numpy()
            )
            for name, y in cycle.drop(columns="rows").items()
        ]
        return Panel(x_label, label, series)

    panels = [panel(_HOUR, comparison.daily, 0.5)]
    if len(comparison.monthly) > 1:
        panels.append(panel("month (1 to 12)", comparison.monthly, 0))
    return picture(Figure("Through the day and the year", "Trimmed means.", panels))


def _profile(comparison: Comparison) -> list[Block]:
    """Differences from the top level, since the levels themselves lie too close to tell apart."""
    if comparison.profile.empty:
        return []
    unit, top = comparison.summary["concentration_unit"], comparison.profile.columns[-2]
    parts = {
        f"{when} screening": part.droplevel(0).drop(columns="rows")
        for when, part in comparison.profile.groupby(level=0, sort=False)
    }

    def line(label: str, values: pd.Series) -> Series:
        return Series(label, "other", values.index.to_numpy() + 0.5, values.to_numpy())

    level = "°C" if comparison.summary["scalar"] == "heat" else unit
    panels = [Panel(_HOUR, f"{top} ({level})", [line(k, part[top]) for k, part in parts.items()])]
    panels += [
        Panel(
            _HOUR,
            f"level less {top} ({unit})",
            [line(name, part[name] - part[top]) for name in part.columns[:-1]],
            title,
        )
        for title, part in parts.items()
    ]
    caption = (
        "Hourly means. A screen that widens the differences raises every flux drawn from them."
    )
    return [picture(Figure("The profile before and after screening", caption, panels))]


def _tests(comparison: Comparison) -> list[Block]:
    records = [
        {
            "ratio of": test["subject"],
            "value": test["ratio"],
            "90 % interval": _between(test["low"], test["high"]),
            "verdict": test["verdict"],
            "rows": test["rows"],
            "rows lost": test["rows_lost"],
        }
        for test in comparison.summary["tests"]
    ]
    caption = (
        "Each ratio is 1 if the method's assumption holds. Intervals come from blocks of days. The "
        "verdict is differ if one lies outside 0.95 to 1.05, else agree if within 0.75 to 1.25. "
        "Rows lost pass the screens, but lack one of the test's columns or a neighbouring period."
    )
    figures = map(picture, comparison.figures["tests"])
    return [Table("", caption, records), *figures] if records else []


def _nox(comparison: Comparison) -> list[Block]:
    if not (nox := comparison.summary["nox"]):
        return []
    records = [
        {
            "quantity": row["quantity"],
            "value": row["value"],
            "90 % interval": _between(row["low"], row["high"]),
            "unit": row["unit"],
        }
        for row in nox["budget"]
    ]
    caption = (
        f"From gradients, with {nox['phi']}. Upward is positive. A yearly rate is the mean over "
        f"the {nox['hours_covered']} hours of the day that have rows, and stands for a year only "
        "if the record does. NOx is conserved between the levels; NO and NO₂ react, uncorrected."
    )
    simulated = ["This budget is of simulated data."] if comparison.summary["simulated"] else []
    figures = map(picture, comparison.figures["nox"])
    return [*simulated, Table("", caption, records), *figures, _rows(nox["rows"])]


def _left_out(comparison: Comparison) -> list[Block]:
    lines = [f"{_PARTS.get(name, name)}: {why}" for name, why in comparison.left_out.items()]
    return [lines] if lines else []


def _rows(rows: dict[str, Any]) -> Table:
    counts = {"read": rows["read"], **rows["dropped"], "used": rows["used"]}
    caption = "Each dropped row is counted once, under the first reason."
    return Table("", caption, [{"rows": name, "count": count} for name, count in counts.items()])
