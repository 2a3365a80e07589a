"""Identifiability, validation and the checklist, on models whose answers are plain."""

import numpy as np
import pytest
from scipy import stats
from toy_models import LINE, RIDGE, line_data, study, table, toy

import fitflux
from fitflux.evaluation.skill import skill

QUICK = {"validation": {"folds": 0, "splits": False}, "sensitivity": {"sobol": 0}}


def fit(kind, data, **sections):
    return fitflux.fit(study(kind, **QUICK | sections), data=data)


@pytest.mark.parametrize(
    ("prior", "known"),
    [
        ({}, stats.uniform(0, 2)),
        ({"prior": "normal", "mean": 0.3, "sd": 0.4}, stats.truncnorm(-0.75, 4.25, 0.3, 0.4)),
        ({"prior": "log_uniform", "min": 0.01}, stats.loguniform(0.01, 2)),
    ],
)
def test_a_parameter_that_the_data_never_touch_keeps_its_prior(prior, known):
    result = fit(
        LINE, line_data(0), parameters={"idle": {"vary": True} | prior}, sampler={"ess": 4000}
    )
    idle = result.summary["parameters"]["idle"]
    assert known.cdf([idle["low"], idle["median"], idle["high"]]) == pytest.approx(
        [0.05, 0.5, 0.95], abs=0.03
    )
    assert result.parameters["verdict"].tolist() == ["identified", "identified", "unidentified"]
    assert result.summary["verdict"]["level"] != "good"


@pytest.mark.parametrize("origin", [3, 300])
@pytest.mark.parametrize(("widest", "verdict"), [(1, "weak"), (4, "identified")])
def test_where_zero_is_arbitrary_the_verdict_does_not_hang_on_it(origin, widest, verdict):
    """960 rows with an sd of 20 give their mean a 90 % interval 2.1 wide."""
    day = fitflux.Parameter("day", 100, 0, 400, "day of year", widest=widest)
    kind = toy(f"toy_day_{origin}_{widest}", lambda x, v: x + v["day"], [day], starts=1)
    found = fit(kind, line_data(0, level=origin, sd=20)).summary["parameters"]["day"]
    assert found["verdict"] == verdict
    assert (" days." in found["reason"]) == (verdict == "weak")


def test_a_light_response_fitted_to_nights_is_not_known():
    tower = fitflux.simulate_tower("big_leaf", days=20)
    nights = tower.table[tower.weather["SW_IN"] == 0]
    verdicts = fitflux.fit(tower.study.updated(**QUICK), data=nights).parameters["verdict"]
    assert set(verdicts[["rs_min", "b", "b_vpd", "t_opt"]]) == {"unidentified"}
    assert verdicts["r_cut"] != "unidentified"


def test_a_parameter_on_a_bound_is_weak_and_says_which():
    slope = fit(LINE, line_data(0), parameters={"slope": {"max": 0.9}}).summary["parameters"][
        "slope"
    ]
    assert slope["verdict"] == "weak"
    assert "upper bound, 0.9" in slope["reason"]
    assert slope["high"] <= 0.9


@pytest.mark.parametrize(("most", "verdict"), [(10, "weak"), (20.3, "identified")])
def test_a_parameter_that_makes_up_for_anothers_bound_is_weak(most, verdict):
    """The true level is 20. Held to 10, it leaves the slope 15 %, or many sd, too steep."""
    data = line_data(0, level=20, sd=1)
    data["H"] += 20 - stats.linregress(data["NETRAD"], data["H"]).intercept
    slope = fit(LINE, data, parameters={"level": {"max": most}}).summary["parameters"]["slope"]
    assert slope["verdict"] == verdict
    assert ("limit on level" in slope["reason"]) == (verdict == "weak")


def test_the_bounds_of_a_tied_parameter_hold():
    tie = {"slope": {"value": 0.5}, "idle": {"expr": "2 * slope", "max": 1.8}}
    result = fit(LINE, line_data(0), parameters=tie)
    assert 0.89 < result.draws["slope"].max() <= 0.9
    assert result.parameters.loc["slope", "verdict"] == "weak"
    assert "tied to it" in result.parameters.loc["slope", "reason"]


@pytest.mark.parametrize("fault", ["none", "stuck", "shuffled"])
def test_a_dead_sensor_fails_the_calibration(fault):
    tower = fitflux.simulate_tower("flux_variance", days=20)
    sigma = tower.table["T_SONIC_SIGMA"].to_numpy()
    logged = {"none": sigma, "stuck": 0.4, "shuffled": np.random.default_rng(0).permutation(sigma)}
    table = tower.table.assign(T_SONIC_SIGMA=logged[fault])
    verdict = fitflux.fit(tower.study.updated(**QUICK), data=table).summary["verdict"]
    assert (
        (verdict["level"] == "poor") == ("check the sensor" in verdict["text"]) == (fault != "none")
    )


