"""A fit's fluxes for every row of its own table, and their skill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.evaluation.records import Skill, Split
from fitflux.evaluation.skill import coverage, skill, systematic_change, total_error
from fitflux.evaluation.validation import divisions
from fitflux.inference.groups.space import common_space
from fitflux.inference.posterior import Posterior
from fitflux.inference.stages import State
from fitflux.models.parameter import Values, literature_values
from fitflux.prediction.prediction import FluxMethod
from fitflux.prediction.predictive_errors import calibrated_ranges, with_stand_ins
from fitflux.prediction.predictor import PredictiveErrors, Predictor
from fitflux.study.drops import HELD_OUT
from fitflux.study.problem import Problem
from fitflux.tower.derived_columns import possible
from fitflux.tower.rows import MIDDLE, TIME, everywhere, take


@dataclass(frozen=True)
class Scored:
    """``columns`` go into predictions.csv, and ``weather`` names the prior's predictors."""

    columns: dict[str, Array]
    skill: dict[str, Skill]
    spread: PredictiveErrors | None
    weather: list[str]
    splits: dict[str, Split]


def score(
    problem: Problem,
    posterior: Posterior,
    applied: Values,
    draws: Sequence[Values],
    held: State | None,
    splits: dict[str, Split],
) -> Scored:
    """Skill is over the rows used, and takes nothing from the flux being predicted."""
    model, rows, used, trusted = problem.model, problem.all_rows, problem.used, problem.trusted
    if not model.predicts_flux:
        return Scored({}, {}, None, [], splits)
    measured = possible(model.flux_column, rows[model.flux_column])
    predictor = Predictor(model, applied, take(rows, trusted), problem.study.prediction.prior)
    learnt = predictor.learn(posterior.likelihood.errors)
    learnt, by_source = with_stand_ins(predictor, learnt, problem.table, rows, trusted)
    parts = [(name, part) for name, split in splits.items() for part in split["parts"]]
    common = common_space(problem.space, applied)
    refits = [
        common.values(np.array([p["value"] for p in part["parameters"].values()]))
        for _, part in parts
    ]
    fluxes = predictor.predict(rows, learnt, draws, refits)
    labels, splits = divisions(rows), {name: s | {"flux_change": 0.0} for name, s in splits.items()}
    for (name, part), change in zip(parts, fluxes.changes, strict=True):
        among = used & (labels[name] == part["label"])
        moved = systematic_change(fluxes.own.flux[among], change[among])
        splits[name]["flux_change"] = max(splits[name]["flux_change"] or 0.0, moved)
    own, literature = (
        fluxes.own,
        FluxMethod(model, rows).plain(literature_values(model.parameters())),
    )

    def scores(flux: Array, among: Array = used) -> Skill:
        return skill(flux[among], measured[among], rows[MIDDLE][among])

    def covered(low: Array, high: Array, among: Array) -> float:
        return coverage(low[among], high[among], measured[among])

    skills = {
        "literature": scores(literature),
        "calibrated": scores(own.flux),
        "cross_validated": cast(Skill, {}),
    }
    if held:
        # Screens on the measured flux would favour or harm an interval, so they do not apply here.
        skills["cross_validated"] = scores(held["flux"])
        skills["cross_validated"]["coverage"] = covered(held["low"], held["high"], trusted)
        skills["cross_validated"] |= {
            "total_error": total_error(
                *(x[trusted] for x in (held["flux"], measured, held["fold"]))
            ),
            "total_days": np.ptp(rows[TIME][trusted])
            / np.timedelta64(1, "D")
            / len(set(held["fold"][trusted])),
        }
    flux, weather = (held["flux"], held["weather"]) if held else (own.flux, fluxes.weather)
    skills["weather_alone"] = scores(weather, used & np.isfinite(flux))
    if model.inverse:
        skills["calibrated_untamed"] = scores(fluxes.plain)
    skills |= {f"from_{source}": scores(everywhere(trusted, f)) for source, f in by_source.items()}
    if (period := problem.reasons == HELD_OUT).any():
        skills["validation"] = scores(own.flux, period)
        skills["validation"]["coverage"] = covered(own.low, own.high, period)
        skills["validation_literature"] = scores(literature, period)
    columns = {
        "measured": measured,
        "flux": own.flux,
        "flux_low": own.low,
        "flux_high": own.high,
        "flux_literature": literature,
        "flux_cross_validated": held["flux"] if held else np.full(len(used), np.nan),
        "no_flux": fluxes.reasons,
    }
    learnt = replace(learnt, ranges=calibrated_ranges(model, problem.rows))
    return Scored(columns, skills, learnt, predictor.prior.columns, splits)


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
                f"{name}_{number}": everywhere(used, values) for name, values in own.items()
            }
    return pd.DataFrame(columns, index=pd.DatetimeIndex(problem.all_rows[TIME], name=TIME))
