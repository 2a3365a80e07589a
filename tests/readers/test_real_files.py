"""Every real file reads. Expected values come from the file's text, by the csv module."""

import csv
import json
import math
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fitflux.errors import InputError
from fitflux.readers.describe import describe
from fitflux.readers.raw.raw import reduce
from fitflux.readers.reading import read
from fitflux.tower.checks import check_table


def only(folder, pattern="*"):
    return sorted(folder.glob(pattern))[0]


def rows(source, names=0, first=1, separator=","):
    lines = (source if isinstance(source, str) else source.read_text("latin-1")).splitlines()
    cells = list(csv.reader(lines, delimiter=separator))
    return [dict(zip(cells[names], row, strict=False)) for row in cells[first:]]


def number(row, name):
    return float(row[name])


def test_hyltemossa_keeps_only_measured_fluxes(data):
    path = only(data / "hyltemossa-2021")
    table, raw = read(path), rows(path)
    assert len(table) == len(raw)
    assert table.index[0] == pd.to_datetime(raw[0]["TIMESTAMP_END"])
    for name, source in (("H", "H_F_MDS"), ("LE", "LE_F_MDS"), ("NEE", "NEE_VUT_REF")):
        measured = [number(row, source) for row in raw if row[f"{source}_QC"] == "0"]
        assert table[name].dropna().tolist() == approx([x for x in measured if x != -9999])
    assert table.LE_F.iloc[0] == number(raw[0], "LE_F_MDS")
    assert "H_QC" not in table
    assert table.TA_24m.iloc[5] == number(raw[5], "TA_24m")
    findings = check_table(table, latitude=56.1, longitude=13.4, utc_offset=1)
    assert [(f.column, f.fatal) for f in findings] == [("USTAR", False)]


def test_bosco_fontana_through_columns_and_time(data):
    path = only(data / "bosco-fontana-2012")
    time = {
        "column": "DateTime",
        "origin": "2012-06-24 11:00",
        "unit": "seconds",
        "marks": "middle",
    }
    columns = {"PA": {"column": "Pressure", "unit": "hPa"}, "USTAR_32m": "Ustar32m"}
    table = read(path, columns=columns | {"USTAR": "USTAR_32m", "FO3": "FO3_42m"}, time=time)
    lines = [line.split() for line in path.read_text().splitlines()]
    first = dict(zip(lines[3], lines[4], strict=True))
    assert (len(table), table.index[0]) == (822, pd.Timestamp("2012-06-24 11:30"))
    row = table.iloc[0]
    assert row["PA"] == approx(number(first, "Pressure") / 10)
    assert row["USTAR"] == row["USTAR_32m"] == number(first, "Ustar32m")
    assert row["FO3"] == number(first, "FO3_42m")
    with pytest.raises(InputError, match="origin and unit"):
        read(path)


def test_harwood_has_density_sigmas_despite_its_shifted_units(data):
    path = only(data / "harwood-2014")
    table, raw = read(path), rows(path, 1, 3)[0]
    row, volume = table.iloc[0], number(raw, "air_molar_volume")
    assert table.index[0] == pd.Timestamp(f"{raw['date']} {raw['time']}")
    assert row["TA"] == approx(number(raw, "air_temperature") - 273.15)
    assert row["VPD"] == approx(number(raw, "VPD") / 100)
    assert row["CO2_SIGMA"] == approx(math.sqrt(number(raw, "co2_var")) * volume * 1000)
    assert row["H2O_SIGMA"] == approx(math.sqrt(number(raw, "h2o_var")) * volume)
    assert row["FC_UNCORR"] == approx(number(raw, "un_co2_flux"))
    assert row["daytime"] == number(raw, "daytime")
    assert table.attrs["density_sigma"] == ["CO2_SIGMA", "H2O_SIGMA"]
    assert table.attrs["site"] == {"z_minus_d": 14}


