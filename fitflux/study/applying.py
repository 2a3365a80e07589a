"""A calibration applied to a table that has no measured flux."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.evaluation.drift import moved_offsets
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.plotting import Plotted
from fitflux.prediction.budgets import budgets
from fitflux.prediction.flux_rows import (
    SOURCES,
    TURBULENCE,
    columns_for_flux,
    turbulence_drivers,
    with_flux,
)
from fitflux.prediction.gaps import with_absent_periods
from fitflux.prediction.means import as_means
from fitflux.prediction.pathways import pathway_columns, pathways
from fitflux.prediction.prediction import FluxMethod
from fitflux.prediction.predictive_errors import range_columns
from fitflux.prediction.predictor import UNTESTED_WIDENING, Fluxes, PredictiveErrors, Predictor
from fitflux.prediction.velocity import to_flux
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study
from fitflux.study.groups import unseen_groups
from fitflux.study.new_heights import undated_notes
from fitflux.study.problem import findings, screen_rules
from fitflux.study.weather_rows import with_weather
from fitflux.tower.derived_columns import latent_heat_note
from fitflux.tower.geometry import check_columns, geometry_notes
from fitflux.tower.rows import TIME, Rows, take
from fitflux.tower.screens import CONDITIONS, Rule
from fitflux.tower.table import origin_of

# A column that more of the rows than this go without is worth a note.
_NOTABLE_SHARE = 0.02


@dataclass(frozen=True)
class Applied(Plotted):
    """What `Result.apply` returns. docs/apply.md explains each column.

    Attributes
    ----------
    fluxes : DataFrame
        For every period, a flux and its 90 % interval, or the reason for having none.
    budgets : DataFrame
        Totals for the whole record, each month and each day, with their intervals and unit.
    notes : list of str
        What a user should know of both.
    label : str
        The flux's name and unit, for an axis.
    """

    _page = "fitflux.report.applied"

    fluxes: pd.DataFrame
    budgets: pd.DataFrame
    notes: list[str]
    label: str = "flux"


def apply(
    study: Study,
    predictor: Predictor,
    draws: Sequence[Values],
    learnt: PredictiveErrors,
    table: pd.DataFrame,
    fitted: Rows,
) -> Applied:
    """``fitted`` are the rows that the constants were fitted to."""
    model, scalar = predictor.model, predictor.model.scalar
    check_columns(model.site, table)
    undated = undated_notes(model, table)
    with blaming(origin_of(table)):
        model.check_table(table)
    conditions = [rule for rule in screen_rules(study, model) if rule.name in CONDITIONS]
    extra = [name for rule in conditions for name in (*rule.columns, *rule.optional)]
    derived, tried = columns_for_flux(
        model, predictor.values, table, learnt.roughness,
        [*extra, "TA", "PA", scalar.concentration], predictor.optional_drivers,
    )  # fmt: skip
    warnings = findings(table, study, derived.sources - {model.flux_column})
    rows, weather_notes = with_weather(derived.rows, table, model)
    rows, given = with_absent_periods(rows, model.site)
    fluxes = predictor.predict(rows, learnt, draws)
    own, known = fluxes.own, np.isfinite(fluxes.own.flux)

    conversion = to_flux(scalar, rows, own)
    paths = pathways(FluxMethod(model, rows), predictor.values, draws, own.flux)
    columns = {"flux": own.flux, "flux_low": own.low, "flux_high": own.high}
    columns |= conversion.columns | pathway_columns(paths)
    outside = _outside(model, rows, fluxes, conditions, learnt)
    outside |= {f"{name} groups": mask for name, (mask, _) in unseen_groups(model, rows).items()}
    flags = np.where(known, _flags(outside, len(known)), "")
    sources = np.where(known, np.array(SOURCES)[rows[TURBULENCE]], "")
    reasons = fluxes.reasons.copy()
    if tried:
        unsolved = np.isin(reasons, [f"missing {name}" for name in turbulence_drivers(model)])
        reasons[unsolved] += f", and {' and '.join(tried)} give none"
    columns |= {
        "flux_untamed": fluxes.plain,
        "method_share": fluxes.method_share,
        "turbulence": sources,
        "flag": flags,
        "reason": reasons,
    }

    estimated = take(rows, known)
    warnings = [*moved_offsets(predictor, draws, take(rows, given), fitted), *warnings]
    notes = [*undated, *warnings, *table.attrs.get("notes", []), *derived.notes, *weather_notes]
    notes += [] if scalar.flux == "LE" else latent_heat_note(estimated)
    notes += geometry_notes(model.site, estimated) + _group_notes(model, estimated)
    notes += [*model.notes(estimated), *_source_notes(sources, learnt), *conversion.notes]
    notes += _prior_notes(predictor, estimated, fluxes) if model.inverse else []
    totals = budgets(
        scalar, rows, fluxes, flags != "", learnt, predictor.measured, paths, conversion
    )
    frame = pd.DataFrame(columns, index=pd.DatetimeIndex(rows[TIME], name=TIME))
    label = f"{model.flux_column} ({model.flux_unit})"
    return Applied(frame[given], totals if scalar.adds_up else as_means(totals), notes, label)


def _group_notes(model: Model, rows: Rows) -> list[str]:
    return [
        f"{mask.sum()} rows are in groups of {name} that the calibration did not see "
        f"({', '.join(labels)}). They take the mean of its groups, and their intervals are widened "
        "by the spread between those."
        for name, (mask, labels) in unseen_groups(model, rows).items()
        if labels
    ]


def _source_notes(sources: Array, learnt: PredictiveErrors) -> list[str]:
    notes = []
    for source in (source for source in SOURCES[1:] if (sources == source).any()):
        tested = (
            "to fit the errors that this showed in the calibration"
            if source in learnt.widths
            else f"{UNTESTED_WIDENING:g} times, as the calibration could not test that"
        )
        how = f"u* and L come from {source}"
        if source == "neutral":
            how = "For want of H the air is taken as neutral"
        notes.append(
            f"{how} in {(sources == source).sum()} rows, whose intervals are widened {tested}."
        )
    return notes


def _prior_notes(predictor: Predictor, rows: Rows, fluxes: Fluxes) -> list[str]:
    """``rows`` are those that have a flux."""
    least, notes = _NOTABLE_SHARE * len(rows[TIME]), []
    lacking = [
        f"{name} ({n} rows)" for name, n in predictor.prior.lacking(rows).items() if n > least
    ]
    if lacking:
        notes.append(
            f"The calibration's prior of the flux used weather that is missing here: "
            f"{', '.join(lacking)}. For those rows it falls back on the rest of the weather."
        )
    if partial := int(
        np.sum([np.isnan(rows[n]) for n in predictor.optional_drivers], 0).astype(bool).sum()
    ):
        notes.append(f"{partial} rows lack a level, and have their flux from the other levels.")
    beyond = (fluxes.own.flux < predictor.measured.min()) | (
        fluxes.own.flux > predictor.measured.max()
    )
    if beyond.any():
        notes.append(
            f"{beyond.sum()} fluxes are beyond any that the calibration measured. They are a real "
            "pulse or a sensor's fault, and the budgets' intervals allow for both: look at them."
        )
    return notes


def _outside(
    model: Model, rows: Rows, fluxes: Fluxes, conditions: list[Rule], learnt: PredictiveErrors
) -> dict[str, Array]:
    """For each condition and range of the calibration, the rows that lie outside it."""
    flux = fluxes.own.flux
    with np.errstate(all="ignore"):
        outside = {rule.name: rule.drops(with_flux(model, rows, flux)) for rule in conditions}
    for name, values in range_columns(model, rows, flux).items():
        low, high = learnt.ranges.get(name, (-np.inf, np.inf))
        outside[name.lower()] = outside.get(name.lower(), False) | (values < low) | (values > high)
    return outside


def _flags(outside: dict[str, Array], count: int) -> Array:
    flags = np.full(count, "", object)
    for name, marked in outside.items():
        flags[marked] = np.where(
            flags[marked] == "", f"outside {name}", flags[marked] + f", {name}"
        )
    return flags
