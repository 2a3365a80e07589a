import numpy as np
import pandas as pd
import pytest
from toy_models import LINE, line_data, study

import fitflux
from fitflux.evaluation.sobol import sobol_indices


def changes(table, analysis):
    chosen = table[table["analysis"] == analysis]
    return {name: part["trimmed_mean_change"].tolist() for name, part in chosen.groupby("input")}


@pytest.fixture(scope="module")
def harvard():
    """Neutral air over the forest of Wu et al., with Φh(0) = 1, and no measured flux of ozone."""
    index = pd.date_range("2000-07-01 00:30", periods=48, freq="30min", name="TIMESTAMP_END")
    columns = {
        "USTAR": 0.6,
        "WS": 2.8,
        "H": 0.0,
        "TA": 20.0,
        "PA": 100.0,
        "O3_18.3m": 38.0,
        "O3_29m": 40.0,
    }
    settings = fitflux.Study(
        site={"canopy_height": 23, "measurement_height": 29, "lai": 5},
        model={"kind": "mgm", "scalar": "o3", "heights": [18.3, 29]},
        parameters={"alpha": {"value": 1}},
        sensitivity={"sobol": 0},
    )
    return settings, pd.DataFrame(columns, index=index)


def test_one_at_a_time_matches_the_worked_table(harvard):
    found = changes(fitflux.sensitivity(harvard[0], data=harvard[1]).table, "one_at_a_time")
    worked = {
        "roughness": [-2.0, 2.1],
        "displacement": [-2.1, 5.5],
        "attenuation": [8.3, -8.3],
        "lai": [0.6, -0.6],
    }
    for name, steps in worked.items():
        assert found[name] == pytest.approx(steps, abs=0.05), name


def test_a_step_out_of_the_physical_range_is_marked_and_not_computed(harvard):
    table = fitflux.sensitivity(harvard[0], data=harvard[1], step=25).table
    row = table[(table["input"] == "displacement") & (table["change"] == "+25%")].iloc[0]
    assert row["note"] == "outside the physical range"
    assert np.isnan(row["median_change"])


def test_swaps_are_rows_too(harvard):
    swaps = changes(fitflux.sensitivity(harvard[0], data=harvard[1]).table, "swap")
    assert swaps["ψm: dyer"] == pytest.approx([0], abs=1e-9)  # the air is neutral
    assert swaps["ψh: businger"][0] > 0  # 0.74/0.35 is less than 0.95/0.4
    assert sum("stand-in" in name for name in swaps) == 3


def test_the_joint_spread_keeps_the_correlation_that_single_steps_ignore():
    settings = study(LINE, validation={"folds": 0, "splits": False}, sensitivity={"sobol": 0})
    result = fitflux.fit(settings, data=line_data(0))
    x = np.sort(result.rows["NETRAD"])[96:-96].mean()
    slope, level = result.points().T
    exact = 100 * (
        np.quantile(slope * x + level, [0.05, 0.95]) / (np.median(slope) * x + np.median(level)) - 1
    )
    joint = changes(result.sensitivity, "joint")["all parameters"]
    assert joint == pytest.approx(exact, rel=0.25)
    assert np.ptp(joint) < np.ptp(changes(result.sensitivity, "posterior")["slope"])


def test_sobol_indices_of_the_ishigami_function():
    def ishigami(points):
        x, y, z = (2 * np.pi * points - np.pi).T
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    found = sobol_indices(ishigami, 3, 4096, seed=0)
    for name, known in (
        ("sobol_first", [0.3139, 0.4424, 0]),
        ("sobol_total", [0.5576, 0.4424, 0.2437]),
    ):
        assert found[name] == pytest.approx(known, abs=0.02)
        assert (np.abs(found[name] - known) < found[f"{name}_conf"]).all()


