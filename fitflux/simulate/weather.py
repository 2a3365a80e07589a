"""Error-free weather and fluxes for a simulated tower.

Sunshine, temperature, humidity, pressure, rain and windiness follow the typical meteorological year
(TMY3) of Greensboro, North Carolina, that pvlib ships. The fluxes and trace gases are made up from
them by rules of thumb: plausible in size and rhythm, and not a model of any site.
"""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from fitflux.arrays import Array, Numeric
from fitflux.physics import air, canopy, stability
from fitflux.physics.constants import KAPPA, ZERO_CELSIUS

LATITUDE = 36.1
LONGITUDE = -79.95
UTC_OFFSET = -5

# The soil's NO leaves the canopy as NO₂: FNO2 = SOIL_NO_SOURCE − NO2_DEPOSITION_VELOCITY × [NO₂].
SOIL_NO_SOURCE = 0.7  # nmol m⁻² s⁻¹
NO2_DEPOSITION_VELOCITY = 0.002  # m s⁻¹

_DAY = 48  # half-hours
_HOURS_IN_YEAR = 8760
_BLENDING_HEIGHT = 60.0  # m; the wind up here does not feel the surface's roughness

_Columns = dict[str, Array]


def half_hours(days: int, start: str) -> pd.DatetimeIndex:
    """The ends of the simulated periods."""
    return pd.date_range(start, periods=days * _DAY + 1, freq="30min", name="TIMESTAMP_END")[1:]


def weather(
    days: int,
    start: str,
    rng: np.random.Generator,
    *,
    height_above_d: Numeric,
    roughness: Numeric,
    lai: float,
) -> pd.DataFrame:
    """A half-hourly tower table of true values, for `days` days from `start` (local standard time).

    NETRAD = H + LE + G exactly, with G standing for all storage. WS is the wind at `height_above_d`
    [m] that Dyer's functions give for USTAR, H and LE over the roughness length `roughness` [m].
    """
    index = half_hours(days, start)
    middle = index - pd.Timedelta(minutes=15)
    year = _typical_weather(middle)
    noise = Noise(rng, len(index))

    table = _air(year, noise) | _radiation(year, middle, noise)
    table |= _wind_direction(year, noise)
    table |= _turbulence(table, year["wind"], noise, height_above_d, roughness, lai)
    table |= _carbon(table, noise, lai)
    table |= _pollutants(table, middle, noise)
    return pd.DataFrame(table, index=index)


