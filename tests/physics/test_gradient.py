import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from fitflux.physics import gradient
from fitflux.physics.stability import FUNCTION_SETS, inverse_obukhov_length, wind_profile

pytestmark = pytest.mark.filterwarnings("error")
every_set = pytest.mark.parametrize("functions", FUNCTION_SETS.values(), ids=FUNCTION_SETS)
DYER = FUNCTION_SETS["dyer"]


def test_speulderbos_resistance_for_each_draw():
    inverse_length = np.array([-1 / 50, 0, 1 / 100, np.nan])
    result = gradient.resistance(9, 20, 0.5, inverse_length, np.array([[0.75], [1]]), 5.2, DYER)
    assert result.shape == (2, 4)
    assert result[0] == approx([1.304521, 2.994404, 5.854404, np.nan], nan_ok=True)


@every_set
@pytest.mark.parametrize("inverse_length", [-0.5, -0.01, 0, 0.02, 0.4])
def test_published_constants_give_the_integral_of_phi(functions, inverse_length):
    integral, _ = quad(lambda z: functions.phi_h(z * inverse_length) / z, 9, 20)
    constants = functions.prandtl, functions.beta_h
    result = gradient.resistance(9, 20, 0.5, inverse_length, *constants, functions)
    assert result * functions.kappa * 0.5 == approx(integral)


def test_observed_phi_is_a_little_under_alpha_over_a_deep_neutral_layer():
    assert gradient.effective_height(4, 9) == 6
    phi = gradient.observed_phi(9, 20, 0.5, -2.994404, np.array([1, 0]))
    assert 0.75 / phi[0] == approx(1.027, abs=5e-4)
    assert np.isnan(phi[1])


def test_modified_bowen_ratio():
    result = gradient.modified_bowen_ratio(2, np.array([-0.5, 0]), 0.1)
    assert result == approx([-0.4, np.nan], nan_ok=True)


@every_set
@pytest.mark.parametrize("wind_heights", [(2, 15), (9, 20)])
def test_profiles_give_back_the_turbulence_that_made_them(functions, wind_heights):
    ustar = np.array([0.05, 0.2, 0.6, 0.5, 0.5, 0.3])
    flux = np.array([0.3, 0.2, 0.1, 0, -0.03, -0.03])
    alpha = np.array([[0.75], [1.0]])
    inverse_length = inverse_obukhov_length(ustar, flux, 0, 290, 1)
    wind = ustar / functions.kappa * wind_profile(*wind_heights[::-1], inverse_length, functions)
    warming = -flux * gradient.resistance(9, 20, ustar, inverse_length, alpha, 6, functions)

    found = gradient.turbulence_from_profiles(
        wind, wind_heights, warming, (9, 20), 290, alpha, 6, functions
    )
    for result, truth in zip(found, (ustar, flux, inverse_length), strict=True):
        assert result == approx(np.tile(truth, (2, 1)))


@pytest.mark.parametrize(
    ("name", "richardson", "solved"),
    [
        ("dyer", -3, True),
        ("dyer", 0.199, True),
        ("dyer", 0.201, False),
        ("beljaars_holtslag", 3, True),
    ],
)
def test_linear_functions_have_a_critical_richardson_number(name, richardson, solved):
    warming = richardson * 290 / (9.81 * 11)
    found = gradient.turbulence_from_profiles(
        1.0, (9, 20), warming, (9, 20), 290, 1, 5, FUNCTION_SETS[name]
    )
    assert np.isfinite(found).tolist() == [solved] * 3


@every_set
def test_calm_and_missing_profiles_have_no_solution(functions):
    wind, warming = np.array([0, -1, np.nan, 2]), np.array([-1, -1, -1, np.nan])
    found = gradient.turbulence_from_profiles(wind, (2, 15), warming, (9, 20), 290, 1, 5, functions)
    assert np.isnan(found).all()
