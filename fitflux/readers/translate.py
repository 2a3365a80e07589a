"""From a sheet's names and units to the tower table's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.readers.air import Surroundings, air_density, per_moist_air
from fitflux.readers.formats.layout import Layout
from fitflux.readers.names import table_name
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import ColumnSpec
from fitflux.readers.units import UnitError, conversion
from fitflux.tower.variables import (
    FLUXES,
    VARIABLES,
    Variable,
    split_name,
    variable_of,
)

_COMPANIONS = ("_QC", "_RANDUNC", "_UNCORR")
# These are converted first, as the conversion of a gas needs them.
_OF_THE_AIR = ("TA", "T_SONIC", "PA", "H2O")


@dataclass
class Translation:
    """A sheet's columns under the table's names. `chosen` are those that the user mapped."""

    columns: dict[str, Any] = field(default_factory=dict)
    chosen: set[str] = field(default_factory=set)
    density_sigma: set[str] = field(default_factory=set)


def translate(
    sheet: Sheet,
    layout: Layout,
    mapping: Mapping[str, ColumnSpec],
    seconds: Numeric | None,
    around: Surroundings,
) -> Translation:
    """Rename and convert what is recognised or mapped, and keep the rest as it is.

    `seconds` is the length of the periods, if it is known.
    """
    plan = _recognised(sheet, layout)
    consumed = {pick.column for pick in plan.values()}
    defaults = _first_sensors(sheet, plan)
    plan |= {name: plan[source] for name, source in defaults.items()}
    chosen = _mapped(sheet, layout, plan, mapping)
    plan |= chosen
    _follow_companions(plan, chosen, defaults)
    if taken := [f"{name} is {source}" for name, source in defaults.items() if name not in chosen]:
        sheet.notes.append(
            f"The top or first sensor stands for its variable: {', '.join(taken)}. "
            "[data.columns] can choose another."
        )
    result, assumed = Translation(chosen=set(chosen)), []
    ranks = {name: rank for rank, name in enumerate(_OF_THE_AIR)}
    for name in sorted(plan, key=lambda name: ranks.get(split_name(name)[0], len(ranks))):
        pick, variable = plan[name], variable_of(name)
        unit = pick.unit or layout.units.get(fold(pick.column)) or sheet.units.get(pick.column)
        if variable is None:
            result.columns[name] = (
                sheet.numbers(pick.column) * -1 if pick.sign == -1 else sheet.columns[pick.column]
            )
            continue
        values = sheet.numbers(pick.column)
        if variable.name in FLUXES and pick.column in sheet.filled:
            values = _measured(sheet, pick.column)
        if variable.unit != "1" and unit:
            try:
                values = _converted(
                    values, unit, name, variable, result, sheet, layout, seconds, around
                )
            except UnitError as error:
                _set_aside(sheet, name, pick, unit, error, result)
                continue
        elif variable.unit != "1" and not (layout.has_units and pick.column in consumed):
            assumed.append(name)
        result.columns[name] = -values if pick.sign == -1 else values
    if assumed:
        sheet.notes.append(
            f"No unit is stated for {', '.join(assumed)}, so the table's is assumed. "
            "[data.columns] can state another."
        )
    known = {name: result.columns.pop(name) for name in plan if name in result.columns}
    result.columns = known | result.columns
    for column, values in sheet.columns.items():
        if column not in consumed:
            # A column that lost its name to another must not pass for it.
            clash = column in result.columns or variable_of(column) is not None
            result.columns[f"{column}_file" if clash else column] = values
    return result


def _measured(sheet: Sheet, column: str) -> Array:
    values = sheet.numbers(column)
    if count := np.count_nonzero(sheet.filled[column] & ~np.isnan(values)):
        sheet.notes.append(f"Gap-filled values were removed: {column} {count:,}.")
    return np.where(sheet.filled[column], np.nan, values)


def _recognised(sheet: Sheet, layout: Layout) -> dict[str, ColumnSpec]:
    rivals: dict[str, list[str]] = {}
    for column in sheet.columns:
        name = table_name(column, layout.names)
        if name is None:
            continue
        # A column of words only shares its name with a variable, as "No" or "P" may.
        if column != name and column in sheet.text and sheet.is_words(column):
            continue
        rivals.setdefault(name, []).append(column)
    plan = {}
    for name, columns in rivals.items():
        if columns[1:]:
            # The table's own name wins, unless that column is empty.
            columns.sort(key=lambda c: (pd.isna(sheet.columns[c]).all(), c != name))
            others = ", ".join(columns[1:])
            sheet.notes.append(f"{name} is read from {columns[0]}, and not from {others}.")
        plan[name] = ColumnSpec(column=columns[0])
    heights = [
        f"{pick.column} is {name}"
        for name, pick in plan.items()
        if (place := split_name(name)[1]).endswith("m") and not pick.column.endswith(place)
    ]
    if heights:
        sheet.notes.append(f"Heights were read from the names: {', '.join(heights)}.")
    return plan


def _first_sensors(sheet: Sheet, plan: dict[str, ColumnSpec]) -> dict[str, str]:
    """For each variable that comes only with positions, the first of them that has values."""
    ranked: dict[str, list[tuple[list[int], str]]] = {}
    for name in plan:
        base, place = split_name(name)
        # A flag follows its flux's position, unless the flux has none.
        flux = base.rpartition("_")[0] if base.endswith(_COMPANIONS) else None
        follows = flux and (flux not in plan or any(split_name(n) == (flux, place) for n in plan))
        if base in VARIABLES and place and not place.endswith("m") and not follows:
            position = [0 if part == "A" else int(part) for part in place.split("_")[1:]]
            ranked.setdefault(base, []).append((position, name))

    def has_values(name: str) -> bool:
        return name in plan and not pd.isna(sheet.columns[plan[name].column]).all()

    defaults = {}
    for base, sensors in ranked.items():
        if not has_values(base):
            names = [name for _, name in sorted(sensors)]
            defaults[base] = next(filter(has_values, names), names[0])
    return defaults


def _mapped(
    sheet: Sheet, layout: Layout, plan: dict[str, ColumnSpec], mapping: Mapping[str, ColumnSpec]
) -> dict[str, ColumnSpec]:
    """The user's entries that this sheet can serve, each traced back to a column of the sheet."""

    def trace(spec: ColumnSpec, seen: frozenset[str]) -> ColumnSpec | None:
        wanted = spec.column.strip()
        inner = None
        if wanted not in sheet.columns:
            if wanted in mapping and wanted not in seen:
                inner = trace(mapping[wanted], seen | {wanted})
            inner = inner or plan.get(wanted)
            # A unit given for the table's name is meant for a file whose format leaves it open.
            if inner and spec.unit and fold(inner.column) in layout.units:
                return None
        if inner:
            sign = (spec.sign or 1) * (inner.sign or 1)
            return inner.model_copy(update={"unit": spec.unit or inner.unit, "sign": sign})
        column = sheet.find(wanted)
        return spec.model_copy(update={"column": column}) if column else None

    traced = {name: trace(spec, frozenset([name])) for name, spec in mapping.items()}
    return {name: pick for name, pick in traced.items() if pick}


