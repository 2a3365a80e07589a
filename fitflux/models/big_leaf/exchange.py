"""From the weather and the constants to the canopy's conductances, and the flux through them."""

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf import measured_stomata
from fitflux.models.big_leaf.gas import gas_of
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.plant import Plant
from fitflux.models.big_leaf.schemes import SCHEMES
from fitflux.models.big_leaf.schemes.base import VISIBLE_SHARE
from fitflux.models.big_leaf.schemes.duyzer import as_published
from fitflux.models.big_leaf.surface import Surface, Weather
from fitflux.models.big_leaf.transport import Transport, deficit
from fitflux.models.big_leaf.wetness import RAINED_ON
from fitflux.models.parameter import Parameter, Values
from fitflux.physics import ammonia, canopy, light
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.tower.rows import COS_ZENITH, LE_FOR_L, WET_SHARE, Rows
from fitflux.tower.scalars import Scalar
from fitflux.tower.screens import WET_RH
from fitflux.tower.site import Site
from fitflux.tower.variables import MOLAR_MASS

_EMISSION_POTENTIALS = [
    Parameter(
        f"gamma_{name}", start, 1, 1e6, "", f"the emission potential of {what}",
        prior="log_normal", mean=start, sd=2.0, remedy=remedy,
    )
    for name, start, what, remedy in (
        ("stomata", 500, "the leaves' interior", "more warm days with clean air"),
        ("soil", 500, "the ground", "more warm nights with clean air"),
    )
]  # fmt: skip


