"""The scheme of Zhang, Brook and Vet (2003), with one gas's own resistances as the parameters."""

from functools import cached_property

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.models.big_leaf.schemes.base import (
    DRY_NIGHTS,
    GROUND,
    WET_LEAVES,
    Scheme,
    humidity_response,
)
from fitflux.models.big_leaf.surface import Weather
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import ZHANG
from fitflux.physics import zhang


class Zhang(Scheme):
    """Rain changes the wet cuticle, and wetness the ground, in the literature's ratios."""

    title = "Zhang's scheme"
    source = ZHANG
    default_leaves = "zhang"
    limits = zhang.LEAST_RESISTANCE, np.inf

    @cached_property
    def _own(self) -> zhang.Resistances:
        assert self.gas
        return zhang.surface_resistances(self.cover.zhang, self.gas)

    def surface_parameters(self) -> list[Parameter]:
        if not self.gas:
            return []
        own, cover, r_ac0 = self._own, self.cover, self.cover.zhang.r_ac0
        # The two are in series, and the data can seldom tell more than the larger.
        airy = bool(zhang.in_canopy_resistance(cover.lai, cover.ustar, r_ac0) > own.r_g)
        dry, wet = (f"the reference resistance of {state} cuticles" for state in ("dry", "dewy"))
        return [
            self.resistance("r_cut_dry", own.r_cut_dry, dry, DRY_NIGHTS),
            humidity_response(zhang.HUMIDITY_RESPONSE),
            self.resistance("r_cut_wet", own.r_cut_dew, wet, WET_LEAVES),
            self.resistance("r_ac0", r_ac0, "that of the air down to the ground", GROUND, airy),
            self.resistance("r_g", own.r_g, "the dry ground's resistance", GROUND, not airy),
        ]

    def unblocked(self, weather: Weather) -> Array:
        return 1 - weather.wet * zhang.blocked_share(weather.shortwave)

    def surfaces(self, values: Values, weather: Weather, green: Numeric) -> tuple[Array, Array]:
        w, own, lai = weather, self._own, weather.lai * green
        frost = zhang.frost_factor(np.nan_to_num(w.ta)) if (w.ta < -1).any() else 1.0
        dry = zhang.dry_cuticular_conductance(
            lai, w.ustar * (1 - w.wet) / frost, w.rh, values["r_cut_dry"], values["b_rh"]
        )
        wetted = np.where(w.rain, w.wet * (own.r_cut_dew / own.r_cut_rain), w.wet)
        wet = zhang.wet_cuticular_conductance(lai, w.ustar * wetted, values["r_cut_wet"])
        rainy, dewy = (w.wet * (r_g / own.r_g - 1) for r_g in (own.r_g_rain, own.r_g_dew))
        r_g = values["r_g"] * (frost * (1 + np.where(w.rain, rainy, dewy)))
        return dry + wet, 1 / (zhang.in_canopy_resistance(lai, w.ustar, values["r_ac0"]) + r_g)
