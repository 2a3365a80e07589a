"""The weather that a flux is expected from, before the method's own measurement is seen."""

from typing import Literal, TypeAlias

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.prediction.flux_rows import turbulence_drivers
from fitflux.tower.rows import COS_ZENITH, MIDDLE, RAIN_LAST_DAY, Rows, hour_of_day
from fitflux.tower.turbulence import direction

PriorKind: TypeAlias = Literal["weather", "turbulence"]

# In the order in which they are trusted to tell day from night.
RADIATION = ("NETRAD", "SW_IN", "PPFD_IN", COS_ZENITH)
_AIR_AND_SOIL = ("TA", "VPD", "WS", "SWC", RAIN_LAST_DAY)
# A shorter record cannot tell the season from the weather that came with it.
_DAYS_FOR_A_SEASON = 120


def weather_columns(model: Model, prior: PriorKind) -> list[str]:
    """The columns that the prior may use. Of u* and H, only those that the method needs anyway."""
    if prior == "turbulence":
        return [name for name in turbulence_drivers(model) if name == "USTAR"]
    names = (*RADIATION, *_AIR_AND_SOIL, model.scalar.concentration, *turbulence_drivers(model))
    hidden = (model.flux_column, *model.not_weather())
    return [name for name in dict.fromkeys(names) if name not in hidden]


def clock_terms(rows: Rows) -> Rows:
    """The time of day and of year, each as a point on a circle."""
    year = (rows[MIDDLE] - rows[MIDDLE].astype("datetime64[Y]")) / np.timedelta64(8766, "h")
    angles = {"hour": 2 * np.pi * hour_of_day(rows) / 24, "season": 2 * np.pi * year}
    return {
        f"{name}_{wave.__name__}": wave(angle)
        for name, angle in angles.items()
        for wave in (np.cos, np.sin)
    }


def clock_names(rows: Rows) -> list[str]:
    """The terms of `clock_terms` that a calibration on these rows can use."""
    seasonal = len(np.unique(rows[MIDDLE].astype("datetime64[D]"))) >= _DAYS_FOR_A_SEASON
    return ["hour_cos", "hour_sin", *(["season_cos", "season_sin"] if seasonal else [])]


def is_day(rows: Rows) -> Array:
    """By each row's first measure of radiation, or else from 06:00 to 18:00."""
    day = np.abs(hour_of_day(rows) - 12) < 6
    for name in (name for name in reversed(RADIATION) if name in rows):
        day = np.where(np.isnan(rows[name]), day, direction(name, rows[name]) > 0)
    return day
