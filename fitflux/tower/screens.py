"""Screens, which drop rows and say why."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.physics import air, canopy, gradient
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import (
    COS_ZENITH,
    RAIN_LAST_DAY,
    STABILITY_COLUMNS,
    TIME,
    TREND,
    WET_SHARE,
    Rows,
    inverse_length,
    zeta,
)
from fitflux.tower.scalars import Scalar
from fitflux.tower.screen_spec import Screen
from fitflux.tower.site import Site
from fitflux.tower.variables import level_name

WET_RH = 95.0
_NO_TURN = "The screen monotonic drops nothing: two levels cannot show a turn."

# These pick rows by what is being fitted, which biases a fit.
ON_THE_GRADIENT = ("monotonic", "counter_gradient", "max_vd")
ON_THE_FLUX = ("min_abs_flux", "min_kinematic_flux")
# These describe the weather, so a prediction in weather that fails them is an extrapolation.
CONDITIONS = ("ustar", "zeta", "exclude_wind", "min_wind", "min_drag", "daytime", "dry")


@dataclass(frozen=True)
class Rule:
    """``drops`` marks rows to leave out. It drops none for lack of an ``optional`` column.

    ``idle`` is the note for a rule that can drop nothing, whatever the rows.
    """

    name: str
    drops: Callable[[Rows], Array]
    columns: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    idle: str = ""


def first_reasons(count: int, tests: Iterable[tuple[str, Array]]) -> Array:
    """For each row, the name of the first test that marks it, or an empty string."""
    reasons, free = np.full(count, "", object), np.ones(count, bool)
    for name, marked in tests:
        reasons[marked & free] = name
        free &= ~marked
    return reasons


def counted(reasons: Array) -> dict[str, int]:
    """Rows by the reason that dropped them, most first."""
    return {str(k): int(v) for k, v in pd.Series(reasons[reasons != ""]).value_counts().items()}


def _outside(values: Array, limits: tuple[float, float]) -> Array:
    return (values < limits[0]) | (values > limits[1])


def _wet(rows: Rows) -> Array:
    return (rows["RH"] > WET_RH) | (rows[RAIN_LAST_DAY] > 0) | (rows.get(WET_SHARE, 0) > 0.1)


def _in_sectors(direction: Array, sectors: list[tuple[float, float]]) -> Array:
    """Each sector runs clockwise from its first bearing to its second."""
    inside = np.zeros(len(direction), bool)
    for start, end in sectors:
        inside |= (direction - start) % 360 <= (end - start if end >= start else end - start + 360)
    return inside


def rules(
    screen: Screen, site: Site, scalar: Scalar, flux: str, heights: tuple[float, ...]
) -> list[Rule]:
    """The screens that are on, in the order in which they count their rows."""
    on = {key: value for key, value in screen if value is not None and value is not False}
    left_out = []
    if (implied := screen.implied()) and len(heights) > 1:
        on[implied] = True
    elif implied:
        left_out.append(_left_out(implied, "this model has no heights"))
    level, qc = scalar.concentration, f"{scalar.flux}_QC"
    if "zeta" in on:
        site.check_flux_height("[screen] zeta")

    def kinematic(rows: Rows) -> Array:
        return rows[flux] / scalar.flux_per_kinematic(rows["TA"], rows["PA"])

    def elevation(rows: Rows) -> Array:
        return np.degrees(np.arcsin(rows[COS_ZENITH]))

    def storage(rows: Rows) -> Array:
        height = Geometry(site, rows).require("measurement_height", "[screen] max_storage_vd")
        return 100 * np.abs(rows[level + TREND]) * height / rows[level]

    def fastest_vd(rows: Rows) -> Array:
        functions, ustar = FUNCTION_SETS["businger_hogstrom"], rows["USTAR"]
        geometry = Geometry(site, rows)
        top = geometry.flux_height_above_d("[screen] max_vd")
        constants = functions.prandtl, functions.beta_h, functions
        ra = gradient.resistance(geometry.z0, top, ustar, inverse_length(rows, site), *constants)
        gas = scalar.name if scalar.name in canopy.DIFFUSIVITY else None
        return 1 / (ra + canopy.quasi_laminar_resistance(ustar, gas))

    def profile(base: str, key: str) -> tuple[str, ...]:
        if key in on and len(heights) < 2:
            raise InputError(
                f"[screen] {key} needs a profile, and this model has no heights. Remove it."
            )
        return tuple(level_name(base, height) for height in heights)

    temperatures, concentrations = profile("TA", "monotonic"), profile(level, "counter_gradient")

    def steps(rows: Rows, columns: tuple[str, ...], heat: bool) -> Array:
        values, places = [rows[name] for name in columns], map(Geometry(site, rows).level, heights)
        return np.diff(
            list(map(air.potential_temperature, values, places)) if heat else values, axis=0
        )

    def turns(rows: Rows) -> Array:
        rises = steps(rows, temperatures, heat=True)
        return np.asarray((rises > 0).any(axis=0) & (rises < 0).any(axis=0))

    def against(rows: Rows) -> Array:
        return steps(rows, concentrations, scalar.name == "heat").sum(axis=0) * rows[flux] > 0

    every = [
        Rule("ustar", lambda r: _outside(r["USTAR"], on["ustar"]), ("USTAR",)),
        Rule("max_qc", lambda r: r[qc] > on["max_qc"], optional=(qc,)),
        Rule("min_abs_h", lambda r: np.abs(r["H"]) <= on["min_abs_h"], ("H",)),
        Rule("min_abs_flux", lambda r: np.abs(r[flux]) <= on["min_abs_flux"], (flux,)),
        Rule("zeta", lambda r: _outside(zeta(r, site), on["zeta"]), STABILITY_COLUMNS),
        Rule("exclude_wind", lambda r: _in_sectors(r["WD"], on["exclude_wind"]), ("WD",)),
        Rule("min_wind", lambda r: r["WS"] < on["min_wind"], ("WS",)),
        Rule(
            "min_drag", lambda r: r["USTAR"] ** 2 < on["min_drag"] * r["WS"] ** 2, ("USTAR", "WS")
        ),
        Rule("daytime", lambda r: r[COS_ZENITH] <= 0, (COS_ZENITH,)),
        Rule("twilight", lambda r: np.abs(elevation(r)) < on["twilight"], (COS_ZENITH,)),
        Rule("dry", _wet, ("RH",), (RAIN_LAST_DAY,)),
        Rule("min_concentration", lambda r: r[level] <= on["min_concentration"], (level,)),
        Rule(
            "min_kinematic_flux",
            lambda r: np.abs(kinematic(r)) <= on["min_kinematic_flux"],
            (flux, "TA", "PA"),
        ),
        Rule(
            "max_scatter",
            lambda r: r[scalar.sigma] >= on["max_scatter"] * r[level],
            (level,),
            (scalar.sigma,),
        ),
        Rule(
            "max_storage_vd",
            lambda r: storage(r) >= on["max_storage_vd"],
            (level,),
            (level + TREND,),
        ),
        Rule("o3_over_noy", lambda r: r["O3"] < r["NOY"], ("O3",), ("NOY",)),
        Rule("monotonic", turns, optional=temperatures, idle=_NO_TURN if len(heights) < 3 else ""),
        Rule("counter_gradient", against, (flux, *concentrations)),
        Rule(
            "max_vd",
            lambda r: -kinematic(r) / r[level] > on["max_vd"] * fastest_vd(r),
            (flux, level, *STABILITY_COLUMNS),
        ),
    ]
    ranges = [_range_rule(name, limits) for name, limits in on.get("ranges", {}).items()]
    return [rule for rule in every if rule.name in on] + ranges + left_out


def _left_out(key: str, why: str) -> Rule:
    note = f"The preset's screen {key} is left out: {why}."
    return Rule("preset", lambda rows: np.zeros(len(rows[TIME]), bool), idle=note)


def available(active: list[Rule], preset: set[str], derived: DerivedColumns) -> list[Rule]:
    """The rules, with a note in place of each of the ``preset``'s that lacks what it needs."""

    def lack(rule: Rule) -> str:
        try:
            absent = [name for name in rule.columns if not derived.finds(name)]
        except InputError:
            return "[site] needs latitude, longitude and utc_offset for it"
        return f"the file has no {' or '.join(absent)}" if absent else ""

    return [
        _left_out(rule.name, why) if rule.name in preset and (why := lack(rule)) else rule
        for rule in active
    ]


def idle_notes(active: list[Rule], rows: Rows) -> list[str]:
    """A note for each screen that is on and has nothing to work with."""
    notes = []
    # Most files have no quality flags, and the screen on them is a default, not the user's wish.
    for rule in (rule for rule in active if rule.name != "max_qc"):
        if empty := [name for name in rule.optional if np.isnan(rows[name]).all()]:
            lacks = "record of rain (P)" if empty == [RAIN_LAST_DAY] else " or ".join(empty)
            notes.append(
                f"The screen {rule.name} has no {lacks} to work with, and drops nothing by it."
            )
        elif rule.idle:
            notes.append(rule.idle)
    return notes


def _range_rule(column: str, limits: tuple[float, float]) -> Rule:
    return Rule(f"ranges.{column}", lambda rows: _outside(rows[column], limits), (column,))
