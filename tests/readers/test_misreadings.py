"""Plausible files in which a wrong number would pass for a right one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from tower_files import air, ameriflux, assert_same, eddypro, text, write

from fitflux.errors import InputError
from fitflux.readers.reading import read
from fitflux.study.config.starter import starter, support
from fitflux.tower.checks import check_table
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.site import Site

DAY = air(48, "2021-06-14 00:00")[["H"]]
HALF_HOUR = pd.Timedelta(minutes=30)


def noted(table, words):
    return any(words in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Year,Month,Day,Hour,Min", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
        ("Date,Hour,Minute", lambda t: f"{t:%Y-%m-%d,%H,%M}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{(t.hour + t.minute / 60) / 24:.6f}"),
        ("startDateTime", lambda t: t - HALF_HOUR),
        ("timeBgn", lambda t: t - HALF_HOUR),
        ("TIMESTAMP", lambda t: t - pd.Timedelta(milliseconds=t.hour % 4)),
    ],
)
def test_other_clocks(tmp_path, names, cells):
    rows = [[cells(end), h] for end, h in DAY.H.items()]
    table = read(write(tmp_path, text([names, "H"], *rows)))
    assert_same(table, DAY)
    assert table.attrs["step_minutes"] == 30


def test_a_row_for_each_height_is_refused():
    long = pd.concat([DAY.assign(z=2), DAY.assign(z=10, H=DAY.H + 1)]).reset_index()
    with pytest.raises(InputError, match="Each period must be one row"):
        read(long)
    assert read(long, conflicts="last").H.tolist() == approx((DAY.H + 1).tolist())


@pytest.mark.parametrize(("day", "word"), [("03-27", "skipped"), ("10-30", "repeated")])
def test_a_clock_that_follows_summer_time_is_noted(day, word):
    times = pd.date_range(f"2021-{day}", periods=96, freq="30min", tz="Europe/Berlin")
    assert noted(read(pd.DataFrame({"time": times.tz_localize(None), "H": 1.0})), word)
    assert not noted(read(pd.DataFrame({"time": times, "H": 1.0})), "summer")


def test_files_in_two_zones_share_one_clock(tmp_path):
    flux = write(tmp_path, "time,H\n2021-06-14T11:00+01:00,1\n2021-06-14T12:00+01:00,2\n")
    weather = write(tmp_path, "time,TA\n2021-06-14T10:00Z,15\n2021-06-14T11:00Z,16\n", "b.csv")
    table = read([flux, weather])
    assert table.index.hour.tolist() == [11, 12]
    assert table[["H", "TA"]].to_numpy().tolist() == [[1, 15], [2, 16]]
    assert not check_table(table, utc_offset=1)
    (finding,) = check_table(read(weather), utc_offset=1)
    assert "shift_hours = 1." in finding.message


def test_periods_of_two_lengths_are_noted(tmp_path):
    hourly = ameriflux(air(start="2021-06-13 11:00", minutes=60), 60)
    assert noted(read(write(tmp_path, hourly + ameriflux(air()))), "from 30 to 60 minutes")


@pytest.mark.parametrize(
    "header",
    [
        "time,G,NETRAD,FC\n,raw counts,raw counts,mg/m2/s",
        ",W/m2,W/m2,mg/m2/s\ntime,G,NETRAD,FC",
        'time,"G\n(W/m2)",NETRAD,"FC\r\n(mg/m2/s)"',
    ],
)
def test_a_stated_unit_is_never_lost(tmp_path, header):
    rows = "\n2021-06-14 10:00,1,2,-0.44009\n2021-06-14 10:30,1,2,-0.88018\n"
    assert read(write(tmp_path, header + rows)).FC.tolist() == approx([-10, -20])


def test_reddyproc_with_spaces_and_a_space_in_a_name(tmp_path):
    head = "Date Time Year DoY Hour NEE Rg\n- - - - umolm-2s-1 Wm-2\n"
    rows = "".join(f"2021-06-14 {h}:00:00 2021 165 {h} -3 100\n" for h in (10, 11))
    assert read(write(tmp_path, head + rows)).NEE.tolist() == [-3, -3]


def test_a_few_columns_of_bigleaf_do_not_pass_for_reddyproc(tmp_path):
    table = read(write(tmp_path, "year,doy,hour,Tair,VPD\n2021,165,10,20,1\n2021,165,11,20,1\n"))
    assert noted(table, "taken to mark the end")
    assert noted(table, "No unit is stated")


def test_weather_added_to_an_eddypro_file_has_its_own_unit(tmp_path):
    content = eddypro(air(), Ta_1_1_1=290.15).replace(",--\n", ",[K]\n")
    assert read(write(tmp_path, content)).TA_1_1_1.tolist() == approx([17] * 6)


def test_a_mass_of_carbon_is_not_one_of_co2(tmp_path):
    variables = {
        "Qh": ("time", [100.0] * 48, {"units": "W/m2"}),
        "NEE": ("time", [-1.2011e-7] * 48, {"units": "kg/m2/s"}),
    }
    xr.Dataset(variables, {"time": DAY.index.to_numpy()}).to_netcdf(tmp_path / "alma.nc")
    assert read(tmp_path / "alma.nc").NEE.iloc[0] == approx(-10)

    def daily(unit):
        return read(DAY.assign(x=-1.0), columns={"NEE": {"column": "x", "unit": unit}}).NEE.iloc[0]

    assert daily("gC m-2 d-1") == approx(-1e6 / 12.011 / 86400)
    assert daily("gCO2 m-2 d-1") == approx(-1e6 / 44.009 / 86400)
    with pytest.raises(InputError, match="gC or gCO2"):
        daily("g m-2 d-1")


def test_gap_filled_values_stay_out_of_a_flux_under_any_name(tmp_path):
    flag = [0, 1, 0, 2, 0, 3]
    file = air()[[]].assign(H_F_MDS=9, H_F_MDS_QC=flag, H_CORR=12, NEE_VUT_REF=1, NEE_VUT_REF_QC=0)
    file = file.assign(NEE_CUT_REF=3, NEE_CUT_REF_QC=flag)
    table = read(write(tmp_path, ameriflux(file)), columns={"H": "H_CORR", "NEE": "NEE_CUT_REF"})
    assert table[["H", "NEE"]].dropna(how="all").to_numpy().tolist() == [[12, 3]] * 3


def test_an_empty_column_does_not_hide_a_full_one(tmp_path):
    file = air()[[]].assign(H=np.nan, H_F_MDS=9, H_F_MDS_QC=0, VPD=np.nan, VPD_PI=4)
    assert read(write(tmp_path, ameriflux(file)))[["H", "VPD"]].iloc[0].tolist() == [9, 4]


def test_a_mark_for_missing_that_could_be_a_value():
    file = DAY.assign(H=np.where(np.arange(48) % 6, DAY.H, -99.9))
    (finding,) = check_table(read(file))
    assert finding.fatal
    assert "missing = [-99.9]" in finding.message
    assert not check_table(read(file, missing=[-99.9]))
    assert not check_table(read(DAY.assign(SW_OUT=995 + np.arange(48) % 9)))


def test_files_that_differ_in_height_or_in_kind_of_sigma_are_noted():
    first = air().assign(ZL=-0.1, MO_LENGTH=-20, CO2_SIGMA=2, FC_UNCORR=-9)
    second = air(start="2021-06-15").assign(ZL=-0.1, MO_LENGTH=-25, CO2_SIGMA=1)
    table = read([first, second])
    assert noted(table, "changes from 2 to 2.5 m")
    assert noted(table, "a density in some files")


def test_vpd_from_a_level_of_the_vapour_profile():
    table = read(air().drop(columns="VPD").assign(TA=20, PA=100, H2O_9m=15, H2O_30m=10, SW_IN=500))
    derived = DerivedColumns(table, Site(measurement_height=27))
    derived.require(["VPD"], "a test")
    # Saturation at 20 °C is 23.4 hPa, and 10 mmol mol⁻¹ of 100 kPa is 10 hPa.
    assert derived.rows["VPD"] == approx(13.4, abs=0.1)
    assert support(table)["big_leaf"]["h2o"] == ["NETRAD"]


def test_a_draft_asks_for_a_wrong_unit_and_names_the_sensors(tmp_path):
    table = read(air().assign(PA=990, TA_1_1_1=20, TA_1_2_1=21))
    draft, marked = starter(table, [tmp_path / "a.csv"], "gradient", "heat", tmp_path)
    assert {"PA", "TA_24m"} <= set(marked)
    assert "It has TA_1_1_1, TA_1_2_1" in draft
