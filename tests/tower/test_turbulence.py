"""u* and H without eddy covariance, from profiles made by integrating Dyer's Φ numerically."""

import numpy as np
import pytest
from made_towers import heat_flux_for, rho_cp, table_of
from pytest import approx
from scipy.integrate import quad

from fitflux.tower.site import Site
from fitflux.tower.turbulence import HeatConstants, fitted_roughness, from_profiles, from_variances

SITE = Site(canopy_height=20, measurement_height=30, displacement=15, roughness=2)
USTAR, LENGTHS = 0.5, np.array([-60.0, -400.0, 150.0])
HEAT = heat_flux_for(LENGTHS, USTAR, 30)


def integral(lower, upper, power, slope):
    def phi(z, length):
        zeta = z / length
        return (1 + slope * zeta if zeta > 0 else (1 - 16 * zeta) ** power) / z

    return np.array([quad(phi, lower, upper, args=(length,))[0] for length in LENGTHS])


def wind(height, roughness=2):
    return USTAR / 0.4 * integral(roughness, height - 15, -0.25, 5)


def profiles(**winds):
    rise = -HEAT / rho_cp(15, 100) / (0.4 * USTAR) * integral(9, 20, -0.5, 5.2)
    return table_of(TA=15.0, PA=100.0, TA_24m=15.0, TA_35m=15 + rise - 0.0098 * 11, **winds)


@pytest.mark.parametrize(
    ("winds", "roughness"),
    [
        ({"WS": wind(30)}, {}),
        ({"WS_24m": wind(24, 0.7), "WS_35m": wind(35, 0.7), "WS_10m": 0.3}, {}),
        ({"WS": wind(30, 0.7), "WS_35m": 1.0}, {"WS": 0.7}),
    ],
    ids=["the site's z0", "two anemometers", "a fitted z0"],
)
def test_profiles_give_back_their_fluxes(winds, roughness):
    ustar, heat = from_profiles(profiles(**winds), SITE, HeatConstants(), roughness)
    assert ustar == approx([USTAR] * 3, rel=1e-3)
    assert heat == approx(HEAT, rel=1e-3)


def test_calm_air_has_no_solution_and_too_few_sensors_no_method():
    assert np.isnan(from_profiles(profiles(WS=0.0), SITE, HeatConstants(), {})).all()
    assert from_profiles(profiles(), SITE, HeatConstants(), {}) is None
    one_level = profiles(WS=3.0).drop(columns="TA_24m")
    assert from_profiles(one_level, SITE, HeatConstants(), {}) is None


def test_roughness_is_fitted_to_the_measured_wind():
    table = table_of(TA=15.0, PA=100.0, USTAR=USTAR, H=[*HEAT] * 15, WS=[*wind(30, 0.7)] * 15)
    assert fitted_roughness(table, SITE) == approx({"WS": 0.7}, rel=1e-3)
    assert fitted_roughness(table[:20], SITE) == {}


def test_variances_take_their_sign_from_daylight():
    celsius = 295 - 273.15 - 0.0098 * 30
    table = table_of(
        TA=celsius, PA=100.0, W_SIGMA=[0.6, 0.4], T_SONIC_SIGMA=[0.5, 0.2], SW_IN=[500, 3]
    )
    ustar, heat = from_variances(table, SITE, HeatConstants())
    assert ustar == approx([0.376152, 0.307692], rel=1e-5)
    assert heat / rho_cp(celsius, 100) == approx([0.113003, -0.033264], rel=5e-4)
    assert from_variances(table.drop(columns="SW_IN"), SITE, HeatConstants()) is None


@pytest.mark.parametrize("heights", [{"WS": 30}, {"WS_24m": 24, "WS_35m": 35}])
def test_a_function_set_with_its_own_kappa_gives_the_true_ustar(heights):
    winds = {name: [USTAR / 0.4 * np.log((z - 15) / 2)] for name, z in heights.items()}
    # In nearly neutral air H = −ρ cp κ u* Δθ/(alpha ln(z₂/z₁)), with Businger's κ of 0.35.
    table = table_of(TA=15.0, PA=100.0, TA_24m=15.0, TA_35m=15 - 0.0098 * 11 - 1e-4, **winds)
    ustar, heat = from_profiles(table, SITE, HeatConstants(functions="businger", alpha=0.74), {})
    assert ustar == approx([USTAR], rel=1e-3)
    assert heat == approx([rho_cp(15, 100) * 0.35 * USTAR * 1e-4 / 0.74 / np.log(20 / 9)], rel=3e-3)
