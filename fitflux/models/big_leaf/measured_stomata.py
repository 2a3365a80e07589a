"""Stomata whose conductance is measured: in a column of the file, or through LE."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.models.big_leaf.surface import OpenStomata, Weather
from fitflux.models.big_leaf.transport import Transport
from fitflux.models.parameter import Parameter, Values
from fitflux.physics import canopy
from fitflux.tower.derived_columns import DerivedColumns, impossible
from fitflux.tower.rows import MIDDLE, WET_SHARE, Rows, hour_of_day
from fitflux.tower.scalars import Scalar, scalar_named
from fitflux.tower.table import origin_of

# In cm s⁻¹: the conductance that is used, and the mean of the valid ones at that hour and season.
CONDUCTANCE, USUAL = "stomatal conductance", "GS_USUAL"
# 1 where the usual value stands in for a measurement that is not valid.
REPLACED = "GS_REPLACED"
# Leaves that are wet for more of a period than this add their own evaporation to LE.
_WET = 0.1
# The mean daily cycle is of the first of these spans of days that holds enough values.
_WINDOWS, _FEWEST = (15, 61, 100_000), 3
# In cm s⁻¹: an hour whose mean is under the first has shut stomata, and up to the second is noise.
_SHUT, _NOISE = 0.02, 0.12
_EVAPORATION = ("NETRAD", "VPD", "TA", "PA")

PARAMETERS = [
    Parameter(
        "stomatal_share", 1.0, 0.1, 3.0, "", "the stomata's conductance over the measured one",
        vary=False, conditional=True, remedy="sap flow, or evaporation below the canopy",
    ),
    Parameter(
        "open_when_wet", 0.5, 0.0, 2.0, "", "wet leaves' stomatal conductance over dry ones'",
        remedy="more wet leaves by day",
    ),
]  # fmt: skip


def sources(scalar: Scalar) -> tuple[str, ...]:
    """The columns that can give the conductance, best first."""
    return f"GS_{scalar.concentration}", "GS", "LE"


def best_source(columns: DerivedColumns, scalar: Scalar) -> str:
    own, water, latent = names = sources(scalar)
    if found := next((name for name in names if columns.finds(name)), None):
        return found
    raise InputError(
        f'{origin_of(columns.table)} has no {own}, {water} or {latent}, and stomata = "measured" '
        "needs one of them. If it goes by another name, add it under [data.columns]."
    )


def measured_conductance(source: str, transport: Transport, columns: DerivedColumns) -> Rows:
    """The conductance of every row of the record; NaN where dry leaves have no measurement."""
    user = '[model] stomata = "measured"'
    columns.require([source, WET_SHARE], user)
    raw = columns.rows[source]
    if source == "LE":
        measured, wild = _inverted(transport, columns, user)
    else:
        wild = impossible(source, raw)
        measured = np.where(wild, np.nan, raw)
        if 0 < np.nanmax(measured, initial=0) < 0.04:
            raise InputError(
                f"{source} is in cm s⁻¹, and never rises above 0.04. If it is in m s⁻¹, write "
                f'{source} = {{ column = "its name", unit = "m s-1" }} under [data.columns].'
            )
    replaced = wild | (columns.rows[WET_SHARE] > _WET)
    usual = _mean_daily_cycle(np.where(replaced, np.nan, measured), columns.rows)
    # Cutting noise off at zero would leave shut stomata a conductance, so it is averaged out.
    shut = (usual < _SHUT) & (measured < _NOISE)
    return {
        CONDUCTANCE: np.where(replaced | shut, usual, measured),
        USUAL: usual,
        REPLACED: replaced.astype(float),
    }


def _inverted(transport: Transport, columns: DerivedColumns, user: str) -> tuple[Array, Array]:
    """The conductance to water vapour by Penman-Monteith, and the rows where LE cannot give it."""
    names = (*transport.drivers, *_EVAPORATION, "LE")
    columns.require(names, user)
    rows = columns.rows | {name: columns.values(name) for name in (*names, "G")}
    with np.errstate(all="ignore"):
        evaporation = transport.evaporation(rows)
        measured = 100 * canopy.conductance_from_latent_heat(rows["LE"], *evaporation)
        if_wet = canopy.penman_monteith(1e3, *evaporation)
    # Where even a wet canopy would give no more than the noise of LE, the inversion is all noise.
    faint = if_wet < 2 * scalar_named("h2o").small_flux
    measured = np.where(faint & (rows["NETRAD"] <= 0), 0.0, np.where(faint, np.nan, measured))
    wild = np.isfinite(rows["LE"] + if_wet) & (np.isnan(measured) | impossible("GS", measured))
    return measured, wild


def _mean_daily_cycle(values: Array, rows: Rows) -> Array:
    """For each row, the mean of the values at its hour on the days around it."""
    dates = rows[MIDDLE].astype("datetime64[D]")
    day, hour = (dates - dates.min()).astype(int), hour_of_day(rows).astype(int)
    totals, counts = np.zeros((2, day.max() + 1, 24))
    np.add.at(totals, (day, hour), np.nan_to_num(values))
    np.add.at(counts, (day, hour), np.isfinite(values))
    cycle = pd.DataFrame(np.full(totals.shape, np.nan))
    for span in _WINDOWS:
        total, count = (
            pd.DataFrame(x).rolling(span, center=True, min_periods=1).sum()
            for x in (totals, counts)
        )
        cycle = cycle.fillna(total / count.where(count >= _FEWEST))
    # An hour at which the leaves are never dry takes its neighbours'.
    return np.asarray(cycle.interpolate(axis=1, limit_direction="both").to_numpy()[day, hour])


def open_stomata(rows: Rows, weather: Weather) -> OpenStomata:
    """``leaves`` are the conductance (m s⁻¹) of the period's dry part, and of its wet part."""
    replaced = rows[REPLACED] > 0
    conductance = 0.01 * np.maximum(np.where(replaced, rows[USUAL], rows[CONDUCTANCE]), 0.0)
    wet = weather.wet * replaced
    leaves = conductance * (1 - wet), conductance * wet
    return OpenStomata(np.arange(len(wet)), weather.ta, weather.vpd, leaves)


def stomatal(values: Values, stomata: OpenStomata, factor: float) -> Array:
    """``factor`` turns the measured conductance into the gas's."""
    dry, wet = stomata.leaves
    return (dry + values["open_when_wet"] * wet) * (values["stomatal_share"] * factor)


def notes(source: str, rows: Rows) -> list[str]:
    replaced = rows[REPLACED] > 0
    wet = int((replaced & (rows[WET_SHARE] > _WET)).sum())
    wild, negative = int(replaced.sum()) - wet, int((rows[CONDUCTANCE] < 0).sum())
    said = [f"The stomatal conductance is {source}{', that of water vapour' * (source == 'GS')}."]
    if source == "LE":
        said = [
            "The stomatal conductance is from LE, by the inverted Penman-Monteith equation. It "
            "counts the soil's evaporation as stomatal, and a gap in the energy balance goes into "
            "it. It is zero at night where even a wet canopy would hardly evaporate."
        ]
    if wet + wild:
        said.append(
            f"That conductance is not valid on wet leaves ({wet} rows) or where it is wild "
            f"({wild}). There the mean of the valid ones at the same hour, within a week or else a "
            "month, stands in for it."
        )
    if negative:
        said.append(f"In {negative} rows it is below zero, and the stomata are taken as shut.")
    return said
