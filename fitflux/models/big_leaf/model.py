"""The big-leaf canopy resistance (Duyzer and Weststrate 1995, section 2.2)."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.base import Model, Needs, Options, Outline, Response
from fitflux.models.big_leaf.figures import big_leaf_diagnostics
from fitflux.models.big_leaf.surface import OpenStomata, Surface
from fitflux.models.buoyancy import stability_drivers
from fitflux.models.diagnostics import Figure, Fitted, Table
from fitflux.models.parameter import Parameter, Values
from fitflux.models.profile_method import FunctionSet
from fitflux.models.scenario import Scenario
from fitflux.physics import air, canopy, gradient, light
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import first_sound, has
from fitflux.tower.rows import COS_ZENITH, LE_FOR_L, Rows, inverse_length
from fitflux.tower.scalars import HEAT, Scalar
from fitflux.tower.screens import WET_RH
from fitflux.tower.site import Site

_LIGHT_COLUMNS = ("PPFD_IN", "SW_IN", "NETRAD")
_OZONE_RESISTANCES = {"r_cut": 2600.0, "r_soil": 1000.0, "r_wet": 250.0}
# CO₂ is also given off, which a resistance to deposition cannot describe.
_GASES = tuple(name for name in canopy.DIFFUSIVITY if name != "co2")
_LEAF_SCHEMES = ("duyzer", "norman", "zhang")
# PAR is about this share of global radiation. Only Zhang's switch at 200 W m⁻² uses it.
_VISIBLE_SHARE = 0.46


def _best_light(table: pd.DataFrame) -> str:
    return first_sound(table, _LIGHT_COLUMNS) or next(
        (name for name in _LIGHT_COLUMNS if has(table, name)), _LIGHT_COLUMNS[0]
    )


class BigLeafOptions(Options):
    """Resistances are in s m⁻¹. ``alpha`` and ``beta`` are the site's own, for Ra."""

    scalar: str = "o3"
    light: Literal["PPFD_IN", "SW_IN", "NETRAD"] | None = None
    leaves: Literal["duyzer", "norman", "zhang"] = "duyzer"
    functions: FunctionSet = "duyzer_weststrate"
    alpha: float | None = Field(None, gt=0)
    beta: float | None = Field(None, ge=0)
    in_canopy_height: float = Field(15.0, ge=0)
    r_cut: float | None = Field(None, gt=0)
    r_soil: float | None = Field(None, gt=0)
    r_wet: float | None = Field(None, gt=0)


