"""What one result says of the constants that carry from site to site, with its prior taken out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.inference.space import Space
from fitflux.models.parameter import Parameter
from fitflux.study.config.priors import definition_of, difference, is_logarithmic, pooled_name
from fitflux.study.constants import common_estimates
from fitflux.study.problem import build_space
from fitflux.study.result import Result
from fitflux.study.summary import Estimate

# An estimate nearer to a bound than this many sd is shaped by the bound, and is not normal.
_CLEAR_OF_BOUNDS = 2.0
_LEAST_FROM_DATA = 0.02


@dataclass(frozen=True)
class Likelihood:
    """A normal likelihood of the named constants, as its precision and that times its centre."""

    names: list[str]
    precision: Array
    pull: Array


@dataclass(frozen=True)
class Record:
    """``constants`` are those that carry over, under their pooled names; ``local`` ones do not.

    A fit of several intervals has a likelihood for each. ``definition`` must agree across a pool.
    """

    name: str
    result: Result
    constants: dict[str, Parameter]
    local: list[str]
    likelihoods: list[Likelihood]
    definition: dict[str, object]


def record_of(name: str, result: Result) -> Record:
    """A constant with groups stands at their mean."""
    model, space = result.study.build_model(), result._space()
    values, found = space.values(result.points()), common_estimates(result.summary)
    fitted = [p for p in model.parameters() if p.name in found]
    shared = [p for p in fitted if p.name not in model.local_constants()]
    intervals: dict[str, dict[Parameter, Array]] = {}
    for p in shared:
        if _informs(p, found[p.name], draws := np.ravel(values[p.name])):
            intervals.setdefault(p.name.removeprefix(pooled_name(p)), {})[p] = draws
    plain = build_space(result.study, model)
    return Record(
        name,
        result,
        {pooled_name(p): p for p in shared},
        [pooled_name(p) for p in fitted if p not in shared],
        [_likelihood(members, plain) for members in intervals.values()],
        definition_of(model, result.study.parameters),
    )


def _informs(default: Parameter, found: Estimate, draws: Array) -> bool:
    ends = np.array([found["min"], found["max"]])
    if is_logarithmic(default):
        if draws.min() <= 0:
            return False
        draws, ends = np.log(draws), np.log(np.maximum(ends, 1e-300))
    clear = np.abs(ends - np.median(draws)).min() > _CLEAR_OF_BOUNDS * draws.std()
    weak_by_width = found["verdict"] == "weak" and clear and not default.doubt
    return bool(found["verdict"] == "identified" or weak_by_width)


def _likelihood(members: dict[Parameter, Array], space: Space) -> Likelihood:
    """The posterior over the prior, both taken as normal on the pooling scale."""
    natural = np.column_stack(list(members.values()))
    logarithmic = np.array([is_logarithmic(p) for p in members])
    scaled = np.where(logarithmic, np.log(np.where(logarithmic, natural, 1.0)), natural)
    centre, precision = scaled.mean(axis=0), np.linalg.inv(np.atleast_2d(np.cov(scaled.T)))
    log_prior = _log_prior(space, [space.names.index(p.name) for p in members], natural)
    slope, prior_precision = _quadratic(scaled - centre, log_prior + scaled @ logarithmic)
    shares, axes = linalg.eigh(precision - prior_precision, precision)
    back = precision @ axes
    own = (back * np.maximum(shares, _LEAST_FROM_DATA)) @ back.T
    return Likelihood([pooled_name(p) for p in members], own, own @ centre - slope)


def _log_prior(space: Space, axes: list[int], natural: Array) -> Array:
    """Of some constants in their own units, with the others integrated out."""
    points = np.tile(space.to_natural(space.start), (len(natural), 1))
    points[:, axes] = natural
    root, others = space.prior.root, np.setdiff1d(range(space.ndim), axes)
    misses = space.to_box(points) @ root.T - space.prior.target
    misses -= misses @ root[:, others] @ np.linalg.pinv(root[:, others])
    return -0.5 * (misses**2).sum(axis=1) - np.log(space.stretch(points)[:, axes]).sum(axis=1)


def _quadratic(x: Array, y: Array) -> tuple[Array, Array]:
    """g and P of the least-squares fit y = c + g·x − x·P·x/2."""
    size, sd = x.shape[1], x.std(axis=0)
    z, (first, second) = x / sd, np.triu_indices(size)
    design = np.column_stack([np.ones(len(x)), z, z[:, first] * z[:, second]])
    found, bend = np.linalg.lstsq(design, y)[0], np.zeros((size, size))
    bend[first, second] = found[1 + size :]
    return found[1 : 1 + size] / sd, -(bend + bend.T) / np.outer(sd, sd)


def refuse_unlike(records: list[Record]) -> None:
    first = records[0]
    for other in records[1:]:
        if how := difference(first.definition, other.definition):
            raise InputError(
                f"{first.name} and {other.name} cannot be pooled, as their constants mean "
                f"different things: {how}. Pool results that agree in it."
            )
