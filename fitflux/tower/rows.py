"""Rows: the columns that a fit uses, as plain arrays, and the quantities worked out from them."""

from typing import Any, TypeAlias

import numpy as np

from fitflux.arrays import Array
from fitflux.physics import air
from fitflux.physics.constants import LATENT_BUOYANCY, ZERO_CELSIUS
from fitflux.physics.stability import inverse_obukhov_length
from fitflux.tower.geometry import Geometry
from fitflux.tower.scalars import HEAT
from fitflux.tower.site import Site

Rows: TypeAlias = dict[str, Array]

# Every set of rows has the end and the middle of each period, in local standard time.
TIME = "TIMESTAMP_END"
MIDDLE = "TIMESTAMP_MIDDLE"
# The latent heat flux that goes into the Obukhov length: measured, else gap-filled, else zero.
LE_FOR_L = "LE_FOR_L"
# The cosine of the sun's zenith angle, and the rain of the day before (mm).
COS_ZENITH = "COS_ZENITH"
RAIN_LAST_DAY = "P_LAST_DAY"
# The share of the period in which the leaves are wet, where a model works that out.
WET_SHARE = "WET_SHARE"
# After a column's name: its change each second.
TREND = "_TREND"
# After a column's name: 1 where it was left out because a sensor is stuck. Absent if none is.
STUCK = "_STUCK"

# What the Obukhov length is worked out from.
STABILITY_COLUMNS = ("USTAR", "H", "TA", "PA", LE_FOR_L)


class MaskableRows(dict[str, Array]):
    """Rows that lmfit can index with its mask of the data, as its own composite models do."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, np.ndarray):
            return super().__getitem__(key)
        # The mask is of every response, end to end, so it waits until they are worked out.
        masked = MaskableRows(self)
        vars(masked)["kept_by_lmfit"] = key
        return masked


def take(rows: Rows, which: Array) -> Rows:
    """The rows that a mask or an array of positions picks."""
    positions = np.flatnonzero(which) if which.dtype == bool else which
    return {name: column[positions] for name, column in rows.items()}


def everywhere(mask: Array, values: Array) -> Array:
    """The values of the rows that a mask picked, put back among all the rows; NaN in the others."""
    column = np.full(len(mask), np.nan)
    column[mask] = values
    return column


def random_error_column(column: str) -> str:
    return f"{column}_RANDUNC"


def hour_of_day(rows: Rows) -> Array:
    return (rows[MIDDLE] - rows[MIDDLE].astype("datetime64[D]")) / np.timedelta64(1, "h")


def period_seconds(rows: Rows) -> Array:
    """The length of each row's own period."""
    return 2 * (rows[TIME] - rows[MIDDLE]) / np.timedelta64(1, "s")


def hours_since_epoch(rows: Rows) -> Array:
    return rows[TIME].astype("datetime64[s]").astype(float) / 3600


def month_of_year(rows: Rows) -> Array:
    """1 to 12."""
    return rows[MIDDLE].astype("datetime64[M]").astype(int) % 12 + 1


def inverse_length_per_watt(rows: Rows, site: Site) -> Array:
    """1/L (m⁻¹) for a buoyancy flux of 1 W m⁻²; NaN in calm air."""
    height = Geometry(site, rows).fact("measurement_height")
    theta = air.potential_temperature(rows["TA"] + ZERO_CELSIUS, 0.0 if height is None else height)
    rho_cp = HEAT.flux_per_kinematic(rows["TA"], rows["PA"])
    return inverse_obukhov_length(rows["USTAR"], 1.0, 0.0, theta, rho_cp)


def inverse_length(rows: Rows, site: Site) -> Array:
    """1/L (m⁻¹) from the measured fluxes."""
    return inverse_length_per_watt(rows, site) * (rows["H"] + LATENT_BUOYANCY * rows[LE_FOR_L])


def zeta(rows: Rows, site: Site) -> Array:
    """(z − d)/L at the height of the eddy-covariance system."""
    return Geometry(site, rows).flux_height_above_d("the stability ζ") * inverse_length(rows, site)
