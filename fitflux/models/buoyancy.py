"""Fluxes that help to set the Obukhov length that they themselves depend on."""

from collections.abc import Callable

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.physics.constants import LATENT_BUOYANCY
from fitflux.tower.rows import LE_FOR_L, STABILITY_COLUMNS, Rows, inverse_length_per_watt, take
from fitflux.tower.scalars import Scalar
from fitflux.tower.site import Site

_TOLERANCE = 1e-8
_MOST_STEPS = 60


def stability_drivers(scalar: Scalar) -> tuple[str, ...]:
    """The columns behind L, less the flux that is being predicted."""
    return tuple(name for name in STABILITY_COLUMNS if name != scalar.flux)


def solve_flux(
    flux_at: Callable[[Rows, Array], Array], rows: Rows, site: Site, scalar: Scalar
) -> Array:
    """The flux that ``flux_at(rows, 1/L)`` gives, with L taken from no measurement of that flux.

    For heat and water vapour the two are solved together, by the secant method in the logarithm
    of the flux, where the equation is nearly a straight line. NaN where it finds no solution.
    """
    own = {"heat": 1.0, "h2o": LATENT_BUOYANCY}.get(scalar.name, 0.0)
    others: Numeric = 0.0 if scalar.name == "heat" else rows["H"]
    others = others + (0.0 if scalar.name == "h2o" else LATENT_BUOYANCY * rows[LE_FOR_L])
    per_watt = inverse_length_per_watt(rows, site)
    first = flux_at(rows, per_watt * others)
    if not own:
        return first

    flux = np.where(first == 0, 0.0, np.nan)
    open_ = np.flatnonzero(np.isfinite(first) & (first != 0))
    sign, size = np.sign(first), np.log(np.abs(first[open_]))
    part, before = take(rows, open_), None
    for _ in range(_MOST_STEPS):
        guess = sign[open_] * np.exp(size)
        with np.errstate(all="ignore"):
            miss = size - np.log(
                np.abs(flux_at(part, per_watt[open_] * (others[open_] + own * guess)))
            )
            slope = 1.0 if before is None else (miss - before[1]) / (size - before[0])
        solved = np.abs(miss) < _TOLERANCE
        flux[open_[solved]] = guess[solved]
        before = size, miss
        size = size - miss / np.clip(np.nan_to_num(slope, nan=1.0), 0.25, 4.0)
        going = ~solved & np.isfinite(miss)
        if not going.any():
            break
        if going.mean() < 0.5:
            open_, size, part = open_[going], size[going], take(part, going)
            before = before[0][going], before[1][going]
    return flux
