"""From paths, patterns and archives to the bytes of each file, within the size limits."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fitflux.errors import InputError, did_you_mean
from fitflux.readers.signatures import refuse_unread

# Thirty years of half hours in FLUXNET's full set are about 0.9 GB and 250 columns.
MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 5000
MAX_CELLS = 10**9

ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
_TABLES = (".csv", ".txt", ".dat", ".tsv", ".nc", ".xlsx", ".parquet")
_METADATA = re.compile(
    r"(^|[_-])(BIF\w*|BADM|SITEINFO|VARINFO|README|LICEN[CS]E|TOC)([_.-]|$)", re.I
)
_NOT_MEASURED = re.compile(r"_(ERA[I5]?|AUXMETEO|AUXNEE|DD|WW|MM|YY)[_.]")


@dataclass(frozen=True)
class Source:
    """One file's content. `metadata` is the site workbook that came in the same zip."""

    name: str
    data: bytes
    metadata: bytes | None = None

    @property
    def kind(self) -> str:
        """What the first bytes say it is: "netcdf", "parquet", "workbook" or "text"."""
        if self.data.startswith(b"PAR1\x15"):
            return "parquet"
        if self.data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
            return "netcdf"
        return "workbook" if self.data.startswith(b"PK\x03\x04") else "text"


def expand(patterns: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that paths and glob patterns name, each once, in the order given."""
    paths: list[Path] = []
    for pattern in patterns:
        if not isinstance(pattern, str | os.PathLike):
            raise InputError(
                f"Expected a path or a DataFrame, or else an open file or an xarray Dataset, "
                f"not {type(pattern).__name__}."
            )
        path = Path(os.path.expanduser(pattern))  # noqa: PTH111  (it leaves an unknown ~user alone)
        if os.path.isdir(path):  # noqa: PTH112  (false, not an error, for an impossible name)
            raise InputError(f"{path} is a folder. Name its files, for example {path / '*.csv'}.")
        found = [path] if os.path.exists(path) else _matches(path)  # noqa: PTH110
        if not found:
            siblings = [other.name for other in _matches(path.parent / "*")]
            raise InputError(f"{path}: no such file.{did_you_mean(path.name, siblings)}")
        paths += found
    return list(dict.fromkeys(paths))


def _matches(pattern: Path) -> list[Path]:
    if "\0" in str(pattern):
        return []
    # A folder that exists is taken literally, even with brackets in its name.
    root = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in sorted(names) if (root / name).is_file()]


def load(path: Path, member: str | None = None) -> list[Source]:
    """The tables in a file: the file itself, or those that it packs."""
    try:
        check_size(str(path), path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe or a device states no size.
            data = stream.read() if path.is_file() else stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    return _unpack(str(path), data, member)


def load_stream(stream: IO[Any], member: str | None = None) -> list[Source]:
    """As `load`, for an open file. It is left where it was, so that it can be read again."""
    name = str(getattr(stream, "name", "The open file"))
    try:
        position = stream.tell() if getattr(stream, "seekable", bool)() else None
        data = stream.read()
        if position is not None:
            stream.seek(position)
    except UnicodeError as error:
        raise InputError(f'{name}: is not text in its encoding. Open it with "rb".') from error
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read ({error}).") from error
    # Text has been decoded already, and the mark keeps it from being decoded in another way.
    return _unpack(name, codecs.BOM_UTF8 + data.encode() if isinstance(data, str) else data, member)


def _unpack(name: str, data: bytes, member: str | None) -> list[Source]:
    check_size(name, len(data))
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(name, data)
        elif re.match(rb"BZh\d1AY|\xfd7zXZ", data):
            packed = io.BytesIO(data)
            with bz2.open(packed) if data.startswith(b"BZh") else lzma.open(packed) as stream:
                check_size(name, stream.seek(MAX_BYTES + 1))
                stream.seek(0)
                data = stream.read()
        refuse_unread(name, data)
        return (
            _unzip(name, data, member) if data.startswith(b"PK\x03\x04") else [Source(name, data)]
        )
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Fetch it again.") from error


def check_size(name: str, size: int) -> None:
    """Refuse a file, packed or unpacked, of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name}: holds more than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Split it by year, or leave out columns."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table of more than `MAX_COLUMNS` or `MAX_CELLS`."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name}: has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Each row must be one period; leave out the columns that are not needed."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name}: has {rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} "
            "cells. Split it by year, or leave out columns."
        )


def _gunzip(name: str, data: bytes) -> bytes:
    # Deflate packs at most 1032 to 1. The size that gzip states wraps at 4 GiB, so it is counted.
    if 1032 * len(data) > MAX_BYTES:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            check_size(name, stream.seek(MAX_BYTES + 1))
    return gzip.decompress(data)


def _unzip(name: str, data: bytes, member: str | None) -> list[Source]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
        if "xl/workbook.xml" in sizes:
            check_size(name, sum(sizes.values()))
            return [Source(name, data)]
        base = {path: PurePosixPath(path).name for path in sizes}
        tables = [p for p in sorted(sizes) if p.lower().endswith(_TABLES) and base[p][0] != "."]
        about = [p for p in tables if _METADATA.search(base[p].replace("BASE-BADM", ""))]
        if member is not None:
            chosen = [path for path in sizes if member in (path, base[path])]
        else:
            chosen = [p for p in tables if p not in about and not _NOT_MEASURED.search(base[p])]
            # ICOS packs the same half hours several times over; this product holds them all.
            chosen = [p for p in chosen if "_FLUXNET_H" in base[p]] or chosen
        if not chosen:
            raise InputError(
                f"{name}: no {member or 'half-hourly or hourly table'} in this zip. "
                f"Name one of its files in [data] sheet: {', '.join(list(sizes)[:12])}."
            )
        workbook = [p for p in about if p.lower().endswith(".xlsx")][:1]
        check_size(name, sum(sizes[path] for path in chosen + workbook))

        def unpack(path: str) -> bytes:
            # With a stated length, a header that understates the size cannot fill the memory.
            with archive.open(path) as stream:
                return stream.read(sizes[path] + 1)

        metadata = unpack(workbook[0]) if workbook else None
        return [Source(f"{name}/{path}", unpack(path), metadata) for path in chosen]
