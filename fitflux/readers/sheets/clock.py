"""Finding a sheet's clock, its time step, and the end of each period."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError, did_you_mean
from fitflux.readers.sheets import stamps
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec
from fitflux.tower.variables import INDEX

_CLOCKS = [
    ["timestamp_end"],
    ["timestamp_start"],
    *([f"{stem}_{point}"] for point in ("end", "start", "middle") for stem in ("datetime", "time")),
    ["timestamp_middle"],
    ["timestamp"],
    ["date", "time"],
    ["datetime"],
    ["date_time"],
    ["date/time"],
    *(
        [*day, "hour", minute]
        for day in (["year", "doy"], ["year", "month", "day"], ["date"])
        for minute in ("minute", "min", "minutes")
    ),
    ["year", "doy", "hour"],
    ["year", "doy", "hhmm"],
    ["year", "doy", "time"],
    ["year", "month", "day", "hour"],
    ["year", "month", "day", "time"],
    ["date", "hour"],
    ["time"],
    ["date"],
]
_SPREADSHEET_DAYS = TimeSpec(origin=datetime(1899, 12, 30), unit="days")
_SHARE_LEFT = {"start": 1.0, "middle": 0.5, "end": 0.0}
# Words in a column's name that say which point of the period it marks.
_POINTS = {point: point for point in _SHARE_LEFT} | {
    "begin": "start",
    "bgn": "start",
    "mid": "middle",
}


@dataclass(frozen=True)
class Clock:
    """The end of each row's period, the period's length if it shows, and the columns used."""

    ends: pd.DatetimeIndex
    step: pd.Timedelta | None
    columns: list[str]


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
    )


def read_times(sheet: Sheet, columns: list[str], spec: TimeSpec) -> Array:
    """Each row's stamp, shifted as `spec` says. Rows with no stamp and no value leave the sheet."""
    times = _times(sheet, columns, spec)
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
        raise InputError(f"{sheet.name}: has no rows of values. Export it again.")
    if spec.shift_hours:
        times = times + np.timedelta64(round(spec.shift_hours * 3600), "s")
        sheet.notes.append(f"The clock was shifted by {spec.shift_hours:+g} h.")
        if "utc_offset" in sheet.site and any("time zone" in note for note in sheet.notes):
            sheet.site["utc_offset"] += spec.shift_hours
    return times


def read_clock(sheet: Sheet, spec: TimeSpec) -> Clock:
    """The periods of a sheet of averages."""
    columns = find_columns(sheet, spec)
    if not columns:
        raise no_clock(sheet, spec)
    times = read_times(sheet, columns, spec)
    step = common_step(times)
    if step is not None and step > pd.Timedelta(seconds=30):
        # A spreadsheet holds 10:30 as a fraction of a day, and may write it as 10:29:59.997.
        if (times.view(np.int64) % 10**6).any():
            times = pd.DatetimeIndex(times).round("s").to_numpy()
            step = common_step(times) or step
        _note_summer_time(sheet, times, step)
    if fold(columns[0]) == "timestamp_end" and (start := sheet.find("timestamp_start")):
        columns = [*columns, start, *filter(None, [sheet.find("timestamp")])]
        step = _stated_step(sheet, start, times, spec) or step
    if step is not None and step >= pd.Timedelta(days=1):
        raise InputError(
            f"{sheet.name}: its rows are {step.days} day(s) apart. Use the half-hourly or hourly "
            "file, or name the time of day too in [data.time] column."
        )
    if step is not None and step < pd.Timedelta(seconds=1):
        raise InputError(
            f"{sheet.name}: holds raw samples at {1 / step.total_seconds():.3g} Hz, not averages. "
            "Turn them into a tower table with `fitflux reduce`."
        )
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", columns[0])
    named = [_POINTS[word] for word in map(str.lower, words) if word in _POINTS]
    marks = spec.marks or (named[0] if named else None)
    if marks is None:
        sheet.notes.append(
            f"{', '.join(columns)} was taken to mark the end of each period; "
            "[data.time] marks says otherwise."
        )
    ends = pd.DatetimeIndex(times, name=INDEX)
    if marks and marks != "end":
        if step is None:
            raise InputError(
                f"{sheet.name}: one time stamp does not tell how long its period is. "
                "Add rows, or a TIMESTAMP_END column."
            )
        ends = (ends + step * _SHARE_LEFT[marks]).as_unit("us")
    return Clock(ends, step, columns)


