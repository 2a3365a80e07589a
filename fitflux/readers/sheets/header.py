"""Finding the row of names among the titles, comments and units that surround it."""

import re
from dataclasses import dataclass
from statistics import median_low

from fitflux.readers import units
from fitflux.readers.sheets.cells import is_value, is_word

SEARCHED_ROWS = 400
_CLOCK_NAME = re.compile(
    r"#?\s*(timestamp(_start|_end|_1)?|(iso|xl)?date([ _]?time)?|d?time|year|doy)", re.I
)
_STAMP = re.compile(r"\d{6,}|\d[-/:]\d|\d[.,]\d")


@dataclass(frozen=True)
class Header:
    """The top of a table. `start` is the index of its first row of data."""

    above: list[list[str]]
    names: list[str]
    units: list[str]
    start: int

    @property
    def has_clock(self) -> bool:
        return _has_clock(self.names)


def _has_clock(row: list[str]) -> bool:
    return any(_CLOCK_NAME.fullmatch(cell) for cell in row)


def _is_units(row: list[str]) -> bool:
    stated = [cell for cell in row if is_word(cell)]
    unit_like = sum(cell[0] in "[(" or units.parse(cell) is not None for cell in stated)
    return 2 * unit_like > len(stated) or row[:2] == ["TS", "RN"]


def _units_row(names: list[str], above: list[list[str]], below: list[list[str]]) -> list[str]:
    """The row that states the units; empty if there is none."""

    def known(row: list[str]) -> int:
        # H, G and Min are more often a name or a statistic than an hour, a gram and a minute.
        return sum(len(c) > 1 and c.lower() != "min" and bool(units.parse(c)) for c in row)

    # A row of mostly unknown units counts too, or its columns would pass as having none.
    rows = [*filter(_is_units, below), *filter(known, below)]
    rows += [row for row in above[-1:] if len(row) == len(names) and _is_units(row) and known(row)]
    return rows[0] if rows else []


def _is_data(row: list[str]) -> bool:
    if row[0].startswith("#") and is_word(row[0]):
        return False
    values = [cell for cell in row if is_value(cell)]
    if any(_STAMP.search(cell) for cell in values):
        return True
    # A units row may say 1 for a pure number.
    return any(cell != "1" for cell in values) and len(values) >= sum(map(is_word, row))


def find_header(rows: list[list[str]]) -> Header | None:
    """The header among a table's first rows of trimmed cells; None if no row can be one."""
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        return None
    width = median_low(sum(map(bool, rows[number])) for number in filled[-5:])
    best: tuple[tuple[bool, bool, int], int] | None = None
    for number in filled:
        row = rows[number]
        words = {cell for cell in row if is_word(cell)}
        wide = 2 * sum(map(bool, row)) > width
        if wide and len(words) > max(1, sum(map(is_value, row))):
            score = (_has_clock(row), not _is_units(row), len(words))
            # A logger's first row describes the file. Of two equal rows, a comment gives way.
            tied = best and score == best[0] and rows[best[1]][0].startswith("#")
            if row[0] != "TOA5" and (best is None or score > best[0] or tied):
                best = (score, number)
        elif best and best[0][0] and wide and _is_data(row) and len(rows[best[1]]) >= width:
            break
    if best is None:
        return None
    at = best[1]
    start = next((n for n in filled if n > at and _is_data(rows[n])), len(rows))
    below = [rows[n] for n in filled if at < n < start and rows[n] != rows[at]]
    below = [row for row in below if not row[0].startswith("#") or _is_units(row)]
    above = [rows[n] for n in filled if n < at]
    names = [rows[at][0].lstrip("# "), *rows[at][1:]]
    logger = above and above[-1][0] == "TOA5" and at + 1 < start
    return Header(above, names, rows[at + 1] if logger else _units_row(names, above, below), start)
