"""The wind profile's part of the report: the profile, Φm, z0 by direction, and lines to copy."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fitflux.arrays import Array
from fitflux.models.diagnostics import (
    FEWEST_IN_A_BIN,
    Figure,
    Fitted,
    Panel,
    Series,
    Table,
    band,
    bin_means,
    binned_band,
    central_grid,
    quantile_bins,
)
from fitflux.models.parameter import Values
from fitflux.physics import gradient, wind
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import MIDDLE, Rows, inverse_length, month_of_year, take, zeta

if TYPE_CHECKING:
    from fitflux.models.wind.model import WindProfile

_NEUTRAL = 0.1
_CLASSES = {"unstable": (-np.inf, -_NEUTRAL), "neutral": (-_NEUTRAL, _NEUTRAL)}
_CLASSES["stable"] = (_NEUTRAL, np.inf)
_SECTOR = 30
_MOST_ROWS = 3000
_RATIO = "wind speed over u* (dimensionless)"


def diagnostics(model: "WindProfile", fitted: Fitted) -> list[Figure | Table]:
    # Every row is worked out for every draw, so a long record is thinned.
    count = len(fitted.rows[MIDDLE])
    some = replace(fitted, rows=take(fitted.rows, np.arange(0, count, count // _MOST_ROWS + 1)))
    return [
        _profiles(model, some),
        _against_stability(model, some),
        *_roughness(model, fitted),
        _lines(model, fitted),
    ]


def _ratios(model: "WindProfile", values: Values, rows: Rows) -> list[Array]:
    """u/u* at each level."""
    speeds = model.speeds(model.expected(values, model.prepare(rows, {})))
    return [speed / rows["USTAR"] for speed in speeds]


def _profiles(model: "WindProfile", fitted: Fitted) -> Figure:
    stability, lines, points = zeta(fitted.rows, model.site), [], []
    for name, (low, high) in _CLASSES.items():
        rows = take(fitted.rows, (stability >= low) & (stability < high))
        if len(rows[MIDDLE]) < FEWEST_IN_A_BIN:
            continue
        geometry = Geometry(model.site, rows)
        heights = np.array([np.median(z) for z in model.sensor_heights(geometry)])
        measured = np.array([np.median(rows[each] / rows["USTAR"]) for each in model.columns])
        points.append(Series(name, "observed", measured, heights))
        lines.append(Series(f"{name}, calibrated", "other", *_curve(model, fitted.applied, rows)))
    panels = [
        Panel(_RATIO, "height (m)", [replace(p, label="observed"), _as_fitted(line)], p.label)
        for p, line in zip(points, lines, strict=True)
    ]
    caption = (
        f"Medians over the rows of each class, where neutral is |ζ| < {_NEUTRAL:g}. Below the "
        "lowest anemometer the line is the formula's, and not the wind in a canopy."
    )
    return Figure("The wind profile by stability", caption, panels)


def _as_fitted(line: Series) -> Series:
    return replace(line, label="calibrated", role="fitted")


def _curve(model: "WindProfile", values: Values, rows: Rows) -> tuple[Array, Array]:
    """The median u/u*, and the height (m), from near d up to the highest level."""
    geometry, inverse, functions = (
        Geometry(model.site, rows),
        inverse_length(rows, model.site),
        model.functions,
    )
    top, d = model.above_d(values, geometry)[-1] + 0 * inverse, model.d(values, geometry)
    lowest = np.median(model.above_d(values, geometry)[0] / top)
    above = np.geomspace(0.4 * lowest, 1, 40)[:, None] * top
    here, there = (wind.profile_terms(z, inverse, functions) for z in (above, top))
    alpha = values["alpha"] if len(model.columns) > 1 else 1.0
    fall = alpha * (there[0] - here[0]) + values["beta"] * (there[1] - here[1])
    ratios = np.median(_ratios(model, values, rows)[-1] - fall / functions.kappa, axis=1)
    return ratios[ratios > 0], np.median(above + d, axis=1)[ratios > 0]


def _against_stability(model: "WindProfile", fitted: Fitted) -> Figure:
    rows, stability = fitted.rows, zeta(fitted.rows, model.site)
    bins = quantile_bins(stability)
    drawn, published = (
        binned_band(label, stability, _ratios(model, values, rows)[-1], bins)
        for label, values in (("calibrated", fitted.draws), ("literature", fitted.literature))
    )
    series = [
        bin_means("observed", stability, rows[model.columns[-1]] / rows["USTAR"], bins),
        drawn,
        Series("literature", "literature", published.x, published.y),
    ]
    panels = [Panel("ζ (dimensionless)", _RATIO, series, model.columns[-1])]
    layers = zip(
        pairwise(model.above_d(fitted.applied, Geometry(model.site, rows))),
        pairwise(model.heights),
        model.observed(rows)[1:],
        strict=True,
    )
    for (lower, upper), named, difference in layers:
        height = gradient.effective_height(lower, upper)
        phi = model.functions.kappa * height * difference / ((upper - lower) * rows["USTAR"])
        title = "{:g} to {:g} m".format(*named)
        panels.append(
            _phi_panel(model, fitted, height * inverse_length(rows, model.site), phi, title)
        )
    caption = (
        "Points are robust means in bins of stability, with quartiles, and the band is the fit's "
        "90 % interval. Both axes hold the measured u*, so its noise distorts "
        "the points. The fit corrects for that, and need not pass through them."
    )
    return Figure("Wind and shear against stability", caption, panels)


def _phi_panel(model: "WindProfile", fitted: Fitted, x: Array, phi: Array, title: str) -> Panel:
    grid = central_grid(x, 120)
    drawn, published = (
        np.asarray(wind.phi(grid, values["alpha"], values["beta"], model.functions))
        for values in (fitted.draws, fitted.literature)
    )
    series = [
        bin_means("observed", x, phi),
        band("calibrated", grid, drawn),
        Series("literature", "literature", grid, published),
    ]
    return Panel("ζ at the effective height (dimensionless)", "Φm (dimensionless)", series, title)


def _roughness(model: "WindProfile", fitted: Fitted) -> list[Figure | Table]:
    """Each near-neutral row's own z0, in the unit of the constant: by direction and by month."""
    rows = take(fitted.rows, np.abs(zeta(fitted.rows, model.site)) < _NEUTRAL)
    geometry, name = Geometry(model.site, rows), model.z0.name
    implied = wind.roughness_length(
        rows[model.columns[-1]], rows["USTAR"], model.above_d(fitted.applied, geometry)[-1],
        inverse_length(rows, model.site), replace(model.functions, beta_m=fitted.applied["beta"]),  # type: ignore[arg-type]
    ) / geometry.unit("roughness")  # fmt: skip
    label = f"{name} (dimensionless)" if model.z0.follows else "z0 (m)"
    sector = (rows.get("WD", np.nan * implied) + _SECTOR / 2) % 360 // _SECTOR * _SECTOR
    month = month_of_year(rows)
    by_sector, by_month = (_quartiles(groups, implied) for groups in (sector, month))
    panels = []
    for x_label, points in (("wind direction (degrees)", by_sector), ("month", by_month)):
        if len(points) > 1:
            x, _, low, median, high = points.T
            level = band("calibrated", x[[0, -1]], fitted.draws[name] * np.ones(2))
            observed = Series("observed", "observed", x, median, low, high)
            panels.append(Panel(x_label, label, [observed, level], log_y=True))
    caption = (
        f"Medians and quartiles of the roughness that each near-neutral row gives at "
        f"{model.columns[-1]}, with the fit's d. A sector that stands out has other ground upwind, "
        "or the mast in the way."
    )
    keys = ("direction (degrees)", "rows", "lower quartile", f"median {label}", "upper quartile")
    records = [dict(zip(keys, (int(x), int(n), *rest), strict=True)) for x, n, *rest in by_sector]
    table = Table(
        "Roughness by wind direction", f"Sectors of {_SECTOR}°, by their middles.", records
    )
    figure = Figure("Roughness by wind direction and month", caption, panels)
    return [part for part, shown in ((figure, panels), (table, records)) if shown]


def _quartiles(groups: Array, values: Array) -> Array:
    """For each group with enough rows: its label, their number and their three quartiles."""
    found = [
        (group, len(own), *np.quantile(own, [0.25, 0.5, 0.75]))
        for group in np.unique(groups[np.isfinite(groups)])
        if len(own := values[(groups == group) & np.isfinite(values)]) >= FEWEST_IN_A_BIN
    ]
    return np.reshape(found, (-1, 5))


def _lines(model: "WindProfile", fitted: Fitted) -> Table:
    names = [length.name for length in (model.d, model.z0)]
    lines = [
        ("[site]", f"{name} = {fitted.applied[name]:.4g}")
        for name in names
        if name in type(model.site).model_fields
    ]
    lines += [
        (
            "[parameters]",
            f'{name} = {{ vary = true, prior = "normal", mean = {np.mean(draws):.4g}, '
            f"sd = {np.std(draws):.2g} }}",
        )
        for name in names
        if np.ndim(draws := fitted.draws[name])
    ]
    return Table(
        "Lines for another study",
        "Those for [site] suit any model. Those for [parameters] also carry the uncertainty, into "
        "a model that has the constant. z0 holds only with this d, so copy both.",
        [{"section": section, "line": line} for section, line in lines],
    )
