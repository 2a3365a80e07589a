"""What a scheme provides, and the Jarvis stomata that it has unless it brings its own."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf.gas import LUMPED
from fitflux.models.big_leaf.land_cover import LAND_COVERS, UNSTATED, Jarvis
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.surface import OpenStomata, Weather
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import Reference
from fitflux.physics import canopy, light
from fitflux.physics.gases import Gas
from fitflux.tower.site import Site

# PAR is about this share of global radiation.
VISIBLE_SHARE = 0.46
# No surface is taken as a better sink than the first (s m⁻¹), nor as more inert than the second.
_RESISTANCES = (1.0, 1e6)
# The sd of the logarithm of a resistance about the literature's: a factor of 3.3 at one sd.
_LOG_SD = 1.2
# A temperature whose interval is wider than this (°C) is not settled.
_WIDEST_DEGREES = 8.0
_SPRUCE = Jarvis(232, 25, 0.0026, 9, -5, 35)
SEASONS = "a record that spans both colder and warmer days"
DRY_NIGHTS, WET_LEAVES = "more dry, turbulent nights", "more rows with wet leaves"
GROUND = "a leafless season, or a flux below the canopy"


class Scheme(ABC):
    """The paths into a canopy for one gas, or with no ``gas`` its stomata for water vapour."""

    title: ClassVar[str]
    source: ClassVar[Reference]
    # The light on sunlit and shaded leaves; None for stomata that need neither sun nor leaf area.
    default_leaves: ClassVar[str | None]
    # The least and the greatest Rc (s m⁻¹), where the scheme sets them.
    limits: ClassVar[tuple[float, float] | None] = None

    def __init__(self, site: Site, options: BigLeafOptions, gas: Gas | None) -> None:
        self.site, self.options, self.gas = site, options, gas
        self.cover = LAND_COVERS.get(site.land_cover or "", UNSTATED)
        self.leaves = options.leaves or self.default_leaves
        # A mixture's surface resistances are nowhere published.
        self.lumped = options.scalar in LUMPED
        self.check()

    def check(self) -> None:
        """Raise InputError if the study lacks what the scheme's constants come from."""
        if self.site.land_cover is None:
            raise InputError(
                f"[site] land_cover is missing, and {self.title} takes its constants from it. "
                f"Give one of {', '.join(LAND_COVERS)}."
            )
        if stated := self.options.stated_resistances:
            names = ", ".join(p.name for p in self.surface_parameters())
            raise InputError(
                f'[model] {next(iter(stated))} belongs to scheme = "duyzer". Remove it; the '
                f"constants of {self.title} ({names}) are set in [parameters]."
            )

    @abstractmethod
    def surface_parameters(self) -> list[Parameter]:
        """The constants of the cuticles and the ground."""

    @abstractmethod
    def surfaces(self, values: Values, weather: Weather, green: Numeric) -> tuple[Array, Array]:
        """The cuticles' and the ground's conductance (m s⁻¹), with a ``green`` share of leaves."""

    @abstractmethod
    def unblocked(self, weather: Weather) -> Array:
        """The share of the stomata that water on the leaves leaves open."""

    def notes(self) -> list[str]:
        """What a reader of the result must know about this scheme's set-up."""
        if not self.lumped:
            return []
        return ["A lumped species has no published resistances: these are its mixture's here."]

    @property
    def diffusivity_factor(self) -> float:
        """The gas's diffusivity over water vapour's."""
        return self.gas.diffusivity / canopy.DIFFUSIVITY["h2o"] if self.gas else 1.0

    def resistance(
        self, name: str, value: float, meaning: str, remedy: str, vary: bool = True
    ) -> Parameter:
        """A surface's resistance, with a weak prior about the literature's for this gas."""
        least, most = _RESISTANCES
        value = float(np.clip(value, least, most))
        # Far from any usual surface, the tabulated value says little more than "large" or "small".
        known = not self.lumped and 10 * least < value < most / 10
        return Parameter(
            name, value, least / 10, most * 10, "s m⁻¹", meaning,
            literature=None if self.lumped else value, vary=vary, remedy=remedy,
            prior="log_normal", mean=value, sd=_LOG_SD if known else 2.5 * _LOG_SD,
        )  # fmt: skip

    def stomatal_parameters(self) -> list[Parameter]:
        """Duyzer and Weststrate's spruce with flat priors, or the land cover's with weak ones."""
        start = self.cover.stomata if self.site.land_cover else _SPRUCE
        parameters = [
            Parameter(
                "rs_min", start.rs_min, 10, 5000, "s m⁻¹", "a leaf's least stomatal resistance",
                prior="log_uniform", remedy="more bright, dry, humid-air days",
            ),
            Parameter(
                "b", start.b, 1, 1000, "W m⁻²", "the light at which that resistance doubles",
                prior="log_uniform", remedy="measured PAR, and more dim daytime rows",
            ),
            Parameter(
                "b_vpd", start.b_vpd, 0, 1, "kPa⁻¹", "the closing of stomata in dry air",
                remedy="a wider range of VPD",
            ),
            Parameter(
                "t_opt", start.t_opt, 0, 40, "°C", "the best temperature for stomata",
                remedy=SEASONS, widest=_WIDEST_DEGREES,
            ),
            *temperature_limits(start.t_low, start.t_high),
        ]  # fmt: skip
        parameters = [replace(p, literature=p.value) for p in parameters]
        if not self.site.land_cover:
            return parameters
        sds = {"rs_min": _LOG_SD, "b": _LOG_SD, "b_vpd": 0.3, "t_opt": 10.0}
        return [weakly_known(p, sds[p.name]) if p.name in sds else p for p in parameters]

    def open_stomata(self, weather: Weather) -> OpenStomata:
        w, unblocked = weather, self.unblocked(weather)
        at = np.flatnonzero(~((unblocked <= 0) | (w.cos_zenith <= 0) | (w.par <= 0)))
        lai, mu, par = w.lai[at], w.cos_zenith[at], w.par[at]
        beam, diffuse = light.split_par(par, mu, w.pressure[at])
        if self.leaves == "norman":
            lit = light.leaf_light_norman(beam, diffuse, mu, lai)
        elif self.leaves == "zhang":
            lit = light.leaf_light_zhang(beam, diffuse, mu, lai, par / VISIBLE_SHARE)
        else:
            lit = light.leaf_light_duyzer(beam, diffuse)
        leaves = lai, light.sunlit_lai(lai, mu), *lit
        return OpenStomata(at, w.ta[at], w.vpd[at], leaves, partly(unblocked[at]))

    def stomatal(self, values: Values, stomata: OpenStomata) -> Array:
        """The dry canopy's stomatal conductance to the gas (m s⁻¹), in the open rows."""
        rs_min = values["rs_min"] / self.diffusivity_factor
        lai, sunlit_lai, sunlit, shaded = stomata.leaves
        return (
            canopy.raw_stomatal_conductance(lai, sunlit_lai, sunlit, shaded, rs_min, values["b"])
            * canopy.vpd_factor(stomata.vpd, values["b_vpd"])
            * canopy.temperature_factor(
                stomata.ta, values["t_low"], values["t_opt"], values["t_high"]
            )
        )


