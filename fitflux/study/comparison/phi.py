"""A scalar's Φ straight from the file: quick enough to fit again without each block of days."""

from collections.abc import Sequence

import numpy as np

from fitflux.arrays import Array
from fitflux.models.diagnostics import Series, bin_means
from fitflux.models.gradient import Gradient
from fitflux.models.parameter import Values, literature_values
from fitflux.physics import gradient
from fitflux.study.comparison.jackknife import Jackknife
from fitflux.study.comparison.methods import lent_phi
from fitflux.study.comparison.regression import robust_line
from fitflux.study.comparison.tower import Tower, UnsupportedError
from fitflux.study.result import Result
from fitflux.tower.gathering import unusable
from fitflux.tower.rows import inverse_length, take
from fitflux.tower.scalars import HEAT
from fitflux.tower.screens import first_reasons


class QuickPhi:
    """``usable`` rows pass the study's screens, are complete, and have a neighbour like that."""

    def __init__(self, tower: Tower, model: Gradient) -> None:
        self.model, self.literature = model, literature_values(model.parameters())
        columns = [model.flux_column, *model.needs().drivers]
        self.rows = rows = tower.rows(columns, f"the Φ of {model.scalar.label}")
        reasons = first_reasons(len(tower.table), unusable(rows, columns))
        complete = tower.problem.used & (reasons == "") & (rows["USTAR"] > 0)

        def unit(key: str) -> list[Array]:
            """The model is linear in alpha and beta: this is the difference that one unit makes."""
            values = {
                name: float(name == getattr(i, key)) for i in model.intervals for name in i[2:]
            }
            return model.expected(self.literature | values, model.prepare(rows, {}))

        with np.errstate(all="ignore"):
            self.differences = model.differences(rows)
            self.terms = np.stack([unit("alpha"), unit("beta"), unit("offset")], axis=1)
            self.instruments = np.apply_along_axis(tower.beside, -1, self.terms, complete)
        self.usable = complete & np.isfinite(self.instruments).all(axis=(0, 1))

    def values(self, among: Array) -> Values:
        """Each interval's alpha, beta and offset. Beta is the literature's if no row is stable."""
        values = dict(self.literature)
        parts = zip(
            self.model.intervals, self.differences, self.terms, self.instruments, strict=True
        )
        for interval, difference, terms, instruments in parts:
            rows = among & self.usable
            free = np.flatnonzero((terms[:, rows] * instruments[:, rows]).any(axis=1) | [1, 0, 1])
            line = robust_line(difference[rows], terms[free][:, rows], instruments[free][:, rows])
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
            lower,
            upper,
            rows["USTAR"],
            difference,
            model.kinematic_flux(rows),
            model.functions.kappa,
        )
        return bin_means(model.scalar.label, zeta[large], phi[large])


def heat_phi(
    tower: Tower, heights: Sequence[float], results: Sequence[Result], jackknife: Jackknife
) -> tuple[list[Values], str]:
    """Heat's constants for each of the jackknife's samples, with no offsets; and their source."""
    model = tower.gradient(HEAT, heights)
    for result in results:
        fitted = result.study.build_model()
        if isinstance(fitted, Gradient) and fitted.options == model.options:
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
