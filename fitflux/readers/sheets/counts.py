"""Times that are written as a count: of seconds or days from an origin, or as part of a year."""

from datetime import datetime

import numpy as np

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets.sheet import Sheet

TIME = "datetime64[us]"
SPREADSHEET_ORIGIN = datetime(1899, 12, 30)
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_GRIDS = (3600, 1800, 900, 600, 300)  # seconds
_UNIX = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_UNIX_YEARS = (3e8, 2.6e9)  # seconds: 1979 to 2052
_SPREADSHEET_YEARS = (29_000, 55_500)  # days: the same
_MATLAB_DAYS = 693_960  # from MATLAB's origin to a spreadsheet's


def _resolution(values: Array) -> float:
    """The size of the last digit that is written; 0 if there are too many to tell."""
    sample = values[np.isfinite(values)][:2000]
    for digits in range(9):
        if np.allclose(sample, np.round(sample, digits), rtol=1e-14, atol=0):
            return 10.0**-digits
    return 0.0


def _on_the_clock(seconds: Array, resolution: float) -> Array:
    """Seconds that were written to few digits, as the round times that they stand for."""
    for grid in (grid for grid in _GRIDS if grid > 1.5 * resolution):
        rounded = np.rint(seconds / grid) * grid
        if not (np.abs(rounded - seconds) > resolution / 2 + 1e-3).any():
            return np.asarray(rounded)
    return np.asarray(np.rint(seconds / 60) * 60)


def _after(origin: Array | np.datetime64, seconds: Array) -> Array:
    valid = np.abs(seconds) < 1e11
    micro = np.rint(np.where(valid, seconds, 0) * 1e3).astype(np.int64) * 1000
    return np.where(valid, origin + micro.view("timedelta64[us]"), np.datetime64("NaT", "us"))


def from_count(values: Array, origin: datetime, unit: str) -> Array:
    """Times from a count of seconds, minutes, hours or days since `origin`."""
    seconds = values * _SECONDS[unit]
    if unit in ("hours", "days"):
        seconds = _on_the_clock(seconds, _resolution(values) * _SECONDS[unit])
    return _after(np.datetime64(origin, "us"), seconds)


def _new_year(year: Array) -> Array:
    valid = (year >= 1900) & (year <= 2200)
    start = (np.where(valid, year, 1970) - 1970).astype(np.int64).astype("datetime64[Y]")
    return np.where(valid, start.astype(TIME), np.datetime64("NaT", "us"))


def _in_year(sheet: Sheet, column: str, year: Array, seconds: Array, resolution: float) -> Array:
    on_clock = _on_the_clock(seconds, resolution)
    if resolution > 180 and (on_clock % _GRIDS[-1] > 0).any():
        raise InputError(
            f"{sheet.name}: {column} has too few digits to tell the time of day. Export it with "
            "more, or name a column of hours too in [data.time] column."
        )
    return _after(_new_year(year), on_clock)


def from_day_of_year(sheet: Sheet, year: Array, column: str) -> Array:
    """Times from a day of the year whose fraction is the time of day: 1.5 is noon on 1 January."""
    day = sheet.numbers(column)
    sheet.notes.append(
        f"{column} was read as the day of the year, with 1.0 as New Year's midnight."
    )
    seconds = np.where((day >= 1) & (day < 368), day - 1, np.nan) * 86400
    resolution = _resolution(day) * 86400 if (day % 1 > 0).any() else 0.0
    return _in_year(sheet, column, year, seconds, resolution)


def from_number(sheet: Sheet, column: str) -> Array | None:
    """Times from a decimal year, Unix time or a day number; None if the column is none of them."""
    values = sheet.numbers(column)
    present = values[np.isfinite(values)]
    if len(present) < 2:
        return None
    middle, step = float(np.median(present)), float(np.median(np.abs(np.diff(present))))
    if 1950 < middle < 2100 and step < 1 / 366 and (present % 1).any():
        year = np.floor(values)
        length = (_new_year(year + 1) - _new_year(year)) / np.timedelta64(1, "s")
        sheet.notes.append(f"{column} was read as a decimal year.")
        resolution = _resolution(values) * 366 * 86400
        times = _in_year(sheet, column, year, (values - year) * length, resolution)
        if (times.view(np.int64) % (_GRIDS[-1] * 10**6) > 0).mean() > 0.5:
            raise InputError(
                f"{sheet.name}: {column} gives no round times as a share of each calendar year, "
                "so it may take every year as 365 or 365.25 days. Export the dates and times."
            )
        return times
    for unit, per_second in _UNIX.items():
        if _UNIX_YEARS[0] < middle / per_second < _UNIX_YEARS[1]:
            sheet.notes.append(
                f"{column} was read as Unix time, in {unit} since 1970, on the site's own clock. "
                'If it is in UTC, set [data.time] zone = "UTC".'
            )
            return from_count(values / per_second, datetime(1970, 1, 1), "seconds")
    for program, offset in (("a spreadsheet", 0), ("MATLAB", _MATLAB_DAYS)):
        # Periods of over an hour would more likely be seconds of the day at 10 or 20 Hz.
        if _SPREADSHEET_YEARS[0] < middle - offset < _SPREADSHEET_YEARS[1] and 0 < step < 0.045:
            sheet.notes.append(f"{column} was read as the day numbers of {program}.")
            return from_count(np.round(values - offset, 8), SPREADSHEET_ORIGIN, "days")
    return None
