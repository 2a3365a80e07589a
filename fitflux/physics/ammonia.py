"""Exchange in both directions: surfaces that hold ammonium give ammonia off into clean air."""

from collections.abc import Sequence

import numpy as np

from fitflux.arrays import Numeric


def compensation_point(emission_potential: Numeric, temperature: Numeric) -> Numeric:
    """The concentration of ammonia with which a surface is in balance.

    ::

        χ = Γ (2.75·10¹⁵/T) exp(−10400/T)

    Parameters
    ----------
    emission_potential : numeric
        Γ, the ratio of ammonium to hydrogen ions in the surface's water. [unitless]
    temperature : numeric
        T, of the surface. [K]

    Returns
    -------
    numeric
        [µg m⁻³]

    References
    ----------
    As in the DEPAC module of the LOTOS-EUROS model.
    """
    return emission_potential * (2.75e15 / temperature * np.exp(-10400 / temperature))


def canopy_concentration(
    concentration: Numeric,
    air_resistance: Numeric,
    conductances: Sequence[Numeric],
    compensation_points: Sequence[Numeric],
) -> Numeric:
    """The concentration among the leaves, at which the paths' fluxes add up to the air's.

    ::

        χc = (C + r Σ g χ)/(1 + r Σ g)

    The upward flux is then (χc − C)/r, of which a path gives g (χ − χc).

    Parameters
    ----------
    concentration : numeric
        C, at the measurement height. [any unit]
    air_resistance : numeric
        r, the sum of Ra and Rb. [s m⁻¹]
    conductances : sequence of numeric
        g, of each path. [m s⁻¹]
    compensation_points : sequence of numeric
        χ, of each path. [as `concentration`]

    Returns
    -------
    numeric
        [as `concentration`]

    References
    ----------
    As in the DEPAC module of the LOTOS-EUROS model.
    """
    sources = sum(g * chi for g, chi in zip(conductances, compensation_points, strict=True))
    return (concentration + air_resistance * sources) / (1 + air_resistance * sum(conductances))
