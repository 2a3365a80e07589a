"""Learning, from rows with a measured flux, how far to trust predictions without one."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.flux_rows import (
    SOURCES,
    estimated_turbulence,
    flux_drivers,
    taming_ustar,
    turbulence_drivers,
)
from fitflux.prediction.persistence import fit_persistence
from fitflux.prediction.prediction import FluxMethod, Prediction, PredictiveErrors
from fitflux.prediction.taming import Plausible
from fitflux.tower.derived_columns import period_of
from fitflux.tower.rows import Rows, hours_since_epoch
from fitflux.tower.turbulence import fitted_roughness
from fitflux.tower.variables import VARIABLES

_FEWEST_TO_TEST = 50


def plausible_fluxes(model: Model, rows: Rows, measured: Array) -> Plausible:
    return Plausible.of(measured, taming_ustar(model, rows))


def learn_spread(
    model: Model,
    values: Values,
    errors: list[ErrorModel],
    table: pd.DataFrame,
    rows: Rows,
    measured: Array,
    used: Array,
) -> tuple[PredictiveErrors, dict[str, Prediction]]:
    """The spread, and the predictions by each source of u* and L that the table allows.

    ``rows`` are all the table's; ``measured`` is NaN where a flux may not be learned from.
    """
    plausible = plausible_fluxes(model, rows, measured)
    own = FluxMethod(model, rows).predict(values, errors, plausible)
    predictions = {"measured": own}
    roughness = (
        fitted_roughness(table[np.isfinite(measured)], model.site)
        if turbulence_drivers(model)
        else {}
    )
    for source in SOURCES[1:] if turbulence_drivers(model) else ():
        if found := estimated_turbulence(model, values, table, roughness, source):
            other = FluxMethod(model, rows | found).predict(values, errors, plausible)
            if (used & np.isfinite(other.flux)).sum() >= _FEWEST_TO_TEST:
                predictions[source] = other
    widths = {source: p.width_to_cover(measured, used) for source, p in predictions.items()}
    biases = {source: _relative_bias(p.flux, measured) for source, p in predictions.items()}

    floor = own.floor_to_cover(measured)
    own = own.widened(widths["measured"]).floored(floor)
    known = np.isfinite(own.flux + measured) & (own.high > own.low)
    step = period_of(table) / pd.Timedelta(hours=1)
    errors_in_flux, half_widths = (own.flux - measured)[known], (own.high - own.low)[known] / 2
    persistence = fit_persistence(hours_since_epoch(rows)[known], errors_in_flux, half_widths, step)
    ranges = {
        name: [float(x[used].min()), float(x[used].max())]
        for name, x in range_columns(model, rows, measured).items()
        if np.isfinite(x[used]).all()
    }
    spread = PredictiveErrors(
        errors, plausible, widths, biases, ranges, roughness, persistence, floor
    )
    return spread, predictions


def _relative_bias(estimated: Array, measured: Array) -> float:
    """The larger of the errors in the upward and the downward total, over the gross flux."""
    both = np.isfinite(estimated + measured)
    error, flux = (estimated - measured)[both], measured[both]
    worst = max(abs(error[flux > 0].sum()), abs(error[flux < 0].sum()))
    return float(worst / max(np.abs(flux).sum(), 1e-300))


def range_columns(model: Model, rows: Rows, flux: Array) -> dict[str, Array]:
    """What a prediction is checked against the calibrated range of: the flux and its drivers."""
    # Pressure only sets the air's density, and of a profile only the differences matter.
    names = [name for name in flux_drivers(model) if name in VARIABLES and name != "PA"]
    return {"flux": flux} | {name: rows[name] for name in names}
