"""The NOx budget: NO, NO₂ and NOx fluxes from their gradients, with the Φ of heat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.comparison.jackknife import Jackknife
from fitflux.comparison.methods import method_for
from fitflux.comparison.phi import FEWEST_ROWS, heat_phi
from fitflux.comparison.regression import robust_line
from fitflux.comparison.summaries import daily_cycle
from fitflux.comparison.tower import Tower, UnsupportedError, span
from fitflux.models.diagnostics import Figure, Panel, Series, bin_means
from fitflux.study.drops import OUTSIDE
from fitflux.study.problem import screen_rules
from fitflux.study.result import Result
from fitflux.tower.rows import MIDDLE, TIME, Rows, hour_of_day
from fitflux.tower.scalars import scalar_named
from fitflux.tower.screens import CONDITIONS, counted, first_reasons
from fitflux.tower.variables import level_name

GASES = NO, NO2, NOX = tuple(scalar_named(name) for name in ("no", "no2", "nox"))
_OZONE = scalar_named("o3")
_YEARLY_UNIT = f"{NO2.total_unit} yr⁻¹"
_PER_YEAR = NO2.per_second * 365.25 * 86400


@dataclass(frozen=True)
class NoxBudget:
    """``table`` has each quantity with its 90 % interval, and ``fluxes`` every row read."""

    table: pd.DataFrame
    fluxes: pd.DataFrame
    about: dict[str, Any]
    figures: list[Figure]


def has_nitrogen_oxides(tower: Tower) -> bool:
    return any(len(tower.levels(gas)) > 1 for gas in GASES)


def nox_budget(tower: Tower, results: Sequence[Result]) -> NoxBudget:
    heights = tower.gradient_heights()
    tower = _completed(tower, heights)
    gases = [gas for gas in GASES if tower.has_levels(gas, heights)]
    if not gases:
        raise UnsupportedError(f"it needs NO, NO2 or NOX at {span(heights)}, as for the Φ of heat.")
    methods = [method_for(tower, tower.gradient(gas, heights)) for gas in gases]
    reasons = _reasons(tower, [method.reasons for method in methods])
    used = reasons == ""
    if used.sum() < FEWEST_ROWS:
        raise UnsupportedError(f"only {used.sum()} rows can give its fluxes.")
    rows = tower.rows(["TA", "PA"], "the NOx budget", ["NO2", "O3", "FO3"])
    jackknife = Jackknife.over(rows[MIDDLE], used, tower.study.errors.block_days)
    fits, source = heat_phi(tower, heights, results, jackknife)
    fluxes = [{g.flux: m.plain(fit) for g, m in zip(gases, methods, strict=True)} for fit in fits]

    drivers = _drivers(rows) if NO2 in gases else {}
    lines = {name: (x, tower.beside(x, used & np.isfinite(x))) for name, x in drivers.items()}
    estimates = [
        _quantities(flux, rows, lines, sample)
        for flux, sample in zip(fluxes, jackknife.samples, strict=True)
    ]
    records = [
        (*key, *jackknife.interval([estimate[key] for estimate in estimates]))
        for key in estimates[0]
    ]
    about = {
        "heights": list(heights),
        "phi": source,
        "rows": {"read": len(used), "used": int(used.sum()), "dropped": counted(reasons)},
        "hours_covered": len(np.unique(hour_of_day(rows)[used].astype(int))),
    }
    return NoxBudget(
        pd.DataFrame(records, columns=["quantity", "unit", "value", "low", "high"]),
        pd.DataFrame(
            {"used": used, "dropped": reasons} | fluxes[0], pd.DatetimeIndex(rows[TIME], name=TIME)
        ),
        about,
        _figures(fluxes[0], rows, lines, used),
    )


def _completed(tower: Tower, heights: Sequence[float]) -> Tower:
    """An analyser gives two of the three gases; NOx = NO + NO₂ gives the third."""
    absent = [gas for gas in GASES if not tower.has_levels(gas, heights)]
    if len(absent) != 1:
        return tower
    table = tower.table.copy()
    for height in heights:
        no, no2, nox = (table.get(level_name(gas.concentration, height), 0) for gas in GASES)
        derived = no + no2 if absent == [NOX] else nox - (no2 if absent == [NO] else no)
        table[level_name(absent[0].concentration, height)] = derived
    return Tower(replace(tower.problem, table=table))


def _reasons(tower: Tower, lacking: list[Array]) -> Array:
    """Only the screens on the weather apply: those on the study's own flux would skew a total."""
    problem = tower.problem
    tests = [(OUTSIDE, problem.reasons == OUTSIDE)]
    tests += [(why, each == why) for each in lacking for why in sorted(set(each) - {""})]
    with np.errstate(all="ignore"):
        tests += [
            (rule.name, rule.drops(problem.all_rows))
            for rule in screen_rules(tower.study, problem.model)
            if rule.name in CONDITIONS
        ]
    return first_reasons(len(problem.table), tests)


