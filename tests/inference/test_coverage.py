"""A small seeded form of the coverage benchmark, with a control that must fail."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "studies/benchmarks/intervals.py"))
TEXTBOOK = {"distribution": "gaussian", "grow": False, "persist": False, "driver_noise": False}


def covered(kind, towers, errors=None):
    """How many intervals held the truth, and the fewest that would be credible at 90 %."""
    records = [r for n in range(towers) for r in BENCHMARK["one_tower"]((kind, 21, n), errors)]
    table = BENCHMARK["scored"](records)
    return (table["covered"] > 0).sum(), stats.binom.ppf(0.001, len(table), 0.9), table


@pytest.mark.parametrize(
    ("kind", "towers"), [("gradient", 18), ("flux_variance", 18), ("big_leaf", 6), ("mgm", 3)]
)
def test_intervals_hold_the_truth_and_not_by_width_alone(kind, towers):
    held, fewest, table = covered(kind, towers)
    assert held >= fewest
    # A normal error has a median size of 0.67 sd. Intervals three times too wide would give 0.22.
    assert (table["error"] / table["sd"]).abs().median() > 0.25


def test_the_textbook_settings_fail_the_same_check():
    held, fewest, _ = covered("gradient", 9, TEXTBOOK)
    assert held < fewest
