"""Fluxes with intervals, from calibrated constants and the errors that the calibration showed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.flux_rows import (
    SOURCES,
    TURBULENCE,
    reasons_without_flux,
    taming_ustar,
    without_flux,
)
from fitflux.prediction.persistence import Persistence
from fitflux.prediction.taming import Plausible, tame
from fitflux.tower.rows import TIME, Rows, take

_QUANTILES = np.array([0.05, 0.5, 0.95])
# For a way of getting u* and L that the calibration could not test: how much wider its intervals
# are taken to be, and its likely bias in a total.
UNTESTED_WIDENING, UNTESTED_BIAS = 2.0, 0.25


@dataclass(frozen=True)
class PredictiveErrors:
    """All that prediction keeps of the calibration's data.

    ``widths`` scale the intervals so that they held 90 % of the calibration's rows, and
    ``biases`` are relative errors of the total; both go by the source of u* and L. ``ranges``
    are the drivers' calibrated ranges, and ``roughness`` each anemometer's fitted z0. No interval
    reaches less far than ``floor``, in the flux's unit.
    """

    errors: list[ErrorModel]
    plausible: Plausible
    widths: dict[str, float] = field(default_factory=lambda: {"measured": 1.0})
    biases: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, list[float]] = field(default_factory=dict)
    roughness: dict[str, float] = field(default_factory=dict)
    persistence: Persistence | None = None
    floor: float = 0.0

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "PredictiveErrors":
        parts: dict[str, Any] = {
            "errors": [ErrorModel(**errors) for errors in stored["errors"]],
            "plausible": Plausible(**stored["plausible"]),
            "persistence": Persistence(**stored["persistence"]),
        }
        return cls(**(stored | parts))


@dataclass(frozen=True)
class Prediction:
    """``plain`` is the method's own flux, before wild values are tamed.

    ``low`` and ``high`` bound 90 % of what eddy covariance would have measured. ``reasons`` say
    why a row has no flux.
    """

    flux: Array
    low: Array
    high: Array
    plain: Array
    reasons: Array

    def widened(self, factor: Array | float, parameter_sd: Array | float = 0.0) -> "Prediction":
        doubt = 1.645 * parameter_sd
        low = self.flux - np.hypot(factor * (self.flux - self.low), doubt)
        return replace(
            self, low=low, high=self.flux + np.hypot(factor * (self.high - self.flux), doubt)
        )

    def floored(self, floor: float) -> "Prediction":
        low, high = (
            np.minimum(self.low, self.flux - floor),
            np.maximum(self.high, self.flux + floor),
        )
        return replace(self, low=low, high=high)

    def floor_to_cover(self, measured: Array) -> float:
        """The reach that holds 90 % of the measured flux in the tenth of the rows that claim most.

        In calm air a method's flux and its error both go to zero. Eddy covariance's error does not.
        """
        known = np.isfinite(measured + self.flux + self.high - self.low)
        narrowest = np.argsort((self.high - self.low)[known])[: known.sum() // 10]
        misses = np.abs(measured - self.flux)[known][narrowest]
        return float(np.quantile(misses, 0.9)) if len(misses) >= 10 else 0.0

    def width_to_cover(self, measured: Array, among: Array) -> float:
        """The factor on the intervals that makes them hold 90 % of these rows' measured flux."""
        reach = np.where(measured > self.flux, self.high - self.flux, self.flux - self.low)
        usable = among & (reach > 0) & np.isfinite(measured)
        if usable.sum() < 10:
            return 1.0
        return float(np.quantile(np.abs(measured - self.flux)[usable] / reach[usable], 0.9))


class FluxMethod:
    """A model as a way to get the flux from rows, whose measured flux it never sees."""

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
        everywhere = np.full(len(self.complete), np.nan)
        everywhere[self.complete] = values
        return np.where(np.isfinite(everywhere), everywhere, np.nan)

    def plain(self, values: Values) -> Array:
        with np.errstate(all="ignore"):
            return self.spread_out(self.model.flux(values, self.rows, self._responses(values)))

    def predict(self, values: Values, errors: list[ErrorModel], plausible: Plausible) -> Prediction:
        """With the error model's own intervals, which `Prediction.widened` calibrates."""
        model = self.model
        with np.errstate(all="ignore"):
            responses = self._responses(values)
            parts = list(zip(responses, errors, model.signals(values, responses), strict=True))

            def flux_at(probability: float) -> Array:
                """The flux if every response is off by this quantile of its error."""
                moved = [r + e.scale(s) * e.quantile(np.array(probability)) for r, e, s in parts]
                return model.flux(values, self.rows, moved)

            if model.inverse:
                quantiles = tame(flux_at, plausible, taming_ustar(model, self.rows), _QUANTILES)
            else:
                quantiles = np.sort([flux_at(p) for p in _QUANTILES], axis=0)
            why = model.why_no_flux(values, self.rows)
        plain = self.plain(values)
        low, flux, high = (np.where(np.isnan(plain), np.nan, self.spread_out(q)) for q in quantiles)
        reasons = self.reasons.copy()
        reasons[self.complete] = np.where(np.isnan(flux[self.complete]), why, "")
        return Prediction(flux, low, high, plain, reasons)

    def deviations(self, prediction: Prediction, draws: Sequence[Values]) -> Array:
        """(draws, rows): how far each posterior draw moves the flux; tamed rows move less."""
        with np.errstate(all="ignore"):
            damping = np.minimum(
                np.nan_to_num(np.abs(prediction.flux / prediction.plain), nan=1.0), 1.0
            )
        return np.nan_to_num(
            [(self.plain(values) - prediction.plain) * damping for values in draws]
        )


def with_uncertainty(
    method: FluxMethod,
    prediction: Prediction,
    draws: Sequence[Values],
    rows: Rows,
    spread: PredictiveErrors,
) -> tuple[Prediction, Array]:
    """The method's prediction with parameter and residual uncertainty, and its `deviations`."""
    deviations = method.deviations(prediction, draws)
    untested = UNTESTED_WIDENING * spread.widths["measured"]
    widths = np.array([spread.widths.get(source, untested) for source in SOURCES])
    source = rows.get(TURBULENCE, np.zeros(len(rows[TIME]), int))
    widened = prediction.widened(widths[source], deviations.std(axis=0))
    return widened.floored(spread.floor), deviations
