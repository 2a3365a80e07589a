"""Wesely's (1989) scheme, with one gas's own resistances as the parameters."""

from functools import cached_property

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.models.big_leaf.schemes.base import (
    DRY_NIGHTS,
    GROUND,
    WET_LEAVES,
    Scheme,
    partly,
    temperature_limits,
    weakly_known,
)
from fitflux.models.big_leaf.surface import OpenStomata, Weather
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import WESELY
from fitflux.physics import wesely

# Global radiation (W m⁻²) in r_dc, for a file with measured stomata and no radiometer.
_TYPICAL_LIGHT = 200.0
# In place of the table's "no such path" (s m⁻¹).
_CLOSED = 1e9


class Wesely(Scheme):
    """The lower canopy counts as cuticle.

    Out of full leaf, each resistance moves towards the table's late autumn, in its ratio.
    """

    title = "Wesely's scheme"
    source = WESELY
    default_leaves = None
    limits = wesely.LEAST_RESISTANCE, wesely.GREATEST_RESISTANCE

    @cached_property
    def _seasons(self) -> list[wesely.Resistances]:
        assert self.gas
        lands = self.cover.summer, self.cover.leafless
        return [
            wesely.surface_resistances(wesely.LandUse(*np.minimum(land, _CLOSED)), self.gas)
            for land in lands
        ]

    @property
    def diffusivity_factor(self) -> float:
        ratio = wesely.DIFFUSIVITY_RATIO.get(self.options.scalar)
        return 1 / ratio if ratio and not self.options.diffusivity else super().diffusivity_factor

    def stomatal_parameters(self) -> list[Parameter]:
        r_i = self.cover.summer.r_i
        fitted = [
            Parameter(
                "r_i", r_i, 2, 5000, "s m⁻¹", "the canopy's least stomatal resistance",
                literature=r_i, prior="log_uniform", remedy="more bright, dry days",
            ),
            Parameter(
                "half_light", 200, 5, 3000, "W m⁻²",
                "the global radiation at which that resistance doubles", literature=200,
                prior="log_uniform", remedy="measured light, and more dim daytime rows",
            ),
        ]  # fmt: skip
        return [*(weakly_known(p, 1.2) for p in fitted), *temperature_limits(0, 40)]

    def surface_parameters(self) -> list[Parameter]:
        if not self.gas:
            return []
        own, r_ac = self._seasons[0], self.cover.summer.r_ac
        # The last two are in series, so the data can tell only their sum. The larger varies.
        return [
            self.resistance("r_lu", own.r_lu, "the dry upper canopy's resistance", DRY_NIGHTS),
            self.resistance("r_lu_wet", own.r_lu_dew, "its resistance under dew", WET_LEAVES),
            self.resistance("r_cl", own.r_cl, "the lower canopy's resistance", "more dim rows"),
            self.resistance("r_ac", r_ac, "the air's, down to the ground", GROUND, r_ac > own.r_gs),
            self.resistance("r_gs", own.r_gs, "the ground's resistance", GROUND, r_ac <= own.r_gs),
        ]

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.options.measured_stomata:
            notes.append(
                f"In rows with no light measured, the lower canopy has {_TYPICAL_LIGHT:g} W m⁻²."
            )
        if isinstance(self.site.lai, str):
            notes.append("Wesely's scheme does not use a column of LAI.")
        return notes

    def unblocked(self, weather: Weather) -> Array:
        return 1 - (1 - wesely.OPEN_WHEN_WET) * weather.wet

    def _in_leaf(self, weather: Weather) -> Numeric:
        """The share of its peak that a leaf area stated through the year has."""
        peak = self.site.peak_lai
        return np.minimum(weather.lai / peak, 1.0) if peak else 1.0

    def open_stomata(self, weather: Weather) -> OpenStomata:
        w = weather
        at = np.flatnonzero(~(w.shortwave <= 0))
        summer, leafless = self.cover.summer.r_i, self.cover.leafless.r_i
        share = self.unblocked(w) * _between(summer / leafless, self._in_leaf(w))
        return OpenStomata(at, w.ta[at], w.vpd[at], (w.shortwave[at],), partly(share[at]))

    def stomatal(self, values: Values, stomata: OpenStomata) -> Array:
        r_i = values["r_i"] / self.diffusivity_factor
        limits = values["half_light"], values["t_low"], values["t_high"]
        return wesely.stomatal_conductance(stomata.leaves[0], stomata.ta, r_i, *limits)

    def surfaces(self, values: Values, weather: Weather, green: Numeric) -> tuple[Array, Array]:
        w, (summer, leafless) = weather, self._seasons
        green = green * self._in_leaf(w)
        if np.all(green == 1):
            green = 1.0

        def through_the_year(name: str) -> Numeric:
            return _between(getattr(summer, name) / getattr(leafless, name), green)

        in_rain = through_the_year("r_lu_rain") * (summer.r_lu_dew / summer.r_lu_rain)
        wetted = np.where(w.rain, w.wet * in_rain, w.wet * through_the_year("r_lu_dew"))
        upper = (1 - w.wet) * through_the_year("r_lu") / values["r_lu"]
        upper = upper + wetted / values["r_lu_wet"]
        frost: Numeric = 0.0
        if (w.ta < 0).any():
            frost = wesely.frost_resistance(w.ta)
            upper = upper / (1 + upper * frost)
        light = np.where(np.isnan(w.shortwave), _TYPICAL_LIGHT, w.shortwave)
        lower = wesely.convective_resistance(light) + frost
        lower = 1 / (lower + values["r_cl"] / through_the_year("r_cl"))
        r_ac = values["r_ac"] * _between(self.cover.leafless.r_ac / self.cover.summer.r_ac, green)
        return upper + lower, 1 / (r_ac + values["r_gs"] / through_the_year("r_gs") + frost)


def _between(leafless: float, green: Numeric) -> Numeric:
    """A factor that is 1 in full leaf."""
    return leafless + (1 - leafless) * green
