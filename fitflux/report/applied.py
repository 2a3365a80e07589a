"""The figures of a calibration applied: its fluxes, and their budgets."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.report import canvas, figures
from fitflux.report.blocks import Picture, Section
from fitflux.report.canvas import Plot, Sheet
from fitflux.study.applying import Applied
from fitflux.tower.table import period_of

_MOST_VECTOR_POINTS, _MOST_BARS = 2000, 40


def sections(applied: Applied) -> list[Section]:
    fluxes, budgets = applied.fluxes, applied.budgets
    if fluxes["flux"].isna().all():
        return []
    label, step = applied.label, period_of(fluxes)
    # A line must not bridge the periods that the file lacks.
    before_gaps = fluxes.index[:-1][np.diff(fluxes.index) > 1.5 * step]
    broken = fluxes[["flux", "flux_low", "flux_high"]].reindex(
        fluxes.index.union(before_gaps + step)
    )
    plots = [
        Plot("fluxes", partial(_series, broken.shift(freq=-step / 2), label)),
        *figures.picture(_daily_cycle(fluxes, step, label), "daily_cycle").plots,
    ]
    for period, name in (("day", "daily_budgets"), ("month", "monthly_budgets")):
        plots.append(Plot(name, partial(_budgets, budgets[budgets["period"] == period], period)))
    return [Section("fluxes", "Fluxes and budgets", [Picture("", "", plots)])]


def _series(fluxes: pd.DataFrame, label: str, sheet: Sheet) -> str:
    axes, many = sheet(2.3, top=0.3), len(fluxes) > _MOST_VECTOR_POINTS
    times, (flux, low, high) = fluxes.index.to_numpy(), fluxes.to_numpy(float).T
    style: dict[str, Any] = {"color": canvas.BLUE, "rasterized": many}
    axes.fill_between(times, low, high, alpha=0.25, lw=0, label="90 % interval", **style)
    axes.plot(times, flux, lw=0.3 if many else 0.7, label="estimate", **style)
    canvas.date_axis(axes, times)
    axes.set_ylabel(label)
    axes.grid(True)
    canvas.legend_above(axes, 2)
    return f"{label} in each period, with its 90 % interval."


def _daily_cycle(fluxes: pd.DataFrame, step: pd.Timedelta, label: str) -> Figure:
    parts = [name.removesuffix("_low") for name in fluxes.filter(regex="^flux_.+_low$")]
    hours = (pd.DatetimeIndex(fluxes.index) - step / 2).hour
    means = fluxes[["flux", *parts]].groupby(hours).mean().reindex(range(24))
    series = [
        Series(
            name.removeprefix("flux_") if name in parts else "mean flux",
            "other" if name in parts else "fitted",
            np.arange(24) + 0.5,
            mean.to_numpy(),
        )
        for name, mean in means.items()
    ]
    return Figure("", "", [Panel("local standard time (h)", label, series)])


def _budgets(budgets: pd.DataFrame, period: str, sheet: Sheet) -> str:
    axes = sheet(2.3, top=0.5)
    start, end = (pd.to_datetime(budgets[name]).to_numpy() for name in ("start", "end"))
    length = end - start
    kinds = (("", "rows with a flux", canvas.SKY), ("_filled", "gaps filled", canvas.ORANGE))
    for place, (ending, label, colour) in zip((0.3, 0.7), kinds, strict=True):
        total, low, high = budgets[[f"{x}{ending}" for x in ("total", "low", "high")]].T.to_numpy()
        if len(budgets) > _MOST_BARS:
            # The filled total lies beneath, so that it shows where the two differ.
            style: dict[str, Any] = {"color": colour, "zorder": 3 - place}
            axes.fill_between(start + length / 2, low, high, alpha=0.3, lw=0, **style)
            axes.plot(start + length / 2, total, lw=0.7, label=label, **style)
        else:
            axes.bar(start + place * length, total, 0.4 * length, color=colour, label=label)
            axes.vlines(start + place * length, low, high, canvas.INK, lw=0.8)
    canvas.date_axis(axes, np.r_[start, end[-1] - np.timedelta64(1, "s")])
    axes.set_ylabel(f"each {period} ({budgets['unit'].iloc[0]})")
    axes.set_title("budgets, with 90 % intervals", loc="left", y=1, pad=19)
    axes.grid(True, axis="y")
    canvas.legend_above(axes, 2)
    return f"The budget of each {period}, with its 90 % interval."
