"""Any model, run forward on simulated weather and then measured badly."""

import numpy as np
import pandas as pd

from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.models.scenario import Scenario
from fitflux.simulate import noise
from fitflux.simulate.further_columns import logged_conductances, with_further_columns
from fitflux.simulate.weather import half_hours, weather
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.geometry import Geometry
from fitflux.tower.scalars import scalar_named
from fitflux.tower.table import has

SIMULATED_NOTE = "These data are simulated."
# The floor of a flux's random error, as a share of what counts as a small flux: 8 W m⁻² for heat.
_ERROR_FLOOR = 8 / 18


def true_weather(model: Model, days: int, start: str, rng: np.random.Generator) -> pd.DataFrame:
    site = model.site
    geometry = Geometry(
        site, DerivedColumns(pd.DataFrame(index=half_hours(days, start)), site).rows
    )
    if undated := [key for key in site.changing if np.isnan(geometry.rows[key.upper()]).any()]:
        raise InputError(f"[site] {undated[0]} needs dated points that span the simulated days.")
    table = weather(
        days, start, rng, height_above_d=geometry.flux_height_above_d("a simulation"),
        roughness=geometry.z0, lai=site.peak_lai or 5.0,
    )  # fmt: skip
    needs = model.needs()
    wanted = (model.flux_column, model.scalar.concentration, *needs.drivers, *needs.optional)
    table = with_further_columns(table, wanted, rng)
    # A model that the flux drives needs a true one. Any other gives the flux itself.
    if model.flux_column not in table or (model.inverse and not has(table, model.flux_column)):
        raise InputError(f"The simulator has no {model.scalar.label}. Choose another scalar.")
    return table


def observe(
    model: Model,
    truth: Values,
    table: pd.DataFrame,
    scenario: Scenario,
    kind: noise.NoiseKind,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The tower table that instruments would log of a true one that obeys the model."""
    needs = model.needs()
    derived = DerivedColumns(table, model.site, model.recipes())
    derived.offer(
        [
            model.flux_column,
            model.scalar.concentration,
            "USTAR",
            *needs.drivers,
            *needs.for_fit,
            *needs.optional,
        ]
    )
    rows = derived.rows
    with np.errstate(all="ignore"):
        exact = model.expected(truth, model.prepare(rows, {}))
    responses = []
    for response, values, signal in zip(
        model.responses(), exact, model.signals(truth, exact), strict=True
    ):
        if response.timed:
            floor = scenario.floor * (
                1.0 if scenario.absolute else np.nanmedian(signal[signal > 0])
            )
            size = np.nan_to_num(np.sign(values) * signal, posinf=0.0, neginf=0.0)
            values = values + noise.response_error(
                kind, size, rows["USTAR"], floor, scenario.share, rng
            )
        responses.append(values)

    logged = table.copy()
    logged["USTAR"] = noise.measured(kind, table["USTAR"].to_numpy(), None, rng)
    for scalar in map(scalar_named, ("heat", "h2o", "co2", "o3", "so2", "no", "no2", "nox")):
        logged[scalar.flux] = noise.measured(
            kind, table[scalar.flux].to_numpy(), _ERROR_FLOOR * scalar.small_flux, rng
        )
    logged = logged.assign(**logged_conductances(table, kind, rng))
    logged = logged.assign(**model.record(truth, rows, responses))
    if kind != "none":
        logged.loc[noise.gaps(len(logged), rng), model.flux_column] = np.nan
    logged.attrs = {
        "format": "simulated",
        "files": [],
        "notes": [SIMULATED_NOTE],
        "step_minutes": 30,
        "density_sigma": [],
        "site": {},
    }
    return logged
