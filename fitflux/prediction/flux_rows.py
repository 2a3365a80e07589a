"""The rows that a flux is predicted from: no measured flux, and u* and H from any source."""

from functools import cache

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.inference.groups.model import by_stratum
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.tower import turbulence
from fitflux.tower.derived_columns import DerivedColumns, unusable
from fitflux.tower.rows import LE_FOR_L, STUCK, TIME, Rows
from fitflux.tower.screens import first_reasons
from fitflux.tower.variables import levels, variable_of

# Where a row's u* and L come from. `TURBULENCE` holds a position in this tuple.
SOURCES = ("measured", "profiles", "variances", "neutral")
TURBULENCE = "TURBULENCE"


def flux_drivers(model: Model) -> tuple[str, ...]:
    needs = model.needs()
    return tuple(dict.fromkeys((*needs.drivers, *needs.for_flux)))


def turbulence_drivers(model: Model) -> list[str]:
    return [name for name in ("USTAR", "H") if name in flux_drivers(model)]


def flux_limits(model: Model, sign: Array | None) -> tuple[Numeric, Numeric]:
    """The least and the most that the flux can be, given each row's `Model.flux_sign`.

    The sun's energy limits heat and evaporation. Nothing so firm limits a pulse of gas.
    """
    variable = None if model.scalar.deposits else variable_of(model.flux_column)
    low, high = (variable.low, variable.high) if variable else (-np.inf, np.inf)
    if sign is None:
        return low, high
    return np.where(sign > 0, 0.0, low), np.where(sign < 0, 0.0, high)


def with_flux(model: Model, rows: Rows, flux: Array) -> Rows:
    """The rows as they would be if this flux had been measured."""
    own = (model.flux_column, model.scalar.flux, *([LE_FOR_L] if model.scalar.flux == "LE" else []))
    return rows | dict.fromkeys(own, flux)


def without_flux(model: Model, rows: Rows) -> Rows:
    """The rows with every trace of the predicted flux taken out."""
    hidden = with_flux(model, rows, np.full(len(rows[TIME]), np.nan))
    return hidden | ({LE_FOR_L: np.zeros(len(rows[TIME]))} if model.scalar.flux == "LE" else {})


def reasons_without_flux(model: Model, rows: Rows) -> Array:
    """For each row, the first driver that it lacks; an empty string if it has them all."""
    drivers = flux_drivers(model)
    calm = [("calm air", rows["USTAR"] == 0)] if "USTAR" in drivers else []
    return first_reasons(len(rows[TIME]), [*model.unsuited(rows), *unusable(rows, drivers), *calm])


def estimated_turbulence(
    model: Model, values: Values, table: pd.DataFrame, roughness: dict[str, float], source: str
) -> Rows | None:
    """USTAR and H by one of the ways that need no eddy covariance; None if the table cannot."""
    if source == "neutral":
        none = np.zeros(len(table))
        return {"H": none, LE_FOR_L: none} if model.neutral_without_h else None

    @cache
    def estimate(constants: turbulence.HeatConstants) -> tuple[Array, Array] | None:
        if source == "profiles":
            return turbulence.from_profiles(table, model.site, constants, roughness)
        return turbulence.from_variances(table, model.site, constants)

    derived, found = DerivedColumns(table, model.site), np.empty((2, len(table)))
    derived.offer(["WD"])
    for members, own in by_stratum(model, values, derived.rows):
        if (whole := estimate(model.similarity(own))) is None:
            return None
        found[:, members] = np.array(whole)[:, members]
    return {"USTAR": found[0], "H": found[1]}


def _fill_from_levels(rows: Rows, name: str, columns: list[str]) -> None:
    """Where the level that stands in for a driver has no value, another one takes over."""
    for column in columns:
        rows[name] = np.where(np.isnan(rows[name]), rows[column], rows[name])
    rows.pop(name + STUCK, None)


def columns_for_flux(
    model: Model,
    values: Values,
    table: pd.DataFrame,
    roughness: dict[str, float],
    extra: list[str],
    optional: list[str],
) -> tuple[DerivedColumns, list[str]]:
    """Gather the drivers, and the ``extra`` columns where present, for a table with no flux.

    Two of the ``optional`` drivers are enough. With the rows come the sources of u* and H that
    were tried where those are missing.
    """
    derived = DerivedColumns(table, model.site, model.recipes())
    fillable = turbulence_drivers(model)
    spare = optional if sum(map(derived.finds, optional)) > 1 else []
    required = [name for name in flux_drivers(model) if name not in (*fillable, *spare)]
    derived.require(required, f"the {model.title}")
    derived.offer(spare)
    for name in (name for name in required if name not in table and levels(spare, name)):
        _fill_from_levels(derived.rows, name, list(levels(spare, name).values()))
    derived.offer([*fillable, *model.needs().optional, *model.needs().for_fit, *extra])
    rows = derived.rows
    rows[TURBULENCE] = np.zeros(len(table), int)
    tried = []
    for number, source in enumerate(SOURCES[1:], 1):
        lacking = np.any([np.isnan(rows[name]) for name in fillable], axis=0)
        if not lacking.any() or not (
            found := estimated_turbulence(model, values, table, roughness, source)
        ):
            continue
        tried.append(source)
        filled = lacking & np.isfinite(found.get("USTAR", found["H"]))
        rows[TURBULENCE][filled] = number
        for name in fillable:
            rows[name] = np.where(filled & np.isnan(rows[name]), found[name], rows[name])
    if tried:
        derived.sources |= turbulence.stuck_sensors(table, model.site)
    if absent := [name for name in fillable if np.isnan(rows[name]).all()]:
        raise InputError(
            f"{', '.join(table.attrs.get('files') or ['the table'])} has no {' or '.join(absent)}, "
            f"which the {model.title} needs. Without eddy covariance, supply wind speed and two "
            "temperatures above the canopy, or W_SIGMA and T_SONIC_SIGMA with NETRAD."
        )
    return derived, tried
