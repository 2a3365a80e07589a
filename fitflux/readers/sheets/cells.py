"""What a cell holds: a number in any spelling, a mark for missing, a time or a word."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fitflux.arrays import Array

MISSING_NUMBERS = (-999, -999.9, -6999, -9999, -9999.9, -9999.99, -99999, -999999)
MISSING_WORDS = frozenset(
    {
        "",
        "-",
        "--",
        "---",
        "–",
        "—",
        ".",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "+nan",
        "null",
        "none",
    }
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "<na>", "nat"}
    | {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
)

_GROUP = "[ '’\u00a0\u202f]"
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/ '’\u00a0\u202fTZ+-]*([eEdD][-+]?\d+|\s?[AaPp][Mm]|UTC)?")
_NAMED_MONTH = re.compile(r"(\d{1,2}[-/ .]+[A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d{1,2})[-/ .,]+\d\d.*")
_MARKED = {
    ".": re.compile(r"[-+−]?(\d{1,3}(,\d{3})+|\d*)\.\d+([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+−]?(\d{1,3}(\.\d{3})+|\d*),\d+([eE][-+]?\d+)?"),
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(({_GROUP}|[{mark}])\d{{3}})+([{decimal}]\d*)?")
    for mark, decimal in ((",", "."), (".", ","))
}
_MAYBE_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def is_value(cell: str) -> bool:
    """Whether a trimmed cell looks like a number, a date or a time."""
    return len(cell) < 400 and bool(_VALUE.fullmatch(cell) or _NAMED_MONTH.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a trimmed cell is neither a value nor missing."""
    return cell.casefold() not in MISSING_WORDS and not is_value(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of these cells; None if all there is to go by is the like of 1,234."""
    cells = list(cells)
    if not any("," in cell for cell in cells):
        return "."
    sure, unsure = dict.fromkeys(_MARKED, 0), dict.fromkeys(_MARKED, 0)
    for cell in cells:
        for mark, pattern in _MARKED.items():
            if mark in cell and pattern.fullmatch(cell):
                (unsure if _MAYBE_GROUPED.fullmatch(cell) else sure)[mark] += 1
    if any(sure.values()):
        return max(sure, key=lambda mark: sure[mark])
    return None if unsure[","] else "."


def to_numbers(column: pd.Series, decimal: str, missing: Iterable[str]) -> tuple[Array, Array]:
    """A column of text as floats, and a mask of the cells that are neither number nor missing."""
    codes, unique = pd.factorize(column.astype(object))
    absent = MISSING_WORDS | {word.strip().casefold() for word in missing}
    other = "," if decimal == "." else "."
    texts = [unicodedata.normalize("NFKC", str(cell)).strip().strip("\"'") for cell in unique]
    # Where a column uses the other mark for decimals too, 1,234 could be either.
    mixed = any(
        isinstance(cell, str)
        and _MARKED[other].fullmatch(text)
        and not _GROUPED[other].fullmatch(text)
        for cell, text in zip(unique, texts, strict=True)
        if other in text and not re.fullmatch(r"-9{4,}[.,]0+", text)
    )
    # The last slot is for the code -1, which pandas gives to a missing cell.
    values, bad = np.full(len(unique) + 1, np.nan), np.zeros(len(unique) + 1, dtype=bool)
    for position, (cell, text) in enumerate(zip(unique, texts, strict=True)):
        if text.casefold() in absent:
            continue
        text = text.replace("−", "-")
        if isinstance(cell, str):
            for mark in (other, decimal) if text.count(decimal) > 1 else (other,):
                unsure = _MAYBE_GROUPED.fullmatch(text)
                if _GROUPED[mark].fullmatch(text):
                    text = "?" if unsure and mixed else re.sub(f"{_GROUP}|[{mark}]", "", text)
                    break
        try:
            values[position] = float(text.replace(",", ".").replace("D", "E").replace("_", "?"))
        except ValueError:
            bad[position] = True
    return values[codes], bad[codes]


def blank_missing(values: Array, extra: Iterable[float]) -> Array:
    """The floats with infinities and every mark for missing turned into NaN."""
    absent = np.isinf(values) | (values == -9999)
    if (rest := (values <= max(MISSING_NUMBERS)) & ~absent).any():
        absent[rest] = np.isin(values[rest], MISSING_NUMBERS)
    for mark in extra:
        absent |= values == mark
    return np.where(absent, np.nan, values) if absent.any() else values
