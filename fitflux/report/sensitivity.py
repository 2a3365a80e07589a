"""Which inputs matter: tornado charts and the tables behind them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fitflux.models.diagnostics import Table
from fitflux.report import canvas, figures
from fitflux.report.blocks import Block, Folded, Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.numbers import MISSING, fixed, is_finite, number, percent
from fitflux.report.text import baseline_sentence, measured_quantity
from fitflux.study.result import Result

_MOST_BARS = 14
_HEADINGS = {
    "median_change": "Change in the median (%)",
    "trimmed_mean_change": "Change in the trimmed mean (%)",
    "day_change": "By day (%)",
    "night_change": "By night (%)",
}
_ENDS = {"low": "5th percentile", "high": "95th percentile"}


def sensitivity_blocks(result: Result) -> list[Block]:
    about, table = result.summary["sensitivity"], result.sensitivity
    if not about:
        has_flux = result.summary["skill"]
        return ["No row gives a flux, so there is nothing to vary."] if has_flux else []
    steps, swaps, ends, joint, sobol = (
        table[table["analysis"] == name]
        for name in ("one_at_a_time", "swap", "posterior", "joint", "sobol")
    )
    quantity = measured_quantity(about, "trimmed_mean")
    charts = (
        ("sensitivity inputs", f"each input by ±{about['step']:g} %", steps),
        ("sensitivity constants", "each constant's 90 % interval", ends),
    )
    plots = [
        Plot(name, partial(_tornado, title, drawable, quantity))
        for name, title, rows in charts
        if len(drawable := rows[np.isfinite(rows["trimmed_mean_change"].astype(float))])
    ]
    baseline = baseline_sentence(about)
    if steps["input"].nunique() > _MOST_BARS:
        baseline += f" The charts show the {_MOST_BARS} largest effects, and the tables all."
    tables = [
        _changes("One input at a time", "", steps, "Step"),
        _changes("Another formula in place of the study's", "", swaps, None),
        _changes(
            "Each constant across its interval",
            "The share is that of the trimmed mean's variance which knowing the constant would "
            "remove. The last two rows move all the constants together, correlations kept.",
            pd.concat([ends, joint]),
            "At",
        ),
        _sobol(sobol),
    ]
    cycles: list[Block] = [
        figures.picture(figure, "sensitivity_cycle")
        for figure in result.details["sensitivity"]
        if figure["panels"]
    ]
    return [
        *([about["advice"]] if about["advice"] else []),
        Picture("", baseline, plots),
        Folded(
            "Tables: steps, other formulas, the posterior and Sobol indices",
            [table for table in tables if table.records],
        ),
        *([Folded("More figures", cycles)] if cycles else []),
    ]


def _tornado(title: str, rows: pd.DataFrame, quantity: str, sheet: Sheet) -> str:
    changes = rows.pivot_table("trimmed_mean_change", "input", "change", "first", sort=False)
    # The lower end comes first, whichever of the two the first input has.
    changes = changes[sorted(changes, key=lambda end: end != "low" and not end.startswith("-"))]
    changes = changes.loc[
        changes.astype(float).abs().max(axis="columns").nlargest(_MOST_BARS).index
    ]
    names = [name if len(name) <= 24 else f"{name[:23]}…" for name in changes.index]
    left = 0.25 + 0.078 * max(map(len, names))
    axes = sheet(0.3 * max(len(names), 2), left=max(left, 0.85), top=0.55)
    lines = np.arange(len(names))
    sides = zip(changes, (-0.19, 0.19), (canvas.ORANGE, canvas.BLUE), strict=False)
    for change, shift, colour in sides:
        label = _ENDS.get(change) or _step(change)
        axes.barh(lines + shift, changes[change], 0.38, color=colour, label=label)
    axes.axvline(0, color=canvas.INK, lw=0.8)
    axes.set_yticks(lines, names)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=f"trimmed mean of {quantity}: change (%)")
    axes.locator_params("x", nbins=5, steps=[1, 2, 5])
    axes.grid(True, axis="x")
    axes.set_title(title, loc="left", y=1, pad=19)
    canvas.legend_above(axes, 2)
    order = ", ".join(names)
    return f"Tornado chart of {title}. Largest effect first: {order}."


def _step(change: str) -> str:
    return change.replace("-", "−").replace("%", " %")


def _changes(title: str, caption: str, rows: pd.DataFrame, change: str | None) -> Table:
    """``change`` heads the column that says what was done to each input, if there is one."""
    records = []
    for row in rows.to_dict("records"):
        record: dict[str, Any] = {"Input": row["input"]}
        if change:
            record |= {change: _ENDS.get(row["change"]) or _step(row["change"])}
            record |= {"Value": row["value"]}
        # Format 1 has no day and night.
        record |= {h: fixed(row[key], 1, signed=True) for key, h in _HEADINGS.items() if key in row}
        if rows["variance_share"].notna().any():
            record["Share of the variance"] = percent(row["variance_share"])
        if rows["note"].any():
            record["Not computed because"] = row["note"]
        records.append(record)
    return Table(title, caption, records)


def _sobol(rows: pd.DataFrame) -> Table:
    def index(row: dict[Any, Any], key: str) -> str:
        if not is_finite(row[key]):
            return MISSING
        return f"{fixed(row[key], 2)} ± {fixed(row[f'{key}_conf'], 2)}"

    return Table(
        "Sobol indices",
        "Shares of the variance in the rank of the trimmed mean, as each constant is varied over "
        "its range. The total includes its interactions with the others; ± is a 90 % interval.",
        [
            {
                "Constant": row["input"],
                "Range": (
                    f"{number(row['range_low'])} to {number(row['range_high'])}"
                    if "range_low" in row
                    else "its prior"
                ),
                "First order": index(row, "sobol_first"),
                "Total": index(row, "sobol_total"),
            }
            for row in rows.to_dict("records")
        ],
    )
