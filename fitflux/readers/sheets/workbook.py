"""Excel sheets and DataFrames to a sheet."""

import io
import warnings
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

import pandas as pd

from fitflux.errors import InputError, did_you_mean
from fitflux.readers.sheets.header import SEARCHED_ROWS, Header, find_header
from fitflux.readers.sheets.sheet import Sheet, build
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import FileSpec


def read_workbook(name: str, data: bytes, options: FileSpec) -> Sheet:
    """The sheet that `options` names, or else the only one that holds a table."""
    sheets = _sheets(name, data, options.sheet)
    headers = {
        title: header
        for title, rows in sheets.items()
        if (header := find_header([[_text(cell) for cell in row] for row in rows[:SEARCHED_ROWS]]))
        and header.start < len(rows)
    }
    timed = [title for title, header in headers.items() if header.has_clock] or list(headers)
    if len(timed) != 1:
        problem = "several sheets hold a table" if timed else "no sheet holds names above values"
        raise InputError(f"{name}: {problem}. Choose with [data] sheet: {', '.join(sheets)}.")
    header = headers[timed[0]]
    body = pd.DataFrame(sheets[timed[0]][header.start :]).infer_objects()
    width = max(body.shape[1], len(header.names))
    header = replace(header, names=header.names + [""] * (width - len(header.names)))
    body = body.reindex(columns=range(width)).set_axis(body.index + header.start + 1)
    return build(f"{name}, sheet {timed[0]}", header, body, options, row_word="row")


def _sheets(name: str, data: bytes, wanted: str | None) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[list[Any]]] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted is None or sheet.title.casefold() == wanted.casefold():
                    sheet.reset_dimensions()  # other programs state them wrongly
                    rows = sheets[sheet.title] = []
                    widest = 0
                    for row in sheet.iter_rows(values_only=True):
                        used = max((n for n, c in enumerate(row, 1) if c is not None), default=0)
                        widest = max(widest, used)
                        check_shape(name, len(rows), widest)
                        rows.append([_cell(cell) for cell in row[:used]])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{name}: is a damaged workbook ({error}). Save it again.") from error
    if wanted is not None and not sheets:
        hint = did_you_mean(wanted, book.sheetnames) or f" It has {', '.join(book.sheetnames)}."
        raise InputError(f'{name}: has no sheet "{wanted}" ([data] sheet).{hint}')
    return sheets


def _cell(cell: Any) -> Any:
    """Dates and times as text, since one column can mix them with text and with each other."""
    if isinstance(cell, timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell) if isinstance(cell, date | time) else cell


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell).strip()


def read_frame(frame: pd.DataFrame, options: FileSpec) -> Sheet:
    """A DataFrame, whose index counts as a column if it has a name or holds times."""
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp().rename_axis("TIMESTAMP_START")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("TIMESTAMP")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    body = frame.reset_index(level=named) if named else frame
    for name, column in body.items():
        if column.dtype == object and not all(map(pd.api.types.is_hashable, column)):
            raise InputError(f"DataFrame: column {name} holds lists or the like. Drop it.")
    if body.empty:
        raise InputError("The DataFrame has no rows or no columns.")
    header = Header([], [str(name).strip() for name in body.columns], [], 0)
    return build("DataFrame", header, body.reset_index(drop=True), options, row_word="row")
