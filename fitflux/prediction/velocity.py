"""From a predicted deposition velocity to a flux, with whatever concentration a table has."""

from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.prediction.prediction import Prediction
from fitflux.tower.rows import Rows, hours_since_epoch
from fitflux.tower.scalars import Scalar, scalar_named

# For a table that lacks them, in °C and kPa.
_USUAL_AIR = {"TA": 15.0, "PA": 101.3}


@dataclass(frozen=True)
class Conversion:
    """``factor`` times what a model predicts is the flux that budgets add up, in ``total_unit``."""

    factor: Numeric
    total_unit: str
    columns: dict[str, Array]
    notes: list[str]


def to_flux(scalar: Scalar, rows: Rows, own: Prediction) -> Conversion:
    """The columns that go with the prediction: Vd for a flux, and the flux for a Vd."""
    if not scalar.is_velocity:
        bounds = {"vd": own.flux, "vd_low": own.high, "vd_high": own.low} if scalar.deposits else {}
        columns = {name: scalar.deposition_velocity(flux, rows) for name, flux in bounds.items()}
        return Conversion(1.0, scalar.total_unit, columns, [])
    columns = {"vd": own.flux, "vd_low": own.low, "vd_high": own.high}
    notes = [f"The calibration is of {scalar.flux}, so the flux columns are Vd (cm s⁻¹, downward)."]
    if lacking := [name for name in _USUAL_AIR if np.isnan(rows[name]).any()]:
        stand_ins = " and ".join(f"{name} as {_USUAL_AIR[name]:g}" for name in lacking)
        notes.append(f"For the air's density, rows that lack it take {stand_ins}.")
    ta, pa = (np.nan_to_num(rows[name], nan=usual) for name, usual in _USUAL_AIR.items())
    per_level, level = -0.01 * scalar.flux_per_kinematic(ta, pa), rows[scalar.concentration]
    if not (known := np.isfinite(level)).any():
        notes.append(
            f"There is no {scalar.concentration}, so budgets are for a steady 1 "
            f"{scalar.concentration_unit} of it. That gives too little weight to the hours in "
            "which there is most."
        )
        unit = f"{scalar.total_unit} per {scalar.concentration_unit}"
        return Conversion(per_level, unit, columns, notes)
    if gaps := int((~known & np.isfinite(own.flux)).sum()):
        notes.append(f"For budgets, {scalar.concentration} is interpolated in {gaps} rows.")
    flux, ends = scalar_named(scalar.name).flux, np.array([own.low, own.high]) * per_level * level
    columns |= {
        flux: own.flux * per_level * level,
        f"{flux}_low": ends.min(axis=0),
        f"{flux}_high": ends.max(axis=0),
    }
    hours = hours_since_epoch(rows)
    bridged = np.interp(hours, hours[known], level[known])
    return Conversion(per_level * bridged, scalar.total_unit, columns, notes)
