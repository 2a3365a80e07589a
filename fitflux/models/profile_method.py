"""What the gradient and the modified gradient methods share: differences between levels."""

from itertools import pairwise
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from fitflux.arrays import Array, Numeric
from fitflux.models.base import Model, Outline, Response
from fitflux.models.parameter import Parameter, Values
from fitflux.physics import air
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import Rows
from fitflux.tower.scalars import Scalar
from fitflux.tower.table import measured_levels
from fitflux.tower.variables import level_name

FunctionSet: TypeAlias = Literal[
    "duyzer_weststrate", "dyer", "businger", "businger_hogstrom", "beljaars_holtslag"
]

# Beyond these, in the concentration's unit, two sensors are broken and not just unlike.
_LARGEST_OFFSET = {"heat": 2.0, "h2o": 3.0, "co2": 30.0, "ch4": 200.0}


def _distinct_and_rising(heights: list[float]) -> list[float]:
    if len(set(heights)) < len(heights):
        raise ValueError("a height is given twice")
    return sorted(heights)


Heights = Annotated[list[Annotated[float, Field(gt=0)]], AfterValidator(_distinct_and_rising)]


class ProfileMethod(Model):
    """The response is the upper level less the lower, which is noisier than the flux."""

    inverse = True
    follows_heights = True
    suitable_heights = "two or more, all above the canopy"

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline:
        heights = list(measured_levels(table, scalar.concentration))
        # Where there is a choice, which levels suit the method is for the user to say.
        options = {"heights": heights if len(heights) == 2 else None}
        listed = ", ".join(f"{height:g}" for height in heights) or "none"
        return Outline(
            ("USTAR", "H", "TA"),
            ("canopy_height", "measurement_height"),
            options,
            hints={"heights": f"m: {cls.suitable_heights}. The file has {listed}"},
            profiles=() if len(heights) > 1 else (scalar.concentration,),
        )

    @property
    def heights(self) -> tuple[float, ...]:
        return tuple(self.options.heights)

    @property
    def level_columns(self) -> tuple[str, ...]:
        return tuple(level_name(self.scalar.concentration, z) for z in self.heights)

    def level_heights(self, rows: Rows) -> list[Numeric]:
        """Where the levels are in each row (m). Unless they move, that is ``heights``."""
        return list(map(Geometry(self.site, rows).level, self.heights))

    def differences(self, rows: Rows) -> list[Array]:
        """For each pair of adjacent levels; of potential temperature, for heat."""
        profile = [rows[name] for name in self.level_columns]
        if self.scalar.name == "heat":
            profile = [
                air.potential_temperature(*level)
                for level in zip(profile, self.level_heights(rows), strict=True)
            ]
        return [upper - lower for lower, upper in pairwise(profile)]

    def record(self, values: Values, rows: Rows, responses: list[Array]) -> Rows:
        profile = [rows[self.scalar.concentration]]
        for (lower, upper), difference in zip(
            pairwise(self.level_heights(rows)), responses, strict=False
        ):
            lapse = (
                air.potential_temperature(0.0, upper - lower) if self.scalar.name == "heat" else 0.0
            )
            profile.append(profile[-1] + difference - lapse)
        return dict(zip(self.level_columns, profile, strict=True))

    def difference_responses(self) -> list[Response]:
        symbol = "θ" if self.scalar.name == "heat" else self.scalar.concentration
        return [
            Response(f"Δ{symbol} {lower:g} to {upper:g} m", self.scalar.concentration_unit)
            for lower, upper in pairwise(self.heights)
        ]

    def kinematic_flux(self, rows: Rows) -> Array:
        return rows[self.flux_column] / self.scalar.flux_per_kinematic(rows["TA"], rows["PA"])

    def offset(self, name: str = "offset", pair: int = 0) -> Parameter:
        """Of one pair of levels. It alone changes if every level above the lower one rises."""
        limit = _LARGEST_OFFSET.get(self.scalar.name, 15.0)
        return Parameter(
            name, 0.0, -limit, limit, self.scalar.concentration_unit,
            "what the upper sensor reads above the lower in the same air", literature=0.0,
            remedy="fluxes of both signs, or the two sensors side by side for a day",
            group="offset", typical_error=limit / 40, offset_of=self.level_columns[pair + 1 :],
        )  # fmt: skip

    def default_screen(self) -> dict[str, Any]:
        screen = {"ustar": (0.2, 2.0), "zeta": (-2.0, 1.0), "max_qc": 1}
        return screen | ({"min_abs_h": 18} if self.scalar.name == "heat" else {})

    def noisy_drivers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.flux_column, "H", "USTAR")))

    def large_fluxes(self, rows: Rows) -> Array:
        """The rows whose flux is large enough to divide by."""
        size = np.abs(rows[self.flux_column])
        return size > min(self.scalar.small_flux, np.median(size))
