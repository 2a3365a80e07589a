import numpy as np
import pytest
from pytest import approx

from fitflux.physics import canopy, gradient, light
from fitflux.physics.stability import FUNCTION_SETS

pytestmark = pytest.mark.filterwarnings("error")

SUNLIT = light.sunlit_lai(10, np.cos(np.pi / 6))
RA = gradient.resistance(2, 15, 0.5, 0, 1, 5.2, FUNCTION_SETS["duyzer_weststrate"])


def stomata(rs_min=273, b_vpd=0.62, t_opt=10):
    """Water vapour's conductance on a summer day, by default with the Speulderbos constants."""
    raw = canopy.raw_stomatal_conductance(10, SUNLIT, 360, 60, rs_min, 25)
    return raw * canopy.vpd_factor(800, b_vpd) * canopy.temperature_factor(15, -5, t_opt, 35)


def ozone_paths(stomatal, lai=10, wet=False):
    stomatal = stomatal * canopy.diffusivity_factor("o3")
    r_in_canopy = canopy.in_canopy_resistance(lai, 0.5)
    cuticular = canopy.cuticular_conductance(lai, 2600, wet, 250)
    return canopy.Conductances(stomatal, cuticular, canopy.soil_conductance(r_in_canopy, 1000))


def test_speulderbos_ozone():
    assert 1 / canopy.raw_stomatal_conductance(10, SUNLIT, 360, 60, 273, 25) == approx(36.62195)
    assert canopy.temperature_factor(15, -5, 10, 35) == approx(0.919225)
    paths = ozone_paths(stomata())
    assert 1 / (paths.stomatal + paths.cuticular) == approx(86.24670)
    rb, rc = canopy.quasi_laminar_resistance(0.5, "o3"), 1 / sum(paths)
    assert [RA, rb, rc] == approx([10.07452, 11.84605, 84.11304])
    assert 100 / (RA + rb + rc) == approx(0.943097)


def test_two_sets_of_constants_at_once():
    draws = np.array([[273, 0.62, 10], [232, 0.0026, 9]]).T[..., None]
    assert 1 / sum(ozone_paths(stomata(*draws))) == approx(np.array([[84.11304], [46.78159]]))


def test_dry_and_wet_leaves_and_the_soil():
    paths = ozone_paths(0.0, wet=np.array([False, True]))
    assert 1 / paths.cuticular == approx([260, 25])
    assert 1 / paths.soil == approx(3400)


def test_bare_ground_leaves_only_the_soil():
    stomatal = canopy.raw_stomatal_conductance(0, 0, 360, 60, 273, 25)
    assert ozone_paths(stomatal, lai=0) == (0, 0, 0.001)


def test_stomata_close():
    assert not canopy.raw_stomatal_conductance(5, 1, 0, 0, 273, np.array([0, 25])).any()
    assert canopy.vpd_factor(3000, 0.62) == 0
    factor = canopy.temperature_factor(np.array([-20, -5, 35, 50, np.nan]), -5, 10, 35)
    assert factor == approx([0, 0, 0, 0, np.nan], nan_ok=True)


def test_temperature_factor_peaks_at_one_at_the_optimum():
    kelvin = np.arange(260, 320, 0.25)
    factor = canopy.temperature_factor(kelvin, 268, 283, 308)
    assert (kelvin[factor.argmax()], factor.max()) == (283, 1)


@pytest.mark.parametrize(
    ("gas", "slower_than_vapour", "rb_over_heat"),
    [
        ("h2o", 1, 0.90),
        ("so2", 2.00, 1.43),
        ("no2", 1.60, 1.23),
        ("no", 1.21, 1.02),
        ("nh3", 1.10, 0.96),
        ("hno3", 2.04, 1.45),
        ("co2", 1.58, 1.22),
    ],
)
def test_gas_table(gas, slower_than_vapour, rb_over_heat):
    assert 1 / canopy.diffusivity_factor(gas) == approx(slower_than_vapour, abs=0.005)
    assert canopy.quasi_laminar_resistance(0.5, gas) / 10 == approx(rb_over_heat, abs=0.005)


def test_penman_monteith_and_its_inverse():
    air = 400, 800, RA + canopy.quasi_laminar_resistance(0.5), 110, 66, 1220
    assert 1 / stomata() == approx(79.04764)
    assert canopy.penman_monteith(np.array([stomata(), 0]), *air) == approx([212.4827, 0])
    conductance = canopy.conductance_from_latent_heat(np.array([212.4827, 0, 600]), *air)
    assert conductance == approx([1 / 79.04764, 0, np.nan], nan_ok=True)
