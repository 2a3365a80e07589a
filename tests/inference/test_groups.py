"""Constants by group: the groups, the prior, and the pooled posterior against closed forms."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
from toy_models import LINE, study, table

import fitflux
from fitflux.inference.groups.grouping import Grouping
from fitflux.inference.prior import BoxPrior
from fitflux.study.run import fit_constants
from fitflux.tower.rows import MIDDLE

PLAIN_ERRORS = {"distribution": "gaussian", "grow": False, "persist": False}


def names(by, is_offset=False, **columns):
    spec = fitflux.Study(model={"kind": LINE}, parameters={"a": {"by": by}}).parameters["a"]
    grouping = Grouping.of(spec.by, is_offset)
    numbers = grouping.numbers(columns).tolist()
    return [grouping.name("a", n) if n >= 0 else None for n in numbers]


def test_rows_fall_in_the_groups_that_the_manual_names():
    times = {MIDDLE: np.array(["2021-06-30T23:45", "2021-07-01T00:15", "2022-07-09"], "M8[s]")}
    assert names([date(2021, 7, 1)], **times) == ["a_before_2021_07_01", *["a_from_2021_07_01"] * 2]
    assert names("month", **times) == ["a_jun", "a_jul", "a_jul"]
    assert names("month", True, **times) == ["a_2021_06", "a_2021_07", "a_2022_07"]
    assert names("season", **times) == ["a_apr_jun", "a_jul_sep", "a_jul_sep"]
    wind = np.array([0, 44.9, 45, 359, 360, np.nan, 999])
    north, rest = "a_wind_315_45", "a_wind_45_315"
    assert names({"wind": [315, 45]}, WD=wind) == [north, north, rest, north, north, None, None]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"by": "week"}, 'should be "month", "season", dates'),
        ({"by": []}, "should be"),
        ({"by": [20210701]}, "should be"),
        ({"by": date(2021, 7, 1)}, r"dates as \[2021-07-01\]"),
        ({"by": ["2021-07-01", date(2021, 7, 1)]}, "given twice"),
        ({"by": ["2021-07-01T00:00:00+01:00"]}, "leave the zone out"),
        ({"by": {"wind": [0, 360]}}, "two different borders"),
        ({"by": {"wind": [0, 400]}}, "from 0 to 360"),
        ({"by": "month", "vary": False}, "cannot go with vary = false"),
        ({"by": "month", "expr": "slope"}, "cannot go with expr"),
        ({"by": {"wind": [0, 180]}}, "have no WD"),
    ],
)
def test_a_bad_by_is_refused_with_its_cause(keys, words):
    with pytest.raises(fitflux.InputError, match=rf"\[parameters\] level.*{words}"):
        fitflux.prepare(study(LINE, parameters={"level": keys}), table(np.ones(99), np.ones(99)))


def test_the_prior_draws_from_a_correlated_normal():
    covariance = 0.03**2 * np.array([[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 2]])
    root, mean = np.linalg.cholesky(np.linalg.inv(covariance)).T, np.array([0.3, 0.5, 0.6])
    points = BoxPrior(root, root @ mean).quantiles(np.random.default_rng(0).random((20000, 3)))
    np.testing.assert_allclose(points.mean(axis=0), mean, atol=1e-3)
    np.testing.assert_allclose(np.cov(points.T), covariance, atol=4e-5)


def stepped(levels, days, sd=10.0):
    """A line whose level changes after each number of days, and the dates of the changes."""
    rng, level = np.random.default_rng(3), np.repeat(levels, (48 * np.array(days)).astype(int))
    x = rng.uniform(0, 100, len(level))
    borders = pd.Timestamp("2021-06-01") + pd.to_timedelta(np.cumsum(days)[:-1], "D")
    return table(x, x + level + sd * rng.standard_normal(len(x))), list(borders)


def test_a_thin_group_borrows_as_the_normal_hierarchy_says():
    days = [4, 4, 4, 4, 4, 0.125]
    data, borders = stepped([-3, 2, 0, 3, -2, 8], days)
    held = {"slope": {"vary": False}, "level": {"by": borders}}
    problem = fitflux.prepare(study(LINE, parameters=held, errors=PLAIN_ERRORS), data)
    calibration, samples = fit_constants(problem)
    draws = problem.space.to_natural(samples.draws).reshape(-1, 6)

    parts = np.split((data["H"] - data["NETRAD"]).to_numpy(), 192 * np.arange(1, 6))
    means, variances = np.array([[part.mean(), 100 / len(part)] for part in parts]).T
    between = calibration.spreads["level"].value ** 2
    weights, shrink = 1 / (variances + between), variances / (variances + between)
    expected = means + shrink * (np.average(means, weights=weights) - means)
    sd = np.sqrt((1 - shrink) * variances + shrink**2 / weights.sum())
    assert 2 < between**0.5 < 4.5
    assert shrink[-1] > 0.4
    np.testing.assert_allclose((draws.mean(axis=0) - expected) / sd, 0, atol=0.15)
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.1)


def test_a_tie_follows_its_constant_and_lmfit_fits_the_groups():
    data, borders = stepped([0, 0], [2, 2], sd=0.01)
    slope = np.repeat([1.0, 2.0], 96)
    data["H"] += (slope - 1) * data["NETRAD"] + 5 * slope
    keys = {"slope": {"by": borders}, "level": {"expr": "5 * slope"}}
    problem = fitflux.prepare(study(LINE, parameters=keys), data)
    best = problem.lmfit_model().fit(problem.observed).params.valuesdict()
    groups = [best["slope_before_2021_06_03"], best["slope_from_2021_06_03"], best["slope"]]
    np.testing.assert_allclose(groups, [1, 2, 1.5], atol=1e-3)
    np.testing.assert_allclose(problem.posterior().optimum, [1, 2], atol=1e-3)


def test_a_period_with_no_rows_is_named():
    data, _ = stepped([0], [3])
    problem = fitflux.prepare(study(LINE, parameters={"level": {"by": ["2012-06-02"]}}), data)
    assert problem.space.names == ["slope", "level_from_2012_06_02"]
    assert any("period before 2012-06-02" in warning for warning in problem.warnings)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("gradient", "displacement"),
        ("flux_variance", "a2"),
        ("mgm", "attenuation"),
        ("big_leaf", "rs_min"),
        ("wind", "roughness"),
    ],
)
def test_every_family_gives_each_row_its_own_groups_constants(kind, name):
    tower = fitflux.simulate_tower(kind, days=6)
    plain = fitflux.prepare(tower.study, tower.table)
    by = tower.study.updated(parameters={name: {"by": {"wind": [90, 270]}}})
    problem = fitflux.prepare(by, tower.table)
    rows, model = problem.rows, pickle.loads(pickle.dumps(problem.model))
    south, low = (rows["WD"] >= 90) & (rows["WD"] < 270), {name: 0.8 * tower.truth[name]}
    assert 0 < south.sum() < len(south)
    values = tower.truth | {f"{name}_wind_90_270": low[name]}

    def outputs(model, values):
        expected = model.expected(values, model.prepare(rows, {}))
        return expected[0], model.signals(values, expected)[0], model.flux(values, rows, observed)

    observed = plain.model.observed(rows)
    each = [outputs(plain.model, tower.truth | change) for change in (low, {})]
    assert not np.allclose(each[0][0], each[1][0])
    np.testing.assert_allclose(outputs(model, values), np.where(south, *each), rtol=1e-6)
