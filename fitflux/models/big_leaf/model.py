"""The big-leaf model: the air, a scheme for the canopy, and the plant, put together."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.base import Model, Needs, Outline, Response
from fitflux.models.big_leaf import bucket, figures, measured_stomata, residuals
from fitflux.models.big_leaf.defaults import data_options, outline
from fitflux.models.big_leaf.exchange import Exchange
from fitflux.models.big_leaf.methods_text import methods_text
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.surface import Surface
from fitflux.models.big_leaf.wetness import RAINED_ON, leaf_wetness
from fitflux.models.diagnostics import Figure, Fitted, Table
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import Reference
from fitflux.models.scenario import Scenario
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import Recipe
from fitflux.tower.rows import COS_ZENITH, LE_FOR_L, WET_SHARE, Rows
from fitflux.tower.scalars import Scalar
from fitflux.tower.site import Site

_LEAF_SCHEMES = ("duyzer", "norman", "zhang")


class BigLeaf(Model):
    """The response is the deposition velocity of a gas, or LE for water vapour.

    For ammonia with a compensation point it is the flux, since that goes both ways.
    """

    kind = "big_leaf"
    title = "big-leaf model"
    options_type = BigLeafOptions
    follows_heights = True
    scenario = Scenario(
        {"scalar": "o3"},
        {"rs_min": 180.0, "b": 60.0, "b_vpd": 0.2, "t_opt": 20.0, "r_cut": 3500.0},
        share=0.2,
    )

    def __init__(self, site: Site, options: BigLeafOptions) -> None:
        super().__init__(site, options)
        self.exchange = Exchange(site, options, self.scalar)
        self.water = self.exchange.gas is None
        if options.response == "velocity":
            if self.water or self.exchange.both_ways:
                raise InputError(
                    '[model] response = "velocity" is for a gas that only deposits. Remove it.'
                )
            self.scalar = self.scalar.as_velocity()
        self.condition = ", and ".join(
            self._conditions({p.name: p.value for p in self.parameters()})
        )

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline | None:
        return outline(table, scalar)

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        return self.with_options(**data_options(table, self.site, self.options, self.exchange))

    def parameters(self) -> list[Parameter]:
        return self.exchange.parameters()

    def _conditions(self, values: Values) -> dict[str, Numeric]:
        met = self.exchange.plant.conditions(values)
        if "t_opt" in values:
            low, best, high = values["t_low"], values["t_opt"], values["t_high"]
            met = {"t_low < t_opt < t_high": (low < best) & (best < high)} | met
        elif "t_low" in values:
            met = {"t_low < t_high": values["t_low"] < values["t_high"]} | met
        return met

    def valid(self, values: Values) -> Numeric:
        verdict: Numeric = True
        for met in self._conditions(values).values():
            verdict = verdict & met
        return verdict

    def needs(self) -> Needs:
        options, exchange = self.options, self.exchange
        scheme, measured = exchange.scheme, options.measured_stomata
        # Where LE is the flux being predicted, the Obukhov length takes H alone.
        drivers = [n for n in exchange.transport.drivers if not (self.water and n == LE_FOR_L)]
        sun_and_shade = bool(scheme.leaves) and not measured
        if not measured:
            drivers += ["TA", options.light]
        if sun_and_shade or self.water:
            drivers.append("VPD")
        drivers.append("RH")
        if (scheme.leaves and not options.typical_lai) or self.site.peak_lai:
            drivers.append("LAI")
        if sun_and_shade:
            drivers += [COS_ZENITH, "PA"]
        if self.water:
            drivers += ["NETRAD", "PA"]
        elif not self.scalar.is_velocity:
            drivers += [self.scalar.concentration, "TA", "PA"]
        if self._senses_wetness:
            drivers += [WET_SHARE, RAINED_ON]
        if measured:
            own = measured_stomata
            drivers += [own.CONDUCTANCE, own.USUAL, own.REPLACED]
        optional = ["G"] if self.water else ["TA", *filter(None, [options.light])] * measured
        # What the derived columns come from, so that a simulated tower logs it.
        optional += ["LEAF_WET"] * (options.wetness == "sensor")
        optional += [options.conductance] if measured and options.conductance else []
        if residuals.SOIL_WATER in self.recipes():
            optional.append(residuals.SOIL_WATER)
        drivers += exchange.plant.drivers
        return Needs(tuple(dict.fromkeys(drivers)), optional=tuple(optional))

    @property
    def _senses_wetness(self) -> bool:
        """Whether wetness is a column of its own, and not just read off RH."""
        return self.options.measured_stomata or self.options.wetness in ("sensor", "rain")

    def recipes(self) -> Mapping[str, Recipe]:
        options, exchange, own = self.options, self.exchange, measured_stomata
        wetness = partial(leaf_wetness, options.wetness or "humidity")
        recipes: dict[str, Recipe] = dict.fromkeys((WET_SHARE, RAINED_ON), wetness)
        if options.measured_stomata:
            source = options.conductance or "LE"
            conductance = partial(own.measured_conductance, source, exchange.transport)
            return recipes | dict.fromkeys((own.CONDUCTANCE, own.USUAL, own.REPLACED), conductance)
        if exchange.plant.stressed:
            return recipes | dict.fromkeys(bucket.COLUMNS, bucket.buckets)
        unused = partial(residuals.unused_columns, exchange.as_published)
        return recipes | {residuals.SOIL_WATER: unused}

    def default_screen(self) -> dict[str, Any]:
        drivers = self.exchange.transport.drivers
        screen: dict[str, Any] = {"ustar": (0.2, 2.0)} if drivers else {}
        screen |= {"zeta": (-2.0, 1.0)} if "H" in drivers else {}
        screen |= {"max_qc": 1}
        if self.water:
            return screen | {"daytime": True, "dry": True}
        # In clean air Vd is all noise. The flux both ways is not, and says most there.
        if self.scalar.is_velocity or self.exchange.both_ways:
            return screen
        return screen | {"min_concentration": 1 if self.scalar.name == "o3" else 0}

    def noisy_drivers(self) -> tuple[str, ...]:
        conductance = (measured_stomata.CONDUCTANCE,) * self.options.measured_stomata
        return (*self.exchange.transport.drivers[:1], *conductance)

    def related_drivers(self) -> tuple[str, ...]:
        usual = (measured_stomata.USUAL,) * self.options.measured_stomata
        return (*self.exchange.transport.drivers[1:2], *usual)

    @property
    def _response_is_measured(self) -> bool:
        return self.water or self.exchange.both_ways or self.scalar.is_velocity

    def responses(self) -> list[Response]:
        if self.water or self.exchange.both_ways:
            return [Response(self.flux_column, self.flux_unit)]
        return [Response("Vd", "cm s⁻¹")]

    def observed(self, rows: Rows) -> list[Array]:
        flux = rows[self.flux_column]
        return [flux if self._response_is_measured else self.scalar.deposition_velocity(flux, rows)]

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        if self._response_is_measured:
            return responses[0]
        moles = self.scalar.flux_per_kinematic(rows["TA"], rows["PA"])
        return responses[0] * (-0.01 * rows[self.scalar.concentration] * moles)

    def prepare(self, rows: Rows, held: Values) -> Surface:
        return self.exchange.surface(rows)

    def expected(self, values: Values, prepared: Surface) -> list[Array]:
        return [self.exchange.response(values, prepared)]

    def flux_shares(self, values: Values, rows: Rows) -> dict[str, Array]:
        return {} if self.water else self.exchange.shares(values, self.prepare(rows, values))

    def reported_as(self, rows: Rows) -> tuple[str, str, Numeric]:
        if self.exchange.both_ways:
            return self.flux_column, self.flux_unit, 1.0
        return ("Vd", "cm s⁻¹", 1.0) if self.scalar.is_velocity else super().reported_as(rows)

    def definition(self) -> dict[str, object]:
        keys = {"scheme", "stomata", "leaves", "season", "soil_water", "compensation"}
        return self.options.model_dump(include=keys | {"diffusivity", "solubility", "reactivity"})

    def local_constants(self) -> set[str]:
        of_the_place = {"leaf_out", "leaf_fall", "swc_critical", "swc_wilting"}
        return super().local_constants() | of_the_place

    def swaps(self) -> dict[str, dict[str, Any]]:
        options, transport, leaves = (
            self.options,
            self.exchange.transport,
            self.exchange.scheme.leaves,
        )
        swaps: dict[str, dict[str, Any]] = {}
        if leaves and not options.measured_stomata:
            swaps |= {f"leaf light: {n}": {"leaves": n} for n in _LEAF_SCHEMES if n != leaves}
        if transport.needs_heights:
            swaps |= {f"ψh: {n}": {"functions": n} for n in FUNCTION_SETS if n != options.functions}
        if transport.method == "typical":
            swaps |= {f"r_air: {r:g}": {"r_air": r} for r in transport.typical * np.array([0.5, 2])}
        return swaps

    def site_inputs(self) -> tuple[str, ...]:
        heights = ("measurement_height", "displacement", "roughness")
        lai = ("lai",) * ("LAI" in self.needs().drivers)
        return (*lai, *heights * self.exchange.transport.needs_heights)

    def methods_text(self) -> tuple[str, list[Reference]]:
        return methods_text(self.options, self.exchange, self.site.land_cover)

    def notes(self, rows: Rows) -> list[str]:
        return self.exchange.notes(rows)

    def findings(self, fitted: Fitted) -> list[str]:
        surface, (observed,) = self.prepare(fitted.rows, {}), self.observed(fitted.rows)
        return [
            *figures.assumed_air(self.exchange, fitted, surface),
            *residuals.suggestions(self.exchange, fitted, surface, observed),
        ]

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        return figures.diagnostics(self, self.exchange, fitted)
