import numpy as np
import pytest
from pytest import approx

from fitflux.physics import variance
from fitflux.physics.stability import inverse_obukhov_length
from fitflux.physics.variance import Regime

pytestmark = pytest.mark.filterwarnings("error")


def test_similarity_functions():
    assert variance.phi(np.array([2, 0, -0.3, -1, -8])) == approx([1.85, 1.85, 1.85, 1.25, 0.625])
    assert variance.sigma_w_over_ustar(np.array([1, 0, -3.5])) == approx([1.3, 1.3, 2.6])
    assert np.isnan([variance.phi(np.nan), variance.sigma_w_over_ustar(np.nan)]).all()


def test_ratio_method_gives_a_magnitude():
    assert variance.ratio_method(3, np.array([0.5, 0]), -0.1) == approx([0.6, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("sigma_w", "sigma_v", "direction", "expected", "regime"),
    [
        (0.6, 0.5, 1, [-35.40751, 0.376152, 0.113003], Regime.UNSTABLE),
        (0.9, 0.2, 1, [-313.6043, 0.671543, 0.072599], Regime.NEAR_NEUTRAL),
        (0.4, 0.2, -1, [65.83670, 0.307692, 0.033264], Regime.STABLE),
        (0.5, 0.6, 1, [np.nan, np.nan, 0.148546], Regime.FREE_CONVECTION),
        (0.0, 0.6, 1, [np.nan] * 3, Regime.NO_TURBULENCE),
        (0.5, 0.0, 1, [np.nan] * 3, Regime.NO_VARIANCE),
        (np.nan, 0.6, 1, [np.nan] * 3, Regime.MISSING),
        (0.5, 0.6, np.nan, [np.nan] * 3, Regime.MISSING),
    ],
)
def test_variances_alone(sigma_w, sigma_v, direction, expected, regime):
    found = variance.from_variances(sigma_w, sigma_v, direction, 295, 15)
    result = [1 / found.inverse_length, found.ustar, found.flux]
    assert result == approx(expected, rel=1e-6, abs=1e-6, nan_ok=True)
    assert found.regime == regime


def test_variances_give_back_the_turbulence_that_made_them():
    rng = np.random.default_rng(1)
    ustar, flux = rng.uniform(0.1, 1, 500), rng.uniform(-0.05, 0.3, 500)
    a1, a2, c1, c2 = np.array([[1.85, 1.25, 1.3, 2], [3, 0.9, 1.1, 3], [2, 2, 1, 0]]).T[..., None]
    zeta = 15 * inverse_obukhov_length(ustar, flux, 0, 295, 1)
    sigma_w = ustar * variance.sigma_w_over_ustar(zeta, c1, c2)
    sigma_v = abs(flux) * variance.phi(zeta, a1, a2) / ustar

    found = variance.from_variances(sigma_w, sigma_v, flux > 0, 295, 15, a1, a2, c1, c2)
    np.testing.assert_allclose(15 * found.inverse_length, np.tile(zeta, (3, 1)))
    np.testing.assert_allclose(found.flux, np.tile(abs(flux), (3, 1)))
    sigma = 7 * variance.phi(zeta, 4, 1.6) / ustar
    np.testing.assert_allclose(found.scalar_flux(sigma, 4, 1.6), 7)


def test_fluxes_are_continuous_into_free_convection():
    found = variance.from_variances(np.linspace(0.55, 0.45, 50), 0.6, 1, 295, 15)
    assert found.regime[[0, -1]].tolist() == [Regime.UNSTABLE, Regime.FREE_CONVECTION]
    assert found.flux == approx(0.148546, abs=1e-6)
    assert found.scalar_flux(0.6, 9, 2.5) == approx(0.148546 / 2, abs=1e-6)


@pytest.mark.parametrize(("least_zeta", "a2"), [(-3, 1.6), (0, np.nan)])
def test_weaver_recovers_the_constants_that_the_rows_can_show(least_zeta, a2):
    rng = np.random.default_rng(2)
    zeta, ustar = rng.uniform(least_zeta, 1, 400), rng.uniform(0.2, 1, 400)
    flux = rng.normal(size=400)
    sigma = abs(flux) * variance.phi(zeta, 3.0, 1.6) / ustar
    sigma[0] = np.nan
    fit = variance.weaver_fit(sigma, ustar, zeta, flux)
    assert fit.converged
    assert [fit.a1, fit.a2] == approx([3.0, a2], nan_ok=True)
    assert not variance.weaver_fit(sigma, ustar, zeta, flux, max_iterations=1).converged
