"""A calibration as a way to get fluxes: the same for `apply`, the skill table and each fold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction.flux_posterior import scaled
from fitflux.prediction.flux_rows import (
    SOURCES,
    TURBULENCE,
    flux_limits,
    reasons_without_flux,
    without_flux,
)
from fitflux.prediction.intervals import IntervalScaling, fit_scaling
from fitflux.prediction.inversion import Inversion
from fitflux.prediction.persistence import Persistence, fit_persistence
from fitflux.prediction.prediction import FluxMethod, Prediction
from fitflux.prediction.prior import Expectation, FluxPrior
from fitflux.prediction.regression import NU
from fitflux.prediction.response_errors import ResponseErrors
from fitflux.prediction.weather import PriorKind, weather_columns
from fitflux.tower.rows import TIME, Rows, hours_since_epoch, period_seconds, take

# For a way of getting u* and L that the calibration could not test: how much wider its intervals
# are taken to be, and its likely bias in a total.
UNTESTED_WIDENING, UNTESTED_BIAS = 2.0, 0.25


@dataclass(frozen=True)
class PredictiveErrors:
    """What a calibration showed of its fluxes' errors; ``filling`` is of the weather's alone.

    ``widths`` are factors on the intervals and ``biases`` relative errors of the total, both by
    the source of u* and L. ``ranges`` are the drivers' calibrated ranges, and ``roughness`` each
    anemometer's fitted z0.
    """

    errors: list[ErrorModel]
    responses: ResponseErrors | None
    trust: float
    scaling: IntervalScaling
    persistence: Persistence
    filling: IntervalScaling
    filling_persistence: Persistence
    widths: dict[str, float] = field(default_factory=dict)
    biases: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, list[float]] = field(default_factory=dict)
    roughness: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Fluxes:
    """``own`` is the method's estimate, and ``plain`` its bare formula's.

    ``weather`` is the weather's alone, and ``filling`` what stands in where ``own`` has no flux,
    for the given ``reasons``. ``deviations`` are (draws, rows) changes of ``own``, and
    ``changes`` the same for any other constants that were asked about.
    """

    own: Prediction
    plain: Array
    method_share: Array
    reasons: Array
    deviations: Array
    prior: Array
    weather: Array
    filling: Prediction
    changes: Array = field(default_factory=lambda: np.zeros((0, 0)))


class Predictor:
    """``rows`` are the calibration's, in time order, each with a measured flux to learn from."""

    def __init__(self, model: Model, values: Values, rows: Rows, prior: PriorKind) -> None:
        self.model, self.values, self.measured = model, values, rows[model.flux_column]
        self.rows = without_flux(model, rows)
        self.weather = FluxPrior(self.rows, self.measured, weather_columns(model, "weather"), True)
        self.prior = self.weather
        if prior != "weather":
            self.prior = FluxPrior(self.rows, self.measured, weather_columns(model, prior), False)
        self._complete = reasons_without_flux(model, self.rows) == ""

    @cached_property
    def inversion(self) -> Inversion:
        rows, measured = take(self.rows, self._complete), self.measured[self._complete]
        return Inversion(self.model, self.values, rows, measured)

    @property
    def optional_drivers(self) -> list[str]:
        """Those that a row can do without, as a profile can one of several levels."""
        return list(self.inversion.optional) if self.model.inverse else []

    def learn(self, errors: list[ErrorModel]) -> PredictiveErrors:
        """From the calibration's rows, each with a prior that saw nothing of its block of time."""
        rows, measured, weather = self.rows, self.measured, self.weather.held_out()
        prior = weather if self.prior is self.weather else self.prior.held_out()
        responses, complete = None, self._complete
        if self.model.inverse:
            own = Expectation(prior.centre[complete], prior.scale[complete])
            responses = self.inversion.learn_errors(take(rows, complete), measured[complete], own)
        raw = self._unscaled(rows, prior, weather, errors, responses, [])
        trust = _best_trust(raw, measured)
        raw = _with_trust(raw, trust)
        wind = "USTAR" if "USTAR" in self.weather.columns else "WS"
        scaling = fit_scaling(raw.own, rows, measured, wind, shift=self.model.inverse)
        alone = _as_prediction(weather)
        filling = fit_scaling(alone, rows, measured, wind, shift=True)
        lasting = [
            self._persistence(scaling(raw.own, rows)),
            self._persistence(filling(alone, rows)),
        ]
        return PredictiveErrors(errors, responses, trust, scaling, lasting[0], filling, lasting[1])

    def _persistence(self, prediction: Prediction) -> Persistence:
        error, half = prediction.flux - self.measured, (prediction.high - prediction.low) / 2
        known, step = np.isfinite(error) & (half > 0), np.median(period_seconds(self.rows)) / 3600
        return fit_persistence(hours_since_epoch(self.rows)[known], error[known], half[known], step)

    def _unscaled(
        self,
        rows: Rows,
        prior: Expectation,
        weather: Expectation,
        errors: list[ErrorModel],
        responses: ResponseErrors | None,
        draws: Sequence[Values],
    ) -> Fluxes:
        method = FluxMethod(self.model, rows)
        plain, alone = method.plain(self.values), weather
        if responses is None:
            own, share = method.with_errors(self.values, errors), 1 + 0 * plain
            changes = [method.plain(values) - plain for values in draws]
            deviations = np.nan_to_num(np.reshape(changes, (len(draws), len(plain))))
        else:
            found = self.inversion(rows, prior, plain, responses, draws)
            own, share = Prediction(*found.estimate[:3]), found.estimate.method_share
            deviations, by_weather = found.deviations, prior is weather
            prior = scaled(prior, found.gain)
            alone = prior if by_weather else weather
        reasons = method.why_not(self.values, own.flux)
        return Fluxes(
            own,
            plain,
            share,
            reasons,
            deviations,
            prior.centre,
            weather.centre,
            _as_prediction(alone),
        )

    def predict(
        self,
        rows: Rows,
        learnt: PredictiveErrors,
        draws: Sequence[Values],
        others: Sequence[Values] = (),
    ) -> Fluxes:
        """The intervals take in what the ``draws`` of the constants do to each flux."""
        rows = without_flux(self.model, rows)
        source = rows.get(TURBULENCE, np.zeros(len(rows[TIME]), int))
        seen = rows
        if (neutral := source == SOURCES.index("neutral")).any():
            # Their H of zero is an assumption, and says nothing of the weather.
            seen = rows | {"H": np.where(neutral, np.nan, rows["H"])}
        weather = self.weather(seen)
        prior = weather if self.prior is self.weather else self.prior(seen)
        raw = self._unscaled(
            rows, prior, weather, learnt.errors, learnt.responses, [*draws, *others]
        )
        raw = replace(
            raw, deviations=raw.deviations[: len(draws)], changes=raw.deviations[len(draws) :]
        )
        raw = _with_trust(raw, learnt.trust)
        widths = np.array([1.0, *(learnt.widths.get(s, UNTESTED_WIDENING) for s in SOURCES[1:])])
        own = learnt.scaling(raw.own, rows).widened(
            widths[source], raw.deviations.std(axis=0) if draws else 0.0
        )
        with np.errstate(all="ignore"):
            flux = np.clip(own.flux, *flux_limits(self.model, self.model.flux_sign(rows)))
        limits = flux_limits(self.model, None)
        own = Prediction(flux, np.minimum(own.low, flux), np.maximum(own.high, flux))
        filling = learnt.filling(raw.filling, rows)
        return replace(raw, own=own.within(*limits), filling=filling.within(*limits))


def _pull(raw: Fluxes) -> Array:
    """How far the measurement moved a flux from its prior, but for a signal that is clear."""
    return (1 - raw.method_share) * (raw.own.flux - raw.prior)


def _best_trust(raw: Fluxes, measured: Array) -> float:
    """The part of `_pull` to add, or if negative to take back, for the least absolute error.

    The posterior takes the errors of the weather and of the responses as independent. They are not.
    """
    error, pull, choices = raw.own.flux - measured, _pull(raw), np.linspace(0.5, -1, 7)
    return float(min(choices, key=lambda part: (np.nansum(np.abs(error + part * pull)), abs(part))))


def _with_trust(raw: Fluxes, trust: float) -> Fluxes:
    move, share = trust * _pull(raw), raw.method_share
    own = Prediction(raw.own.flux + move, raw.own.low + move, raw.own.high + move)
    return replace(raw, own=own, method_share=share * (1 + trust * (1 - share)))


def _as_prediction(prior: Expectation) -> Prediction:
    reach = special.stdtrit(NU, 0.95) * prior.scale
    return Prediction(prior.centre, prior.centre - reach, prior.centre + reach)
