"""The two libraries, used as their own documentation would have a user use them."""

import pickle

import emcee
import lmfit
import numpy as np
import pandas as pd
import pytest
from made_towers import KINDS, simulated
from pytest import approx

import fitflux

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def problem_of(kind, noise="persistent", **sections):
    tower = simulated(kind, noise, 4)
    return tower, fitflux.prepare(tower.study.updated(**sections), tower.table)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prefix", ["", "site_"])
def test_make_params_fit_eval_and_report(kind, prefix):
    _, problem = problem_of(kind)
    model = problem.lmfit_model(prefix=prefix)
    params = model.make_params()
    assert isinstance(model, lmfit.Model)
    assert [n for n, p in params.items() if p.vary] == [prefix + n for n in problem.space.names]
    result = model.fit(problem.observed, params)
    assert result.success
    assert result.chisqr < np.sum((problem.observed - model.eval(params)) ** 2)
    assert result.best_fit == approx(model.eval(result.params))
    assert prefix + problem.space.names[0] in result.fit_report()


@pytest.mark.parametrize("kind", KINDS)
def test_other_rows_as_a_dict_a_frame_or_a_tower_table(kind):
    tower, problem = problem_of(kind, "none")
    model, count = problem.lmfit_model(), problem.used.sum()
    params = model.make_params(**tower.truth)
    wanted = problem.observed.reshape(-1, count)[:, :9].ravel()
    frame = pd.DataFrame(problem.rows)[:9]
    for rows in (frame.to_dict("list"), frame, tower.table[problem.used][:9]):
        assert model.eval(params, rows=rows) == approx(wanted)
    assert model.fit(wanted, params, rows=frame).chisqr == approx(0, abs=1e-12)
    with pytest.raises(fitflux.InputError, match="USTAR"):
        model.eval(params, rows=frame.drop(columns="USTAR"))


@pytest.mark.parametrize("prefix", ["", "a_"])
def test_a_tie_from_the_study_or_from_the_user(prefix):
    _, tied = problem_of(
        "gradient", parameters={"beta": {"expr": "6e1*alpha - 1.e1", "min": -10, "max": 300}}
    )
    first = tied.lmfit_model(prefix=prefix).fit(tied.observed).params
    assert first[prefix + "beta"].value == approx(60 * first[prefix + "alpha"].value - 10)
    _, free = problem_of("gradient")
    model = free.lmfit_model()
    params = model.make_params()
    params["beta"].set(expr="60*alpha - 10", max=np.inf)
    second = model.fit(free.observed, params).params
    assert second["alpha"].value == approx(first[prefix + "alpha"].value, rel=1e-4)


@pytest.mark.parametrize("policy", [{}, {"nan_policy": "omit"}])
def test_weights_and_gaps_leave_rows_out(policy):
    tower, problem = problem_of("gradient", "none")
    data, weights = problem.observed, np.ones(problem.used.sum())
    data[:10], weights[:10] = 50.0, 0.0
    data[10:13] = np.nan
    result = problem.lmfit_model().fit(pd.Series(data), weights=weights, **policy)
    assert result.ndata == len(data) - 3
    assert result.best_values == approx(tower.truth, rel=1e-5)


def test_a_search_steps_back_from_temperatures_out_of_order():
    tower, problem = problem_of("big_leaf", "none")
    model = problem.lmfit_model()
    assert np.isnan(model.eval(model.make_params(t_opt=38))).all()
    # Hotter than any that the model allows, so the search presses against t_high.
    data = model.eval(model.make_params(**tower.truth | {"t_opt": 39, "t_high": 50}))
    result = model.fit(data, model.make_params(t_opt=34.9), method="nelder", max_nfev=300)
    assert result.params["t_opt"].value < 35


@pytest.mark.parametrize("kind", KINDS)
def test_the_posterior_in_a_sampler_of_ones_own(kind):
    tower, problem = problem_of(kind)
    posterior = problem.posterior()
    start, chains = posterior.start(16, seed=1), []
    for function, vectorize in ((posterior, False), (pickle.loads(pickle.dumps(posterior)), True)):
        sampler = emcee.EnsembleSampler(16, posterior.ndim, function, vectorize=vectorize)
        sampler.random_state = np.random.RandomState(1).get_state()
        sampler.run_mcmc(start, 20)
        assert np.isfinite(sampler.get_log_prob()).all()
        assert sampler.acceptance_fraction.mean() > 0.1
        chains.append(sampler.get_chain())
    assert chains[0] == approx(chains[1])
    assert posterior(problem.space.upper + 1) == -np.inf
    truth = [tower.truth[name] for name in posterior.names]
    assert posterior(truth) > posterior(problem.space.to_natural(problem.space.start))
