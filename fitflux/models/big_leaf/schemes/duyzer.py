"""Duyzer and Weststrate's (1995) canopy: cuticles in proportion to the leaf area, and a soil."""

from dataclasses import replace

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf.gas import description
from fitflux.models.big_leaf.land_cover import LAND_COVERS
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.schemes.base import (
    DRY_NIGHTS,
    GROUND,
    WET_LEAVES,
    Scheme,
    humidity_response,
)
from fitflux.models.big_leaf.surface import Weather
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import DUYZER
from fitflux.physics import canopy, wesely
from fitflux.physics.gases import GASES
from fitflux.tower.site import Site

_OZONE = {"r_cut": 2600.0, "r_soil": 1000.0, "r_wet": 250.0}
# The least value of each, what it is, and what would settle it.
_ABOUT = {
    "r_cut": (50, "a dry leaf's cuticular resistance", DRY_NIGHTS),
    "r_soil": (10, "the soil's resistance", GROUND),
    "r_wet": (1, "a wet leaf's resistance", WET_LEAVES),
}
# r_cut is the cuticle's resistance at this relative humidity (%).
_USUAL_RH = 70.0


def _papers_surfaces(site: Site, options: BigLeafOptions) -> bool:
    """Whether cuticles and soil are the paper's, with ozone's resistances or the study's own."""
    return (
        options.scheme == "duyzer"
        and options.scalar in ("h2o", *GASES)
        and not (site.land_cover or options.measured_stomata or description(options))
    )


def as_published(site: Site, options: BigLeafOptions) -> bool:
    """Whether a study asks for nothing beyond the paper's model, which then sets every default."""
    return (
        _papers_surfaces(site, options)
        and not (options.season or options.soil_water or options.compensation)
        and options.wetness in (None, "humidity")
    )


class Duyzer(Scheme):
    title = "Duyzer and Weststrate's scheme"
    source = DUYZER
    default_leaves = "duyzer"

    def check(self) -> None:
        options, self.plain = self.options, _papers_surfaces(self.site, self.options)
        self.published = _OZONE if options.scalar == "o3" else {}
        if self.gas and not self.published and not self.plain:
            # Wesely's canopy, leaf by leaf.
            own, lai = wesely.surface_resistances(self.cover.summer, self.gas), self.cover.lai
            self.published = {
                "r_cut": own.r_lu * lai,
                "r_soil": own.r_gs,
                "r_wet": own.r_lu_dew * lai,
            }
        self.resistances = self.published | options.stated_resistances
        if self.gas and (lacking := [name for name in _OZONE if name not in self.resistances]):
            raise InputError(
                f"[model] lacks {', '.join(lacking)}. The paper's surface resistances are ozone's. "
                f"For another gas give [site] land_cover ({', '.join(LAND_COVERS)}), or state "
                "them in [model], in s m⁻¹."
            )

    @property
    def diffusivity_factor(self) -> float:
        if self.options.scalar in GASES and self.options.diffusivity is None:
            return canopy.diffusivity_factor(self.options.scalar)
        return super().diffusivity_factor

    def surface_parameters(self) -> list[Parameter]:
        if self.plain:
            wet = [] if as_published(self.site, self.options) else [self._flat("r_wet")]
            return [self._flat("r_cut"), replace(self._flat("r_soil"), vary=False), *wet]
        parameters = [
            replace(
                self.resistance(name, self.resistances[name], *about[1:]),
                literature=self.resistance(name, self.published[name], *about[1:]).literature,
            )
            for name, about in _ABOUT.items()
        ]
        return [*parameters, humidity_response(0.0)]

    def _flat(self, name: str) -> Parameter:
        """The bounds make room for a value that the study states, which is not a published one."""
        value, (least, meaning, remedy) = self.resistances[name], _ABOUT[name]
        return Parameter(
            name, value, min(least, value / 2), max(1e5, 2 * value), "s m⁻¹", meaning,
            literature=self.published.get(name), prior="log_uniform", remedy=remedy,
        )  # fmt: skip

    def unblocked(self, weather: Weather) -> Array:
        return 1 - weather.wet

    def surfaces(self, values: Values, weather: Weather, green: Numeric) -> tuple[Array, Array]:
        r_cut, r_wet = values["r_cut"], values.get("r_wet", self.resistances["r_wet"])
        if "b_rh" in values:
            r_cut = r_cut * np.exp(values["b_rh"] * (_USUAL_RH - weather.rh))
        w, height = weather, self.options.in_canopy_height
        cuticular = canopy.cuticular_conductance(w.lai, r_cut, w.wet, r_wet)
        in_canopy = canopy.in_canopy_resistance(w.lai, w.ustar, height)
        if np.ndim(green):
            cuticular, in_canopy = cuticular * green, in_canopy * green
        return cuticular, canopy.soil_conductance(in_canopy, values["r_soil"])
