"""Expected values are from the standard atmosphere and the tables of FAO-56."""

import pytest
from pytest import approx

from fitflux.physics import air


def test_standard_atmosphere():
    assert air.density(288.15, 101_325) == approx(1.2250, abs=1e-4)
    assert 1000 / air.molar_density(273.15, 101_325) == approx(22.414, abs=1e-3)
    assert air.pressure_from_elevation(0) == 101_325
    assert air.pressure_from_elevation(2000) == approx(79_495, abs=2)


def test_saturated_air_is_lighter_and_holds_more_heat():
    assert air.density(303.15, 101_325, 4243) == approx(1.146, abs=1e-3)
    assert air.heat_capacity(101_325) == approx(1005, abs=1)
    assert air.heat_capacity(101_325, 4243) == approx(1027, abs=1)


@pytest.mark.parametrize(
    ("celsius", "pressure", "slope"), [(1, 657, 47), (15, 1705, 110), (30, 4243, 243)]
)
def test_saturation(celsius, pressure, slope):
    assert air.saturation_vapour_pressure(celsius + 273.15) == approx(pressure, abs=0.5)
    assert air.saturation_slope(celsius + 273.15) == approx(slope, abs=0.5)


def test_latent_heat_and_psychrometric_constant():
    assert air.latent_heat(293.15) == approx(2.454e6, abs=500)
    assert air.psychrometric_constant(293.15, 81_800, 1200) == approx(54, abs=0.5)


def test_potential_temperature_gains_a_degree_in_a_hundred_metres():
    assert air.potential_temperature(290, 100) == approx(290.98)


def test_humidity_conversions():
    assert air.vpd_from_relative_humidity(0.25, 293.15) == approx(0.75 * 2338, abs=0.5)
    assert air.relative_humidity_from_vpd(0.75 * 2338, 293.15) == approx(0.25, abs=1e-3)
