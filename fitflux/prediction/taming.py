"""Keeping a noisy gradient or σ from giving a flux that the site cannot have.

In light wind and unstable air the flux grows as the square of the gradient, so an ordinary error
gives a wild flux. The error model says which other responses the air could have had; each gives a
flux, and is weighed by whether the calibration ever measured such a flux at that u*. A flux well
inside the measured range is left as it is, so totals do not lean to the calibration's climate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fitflux.arrays import Array, Numeric
from fitflux.models.diagnostics import quantile_bins

# Quantiles of the error, dense in the tails, where the truth behind a wild row lies.
_EDGES = expit(np.sinh(np.linspace(-3.6, 3.6, 29)))
# The measured range leaves out this share at each end, so that one spike does not set it.
_RARE = 0.002
_ROWS_IN_A_CLASS = 300


@dataclass(frozen=True)
class Plausible:
    """The range of the measured flux at each of a few values of u* (m s⁻¹)."""

    ustar: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, flux: Array, ustar: Array | None) -> "Plausible":
        ustar = np.zeros(len(flux)) if ustar is None else ustar
        known = np.isfinite(flux + ustar)
        flux, ustar = flux[known], ustar[known]
        bins = quantile_bins(ustar, most=int(np.clip(len(flux) // _ROWS_IN_A_CLASS, 1, 10)))
        classes = [
            (np.median(ustar[bins == n]), *np.quantile(flux[bins == n], [_RARE, 1 - _RARE]))
            for n in np.unique(bins)
        ]
        return cls(*np.array(classes).T.tolist())

    def limits(self, ustar: Array | None) -> tuple[Numeric, Numeric]:
        if ustar is None:
            return min(self.low), max(self.high)
        return np.interp(ustar, self.ustar, self.low), np.interp(ustar, self.ustar, self.high)


def _weight(flux: Array, low: Numeric, high: Numeric) -> Array:
    """One inside the range, and falling fast outside it."""
    excess = np.maximum(np.maximum(flux - high, low - flux), 0.0) / (0.1 * (high - low) + 1e-300)
    return 1 / (1 + excess**2) ** 3


def tame(
    flux_at: Callable[[float], Array], plausible: Plausible, ustar: Array | None, quantiles: Array
) -> Array:
    """(quantiles, rows) of the flux, given ``flux_at`` each quantile of the response's error."""
    fluxes = np.array([flux_at(edge) for edge in _EDGES])
    middle = len(_EDGES) // 2
    fluxes = np.where(fluxes[middle + 1] < fluxes[middle], fluxes[::-1], fluxes)
    starts, ends, (low, high) = fluxes[:-1], fluxes[1:], plausible.limits(ustar)
    # A step that strides over much of the range counts only for its part inside the range.
    spans = ends - starts
    strides = (spans > 0.5 * (high - low)) & (starts < high) & (ends > low)
    starts = np.where(strides, np.maximum(starts, low), starts)
    ends = np.where(strides, np.minimum(ends, high), ends)
    weights = np.where(strides, (ends - starts) / spans, _weight((starts + ends) / 2, low, high))
    mass = np.nan_to_num(np.diff(_EDGES)[:, None] * weights)
    cumulative = np.cumsum(mass, axis=0)
    rows, result = np.arange(fluxes.shape[1]), []
    for quantile in quantiles:
        wanted = quantile * cumulative[-1]
        step = np.minimum((cumulative < wanted).sum(axis=0), len(mass) - 1), rows
        short = (cumulative[step] - wanted) / mass[step]
        result.append(ends[step] - short * (ends[step] - starts[step]))
    return np.sort(result, axis=0)
