"""The parameters that vary, mapped onto the unit box, and their priors.

Searches, curvatures and proposals all work in the box, where every parameter has the same
scale, uniform and log-uniform priors are flat, and normal and log-normal ones are normal.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from fitflux.arrays import Array, Numeric
from fitflux.inference.ties import Tie
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter

# One over the variance of a flat prior on the unit interval.
_FLAT_PRECISION = 12.0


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
        self.ties = {p.name: Tie(p.name, p.expr, untied) for p in parameters if p.expr is not None}

        self.lower = np.array([p.min for p in self.varying], float)
        self.upper = np.array([p.max for p in self.varying], float)
        self._log = np.array([p.prior.startswith("log_") for p in self.varying], bool)
        self._origin = self._warp(self.lower)
        self._width = self._warp(self.upper) - self._origin
        self.start = self.to_box(np.array([p.value for p in self.varying], float))

        self.normal = np.array([p.prior.endswith("normal") for p in self.varying], bool)
        means = self._warp(np.array([p.min if p.mean is None else p.mean for p in self.varying]))
        sds = np.array([p.sd or 1.0 for p in self.varying])
        self._mean = (means - self._origin) / self._width
        self.inverse_sd = np.where(self.normal, self._width / sds, 0.0)
        self.prior_precision = np.diag(np.maximum(self.inverse_sd**2, _FLAT_PRECISION))

    def _warp(self, natural: Array) -> Array:
        return np.where(self._log, np.log(np.where(self._log, natural, 1.0)), natural)

    def to_box(self, natural: Array) -> Array:
        return (self._warp(natural) - self._origin) / self._width

    def to_natural(self, box: Array) -> Array:
        warped = self._origin + self._width * box
        return np.where(self._log, np.exp(np.where(self._log, warped, 0.0)), warped)

    def stretch(self, natural: Array) -> Array:
        """d(natural)/d(box) along each axis."""
        return self._width * np.where(self._log, natural, 1.0)

    def values(self, natural: Array) -> dict[str, Numeric]:
        """Every parameter by name: floats for one point, (points, 1) arrays for several."""
        columns = natural.tolist() if natural.ndim == 1 else list(natural.T[:, :, None])
        return self.retied(self.held | dict(zip(self.names, columns, strict=True)))

    def retied(self, values: dict[str, Numeric]) -> dict[str, Numeric]:
        """The values, with every tied parameter worked out from the others."""
        return values | {name: tie(values) for name, tie in self.ties.items()}

    def allows(self, model: Model, values: dict[str, Numeric]) -> Numeric:
        """Whether the values meet the limits that the box cannot express."""
        allowed = model.valid(values)
        for p in self.tied:
            allowed = allowed & (values[p.name] >= p.min) & (values[p.name] <= p.max)
        return allowed

    def values_at(self, box: Array) -> dict[str, Numeric]:
        return self.values(self.to_natural(box))

    def prior_residuals(self, box: Array) -> Array:
        """Distances from the means of normal priors, in sd; zero for flat priors."""
        return (box - self._mean) * self.inverse_sd

    def log_prior(self, box: Array) -> Array:
        """The log density in the box, up to a constant."""
        return -0.5 * (self.prior_residuals(box) ** 2).sum(axis=-1)

    def from_prior(self, probability: Array) -> Array:
        """The points of the box at these quantiles of each prior."""
        low, high = self._normal_ends()
        z = ndtri(np.clip(low + probability * (high - low), 1e-12, 1 - 1e-12))
        normal = self._mean + z / np.where(self.normal, self.inverse_sd, 1.0)
        return np.clip(np.where(self.normal, normal, probability), 0.0, 1.0)

    def _normal_ends(self) -> tuple[Array, Array]:
        ends = ndtr(self.prior_residuals(np.array([[0.0], [1.0]])))
        return ends[0], ends[1]

    def holding(self, name: str, value: float) -> "Space":
        """The same space with one parameter held at a value."""
        return Space(
            [replace(p, value=value, vary=False) if p.name == name else p for p in self.parameters]
        )
