"""u* and H for a tower with no eddy covariance: from its profiles, or from its variances."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.physics import air, gradient, variance
from fitflux.physics.constants import KAPPA, ZERO_CELSIUS
from fitflux.physics.stability import FUNCTION_SETS, wind_profile
from fitflux.tower.derived_columns import DerivedColumns, first_sound, has
from fitflux.tower.rows import STABILITY_COLUMNS, STUCK, Rows, inverse_length
from fitflux.tower.scalars import HEAT
from fitflux.tower.site import Site
from fitflux.tower.variables import level_name, levels

# Columns that are positive by day, in the order in which they are trusted to tell day from night.
DAYLIGHT_COLUMNS = ("NETRAD", "daytime", "SW_IN", "PPFD_IN")
# Radiometers read a little above zero at night, and heat turns upward only in real sunshine.
_DARK = {"SW_IN": 20.0, "PPFD_IN": 40.0}


@dataclass(frozen=True)
class HeatConstants:
    """Heat's constants: the literature's, unless a calibration supplies its own."""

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
    top = site.canopy_height or site.d
    return {
        z: name for z, name in levels(table.columns, base).items() if z > top and has(table, name)
    }


def _anemometers(table: pd.DataFrame, site: Site) -> dict[float, str]:
    own = {site.measurement_height: "WS"} if site.measurement_height and has(table, "WS") else {}
    return dict(sorted((own | _above_canopy(table, site, "WS")).items()))


def stuck_sensors(table: pd.DataFrame, site: Site) -> set[str]:
    """Of the columns that u* and H can come from, those in which a sensor is stuck for a time."""
    names = ["W_SIGMA", HEAT.sigma, *filter(None, [first_sound(table, DAYLIGHT_COLUMNS)])]
    with suppress(InputError):
        names += [*_anemometers(table, site).values(), *_above_canopy(table, site, "TA").values()]
    rows = _columns(table, site, names)
    return {name for name in names if name + STUCK in rows}


def fitted_roughness(table: pd.DataFrame, site: Site) -> dict[str, float]:
    """For each anemometer's column, the z0 (m) that matches its wind to the measured u*."""
    try:
        anemometers, d = _anemometers(table, site), site.d
    except InputError:
        return {}
    rows = _columns(table, site, [*STABILITY_COLUMNS, *anemometers.values()])
    functions, inverse, found = FUNCTION_SETS["dyer"], inverse_length(rows, site), {}
    for height, name in anemometers.items():
        near_neutral = (
            (np.abs((height - d) * inverse) < 0.3) & (rows["USTAR"] > 0.2) & (rows[name] > 0)
        )
        if height > d and near_neutral.sum() >= 30:
            measured = functions.kappa * rows[name][near_neutral] / rows["USTAR"][near_neutral]
            z0 = 0.1 * (height - d)
            for _ in range(6):
                z0 *= np.exp(
                    np.median(
                        wind_profile(height - d, z0, inverse[near_neutral], functions) - measured
                    )
                )
            found[name] = float(z0)
    return found


def from_profiles(
    table: pd.DataFrame, site: Site, constants: HeatConstants, roughness: dict[str, float]
) -> tuple[Array, Array] | None:
    """(u*, H) from wind and two temperatures above the canopy; None if the table lacks them.

    An anemometer with a fitted ``roughness`` comes first, then two anemometers, then the site's z0.
    """
    try:
        d = site.d if constants.displacement is None else constants.displacement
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
        calibrated = [z for z, name in anemometers.items() if name in roughness]
        top = max(calibrated or anemometers)
        shear = rows[anemometers[top]]
        if calibrated:
            # The fitted z0 goes with the site's d.
            wind_heights = roughness[anemometers[top]], top - site.d
        elif len(anemometers) > 1:
            wind_heights = min(anemometers) - d, top - d
            shear = shear - rows[anemometers[min(anemometers)]]
        else:
            wind_heights = site.z0, top - d
    except InputError:
        return None
    theta = [
        air.potential_temperature(rows[level_name("TA", z)] + ZERO_CELSIUS, z)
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
        (lower - d, upper - d),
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
    solved = variance.from_variances(
        rows["W_SIGMA"],
        rows[HEAT.sigma],
        upward := direction(daylight, rows[daylight]),
        air.potential_temperature(rows["TA"] + ZERO_CELSIUS, site.measurement_height),
        site.flux_height_above_d("u* from variances"),
        constants.a1,
        constants.a2,
        constants.c1,
        constants.c2,
        constants.a1_unstable,
    )
    return solved.ustar, upward * solved.flux * HEAT.flux_per_kinematic(rows["TA"], rows["PA"])
