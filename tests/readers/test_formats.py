import gzip
import json
import subprocess
import sys
import tomllib
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import tomli_w
import tower_files as files
import xarray as xr
from pytest import approx
from tower_files import air, assert_same, text, write

from fitflux.errors import InputError
from fitflux.readers import sources
from fitflux.readers.reading import read
from fitflux.readers.spec import TimeSpec
from fitflux.readers.units import UnitError, conversion
from fitflux.tower.variables import VARIABLES, level_name, levels, variable_of
from fitflux.tower.writing import csv_text, write_table


@pytest.mark.parametrize("writer", [files.ameriflux, files.eddypro, files.toa5, files.bigleaf])
def test_the_same_air_in_each_format_gives_the_same_table(tmp_path, writer):
    table = read(write(tmp_path, writer(air(60))))
    assert_same(table, air(60))
    assert json.loads(json.dumps(table.attrs))["step_minutes"] == 30


def test_netcdf_excel_and_archives_give_it_too(tmp_path):
    true = air()
    alma = {"Qh": (true.H, "W/m2"), "Tair": (true.TA + 273.15, "K"), "Psurf": (true.PA * 1e3, "Pa")}
    arrays = {k: (("time", "y"), v.to_numpy()[:, None], {"units": u}) for k, (v, u) in alma.items()}
    starts = (true.index - pd.Timedelta("30min")).to_numpy()
    for engine in ("h5netcdf", "scipy"):
        xr.Dataset(arrays, {"time": starts}).to_netcdf(tmp_path / "a.nc", engine=engine)
        assert_same(read(tmp_path / "a.nc"), true[["H", "TA", "PA"]])
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Notes", index=False)
        true.to_excel(book, sheet_name="Data", startrow=2)
    assert_same(read(tmp_path / "a.xlsx"), true)
    with pytest.raises(InputError, match="Did you mean Data"):
        read(tmp_path / "a.xlsx", sheet="Date")
    assert_same(read(write(tmp_path, gzip.compress(files.ameriflux(true).encode()))), true)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("FLX_X_FULLSET_HH_2021.csv", files.ameriflux(true))
        archive.writestr("FLX_X_FULLSET_DD_2021.csv", "TIMESTAMP,H\n20210614,1\n")
    assert_same(read(tmp_path / "a.zip"), true)


def test_gap_filled_values_are_no_measurements(tmp_path):
    columns = {
        "LE_F_MDS": [1, 2, 3],
        "LE_F_MDS_QC": [0, 1, 0],
        "TA_F": [5, 6, 7],
        "TA_F_QC": [2, 0, 0],
    }
    source = pd.DataFrame(columns | {"H_PI_F": [1, 2, 3]}, index=air(3).index)
    table = read(write(tmp_path, files.ameriflux(source)))
    assert table.LE.fillna(0).tolist() == [1, 0, 3]
    assert table.LE_F.tolist() == [1, 2, 3]
    assert table.TA.fillna(0).tolist() == [0, 6, 7]
    assert not {"H", "LE_QC"} & set(table)


@pytest.mark.parametrize(
    ("flags", "scale", "expected"),
    [
        ([0, 1, 2, 0], None, [0, 1, 2, 0]),
        ([1, 3, 6, 7], None, [0, 0, 1, 2]),
        ([1, 2, 3, 5], None, [0, 1, 1, 2]),
        ([1, 2, 3, 5], "1-9", [0, 0, 0, 1]),
    ],
)
def test_quality_flags_come_on_one_scale(tmp_path, flags, scale, expected):
    table = read(write(tmp_path, files.eddypro(air(4), qc_H=flags)), qc_scale=scale)
    assert table.H_QC.tolist() == expected


