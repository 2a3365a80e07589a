"""A flux for each row with its interval, and a model's bare formula for it."""

from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.flux_rows import reasons_without_flux, without_flux
from fitflux.tower.rows import Rows, everywhere, take


@dataclass(frozen=True)
class Prediction:
    """``low`` and ``high`` bound 90 % of what eddy covariance would have measured."""

    flux: Array
    low: Array
    high: Array

    def widened(self, factor: Array | float, parameter_sd: Array | float = 0.0) -> "Prediction":
        added = 1.645 * parameter_sd
        low = self.flux - np.hypot(factor * (self.flux - self.low), added)
        return replace(
            self, low=low, high=self.flux + np.hypot(factor * (self.high - self.flux), added)
        )

    def within(self, low: Array | float, high: Array | float) -> "Prediction":
        """With no estimate or interval that reaches beyond these limits."""
        return Prediction(*np.clip([self.flux, self.low, self.high], low, high))


class FluxMethod:
    """A model's own formula for the flux, on rows whose measured flux it never sees."""

    def __init__(self, model: Model, rows: Rows) -> None:
        self.model = model
        self.reasons = reasons_without_flux(model, rows)
        self.complete = self.reasons == ""
        self.rows = take(without_flux(model, rows), self.complete)
        with np.errstate(all="ignore"):
            self._basis = (
                model.observed(self.rows) if model.inverse else model.prepare(self.rows, {})
            )

    def _responses(self, values: Values) -> list[Array]:
        return self._basis if self.model.inverse else self.model.expected(values, self._basis)

    def spread_out(self, values: Array) -> Array:
        """From the complete rows to all of them, with NaN for anything not finite."""
        return everywhere(self.complete, np.where(np.isfinite(values), values, np.nan))

    def plain(self, values: Values) -> Array:
        with np.errstate(all="ignore"):
            return self.spread_out(self.model.flux(values, self.rows, self._responses(values)))

    def with_errors(self, values: Values, errors: list[ErrorModel]) -> Prediction:
        """For a model whose response is the flux in some form: the fit's own errors around it."""
        with np.errstate(all="ignore"):
            responses = self._responses(values)
            parts = list(zip(responses, errors, self.model.signals(values, responses), strict=True))
            ends = [
                [r + e.scale(s) * e.quantile(np.array(probability)) for r, e, s in parts]
                for probability in (0.05, 0.95)
            ]
            low, high = np.sort([self.model.flux(values, self.rows, end) for end in ends], axis=0)
        return Prediction(self.plain(values), self.spread_out(low), self.spread_out(high))

    def why_not(self, values: Values, flux: Array) -> Array:
        """For each row, why it has no flux; an empty string where it has one."""
        reasons = self.reasons.copy()
        with np.errstate(all="ignore"):
            reasons[self.complete] = self.model.why_no_flux(values, self.rows)
        return np.where(np.isnan(flux), reasons, "")
