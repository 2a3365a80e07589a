"""A table survives the ways that people save it, and a damaged file ends in a message."""

import contextlib
import io
import random

import numpy as np
import pandas as pd
import pytest
import tower_files as files
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tower_files import air, assert_same, text, write

from fitflux.errors import InputError
from fitflux.readers.describe import describe
from fitflux.readers.reading import read

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def _hour_24(t):
    return (
        f"{t - pd.Timedelta(days=1):%Y-%m-%d} 24:00"
        if t == t.normalize()
        else f"{t:%Y-%m-%d %H:%M}"
    )


STAMPS = [
    lambda t: f"{t:%Y%m%d%H%M}",
    lambda t: f"{t:%Y-%m-%dT%H:%M:%S}",
    lambda t: f"{t:%Y/%m/%d} {t.hour}:{t:%M}",
    lambda t: f"{t:%d/%m/%Y} {t.hour}:{t:%M}",
    lambda t: f"{t.month}/{t.day}/{t:%Y %I:%M %p}",
    lambda t: f"{t:%d.%m.%y %H:%M}",
    lambda t: f"{t:%d %b %Y %H:%M}",
    lambda t: f"{t:%Y-%m-%d %H%M}",
    lambda t: f"{t:%Y-%m-%d %H:%M}+01:00",
    _hour_24,
]


@settings(seeded, max_examples=100)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Forêt tower, 2021"]], [["Site", "X"], ["Height", "27"], []]]),
    spell=st.sampled_from([str, str.lower, str.title, " {} ".format]),
    stamp=st.sampled_from(STAMPS),
    missing=st.sampled_from(["", "-9999", "-9999.0", "-99999", "NA", "NAN", "INF", "#N/A"]),
    blank=st.sampled_from([None, 0, 9]),
    minutes=st.sampled_from([30, 60]),
    shuffle=st.booleans(),
    cut=st.booleans(),
)
def test_a_table_survives(
    tmp_path, encoding, marks, ending, title, spell, stamp, missing, blank, minutes, shuffle, cut
):
    true = air(8, "2021-06-14 22:00", minutes)
    true.iloc[2, 1] = true.iloc[5, -1] = np.nan
    rows = [
        [stamp(end), *(missing if np.isnan(x) else str(x).replace(".", marks[1]) for x in row)]
        for end, row in true.iterrows()
    ]
    if shuffle:
        random.Random(1).shuffle(rows)
    if blank is not None:
        rows.insert(3, [""] * blank)
    names = map(spell, ["TIMESTAMP_END", *true])
    content = text(*title, names, *rows, separator=marks[0], ending=ending)
    if cut:
        content += marks[0].join([stamp(true.index[-1] + pd.Timedelta(hours=1)), "12"])
    table = read(write(tmp_path, content.encode(encoding)))
    assert_same(table, true)
    assert table.attrs["step_minutes"] == minutes
    assert cut == any("cut short" in note for note in table.attrs["notes"])


def _workbook():
    stream = io.BytesIO()
    air().to_excel(stream)
    return stream.getvalue()


CLEAN = [w(air()).encode() for w in (files.ameriflux, files.eddypro, files.toa5, files.bigleaf)]
JUNK = st.sampled_from(
    [b"", b",", b"\n", b"\r", b'"', b"\0", b"\xff", b"-", b":", b"1e999", b"9" * 25]
)


