"""What the fit leaves over: against the modelled value, through time, and its persistence."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.diagnostics import Figure, Panel, Series, bin_means, quantile_bins
from fitflux.report import figures
from fitflux.report.blocks import Block, Folded
from fitflux.report.numbers import with_unit
from fitflux.study.result import Result
from fitflux.study.summary import ResponseErrors

_LONGEST_LAG_DAYS = 10
_FEWEST_PAIRS = 20
_PANELS = ("size", "time", "autocorrelation")
_CAPTION = (
    "A residual is measured minus modelled; scaled, it is divided by the error model's scale for "
    "its row. Against the modelled value, the bars (quartiles of the residuals) should match the "
    "band (those of the error model); noise in the drivers bends the two ends towards zero. "
    "Residuals that persist from day to day are usual, and are why the intervals are widened."
)


def residual_blocks(result: Result) -> list[Block]:
    summary = result.summary
    pictures: list[Block] = []
    for place, response in enumerate(summary["errors"]["responses"], 1):
        if not response["timed"]:
            continue
        names = {f"{name}_{place}": name for name in ("observed", "expected", "scale")}
        rows = result.predictions[list(names)].rename(columns=names).astype(float)
        rows = rows[np.isfinite(rows).all(axis="columns")]
        if len(rows):
            panels = _panels(rows, response, pd.Timedelta(minutes=summary["data"]["step_minutes"]))
            caption = "" if pictures else _CAPTION
            figure = Figure(f"Of {response['name']}", caption, panels)
            picture = figures.picture(figure)
            named = [
                replace(plot, name=f"residuals {place} {name}")
                for plot, name in zip(picture.plots, _PANELS, strict=True)
            ]
            pictures.append(replace(picture, plots=named))
    others = pictures[1:]
    return [*pictures[:1], *([Folded("The other fitted quantities", others)] if others else [])]


def _panels(rows: pd.DataFrame, response: ResponseErrors, step: pd.Timedelta) -> list[Panel]:
    residual = rows["observed"] - rows["expected"]
    scaled = (residual / rows["scale"]).set_axis(rows.index - step / 2)
    lags, correlation = autocorrelation(scaled, step)
    return [
        _against_the_model(rows, residual, response),
        _through_time(scaled),
        Panel(
            "lag (days)",
            with_unit("autocorrelation", ""),
            [
                Series("scaled residuals", "fitted", lags, correlation),
                Series("independent rows", "other", lags, np.zeros(len(lags))),
            ],
        ),
    ]


def _against_the_model(rows: pd.DataFrame, residual: pd.Series, response: ResponseErrors) -> Panel:
    expected = rows["expected"].to_numpy()
    bins = quantile_bins(expected)
    typical = rows.groupby(bins).median()
    errors = ErrorModel(response["distribution"], 1.0, nu=response["nu"])
    half = errors.quantile(np.array(0.75)) * typical["scale"].to_numpy()
    return Panel(
        with_unit(f"modelled {response['name']}", response["unit"]),
        with_unit("residual", response["unit"]),
        [
            bin_means("robust bin means", expected, residual.to_numpy(), bins),
            Series("error model", "fitted", typical["expected"].to_numpy(), 0 * half, -half, half),
        ],
    )


def _through_time(scaled: pd.Series) -> Panel:
    year = scaled.index[0].year
    since = (scaled.index - pd.Timestamp(year, 1, 1)) / pd.Timedelta(days=1)
    day = 1 + since.to_numpy()
    if day[-1] - day[0] < 4:
        points = Series("single rows", "observed", day, scaled.to_numpy())
    else:
        daily = scaled.groupby(day.astype(int)).median()
        points = Series("daily medians", "observed", daily.index.to_numpy(), daily.to_numpy())
    zero = Series("no bias", "fitted", points.x[[0, -1]], np.zeros(2))
    label = f"time (days; 1 is 1 January {year})"
    return Panel(label, with_unit("scaled residual", ""), [points, zero])


def autocorrelation(values: pd.Series, step: pd.Timedelta) -> tuple[Array, Array]:
    """Lags in days and the correlation at each. Rows are paired by time, since there are gaps."""
    place = np.rint((values.index - values.index[0]) / step).to_numpy().astype(int)
    # A few wild residuals would otherwise swamp the rest.
    clipped = np.clip(values.to_numpy(), *np.quantile(values, [0.01, 0.99]))
    grid = np.zeros((2, place[-1] + 1))
    grid[0, place], grid[1, place] = clipped - clipped.mean(), 1
    size = 1 << (2 * grid.shape[1]).bit_length()
    products, pairs = np.fft.irfft(np.abs(np.fft.rfft(grid, size)) ** 2, size)
    per_day = pd.Timedelta(days=1) / step
    lags = np.arange(1, min(int(_LONGEST_LAG_DAYS * per_day), place[-1] // 3) + 1)
    with np.errstate(all="ignore"):
        correlation = products[lags] / pairs[lags] / clipped.var()
    return lags / per_day, np.where(pairs[lags].round() >= _FEWEST_PAIRS, correlation, np.nan)
