"""When each sample of a raw file was taken: by its stamps, or by the file's name and its rate."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.readers.sheets import clock, zones
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.spec import TimeSpec

NameMarks: TypeAlias = Literal["start", "end"]

_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T ]?(\d\d)[-_]?(\d\d)(?:[-_]?(\d\d))?(?!\d)"
)
# Country, station, kind of file and time, as in SE-Htm_EC_202106141230_L01_F01.
_ICOS_NAME = re.compile(r"(?<![A-Za-z])[A-Z]{2}-\w{3}_EC_\d{12}(?!\d)", re.I)
_SLOWEST = 0.5  # Hz
_SECOND = np.timedelta64(1, "s")


class MissingSettingsError(InputError):
    """A raw file needs settings. Each of `needs` is a reason and the flag that settles it."""

    def __init__(self, file: str, needs: list[tuple[str, str]]) -> None:
        super().__init__(file, needs)
        self.file, self.needs = file, needs

    def __str__(self) -> str:
        lines = [f"  {reason}: add {flag}" for reason, flag in self.needs]
        return "\n".join([f"{self.file}: needs {len(lines)} more setting(s).", *lines])


@dataclass(frozen=True)
class Timing:
    """What the user has said of the time: the clock, the rate [Hz], and what a name marks."""

    clock: TimeSpec
    rate: float | None
    name_marks: NameMarks | None


def is_icos(name: str) -> bool:
    """Whether a file is named as ICOS names its raw eddy-covariance files."""
    return bool(_ICOS_NAME.search(Path(name).name))


def sample_times(sheet: Sheet, timing: Timing) -> tuple[Array, float, str]:
    """Each sample's time, the rate [Hz], and a note on where the times came from."""
    spec, rate = timing.clock, timing.rate
    columns = clock.find_columns(sheet, spec)
    if spec.columns and not columns:
        raise clock.no_clock(sheet, spec)
    elapsed = _elapsed(sheet, columns) if spec.origin is None else None
    if columns and elapsed is None:
        times, rate = _stamped(sheet, clock.read_times(sheet, columns, spec), rate)
        return times, rate, f"Times come from {', '.join(columns)}, and not from the files' names."
    if elapsed is not None:
        rate = _rate(sheet, np.diff(elapsed), rate)
    moment = spec.origin or _time_in_name(sheet.name)
    needs = [("It has no time stamps to show its rate, in Hz", "--rate HZ")] * (rate is None)
    if moment is None:
        reason = "It has no dates, and its name gives no start such as 2024-06-07_1230"
        needs.append((reason, '--start "YYYY-MM-DD HH:MM"'))
    if moment is None or rate is None:
        raise MissingSettingsError(sheet.name, needs)
    seconds = 1 / rate + (np.arange(len(sheet.lines)) / rate if elapsed is None else elapsed)
    marks, note = _marks(sheet, timing)
    anchor = np.array([moment], "datetime64[us]")
    anchor = zones.in_zone(sheet, anchor, spec.zone) if spec.zone else anchor
    seconds += 3600 * (spec.shift_hours or 0) - (seconds.max() if marks == "end" else 0)
    return anchor + np.rint(seconds * 1e6).astype("timedelta64[us]"), rate, note


def _elapsed(sheet: Sheet, columns: list[str]) -> Array | None:
    """Seconds since the first sample, if the clock counts seconds and gives no date."""
    if len(columns) != 1 or columns[0] in sheet.text or sheet.columns[columns[0]].dtype.kind != "f":
        return None
    values = sheet.numbers(columns[0])
    counts = len(values) > 1 and values.max() < 1e8 and 1e-3 <= np.median(np.diff(values)) < 0.9
    return values - values[0] if counts else None


def _rate(sheet: Sheet, gaps: Array, stated: float | None) -> float:
    """From the seconds between samples."""
    typical = np.median(gaps[gaps > 0])
    found = float(f"{1 / gaps[(gaps > 0) & (gaps < 1.5 * typical)].mean():.3g}")
    if found < _SLOWEST:
        raise InputError(
            f"{sheet.name}: has a row every {1 / found:.3g} s, so it holds averages and "
            "not raw samples. Read it as it is, with `fitflux inspect`."
        )
    if stated and abs(found / stated - 1) > 0.02:
        raise InputError(
            f"{sheet.name}: its time stamps show {found:g} Hz, not the stated rate of "
            f"{stated:g}. Leave --rate out."
        )
    return stated or found


def _stamped(sheet: Sheet, times: Array, rate: float | None) -> tuple[Array, float]:
    gaps = np.diff(times) / _SECOND
    if (gaps > 0).any() and (gaps == 0).mean() <= 0.6:
        return times, _rate(sheet, gaps, rate)
    # Stamps in whole seconds or minutes: count the samples within each.
    stamps, counts = np.unique(times, return_counts=True)
    if rate is None and len(stamps) < 4:
        raise MissingSettingsError(sheet.name, [("Its stamps do not show its rate", "--rate HZ")])
    rate = rate or float(np.median(counts[1:-1]) / np.median(np.diff(stamps) / _SECOND))
    count = pd.Series(times).groupby(times).cumcount().to_numpy()
    return times + np.rint((count + 1) * 1e6 / rate).astype("timedelta64[us]"), rate


def _time_in_name(name: str) -> datetime | None:
    match = _TIME_IN_NAME.search(Path(name).name)
    digits = "".join(match.groups("00")) if match else ""
    midnight = digits[8:] == "240000"
    try:
        moment = datetime.strptime(digits[:8] + "000000" if midnight else digits, "%Y%m%d%H%M%S")
    except ValueError:
        return None
    return moment + pd.Timedelta(days=int(midnight))


def _marks(sheet: Sheet, timing: Timing) -> tuple[NameMarks, str]:
    """Which end of a file without stamps its time marks, and a note that says so."""
    if timing.clock.origin:
        return "start", f"The file was taken to start at {timing.clock.origin}, as stated."
    taken = "The time in a file's name was taken as its"
    if timing.name_marks:
        return timing.name_marks, f"{taken} {timing.name_marks}, as stated."
    if is_icos(sheet.name):
        return "end", f"{taken} end, as ICOS names files; --name-marks start says otherwise."
    return "start", f"{taken} start; --name-marks end says otherwise."
