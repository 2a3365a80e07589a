"""The state of the air, with which a gas's density or dry mixing ratio becomes a mole fraction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.physics.air import molar_density, pressure_from_elevation
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.readers.units import UnitError
from fitflux.tower.variables import VARIABLES, levels, split_name

_NEAR = pd.Timedelta(hours=1)


class OtherFilesNeededError(Exception):
    """A sheet lacks TA or PA, and must wait until the other files have been read."""


@dataclass(frozen=True)
class Surroundings:
    """What may stand in for a sheet's own TA and PA.

    `tables` are those of the other files, or None if they are still to be read. `elevation` [m]
    and `utc_offset` [h] are the study's, and `ends` those of the sheet's periods.
    """

    tables: list[pd.DataFrame] | None = field(default_factory=list)
    elevation: float | None = None
    utc_offset: float | None = None
    ends: pd.DatetimeIndex | None = None

    def at(self, ends: pd.DatetimeIndex, zone: float | None) -> "Surroundings":
        """For a sheet whose periods end then, in UTC + `zone` if that is known."""
        hours = 0 if zone is None or self.utc_offset is None else self.utc_offset - zone
        return replace(self, ends=ends + pd.Timedelta(hours=hours) if hours else ends)

    def borrow(self, base: str) -> Array | None:
        """The other files' nearest value within an hour of each period; None if they have none."""
        if self.tables is None:
            raise OtherFilesNeededError
        found = [
            pd.Series(values, table.index).dropna()
            for table in self.tables
            if (values := _possible(table, base)) is not None
        ]
        if not found or self.ends is None:
            return None
        series = pd.concat(found).groupby(level=0).first()
        values = series.reindex(self.ends, method="nearest", tolerance=_NEAR).to_numpy()
        return None if np.isnan(values).all() else values


def _possible(columns: Mapping[str, Array] | pd.DataFrame, base: str) -> Array | None:
    """A variable or its top level, NaN where it is impossible; None if there is no such column."""
    others = ("T_SONIC",) if base == "TA" else ()
    for name in (base, *reversed(levels(columns, base).values()), *others):
        if name in columns and not np.isnan(values := np.asarray(columns[name])).all():
            inside = (values >= VARIABLES[base].low) & (values <= VARIABLES[base].high)
            return np.where(inside, values, np.nan)
    return None


def air_density(
    unit: str, columns: Mapping[str, Array], around: Surroundings, notes: list[str]
) -> Array:
    """Molar density of air [mol m⁻³], NaN where temperature or pressure is impossible."""
    state = {name: _possible(columns, name) for name in ("TA", "PA")}
    for name in (name for name, values in state.items() if values is None):
        state[name] = around.borrow(name)
        if state[name] is not None:
            notes.append(f"Densities were converted with the {name} of the other files.")
    celsius, pressure = state.values()
    if celsius is not None and pressure is None and around.elevation is not None:
        pressure = np.full(len(celsius), pressure_from_elevation(around.elevation) / 1e3)
        notes.append(
            "There is no PA, so densities were converted with the standard pressure at "
            f"{around.elevation:g} m."
        )
    if celsius is None or pressure is None:
        raise UnitError(f'converting from "{unit}" needs TA and PA, or TA and [site] elevation')
    for name, values in (("TA", celsius), ("PA", pressure)):
        if np.isnan(values).all():
            raise UnitError(f'converting from "{unit}" needs {name} in {VARIABLES[name].unit}')
    return np.asarray(molar_density(celsius + ZERO_CELSIUS, pressure * 1e3))


def per_moist_air(ratio: Array, name: str, columns: Mapping[str, Array], notes: list[str]) -> Array:
    """A dry mixing ratio r as a mole fraction: r (1 − x), for a mole fraction x of vapour."""
    if split_name(name)[0] == "H2O":
        return ratio / (1 + ratio / 1e3)
    vapour = _possible(columns, "H2O")
    if vapour is None or np.isnan(vapour).all():
        notes.append(
            f"{name} is per mole of dry air and the file has no H2O, so it is taken as the mole "
            "fraction, which is lower by the share of vapour."
        )
        return ratio
    return np.asarray(ratio * (1 - np.where(np.isnan(vapour), np.nanmedian(vapour), vapour) / 1e3))
