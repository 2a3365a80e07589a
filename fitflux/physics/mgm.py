"""The modified gradient method (Wu et al. 2015), which reaches down into the canopy.

F = −(C₁ − C₃)/(Ra + R_in), where Ra runs from the upper level down to the canopy top h and R_in
from there to the lower level. Lengths are in m, and x = z/h.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import betaln, xlogy

from fitflux.arrays import Array, Numeric
from fitflux.physics.stability import StabilityFunctions, wind_profile

DIFFUSIVITY_RATIO = 0.8  # Kc/Km
CONSTANT_BELOW = 0.7  # the x below which Km no longer changes


def displacement_height(canopy_height: Numeric, lai: Numeric) -> Numeric:
    """Displacement height from the leaf area index.

        d = h (0.1 + LAI^0.2/2)

    Parameters
    ----------
    canopy_height : numeric
        Canopy height, h [m].
    lai : numeric
        Leaf area index, LAI [m² m⁻²].

    Returns
    -------
    numeric
        d [m].

    References
    ----------
    Wu et al. 2015, equation 21.
    """
    return canopy_height * (0.1 + lai**0.2 / 2)


def roughness_length(canopy_height: Numeric, lai: Numeric) -> Numeric:
    """Roughness length from the leaf area index.

        z0 = h (0.215 − LAI^0.25/10)

    Parameters
    ----------
    canopy_height : numeric
        Canopy height, h [m].
    lai : numeric
        Leaf area index, LAI [m² m⁻²].

    Returns
    -------
    numeric
        z0 [m].

    References
    ----------
    Wu et al. 2015, equation 20.
    """
    return canopy_height * (0.215 - lai**0.25 / 10)


def beta_leaf_density(x: Numeric, p: Numeric, q: Numeric) -> Numeric:
    """A smooth profile of leaf area density, whose integral over 0 ≤ x ≤ 1 is 1.

        a h/LAI = x^(p − 1) (1 − x)^(q − 1)/B(p, q)

    Parameters
    ----------
    x : numeric
        Height over the canopy height, z/h [dimensionless].
    p : numeric
        How fast leaf area thins towards the ground [dimensionless].
    q : numeric
        How fast it thins towards the top [dimensionless].

    Returns
    -------
    numeric
        a h/LAI [dimensionless].

    References
    ----------
    The beta distribution, by definition.
    """
    if np.all((x > 0) & (x < 1)):
        # The logarithms then serve many shapes at once.
        return np.exp((p - 1) * np.log(x) + (q - 1) * np.log1p(-x) - betaln(p, q))
    return np.exp(xlogy(p - 1, x) + xlogy(q - 1, 1 - x) - betaln(p, q))


def tabulated_leaf_density(x: Numeric, table_x: Numeric, table_density: Numeric) -> Numeric:
    """A measured profile of leaf area density, scaled to an integral of 1.

        a h/LAI = a(x)/∫ a dx,  from 0 to 1

    It is linear between the entries. Beyond them it falls to zero at the ground and at the top.

    Parameters
    ----------
    x : numeric
        Height over the canopy height, z/h [dimensionless].
    table_x : numeric
        z/h of the entries, in any order [dimensionless].
    table_density : numeric
        Their leaf area densities [any unit].

    Returns
    -------
    numeric
        a h/LAI [dimensionless].

    References
    ----------
    The leaf area index, by definition.
    """
    order = np.argsort(table_x)
    knots, values = np.asarray(table_x, float)[order], np.asarray(table_density, float)[order]
    if knots[0] > 0:
        knots, values = np.append(0.0, knots), np.append(0.0, values)
    if knots[-1] < 1:
        knots, values = np.append(knots, 1.0), np.append(values, 0.0)
    inside = np.clip(knots, 0.0, 1.0)
    return np.interp(x, knots, values) / np.trapezoid(np.interp(inside, knots, values), inside)


def canopy_top_wind(
    wind: Numeric,
    wind_above_d: Numeric,
    top_above_d: Numeric,
    roughness: Numeric,
    inverse_length: Numeric,
    functions: StabilityFunctions,
) -> Numeric:
    """Wind speed at the canopy top, from that measured higher up.

        u_h = u P(h − d)/P(z − d),  with P from `wind_profile`

    Parameters
    ----------
    wind : numeric
        Measured wind speed, u [m s⁻¹].
    wind_above_d : numeric
        Its height, z − d [m].
    top_above_d : numeric
        h − d [m].
    roughness : numeric
        Roughness length, z0 [m].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        u_h [m s⁻¹]; positive only if h − d exceeds z0.

    References
    ----------
    Wu et al. 2015, equation 18, with ψm's sign corrected.
    """
    at_top = wind_profile(top_above_d, roughness, inverse_length, functions)
    return wind * at_top / wind_profile(wind_above_d, roughness, inverse_length, functions)


def in_canopy_wind(x: Numeric, top_wind: Numeric, attenuation: Numeric) -> Numeric:
    """Wind speed inside the canopy.

        u = u_h exp(−attenuation (1 − x))

    Parameters
    ----------
    x : numeric
        Height over the canopy height, z/h [dimensionless].
    top_wind : numeric
        Wind speed at the canopy top, u_h [m s⁻¹].
    attenuation : numeric
        Attenuation coefficient of the wind [dimensionless].

    Returns
    -------
    numeric
        u [m s⁻¹].

    References
    ----------
    Wu et al. 2015, equation 17.
    """
    return top_wind * np.exp(attenuation * (x - 1))


def in_canopy_resistance(integral: Numeric, top_wind: Numeric, ustar: Numeric) -> Numeric:
    """Resistance from the canopy top down to the lower level.

        R_in = G u_h/u*²

    Parameters
    ----------
    integral : numeric
        G, from `canopy_integral` [dimensionless].
    top_wind : numeric
        Wind speed at the canopy top, u_h [m s⁻¹].
    ustar : numeric
        Friction velocity, u* [m s⁻¹].

    Returns
    -------
    numeric
        R_in [s m⁻¹].

    References
    ----------
    Wu et al. 2015, equations 10 and 13 to 17.
    """
    return integral * (top_wind / ustar**2)


def _quadrature(panels: int = 8, order: int = 6) -> tuple[Array, Array, Array]:
    """Nodes on (0, 1), their weights, and the matrix that integrates from 0 to each node.

    The rule is Gauss-Legendre on equal panels of t, where x = (1 − cos πt)/2. Panels confine the
    error from a table's kinks, and the cosine smooths a beta shape's fractional powers at the ends.
    """
    roots, weights = legendre.leggauss(order)
    basis = np.linalg.inv(legendre.legvander(roots, order - 1))
    own_panel = legendre.legval(roots, legendre.legint(basis, lbnd=-1))
    earlier_panels = np.kron(
        np.triu(np.ones((panels, panels)), 1), weights[:, None].repeat(order, 1)
    )
    angle = np.pi * (np.arange(panels)[:, None] + (roots + 1) / 2).ravel() / panels
    jacobian = np.pi * np.sin(angle) / (4 * panels)
    cumulative = jacobian[:, None] * (np.kron(np.eye(panels), own_panel) + earlier_panels)
    return (1 - np.cos(angle)) / 2, jacobian * np.tile(weights, panels), cumulative


_NODES, _WEIGHTS, _CUMULATIVE = _quadrature()


def canopy_integral(
    attenuation: Numeric,
    leaf_density: Callable[[Array], Array],
    lower_over_h: float,
    conserve_momentum: bool = False,
) -> Numeric:
    """The part of the in-canopy resistance that does not depend on the weather.

        G = R_in u*²/u_h,  R_in = ∫ dz/(0.8 Km),  from the lower level to the top

    Km is the stress, which is the drag of the leaves below, over the wind shear. It is constant
    below x = 0.7.

    Parameters
    ----------
    attenuation : numeric
        Attenuation coefficient of the wind [dimensionless], a float or of shape (k, 1).
    leaf_density : Callable[[Array], Array]
        Maps a 1-D array of x to densities [any unit], of shape (nodes,) or (k, nodes).
    lower_over_h : float
        The lower level's z/h [dimensionless].
    conserve_momentum : bool
        Scale the drag so that the stress at the top is u*², which the published one is not.

    Returns
    -------
    numeric
        G [dimensionless], of shape (k, 1) if an argument varies by draw. It is infinite if there
        are no leaves below the lower level to carry drag.

    References
    ----------
    Wu et al. 2015, equations 10 and 13 to 17.
    """
    split = max(lower_over_h, CONSTANT_BELOW)
    n = _NODES.size
    x = np.concatenate([split * _NODES, split + (1 - split) * _NODES])
    weights = np.concatenate([split * _WEIGHTS, (1 - split) * _WEIGHTS])[:, None]

    density = leaf_density(x)
    wind = in_canopy_wind(x, 1.0, attenuation)
    drag = density * wind * wind
    stress_at_split = drag[..., :n] @ weights[:n]
    # Near a kink, the interpolating polynomial's integral can dip below zero.
    stress = stress_at_split + (1 - split) * np.maximum(drag[..., n:] @ _CUMULATIVE, 0.0)
    # The stress that counts as u*², in the same arbitrary unit.
    unit = drag @ weights if conserve_momentum else (density @ weights) * (wind @ weights) ** 2

    with np.errstate(divide="ignore", over="ignore"):
        path = (wind[..., n:] / stress) @ weights[n:]
        if lower_over_h < split:
            split_wind = in_canopy_wind(split, 1.0, attenuation)
            path = path + (split - lower_over_h) * split_wind / stress_at_split
        integral = attenuation * unit * path / DIFFUSIVITY_RATIO
    # In the precision of the argument, so that single precision carries on into the rows.
    precision = np.result_type(attenuation, 0.0)
    return integral.astype(precision) if integral.ndim > 1 else float(integral[0])


def canopy_integrals(
    attenuation: Numeric,
    leaf_density: Callable[[Array], Array],
    lower_over_h: Array,
    conserve_momentum: bool = False,
) -> Array:
    """`canopy_integral` for a lower level whose z/h differs from row to row.

        G(x) = (1 − x) exp(p(x))

    The polynomial p passes through G at nine Chebyshev points between x = 0.7 and 1.

    Parameters
    ----------
    attenuation : numeric
        Attenuation coefficient of the wind [dimensionless], a float or of shape (k, 1).
    leaf_density : Callable[[Array], Array]
        Maps a 1-D array of x to densities [any unit], of shape (nodes,) or (k, nodes).
    lower_over_h : numpy.ndarray
        The lower level's z/h in each row, from 0.7 to 1 [dimensionless].
    conserve_momentum : bool
        Scale the drag so that the stress at the top is u*², which the published one is not.

    Returns
    -------
    numpy.ndarray
        G [dimensionless], of shape (rows,) or (k, rows).

    References
    ----------
    Wu et al. 2015, equations 10 and 13 to 17.
    """
    points, half = chebyshev.chebpts1(9), (1 - CONSTANT_BELOW) / 2
    logs = np.hstack(
        [
            np.log(canopy_integral(attenuation, leaf_density, x, conserve_momentum) / (1 - x))
            for x in 1 - half * (1 - points)
        ]
    )
    x = np.clip(lower_over_h, CONSTANT_BELOW, 1.0)
    weights = chebyshev.chebvander(1 - (1 - x) / half, 8) @ np.linalg.inv(
        chebyshev.chebvander(points, 8)
    )
    return (1 - x) * np.exp(logs @ weights.T)
