"""Facts about a site: the ``[site]`` section of a study file."""

import re
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.physics import mgm

_MID_MONTH = (np.arange(12) + 0.5) * 365 / 12
_MOST_LAI = 20

LandCoverName = Literal[
    "needleleaf_forest", "deciduous_forest", "evergreen_broadleaf_forest", "mixed_forest",
    "grass", "crops", "shrubs",
]  # fmt: skip


class Site(BaseModel):
    """Facts about a site: the ``[site]`` section, and a model's ``site``.

    A fact is required only by what uses it. The properties ``d`` and ``z0`` supply defaults.

    Attributes
    ----------
    latitude, longitude : float, optional
        Degrees north and east.
    utc_offset : float, optional
        How far the data's clock is ahead of UTC [hours].
    elevation : float, optional
        Height above the sea [m]. It stands in for a missing air pressure.
    canopy_height, measurement_height : float, optional
        Of the vegetation and of the eddy-covariance system, above the ground [m].
    displacement, roughness : float, optional
        The displacement height and the roughness length [m].
    lai : float, list or str, optional
        Leaf area index [m² m⁻²]: a number, twelve monthly values, (day of year, LAI) points or a
        column's name.
    land_cover : str, optional
        Such as "deciduous_forest", for the big leaf's published resistances.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    utc_offset: float | None = Field(None, ge=-12, le=14)
    elevation: float | None = Field(None, ge=-500, le=9000)
    canopy_height: float | None = Field(None, gt=0)
    measurement_height: float | None = Field(None, gt=0)
    displacement: float | None = Field(None, ge=0)
    roughness: float | None = Field(None, gt=0)
    lai: float | list[float] | list[tuple[float, float]] | str | None = None
    land_cover: LandCoverName | None = None

    @field_validator("lai")
    @classmethod
    def _possible_lai(cls, lai: Any) -> Any:
        if isinstance(lai, str) and re.fullmatch(r"[\d\s.,]*", lai):
            raise ValueError("text names a column: write a number with a point and no quotes")
        if lai is None or isinstance(lai, str):
            return lai
        days, values = _lai_points(lai)
        if len(days) != len(values) or not len(values):
            raise ValueError("give one number, twelve monthly values or [day, LAI] pairs")
        if values.min() < 0 or values.max() > _MOST_LAI:
            raise ValueError(f"a leaf area index lies between 0 and {_MOST_LAI}")
        if days.min() < 0 or days.max() > 366 or (np.diff(days) <= 0).any():
            raise ValueError("the days must rise, within 0 to 366")
        return lai

    def require(self, name: str, user: str) -> Any:
        """Get a fact that a model cannot do without, or raise InputError.

        Parameters
        ----------
        name : str
            A key of ``[site]``.
        user : str
            What needs it, in words for the message, such as "the gradient method".

        Returns
        -------
        object
            The fact.
        """
        if (value := getattr(self, name)) is None:
            raise InputError(f"[site] {name} is missing, and {user} needs it. Add it to [site].")
        return value

    @property
    def peak_lai(self) -> float | None:
        """The year's largest LAI, where the study states it in numbers."""
        if self.lai is None or isinstance(self.lai, str):
            return None
        return float(_lai_points(self.lai)[1].max())

    def lai_on(self, day_of_year: Array) -> Array:
        """Linear between the stated points, and round the turn of the year."""
        return np.interp(day_of_year, *_lai_points(self.lai), period=366)

    @property
    def d(self) -> float:
        """The displacement height: as stated, from canopy height and LAI, or 2h/3."""
        if self.displacement is not None:
            return self.displacement
        height = self.require("canopy_height", "the default for [site] displacement")
        lai = self.peak_lai
        return float(mgm.displacement_height(height, lai)) if lai else 2 * height / 3

    @property
    def z0(self) -> float:
        """The roughness length: as stated, from canopy height and LAI, or 0.1 h."""
        if self.roughness is not None:
            return self.roughness
        height = self.require("canopy_height", "the default for [site] roughness")
        lai = self.peak_lai
        return float(mgm.roughness_length(height, lai)) if lai else 0.1 * height

    def scaled(self, name: str, factor: float) -> tuple["Site", float]:
        """The site with one fact multiplied by a factor, and that fact's new size."""
        if name == "lai":
            if self.peak_lai is None:
                return self, np.nan
            days, values = _lai_points(self.lai)
            points = list(zip(days.tolist(), (values * factor).tolist(), strict=True))
            return self.model_copy(update={"lai": points}), self.peak_lai * factor
        value = factor * getattr(self, {"displacement": "d", "roughness": "z0"}.get(name, name))
        return self.model_copy(update={name: value}), value

    def above_d(self, height: float, key: str) -> float:
        """A height less the displacement; ``key`` names it in the error if none is left."""
        if height <= self.d:
            raise InputError(
                f"{key}: {height:g} m is at or below the displacement height, {self.d:.4g} m. "
                "Use a higher level, or correct [site] displacement."
            )
        return height - self.d

    def flux_height_above_d(self, user: str) -> float:
        """z − d of the eddy-covariance system."""
        return self.above_d(self.require("measurement_height", user), "[site] measurement_height")


def _lai_points(lai: Any) -> tuple[Array, Array]:
    points = np.array(lai, float)
    if points.ndim == 2:
        return points[:, 0], points[:, 1]
    return (_MID_MONTH, points) if points.ndim else (np.zeros(1), points[None])
