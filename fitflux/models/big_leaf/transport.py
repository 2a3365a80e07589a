"""Ra + Rb, from whatever the file has of u*, H and the wind."""

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf.land_cover import LandCover
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.parameter import Parameter
from fitflux.physics import air, canopy, gradient
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import STABILITY_COLUMNS, Rows, hour_of_day, inverse_length
from fitflux.tower.scalars import HEAT
from fitflux.tower.site import Site

# The hour at which turbulence is taken to peak, where it is not measured.
_MOST_MIXING = 12.5
_DRIVERS = {
    "stability": STABILITY_COLUMNS,
    "wind": ("USTAR", "WS"),
    "neutral": ("USTAR",),
    "typical": (),
}


def best_aerodynamics(columns: DerivedColumns) -> str:
    """The first way to Ra that the table has the columns for."""
    if not columns.finds("USTAR"):
        return "typical"
    return "stability" if columns.finds("H") else "wind" if columns.finds("WS") else "neutral"


class Transport:
    """The air between the measurement height and the leaves."""

    def __init__(self, site: Site, options: BigLeafOptions, cover: LandCover) -> None:
        self.site, self.options, self.cover = site, options, cover
        self.method = options.aerodynamics or ("typical" if options.r_air else "stability")
        if options.r_air and self.method != "typical":
            raise InputError(
                f'[model] r_air goes with aerodynamics = "typical", not "{self.method}". Remove '
                "one of them."
            )
        self.drivers = _DRIVERS[self.method]
        self.typical = options.r_air or cover.r_air
        self.needs_heights = self.method in ("stability", "neutral")
        # Until the data are seen, a site with no heights may yet turn out to need none.
        given = site.measurement_height and site.canopy_height
        if self.needs_heights and (options.aerodynamics or given):
            self._check_heights()

    def _check_heights(self) -> None:
        """Heights that change are checked row by row."""
        site = self.site
        site.check_flux_height("the big-leaf model")
        if not site.changing and site.flux_height_above_d("the big-leaf model") <= site.z0:
            raise InputError(
                "[site] measurement_height must be above d + z0, which is "
                f"{site.d + site.z0:.4g} m. Correct it, or the displacement or the roughness."
            )

    def parameters(self) -> list[Parameter]:
        """Without u*, a daily cycle stands for the turbulence that cuticles and ground feel."""
        if self.method != "typical":
            return []
        return [
            Parameter(
                "b_mixing", 0.0, -1, 3, "", "the daily cycle of non-stomatal uptake",
                literature=0.0, prior="normal", mean=0.5, sd=0.7, remedy="a measured u*",
            )
        ]  # fmt: skip

    def daytime(self, rows: Rows) -> Array | None:
        """For `parameters`: 1 just after noon, and −1 twelve hours from then."""
        if self.method != "typical":
            return None
        return np.cos(2 * np.pi * (hour_of_day(rows) - _MOST_MIXING) / 24)

    def ustar(self, rows: Rows) -> Numeric:
        return self.cover.ustar if self.method == "typical" else rows["USTAR"]

    def resistance(self, rows: Rows, diffusivity: float | None) -> Numeric:
        """Ra + Rb (s m⁻¹) for a gas of this diffusivity (m² s⁻¹), or else for heat."""
        if self.method == "typical":
            return self.typical
        ustar = rows["USTAR"]
        return self._aerodynamic(rows) + canopy.quasi_laminar_resistance(ustar, diffusivity)

    def _aerodynamic(self, rows: Rows) -> Numeric:
        options, ustar = self.options, rows["USTAR"]
        if self.method == "wind":
            return rows["WS"] / ustar**2
        functions = FUNCTION_SETS[options.functions]
        alpha = functions.prandtl if options.alpha is None else options.alpha
        beta = functions.beta_h if options.beta is None else options.beta
        inverse = np.zeros(1)
        if self.method == "stability":
            inverse = inverse_length(rows, self.site)
        self._check_heights()
        geometry = Geometry(self.site, rows)
        height = geometry.flux_height_above_d("the big-leaf model")
        return gradient.resistance(geometry.z0, height, ustar, inverse, alpha, beta, functions)

    def evaporation(self, rows: Rows) -> tuple[Array, ...]:
        """The arguments of Penman-Monteith after the conductance."""
        temperature = rows["TA"] + ZERO_CELSIUS
        return (
            rows["NETRAD"] - np.nan_to_num(rows["G"]),
            deficit(rows),
            self.resistance(rows, None),
            air.saturation_slope(temperature),
            air.psychrometric_constant(temperature, rows["PA"] * 1000),
            HEAT.flux_per_kinematic(rows["TA"], rows["PA"]),
        )

    @property
    def assumption(self) -> str:
        """What stands in for the measured stability, in words; nothing if nothing does."""
        return {
            "stability": "",
            "wind": "With no H, Ra is taken as WS/u*².",
            "neutral": "With no H, Ra is that of neutral air.",
            "typical": f"With no u*, Ra + Rb is taken as {self.typical:g} s m⁻¹ at all hours"
            f" ([model] r_air), and u* as {self.cover.ustar:g} m s⁻¹.",
        }[self.method]


def deficit(rows: Rows) -> Array:
    """VPD (Pa). One just below zero is a wet sensor in saturated air."""
    return np.maximum(rows["VPD"], 0.0) * 100