@pytest.mark.parametrize(("gain", "level"), [(1, "good"), (1.4, "caution"), (3, "poor")])
def test_the_validation_period_counts_in_the_verdict(gain, level):
    data = line_data(0, rows=48 * 40, sd=5)
    data.loc["2021-07-01":, "H"] *= gain
    period = {"folds": 0, "splits": False, "start": "2021-07-01", "end": "2021-08-01"}
    verdict = fit(LINE, data, validation=period).summary["verdict"]
    assert verdict["level"] == level
    assert ("do not carry over" in verdict["text"]) == (gain != 1)


def test_the_flux_alone_never_identifies_the_displacement():
    """Even with no noise at all, when its posterior is narrow."""
    tower = fitflux.simulate_tower("mgm", days=8, noise="none", model={"wind_heights": []})
    held = {name: {"value": tower.truth[name], "vary": False} for name in ("leaf_p", "leaf_q")}
    study = tower.study.updated(**QUICK, parameters=held, sampler={"ess": 400})
    found = fitflux.fit(study, data=tower.table).summary["parameters"]["displacement"]
    assert found["sd"] < 0.3
    assert (found["verdict"], "no wind inside" in found["reason"]) == ("weak", True)


def test_a_model_with_no_published_constants_does_not_claim_to_beat_them():
    result = fit(LINE, line_data(0, slope=2))
    assert result.checklist.filter(like="literature", axis=0)["verdict"].tolist() == ["untested"]
    assert any("no published constants" in note for note in result.summary["notes"])


def test_two_parameters_known_only_as_a_product_are_not_identified():
    assert "identified" not in set(fit(RIDGE, line_data(0)).parameters["verdict"])


def test_the_profile_of_a_linear_model_is_its_posteriors_parabola():
    result = fit(
        LINE,
        line_data(0),
        validation={"folds": 0, "splits": False, "profiles": True},
        sampler={"ess": 6000},
    )
    slope, profile = result.summary["parameters"]["slope"], result.summary["profiles"]["slope"]
    parabola = ((np.array(profile["values"]) - slope["optimum"]) / slope["sd"]) ** 2
    np.testing.assert_allclose(profile["deviance"], parabola - parabola.min(), rtol=0.12, atol=0.05)


def test_a_constant_that_changes_with_the_season_is_reported():
    data = line_data(0, rows=48 * 60, sd=3)
    july = data.index.month == 7
    data.loc[july, "H"] += 0.3 * data.loc[july, "NETRAD"]
    data["WD"] = np.random.default_rng(0).uniform(0, 360, len(data))
    result = fit(LINE, data, validation={"folds": 0})
    parts = result.summary["splits"]["season"]["parts"]
    assert [part["parameters"]["slope"]["value"] for part in parts] == pytest.approx(
        [1, 1.3], abs=0.02
    )
    assert result.checklist.loc["Constants agree by season (p)", "verdict"] == "warn"
    assert result.checklist.loc["Constants agree by wind sector (p)", "verdict"] == "pass"


def test_cross_validation_never_sees_the_fold_that_it_predicts():
    data = line_data(0, sd=1)
    first_fifth = np.arange(len(data)) < len(data) // 5
    data.loc[first_fifth, "H"] += 30
    errors = {"distribution": "gaussian", "grow": False}
    result = fit(LINE, data, errors=errors, validation={"folds": 5, "splits": False})
    above_the_line = result.predictions[["flux", "flux_cross_validated"]].sub(
        data["NETRAD"].to_numpy(), axis=0
    )
    assert above_the_line[first_fifth].mean().tolist() == pytest.approx([6, 0], abs=0.5)


def test_a_named_period_is_kept_out_of_the_fit_and_scored():
    data = line_data(0, sd=1)
    data.loc["2021-06-16 00:30":, "H"] += 10
    result = fit(LINE, data, validation={"folds": 5, "splits": False, "start": "2021-06-16"})
    scores = result.summary["skill"]
    assert result.summary["rows"]["dropped"] == {"validation period": 240}
    assert scores["validation"]["bias"] == pytest.approx(-10, abs=0.3)
    assert scores["validation"]["coverage"] == 0
    assert scores["cross_validated"]["coverage"] == pytest.approx(0.9, abs=0.04)


def test_a_model_that_explains_nothing_is_called_poor():
    rng = np.random.default_rng(0)
    result = fit(LINE, table(rng.uniform(0, 100, 960), rng.normal(50, 20, 960)))
    assert result.converged
    assert result.summary["verdict"]["level"] == "poor"


