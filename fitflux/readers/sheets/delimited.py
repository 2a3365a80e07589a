"""Delimited text to a sheet, whatever its encoding, separator and line ending."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from fitflux.errors import EmptyFileError, InputError
from fitflux.readers.sheets import cells
from fitflux.readers.sheets.header import SEARCHED_ROWS, Header, find_header
from fitflux.readers.sheets.sheet import Sheet, build, decimal_of
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import FileSpec

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY = re.compile("[\udc80-\udcff]+")  # the bytes that were not UTF-8
_BARE_CR = re.compile(rb"\r[^\n]")
_SPACES = " "
_FAST_MISSING = ["", "NA", "NAN", "NaN", "nan"]
_SAMPLED_CELLS = 3000
# Before pandas 3.1 the parser is exact past fifteen digits only on request, and then slower.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def read_text(name: str, data: bytes, options: FileSpec) -> Sheet:
    """Parse a text file. `name` is for messages."""
    notes: list[str] = []
    data = _as_utf8(name, data, options.encoding, notes)
    head = _head(data)
    separator, header = _find_layout(name, head)
    offset = sum(map(len, head[: header.start]))
    rows = (_split(line.decode(), separator) for line in head[header.start :])
    sample = [cell for row in islice(rows, 1 + _SAMPLED_CELLS // len(header.names)) for cell in row]
    sample = list(dict.fromkeys(sample))
    marked = any("." in cell or "," in cell for cell in sample if cells.is_value(cell))
    decimal = options.decimal or (decimal_of(name, sample) if marked else None)
    exact = any(len(cell) > 16 and cells.is_value(cell) for cell in sample)
    try:
        body = _parse_regular(data, offset, separator, header, decimal, exact)
        if body is None:
            body = _parse_irregular(name, data[offset:], separator, header, decimal, notes)
    except (pd.errors.ParserError, csv.Error, OverflowError) as error:
        raise InputError(f"{name}: is damaged ({str(error).strip()}). Export it again.") from error
    sheet = build(name, header, body, options, decimal=decimal)
    sheet.notes[:0] = notes
    return sheet


def _as_utf8(name: str, data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """UTF-8 without a byte-order mark, whose first lines end in LF or CR LF."""
    encoding = next((code for bom, code in _BOMS.items() if data.startswith(bom)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-le" if data[:200:2].count(0) < data[1:200:2].count(0) else "utf-16-be"
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").replace("\ufeff", "").encode()
        except (UnicodeError, LookupError) as error:
            if encoding:
                raise InputError(
                    f"{name}: is not text in {encoding} ({error}). Check [data] encoding."
                ) from error
            data = _STRAY.sub(_as_windows, data.decode(errors="surrogateescape")).encode()
            data = data.removeprefix(codecs.BOM_UTF8)
            notes.append("Not UTF-8, so read as Windows-1252; [data] encoding names another.")
    # A logger that loses power leaves NULs at the end, and DOS a Ctrl-Z.
    data = data.rstrip(b"\0\x1a")
    # A bare CR further down sends the file the slow way, which mends it there.
    if _BARE_CR.search(data, 0, 2**18):
        data = _line_feeds(data)
    if (nul := data.find(0)) >= 0:
        line = data.count(b"\n", 0, nul) + 1
        if (
            sum(byte < 9 for byte in data[: max(data.find(b"\n"), 0) or 200][:200].lstrip(b"\0"))
            > 1
        ):
            raise InputError(
                f"{name}: is a binary file of a kind that fitflux does not know. Export the table "
                "as CSV, .xlsx, Parquet or netCDF."
            )
        raise InputError(
            f"{name}, line {line}: holds binary data. Delete the damaged line, or export the "
            "table as CSV, .xlsx or netCDF."
        )
    return data


def _head(data: bytes) -> list[bytes]:
    """The first lines. A row that breaks inside a quoted cell, as a name above its unit does in
    a spreadsheet, is put on its first line and leaves the others empty, so no length changes.
    """
    head = list(islice(io.BytesIO(data), SEARCHED_ROWS))
    opened = None
    for number, line in enumerate(head):
        if line.count(b'"') % 2 == 0:
            continue
        if opened is not None:
            broken = b"".join(head[opened:number]).replace(b"\r", b" ").replace(b"\n", b" ")
            head[opened : number + 1] = [broken + line] + [b""] * (number - opened)
            opened = None
        elif line[: line.rindex(b'"')][-1:] in b",;\t|":
            opened = number
    return head


def _line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip("\r\n")
    if separator == _SPACES:
        line = line.replace("\t", " ").strip()
    if '"' in line and len(line) < csv.field_size_limit():
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        row = line.split() if separator == _SPACES else line.split(separator)
    return [cell.strip() for cell in row] or [""]


def _find_layout(name: str, head: list[bytes]) -> tuple[str, Header]:
    """The separator that gives the best header. Spaces separate only where nothing else does."""
    found: list[tuple[tuple[bool, bool, int], str, Header, bool]] = []
    for separator in ",;\t|" + _SPACES:
        if separator == _SPACES and any(rank[0] for rank, *_ in found):
            break
        if separator != _SPACES:
            widest = max((line.count(separator.encode()) for line in head), default=0)
            if not widest:
                continue
            check_shape(name, 1, widest + 1)
        for depth in (30, SEARCHED_ROWS):
            rows = [_split(line.decode(), separator) for line in head[:depth]]
            check_shape(name, 1, max(map(len, rows), default=0))
            header = find_header(rows)
            if header and header.has_clock and header.start < len(rows):
                break
        if header:
            widths = {len(row) for row in rows[header.start :] if any(row)}
            fits = bool(widths & {len(header.names), len(header.names) + 1})
            size = sum(map(cells.is_word, header.names))
            found.append(((fits, header.has_clock, size), separator, header, bool(widths)))
    if not found:
        cure = "A table needs names above its rows of values."
        if not any(map(bytes.strip, head)):
            raise EmptyFileError(name, f"is empty. {cure}")
        raise InputError(f"{name}: has no row of column names. {cure}")
    _, separator, header, has_rows = max(found, key=lambda entry: entry[0])
    if not has_rows:
        raise EmptyFileError(name, "has no rows of values below its header. Export it again.")
    if separator == _SPACES and header.names[:2] == ["Date", "Time"]:
        # REddyProc's "Date Time" is two columns here, with one unit between them.
        header.units[:0] = [""] * (len(header.units) == len(header.names) - 1)
    return separator, header


def _parse(
    stream: io.BytesIO, separator: str, width: int, decimal: str | None, exact: bool
) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        return pd.read_csv(
            stream,
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            decimal="," if decimal == "," and separator != "," else ".",
            na_values=_FAST_MISSING,
            keep_default_na=False,
            # Skipping spaces slows the parser by a third, even where there are none.
            skipinitialspace=stream.getvalue().find(b" ", stream.tell()) >= 0,
            skip_blank_lines=False,
            # With a decimal comma in a comma-separated file, a dot can only group thousands.
            dtype=object if decimal == separator else None,
            **(EXACT_FLOATS if exact else {}),
        )


def _parse_regular(
    data: bytes, offset: int, separator: str, header: Header, decimal: str | None, exact: bool
) -> pd.DataFrame | None:
    """The quick way, if every line is whole and has as many cells as there are names."""
    if separator == _SPACES:
        return None
    width = len(header.names)
    if not data.endswith(b"\n"):
        last = data[data.rfind(b"\n") + 1 :].decode()
        if _is_cut(_split(last, separator), width, False, last):
            return None
        data += b"\n"
    elif data.endswith((b"\n\n", b"\n\r\n")):
        data = data.rstrip(b"\r\n") + b"\n"
    first = data[offset : data.index(b"\n", offset)]
    if first.count(separator.encode()) != width - 1:
        return None
    raw = np.frombuffer(data, np.uint8, offset=offset)
    chunks = np.array_split(raw, 1 + len(raw) // 2**18)
    lines, marks = (sum(np.count_nonzero(c == ord(x)) for c in chunks) for x in ("\n", separator))
    if marks != lines * (width - 1):
        return None
    stream = io.BytesIO(data)
    stream.seek(offset)
    try:
        body = _parse(stream, separator, width, decimal, exact)
    except pd.errors.ParserError:
        return None
    body.index += header.start + 1
    return body if len(body) == lines else None


def _records(name: str, text: str, separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of its first line. A quoted cell may span lines."""
    if separator == _SPACES:
        yield from enumerate((_split(line, separator) for line in text.split("\n")), first)
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for row in reader:
            if any(cell.count(separator) > 1 and "\n" in cell for cell in row) and any(
                sum(map(cells.is_value, part.split(separator))) > 1
                for cell in row
                for part in cell.split("\n")
            ):
                raise csv.Error
            yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: a quote is never closed. Mend the line.") from error


