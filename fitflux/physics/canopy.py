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
    """Rb = 2 (Sc/Pr)^⅔/(κ u*) (Hicks et al. 1987), for a gas by name or diffusivity, or heat."""
    diffusivity = DIFFUSIVITY[gas] if isinstance(gas, str) else gas
    schmidt = MOLECULAR_PRANDTL if diffusivity is None else KINEMATIC_VISCOSITY / diffusivity
    return 2 * (schmidt / MOLECULAR_PRANDTL) ** (2 / 3) / (KAPPA * ustar)


def diffusivity_factor(gas: str) -> float:
    """G_D, a gas's diffusivity over water vapour's.

    Ozone keeps the paper's 0.147/0.24, with which its stomatal constants were fitted; the table
    would give 8 % more.
    """
    return 0.147 / 0.24 if gas == "o3" else DIFFUSIVITY[gas] / DIFFUSIVITY["h2o"]


def vpd_factor(vpd: Numeric, b_vpd: Numeric) -> Numeric:
    """G_vpd = 1 − b_vpd VPD, floored at zero. `vpd` is in Pa and `b_vpd`, as published, kPa⁻¹."""
    return np.maximum(1 - 1e-3 * b_vpd * vpd, 0.0)


def temperature_factor(
    temperature: Numeric, t_low: Numeric, t_opt: Numeric, t_high: Numeric
) -> Numeric:
    """G_T: 1 at `t_opt`, and 0 from `t_low` down and `t_high` up. All four in K, or all in °C.

    This is Jarvis's (1976) form, with the exponent on the falling factor alone. Duyzer and
    Weststrate print it on the whole product, which then peaks above 1 and away from `t_opt`.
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
    """1/Rs_raw for water vapour, before the G factors. A leaf has rs_min (1 + b/PAR)."""
    b = b + _TINY_LIGHT
    sunlit = sunlit_lai * sunlit_light / (sunlit_light + b)
    shaded = (lai - sunlit_lai) * shaded_light / (shaded_light + b)
    return (sunlit + shaded) * (1 / rs_min)


def in_canopy_resistance(lai: Numeric, ustar: Numeric, height: Numeric = 15.0) -> Numeric:
    """Rinc = 8 LAI height/u*, down to the soil. The paper fixes the height at 15 m."""
    return 8 * height * lai / ustar


def cuticular_conductance(lai: Numeric, r_cut: Numeric, wet: Numeric, r_wet: Numeric) -> Numeric:
    """LAI/Rcut, or LAI/r_wet (250 s m⁻¹ for ozone) where `wet` is true, by day or night.

    The paper calls the whole leaf's resistance Rstom; here what wet leaves take up is cuticular.
    """
    wet_lai = lai * wet
    return (lai - wet_lai) * (1 / r_cut) + wet_lai / r_wet


def soil_conductance(r_in_canopy: Numeric, r_soil: Numeric) -> Numeric:
    """1/(Rinc + Rsoil), of equation 5."""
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
    """LE = (Δ A + ρ cp VPD/r)/(Δ + γ (1 + Rc/r)) [W m⁻²] with Rc = 1/conductance (Monteith 1965).

    A is net radiation less the ground heat flux [W m⁻²] and r is Ra plus heat's Rb. `vpd` is in Pa,
    `slope` (Δ) and `psychrometric` (γ) in Pa K⁻¹, and `rho_cp` in J m⁻³ K⁻¹.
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
    """The inverse of `penman_monteith`; NaN where LE reaches that of a wet surface."""
    demand = slope * available_energy * air_resistance + rho_cp * vpd
    shortfall = demand - le * (slope + psychrometric) * air_resistance
    return psychrometric * le / np.where(shortfall > 0, shortfall, np.nan)