_CONCENTRATION = f"NO₂ ({NO2.concentration_unit})"
_TEMPERATURE, _OZONE_VD = "air temperature (°C)", "ozone's Vd (cm s⁻¹)"


def _drivers(rows: Rows) -> dict[str, Array]:
    every = {
        _CONCENTRATION: rows["NO2"],
        _TEMPERATURE: rows["TA"],
        _OZONE_VD: _OZONE.deposition_velocity(rows["FO3"], rows),
    }
    return {name: x for name, x in every.items() if np.isfinite(x).any()}


def _line(flux: Array, x: Array, instrument: Array, among: Array) -> Array:
    """The intercept and the slope."""
    among = among & np.isfinite(flux + x + instrument)
    ones = np.ones(among.sum())
    return robust_line(flux[among], np.array([ones, x[among]]), np.array([ones, instrument[among]]))


def _quantities(
    fluxes: Rows, rows: Rows, lines: dict[str, tuple[Array, Array]], among: Array
) -> dict[tuple[str, str], float]:
    hour, found = hour_of_day(rows)[among].astype(int), {}
    for gas in (gas for gas in GASES if gas.flux in fluxes):
        # Every hour of the day counts alike, since the screens take more of the night.
        mean = pd.Series(fluxes[gas.flux][among]).groupby(hour).mean().mean()
        found[f"{gas.label} flux", _YEARLY_UNIT] = mean * _PER_YEAR
    slopes = {name: _line(fluxes[NO2.flux], *line, among) for name, line in lines.items()}
    if _CONCENTRATION in slopes:
        source, slope = slopes[_CONCENTRATION]
        moles = NO2.flux_per_kinematic(rows["TA"][among], rows["PA"][among]).mean()
        found["soil source", _YEARLY_UNIT] = source * _PER_YEAR
        found["Vd of NO₂", "cm s⁻¹"] = -100 * slope / moles
        found["compensation point", NO2.concentration_unit] = -source / slope if slope else np.nan
    if _TEMPERATURE in slopes:
        found["NO₂ flux against temperature", f"{NO2.flux_unit} per K"] = slopes[_TEMPERATURE][1]
    if _OZONE_VD in slopes:
        found["NO₂ flux against ozone's Vd", f"{NO2.flux_unit} per cm s⁻¹"] = slopes[_OZONE_VD][1]
    return found


def _figures(
    fluxes: Rows, rows: Rows, lines: dict[str, tuple[Array, Array]], used: Array
) -> list[Figure]:
    cycle = daily_cycle(pd.DataFrame(fluxes)[used], hour_of_day(rows)[used])
    series = [
        Series(gas.label, "other", cycle.index.to_numpy() + 0.5, cycle[gas.flux].to_numpy())
        for gas in GASES
        if gas.flux in fluxes
    ]
    by_hour = Panel("local standard time (h)", f"flux ({NO2.flux_unit})", series)
    figures = [
        Figure(
            "Nitrogen oxides through the day",
            "Hourly trimmed means. Upward is positive.",
            [by_hour],
        )
    ]
    panels = []
    for label, (x, instrument) in lines.items():
        points = bin_means("from the gradient", x[used], fluxes[NO2.flux][used])
        intercept, slope = _line(fluxes[NO2.flux], x, instrument, used)
        line = Series("straight line", "fitted", points.x, intercept + slope * points.x)
        panels.append(Panel(label, f"NO₂ flux ({NO2.flux_unit})", [points, line]))
    caption = (
        "Points are robust means in bins, with quartiles. Against the concentration, the line "
        "starts at the soil source and crosses zero at the compensation point."
    )
    return figures + ([Figure("What the NO₂ flux goes with", caption, panels)] if panels else [])