def _follow_companions(
    plan: dict[str, ColumnSpec], chosen: dict[str, ColumnSpec], defaults: dict[str, str]
) -> None:
    """A flux taken from a position, a level or NEE brings that one's flag and error with it."""
    for name in [*defaults, *chosen]:
        sources = [n for n, pick in plan.items() if pick.column == plan[name].column and n != name]
        alike = (name, "NEE") if name == "FC" else (name,)
        origins = [(base, place) for base, place in map(split_name, sources) if base in alike]
        for suffix in (suffix for suffix in _COMPANIONS if name + suffix not in chosen):
            if own := [
                base + suffix + place for base, place in origins if base + suffix + place in plan
            ]:
                plan[name + suffix] = plan[own[0]]
        if name + "_UNCORR" in plan and name + "_UNCORR" not in chosen and plan[name].sign == -1:
            plan[name + "_UNCORR"] = plan[name + "_UNCORR"].model_copy(update={"sign": -1})


def _converted(
    values: Array,
    unit: str,
    name: str,
    variable: Variable,
    result: Translation,
    sheet: Sheet,
    layout: Layout,
    seconds: Numeric | None,
    around: Surroundings,
) -> Array:
    rule = conversion(unit, variable)
    if rule.step:
        if seconds is None:
            raise UnitError(f'"{unit}" is a rate, and one row does not tell the period')
        values = values * seconds
    if rule.air:
        moles = layout.air
        if moles is None or np.isnan(moles).all():
            moles = air_density(unit, result.columns, around, sheet.notes)
        values = values * moles**rule.air
        if rule.air < 0 and variable.name.endswith("_SIGMA"):
            result.density_sigma.add(name)
    if (rule.scale, rule.offset) != (1, 0):
        values = values * rule.scale + rule.offset
    return per_moist_air(values, name, result.columns, sheet.notes) if rule.dry else values


def _set_aside(
    sheet: Sheet, name: str, pick: ColumnSpec, unit: str, error: UnitError, result: Translation
) -> None:
    """A unit that fails is an error where the user asked for the column, and otherwise a note."""
    cure = f'[data.columns] {name} = {{ column = "{pick.column}", unit = "..." }}'
    if name in result.chosen:
        raise InputError(f"{sheet.name}, column {pick.column}: {error}. Check {cure}.") from error
    kept = f"{pick.column} [{unit}]" if variable_of(pick.column) else pick.column
    result.columns[kept] = sheet.columns[pick.column]
    sheet.notes.append(f"{pick.column} is not read as {name}: {error}. State its unit in {cure}.")
