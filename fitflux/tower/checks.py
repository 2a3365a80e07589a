"""Checks that a table's values, signs and clock are what its column names promise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.physics import air
from fitflux.physics.constants import ZERO_CELSIUS
from fitflux.tower.stuck import flat_runs, is_stepped
from fitflux.tower.sun import cos_zenith
from fitflux.tower.table import attrs_of, has, period_lengths, period_of
from fitflux.tower.variables import INDEX, Variable, levels, split_name, variable_of

# Units that a column is often in by mistake, with the scale and offset to the table's unit.
_MISTAKES: dict[str, list[tuple[str, float, float]]] = {
    "°C": [("K", 1, -ZERO_CELSIUS), ("degF", 5 / 9, -160 / 9)],
    "kPa": [("hPa", 0.1, 0), ("Pa", 1e-3, 0), ("bar", 100, 0)],
    "hPa": [("Pa", 0.01, 0)],
    "%": [("fraction", 100, 0)],
    "cm s⁻¹": [("m s-1", 100, 0)],
    "m s⁻¹": [("cm s-1", 0.01, 0)],
    "µmol mol⁻¹": [("mg m-3", 0.55, 0), ("mmol m-3", 24, 0), ("mol mol-1", 1e6, 0)],
    "mmol mol⁻¹": [("mol mol-1", 1e3, 0), ("mmol m-3", 0.024, 0), ("umol mol-1", 1e-3, 0)],
    "nmol mol⁻¹": [("umol mol-1", 1e3, 0), ("mol mol-1", 1e9, 0)],
}
_MARKS = (-99, -99.9, -99.99, 999, 999.9, 999.99)
_RADIATION = ("SW_IN", "PPFD_IN", "NETRAD")
_DARK = 10.0  # in W m⁻² or µmol m⁻² s⁻¹: above a light sensor's zero offset
_ENOUGH = 48  # rows, below which a statistic says little
_SAMPLE = 5000  # rows that settle a median or a correlation


@dataclass(frozen=True)
class Finding:
    """Something wrong with a column, in this ``share`` of its values."""

    column: str
    message: str
    kind: Literal["unit", "mark", "values", "stuck", "sign", "clock"]
    share: float = 1.0

    @property
    def fatal(self) -> bool:
        """Whether the column cannot be used until the user says how to read it."""
        return self.kind in ("unit", "mark")


def check_table(
    table: pd.DataFrame,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    utc_offset: float | None = None,
) -> list[Finding]:
    """Look for impossible values, wrong units, stuck sensors, reversed fluxes and a wrong clock.

    Site facts [degrees north, degrees east, hours] default to those that the file gave.
    """
    site = attrs_of(table).get("site", {})
    findings = check_units(table)
    wrong = {finding.column for finding in findings}
    lengths = period_lengths(table)
    for column, variable in _recognised(table):
        if column not in wrong:
            marks = _marks(table[column], variable)
            findings += marks + _impossible(table[column], variable)
            findings += [] if marks else _stuck(table[column], lengths)
    findings += _reversed_fluxes(table)
    if utc_offset is not None and (stated := site.get("utc_offset", utc_offset)) != utc_offset:
        message = (
            f"The file's clock is in UTC{stated:+g}, but [site] utc_offset is {utc_offset:g}. Set "
            f"utc_offset = {stated:g}, or [data.time] shift_hours = {utc_offset - stated:g}."
        )
        return [*findings, Finding(INDEX, message, "clock")]
    place = (
        site.get("latitude") if latitude is None else latitude,
        site.get("longitude") if longitude is None else longitude,
        site.get("utc_offset") if utc_offset is None else utc_offset,
    )
    return findings + (_clock(table, *place) or _hemisphere(table, *place))


def check_units(table: pd.DataFrame) -> list[Finding]:
    """The columns that as a whole cannot be in their unit."""
    findings = []
    for column, variable in _recognised(table):
        values = _thinned(table[column].to_numpy(dtype=float))
        if not values.size:
            continue
        low, high = variable.usual or (variable.low, variable.high)
        # Counting is quicker than a median, and nearly always settles it.
        inside = 2 * np.count_nonzero((values >= low) & (values <= high)) > values.size
        if not inside and not low <= (median := float(np.median(values))) <= high:
            fits = [
                unit
                for unit, scale, offset in _MISTAKES.get(variable.unit, [])
                if variable.usual or variable.name in ("PA", "TS", "CH4", "N2O")
                if low <= median * scale + offset <= high
            ]
            fact = f"has a median of {median:.4g}, which cannot be in {variable.unit}"
            findings.append(_wrong_unit(column, fact, fits[0] if fits else None))
        elif variable.name == "VPD" and (fact := _vpd_in_kpa(table, column, values)):
            findings.append(_wrong_unit(column, fact, "kPa"))
    return findings


def _recognised(table: pd.DataFrame) -> list[tuple[str, Variable]]:
    numeric = (column for column, dtype in table.dtypes.items() if dtype.kind in "fiu")
    return [(column, variable) for column in numeric if (variable := variable_of(column))]


def _stride(rows: int) -> int:
    """A step that thins long records. It is prime to 48, so it visits every time of day."""
    return 6 * (rows // (6 * _SAMPLE)) + 1


def _thinned(values: Array) -> Array:
    """Enough of the finite values for a median."""
    sample = values[:: _stride(len(values))]
    sample = sample[np.isfinite(sample)]
    return sample if len(sample) >= 10 * _ENOUGH else values[np.isfinite(values)]


def _wrong_unit(column: str, fact: str, likely: str | None) -> Finding:
    guess = f"It looks like {likely}." if likely else "Check its unit and its mark for missing."
    entry = f'{column} = {{ column = "{column}", unit = "{likely or "..."}" }}'
    return Finding(column, f"{column} {fact}. {guess} State it in [data.columns]: {entry}", "unit")


def _vpd_in_kpa(table: pd.DataFrame, column: str, vpd: Array) -> str:
    """VPD in kPa lies within the range of hPa, so it is held against temperature and humidity."""
    place, stride = split_name(column)[1], _stride(len(table))

    def sample(*names: str) -> Array:
        name = next((n for n in names if has(table, n) and table[n].dtype.kind in "fiu"), None)
        return np.asarray(table[name].to_numpy(float) if name else np.full(len(table), np.nan))[
            ::stride
        ]

    given, humidity = sample(column), sample(f"RH{place}") / 100
    if not (humidity > 0.015).any():
        humidity = np.full(len(given), np.nan)
    celsius = sample(f"TA{place}", "TA", *levels(table.columns, "TA").values(), "T_SONIC")
    if np.isnan(celsius).all():
        stated = attrs_of(table).get("settings", {}).get("columns", {}).get(column, {})
        # VPD/(1 − RH) is the saturation vapour pressure, which tells the temperature.
        implied = given / np.where(humidity < 0.9, 1 - humidity, np.nan)
        implied = implied[np.isfinite(implied)]
        freezing = air.saturation_vapour_pressure(ZERO_CELSIUS) / 100
        if "unit" in stated or len(implied) < 3 or np.quantile(implied, 0.9) > freezing:
            return ""
        return "would in hPa, at this RH, mean air that is always below freezing"
    celsius = np.where((np.abs(celsius) <= 60) & ~np.isnan(given), celsius, np.nan)
    saturation = air.saturation_vapour_pressure(celsius + ZERO_CELSIUS) / 100
    expected = air.vpd_from_relative_humidity(humidity, celsius + ZERO_CELSIUS) / 100
    if (dry := np.asarray(expected > 1)).sum() >= 3:
        tenth = 0.06 < np.median((given / np.where(dry, expected, 1))[dry]) < 0.16
        return "is a tenth of what TA and RH give in hPa" if tenth else ""
    # No site keeps its air above 88 % humidity through a week of warm afternoons.
    deficit = (given / saturation)[celsius > 10]
    if len(deficit) >= 7 * _ENOUGH and vpd.max() > 0.3 and np.quantile(deficit, 0.99) < 0.105:
        return "would in hPa mean air that is always near saturation"
    return ""


def _marks(values: pd.Series, variable: Variable) -> list[Finding]:
    """A mark for missing that the variable could take as a value, which no range would catch."""
    findings = []
    for mark in (mark for mark in _MARKS if variable.low <= mark <= variable.high):
        count, present = int((values == mark).sum()), int(values.count())
        # A column in whole numbers hits the mark now and then, but no more than its neighbours.
        near = int(values.between(mark - 5, mark + 5).sum()) - count
        if count >= 5 and count > near:
            message = (
                f"{values.name} is exactly {mark:g} in {count:,} of {present:,} rows, which looks "
                f"like a mark for missing. State it in [data]: missing = [{mark:g}]"
            )
            findings.append(Finding(str(values.name), message, "mark", count / present))
    return findings


def _impossible(values: pd.Series, variable: Variable) -> list[Finding]:
    bad = values[(values < variable.low) | (values > variable.high)]
    if bad.empty:
        return []
    worst = int(np.argmax(np.maximum(variable.low - bad, bad - variable.high)))
    repeated = len(bad) > 2 and bad.nunique() == 1
    cause = "a mark for missing: list it in [data] missing" if repeated else "a sensor fault"
    message = (
        f"{values.name} is outside {variable.low:g} to {variable.high:g} {variable.unit} in "
        f"{len(bad):,} of {values.count():,} rows (worst {bad.iloc[worst]:.5g}, at "
        f"{bad.index[worst]:%Y-%m-%d %H:%M}). The likely cause is {cause}."
    )
    return [Finding(str(values.name), message, "values", len(bad) / int(values.count()))]


def _stuck(series: pd.Series, lengths: Array) -> list[Finding]:
    column, values = str(series.name), series.to_numpy(float)
    flat = series[flat_runs(column, values, series.index.to_numpy(), lengths)]
    if flat.empty or is_stepped(values):
        return []
    message = (
        f"{column} is stuck at one value in {len(flat):,} of {series.count():,} rows, first at "
        f"{flat.iloc[0]:.5g} from {flat.index[0]:%Y-%m-%d %H:%M} and last at "
        f"{flat.index[-1]:%Y-%m-%d %H:%M}. Those values are left out."
    )
    return [Finding(column, message, "stuck", len(flat) / int(series.count()))]


def _daylight(table: pd.DataFrame) -> tuple[str, pd.Series] | None:
    """The first radiation column with enough possible values."""
    known = dict(_recognised(table))
    for column in (name for name in _RADIATION if name in known):
        values = table[column][table[column].between(known[column].low, known[column].high)]
        if len(values) >= _ENOUGH and values.max() > 50:
            return column, values
    return None


def _reversed_fluxes(table: pd.DataFrame) -> list[Finding]:
    """Heat and vapour go up as the sun does, CO₂ goes down, and ozone always goes down."""
    hour = table.index.hour + table.index.minute / 60
    by_clock = pd.Series(-np.cos(2 * np.pi * hour / 24), index=table.index)
    name, sun = _daylight(table) or ("the time of day", by_clock)
    findings = []
    for column, variable in _recognised(table):
        values = table[column].dropna()
        if len(values) < 2 * _ENOUGH:
            continue
        base = split_name(column)[0]
        fact = ""
        if base in ("FO3", "FHNO3") and (values > 0).mean() > 0.75:
            fact = "is mostly upward, though this gas deposits"
        elif base in ("H", "LE", "FC", "NEE"):
            pair = pd.concat([values, sun], axis=1, join="inner")
            pair = pair.iloc[:: _stride(len(pair))]
            rise = pair.corr(method="spearman", min_periods=_ENOUGH).iloc[0, 1]
            bright = pair.iloc[:, 0][pair.iloc[:, 1] >= pair.iloc[:, 1].quantile(0.8)].median()
            dark = pair.iloc[:, 0][pair.iloc[:, 1] <= pair.iloc[:, 1].quantile(0.3)].median()
            if variable.gas == "CO2" and rise > 0.3 and dark < 0 < bright:
                fact = f"rises with {name} and is downward at night"
            elif variable.gas != "CO2" and rise < -0.3 and bright < 0:
                fact = f"falls with {name} and is downward by day"
        if fact:
            cure = f'{column} = {{ column = "{column}", sign = -1 }}'
            message = (
                f"{column} {fact}, so its sign looks reversed (upward is positive here). "
                f"If so, state it in [data.columns]: {cure}"
            )
            findings.append(Finding(column, message, "sign"))
    return findings


def _clock(
    table: pd.DataFrame, latitude: float | None, longitude: float | None, utc_offset: float | None
) -> list[Finding]:
    """Compare the phase of radiation's daily cycle with solar noon."""
    light = _daylight(table)
    if light is None or (latitude is not None and abs(latitude) > 85):
        return []
    column, values = light
    middle = values.index - period_of(table) / 2
    hour = (middle.hour + middle.minute / 60).to_numpy()
    # Means by hour of day, so that gaps at one time of day do not pull the phase.
    cycle = pd.DataFrame({"hour": hour, "light": values.clip(lower=0).to_numpy()})
    cycle = cycle.groupby(hour.astype(int)).mean()
    if len(cycle) < 24:
        return []
    phase = np.angle(np.sum(cycle["light"] * np.exp(2j * np.pi * cycle["hour"] / 24)))
    peak = phase * 12 / np.pi % 24
    if longitude is None or utc_offset is None:
        # Standard time is within two and a half hours of the sun nearly everywhere.
        noon, tolerance, reference = 12.0, 2.5, "12:00"
    else:
        from pvlib.solarposition import equation_of_time_spencer71

        minutes = equation_of_time_spencer71(middle.day_of_year.to_numpy())
        equation = np.average(minutes, weights=values.clip(lower=0))
        noon, tolerance = (12 + utc_offset - longitude / 15 - equation / 60) % 24, 1.0
        reference = f"solar noon ({_hhmm(noon)})"
    late = (peak - noon + 12) % 24 - 12
    if abs(late) <= tolerance:
        return []
    message = (
        f"{column} peaks at {_hhmm(peak)}, {abs(late):.1f} h {'after' if late > 0 else 'before'} "
        f"{reference}. The clock may be in UTC or summer time: set [data.time] shift_hours = "
        f"{-round(late)}, or check longitude and utc_offset in [site]."
    )
    return [Finding(column, message, "clock")]


def _hemisphere(
    table: pd.DataFrame, latitude: float | None, longitude: float | None, utc_offset: float | None
) -> list[Finding]:
    """Whether the hours of daylight are those of the other hemisphere."""
    light = _daylight(table)
    if light is None or latitude is None or longitude is None or utc_offset is None:
        return []
    column, values = light[0], light[1].iloc[:: _stride(len(light[1]))]
    # Net radiation is negative for hours of daylight, so it cannot tell the length of the day.
    if column == "NETRAD":
        return []
    middle, lit = (values.index - period_of(table) / 2).to_numpy(), values > _DARK
    stated, mirrored = (
        (lit != (cos_zenith(middle, north, longitude, utc_offset) > 0)).mean()
        for north in (latitude, -latitude)
    )
    if stated < max(3 * mirrored, 0.05):
        return []
    message = (
        f"The hours of daylight in {column} are those of latitude {-latitude:g}, not {latitude:g}. "
        "Check [site] latitude: south is negative."
    )
    return [Finding(column, message, "clock")]


def _hhmm(hour: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(hour * 60) % 1440, 60))
