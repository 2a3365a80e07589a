"""One file or DataFrame to one part of the tower table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitflux.readers.formats.badm import site_facts
from fitflux.readers.formats.detect import detect
from fitflux.readers.formats.layout import Layout
from fitflux.readers.formats.netcdf import read_netcdf
from fitflux.readers.merge import Part
from fitflux.readers.sheets import clock
from fitflux.readers.sheets.delimited import read_text
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.sheets.workbook import read_frame, read_workbook
from fitflux.readers.sources import Source
from fitflux.readers.spec import ColumnSpec, FileSpec, TimeSpec
from fitflux.readers.translate import translate

_NARROW = 40  # columns


def open_sheet(source: Source | pd.DataFrame, options: FileSpec) -> tuple[Sheet, Layout]:
    """Parse a source and tell its format."""
    if isinstance(source, pd.DataFrame):
        sheet = read_frame(source, options)
        return sheet, detect(sheet, "DataFrame")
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
    sheet: Sheet, layout: Layout, mapping: Mapping[str, ColumnSpec], time: TimeSpec
) -> Part:
    """A sheet under the table's names, units and clock."""
    offered, lines = list(sheet.columns), sheet.lines
    periods = clock.read_clock(sheet, time)
    if layout.air is not None and len(lines) != len(sheet.lines):
        layout.air = layout.air[np.isin(lines, sheet.lines)]
    for column in (*periods.columns, "TIMESTAMP_START", "TIMESTAMP_END"):
        sheet.remove(column)
    result = translate(sheet, layout, mapping, periods.step)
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
    )
