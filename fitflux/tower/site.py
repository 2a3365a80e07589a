"""Facts about a site: the ``[site]`` section of a study file."""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime, field_validator, model_validator

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.physics import mgm

_MID_MONTH = (np.arange(12) + 0.5) * 365 / 12
_MOST_LAI = 20

LandCoverName = Literal[
    "needleleaf_forest", "deciduous_forest", "evergreen_broadleaf_forest", "mixed_forest",
    "grass", "crops", "shrubs",
]  # fmt: skip

HEIGHTS = ("canopy_height", "measurement_height", "displacement", "roughness")
_LEAST_HEIGHT_RATIO = 1.2

_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]
_When: TypeAlias = date | NaiveDatetime
# A height that changes: dated points, or the name of a column.
Changing: TypeAlias = list[tuple[_When, _Positive]] | str
_CHANGING = (list, str)


def level_key(height: float | str) -> str:
    """The name of a level's height among `Site.changing`."""
    return f"level {float(height):g}"


class Site(BaseModel):
    """Facts about a site: the ``[site]`` section, and a model's ``site``.

    A fact is required only by what uses it. The properties ``d`` and ``z0`` supply defaults.
    A height that changes is given as (date, height) points or a column's name, and `Geometry` has
    its value in each row.

    Attributes
    ----------
    name : str, optional
        Results with the same name are of one site, when they are pooled.
    latitude, longitude : float, optional
        Degrees north and east.
    utc_offset : float, optional
        How far the data's clock is ahead of UTC [hours].
    elevation : float, optional
        Height above the sea [m]. It stands in for a missing air pressure.
    canopy_height, measurement_height : float, list or str, optional
        Of the vegetation and of the eddy-covariance system, above the ground [m].
    displacement, roughness : float, list or str, optional
        The displacement height and the roughness length [m].
    displacement_ratio, roughness_ratio : float, optional
        In their place, d and z0 over the canopy's height [dimensionless].
    levels : dict of str to list or str, optional
        For each level that moves, by the height in its columns' names, where it is [m].
    min_height_ratio : float, optional
        Where heights change, a row is left out if a sensor is below this many times the canopy's
        height; 1.2 by default.
    lai : float, list or str, optional
        Leaf area index [m² m⁻²]: a number, twelve monthly values, (day of year, LAI) points or a
        column's name.
    land_cover : str, optional
        Such as "deciduous_forest", for the big leaf's published resistances.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    utc_offset: float | None = Field(None, ge=-12, le=14)
    elevation: float | None = Field(None, ge=-500, le=9000)
    canopy_height: _Positive | Changing | None = None
    measurement_height: _Positive | Changing | None = None
    displacement: _NotNegative | list[tuple[_When, _NotNegative]] | str | None = None
    roughness: _Positive | Changing | None = None
    displacement_ratio: float | None = Field(None, ge=0, le=0.95)
    roughness_ratio: float | None = Field(None, ge=0.001, le=0.5)
    levels: dict[str, Changing] | None = None
    min_height_ratio: float | None = Field(None, ge=1)
    lai: float | list[float] | list[tuple[float, float]] | str | None = None
    land_cover: LandCoverName | None = None

    @field_validator(*HEIGHTS, mode="before")
    @classmethod
    def _number_in_quotes(cls, fact: Any) -> Any:
        with suppress(ValueError):
            return float(fact) if isinstance(fact, str) else fact
        return fact

    @field_validator("levels", mode="before")
    @classmethod
    def _named_by_height(cls, levels: Any) -> Any:
        if not isinstance(levels, dict):
            return levels
        named = {str(key).removesuffix("m"): fact for key, fact in levels.items()}
        for key, fact in named.items():
            if isinstance(fact, dict) or not re.fullmatch(r"\d+(\.\d+)?", key):
                raise ValueError('name each level by its height in quotes, as { "2.5" = "z1" }')
        return {f"{float(key):g}": fact for key, fact in named.items()}

    @field_validator(*HEIGHTS, "levels")
    @classmethod
    def _in_order(cls, fact: Any) -> Any:
        for each in fact.values() if isinstance(fact, dict) else [fact]:
            if isinstance(each, str) and re.fullmatch(r"[\d\s.,]*", each):
                raise ValueError("text names a column: write a number with a point and no quotes")
            if isinstance(each, list):
                times = np.array([when for when, _ in each], "datetime64[s]")
                if len(times) < 2:
                    raise ValueError("give one number, or two [date, height] points at least")
                if (times[1:] < times[:-1]).any() or (times[2:] == times[:-2]).any():
                    raise ValueError("the dates must rise; one date given twice makes a step")
        return fact

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        for key in ("displacement", "roughness"):
            if None not in (getattr(self, key), getattr(self, f"{key}_ratio")):
                raise ValueError(f"give {key} or {key}_ratio, and not both")
        return self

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
        if name in self.changing:
            raise InputError(f"[site] {name} changes, and {user} needs one number for it.")
        return value

    def fixed(self, name: str) -> float | None:
        """A height that is one number; None if it is not stated, or changes."""
        return None if type(value := getattr(self, name)) in _CHANGING else value

    @property
    def changing(self) -> dict[str, Changing]:
        """The heights that are given as dated points or a column."""
        # Models ask this in their inner loops, so it is written for speed.
        own = vars(self)
        facts = {key: own[key] for key in HEIGHTS if type(own[key]) in _CHANGING}
        if self.levels:
            facts |= {level_key(height): fact for height, fact in self.levels.items()}
        return facts

    @property
    def least_height_ratio(self) -> float:
        """``min_height_ratio``, or its default."""
        return self.min_height_ratio or _LEAST_HEIGHT_RATIO

    def follows(self, name: str) -> str | None:
        """The changing fact that displacement or roughness is a multiple of, if there is one."""
        key = "canopy_height" if getattr(self, name) is None else name
        return key if type(getattr(self, key)) in _CHANGING else None

    def multiple(self, name: str) -> float:
        """Displacement or roughness, over the fact that it `follows` or else in metres."""
        if (followed := self.follows(name)) == name:
            return 1.0
        if (stated := self.fixed(name)) is not None:
            return stated
        user = f"the default for [site] {name}"
        height = 1.0 if followed else self.require("canopy_height", user)
        if (ratio := getattr(self, f"{name}_ratio")) is not None:
            return float(ratio * height)
        if lai := self.peak_lai:
            rule = mgm.displacement_height if name == "displacement" else mgm.roughness_length
            return float(rule(height, lai))
        return 2 * height / 3 if name == "displacement" else 0.1 * height

    def _in_metres(self, name: str) -> float:
        if followed := self.follows(name):
            raise InputError(f"[site] {followed} changes, so there is no one {name}.")
        return self.multiple(name)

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
        return self._in_metres("displacement")

    @property
    def z0(self) -> float:
        """The roughness length: as stated, from canopy height and LAI, or 0.1 h."""
        return self._in_metres("roughness")

    def scaled(self, name: str, factor: float) -> tuple["Site", float]:
        """The site with one fact multiplied by a factor, and that fact's new size."""
        if name == "lai":
            if self.peak_lai is None:
                return self, np.nan
            days, values = _lai_points(self.lai)
            points = list(zip(days.tolist(), (values * factor).tolist(), strict=True))
            return self.model_copy(update={"lai": points}), self.peak_lai * factor
        if name in self.changing:
            return self, np.nan
        if name in ("displacement", "roughness") and self.follows(name):
            ratio = factor * self.multiple(name)
            return self.model_copy(update={f"{name}_ratio": ratio}), ratio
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

    def check_flux_height(self, user: str) -> None:
        """Raise InputError unless there is a z − d. Where it changes, each row is checked later."""
        if "measurement_height" in self.changing:
            self.multiple("displacement")
        elif self.follows("displacement"):
            self.require("measurement_height", user)
        else:
            self.flux_height_above_d(user)


def _lai_points(lai: Any) -> tuple[Array, Array]:
    points = np.array(lai, float)
    if points.ndim == 2:
        return points[:, 0], points[:, 1]
    return (_MID_MONTH, points) if points.ndim else (np.zeros(1), points[None])
