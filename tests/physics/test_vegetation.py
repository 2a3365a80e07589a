"""The leaves' season, the bucket, and ammonia's balance."""

import numpy as np
import pytest
from pytest import approx

from fitflux.physics import ammonia, vegetation


@pytest.mark.parametrize(("out", "fall"), [(120, 290), (300, 110), (-65.25, 110)])
def test_the_season_is_half_way_on_its_two_days_in_either_hemisphere(out, fall):
    days = np.array([out - 10, out, out + 10, out + 85, fall - 20, fall, fall + 20, fall + 95])
    green = vegetation.leaf_season(days % 365.25, out, fall, 20, 40)
    assert green == approx([0.1, 0.5, 0.9, 1, 0.9, 0.5, 0.1, 0], abs=2e-3)


def test_a_bucket_drains_exponentially_and_overflows():
    rain, demand = np.zeros(12), np.full(12, 5.0)
    rain[10] = 70
    fullness = vegetation.bucket_fullness(rain, demand, np.array([50.0, 200.0]))
    assert fullness[10] == approx([np.exp(-1), np.exp(-0.25)])
    assert fullness[11] == approx([1, 1])


def test_a_bucket_settles_where_evaporation_equals_rain():
    assert vegetation.bucket_fullness(np.ones(3000), np.full(3000, 4.0), 300.0)[-1] == approx(
        0.25, rel=0.01
    )


def test_water_stress():
    assert vegetation.water_stress(np.array([5, 10, 15, 30, 40]), 10, 30) == approx(
        [0, 0, 0.25, 1, 1]
    )


def test_priestley_taylor_at_20_degrees():
    assert vegetation.priestley_taylor(400, 145, 67) == approx(344.7, abs=0.1)


def test_the_compensation_point():
    assert ammonia.compensation_point(1000, 293.15) == approx(3.67, abs=0.005)


def test_the_canopy_concentration_gives_the_flux_of_the_mean_compensation_point():
    # The mean is (0.01 · 6 + 0.002 · 30)/0.016 = 7.5, and the resistances add up to 102.5.
    among_leaves = ammonia.canopy_concentration(2.0, 40, [0.01, 0.004, 0.002], [6, 0, 30])
    assert (among_leaves - 2) / 40 == approx(5.5 / 102.5)
