"""The flux-variance method (Padro et al. 1992)."""

import re
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.base import Model, Needs, Options, Outline, Response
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
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import PADRO, Reference
from fitflux.models.scenario import Scenario
from fitflux.physics import air, variance
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.tower.derived_columns import first_sound
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import STABILITY_COLUMNS, Rows, hour_of_day, zeta
from fitflux.tower.scalars import HEAT, Scalar, scalar_named
from fitflux.tower.site import Site
from fitflux.tower.table import has
from fitflux.tower.turbulence import DAYLIGHT_COLUMNS, HeatConstants, direction

_FIXED_SIGNS = {"upward": 1.0, "downward": -1.0}
# Signs that need no column: with no radiation in the file, day is 06:00 to 18:00.
_CLOCK, _UNKNOWN = "clock", "unknown"
_PHI = ("a1", "a2", "a1_unstable")


def _sign_column(source: str | None) -> list[str]:
    column = (source or _CLOCK).lstrip("-")
    return [] if column in (*_FIXED_SIGNS, _CLOCK, _UNKNOWN) else [column]


def _sign(source: str, rows: Rows) -> Array:
    """+1 where the flux is upward and −1 elsewhere, by the clock where a column has no value."""
    if source in _FIXED_SIGNS:
        return np.full(len(rows["TA"]), _FIXED_SIGNS[source])
    sign = np.full(len(rows["TA"]), np.nan)
    for column in (column for column in _sign_column(source) if column in rows):
        sign = direction(column, rows[column])
    if np.isnan(sign).any():
        sign = np.where(np.isnan(sign), np.where(np.abs(hour_of_day(rows) - 12) < 6, 1, -1), sign)
    return -sign if source.startswith("-") else sign


def _told(source: str | None) -> str:
    if source in _FIXED_SIGNS:
        return f"is taken as always {source}"
    return f"comes from {source}" if _sign_column(source) else "changes at 06:00 and 18:00"


class FluxVarianceOptions(Options):
    """A sign is "upward", "downward", a column that is positive where the flux is upward, or
    such a column after a minus. Unless ``sign`` is stated, the calibration learns it, and
    ``usual_sign`` serves the bare formula alone. Other options left at None are filled in from the
    table.
    """

    method: Literal["similarity", "ratio", "variances"] = "similarity"
    sign: str | None = None
    usual_sign: str | None = None
    reference: str = "heat"
    heat_sign: str | None = None
    heat_a1: float = Field(variance.A1, gt=0)
    heat_a2: float = Field(variance.A2, gt=0)
    molar_density: bool | None = None
    reference_molar_density: bool | None = None
    fit_sigma_w: bool | None = None

    @field_validator("reference")
    @classmethod
    def _known_reference(cls, name: str) -> str:
        return scalar_named(name).name


