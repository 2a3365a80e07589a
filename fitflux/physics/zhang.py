"""The surface resistance of Zhang, Brook and Vet (2003).

::

    1/Rc = (1 − W)/(Rs + r_m) + 1/R_cut + 1/(R_ac + R_g)

Rs is Jarvis's, on sunlit and shaded leaves (`fitflux.physics.canopy`). The cuticles and the ground
respond to turbulence, humidity, wetness and leaf area.

References
----------
Zhang, L., Brook, J. R. and Vet, R. (2003). Atmospheric Chemistry and Physics 3, 2067-2082.
doi:10.5194/acp-3-2067-2003
"""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.gases import GASES, SO2_SOLUBILITY, Gas

# Rc is at least this [s m⁻¹].
LEAST_RESISTANCE = 10.0
# How fast a dry cuticle's conductance grows with relative humidity [%⁻¹].
HUMIDITY_RESPONSE = 0.03
# The paper's own weights of sulphur dioxide's and ozone's conductance.
_WEIGHTS = {
    GASES["so2"]: (1.0, 0.0),
    GASES["o3"]: (0.0, 1.0),
    GASES["no2"]: (0.0, 0.8),
    GASES["hno3"]: (10.0, 10.0),
    GASES["nh3"]: (1.0, 0.0),
}
# Sulphur dioxide's resistances under dew and in rain, on any land [s m⁻¹].
_SO2_DEW, _SO2_RAIN = 100.0, 50.0


class LandUse(NamedTuple):
    """One land use's reference resistances, with its canopy in full leaf. [s m⁻¹]"""

    r_ac0: float
    r_cut_dry_o3: float
    r_cut_wet_o3: float
    r_cut_dry_so2: float
    r_g_o3: float
    r_g_so2: float


class Resistances(NamedTuple):
    """One gas's reference resistances of cuticles and ground: dry, dewy, rained on. [s m⁻¹]"""

    r_cut_dry: float
    r_cut_dew: float
    r_cut_rain: float
    r_g: float
    r_g_dew: float
    r_g_rain: float


def surface_resistances(land: LandUse, gas: Gas) -> Resistances:
    """Scale a land use's resistances from sulphur dioxide and ozone to any gas.

    ::

        1/R = a/R(SO₂) + b/R(O₃)

    The paper gives a and b for SO₂, O₃, NO₂, HNO₃ and NH₃. Any other gas has a = 10⁻⁵ H* and
    b = f0, as in the CAMx model, with a no larger than nitric acid's 10.

    Parameters
    ----------
    land : LandUse
        [s m⁻¹]
    gas : Gas
        Its solubility H* and reactivity f0.

    Returns
    -------
    Resistances
        [s m⁻¹]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    a, b = _WEIGHTS.get(gas, (min(gas.solubility / SO2_SOLUBILITY, 10.0), gas.reactivity))
    so2 = (land.r_cut_dry_so2, _SO2_DEW, _SO2_RAIN, land.r_g_so2, _SO2_DEW, _SO2_RAIN)
    o3 = (land.r_cut_dry_o3, *[land.r_cut_wet_o3] * 2, *[land.r_g_o3] * 3)
    return Resistances(*(1 / (a / s + b / o) for s, o in zip(so2, o3, strict=True)))


def dry_cuticular_conductance(
    lai: Numeric,
    ustar: Numeric,
    humidity: Numeric,
    r_cut_dry: Numeric,
    response: Numeric = HUMIDITY_RESPONSE,
) -> Numeric:
    """The conductance of dry cuticles.

    ::

        1/R_cut = exp(0.03 RH) LAI^¼ u*/R_cutd0

    Parameters
    ----------
    lai : numeric
        Leaf area index. [m² m⁻²]
    ustar : numeric
        Friction velocity. [m s⁻¹]
    humidity : numeric
        RH, relative humidity. [%]
    r_cut_dry : numeric
        R_cutd0, the reference resistance. [s m⁻¹]
    response : numeric, default 0.03
        The factor on RH. [%⁻¹]

    Returns
    -------
    numeric
        [m s⁻¹]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    return np.sqrt(np.sqrt(lai)) * ustar * np.exp(response * humidity) * (1 / r_cut_dry)


def wet_cuticular_conductance(lai: Numeric, ustar: Numeric, r_cut_wet: Numeric) -> Numeric:
    """The conductance of wet cuticles.

    ::

        1/R_cut = LAI^½ u*/R_cutw0

    Parameters
    ----------
    lai : numeric
        Leaf area index. [m² m⁻²]
    ustar : numeric
        Friction velocity. [m s⁻¹]
    r_cut_wet : numeric
        R_cutw0, the reference resistance. [s m⁻¹]

    Returns
    -------
    numeric
        [m s⁻¹]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    return np.sqrt(lai) * ustar * (1 / r_cut_wet)


def in_canopy_resistance(lai: Numeric, ustar: Numeric, r_ac0: Numeric) -> Numeric:
    """The air's resistance between the leaves and the ground.

    ::

        R_ac = R_ac0 LAI^¼/u*²

    Parameters
    ----------
    lai : numeric
        Leaf area index. [m² m⁻²]
    ustar : numeric
        Friction velocity. [m s⁻¹]
    r_ac0 : numeric
        The reference resistance. [s m⁻¹]

    Returns
    -------
    numeric
        [s m⁻¹]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    return np.sqrt(np.sqrt(lai)) / ustar**2 * r_ac0


def blocked_share(shortwave: Numeric) -> Numeric:
    """The share of the stomata that water blocks on wet leaves.

    ::

        W = (G − 200)/800, within 0 to 0.5

    Parameters
    ----------
    shortwave : numeric
        G, global radiation. [W m⁻²]

    Returns
    -------
    numeric
        [unitless]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    return np.clip((shortwave - 200) / 800, 0.0, 0.5)


def frost_factor(temperature: Numeric) -> Numeric:
    """The factor by which frost raises R_cut and R_g.

    ::

        f = exp(0.2 (−1 − T)), within 1 to 2

    Parameters
    ----------
    temperature : numeric
        T, of the air. [°C]

    Returns
    -------
    numeric
        [unitless]

    References
    ----------
    Zhang, Brook and Vet (2003).
    """
    return np.clip(np.exp(0.2 * (-1 - temperature)), 1.0, 2.0)
