"""Wesely's (1989) surface resistance, with the corrections of Walmsley and Wesely (1996).

::

    1/Rc = 1/(r_s D + r_m) + 1/r_lu + 1/(r_dc + r_cl) + 1/(r_ac + r_gs)

The four paths are the stomata, the upper canopy's outer surfaces, the lower canopy and the ground.

References
----------
Wesely, M. L. (1989). Atmospheric Environment 23, 1293-1304. doi:10.1016/0004-6981(89)90153-4

Walmsley, J. L. and Wesely, M. L. (1996). Atmospheric Environment 30, 1181-1188.
doi:10.1016/1352-2310(95)00403-3
"""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.gases import GASES, SO2_SOLUBILITY, Gas

# Rc is kept within these [s m⁻¹].
LEAST_RESISTANCE, GREATEST_RESISTANCE = 10.0, 9999.0
# Water on the leaves leaves this share of the stomata open.
OPEN_WHEN_WET = 1 / 3
# D, water vapour's diffusivity over the gas's, as table 2 has it.
DIFFUSIVITY_RATIO = {"so2": 1.9, "o3": 1.6, "no2": 1.6, "no": 1.3, "hno3": 1.9, "nh3": 0.97}


class LandUse(NamedTuple):
    """One land use in one season, from table 1. [s m⁻¹]"""

    r_i: float
    r_lu: float
    r_ac: float
    r_gs_so2: float
    r_gs_o3: float
    r_cl_so2: float
    r_cl_o3: float


class Resistances(NamedTuple):
    """One gas's, of the upper canopy (dry, dewy, rained on), lower canopy and ground. [s m⁻¹]"""

    r_lu: float
    r_lu_dew: float
    r_lu_rain: float
    r_cl: float
    r_gs: float


def surface_resistances(land: LandUse, gas: Gas) -> Resistances:
    """Scale a land use's resistances from sulphur dioxide and ozone to any gas.

    With s = 10⁻⁵ H*, and w = 3000 s m⁻¹ under dew or 1000 s m⁻¹ in rain::

        1/r_lu,x = (s + f0)/r_lu
        1/r_cl,x = s/r_cl,SO2 + f0/r_cl,O3             and likewise r_gs,x
        wet:  1/r_lu,O3 = 1/w + 1/(3 r_lu)
              1/r_lu,x  = (s + f0)/(3 r_lu) + 10⁻⁷ H* + f0/r_lu,O3

    Sulphur dioxide has 100 s m⁻¹ under dew, and 1/(1/5000 + 1/(3 r_lu)) in rain.

    Parameters
    ----------
    land : LandUse
        The resistances of table 1. [s m⁻¹]
    gas : Gas
        Its solubility H* and reactivity f0.

    Returns
    -------
    Resistances
        [s m⁻¹]

    References
    ----------
    Wesely (1989), equations 7 to 14; Walmsley and Wesely (1996), equation 5g.
    """
    soluble, reactive = gas.solubility / SO2_SOLUBILITY, gas.reactivity
    uncovered = 1 / (3 * land.r_lu)
    wet = [1 / 3000 + uncovered, 1 / 1000 + uncovered]
    if gas == GASES["so2"]:
        wet = [1 / 100, 1 / 5000 + uncovered]
    elif gas != GASES["o3"]:
        wet = [(soluble + reactive) * uncovered + soluble / 100 + reactive * g for g in wet]
    return Resistances(
        land.r_lu / (soluble + reactive),
        1 / wet[0],
        1 / wet[1],
        1 / (soluble / land.r_cl_so2 + reactive / land.r_cl_o3),
        1 / (soluble / land.r_gs_so2 + reactive / land.r_gs_o3),
    )


def stomatal_conductance(
    shortwave: Numeric,
    temperature: Numeric,
    r_i: Numeric,
    half_light: Numeric = 200.0,
    t_low: Numeric = 0.0,
    t_high: Numeric = 40.0,
) -> Numeric:
    """The dry canopy's stomatal conductance to water vapour, 1/r_s.

    ::

        r_s = r_i (1 + (200/(G + 0.1))²) · 400/(T (40 − T))

    The stomata are shut outside 0 to 40 °C. With other limits the parabola still peaks at 1.

    Parameters
    ----------
    shortwave : numeric
        G, global radiation. [W m⁻²]
    temperature : numeric
        T, of the air. [°C]
    r_i : numeric
        The canopy's least stomatal resistance. [s m⁻¹]
    half_light : numeric, default 200
        The global radiation at which that resistance doubles. [W m⁻²]
    t_low, t_high : numeric, default 0 and 40
        Where the stomata shut. [°C]

    Returns
    -------
    numeric
        [m s⁻¹]

    References
    ----------
    Wesely (1989), equation 3.
    """
    light = (shortwave + 0.1) ** 2
    warmth = np.maximum((temperature - t_low) * (t_high - temperature), 0.0)
    return light * warmth / (light + half_light**2) * (4 / (r_i * (t_high - t_low) ** 2))


def convective_resistance(shortwave: Numeric) -> Numeric:
    """The resistance to mixing down into the lower canopy, on flat ground.

    ::

        r_dc = 100 (1 + 1000/(G + 10))

    Parameters
    ----------
    shortwave : numeric
        G, global radiation. [W m⁻²]

    Returns
    -------
    numeric
        [s m⁻¹]

    References
    ----------
    Wesely (1989), equation 5.
    """
    return 100 * (1 + 1000 / (shortwave + 10))


def frost_resistance(temperature: Numeric) -> Numeric:
    """What frost adds to r_lu, r_cl and r_gs: Δr = 1000 exp(−T − 4) below 0 °C, and else nothing.

    Parameters
    ----------
    temperature : numeric
        T, of the air. [°C]

    Returns
    -------
    numeric
        [s m⁻¹]

    References
    ----------
    Wesely (1989).
    """
    return np.where(temperature < 0, 1000 * np.exp(-temperature - 4), 0.0)
