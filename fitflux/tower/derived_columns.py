"""From a tower table to the rows that a model asks for, with stand-ins for absent columns."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError, NeededColumnError, did_you_mean
from fitflux.physics import air
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.tower.geometry import changing_columns
from fitflux.tower.rows import (
    COS_ZENITH,
    LE_FOR_L,
    MIDDLE,
    RAIN_LAST_DAY,
    STUCK,
    TIME,
    TREND,
    Rows,
)
from fitflux.tower.site import Site
from fitflux.tower.stuck import flat_runs, is_stepped
from fitflux.tower.sun import cos_zenith
from fitflux.tower.table import has as has
from fitflux.tower.table import measured_levels, origin_of, period_lengths
from fitflux.tower.variables import FLUXES, levels, split_name, variable_of

# 0 where the latent heat flux in L was measured, 1 where gap-filled, 2 where there is none.
LE_ORIGIN = "LE_ORIGIN"
_IN_SOIL = ("TS", "G", "SWC")


def impossible(name: str, values: Array) -> Array:
    """Where values lie outside what the variable can be; never where they are missing."""
    if (variable := variable_of(name)) is None:
        return np.isinf(values)
    return (values < variable.low) | (values > variable.high)


def first_sound(table: pd.DataFrame, columns: Iterable[str]) -> str | None:
    """The first of these columns that the table has, passing over any from a broken sensor."""
    for name in (name for name in columns if has(table, name)):
        if table[name].dtype.kind in "biuf":
            values = table[name].dropna().to_numpy(float)
            if impossible(name, values).mean() < 0.5:
                return name
    return None


def possible(name: str, values: Array) -> Array:
    """The values, with NaN for those that are `impossible`."""
    return np.where(impossible(name, values), np.nan, values)


def unusable(rows: Rows, columns: Iterable[str]) -> list[tuple[str, Array]]:
    """For each column, the rows where its sensor is stuck, it is missing or it is impossible."""
    return [
        test
        for name in columns
        for test in (
            (f"stuck {name}", rows.get(name + STUCK, np.zeros(len(rows[name]))) > 0),
            (f"missing {name}", np.isnan(rows[name])),
            (f"impossible {name}", impossible(name, rows[name])),
        )
    ]


# Works out one or more columns from the whole record, before any row is dropped.
Recipe = Callable[["DerivedColumns"], Rows]


class DerivedColumns:
    """``notes`` say what stood in for what; ``sources`` are the table's columns that were read.

    ``recipes`` are for columns of a model's own, by name.
    """

    def __init__(
        self, table: pd.DataFrame, site: Site, recipes: Mapping[str, Recipe] | None = None
    ) -> None:
        self.table, self.site, self.recipes = table, site, recipes or {}
        self.notes: list[str] = []
        self.sources: set[str] = set()
        end = table.index.to_numpy("datetime64[s]")
        self._lengths = period_lengths(table)
        self.rows: Rows = {TIME: end, MIDDLE: end - self._lengths // 2}
        self.rows |= changing_columns(site, table, self.rows[MIDDLE])
        # Where a sensor is stuck, among those that the column being sought comes from.
        self._stuck = np.zeros(len(table), bool)

    def require(self, columns: Iterable[str], user: str) -> None:
        """``user`` says what needs them, for the error if one is not to be had."""
        for name in columns:
            if name in (TIME, MIDDLE):
                raise InputError(f"{name} is the clock, and {user} needs numbers. Name another.")
            if (values := self._gather(name, user)) is None:
                raise NeededColumnError(name, self._absence(name, user))
            self.rows[name] = values

    def offer(self, columns: Iterable[str]) -> None:
        """Columns that may be absent. They are NaN there, and where their value is impossible."""
        for name in (name for name in columns if name not in self.rows):
            try:
                values = self._gather(name, "")
            except InputError:
                values = None
            if values is None:
                values = np.full(len(self.table), np.nan)
            self.rows[name] = possible(name, values)

    def values(self, name: str) -> Array:
        """A column for a recipe, not kept in ``rows``: NaN where it is absent or impossible."""
        found = self._find(name, "")
        return np.full(len(self.table), np.nan) if found is None else possible(name, found)

    def finds(self, name: str) -> bool:
        """Whether the table has any value for this column, or for one that stands in for it."""
        values = self._find(name, "")
        return values is not None and bool(np.isfinite(values).any())

    def _gather(self, name: str, user: str) -> Array | None:
        """`_find` a column, and record the rows that it loses to a stuck sensor."""
        self._stuck = np.zeros(len(self.table), bool)
        values = self._find(name, user)
        if values is not None and (lost := self._stuck & np.isnan(values)).any():
            self.rows[name + STUCK] = lost.astype(float)
        return values

    def _find(self, name: str, user: str) -> Array | None:
        if name in self.rows:
            self._stuck |= self.rows.get(name + STUCK, 0) > 0
            return self.rows[name]
        if name in self.recipes:
            self.rows |= self.recipes[name](self)
            return self.rows[name]
        if name == COS_ZENITH:
            place = [
                self.site.require(key, user) for key in ("latitude", "longitude", "utc_offset")
            ]
            return cos_zenith(self.rows[MIDDLE], *place)
        if name == LE_FOR_L:
            return self._latent_heat_for_length()
        if name == RAIN_LAST_DAY and has(self.table, "P"):
            rain = pd.Series(possible("P", self._own("P")), self.table.index)
            return rain.rolling("24h").sum().to_numpy()
        if name == "LAI" and self.site.lai is not None:
            return self._leaf_area(user)
        if name.endswith(TREND):
            return self._trend(name.removesuffix(TREND), user)
        if companion := self._companion(name):
            return self._own(companion)
        if has(self.table, name):
            return self._own(name)
        stand_in = self._stand_in(name)
        return self._own(name) if stand_in is None and name in self.table else stand_in

    def _trend(self, name: str, user: str) -> Array | None:
        if (level := self._find(name, user)) is None or len(level) < 2:
            return None
        return np.gradient(possible(name, level), self.rows[TIME].astype(float))

    def _own(self, name: str) -> Array:
        self.sources.add(name)
        try:
            values = self.table[name].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"column {name} holds text, not numbers. Name another.") from None
        stuck = flat_runs(name, values, self.rows[TIME], self._lengths)
        if stuck.any() and is_stepped(values):
            self.say(
                f"{name} never varies from row to row, so it is taken as an assumed value or a "
                "slow sampler's, and kept. If it is a sensor's, that sensor is stuck."
            )
            return values
        self._stuck |= stuck
        return np.where(stuck, np.nan, values)

    def say(self, note: str) -> None:
        """Add to ``notes``, once."""
        if note not in self.notes:
            self.notes.append(note)

    def _other_column(self, name: str) -> str | None:
        """The column that stands in for an absent one: NEE for FC, or the nearest level."""
        if name == "FC" and has(self.table, "NEE"):
            return "NEE"
        profile = measured_levels(self.table, name)
        # The levels of a variable in the soil are depths.
        sonic = self.site.fixed("measurement_height")
        target = 0.0 if name in _IN_SOIL else sonic or max(profile or [0.0])
        return profile[min(profile, key=lambda z: abs(z - target))] if profile else None

    def _companion(self, name: str) -> str | None:
        """For a flux's flag or random error, that of the column that stands in for the flux."""
        flux, _, kind = name.rpartition("_")
        if kind not in ("QC", "RANDUNC") or flux not in FLUXES or has(self.table, flux):
            return None
        base, place = split_name(self._other_column(flux) or flux)
        return own if has(self.table, own := f"{base}_{kind}{place}") else None

    def _stand_in(self, name: str) -> Array | None:
        flux, _, kind = name.rpartition("_")
        if kind in ("QC", "RANDUNC") and not has(self.table, flux):
            return None  # another level's says nothing of the level that stands in for the flux
        if (other := self._other_column(name)) == "NEE":
            self.say("The file has no FC, so measured NEE stands in for it. NEE includes storage.")
            return self._own(other)
        if other:
            self.say(f"The file has no {name}, so the nearest level, {other}, stands in for it.")
            return self._own(other)
        if name == "PA" and self.site.elevation is not None:
            self.say(
                "The file has no PA, so the standard pressure at the site's elevation is used."
            )
            return np.full(len(self.table), air.pressure_from_elevation(self.site.elevation) / 1000)
        if name == "TA" and has(self.table, "T_SONIC"):
            self.say("The file has no TA, so the sonic temperature stands in for it.")
            return self._own("T_SONIC")
        return self._humidity(name) if name in ("VPD", "RH") else None

    def _humidity(self, name: str) -> Array | None:
        other = "RH" if name == "VPD" else "VPD"
        if not has(self.table, other) and not self._other_column(other):
            return self._humidity_from_vapour(name)
        ta, known = self._find("TA", ""), self._find(other, "")
        if ta is None or known is None:
            return None
        self.say(f"The file has no {name}, so it is worked out from {other} and TA.")
        ta, known = possible("TA", ta), possible(other, known)
        if name == "VPD":
            return air.vpd_from_relative_humidity(known / 100, ta + ZERO_CELSIUS) / 100
        return 100 * air.relative_humidity_from_vpd(known * 100, ta + ZERO_CELSIUS)

    def _humidity_from_vapour(self, name: str) -> Array | None:
        known = []
        for source in ("H2O", "TA", "PA"):
            if (values := self._find(source, "")) is None or np.isnan(values).all():
                return None
            known.append(possible(source, values))
        self.say(f"The file has no {name}, so it is worked out from H2O, TA and PA.")
        fraction, ta, pressure = known
        vapour = fraction * pressure  # mmol mol⁻¹ times kPa is Pa
        saturation = air.saturation_vapour_pressure(ta + ZERO_CELSIUS)
        return (saturation - vapour) / 100 if name == "VPD" else 100 * vapour / saturation

    def _latent_heat_for_length(self) -> Array:
        latent, origin = np.zeros(len(self.table)), np.full(len(self.table), 2.0)
        for rank, name in ((1, "LE_F"), (0, "LE")):
            values = self._find(name, "")
            if values is not None:
                known = np.isfinite(values) & ~impossible("LE", values)
                latent[known], origin[known] = values[known], rank
        self.rows[LE_ORIGIN] = origin
        return latent

    def _leaf_area(self, user: str) -> Array:
        if not isinstance(self.site.lai, str):
            middle = self.rows[MIDDLE]
            return self.site.lai_on(
                (middle - middle.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1
            )
        if self.site.lai not in self.table:
            raise InputError("[site] lai: " + self._absence(self.site.lai, user))
        return self._own(self.site.lai)

    def _absence(self, name: str, user: str) -> str:
        columns = [str(column) for column in self.table.columns]
        base = name.rsplit("_", 1)[0]
        if name.endswith("m") and (profile := levels(columns, base)):
            near = f" Its levels of {base} are {', '.join(profile.values())}."
        else:
            near = did_you_mean(name, columns)
        instead = {"PA": ", or give [site] elevation", "LAI": ", or give [site] lai"}.get(name, "")
        if name.endswith("_UNCORR"):
            near = (
                " The σ of a molar density holds the air's own expansion, so it goes with the flux "
                f"before density correction: {base} will not do."
            )
        key = f'"{name}"' if "." in name else name
        return (
            f"{origin_of(self.table)} has no column {name}, which {user} needs.{near} If it goes "
            f'by another name, add {key} = "that name" under [data.columns]{instead}.'
        )


def latent_heat_note(rows: Rows) -> list[str]:
    """How many of these rows have no measured LE in their Obukhov length."""
    filled, none = (int((rows.get(LE_ORIGIN, np.zeros(0)) == rank).sum()) for rank in (1, 2))
    if not filled + none:
        return []
    return [
        f"Where LE was not measured, the Obukhov length takes gap-filled LE ({filled} of the rows "
        f"used) or H alone ({none})."
    ]
