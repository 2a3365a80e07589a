"""Measured profiles through a canopy, and the parameters that describe them."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.models.base import Response
from fitflux.models.diagnostics import Fitted, Panel, Series, band
from fitflux.models.parameter import Parameter, Values
from fitflux.physics import mgm

LEAF_RESPONSE = Response("leaf area density", "a h/LAI, dimensionless", timed=False, auxiliary=True)


def _rising(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not any(value for _, value in points):
        raise ValueError("every value of the profile is zero")
    return sorted(points)


_Positive = Annotated[float, Field(ge=0)]
# [height in m, value] pairs.
Profile = Annotated[list[tuple[_Positive, _Positive]], Field(min_length=3), AfterValidator(_rising)]
LeafShape = tuple[Annotated[float, Field(ge=1, le=12)], Annotated[float, Field(ge=1, le=12)]]


def attenuation() -> Parameter:
    return Parameter(
        "attenuation", 10.6, 0.4, 25.0, meaning="how fast the wind dies away below the canopy top",
        literature=10.6, prior="log_uniform", remedy="wind measured inside the canopy",
    )  # fmt: skip


def leaf_shape(shape: tuple[float, float], measured: bool) -> list[Parameter]:
    """The exponents of a(z) ∝ x^(p − 1) (1 − x)^(q − 1), under priors unless ``measured``."""
    parameters = []
    for name, value, end in zip(("leaf_p", "leaf_q"), shape, ("ground", "top"), strict=True):
        prior: dict[str, Any] = (
            {} if measured else {"prior": "normal", "mean": value, "sd": 0.35 * value}
        )
        meaning = f"how fast leaf area thins towards the {end}"
        parameters.append(
            Parameter(
                name,
                value,
                1.0,
                15.0,
                meaning=meaning,
                remedy="a measured leaf area profile",
                source="leaf_shape",
                **prior,
            )
        )
    return parameters


def inside_canopy(
    profile: list[tuple[float, float]], height: float, key: str
) -> tuple[Array, Array]:
    """z/h and the values of the points that are not above the canopy top."""
    z, values = np.array(profile).T
    inside = z <= height * (1 + 1e-6)
    if inside.sum() < 3 or not values[inside].any():
        raise InputError(
            f"[model] {key} has fewer than three points, or only zeros, below the canopy height of "
            f"{height:g} m. Its heights must be in metres."
        )
    return np.minimum(z[inside] / height, 1.0), values[inside]


def left_out_note(profile: list[tuple[float, float]] | None, height: float, key: str) -> list[str]:
    above = sum(z > height * (1 + 1e-6) for z, _ in profile or [])
    return (
        [f"{above} points of {key} lie above the canopy height and are not used."] if above else []
    )


class LeafProfile:
    """A measured leaf area density, scaled so that its integral over z/h is one."""

    def __init__(self, profile: list[tuple[float, float]], height: float) -> None:
        z, self._density = np.array(profile).T
        self._x = z / height
        x, _ = inside_canopy(profile, height, "leaf_profile")
        # The shape is pinned to zero at both ends, where it can tell nothing.
        self.x = x[(x > 0) & (x < 1)]
        self.observed = self(self.x)

    def __call__(self, x: Array) -> Array:
        return mgm.tabulated_leaf_density(x, self._x, self._density)


def leaf_density(values: Values, x: Array) -> Array:
    return mgm.beta_leaf_density(x, values["leaf_p"], values["leaf_q"])


def leaf_panel(fitted: Fitted, measured: LeafProfile | None) -> Panel:
    grid = np.linspace(0.005, 0.995, 100)
    series = [Series("measured", "observed", measured.x, measured.observed)] if measured else []
    if "leaf_p" in fitted.draws:
        series.append(band("fitted shape", grid, leaf_density(fitted.draws, grid)))
    return Panel("z/h (dimensionless)", "leaf area density, a h/LAI (dimensionless)", series)


def wind_panel(fitted: Fitted, observed: Series | None) -> Panel:
    grid = np.linspace(0, 1, 100)
    series = [
        band("calibrated", grid, mgm.in_canopy_wind(grid, 1.0, fitted.draws["attenuation"])),
        Series(
            "literature",
            "literature",
            grid,
            mgm.in_canopy_wind(grid, 1.0, fitted.literature["attenuation"]),
        ),
    ]
    return Panel(
        "z/h (dimensionless)",
        "wind over wind at the top (dimensionless)",
        [observed, *series] if observed else series,
    )


def wind_ratios(x: list[float], ratios: list[Array]) -> Series:
    """The median and quartiles of the wind at each level over that at the top."""
    quartiles = np.array([np.nanquantile(ratio, [0.5, 0.25, 0.75]) for ratio in ratios])
    return Series("observed", "observed", np.array(x), *quartiles.T)