class BigLeaf(Model):
    """The response is the deposition velocity of a gas, or LE for water vapour."""

    kind = "big_leaf"
    title = "big-leaf model"
    options_type = BigLeafOptions
    scenario = Scenario(
        {"scalar": "o3"},
        {"rs_min": 180.0, "b": 60.0, "b_vpd": 0.2, "t_opt": 20.0, "r_cut": 3500.0},
        share=0.2,
    )
    condition = "t_low < t_opt < t_high"

    def __init__(self, site: Site, options: BigLeafOptions) -> None:
        super().__init__(site, options)
        if self.scalar.name not in _GASES:
            raise InputError(
                f'[model] scalar = "{self.scalar.name}" has no big-leaf model. '
                f"Use {', '.join(_GASES)}."
            )
        self.water = self.scalar.name == "h2o"
        self.height = site.flux_height_above_d("the big-leaf model")
        if self.height <= site.z0:
            raise InputError(
                "[site] measurement_height must be above d + z0, which is "
                f"{site.d + site.z0:.4g} m. Correct it, or the displacement or the roughness."
            )
        stated = {name: value for name in _OZONE_RESISTANCES if (value := getattr(options, name))}
        self.resistances = (_OZONE_RESISTANCES if self.scalar.name == "o3" else {}) | stated
        lacking = [name for name in _OZONE_RESISTANCES if name not in self.resistances]
        if lacking and not self.water:
            raise InputError(
                f"[model] lacks {', '.join(lacking)}. The published surface resistances are "
                f"ozone's: state those of {self.scalar.label} in [model], in s m⁻¹."
            )

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline | None:
        if scalar.name not in _GASES:
            return None
        own = "NETRAD" if scalar.name == "h2o" else scalar.concentration
        place = ("latitude", "longitude", "utc_offset", "canopy_height", "measurement_height")
        stated = {} if scalar.name in ("o3", "h2o") else dict.fromkeys(_OZONE_RESISTANCES)
        columns = ("USTAR", "H", "TA", "VPD", _best_light(table), own)
        hints = {
            "r_cut": "s/m, of a dry leaf's cuticle",
            "r_soil": "s/m, of the soil",
            "r_wet": "s/m, of a wet leaf",
        }
        return Outline(columns, (*place, "lai"), stated, hints)

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        return self.with_options(light=self.options.light or _best_light(table))

    def parameters(self) -> list[Parameter]:
        seasons = "a record that spans both colder and warmer days"
        stomata = [
            Parameter(
                "rs_min", 232, 10, 5000, "s m⁻¹", "a leaf's least stomatal resistance",
                literature=232, prior="log_uniform", remedy="more bright, dry, humid-air days",
            ),
            Parameter(
                "b", 25, 1, 1000, "W m⁻²", "the light at which that resistance doubles",
                literature=25, prior="log_uniform",
                remedy="measured PAR, and more dim daytime rows",
            ),
            Parameter(
                "b_vpd", 0.0026, 0, 1, "kPa⁻¹", "the closing of stomata in dry air",
                literature=0.0026, remedy="a wider range of VPD",
            ),
            Parameter(
                "t_opt", 9, 0, 40, "°C", "the best temperature for stomata",
                literature=9, remedy=seasons,
            ),
            Parameter(
                "t_low", -5, -30, 15, "°C", "the cold at which stomata shut",
                literature=-5, vary=False, remedy=seasons,
            ),
            Parameter(
                "t_high", 35, 17.5, 60, "°C", "the heat at which stomata shut",
                literature=35, vary=False, remedy=seasons,
            ),
        ]  # fmt: skip
        if self.water:
            return stomata
        cuticle = self._surface(
            "r_cut", 50, "a dry leaf's cuticular resistance", "more dry, turbulent nights"
        )
        soil = self._surface(
            "r_soil", 10, "the soil's resistance", "a leafless season, or a flux below the canopy"
        )
        return [*stomata, cuticle, replace(soil, vary=False)]

    def _surface(self, name: str, least: float, meaning: str, remedy: str) -> Parameter:
        """The bounds make room for a value that the study states, which is not a published one."""
        value = self.resistances[name]
        return Parameter(
            name, value, min(least, value / 2), max(1e5, 2 * value), "s m⁻¹", meaning,
            literature=_OZONE_RESISTANCES[name] if self.scalar.name == "o3" else None,
            prior="log_uniform", remedy=remedy,
        )  # fmt: skip

    def valid(self, values: Values) -> Numeric:
        return (values["t_low"] < values["t_opt"]) & (values["t_opt"] < values["t_high"])

    def needs(self) -> Needs:
        weather = (
            *stability_drivers(self.scalar),
            self.options.light,
            "VPD",
            "RH",
            "LAI",
            COS_ZENITH,
        )
        if self.water:
            return Needs(
                (*(name for name in weather if name != LE_FOR_L), "NETRAD"), optional=("G",)
            )
        return Needs((*weather, self.scalar.concentration))

    def default_screen(self) -> dict[str, Any]:
        own = (
            {"daytime": True, "dry": True}
            if self.water
            else {"min_concentration": 1 if self.scalar.name == "o3" else 0}
        )
        return {"ustar": (0.2, 2.0), "zeta": (-2.0, 1.0), "max_qc": 1} | own

    def noisy_drivers(self) -> tuple[str, ...]:
        return ("USTAR",)

    def related_drivers(self) -> tuple[str, ...]:
        return ("H",)

    def responses(self) -> list[Response]:
        return [Response("LE", "W m⁻²") if self.water else Response("Vd", "cm s⁻¹")]

    def observed(self, rows: Rows) -> list[Array]:
        flux = rows[self.flux_column]
        return [flux if self.water else self.scalar.deposition_velocity(flux, rows)]

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        if self.water:
            return responses[0]
        moles = self.scalar.flux_per_kinematic(rows["TA"], rows["PA"])
        return responses[0] * (-0.01 * rows[self.scalar.concentration] * moles)

    def prepare(self, rows: Rows, held: Values) -> Surface:
        options, ustar, lai, mu = self.options, rows["USTAR"], rows["LAI"], rows[COS_ZENITH]
        temperature, pressure = rows["TA"] + ZERO_CELSIUS, rows["PA"] * 1000
        # A VPD just below zero is a wet sensor in saturated air.
        vpd = np.maximum(rows["VPD"], 0.0) * 100
        functions = FUNCTION_SETS[options.functions]
        alpha = functions.prandtl if options.alpha is None else options.alpha
        beta = functions.beta_h if options.beta is None else options.beta
        inverse = inverse_length(rows | {LE_FOR_L: np.zeros(1)} if self.water else rows, self.site)
        r_air = gradient.resistance(
            self.site.z0, self.height, ustar, inverse, alpha, beta, functions
        )
        r_air = r_air + canopy.quasi_laminar_resistance(
            ustar, None if self.water else self.scalar.name
        )
        evaporation: tuple[Array, ...] = ()
        if self.water:
            evaporation = (
                rows["NETRAD"] - np.nan_to_num(rows["G"]),
                vpd,
                r_air,
                air.saturation_slope(temperature),
                air.psychrometric_constant(temperature, pressure),
                HEAT.flux_per_kinematic(rows["TA"], rows["PA"]),
            )
        par, sunlit, shaded = self._light(rows[options.light], mu, pressure, lai)
        wet = (rows["RH"] > WET_RH) & (not self.water)
        at = np.flatnonzero(~(wet | (mu <= 0) | (par <= 0)))
        leaves = lai[at], light.sunlit_lai(lai[at], mu[at]), sunlit[at], shaded[at]
        return Surface(
            rows["TA"], vpd, par, lai, OpenStomata(at, rows["TA"][at], vpd[at], leaves), wet,
            r_in_canopy=canopy.in_canopy_resistance(lai, ustar, options.in_canopy_height),
            air=r_air, evaporation=evaporation,
        )  # fmt: skip

    def _light(
        self, measured: Array, mu: Array, pressure: Array, lai: Array
    ) -> tuple[Array, Array, Array]:
        """PAR above the canopy, on sunlit leaves and on shaded ones (W m⁻²)."""
        if self.options.light == "PPFD_IN":
            par = light.par_from_ppfd(measured)
        elif self.options.light == "SW_IN":
            par = light.par_from_shortwave(measured, mu, pressure)
        else:
            par = light.par_from_net_radiation(measured, mu, pressure)
        beam, diffuse = light.split_par(par, mu, pressure)
        if self.options.leaves == "norman":
            return par, *light.leaf_light_norman(beam, diffuse, mu, lai)
        if self.options.leaves == "zhang":
            return par, *light.leaf_light_zhang(beam, diffuse, mu, lai, par / _VISIBLE_SHARE)
        return par, *light.leaf_light_duyzer(beam, diffuse)

    def conductances(self, values: Values, s: Surface) -> canopy.Conductances:
        """The three paths (m s⁻¹). Water vapour has the stomata alone."""
        stomata, rs_min = s.stomata, values["rs_min"] / canopy.diffusivity_factor(self.scalar.name)
        where_open = (
            canopy.raw_stomatal_conductance(*stomata.leaves, rs_min, values["b"])
            * canopy.vpd_factor(stomata.vpd, values["b_vpd"])
            * canopy.temperature_factor(
                stomata.ta, values["t_low"], values["t_opt"], values["t_high"]
            )
        )
        stomatal = np.zeros((*where_open.shape[:-1], len(s.lai)))
        stomatal[..., stomata.rows] = where_open
        if self.water:
            return canopy.Conductances(stomatal, 0.0, 0.0)
        return canopy.Conductances(
            stomatal,
            canopy.cuticular_conductance(s.lai, values["r_cut"], s.wet, self.resistances["r_wet"]),
            canopy.soil_conductance(s.r_in_canopy, values["r_soil"]),
        )

    def expected(self, values: Values, prepared: Surface) -> list[Array]:
        paths = self.conductances(values, prepared)
        if self.water:
            return [canopy.penman_monteith(paths.stomatal, *prepared.evaporation)]
        total = paths.stomatal + paths.cuticular + paths.soil
        return [total / (0.01 + total * (0.01 * prepared.air))]

    def flux_shares(self, values: Values, rows: Rows) -> dict[str, Array]:
        if self.water:
            return {}
        paths = self.conductances(values, self.prepare(rows, values))
        return {name: path / sum(paths) for name, path in paths._asdict().items()}

    def swaps(self) -> dict[str, dict[str, Any]]:
        leaves = {
            f"leaf light: {name}": {"leaves": name}
            for name in _LEAF_SCHEMES
            if name != self.options.leaves
        }
        return leaves | {
            f"ψh: {name}": {"functions": name}
            for name in FUNCTION_SETS
            if name != self.options.functions
        }

    def site_inputs(self) -> tuple[str, ...]:
        return ("lai", "measurement_height", "displacement", "roughness")

    def notes(self, rows: Rows) -> list[str]:
        notes = []
        if self.options.light == "NETRAD":
            notes.append(
                "Light is estimated from net radiation. That is rough, and b inherits its error."
            )
        if self.water and (lacking := int(np.isnan(rows["G"]).sum())):
            notes.append(
                f"The soil heat flux G is taken as zero in the {lacking} rows that lack it."
            )
        if saturated := int((rows["VPD"] < 0).sum()):
            notes.append(f"VPD is below zero in {saturated} rows, which are taken as saturated.")
        if self.water:
            notes.append("The Obukhov length takes H alone, since LE is the flux being predicted.")
        return notes

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        return big_leaf_diagnostics(self, fitted, self.conductances)
