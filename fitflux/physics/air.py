"""Properties of moist air. Temperatures are in K and every pressure, VPD included, is in Pa.

FAO-56 is Allen et al. 1998, FAO Irrigation and Drainage Paper 56.
"""

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.constants import (
    DRY_LAPSE_RATE,
    GAS_CONSTANT,
    HEAT_CAPACITY_DRY_AIR,
    HEAT_CAPACITY_VAPOUR,
    MOLAR_MASS_DRY_AIR,
    MOLAR_MASS_RATIO,
    STANDARD_PRESSURE,
    ZERO_CELSIUS,
)

_TETENS_SCALE = 17.27
_TETENS_OFFSET = 237.3  # °C


def molar_density(temperature: Numeric, pressure: Numeric) -> Numeric:
    """Moles of air in a cubic metre [mol m⁻³], by the ideal gas law."""
    return pressure / (GAS_CONSTANT * temperature)


def density(temperature: Numeric, pressure: Numeric, vapour_pressure: Numeric = 0.0) -> Numeric:
    """Density of air [kg m⁻³], dry unless a vapour pressure is given."""
    dry_equivalent = pressure - (1 - MOLAR_MASS_RATIO) * vapour_pressure
    return MOLAR_MASS_DRY_AIR * molar_density(temperature, dry_equivalent)


def heat_capacity(pressure: Numeric, vapour_pressure: Numeric = 0.0) -> Numeric:
    """Specific heat at constant pressure [J kg⁻¹ K⁻¹]: that of dry air and vapour, by mass."""
    vapour = MOLAR_MASS_RATIO * vapour_pressure
    specific_humidity = vapour / (pressure - vapour_pressure + vapour)
    return HEAT_CAPACITY_DRY_AIR + specific_humidity * (
        HEAT_CAPACITY_VAPOUR - HEAT_CAPACITY_DRY_AIR
    )


def latent_heat(temperature: Numeric) -> Numeric:
    """Latent heat of vaporisation of water [J kg⁻¹] (FAO-56, equation 3-1)."""
    return 2.501e6 - 2361.0 * (temperature - ZERO_CELSIUS)


def saturation_vapour_pressure(temperature: Numeric) -> Numeric:
    """Saturation vapour pressure over liquid water [Pa] (Tetens's formula; FAO-56, equation 11)."""
    celsius = temperature - ZERO_CELSIUS
    return 610.8 * np.exp(_TETENS_SCALE * celsius / (celsius + _TETENS_OFFSET))


def saturation_slope(temperature: Numeric) -> Numeric:
    """Δ, the derivative of the saturation vapour pressure [Pa K⁻¹] (FAO-56, equation 13)."""
    shifted = temperature - ZERO_CELSIUS + _TETENS_OFFSET
    return _TETENS_SCALE * _TETENS_OFFSET * saturation_vapour_pressure(temperature) / shifted**2


def psychrometric_constant(
    temperature: Numeric, pressure: Numeric, vapour_pressure: Numeric = 0.0
) -> Numeric:
    """γ [Pa K⁻¹] (FAO-56, equation 8, with the latent heat at the air's temperature)."""
    specific_heat = heat_capacity(pressure, vapour_pressure)
    return specific_heat * pressure / (MOLAR_MASS_RATIO * latent_heat(temperature))


def potential_temperature(temperature: Numeric, height: Numeric) -> Numeric:
    """Temperature of air from `height` [m] brought dry-adiabatically to the ground [K]."""
    return temperature + DRY_LAPSE_RATE * height


def vpd_from_relative_humidity(relative_humidity: Numeric, temperature: Numeric) -> Numeric:
    """Vapour pressure deficit [Pa] from relative humidity as a fraction (1 is saturated)."""
    return (1 - relative_humidity) * saturation_vapour_pressure(temperature)


def relative_humidity_from_vpd(vpd: Numeric, temperature: Numeric) -> Numeric:
    """Relative humidity as a fraction (1 is saturated) from the vapour pressure deficit [Pa]."""
    return 1 - vpd / saturation_vapour_pressure(temperature)


def pressure_from_elevation(elevation: Numeric) -> Numeric:
    """Pressure [Pa] of the International Standard Atmosphere at `elevation` [m] above the sea."""
    return STANDARD_PRESSURE * (1 - 2.25577e-5 * elevation) ** 5.25588
