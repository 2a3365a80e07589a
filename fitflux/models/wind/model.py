"""The wind profile above a surface: z0, d and the momentum function, from u*, H and the wind."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError, listed
from fitflux.models.base import Model, Needs, Options, Outline, Response
from fitflux.models.buoyancy import stability_drivers
from fitflux.models.diagnostics import Figure, Fitted, Table
from fitflux.models.lengths import Length
from fitflux.models.parameter import Parameter, Values
from fitflux.models.profile_method import FunctionSet, Heights
from fitflux.models.references import FUNCTION_SOURCES, Reference, cited
from fitflux.models.scenario import Scenario
from fitflux.physics import wind
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import DerivedColumns, Recipe
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import Rows, inverse_length
from fitflux.tower.scalars import MOMENTUM, Scalar
from fitflux.tower.site import Site
from fitflux.tower.table import has, measured_levels, origin_of
from fitflux.tower.variables import level_name

# In metres: smoother than any natural surface, and the start where no canopy height suggests one.
_LEAST_ROUGHNESS, _BARE_ROUGHNESS = 1e-6, 0.01
# Stands for a measurement height that changes (m).
_TALL_MAST = 100.0


class WindOptions(Options):
    """``wind_columns`` has a column for each height; it is filled in from the table."""

    scalar: str = MOMENTUM.name
    heights: Heights = Field(default_factory=list)
    wind_columns: list[str] | None = None
    functions: FunctionSet = "dyer"

    @field_validator("scalar")
    @classmethod
    def _known_scalar(cls, name: str) -> str:
        if name != MOMENTUM.name:
            raise ValueError("the wind profile's flux is u*, so leave scalar out")
        return name


class WindProfile(Model):
    """The responses are the highest wind, and the difference across each pair of levels.

    z0 belongs to the highest level, where the roughness sublayer disturbs the profile least, and
    alpha to the layers below it. So z0 means what it does in any other model, whatever alpha is.
    """

    kind = "wind"
    title = "wind profile"
    options_type = WindOptions
    own_scalar = MOMENTUM
    inverse = True
    follows_heights = True
    neutral_without_h = True
    starts = 1
    scenario = Scenario(
        {"heights": [24.0, 30.0, 40.0, 55.0]},
        {"roughness": 1.2, "roughness_ratio": 0.08, "alpha": 0.85},
        floor=0.05,
        share=0.05,
    )
    condition = "displacement + roughness must lie below the lowest height"

    def __init__(self, site: Site, options: WindOptions) -> None:
        super().__init__(site, options)
        site.check_flux_height("the wind profile")
        self.functions = FUNCTION_SETS[options.functions]
        self.d, self.z0 = Length(site, "displacement"), Length(site, "roughness")
        named = [level_name("WS", z) for z in self.heights] or ["WS"]
        self.columns = tuple(options.wind_columns or named)
        if len(set(self.columns)) != len(named) or len(self.columns) != len(named):
            raise InputError(
                f"[model] wind_columns should name {len(named)} different columns: one for each "
                "of heights, lowest first."
            )
        if self.heights and not self.d.follows:
            site.above_d(self.heights[0], "[model] heights")

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline:
        found = list(measured_levels(table, "WS"))
        named = ", ".join(f"{z:g}" for z in found)
        return Outline(
            ("WS", "H", "TA"),
            ("canopy_height", "measurement_height"),
            {"heights": found if len(found) == 1 else None} if found else {},
            hints={"heights": f"m: one or more, all above the canopy. The file has {named}"},
        )

    @property
    def heights(self) -> tuple[float, ...]:
        return tuple(self.options.heights)

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        """WS is the wind at the measurement height, unless a level is named after that height."""
        self.check_table(table)
        if self.options.wind_columns or not self.heights:
            return self
        columns = [
            "WS" if z == self.site.measurement_height and not has(table, name) else name
            for z, name in zip(self.heights, self.columns, strict=True)
        ]
        return self.with_options(wind_columns=columns) if has(table, "WS") else self

    def check_table(self, table: pd.DataFrame) -> None:
        """The nearest level may stand in for WS elsewhere, but here the height is the point."""
        found = list(measured_levels(table, "WS"))
        stands_in = self.columns == ("WS",) and not has(table, "WS")
        if stands_in and found and self.site.measurement_height not in found:
            raise InputError(
                f"{origin_of(table)} has no wind at the measurement height. It has wind at "
                f"{', '.join(f'{z:g}' for z in found)} m: choose from those in [model] heights."
            )

    def recipes(self) -> Mapping[str, Recipe]:
        """As one level of several, a WS that is absent stays so: the others then give the flux."""

        def own_wind(columns: DerivedColumns) -> Rows:
            same = level_name("WS", self.heights[self.columns.index("WS")])
            apart = DerivedColumns(columns.table.filter(["WS", same]), Site())
            apart.offer(["WS"])
            columns.sources |= apart.sources
            return {name: x for name, x in apart.rows.items() if name.startswith("WS")}

        return {"WS": own_wind} if "WS" in self.columns and len(self.columns) > 1 else {}

    @property
    def _lowest(self) -> float:
        """The lowest level (m) as the study names it, which bounds d and z0."""
        return (self.heights or [self.site.fixed("measurement_height") or _TALL_MAST])[0]

    def parameters(self) -> list[Parameter]:
        count, site, beta = len(self.columns), self.site, self.functions.beta_m
        lowest = self._lowest
        ruled = site.roughness is not None or site.canopy_height is not None
        stated = site if ruled else site.model_copy(update={"roughness": _BARE_ROUGHNESS})
        roughness = Length(stated, "roughness").parameter(
            "the roughness length", _LEAST_ROUGHNESS, lowest, prior="log_uniform",
            remedy="a second anemometer, or more windy rows",
            # The wind goes with the logarithm of z0, so a factor of two is little.
            widest_ratio=2.0,
        )  # fmt: skip
        displacement = self.d.parameter(
            "the displacement height", 0.0, 0.99 * lowest, conditional=True,
            # A surface that the study calls bare has no d to find.
            vary=count > 2 and site.displacement != 0,
            remedy="a third anemometer, the lowest of them just above the canopy",
        )  # fmt: skip
        return [
            replace(roughness, literature=roughness.value if ruled else None),
            replace(displacement, literature=displacement.value),
            Parameter(
                "alpha", 1.0, 0.01, 5.0, meaning="Φm between the levels in neutral air",
                literature=1.0, vary=count > 1, remedy="a level further from the others",
            ),
            Parameter(
                "beta", beta, 0.0, 30.0, meaning="the rise of Φm with ζ in stable air",
                literature=beta, vary=count > 1, remedy="more stable nights with good turbulence",
            ),
        ]  # fmt: skip

    def valid(self, values: Values) -> Numeric:
        in_metres = (values[each.name] for each in (self.d, self.z0) if not each.follows)
        return sum(in_metres) < self._lowest

    def needs(self) -> Needs:
        return Needs((*self.columns, *stability_drivers(self.scalar)), optional=("WS",))

    def default_screen(self) -> dict[str, Any]:
        return {"ustar": (0.2, 2.0), "zeta": (-2.0, 1.0), "max_qc": 1}

    def noisy_drivers(self) -> tuple[str, ...]:
        return ("USTAR", "H")

    def not_weather(self) -> tuple[str, ...]:
        return ("WS",)

    def responses(self) -> list[Response]:
        steps = [f"ΔWS {lower:g} to {upper:g} m" for lower, upper in pairwise(self.heights)]
        return [Response(name, "m s⁻¹") for name in (self.columns[-1], *steps)]

    def observed(self, rows: Rows) -> list[Array]:
        speeds = [rows[name] for name in self.columns]
        return [speeds[-1], *(upper - lower for lower, upper in pairwise(speeds))]

    def speeds(self, responses: list[Array]) -> list[Array]:
        """The wind at each level, lowest first."""
        speeds = [responses[0]]
        for difference in reversed(responses[1:]):
            speeds.insert(0, speeds[0] - difference)
        return speeds

    def record(self, values: Values, rows: Rows, responses: list[Array]) -> Rows:
        return dict(zip(self.columns, map(np.abs, self.speeds(responses)), strict=True))

    def sensor_heights(self, geometry: Geometry) -> list[Numeric]:
        """Each anemometer's height above the ground (m), lowest first."""
        own = [geometry.level(z) for z in self.heights]
        return own or [geometry.require("measurement_height", "the wind profile")]

    def above_d(self, values: Values, geometry: Geometry) -> list[Numeric]:
        d = self.d(values, geometry)
        return [geometry.above(z, d) for z in self.sensor_heights(geometry)]

    def prepare(self, rows: Rows, held: Values) -> Any:
        geometry, inverse = Geometry(self.site, rows), inverse_length(rows, self.site)
        terms = self._terms(held, geometry, inverse) if self.d.name in held else None
        return rows["USTAR"] / self.functions.kappa, geometry, inverse, terms

    def _terms(
        self, values: Values, geometry: Geometry, inverse: Array
    ) -> list[tuple[Numeric, Numeric]]:
        heights = self.above_d(values, geometry)
        return [wind.profile_terms(z, inverse, self.functions) for z in heights]

    def expected(self, values: Values, prepared: Any) -> list[Array]:
        scale, geometry, inverse, terms = prepared
        terms = terms or self._terms(values, geometry, inverse)
        surface = wind.profile_terms(self.z0(values, geometry), inverse, self.functions)
        layers = [(1.0, surface, terms[-1]), *((values["alpha"], *two) for two in pairwise(terms))]
        return [
            scale * (alpha * (upper[0] - lower[0]) + values["beta"] * (upper[1] - lower[1]))
            for alpha, lower, upper in layers
        ]

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        """The u* that gives the mean wind of the levels."""

        def wind_at(ustar: Array, rows: Rows = rows) -> Array:
            expected = self.expected(values, self.prepare(rows | {"USTAR": ustar}, {}))
            return np.mean(self.speeds(expected), axis=0)

        speed = np.mean(self.speeds(responses), axis=0)
        # No heat flux can make the air other than neutral at such a u*.
        per_ustar = wind_at(np.full(len(speed), 1e3)) / 1e3
        return wind.friction_velocity(speed, wind_at, speed / per_ustar)

    def definition(self) -> dict[str, object]:
        return {"functions": self.options.functions}

    def swaps(self) -> dict[str, dict[str, Any]]:
        others = set(FUNCTION_SETS) - {self.options.functions, "duyzer_weststrate"}
        return {f"ψm: {name}": {"functions": name} for name in sorted(others)}

    def local_constants(self) -> set[str]:
        return {self.d.name, self.z0.name}

    def site_inputs(self) -> tuple[str, ...]:
        return () if self.heights else ("measurement_height",)

    def methods_text(self) -> tuple[str, list[Reference]]:
        sources = FUNCTION_SOURCES[self.options.functions]
        levels = f" at {listed(f'{z:g}' for z in self.heights)} m" if self.heights else ""
        return (
            f"The logarithmic wind profile, corrected for stability ({cited(*sources)}), was "
            f"fitted to the wind speed{levels}, as a function of the "
            "measured u* and Obukhov length."
        ), sources

    def notes(self, rows: Rows) -> list[str]:
        notes, geometry = [], Geometry(self.site, rows)
        top = geometry.fact("canopy_height")
        if top is not None and np.any(self.sensor_heights(geometry)[0] < top):
            notes.append(
                "The lowest anemometer is inside the canopy, where this profile does not hold. "
                'Check the heights, or fit that level with kind = "canopy".'
            )
        if top is None and self.site.roughness is None:
            notes.append(
                f'With no canopy height, "literature" stands for z0 = {_BARE_ROUGHNESS:g} m.'
            )
        return notes

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        from fitflux.models.wind.figures import diagnostics

        return diagnostics(self, fitted)
