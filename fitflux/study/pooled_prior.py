"""A pool as a study's prior, and how far the site turned out to agree with it."""

import numpy as np
from scipy import linalg

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.inference.prior import BoxPrior
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.models.parameter import Values
from fitflux.study.config.priors import definition_of, difference, pooled_name, pooled_specs
from fitflux.study.config.sections import resolve_parameters
from fitflux.study.config.spec import Study
from fitflux.study.summary import PriorCheck

_DISAGREES = 2.5
# Where the data add less than this share of the prior's precision, they cannot disagree with it.
_LEAST_FROM_DATA = 0.1


def space_of(study: Study, model: Model) -> Space:
    """The study's parameters, with the pool's prior on those that it knows."""
    pooled, defaults = study.priors.pooled, model.parameters()
    if pooled is None:
        return Space(resolve_parameters(defaults, study.parameters))
    specs = pooled_specs(pooled, model, study.parameters)
    space = Space(resolve_parameters(defaults, study.parameters | specs))
    root, target, order = (
        space.prior.root.copy(),
        space.prior.target.copy(),
        list(pooled.parameters),
    )
    intervals: dict[str, dict[int, int]] = {}
    for axis, p in enumerate(space.varying):
        if p.name in specs:
            own = intervals.setdefault(p.name.removeprefix(pooled_name(p)), {})
            own[int(root[:, axis].argmax())] = order.index(pooled_name(p))
    for own in intervals.values():
        terms, places = list(own), list(own.values())
        factor = linalg.cholesky(np.array(pooled.correlation)[np.ix_(places, places)], lower=True)
        root[terms], target[terms] = (np.linalg.solve(factor, x[terms]) for x in (root, target))
    space.prior = BoxPrior(root, target)
    return space


def refuse_an_unlike_pool(study: Study, model: Model) -> None:
    """``model`` has its options filled in from the data."""
    pooled = study.priors.pooled
    if pooled and (how := difference(pooled.definition, definition_of(model, study.parameters))):
        raise InputError(
            f"[priors] pooled: the constants of the pool and of this study mean different things: "
            f"{how}. Use a pool of studies like this one."
        )


def against_the_pool(
    study: Study, model: Model, draws: Values
) -> tuple[dict[str, PriorCheck], list[Figure], list[str]]:
    """For each fitted constant with a pooled prior: the check, a panel, and any warning.

    ``z`` is how far the site's own estimate lies from the pool's, in sd of that difference.
    """
    if (pooled := study.priors.pooled) is None:
        return {}, [], []
    specs, panels, warnings = pooled_specs(pooled, model, study.parameters), [], []
    checks: dict[str, PriorCheck] = {}
    for p in (p for p in model.parameters() if p.name in specs and np.ndim(draws[p.name])):
        prior = pooled.parameters[pooled_name(p)]
        warp, unwarp = (np.log, np.exp) if prior.scale == "log" else (np.asarray, np.asarray)
        own, centre = warp(np.ravel(draws[p.name])), warp(prior.median)
        learnt = max(prior.sd**2 - own.var(), _LEAST_FROM_DATA * prior.sd**2)
        low, high = np.clip(unwarp(centre + np.array([-1.645, 1.645]) * prior.sd), p.min, p.max)
        z = float((own.mean() - centre) / np.sqrt(learnt))
        checks[p.name] = {"median": prior.median, "low": low, "high": high, "z": z}
        grid = np.linspace(
            min(centre - 3 * prior.sd, own.min()), max(centre + 3 * prior.sd, own.max()), 300
        )
        curves = [
            Series("pooled prior", "literature", unwarp(grid), _bell((grid - centre) / prior.sd)),
            Series("posterior", "fitted", unwarp(grid), _density(own, grid)),
        ]
        panels.append(
            Panel(f"{p.name} ({p.unit or 'dimensionless'})", "Density (of its peak)", curves)
        )
        if abs(z) > _DISAGREES:
            warnings.append(
                f"This site disagrees with the pooled prior on {p.name}: it expects {low:.3g} "
                f"to {high:.3g}, and the data lie {abs(z):.1f} sd {'above' if z > 0 else 'below'} "
                "its centre. Check the heights and units, and fit again without [priors]."
            )
    caption = f"{pooled.title}. Where the two curves are alike, the constant rests on the pool."
    return (
        checks,
        [Figure("The pooled prior and the posterior", caption, panels)] * bool(panels),
        warnings,
    )


def _bell(z: Array) -> Array:
    return np.exp(-0.5 * z**2)


def _density(draws: Array, grid: Array) -> Array:
    width = max(draws.std() * len(draws) ** -0.2, grid[1] - grid[0])
    density = _bell((grid[:, None] - draws) / width).sum(axis=1)
    return density / density.max()
