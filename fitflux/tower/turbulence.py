"""u* and H for a tower with no eddy covariance: from its profiles, or from its variances."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.physics import air, gradient, variance
from fitflux.physics.constants import KAPPA, ZERO_CELSIUS
from fitflux.physics.stability import FUNCTION_SETS, wind_profile
from fitflux.tower.derived_columns import DerivedColumns, first_sound
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import STABILITY_COLUMNS, STUCK, Rows, inverse_length, take
from fitflux.tower.scalars import HEAT
from fitflux.tower.site import Site
from fitflux.tower.table import has, measured_levels
from fitflux.tower.variables import level_name

# Columns that are positive by day, in the order in which they are trusted to tell day from night.
DAYLIGHT_COLUMNS = ("NETRAD", "daytime", "SW_IN", "PPFD_IN")
# Radiometers read a little above zero at night, and heat turns upward only in real sunshine.
_DARK = {"SW_IN": 20.0, "PPFD_IN": 40.0}


@dataclass(frozen=True)
class HeatConstants:
    """Heat's constants: the literature's, unless a calibration supplies its own.

    ``displacement`` is in metres, or a multiple of the fact that d follows (`Geometry.unit`).
    """

    heights: tuple[float, float] | None = None
    displacement: float | None = None
    functions: str = "duyzer_weststrate"
    alpha: float = 1.0
    beta: float = 5.2
    offset: float = 0.0
    a1: float = variance.A1
    a2: float = variance.A2
    c1: float = variance.C1
    c2: float = variance.C2
    a1_unstable: float | None = None


def direction(column: str, values: Array) -> Array:
    """+1 where a column is positive (for light: above its night-time level), else -1; NaN kept."""
    return np.where(np.isnan(values), np.nan, np.where(values > _DARK.get(column, 0.0), 1.0, -1.0))


def _columns(table: pd.DataFrame, site: Site, names: list[str]) -> Rows:
    derived = DerivedColumns(table, site)
    derived.offer(["TA", "PA", *names])
    return derived.rows


def _above_canopy(table: pd.DataFrame, site: Site, base: str) -> dict[float, str]:
    """The levels that the canopy never reaches in this table."""
    geometry = Geometry(site, DerivedColumns(table, site).rows)
    top = geometry.fact("canopy_height")
    top = geometry.d if top is None else top
    return {
        z: name
        for z, name in measured_levels(table, base).items()
        if not np.any(geometry.level(z) <= top)
    }


def _anemometers(table: pd.DataFrame, site: Site) -> dict[float, str]:
    """Lowest first. One at a measurement height that changes goes by the highest that it gets."""
    sonic = Geometry(site, DerivedColumns(table, site).rows).fact("measurement_height")
    own = {}
    if sonic is not None and has(table, "WS"):
        own = {float(np.nan_to_num(sonic).max()): "WS"}
    return dict(sorted((own | _above_canopy(table, site, "WS")).items()))


def _place(geometry: Geometry, height: float, column: str) -> Numeric:
    """The height of one of `_anemometers` in each row."""
    return (
        geometry.require("measurement_height", "WS") if column == "WS" else geometry.level(height)
    )


def stuck_sensors(table: pd.DataFrame, site: Site) -> set[str]:
    """Of the columns that u* and H can come from, those in which a sensor is stuck for a time."""
    names = ["W_SIGMA", HEAT.sigma, *filter(None, [first_sound(table, DAYLIGHT_COLUMNS)])]
    with suppress(InputError):
        names += [*_anemometers(table, site).values(), *_above_canopy(table, site, "TA").values()]
    rows = _columns(table, site, names)
    return {name for name in names if name + STUCK in rows}


def fitted_roughness(
    table: pd.DataFrame, site: Site, among: Array | None = None
) -> dict[str, float]:
    """For each anemometer's column, the z0 that matches its wind to the measured u*.

    It is in metres, or a multiple of the fact that z0 follows. ``among`` marks the rows to use.
    """
    try:
        anemometers = _anemometers(table, site)
        rows = _columns(table, site, [*STABILITY_COLUMNS, *anemometers.values()])
        geometry = Geometry(site, rows := rows if among is None else take(rows, among))
        d = geometry.d
    except InputError:
        return {}
    functions, inverse, found = FUNCTION_SETS["dyer"], inverse_length(rows, site), {}
    for height, name in anemometers.items():
        above, unit, _ = np.broadcast_arrays(
            _place(geometry, height, name) - d, geometry.unit("roughness"), inverse
        )
        near = (np.abs(above * inverse) < 0.3) & (rows["USTAR"] > 0.2) & (rows[name] > 0)
        near &= (above > 0) & (unit > 0)
        if near.sum() >= 30:
            measured = functions.kappa * rows[name][near] / rows["USTAR"][near]
            z0 = 0.1 * np.median(above[near] / unit[near])
            for _ in range(6):
                profile = wind_profile(above[near], z0 * unit[near], inverse[near], functions)
                z0 *= np.exp(np.median(profile - measured))
            found[name] = float(z0)
    return found


def from_profiles(
    table: pd.DataFrame, site: Site, constants: HeatConstants, roughness: dict[str, float]
) -> tuple[Array, Array] | None:
    """(u*, H) from wind and two temperatures above the canopy; None if the table lacks them.

    An anemometer with a fitted ``roughness`` comes first, then two anemometers, then the site's z0.
    """
    try:
        thermometers, anemometers = (
            list(_above_canopy(table, site, "TA")),
            _anemometers(table, site),
        )
        if not anemometers or not (constants.heights or len(thermometers) > 1):
            return None
        lower, upper = constants.heights or (thermometers[0], thermometers[-1])
        rows = _columns(
            table, site, [level_name("TA", lower), level_name("TA", upper), *anemometers.values()]
        )
        geometry, own = Geometry(site, rows), constants.displacement
        d = geometry.d if own is None else own * geometry.unit("displacement")
        places = {z: _place(geometry, z, name) for z, name in anemometers.items()}
        calibrated = [z for z, name in anemometers.items() if name in roughness]
        top = max(calibrated or anemometers)
        shear = rows[anemometers[top]]
        if calibrated:
            # The fitted z0 goes with the site's d.
            z0 = roughness[anemometers[top]] * geometry.unit("roughness")
            wind_heights = z0, places[top] - geometry.d
        elif len(anemometers) > 1:
            wind_heights = places[min(anemometers)] - d, places[top] - d
            shear = shear - rows[anemometers[min(anemometers)]]
        else:
            wind_heights = geometry.z0, places[top] - d
    except InputError:
        return None
    theta = [
        air.potential_temperature(rows[level_name("TA", z)] + ZERO_CELSIUS, geometry.level(z))
        for z in (lower, upper)
    ]
    # A z0 and a measured u* go with κ = 0.4. Only Φ/κ matters for heat, so a function set with a
    # κ of its own has alpha and beta scaled to match.
    functions = FUNCTION_SETS[constants.functions]
    scale = KAPPA / functions.kappa
    solved = gradient.turbulence_from_profiles(
        shear,
        wind_heights,
        theta[1] - theta[0] - constants.offset,
        (geometry.above(geometry.level(lower), d), geometry.above(geometry.level(upper), d)),
        theta[0],
        constants.alpha * scale,
        constants.beta * scale,
        replace(functions, kappa=KAPPA),
    )
    return solved.ustar, solved.heat_flux * HEAT.flux_per_kinematic(rows["TA"], rows["PA"])


def from_variances(
    table: pd.DataFrame, site: Site, constants: HeatConstants
) -> tuple[Array, Array] | None:
    """(u*, H) from σ_w and the sonic's σ_T, signed by daylight; None if the table lacks them."""
    daylight = first_sound(table, DAYLIGHT_COLUMNS)
    if not (
        daylight and has(table, "W_SIGMA") and has(table, HEAT.sigma) and site.measurement_height
    ):
        return None
    rows = _columns(table, site, ["W_SIGMA", HEAT.sigma, daylight])
    geometry, user = Geometry(site, rows), "u* from variances"
    solved = variance.from_variances(
        rows["W_SIGMA"],
        rows[HEAT.sigma],
        upward := direction(daylight, rows[daylight]),
        air.potential_temperature(
            rows["TA"] + ZERO_CELSIUS, geometry.require("measurement_height", user)
        ),
        geometry.flux_height_above_d(user),
        constants.a1,
        constants.a2,
        constants.c1,
        constants.c2,
        constants.a1_unstable,
    )
    return solved.ustar, upward * solved.flux * HEAT.flux_per_kinematic(rows["TA"], rows["PA"])
