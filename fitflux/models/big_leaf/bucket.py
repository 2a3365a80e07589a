"""Soil water from rain: buckets of several sizes, run day by day over the whole record."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf.schemes.base import VISIBLE_SHARE
from fitflux.physics import air, light, vegetation
from fitflux.physics.constants import STANDARD_PRESSURE, ZERO_CELSIUS
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import MIDDLE, Rows, period_seconds
from fitflux.tower.table import origin_of, period_of

# In mm. A fit interpolates between these, which spares it a run through the record at each step.
SIZES = (10, 14, 20, 28, 40, 57, 80, 113, 160, 226, 320, 453, 640, 905, 1280)
COLUMNS = tuple(f"BUCKET_{size}mm" for size in SIZES)
# The potential evaporation (mm d⁻¹) and air temperature (°C) of a file that tells neither.
_TYPICAL_DEMAND, _TYPICAL_TA = 3.0, 15.0
_ENOUGH_OF_A_DAY = 0.8
_YEAR, _NEARLY_A_YEAR = 365, 350


def buckets(columns: DerivedColumns) -> Rows:
    """For each size, how full the bucket is at the start of each row's day."""
    rain = columns.values("P")
    if np.isnan(rain).all():
        raise InputError(
            f"{origin_of(columns.table)} has no record of rain (P), and the bucket of [model] "
            "soil_water needs one. If it goes by another name, add it under [data.columns]."
        )
    dates = columns.rows[MIDDLE].astype("datetime64[D]")
    day = (dates - dates.min()).astype(int)
    per_day = pd.Timedelta(days=1) / period_of(columns.table)
    # In usual periods, as a record may be hourly for a while and then half-hourly.
    length = period_seconds(columns.rows) * per_day / 86400
    daily_rain = _daily_rain(rain, day, length, per_day, columns)
    demand = _daily_demand(day, length, per_day, columns)
    sizes, start = np.array(SIZES, float), 1.0
    if len(demand) >= _NEARLY_A_YEAR:
        start = vegetation.bucket_fullness(daily_rain[:_YEAR], demand[:_YEAR], sizes)[-1]
    origin = "full" if len(demand) < _NEARLY_A_YEAR else "as full as its first year leaves it"
    columns.say(
        f"Soil water is a bucket of rain, run over all {len(demand)} days of the record. It starts "
        f"{origin}."
    )
    fullness = vegetation.bucket_fullness(daily_rain, demand, sizes, start)
    return dict(zip(COLUMNS, fullness[day].T, strict=True))


def _by_day(rates: Array, day: Array, length: Array) -> tuple[Array, Array]:
    """Each day's sum over time, and how much time that is, both in usual periods."""
    total = np.bincount(day, np.nan_to_num(rates) * length)
    return total, np.bincount(day, np.isfinite(rates) * length)


def _daily_rain(
    rain: Array, day: Array, length: Array, per_day: float, columns: DerivedColumns
) -> Array:
    """A period with no record gets the mean of its calendar month, or else of the whole record."""
    total, count = _by_day(rain / length, day, length)
    span = np.bincount(day, length)
    # The first and the last day are in the record only in part.
    span[1:-1] = np.maximum(span[1:-1], per_day)
    first = columns.rows[MIDDLE].min().astype("datetime64[D]")
    dates = first + np.arange(len(total)) * np.timedelta64(1, "D")
    month = dates.astype("datetime64[M]").astype(int) % 12
    totals, counts = np.bincount(month, total), np.bincount(month, count)
    rate = np.where(
        counts > 15 * per_day, totals / np.maximum(counts, 1), total.sum() / count.sum()
    )
    added = (span - count) * rate[month]
    if gaps := round((span - count).sum()):
        columns.say(
            f"Rain is missing in {gaps} periods, {100 * gaps / span.sum():.0f} % of the record. "
            f"The bucket gives them the mean rain of their calendar month, {added.sum():.0f} mm in "
            "all, so it cannot show a dry spell there."
        )
    return np.asarray(total + added)


def _daily_demand(day: Array, length: Array, per_day: float, columns: DerivedColumns) -> Array:
    """Priestley and Taylor's evaporation (mm), from the best radiation that each day has."""
    total, count = _by_day(columns.values("TA"), day, length)
    kelvin = ZERO_CELSIUS + _bridged(total / np.where(count > 0, count, np.nan), _TYPICAL_TA)
    net = np.full(len(kelvin), np.nan)
    for name in ("NETRAD", "SW_IN", "PPFD_IN"):
        if np.isfinite(net).all():
            break
        total, count = _by_day(_net_radiation(name, columns.values(name)), day, length)
        mean = total / np.where(count >= _ENOUGH_OF_A_DAY * per_day, count, np.nan)
        net = np.where(np.isnan(net), mean, net)
    if np.isnan(net).all():
        columns.say(
            f"With no radiation, the full bucket is taken to lose {_TYPICAL_DEMAND:g} mm a day."
        )
    elif gaps := int(np.isnan(net[1:-1]).sum()):
        columns.say(f"The bucket's evaporation is interpolated on {gaps} days that lack radiation.")
    latent = vegetation.priestley_taylor(
        np.maximum(net, 0.0),
        air.saturation_slope(kelvin),
        air.psychrometric_constant(kelvin, STANDARD_PRESSURE),
    )
    return _bridged(latent * 86400 / air.latent_heat(kelvin), _TYPICAL_DEMAND)


def _net_radiation(name: str, values: Array) -> Array:
    if name == "NETRAD":
        return values
    shortwave = light.par_from_ppfd(values) / VISIBLE_SHARE if name == "PPFD_IN" else values
    return np.asarray(light.net_radiation_from_shortwave(shortwave))


def _bridged(daily: Array, otherwise: float) -> Array:
    known = np.flatnonzero(np.isfinite(daily))
    if not len(known):
        return np.full(len(daily), otherwise)
    return np.interp(np.arange(len(daily)), known, daily[known])


@cache
def _weights() -> Callable[[Array], Array]:
    from scipy.interpolate import CubicSpline  # slow to import

    return CubicSpline(np.log(SIZES), np.eye(len(SIZES)))


def fullness(size: Numeric, of_each_size: Array) -> Array:
    """For a bucket of any size (mm), from the (sizes, days) of `SIZES`."""
    logarithm = np.log(size)
    weights = _weights()(logarithm[:, 0] if np.ndim(size) else logarithm)
    return np.asarray(weights.astype(of_each_size.dtype) @ of_each_size)
