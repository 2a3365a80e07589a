"""Single precision is taken where it changes nothing, and refused where it would."""

import numpy as np
import pytest
from toy_models import LINE, line_data, study

import fitflux
from fitflux.inference.calibration import calibrate
from fitflux.inference.sampling.precision import LARGEST_ERROR, fastest


def both(problem):
    posterior = calibrate(
        problem.fit_data(), problem.study.errors, 1, problem.space.start
    ).posterior
    points = posterior.scatter(posterior.centre, 32, np.random.default_rng(0), spread=2.0)
    return posterior, fastest(posterior, points)


@pytest.mark.parametrize("kind", ["gradient", "flux_variance", "big_leaf", "mgm"])
def test_each_family_stays_in_single_precision_and_agrees_at_points_that_were_not_checked(kind):
    tower = fitflux.simulate_tower(kind, days=30, seed=1)
    exact, fast = both(fitflux.prepare(tower.study, tower.table))
    points = exact.scatter(exact.centre, 200, np.random.default_rng(1))
    likelihood = fast.likelihood
    values = likelihood.values(exact.space.to_natural(points))
    assert likelihood.model.expected(values, likelihood.prepared)[0].dtype == np.float32
    assert exact.likelihood.observed[0].dtype == np.float64
    np.testing.assert_allclose(fast.in_box(points), exact.in_box(points), 1e-4, LARGEST_ERROR)


def test_data_with_next_to_no_noise_keep_double_precision():
    exact, fast = both(fitflux.prepare(study(LINE), line_data(3, rows=1000, sd=1e-4)))
    assert fast is exact


def test_a_model_that_refuses_singles_keeps_double_precision(monkeypatch):
    problem = fitflux.prepare(study(LINE), line_data(3, rows=1000, sd=25))
    exact, fast = both(problem)
    assert fast is not exact
    expected = type(problem.model).expected

    def of_doubles(model, values, prepared):
        if any(np.result_type(value) == np.float32 for value in values.values()):
            raise ValueError("Buffer dtype mismatch")
        return expected(model, values, prepared)

    monkeypatch.setattr(type(problem.model), "expected", of_doubles)
    exact, fast = both(problem)
    assert fast is exact