def test_sobol_indices_over_the_priors_give_nothing_to_an_idle_parameter():
    table = fitflux.sensitivity(
        study(LINE, parameters={"idle": {"vary": True}}), data=line_data(0)
    ).table
    total = table[table["analysis"] == "sobol"].set_index("input")["sobol_total"]
    # The slope moves the mean by ±250 and the level by ±50.
    assert total.tolist() == pytest.approx([25 / 26, 1 / 26, 0], abs=0.04)


def both_ways():
    """H is the slope times 100 from 06:00 to 18:00, and times −90 at night, plus the level."""
    data = line_data(0, rows=96)
    hour = (data.index - pd.Timedelta(minutes=15)).hour
    return data.assign(NETRAD=np.where((hour >= 6) & (hour < 18), 100.0, -90.0))


def test_a_flux_of_both_signs_is_measured_by_its_magnitude_and_by_day_and_night():
    settings = study(LINE, parameters={"level": {"value": 10}}, sensitivity={"sobol": 0})
    found = fitflux.sensitivity(settings, data=both_ways())
    assert found.about["magnitudes"] == ["median", "trimmed_mean"]
    assert [found.about[key] for key in ("trimmed_mean", "day", "night")] == [95, 110, -80]
    steps = found.table[found.table["change"] == "+10%"].set_index("input")
    shown = steps[["trimmed_mean_change", "day_change", "night_change"]]
    assert shown.loc["slope"].tolist() == pytest.approx([10, 100 * 10 / 110, 100 * 9 / 80])
    assert shown.loc["level"].tolist() == pytest.approx([0, 100 / 110, -100 / 80])


def test_the_gradient_method_is_ruled_by_alpha_and_not_by_the_prior_of_its_offset():
    tower = fitflux.simulate_tower(days=6, start="2021-10-01")
    table = fitflux.sensitivity(
        tower.study.updated(sensitivity={"sobol": 64}), data=tower.table
    ).table
    # F goes as 1/alpha in neutral air, and as 1/alpha² in free convection.
    assert -17.4 < changes(table, "one_at_a_time")["alpha"][1] < -5
    sobol = table[table["analysis"] == "sobol"].set_index("input")
    ranges = sobol.loc[["alpha", "offset"], ["range_low", "range_high"]].to_numpy()
    assert ranges.ravel() == pytest.approx([1 / 1.5, 1.5, -0.05, 0.05])
    assert sobol["sobol_total"].idxmax() == "alpha"


def test_a_result_is_analysed_on_other_data_if_they_are_given():
    settings = study(LINE, validation={"folds": 0, "splits": False}, sensitivity={"sobol": 0})
    result = fitflux.fit(settings.updated(data={"end": "2021-06-15"}), data=line_data(0))
    slope, level = result.applied_point()
    later = both_ways().drop(columns="H").shift(365, freq="D")
    found = fitflux.sensitivity(result, data=later)
    assert found.about["day"] == pytest.approx(100 * slope + level)
    assert found.about["night"] == pytest.approx(-90 * slope + level)


def pooled_prior(correlation, **constants):
    """For `LINE`, from each constant's median and sd."""
    parameters = {
        name: {"scale": "linear", "median": median, "sd": sd}
        for name, (median, sd) in constants.items()
    }
    definition = {"kind": LINE, "scalar": "heat"}
    matrix = [[1, correlation], [correlation, 1]]
    return {"title": "", "definition": definition, "parameters": parameters, "correlation": matrix}


def test_sobol_indices_leave_out_the_correlation_of_a_pooled_prior():
    pooled = pooled_prior(-0.9, slope=(1, 0.1), level=(0, 5))
    table = fitflux.sensitivity(study(LINE, priors={"pooled": pooled}), data=line_data(0)).table
    sobol = table[table["analysis"] == "sobol"].set_index("input")
    # Each moves the mean by 5 at one sd, and a range ends at the prior's 0.1 and 99.9 %.
    assert sobol["sobol_first"].tolist() == pytest.approx([0.5, 0.5], abs=0.06)
    ranges = sobol[["range_low", "range_high"]].to_numpy().ravel()
    assert ranges == pytest.approx([0.691, 1.309, -15.45, 15.45], abs=0.01)
