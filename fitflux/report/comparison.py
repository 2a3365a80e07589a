"""The page of a comparison."""

from math import inf
from typing import Any

import pandas as pd

from fitflux.comparison.result import Comparison
from fitflux.comparison.summaries import MEASURED
from fitflux.models.diagnostics import Figure, Panel, Series, Table
from fitflux.physics.air import potential_temperature
from fitflux.report import numbers
from fitflux.report.blocks import Block, Picture, Section
from fitflux.report.dropped import reason_in_words, screen_settings
from fitflux.report.figures import picture
from fitflux.report.templating import render_template
from fitflux.study.summary import RowCounts
from fitflux.tower.variables import levels

_HOUR = "local standard time (h)"
_LEGEND = {
    "gradient": "aerodynamic gradient",
    "bowen_ratio": "modified Bowen ratio",
    "mgm": "modified gradient",
}
_PARTS = {
    "gradient": "The aerodynamic gradient method",
    "bowen_ratio": "The modified Bowen ratio",
    "mgm": "The modified gradient method",
    "shared_phi": "The test of a shared Φ",
    "mean_of_intervals": "The test of several intervals",
    "constant_flux": "The test of constant flux",
    "nox": "The NOx budget",
}


def sections(comparison: Comparison) -> list[Section]:
    summary, rows = comparison.summary, comparison.summary["rows"]
    screen = summary["screen"]
    every = [
        Section("methods", "The methods side by side", _statistics(comparison)),
        Section("cycles", "Cycles", [_cycles(comparison), *_profile(comparison)]),
        Section("tests", "Tests of the gradient method", _tests(comparison)),
        Section("nox", "The NOx budget", _nox(comparison)),
        Section("left-out", "Left out", _left_out(comparison)),
        Section("rows", "Rows", [_rows(rows, screen)]),
        Section("notes", "Notes", [summary["notes"]] if summary["notes"] else []),
    ]
    return [section for section in every if section.blocks]


def render(comparison: Comparison) -> str:
    summary, rows = comparison.summary, comparison.summary["rows"]
    return render_template(
        "comparison.html",
        title=summary["title"],
        subtitle=f"Flux methods against eddy covariance, on the same {rows['used']:,} rows",
        simulated=summary["simulated"],
        warnings=summary["warnings"],
        sections=sections(comparison),
    )


def _between(low: float | None, high: float | None) -> str:
    known = numbers.is_finite(low)
    return f"{numbers.number(low)} to {numbers.number(high)}" if known else numbers.MISSING


def _statistics(comparison: Comparison) -> list[Block]:
    summary = comparison.summary
    quantity, methods = numbers.with_unit(summary["quantity"], summary["unit"]), summary["methods"]
    against = [
        {
            "method": row["label"],
            "ratio of trimmed means": row["ratio"],
            "90 % interval": _between(row["ratio_low"], row["ratio_high"]),
            "median ratio": row["median_ratio"],
            numbers.with_unit("MAE", summary["unit"]): row["mae"],
            "r": row["r"],
        }
        for name, row in methods.items()
        if name != MEASURED
    ]
    caption = (
        "The interval comes from blocks of days. The median ratio, the mean absolute error (MAE) "
        "and the correlation r go row by row. Methods not marked otherwise use published "
        "constants, and allow for no offset between sensors."
    )
    spread = [
        {
            "method": row["label"],
            "trimmed mean": row["trimmed_mean"],
            **{f"{key[1:]}th": row[key] for key in ("p10", "p25")},
            "median": row["median"],
            **{f"{key[1:]}th": row[key] for key in ("p75", "p90")},
        }
        for row in methods.values()
    ]
    trimmed = "Percentiles, and the mean without the lowest and the highest tenth."
    ratios = [Table("Against eddy covariance", caption, against)] if against else []
    return [*ratios, Table(quantity, trimmed, spread)]


