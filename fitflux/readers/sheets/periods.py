"""From a sheet's time stamps to the end and the length of each period."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets import clock
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import Marks, TimeSpec
from fitflux.tower.variables import INDEX, PERIOD

_SHARE_LEFT = {"start": 1.0, "middle": 0.5, "end": 0.0}
# Words in a column's name that say which point of the period it marks.
_POINTS: dict[str, Marks] = {
    "start": "start",
    "begin": "start",
    "bgn": "start",
    "middle": "middle",
    "mid": "middle",
    "end": "end",
}
_MINUTE, _DAY = np.timedelta64(1, "m"), np.timedelta64(1, "D")
_USUAL_MINUTES = np.array([1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180])
_JITTER = 0.05  # of the step


@dataclass(frozen=True)
class Periods:
    """The end of each row's period, their commonest length if it shows, and the columns used.

    `lengths` holds each period's own, where they differ.
    """

    ends: pd.DatetimeIndex
    step: pd.Timedelta | None
    columns: list[str]
    lengths: Array | None = None


def read_periods(sheet: Sheet, spec: TimeSpec, usual_marks: Marks | None = None) -> Periods:
    """The periods of a sheet of averages. `usual_marks` holds unless the stamps show otherwise."""
    columns = clock.find_columns(sheet, spec)
    if not columns:
        raise clock.no_clock(sheet, spec)
    times = _without_misdated(sheet, clock.read_times(sheet, columns, spec))
    times = _snapped(sheet, times)
    step = common_step(times)
    if step is not None and step > pd.Timedelta(seconds=30):
        _note_summer_time(sheet, times, step)
    lengths = None
    if fold(columns[0]) == "timestamp_end" and (start := sheet.find("timestamp_start")):
        columns = [*columns, start, *filter(None, [sheet.find("timestamp")])]
        lengths = _stated_lengths(sheet, start, times, spec)
    elif sheet.has(PERIOD):
        lengths = pd.to_timedelta(sheet.numbers(PERIOD), "min").to_numpy("timedelta64[us]")
    if lengths is not None and (known := lengths[lengths > np.timedelta64(0, "s")]).size:
        sizes, counts = np.unique(known, return_counts=True)
        step = pd.Timedelta(sizes[counts.argmax()])
        own = np.abs(lengths - step.to_timedelta64()) > _JITTER * step.to_timedelta64()
        lengths = np.where(own & (lengths > np.timedelta64(0, "s")), lengths, step.to_timedelta64())
    else:
        lengths = None
    _check_step(sheet, step)
    marks = spec.marks or _marks(sheet, columns, times, step, spec, usual_marks)
    if step is None and marks != "end":
        raise InputError(
            f"{sheet.name}: one time stamp does not tell how long its period is. "
            "Add rows, or a TIMESTAMP_END column."
        )
    if step is None:
        return Periods(pd.DatetimeIndex(times, name=INDEX), step, columns)
    cure = ""
    if lengths is None:
        lengths = _lengths_by_spacing(times, step, marks)
        cure = " That is by the spacing of the stamps; TIMESTAMP_START and _END would state it."
    ends = pd.DatetimeIndex(times + lengths * _SHARE_LEFT[marks], name=INDEX).as_unit("us")
    if (lengths == lengths[0]).all():
        return Periods(ends, step, columns)
    sheet.notes.append(
        f"The periods last from {lengths.min() / _MINUTE:g} to {lengths.max() / _MINUTE:g} "
        f"minutes. Each keeps its own length, in {PERIOD}.{cure}"
    )
    return Periods(ends, step, columns, lengths)


def common_step(times: Array) -> pd.Timedelta | None:
    """The commonest interval between times, or a shorter one that is common too and divides it."""
    gaps = np.diff(times).view(np.int64)
    if (gaps <= 0).any():
        gaps = np.diff(np.unique(times)).view(np.int64)
    if not len(gaps):
        return None
    return pd.Timedelta(_common(gaps), unit=np.datetime_data(times.dtype)[0])


def _common(gaps: Array) -> int:
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = sizes[counts.argmax()]
    return int(sizes[(usual % sizes == 0) & (5 * counts >= counts.max())][0])


def _check_step(sheet: Sheet, step: pd.Timedelta | None) -> None:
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


def _without_misdated(sheet: Sheet, times: Array) -> Array:
    """Leave out a few rows that lie far from all others, as after a logger's clock is reset."""
    jumps = np.flatnonzero(np.abs(np.diff(times)) > 30 * _DAY) + 1
    if not len(jumps) or len(times) < 10:
        return times
    # Clusters are the stretches of the record that no gap of a month divides.
    ordered = np.sort(times)
    edges = np.flatnonzero(np.diff(ordered) > 30 * _DAY) + 1
    cluster = np.searchsorted(ordered[edges], times, "right")
    sizes = np.bincount(cluster)[cluster]
    few = sizes <= max(3, len(times) // 20)
    bulk, step = np.sort(times[~few]), np.median(np.abs(np.diff(times)))
    misdated = np.zeros(len(times), bool)
    for first, last in zip(np.r_[0, jumps], np.r_[jumps, len(times)], strict=True):
        # Rows that fill a hole of their own size in a longer stretch were logged in that hole.
        if first > 0 and last < len(times) and sizes[first] < sizes[last]:
            hole = np.abs(times[last] - times[first - 1])
            misdated[first:last] = hole <= (last - first + 1) * step + _DAY
        if few[first] and len(bulk):
            after = bulk.searchsorted(times[first])
            distance = np.abs(bulk[max(after - 1, 0) : after + 1] - times[first]).min()
            misdated[first:last] |= distance > (365 if sizes[first] <= 3 else 3650) * _DAY
    if misdated.any():
        rows = np.flatnonzero(misdated)
        listed = ", ".join(
            f"{sheet.row_word} {sheet.lines[row]} ({pd.Timestamp(times[row]):%Y-%m-%d})"
            for row in rows[:8]
        )
        sheet.notes.append(
            f"{len(rows):,} row(s) dated far from all others were left out as misdated: {listed}"
            + (
                f", and others up to {sheet.row_word} {sheet.lines[rows[-1]]}."
                if rows[8:].size
                else "."
            )
        )
        sheet.keep(~misdated)
    return np.asarray(times[~misdated])


def _snapped(sheet: Sheet, times: Array) -> Array:
    """Stamps within a few per cent of the step from its grid, put on that grid."""
    micro = times.view(np.int64)
    if not (micro % (300 * 10**6)).any():
        return times
    gaps = np.diff(np.unique(micro)) / 60e6
    # The intervals of a long record show its step soon enough.
    ratios = gaps[:: 1 + len(gaps) // 5000, None] / _USUAL_MINUTES
    near = np.abs(ratios - 1) <= 2 * _JITTER
    if not near.any() or 5 * near.any(axis=1).sum() < len(ratios):
        return times
    step = 60 * 10**6 * _common(_USUAL_MINUTES[np.abs(ratios - 1).argmin(axis=1)][near.any(axis=1)])
    # The grid is on the period's end or middle, or else on the minute that the stamps are near.
    angle = np.angle(np.exp(2j * np.pi * (micro % step) / step).mean())
    for phase in (0, step // 2, round(angle / (2 * np.pi) * step / 60e6) * 60 * 10**6):
        off = (micro - phase + step // 2) % step - step // 2
        if (close := np.abs(off) <= _JITTER * step).mean() > 0.5:
            off = np.where(close, off, 0)
            if moved := int((np.abs(off) >= 10**6).sum()):
                sheet.notes.append(
                    f"{moved:,} stamp(s) were up to {np.abs(off).max() / 1e6:.0f} s off the "
                    f"{step / 60e6:g}-minute step, and were moved onto it."
                )
            return np.asarray((micro - off).view(times.dtype))
    return times


def _marks(
    sheet: Sheet,
    columns: list[str],
    times: Array,
    step: pd.Timedelta | None,
    spec: TimeSpec,
    usual: Marks | None,
) -> Marks:
    """The point of the period that the stamps mark, where nobody has said."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", columns[0])
    if named := [_POINTS[word] for word in map(str.lower, words) if word in _POINTS]:
        return named[0]
    halfway = False
    if step is not None and step >= pd.Timedelta(minutes=10):
        # Hours of UTC end on the half hour in some zones.
        shifted = pd.Timedelta(hours=spec.shift_hours or 0) % step
        zoned = sheet.zoned and step > pd.Timedelta(minutes=30)
        size = step // pd.Timedelta(microseconds=1)
        halfway = not (shifted or zoned) and (times.view(np.int64) % size == size // 2).mean() > 0.9
    if halfway or not usual:
        point = "middle of each period, as its stamps lie halfway between round times"
        sheet.notes.append(
            f"{', '.join(columns)} was taken to mark the "
            f"{point if halfway else 'end of each period'}; [data.time] marks says otherwise."
        )
    return "middle" if halfway else usual or "end"


def _note_summer_time(sheet: Sheet, times: Array, step: pd.Timedelta) -> None:
    """Clocks skip or repeat an hour early on a Sunday in spring or autumn."""
    jumps = np.abs(np.diff(times) - step.to_timedelta64()) == np.timedelta64(1, "h")
    for row in np.flatnonzero(jumps & (not sheet.zoned)) + 1:
        after = pd.Timestamp(times[row])
        forward = after - pd.Timestamp(times[row - 1]) > step
        if after.day_of_week == 6 and after.month in (3, 4, 10, 11) and 1 <= after.hour <= 4:
            sheet.notes.append(
                f"An hour is {'skipped' if forward else 'repeated'} at {after:%Y-%m-%d %H:%M}, as "
                "when a clock changes for summer time. If it did, summer's rows are an hour late: "
                'name its zone, as in [data.time] zone = "Europe/Stockholm".'
            )
            return


def _stated_lengths(sheet: Sheet, start: str, ends: Array, spec: TimeSpec) -> Array | None:
    """The length of the periods by their starts and ends, which gaps in the record cannot hide."""
    part = Sheet(sheet.name, {start: sheet.columns[start]}, sheet.lines)
    try:
        starts = _snapped(part, clock.parse_times(part, [start], spec))
    except InputError:
        return None
    # A missing start comes back from snapping as a time so remote that the difference overflows.
    starts = np.where(starts >= np.datetime64("1899-01-01"), starts, np.datetime64("NaT", "us"))
    lengths = (ends - starts).astype("timedelta64[us]")
    # A period cannot reach back over the one before it.
    overlaps = np.r_[False, (starts[1:] < ends[:-1]) & (ends[1:] > ends[:-1])]
    if 2 * overlaps.sum() < len(ends):
        lengths[overlaps] = (ends - np.roll(ends, 1))[overlaps]
    wild = (lengths >= _DAY) & (2 * (lengths >= _DAY).sum() < len(ends))
    return np.where(wild, np.timedelta64("NaT", "s"), lengths)


def _lengths_by_spacing(times: Array, step: pd.Timedelta, marks: Marks) -> Array:
    """The step, except where the stamps keep another for a day or more, up to an hour."""
    usual = step.to_timedelta64().astype("timedelta64[us]")
    lengths, order = np.full(len(times), usual), np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    if not len(gaps) or (gaps == usual).all():
        return lengths
    starts = np.flatnonzero(np.r_[True, gaps[1:] != gaps[:-1]])
    counts, sizes = np.diff(starts, append=len(gaps)), gaps[starts]
    kept = (sizes * counts >= _DAY - sizes) & (sizes <= 60 * _MINUTE)
    if (sizes[kept] == usual).all():
        return lengths
    # A row beside a gap in the record has the length of the rows before it.
    spacing = pd.Series(np.where(np.repeat(kept, counts), gaps, np.timedelta64("NaT", "s")))
    spacing = spacing.ffill().bfill().to_numpy()
    spacing = np.where(gaps > np.timedelta64(0, "s"), np.minimum(spacing, gaps), spacing)
    lengths[order] = np.r_[spacing[:1], spacing] if marks == "end" else np.r_[spacing, spacing[-1:]]
    return lengths
