"""Finding the columns that hold a sheet's clock, and reading them as times."""

import re

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import EmptyFileError, InputError, did_you_mean
from fitflux.readers.sheets import counts, stamps, zones
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec

_DAYS_OF_YEAR = ("doy", "jday", "day_of_year", "julian_day", "jd")
_YEAR_AND_DAY = [[year, day] for year in ("year", "yr") for day in _DAYS_OF_YEAR]
_DATES = [*_YEAR_AND_DAY, ["year", "month", "day"]]
_ZONE_IN_NAME = re.compile(
    r"(?<![a-z])(?:utc|gmt) ?([+-]\d\d?)?(?::?00)?(?![a-z]|[_ ]?[+:-]?\d)", re.I
)
# In the order in which they are tried.
_CLOCKS = [
    ["timestamp_end"],
    ["timestamp_start"],
    *([f"{stem}_{point}"] for point in ("end", "start", "middle") for stem in ("datetime", "time")),
    ["timestamp_middle"],
    ["timestamp"],
    ["date", "time"],
    *([name] for name in ("datetime", "date_time", "date/time", "isodate", "xldatetime")),
    *(
        [*date, "hour", minute]
        for date in (*_DATES, ["date"])
        for minute in ("minute", "min", "minutes")
    ),
    *([*date, time] for date in (*_DATES, ["date"]) for time in ("hour", "hhmm", "hrmin", "time")),
    *(["year", day] for day in ("dtime", "decimal_day", "dec_doy", "doy_frac")),
    *([f"{stem}_utc"] for stem in ("timestamp", "datetime", "time")),
    ["time"],
    ["date"],
]
_COUNTS_TIME = re.compile("time|date|epoch|unix|posix|year|yr", re.I)


def find_columns(sheet: Sheet, spec: TimeSpec) -> list[str]:
    """The columns that hold the time: those that `spec` names, or those with the usual names."""
    for names in [spec.columns] if spec.columns else _CLOCKS:
        if sheet.has(*names):
            return [sheet.find(name) or name for name in names]
    if not spec.columns:
        for name, values in list(sheet.columns.items())[:3]:
            sample = " ".join(map(str, values[:3]))
            if values.dtype.kind == "M" or re.match(r"\d+[-/.]\w+[-/.]\d+[ T]\d+:\d\d", sample):
                return [name]
        for name, values in list(sheet.columns.items())[:3]:
            if _COUNTS_TIME.search(name) and values.dtype.kind == "f":
                trial = Sheet(sheet.name, {name: values}, sheet.lines)
                if stamps.are_dates(values) or counts.from_number(trial, name) is not None:
                    return [name]
        for names in (names for names in _YEAR_AND_DAY if sheet.has(*names)):
            return [sheet.find(name) or name for name in names]
    return []


def no_clock(sheet: Sheet, spec: TimeSpec) -> InputError:
    """The error for a sheet in which `find_columns` finds nothing."""
    if absent := [name for name in spec.columns if not sheet.has(name)]:
        hint = did_you_mean(absent[0], sheet.columns)
        return InputError(f'{sheet.name}: has no column "{absent[0]}" ([data.time] column).{hint}')
    names = ", ".join(name[:30] for name in list(sheet.columns)[:8])
    return InputError(
        f"{sheet.name}: no column of times was recognised (the first columns are {names}). "
        "Name it in [data.time] column, with its format or its origin and unit."
        + " If these are raw 10 or 20 Hz samples, use `fitflux reduce`."
        * (len(sheet.lines) >= 3000)
    )


def parse_times(sheet: Sheet, columns: list[str], spec: TimeSpec) -> Array:
    """Each row's stamp in standard time, shifted as `spec` says; NaT where it is no time."""
    times = _times(sheet, columns, spec)
    named = _ZONE_IN_NAME.search(" ".join(columns))
    if named and not (sheet.zoned or spec.zone):
        zones.note_zone(sheet, float(named[1] or 0))
    if spec.zone and not np.isnat(times).all():
        times = zones.in_zone(sheet, times, spec.zone)
    return times + np.timedelta64(round((spec.shift_hours or 0) * 3600), "s")


def read_times(sheet: Sheet, columns: list[str], spec: TimeSpec) -> Array:
    """As `parse_times`, with notes. Rows with no stamp and no value leave the sheet."""
    times = parse_times(sheet, columns, spec)
    lost = ~((times >= np.datetime64("1900-01-01")) & (times < np.datetime64("2201-01-01")))
    if lost.any():
        empty = np.logical_and.reduce([pd.isna(cells[lost]) for cells in sheet.columns.values()])
        if not empty.all():
            row = int(np.flatnonzero(lost)[~empty][0])
            stamp = " ".join(_text(sheet, name).fillna("").iloc[row] for name in columns)
            raise InputError(
                f'{sheet.place(row)}: "{stamp[:60]}" in {", ".join(columns)} is not a time. '
                "Mend or delete the row, or give the spelling in [data.time] format."
            )
        sheet.keep(~lost)
        times = times[~lost]
    if not len(times):
        raise EmptyFileError(sheet.name, "has no rows of values. Export it again.")
    if sheet.zoned:
        source = (
            f"The clock keeps {spec.zone} time" if spec.zone else "The stamps carry a time zone"
        )
        sheet.notes.append(
            f"{source}, and the times were read in UTC{sheet.site['utc_offset']:+g}."
        )
    if spec.shift_hours:
        sheet.notes.append(f"The clock was shifted by {spec.shift_hours:+g} h.")
        if sheet.zoned:
            # The user has set this clock, so the site's offset must not move it again.
            sheet.site["utc_offset"] += spec.shift_hours
            sheet.zoned = False
    return times


