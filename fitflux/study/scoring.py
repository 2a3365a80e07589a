"""A fit's fluxes for every row of its own table, and their skill."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.evaluation.skill import coverage, skill
from fitflux.inference.posterior import Posterior
from fitflux.inference.stages import State
from fitflux.models.parameter import Values, literature_values
from fitflux.prediction.prediction import FluxMethod, PredictiveErrors, with_uncertainty
from fitflux.prediction.predictive_errors import learn_spread
from fitflux.study.problem import HELD_OUT, Problem
from fitflux.tower.derived_columns import impossible
from fitflux.tower.rows import MIDDLE, TIME


@dataclass(frozen=True)
class Scored:
    """``columns`` go into predictions.csv."""

    columns: dict[str, Array]
    skill: dict[str, Any]
    spread: PredictiveErrors | None


def _everywhere(mask: Array, values: Array) -> Array:
    column = np.full(len(mask), np.nan)
    column[mask] = values
    return column


def score(
    problem: Problem,
    posterior: Posterior,
    applied: Values,
    draws: list[Values],
    folds: State | None,
) -> Scored:
    """Skill is over the rows used, and takes nothing from the flux being predicted."""
    model, rows, used = problem.model, problem.all_rows, problem.used
    if not model.predicts_flux:
        return Scored({}, {}, None)
    measured = np.where(
        impossible(model.flux_column, rows[model.flux_column]), np.nan, rows[model.flux_column]
    )
    trusted = np.where(problem.eligible, measured, np.nan)
    spread, by_source = learn_spread(
        model, applied, posterior.likelihood.errors, problem.table, rows, trusted, used
    )
    method = FluxMethod(model, rows)
    own, _ = with_uncertainty(method, by_source["measured"], draws, rows, spread)
    literature = method.plain(literature_values(model.parameters()))
    held = {name: _everywhere(problem.eligible, column) for name, column in (folds or {}).items()}

    def scores(flux: Array, among: Array = used) -> dict[str, Any]:
        return skill(flux[among], measured[among], rows[MIDDLE][among])

    def covered(low: Array, high: Array, among: Array = used) -> dict[str, float]:
        return {"coverage": coverage(low[among], high[among], measured[among])}

    skills = {
        "literature": scores(literature),
        "calibrated": scores(own.flux),
        "cross_validated": scores(held["flux"]) | covered(held["low"], held["high"])
        if held
        else {},
    }
    if model.inverse:
        skills["calibrated_untamed"] = scores(own.plain)
    skills |= {
        f"from_{source}": scores(p.flux) for source, p in by_source.items() if source != "measured"
    }
    if (period := problem.reasons == HELD_OUT).any():
        skills["validation"] = scores(own.flux, period) | covered(own.low, own.high, period)
        skills["validation_literature"] = scores(literature, period)
    columns = {
        "measured": measured,
        "flux": own.flux,
        "flux_low": own.low,
        "flux_high": own.high,
        "flux_literature": literature,
        "flux_cross_validated": held.get("flux", np.full(len(used), np.nan)),
        "no_flux": own.reasons,
    }
    return Scored(columns, skills, spread)


def predictions_table(
    problem: Problem, posterior: Posterior, applied: Values, scored: Scored
) -> pd.DataFrame:
    """Every row read. ``observed_1``, ``expected_1`` and ``scale_1`` are of the first response."""
    model, likelihood, used = problem.model, posterior.likelihood, problem.used
    columns = {"used": used, "dropped": problem.reasons} | scored.columns
    parts = zip(
        model.responses(),
        model.observed(likelihood.rows),
        model.expected(applied, likelihood.prepared),
        likelihood.inverse_scales,
        strict=True,
    )
    for number, (response, observed, expected, weight) in enumerate(parts, 1):
        if response.timed:
            own = {
                "observed": observed,
                "expected": expected,
                "scale": 1 / np.where(weight > 0, weight, np.nan),
            }
            columns |= {
                f"{name}_{number}": _everywhere(used, values) for name, values in own.items()
            }
    return pd.DataFrame(columns, index=pd.DatetimeIndex(problem.all_rows[TIME], name=TIME))
