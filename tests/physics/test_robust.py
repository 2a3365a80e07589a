import numpy as np
import pytest
from pytest import approx

from fitflux.physics.robust import robust_mean, trimmed_mean

pytestmark = pytest.mark.filterwarnings("error")


def test_copper_in_flour():
    """The Analytical Methods Committee's example, in µg g⁻¹."""
    copper = [2.2, 2.2, 2.4, 2.4, 2.5, 2.7, 2.8, 2.9, 3.03, 3.03, 3.1, 3.37]
    copper += [3.4, 3.4, 3.4, 3.5, 3.6, 3.7, 3.7, 3.7, 3.7, 3.77, 5.28, 28.95]
    assert robust_mean(copper) == approx((3.205, 0.674), abs=1e-3)


@pytest.mark.parametrize("c", [1, 1.5, 2])
def test_normal_values_keep_their_mean_and_deviation(c):
    values = np.random.default_rng(0).normal(5, 2, 50_000)
    assert robust_mean(values, c) == approx((5, 2), abs=0.03)


def test_few_or_equal_values():
    assert np.isnan([*robust_mean([]), trimmed_mean([np.nan])]).all()
    assert robust_mean([4, np.nan]) == approx((4, np.nan), nan_ok=True)
    assert robust_mean([2, 2, 2]) == (2, 0)
    assert robust_mean([2] * 9 + [50])[0] == approx(2)


def test_trimmed_mean_drops_a_tenth_at_each_end():
    assert trimmed_mean([900, 1, 2, 3, 4, 5, 6, 7, 8, -50, np.nan]) == 4.5
    assert trimmed_mean([1, 3]) == 2
