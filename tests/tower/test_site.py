import numpy as np
import pytest
from pytest import approx

from fitflux import InputError
from fitflux.tower.scalars import scalar_named
from fitflux.tower.site import Site


@pytest.mark.parametrize(
    ("facts", "d", "z0"),
    [
        ({}, 23 * 2 / 3, 2.3),
        ({"lai": "LAI"}, 23 * 2 / 3, 2.3),
        ({"lai": 5}, 18.16689, 1.505698),
        ({"lai": [[100, 1], [200, 5]]}, 18.16689, 1.505698),
        ({"lai": 5, "displacement": 0, "roughness": 0.1}, 0, 0.1),
    ],
)
def test_displacement_and_roughness(facts, d, z0):
    site = Site(canopy_height=23, **facts)
    assert (site.d, site.z0) == approx((d, z0))


def test_leaf_area_through_the_year():
    points = Site(lai=[[100, 1], [200, 5]])
    assert points.lai_on(np.array([100, 150, 200, 333])) == approx([1, 3, 5, 3])
    months = Site(lai=[0, 0, 0, 1, 2, 4, 6, 4, 2, 1, 0, 0])
    assert months.lai_on(np.array([1, 197, 365])) == approx([0, 6, 0], abs=0.1)
    assert months.scaled("lai", 1.1)[0].peak_lai == approx(6.6)


@pytest.mark.parametrize("lai", [-1, 21, [], [1, 2], [[200, 1], [100, 2]], [[0, 1], [400, 2]]])
def test_impossible_leaf_area(lai):
    with pytest.raises(ValueError, match="lai"):
        Site(lai=lai)


def test_a_fact_is_asked_for_only_by_what_uses_it():
    assert Site(measurement_height=3, displacement=0).flux_height_above_d("x") == 3
    with pytest.raises(InputError, match=r"canopy_height is missing.*displacement"):
        Site(measurement_height=3).flux_height_above_d("x")


@pytest.mark.parametrize(("slip", "meant"), [("ozone", "o3"), ("H20", "h2o"), ("haet", "heat")])
def test_a_slip_is_not_taken_for_a_new_gas(slip, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        scalar_named(slip)


def test_another_gas_goes_by_its_columns():
    gas = scalar_named(" HONO")
    assert (gas.concentration, gas.flux, gas.sigma) == ("HONO", "FHONO", "HONO_SIGMA")