def _parse_irregular(
    name: str, data: bytes, separator: str, header: Header, decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """Line by line: skips empty lines, and explains each line with too few or too many cells."""
    width = max(position for position, label in enumerate(header.names, 1) if label)
    text = _line_feeds(data).decode()
    last = header.start + 1 + text.rstrip().count("\n")
    mended = io.StringIO()
    writer = csv.writer(mended, delimiter="\t", lineterminator="\n")
    lines: list[int] = []
    short: list[tuple[int, int]] = []
    full_width = len(header.names)
    # Where missing values are written out, a line has no reason to stop early.
    may_trim = separator != _SPACES and not re.search("-9999|NAN", text)
    for line, row in _records(name, text, separator, header.start + 1):
        if not "".join(row).strip() or (row[0].startswith("#") and cells.is_word(row[0])):
            continue
        if not lines and len(row) == full_width + 1 and row[0] == "1" and row[-1].strip():
            # R's write.table numbers its rows and gives that column no name.
            header.names.insert(0, "")
            width, full_width = width + 1, full_width + 1
        if line == last and lines and _is_cut(row, width, may_trim, text):
            notes.append(f"The last line ({line}) is cut short and was left out.")
            continue
        if len(row) < width or "".join(row[full_width:]).strip():
            if not any(cells.is_value(cell.strip()) for cell in row):
                row = row[:full_width]
            elif len(row) > width:
                raise _wrong_width(name, line, len(row), width)
            else:
                short.append((line, len(row)))
        elif not row[width - 1].strip():
            may_trim = False
        writer.writerow(row[:full_width] + [""] * (full_width - len(row)))
        lines.append(line)
    if not lines:
        raise EmptyFileError(name, "has no rows of values below its header. Export it again.")
    check_shape(name, len(lines), full_width)
    body = _parse(io.BytesIO(mended.getvalue().encode()), "\t", full_width, decimal, exact=True)
    body = body.set_axis(lines)
    if not short:
        return body
    (line, count), usual = short[0], 2 * len(short) > len(lines)
    where = f"{len(short):,} line(s), from line {line}, have too few cells"
    if may_trim or (usual and separator != _SPACES and {n for _, n in short} == {count}):
        notes.append(f"{where}; the last columns are taken as missing there.")
        return body
    # EddyPro's biomet output now and then drops a cell, and not the last one.
    if usual or len(short) > max(1, len(lines) // 20):
        raise _wrong_width(name, line, count, width)
    notes.append(f"{where} to tell which value is which, and were left out.")
    return body.drop(index=[line for line, _ in short])


def _is_cut(row: list[str], width: int, may_trim: bool, text: str) -> bool:
    """Whether the last line stops early, inside a quote or in the middle of a number."""
    if not any(cells.is_value(cell.strip()) for cell in row):
        return False
    if text.rstrip(" \t").endswith("\n"):
        return len(row) < width and not may_trim
    unfinished = re.fullmatch(r"[-+]|[-+]?[\d.,]+[eE][-+]?|-99?|N", row[-1].strip())
    inside_quote = text[text.rfind("\n") + 1 :].count('"') % 2
    return len(row) < width or bool(unfinished or inside_quote)


def _wrong_width(name: str, line: int, count: int, width: int) -> InputError:
    return InputError(
        f"{name}, line {line}: has {count} cells, but the header names {width} columns, so its "
        "values cannot be matched to them. Mend or delete the line."
    )
