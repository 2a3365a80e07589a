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
