"""Other networks' and programs' names and units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from tower_files import air, write

from fitflux.errors import InputError
from fitflux.readers.describe import describe
from fitflux.readers.names import table_name
from fitflux.readers.reading import read
from fitflux.study.config.starter import support

FILES = Path(__file__).parents[1] / "fixtures" / "files"


def two_rows(tmp_path, names, values, units="", clock="time", **options):
    header = f"{clock},{names}\n" + (f",{units}\n" if units else "")
    rows = f"2021-06-14 11:00,{values}\n2021-06-14 11:30,{values}\n"
    return read(write(tmp_path, header + rows), **options).iloc[0]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("levels.csv", {"O3_1.5m": 30, "O3_8m": 32, "TA_2m": 15, "WS_2m": 2}),
        (
            "easyflux-old.dat",
            {"H_QC": [2, 0, 2], "LE_QC": [2, 0, 2], "FC_QC": [2, 0, 0], "USTAR_QC": [2, 0, 0]}
            | {"T_SONIC": 21.5, "TS": 12, "TA": 20, "PA": 99, "W_SIGMA": 0.5, "RH": 50}
            | {"T_SONIC_SIGMA": 0.6, "WS": 3, "WD": 180, "G": 30, "P": 0},
        ),
        ("biomet.csv", {"WD": 180, "P": [1, 2, 0], "SW_DIF": 100, "PPFD_DIF": 300}),
        ("underscore-units.txt", {"H": [-11, -13, -13], "NEE": -1.2, "USTAR": 0.72, "PPFD_IN": 0}),
    ],
)
def test_made_up_files(name, expected):
    table = read(FILES / name)
    for column, values in expected.items():
        assert table[column].tolist()[: np.size(values)] == approx(np.ravel(values))


def test_the_sonics_temperature_is_no_soils_in_any_letter_case(tmp_path):
    content = (FILES / "easyflux-old.dat").read_text().replace("Ts_", "TS_")
    assert read(write(tmp_path, content)).iloc[0][["T_SONIC", "TS"]].tolist() == [21.5, 12]


def test_rain_and_a_flag_with_qualifiers():
    table = read(FILES / "rain-and-flag.csv")
    assert (table.P.sum(), (table.H_QC == 2).sum()) == (2.5, 24)


@pytest.mark.parametrize(
    "flag", ["H_SSITC_TEST_1_1_1", "H_SSITC_TEST_PI_1_1_1", "H_PI_SSITC_TEST", "H_QC_PI"]
)
def test_other_qualifiers_of_a_flag(tmp_path, flag):
    assert two_rows(tmp_path, f"H,{flag}", "80,2", clock="TIMESTAMP_END").H_QC == 2


@pytest.mark.parametrize(
    ("names", "values"), [("P_RAIN_PI", "2"), ("P_RAIN,P_1_1_1", "1,2"), ("P_F,P_F_QC", "2,0")]
)
def test_rain_gives_way_to_all_precipitation(tmp_path, names, values):
    assert two_rows(tmp_path, names, values, clock="TIMESTAMP_END").P == 2


def test_empty_humidity_columns_are_listed():
    table = read(FILES / "empty-humidity.csv")
    assert [describe(table)["columns"][name]["share"] for name in ("RH_10m", "VPD_10m")] == [0, 0]
    assert "VPD" in support(table)["big_leaf"]["h2o"]


@pytest.mark.parametrize(
    ("column", "name"),
    [
        ("co2 (24 m)", "CO2_24m"),
        ("TA_1p5m", "TA_1.5m"),
        ("TA_1_5m", "TA_1.5m"),
        ("TA.2m", "TA_2m"),
        ("NO2_8_m", "NO2_8m"),
        ("NO2 50cm", "NO2_0.5m"),
        ("O38m", "O3_8m"),
        ("FO3_42m_qc", "FO3_QC_42m"),
        ("NO210m", None),
        ("TA_30min", None),
        ("P_5mm", None),
    ],
)
def test_heights_in_names(column, name):
    assert table_name(column, {}) == name


def test_nee_that_is_mapped_to_fc_brings_its_flag_and_error(tmp_path):
    row = two_rows(tmp_path, "NEE,NEE_QC,NEE_RANDUNC", "-5,2,1.5", columns={"FC": "NEE"})
    assert (row.FC_QC, row.FC_RANDUNC) == (2, 1.5)


def test_ozflux_keeps_only_sound_values_and_has_vpd_in_kpa(tmp_path):
    row = two_rows(tmp_path, "Fh,Fh_QCFlag,Fe,Fe_QCFlag,Fn,ps,VPD", "80,0,90,30,400,99,1.2")
    assert row[["H", "LE_F", "NETRAD", "PA", "VPD"]].tolist() == approx([80, 90, 400, 99, 12])
    assert np.isnan(row.LE)


@pytest.mark.parametrize("unit", ["µmol+1mol_d-1", "ppm dry", "umol/mol (dry air)"])
def test_a_dry_mixing_ratio_becomes_a_mole_fraction(tmp_path, unit):
    # 1,000 mol of dry air, with 20 of vapour and 0.408 of CO₂.
    row = two_rows(tmp_path, "CO2,H2O", "408,20", f"{unit},mmol+1mol_d-1")
    assert row[["CO2", "H2O"]].tolist() == approx([400, 20 / 1.02])
    assert two_rows(tmp_path, "CO2,H2O", "408,20", "µmol+1mol_a-1,mmol/mol").CO2 == 408


@pytest.mark.parametrize("temperature", ["TA", "TA_10m", "T_SONIC"])
def test_a_density_is_converted_at_the_sites_elevation(temperature):
    frame = pd.DataFrame({"time": air().index, temperature: 15.0, "c": 96.0})
    columns = {"O3": {"column": "c", "unit": "ug m-3"}}
    # The standard atmosphere has 89.87 kPa at 1000 m, which at 15 °C is 37.51 mol m⁻³.
    assert read(frame, columns=columns, elevation=1000).O3.iloc[0] == approx(2e3 / 37.51, rel=1e-3)
    with pytest.raises(InputError, match=r"\[site\] elevation"):
        read(frame, columns=columns)


def test_a_density_is_converted_with_another_files_air():
    gas = pd.DataFrame({"time": air().index, "O3 (ug/m3)": 96.0})
    weather = pd.DataFrame({"time": air(18, minutes=10).index, "TA": 15.0, "PA": 89.87})
    table = read([gas, weather], elevation=0)
    assert table.O3.dropna().tolist() == approx([2e3 / 37.51] * 6, rel=1e-3)
