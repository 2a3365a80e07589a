"""Pooling results, and a pool as a new study's prior. Posteriors here are known normals."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from made_towers import QUICK, fitted, simulated
from pytest import approx

import fitflux
from fitflux import InputError, cli
from fitflux.inference import arviz_bridge
from fitflux.pooling.records import record_of

ALPHAS, BETAS = (0.6, 0.7, 0.75, 0.8, 0.95), (4.0, 5.5, 5.0, 6.0, 7.0)


def site(number, alpha, beta, year=2021, verdict="identified", **sections):
    """A converged result at a place of its own, with alpha known to 1 % and beta to 0.1."""
    base, noise = fitted("gradient"), np.random.default_rng(number).standard_normal((3, 4, 500))
    draws = {"alpha": alpha * np.exp(0.01 * noise[0]), "beta": beta + 0.1 * noise[1]}
    parameters = {n: p | {"verdict": "identified"} for n, p in base.summary["parameters"].items()}
    parameters["beta"]["verdict"] = verdict
    if "expr" in str(sections):
        del parameters["beta"]
    later = base.predictions.shift(365 * (year - 2021), "D")
    return replace(
        base,
        summary=base.summary | {"converged": True, "parameters": parameters},
        study=base.study.updated(**{"site": {"latitude": 40.0 + number}} | sections),
        draws=draws | {"offset": 0.01 * noise[2]},
        predictions=later.assign(measured=later["measured"] + number + year),
    )


def sites():
    return [site(n, *pair) for n, pair in enumerate(zip(ALPHAS, BETAS, strict=True))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fitflux.pool(sites(), out := tmp_path_factory.mktemp("pool"))
    return out


def test_a_pool_is_centred_on_its_sites_and_leaves_out_the_offset(folder):
    summary = json.loads((folder / "summary.json").read_bytes())
    alpha, beta = summary["parameters"].values()
    assert (alpha["median"], beta["median"]) == approx(
        (np.exp(np.log(ALPHAS).mean()), 5.5), rel=0.02
    )
    assert (
        alpha["new_site_low"] < min(ALPHAS) < alpha["low"] < alpha["high"] < alpha["new_site_high"]
    )
    assert (alpha["scale"], beta["scale"], list(summary["left_out"])) == (
        "log",
        "linear",
        ["offset"],
    )
    assert summary["correlation"][0][1] > 0.2
    draws = arviz_bridge.read_draws(folder / "posterior.nc")
    assert np.quantile(draws["beta_new_site"], 0.95) == approx(beta["new_site_high"])
    assert "a new site" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_pool_draws_each_constant():
    pooled = fitflux.pool(sites()[:3])
    assert pooled.plots == ["forest_alpha", "forest_beta"]
    assert "a new site" in [text.get_text() for text in pooled.plot("forest_beta").axes[0].texts]


def test_a_sites_own_prior_is_not_counted_again():
    """The posterior N(6, 0.1²) under the prior N(5, 0.2²) is from the likelihood N(19/3, 1/75)."""
    result = site(0, 0.7, 6.0, parameters={"beta": {"mean": 5.0, "sd": 0.2}})
    (found,) = record_of("one", result).likelihoods
    assert np.linalg.solve(found.precision, found.pull)[1] == approx(19 / 3, abs=0.03)
    assert found.precision[1, 1] == approx(75, rel=0.1)


def test_years_of_a_site_count_once_and_an_unidentified_constant_not_at_all(folder):
    more = [site(4, 0.95, 7.0, year) for year in (2022, 2023)] + [
        site(9, 0.75, 25.0, verdict="unidentified")
    ]
    found = fitflux.pool([*sites(), *more])
    before = json.loads((folder / "summary.json").read_bytes())["parameters"]["beta"]
    assert found.parameters["sites"].tolist() == [6, 5]
    assert found.parameters.loc["beta", "median"] == approx(before["median"], rel=0.02)


def test_towers_that_run_at_once_in_one_place_are_sites_of_their_own():
    here = [site(n, alpha, 5.0, site={}) for n, alpha in enumerate(ALPHAS[:3])]
    assert len(fitflux.pool([*here, here[0]]).summary["sites"]) == 3
    named = [site(n, 0.7, 5.0, site={"name": "one" if n else "other"}) for n in range(3)]
    with pytest.raises(InputError, match="are of 2 sites"):
        fitflux.pool(named)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (
            {"model": {"functions": "businger"}},
            "functions is duyzer_weststrate in one and businger",
        ),
        ({"model": {"scalar": "co2"}}, "scalar is heat in one and co2"),
        ({"parameters": {"beta": {"expr": "7 * alpha"}}}, "the tie on beta"),
    ],
)
def test_constants_that_mean_different_things_are_refused(folder, sections, words):
    with pytest.raises(InputError, match=words):
        fitflux.pool([*sites(), site(7, 0.7, 5.0, **sections)])
    if "scalar" not in str(sections):
        study = simulated("gradient").study.updated(**sections, priors={"pooled": folder})
        with pytest.raises(InputError, match=words):
            fitflux.prepare(study, simulated("gradient").table)


def test_the_pool_is_the_prior_and_the_result_keeps_it(folder, tmp_path):
    tower = fitflux.simulate_tower("gradient", days=10, truth={"alpha": 2.5})
    shutil.copytree(folder, mine := tmp_path / "pool")
    study = tower.study.updated(**QUICK, priors={"pooled": mine})
    shutil.rmtree(mine)
    space = fitflux.prepare(study, tower.table).space
    drawn = space.to_natural(space.from_prior(np.random.default_rng(0).random((20_000, 3))))
    summary = json.loads((folder / "summary.json").read_bytes())
    ends = [summary["parameters"]["alpha"][f"new_site_{end}"] for end in ("low", "high")]
    assert np.quantile(drawn[:, 0], [0.05, 0.95]) == approx(ends, rel=0.05)
    correlation = np.corrcoef(np.log(drawn[:, 0]), drawn[:, 1])[0, 1]
    assert correlation == approx(summary["correlation"][0][1], abs=0.03)

    fitflux.fit(study, tmp_path / "result", data=tower.table)
    result = fitflux.load(tmp_path / "result")
    assert fitflux.Study.load(tmp_path / "result/study.toml").priors == study.priors
    assert any("disagrees with the pooled prior on alpha" in w for w in result.summary["warnings"])
    assert "The prior of alpha and beta was what a hierarchical" in result.methods()
    assert "the_pooled_prior_and_the_posterior_alpha" in result.plots
    assert "The pooled prior" in (tmp_path / "result/report.html").read_text(encoding="utf-8")


def test_a_stated_prior_wins_and_a_site_like_the_others_is_not_warned_of(folder):
    tower = simulated("gradient")
    own = {"beta": {"mean": 6.0, "sd": 3.0}}
    study = tower.study.updated(**QUICK, priors={"pooled": folder}, parameters=own)
    summary = fitflux.fit(study, data=tower.table).summary
    assert list(summary["pooled_prior"]) == ["alpha"]
    assert not any("pooled" in warning for warning in summary["warnings"])


def test_a_folder_that_is_no_pool_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no pool"):
        simulated("gradient").study.updated(priors={"pooled": tmp_path})
    with pytest.raises(InputError, match="is not a result"):
        cli.app(["pool", str(tmp_path), "--out", str(tmp_path / "out")], standalone_mode=False)


def test_a_pool_is_neither_replaced_by_a_result_nor_taken_for_one(folder):
    tower = simulated("gradient")
    with pytest.raises(InputError, match="holds a pool"):
        fitflux.fit(tower.study, folder, data=tower.table)
    with pytest.raises(InputError, match="holds a pool"):
        fitflux.load(folder)


@pytest.mark.parametrize("least", [0, 3])
def test_bounds_that_the_pooled_prior_cannot_have_name_the_pool(folder, least):
    tower = simulated("gradient")
    study = tower.study.updated(priors={"pooled": folder}, parameters={"alpha": {"min": least}})
    with pytest.raises(InputError, match="alpha: its pooled prior"):
        fitflux.prepare(study, tower.table)
    cured = study.updated(parameters={"alpha": {"prior": "uniform"}})
    assert fitflux.prepare(cured, tower.table).study.parameters["alpha"].mean is None


def test_another_pool_replaces_the_studys_own_whole(folder):
    """As a batch's grid does it, with a pool that has been read already."""
    study = simulated("gradient").study.updated(priors={"pooled": folder})
    other = study.priors.pooled.model_dump()
    other |= {"parameters": {"beta": other["parameters"]["beta"]}, "correlation": [[1.0]]}
    assert study.updated(priors={"pooled": other}).priors.pooled.model_dump() == other
