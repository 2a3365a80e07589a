"""A model's responses as a function of the flux, for rows whose measured flux it never sees."""

from collections.abc import Sequence

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.flux_rows import flux_drivers, with_flux
from fitflux.prediction.prediction import FluxMethod
from fitflux.tower.rows import TIME, Rows


class Responses:
    """Arrays are (responses, rows), without the auxiliary responses.

    Where the model's own equation needs a column that its flux does not, as with a ratio of two
    variances, the bare formula's flux is the one response.
    """

    def __init__(self, model: Model, values: Values, rows: Rows, direct: bool) -> None:
        self.model, self.values, self.direct = model, values, direct
        self.rows = _only_for_flux(model, rows)
        self.sign = model.flux_sign(self.rows)
        self._kept = [i for i, r in enumerate(model.responses()) if r.timed and not r.auxiliary]

    def _size_or_flux(self, flux: Array) -> Array:
        return (flux if self.sign is None else np.abs(flux))[None]

    def observed(self, values: Values | None = None) -> Array:
        if not self.direct:
            plain = FluxMethod(self.model, self.rows).plain(values or self.values)
            return self._size_or_flux(plain)
        with np.errstate(all="ignore"):
            observed = self.model.observed(self.rows)
        return np.array([observed[i] for i in self._kept])

    def expected(self, flux: Array) -> tuple[Array, Array]:
        """The responses for this flux, and the signals that their errors grow with."""
        if not self.direct:
            return self._size_or_flux(flux), np.abs(flux)[None]
        with np.errstate(all="ignore"):
            prepared = self.model.prepare(with_flux(self.model, self.rows, flux), {})
            expected = self.model.expected(self.values, prepared)
            signals = self.model.signals(self.values, expected)
        return self._stacked(expected), self._stacked(signals)

    def _stacked(self, parts: list[Array]) -> Array:
        return np.array([np.broadcast_to(parts[i], len(self.rows[TIME])) for i in self._kept])

    def residual_changes(self, flux: Array, draws: Sequence[Values], weights: Array) -> Array:
        """(draws, rows): how other constants change the weighted sum of each row's residuals."""
        with np.errstate(all="ignore"):
            if self.direct:
                prepared = self.model.prepare(with_flux(self.model, self.rows, flux), {})
                each = (
                    -self._stacked(self.model.expected(values, prepared))
                    for values in (self.values, *draws)
                )
            else:
                each = (self.observed(values) for values in (self.values, *draws))
            sums = np.array([(weights * residuals).sum(axis=0) for residuals in each])
        return np.nan_to_num(sums[1:] - sums[0], posinf=0.0, neginf=0.0)


def _only_for_flux(model: Model, rows: Rows) -> Rows:
    """With the columns that only the fit may use emptied, so that skill never rests on them."""
    needs = model.needs()
    hidden = set(needs.for_fit) - set(flux_drivers(model))
    return rows | dict.fromkeys(hidden, np.full(len(rows[TIME]), np.nan))


def is_direct(model: Model, values: Values, rows: Rows, flux: Array) -> bool:
    """Whether the responses can be worked out from the flux and the flux's own drivers."""
    return bool(np.isfinite(Responses(model, values, rows, True).expected(flux)[0]).any())


def response_columns(model: Model, values: Values, rows: Rows, flux: Array) -> dict[str, Array]:
    """The drivers that a row can do without, as a profile can one level, with their slopes.

    Such a column enters the measured responses alone, and a slope is each response's change with
    it. ``rows`` are complete.
    """
    whole = Responses(model, values, rows, True)
    observed, found = whole.observed(), {}
    for name in flux_drivers(model) if len(observed) > 1 else ():
        without = Responses(model, values, rows | {name: rows[name] * np.nan}, True)
        slopes = Responses(model, values, rows | {name: rows[name] + 1}, True).observed() - observed
        linear = np.allclose(slopes, slopes[:, :1], atol=1e-6) and slopes.any()
        if linear and np.isfinite(without.expected(flux)[0]).any(axis=1).all():
            found[name] = slopes[:, 0].round(6)
    return found