@pytest.mark.parametrize(("factor", "sigma", "marked"), [(1000, 500, ["O3_SIGMA"]), (40, 20, [])])
def test_the_fourth_gas_and_its_kind_of_variance(tmp_path, factor, sigma, marked):
    extra = {"o3_flux": -0.005, "o3_var": 4e-4, "w/o3_cov": 1e-4, "un_o3_flux": 1e-4 * factor}
    table = read(write(tmp_path, files.eddypro(air(), air_molar_volume=0.025, **extra)))
    assert (table.FO3.iloc[0], table.O3_SIGMA.iloc[0]) == approx((-5, sigma))
    assert table.attrs["density_sigma"] == marked
    write_table(table, tmp_path / "again.csv")
    again = read(tmp_path / "again.csv")
    pd.testing.assert_frame_equal(again, table, check_exact=True)
    assert again.attrs["density_sigma"] == marked


def test_a_chosen_sensor_brings_its_own_flag():
    columns = {"H_1_2_1": 20, "H_1_1_1": 10, "H_SSITC_TEST_1_1_1": 0, "H_SSITC_TEST_1_2_1": 2}
    source = pd.DataFrame(columns, index=air().index)
    assert read(source)[["H", "H_QC"]].iloc[0].tolist() == [10, 0]
    assert read(source, columns={"H": "H_1_2_1"})[["H", "H_QC"]].iloc[0].tolist() == [20, 2]


def test_biomet_input_and_reddyproc_results(tmp_path):
    biomet = text(
        ["TIMESTAMP_1", "TIMESTAMP_2", "Ta_1_1_1", "P_rain_1_1_1"],
        ["yyyy-mm-dd", "HHMM", "K", "m"],
        ["2021-06-14", "0030", 280.15, 0.002],
        ["2021-06-14", "0100", 281.15, 0],
    )
    assert read(write(tmp_path, biomet)).loc["2021-06-14 00:30", ["TA", "P"]].tolist() == approx(
        [7, 2]
    )
    rows = [["2021-06-14 00:30", 3, 0], ["2021-06-14 01:00", 4, 1]]
    names = ["Date Time", "NEE_f", "NEE_fqc"]
    results = text(names, ["-", "umolm-2s-1", "-"], *rows, separator="\t")
    assert read(write(tmp_path, results)).NEE.fillna(0).tolist() == [3, 0]


@pytest.mark.parametrize(
    ("name", "unit", "value", "expected"),
    [
        ("TA", "deg F", 212, 100),
        ("T_SONIC_SIGMA", "K", 2, 2),
        ("PA", "mmHg", 760, 101.325),
        ("WS", "km/h", 36, 10),
        ("FC", "gC m-2 d-1", 1.03775, 1),
        ("FC", "[Âµmol+1s-1m-2]", 3, 3),
        ("FNH3", "ng N m-2 s-1", 14.007, 1),
        ("O3", "ppm", 0.04, 40),
        ("RH", "fraction", 0.5, 50),
        ("LE", "mm/h", 1, 681.6),
    ],
)
def test_units(name, unit, value, expected):
    rule = conversion(unit, VARIABLES[name])
    assert value * rule.scale + rule.offset == approx(expected, rel=1e-4)


@pytest.mark.parametrize(("name", "unit"), [("TA", "hPa"), ("H", "furlongs"), ("H2O", "g/kg")])
def test_units_that_do_not_fit(name, unit):
    with pytest.raises(UnitError):
        conversion(unit, VARIABLES[name])


def test_mapping_converts_flips_and_is_not_applied_twice():
    source = air().assign(TA=0.0, PA=101.325, ozone=2.1414, dep=0.1)
    columns = {
        "O3_2m": {"column": "Ozone", "unit": "ug/m3"},
        "FO3": {"column": "dep", "unit": "ppb m/s", "sign": -1},
        "H": {"column": "H", "sign": -1},
    }
    table = read(source, columns=columns, time={"shift_hours": 1})
    # A mole of air at 0 °C and one atmosphere fills 22.414 litres.
    assert table[["O3_2m", "FO3"]].iloc[0].tolist() == approx([1, -0.1 / 0.022414], rel=1e-4)
    assert table.H.tolist() == (-source.H).tolist()
    for again in (read(table), read(table, columns=columns, time={"shift_hours": 1})):
        pd.testing.assert_frame_equal(again, table)
        assert again.attrs == table.attrs


