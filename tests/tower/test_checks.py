import numpy as np
import pandas as pd
import pytest
from made_towers import table_of
from tower_files import air

from fitflux.readers.describe import describe
from fitflux.readers.reading import read
from fitflux.tower.checks import check_table

SITE = {"latitude": 50, "longitude": 15, "utc_offset": 1}


@pytest.fixture(scope="module")
def week():
    table = air(480)
    hour = table.index.hour + table.index.minute / 60 - 0.25
    sun = np.maximum(0, -np.cos(2 * np.pi * hour.to_numpy() / 24))
    fluxes = {"H": 300 * sun - 20, "LE": 200 * sun, "FC": 4 - 20 * sun, "FO3": -1 - 5 * sun}
    # Saturation is 23.4 hPa at 20 °C.
    return table.assign(SW_IN=800 * sun, TA=20.0, RH=50.0, VPD=11.7, **fluxes)


def test_sound_data_has_no_findings(week):
    assert check_table(week, **SITE) == []


@pytest.mark.parametrize(
    ("column", "change", "fatal", "cause"),
    [
        ("TA", lambda x: x + 273.15, True, 'unit = "K"'),
        ("PA", lambda x: x * 10, True, 'unit = "hPa"'),
        ("VPD", lambda x: x / 10, True, 'unit = "kPa"'),
        ("VPD", lambda x: x * 100, True, 'unit = "Pa"'),
        ("RH", lambda x: x / 100, True, "fraction"),
        ("H", lambda x: -x, False, "sign = -1"),
        ("FC", lambda x: -x, False, "sign = -1"),
        ("FO3", lambda x: -x, False, "sign = -1"),
        ("USTAR", lambda x: x.mask(x.index == x.index[3], 180), False, "1 of 480"),
        ("SW_IN", lambda x: np.roll(x, -4), False, "shift_hours = 2"),
    ],
)
def test_each_fault_is_named_with_its_cause(week, column, change, fatal, cause):
    (finding,) = check_table(week.assign(**{column: change(week[column])}), **SITE)
    assert (finding.column, finding.fatal) == (column, fatal)
    assert cause in finding.message


@pytest.mark.parametrize(("month", "day_length"), [(6, 16.3), (12, 8.0)])
def test_a_latitude_of_the_wrong_sign_shows_in_the_length_of_the_day(month, day_length):
    """An almanac's day lengths at 50° N, at the solstices."""
    index = pd.date_range(f"2021-{month}-16", periods=480, freq="30min", name="TIMESTAMP_END")
    hour = (index.hour + index.minute / 60 - 0.25).to_numpy()
    light = 600 * np.cos(np.pi * np.clip((hour - 12) / day_length, -0.5, 0.5))
    table = pd.DataFrame({"SW_IN": light + 4}, index)  # with a zero offset
    assert check_table(table, **SITE) == []
    (finding,) = check_table(table, **SITE | {"latitude": -50})
    assert "those of latitude 50, not -50" in finding.message


def test_vpd_in_kpa_shows_without_humidity_and_reading_only_notes_it(week):
    table = read(week.drop(columns="RH").assign(VPD=1.17))
    assert any("kPa" in note for note in table.attrs["notes"])


def test_describe(week):
    facts = describe(read(week.drop(week.index[10:14]).assign(other=1, WS=np.nan)))
    assert facts["gaps"] == {"count": 1, "periods": 4, "longest_hours": 2}
    assert pd.Timestamp(facts["start"]) == week.index[0]
    assert (facts["columns"]["WS"]["share"], facts["unknown"]) == (0, ["other"])


@pytest.mark.parametrize("others", [{}, {"T_SONIC": 20.0}, {"TA_2m": 20.0}])
def test_vpd_in_kpa_shows_without_ta(others):
    # At 20 °C the saturation vapour pressure is 2.34 kPa.
    humidity = np.linspace(30, 85, 10)
    table = table_of(RH=humidity, VPD=2.34 * (1 - humidity / 100), **others)
    (finding,) = check_table(table)
    assert finding.fatal and 'unit = "kPa"' in finding.message
    assert not check_table(table.assign(VPD=table.VPD * 10))
