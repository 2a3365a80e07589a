"""Each method's flux for every row of the table, none of them seeing the measured one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.comparison.tower import Tower, UnsupportedError, span
from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.models.gradient import Gradient
from fitflux.models.parameter import Values, literature_values
from fitflux.physics.gradient import modified_bowen_ratio
from fitflux.prediction.flux_rows import flux_drivers
from fitflux.prediction.prediction import FluxMethod
from fitflux.study.problem import screen_rules
from fitflux.study.result import Result, some_draws
from fitflux.tower.derived_columns import unusable
from fitflux.tower.rows import Rows
from fitflux.tower.screens import first_reasons


@dataclass(frozen=True)
class Estimate:
    """``reasons`` say why a row has no flux, or is screened out; empty where it can be used."""

    label: str
    flux: Array
    reasons: Array
    heights: Sequence[float] = field(default=())


def method_for(tower: Tower, model: Model) -> FluxMethod:
    return FluxMethod(model, _rows(tower, model))


def _rows(tower: Tower, model: Model) -> Rows:
    optional = [model.flux_column, *model.needs().optional]
    return tower.rows(flux_drivers(model), f"the {model.title}", optional)


def _from_model(tower: Tower, model: Model, values: Values, label: str) -> Estimate:
    method = method_for(tower, model)
    flux = method.plain(values)
    reasons = np.where(method.complete & np.isnan(flux), "no solution", method.reasons)
    # The screen is about a method's own levels, so it would favour the study's if left at those.
    for rule in screen_rules(tower.study, model):
        if rule.name == "counter_gradient":
            reasons[(reasons == "") & rule.drops(_rows(tower, model))] = rule.name
    return Estimate(f"{label}, {span(model.heights)}", flux, reasons, model.heights)


def aerodynamic_gradient(tower: Tower) -> Estimate:
    model = tower.gradient(tower.scalar, tower.gradient_heights())
    return _from_model(tower, model, literature_values(model.parameters()), "aerodynamic gradient")


def modified_gradient(tower: Tower) -> Estimate:
    model = tower.mgm()
    return _from_model(tower, model, literature_values(model.parameters()), "modified gradient")


def bowen_ratio(tower: Tower) -> Estimate:
    """Between the gradient method's lowest and highest levels."""
    every = tower.gradient_heights()
    heights = [every[0], every[-1]]
    own, other = (tower.gradient(s, heights) for s in (tower.scalar, tower.reference(heights)))
    columns = [*own.level_columns, *other.level_columns, other.flux_column, "TA", "PA"]
    rows = tower.rows(columns, "the modified Bowen ratio")
    with np.errstate(all="ignore"):
        flux = tower.scalar.flux_per_kinematic(rows["TA"], rows["PA"]) * modified_bowen_ratio(
            own.differences(rows)[0], other.differences(rows)[0], other.kinematic_flux(rows)
        )
    flat = (f"no gradient of {other.scalar.concentration}", ~np.isfinite(flux))
    reasons = first_reasons(len(flux), [*unusable(rows, columns), flat])
    label = f"modified Bowen ratio with {other.scalar.label}, {span(heights)}"
    return Estimate(label, np.where(reasons == "", flux, np.nan), reasons, heights)


def calibrated(tower: Tower, result: Result) -> Estimate:
    """The flux as `Result.apply` gives it; or, from another scalar's gradient fit, with its Φ."""
    fitted = result.study.build_model()
    if fitted.scalar != tower.scalar:
        model = tower.gradient(tower.scalar, fitted.heights)
        model = model.with_options(functions=fitted.options.functions)
        label = f"gradient with the Φ of {fitted.scalar.label}"
        return _from_model(tower, model, lent_phi(result, 0)[0], label)
    try:
        fluxes = result.predict(tower.table)
    except InputError as error:
        raise UnsupportedError(str(error)) from None
    label = f"calibrated {fitted.title}" + (f", {span(fitted.heights)}" if fitted.heights else "")
    reasons = fluxes["reason"].to_numpy(object)
    return Estimate(label, fluxes["flux"].to_numpy(), reasons, fitted.heights)


def lent_phi(result: Result, count: int) -> list[Values]:
    """A gradient fit's median, then some draws, for other sensors: so without its offsets."""
    model, points = result.study.build_model(), result.points()
    assert isinstance(model, Gradient)
    if model.d.follows:
        raise UnsupportedError("its Φ holds for a d that changes, and here there is one d.")
    space, level = result._space(), {i.offset: 0.0 for i in model.intervals}
    chosen = [result.applied_point(), *some_draws(points, count)]
    return [{**space.values(point), **level} for point in chosen]


def named(results: Sequence[Result], model: Model) -> Iterator[tuple[str, Result]]:
    """A column name for each result, which must be able to give the study's flux."""
    seen: list[str] = []
    for result in results:
        fitted, title = result.study.build_model(), result.summary["title"]
        own = fitted.predicts_flux and fitted.flux_column == model.flux_column
        if not own and not (isinstance(fitted, Gradient) and fitted.scalar != model.scalar):
            gives = fitted.flux_column if fitted.predicts_flux else "no flux"
            raise InputError(
                f'the result "{title}" gives {gives}, and this study compares {model.flux_column}. '
                "Give results for that flux, or a gradient fit of another scalar to lend its Φ."
            )
        seen.append(f"calibrated_{fitted.kind}" if own else f"gradient_from_{fitted.scalar.name}")
        count = seen.count(seen[-1])
        yield seen[-1] + (f"_{count}" if count > 1 else ""), result


def rows_in_fit(result: Result, times: pd.DatetimeIndex) -> int:
    """How many of these periods the result was fitted to."""
    return int(times.isin(result.predictions.index[result.predictions["used"]]).sum())
