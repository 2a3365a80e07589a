"""The posterior in single precision, which is two to three times as fast, where that is safe."""

from copy import copy
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.posterior import Posterior

# In the log density. No probability then changes by more than 1 % of itself, whereas the share
# beyond a 5 % quantile has a Monte Carlo error of 7 % of itself at an effective size of 4,000.
LARGEST_ERROR = 0.005
# On fewer values than this the interpreter takes the time, and not the arithmetic.
_FEWEST_VALUES = 500
_POINTS_CHECKED = 32


def single(thing: Any) -> Any:
    """A copy in which the arrays of doubles are singles, through any containers and dataclasses."""
    if isinstance(thing, np.ndarray):
        return thing.astype(np.float32) if thing.dtype == np.float64 else thing
    if type(thing) is dict:
        return {key: single(value) for key, value in thing.items()}
    if type(thing) in (list, tuple):
        return type(thing)(map(single, thing))
    if is_dataclass(thing) and not isinstance(thing, type):
        thing = copy(thing)
        for field in fields(thing):
            object.__setattr__(thing, field.name, single(getattr(thing, field.name)))
    return thing


def fastest(posterior: Posterior, points: Array) -> Posterior:
    """In single precision if that agrees with double at these points of the box; else unchanged.

    It fails to for data with next to no noise, and for a model that subtracts large numbers.
    """
    if posterior.likelihood.size < _FEWEST_VALUES:
        return posterior
    points = points[:: max(len(points) // _POINTS_CHECKED, 1)]
    exact, other = posterior.log_likelihood(points), copy(posterior)
    likelihood = other.likelihood = copy(posterior.likelihood)
    other.adjustment = copy(posterior.adjustment)
    other.adjustment.probes = single(posterior.adjustment.probes)
    likelihood.precision = np.float32
    likelihood.observed = single(likelihood.observed)
    likelihood.inverse_scales = single(likelihood.inverse_scales)
    try:
        with np.errstate(all="ignore"):
            likelihood.prepared = single(likelihood.prepared)
        rounded = other.log_likelihood(points)
    except Exception:  # A user's compiled model may take doubles alone, and may say so in any way.
        return posterior
    # Far down the tails, where no draw falls, only the relative error matters.
    agree = np.isclose(rounded, exact, rtol=1e-4, atol=LARGEST_ERROR)
    return other if agree.all() else posterior
