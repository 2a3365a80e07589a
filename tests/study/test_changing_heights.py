"""Heights that change: their values in each row, every family's use of them, and `apply`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from made_towers import QUICK, simulated
from pytest import approx

import fitflux
from fitflux import InputError, Study
from fitflux.prediction.prediction import FluxMethod

GROWTH = [["2021-05-01", 0.1], ["2021-05-09", 2.5], ["2021-05-10", 2.5]]
MAIZE = {"canopy_height": GROWTH, "measurement_height": 4.5, "displacement": None, "lai": 4}
MODELS = {
    "gradient": {"heights": [2.4, 5]},
    "wind": {"heights": [3, 4, 6]},
    "flux_variance": {},
    "big_leaf": {},
    "mgm": {"heights": [1.8, 4], "wind_heights": []},
}


@cache
def maize(kind, noise="none"):
    truth = {"displacement_ratio": 0.6} if kind == "wind" else {}
    return fitflux.simulate_tower(
        kind, days=10, site=MAIZE, model=MODELS[kind], noise=noise, truth=truth
    )


def prepared(table=None, **site):
    tower = maize("gradient")
    return fitflux.prepare(tower.study.updated(site=site), tower.table if table is None else table)


def test_points_are_joined_by_lines_and_hold_for_whole_days():
    points = [["2021-05-02", 0.2], ["2021-05-04", 0.6], ["2021-05-04", 0.1], ["2021-05-06", 0.1]]
    problem = prepared(canopy_height=points)
    h = pd.Series(problem.all_rows["CANOPY_HEIGHT"], problem.table.index)
    assert h["2021-05-03 00:30"] == approx(0.4 + 0.2 / 96)
    assert (h["2021-05-04 00:00"], h["2021-05-04 00:30"]) == approx((0.6 - 0.2 / 96, 0.1))
    assert problem.dropped["outside the dates of canopy_height"] == 5 * 48


def test_a_column_with_few_values_is_the_same_as_points():
    table = maize("gradient").table.assign(h=np.nan)
    table.loc[table.index[[0, 240, -1]], "h"] = [0.1, 1.0, 1.5]
    middles = table.index[[0, 240, -1]] - pd.Timedelta(minutes=15)
    points = list(zip(middles, [0.1, 1.0, 1.5], strict=True))
    one, other = prepared(table, canopy_height="h"), prepared(table, canopy_height=points)
    assert one.data_hash() == other.data_hash()


def test_rows_too_close_to_the_canopy_are_counted():
    # h passes 2.4/1.2 = 2 m after 6⅓ of the ten days.
    assert prepared().dropped["too close to the canopy"] == 176
    assert prepared(min_height_ratio=1.5).dropped["too close to the canopy"] == 240


@pytest.mark.parametrize("kind", MODELS)
def test_each_row_is_modelled_as_at_a_site_with_its_heights(kind):
    tower = maize(kind)
    problem = fitflux.prepare(tower.study, tower.table)
    model, rows = problem.model, problem.rows
    expected = model.expected(tower.truth, model.prepare(rows, {}))
    flux = FluxMethod(model, rows).plain(tower.truth)
    for row in (0, len(flux) // 2, len(flux) - 1):
        h = float(rows["CANOPY_HEIGHT"][row])
        still = problem.study.model_copy(
            update={"site": model.site.model_copy(update={"canopy_height": h})}
        ).build_model()
        values = {
            name.removesuffix("_ratio"): value * (h if name.endswith("_ratio") else 1)
            for name, value in tower.truth.items()
        }
        own = still.expected(values, still.prepare(rows, {}))
        assert [x[row] for x in expected] == approx([x[row] for x in own], rel=1e-4)
        assert flux[row] == approx(FluxMethod(still, rows).plain(values)[row], rel=1e-4)


def test_the_ratios_are_recovered():
    tower = maize("wind")
    problem = fitflux.prepare(tower.study, tower.table)
    found = problem.lmfit_model().fit(problem.observed).best_values
    assert (found["displacement_ratio"], found["roughness_ratio"]) == approx((0.6, 0.08), rel=1e-3)


@pytest.mark.parametrize("kind", ["gradient", "wind"])
def test_a_level_is_where_its_column_says_and_not_where_its_name_does(kind):
    tower = simulated(kind, "none", 4, heights=(24, 40))
    table = tower.table.rename(columns=lambda name: name.replace("_24m", "_20m")).assign(z=24.0)
    table.loc[table.index[100:103], "z"] = 41.0
    moved = tower.study.updated(site={"levels": {"20": "z"}}, model={"heights": [20, 40]})
    problem = fitflux.prepare(moved, table)
    assert problem.dropped["levels out of order"] == 3
    expected = problem.model.expected(tower.truth, problem.model.prepare(problem.rows, {}))
    assert np.concatenate(expected) == approx(problem.observed)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    tower, folder = maize("gradient", "persistent"), tmp_path_factory.mktemp("maize") / "result"
    fitflux.fit(tower.study.updated(**QUICK), folder, data=tower.table)
    return fitflux.load(folder)


def next_year(table):
    return table.set_axis(table.index + pd.DateOffset(years=1))


def test_apply_takes_new_dates_and_guesses_none(result):
    table = maize("gradient", "persistent").table
    with pytest.raises(InputError, match=r"all 480 rows.*outside the dates of canopy_height"):
        result.apply(next_year(table))
    later = [[day.replace("2021", "2022"), h] for day, h in GROWTH]
    same = result.predict(next_year(table), site={"canopy_height": later})
    before = result.predict(table)
    assert same["flux_untamed"].to_numpy() == approx(before["flux_untamed"].to_numpy(), nan_ok=True)
    assert (same["reason"] == "too close to the canopy").sum() == 176

    short = result.apply(next_year(table), site={"canopy_height": [later[0], ["2022-05-05", 1]]})
    assert short.fluxes["flux"].last_valid_index() == pd.Timestamp("2022-05-06")
    assert any(note.startswith("240 rows, from 2022-05-06") for note in short.notes)


def test_apply_takes_one_number_and_flags_a_canopy_that_it_has_not_seen(result):
    fluxes = result.predict(maize("gradient", "persistent").table, site={"canopy_height": 0.05})
    assert fluxes["flag"].str.contains("canopy_height").all()


@pytest.mark.parametrize(
    "site", [{"measurement_height": 5}, {"displacement": GROWTH}, {"lai": 2}, {"levels": {"5": 6}}]
)
def test_apply_keeps_what_the_constants_rest_on(result, site):
    with pytest.raises(InputError, match="is not as in the calibration"):
        result.apply(maize("gradient").table, site=site)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"canopy_height": GROWTH[::-1]}, "the dates must rise"),
        ({"canopy_height": GROWTH[:1]}, "two .date, height. points at least"),
        ({"canopy_height": [[120, 0.1], [200, 2.0]]}, "date"),
        ({"canopy_height": [["2021-05-01", -1], GROWTH[1]]}, "greater than 0"),
        ({"canopy_height": "2,5"}, "text names a column"),
        ({"canopy_height": "HEIGHT"}, "no values in such a column"),
        ({"canopy_height": "H"}, "a height is in metres above zero"),
        ({"canopy_height": [["2021-05-01", 10], ["2021-05-11", 250]]}, "which are in metres"),
        ({"displacement": 1, "displacement_ratio": 0.6}, "and not both"),
        ({"levels": {"2": {"4": "z"}}}, "its height in quotes"),
        ({"levels": {"3": GROWTH}}, "no column .* is named after that height"),
    ],
)
def test_heights_that_cannot_be_right_are_refused(site, message):
    with pytest.raises(InputError, match=message):
        prepared(**site)


def test_what_needs_one_height_says_so():
    tower = maize("gradient")
    with pytest.raises(InputError, match="a comparison needs the same levels"):
        fitflux.compare(tower.study, data=tower.table)
    with pytest.raises(InputError, match="canopy_height changes, and the canopy profiles cannot"):
        Study(site=MAIZE, model={"kind": "canopy", "wind_heights": [1, 2]}).build_model()
    with pytest.raises(InputError, match="describe one canopy"):
        maize("mgm").study.updated(model={"wind_heights": [1]}).build_model()
