"""One file or DataFrame to one part of the tower table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from fitflux.arrays import Numeric
from fitflux.errors import InputError
from fitflux.readers.air import Surroundings
from fitflux.readers.formats.badm import site_facts
from fitflux.readers.formats.detect import detect
from fitflux.readers.formats.layout import Layout
from fitflux.readers.formats.netcdf import read_dataset, read_netcdf
from fitflux.readers.merge import Part
from fitflux.readers.raw.channels import is_raw
from fitflux.readers.sheets import clock
from fitflux.readers.sheets.delimited import read_text
from fitflux.readers.sheets.periods import read_periods
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.sheets.workbook import read_frame, read_parquet, read_workbook
from fitflux.readers.sources import Source
from fitflux.readers.spec import ColumnSpec, FileSpec, TimeSpec
from fitflux.readers.translate import translate
from fitflux.tower.variables import PERIOD

if TYPE_CHECKING:
    import xarray as xr

Openable: TypeAlias = "Source | pd.DataFrame | xr.Dataset"

_NARROW = 40  # columns


def open_sheet(source: Openable, options: FileSpec) -> tuple[Sheet, Layout]:
    """Parse a source and tell its format."""
    if isinstance(source, pd.DataFrame):
        sheet = read_frame(source, options)
        return sheet, detect(sheet, "DataFrame")
    if not isinstance(source, Source):
        return read_dataset(source, options)
    if source.kind == "parquet":
        sheet = read_parquet(source.name, source.data, options)
        return sheet, detect(sheet, "Parquet")
    if source.kind == "netcdf":
        return read_netcdf(source.name, source.data, options)
    if source.kind == "workbook":
        sheet = read_workbook(source.name, source.data, options)
        return sheet, detect(sheet, "Excel")
    sheet = read_text(source.name, source.data, options)
    if source.metadata:
        sheet.site |= site_facts(source.metadata)
    return sheet, detect(sheet, "delimited text")


def time_spec(sheet: Sheet, layout: Layout, given: TimeSpec) -> tuple[TimeSpec, bool]:
    """The format's clock with the user's keys over it, and whether those apply to this sheet.

    Keys that name a column apply only to the files that have it.
    """
    if not sheet.has(*given.columns):
        return (layout.time if clock.find_columns(sheet, layout.time) else given), False
    own = clock.find_columns(sheet, layout.time)
    same = not given.columns or [sheet.find(name) for name in given.columns] == own
    keys: dict[str, Any] = layout.time.model_dump(exclude_none=True) if same else {}
    return TimeSpec.model_construct(**keys | given.model_dump(exclude_none=True)), True


def _frame(columns: dict[str, Any], index: pd.DatetimeIndex) -> pd.DataFrame:
    """Packing columns into one block takes a tenth of a read, and only wide frames need it."""
    if len(columns) > _NARROW:
        return pd.DataFrame(columns, index=index)
    owner = {id(values): name for name, values in columns.items()}
    unshared = {
        name: values
        if isinstance(values, np.ndarray) and values.base is None and owner[id(values)] == name
        else values.copy()
        for name, values in columns.items()
    }
    return pd.DataFrame(unshared, index=index, copy=False)


def to_part(
    sheet: Sheet,
    layout: Layout,
    mapping: Mapping[str, ColumnSpec],
    time: TimeSpec,
    around: Surroundings,
) -> Part:
    """A sheet under the table's names, units and clock."""
    offered, lines = list(sheet.columns), sheet.lines
    try:
        periods = read_periods(sheet, time, layout.usual_marks)
        too_fast = periods.step is None or periods.step <= pd.Timedelta(seconds=1)
    except InputError as error:
        if "fitflux reduce" in str(error) or not is_raw(sheet):
            raise
        too_fast = True
    if too_fast and is_raw(sheet):
        raise InputError(
            f"{sheet.name}: holds a sonic anemometer's raw samples, not averages. Turn them into a "
            "tower table with `fitflux reduce`."
        )
    if layout.air is not None and len(lines) != len(sheet.lines):
        layout.air = layout.air[np.isin(lines, sheet.lines)]
    for column in (*periods.columns, "TIMESTAMP_START", "TIMESTAMP_END", PERIOD):
        sheet.remove(column)
    seconds: Numeric | None = None if periods.step is None else periods.step.total_seconds()
    if periods.lengths is not None:
        seconds = periods.lengths / np.timedelta64(1, "s")
    if around.elevation is None:
        around = replace(around, elevation=sheet.site.get("elevation"))
    around = around.at(periods.ends, sheet.site["utc_offset"] if sheet.zoned else None)
    result = translate(sheet, layout, mapping, seconds, around)
    if periods.lengths is not None:
        result.columns[PERIOD] = periods.lengths / np.timedelta64(1, "m")
    frame = _frame(result.columns, periods.ends)
    return Part(
        sheet.name,
        layout.format,
        frame,
        periods.step,
        sheet.notes,
        sheet.site,
        result.chosen,
        result.density_sigma,
        layout.qc_scale,
        offered,
        [sheet.name],
        sheet.zoned,
    )
