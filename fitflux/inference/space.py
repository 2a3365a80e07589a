"""The parameters that vary, mapped onto the unit box, and their priors.

Searches, curvatures and proposals all work in the box, where every parameter has the same
scale, uniform and log-uniform priors are flat, and normal and log-normal ones are normal.
"""

from dataclasses import replace

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.inference.prior import FLAT_PRECISION, BoxPrior
from fitflux.inference.ties import Tie
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter


class Space:
    """Points are arrays whose last axis runs over ``names``."""

    def __init__(self, parameters: list[Parameter]) -> None:
        self.parameters = parameters
        untied = {p.name: p.value for p in parameters if p.expr is None}
        self.varying = [p for p in parameters if p.vary and p.expr is None]
        self.names = [p.name for p in self.varying]
        self.ndim = len(self.names)
        self.held = {name: value for name, value in untied.items() if name not in self.names}
        self.tied = [p for p in parameters if p.expr is not None]
        known = self._completed(dict(untied))
        self.ties = {p.name: Tie(p.name, p.expr, known) for p in parameters if p.expr is not None}

        self.lower = np.array([p.min for p in self.varying], float)
        self.upper = np.array([p.max for p in self.varying], float)
        self._log = np.array([p.prior.startswith("log_") for p in self.varying], bool)
        self._origin = self._warp(self.lower)
        self._width = self._warp(self.upper) - self._origin
        self.start = self.to_box(np.array([p.value for p in self.varying], float))

        normal = np.array([p.prior.endswith("normal") for p in self.varying], bool)
        means = self._warp(np.array([p.min if p.mean is None else p.mean for p in self.varying]))
        sds = np.array([p.sd or 1.0 for p in self.varying])
        self._inverse_sd = np.where(normal, self._width / sds, 0.0)
        targets = (means - self._origin) / self._width * self._inverse_sd
        self.prior = BoxPrior(np.diag(self._inverse_sd)[normal], targets[normal])

    def _completed(self, values: dict[str, Numeric]) -> dict[str, Numeric]:
        """With any values that follow from these, and that a tie may name."""
        return values

    def _warp(self, natural: Array) -> Array:
        return np.where(self._log, np.log(np.where(self._log, natural, 1.0)), natural)

    def to_box(self, natural: Array) -> Array:
        return (self._warp(natural) - self._origin) / self._width

    def to_natural(self, box: Array) -> Array:
        warped = self._origin + self._width * box
        return np.where(self._log, np.exp(np.where(self._log, warped, 0.0)), warped)

    def interval(self, centre: Array, sd: Array) -> list[Array]:
        """The 5, 50 and 95 % points of a normal in the box, in the parameters' own units."""
        return [self.to_natural(np.clip(centre + k * sd, 0, 1)) for k in (-1.645, 0, 1.645)]

    def stretch(self, natural: Array) -> Array:
        """d(natural)/d(box) along each axis."""
        return self._width * np.where(self._log, natural, 1.0)

    def values(self, natural: Array) -> dict[str, Numeric]:
        """Every parameter by name: floats for one point, (points, 1) arrays for several."""
        columns = natural.tolist() if natural.ndim == 1 else list(natural.T[:, :, None])
        return self.retied(self.held | dict(zip(self.names, columns, strict=True)))

    def retied(self, values: dict[str, Numeric]) -> dict[str, Numeric]:
        """The values, with every tied parameter worked out from the others."""
        values = self._completed(values)
        return values | {name: tie(values) for name, tie in self.ties.items()}

    def allows(self, model: Model, values: dict[str, Numeric]) -> Numeric:
        """Whether the values meet the limits that the box cannot express."""
        allowed = model.valid(values)
        for p in self.tied:
            allowed = allowed & (values[p.name] >= p.min) & (values[p.name] <= p.max)
        return allowed

    def values_at(self, box: Array) -> dict[str, Numeric]:
        return self.values(self.to_natural(box))

    def log_prior(self, box: Array) -> Array:
        """The log density in the box, up to a constant."""
        return self.prior.log_density(box)

    def from_prior(self, probability: Array) -> Array:
        """The points of the box at these quantiles of each prior."""
        return self.prior.quantiles(probability)

    @property
    def prior_precision(self) -> Array:
        """The prior's precision, with that of the box itself where it would be less."""
        precision = self.prior.precision
        return precision + np.diag(np.maximum(FLAT_PRECISION - self._inverse_sd**2, 0.0))

    def holding(self, name: str, value: float) -> "Space":
        """The same space with one parameter held at a value."""
        other = self._rebuilt(
            [replace(p, value=value, vary=False) if p.name == name else p for p in self.parameters]
        )
        other.prior = self.prior
        if name in self.names:
            axis, point = self.names.index(name), self.upper.copy()
            point[axis] = value
            other.prior = self.prior.holding(axis, self.to_box(point)[axis])
        return other

    def _rebuilt(self, parameters: list[Parameter]) -> "Space":
        return Space(parameters)
