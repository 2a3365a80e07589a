"""``to_arviz(full=True)``. CI runs this under ArviZ 0.23 (Python 3.11) and 1.x (3.13)."""

from pathlib import Path

import numpy as np
import pytest
from made_towers import QUICK, fitted, simulated
from pytest import approx
from scipy import stats

import fitflux
from fitflux.inference import arviz_bridge
from fitflux.study import arviz_groups

STORED = Path(__file__).parents[1] / "fixtures/result-format-1"


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(arviz_groups, "_MOST_DRAWS", 120)


@pytest.mark.parametrize("folder", sorted(p.name for p in STORED.iterdir() if p.is_dir()))
def test_a_stored_result_of_each_family(folder):
    result = fitflux.load(STORED / folder)
    full = result.to_arviz(full=True)
    assert np.isfinite(full.log_likelihood["blocks"]).all()
    assert full.log_likelihood["blocks"][..., 0].size == 120
    # Over its own posterior, a log-likelihood has a variance of at most ½ for each constant.
    assert full.log_likelihood["blocks"].sum("block").var() < 0.51 * len(result.draws)
    for name, p in result.summary["parameters"].items():
        assert p["min"] <= full.prior[name].min() < full.prior[name].max() <= p["max"]
        assert np.isin(full.posterior[name], result.draws[name]).all()
    for name, observed in full.observed_data.data_vars.items():
        low, high = np.quantile(full.posterior_predictive[name], [0.05, 0.95], axis=(0, 1))
        assert ((low < observed) & (observed < high)).mean() == approx(0.9, abs=0.11)


def test_the_blocks_add_up_to_students_density_and_the_prior_is_the_studys():
    result = fitted("gradient")
    full, (errors,) = result.to_arviz(full=True), result.summary["errors"]["responses"]
    rows = result.predictions.query("used")
    total = stats.t.logpdf(rows["observed_1"], errors["nu"], rows["expected_1"], rows["scale_1"])
    # A posterior of three constants lies about 3/2 below its peak.
    assert total.sum() - full.log_likelihood["blocks"].sum("block").mean() == approx(1.5, abs=1)
    days = np.diff(full.log_likelihood["block"]) / np.timedelta64(1, "D")
    assert days == approx(result.summary["errors"]["block_days"], rel=1e-4)
    offset = result.summary["parameters"]["offset"]
    flat = stats.uniform(offset["min"], offset["max"] - offset["min"])
    assert stats.kstest(full.prior["offset"][0], flat.cdf).pvalue > 1e-3


def test_it_is_thinned_to_its_size(monkeypatch):
    monkeypatch.setattr(arviz_groups, "_MOST_BYTES", 1e5)
    assert 0.8e5 < fitted("gradient").to_arviz(full=True).posterior_predictive.nbytes < 1.1e5


@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_it_and_prefers_the_true_model(monkeypatch):
    from matplotlib import pyplot

    monkeypatch.setattr(arviz_groups, "_MOST_DRAWS", 300)
    pyplot.switch_backend("agg")
    arviz, tower = arviz_bridge._arviz(), simulated("gradient")
    changes = {"alpha": {"value": 1.5, "vary": False}, "offset": {"by": ["2021-05-08"]}}
    wrong = fitflux.fit(tower.study.updated(**QUICK, parameters=changes), data=tower.table)
    fits = {"wrong": wrong.to_arviz(full=True), "true": fitted("gradient").to_arviz(full=True)}
    assert list(arviz.compare(fits).index) == ["true", "wrong"]
    if arviz_bridge._is_legacy():
        arviz.plot_ppc(fits["true"], num_pp_samples=3)
        arviz.plot_dist_comparison(fits["true"], var_names="alpha")
    else:
        arviz.plot_ppc_dist(fits["true"], num_samples=3)
        arviz.plot_prior_posterior(fits["true"], var_names="alpha")
    assert len(pyplot.get_fignums()) == 2
    pyplot.close("all")