def _note_summer_time(sheet: Sheet, times: Array, step: pd.Timedelta) -> None:
    """Clocks skip or repeat an hour early on a Sunday in spring or autumn."""
    jumps = np.abs(np.diff(times) - step.to_timedelta64()) == np.timedelta64(1, "h")
    for row in np.flatnonzero(jumps) + 1:
        after = pd.Timestamp(times[row])
        forward = after - pd.Timestamp(times[row - 1]) > step
        if after.day_of_week == 6 and after.month in (3, 4, 10, 11) and 1 <= after.hour <= 4:
            sheet.notes.append(
                f"An hour is {'skipped' if forward else 'repeated'} at {after:%Y-%m-%d %H:%M}, as "
                "when a clock changes for summer time. If it did, summer's rows are an hour late: "
                "export the file in standard time, or with a time zone in its stamps."
            )
            return


def common_step(times: Array) -> pd.Timedelta | None:
    """The commonest interval between times, or a shorter one that is common too and divides it."""
    gaps = np.diff(times).view(np.int64)
    if (gaps <= 0).any():
        gaps = np.diff(np.unique(times)).view(np.int64)
    if not len(gaps):
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = sizes[counts.argmax()]
    step = sizes[(usual % sizes == 0) & (5 * counts >= counts.max())][0]
    return pd.Timedelta(int(step), unit=np.datetime_data(times.dtype)[0])


def _stated_step(sheet: Sheet, start: str, ends: Array, spec: TimeSpec) -> pd.Timedelta | None:
    """The length of the periods by their starts and ends, which gaps in the record cannot hide."""
    rows = slice(None, None, 1 + len(ends) // 200)
    part = Sheet(sheet.name, {start: sheet.columns[start][rows]}, sheet.lines[rows])
    try:
        lengths = pd.Series(ends[rows] - _times(part, [start], spec)).dropna()
    except InputError:
        return None
    lengths -= pd.Timedelta(hours=spec.shift_hours or 0)
    lengths = lengths[lengths > pd.Timedelta(0)]
    counts = lengths.sort_values().value_counts(sort=False)
    if len(usual := counts.index[20 * counts > counts.max()]) > 1:
        sheet.notes.append(
            f"The periods last from {usual[0].total_seconds() / 60:g} to "
            f"{usual[-1].total_seconds() / 60:g} minutes, and all are taken to last the commonest. "
            "Split the file where they change, and list both parts in [data] path."
        )
    return counts.idxmax() if len(counts) else None


def _text(sheet: Sheet, column: str, digits: int = 0) -> pd.Series:
    values = pd.Series(sheet.columns[column])
    spell = (lambda x: f"{x:0{digits}.15g}") if values.dtype.kind == "f" else str
    return values.map(spell, na_action="ignore").astype(object).where(values.notna(), None)


def _times(sheet: Sheet, columns: list[str], spec: TimeSpec) -> Array:
    first = sheet.columns[columns[0]]
    kinds = [sheet.columns[column].dtype.kind for column in columns]
    if kinds == ["M"]:
        return stamps.from_zoned(sheet, pd.DatetimeIndex(first))
    if spec.origin is not None:
        return stamps.from_count(sheet.numbers(columns[0]), spec)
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
    if len(columns) == 2 or fold(columns[0]) == "date":
        days = _joined([_text(sheet, columns[0]).str.replace(r"[ T]00:00(:00)?$", "", regex=True)])
        seconds = _seconds_of_day(sheet, columns[1:])
        if kinds[0] == "f" and not (first > 1e5).any():
            dates = stamps.from_count(np.where(first > 2e4, first, np.nan), _SPREADSHEET_DAYS)
        else:
            dates = stamps.from_text(sheet, days, spec)
        offset = pd.to_timedelta(
            np.where((seconds >= 0) & (seconds <= 86400), seconds, np.nan), "s"
        )
        return np.asarray(dates + offset.to_numpy(), dtype=stamps.TIME)
    year, second = sheet.numbers(columns[0]), sheet.numbers(columns[1])
    if len(columns) == 3 or fold(columns[1]) in ("doy", "day", "jday"):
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
    if (present > 24).mean() > 0.25 if len(present) else False:
        return np.where(values % 100 < 60, values // 100 * 3600 + values % 100 * 60, np.nan)
    if len(present) and present.max() <= 1 and np.any(present % 0.5) and 0.3 not in present:
        return np.asarray(np.rint(values * 1440) * 60)  # a spreadsheet's fraction of the day
    if set(np.round(present % 1, 6)) == {0, 0.3}:  # 0.30 is half past midnight
        return np.asarray(values // 1 * 3600 + np.rint(values % 1 * 100) * 60)
    return np.asarray(np.rint(values * 60) * 60)
