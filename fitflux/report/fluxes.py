"""The estimated flux against the measured one: row by row, and through the day."""

from functools import partial

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.report import canvas, figures
from fitflux.report.blocks import Block, Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.numbers import with_unit
from fitflux.study.result import Result

_ESTIMATES = {
    "flux_literature": ("literature constants", canvas.VERMILION),
    "flux": ("calibrated constants", canvas.BLUE),
}
_MOST_POINTS = 20_000


def flux_blocks(result: Result) -> list[Block]:
    if "measured" not in result.predictions:
        return []
    model = result.summary["model"]
    rows = result.predictions.loc[result.predictions["used"], ["measured", *_ESTIMATES]]
    rows = rows.astype(float).replace([np.inf, -np.inf], np.nan).dropna(subset="measured")
    if rows["flux"].isna().all():
        return ["No row has both a measured and an estimated flux, so there is nothing to draw."]
    label = with_unit(model["flux"], model["flux_unit"])
    # Wild fluxes would squeeze everything else into a corner.
    low, high = np.nanquantile(rows["measured"], [0.002, 0.998])
    margin = 0.2 * (high - low) or 1.0
    limits = low - margin, high + margin
    plots = [
        Plot(
            f"scatter {name.split()[0]}",
            partial(_scatter, rows["measured"], rows[column], name, colour, label, limits),
        )
        for column, (name, colour) in _ESTIMATES.items()
    ]
    caption = "One point for each row used. A perfect method would put them on the 1:1 line."
    half_step = pd.Timedelta(minutes=result.summary["data"]["step_minutes"] / 2)
    hours = (pd.DatetimeIndex(rows.index) - half_step).hour.to_numpy()
    return [
        Picture("Estimated against measured flux", caption, plots),
        figures.picture(_daily_cycle(rows, hours, label), "daily_cycle"),
    ]


def _scatter(
    x: pd.Series,
    y: pd.Series,
    name: str,
    colour: str,
    label: str,
    limits: tuple[float, float],
    sheet: Sheet,
) -> str:
    axes = sheet(3.1, top=0.3)
    every = slice(None, None, len(x) // _MOST_POINTS + 1)
    alpha = float(np.clip(20 / np.sqrt(len(x)), 0.12, 0.8))
    points = x.to_numpy()[every], y.to_numpy()[every]
    axes.plot(*points, "o", color=colour, ms=2.5, mew=0, alpha=alpha, rasterized=True)
    axes.plot(limits, limits, color=canvas.INK, lw=0.8)
    axes.text(0.91, 0.96, "1:1", transform=axes.transAxes, ha="right", size=9)
    if beyond := int((y.notna() & ~(x.between(*limits) & y.between(*limits))).sum()):
        words = f"{beyond:,} beyond the axes"
        axes.text(0.99, 0.02, words, transform=axes.transAxes, ha="right", size=8.5)
    axes.set(xlim=limits, ylim=limits, xlabel=f"measured {label}", ylabel=f"estimated {label}")
    axes.locator_params(nbins=6, steps=[1, 2, 5])
    axes.set_title(name, loc="left")
    axes.grid(True)
    return f"Estimated against measured {label}, with the {name}."


def _daily_cycle(rows: pd.DataFrame, hours: Array, label: str) -> Figure:
    # Every curve is over the same rows, unless that would leave none.
    rows = rows.dropna(axis="columns", how="all")
    complete = rows.notna().all(axis="columns").to_numpy()
    by_hour = rows[complete].groupby(hours[complete])
    low, median, high = (
        by_hour.quantile(q).reindex(index=range(24), columns=["measured", *_ESTIMATES])
        for q in (0.25, 0.5, 0.75)
    )

    def columns(name: str, *tables: pd.DataFrame) -> list[Array]:
        return [np.arange(24) + 0.5, *(table[name].to_numpy() for table in tables)]

    series = [
        Series("measured", "observed", *columns("measured", median, low, high)),
        Series("calibrated", "fitted", *columns("flux", median, low, high)),
        Series("literature", "literature", *columns("flux_literature", median)),
    ]
    return Figure(
        "The daily cycle",
        "Hourly medians over the rows used. Bars and band span the quartiles of the rows.",
        [Panel("local standard time (h)", label, series)],
    )
