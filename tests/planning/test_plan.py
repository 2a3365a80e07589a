"""The plan: its windows, what they may see, and its advice."""

import numpy as np
import pandas as pd
import pytest
from made_towers import QUICK
from pytest import approx
from toy_models import LINE, line_data, study

import fitflux
from fitflux.planning.advice import advice
from fitflux.planning.windows import windows
from fitflux.study.simulation import simulate_study


def test_each_window_is_fitted_alone_and_scored_on_the_rest(tmp_path):
    """The slope is 1 for two weeks and then 2. Errors of sd 10 give a slope's width of 0.06."""
    data = line_data(0, rows=48 * 28)
    data.loc["2021-06-15 00:30":, "H"] += data["NETRAD"]
    errors = {"persist": False, "grow": False, "distribution": "gaussian"}
    found = fitflux.plan(study(LINE, errors=errors), tmp_path, data=data)
    table = pd.read_csv(tmp_path / "plan.csv").set_index("weeks")
    assert (table.index.tolist(), set(table["season"])) == ([1, 2], {"Jun–Aug"})
    assert table["slope"].tolist() == approx([1, 1], abs=0.05)
    widths = 3.29 * 10 / (100 / 12**0.5) / np.sqrt([336, 672])
    assert table["slope_width"].to_numpy() == approx(widths, rel=0.15)
    assert table["total_error"].tolist() == approx([40, 50], abs=2)
    (line,) = found.plot("weeks_error_of_the_total").axes[0].lines
    assert line.get_ydata() == approx(table["total_error"].to_numpy())
    assert found.advice in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_windows_start_on_the_first_day_and_then_on_the_first_of_each_month():
    """From 1 June to 7 August, so that August has room for one week alone."""
    found = windows(fitflux.prepare(study(LINE), line_data(0, rows=48 * 68)))
    starts = [(weeks, "2021-06-01", "2021-07-01") for weeks in (2, 4)]
    starts.insert(0, (1, "2021-06-01", "2021-07-01", "2021-08-01"))
    assert found == [(weeks, np.datetime64(day)) for weeks, *days in starts for day in days]


def test_the_advice_is_the_shortest_that_more_weeks_do_not_better():
    rows = [
        (weeks, season, 1.0, width, mae + worse, total)
        for season, worse in (("Dec–Feb", 9), ("Mar–May", 0))
        for weeks, width, mae, total in (
            (1, 0.4, 30, 9),
            (2, 0.2, 24, 5),
            (4, 0.1, 20, 4),
            (8, 0.07, 19.5, 3),
        )
    ]
    table = pd.DataFrame(
        rows, columns=["weeks", "season", "alpha", "alpha_width", "mae", "total_error"]
    )
    table["ape"] = table["mae"] / 0.8
    said = advice(table, "alpha", "W m⁻²")
    assert said.startswith("Four weeks starting in March to May give alpha within 5 %; eight add")
    assert "too short to show" in advice(table[table.weeks < 8], "alpha", "W m⁻²")


def test_a_pair_with_a_poor_sensor_ranks_last():
    tower = fitflux.simulate_tower(days=15, model={"heights": [24.0, 30.0, 45.0]})
    noise = np.random.default_rng(0).normal(0, 0.5, len(tower.table))
    table = tower.table.assign(TA_45m=tower.table["TA_45m"] + noise)
    pairs = fitflux.plan(
        tower.study.updated(**QUICK, prediction={"prior": "turbulence"}), data=table
    ).pairs
    assert (len(pairs), *pairs.loc[0, ["lower", "upper"]]) == (3, 24, 30)


def test_a_study_without_data_is_simulated_with_its_own_site_and_noise():
    site = {"canopy_height": 0.3, "measurement_height": 3.0}
    model = {"kind": "gradient", "heights": [1.0, 3.0]}
    sections = {"site": site, "model": model, "parameters": {"alpha": {"value": 0.7}}}
    quiet, noisy = (
        simulate_study(fitflux.Study(**sections, plan={"sensor_noise": sd})) for sd in (1e-6, 0.3)
    )
    assert (quiet.truth["alpha"], quiet.truth["displacement"]) == approx((0.7, 0.2), rel=0.1)
    assert (noisy.table["TA_3m"] - quiet.table["TA_3m"]).std() == approx(0.3, rel=0.2)


def test_a_few_days_are_refused():
    with pytest.raises(fitflux.InputError, match="about two weeks"):
        fitflux.plan(study(LINE), data=line_data(0, rows=48 * 5))


def test_a_crop_without_data_is_simulated_over_its_own_dates():
    site = {"canopy_height": [["2024-05-01", 0.1], ["2024-05-15", 1.0]], "measurement_height": 4.5}
    crop = fitflux.Study(site=site | {"latitude": -35}, model={"kind": "wind"})
    found = fitflux.plan(crop.updated(parameters={"roughness_ratio": {"by": "month"}}))
    assert (found.table["season"].tolist(), found.simulated) == (["Mar–May"], True)
    assert "their mean by" in found.advice
    assert "add six months" in found.advice
    assert "sets aside the by of roughness_ratio" in found.notes[1]


@pytest.mark.parametrize(
    ("site", "model", "said"),
    [
        ({"lai": "LAI"}, {"kind": "big_leaf"}, "lai names a column"),
        ({}, {"kind": "gradient", "scalar": "nh3", "heights": [24, 35]}, "has no NH₃"),
        ({}, {"kind": "flux_variance", "scalar": "co2", "method": "ratio"}, "no T_SONIC_SIGMA"),
    ],
)
def test_what_cannot_be_simulated_is_named(site, model, said):
    site = {"canopy_height": 20, "measurement_height": 30} | site
    with pytest.raises(fitflux.InputError, match=f"cannot be simulated.*{said}"):
        fitflux.plan(fitflux.Study(site=site, model=model))


def test_a_constant_that_only_by_set_free_is_still_fitted():
    grouped = study(LINE, parameters={"idle": {"by": "month"}})
    table = fitflux.plan(grouped, data=line_data(0, rows=48 * 14)).table
    assert list(table.filter(like="_width")) == ["slope_width", "level_width", "idle_width"]


def test_stated_columns_are_not_ranked_as_other_heights():
    tower = fitflux.simulate_tower("wind", days=14, model={"heights": [24.0, 40.0, 55.0]})
    named = {"heights": [24.0, 40.0], "wind_columns": ["WS_24m", "WS_40m"]}
    assert fitflux.plan(tower.study.updated(**QUICK, model=named), data=tower.table).pairs.empty
