"""What [site] tells the reader, in a fit and in apply."""

import pandas as pd
from made_towers import fitted, simulated
from pytest import approx

import fitflux


def test_stamps_in_utc_are_put_on_the_sites_clock(tmp_path):
    tower, path = simulated("gradient"), tmp_path / "utc.csv"
    offset = tower.study.site.utc_offset
    assert offset
    universal = (tower.table.index - pd.Timedelta(hours=offset)).tz_localize("UTC")
    tower.table.set_axis(universal).to_csv(path)
    problem = fitflux.prepare(tower.study.updated(data={"path": str(path)}))
    assert problem.table.index.equals(tower.table.index)
    assert problem.warnings == fitflux.prepare(tower.study, tower.table).warnings
    assert fitflux.prepare(tower.study, fitflux.read(path)).table.index.equals(tower.table.index)
    assert fitted("gradient").predict(path).index.equals(tower.table.index)


def test_the_elevation_stands_in_for_pressure_in_a_density():
    tower = simulated("gradient")
    frame = tower.table.drop(columns="PA").assign(TA=15.0, c=96.0).reset_index()
    frame.attrs = {}
    columns = {"SO2": {"column": "c", "unit": "umol m-3"}}
    study = tower.study.updated(site={"elevation": 1000}, data={"columns": columns})
    # The standard atmosphere has 89.87 kPa at 1000 m, which at 15 °C is 37.51 mol m⁻³.
    assert fitflux.prepare(study, frame).table.SO2.iloc[0] == approx(96e3 / 37.51, rel=1e-3)
