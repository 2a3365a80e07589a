"""Excel sheets, Parquet files and DataFrames to a sheet."""

import io
import warnings
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

import pandas as pd

from fitflux.errors import EmptyFileError, InputError, did_you_mean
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
        if all(sum(map(bool, rows)) < 2 for rows in sheets.values()):
            raise EmptyFileError(name, f"{problem}. Export it again.")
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


def read_parquet(name: str, data: bytes, options: FileSpec) -> Sheet:
    """A Parquet file, as the DataFrame that it holds."""
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except ImportError as error:
        raise InputError(
            f"{name}: is a Parquet file, which needs pyarrow. Run: pip install pyarrow"
        ) from error
    except Exception as error:  # Arrow has an exception of its own for each fault
        reason = str(error).partition("\n")[0][:200]
        raise InputError(
            f"{name}: is a damaged Parquet file ({reason}). Fetch it again."
        ) from error
    return read_frame(frame, options, name)


def read_frame(frame: pd.DataFrame, options: FileSpec, name: str = "DataFrame") -> Sheet:
    """A DataFrame, whose index counts as a column if it has a name or holds times."""
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp().rename_axis("TIMESTAMP_START")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("TIMESTAMP")
    named = [key for key in frame.index.names if key is not None and key not in frame.columns]
    body = frame.reset_index(level=named) if named else frame
    for label, column in body.items():
        if column.dtype == object and not all(map(pd.api.types.is_hashable, column)):
            raise InputError(f"{name}: column {label} holds lists or the like. Drop it.")
    if body.empty:
        raise EmptyFileError(name, "has no rows or no columns.")
    header = Header([], [str(label).strip() for label in body.columns], [], 0)
    return build(name, header, body.reset_index(drop=True), options, row_word="row")
