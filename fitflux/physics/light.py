"""Photosynthetically active radiation (PAR) above a canopy and on its leaves.

Light is in W m⁻² and pressure in Pa. `cos_zenith` ≤ 0 is a sun on or under the horizon. The small
negative readings that radiometers give at night count as darkness.
"""

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.constants import PHOTONS_PER_JOULE, STANDARD_PRESSURE

# Path lengths go as 1/cos Z. They are held at their value for a sun 0.6° above the horizon.
_LOWEST_SUN = 0.01
# Weiss and Norman's sky is cloudless from this ratio of measured to potential radiation upward.
_CLEAR = 0.9


def par_from_ppfd(ppfd: Numeric) -> Numeric:
    """PAR from the photon flux density.

        PAR = PPFD/4.57

    Parameters
    ----------
    ppfd : numeric
        Photosynthetic photon flux density [µmol m⁻² s⁻¹].

    Returns
    -------
    numeric
        PAR [W m⁻²].

    References
    ----------
    By convention, daylight has 4.57 µmol of photons in a joule of PAR.
    """
    return np.maximum(ppfd, 0.0) / PHOTONS_PER_JOULE


def par_from_shortwave(
    shortwave: Numeric, cos_zenith: Numeric, pressure: Numeric = STANDARD_PRESSURE
) -> Numeric:
    """PAR from global radiation, by the visible share of a clear sky.

        PAR = V min(S/(V + N), 0.9)

    V and N are the visible and near-infrared radiation under a clear sky. The limit of 0.9 is that
    of the DEPAC and CAMx models.

    Parameters
    ----------
    shortwave : numeric
        Global radiation, S [W m⁻²].
    cos_zenith : numeric
        Cosine of the sun's zenith angle, μ [dimensionless].
    pressure : numeric
        Air pressure [Pa].

    Returns
    -------
    numeric
        PAR [W m⁻²].

    References
    ----------
    Weiss and Norman 1985.
    """
    mu = np.maximum(cos_zenith, _LOWEST_SUN)
    visible = sum(_potential_visible(mu, pressure))
    clearness = shortwave / (visible + _potential_infrared(mu, pressure))
    return np.clip(clearness, 0.0, _CLEAR) * visible * (cos_zenith > 0)


def shortwave_from_net_radiation(net_radiation: Numeric) -> Numeric:
    """A rough global radiation, S = (Rn + 30)/0.8, by round figures for green vegetation.

    Parameters
    ----------
    net_radiation : numeric
        Rn. [W m⁻²]

    Returns
    -------
    numeric
        Negative on a clear night. [W m⁻²]

    References
    ----------
    None: these are round figures, and not published constants.
    """
    return (net_radiation + 30.0) / 0.8


def net_radiation_from_shortwave(shortwave: Numeric) -> Numeric:
    """A rough net radiation, Rn = 0.8 S − 30: the inverse of `shortwave_from_net_radiation`.

    Parameters
    ----------
    shortwave : numeric
        S, global radiation. [W m⁻²]

    Returns
    -------
    numeric
        [W m⁻²]

    References
    ----------
    None: these are round figures, and not published constants.
    """
    return 0.8 * shortwave - 30.0


def split_par(
    par: Numeric, cos_zenith: Numeric, pressure: Numeric = STANDARD_PRESSURE
) -> tuple[Numeric, Numeric]:
    """The direct and diffuse parts of measured or estimated PAR.

        Pb = PAR (Vb/V) (1 − ((0.9 − PAR/V)/0.7)^⅔),  Pd = PAR − Pb

    V is the PAR under a clear sky, and Vb its beam. For `par_from_shortwave`, PAR/V equals the
    paper's ratio of global radiation to its potential. The limits for an overcast sky are those of
    the DEPAC and CAMx models. Twilight is all diffuse.

    Parameters
    ----------
    par : numeric
        Photosynthetically active radiation [W m⁻²].
    cos_zenith : numeric
        Cosine of the sun's zenith angle, μ [dimensionless].
    pressure : numeric
        Air pressure [Pa].

    Returns
    -------
    tuple[numeric, numeric]
        Pb and Pd [W m⁻²].

    References
    ----------
    Weiss and Norman 1985.
    """
    par = np.maximum(par, 0.0)
    clear_beam, clear_diffuse = _potential_visible(np.maximum(cos_zenith, _LOWEST_SUN), pressure)
    visible = clear_beam + clear_diffuse
    cloudiness = np.clip((_CLEAR - par / visible) / 0.7, 0.0, 0.99)
    beam_fraction = np.maximum(clear_beam / visible * (1 - np.cbrt(cloudiness) ** 2), 0.01)
    beam = par * beam_fraction * (cos_zenith > 0)
    return beam, par - beam


def _potential_visible(mu: Numeric, pressure: Numeric) -> tuple[Numeric, Numeric]:
    beam = 600 * mu * np.exp(-0.185 * pressure / (STANDARD_PRESSURE * mu))
    return beam, 0.4 * mu * (600 - beam)


