"""The methods side by side, on a neutral tower whose every flux can be worked out by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fitflux
from fitflux import InputError

ROWS = 480
# Harvard Forest, for which the modified gradient method's resistances are known.
SITE = {"canopy_height": 23, "measurement_height": 29, "lai": 5}
R_MGM = 3.19484 + 4.72916
R_GRADIENT = 0.95 * math.log((29 - 18.16689) / (24.1 - 18.16689)) / (0.4 * 0.6)
MOLES = 100_000 / (8.314463 * 293.15)
VD = np.tile(np.linspace(0.1, 1.04, 48), ROWS // 48)


@pytest.fixture
def table():
    """The gradient method gives twice the flux, the Bowen ratio three times, and MGM all of it."""
    downward = VD / 100 * 40
    upper = 2 * downward * R_GRADIENT
    columns = {"USTAR": 0.6, "WS": 2.8, "H": 0.0, "LE": 0.0, "TA": 20.0, "PA": 100.0}
    columns |= {"O3_29m": 40.0, "O3_24.1m": 40 - upper, "O3_18.3m": 40 - downward * R_MGM}
    columns |= {"FO3": -downward * MOLES, "FC": -10.0, "CO2_29m": 400.0}
    columns["CO2_24.1m"] = 400 - 10 / MOLES * 2 / 3 * R_GRADIENT
    index = pd.date_range("2021-06-26 00:30", periods=ROWS, freq="30min", name="TIMESTAMP_END")
    return pd.DataFrame(columns, index)


def study(**sections):
    model = {"kind": "mgm", "scalar": "o3", "heights": [18.3, 29]}
    return fitflux.Study(site=SITE, model=model).updated(**sections)


def test_each_method_gives_its_own_ratio_and_percentiles(table):
    statistics = fitflux.compare(study(), data=table).statistics
    expected = {"eddy_covariance": 1, "gradient": 2, "bowen_ratio": 3, "mgm": 1}
    assert statistics["ratio"].to_dict() == approx(expected, rel=1e-3)
    assert statistics.loc["gradient", ["p25", "median", "trimmed_mean"]].tolist() == approx(
        [2 * 0.335, 2 * 0.57, 2 * 0.57], rel=1e-3
    )


def test_a_gradient_study_finds_the_levels_for_the_other_methods(table):
    model = {"kind": "gradient", "heights": [24.1, 29], "functions": "businger_hogstrom"}
    statistics = fitflux.compare(study(model=model), data=table).statistics
    assert statistics.loc["mgm", "label"] == "modified gradient, 18.3 to 29 m"
    assert statistics["ratio"].tolist() == approx([1, 2, 3, 1], rel=1e-3)


def test_cycles_go_by_the_middle_of_the_period(table):
    comparison = fitflux.compare(study(), data=table)
    drawn = comparison.plot(comparison.plots[0]).axes[0].lines[0].get_xdata()
    assert list(drawn) == list(comparison.daily.index + 0.5)
    assert comparison.daily.loc[[0, 23], "eddy_covariance"].tolist() == approx([0.11, 1.03])
    assert comparison.monthly["rows"].to_dict() == {6: 240, 7: 240}


def test_a_gap_in_one_method_is_taken_from_all_and_counted(table):
    table.loc[table.index[:7], "FC"] = np.nan
    table.loc[table.index[5:10], "O3_24.1m"] = np.nan
    table.loc[table.index[20:22], "CO2_24.1m"] = 400.0
    table.loc[table.index[30], "USTAR"] = 0.1
    comparison = fitflux.compare(study(), data=table)
    dropped = {
        "gradient: missing O3_24.1m": 5,
        "bowen_ratio: missing FC": 5,
        "bowen_ratio: no gradient of CO2": 2,
        "ustar": 1,
    }
    assert comparison.summary["rows"] == {"read": ROWS, "used": ROWS - 13, "dropped": dropped}
    assert comparison.fluxes["used"].sum() == comparison.daily["rows"].sum() == ROWS - 13


def test_the_counter_gradient_screen_acts_on_every_methods_levels(table):
    table.loc[table.index[::2], "O3_24.1m"] = 41.0
    comparison = fitflux.compare(study(screen={"preset": "wu"}), data=table)
    assert comparison.summary["rows"]["dropped"] == {"gradient: counter_gradient": ROWS // 2}
    assert any("counter_gradient" in warning for warning in comparison.summary["warnings"])
    kept = 40 - 2 * 0.12 / 100 * 40 * R_GRADIENT
    midnight = comparison.profile.xs(0, level="hour")["O3_24.1m"]
    assert midnight.to_dict() == approx({"before": (41 + kept) / 2, "after": kept})


def test_a_preset_screens_the_methods_of_a_study_without_heights(table):
    table.loc[table.index[::2], "O3_24.1m"] = 41.0
    model = {"kind": "flux_variance", "scalar": "o3"}
    variance = fitflux.Study(site=SITE, model=model, screen={"preset": "wu"})
    summary = fitflux.compare(variance, data=table.assign(O3_SIGMA=0.5, H=50.0)).summary
    assert summary["rows"]["dropped"]["gradient: counter_gradient"] > 0
    assert any("counter_gradient" in warning for warning in summary["warnings"])


def test_a_ratio_that_is_easily_misread_has_a_warning(table):
    def warned(data, words):
        return [w for w in fitflux.compare(study(), data=data).summary["warnings"] if words in w]

    assert not warned(table, "wrong sign") + warned(table, "partly cancel")
    (warning,) = warned(table.assign(**{"O3_18.3m": 41.0}), "wrong sign")
    assert "modified gradient, 18.3 to 29 m" in warning
    assert warned(table.assign(FO3=table["FO3"] * np.tile([1, 1, -1], ROWS // 3)), "partly cancel")


@pytest.mark.parametrize(
    ("columns", "method", "reason"),
    [
        (["FC"], "bowen_ratio", "with a measured flux and levels at 24.1 m, 29 m"),
        (["O3_24.1m"], "gradient", "O3 at 2 levels above 23 m, and the file has 29 m"),
    ],
)
def test_a_method_that_the_file_cannot_support_is_left_out(table, columns, method, reason):
    comparison = fitflux.compare(study(), data=table.drop(columns=columns))
    assert method not in comparison.statistics.index
    assert reason in comparison.left_out[method]
    assert reason in str(comparison)
    assert comparison.summary["rows"]["used"] == ROWS


def test_a_method_with_next_to_no_rows_does_not_take_the_others_with_it(table):
    table.loc[table.index[3:], "FC"] = np.nan
    comparison = fitflux.compare(study(), data=table)
    assert "leave 3 rows to compare, mostly for: missing FC" in comparison.left_out["bowen_ratio"]
    assert comparison.summary["rows"]["used"] == ROWS


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gradient_heights": [24, 29]}, "no O3_24m. Its levels are 18.3 m, 24.1 m, 29 m"),
        ({"reference": "o3"}, "the study's own scalar"),
        ({"other_fluxes": ["F03"]}, "no column F03. Did you mean FO3"),
        ({"mgm_height": [18.3, 29]}, "Did you mean mgm_heights"),
    ],
)
def test_a_wrong_setting_is_refused(table, keys, message):
    with pytest.raises(InputError, match=message):
        fitflux.compare(study(compare=keys), data=table)


def test_a_file_with_no_profile_has_nothing_to_compare(table):
    variance = fitflux.Study(site=SITE, model={"kind": "flux_variance", "scalar": "co2"})
    with pytest.raises(InputError, match="nothing to compare"):
        fitflux.compare(variance, data=table.drop(columns="CO2_24.1m").assign(CO2_SIGMA=1.0))


def test_the_folder_holds_the_tables_and_spares_other_files(table, tmp_path):
    (tmp_path / "summary.json").write_text("a fit's")
    fitflux.compare(study(title="<b>Harvard</b>"), tmp_path, data=table)
    summary = json.loads((tmp_path / "comparison.json").read_text())
    written = {path.name for path in tmp_path.iterdir() if path.is_file()}
    assert written == {*summary["files"], "summary.json"}
    assert summary["methods"]["gradient"]["ratio"] == approx(2, rel=1e-3)
    stored = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert stored.loc["bowen_ratio", "ratio"] == approx(3, rel=1e-3)
    page = (tmp_path / "comparison.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Harvard" in page
    assert "modified Bowen ratio with CO₂, 24.1 to 29 m" in page
    assert "median ratio" in page
    assert (tmp_path / "summary.json").read_text() == "a fit's"


def test_the_page_draws_potential_temperature_and_words_the_screens(table, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("fitflux.report.comparison.picture", lambda f, *_: drawn.append(f) or "")
    table = table.assign(**{"H": -30.0, "TA_24.1m": 20.02, "TA_29m": 20.0})
    table.loc[table.index[0], "USTAR"] = 0.1
    model = {"kind": "gradient", "scalar": "heat", "heights": [24.1, 29]}
    fitflux.compare(study(model=model, screen={"ustar": [0.2, np.inf]}), tmp_path, data=table)
    (profile,) = (figure for figure in drawn if "profile" in figure.title)
    assert profile.panels[0].series[0].y == approx(0.02 - 0.0098 * 4.9)
    assert "dropped: u* outside 0.2 to " in (tmp_path / "comparison.html").read_text("utf-8")


def test_someone_elses_file_is_not_replaced(table, tmp_path):
    (tmp_path / "comparison.csv").write_text("mine")
    with pytest.raises(InputError, match=r"comparison\.csv"):
        fitflux.compare(study(), tmp_path, data=table)
    assert (tmp_path / "comparison.csv").read_text() == "mine"


def test_a_gradients_flux_is_never_set_beside_a_measured_velocity(table):
    model = {"kind": "big_leaf", "scheme": "wesely", "response": "velocity"}
    velocity = fitflux.Study(site=SITE | {"land_cover": "deciduous_forest"}, model=model)
    with pytest.raises(
        InputError, match="gives FO3, which cannot be set beside this study's VD_O3"
    ):
        fitflux.compare(velocity, data=table.assign(VD_O3=VD, RH=50.0, SW_IN=400.0))
