"""The rows that a flux is predicted from: no measured flux, and u* and H from any source."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.tower import turbulence
from fitflux.tower.derived_columns import DerivedColumns, unusable
from fitflux.tower.rows import LE_FOR_L, TIME, Rows
from fitflux.tower.screens import first_reasons

# Where a row's u* and L come from. `TURBULENCE` holds a position in this tuple.
SOURCES = ("measured", "profiles", "variances")
TURBULENCE = "TURBULENCE"


def flux_drivers(model: Model) -> tuple[str, ...]:
    needs = model.needs()
    return tuple(dict.fromkeys((*needs.drivers, *needs.for_flux)))


def turbulence_drivers(model: Model) -> list[str]:
    return [name for name in ("USTAR", "H") if name in flux_drivers(model)]


def taming_ustar(model: Model, rows: Rows) -> Array | None:
    """The u* that the plausible range of the flux goes by, if the model has one."""
    return rows["USTAR"] if "USTAR" in flux_drivers(model) else None


def without_flux(model: Model, rows: Rows) -> Rows:
    """The rows with every trace of the predicted flux taken out."""
    nothing = np.full(len(rows[TIME]), np.nan)
    hidden = rows | dict.fromkeys((model.flux_column, model.scalar.flux), nothing)
    return hidden | ({LE_FOR_L: np.zeros(len(nothing))} if model.scalar.flux == "LE" else {})


def reasons_without_flux(model: Model, rows: Rows) -> Array:
    """For each row, the first driver that it lacks; an empty string if it has them all."""
    drivers = flux_drivers(model)
    calm = [("calm air", rows["USTAR"] == 0)] if "USTAR" in drivers else []
    return first_reasons(len(rows[TIME]), [*unusable(rows, drivers), *calm])


def estimated_turbulence(
    model: Model, values: Values, table: pd.DataFrame, roughness: dict[str, float], source: str
) -> Rows | None:
    """USTAR and H by one of the ways that need no eddy covariance; None if the table cannot."""
    constants = model.similarity(values)
    if source == "profiles":
        found = turbulence.from_profiles(table, model.site, constants, roughness)
    else:
        found = turbulence.from_variances(table, model.site, constants)
    return None if found is None else dict(zip(("USTAR", "H"), found, strict=True))


def columns_for_flux(
    model: Model, values: Values, table: pd.DataFrame, roughness: dict[str, float], extra: list[str]
) -> tuple[DerivedColumns, list[str]]:
    """Gather the drivers, and the ``extra`` columns where present, for a table with no flux.

    With them come the sources of u* and H that were tried where those are missing.
    """
    derived = DerivedColumns(table, model.site, model.recipes())
    fillable = turbulence_drivers(model)
    derived.require(
        [name for name in flux_drivers(model) if name not in fillable], f"the {model.title}"
    )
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
        filled = lacking & np.isfinite(found["USTAR"])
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