def _cycles(comparison: Comparison) -> Picture:
    label = numbers.with_unit(comparison.summary["quantity"], comparison.summary["unit"])

    def panel(x_label: str, cycle: pd.DataFrame, shift: float) -> Panel:
        x = cycle.index.to_numpy() + shift
        series = [
            Series(
                _LEGEND.get(name, name.replace("_", " ")),
                "observed" if name == MEASURED else "other",
                x,
                y.to_numpy(),
            )
            for name, y in cycle.drop(columns="rows").items()
        ]
        return Panel(x_label, label, series)

    panels = [panel(_HOUR, comparison.daily, 0.5)]
    if len(comparison.monthly) > 1:
        panels.append(panel("month (1 to 12)", comparison.monthly, 0))
    return picture(Figure("Through the day and the year", "Trimmed means.", panels), "cycle")


def _profile(comparison: Comparison) -> list[Block]:
    """Differences from the top level, since the levels themselves lie too close to tell apart."""
    if comparison.profile.empty:
        return []
    profile, unit = (
        comparison.profile.drop(columns="rows"),
        comparison.summary["concentration_unit"],
    )
    base = profile.columns[0].rpartition("_")[0]
    heat = comparison.summary["scalar"] == "heat"
    # A flux of heat follows potential temperature, whose slope can have the other sign.
    by_height = {
        f"{z:g} m": potential_temperature(profile[name], z) if heat else profile[name]
        for z, name in levels(profile.columns, base).items()
    }
    *lower, top = by_height
    parts = {
        f"{when} screening": part.droplevel(0)
        for when, part in pd.DataFrame(by_height).groupby(level=0, sort=False)
    }

    def line(label: str, values: pd.Series) -> Series:
        return Series(label, "other", values.index.to_numpy() + 0.5, values.to_numpy())

    symbol, level = ("θ", "°C") if heat else (base, unit)
    panels = [
        Panel(
            _HOUR,
            f"{symbol} less that at {top} ({unit})",
            [line(name, part[name] - part[top]) for name in lower],
            title,
        )
        for title, part in parts.items()
    ]
    tops = [line(title, part[top]) for title, part in parts.items()]
    panels.append(Panel(_HOUR, f"{symbol} at {top} ({level})", tops))
    caption = (
        f"Hourly means{' of potential temperature' * heat}. Each panel has its own scale. After "
        "screening means the rows compared, so gaps in any method count too. A screen that widens "
        "the differences raises every flux drawn from them."
    )
    return [picture(Figure("The profile before and after screening", caption, panels), "profile")]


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
        "The tests take their own rows: no screen on the size of a flux applies, since it would "
        "bias them. Rows lost lack one of the test's columns or a neighbouring period."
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
    rows = _rows(nox["rows"], comparison.summary["screen"])
    return [*simulated, Table("", caption, records), *figures, rows]


def _left_out(comparison: Comparison) -> list[Block]:
    lines = [f"{_PARTS.get(name, name)}: {why}" for name, why in comparison.left_out.items()]
    return [lines] if lines else []


def _rows(rows: RowCounts, screen: dict[str, Any]) -> Table:
    settings = screen_settings(screen)

    def in_words(counted: str) -> str:
        method, _, reason = counted.rpartition(": ")
        words = reason_in_words(reason, _with_ranges(settings.get(reason)))
        return f"{words}, for the {_LEGEND.get(method, method)}" if method else words

    dropped = [(f"dropped: {in_words(why)}", count) for why, count in rows["dropped"].items()]
    counts = [("read", rows["read"]), *dropped, ("used", rows["used"])]
    caption = "Each dropped row is counted once, under the first reason."
    return Table("", caption, [{"rows": name, "count": count} for name, count in counts])


def _with_ranges(setting: Any) -> Any:
    """JSON has a list for a range, and null for an open end."""
    if not isinstance(setting, list):
        return setting
    if isinstance(setting[0], list):
        return [_with_ranges(each) for each in setting]
    low, high = setting
    return -inf if low is None else low, inf if high is None else high
