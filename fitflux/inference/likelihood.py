"""The likelihood of a model's responses, treating rows as independent.

Each row's error scale is frozen at the signal of the best fit. A scale that moved with the
parameters would let the size of the errors pull on the constants, which biases them whenever
the error model is not quite right.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel, fit_error_model
from fitflux.inference.settings import ErrorSettings
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.tower.rows import TIME, Rows, take

# Points are evaluated in groups of about this many values. In smaller groups threads queue for the
# interpreter, and larger ones outgrow the processor's cache.
_CACHE_VALUES = 200_000
# However long the record, this many share the work that depends on the rows alone.
_FEWEST_IN_A_GROUP = 4
# NumPy copies arrays shorter than its buffer when it broadcasts. `np.errstate` restores the size.
_BUFFER = 512
_STEP = 1e-7


@dataclass(frozen=True)
class Linearised:
    """One response near a point: z, and the slopes (ndim, n) of the model over its error scale."""

    z: Array
    slopes: Array
    present: Array
    errors: ErrorModel
    timed: bool
    share: float


class Likelihood:
    """A function of points in the unit box. ``with_fitted_errors`` gives it its errors."""

    def __init__(self, model: Model, space: Space, rows: Rows) -> None:
        self.model, self.space, self.rows = model, space, rows
        self.prepared = model.prepare(rows, space.held)
        observed = model.observed(rows)
        self.present = [np.isfinite(y) for y in observed]
        self.observed = [np.where(np.isfinite(y), y, 0.0) for y in observed]
        self.size = sum(len(y) for y in observed)
        self.shares = [1.0] * len(observed)
        self.errors: list[ErrorModel] = []
        self.inverse_scales: list[Array] = []
        self.precision: type[np.floating] = np.float64

    def expected(self, box: Array) -> list[Array]:
        return self.model.expected(self.space.values_at(box), self.prepared)

    def values(self, natural: Array) -> Values:
        """The model's values at some points, in the precision of the rows."""
        values = self.space.values(natural)
        if self.precision is np.float64:
            return values
        return {name: self.precision(value) for name, value in values.items()}  # type: ignore[misc]

    def valid(self, box: Array) -> Array:
        """For each of (points, ndim), whether the model is defined there."""
        verdict = self.space.allows(self.model, self.space.values_at(box))
        return np.broadcast_to(verdict, (len(box), 1))[:, 0]

    def signals(self, box: Array, expected: list[Array]) -> list[Array]:
        signals = self.model.signals(self.space.values_at(box), expected)
        return [np.broadcast_to(s, y.shape) for s, y in zip(signals, self.observed, strict=True)]

    def with_fitted_errors(
        self,
        box: Array,
        settings: ErrorSettings,
        start: list[ErrorModel] | None = None,
        driver_variances: list[Array] | None = None,
    ) -> "Likelihood":
        """A copy weighted by the errors that best describe the residuals at this point."""
        expected, other = self.expected(box), copy(self)
        other.errors, other.inverse_scales = [], []
        for i, (signal, present) in enumerate(
            zip(self.signals(box, expected), self.present, strict=True)
        ):
            conditional = driver_variances[i] if driver_variances else np.zeros(len(signal))
            residual = (self.observed[i] - expected[i])[present]
            errors = fit_error_model(
                residual,
                signal[present],
                conditional[present],
                settings.distribution,
                settings.grow,
                start[i] if start else None,
            )
            other.errors.append(errors)
            other.inverse_scales.append(present / errors.scale(signal, conditional))
        return other

    def thinned(self, positions: Array) -> "Likelihood":
        """Some of the rows, weighted up to stand for all of them."""
        other = Likelihood(self.model, self.space, take(self.rows, positions))
        timed = [response.timed for response in self.model.responses()]
        other.errors = self.errors
        other.inverse_scales = [
            w[positions] if t else w for w, t in zip(self.inverse_scales, timed, strict=True)
        ]
        other.shares = [len(self.rows[TIME]) / len(positions) if t else 1.0 for t in timed]
        return other

    def shifted(self, shifts: list[Array]) -> "Likelihood":
        """A copy whose observations are moved by these amounts."""
        other = copy(self)
        other.observed = [y + shift for y, shift in zip(self.observed, shifts, strict=True)]
        return other

    def __call__(self, box: Array) -> Array:
        """The log-likelihood, up to a constant, at each of (points, ndim); -inf where invalid."""
        return self.evaluate(box)[0]

    def evaluate(self, box: Array, probes: list[Array] | None = None) -> tuple[Array, list[Array]]:
        """The log-likelihood, and for each response's (n, k) probe a (points, k) array.

        A probe's last column is z at the peak. The array holds the product of the change in z with
        each other column, and lastly with itself.
        """
        result = np.full(len(box), -np.inf)
        products = [np.zeros((len(box), probe.shape[1])) for probe in probes or []]
        natural = self.space.to_natural(box)
        usable = np.flatnonzero(self.valid(box))
        with np.errstate(all="ignore"):
            np.setbufsize(_BUFFER)
            for members in self._groups(usable):
                points = natural[members] if len(members) > 1 else natural[members[0]]
                loss = np.zeros(1)
                for i, m in enumerate(self.model.expected(self.values(points), self.prepared)):
                    z = self.observed[i] - m
                    z *= self.inverse_scales[i]
                    if probes:
                        change = z - probes[i][:, -1]
                        products[i][members, :-1] = change @ probes[i][:, :-1]
                        products[i][members, -1] = np.vecdot(change, change)
                    loss = loss + self.shares[i] * self.errors[i].total_loss(z)
                result[members] = -loss
        return np.where(np.isnan(result), -np.inf, result), products

    def _groups(self, positions: Array) -> list[Array]:
        most = max(_FEWEST_IN_A_GROUP, _CACHE_VALUES // max(len(y) for y in self.observed))
        return [positions[first : first + most] for first in range(0, len(positions), most)]

    def linearised(self, box: Array) -> list[Linearised]:
        """Each response near one point, by differences taken towards the inside of the box."""
        steps = np.where(box > 0.5, -_STEP, _STEP)
        steps = np.where(self.valid(box + np.diag(steps)), steps, -steps)
        points = np.vstack([box, box + np.diag(steps)])
        expected = [np.empty((len(points), len(y))) for y in self.observed]
        with np.errstate():
            np.setbufsize(_BUFFER)
            for members in self._groups(np.arange(len(points))):
                for whole, part in zip(expected, self.expected(points[members]), strict=True):
                    whole[members] = part
        result = []
        for i, response in enumerate(self.model.responses()):
            weight, centre, slopes = self.inverse_scales[i], expected[i][0], expected[i][1:]
            slopes -= centre
            slopes *= weight
            slopes /= steps[:, None]
            z = (self.observed[i] - centre) * weight
            result.append(
                Linearised(
                    z, slopes, self.present[i], self.errors[i], response.timed, self.shares[i]
                )
            )
        return result
