"""The wind profile against quadrature and closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from fitflux.physics import mgm, wind
from fitflux.physics.stability import FUNCTION_SETS

DYER = FUNCTION_SETS["dyer"]


def shear(lower, upper, inverse, alpha=1.0, beta=5.0):
    def phi(z):
        return (
            alpha * (1 - 16 * z * inverse) ** -0.25 if inverse < 0 else alpha + beta * z * inverse
        )

    return quad(lambda z: phi(z) / z, lower, upper)[0]


@pytest.mark.parametrize("inverse", [-0.2, -0.01, 0.0, 0.05])
def test_the_terms_integrate_phi(inverse):
    lower, upper = np.array([wind.profile_terms(z, inverse, DYER) for z in (2.5, 10)])
    assert (upper - lower) @ [0.78, 3.8] == approx(shear(2.5, 10, inverse, 0.78, 3.8))


def test_phi_by_hand():
    assert wind.phi(np.array([-15 / 16, 0, 0.5]), 0.8, 4, DYER) == approx([0.4, 0.8, 2.8])


@pytest.mark.parametrize("z0", [0.0006, 2.0])
@pytest.mark.parametrize("inverse", [-0.01, 0.0, 0.01])
def test_one_wind_gives_back_its_roughness(z0, inverse):
    speed = 0.3 / 0.4 * shear(z0, 10, inverse)
    assert wind.roughness_length(speed, 0.3, 10, inverse, DYER) == approx(z0)


def test_stable_air_takes_the_largest_root_and_stops_where_it_ends():
    # u = 5 u* + 0.02/u*² is least, 1.5 m s⁻¹, at u* = 0.2.
    speed = np.array([3.0, 1.51, 1.2, 0.0, np.nan])
    found = wind.friction_velocity(speed, lambda u: 5 * u + 0.02 / u**2, speed / 5)
    roots = [np.roots([5, -u, 0, 0.02]).real.max() for u in speed[:2]]
    assert found == approx([*roots, 2 / 3 * 1.2 / 5, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize("conserve", [False, True])
def test_the_canopy_integral_between_its_nodes(conserve):
    def leaves(x):
        return x**3 * (1 - x)

    attenuation, depths = np.array([[1.0], [4.0], [10.6]]), np.array([0.7, 0.7957, 0.9, 0.99])
    exact = np.hstack([mgm.canopy_integral(attenuation, leaves, x, conserve) for x in depths])
    assert mgm.canopy_integrals(attenuation, leaves, depths, conserve) == approx(exact, rel=1e-3)
