"""From measured responses to the posterior of the flux, for a model that the flux drives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import linalg

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.prediction import flux_posterior
from fitflux.prediction.flux_posterior import Estimate, Grid
from fitflux.prediction.flux_rows import flux_drivers, flux_limits, reasons_without_flux
from fitflux.prediction.gain import STATES, smoothed_gain
from fitflux.prediction.prior import Expectation
from fitflux.prediction.response_errors import ResponseErrors, fit_response_errors
from fitflux.prediction.responses import Responses, is_direct, response_columns
from fitflux.tower.derived_columns import impossible
from fitflux.tower.rows import MIDDLE, STUCK, TIME, Rows, period_seconds, take

_ROWS_AT_ONCE, _ROWS_TO_LEARN_FROM = 3000, 3000
_ROWS_TO_PROBE = 50


@dataclass(frozen=True)
class Inverted:
    """``gain`` is the factor on the prior, and ``deviations`` are (draws, rows) changes of flux."""

    estimate: Estimate
    gain: Array
    deviations: Array


class Inversion:
    """``rows`` are complete ones of the calibration, and ``measured`` is their flux."""

    def __init__(self, model: Model, values: Values, rows: Rows, measured: Array) -> None:
        self.model, self.values, self._largest = model, values, np.abs(measured).max()
        some = np.linspace(0, len(measured) - 1, _ROWS_TO_PROBE).astype(int)
        probe = take(rows, some), measured[some]
        self.direct = is_direct(model, values, *probe)
        self.optional = response_columns(model, values, *probe) if self.direct else {}

    def _responses(self, rows: Rows) -> Responses:
        return Responses(self.model, self.values, rows, self.direct)

    def _ustar(self, rows: Rows) -> Array:
        return rows["USTAR"] if "USTAR" in flux_drivers(self.model) else np.ones(len(rows[TIME]))

    def _near(self, responses: Responses, flux: Array, scale: Array) -> tuple[Array, Array, Array]:
        """The expected responses, their signals, and their slopes against the flux."""
        step = 0.3 * scale + 0.05 * np.abs(flux)
        expected, signal = responses.expected(np.where(flux == 0, 1e-3 * step, flux))
        below, above = (responses.expected(flux + way * step)[0] for way in (-1, 1))
        size = (np.abs(above - expected) + np.abs(expected - below)) / (2 * step)
        return expected, signal, np.copysign(size, above - below)

    def learn_errors(self, rows: Rows, measured: Array, prior: Expectation) -> ResponseErrors:
        some = np.linspace(0, len(measured) - 1, min(len(measured), _ROWS_TO_LEARN_FROM))
        rows, picked = take(rows, some.astype(int)), some.astype(int)
        responses = self._responses(rows)
        with np.errstate(all="ignore"):
            expected, signal, slope = self._near(responses, measured[picked], prior.scale[picked])
            residual = responses.observed() - expected
            return fit_response_errors(residual, signal, slope, self._ustar(rows))

    def _batches(self, rows: Rows) -> Iterator[tuple[Array, Responses, Array]]:
        """Positions of rows that lack the same levels, their responses, and what is unknown."""
        count, names = len(rows[TIME]), list(self.optional)
        absent = np.array([np.isnan(rows[n]) | impossible(n, rows[n]) for n in names], bool)
        absent = absent.reshape(len(names), count)
        if names:
            # Any number will do for a missing level, since its direction is integrated out.
            present = np.where(absent, 0.0, [rows[name] for name in names])
            mean = present.sum(axis=0) / (~absent).sum(axis=0)
            rows = rows | dict(zip(names, np.where(absent, mean, present), strict=True))
            rows |= {name + STUCK: np.zeros(count) for name in names}
        usable = reasons_without_flux(self.model, rows) == ""
        codes = 2.0 ** np.arange(len(names)) @ absent
        for code in np.unique(codes[usable]):
            members = np.flatnonzero(usable & (codes == code))
            slopes = [self.optional[n] for n in compress(names, absent[:, members[0]])]
            unknown = linalg.orth(np.transpose(slopes)).T if slopes else np.zeros((0, 1))
            if len(unknown) < unknown.shape[1]:
                for part in np.array_split(members, len(members) // _ROWS_AT_ONCE + 1):
                    yield part, self._responses(take(rows, part)), unknown

    def _grid(self, responses: Responses, prior: Expectation, plain: Array) -> Grid:
        """Around the prior, and out beyond the bare formula's flux."""
        reach = 3 * np.abs(prior.centre) + 20 * prior.scale
        signed = responses.sign is None
        low, high = (
            np.where(
                np.isnan(plain),
                np.maximum(reach, 8 * self._largest),
                np.maximum(reach, 3 * (way * plain if signed else np.abs(plain))),
            )
            for way in (-1, 1)
        )
        least, most = flux_limits(self.model, responses.sign)
        return Grid.spanning(prior, np.maximum(-low, least), np.minimum(high, most))

    def _likelihood(
        self, responses: Responses, grid: Grid, errors: ResponseErrors, unknown: Array
    ) -> Array:
        """(cells, rows), one at each row's peak; NaN in a row whose responses are undefined."""
        observed = responses.observed()
        parts = [responses.expected(flux) for flux in grid.fluxes.astype(float)]
        residual = np.array([observed - expected for expected, _ in parts], np.float32)
        signal = np.array([signal for _, signal in parts], np.float32)
        steps = np.abs(np.diff(residual, axis=0))
        steps = np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]])
        variance = errors.variance(
            signal, steps / grid.widths[:, None], self._ustar(responses.rows)
        )
        # A cell is never so wide that the likelihood's peak could fall between two.
        density = errors.log_density(residual, variance + steps**2 / 6, unknown)
        density[np.isnan(density)] = -np.inf
        return np.exp(density - density.max(axis=0))

    def __call__(
        self,
        rows: Rows,
        prior: Expectation,
        plain: Array,
        errors: ResponseErrors,
        draws: Sequence[Values],
    ) -> Inverted:
        count = len(plain)
        evidence, batches = np.zeros((count, STATES)), []
        found, deviations = np.full((4, count), np.nan), np.zeros((len(draws), count))
        with np.errstate(all="ignore"):
            for part, responses, unknown in self._batches(rows):
                own = Expectation(prior.centre[part], prior.scale[part])
                grid = self._grid(responses, own, plain[part])
                likelihood = self._likelihood(responses, grid, errors, unknown)
                clear = self._clearness(responses, own, plain[part], errors)
                evidence[part] = flux_posterior.gain_evidence(grid, likelihood, own, clear)
                batches.append((part, responses, grid, likelihood, own, clear))
            days, evidence = rows[MIDDLE].astype("datetime64[D]"), np.nan_to_num(evidence)
            gain, unforeseen = smoothed_gain(
                days, prior.centre > 0, evidence, period_seconds(rows) / 3600
            )
            for part, responses, grid, likelihood, own, clear in batches:
                own = flux_posterior.scaled(own, gain[part])
                found[:, part] = estimate = flux_posterior.estimate(
                    grid, likelihood, own, unforeseen[part], clear
                )
                if draws:
                    deviations[:, part] = self._deviations(responses, estimate, own, errors, draws)
        return Inverted(Estimate(*found), gain, deviations)

    def _clearness(
        self, responses: Responses, prior: Expectation, plain: Array, errors: ResponseErrors
    ) -> Array:
        """The squared ratio of signal to error, at the larger of the prior's and formula's flux."""
        flux = np.where(np.abs(plain) > np.abs(prior.centre), plain, prior.centre)
        _, signal, slope = self._near(responses, flux, prior.scale)
        variance = errors.variance(signal, slope, self._ustar(responses.rows))
        return np.nan_to_num(((slope * flux) ** 2 / variance).max(axis=0), posinf=0.0)

    def _deviations(
        self,
        responses: Responses,
        estimate: Estimate,
        prior: Expectation,
        errors: ResponseErrors,
        draws: Sequence[Values],
    ) -> Array:
        """To first order: other constants move the residuals, and the flux moves to undo that."""
        _, signal, slope = self._near(responses, estimate.flux, prior.scale)
        weights = slope / errors.variance(signal, slope, self._ustar(responses.rows))
        weights *= estimate.method_share / (weights * slope).sum(axis=0)
        return responses.residual_changes(estimate.flux, draws, weights)