def _potential_infrared(mu: Numeric, pressure: Numeric) -> Numeric:
    log_path = -np.log10(mu)
    absorbed = 1320 * 10 ** (-1.195 + log_path * (0.4459 - 0.0345 * log_path))
    transmitted = 720 * np.exp(-0.06 * pressure / (STANDARD_PRESSURE * mu))
    beam = mu * np.maximum(transmitted - absorbed, 0.0)
    return beam + 0.6 * mu * (720 - beam - absorbed)


def sunlit_lai(lai: Numeric, cos_zenith: Numeric) -> Numeric:
    """Leaf area index in direct sun.

        LAI_sun = 2μ (1 − exp(−LAI/(2μ)))

    Parameters
    ----------
    lai : numeric
        Leaf area index, LAI [m² m⁻²].
    cos_zenith : numeric
        Cosine of the sun's zenith angle, μ [dimensionless].

    Returns
    -------
    numeric
        Sunlit leaf area index [m² m⁻²].

    References
    ----------
    Norman 1982.
    """
    twice_mu = 2 * np.maximum(cos_zenith, 0.0)
    return -twice_mu * np.expm1(-lai / np.maximum(twice_mu, 1e-12))


def leaf_light_duyzer(beam: Numeric, diffuse: Numeric) -> tuple[Numeric, Numeric]:
    """PAR on leaves, with no attenuation in the canopy.

        P_sun = Pb + Pd,  P_shade = Pd

    Parameters
    ----------
    beam : numeric
        Direct PAR above the canopy, Pb [W m⁻²].
    diffuse : numeric
        Diffuse PAR above the canopy, Pd [W m⁻²].

    Returns
    -------
    tuple[numeric, numeric]
        PAR on sunlit and on shaded leaves [W m⁻²].

    References
    ----------
    Duyzer and Weststrate 1995, section 2.2.
    """
    return beam + diffuse, diffuse


def leaf_light_norman(
    beam: Numeric, diffuse: Numeric, cos_zenith: Numeric, lai: Numeric
) -> tuple[Numeric, Numeric]:
    """PAR on leaves at a mean angle of 60° to the sun.

        P_shade = Pd exp(−0.5 LAI^0.7) + 0.07 Pb (1.1 − 0.1 LAI) exp(−μ)
        P_sun = 0.5 Pb/μ + P_shade

    The scattered beam, which the formula makes negative above an LAI of 11, is floored at zero.

    Parameters
    ----------
    beam : numeric
        Direct PAR above the canopy, Pb [W m⁻²].
    diffuse : numeric
        Diffuse PAR above the canopy, Pd [W m⁻²].
    cos_zenith : numeric
        Cosine of the sun's zenith angle, μ [dimensionless].
    lai : numeric
        Leaf area index, LAI [m² m⁻²].

    Returns
    -------
    tuple[numeric, numeric]
        PAR on sunlit and on shaded leaves [W m⁻²].

    References
    ----------
    Norman 1982.
    """
    return _leaf_light(beam, diffuse, cos_zenith, lai, lai_power=0.7, beam_power=1.0)


def leaf_light_zhang(
    beam: Numeric, diffuse: Numeric, cos_zenith: Numeric, lai: Numeric, shortwave: Numeric
) -> tuple[Numeric, Numeric]:
    """Norman's scheme, with other exponents for a dense canopy in bright light.

        P_shade = Pd exp(−0.5 LAI^0.8) + 0.07 Pb (1.1 − 0.1 LAI) exp(−μ)
        P_sun = 0.5 Pb^0.8/μ + P_shade

    They apply where LAI > 2.5 and S > 200 W m⁻², and the switch is a jump. The beam's exponent ties
    the formula to W m⁻².

    Parameters
    ----------
    beam : numeric
        Direct PAR above the canopy, Pb [W m⁻²].
    diffuse : numeric
        Diffuse PAR above the canopy, Pd [W m⁻²].
    cos_zenith : numeric
        Cosine of the sun's zenith angle, μ [dimensionless].
    lai : numeric
        Leaf area index, LAI [m² m⁻²].
    shortwave : numeric
        Global radiation, S [W m⁻²].

    Returns
    -------
    tuple[numeric, numeric]
        PAR on sunlit and on shaded leaves [W m⁻²].

    References
    ----------
    Zhang et al. 2001.
    """
    dense_and_bright = np.heaviside(lai - 2.5, 0.0) * np.heaviside(shortwave - 200.0, 0.0)
    lai_power, beam_power = 0.7 + 0.1 * dense_and_bright, 1.0 - 0.2 * dense_and_bright
    return _leaf_light(beam, diffuse, cos_zenith, lai, lai_power, beam_power)


def _leaf_light(
    beam: Numeric,
    diffuse: Numeric,
    cos_zenith: Numeric,
    lai: Numeric,
    lai_power: Numeric,
    beam_power: Numeric,
) -> tuple[Numeric, Numeric]:
    mu = np.maximum(cos_zenith, _LOWEST_SUN)
    scattered = 0.07 * beam * np.maximum(1.1 - 0.1 * lai, 0.0) * np.exp(-mu)
    shaded = diffuse * np.exp(-0.5 * lai**lai_power) + scattered
    return 0.5 * beam**beam_power / mu + shaded, shaded