def _text(sheet: Sheet, column: str, digits: int = 0) -> pd.Series:
    values = pd.Series(sheet.columns[column])
    spell = (lambda x: f"{x:0{digits}.15g}") if values.dtype.kind == "f" else str
    return values.map(spell, na_action="ignore").astype(object).where(values.notna(), None)


def _times(sheet: Sheet, columns: list[str], spec: TimeSpec) -> Array:
    first = sheet.columns[columns[0]]
    kinds = [sheet.columns[column].dtype.kind for column in columns]
    if kinds == ["M"]:
        return zones.from_zoned(sheet, pd.DatetimeIndex(first))
    if spec.origin is not None:
        return counts.from_count(sheet.numbers(columns[0]), spec.origin, spec.unit or "seconds")
    if spec.format:
        # A number has lost its leading zeros: 30 was 0030.
        patterns = spec.format.split() if len(spec.format.split()) == len(columns) else None
        widths = [2 * p.count("%") + 2 * p.count("%Y") + p.count("%j") for p in patterns or ()]
        parts = [
            _text(sheet, c, w) for c, w in zip(columns, widths or [0] * len(columns), strict=True)
        ]
        return stamps.from_text(sheet, _joined(parts), spec)
    if len(columns) == 1:
        sample = " ".join(map(str, first[:3]))
        if kinds == ["f"] or re.fullmatch(r"\d{12}( \d{12})*", sample):
            return stamps.from_digits(sheet, columns[0])
        return stamps.from_text(sheet, _joined([_text(sheet, columns[0])]), spec)
    if kinds == ["f", "f"] and np.all((first >= 1900) & (first <= 2200) | np.isnan(first)):
        return counts.from_day_of_year(sheet, first, columns[1])
    if len(columns) == 2 or fold(columns[0]) == "date":
        days = _joined([_text(sheet, columns[0]).str.replace(r"[ T]00:00(:00)?$", "", regex=True)])
        seconds = _seconds_of_day(sheet, columns[1:])
        if kinds[0] == "f" and not (first > 1e5).any():
            dates = counts.from_count(
                np.where(first > 2e4, first, np.nan), counts.SPREADSHEET_ORIGIN, "days"
            )
        else:
            dates = stamps.from_text(sheet, days, spec)
        offset = pd.to_timedelta(
            np.where((seconds >= 0) & (seconds <= 86400), seconds, np.nan), "s"
        )
        return np.asarray(dates + offset.to_numpy(), dtype=counts.TIME)
    year, second = sheet.numbers(columns[0]), sheet.numbers(columns[1])
    if len(columns) == 3 or fold(columns[1]) in (*_DAYS_OF_YEAR, "day"):
        return stamps.from_parts(year, None, np.floor(second), _seconds_of_day(sheet, columns[2:]))
    day = sheet.numbers(columns[2])
    return stamps.from_parts(year, second, day, _seconds_of_day(sheet, columns[3:]))


def _joined(parts: list[pd.Series]) -> pd.Series:
    parts = [part.astype("string") for part in parts]
    return parts[0].str.cat(parts[1:], sep=" ") if parts[1:] else parts[0]


def _seconds_of_day(sheet: Sheet, columns: list[str]) -> Array:
    """From hour and minute columns, or one of HH:MM, HHMM, decimal hours or parts of a day."""
    if len(columns) > 1:
        return sum(sheet.numbers(c) * size for c, size in zip(columns, (3600, 60, 1), strict=False))  # type: ignore[return-value]
    if sheet.columns[columns[0]].dtype.kind != "f":
        pattern = (
            r"(?i)^(?:(\S+) (?:days )?)??(\d{1,2})[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)?$"
        )
        parts = _text(sheet, columns[0]).astype("string").str.extract(pattern)
        hour, minute, second = (parts[n].astype(float).to_numpy() for n in (1, 2, 3))
        half = parts[4].fillna("").str.lower().to_numpy(dtype=str)
        hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
        # Excel holds 24:00 as the first day of its calendar.
        hour = hour + 24 * parts[0].isin(["1900-01-01", "1"]).to_numpy(dtype=bool)
        return np.asarray(hour * 3600 + minute * 60 + np.nan_to_num(second))
    values = sheet.numbers(columns[0])
    present = values[np.isfinite(values)]
    if fold(columns[0]) in ("hhmm", "hrmin") or 4 * (present > 24).sum() > len(present):
        return np.where(values % 100 < 60, values // 100 * 3600 + values % 100 * 60, np.nan)
    if len(present) and present.max() <= 1 and np.any(present % 0.5) and 0.3 not in present:
        return np.asarray(np.rint(values * 1440) * 60)  # a spreadsheet's fraction of the day
    if set(np.round(present % 1, 6)) == {0, 0.3}:  # 0.30 is half past midnight
        return np.asarray(values // 1 * 3600 + np.rint(values % 1 * 100) * 60)
    return np.asarray(np.rint(values * 60) * 60)
