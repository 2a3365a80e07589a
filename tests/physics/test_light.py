import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from fitflux.physics import light

pytestmark = pytest.mark.filterwarnings("error")


def test_par_from_ppfd():
    assert light.par_from_ppfd(np.array([914, -2])) == approx([200, 0])


def test_weiss_and_norman():
    par = light.par_from_shortwave(600, 0.8)
    assert light.split_par(par, 0.8) == approx((101.07, 171.95), abs=0.005)


def test_net_radiation_gives_roughly_the_same_light():
    shortwave = light.shortwave_from_net_radiation(np.array([450, -10]))
    assert light.par_from_shortwave(shortwave, np.array([0.8, -0.2])) == approx([273, 0], rel=0.1)


def test_overcast_light_is_diffuse_and_clear_light_is_not():
    par = np.array([30, 430])
    beam, _ = light.split_par(par, 0.8)
    assert beam / par == approx([0.01, 0.84], abs=0.005)


def test_sunlit_leaves_are_those_that_the_beam_reaches():
    assert light.sunlit_lai(10, np.cos(np.pi / 6)) == approx(1.726666)
    assert light.sunlit_lai(3, 0.4) == approx(quad(lambda above: np.exp(-above / 0.8), 0, 3)[0])
    assert light.sunlit_lai(np.array([0, 5, 5]), np.array([0.5, 0, -0.5])) == approx(0)


def test_leaf_light_by_hand():
    assert light.leaf_light_duyzer(300, 60) == (360, 60)
    norman = light.leaf_light_norman(300, 60, 0.5, 4)
    assert norman == approx((324.95, 24.95), abs=0.01)
    assert light.leaf_light_zhang(300, 60, 0.5, 4, 700) == approx((117.97, 22.10), abs=0.01)
    assert light.leaf_light_zhang(300, 60, 0.5, 4, 200) == norman


def test_light_is_finite_and_never_negative():
    shortwave, mu, lai = np.meshgrid(
        [-3, 0, 5, 1200], [-0.5, 0, 1e-9, 0.01, 0.05, 1], [0, 3, 14], sparse=True
    )
    for par in (light.par_from_shortwave(shortwave, mu), light.par_from_ppfd(2 * shortwave)):
        beam, diffuse = light.split_par(par, mu)
        leaves = light.leaf_light_zhang(beam, diffuse, mu, lai, shortwave)
        for values in (par, beam, diffuse, *leaves):
            assert np.all(np.isfinite(values) & (values >= 0))


@pytest.mark.parametrize("pair", [(np.nan, 0.5), (100, np.nan)])
def test_gaps_are_passed_on(pair):
    results = light.par_from_shortwave(*pair), light.sunlit_lai(*pair), *light.split_par(*pair)
    assert np.isnan(results).all()