@settings(seeded, max_examples=200)
@given(
    clean=st.sampled_from([*CLEAN, _workbook()]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 999), st.sampled_from([0, 1, 5, 60, 9999]), JUNK | st.binary(max_size=4)
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_damaged_file_never_ends_in_a_traceback(tmp_path, clean, edits):
    for place, removed, added in edits:
        at = len(clean) * place // 1000
        clean = clean[:at] + added + clean[at + removed :]
    with contextlib.suppress(InputError):
        table = read(write(tmp_path, clean))
        assert table.index.is_unique and table.index.is_monotonic_increasing
        describe(table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("TIMESTAMP_END,H\n", "no rows"),
        ("TIMESTAMP_END,H\n2.02101E+11,1\n2.02101E+11,2\n", "line 2.*spreadsheet"),
        ("TIMESTAMP_END;H\n2,02101E+11;1,5\n2,02101E+11;2,5\n", "line 2.*spreadsheet"),
        ("TIMESTAMP_END,H\n202101010030,1\n202102300030,2\n", "line 3.*not a time"),
        ("TIMESTAMP_END,H\n202101010030,1\n\n202101010100,oops\n", "line 4: H is .oops.*missing"),
        (
            "TIMESTAMP_END,H\n202101010030,1\n202101010100,1,5\n202101010130,1\n",
            "line 3: has 3 cells",
        ),
        ("TIMESTAMP_END;H\n202101010030;1,234\n202101010100;2,345\n", r"\[data\] decimal"),
        (
            "TIMESTAMP_END;H\n2021010101;1,5\n2021010102;1,6\n2021010103;2.5\n2021010104;2.345\n",
            "line 5",
        ),
        ("time,H\n01/02/2021 00:30,1\n01/02/2021 01:00,2\n", "day_first"),
        ("TIMESTAMP,H\n20210101,1\n20210102,2\n", "half-hourly"),
        (
            "TIMESTAMP_END,H,LE\n202101010030,1,2\nTIMESTAMP_END,LE,H\n202101010100,2,1\n",
            "second header",
        ),
        ('TIMESTAMP_END,H,LE\n202101010030,"1,2\n202101010100,1,2\n202101010130,1,2\n', "quote"),
        ("a,b\n1,2\n", r"\[data.time\] column"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"tower\.csv.*{message}"):
        read(write(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ("date,time,H\n2021-02-01,23:30,1\n2021-02-01,24:00,2\n", {}),
        ("date,time,H\n2021-02-01,2330,1\n2021-02-02,0,2\n", {}),
        ("year doy hour H\n2021 32 23.5 1\n2021 32 24 2\n", {}),
        ("year,month,day,hour,minute,H\n2021,2,1,23,0,1\n2021,2,1,23,30,2\n", {"marks": "start"}),
        ("time,H\n01/02/2021 23:30,1\n02/02/2021 00:00,2\n", {}),
        ("time,H\n1/2/21 22:30,1\n1/2/21 23:00,2\n", {"day_first": True, "shift_hours": 1}),
        (
            "y,d,t,H\n2021,32,2330,1\n2021,33,0,2\n",
            {"column": ["y", "d", "t"], "format": "%Y %j %H%M"},
        ),
        ("t,H\n44228.97917,1\n44229,2\n", {"column": "t", "origin": "1899-12-30", "unit": "days"}),
        ('"time" "H"\n"1" "2021-02-01 23:30" 1\n"2" "2021-02-02 00:00" 2\n', {}),
    ],
)
def test_other_clocks(tmp_path, content, time):
    table = read(write(tmp_path, content), time=time)
    assert table.H.to_dict() == {pd.Timestamp("2021-02-01 23:30"): 1, pd.Timestamp("2021-02-02"): 2}


def test_summer_time_in_a_frame_becomes_standard_time():
    table = read(air().tz_localize("Europe/Berlin"))
    assert (table.index[0], table.attrs["site"]) == (
        pd.Timestamp("2021-06-14 10:00"),
        {"utc_offset": 1},
    )


def test_files_pasted_together_and_other_marks_for_missing(tmp_path):
    true = air()
    content = files.eddypro(true[:3]) + files.eddypro(true[3:].astype(object).assign(H="Err"))
    true.loc[true.index[3:], "H"] = np.nan
    assert_same(read(write(tmp_path, content), missing=["err"]), true)


@pytest.mark.parametrize("start", ["", "-9999", "000106010030"])
def test_a_damaged_start_leaves_its_row_to_be_dated_by_its_end(tmp_path, start):
    rows = [
        f"{start if h == 2 else f'20210601{h:02}00'},20210601{h + 1:02}00,{h}" for h in range(8)
    ]
    table = read(write(tmp_path, "\n".join(["TIMESTAMP_START,TIMESTAMP_END,H", *rows, ""])))
    assert (table.index.hour - 1).tolist() == table["H"].tolist() == list(range(8))
