"""Sensors that hold one value, and values that only look as if they did."""

import numpy as np
import pandas as pd
import pytest
from made_towers import fitted, simulated, table_of
from pytest import approx

import fitflux
from fitflux.tower.derived_columns import DerivedColumns, unusable
from fitflux.tower.site import Site

ROWS = np.arange(480)
WOBBLE = np.random.default_rng(0).uniform(0, 1, len(ROWS))
SUN = np.maximum(0, -800 * np.cos(2 * np.pi * ROWS / 48)) * (0.8 + 0.2 * WOBBLE)


def held(values, level, count, first=100):
    return np.where((first <= ROWS) & (first + count > ROWS), level, values)


def stuck_in(name, **columns):
    derived = DerivedColumns(table_of("2021-06-01 00:00", **columns), Site())
    derived.require([name], "")
    return np.flatnonzero(dict(unusable(derived.rows, [name]))[f"stuck {name}"]).tolist()


@pytest.mark.parametrize(
    ("name", "values", "count"),
    [
        ("TA_24m", held(15 + WOBBLE, 15.5, 288), 288),
        ("USTAR", held(WOBBLE, 0.31, 12), 12),
        ("USTAR", held(WOBBLE, 0.31, 11), 0),
        ("TA", held(np.round(15 + 3 * WOBBLE), 20, 30), 0),
        ("RH", held(50 + WOBBLE, 60, 60), 60),
        ("RH", held(50 + WOBBLE, 99.2, 200), 0),
        ("VPD", held(5 + WOBBLE, 0, 200), 0),
        ("P", held(WOBBLE, 0, 300), 0),
        ("PA", held(98 + WOBBLE, 99, 300), 0),
        ("WS", held(1 + WOBBLE, 0, 24), 0),
        ("WS", held(1 + WOBBLE, 0, 100), 100),
        ("NO", held(WOBBLE, 0, 100), 0),
        ("SW_IN", SUN, 0),
        ("SW_IN", np.where(ROWS // 96 == 2, np.where(SUN > 0, np.nan, 0), SUN), 0),
        ("SW_IN", held(SUN, 350, 100), 100),
        ("SW_IN", held(SUN / 30, 0, 300), 0),
        ("NH3", 1.0 + ROWS // 100, 0),
    ],
)
def test_what_counts_as_stuck(name, values, count):
    assert stuck_in(name, **{name: values}) == list(range(100, 100 + count))


def test_a_light_sensor_that_stays_dark_between_bright_days_is_stuck():
    assert set(range(100, 240)) <= set(stuck_in("SW_IN", SW_IN=held(SUN, 0, 140)))


def test_a_derived_column_is_lost_with_its_source():
    columns = {"TA": held(15 + WOBBLE, 15, 60), "RH": 50 + WOBBLE}
    assert stuck_in("VPD", **columns) == list(range(100, 160))


def test_a_constant_is_kept_with_a_note():
    derived = DerivedColumns(table_of(O3=np.full(96, 40.0)), Site())
    derived.require(["O3"], "")
    assert (derived.rows["O3"] == 40).all()
    assert "assumed value" in derived.notes[0]


def test_a_fit_and_apply_leave_a_stuck_sensor_out_and_count_it():
    tower, result = simulated("gradient"), fitted("gradient")
    column = f"TA_{tower.study.model['heights'][0]:g}m"
    table = tower.table.copy()
    table.loc[table.index[100:388], column] = 12.5
    measured = table.H.iloc[100:388].count()
    problem = fitflux.prepare(tower.study, table)
    assert problem.dropped[f"stuck {column}"] == measured
    assert any(f"{column} is stuck at one value in 288" in text for text in problem.warnings)

    sound, applied = result.apply(tower.table), result.apply(table)
    assert applied.fluxes.reason.iloc[100:388].tolist() == [f"stuck {column}"] * 288
    assert any("stuck at one value in 288" in note for note in applied.notes)
    others = pd.concat([sound.fluxes.flux[:100], sound.fluxes.flux[388:]])
    assert applied.budgets.total[0] == approx(others.sum() * 1800e-6, rel=0.02)
