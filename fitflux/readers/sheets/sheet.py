"""A file's table as the file has it: its own names and units, with numbers as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets import cells
from fitflux.readers.sheets.header import Header
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import FileSpec
from fitflux.readers.units import is_stated, parse
from fitflux.tower.writing import restore

_NAME_WITH_UNIT = re.compile(r"(.{1,200}?)[\s_]{0,9}[\[(]([^\[\]]{1,80})[\])]")
_SUMMARY = re.compile(r"(totals?|sum|mean|average):?", re.I)
_LOGGER_MISSING = (-7999, 7999, -2147483648)


@lru_cache(maxsize=2**14)
def fold(name: str) -> str:
    """A name without its letter case, its spacing and a unit in brackets after it."""
    match = _NAME_WITH_UNIT.fullmatch(name)
    return "_".join((match[1] if match and parse(match[2]) else name).casefold().split())


@dataclass
class Sheet:
    """Columns of equal length. `lines` numbers each row as the user would find it."""

    name: str
    columns: dict[str, Any]
    lines: Array
    units: dict[str, str] = field(default_factory=dict)
    above: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    site: dict[str, float] = field(default_factory=dict)
    # Columns left as text, each with the row of its first cell that is no number.
    text: dict[str, int] = field(default_factory=dict)
    row_word: str = "line"
    # Columns that still hold gap-filled values, each with a mask of those rows.
    filled: dict[str, Array] = field(default_factory=dict)
    # Whether the stamps are known to be in UTC + site["utc_offset"].
    zoned: bool = False

    def __post_init__(self) -> None:
        self._folded = {fold(name): name for name in reversed(self.columns)}

    @property
    def is_toa5(self) -> bool:
        return any(row[0].upper() == "TOA5" for row in self.above)

    def find(self, name: str) -> str | None:
        """The column of this name, or failing that of this name in another case or spacing."""
        return name if name in self.columns else self._folded.get(fold(name))

    def has(self, *names: str) -> bool:
        return all(self.find(name) for name in names)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.lines[row]}"

    def numbers(self, name: str) -> Array:
        """A column as floats, which are all NaN if there is no such column."""
        column = self.find(name)
        if column is None:
            return np.full(len(self.lines), np.nan)
        values = self.columns[column]
        if values.dtype.kind != "f":
            row = self.text.get(column, 0)
            cell = str(values[row]).strip()[:40]
            raise InputError(
                f'{self.place(row)}: {column} is "{cell}", which is not a number. Mend the cell, '
                f'or if it marks a missing value set [data] missing = ["{cell}"].'
                + (" [data] decimal states the decimal mark." if "," in cell else "")
            )
        return np.asarray(values)

    def put(self, name: str, values: Array, unit: str | None = None) -> None:
        """Add or replace a column."""
        self.columns[name] = values
        self._folded.setdefault(fold(name), name)
        if unit:
            self.units[name] = unit

    def remove(self, name: str) -> None:
        """Take a column out, if it is there."""
        if column := self.find(name):
            del self.columns[column]
            if self._folded.get(fold(column)) == column:
                del self._folded[fold(column)]

    def is_words(self, column: str) -> bool:
        """Whether a column holds no value at all, only words."""
        return not any(cells.is_value(str(cell)) for cell in pd.unique(self.columns[column]))

    def keep(self, rows: Array) -> None:
        """Keep only the rows that a mask selects."""
        self.columns = {name: values[rows] for name, values in self.columns.items()}
        self.text = {name: int(rows[:row].sum()) for name, row in self.text.items()}
        self.filled = {name: mask[rows] for name, mask in self.filled.items()}
        self.lines = self.lines[rows]


def build(
    name: str,
    header: Header,
    body: pd.DataFrame,
    options: FileSpec,
    *,
    decimal: str | None = None,
    row_word: str = "line",
) -> Sheet:
    """A sheet from its header and its rows, whose index numbers them."""
    check_shape(name, *body.shape)
    notes: list[str] = []
    words = [str(mark) for mark in options.missing or ()]
    marks = cells.to_numbers(pd.Series(words, dtype=object), ".", ())[0].tolist()
    if any(row[0].upper() == "TOA5" for row in header.above):
        marks += _LOGGER_MISSING
    body = _without_remarks(name, header, body, notes, row_word)
    columns: dict[str, Any] = {}
    text: dict[str, int] = {}
    labels = _labels(header.names, notes)
    for position, label in enumerate(labels):
        column = body.iloc[:, position]
        if column.dtype.kind in "biuf":
            values = cells.blank_missing(column.to_numpy(dtype=float, na_value=np.nan), marks)
        elif column.dtype.kind in "mM":
            values = column.array
        else:
            mark = options.decimal or decimal or decimal_of(name, column.dropna()[:2000])
            values, bad = cells.to_numbers(column, mark, words)
            values = cells.blank_missing(values, marks)
            if bad.any():
                text[label] = int(bad.argmax())
                if row_word == "line":
                    column = column.map(_trimmed, na_action="ignore")
                values = column.to_numpy(dtype=object)
        if header.names[position] or not pd.isna(values).all():
            columns[label] = values
    units = {m[0]: m[2] for m in map(_NAME_WITH_UNIT.fullmatch, labels) if m and parse(m[2])}
    units |= {k: unit for k, unit in zip(labels, header.units, strict=False) if is_stated(unit)}
    lines = body.index.to_numpy()
    return Sheet(name, columns, lines, units, header.above, notes, {}, text, row_word)


def decimal_of(name: str, sample: Sequence[Any]) -> str:
    """The decimal mark of some cells. It is an error if they leave it open."""
    texts = [cell.strip() for cell in sample if isinstance(cell, str)]
    if mark := cells.decimal_mark(texts):
        return mark
    example = next(cell for cell in texts if "," in cell and cells.is_value(cell))
    raise InputError(
        f'{name}: the comma in "{example}" may mark decimals or thousands. '
        'Set [data] decimal = "," or ".".'
    )


def _trimmed(cell: Any) -> Any:
    return restore(cell.strip()) or np.nan if isinstance(cell, str) else cell


def _labels(names: list[str], notes: list[str]) -> list[str]:
    """Names made unique."""
    labels: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        label = restore(name) or f"column_{position}"
        while label in labels:
            label = f"{label}.{position}"
        if name and label != restore(name):
            notes.append(f"Two columns are named {name}; the later one is kept as {label}.")
        labels[label] = None
    return list(labels)


def _without_remarks(
    name: str, header: Header, body: pd.DataFrame, notes: list[str], row_word: str
) -> pd.DataFrame:
    """The rows, less those of words alone: a header repeated by joining files, or a footer."""
    kinds = [dtype.kind for dtype in body.dtypes]
    if all(kind in "biuf" for kind in kinds):
        return body
    if len(body) > 1 and _SUMMARY.fullmatch(str(body.iloc[-1, 0]).strip()):
        notes.append(f"Skipped the summary in {row_word} {body.index[-1]}.")
        body = body.iloc[:-1]
    suspects = body
    for position in sorted(range(len(kinds)), key=lambda position: kinds[position] == "O"):
        column = suspects.iloc[:, position]
        if kinds[position] in "biufmM":
            suspects = suspects[column.isna()]
        else:
            suspects = suspects[~column.map(lambda c: cells.is_value(str(c).strip())).astype(bool)]
        if suspects.empty:
            return body
    remarks = []
    for line, row in zip(suspects.index, suspects.to_numpy(dtype=object), strict=True):
        words = ["" if pd.isna(cell) else str(cell).strip() for cell in row]
        other = [fold(word) for word in words]
        names = [fold(word) for word in header.names]
        if other != names and 2 * len(set(other) & set(names) - {""}) > len(names):
            raise InputError(
                f"{name}, {row_word} {line}: a second header names other columns than the first. "
                "Split the file here and list both parts in [data] path."
            )
        if any(words):
            remarks.append(line)
    if remarks:
        notes.append(
            f"Skipped {len(remarks):,} {row_word}(s) of text without values, "
            f"from {row_word} {remarks[0]}."
        )
    return body.drop(index=suspects.index)
