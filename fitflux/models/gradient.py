"""The aerodynamic gradient method (Duyzer and Weststrate 1995), over one interval or several."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from fitflux.arrays import Array, Numeric
from fitflux.errors import listed
from fitflux.models.base import Needs, Options, Response
from fitflux.models.buoyancy import solve_flux, stability_drivers
from fitflux.models.diagnostics import (
    Figure,
    Fitted,
    Panel,
    Series,
    Table,
    band,
    bin_means,
    central_grid,
)
from fitflux.models.lengths import Length
from fitflux.models.parameter import Parameter, Values
from fitflux.models.profile_method import FunctionSet, Heights, ProfileMethod
from fitflux.models.references import DUYZER, FUNCTION_SOURCES, Reference, cited
from fitflux.models.scenario import Scenario
from fitflux.physics import gradient
from fitflux.physics.stability import FUNCTION_SETS
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import Rows, inverse_length, take
from fitflux.tower.site import Site
from fitflux.tower.turbulence import HeatConstants


class GradientOptions(Options):
    heights: Heights = Field(min_length=2)
    functions: FunctionSet = "duyzer_weststrate"


class Interval(NamedTuple):
    """Two adjacent levels (m), and the names of their parameters."""

    lower: float
    upper: float
    alpha: str
    beta: str
    offset: str


class Gradient(ProfileMethod):
    kind = "gradient"
    title = "gradient method"
    options_type = GradientOptions
    starts = 1
    scenario = Scenario(
        {"scalar": "heat", "heights": [24.0, 35.0]}, {"alpha": 0.8, "beta": 6.5, "offset": 0.03}
    )

    def __init__(self, site: Site, options: GradientOptions) -> None:
        super().__init__(site, options)
        self.d = Length(site, "displacement")
        if not self.d.follows:
            site.above_d(self.heights[0], "[model] heights")
        self.functions = FUNCTION_SETS[options.functions]
        self.intervals = []
        for lower, upper in pairwise(self.heights):
            # lmfit's names are identifiers, so 26.5 m is written 26p5.
            suffix = f"_{lower:g}_{upper:g}".replace(".", "p") if len(self.heights) > 2 else ""
            self.intervals.append(
                Interval(lower, upper, *(n + suffix for n in ("alpha", "beta", "offset")))
            )

    def parameters(self) -> list[Parameter]:
        alpha, beta = self.functions.prandtl, self.functions.beta_h
        parameters = []
        for pair, interval in enumerate(self.intervals):
            parameters += [
                Parameter(
                    interval.alpha, alpha, 0.01, 5.0, meaning="Φ in neutral air", literature=alpha,
                    remedy="a longer record, or levels further apart", group="alpha",
                ),
                Parameter(
                    interval.beta, beta, 0.0, 30.0, meaning="the rise of Φ with ζ in stable air",
                    literature=beta, remedy="more stable nights with good turbulence", group="beta",
                ),
                self.offset(interval.offset, pair),
            ]  # fmt: skip
        highest = max(0.99 * self.heights[0], self.site.multiple("displacement"))
        displacement = self.d.parameter(
            "the displacement height", 0.0, highest, vary=False, conditional=True,
            remedy="a third height with alpha tied across the intervals, or a wind profile",
        )  # fmt: skip
        return [*parameters, displacement]

    condition = "the displacement must lie below the lowest height"

    def valid(self, values: Values) -> Numeric:
        return bool(self.d.follows) or values["displacement"] < self.heights[0]

    def needs(self) -> Needs:
        return Needs((*self.level_columns, *stability_drivers(self.scalar)))

    def responses(self) -> list[Response]:
        return self.difference_responses()

    def methods_text(self) -> tuple[str, list[Reference]]:
        sources = FUNCTION_SOURCES[self.options.functions]
        levels = listed(f"{z:g}" for z in self.heights) + " m"
        return (
            f"The aerodynamic gradient method (as in {DUYZER}) was fitted to the differences "
            f"between adjacent levels at {levels}, as a function of the measured flux, u* and "
            f"stability. The flux-profile function had its published form ({cited(*sources)})."
        ), [DUYZER, *sources]

    def notes(self, rows: Rows) -> list[str]:
        top = self.site.fixed("canopy_height")
        if top is None or self.site.changing or self.heights[0] >= top:
            return []
        return [
            f"The level at {self.heights[0]:g} m is inside the canopy of {top:g} m, where the "
            'gradient method does not hold. Check the heights, or use kind = "mgm".'
        ]

    def observed(self, rows: Rows) -> list[Array]:
        return self.differences(rows)

    def prepare(self, rows: Rows, held: Values) -> Any:
        scale = -self.kinematic_flux(rows) / (self.functions.kappa * rows["USTAR"])
        drivers = Geometry(self.site, rows), scale, inverse_length(rows, self.site)
        return drivers, self._terms(held, *drivers) if self.d.name in held else None

    def _above_d(
        self, interval: Interval, values: Values, geometry: Geometry
    ) -> tuple[Numeric, Numeric]:
        d = self.d(values, geometry)
        lower, upper = (geometry.above(geometry.level(z), d) for z in interval[:2])
        return lower, upper

    def _terms(
        self, values: Values, geometry: Geometry, scale: Array, inverse: Array
    ) -> list[list[Array]]:
        """The difference that one unit of alpha, and one of beta, makes in each interval."""
        return [
            [
                scale * term
                for term in gradient.resistance_terms(
                    *self._above_d(i, values, geometry), inverse, self.functions
                )
            ]
            for i in self.intervals
        ]

    def expected(self, values: Values, prepared: Any) -> list[Array]:
        drivers, terms = prepared
        return [
            values[i.alpha] * neutral + values[i.beta] * stable + values[i.offset]
            for i, (neutral, stable) in zip(
                self.intervals, terms or self._terms(values, *drivers), strict=True
            )
        ]

    def signals(self, values: Values, responses: list[Array]) -> list[Array]:
        return [
            np.abs(r - values[i.offset]) for i, r in zip(self.intervals, responses, strict=True)
        ]

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        """The mean of the intervals' fluxes."""
        pairs = zip(self.intervals, responses, strict=True)
        return np.mean([self._interval_flux(i, values, rows, r) for i, r in pairs], axis=0)

    def _interval_flux(
        self, interval: Interval, values: Values, rows: Rows, difference: Array
    ) -> Array:
        constants = values[interval.alpha], values[interval.beta], self.functions
        drive = (values[interval.offset] - difference) * self.scalar.flux_per_kinematic(
            rows["TA"], rows["PA"]
        )

        def flux_at(rows: Rows, inverse: Array) -> Array:
            lower, upper = self._above_d(interval, values, Geometry(self.site, rows))
            return rows["drive"] / gradient.resistance(
                lower, upper, rows["USTAR"], inverse, *constants
            )

        return solve_flux(flux_at, rows | {"drive": drive}, self.site, self.scalar)

    def similarity(self, values: Values) -> HeatConstants:
        if self.scalar.name != "heat":
            return HeatConstants()
        # The deepest interval has the largest differences.
        d = 0.0 if self.d.follows else self.site.d
        i = max(self.intervals, key=lambda i: (i.upper - d) / (i.lower - d))
        return HeatConstants(
            (i.lower, i.upper), values[self.d.name], self.options.functions,
            values[i.alpha], values[i.beta], values[i.offset],
        )  # fmt: skip

    def definition(self) -> dict[str, object]:
        return {"functions": self.options.functions}

    def swaps(self) -> dict[str, dict[str, Any]]:
        others = (name for name in FUNCTION_SETS if name != self.options.functions)
        return {f"ψh: {name}": {"functions": name} for name in others}

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        rows = take(fitted.rows, self.large_fluxes(fitted.rows))
        pairs = zip(self.intervals, self.differences(rows), strict=True)
        caption = (
            "Points are robust means in bins of stability, with quartiles. The band is the fitted "
            "curve's 90 % interval. Noise in the measured flux flattens the points at both ends, "
            "and the fit corrects for that, so the band may lie above them in stable air."
        )
        panels = [
            self._phi_panel(interval, rows, difference, fitted) for interval, difference in pairs
        ]
        return [Figure("Φ against stability", caption, panels)]

    def _phi_panel(
        self, interval: Interval, rows: Rows, difference: Array, fitted: Fitted
    ) -> Panel:
        lower, upper = self._above_d(interval, fitted.applied, Geometry(self.site, rows))
        zeta = gradient.effective_height(lower, upper) * inverse_length(rows, self.site)
        corrected = difference - fitted.applied[interval.offset]
        phi = gradient.observed_phi(
            lower, upper, rows["USTAR"], corrected, self.kinematic_flux(rows), self.functions.kappa
        )
        grid = central_grid(zeta, 120)

        def curve(values: Values) -> Array:
            return gradient.phi(grid, values[interval.alpha], values[interval.beta], self.functions)

        series = [
            bin_means("observed", zeta, phi),
            band("calibrated", grid, curve(fitted.draws)),
            Series("literature", "literature", grid, curve(fitted.literature)),
        ]
        title = f"{interval.lower:g} to {interval.upper:g} m"
        return Panel(
            "ζ at the effective height (dimensionless)", "Φ (dimensionless)", series, title
        )
