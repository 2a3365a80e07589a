"""The three tests, the NOx budget and calibrated results, on towers whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from made_towers import QUICK
from pytest import approx

import fitflux
from fitflux import InputError
from fitflux.comparison.jackknife import Jackknife
from fitflux.comparison.regression import robust_line
from fitflux.simulate.weather import NO2_DEPOSITION_VELOCITY, SOIL_NO_SOURCE

HEIGHTS = [24, 30, 35]
# kg N ha⁻¹ yr⁻¹ in 1 nmol m⁻² s⁻¹
YEARLY = 14.007e-12 * 1e4 * 31_557_600


def tower(scalar, alpha=0.75, noise="persistent", days=40):
    truth = {"alpha": alpha, "beta": 5.2 * alpha, "offset": 0}
    model = {"scalar": scalar, "heights": HEIGHTS}
    return fitflux.simulate_tower(days=days, model=model, truth=truth, noise=noise)


def joined(first, *others):
    table = first.table.copy()
    for other in others:
        levels = other.table.filter(regex=r"_\d+m$")
        table[levels.columns] = levels
    return table


@pytest.fixture(scope="module")
def heat():
    return tower("heat")


@pytest.fixture(scope="module")
def heat_fit(heat):
    quick = {"validation": {"folds": 0, "splits": False}, "sensitivity": {"sobol": 0}}
    return fitflux.fit(heat.study.updated(sampler={"ess": 400}, **quick), data=heat.table)


@pytest.mark.parametrize("alpha", [0.75, 1.2])
def test_without_noise_the_ratios_are_those_of_the_true_constants(alpha):
    ozone = tower("o3", alpha, "none", days=12)
    comparison = fitflux.compare(ozone.study, data=joined(ozone, tower("heat", 0.75, "none", 12)))
    # Shared Φ in unstable and stable air; then the flux with the literature's Φ and with heat's.
    expected = [alpha / 0.75, alpha / 0.75, alpha, alpha / 0.75]
    assert comparison.tests["ratio"].tolist() == approx(expected, rel=1e-4)


def test_each_air_has_its_own_ratio_whatever_the_sensors_offsets_and_the_error_in_ustar():
    ozone, heat = tower("o3", noise="none", days=12), tower("heat", noise="none", days=12)
    table = joined(ozone, heat)
    stable = table["H"] + table["LE"] / 14 < 0
    difference = (table["O3_35m"] - table["O3_24m"]) * np.where(stable, 0.7, 1.3)
    table["O3_35m"] = table["O3_24m"] + difference + 0.4
    table["TA_35m"] -= 0.1
    table["USTAR"] *= np.random.default_rng(0).lognormal(0, 0.2, len(table))
    tests = fitflux.compare(ozone.study, data=table).tests.query("test == 'shared_phi'")
    assert [subject.split()[-2] for subject in tests["subject"]] == ["unstable", "stable"]
    assert tests["ratio"].tolist() == approx([1.3, 0.7], rel=1e-3)


def test_a_screen_on_the_size_of_a_flux_does_not_reach_the_regressions(heat):
    table = joined(heat, tower("o3"), tower("no2")).assign(H_40m=heat.weather["H"])
    off, on, weather = (
        fitflux.compare(heat.study.updated(screen=screen, compare={"reference": "o3"}), data=table)
        for screen in ({"min_abs_h": False}, {"min_abs_h": 40}, {"ustar": [0.4, 2]})
    )
    assert on.summary["rows"]["used"] < off.summary["rows"]["used"]
    pd.testing.assert_frame_equal(on.tests, off.tests)
    pd.testing.assert_frame_equal(on.nox, off.nox)
    assert (weather.tests["rows"] < off.tests["rows"]).all()


def test_a_gas_with_another_phi_is_told_from_heat_through_the_noise(heat):
    ozone = tower("o3", 1.2)
    tests = fitflux.compare(ozone.study, data=joined(ozone, heat)).tests
    assert set(tests["verdict"]) == {"differ"}
    assert tests["ratio"].tolist() == approx([1.6, 1.6, 1.2, 1.6], rel=0.15)


def test_a_second_tower_is_compared_for_a_flux_of_both_signs(heat):
    table = heat.table.assign(H_NORTH=0.8 * heat.weather["H"], H_40m=heat.weather["H"])
    named = heat.study.updated(compare={"other_fluxes": ["H_NORTH"]})
    north, level = (fitflux.compare(s, data=table).tests.iloc[-1] for s in (named, heat.study))
    assert (north["subject"], north["verdict"]) == ("H_NORTH over H", "differ")
    assert (level["subject"], level["verdict"]) == ("H_40m over H", "agree")
    assert [north["ratio"], level["ratio"]] == approx([0.8, 1], rel=0.03)


def test_a_level_with_next_to_no_rows_is_undecided(heat, tmp_path):
    table = heat.table.assign(H_40m=heat.weather["H"].iloc[:1], H_50m=heat.weather["H"])
    tests = fitflux.compare(heat.study, tmp_path, data=table).tests.set_index("subject")
    assert tests.loc["H_40m over H", ["verdict", "rows"]].tolist() == ["undecided", 0]
    assert tests.loc["H_50m over H", "ratio"] == approx(1, rel=0.03)


def test_a_result_is_compared_as_apply_gives_it(heat, heat_fit):
    comparison = fitflux.compare(heat.study, results=[heat_fit, heat_fit], data=heat.table)
    applied = heat_fit.predict(heat.table)["flux"].to_numpy()
    assert comparison.fluxes["calibrated_gradient_2"].to_numpy() == approx(applied, nan_ok=True)
    errors = comparison.statistics["mae"]
    assert errors["calibrated_gradient"] < errors["gradient"]
    assert any("calibrated_gradient was fitted to" in n for n in comparison.summary["notes"])


def test_a_stored_fit_of_heat_lends_its_phi_to_a_gas(heat_fit, tmp_path):
    fitflux.save(heat_fit, tmp_path)
    ozone = tower("o3")
    comparison = fitflux.compare(ozone.study, results=[tmp_path], data=ozone.table)
    ratios = comparison.statistics["ratio"]
    assert [ratios["gradient"], ratios["gradient_from_heat"]] == approx([0.75, 1], rel=0.1)
    assert "the calibrated Φ of heat" in comparison.tests["subject"].iloc[-1]


def test_a_result_for_another_flux_is_refused(heat):
    variance = fitflux.simulate_tower("flux_variance", days=5, model={"scalar": "h2o"})
    quick = {"validation": {"folds": 0, "splits": False}, "sensitivity": {"sobol": 0}}
    fit = fitflux.fit(variance.study.updated(sampler={"ess": 400}, **quick), data=variance.table)
    with pytest.raises(InputError, match="gives LE, and this study compares H"):
        fitflux.compare(heat.study, results=[fit], data=heat.table)


@pytest.mark.parametrize("measured", [("no", "no2"), ("no", "nox")])
def test_the_nox_budget_finds_the_simulated_soil_source(measured, tmp_path):
    heat, *gases = (tower(name, noise="none", days=12) for name in ("heat", *measured))
    comparison = fitflux.compare(heat.study, tmp_path, data=joined(heat, *gases))
    found, used = comparison.nox["value"], comparison.nox_fluxes["used"].to_numpy()
    truth = heat.weather[used]
    moles = (1000 * truth["PA"] / (8.314463 * (truth["TA"] + 273.15))).mean()
    # The line is straight only as far as the air's density is constant.
    assert found["soil source"] == approx(SOIL_NO_SOURCE * YEARLY, rel=0.03)
    assert found["Vd of NO₂"] == approx(100 * NO2_DEPOSITION_VELOCITY, rel=0.03)
    point = SOIL_NO_SOURCE / (NO2_DEPOSITION_VELOCITY * moles)
    assert found["compensation point"] == approx(point, rel=0.03)
    by_hour = truth.groupby((truth.index - pd.Timedelta("15min")).hour).mean().mean()
    totals = found[["NO flux", "NO₂ flux", "NOx flux"]].tolist()
    assert totals == approx((by_hour[["FNO", "FNO2", "FNOX"]] * YEARLY).tolist(), rel=1e-3)
    rows = comparison.summary["nox"]["rows"]
    assert rows["used"] + sum(rows["dropped"].values()) == rows["read"] == 12 * 48
    assert "This budget is of simulated data" in (tmp_path / "comparison.html").read_text("utf-8")


def test_the_line_is_neither_flattened_by_noise_nor_pulled_by_wild_rows():
    rng = np.random.default_rng(0)
    signal, ones = rng.standard_normal(20_000), np.ones(20_000)
    x, instrument = signal + rng.standard_normal((2, 20_000))
    y = 1 + 2 * signal + rng.standard_cauchy(20_000)
    line = robust_line(y, np.array([ones, x]), np.array([ones, instrument]))
    assert line == approx([1, 2], abs=0.15)


def test_intervals_hold_the_truth_when_errors_last_all_day():
    rng = np.random.default_rng(0)
    times = np.datetime64("2021-01-01T00:15") + np.arange(36 * 48) * np.timedelta64(30, "m")
    jackknife = Jackknife.over(times, np.ones(len(times), bool))
    held = []
    for _ in range(1000):
        errors = np.repeat(rng.standard_normal(36), 48) + rng.standard_normal(len(times))
        _, low, high = jackknife.interval([errors[rows].mean() for rows in jackknife.samples])
        held.append(low < 0 < high)
    # Three binomial standard deviations.
    assert np.mean(held) == approx(0.9, abs=0.03)


def test_a_fit_over_a_growing_canopy_lends_no_phi():
    growing = {"canopy_height": [["2021-05-01", 15], ["2021-05-09", 18]], "displacement": None}
    heat = fitflux.simulate_tower(days=8, site=growing, model={"heights": [24.0, 30.0, 45.0]})
    fit = fitflux.fit(heat.study.updated(**QUICK), data=heat.table)
    ozone = fitflux.simulate_tower(days=8, model=heat.study.model | {"scalar": "o3"})
    table = ozone.table.join(heat.table.filter(like="TA_"))
    comparison = fitflux.compare(ozone.study, results=[fit], data=table)
    assert "a d that changes" in comparison.left_out["gradient_from_heat"]
    assert "the Φ of heat in this file" in comparison.tests["subject"].iloc[-1]
