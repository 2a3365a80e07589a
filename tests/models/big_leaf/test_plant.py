"""The season, soil water and wet leaves."""

from functools import cache

import numpy as np
import pytest
from made_towers import simulated, table_of
from pytest import approx

import fitflux
from fitflux import InputError
from fitflux.inference.calibration import calibrate
from fitflux.models.big_leaf import bucket
from fitflux.models.big_leaf.model import BigLeaf
from fitflux.models.big_leaf.wetness import leaf_wetness
from fitflux.models.diagnostics import Fitted
from fitflux.physics import vegetation
from fitflux.study.cures import add_split_lines
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.scalars import SCALARS
from fitflux.tower.site import Site

SOUTHERN = {"leaf_out": 290, "leaf_fall": 120, "leafless": 0.1}
DROUGHT = {"bucket_size": 50, "critical_fullness": 0.7}


@cache
def year(*keys):
    truth = (SOUTHERN if "season" in keys else {}) | (DROUGHT if "soil_water" in keys else {})
    model = {"scalar": "h2o"} | dict.fromkeys(keys, True)
    return fitflux.simulate_tower(
        "big_leaf", days=365, start="2021-01-01", model=model, truth=truth
    )


def optimum(study, table):
    problem = fitflux.prepare(study.updated(errors={"driver_noise": False}), table)
    centre = calibrate(problem.fit_data(), problem.study.errors, 1).posterior.centre
    return problem, problem.space.values_at(centre)


def test_a_season_over_the_new_year_is_found_against_the_prior():
    _, found = optimum(year("season").study, year("season").table)
    assert [found["leaf_out"] % 365.25, found["leaf_fall"] % 365.25] == approx([290, 120], abs=6)


def test_the_prior_for_the_season_follows_the_hemisphere():
    study = year("season").study.updated(site={"latitude": -35})
    start = {p.name: p.value for p in study.build_model().parameters()}
    assert 260 < start["leaf_out"] < 340 and 80 < start["leaf_fall"] < 150


def test_the_buckets_size_is_found():
    _, found = optimum(year("soil_water").study, year("soil_water").table)
    assert {name: found[name] for name in DROUGHT} == approx(DROUGHT, rel=0.3)


@pytest.mark.parametrize("keys", [(), ("season",), ("soil_water",)])
def test_the_key_that_a_study_lacks_is_suggested(keys):
    tower = year(*keys)
    problem, found = optimum(tower.study.updated(model=dict.fromkeys(keys, False)), tower.table)
    said = " ".join(problem.model.findings(Fitted(problem.rows, found, found, found)))
    assert tuple(key for key in ("season", "soil_water") if f"{key} = true" in said) == keys


def test_init_suggests_them_only_for_a_long_record():
    table, water = year().table, SCALARS["h2o"]
    assert BigLeaf.outline(table, water).options == {"season": True, "soil_water": True}
    assert BigLeaf.outline(table.drop(columns="P"), water).options == {"season": True}
    assert BigLeaf.outline(table[: 40 * 48], water).options == {}


def run_buckets(table):
    columns = DerivedColumns(table, Site())
    return np.array(list(bucket.buckets(columns).values())), " ".join(columns.notes)


def test_any_size_of_bucket_is_interpolated():
    table = year().table[["P"]][: 300 * 48]
    daily, said = run_buckets(table)
    rain = table["P"].to_numpy().reshape(-1, 48).sum(axis=1)
    for size in (12, 48, 190, 750):
        exact = vegetation.bucket_fullness(rain, np.full(300, 3.0), float(size))[:-1]
        miss = np.abs(bucket.fullness(size, daily[:, ::48]) - exact)
        # It is worst after a rain that just fills the bucket.
        assert miss.mean() < 0.005 and miss.max() < 0.05
    assert "3 mm a day" in said and "starts full" in said


def test_the_bucket_takes_rain_from_rows_that_are_not_fitted():
    tower = year("soil_water")
    study = tower.study.updated(data={"start": "2021-08-01"})
    dry_july = tower.table.assign(P=tower.table["P"].where(tower.table.index.month != 7, 0.0))
    wet, dry = (fitflux.prepare(study, t).rows["BUCKET_80mm"][0] for t in (tower.table, dry_july))
    assert dry < 0.5 * wet


@pytest.mark.parametrize("rows_absent", [False, True])
def test_a_gap_in_the_rain_is_filled_and_counted(rows_absent):
    table = table_of("2021-06-01 00:30", P=np.full(60 * 48, 0.03))
    gappy = table.copy()
    gappy.iloc[500:980] = np.nan
    (whole, _), (filled, said) = map(run_buckets, (table, gappy.dropna() if rows_absent else gappy))
    assert filled[:, -1] == approx(whole[:, -1])
    assert "Rain is missing in 480 periods, 17 %" in said and "14 mm in all" in said


def test_soil_water_is_swc_where_the_file_has_it():
    model, truth = (
        {"soil_water": True, "water_source": "SWC"},
        {"swc_critical": 25, "swc_wilting": 6},
    )
    tower = fitflux.simulate_tower("big_leaf", days=60, noise="none", model=model, truth=truth)
    study = tower.study.updated(model={"water_source": None})
    _, found = optimum(study, tower.table)
    assert {name: found[name] for name in truth} == approx(truth, rel=0.02)
    with pytest.raises(InputError, match="neither SWC nor rain"):
        fitflux.prepare(study, tower.table.drop(columns=["SWC", "P"]))
    with pytest.raises(InputError, match="looks like fraction"):
        fitflux.prepare(study, tower.table.assign(SWC=tower.table["SWC"] / 100))


def test_wet_leaves_by_each_source():
    table = table_of(
        P=[0, 1, 0, 0, 0, 0, 0, 0], RH=[60] * 7 + [97], LEAF_WET=[40, np.nan] + [0] * 5 + [101]
    )

    def wet(source, table=table):
        return leaf_wetness(source, DerivedColumns(table, Site()))["WET_SHARE"].tolist()

    assert wet("humidity") == [0, 0, 0, 0, 0, 0, 0, 1]
    assert wet("rain") == [0, 1, 1, 1, 1, 1, 0, 1]
    assert wet("sensor") == [0.4, 1, 0, 0, 0, 0, 0, 1]
    with pytest.raises(InputError, match='unit = "fraction"'):
        wet("sensor", table.assign(LEAF_WET=table["LEAF_WET"] / 100))


def test_only_the_papers_own_model_passes_a_wetness_sensor_over():
    tower = simulated("big_leaf", days=4)
    table = tower.table.assign(LEAF_WET=np.arange(len(tower.table)) % 2 * 100.0)
    plain = fitflux.prepare(tower.study, table)
    assert plain.model.options.wetness == "humidity"
    assert 'wetness = "sensor"' in " ".join(plain.notes)
    water = fitflux.prepare(tower.study.updated(model={"scalar": "h2o", "season": True}), table)
    assert not table["LEAF_WET"][water.used].any()


def test_the_seasons_own_constants_are_not_told_to_differ_by_season():
    tower = fitflux.simulate_tower("big_leaf", days=10, model={"season": True})
    problem = fitflux.prepare(tower.study, tower.table)
    chances = dict.fromkeys(("rs_min", "leaf_out", "leaf_fall_days", "leafless"), 0.0)
    splits = {name: {"p": chances} for name in ("season", "wind sector")}
    add_split_lines(problem.study, problem.model.parameters(), splits)
    assert list(splits["season"]["lines"]) == ["rs_min"]
    assert list(splits["wind sector"]["lines"]) == list(chances)