class FluxVariance(Model):
    """The response is ln σ, since its errors are in proportion to it."""

    kind = "flux_variance"
    title = "flux-variance method"
    options_type = FluxVarianceOptions
    inverse = True
    follows_heights = True
    starts = 2
    scenario = Scenario(
        {"scalar": "heat"}, {"a1": 2.6, "a2": 1.05, "c1": 1.25, "c2": 2.5}, share=0.0, absolute=True
    )
    _former_ties: ClassVar[dict[str, str]] = {"a1_unstable": "a1"}

    def __init__(self, site: Site, options: FluxVarianceOptions) -> None:
        super().__init__(site, options)
        site.check_flux_height("the flux-variance method")
        self.reference = scalar_named(options.reference)
        if options.method == "ratio" and self.reference == self.scalar:
            raise InputError(
                f"[model] reference is {options.reference}, the scalar being predicted. "
                "The ratio method needs another scalar's flux: name one."
            )
        own = {"co2": "FC|NEE", "heat": "H|ZL|MO_LENGTH"}.get(self.scalar.name, self.scalar.flux)
        for key in ("sign", "usual_sign", "heat_sign"):
            if re.fullmatch(f"-?({own})(_.*)?", source := getattr(options, key) or ""):
                raise InputError(
                    f'[model] {key} = "{source}" takes the sign from the flux being predicted. '
                    'Use "upward", "downward" or another column, such as "NETRAD".'
                )

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline:
        return Outline((scalar.sigma, "USTAR", "H", "TA"), ("measurement_height", "displacement"))

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        daylight = first_sound(table, DAYLIGHT_COLUMNS) or _CLOCK
        signs = {"heat": daylight, "co2": f"-{daylight}"} | dict.fromkeys(
            ("h2o", "ch4", "n2o", "no"), "upward"
        )
        densities = table.attrs.get("density_sigma", ())
        found: dict[str, str | bool] = {
            "molar_density": self.scalar.sigma in densities,
            "fit_sigma_w": bool(varying & {"c1", "c2"}),
        }
        if self._stated_sign is None:
            found["usual_sign"] = signs.get(self.scalar.name, "downward")
        if self.options.method == "ratio":
            found["reference_molar_density"] = self.reference.sigma in densities
        if self.options.method == "variances" and self.scalar != HEAT:
            found["heat_sign"] = daylight
        return self.with_options(
            **{k: v for k, v in found.items() if getattr(self.options, k) is None}
        )

    def check_table(self, table: pd.DataFrame) -> None:
        calibrated = {self.scalar: self.options.molar_density}
        if self.options.method == "ratio":
            calibrated[self.reference] = self.options.reference_molar_density
        for scalar, density in calibrated.items():
            marked = scalar.sigma in table.attrs.get("density_sigma", ())
            if marked and not density:
                raise InputError(
                    f"{scalar.sigma} here is that of a molar density, and the calibration's was of "
                    "a mole fraction. Their constants differ: calibrate on the same kind."
                )
            if density and not marked and has(table, scalar.sigma):
                raise InputError(
                    f"{scalar.sigma} here is that of a mole fraction, and the calibration's was of "
                    "a molar density. Their constants differ: calibrate on the same kind. If it is "
                    f"of a density after all, an empty column {scalar.flux}_UNCORR marks it so."
                )

    @property
    def flux_column(self) -> str:
        """The σ of a density holds the air's own expansion, as the uncorrected flux does."""
        return self.scalar.flux + ("_UNCORR" if self.options.molar_density else "")

    @property
    def _reference_flux(self) -> str:
        return self.reference.flux + ("_UNCORR" if self.options.reference_molar_density else "")

    def parameters(self) -> list[Parameter]:
        vary = bool(self.options.fit_sigma_w)
        # The priors span the sites of Padro et al.: a1 from 1.9 to 12.4, and a2 from 0.65 to 4.2.
        return [
            Parameter(
                "a1", variance.A1, 0.2, 60.0, meaning="σ u*/|F| in neutral and stable air",
                literature=variance.A1, prior="log_normal", mean=3.0, sd=0.8,
                remedy="more windy or stable rows",
            ),
            Parameter(
                "a2", variance.A2, 0.1, 30.0, meaning="the factor on (−ζ)^−⅓ in unstable air",
                literature=variance.A2, prior="log_normal", mean=variance.A2, sd=0.6,
                remedy="more strongly unstable rows",
            ),
            Parameter(
                "a1_unstable", variance.A1, 0.2, 60.0,
                meaning="the cap on σ u*/|F| in weakly unstable air", literature=variance.A1,
                prior="log_normal", mean=3.0, sd=0.8, remedy="more windy, weakly unstable rows",
            ),
            Parameter(
                "c1", variance.C1, 0.5, 3.0, meaning="σ_w/u* in neutral and stable air",
                literature=variance.C1, vary=vary,
            ),
            Parameter(
                "c2", variance.C2, 0.0, 15.0, meaning="the growth of σ_w/u* with −ζ",
                literature=variance.C2, vary=vary, remedy="more strongly unstable rows",
            ),
        ]  # fmt: skip

    def needs(self) -> Needs:
        options = self.options
        signs = [*_sign_column(self._stated_sign), *_sign_column(options.heat_sign)]
        for_flux = {
            "similarity": stability_drivers(self.scalar),
            "ratio": (self._reference_flux, self.reference.sigma),
            "variances": ("W_SIGMA", HEAT.sigma),
        }[options.method]
        for_fit = (*STABILITY_COLUMNS, *(("W_SIGMA",) if options.fit_sigma_w else ()))
        optional = ("W_SIGMA", *_sign_column(options.usual_sign))
        return Needs((self.scalar.sigma, "TA", "PA"), for_fit, (*for_flux, *signs), optional)

    def default_screen(self) -> dict[str, Any]:
        small = (
            {"min_abs_h": 18} if self.scalar == HEAT else {"min_abs_flux": self.scalar.small_flux}
        )
        return {"ustar": (0.2, 2.0), "zeta": (-10.0, 1.0), "max_qc": 1} | small

    def noisy_drivers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.flux_column, "H", "USTAR")))

    def responses(self) -> list[Response]:
        own = Response(f"ln {self.scalar.sigma}", f"ln of {self.scalar.concentration_unit}")
        return [
            own,
            *(
                [Response("ln W_SIGMA", "ln of m s⁻¹", auxiliary=True)]
                if self.options.fit_sigma_w
                else []
            ),
        ]

    def observed(self, rows: Rows) -> list[Array]:
        columns = (self.scalar.sigma, "W_SIGMA")[: len(self.responses())]
        return [np.log(np.where(rows[name] > 0, rows[name], np.nan)) for name in columns]

    def record(self, values: Values, rows: Rows, responses: list[Array]) -> Rows:
        return dict(zip((self.scalar.sigma, "W_SIGMA"), map(np.exp, responses), strict=False))

    def _height(self, rows: Rows) -> Numeric:
        return Geometry(self.site, rows).flux_height_above_d(f"the {self.title}")

    def _kinematic(self, rows: Rows) -> Array:
        return np.abs(rows[self.flux_column]) / self.scalar.flux_per_kinematic(
            rows["TA"], rows["PA"]
        )

    def prepare(self, rows: Rows, held: Values) -> Any:
        stability, log_ustar = zeta(rows, self.site), np.log(rows["USTAR"])
        log_scale = np.log(self._kinematic(rows)) - log_ustar
        return log_scale, variance.log_convective_factor(stability), log_ustar, stability

    def expected(self, values: Values, prepared: Any) -> list[Array]:
        log_scale, convective, log_ustar, stability = prepared
        own = log_scale + variance.log_phi(stability, convective, *(values[name] for name in _PHI))
        if not self.options.fit_sigma_w:
            return [own]
        return [
            own,
            log_ustar + np.log(variance.sigma_w_over_ustar(stability, values["c1"], values["c2"])),
        ]

    def signals(self, values: Values, responses: list[Array]) -> list[Array]:
        # An error of s0 σ + s1 in σ is one of s0 + s1/σ in its logarithm.
        return [np.exp(-response) for response in responses]

    @property
    def _stated_sign(self) -> str | None:
        return None if self.options.sign == _UNKNOWN else self.options.sign

    def flux_sign(self, rows: Rows) -> Array:
        stated = self._stated_sign
        return np.zeros(len(rows["TA"])) if stated is None else _sign(stated, rows)

    def _formula_sign(self, rows: Rows) -> Array:
        return _sign(self._stated_sign or self.options.usual_sign or _CLOCK, rows)

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        sigma, constants = np.exp(responses[0]), [values[name] for name in _PHI]
        factor = self._formula_sign(rows) * self.scalar.flux_per_kinematic(rows["TA"], rows["PA"])
        if self.options.method == "ratio":
            reference = rows[self._reference_flux] / self.reference.flux_per_kinematic(
                rows["TA"], rows["PA"]
            )
            return factor * variance.ratio_method(sigma, rows[self.reference.sigma], reference)
        if self.options.method == "variances":
            solved = self._from_variances(
                values, rows, sigma if self.scalar == HEAT else rows[HEAT.sigma]
            )
            return factor * solved.scalar_flux(sigma, *constants)

        def flux_at(rows: Rows, inverse: Array) -> Array:
            return rows["drive"] / variance.phi(self._height(rows) * inverse, *constants)

        return solve_flux(
            flux_at, rows | {"drive": factor * sigma * rows["USTAR"]}, self.site, self.scalar
        )

    def _from_variances(
        self, values: Values, rows: Rows, sigma_v: Array
    ) -> variance.VarianceSolution:
        heat = self.similarity(values)
        source = self.options.heat_sign
        upward = _sign(source, rows) if source else self._formula_sign(rows)
        sonic = Geometry(self.site, rows).require("measurement_height", f"the {self.title}")
        theta = air.potential_temperature(rows["TA"] + ZERO_CELSIUS, sonic)
        return variance.from_variances(
            rows["W_SIGMA"], sigma_v, upward, theta, self._height(rows),
            heat.a1, heat.a2, heat.c1, heat.c2, heat.a1_unstable,
        )  # fmt: skip

    def why_no_flux(self, values: Values, rows: Rows) -> Array | str:
        zero = {f"{self.scalar.sigma} is zero": rows[self.scalar.sigma] <= 0}
        if self.options.method == "ratio":
            zero[f"{self.reference.sigma} is zero"] = rows[self.reference.sigma] <= 0
        if self.options.method == "variances":
            zero |= {f"{name} is zero": rows[name] <= 0 for name in ("W_SIGMA", HEAT.sigma)}
        return np.select(list(zero.values()), list(zero), "no solution")

    def similarity(self, values: Values) -> HeatConstants:
        stated = self.options.heat_a1, self.options.heat_a2, None
        a1, a2, cap = (values[name] for name in _PHI) if self.scalar == HEAT else stated
        return HeatConstants(a1=a1, a2=a2, a1_unstable=cap, c1=values["c1"], c2=values["c2"])

    def definition(self) -> dict[str, object]:
        # The air's own expansion is a few per cent of water vapour's σ, and much of another gas's.
        return (
            {} if self.scalar.name == "h2o" else {"molar_density": bool(self.options.molar_density)}
        )

    def site_inputs(self) -> tuple[str, ...]:
        return ("measurement_height", "displacement")

    def methods_text(self) -> tuple[str, list[Reference]]:
        how = {
            "similarity": "from σ and u*",
            "ratio": f"from the ratio of σ to that of {self.options.reference}",
            "variances": "from variances alone, with u* and L from those of w and temperature",
        }
        return (
            f"The flux-variance method ({PADRO}) was fitted to the standard deviation σ of "
            "the scalar, as a function of the measured flux, u* and stability. The flux "
            f"was then computed {how[self.options.method]}."
        ), [PADRO]

    def notes(self, rows: Rows) -> list[str]:
        height = "as stated" if self.site.changing else f"= {self._height(rows):.4g} m"
        notes = [f"a2 holds at z − d {height}, and goes as the cube root of that height."]
        if sign := self._stated_sign:
            notes.append(f"A variance has no sign: that of the flux {_told(sign)} ([model] sign).")
        else:
            notes.append(
                "A variance has no sign: the chance of an upward flux is learnt from the "
                f"calibration. In the bare formula the sign {_told(self.options.usual_sign)}."
            )
        if self.options.molar_density:
            notes.append(
                f"{self.scalar.sigma} is that of a molar density, so the constants and every flux "
                f"here are for {self.flux_column}, the flux before density correction."
            )
        if self.options.method == "ratio":
            notes.append(
                "The ratio method does not use a1 or a2, so calibration leaves its skill as it is."
            )
        if self.options.method == "variances":
            notes.append(
                "From variances alone, the sonic's σ stands for that of virtual temperature."
            )
        return notes

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        rows = fitted.rows
        stability, flux = zeta(rows, self.site), self._kinematic(rows)
        grid = central_grid(stability, 300)

        def panel(label: str, observed: Array, curve: Any, names: tuple[str, ...]) -> Panel:
            series = [
                bin_means("observed", stability, observed),
                band("calibrated", grid, curve(grid, *(fitted.draws[name] for name in names))),
                Series(
                    "literature",
                    "literature",
                    grid,
                    curve(grid, *(fitted.literature[name] for name in names)),
                ),
            ]
            return Panel("ζ (dimensionless)", f"{label} (dimensionless)", series)

        sigma = rows[self.scalar.sigma]
        panels = [panel("σ u*/|F|", sigma * rows["USTAR"] / flux, variance.phi, _PHI)]
        if np.isfinite(rows["W_SIGMA"]).any():
            panels.append(
                panel(
                    "σ_w/u*",
                    rows["W_SIGMA"] / rows["USTAR"],
                    variance.sigma_w_over_ustar,
                    ("c1", "c2"),
                )
            )
        weaver = variance.weaver_fit(sigma, rows["USTAR"], stability, flux)
        records = [
            {"fit": "calibrated", "a1": fitted.applied["a1"], "a2": fitted.applied["a2"]},
            {
                "fit": "Weaver" if weaver.converged else "Weaver (did not settle)",
                "a1": weaver.a1,
                "a2": weaver.a2,
            },
            {"fit": "literature (Wesely)", "a1": variance.A1, "a2": variance.A2},
        ]
        return [
            Figure(
                "Similarity against stability",
                "Points are robust means in bins of ζ, with quartiles.",
                panels,
            ),
            Table(
                "Weaver's fit",
                "Weaver's method regresses the measured on the estimated flux through the origin, "
                "so rows with a large σ and a small flux raise its constants. It gives no "
                "interval.",
                records,
            ),
        ]
