"""One raw file to its samples: wind, sonic temperature, gases and pressure in known units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.readers.raw import channels
from fitflux.readers.raw.channels import CHANNELS, SONIC
from fitflux.readers.raw.diagnostics import faulty
from fitflux.readers.raw.timing import MissingSettingsError, Timing, is_icos, sample_times
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import ColumnSpec
from fitflux.readers.units import Conversion, UnitError, conversion
from fitflux.tower.variables import VARIABLES

# A column of the samples: why each has no wind, as a position in `LOSSES`.
LOSS = "LOSS"
LOSSES = ("", "flagged by the sonic", "missing in the file", "impossible")
_COMPONENT = replace(VARIABLES["WS"], low=-VARIABLES["WS"].high, usual=None)
_DENSE_AIR = (15, 60)  # mol m⁻³, the range of air's molar density
_OTHER_UNITS = {"T_SONIC": ("K",), "PA": ("hPa", "Pa")}


@dataclass
class Samples:
    """Series by channel, indexed by each sample's time.

    Gases in `densities` are per volume, and those in `dry` per mole of dry air. `conventions` say
    how the times and the sonic's diagnostic were read.
    """

    frame: pd.DataFrame
    rate: float
    densities: set[str]
    dry: set[str]
    notes: list[str]
    conventions: list[str] = field(default_factory=list)


def read_samples(sheet: Sheet, mapping: Mapping[str, ColumnSpec], timing: Timing) -> Samples:
    """A sheet's channels, with impossible and flagged samples made NaN and counted.

    One error lists every setting that the sheet needs.
    """
    needs: list[tuple[str, str]] = []
    try:
        times, rate, clock_note = sample_times(sheet, timing)
    except MissingSettingsError as error:
        needs += error.needs
    columns, series, rules = {}, {}, {}
    unflagged = "DIAG" in mapping and mapping["DIAG"].column.lower() == "none"
    for channel in CHANNELS:
        try:
            column = None if channel == "DIAG" and unflagged else _column(sheet, channel, mapping)
            if column:
                columns[channel] = column
            if column and channel != "DIAG":
                pick = mapping.get(channel)
                series[channel], rules[channel] = _converted(sheet, channel, column, pick)
        except MissingSettingsError as error:
            needs += error.needs
    if needs:
        raise MissingSettingsError(sheet.name, needs)
    flagged, rule = np.zeros(len(times), bool), ""
    if not unflagged:
        flagged, rule = faulty(sheet, columns.get("DIAG"))
    if flagged.any():
        sheet.notes.append(f"{flagged.sum():,} sample(s) that the sonic flagged were left out.")
    missing = np.isnan([sheet.numbers(columns[channel]) for channel in SONIC]).any(axis=0)
    impossible = np.isnan([series[channel] for channel in SONIC]).any(axis=0)
    series[LOSS] = np.select([flagged, missing, impossible], [1, 2, 3], 0)
    for channel in SONIC:
        series[channel] = np.where(series[LOSS] > 0, np.nan, series[channel])
    return Samples(
        pd.DataFrame(series, index=times),
        rate,
        {channel for channel in rules if rules[channel].air},
        {channel for channel in rules if rules[channel].dry},
        sheet.notes,
        [clock_note, *[f"The sonic's diagnostic: {rule}."] * bool(rule)],
    )


def _flag(channel: str, column: str, unit: str = "") -> str:
    value = f"{channel}={column}" + (f":{unit}" if unit else "")
    plain = value.replace("=", "").replace(":", "").replace("_", "").isalnum()
    return f"--column {value}" if plain else f'--column "{value}"'


def _column(sheet: Sheet, channel: str, mapping: Mapping[str, ColumnSpec]) -> str | None:
    pick = mapping.get(channel)
    column = sheet.find(pick.column) if pick else channels.find_channel(sheet, channel)
    if column is None and (pick or channel in SONIC):
        names = [pick.column] if pick else channels.usual_names(channel)
        listed = ", ".join(list(sheet.columns)[:12])
        reason = f"It has no column {' or '.join(names)} (it has {listed})"
        raise MissingSettingsError(sheet.name, [(reason, _flag(channel, "COLUMN"))])
    return column


def _stated_unit(sheet: Sheet, channel: str, column: str, values: Array) -> str | None:
    """The unit in the file, or the one that ICOS gives a column of this name."""
    if column in sheet.units:
        return sheet.units[column]
    unit = None
    if fold(column) in (f"{gas}{channels.DENSITY_SUFFIX}".lower() for gas in ("CO2", "H2O")):
        unit = "mmol m-3"
    elif channel == "T_SONIC" and is_icos(sheet.name) and (values > 180).mean() > 0.5:
        unit = "K"
    if unit:
        sheet.notes.append(f"{column} has no unit, and is taken as {unit}, as in ICOS's files.")
    return unit


def _converted(
    sheet: Sheet, channel: str, column: str, pick: ColumnSpec | None
) -> tuple[Array, Conversion]:
    variable = VARIABLES.get(channel, _COMPONENT)
    raw = sheet.numbers(column) * ((pick and pick.sign) or 1)
    unit = (pick and pick.unit) or _stated_unit(sheet, channel, column, raw)
    flag = _flag(channel, column, "UNIT")
    if unit is None and variable.gas:
        sheet.notes.append(
            f"{column} has no unit, and is taken as {variable.unit}. {flag} states it."
        )
    unit = unit or variable.unit
    try:
        rule = conversion(unit, variable)
    except UnitError as error:
        raise MissingSettingsError(sheet.name, [(f"For {column}, {error}", flag)]) from error
    if (
        variable.gas
        and not rule.air
        and fold(column).endswith(tuple(map(fold, channels.DRY_SUFFIXES)))
    ):
        rule = replace(rule, dry=True)
    low, high = variable.low, variable.high
    if rule.air:
        low, high = min(low * air for air in _DENSE_AIR), high * _DENSE_AIR[1]

    def outside(rule: Conversion) -> Array:
        return (raw * rule.scale + rule.offset < low) | (raw * rule.scale + rule.offset > high)

    values, impossible, half = (
        raw * rule.scale + rule.offset,
        outside(rule),
        np.isfinite(raw).sum() / 2,
    )
    if impossible.sum() > half and not variable.gas:
        others = _OTHER_UNITS.get(channel, ("cm/s",))
        fits = [other for other in others if outside(conversion(other, variable)).sum() < half]
        reason = f"The values of {column} cannot be in {unit}"
        flag = _flag(channel, column, fits[0] if fits else "UNIT")
        raise MissingSettingsError(sheet.name, [(reason, flag)])
    # Cutting off the low side of a trace gas's noise would bias its mean and its σ.
    if variable.low < 0 and variable.gas:
        impossible = np.abs(values) > high
    if impossible.any():
        sheet.notes.append(
            f"{impossible.sum():,} sample(s) of {column} cannot be in {unit} and were left out."
        )
    return np.where(impossible, np.nan, values), rule
