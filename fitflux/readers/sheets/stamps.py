"""Time stamps in any spelling to times."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets.counts import TIME, from_number
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.sheets.zones import note_zone
from fitflux.readers.spec import TimeSpec

_ZONE = r"(?<=\d)\s*(Z|UTC|[+-]\d\d:?(?:\d\d)?)$"
_MIDNIGHT = r"(?<=[ T])24(?=:?00(?::00(?:\.0+)?)?$)"
_DAY_AND_MONTH = r"^(\d{1,2})([-/.]) ?(\d{1,2})[-/.] ?(\d{4}|\d\d)(?!\d),?"
_YEAR_FIRST = r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})"


def from_parts(year: Any, month: Any, day: Any, seconds: Any) -> Array:
    """Times from a date and the seconds since its midnight; NaT where they make no time.

    Without a month, `day` is the day of the year, and may be the one after its last.
    """
    valid = (year >= 1900) & (year <= 2200) & (seconds >= 0) & (seconds <= 86400) & (day >= 1)
    valid &= (day <= 367) if month is None else (month >= 1) & (month <= 12) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + (0 if month is None else month - 1), 0)
    first = months.astype(np.int64)
    # Calendar arithmetic is slow, so it is done once for each month.
    low = first.min(initial=0)
    starts = (
        np.arange(low, first.max(initial=0) + 2).astype("datetime64[M]").astype("datetime64[D]")
    )
    if month is not None:
        valid &= day <= np.diff(starts).astype(int)[first - low]
    offset = np.rint(np.where(valid, (day - 1) * 86400 + seconds, 0) * 1e3).astype(np.int64)
    times = starts.astype(TIME)[first - low] + (offset * 1000).view("timedelta64[us]")
    return np.where(valid, times, np.datetime64("NaT", "us"))


def from_digits(sheet: Sheet, column: str) -> Array:
    """Times from numbers of the form YYYYMMDDHHMM, with or without seconds or minutes.

    Numbers that are not of that form are tried as a count of time.
    """
    values = sheet.numbers(column)
    if not are_dates(values) and (counted := from_number(sheet, column)) is not None:
        return counted
    present = np.flatnonzero((values > 0) & (values < 1e15))
    number = np.zeros(len(values), dtype=np.int64)
    number[present] = values[present]
    sample = number[present[:1000]]
    digits = len(str(int(np.median(sample)))) if len(sample) else 12
    century = not len(sample) or str(int(np.median(sample)))[:2] in ("19", "20", "21")
    if digits not in (10, 12, 14) or not century:
        daily = digits in (4, 6, 8) and century
        raise InputError(
            f"{sheet.place(present[0])}: {column} is {values[present[0]]:.12g}, "
            + (
                "a date without a time. Use the half-hourly or hourly file."
                if daily
                else "which is no date. If it counts time, give [data.time] origin and unit; a "
                'spreadsheet counts unit = "days" from origin = 1899-12-30.'
            )
        )
    number *= 10 ** (14 - digits)
    day, clock = np.divmod(number, 10**6)
    rounded = present[(day[present] % 100 == 0) & (clock[present] == 0)]
    if len(rounded) or (len(present) > 2 and not clock.any() and len(set(sample)) < len(sample)):
        row = rounded[0] if len(rounded) else present[0]
        raise InputError(
            f"{sheet.place(row)}: {column} is {values[row]:.6G}: a spreadsheet has rounded the "
            "time stamps, and their last digits are lost. Use the original file, or give the "
            "column the format Number with no decimals before saving."
        )
    hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
    seconds = np.where((minute < 60) & (second < 60), hour * 3600 + minute * 60 + second, -1)
    if digits == 14:  # a double keeps two decimals of such a number
        seconds = seconds + np.round(values % 1, 2)
    return from_parts(day // 10**4, day // 100 % 100, day % 100, seconds)


def are_dates(values: Array) -> bool:
    """Whether numbers start with a year and a month, or are what a spreadsheet leaves of such."""
    sample = [f"{value:.0f}" for value in values[values > 0][:50]]
    dated = r"(19|20|21)\d\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-4])(\d\d){0,2}|(19|20)\d{4}0{6}"
    return 10 * sum(bool(re.fullmatch(dated, text)) for text in sample) >= 9 * len(sample) > 0


def from_text(sheet: Sheet, text: pd.Series, spec: TimeSpec) -> Array:
    """Times from text; NaT where it is none."""
    if (
        spec.format is None
        and not text[:50].str.contains(f":\\d\\d.*{_ZONE}".replace("(Z", "(?:Z")).any()
    ):
        try:
            times = pd.to_datetime(text, format="ISO8601")
            if times.dt.tz is None and text.str.len().min() >= 10:
                return np.asarray(times, dtype=TIME)
        except (ValueError, AttributeError, OverflowError):
            pass  # the spellings below are slower to try
    text = text.str.replace(r"\s+", " ", regex=True)
    zones = text.where(text.str.contains(":", na=False)).str.extract(_ZONE)[0]
    if zones.notna().any():
        text = text.where(zones.isna(), text.str.replace(_ZONE, "", regex=True))
    late = text.str.contains(_MIDNIGHT, na=False).to_numpy(dtype=bool)
    text = text.str.replace(_MIDNIGHT, "00", regex=True)
    if spec.format:
        try:
            times = _parsed(text, re.sub(r"\s*%[zZ]", "", spec.format))
        except (ValueError, re.error) as error:
            raise InputError(f"{sheet.name}: [data.time] format is not valid: {error}") from error
    elif text.str.match(_DAY_AND_MONTH, na=False).any():
        times = _day_or_month_first(sheet, text, spec.day_first)
    else:
        times = _year_first(text)
    times = times + late * np.timedelta64(1, "D")
    if zones.notna().any():
        hours = zones.fillna("Z").map(_offset_hours).astype(float).where(zones.notna())
        note_zone(sheet, float(hours.min()))  # summer time is ahead of standard time
        times = times - ((hours - hours.min()).fillna(0).to_numpy() * 60).astype("timedelta64[m]")
    return np.asarray(times)


def _offset_hours(zone: str) -> float:
    digits = zone[1:].replace(":", "")
    return (
        float(f"{zone[0]}1") * (int(digits[:2]) + int(digits[2:] or 0) / 60)
        if zone[0] in "+-"
        else 0
    )


def _parsed(text: pd.Series, pattern: str) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times = pd.to_datetime(text, format=pattern, errors="coerce", utc=True)
    return np.array(times.dt.tz_localize(None), dtype=TIME)


def _year_first(text: pd.Series) -> Array:
    text = text.str.replace(_YEAR_FIRST, r"\1-\2-\3", regex=True)
    text = text.str.replace(r"(?<=[ T]\d\d)\.(?=\d\d$)|(?<=[ T]\d)\.(?=\d\d$)", ":", regex=True)
    text = text.where(text.str.match(r"\d{4}-\d\d?-\d|\d{8}|.*[A-Za-z]{3}.*\d\d", na=False))
    times = _parsed(text, "ISO8601")
    for pattern in ("%Y-%m-%d %I:%M:%S %p", "%Y-%m-%d %I:%M %p", "%Y-%m-%d %H%M", "mixed"):
        left = np.isnat(times) & text.notna().to_numpy()
        if pattern == "mixed":  # only a month in words leaves nothing to guess
            left &= text.str.contains("[A-Za-z]{3}", na=False).to_numpy(dtype=bool)
        if left.any():
            times[left] = _parsed(text[left], pattern)
    return times


def _day_or_month_first(sheet: Sheet, text: pd.Series, day_first: bool | None) -> Array:
    """Read 01/02/2024 in the only order that gives dates, or that gives an unbroken record."""

    def reading(day: int, month: int) -> Array:
        def reorder(match: re.Match[str]) -> str:
            century = "" if len(match[4]) == 4 else "19" if match[4] >= "69" else "20"
            return f"{century}{match[4]}-{match[month]}-{match[day]}"

        return _year_first(text.str.replace(_DAY_AND_MONTH, reorder, regex=True))

    example = int(np.argmax(text.str.match(_DAY_AND_MONTH, na=False)))
    if day_first is None and re.match(r"\d+\.", text.iloc[example]):
        day_first = True  # nobody writes the month first with dots
    if day_first is not None:
        return reading(1, 3) if day_first else reading(3, 1)
    both = {"day": reading(1, 3), "month": reading(3, 1)}
    failed = {order: int(np.isnat(times).sum()) for order, times in both.items()}
    if failed["day"] != failed["month"] or np.array_equal(
        both["day"], both["month"], equal_nan=True
    ):
        return both[min(failed, key=lambda order: failed[order])]
    breaks = {
        order: int((np.diff(np.unique(times[~np.isnat(times)])) > np.timedelta64(20, "D")).sum())
        for order, times in both.items()
    }
    if min(breaks.values()) == 0 < max(breaks.values()):
        order = min(breaks, key=lambda order: breaks[order])
        sheet.notes.append(
            f"Dates were read with the {order} first, since only then do the days follow each "
            "other; [data.time] day_first settles it."
        )
        return both[order]
    raise InputError(
        f'{sheet.place(example)}: "{text.iloc[example]}" may have the day or the month first. '
        "Set [data.time] day_first = true or false."
    )
