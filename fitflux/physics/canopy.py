"""The big-leaf canopy, Vd = 1/(Ra + Rb + Rc) (Duyzer and Weststrate 1995, section 2.2).

Resistances are in s m⁻¹. A path that can close, and so have an infinite resistance, is given as a
conductance in m s⁻¹. Light is PAR in W m⁻².
"""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.constants import KAPPA, KINEMATIC_VISCOSITY, MOLECULAR_PRANDTL

# In air at 0 °C and 1 atm [m² s⁻¹], as in the CMAQ deposition model (mostly after Massman 1998).
DIFFUSIVITY = {
    "h2o": 0.2178e-4,
    "o3": 0.1444e-4,
    "so2": 0.1089e-4,
    "no2": 0.1361e-4,
    "no": 0.1802e-4,
    "nh3": 0.1978e-4,
    "hno3": 0.1067e-4,
    "co2": 0.1381e-4,
}

# Keeps P/(P + b) at zero in the dark when b is zero too.
_TINY_LIGHT = 1e-12


class Conductances(NamedTuple):
    """The three parallel paths into a canopy [m s⁻¹]. They add up to 1/Rc."""

    stomatal: Numeric
    cuticular: Numeric
    soil: Numeric


def quasi_laminar_resistance(ustar: Numeric, gas: str | float | None = None) -> Numeric:
    """Resistance of the thin layer of air on the leaves.

        Rb = 2 (Sc/Pr)^⅔/(κ u*)

    Parameters
    ----------
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    gas : str | float | None
        A key of `DIFFUSIVITY`, a molecular diffusivity [m² s⁻¹], or None for heat.

    Returns
    -------
    numeric
        Rb [s m⁻¹].

    References
    ----------
    Hicks et al. 1987.
    """
    diffusivity = DIFFUSIVITY[gas] if isinstance(gas, str) else gas
    schmidt = MOLECULAR_PRANDTL if diffusivity is None else KINEMATIC_VISCOSITY / diffusivity
    return 2 * (schmidt / MOLECULAR_PRANDTL) ** (2 / 3) / (KAPPA * ustar)


def diffusivity_factor(gas: str) -> float:
    """A gas's molecular diffusivity over water vapour's.

        G_D = D_gas/D_H2O

    Ozone keeps the paper's 0.147/0.24, with which its stomatal constants were fitted; the table
    would give 8 % more.

    Parameters
    ----------
    gas : str
        A key of `DIFFUSIVITY`.

    Returns
    -------
    float
        G_D [dimensionless].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    return 0.147 / 0.24 if gas == "o3" else DIFFUSIVITY[gas] / DIFFUSIVITY["h2o"]


def vpd_factor(vpd: Numeric, b_vpd: Numeric) -> Numeric:
    """Closing of the stomata in dry air.

        G_vpd = max(1 − b_vpd VPD, 0)

    Parameters
    ----------
    vpd : numeric
        Vapour pressure deficit [Pa].
    b_vpd : numeric
        Slope, in the published unit [kPa⁻¹].

    Returns
    -------
    numeric
        G_vpd [dimensionless].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    return np.clip(1 - 1e-3 * b_vpd * vpd, 0.0, np.inf)


def temperature_factor(
    temperature: Numeric, t_low: Numeric, t_opt: Numeric, t_high: Numeric
) -> Numeric:
    """Opening of the stomata with temperature: 1 at `t_opt`, and 0 beyond the limits.

        G_T = (T − t_low)/(t_opt − t_low) × ((t_high − T)/(t_high − t_opt))^n
        n = (t_high − t_opt)/(t_opt − t_low)

    Duyzer and Weststrate print the exponent on the whole product, which then peaks above 1 and away
    from `t_opt`.

    Parameters
    ----------
    temperature : numeric
        Air temperature, T [K, or °C if all four are].
    t_low : numeric
        The cold at which stomata shut [K].
    t_opt : numeric
        The best temperature [K].
    t_high : numeric
        The heat at which they shut [K].

    Returns
    -------
    numeric
        G_T [dimensionless].

    References
    ----------
    Jarvis 1976.
    """
    rise, fall = t_opt - t_low, t_high - t_opt
    temperature = np.minimum(np.maximum(temperature, t_low), t_high)
    # The power as an exponential: the logarithm then serves many values of t_opt at once.
    with np.errstate(divide="ignore"):
        falling = np.log(t_high - temperature)
    return (temperature - t_low) / rise * np.exp((falling - np.log(fall)) * (fall / rise))


