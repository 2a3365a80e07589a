"""The groups of each constant side by side, and each sensor offset against time."""

from functools import partial

import numpy as np

from fitflux.evaluation.records import OffsetHistory
from fitflux.models.diagnostics import Table
from fitflux.report import canvas
from fitflux.report.blocks import Block, Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.numbers import number, supported, with_unit
from fitflux.study.checklist import change_sentence
from fitflux.study.summary import Estimate, Groups, Summary

_GROUPS = (
    "Bars are 90 % intervals. Each group is drawn toward the mean of them all, the more so the "
    "less its own rows say. The line is that mean, and the band holds 90 % of what a group with no "
    "rows might be. The other figures show the model at the means."
)
_OFFSETS = (
    "Each point is what one day's near-neutral rows say that the offset is, with lone wild days "
    "smoothed out. The solid line is the offset that the fluxes use. The dashed one is the mean "
    "of the points between any changes."
)


def group_blocks(summary: Summary) -> list[Block]:
    groups, parameters = summary.get("groups", {}), summary["parameters"]
    if not groups:
        return []
    plots = [
        Plot(f"groups {name}", partial(_forest, name, each, parameters))
        for name, each in groups.items()
    ]
    return [
        Picture("", _GROUPS, plots),
        *(_table(name, each, parameters) for name, each in groups.items()),
    ]


def _forest(name: str, groups: Groups, parameters: dict[str, Estimate], sheet: Sheet) -> str:
    members = [parameters[member] for member in groups["members"]]
    labels = [member["label"] for member in groups["members"].values()]
    left = 0.25 + 0.075 * max(map(len, labels))
    axes = sheet(0.18 * len(members) + 0.4, left=left, top=0.3)
    axes.axvspan(groups["unseen_low"], groups["unseen_high"], color=canvas.BLUE, alpha=0.15, lw=0)
    axes.axvline(groups["median"], color=canvas.BLUE, lw=1.2)
    low, median, high = np.array([[p["low"], p["median"], p["high"]] for p in members]).T
    axes.hlines(y := np.arange(len(members)), low, high, canvas.INK, lw=1.2)
    axes.plot(median, y, "o", color=canvas.INK, ms=4)
    axes.set_yticks(y, labels)
    axes.set(ylim=(len(members) - 0.4, -0.6), xlabel=with_unit(name, members[0]["unit"]))
    axes.use_sticky_edges = False
    axes.locator_params("x", nbins=5, steps=[1, 2, 5])
    axes.set_title(f"{name} by {groups['by']}", loc="left")
    return f"{name} with its 90 % interval in each group, by {groups['by']}."


def _table(name: str, groups: Groups, parameters: dict[str, Estimate]) -> Table:
    records = []
    for member, about in groups["members"].items():
        p = parameters[member]
        median, low, high = (supported(x, p["sd"]) for x in (p["median"], p["low"], p["high"]))
        records.append(
            {
                "Group": about["label"],
                "Rows": about["rows"],
                "Calibrated": median,
                "90 % interval": f"{low} to {high}",
                "Verdict": p["verdict"],
                "Why": "" if p["verdict"] == "identified" else p["reason"],
            }
        )
    if not any(record["Why"] for record in records):
        records = [{k: v for k, v in record.items() if k != "Why"} for record in records]
    spreads = np.array([groups["spread"], groups["spread_low"], groups["spread_high"]])
    unit = "%" if groups["logarithmic"] else p["unit"]
    sd, least, most = (
        number(x, 2) for x in (100 * np.expm1(spreads) if groups["logarithmic"] else spreads)
    )
    caption = (
        f"The sd between groups is {f'{sd} {unit}'.strip()} (90 %: {least} to {most}). A group "
        f"with no rows gets the mean, and {number(groups['unseen_low'], 2)} to "
        f"{number(groups['unseen_high'], 2)} as its interval."
    )
    return Table(
        f"{with_unit(name, p['unit']) if p['unit'] else name} by {groups['by']}", caption, records
    )


def offset_blocks(summary: Summary) -> list[Block]:
    histories = summary.get("offsets", {})
    if not histories:
        return []
    plots = [
        Plot(f"history {name}", partial(_history, name, each)) for name, each in histories.items()
    ]
    changes = [change_sentence(history) for history in histories.values() if history["steps"]]
    steady = "No offset steps or drifts by enough to matter."
    return [Picture("", _OFFSETS, plots), *(changes or [steady])]


def _history(name: str, history: OffsetHistory, sheet: Sheet) -> str:
    days = np.array(history["days"], "datetime64[D]")
    axes = sheet(2.0, left=0.85, top=0.55)
    axes.plot(days, history["measured"], "o", color=canvas.INK, ms=2.2, alpha=0.6, label="each day")
    axes.step(days, history["used"], color=canvas.BLUE, lw=1.6, where="post", label="in use")
    axes.step(days, history["level"], "--", color=canvas.VERMILION, where="post", label="mean")
    canvas.date_axis(axes, days)
    axes.set_ylabel(with_unit(name, history["unit"]))
    axes.set_title(history["response"], loc="left", y=1, pad=19)
    axes.grid(True)
    canvas.legend_above(axes, 3)
    return f"The offset in {history['response']} against time, day by day."
