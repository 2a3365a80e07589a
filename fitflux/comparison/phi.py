"""A scalar's Φ straight from the file: quick enough to fit again without each block of days."""

from collections.abc import Sequence

import numpy as np

from fitflux.arrays import Array
from fitflux.comparison.jackknife import Jackknife
from fitflux.comparison.methods import lent_phi
from fitflux.comparison.regression import robust_line
from fitflux.comparison.tower import Tower, UnsupportedError
from fitflux.models.diagnostics import Series, bin_means
from fitflux.models.gradient import Gradient
from fitflux.models.parameter import Values, literature_values
from fitflux.physics import gradient
from fitflux.study.result import Result
from fitflux.tower.derived_columns import unusable
from fitflux.tower.rows import inverse_length, take
from fitflux.tower.scalars import HEAT
from fitflux.tower.screens import first_reasons

FEWEST_ROWS = 12


class QuickPhi:
    """``complete`` rows are screened and have every column; ``usable`` ones have such a neighbour.

    Each row's equation is divided by its resistance, so that the residual is a flux. Noise in u*
    and L then biases the constants just as much as they need to give unbiased fluxes from that
    same u* and L. They serve that purpose, and are not the true constants that a fit estimates.
    """

    def __init__(self, tower: Tower, model: Gradient) -> None:
        self.model, self.literature = model, literature_values(model.parameters())
        columns = [model.flux_column, *model.needs().drivers]
        self.rows = rows = tower.rows(columns, f"the Φ of {model.scalar.label}")
        reasons = first_reasons(len(tower.table), unusable(rows, columns))
        self.complete = tower.tested & (reasons == "") & (rows["USTAR"] > 0)
        functions, d = model.functions, model.site.d

        def resistance(alpha: float, beta: float) -> Array:
            drivers = rows["USTAR"], inverse_length(rows, model.site), alpha, beta, functions
            return np.array(
                [gradient.resistance(i.lower - d, i.upper - d, *drivers) for i in model.intervals]
            )

        with np.errstate(all="ignore"):
            self.flux, self.differences = model.kinematic_flux(rows), model.differences(rows)
            self.resistances = resistance(functions.prandtl, functions.beta_h)
            # The model is linear: these are the differences that a unit of each constant makes.
            units = [-self.flux * resistance(1, 0), -self.flux * resistance(0, 1)]
            terms = np.stack([*units, np.ones_like(self.resistances)], axis=1)
            self.terms = terms / self.resistances[:, None]
            self.responses = self.differences / self.resistances
            self.instruments = np.apply_along_axis(tower.beside, -1, self.terms, self.complete)
        self.usable = self.complete & np.isfinite(self.instruments).all(axis=(0, 1))

    def values(self, among: Array) -> Values:
        """Each interval's alpha, beta and offset. Beta is the literature's if no row is stable."""
        values = dict(self.literature)
        parts = zip(self.model.intervals, self.responses, self.terms, self.instruments, strict=True)
        for interval, response, terms, instruments in parts:
            rows = among & self.usable
            free = np.flatnonzero((terms[:, rows] * instruments[:, rows]).any(axis=1) | [1, 0, 1])
            line = robust_line(response[rows], terms[free][:, rows], instruments[free][:, rows])
            values |= {interval[2:][term]: value for term, value in zip(free, line, strict=True)}
        return values

    def by_stability(self, among: Array) -> Series:
        """Robust means of the observed Φ of the first interval, in bins of ζ."""
        model, interval, rows = self.model, self.model.intervals[0], take(self.rows, among)
        large = model.large_fluxes(rows)
        lower, upper = (z - model.site.d for z in interval[:2])
        zeta = gradient.effective_height(lower, upper) * inverse_length(rows, model.site)
        difference = self.differences[0][among] - self.values(among)[interval.offset]
        phi = gradient.observed_phi(
            lower, upper, rows["USTAR"], difference, self.flux[among], model.functions.kappa
        )
        return bin_means(model.scalar.label, zeta[large], phi[large])


class PhiRatio:
    """One scalar's Φ over another's across one interval, in unstable air and in stable air.

    With differences Δ, sensor offsets o and fluxes F, (Δ₁ − o₁) F₂ = ratio (Δ₂ − o₂) F₁. Neither
    u* nor L is in that, and no product has two fluxes, so their noise leaves no bias. It does
    bias a ratio of two fitted Φ, as H is in heat's L and in its flux alike.
    """

    def __init__(self, tower: Tower, own: QuickPhi, other: QuickPhi) -> None:
        both = own.complete & other.complete
        with np.errstate(all="ignore"):
            flux, other_flux, resistance, inverse = (
                tower.beside(values, both)
                for values in (
                    own.flux, other.flux, own.resistances[0], inverse_length(own.rows, tower.site)
                )
            )  # fmt: skip
            self.usable = both & np.isfinite(resistance)
            # The neighbours also say which air a row is in and how large its error is likely to
            # be, so that neither depends on the row's own error.
            self.airs = np.array([inverse <= 0, inverse > 0])
            spread = resistance * self._size(flux) * self._size(other_flux)
            self.response = own.differences[0] * other.flux / spread
            self.terms = np.array([other.differences[0] * own.flux, own.flux, other.flux]) / spread
            self.instruments = np.array([resistance * flux * other_flux, flux, other_flux]) / spread

    def _size(self, flux: Array) -> Array:
        """Errors grow with a flux, from a floor."""
        return np.hypot(flux, np.median(np.abs(flux[self.usable])) if self.usable.any() else 0)

    def values(self, among: Array) -> Array:
        """The two ratios; NaN for an air with too few rows."""
        enough = (self.airs & among).sum(axis=1) >= FEWEST_ROWS
        rows = among & self.airs[enough].any(axis=0)
        airs = self.airs[enough][:, rows]
        # Each air has its own ratio and ratio × o₂; they share o₁.
        terms, instruments = (
            np.vstack([each[0] * airs, each[1] * airs, each[2]])
            for each in (self.terms[:, rows], self.instruments[:, rows])
        )
        ratios = np.full(2, np.nan)
        ratios[enough] = robust_line(self.response[rows], terms, instruments)[: len(airs)]
        return ratios


def heat_phi(
    tower: Tower, heights: Sequence[float], results: Sequence[Result], jackknife: Jackknife
) -> tuple[list[Values], str]:
    """Heat's constants for each of the jackknife's samples, with no offsets; and their source."""
    model = tower.gradient(HEAT, heights)
    for result in results:
        fitted = result.study.build_model()
        if (
            isinstance(fitted, Gradient)
            and fitted.options == model.options
            and not fitted.d.follows
        ):
            count = len(jackknife.samples) - 1
            median, *draws = lent_phi(result, count)
            # Scaled so that the jackknife, which inflates a spread by √(n − 1), gives it back.
            shrink = max(count - 1, 1) ** -0.5
            moved = [{k: v + shrink * (draw[k] - v) for k, v in median.items()} for draw in draws]
            return [median, *moved], "the calibrated Φ of heat"
    quick, level = QuickPhi(tower, model), {i.offset: 0.0 for i in model.intervals}
    fits: list[Values] = [{**quick.values(sample), **level} for sample in jackknife.samples]
    if not all(fits[0][interval.alpha] > 0 for interval in model.intervals):
        raise UnsupportedError("the temperature profile gives no positive Φ for heat.")
    return fits, "the Φ of heat in this file"