def test_grassland_joins_overlaps_and_ten_minute_weather(data):
    folder = data / "grassland-2025"
    table = read(folder / "*", columns={"PA": {"column": "Pa", "unit": "hPa"}})
    raw = rows(only(folder, "*T1*"), 1, 3)[-10]
    end = pd.Timestamp(f"{raw['date']} {raw['time']}")
    row = table.loc[end]
    assert row["H"] == number(raw, "H")
    assert row["H_QC"] == (number(raw, "qc_H") - 1) // 3
    assert row["CO2_SIGMA"] == approx(math.sqrt(number(raw, "co2_var")))
    relative = number(raw, "rand_err_Tau") / abs(number(raw, "Tau"))
    assert row["USTAR_RANDUNC"] == approx(number(raw, "u*") * relative / 2)
    stamps = {f"{end - pd.Timedelta(minutes=m):%Y-%m-%d %H:%M}" for m in (0, 10, 20)}
    weather = [r for r in rows(only(folder, "Meteo*")) if r["date_time"] in stamps]
    assert row["PA"] == approx(sum(number(r, "Pa") for r in weather) / 30)
    assert (table.attrs["density_sigma"], table.attrs["step_minutes"]) == ([], 30)
    assert any("disagree" in note for note in table.attrs["notes"])


def test_escalante_takes_the_top_sensor(data):
    path = only(data / "escalante-2024")
    table, raw = read(path), rows(path)
    assert len(table) == len(raw)
    assert table.TA.iloc[0] == number(raw[0], "TA_1_1_1")
    assert table.TA_1_4_1.iloc[0] == number(raw[0], "TA_1_4_1")
    assert table.CO2_SIGMA.iloc[0] == number(raw[0], "CO2_SIGMA")
    assert (table.H_QC == 1).sum() == sum(number(row, "H_SSITC_TEST") == 1 for row in raw)
    assert table.attrs["site"]["z_minus_d"] == 2.17


def test_bigleaf_hour_starts_the_period(data):
    path = only(data / "tharandt-2014")
    table, raw = read(path), rows(path)
    assert table.index[0] == pd.Timestamp("2014-06-01 00:30")
    assert table.VPD.iloc[0] == approx(10 * number(raw[0], "VPD"))
    assert table.LE.count() == sum(row["LE_qc"] == "0.0" for row in raw)
    assert "LE_QC" not in table


def test_harvard_wind_from_utc_starts(data):
    path = data / "harvard-canopy" / "harv_wind.csv"
    table, raw = read(path, time={"marks": "start", "shift_hours": -5}), rows(path)[0]
    assert table.index[0] == pd.Timestamp(raw["timestamp"]) - pd.Timedelta(hours=4.5)
    assert table["WS_29.58m"].iloc[0] == number(raw, "ws_29.58m")


def test_santarem_zip_with_its_metadata(data):
    path = only(data / "santarem")
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode().splitlines()
    table, raw = read(path), rows("\n".join(lines[:4]), 2, 3)[0]
    assert (len(table), table.attrs["step_minutes"]) == (len(lines) - 3, 60)
    assert table.VPD.iloc[0] == number(raw, "VPD_PI")
    assert np.isnan(table.USTAR.iloc[0])
    assert table.attrs["site"]["utc_offset"] == -4
    assert table.attrs["site"]["latitude"] == approx(-2.86, abs=0.01)


def test_curtice_with_padded_comments(data):
    path = only(data / "curtice-2011")
    table, raw = read(path), rows(path, 2, 3)
    assert table.G.tolist() == approx([number(row, "G_1_1_1") for row in raw])
    assert json.loads(json.dumps(describe(table)))["format"] == "AmeriFlux BASE"


def test_a_wholly_gap_filled_file_gives_nothing_to_fit(data):
    table = read(only(data / "ch-cha-2005"))
    assert len(table) == 99
    assert table[["H", "LE", "NEE", "TA", "VPD", "SW_IN", "PA"]].isna().all(axis=None)


