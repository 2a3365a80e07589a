"""The columns of a file whose time stamps cannot be read, from which to draft a study."""

import os
from collections.abc import Sequence

import pandas as pd

from fitflux.errors import InputError
from fitflux.readers.air import Surroundings
from fitflux.readers.opening import open_sheet
from fitflux.readers.raw.channels import is_raw
from fitflux.readers.sheets import clock
from fitflux.readers.sources import expand, load
from fitflux.readers.spec import FileSpec
from fitflux.readers.translate import translate
from fitflux.tower.table import attrs_of

# Every other format fixes its clock, so a failure there is damage and not a missing setting.
_FREE_FORMATS = ("delimited text", "Excel", "Parquet")


def table_without_times(files: Sequence[str | os.PathLike[str]]) -> pd.DataFrame | None:
    """The first file's columns at made-up times, if it needs ``[data.time]``; otherwise None."""
    try:
        source = next(iter(load(expand(list(files))[0], None)))
        sheet, layout = open_sheet(source, FileSpec())
    except InputError:
        return None
    if layout.format not in _FREE_FORMATS or is_raw(sheet):
        return None
    try:
        if columns := clock.find_columns(sheet, layout.time):
            clock.read_times(sheet, columns, layout.time)
            return None
    except InputError:
        pass
    table = pd.DataFrame(translate(sheet, layout, {}, None, Surroundings()).columns)
    attrs_of(table)["notes"] = sheet.notes
    return table.set_axis(pd.date_range("2000", periods=len(table), freq="30min"))