def partly(share: Array) -> Array | None:
    """None for a share that is whole in every row, and so need not be multiplied by."""
    return share if (share != 1).any() else None


def weakly_known(parameter: Parameter, sd: float) -> Parameter:
    """With a normal prior about its value, or a log-normal one if it had a log-uniform one."""
    if parameter.prior == "log_uniform":
        return replace(parameter, prior="log_normal", mean=parameter.value, sd=sd)
    return replace(parameter, prior="normal", mean=parameter.value, sd=sd)


def temperature_limits(t_low: float, t_high: float) -> list[Parameter]:
    return [
        Parameter(
            "t_low", t_low, -30, 15, "°C", "the cold at which stomata shut",
            literature=t_low, vary=False, remedy=SEASONS, widest=_WIDEST_DEGREES,
        ),
        Parameter(
            "t_high", t_high, 17.5, 60, "°C", "the heat at which stomata shut",
            literature=t_high, vary=False, remedy=SEASONS, widest=_WIDEST_DEGREES,
        ),
    ]  # fmt: skip


def humidity_response(literature: float) -> Parameter:
    return Parameter(
        "b_rh", literature, -0.05, 0.15, "%⁻¹", "the growth of dry cuticles' uptake with humidity",
        literature=literature, prior="normal", mean=literature, sd=0.04,
        remedy="a wider range of humidity on dry leaves",
    )  # fmt: skip
