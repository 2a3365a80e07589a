"""The two libraries, used as their own documentation would have a user use them."""

import json
import pickle
import subprocess
import sys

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
    if kind == "canopy":
        wind = [[z, np.exp(3 * (z / 20 - 1)) + 0.005 * (-1) ** z] for z in range(2, 21)]
        model = {"kind": kind, "wind_profile": wind}
        return None, fitflux.prepare(fitflux.Study(site={"canopy_height": 20}, model=model))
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


EVERY_KIND = (*KINDS, "wind", "canopy")


def gappy(problem):
    data = problem.observed
    data[3:8] = np.nan
    return data, np.isfinite(data)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_guess_fit_with_gaps_plot_and_pickle(kind):
    from matplotlib import pyplot

    _, problem = problem_of(kind)
    model, (data, present) = problem.lmfit_model(), gappy(problem)
    guessed = model.guess(data)
    errors = [np.nanmean(np.abs(data - model.eval(p))) for p in (guessed, model.make_params())]
    assert errors[0] < errors[1]

    result = model.fit(data, guessed, rows=problem.rows)
    total = np.sum((data[present] - data[present].mean()) ** 2)
    assert result.rsquared == approx(1 - result.chisqr / total)
    pyplot.switch_backend("agg")
    figure = result.plot()
    drawn = {line.get_label(): line.get_ydata() for axes in figure.axes for line in axes.lines}
    pyplot.close(figure)
    assert drawn["best fit"] == approx(result.best_fit, nan_ok=True)
    assert pickle.loads(pickle.dumps(result)).eval() == approx(result.best_fit, nan_ok=True)
    band = result.eval_uncertainty()
    assert band.shape == data.shape
    assert not result.errorbars or np.median(band[present]) > 0


def test_the_band_of_a_constant_that_only_adds_is_its_standard_error():
    _, problem = problem_of(
        "gradient", parameters={"alpha": {"vary": False}, "beta": {"vary": False}}
    )
    result = problem.lmfit_model().fit(problem.observed)
    sd = result.residual.std(ddof=1) / np.sqrt(result.ndata)
    assert result.eval_uncertainty() == approx(sd, rel=0.02)


def test_guess_keeps_what_it_is_given_and_fit_checks_the_length():
    _, problem = problem_of("gradient")
    model = problem.lmfit_model(prefix="a_")
    assert model.guess(problem.observed, problem.rows, beta=3.0)["a_beta"].value == 3.0
    with pytest.raises(fitflux.InputError, match="data has 5 values"):
        model.fit(problem.observed[:5])


def shifted_by_temperature(rows, slope=0.0):
    return slope * rows["TA"]


@pytest.mark.parametrize("order", ["ours first", "ours last", "a function of the rows"])
def test_a_composite_model_with_gaps(order):
    tower, problem = problem_of("gradient", "none")
    ours, line = problem.lmfit_model(), lmfit.models.LinearModel()
    data, _ = gappy(problem)
    x = problem.rows["TA"]
    model, keywords = {
        "ours first": (ours + line, {"x": x}),
        "ours last": (line + ours, {"x": x, "rows": problem.rows}),
        "a function of the rows": (ours + lmfit.Model(shifted_by_temperature), {}),
    }[order]
    params = model.make_params(slope=0.0)
    if "intercept" in params:
        params["intercept"].set(0.0, vary=False)
    result = model.fit(data + 0.01 * x, params, nan_policy="omit", **keywords)
    assert result.params["slope"].value == approx(0.01, rel=1e-4)
    assert result.params["alpha"].value == approx(tower.truth["alpha"], rel=1e-4)
    assert result.rsquared == approx(1)
    if order != "ours last":  # lmfit's own composites cannot be pickled
        assert pickle.loads(pickle.dumps(result)).eval() == approx(result.best_fit)


def test_a_saved_fit_opens_in_another_process(tmp_path):
    wanted = {}
    for kind in (*EVERY_KIND, "sum"):
        _, problem = problem_of("gradient" if kind == "sum" else kind)
        model, (data, _), keywords = problem.lmfit_model(), gappy(problem), {}
        if kind == "sum":
            model, keywords = model + lmfit.models.LinearModel(), {"x": problem.rows["TA"]}
        result = model.fit(data, rows=problem.rows, max_nfev=60, **keywords)
        lmfit.model.save_modelresult(result, tmp_path / f"{kind}.sav")
        wanted[kind] = np.nansum(result.best_fit)
    script = (
        "import json, pathlib, lmfit, numpy\n"
        "fits = {p.stem: lmfit.model.load_modelresult(p) for p in pathlib.Path().glob('*.sav')}\n"
        "fits['mgm'].plot(); fits['gradient'].eval_uncertainty()\n"
        "print(json.dumps({kind: numpy.nansum(fit.eval()) for kind, fit in fits.items()}))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout) == approx(wanted)
