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
# Fewer solved rows than this cost less to carry along than to leave out.
_WORTH_DROPPING = 500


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
    part = rows if len(open_) == len(first) else take(rows, open_)
    sign, size = np.sign(first[open_]), np.log(np.abs(first[open_]))
    fixed, per_flux = (per_watt * others)[open_], own * sign * per_watt[open_]
    last_size = last_miss = np.full(len(size), np.nan)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            miss = size - np.log(np.abs(flux_at(part, fixed + per_flux * np.exp(size))))
            slope = (miss - last_miss) / (size - last_size)
            slope[np.isnan(slope)] = 1.0
            last_size, last_miss = size, miss
            size = size - miss / slope.clip(0.25, 4.0)
            distance = np.abs(miss)
            going = (distance >= _TOLERANCE) & (distance < np.inf)
            if not (left := int(going.sum())):
                break
            if len(going) - left > max(left, _WORTH_DROPPING):
                solved = distance < _TOLERANCE
                flux[open_[solved]] = (sign * np.exp(last_size))[solved]
                part = take(part, going)
                open_, sign, fixed, per_flux, size, last_size, last_miss = (
                    x[going] for x in (open_, sign, fixed, per_flux, size, last_size, last_miss)
                )
            else:
                # A row that is solved stays as it is while it waits for the others.
                size = np.where(going, size, last_size)
    solved = np.abs(last_miss) < _TOLERANCE
    flux[open_[solved]] = (sign * np.exp(last_size))[solved]
    return flux
