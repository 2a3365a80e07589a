"""Clocks that are odd, and that all tell the times of one made-up table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from tower_files import air, ameriflux, assert_same, write

from fitflux.errors import InputError
from fitflux.readers.describe import describe
from fitflux.readers.reading import read
from fitflux.tower.writing import write_table

FILES = Path(__file__).parents[1] / "fixtures" / "files"
CLEAN = pd.read_csv(FILES / "clean.csv", index_col=0, parse_dates=True)
CLEAN.index = CLEAN.index.as_unit("us").rename("TIMESTAMP_END")
ENDS, DAY, HALF_HOUR = CLEAN.index, pd.Timedelta(days=1), pd.Timedelta(minutes=30)
DAYS = np.asarray((ENDS - pd.Timestamp("2024")) / DAY)
UNIX = np.asarray((ENDS - pd.Timestamp("1970")).total_seconds())


def notes(table):
    return " ".join(table.attrs["notes"])


def with_clock(**clock):
    return pd.DataFrame({name: np.broadcast_to(v, len(ENDS)) for name, v in clock.items()}).join(
        CLEAN.reset_index(drop=True)
    )


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("jitter.csv", "moved onto"),
        ("fractional-day.csv", "day of the year"),
        ("epoch.csv", "Unix time"),
        ("middle.csv", "mark the middle"),
        ("isodate.csv", ""),
        ("ozflux.csv", ""),
    ],
)
def test_each_file_gives_the_clean_table(name, note):
    table = read(FILES / name)
    assert_same(table, CLEAN)
    assert note in notes(table)
    assert table.attrs["step_minutes"] == 30


@pytest.mark.parametrize(
    "clock",
    [
        {"YEAR": 2024, "DTIME": (DAYS + 1).round(3)},
        {"Year": 2024, "DOY": (DAYS + 1).round(2)},
        {"Year": 2024, "jday": np.floor((DAYS + 1) * 1e4) / 1e4},
        {"YEAR": 2024, "DTIME": DAYS + 1, "DOY": DAYS // 1 + 1, "HRMIN": ENDS.strftime("%H%M")},
        {"time": (2024 + DAYS / 366).round(6)},
        {"DecYear": (2024 + DAYS / 366).round(5)},
        {"year": 2024 + DAYS / 366},
        {"timestamp": UNIX * 1000},
        {"epoch_ms": UNIX * 1000},
        {"Year": 2024 + DAYS / 366, "DOY": DAYS // 1 + 1},
        {"epoch": UNIX + np.arange(96) % 7 - 3},
        {"DateTime": (UNIX / 86400 + 25569).round(4)},
        {"date": UNIX / 86400 + 25569},
        {"time": UNIX / 86400 + 719529},
        {"time": ENDS - pd.Timedelta(minutes=1)},
        {"time": ENDS + pd.to_timedelta(np.arange(96) * 37 % 121 - 60, "s")},
        {"time": ENDS - HALF_HOUR / 2 + pd.to_timedelta(np.arange(96) % 5 - 2, "s")},
        {"TIMESTAMP_START": ENDS - HALF_HOUR, "TIMESTAMP_END": ENDS - pd.Timedelta(seconds=1)},
    ],
    ids="-".join,
)
def test_other_spellings_of_the_same_times(tmp_path, clock):
    table = read(write(tmp_path, with_clock(**clock).to_csv(index=False)))
    assert_same(table, CLEAN)
    assert table.attrs["step_minutes"] == 30


def test_a_decimal_year_that_leaves_the_time_open_is_refused():
    with pytest.raises(InputError, match="no round times"):
        read(with_clock(time=2024 + DAYS / 365.25))
    with pytest.raises(InputError, match="too few digits"):
        read(with_clock(time=(2024 + DAYS / 366).round(4)))


def test_stamps_off_the_hour_keep_their_place_where_that_is_stated_or_no_middle():
    assert read(FILES / "middle.csv", time={"marks": "end"}).index[0].minute == 15
    late = ENDS + pd.Timedelta(minutes=10)
    assert read(with_clock(time=late + pd.to_timedelta(np.arange(96) % 3, "s"))).index.equals(late)


def test_a_real_hourly_record_with_stray_seconds(data):
    table = read(data / "sheba-1998" / "sheba_input_rich.csv", time={"column": "datetime"})
    assert table.attrs["step_minutes"] == 60
    assert table.index.equals(table.index.round("h"))


def test_misdated_rows_are_named_and_a_second_campaign_is_kept():
    lines = (FILES / "stray-stamps.csv").read_text().splitlines()[1:]
    sound = np.array([line.startswith("2024") for line in lines])
    table = read(FILES / "stray-stamps.csv")
    assert_same(table, CLEAN[sound])
    assert [f"line {row + 2} " in notes(table) for row in np.flatnonzero(~sound)] == [True] * 2
    reset = ENDS.where((np.arange(96) < 40) | (np.arange(96) > 51), ENDS - 200 * DAY)
    assert len(read(with_clock(time=reset))) == 84
    scattered = ENDS.where(np.arange(96) % 16 != 5, pd.Timestamp("1990"))
    assert len(read(with_clock(time=scattered))) == 90
    later = ENDS.where(np.arange(96) < 92, ENDS + 700 * DAY)
    assert len(read(with_clock(time=later))) == 96


def test_stamps_in_utc_are_put_on_the_sites_clock():
    assert_same(read(FILES / "utc.csv", utc_offset=-6), CLEAN)
    universal = read(FILES / "utc.csv")
    assert universal.index[0].hour == 6
    assert_same(read(read(universal, utc_offset=-6), utc_offset=-6), CLEAN)
    assert universal.index[0].hour == 6
    assert_same(read(FILES / "utc.csv", time={"shift_hours": -6}, utc_offset=-6), CLEAN)
    assert_same(read([FILES / "utc.csv", FILES / "clean.csv"], utc_offset=-6), CLEAN)
    assert_same(read(FILES / "clean.csv", utc_offset=-6), CLEAN)
    assert_same(read(with_clock(time=UNIX + 6 * 3600), time={"zone": "UTC"}, utc_offset=-6), CLEAN)


@pytest.mark.parametrize(
    ("zone", "offset", "first"),
    [
        ("Europe/Stockholm", 1, "2021-03-27"),
        ("Europe/Stockholm", 1, "2021-10-30"),
        ("Europe/Dublin", 0, "2021-10-30"),
        ("Australia/Adelaide", 9.5, "2021-04-03"),
        ("America/Denver", -7, "2021-07-01"),
    ],
)
@pytest.mark.parametrize("form", ["ends", "both", "before the change", "sorted", "reversed"])
def test_a_clock_that_keeps_summer_time(zone, offset, first, form):
    def wall(standard):
        universal = (standard - pd.Timedelta(hours=offset)).tz_localize("UTC")
        return universal.tz_convert(zone).tz_localize(None)

    true = air(96, first)[["H"]]
    frame = pd.DataFrame({"TIMESTAMP_END": wall(true.index), "H": true.H.to_numpy()})
    if form == "both":
        frame["TIMESTAMP_START"] = wall(true.index - HALF_HOUR)
    if form == "before the change":
        frame["TIMESTAMP_END"] = wall(true.index - HALF_HOUR) + HALF_HOUR
    if form == "sorted":
        frame = frame.sort_values("TIMESTAMP_END", kind="stable")
    table = read(frame[::-1] if form == "reversed" else frame, time={"zone": zone})
    assert_same(table, true)
    assert (list(table), table.attrs["site"]) == (["H"], {"utc_offset": offset})


@pytest.mark.parametrize(
    ("name", "hours"),
    [("TIMESTAMP_UTC", 6), ("Date (GMT)", 6), ("time UTC+1", 7), ("time_UTC_1", 0), ("outcome", 0)],
)
def test_a_zone_in_the_name_of_the_clock(name, hours):
    frame = with_clock(**{name: ENDS + pd.Timedelta(hours=hours)})
    assert_same(read(frame, utc_offset=-6), CLEAN)


def test_a_wrong_zone_is_refused():
    with pytest.raises(InputError, match="does not keep its summer time"):
        read(air(96, "2021-03-27").reset_index(), time={"zone": "Europe/Berlin"})
    with pytest.raises(InputError, match="Did you mean Europe/Stockholm"):
        read(FILES / "clean.csv", time={"zone": "Stockholm"})


@pytest.fixture
def two_lengths(tmp_path):
    """Two days of hours and then one of half hours."""
    hourly = ameriflux(air(48, "2021-06-12 01:00", 60), 60)
    return write(tmp_path, hourly + ameriflux(air(48, "2021-06-14 00:30")))


def test_each_period_keeps_its_own_length(tmp_path, two_lengths):
    table = read(two_lengths)
    assert table.PERIOD_MINUTES.tolist() == [60] * 48 + [30] * 48
    assert describe(table)["gaps"]["count"] == 0
    write_table(table, tmp_path / "again.csv")
    assert_same(read(tmp_path / "again.csv"), table)
    for kept in ("TIMESTAMP_END", "TIMESTAMP_START"):
        frame = pd.read_csv(tmp_path / "again.csv")
        assert_same(read(frame[[kept, "H"]]), table[["H", "PERIOD_MINUTES"]])
    rain = read(two_lengths, columns={"P": {"column": "WS", "unit": "mm/h"}})
    assert rain.P.tolist() == approx((table.WS * table.PERIOD_MINUTES / 60).tolist())


def test_two_lengths_are_joined_to_another_file_at_the_longer(two_lengths):
    weather = air(144, "2021-06-12 00:30")[["TA"]].rename(columns={"TA": "TS"}).reset_index()
    alone, joined = read(two_lengths), read([two_lengths, weather])
    assert (len(joined), joined.attrs["step_minutes"]) == (72, 60)
    assert joined.H.sum() * 60 == approx((alone.H * alone.PERIOD_MINUTES).sum())
