"""The report of a pool."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitflux.models.diagnostics import Table
from fitflux.pooling.pooled import Pool
from fitflux.report import forest
from fitflux.report.blocks import Block, Picture, Section
from fitflux.report.numbers import number, with_unit
from fitflux.report.templating import render_template

_CONSTANTS = (
    "Intervals hold 90 %. The spread is the standard deviation between sites: of the logarithm, "
    "and so a percentage, for a constant that is pooled on that scale."
)
_FOREST = (
    "Each site's own estimate, with its prior taken out, and its 90 % interval. The pale bar is "
    "the range that the other sites alone predict for it, and the red line is the literature's."
)


def sections(pooled: Pool) -> list[Section]:
    summary, sites = pooled.summary, pooled.sites
    parameters = summary["parameters"]
    left_out = [f"{name}: {why}." for name, why in summary["left_out"].items()]
    every = [
        Section("constants", "What to expect at a new site", _constants(summary)),
        Section("sites", "The sites", [_held(sites), _forests(parameters, sites)]),
        Section("left-out", "Left out", [left_out] if left_out else []),
        Section("notes", "Notes", [summary["notes"]] if summary["notes"] else []),
    ]
    return [section for section in every if section.blocks]


def render(pooled: Pool) -> str:
    summary = pooled.summary
    return render_template(
        "comparison.html",
        title=summary["title"],
        subtitle=f"Pooled constants. R-hat {summary['r_hat']:.3f}, effective size {summary['ess']}",
        simulated=summary["simulated"],
        warnings=summary["warnings"],
        sections=sections(pooled),
    )


def _constants(summary: Mapping[str, Any]) -> list[Block]:
    def span(low: float, high: float) -> str:
        return f"{number(low)} to {number(high)}"

    records = [
        {
            "Constant": with_unit(name, p["unit"]) if p["unit"] else name,
            "At a new site": span(p["new_site_low"], p["new_site_high"]),
            "Mean across sites": f"{number(p['median'])} ({span(p['low'], p['high'])})",
            "Spread": f"{100 * p['spread']:.0f} %" if p["scale"] == "log" else number(p["spread"]),
            "Literature": p["literature"],
            "Sites": p["sites"],
        }
        for name, p in summary["parameters"].items()
    ]
    names, correlation = list(summary["parameters"]), summary["correlation"]
    together = [
        f"{names[i]} and {names[j]} {correlation[i][j]:+.2f}"
        for i in range(len(names))
        for j in range(i + 1, len(names))
        if abs(correlation[i][j]) >= 0.3
    ]
    return [
        Table("", _CONSTANTS, records),
        *([f"Correlations at a new site: {'; '.join(together)}."] if together else []),
        'To start a new study from these ranges, name this folder under [priors]: pooled = "…".',
    ]


def _held(sites: pd.DataFrame) -> str:
    known = sites.dropna(subset="median")
    inside = known["median"].between(known["predicted_low"], known["predicted_high"]).sum()
    return (
        f"{inside} of the {len(known)} estimates lie in the range that the other sites predict. "
        "About nine in ten should, or fewer where a site's own interval is wide."
    )


def _forests(parameters: Mapping[str, Any], sites: pd.DataFrame) -> Picture:
    plots = []
    for name, p in parameters.items():
        own = sites[sites["parameter"] == name].rename(columns={"site": "study"})
        mean = {"study": "mean across sites"} | {key: p[key] for key in ("median", "low", "high")}
        new = {"study": "a new site", "median": p["median"]}
        new |= {"low": p["new_site_low"], "high": p["new_site_high"]}
        rows = pd.concat([own, pd.DataFrame([mean, new])], ignore_index=True)
        rows["verdict"] = rows["median"].isna().map({True: "unidentified", False: "identified"})
        rows = rows.assign(status="converged", overall="good", literature=p["literature"])
        plots += forest.plots(rows.assign(sd=(rows.high - rows.low) / 3.29), name, p["unit"])
    return Picture("", _FOREST, plots)
