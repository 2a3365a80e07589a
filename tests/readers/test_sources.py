"""Sources other than a text file's path, and binary files that are not read."""

import bz2
import doctest
import gzip
import io
import lzma
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tower_files import air, ameriflux, assert_same, write

import fitflux
from fitflux.errors import InputError
from fitflux.readers.reading import read

TABLE = air()
TEXT = ameriflux(TABLE)


def dataset(time="time", **attrs):
    minutes = ("n", 30.0 * np.arange(6), {"units": "minutes since 2021-06-14 11:00"} | attrs)
    return xr.Dataset({name: ("n", TABLE[name].to_numpy()) for name in TABLE} | {time: minutes})


def saved(folder, data):
    data.to_netcdf(folder / "a.nc", engine="h5netcdf")
    return folder / "a.nc"


@pytest.mark.parametrize(
    "make",
    [
        lambda: io.StringIO(TEXT),
        lambda: io.BytesIO(gzip.compress(TEXT.encode())),
        lambda: io.BytesIO(bz2.compress(TEXT.encode())),
        lambda: [io.BytesIO(lzma.compress(TEXT.encode()))],
        lambda: io.BytesIO(TABLE.to_parquet()),
        lambda: io.BytesIO(pd.read_csv(io.StringIO(TEXT)).to_parquet()),
        TABLE.to_xarray,
        lambda: dataset("valid_time"),
    ],
)
def test_each_source_gives_the_table_as_often_as_it_is_read(make):
    source = make()
    assert_same(read(source), TABLE)
    assert_same(read(source), TABLE)


def test_netcdf_with_any_name_for_its_time(tmp_path):
    assert_same(read(saved(tmp_path, dataset("t"))), TABLE)
    own = read(write(tmp_path, TEXT)).assign(wind=1.0, PERIOD_MINUTES=[60.0] + [30.0] * 5)
    assert_same(read(saved(tmp_path, own.to_xarray())), own)


def test_netcdf_bounds_and_zones_are_kept_to(tmp_path):
    bounds = (("n", "side"), 30.0 * np.arange(6)[:, None] + [0, 30])
    table = read(saved(tmp_path, dataset(bounds="edges").assign(edges=bounds)))
    assert table.index[0] == pd.Timestamp("2021-06-14 11:30")
    zoned = dataset(units="minutes since 2021-06-14 12:00:00 +02:00")
    assert_same(read(saved(tmp_path, zoned), utc_offset=1), TABLE)


def test_a_model_calendar_is_named(tmp_path):
    with pytest.raises(InputError, match=r"360_day calendar.*convert_calendar"):
        read(saved(tmp_path, dataset(calendar="360_day")))


def test_plumber2s_joint_uncertainty_is_no_random_error(data):
    table = read(data / "changling-2008" / "CN-Cng_2008-2009_FLUXNET2015_Flux.nc")
    assert ("NEE_uc" in table, "NEE_RANDUNC" in table) == (True, False)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data file"),
        (lzma.compress(b"RDX2\nX\n\0\0\0\2"), "R data file"),
        (bz2.compress(b"X\n\0\0\0\3"), "readRDS"),
        (b"MATLAB 5.0 MAT-file\0", "MATLAB"),
        (pickle.dumps([1]), "pickle"),
        (bytes(range(256)), "binary file of a kind"),
        (TABLE.to_parquet()[:300], "damaged Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_told_for_what_it_is(tmp_path, content, kind):
    with pytest.raises(InputError, match=kind):
        read(write(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    ["", "\r\n", "TIMESTAMP,H\n", '"TOA5","x"\n"TIMESTAMP","H"\n"TS","W/m^2"\n"","Avg"\n'],
)
def test_a_file_with_no_rows_is_passed_over_unless_it_is_alone(tmp_path, content):
    empty = write(tmp_path, content, "empty.csv")
    table = read([empty, write(tmp_path, TEXT)])
    assert_same(table, TABLE)
    assert "1 file(s) with no rows were left out: empty.csv." in table.attrs["notes"]
    with pytest.raises(InputError, match=r"empty\.csv"):
        read(empty)


@pytest.mark.parametrize("call", [fitflux.read, fitflux.reduce])
def test_the_example_in_the_docstring(call):
    (example,) = doctest.DocTestFinder().find(call, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 2) == (0, True)
