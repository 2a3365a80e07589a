"""Times in a time zone, which may keep summer time, to that zone's standard time."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets.counts import TIME
from fitflux.readers.sheets.sheet import Sheet

_HOUR, _INSTANT = pd.Timedelta(hours=1), pd.Timedelta(microseconds=1)


def note_zone(sheet: Sheet, hours: float) -> None:
    """Record that the sheet's times are in UTC + `hours`, as its stamps say."""
    sheet.site["utc_offset"], sheet.zoned = hours, True


def _standard_offset(zone: tzinfo, times: pd.DatetimeIndex) -> float:
    """Hours ahead of UTC in winter, in either hemisphere."""
    year = int(np.median(times.dropna().year))
    seasons = (datetime(year, month, 1, tzinfo=UTC).astimezone(zone) for month in (1, 7))
    return float(min(pd.Timedelta(moment.utcoffset()) / _HOUR for moment in seasons))


def from_zoned(sheet: Sheet, times: pd.DatetimeIndex) -> Array:
    """Times that may carry a zone, in the zone's standard time."""
    if times.tz is None or times.isna().all():
        return np.asarray(times.tz_localize(None), dtype=TIME)
    note_zone(sheet, hours := _standard_offset(times.tz, times))
    return np.asarray(times.tz_convert(None) + hours * _HOUR, dtype=TIME)


def in_zone(sheet: Sheet, times: Array, name: str) -> Array:
    """The times of a clock that is set to the zone `name`, in that zone's standard time."""
    zone, wall = ZoneInfo(name), pd.DatetimeIndex(times)
    if sheet.zoned:
        universal = (wall - sheet.site["utc_offset"] * _HOUR).tz_localize("UTC")
        return from_zoned(sheet, universal.tz_convert(zone))

    def localised(clock: pd.DatetimeIndex, summer: bool) -> pd.DatetimeIndex:
        return clock.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")

    # A period that ends as the clock changes may be stamped with the time before the change.
    winter, summer = localised(wall, False), localised(wall - _INSTANT, True) + _INSTANT
    if (skipped := winter.isna() & summer.isna() & wall.notna()).any():
        row = int(skipped.argmax())
        raise InputError(
            f"{sheet.place(row)}: {wall[row]:%Y-%m-%d %H:%M} is skipped in {name}, so this clock "
            "does not keep its summer time. Remove [data.time] zone, or name another."
        )
    early = np.asarray(winter.isna()) | _first_pass(sheet, wall, np.asarray(summer < winter))
    return from_zoned(sheet, winter.where(~early, summer))


def _first_pass(sheet: Sheet, wall: pd.DatetimeIndex, twice: Array) -> Array:
    """Of the rows in the hour that autumn has `twice`, those before the clock was put back."""
    first = np.zeros(len(wall), bool)
    order = np.flatnonzero(twice)[:: -1 if wall[0] > wall[-1] else 1]
    for year in np.unique(wall.year[order]):
        rows = order[wall.year[order] == year]
        stamps = wall[rows]
        put_back = np.r_[False, np.diff(stamps) <= np.timedelta64(0, "s")].cumsum() > 0
        if put_back.any():
            first[rows] = np.where(stamps.duplicated(keep=False), ~stamps.duplicated(), ~put_back)
        else:
            # The hour's end, as 03:00 in central Europe, is winter time unless the clock goes back.
            after = (stamps + _INSTANT).floor("h") == stamps
            first[rows] = ~(after & (stamps == stamps.max()) & (len(rows) > 1))
            sheet.notes.append(
                f"The hour that is repeated on {stamps[0]:%Y-%m-%d} is in the file once, and was "
                "taken as summer time."
            )
    return first
