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
    """Moles of air in a cubic metre.

        n = p/(R T)

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].
    pressure : numeric
        Air pressure [Pa].

    Returns
    -------
    numeric
        Molar density [mol m⁻³].

    References
    ----------
    The ideal gas law.
    """
    return pressure / (GAS_CONSTANT * temperature)


def density(temperature: Numeric, pressure: Numeric, vapour_pressure: Numeric = 0.0) -> Numeric:
    """Density of air, dry unless a vapour pressure is given.

        ρ = M_dry (p − (1 − ε) e)/(R T),  with ε = M_water/M_dry

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].
    pressure : numeric
        Air pressure [Pa].
    vapour_pressure : numeric
        Pressure of water vapour [Pa].

    Returns
    -------
    numeric
        Density [kg m⁻³].

    References
    ----------
    The ideal gas law, for a mixture.
    """
    dry_equivalent = pressure - (1 - MOLAR_MASS_RATIO) * vapour_pressure
    return MOLAR_MASS_DRY_AIR * molar_density(temperature, dry_equivalent)


def heat_capacity(pressure: Numeric, vapour_pressure: Numeric = 0.0) -> Numeric:
    """Specific heat of moist air at constant pressure.

        cp = (1 − q) cp_dry + q cp_vapour,  with q = ε e/(p − (1 − ε) e)

    Parameters
    ----------
    pressure : numeric
        Air pressure [Pa].
    vapour_pressure : numeric
        Pressure of water vapour [Pa].

    Returns
    -------
    numeric
        Specific heat [J kg⁻¹ K⁻¹].

    References
    ----------
    By definition: the mean of dry air's and vapour's, by mass.
    """
    vapour = MOLAR_MASS_RATIO * vapour_pressure
    specific_humidity = vapour / (pressure - vapour_pressure + vapour)
    return HEAT_CAPACITY_DRY_AIR + specific_humidity * (
        HEAT_CAPACITY_VAPOUR - HEAT_CAPACITY_DRY_AIR
    )


def latent_heat(temperature: Numeric) -> Numeric:
    """Latent heat of vaporisation of water.

        λ = 2.501 × 10⁶ − 2361 t,  with t in °C

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].

    Returns
    -------
    numeric
        Latent heat [J kg⁻¹].

    References
    ----------
    Allen et al. 1998, equation 3-1.
    """
    return 2.501e6 - 2361.0 * (temperature - ZERO_CELSIUS)


def saturation_vapour_pressure(temperature: Numeric) -> Numeric:
    """Saturation vapour pressure over liquid water, by Tetens's formula.

        es = 610.8 exp(17.27 t/(t + 237.3)),  with t in °C

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].

    Returns
    -------
    numeric
        Saturation vapour pressure [Pa].

    References
    ----------
    Allen et al. 1998, equation 11.
    """
    celsius = temperature - ZERO_CELSIUS
    return 610.8 * np.exp(_TETENS_SCALE * celsius / (celsius + _TETENS_OFFSET))


def saturation_slope(temperature: Numeric) -> Numeric:
    """Derivative of the saturation vapour pressure with temperature.

        Δ = 17.27 × 237.3 es/(t + 237.3)²,  with t in °C

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].

    Returns
    -------
    numeric
        Δ [Pa K⁻¹].

    References
    ----------
    Allen et al. 1998, equation 13.
    """
    shifted = temperature - ZERO_CELSIUS + _TETENS_OFFSET
    return _TETENS_SCALE * _TETENS_OFFSET * saturation_vapour_pressure(temperature) / shifted**2


def psychrometric_constant(
    temperature: Numeric, pressure: Numeric, vapour_pressure: Numeric = 0.0
) -> Numeric:
    """The psychrometric constant, with the latent heat at the air's temperature.

        γ = cp p/(ε λ)

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].
    pressure : numeric
        Air pressure [Pa].
    vapour_pressure : numeric
        Pressure of water vapour [Pa].

    Returns
    -------
    numeric
        γ [Pa K⁻¹].

    References
    ----------
    Allen et al. 1998, equation 8.
    """
    specific_heat = heat_capacity(pressure, vapour_pressure)
    return specific_heat * pressure / (MOLAR_MASS_RATIO * latent_heat(temperature))


def potential_temperature(temperature: Numeric, height: Numeric) -> Numeric:
    """Temperature of air brought dry-adiabatically to the ground.

        θ = T + 0.0098 z

    Parameters
    ----------
    temperature : numeric
        Air temperature [K].
    height : numeric
        Height above the ground [m].

    Returns
    -------
    numeric
        Potential temperature [K].

    References
    ----------
    By definition, with the dry adiabatic lapse rate g/cp.
    """
    return temperature + DRY_LAPSE_RATE * height


def vpd_from_relative_humidity(relative_humidity: Numeric, temperature: Numeric) -> Numeric:
    """Vapour pressure deficit from relative humidity.

        VPD = (1 − RH) es(T)

    Parameters
    ----------
    relative_humidity : numeric
        Relative humidity, as a fraction: 1 is saturated.
    temperature : numeric
        Air temperature [K].

    Returns
    -------
    numeric
        Vapour pressure deficit [Pa].

    References
    ----------
    Allen et al. 1998, equation 10.
    """
    return (1 - relative_humidity) * saturation_vapour_pressure(temperature)


def relative_humidity_from_vpd(vpd: Numeric, temperature: Numeric) -> Numeric:
    """Relative humidity from the vapour pressure deficit.

        RH = 1 − VPD/es(T)

    Parameters
    ----------
    vpd : numeric
        Vapour pressure deficit [Pa].
    temperature : numeric
        Air temperature [K].

    Returns
    -------
    numeric
        Relative humidity [fraction].

    References
    ----------
    Allen et al. 1998, equation 10.
    """
    return 1 - vpd / saturation_vapour_pressure(temperature)


def pressure_from_elevation(elevation: Numeric) -> Numeric:
    """Air pressure at a site with no barometer.

        p = 101325 (1 − 2.25577 × 10⁻⁵ z)^5.25588

    Parameters
    ----------
    elevation : numeric
        Height above the sea [m].

    Returns
    -------
    numeric
        Pressure [Pa].

    References
    ----------
    The International Standard Atmosphere (ISO 2533:1975).
    """
    return STANDARD_PRESSURE * (1 - 2.25577e-5 * elevation) ** 5.25588
