"""The constants refitted on parts of the record: by season, by wind sector, by alternate weeks."""

from functools import partial

import numpy as np

from fitflux.evaluation.records import Part, PartEstimate, Split
from fitflux.models.diagnostics import Table
from fitflux.report import canvas
from fitflux.report.blocks import Block, Folded, Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.numbers import is_finite, number, supported, with_unit
from fitflux.study.constants import common_estimates
from fitflux.study.result import Result
from fitflux.study.summary import Estimate

_COMPASS = ("north", "east", "south", "west")
_SDS_IN_AN_INTERVAL = 3.29
_CAPTION = (
    "Each part is fitted by itself; bars are 90 % intervals, and the band is that of the whole "
    "record. p is the chance of so large a spread if the constant were the same in every part. "
    "(The checklist multiplies the smallest p by the number of constants tested.) "
    "Alternate weeks share their seasons and winds, so they show what agreement looks like."
)


def split_blocks(result: Result) -> list[Block]:
    summary = result.summary
    splits, parameters = summary["splits"], common_estimates(summary)
    if not summary["rows"]["used"]:
        return []
    if not splits:
        if result.study.validation.splits:
            return ["The record is too short to be split by season, wind sector or week."]
        return ["The record was not split, because [validation] splits is off."]
    plots = [
        Plot(f"splits {name}", partial(_forest, name, p, splits)) for name, p in parameters.items()
    ]
    blocks: list[Block] = [Picture("", _CAPTION, plots)]
    if grouped := list(summary.get("groups", {})):
        blocks.append(
            f"The groups of {', '.join(grouped)} keep their distances: their mean is shown."
        )
    if moved := {name: s["flux_change"] for name, s in splits.items() if "flux_change" in s}:
        changes = ", ".join(f"{change:.0f} % by {name}" for name, change in moved.items())
        blocks.append(f"A part's own constants would move its flux by at most {changes}.")
    if absent := [name for name in ("season", "wind sector") if name not in splits]:
        blocks.append(f"Too few rows lie in a second {' or '.join(absent)} for a comparison.")
    tables: list[Block] = [_table(name, split, parameters) for name, split in splits.items()]
    return [*blocks, Folded("The same as tables", tables)]


def _parts(split: Split) -> list[Part]:
    """Wind sectors go round the compass; other parts keep their order."""
    order = {name: place for place, name in enumerate(_COMPASS)}
    return sorted(split["parts"], key=lambda part: order.get(part["label"], 0))


def _chance(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {number(p, 2)}"


def _forest(name: str, parameter: Estimate, splits: dict[str, Split], sheet: Sheet) -> str:
    lines = sum(len(split["parts"]) + 1.4 for split in splits.values())
    axes = sheet(0.17 * lines, left=1.05, top=0.3)
    axes.axvspan(parameter["low"], parameter["high"], color=canvas.BLUE, alpha=0.18, lw=0)
    beside, line, points = axes.get_yaxis_transform(), 0.0, []
    for division, split in splits.items():
        heading = f"by {division}: {_chance(split['p'][name])}"
        axes.text(0.02, line, heading, transform=beside, va="center", size=9, style="italic")
        for part in _parts(split):
            line += 1
            axes.text(-0.02, line, part["label"], transform=beside, va="center", ha="right", size=9)
            points.append([line, *(part["parameters"][name][k] for k in ("low", "value", "high"))])
        line += 1.4
    y, low, value, high = np.array(points, float).T
    axes.hlines(y, low, high, canvas.INK, lw=1.2)
    axes.plot(value, y, "o", color=canvas.INK, ms=4)
    axes.set(ylim=(line - 0.7, -0.7), yticks=[], xlabel=with_unit(name, parameter["unit"]))
    axes.use_sticky_edges = False
    axes.locator_params("x", nbins=6, steps=[1, 2, 5])
    caveat = "" if parameter["verdict"] == "identified" else f" ({parameter['verdict']})"
    axes.set_title(name + caveat, loc="left")
    return f"{name} with its 90 % interval, by {', '.join(splits)}."


def _table(division: str, split: Split, parameters: dict[str, Estimate]) -> Table:
    def cell(estimate: PartEstimate) -> str:
        value, low, high = (estimate[key] for key in ("value", "low", "high"))
        sd = (high - low) / _SDS_IN_AN_INTERVAL if is_finite(low) and is_finite(high) else None
        return f"{supported(value, sd)}\n({supported(low, sd)} to {supported(high, sd)})"

    records = [
        {"Constant": f"{name} ({p['unit']})" if p["unit"] else name}
        | {
            f"{part['label']}, {part['rows']:,} rows": cell(part["parameters"][name])
            for part in _parts(split)
        }
        | {"Agreement": _chance(split["p"][name])}
        for name, p in parameters.items()
    ]
    return Table(f"By {division}", "", records)
