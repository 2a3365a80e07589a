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
    """PAR from the photon flux density [µmol m⁻² s⁻¹]."""
    return np.maximum(ppfd, 0.0) / PHOTONS_PER_JOULE


def par_from_shortwave(
    shortwave: Numeric, cos_zenith: Numeric, pressure: Numeric = STANDARD_PRESSURE
) -> Numeric:
    """PAR from global radiation, by the visible share of a clear sky (Weiss and Norman 1985).

    As in the DEPAC and CAMx models, it is at most 0.9 of the potential visible radiation.
    """
    mu = np.maximum(cos_zenith, _LOWEST_SUN)
    visible = sum(_potential_visible(mu, pressure))
    clearness = shortwave / (visible + _potential_infrared(mu, pressure))
    return np.clip(clearness, 0.0, _CLEAR) * visible * (cos_zenith > 0)


def par_from_net_radiation(
    net_radiation: Numeric, cos_zenith: Numeric, pressure: Numeric = STANDARD_PRESSURE
) -> Numeric:
    """A rough PAR, for a tower with no other radiometer.

    It takes net radiation to be 0.8 of global radiation less 30 W m⁻². Those are round figures for
    green vegetation, not published constants, and they are poor when the sun is low.
    """
    return par_from_shortwave(shortwave_from_net_radiation(net_radiation), cos_zenith, pressure)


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
    """
    return 0.8 * shortwave - 30.0


def split_par(
    par: Numeric, cos_zenith: Numeric, pressure: Numeric = STANDARD_PRESSURE
) -> tuple[Numeric, Numeric]:
    """(beam, diffuse) parts of measured or estimated PAR (Weiss and Norman 1985).

    Cloudiness comes from the ratio of PAR to its potential, which for `par_from_shortwave` equals
    the paper's ratio of global radiation to its own. The limits for an overcast sky are those of
    the DEPAC and CAMx models. Twilight is all diffuse.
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
    """Leaf area index in direct sun, 2 cos Z (1 − exp(−LAI/(2 cos Z))) (Norman 1982)."""
    twice_mu = 2 * np.maximum(cos_zenith, 0.0)
    return -twice_mu * np.expm1(-lai / np.maximum(twice_mu, 1e-12))


def leaf_light_duyzer(beam: Numeric, diffuse: Numeric) -> tuple[Numeric, Numeric]:
    """PAR on (sunlit, shaded) leaves, unattenuated (Duyzer and Weststrate 1995, section 2.2)."""
    return beam + diffuse, diffuse


def leaf_light_norman(
    beam: Numeric, diffuse: Numeric, cos_zenith: Numeric, lai: Numeric
) -> tuple[Numeric, Numeric]:
    """PAR on (sunlit, shaded) leaves at a mean leaf-sun angle of 60° (Norman 1982).

    The scattered beam, which the formula makes negative above an LAI of 11, is floored at zero.
    """
    return _leaf_light(beam, diffuse, cos_zenith, lai, lai_power=0.7, beam_power=1.0)


def leaf_light_zhang(
    beam: Numeric, diffuse: Numeric, cos_zenith: Numeric, lai: Numeric, shortwave: Numeric
) -> tuple[Numeric, Numeric]:
    """Norman's scheme with the exponents of Zhang et al. 2001 for a dense canopy in bright light.

    They switch, with a jump, where LAI > 2.5 and global radiation > 200 W m⁻². The beam's exponent
    ties the formula to W m⁻².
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
