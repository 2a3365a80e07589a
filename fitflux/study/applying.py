"""A calibration applied to a table that has no measured flux."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.budgets import budgets
from fitflux.prediction.flux_rows import (
    SOURCES,
    TURBULENCE,
    columns_for_flux,
    taming_ustar,
    turbulence_drivers,
)
from fitflux.prediction.prediction import (
    UNTESTED_WIDENING,
    FluxMethod,
    Prediction,
    PredictiveErrors,
    with_uncertainty,
)
from fitflux.prediction.predictive_errors import range_columns
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study
from fitflux.study.problem import findings, screen_rules
from fitflux.tower.derived_columns import latent_heat_note, origin_of, period_of
from fitflux.tower.rows import LE_FOR_L, TIME, Rows, take
from fitflux.tower.screens import CONDITIONS, Rule

# Of the gross flux.
_NOTABLE_TAMING = 0.02


@dataclass(frozen=True)
class Applied:
    """Fluxes for every row of a table, their budgets, and what a user should know of both."""

    fluxes: pd.DataFrame
    budgets: pd.DataFrame
    notes: list[str]


def apply(
    study: Study,
    model: Model,
    applied: Values,
    draws: Sequence[Values],
    spread: PredictiveErrors,
    table: pd.DataFrame,
) -> Applied:
    with blaming(origin_of(table)):
        model.check_table(table)
    scalar = model.scalar
    conditions = [rule for rule in screen_rules(study, model) if rule.name in CONDITIONS]
    extra = [name for rule in conditions for name in (*rule.columns, *rule.optional)]
    derived, tried = columns_for_flux(
        model, applied, table, spread.roughness, [*extra, "TA", "PA", scalar.concentration]
    )
    rows = derived.rows
    warnings = findings(table, study, derived.sources - {model.flux_column})
    method = FluxMethod(model, rows)
    prediction = method.predict(applied, spread.errors, spread.plausible)
    prediction, deviations = with_uncertainty(method, prediction, draws, rows, spread)
    known = np.isfinite(prediction.flux)
    notes = [*warnings, *table.attrs.get("notes", []), *derived.notes]
    if scalar.flux != "LE":
        notes += latent_heat_note(take(rows, known))
    notes += model.notes(take(rows, known))

    columns = {"flux": prediction.flux, "flux_low": prediction.low, "flux_high": prediction.high}
    if scalar.deposits:
        bounds = {"vd": prediction.flux, "vd_low": prediction.high, "vd_high": prediction.low}
        columns |= {name: scalar.deposition_velocity(flux, rows) for name, flux in bounds.items()}
    columns |= _paths(method, applied, draws, prediction)
    outside = _outside(model, rows, prediction, conditions, spread)
    flags = np.where(known, _flags(outside, len(known)), "")
    rivals = np.zeros((0, len(known)))
    if model.inverse:
        # One row cannot tell noise from a real event. In the calibration's own weather the untamed
        # flux may be right, and a flux that is beyond taming may be a spike.
        strange = sum((outside[rule.name] for rule in conditions), np.zeros(len(known), bool))
        rivals = np.array(
            [
                np.where(strange, prediction.flux, prediction.plain),
                np.clip(prediction.flux, *spread.plausible.limits(taming_ustar(model, rows))),
            ]
        )
    sources = np.where(known, np.array(SOURCES)[rows[TURBULENCE]], "")
    reasons = prediction.reasons.copy()
    if tried:
        unsolved = np.isin(reasons, [f"missing {name}" for name in turbulence_drivers(model)])
        reasons[unsolved] += f", and {' and '.join(tried)} give none"
    columns |= {
        "flux_untamed": prediction.plain,
        "turbulence": sources,
        "flag": flags,
        "reason": reasons,
    }
    for source in (source for source in SOURCES[1:] if (sources == source).any()):
        tested = (
            "to fit the errors that this showed in the calibration"
            if source in spread.widths
            else f"{UNTESTED_WIDENING:g} times, as the calibration could not test that"
        )
        notes.append(
            f"u* and L come from {source} in {(sources == source).sum()} rows, whose intervals are "
            f"widened {tested}."
        )
    totals = budgets(
        scalar, rows, prediction, deviations, flags != "", rivals, spread, period_of(table)
    )
    fluxes = pd.DataFrame(columns, index=pd.DatetimeIndex(rows[TIME], name=TIME))
    return Applied(fluxes, totals, notes + _taming_note(prediction, totals.iloc[0]))


def _taming_note(prediction: Prediction, whole: pd.Series) -> list[str]:
    moved = abs(np.nansum(prediction.plain - prediction.flux))
    if not moved > _NOTABLE_TAMING * np.nansum(np.abs(prediction.flux)):
        return []
    return [
        f"Taming moved the total from {whole['total_untamed']:.3g} to {whole['total']:.3g} "
        f"{whole['unit']}. That is right for noise, and wrong for real fluxes beyond those of the "
        "calibration, as in a pulse or another season: look at the flagged rows."
    ]


def _paths(
    method: FluxMethod, applied: Values, draws: Sequence[Values], prediction: Prediction
) -> dict[str, Array]:
    """Each path's flux, with the 90 % interval that the constants leave it."""
    model = method.model
    with np.errstate(all="ignore"):
        central = model.flux_shares(applied, method.rows)
        drawn = (
            [(model.flux_shares(values, method.rows), method.plain(values)) for values in draws]
            if central
            else []
        )
    columns: dict[str, Array] = {}
    for name, share in central.items():
        fluxes = [method.spread_out(shares[name]) * flux for shares, flux in drawn]
        low, high = np.quantile(fluxes, [0.05, 0.95], axis=0)
        columns |= {
            f"flux_{name}": method.spread_out(share) * prediction.flux,
            f"flux_{name}_low": low,
            f"flux_{name}_high": high,
        }
    return columns


def _outside(
    model: Model,
    rows: Rows,
    prediction: Prediction,
    conditions: list[Rule],
    spread: PredictiveErrors,
) -> dict[str, Array]:
    """For each condition and range of the calibration, the rows that lie outside it."""
    implied = (
        rows
        | {model.scalar.flux: prediction.plain}
        | ({LE_FOR_L: prediction.plain} if model.scalar.flux == "LE" else {})
    )
    with np.errstate(all="ignore"):
        outside = {rule.name: rule.drops(implied) for rule in conditions}
    for name, values in range_columns(model, rows, prediction.plain).items():
        low, high = spread.ranges.get(name, (-np.inf, np.inf))
        outside[name.lower()] = outside.get(name.lower(), False) | (values < low) | (values > high)
    if model.inverse:
        low, high = spread.plausible.limits(taming_ustar(model, rows))
        outside["flux"] |= (prediction.plain < low) | (prediction.plain > high)
    return outside


def _flags(outside: dict[str, Array], count: int) -> Array:
    flags = np.full(count, "", object)
    for name, marked in outside.items():
        flags[marked] = np.where(
            flags[marked] == "", f"outside {name}", flags[marked] + f", {name}"
        )
    return flags
