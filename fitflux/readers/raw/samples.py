"""One raw file to its samples: wind, sonic temperature, gases and pressure in known units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError, did_you_mean
from fitflux.readers.sheets import clock
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.spec import ColumnSpec, TimeSpec
from fitflux.readers.units import UnitError, conversion
from fitflux.tower.variables import MOLAR_MASS, VARIABLES

SONIC = ("U", "V", "W", "T_SONIC")
_OTHER_NAMES = {
    "U": ("Ux", "u_x"),
    "V": ("Uy", "u_y"),
    "W": ("Uz", "u_z"),
    "T_SONIC": ("Ts", "tsonic", "sonic_temperature", "T"),
    "PA": ("press", "pressure", "amb_press", "air_pressure"),
    "CO2": ("CO2_density", "CO2_density_fast_tmpr"),
    "H2O": ("H2O_density",),
    "DIAG": ("diag_csat", "diag_sonic"),
}
CHANNELS = (*SONIC, *MOLAR_MASS, "PA", "DIAG")
_COMPONENT = replace(VARIABLES["WS"], low=-VARIABLES["WS"].high, usual=None)
_DENSE_AIR = (15, 60)  # mol m⁻³, the range of air's molar density
_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T ]?(\d\d)[-_]?(\d\d)(?:[-_]?(\d\d))?(?!\d)"
)


@dataclass
class Samples:
    """Series by channel, indexed by each sample's time. Gases in `densities` are per volume."""

    frame: pd.DataFrame
    rate: float
    densities: set[str]
    notes: list[str]


def sample_times(sheet: Sheet, time: TimeSpec, rate: float | None) -> tuple[Array, float]:
    """Each sample's time, and the rate [Hz]. Without stamps, the file's name gives its start."""
    if columns := clock.find_columns(sheet, time):
        times = clock.read_times(sheet, columns, time)
        gaps = np.diff(times) / np.timedelta64(1, "s")
        coarse = len(gaps) and (gaps == 0).mean() > 0.6
        if not coarse and (gaps > 0).any():
            typical = np.median(gaps[gaps > 0])
            found = float(f"{1 / gaps[(gaps > 0) & (gaps < 1.5 * typical)].mean():.3g}")
            if found < 0.5:
                raise InputError(
                    f"{sheet.name}: has a row every {1 / found:.3g} s, so it holds averages and "
                    "not raw samples. Read it as it is, with `fitflux inspect`."
                )
            if rate and abs(found / rate - 1) > 0.02:
                raise InputError(
                    f"{sheet.name}: its time stamps show {found:g} Hz, not the stated rate of "
                    f"{rate:g}. Leave the rate out."
                )
            return times, rate or found
    elif time.columns:
        raise clock.no_clock(sheet, time)
    if rate is None:
        raise InputError(f"{sheet.name}: has no time stamps that show its rate. State the rate.")
    if columns:  # stamps in whole seconds: count the samples within each
        count = pd.Series(times).groupby(times).cumcount().to_numpy()
    else:
        count = np.arange(len(sheet.lines))
        times = np.full(len(count), np.datetime64(_start(sheet, time), "us"))
    return times + np.rint((count + 1) * 1e6 / rate).astype("timedelta64[us]"), rate


def _start(sheet: Sheet, time: TimeSpec) -> datetime:
    match = _TIME_IN_NAME.search(Path(sheet.name).name)
    try:
        digits = "".join(match.groups("00")) if match else ""
        start = time.origin or datetime.strptime(digits, "%Y%m%d%H%M%S")
    except ValueError as error:
        raise InputError(
            f"{sheet.name}: has no time stamps, and its name gives no start such as "
            "2024-06-07_1230. Rename it, or state the start."
        ) from error
    return start + pd.Timedelta(hours=time.shift_hours or 0)


def read_samples(
    sheet: Sheet, mapping: Mapping[str, ColumnSpec], time: TimeSpec, rate: float | None
) -> Samples:
    """A sheet's channels, with impossible and flagged samples made NaN and counted."""
    times, rate = sample_times(sheet, time, rate)
    series, densities = {}, set()
    for channel in CHANNELS:
        pick = mapping.get(channel)
        names = [pick.column] if pick else [channel, *_OTHER_NAMES.get(channel, ())]
        column = next(filter(None, map(sheet.find, names)), None)
        if column is None and (pick or channel in SONIC):
            raise InputError(
                f"{sheet.name}: has no column {' or '.join(names)}. Say in columns which one is "
                f"{channel}.{did_you_mean(names[0], sheet.columns)}"
            )
        if column is not None:
            series[channel] = sheet.numbers(column) * ((pick and pick.sign) or 1)
            if channel != "DIAG":
                unit = (pick and pick.unit) or sheet.units.get(column)
                series[channel], is_density = _converted(
                    sheet, channel, column, series[channel], unit
                )
                densities |= {channel} if is_density else set()
    lost = np.nan_to_num(series.pop("DIAG", np.zeros(len(times)))) != 0
    if lost.any():
        sheet.notes.append(f"{lost.sum():,} sample(s) that the sonic flagged were left out.")
    lost |= np.isnan([series[channel] for channel in SONIC]).any(axis=0)
    for channel in SONIC:
        series[channel] = np.where(lost, np.nan, series[channel])
    return Samples(pd.DataFrame(series, index=times), rate, densities, sheet.notes)


def _converted(
    sheet: Sheet, channel: str, column: str, values: Array, unit: str | None
) -> tuple[Array, bool]:
    variable = VARIABLES.get(channel, _COMPONENT)
    cure = f'State it in columns: {channel} = {{ column = "{column}", unit = "..." }}'
    if unit is None:
        if variable.gas:
            sheet.notes.append(f"{column} has no unit, and is taken as {variable.unit}. {cure}")
        unit = variable.unit
    try:
        rule = conversion(unit, variable)
    except UnitError as error:
        raise InputError(f"{sheet.name}, column {column}: {error}. {cure}") from error
    values = values * rule.scale + rule.offset
    low, high = variable.low, variable.high
    if rule.air:
        low, high = min(low * air for air in _DENSE_AIR), high * _DENSE_AIR[1]
    impossible = (values < low) | (values > high)
    if 2 * impossible.sum() > np.isfinite(values).sum() and not variable.gas:
        raise InputError(f"{sheet.name}, column {column}: its values cannot be in {unit}. {cure}")
    # Cutting off the low side of a trace gas's noise would bias its mean and its σ.
    if variable.low < 0 and variable.gas:
        impossible = np.abs(values) > high
    if impossible.any():
        sheet.notes.append(
            f"{impossible.sum():,} sample(s) of {column} cannot be in {unit} and were left out."
        )
    return np.where(impossible, np.nan, values), bool(rule.air)