def raw_stomatal_conductance(
    lai: Numeric,
    sunlit_lai: Numeric,
    sunlit_light: Numeric,
    shaded_light: Numeric,
    rs_min: Numeric,
    b: Numeric,
) -> Numeric:
    """The canopy's stomatal conductance for water vapour, before the G factors.

        1/Rs_raw = LAI_sun/rs(P_sun) + (LAI − LAI_sun)/rs(P_shade),  rs(P) = rs_min (1 + b/P)

    Parameters
    ----------
    lai : numeric
        Leaf area index, LAI [m² m⁻²].
    sunlit_lai : numeric
        Its sunlit part, LAI_sun [m² m⁻²].
    sunlit_light : numeric
        PAR on sunlit leaves, P_sun [W m⁻²].
    shaded_light : numeric
        PAR on shaded leaves, P_shade [W m⁻²].
    rs_min : numeric
        A leaf's least stomatal resistance [s m⁻¹].
    b : numeric
        The light at which that resistance doubles [W m⁻²].

    Returns
    -------
    numeric
        1/Rs_raw [m s⁻¹].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    b = b + _TINY_LIGHT
    sunlit = sunlit_lai * sunlit_light / (sunlit_light + b)
    shaded = (lai - sunlit_lai) * shaded_light / (shaded_light + b)
    return (sunlit + shaded) * (1 / rs_min)


def in_canopy_resistance(lai: Numeric, ustar: Numeric, height: Numeric = 15.0) -> Numeric:
    """Resistance of the air in the canopy, down to the soil.

        Rinc = 8 LAI height/u*

    Parameters
    ----------
    lai : numeric
        Leaf area index, LAI [m² m⁻²].
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    height : numeric
        Height of the canopy [m], which the paper fixes at 15.

    Returns
    -------
    numeric
        Rinc [s m⁻¹].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    return 8 * height * lai / ustar


def cuticular_conductance(lai: Numeric, r_cut: Numeric, wet: Numeric, r_wet: Numeric) -> Numeric:
    """Conductance of the leaves' outer surfaces, by day or night.

        g = LAI/r_cut when dry,  LAI/r_wet when wet

    The paper calls the whole leaf's resistance Rstom; here what wet leaves take up is cuticular.

    Parameters
    ----------
    lai : numeric
        Leaf area index, LAI [m² m⁻²].
    r_cut : numeric
        Resistance of a dry leaf [s m⁻¹].
    wet : numeric
        Whether the leaves are wet [true or false].
    r_wet : numeric
        Resistance of a wet leaf [s m⁻¹], which is 250 for ozone.

    Returns
    -------
    numeric
        g [m s⁻¹].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    wet_lai = lai * wet
    return (lai - wet_lai) * (1 / r_cut) + wet_lai / r_wet


def soil_conductance(r_in_canopy: Numeric, r_soil: Numeric) -> Numeric:
    """Conductance of the path to the soil.

        g = 1/(Rinc + Rsoil)

    Parameters
    ----------
    r_in_canopy : numeric
        Rinc [s m⁻¹].
    r_soil : numeric
        Resistance of the soil, Rsoil [s m⁻¹].

    Returns
    -------
    numeric
        g [m s⁻¹].

    References
    ----------
    Duyzer and Weststrate 1995, equation 5.
    """
    return 1 / (r_in_canopy + r_soil)


def penman_monteith(
    conductance: Numeric,
    available_energy: Numeric,
    vpd: Numeric,
    air_resistance: Numeric,
    slope: Numeric,
    psychrometric: Numeric,
    rho_cp: Numeric,
) -> Numeric:
    """Latent heat flux from a canopy of known conductance.

        LE = (Δ A + ρ cp VPD/r)/(Δ + γ (1 + Rc/r))

    Parameters
    ----------
    conductance : numeric
        The canopy's conductance for water vapour, 1/Rc [m s⁻¹].
    available_energy : numeric
        Net radiation less the ground heat flux, A [W m⁻²].
    vpd : numeric
        Vapour pressure deficit [Pa].
    air_resistance : numeric
        Ra plus the Rb of heat, r [s m⁻¹].
    slope : numeric
        Slope of the saturation curve, Δ [Pa K⁻¹].
    psychrometric : numeric
        Psychrometric constant, γ [Pa K⁻¹].
    rho_cp : numeric
        Heat capacity of air, ρ cp [J m⁻³ K⁻¹].

    Returns
    -------
    numeric
        LE [W m⁻²].

    References
    ----------
    Monteith 1965.
    """
    demand = slope * available_energy * air_resistance + rho_cp * vpd
    damping = (slope + psychrometric) * air_resistance
    return conductance * demand / (conductance * damping + psychrometric)


def conductance_from_latent_heat(
    le: Numeric,
    available_energy: Numeric,
    vpd: Numeric,
    air_resistance: Numeric,
    slope: Numeric,
    psychrometric: Numeric,
    rho_cp: Numeric,
) -> Numeric:
    """The canopy's conductance from a measured LE: the inverse of `penman_monteith`.

        1/Rc = γ LE/(Δ A r + ρ cp VPD − LE (Δ + γ) r)

    Parameters
    ----------
    le : numeric
        Latent heat flux, LE [W m⁻²].
    available_energy : numeric
        Net radiation less the ground heat flux, A [W m⁻²].
    vpd : numeric
        Vapour pressure deficit [Pa].
    air_resistance : numeric
        Ra plus the Rb of heat, r [s m⁻¹].
    slope : numeric
        Slope of the saturation curve, Δ [Pa K⁻¹].
    psychrometric : numeric
        Psychrometric constant, γ [Pa K⁻¹].
    rho_cp : numeric
        Heat capacity of air, ρ cp [J m⁻³ K⁻¹].

    Returns
    -------
    numeric
        1/Rc [m s⁻¹]; NaN where LE reaches that of a wet surface.

    References
    ----------
    Monteith 1965.
    """
    demand = slope * available_energy * air_resistance + rho_cp * vpd
    shortfall = demand - le * (slope + psychrometric) * air_resistance
    return psychrometric * le / np.where(shortfall > 0, shortfall, np.nan)
