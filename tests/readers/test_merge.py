import numpy as np
import pandas as pd
import pytest
import tower_files as files
from pytest import approx
from tower_files import air, assert_same, write

from fitflux.errors import InputError
from fitflux.readers.reading import read


def test_years_overlaps_and_columns_in_another_order(tmp_path):
    true = air(9)
    write(tmp_path, files.ameriflux(true[3:][true.columns[::-1]]), "a.csv")
    write(tmp_path, files.eddypro(true[:5]), "b.csv")
    table = read(tmp_path / "*.csv", conflicts="error")
    assert_same(table, true)
    assert len(table.attrs["files"]) == 2


def test_conflicts_follow_the_rule_and_are_reported():
    one, other = air(2).assign(H=[1, np.nan], H_QC=[0, 2]), air(2).assign(H=[3, 4], H_QC=[2, 1])
    first = read([one, other])
    assert first[["H", "H_QC"]].to_numpy().tolist() == [[1, 0], [4, 1]]
    assert any("disagree at 1 time" in note for note in first.attrs["notes"])
    assert read(pd.concat([one, other]), conflicts="last").H.tolist() == [3, 4]
    with pytest.raises(InputError, match="2021-06-14 11:00, in H"):
        read([one, other], conflicts="error")


def test_faster_weather_is_averaged_by_kind():
    index = air(6, "2021-06-14 10:40", 10).index
    weather = {"RH": [40, 50, 60, 70, np.nan, np.nan], "P": 1.0, "WD": [350, 10, 30] * 2}
    table = read([air(2), pd.DataFrame(weather, index=index)])
    assert table[["RH", "P", "WD"]].iloc[0].tolist() == approx([50, 3, 10])
    assert np.isnan(table.RH.iloc[1])


def test_slower_weather_is_repeated_and_its_rain_shared():
    weather = pd.DataFrame({"RH": [40, 60], "P": [2, 4]}, index=air(2, minutes=60).index)
    table = read([air(4, "2021-06-14 10:30"), weather])
    assert (table.RH.tolist(), table.P.tolist()) == ([40, 40, 60, 60], [1, 1, 2, 2])


def test_periods_that_do_not_line_up_are_refused():
    with pytest.raises(InputError, match="do not line up"):
        read([air(), air(start="2021-06-14 11:15")])


def test_a_mapped_column_wins_and_a_wrong_unit_is_not_mixed_in():
    weather = pd.DataFrame({"probe": 3.0, "PA": 1000.0}, index=air().index)
    table = read([weather, air()], columns={"TA": "probe"})
    assert table.PA.tolist() == air().PA.tolist()
    assert set(read([air(), weather], columns={"TA": "probe"}).TA) == {3}


def test_a_short_file_takes_its_flag_scale_from_the_others(tmp_path):
    write(tmp_path, files.eddypro(air(2), qc_H=[2, 4]), "a.csv")
    write(tmp_path, files.eddypro(air(2, "2021-06-15"), qc_H=[1, 8]), "b.csv")
    assert read(tmp_path / "*.csv").H_QC.tolist() == [0, 1, 0, 2]
