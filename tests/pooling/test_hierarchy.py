"""The population model, against Student's distribution and a known population."""

import numpy as np
from pytest import approx
from scipy import stats

from fitflux.pooling.hierarchy import Sites, fit_population, from_the_others


def sites_of(estimates, sd, known=None):
    known = np.ones(estimates.shape, bool) if known is None else known
    variances = np.where(known, sd**2, 1e12)[..., None] * np.eye(estimates.shape[1])
    return Sites(estimates, variances, known, np.full(estimates.shape[1], 100.0))


def students_range(values):
    """Exact for sites without error, under p(τ) ∝ τ^−½."""
    count, freedom = len(values), len(values) - 1.5
    scale = np.sqrt(values.var() * count / freedom * (1 + 1 / count))
    return stats.t(freedom, values.mean(), scale).ppf([0.05, 0.5, 0.95])


def test_the_range_at_a_new_site_is_students():
    values = np.array([1.0, 1.4, 0.7, 1.1, 1.9, 1.2])
    sites = sites_of(values[:, None], 1e-3)
    found = fit_population(sites, seed=1)
    assert found.converged
    assert np.quantile(found.new_site, [0.05, 0.5, 0.95]) == approx(
        students_range(values), abs=0.08
    )
    assert from_the_others(sites, 0)[4] == approx(students_range(np.delete(values, 4)), abs=0.005)


def test_the_sites_own_errors_are_not_taken_for_spread_and_the_correlation_is_kept():
    rng = np.random.default_rng(0)
    true = rng.multivariate_normal([3, -1], [[1, -1.6], [-1.6, 4]], 150)
    seen = true + rng.normal(0, 0.7, true.shape)
    found, by_moments = fit_population(sites_of(seen, 0.7), seed=1), np.sqrt(seen.var(0) - 0.7**2)
    assert np.median(found.mean, axis=(0, 1)) == approx(true.mean(axis=0), abs=0.15)
    assert np.median(found.spread, axis=(0, 1)) == approx(by_moments, rel=0.04)
    assert np.corrcoef(found.new_site.reshape(-1, 2).T)[0, 1] == approx(-0.8, abs=0.12)


def test_a_site_without_an_estimate_adds_nothing():
    values = np.array([[1.0], [1.4], [0.7], [1.1], [50.0]])
    sites = sites_of(values, 1e-3, known=values < 10)
    assert from_the_others(sites, 0)[4] == approx(students_range(values[:4, 0]), abs=0.01)
