"""What the whole calibration keeps for `apply`, beyond what each fold learns, and its way back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.base import Model
from fitflux.prediction.flux_rows import (
    SOURCES,
    TURBULENCE,
    estimated_turbulence,
    flux_drivers,
    turbulence_drivers,
)
from fitflux.prediction.intervals import IntervalScaling, relative_misses
from fitflux.prediction.persistence import Persistence
from fitflux.prediction.predictor import PredictiveErrors, Predictor
from fitflux.prediction.response_errors import ResponseErrors
from fitflux.tower.rows import Rows, take
from fitflux.tower.turbulence import fitted_roughness
from fitflux.tower.variables import VARIABLES

_FEWEST_TO_TEST = 50


def with_stand_ins(
    predictor: Predictor, learnt: PredictiveErrors, table: pd.DataFrame, rows: Rows, trusted: Array
) -> tuple[PredictiveErrors, dict[str, Array]]:
    """Test each way of getting u* and L without eddy covariance that the table allows.

    ``rows`` are all the table's, and ``trusted`` marks those that the predictor learnt from. With
    the errors come the fluxes by each way, for the trusted rows.
    """
    model, measured = predictor.model, predictor.measured
    if not turbulence_drivers(model):
        return learnt, {}
    roughness = fitted_roughness(table, model.site, trusted)
    widths, biases, fluxes = {}, {}, {}
    for number, source in enumerate(SOURCES[1:], 1):
        found = estimated_turbulence(model, predictor.values, table, roughness, source)
        if found is None:
            continue
        found[TURBULENCE] = np.full(len(trusted), number)
        unwidened = replace(learnt, widths={source: 1.0})
        own = predictor.predict(take(rows | found, trusted), unwidened, []).own
        if (known := np.isfinite(own.flux)).sum() >= _FEWEST_TO_TEST:
            widths[source] = float(np.quantile(relative_misses(own, measured)[known], 0.9))
            biases[source] = _relative_bias(own.flux[known], measured[known])
            fluxes[source] = own.flux
    return replace(learnt, widths=widths, biases=biases, roughness=roughness), fluxes


def _relative_bias(estimated: Array, measured: Array) -> float:
    """The larger of the errors in the upward and the downward total, over the gross flux."""
    error = estimated - measured
    worst = max(abs(error[estimated > 0].sum()), abs(error[estimated < 0].sum()))
    return float(worst / max(np.abs(measured).sum(), 1e-300))


def range_columns(model: Model, rows: Rows, flux: Array) -> dict[str, Array]:
    """What a prediction is checked against the calibrated range of: the flux and its drivers."""
    # Pressure only sets the air's density, and of a profile only the differences matter.
    names = [name for name in flux_drivers(model) if name in VARIABLES and name != "PA"]
    names += ["CANOPY_HEIGHT"] * ("canopy_height" in model.site.changing)
    return {"flux": flux} | {name: rows[name] for name in names}


def calibrated_ranges(model: Model, rows: Rows) -> dict[str, list[float]]:
    return {
        name: [float(x.min()), float(x.max())]
        for name, x in range_columns(model, rows, rows[model.flux_column]).items()
        if np.isfinite(x).all()
    }


def restored(stored: dict[str, Any], predictor: Predictor) -> PredictiveErrors:
    """From details.json. What a result of format 1 lacks is learnt from its rows."""
    errors = [ErrorModel(**each) for each in stored["errors"]]
    kept = {name: stored[name] for name in ("widths", "biases", "ranges", "roughness")}
    if "scaling" not in stored:
        kept["widths"] = {s: w / stored["widths"]["measured"] for s, w in kept["widths"].items()}
        return replace(predictor.learn(errors), **kept)
    return PredictiveErrors(
        errors,
        stored["responses"] and ResponseErrors(**stored["responses"]),
        stored["trust"],
        IntervalScaling(**stored["scaling"]),
        Persistence(**stored["persistence"]),
        IntervalScaling(**stored["filling"]),
        Persistence(**stored["filling_persistence"]),
        **kept,
    )