class Noise:
    """Random series of unit variance or so, on a chosen time scale."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size = rng, size

    def smooth(self, days: float) -> Array:
        position = self.rng.random() + np.arange(self.size) / (days * _DAY)
        knots = self.rng.standard_normal(int(self.size / (days * _DAY)) + 3)
        return 1.2 * np.interp(position, np.arange(knots.size), knots)

    def factor(self, *, weekly: float = 0.0, hourly: float = 0.0, fast: float = 0.0) -> Array:
        """A positive multiplier near 1, with these relative spreads on three time scales."""
        slow = weekly * self.smooth(5) + hourly * self.smooth(0.2)
        return np.exp(slow + fast * self.rng.standard_normal(self.size))


@cache
def _typical_year() -> _Columns:
    """The hourly record. Radiation and rain are totals over the hour that ends at the stamp."""
    names = {
        "GHI (W/m^2)": "shortwave",
        "ETR (W/m^2)": "extraterrestrial",
        "TotCld (tenths)": "cloud",
        "Dry-bulb (C)": "temperature",
        "RHum (%)": "humidity",
        "Pressure (mbar)": "pressure",
        "Wdir (degrees)": "direction",
        "Wspd (m/s)": "wind",
        "Lprecip depth (mm)": "rain",
    }
    with (files("pvlib") / "data" / "723170TYA.CSV").open() as stream:
        table = pd.read_csv(stream, skiprows=1, usecols=list(names), dtype=float)
    return {name: table[column].to_numpy() for column, name in names.items()}


def _typical_weather(middle: pd.DatetimeIndex) -> _Columns:
    """The typical year at the given times, repeating from one year to the next."""
    year = _typical_year()
    hour = np.asarray(24 * (middle.day_of_year - 1) + middle.hour + middle.minute / 60)
    stamps = np.arange(1.0, _HOURS_IN_YEAR + 1)

    def at(times: Array, values: Array) -> Array:
        return np.interp(hour, times, values, period=_HOURS_IN_YEAR)

    columns = {n: at(stamps, year[n]) for n in ("cloud", "temperature", "humidity", "pressure")}
    # The anemometer reports anything under 1.5 m s⁻¹ as zero, with no direction.
    blowing = year["wind"] > 0
    columns["wind"] = at(stamps, np.where(blowing, year["wind"], 0.7))
    bearing = np.unwrap(year["direction"][blowing], period=360)
    columns["direction"] = np.interp(hour % _HOURS_IN_YEAR, stamps[blowing], bearing)
    # Interpolating the sky's clearness, and not the radiation, keeps sunrise and noon in place.
    lit = year["extraterrestrial"] > 50
    clearness = year["shortwave"][lit] / year["extraterrestrial"][lit]
    columns["clearness"] = at(stamps[lit] - 0.5, clearness)
    # Despite its heading the file's rain is in tenths of a millimetre: it adds up to 8345 a year.
    columns["rain"] = year["rain"][hour.astype(int) % _HOURS_IN_YEAR] / 10 / 2
    return columns


def _air(year: _Columns, noise: Noise) -> _Columns:
    celsius = year["temperature"] + 1.5 * noise.smooth(5) + 0.2 * noise.smooth(1 / _DAY)
    humidity = np.minimum(year["humidity"] / 100 * noise.factor(weekly=0.03, fast=0.01), 1.0)
    kelvin, pressure = celsius + ZERO_CELSIUS, 100 * year["pressure"]
    return {
        "TA": celsius,
        "RH": 100 * humidity,
        "VPD": air.vpd_from_relative_humidity(humidity, kelvin) / 100,
        "PA": pressure / 1000,
        "P": year["rain"],
        "H2O": 1000 * humidity * air.saturation_vapour_pressure(kelvin) / pressure,
    }


def _radiation(year: _Columns, middle: pd.DatetimeIndex, noise: Noise) -> _Columns:
    day = middle.day_of_year.to_numpy()
    solar_time = np.asarray(middle.hour + middle.minute / 60) + LONGITUDE / 15 - UTC_OFFSET
    solar_time += solarposition.equation_of_time_spencer71(day) / 60
    zenith = solarposition.solar_zenith_analytical(
        np.radians(LATITUDE),
        np.radians(15 * (solar_time - 12)),
        solarposition.declination_spencer71(day),
    )
    cover = year["cloud"] / 10
    clearness = np.minimum(year["clearness"] * noise.factor(fast=0.15) ** cover, 0.82)
    shortwave = clearness * irradiance.get_extra_radiation(day) * np.maximum(np.cos(zenith), 0.0)
    longwave_loss = (85 - 60 * cover**2) * noise.factor(hourly=0.1)
    return {
        "SW_IN": shortwave,
        "PPFD_IN": 2.1 * shortwave,
        "NETRAD": 0.88 * shortwave - longwave_loss,
    }


def _wind_direction(year: _Columns, noise: Noise) -> _Columns:
    return {"WD": (year["direction"] + 15 * noise.smooth(5) + 8 * noise.smooth(1 / _DAY)) % 360}


def _turbulence(
    table: _Columns,
    wind: Array,
    noise: Noise,
    height_above_d: Numeric,
    roughness: Numeric,
    lai: float,
) -> _Columns:
    """u* from the record's wind, then the heat fluxes, then the wind that goes with all three."""
    kelvin, pressure = table["TA"] + ZERO_CELSIUS, 1000 * table["PA"]
    vapour = table["H2O"] / 1000 * pressure
    rho_cp = air.density(kelvin, pressure, vapour) * air.heat_capacity(pressure, vapour)
    available = table["NETRAD"] * (0.96 - 0.25 * np.exp(-0.5 * lai))
    heating, cooling = np.maximum(available, 0.0), np.maximum(-available, 0.0)

    wind_aloft = 1.2 * wind * noise.factor(weekly=0.15, hourly=0.1, fast=0.08)
    sheared = KAPPA * wind_aloft / np.log1p(_BLENDING_HEIGHT / roughness)
    convective = 0.035 * np.cbrt(heating)
    ustar = np.sqrt(sheared**2 + convective**2 + 0.07**2)

    bowen = (0.8 + 2 * np.exp(-0.7 * lai)) * np.exp(-0.045 * (table["TA"] - 18))
    bowen *= noise.factor(weekly=0.25, hourly=0.1, fast=0.08)
    # Stable air carries heat down with a temperature scale θ* of at most about 0.12 K.
    most_downward = 0.12 * rho_cp * ustar * noise.factor(hourly=0.15, fast=0.1)
    h = heating * bowen / (1 + bowen) - most_downward * np.tanh(cooling / most_downward)
    le = heating / (1 + bowen) + 2 * table["VPD"] * ustar

    theta = air.potential_temperature(kelvin, height_above_d)
    inverse_length = stability.inverse_obukhov_length(ustar, h, le, theta, rho_cp)
    dyer = stability.FUNCTION_SETS["dyer"]
    speed = ustar / KAPPA * stability.wind_profile(height_above_d, roughness, inverse_length, dyer)
    return {"WS": speed, "USTAR": ustar, "H": h, "LE": le, "G": table["NETRAD"] - h - le}


