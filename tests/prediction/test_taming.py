import numpy as np
import pytest
from scipy import stats

from fitflux.prediction.taming import Plausible, tame

QUANTILES = np.array([0.05, 0.5, 0.95])
RANGE = Plausible([0.5], [-100.0], [400.0])


def tamed(flux, scale):
    return tame(lambda p: np.array([flux - scale * stats.t.ppf(p, 4)]), RANGE, None, QUANTILES)[
        :, 0
    ]


def test_a_flux_well_inside_the_range_keeps_its_value_and_its_interval():
    assert tamed(100, 10) == pytest.approx(100 + 10 * stats.t.ppf(QUANTILES, 4), rel=0.01)


def test_a_wild_flux_comes_back_into_the_range():
    assert 0 < tamed(2500, 100)[1] < 400


def test_a_response_that_says_nothing_gives_the_range_itself():
    assert tamed(5000, 50_000) == pytest.approx([-75, 150, 375], abs=5)
