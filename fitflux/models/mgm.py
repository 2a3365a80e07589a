"""The modified gradient method (Wu et al. 2015), whose lower level is inside the canopy."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models import canopy_profiles as profiles
from fitflux.models.base import Needs, Options, Outline, Response
from fitflux.models.buoyancy import solve_flux, stability_drivers
from fitflux.models.diagnostics import (
    Figure,
    Fitted,
    Panel,
    Series,
    Table,
    bin_means,
    binned_band,
    quantile_bins,
)
from fitflux.models.lengths import Length
from fitflux.models.parameter import Parameter, Values
from fitflux.models.profile_method import FunctionSet, Heights, ProfileMethod
from fitflux.models.references import FUNCTION_SOURCES, WU, Reference, cited
from fitflux.models.scenario import Scenario
from fitflux.physics import gradient, mgm
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.derived_columns import has
from fitflux.tower.geometry import TOO_CLOSE, Geometry
from fitflux.tower.rows import TIME, Rows, inverse_length, take
from fitflux.tower.scalars import Scalar
from fitflux.tower.site import Site
from fitflux.tower.table import measured_levels
from fitflux.tower.variables import level_name

_FLUX_ALONE = (
    "With no wind inside the canopy it rests on slight changes of the flux with stability, which "
    "the noise left in u* imitates, so its interval can miss."
)
# Stand-ins for the three profiles of Meyers et al. 1998, which are not at hand.
_STAND_IN_SHAPES = {"low": (2.0, 4.0), "middle": (3.0, 3.0), "high": (7.0, 2.0)}


class MgmOptions(Options):
    """``wind_height`` is that of the anemometer above the canopy, ``wind_heights`` those in it."""

    heights: Heights = Field(min_length=2, max_length=2)
    wind_height: float | None = Field(None, gt=0)
    wind_heights: Heights = Field(default_factory=list)
    functions: FunctionSet = "businger_hogstrom"
    wind_functions: FunctionSet = "businger_hogstrom"
    conserve_momentum: bool = False
    leaf_shape: profiles.LeafShape = (4.0, 2.0)
    leaf_profile: profiles.Profile | None = None
    leaf_profile_as: Literal["shape", "data"] = "shape"
    wind_column: str | None = None


class ModifiedGradient(ProfileMethod):
    kind = "mgm"
    title = "modified gradient method"
    options_type = MgmOptions
    starts = 3
    suitable_heights = "one in the top 30 % of the canopy and one above it"
    scenario = Scenario(
        {"scalar": "o3", "heights": [18.3, 29.0], "wind_heights": [16.0, 21.0]},
        {"alpha": 0.7, "attenuation": 4.0, "offset": 0.3},
        {"canopy_height": 23.0, "measurement_height": 29.0, "lai": 5.0},
    )
    condition = "displacement + roughness must be below the canopy height"

    def __init__(self, site: Site, options: MgmOptions) -> None:
        super().__init__(site, options)
        self.d, self.z0 = Length(site, "displacement"), Length(site, "roughness")
        # Constants that are lengths are bounded by the canopy, or if that grows by the upper level.
        grows = "canopy_height" in site.changing
        self.top = self.heights[1] if grows else site.require("canopy_height", f"the {self.title}")
        if not site.changing:
            self._check_heights()
        elif options.wind_heights or options.leaf_profile:
            raise InputError(
                f"[site] {next(iter(site.changing))} changes, and [model] wind_heights and "
                "leaf_profile describe one canopy. Leave them out, and give attenuation a prior."
            )
        self.functions, self.wind_functions = (
            FUNCTION_SETS[options.functions],
            FUNCTION_SETS[options.wind_functions],
        )
        self.leaves = (
            profiles.LeafProfile(options.leaf_profile, self.top) if options.leaf_profile else None
        )
        self.fits_leaves = self.leaves is not None and options.leaf_profile_as == "data"
        self.inner_winds = tuple(level_name("WS", z) for z in options.wind_heights)

    def _check_heights(self) -> None:
        (lower, upper), top, options = self.heights, self.top, self.options
        if not mgm.CONSTANT_BELOW * top <= lower * (1 + 1e-9) or not lower < top < upper:
            raise InputError(
                f"[model] heights = [{lower:g}, {upper:g}] does not suit a canopy of {top:g} m. "
                f"The lower level must be from {mgm.CONSTANT_BELOW * top:.4g} m (0.7 h) to below "
                "the top, and the upper one above it."
            )
        if (options.wind_height or upper) < top:
            raise InputError(f"[model] wind_height must not be below the canopy height, {top:g} m.")
        if any(z > top for z in options.wind_heights):
            raise InputError(
                f"[model] wind_heights are in the canopy: none may be above {top:g} m."
            )

    def unsuited(self, rows: Rows) -> list[tuple[str, Array]]:
        if not self.site.changing:
            return []
        geometry, none = Geometry(self.site, rows), np.zeros(len(rows[TIME]), bool)
        top, (lower, upper) = self._top(geometry), self.level_heights(rows)
        return [
            *geometry.undated([*self.heights, self.options.wind_height or self.heights[1]]),
            ("lower level above the canopy", none | (lower >= top)),
            ("lower level below 0.7 h", none | (lower * (1 + 1e-9) < mgm.CONSTANT_BELOW * top)),
            (TOO_CLOSE, none | (upper <= top) | (self._wind_height(geometry) < top)),
        ]

    def _top(self, geometry: Geometry) -> Numeric:
        return geometry.require("canopy_height", f"the {self.title}")

    def _wind_height(self, geometry: Geometry) -> Numeric:
        if self.options.wind_column != "WS":
            return geometry.level(self.options.wind_height or self.heights[1])
        moves = "measurement_height" in self.site.changing
        return geometry.require("measurement_height", "WS") if moves else self.options.wind_height

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline:
        shared = super().outline(table, scalar)
        return replace(shared, columns=(*shared.columns, "WS"), options={"heights": None})

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        """The wind is the one named by height or column, else the nearest to the upper level."""
        column, height = self.options.wind_column, self.options.wind_height
        moves = "measurement_height" in self.site.changing
        sonic = self.heights[1] if moves else self.site.fixed("measurement_height")
        winds = {"WS": sonic} if sonic and has(table, "WS") else {}
        winds |= {name: z for z, name in measured_levels(table, "WS").items()}
        if column and not height and not (height := winds.get(column)):
            raise InputError(
                f'[model] wind_column = "{column}" has no known height. Add wind_height, in metres.'
            )
        upper, by_height = self.heights[1], {z: name for name, z in winds.items()}
        above = (
            z for z in by_height if z >= self.top or (self.site.changing and z > self.heights[0])
        )
        height = height or min(above, key=lambda z: abs(z - upper), default=upper)
        column = column or by_height.get(height, level_name("WS", height))
        return self.with_options(wind_height=height, wind_column=column)

    def parameters(self) -> list[Parameter]:
        alpha, top, d = self.functions.prandtl, self.top, self.site.multiple("displacement")
        parameters = [
            Parameter(
                "alpha", alpha, 0.01, 5.0, meaning="Φ in neutral air above the canopy",
                literature=alpha,
                remedy="a level at the canopy top, or alpha from a gradient fit as its prior",
            ),
            profiles.attenuation(),
            self.offset(),
            self.d.parameter(
                "the displacement height", 0.0, top,
                prior="normal", mean=d, sd=0.1 * (1 if self.d.follows else top),
                remedy="a wind profile above the canopy", conditional=True,
                doubt="" if self.options.wind_heights else _FLUX_ALONE,
            ),
            self.z0.parameter(
                "the roughness length", 1e-3 * top, 0.5 * top, vary=False,
                remedy="a wind profile above the canopy", conditional=True,
            ),
        ]  # fmt: skip
        if self.leaves is None or self.fits_leaves:
            parameters += profiles.leaf_shape(self.options.leaf_shape, self.fits_leaves)
        return parameters

    def valid(self, values: Values) -> Numeric:
        follow = {self.d.follows, self.z0.follows}
        # Lengths that change apart are kept below the top row by row, in `_top_wind`.
        limit = self.top if follow == {None} else 1.0 if follow == {"canopy_height"} else np.inf
        return values[self.d.name] + values[self.z0.name] < limit

    def needs(self) -> Needs:
        drivers = (*self.level_columns, self.options.wind_column, *stability_drivers(self.scalar))
        return Needs(drivers, optional=self.inner_winds)

    def responses(self) -> list[Response]:
        winds = [Response(name, "m s⁻¹", auxiliary=True) for name in self.inner_winds]
        return [
            *self.difference_responses(),
            *winds,
            *([profiles.LEAF_RESPONSE] if self.fits_leaves else []),
        ]

    def observed(self, rows: Rows) -> list[Array]:
        leaves = [self.leaves.observed] if self.leaves and self.fits_leaves else []
        return [*self.differences(rows), *(rows[name] for name in self.inner_winds), *leaves]

    def record(self, values: Values, rows: Rows, responses: list[Array]) -> Rows:
        winds = {name: np.abs(u) for name, u in zip(self.inner_winds, responses[1:], strict=False)}
        return super().record(values, rows, responses) | winds

    def related_drivers(self) -> tuple[str, ...]:
        return (self.options.wind_column,)

    def _integral(self, values: Values, geometry: Geometry) -> Numeric:
        """G, once for each set of parameters; or at a few depths, if the lower level's changes."""
        density = partial(profiles.leaf_density, values) if "leaf_p" in values else self.leaves
        assert density is not None
        x = geometry.level(self.heights[0]) / self._top(geometry)
        integral = mgm.canopy_integrals if np.ndim(x) else mgm.canopy_integral
        return integral(values["attenuation"], density, x, self.options.conserve_momentum)  # type: ignore[arg-type]

    def _top_wind(self, values: Values, rows: Rows, inverse: Array) -> Array:
        geometry = Geometry(self.site, rows)
        d, z0 = self.d(values, geometry), self.z0(values, geometry)
        top = geometry.above(self._top(geometry), d)
        return mgm.canopy_top_wind(
            rows[self.options.wind_column], geometry.above(self._wind_height(geometry), d), top,
            np.minimum(z0, top) if self.site.changing else z0, inverse, self.wind_functions,
        )  # fmt: skip

    def _resistance(self, values: Values, rows: Rows, inverse: Array, top_wind: Array) -> Array:
        geometry, ustar = Geometry(self.site, rows), rows["USTAR"]
        d = self.d(values, geometry)
        above = gradient.resistance(
            geometry.above(self._top(geometry), d),
            geometry.above(geometry.level(self.heights[1]), d),
            ustar,
            inverse,
            values["alpha"],
            self.functions.beta_h,
            self.functions,
        )
        return above + mgm.in_canopy_resistance(self._integral(values, geometry), top_wind, ustar)

    def prepare(self, rows: Rows, held: Values) -> Any:
        return rows, inverse_length(rows, self.site), self.kinematic_flux(rows)

    def expected(self, values: Values, prepared: Any) -> list[Array]:
        rows, inverse, flux = prepared
        top_wind = self._top_wind(values, rows, inverse)
        difference = values["offset"] - flux * self._resistance(values, rows, inverse, top_wind)
        winds = [
            mgm.in_canopy_wind(z / self.top, top_wind, values["attenuation"])
            for z in self.options.wind_heights
        ]
        leaves = (
            [profiles.leaf_density(values, self.leaves.x)]
            if self.leaves and self.fits_leaves
            else []
        )
        return [difference, *winds, *leaves]

    def signals(self, values: Values, responses: list[Array]) -> list[Array]:
        return [np.abs(responses[0] - values["offset"]), *map(np.abs, responses[1:])]

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        drive = (values["offset"] - responses[0]) * self.scalar.flux_per_kinematic(
            rows["TA"], rows["PA"]
        )

        def flux_at(rows: Rows, inverse: Array) -> Array:
            return rows["drive"] / self._resistance(
                values, rows, inverse, self._top_wind(values, rows, inverse)
            )

        return solve_flux(flux_at, rows | {"drive": drive}, self.site, self.scalar)

    def definition(self) -> dict[str, object]:
        return self.options.model_dump(include={"functions", "wind_functions", "conserve_momentum"})

    def swaps(self) -> dict[str, dict[str, Any]]:
        sets = [name for name in FUNCTION_SETS if name != "duyzer_weststrate"]
        swaps: dict[str, dict[str, Any]] = {}
        for symbol, key in (("ψh", "functions"), ("ψm", "wind_functions")):
            swaps |= {
                f"{symbol}: {name}": {key: name}
                for name in sets
                if name != getattr(self.options, key)
            }
        for where, shape in _STAND_IN_SHAPES.items():
            swaps[f"leaves {where} (a stand-in profile)"] = {
                "leaf_shape": shape,
                "leaf_profile": None,
            }
        conserving = self.options.conserve_momentum
        return swaps | {
            f"drag: {'as published' if conserving else 'scaled to u*²'}": {
                "conserve_momentum": not conserving
            }
        }

    def site_inputs(self) -> tuple[str, ...]:
        return ("lai", "canopy_height")

    def methods_text(self) -> tuple[str, list[Reference]]:
        options, (lower, upper) = self.options, self.heights
        heat, wind = FUNCTION_SOURCES[options.functions], FUNCTION_SOURCES[options.wind_functions]
        sources = list(dict.fromkeys(heat + wind))
        return (
            f"The modified gradient method ({WU}) was fitted to the difference between {upper:g} "
            f"m, above the canopy, and {lower:g} m, inside it, as a function of the measured flux, "
            f"with published stability functions above the canopy ({cited(*sources)})."
            + " The canopy's diffusivity was made to conserve momentum."
            * options.conserve_momentum
        ), [WU, *sources]

    def notes(self, rows: Rows) -> list[str]:
        column, height = self.options.wind_column, self.options.wind_height
        moves = column == "WS" and "measurement_height" in self.site.changing
        place = "the measurement height" if moves else f"{height:g} m"
        notes = [f"The wind above the canopy is {column}, at {place}."]
        notes += [
            f"{name} has no values in the rows used, so it adds nothing."
            for name in self.inner_winds
            if np.isnan(rows[name]).all()
        ]
        return notes + profiles.left_out_note(self.options.leaf_profile, self.top, "leaf_profile")

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        rows = take(fitted.rows, self.large_fluxes(fitted.rows))
        _, inverse, flux = self.prepare(rows, {})
        observed = (fitted.applied["offset"] - self.differences(rows)[0]) / flux

        def resistance(values: Values) -> Array:
            return self._resistance(values, rows, inverse, self._top_wind(values, rows, inverse))

        draws, literature = resistance(fitted.draws), resistance(fitted.literature)

        def panel(label: str, x: Array) -> Panel:
            bins = quantile_bins(x)
            published = binned_band("literature", x, literature, bins)
            series = [
                bin_means("observed", x, observed, bins),
                binned_band("calibrated", x, draws, bins),
                Series("literature", "literature", published.x, published.y),
            ]
            return Panel(label, "resistance between the levels (s m⁻¹)", series)

        top_wind = self._top_wind(fitted.applied, rows, inverse)
        measured = {
            z: rows[name]
            for z, name in zip(self.options.wind_heights, self.inner_winds, strict=True)
            if np.isfinite(rows[name]).any()
        }
        winds = (
            profiles.wind_ratios(
                [z / self.top for z in measured],
                [u / np.where(top_wind > 0, top_wind, np.nan) for u in measured.values()],
            )
            if measured
            else None
        )
        d = self.d(fitted.applied, Geometry(self.site, rows))
        zeta = (self.level_heights(rows)[1] - d) * inverse
        return [
            Figure(
                "Resistance between the two levels",
                "Points are robust means in bins, with quartiles; the lines are the model's "
                "medians over the same rows.",
                [
                    panel("u* (m s⁻¹)", rows["USTAR"]),
                    panel("ζ at the upper level (dimensionless)", zeta),
                ],
            ),
            Figure(
                "Inside the canopy",
                "The flux alone hardly separates these two profiles: each is known only as far "
                "as it was measured.",
                [profiles.wind_panel(fitted, winds), profiles.leaf_panel(fitted, self.leaves)],
            ),
        ]
