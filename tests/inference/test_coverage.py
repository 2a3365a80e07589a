"""A small seeded form of the coverage benchmark, with controls that must fail.

Counting the intervals that hold has little power on so few towers. The size of each error in
posterior sd says more: for a right posterior its mean is √(2/π), with an sd of √(1 − 2/π).
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "studies/benchmarks/intervals.py"))
TEXTBOOK = {"distribution": "gaussian", "grow": False, "persist": False, "driver_noise": False}
FALSE_ALARM = 0.005


def towers(kind, days, count, errors=None):
    cases = [(kind, days, number) for number in range(count)]
    return BENCHMARK["scored"]([r for case in cases for r in BENCHMARK["one_tower"](case, errors)])


def too_narrow(z):
    limit = np.sqrt(2 / np.pi) + stats.norm.isf(FALSE_ALARM) * np.sqrt((1 - 2 / np.pi) / len(z))
    return z.abs().mean() > limit


# The modified gradient method has the shortest record that the report does not warn of.
@pytest.mark.parametrize(
    ("kind", "days", "count"),
    [("gradient", 21, 24), ("flux_variance", 21, 18), ("big_leaf", 21, 6), ("mgm", 50, 5)],
)
def test_intervals_hold_the_truth_and_not_by_width_alone(kind, days, count):
    table = towers(kind, days, count)
    z = table["error"] / table["sd"]
    assert (table["covered"] > 0).sum() >= stats.binom.ppf(FALSE_ALARM, len(table), 0.9)
    assert not too_narrow(z)
    # Intervals half as wide would be caught, and so would intervals twice too wide.
    assert too_narrow(2 * z)
    assert z.abs().mean() > np.sqrt(2 / np.pi) / 2


def test_the_textbook_settings_fail_the_same_check():
    table = towers("gradient", 21, 6, TEXTBOOK)
    assert too_narrow(table["error"] / table["sd"])
