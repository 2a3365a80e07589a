"""The range over which each constant is varied for the Sobol indices.

A default prior is made wide so that it cannot bias a fit. Nobody believes its ends, and over it the
constant with the widest prior would seem to matter most.
"""

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter

# A constant that cannot change sign ranges from its value over this factor to its value times it.
_FACTOR = 1.5
_QUANTILES = np.linspace(0.001, 0.999, 1000)


def prior_quantiles(model: Model, space: Space, point: Array, draws: Array | None) -> Array:
    """The ends (2, ndim) of each range, as quantiles of its prior.

    A range takes in the 90 % interval of the ``draws``, and stops where the model is undefined
    with the other constants at ``point``.
    """
    defaults = {p.name: p for p in model.parameters()}
    centre, along = space.to_box(point), space.from_prior(_QUANTILES[:, None])
    natural, ends = space.to_natural(along), []
    for axis, parameter in enumerate(space.varying):
        low, high = _believable(parameter, defaults[parameter.name], point[axis])
        if draws is not None:
            fitted = np.quantile(draws[:, axis], [0.05, 0.95])
            low, high = min(low, fitted[0]), max(high, fitted[1])
        points = np.where(np.arange(space.ndim) == axis, along, centre)
        allowed = space.allows(model, space.values_at(points))
        valid = _QUANTILES[np.broadcast_to(allowed, (len(_QUANTILES), 1))[:, 0]]
        wanted = np.interp([low, high], natural[:, axis], _QUANTILES)
        ends.append(np.clip(wanted, valid[0], valid[-1]) if len(valid) else wanted)
    return np.array(ends).T


def _believable(parameter: Parameter, default: Parameter, value: float) -> tuple[float, float]:
    """A normal prior, or two bounds that the study gives, is a belief already."""
    stated = parameter.min != default.min and parameter.max != default.max
    if parameter.prior != "normal" and not stated:
        if (error := parameter.typical_error) is not None:
            return value - error, value + error
        if parameter.min * parameter.max >= 0 and value:
            return min(value / _FACTOR, value * _FACTOR), max(value / _FACTOR, value * _FACTOR)
    return parameter.min, parameter.max
