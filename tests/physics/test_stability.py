import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from fitflux.physics.stability import FUNCTION_SETS, inverse_obukhov_length, wind_profile

pytestmark = pytest.mark.filterwarnings("error")
every_set = pytest.mark.parametrize("functions", FUNCTION_SETS.values(), ids=FUNCTION_SETS)


def test_obukhov_length():
    # By hand: −1200 × 0.125 × 300/(3.924 × 220).
    assert 1 / inverse_obukhov_length(0.5, 200, 280, 300, 1200) == approx(-52.12677)
    assert inverse_obukhov_length(0.5, 0, 0, 300, 1200) == 0
    assert np.isnan(inverse_obukhov_length(np.array([0, -1, np.nan]), 50, 0, 300, 1200)).all()


@pytest.mark.parametrize(
    ("zeta", "expected"),
    [
        (-2, [1.494691, 2.431179, 1.605726, 2.061651]),
        (-1, [1.116232, 1.881227, 1.213415, 1.561615]),
        (-0.1, [0.283614, 0.534284, 0.325618, 0.400799]),
        (0, [0, 0, 0, 0]),
        (0.1, [-0.5, -0.5, -0.6, -0.78]),
        (1, [-5, -5, -6, -7.8]),
    ],
)
def test_reference_values_of_psi(zeta, expected):
    sets = FUNCTION_SETS["dyer"], FUNCTION_SETS["businger_hogstrom"]
    assert [psi(zeta) for f in sets for psi in (f.psi_m, f.psi_h)] == approx(expected, abs=1e-6)


@every_set
@pytest.mark.parametrize("zeta", [-5, -0.3, 0.2, 8])
def test_psi_is_the_integral_of_phi(functions, zeta):
    for phi, psi in [(functions.phi_m, functions.psi_m), (functions.phi_h, functions.psi_h)]:
        integral, _ = quad(lambda x, phi: (phi(0.0) - phi(x)) / x, 0, zeta, args=(phi,))
        assert psi(zeta) == approx(integral)


@every_set
def test_beta_is_the_slope_on_the_stable_side_of_neutral(functions):
    assert (functions.phi_m(1e-7) - 1) / 1e-7 == approx(functions.beta_m, rel=1e-5)
    assert (functions.phi_h(1e-7) - functions.prandtl) / 1e-7 == approx(functions.beta_h, rel=1e-5)


def test_beljaars_holtslag_by_hand():
    functions = FUNCTION_SETS["beljaars_holtslag"]
    assert functions.psi_m(1.0) == approx(-4.284, abs=1e-3)
    assert functions.psi_h(1.0) == approx(-4.436, abs=1e-3)


@every_set
@pytest.mark.parametrize("inverse_length", [-1, -0.02, 0, 0.01, 0.3])
def test_wind_profile_is_the_integral_of_the_shear(functions, inverse_length):
    integral, _ = quad(lambda z: functions.phi_m(z * inverse_length) / z, 2, 15)
    assert wind_profile(15, 2, inverse_length, functions) == approx(integral)


@every_set
def test_wind_profile_broadcasts_and_passes_gaps_on(functions):
    result = wind_profile(np.array([[10], [15]]), 2, np.array([-0.1, 0, np.nan]), functions)
    assert np.isnan(result).tolist() == [[False, False, True]] * 2