def test_eddypro_fluxnet_files_that_overlap(data):
    paths = sorted((data / "ch-hon-2024").iterdir())
    table, raw = read(paths), [row for path in paths for row in rows(path)]
    assert len(table) == len({row["TIMESTAMP_END"] for row in raw})
    row = table.iloc[0]
    assert row["TA"] == number(raw[0], "TA_EP")
    assert row["CO2_SIGMA"] == approx(
        number(raw[0], "CO2_MEAS_SIGMA") * number(raw[0], "AIR_MV") * 1e3
    )
    assert row["H_RANDUNC"] == number(raw[0], "H_RANDUNC_HF")
    assert table.attrs["site"]["latitude"] == number(raw[0], "BADM_LOCATION_LAT")


def test_muka_head_pairs_and_their_short_biomet_lines(data):
    folder = data / "muka-head-2015"
    table, weather = read(folder / "*"), rows(only(folder, "*biomet*"), 0, 2)
    fluxes = [row for path in folder.glob("*full*") for row in rows(path, 1, 3)]
    assert len(table) >= len({(row["date"], row["time"]) for row in fluxes})
    assert table.TA_1_1_1.iloc[0] == approx(number(weather[0], "TA_1_1_1") - 273.15)
    short = next(row for row in weather if "TW_1_1_1" not in row)
    assert np.isnan(table.RH_1_1_1[f"{short['date']} {short['time']}"])


def test_both_easyflux_tables_give_the_same_flux(data):
    paths = sorted((data / "phragmites-2024").iterdir())
    molar, mass = map(read, paths)
    raw = rows(paths[0], 1, 4)
    assert molar.H_QC.tolist() == [(number(row, "H_SSITC_TEST") - 1) // 3 for row in raw]
    assert molar.NETRAD.isna().sum() == sum(row["NETRAD"] == "NAN" for row in raw)
    assert (mass.FC / molar.FC).median() == approx(1, abs=1e-3)
    assert len(read(paths)) == len(raw)


def test_reddyproc_with_bare_carriage_returns(data):
    path = only(data / "tharandt-1998")
    table, raw = read(path), rows(path, 0, 2, "\t")
    assert table.index[[0, -1]].tolist() == [pd.Timestamp("1998-01-01 00:30"), pd.Timestamp("1999")]
    assert table.NEE.count() == sum(row["NEE"] != "-9999" for row in raw)
    assert table.TA.iloc[-1] == number(raw[-1], "Tair")


def test_plumber2_pair(data):
    folder = data / "changling-2008"
    table = read(folder / "*.nc")
    with h5py.File(only(folder, "*Flux.nc")) as flux, h5py.File(only(folder, "*Met.nc")) as met:
        assert len(table) == len(met["time"])
        assert table.H.dropna().tolist() == approx(flux["Qh"][:][flux["Qh_qc"][:] == 0])
        assert table.PA.iloc[0] == approx(met["Psurf"][0, 0, 0] / 1000)
        assert table.P.sum() == approx(met["Precip"][:].sum() * 1800, rel=1e-5)
        assert table.attrs["site"]["latitude"] == approx(flux["latitude"][0, 0])
    assert table.index[0] == pd.Timestamp("2008-01-01 00:30")


def test_raw_quarter_hours(data):
    paths = sorted((data / "raw-20hz").iterdir())
    table, raw = reduce(paths[::-1], period_minutes=15), rows(paths[0], 1, 4)
    u, v, w, ts, co2 = np.array(
        [[row[c] for row in raw] for c in ("Ux", "Uy", "Uz", "Ts", "co2")], float
    )
    row = table.loc["2012-06-07 13:00"]
    assert table.COVERAGE.tolist() == [1, 1]
    # Rotation keeps the length of the mean wind and the sum of the variances.
    assert row["WS"] == approx(math.hypot(u.mean(), v.mean(), w.mean()))
    assert (row[["U_SIGMA", "V_SIGMA", "W_SIGMA"]] ** 2).sum() == approx(
        u.var() + v.var() + w.var()
    )
    assert row["T_SONIC_SIGMA"] == approx(ts.std())
    assert row["CO2_SIGMA"] / row["CO2"] == approx(co2.std() / co2.mean())
    with pytest.raises(InputError, match="fitflux reduce"):
        read(paths[0])
