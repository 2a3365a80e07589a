import numpy as np
import pytest
from made_towers import table_of
from pytest import approx

from fitflux import InputError
from fitflux.tower.derived_columns import DerivedColumns, latent_heat_note
from fitflux.tower.rows import COS_ZENITH, LE_FOR_L, RAIN_LAST_DAY
from fitflux.tower.site import Site


def gathered(name, site=None, **columns):
    derived = DerivedColumns(table_of(**columns), Site(**site or {}))
    derived.require([name], "the test")
    return derived


@pytest.mark.parametrize(
    ("name", "site", "columns", "value", "note"),
    [
        ("FC", {}, {"NEE": -7.0, "FC": np.nan}, -7, "NEE stands in"),
        ("TA", {"measurement_height": 27}, {"TA_14m": 1.0, "TA_30m": 2.0}, 2, "TA_30m"),
        ("TA", {}, {"T_SONIC": 21.0}, 21, "sonic temperature"),
        # The standard atmosphere at 1000 m; saturation at 20 °C is 23.38 hPa.
        ("PA", {"elevation": 1000}, {"TA": 1.0}, 89.87, "standard pressure"),
        ("VPD", {}, {"TA": 20.0, "RH": 75.0}, 23.38 / 4, "from RH and TA"),
        ("VPD", {}, {"TA": 20.0, "H2O": 10.0, "PA": 90.0}, 23.38 - 9, "from H2O"),
        ("RH", {}, {"TA": 20.0, "H2O": 10.0, "PA": 90.0}, 900 / 23.38, "from H2O"),
        ("RH", {}, {"TA": 20.0, "VPD": 23.38 / 4}, 75, "from VPD and TA"),
    ],
)
def test_a_stand_in_is_used_and_noted(name, site, columns, value, note):
    derived = gathered(name, site, **columns)
    assert derived.rows[name] == approx([value], rel=1e-3)
    (said,) = derived.notes
    assert note in said


def test_nothing_stands_in_for_a_gap_in_a_column_that_is_there():
    derived = gathered("FC", FC=[1.0, np.nan], NEE=5.0)
    assert derived.rows["FC"] == approx([1, np.nan], nan_ok=True)
    assert derived.notes == []


def test_the_length_takes_measured_then_filled_then_no_latent_heat():
    rows = gathered(LE_FOR_L, LE=[10, np.nan, 5000, np.nan], LE_F=[1, 2, 3, np.nan]).rows
    assert rows[LE_FOR_L].tolist() == [10, 2, 3, 0]
    assert "LE (2 of the rows used) or H alone (1)" in latent_heat_note(rows)[0]


def test_rain_lasts_a_day_and_a_faulty_reading_does_not_cancel_it():
    rain = np.zeros(52)
    rain[1:3] = 0.3, -999
    wet = gathered(RAIN_LAST_DAY, P=rain).rows[RAIN_LAST_DAY] > 0
    assert np.flatnonzero(wet).tolist() == list(range(1, 49))


def test_the_sun_is_placed_at_the_middle_of_the_period():
    site = {"latitude": 52, "longitude": 15, "utc_offset": 1}
    rows = gathered(COS_ZENITH, site, start="2021-06-21 12:15", H=0.0).rows
    assert np.degrees(np.arccos(rows[COS_ZENITH])) == approx([52 - 23.44], abs=0.02)


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("USTAR", {"USTR": 1.0}, r'Did you mean USTR.*USTAR = "that name" under \[data.columns\]'),
        ("TA_26.5m", {"TA_24m": 1.0}, r'levels of TA are TA_24m.*"TA_26.5m" = '),
        ("PA", {"H": 1.0}, "elevation"),
        ("remark", {"remark": "wet"}, "holds text"),
        ("TIMESTAMP_END", {"H": 1.0}, "is the clock"),
    ],
)
def test_a_column_that_is_not_to_be_had(name, columns, message):
    with pytest.raises(InputError, match=message):
        gathered(name, **columns)


def test_an_offered_column_is_nan_where_absent_or_impossible():
    derived = DerivedColumns(table_of(WD=[10.0, 999.0]), Site())
    derived.offer(["WD", "G", COS_ZENITH])
    assert derived.rows["WD"] == approx([10, np.nan], nan_ok=True)
    assert np.isnan([derived.rows["G"], derived.rows[COS_ZENITH]]).all()


def test_a_stand_in_brings_its_own_flag_and_random_error():
    table = table_of(NEE=[-5.0], NEE_QC=2.0, NEE_RANDUNC=1.5, FO3_30m=-4.0, FO3_QC_10m=2.0)
    derived = DerivedColumns(table, Site(measurement_height=30))
    derived.offer(["FC_QC", "FC_RANDUNC", "FO3_QC"])
    assert (derived.rows["FC_QC"], derived.rows["FC_RANDUNC"]) == (2, 1.5)
    assert np.isnan(derived.rows["FO3_QC"])
    derived = DerivedColumns(table.assign(FC=-4.0), Site())
    assert not derived.finds("FC_QC")


def test_empty_humidity_columns_give_no_humidity():
    table = table_of(TA=[15.0], RH_10m=np.nan, VPD_10m=np.nan)
    assert not DerivedColumns(table, Site()).finds("VPD")
