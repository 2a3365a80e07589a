from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid, quad

from fitflux.physics import gradient, mgm
from fitflux.physics.stability import FUNCTION_SETS

pytestmark = pytest.mark.filterwarnings("error")

HOGSTROM = FUNCTION_SETS["businger_hogstrom"]
D, Z0 = 18.16689, 1.505698
TABLE = partial(
    mgm.tabulated_leaf_density, table_x=[0.9, 0.75, 0.5, 0.2], table_density=[3, 8, 1, 2]
)


def crown(x):
    return x**3 * (1 - x)


def harvard(inverse_length=0.0, alpha=1.0, z0=Z0, d=D, attenuation=10.6):
    """Ra, u_h and R_in at Harvard Forest."""
    ra = gradient.resistance(23 - d, 29 - d, 0.6, inverse_length, alpha, 7.8, HOGSTROM)
    top_wind = mgm.canopy_top_wind(2.8, 29 - d, 23 - d, z0, inverse_length, HOGSTROM)
    integral = mgm.canopy_integral(attenuation, crown, 18.3 / 23)
    return ra, top_wind, mgm.in_canopy_resistance(integral, top_wind, 0.6)


def test_harvard_geometry():
    assert [mgm.displacement_height(23, 5), mgm.roughness_length(23, 5)] == approx([D, Z0])
    assert mgm.canopy_integral(10.6, crown, 18.3 / 23) == approx(1.028839, abs=5e-7)


@pytest.mark.parametrize(
    ("inverse_length", "expected"),
    [
        (0, [3.19484, 1.65478, 4.72916]),
        (-0.01, [2.35112, 1.72977, 4.94347]),
        (0.01, [5.14484, 1.50986, 4.31500]),
    ],
)
def test_harvard_resistances(inverse_length, expected):
    assert harvard(inverse_length, alpha=0.95) == approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("changed", "per_cent"),
    [
        (lambda f: {"z0": f * Z0}, [-2.0, 2.1]),
        (lambda f: {"d": f * D}, [-2.1, 5.5]),
        (lambda f: {"attenuation": f * 10.6}, [8.3, -8.3]),
        (
            lambda f: {
                "d": mgm.displacement_height(23, 5 * f),
                "z0": mgm.roughness_length(23, 5 * f),
            },
            [0.6, -0.6],
        ),
    ],
    ids=["z0", "d", "attenuation", "lai"],
)
def test_sensitivity_of_the_deposition_velocity(changed, per_cent):
    def velocity(**inputs):
        ra, _, r_in = harvard(**inputs)
        return 1 / (ra + r_in)

    changes = [100 * (velocity(**changed(f)) / velocity() - 1) for f in (0.9, 1.1)]
    assert changes == approx(per_cent, abs=0.05)


def test_published_drag_does_not_conserve_momentum():
    conserving = mgm.canopy_integral(10.6, crown, 0.8, conserve_momentum=True)
    assert conserving / mgm.canopy_integral(10.6, crown, 0.8) == approx(3.8, abs=0.05)


@pytest.mark.parametrize("lower", [0.4, 0.7, 0.85])
@pytest.mark.parametrize("attenuation", [0.5, 4, 20])
@pytest.mark.parametrize(
    ("shape", "tolerance"), [(partial(mgm.beta_leaf_density, p=1.5, q=1.3), 1e-5), (TABLE, 2e-3)]
)
def test_integral_against_the_dimensional_equations(shape, tolerance, attenuation, lower):
    h, lai, ustar, top_wind = 20, 4, 0.5, 1.5
    z = np.linspace(0, h, 100_001)
    u = mgm.in_canopy_wind(z / h, top_wind, attenuation)
    drag_coefficient = ustar**2 / (lai * (np.trapezoid(u, z) / h) ** 2)
    stress = cumulative_trapezoid(drag_coefficient * lai / h * shape(z / h) * u**2, z, initial=0)
    km = stress / np.gradient(u, z)
    km[:70_000] = km[70_000]
    first = round(lower * 100_000)
    expected = np.trapezoid(1 / (0.8 * km[first:]), z[first:])

    integral = mgm.canopy_integral(attenuation, shape, lower)
    assert mgm.in_canopy_resistance(integral, top_wind, ustar) == approx(expected, rel=tolerance)


@pytest.mark.parametrize("conserve", [False, True])
def test_integral_broadcasts_over_draws(conserve):
    def integral(attenuation, p):
        return mgm.canopy_integral(
            attenuation, partial(mgm.beta_leaf_density, p=p, q=2), 0.6, conserve
        )

    single = integral(3.0, 4.0)
    assert isinstance(single, float)
    attenuation, p = np.array([[1.0], [3.0]]), np.array([[2.0], [4.0]])
    for result in (integral(attenuation, 4.0), integral(3.0, p), integral(attenuation, p)):
        assert result.shape == (2, 1)
        assert result[1, 0] == approx(single)


def test_integral_at_its_limits():
    assert mgm.canopy_integral(0.0, crown, 0.8) == 0
    assert mgm.canopy_integral(3.0, crown, 1.0) == 0
    assert mgm.canopy_integral(3.0, lambda x: 1.0 * (x > 0.9), 0.8) == np.inf


def test_leaf_densities_integrate_to_one():
    assert mgm.beta_leaf_density(np.array([0, 0.5, 1]), 4, 2) == approx([0, 1.25, 0])
    assert quad(TABLE, 0, 1, points=[0.2, 0.5, 0.75, 0.9])[0] == approx(1)
    assert TABLE(np.array([0, 1])) == approx(0)
    assert mgm.tabulated_leaf_density(0.5, [0, 1.2], [7, 7]) == approx(1)