def leaf_activity(table: _Columns) -> Array:
    """How open the stomata are, from 0 to 1."""
    light = table["PPFD_IN"] / (table["PPFD_IN"] + 500)
    return light * canopy.temperature_factor(table["TA"], -5, 22, 42) / (1 + table["VPD"] / 40)


def _carbon(table: _Columns, noise: Noise, lai: float) -> _Columns:
    uptake = -50 * np.expm1(-0.5 * lai) * leaf_activity(table)
    respiration = 2.5 * 2 ** ((table["TA"] - 10) / 10)
    flux = respiration * noise.factor(weekly=0.1, fast=0.05)
    flux -= uptake * noise.factor(weekly=0.1, fast=0.05)
    # What is respired piles up on still nights.
    build_up = np.where(flux > 0, 1.0, 0.3) * flux / table["USTAR"]
    return {"FC": flux, "CO2": 415 * noise.factor(weekly=0.008, hourly=0.003) + build_up}


def _pollutants(table: _Columns, middle: pd.DatetimeIndex, noise: Noise) -> _Columns:
    ustar = table["USTAR"]
    moles = air.molar_density(table["TA"] + ZERO_CELSIUS, 1000 * table["PA"])
    stomatal = 0.012 * leaf_activity(table)

    def deposition(gas: str, concentration: Array, surface: Array) -> Array:
        through_air = table["WS"] / ustar**2 + canopy.quasi_laminar_resistance(ustar, gas)
        surface = surface * noise.factor(weekly=0.15, fast=0.1)
        return -moles * concentration / (through_air + 1 / surface)

    afternoon = np.cos(2 * np.pi * (np.asarray(middle.hour + middle.minute / 60) - 15) / 24)
    mixing = ustar / (ustar + 0.15)
    o3 = (38 + 0.6 * table["TA"]) * (1 + 0.3 * afternoon) * mixing
    o3 *= noise.factor(weekly=0.2, hourly=0.08, fast=0.02)
    so2 = 2 * noise.factor(weekly=0.5, hourly=0.3, fast=0.05)
    no2 = 5 / mixing * noise.factor(weekly=0.4, hourly=0.25, fast=0.05)
    # Sunlight splits NO₂, and ozone turns the NO back.
    no = no2 * (0.02 + 0.02 * table["SW_IN"] / (o3 + 10))

    no_flux = -0.0005 * moles * no
    no2_flux = SOIL_NO_SOURCE - NO2_DEPOSITION_VELOCITY * moles * no2
    return {
        "O3": o3,
        "FO3": deposition("o3", o3, 0.002 + stomatal),
        "SO2": so2,
        "FSO2": deposition("so2", so2, 0.002 + 0.015 * (table["RH"] / 100) ** 6 + 0.8 * stomatal),
        "NO": no,
        "FNO": no_flux,
        "NO2": no2,
        "FNO2": no2_flux,
        "NOX": no + no2,
        "FNOX": no_flux + no2_flux,
    }