class Exchange:
    """The parts of a big leaf, as a study's options choose them. ``gas`` is None for water."""

    def __init__(self, site: Site, options: BigLeafOptions, scalar: Scalar) -> None:
        self.site, self.options, self.scalar = site, options, scalar
        self.gas = gas_of(scalar, options)
        self._check()
        self.as_published = as_published(site, options)
        self.scheme = SCHEMES[options.scheme](site, options, self.gas)
        self.transport = Transport(site, options, self.scheme.cover)
        self.plant = Plant(site, options)
        self.both_ways = bool(options.compensation) or (
            options.compensation is None
            and scalar.name == "nh3"
            and not (self.as_published or options.response == "velocity")
        )

    def _check(self) -> None:
        options, sources = self.options, measured_stomata.sources(self.scalar)
        if options.measured_stomata and not self.gas:
            raise InputError(
                '[model] stomata = "measured" is for a gas: with water vapour it would leave '
                "nothing to fit. Remove it."
            )
        if options.conductance and options.conductance not in sources:
            raise InputError(
                f"[model] conductance should be one of {', '.join(sources)}. Give another column "
                "one of these names under [data.columns]."
            )
        if options.compensation and self.scalar.name != "nh3":
            raise InputError('[model] compensation is for scalar = "nh3". Remove it.')
        if options.leaves and not SCHEMES[options.scheme].default_leaves:
            raise InputError(
                f'[model] leaves: scheme = "{options.scheme}" has no sunlit and shaded leaves. '
                "Remove it."
            )

    def parameters(self) -> list[Parameter]:
        scheme, gas = self.scheme, self.gas
        measured = self.options.measured_stomata
        parameters = [*(measured_stomata.PARAMETERS if measured else scheme.stomatal_parameters())]
        # A soluble or a reactive gas meets under 1 s m⁻¹, which is left out.
        if gas and gas.mesophyll_resistance > 1 and not self.as_published:
            meaning, remedy = "the resistance behind the stomata", "a measurement on single leaves"
            parameters.append(
                scheme.resistance("r_m", gas.mesophyll_resistance, meaning, remedy, vary=False)
            )
        parameters += [*scheme.surface_parameters(), *self.transport.parameters()] if gas else []
        return [*parameters, *_EMISSION_POTENTIALS * self.both_ways, *self.plant.parameters()]

    def surface(self, rows: Rows) -> Surface:
        weather, gas = self._weather(rows), self.gas
        if self.options.measured_stomata:
            stomata = measured_stomata.open_stomata(rows, weather)
        else:
            stomata = self.scheme.open_stomata(weather)
        evaporation = () if gas else self.transport.evaporation(rows | {LE_FOR_L: np.zeros(1)})
        air = self.transport.resistance(rows, gas.diffusivity) if gas else evaporation[2]
        both_ways: tuple[Array, ...] = ()
        if self.both_ways:
            per_gamma = ammonia.compensation_point(1.0, rows["TA"] + ZERO_CELSIUS)
            moles = self.scalar.flux_per_kinematic(rows["TA"], rows["PA"])
            both_ways = rows["NH3"] * moles, per_gamma * 1000 / MOLAR_MASS["NH3"]
        days, swc = self.plant.days(rows), rows.get("SWC")
        return Surface(
            weather, stomata, air, self.transport.daytime(rows), days, swc, evaporation, both_ways
        )

    def _weather(self, rows: Rows) -> Weather:
        options, absent = self.options, np.full(len(rows["RH"]), np.nan)
        ta, vpd, mu, pressure, lai = (
            rows.get(name, absent) for name in ("TA", "VPD", COS_ZENITH, "PA", "LAI")
        )
        par, shortwave = self._light(rows.get(options.light or "", absent), mu, pressure * 1000)
        # Water vapour has no wet canopy: the screen `dry` leaves those rows out.
        wet = rows.get(WET_SHARE, (rows["RH"] > WET_RH).astype(float)) * bool(self.gas)
        return Weather(
            ta, deficit({"VPD": vpd}), np.minimum(rows["RH"], 100.0), pressure * 1000,
            self.transport.ustar(rows),
            np.full(len(lai), options.typical_lai) if options.typical_lai else lai,
            mu, par, shortwave, wet, rows.get(RAINED_ON, absent) > 0,
        )  # fmt: skip

    def _light(self, measured: Array, mu: Array, pressure: Array) -> tuple[Array, Array]:
        """PAR and global radiation above the canopy (W m⁻²)."""
        if self.options.light == "PPFD_IN":
            par = light.par_from_ppfd(measured)
            return par, par / VISIBLE_SHARE
        if self.options.light == "NETRAD":
            measured = light.shortwave_from_net_radiation(measured)
        shortwave = np.maximum(measured, 0.0)
        if self.scheme.leaves and not self.options.measured_stomata:
            return light.par_from_shortwave(measured, mu, pressure), shortwave
        return VISIBLE_SHARE * shortwave, shortwave

    def conductances(self, values: Values, surface: Surface) -> canopy.Conductances:
        """The three paths (m s⁻¹). Water vapour has the stomata, and with a season the ground."""
        factors = self.plant.factors(values, surface)
        stomatal = self._stomatal(values, surface, factors.stomata)
        if not self.gas:
            water = 1.0 if factors.ground is None else factors.ground
            ground = water * (1 / values["r_ground"]) if self.plant.season else 0.0
            return canopy.Conductances(stomatal, 0.0, ground)
        green = 1.0 if factors.leaf_area is None else factors.leaf_area
        cuticular, soil = self.scheme.surfaces(values, surface.weather, green)
        if surface.daytime is not None:
            mixing = np.exp(values["b_mixing"] * surface.daytime)
            cuticular, soil = cuticular * mixing, soil * mixing
        paths = stomatal, cuticular, soil
        if self.scheme.limits:
            total, (least, greatest) = paths[0] + paths[1] + paths[2], self.scheme.limits
            if (total > 1 / least).any() or (total < 1 / greatest).any():
                within = np.clip(total, 1 / greatest, 1 / least) / total
                return canopy.Conductances(*(path * within for path in paths))
        return canopy.Conductances(*paths)

    def _stomatal(self, values: Values, surface: Surface, stress: Array | None) -> Array:
        stomata, count = surface.stomata, len(surface.weather.ta)
        if self.options.measured_stomata:
            of_water = self.options.conductance in (None, "GS", "LE")
            factor = self.scheme.diffusivity_factor if of_water else 1.0
            where_open = measured_stomata.stomatal(values, stomata, factor)
        else:
            where_open = self.scheme.stomatal(values, stomata)
        if stress is not None:
            where_open = where_open * stress
        if "r_m" in values:
            where_open = where_open / (1 + where_open * values["r_m"])
        if stomata.unblocked is not None:
            where_open = where_open * stomata.unblocked
        if len(stomata.rows) == count:
            return where_open
        stomatal = np.zeros((*where_open.shape[:-1], count), where_open.dtype)
        stomatal[..., stomata.rows] = where_open
        return stomatal

    def response(self, values: Values, surface: Surface) -> Array:
        """LE (W m⁻²), ammonia's flux both ways (nmol m⁻² s⁻¹), or else Vd (cm s⁻¹)."""
        paths = self.conductances(values, surface)
        if not self.gas:
            total = paths.stomatal + paths.soil if self.plant.season else paths.stomatal
            return np.asarray(canopy.penman_monteith(total, *surface.evaporation))
        if self.both_ways:
            among_leaves, _ = self._concentrations(values, surface, paths)
            return np.asarray((among_leaves - surface.ammonia[0]) / surface.air)
        total = paths.stomatal + paths.cuticular + paths.soil
        return np.asarray(total / (0.01 + total * (0.01 * surface.air)))

    def _concentrations(
        self, values: Values, surface: Surface, paths: canopy.Conductances
    ) -> tuple[Numeric, list[Numeric]]:
        """Ammonia among the leaves, and each path's compensation point. Cuticles only take up."""
        in_air, per_gamma = surface.ammonia
        points = [values["gamma_stomata"] * per_gamma, 0.0, values["gamma_soil"] * per_gamma]
        return ammonia.canopy_concentration(in_air, surface.air, paths, points), points

    def shares(self, values: Values, surface: Surface) -> dict[str, Array]:
        """Of the flux, by path. Where the paths go opposite ways, a share is not within 0 to 1."""
        parts = paths = self.conductances(values, surface)
        if self.both_ways:
            among_leaves, points = self._concentrations(values, surface, paths)
            fluxes = (g * (point - among_leaves) for g, point in zip(paths, points, strict=True))
            parts = canopy.Conductances(*fluxes)
        return {name: part / sum(parts) for name, part in parts._asdict().items()}

    def notes(self, rows: Rows) -> list[str]:
        options, notes = self.options, []
        if options.light == "NETRAD" and not options.measured_stomata:
            constant = "b" if self.scheme.leaves else "half_light"
            notes.append(
                f"Light is estimated from net radiation. That is rough, and {constant} inherits "
                "its error."
            )
        if not self.gas and (lacking := int(np.isnan(rows["G"]).sum())):
            notes.append(
                f"The soil heat flux G is taken as zero in the {lacking} rows that lack it."
            )
        if saturated := int(np.sum(rows.get("VPD", 0) < 0)):
            notes.append(f"VPD is below zero in {saturated} rows, which are taken as saturated.")
        if not self.gas and self.transport.method == "stability":
            notes.append("The Obukhov length takes H alone, since LE is the flux being predicted.")
        if options.typical_lai:
            notes.append(
                f"With no leaf area, LAI is taken as {options.typical_lai:g}. The leaves' "
                "resistances hold for that value."
            )
        if options.measured_stomata:
            notes += measured_stomata.notes(options.conductance or "LE", rows)
        if self.both_ways:
            notes.append(
                "Ammonia has compensation points, at the air's temperature. They have been tested "
                "on simulated towers alone."
            )
        notes += filter(None, [self.transport.assumption])
        return [*notes, *self.scheme.notes(), *self.plant.notes()]