def test_an_unknown_unit_is_never_guessed(tmp_path):
    table = read(write(tmp_path, files.toa5(air()).replace("mbar", "counts")))
    assert "PA" not in table
    assert any('"counts"' in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": {"TA_2m": "USTR"}}, "Did you mean USTAR"),
        ({"columns": {"TA": {"column": "TA", "units": "K"}}}, "Did you mean unit"),
        ({"columns": {"TA": {"column": "TA", "unit": "kPa"}}}, "cannot be converted"),
        ({"time": {"column": "When"}}, 'no column "When"'),
        ({"time": {"unit": "days"}}, "origin and unit"),
        ({"encodng": "utf-8"}, "Did you mean encoding"),
        ({"encoding": "klingon"}, r"\[data\] encoding"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, files.ameriflux(air())), **arguments)


def test_missing_files_and_limits(tmp_path, monkeypatch):
    path = write(tmp_path, files.ameriflux(air(200)))
    with pytest.raises(InputError, match=r"Did you mean tower\.csv"):
        read(tmp_path / "towr.csv")
    with pytest.raises(InputError, match="limit is 5,000"):
        read(write(tmp_path, text(range(5001), range(5001)), "wide.csv"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, path.name)
    packed = write(tmp_path, gzip.compress(path.read_bytes()), "a.gz")
    monkeypatch.setattr(sources, "MAX_BYTES", path.stat().st_size - 1)
    for large in (path, tmp_path / "a.zip", packed):
        with pytest.raises(InputError, match="more than the limit"):
            read(large)


def test_formulas_are_neutralised_and_come_back(tmp_path):
    table = read(air(3).assign(**{"=note": ["=1+1", "'@x", "plain"]}))
    assert csv_text(table[["=note"]], index=False) == "'=note\n'=1+1\n''@x\nplain\n"
    assert csv_text(pd.DataFrame({"x": [-0.1 - 0.2]}), index=False) == "x\n-0.30000000000000004\n"
    steps = pd.DataFrame({"x": ["-10%", "+2.5%", "-10%+A1"]})
    assert csv_text(steps, index=False) == "x\n-10%\n+2.5%\n'-10%+A1\n"
    write_table(table, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read(tmp_path / "a.csv"), table)
    with pytest.raises(InputError, match="cannot be written"):
        write_table(table, tmp_path)


def test_names_of_levels():
    assert (level_name("TA", 26.5), level_name("TA", 24.0)) == ("TA_26.5m", "TA_24m")
    assert list(levels(["TA_30m", "TA_9m", "TA", "CO2_9m"], "TA").items()) == [
        (9, "TA_9m"),
        (30, "TA_30m"),
    ]
    assert (variable_of("NO2_24m").unit, variable_of("other")) == ("nmol mol⁻¹", None)
    assert np.isinf(variable_of("ZL").high)


def test_a_time_spec_survives_toml():
    spec = TimeSpec(column="t", origin=datetime(2012, 6, 24, 11), unit="seconds", marks="middle")
    assert TimeSpec(**tomllib.loads(tomli_w.dumps(spec.model_dump(exclude_none=True)))) == spec


def test_reading_loads_no_heavy_library(tmp_path):
    code = (
        "import sys; from fitflux.readers.reading import read; read(sys.argv[1]); "
        "heavy = {'lmfit', 'arviz', 'emcee', 'matplotlib', 'pint', 'xarray', 'pvlib'}; "
        "print(*heavy & {*sys.modules})"
    )
    path = write(tmp_path, files.ameriflux(air()))
    assert not subprocess.check_output([sys.executable, "-c", code, path]).strip()


def test_columns_share_no_memory_with_each_other_or_the_source():
    source = air().assign(x=np.nan)
    table = read(source, columns={"H_2m": "H"})
    table.loc[table.index[0], "H"] = 0.0
    assert table.H_2m.iloc[0] == source.H.iloc[0] == air().H.iloc[0]