def test_scores_worked_by_hand():
    times = np.array(["2021-01-01T01"] * 4 + ["2021-01-02T01"] * 5, dtype="datetime64[s]")
    measured = np.array([10, 20, 30, 40, -10, -10, -10, -10, 5.0])
    scores = skill(np.array([12, 18, 36, 40, -5, -5, -5, -5, np.nan]), measured, times)
    expected = {
        "n": 8,
        "bias": 26 / 8,
        "mae": 30 / 8,
        "rmse": 18**0.5,
        "ape": 3000 / 140,
        "median_ratio": 0.7,
        "upward_ratio": 1.06,
        "downward_ratio": 0.5,
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected)
    assert scores["daily"]["mae"] == pytest.approx((1.5 + 5) / 2)


@pytest.mark.parametrize("kind", ["gradient", "flux_variance", "big_leaf", "mgm"])
def test_a_tower_with_no_noise_gives_back_its_constants(kind):
    tower = fitflux.simulate_tower(kind, days=6, noise="none")
    study = tower.study.updated(**QUICK, sampler={"ess": 400, "max_steps": 40})
    for name, found in fitflux.fit(study, data=tower.table).summary["parameters"].items():
        if not name.startswith("leaf_"):  # the flux knows the leaf profile by one number only
            assert found["median"] == pytest.approx(tower.truth[name], rel=0.002), name


def test_applying_a_poor_calibration_repeats_its_verdict():
    rng = np.random.default_rng(0)
    data = table(rng.uniform(0, 100, 960), rng.normal(50, 20, 960))
    assert "Do not rely" in fit(LINE, data).predict(data).attrs["notes"][0]


@pytest.mark.parametrize(
    ("kind", "model", "days", "needed", "verdict"),
    [
        ("mgm", {}, 21, 7, "warn"),
        ("gradient", {"heights": [24, 30, 35]}, 21, 4, "pass"),
    ],
)
def test_a_record_too_short_for_its_constants_says_so(kind, model, days, needed, verdict):
    tower = fitflux.simulate_tower(kind, days=days, model=model)
    quick = tower.study.updated(**QUICK, sampler={"ess": 400})
    result = fitflux.fit(quick, data=tower.table)
    line = result.checklist.loc["Independent blocks of time"]
    assert (line["threshold"], line["verdict"]) == (f"≥ {needed}", verdict)
    assert ("may be too narrow" in result.summary["verdict"]["text"]) == (verdict == "warn")


@pytest.mark.parametrize(("sd", "verdict"), [(30, "identified"), (220, "weak")])
def test_a_constant_is_judged_by_its_own_interval(sd, verdict):
    """Far from x = 0 the slope and the level trade almost wholly, whatever the noise."""
    rng = np.random.default_rng(0)
    x = rng.uniform(300, 400, 960)
    bounds = {"slope": {"min": 0}, "level": {"min": -2000, "max": 2000}}
    data = table(x, 1.5 * x - 200 + sd * rng.standard_normal(960))
    slope = fit(LINE, data, parameters=bounds).summary["parameters"]["slope"]
    assert (slope["verdict"], "trades against level" in slope["reason"]) == (verdict, sd > 100)


def test_drift_that_hardly_moves_the_flux_passes():
    data = line_data(0, rows=48 * 60, sd=1)
    data.loc[data.index.month == 7, "H"] *= 1.06
    result = fit(LINE, data.assign(WD=0.0), validation={"folds": 0})
    line = result.checklist.loc["Constants agree by season (p)"]
    assert (line["value"] < 0.001, line["verdict"]) == (True, "pass")
    assert result.summary["splits"]["season"]["flux_change"] == pytest.approx(3, abs=1)


def test_the_headline_names_swapped_levels_a_bound_and_a_needless_method():
    tower = fitflux.simulate_tower("gradient", days=14)
    swapped = tower.table.rename(columns={"TA_24m": "TA_35m", "TA_35m": "TA_24m"})
    verdict = fitflux.fit(tower.study.updated(**QUICK), data=swapped).summary["verdict"]
    assert verdict["level"] == "poor"
    for words in ("levels look swapped", "on a bound", "weather alone does"):
        assert words in verdict["headline"]


def test_a_sound_fit_answers_three_questions_and_raises_no_alarm():
    data = line_data(0, sd=5)
    verdict = fit(LINE, data, validation={"folds": 4, "splits": False}).summary["verdict"]
    assert "bound" not in verdict["headline"]
    assert verdict["answers"]["constants"] == "Yes: the data settle slope and level."
    # The mean size of a normal error is 0.8 sd.
    assert float(verdict["answers"]["half_hour"].split()[2]) == pytest.approx(4, abs=0.3)
    assert "about 5 days were off by 1 %" in verdict["answers"]["total"]
