"""A space with one parameter for each group of a constant, and a prior that holds them together."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fitflux.arrays import Array, Numeric
from fitflux.inference.groups.grouping import Grouping
from fitflux.inference.prior import BoxPrior
from fitflux.inference.space import Space
from fitflux.models.parameter import Parameter, Values

# Where a constant has no `typical_error`, groups are expected to differ by this share of it.
_TYPICAL_SHARE = 0.3
# Until the data have shown the spread, it is taken as this many times the expected one.
_LOOSE = 5.0
# In the unit box: groups that were spread evenly between the bounds.
WIDEST_SPREAD = 12**-0.5


@dataclass(frozen=True)
class Pool:
    """One constant and its groups. ``members`` names the parameter of each group that has rows.

    Groups scatter on the scale of the constant's prior: for a logarithmic one, by ratios.
    """

    constant: Parameter
    grouping: Grouping
    members: dict[int, str]

    @property
    def unseen(self) -> str:
        """The key of the value, if there is one, for the groups that had no rows."""
        return f"{self.constant.name} in other groups"

    @property
    def logarithmic(self) -> bool:
        return self.constant.prior.startswith("log_")

    def warped(self, value: Numeric) -> Numeric:
        return np.log(value) if self.logarithmic else value

    @property
    def width(self) -> float:
        """Of the unit box, on the scale that groups scatter on."""
        return float(self.warped(self.constant.max) - self.warped(self.constant.min))

    def moved(self, value: Numeric, change: Numeric) -> Numeric:
        """By a change on that scale, as far as the bounds allow."""
        moved = value * np.exp(change) if self.logarithmic else value + change
        return np.clip(moved, self.constant.min, self.constant.max)

    def mean(self, values: Values) -> Numeric:
        mean = sum(self.warped(values[name]) for name in self.members.values()) / len(self.members)
        return np.exp(mean) if self.logarithmic else mean

    def as_tie(self) -> Parameter:
        """The common mean as an expression in the groups' parameters."""
        names = list(self.members.values())
        expr = f"({' * '.join(names)}) ** (1 / {len(names)})"
        if not self.logarithmic:
            expr = f"({' + '.join(names)}) / {len(names)}"
        return replace(self.constant, expr=expr)

    def expected_spread(self, value: float) -> float:
        """In the unit box, before the data are seen, for a constant of about this value."""
        p = self.constant
        if self.logarithmic:
            spread = np.log1p(p.typical_error / value) if p.typical_error else 2 * _TYPICAL_SHARE
        else:
            spread = p.typical_error or max(_TYPICAL_SHARE * abs(value), self.width / 50)
        return min(float(spread) / self.width, WIDEST_SPREAD)


class GroupedSpace(Space):
    """Its values hold each group's parameter, and under the constant's own name their mean.

    The groups are normal about a common mean, which has the constant's own prior. That mean is
    integrated out, which leaves a normal prior on the groups for given ``spreads`` (in the box).
    """

    def __init__(self, plain: Space, pools: list[Pool]) -> None:
        self.plain, self.pools = plain, {pool.constant.name: pool for pool in pools}
        super().__init__([each for p in plain.parameters for each in self._expanded(p)])
        # (constants, parameters): one where a parameter is that constant, or a group of it.
        self.membership = np.array(
            [np.isin(self.names, [each.name for each in self._expanded(p)]) for p in plain.varying],
            float,
        )
        self.spreads = {
            name: min(_LOOSE * pool.expected_spread(pool.constant.value), WIDEST_SPREAD)
            for name, pool in self.pools.items()
        }
        self.prior = self.prior_for(self.spreads)

    def _expanded(self, p: Parameter) -> list[Parameter]:
        if p.name not in self.pools:
            return [p]
        label = self.pools[p.name].grouping.label
        return [
            replace(p, name=name, meaning=f"{p.meaning or p.name}: {label(number)}")
            for number, name in self.pools[p.name].members.items()
        ]

    def _completed(self, values: dict[str, Numeric]) -> dict[str, Numeric]:
        return values | {name: pool.mean(values) for name, pool in self.pools.items()}

    def _rebuilt(self, parameters: list[Parameter]) -> Space:
        other = copy(self)
        Space.__init__(other, parameters)
        return other

    def contrasts(self, name: str) -> Array:
        """(groups, ndim): each group's departure from the mean of them all."""
        members = self.membership[self.plain.names.index(name)]
        return np.eye(self.ndim)[members > 0] - members / members.sum()

    @property
    def averaging(self) -> Array:
        """(constants, ndim): from this box to that of the constants' common means."""
        return self.membership / self.membership.sum(axis=1, keepdims=True)

    def prior_for(self, spreads: Mapping[str, float]) -> BoxPrior:
        prior = BoxPrior(self.plain.prior.root @ self.averaging, self.plain.prior.target)
        for name, spread in spreads.items():
            contrasts = self.contrasts(name)
            prior = prior.joined(BoxPrior(contrasts / spread, np.zeros(len(contrasts))))
        return prior

    def with_spreads(self, spreads: dict[str, float]) -> "GroupedSpace":
        other = copy(self)
        other.spreads, other.prior = spreads, self.prior_for(spreads)
        return other

    def common(self, natural: Array) -> Array:
        """Points of this space as points of the ``plain`` one: each constant at its mean."""
        return self.plain.to_natural(self.to_box(natural) @ self.averaging.T)

    def in_step(self, values: Values) -> Space:
        """A space of the common means, with each group as far from its mean as it is here."""
        return _InStep(self.plain.parameters, list(self.pools.values()), values)

    def with_unseen(self, draws: list[dict[str, Numeric]], spreads: dict[str, float]) -> None:
        """Give each draw a value for groups that had no rows: one more from the same scatter.

        ``spreads`` are on each pool's own scale. All such groups share the value, so that their
        errors do not cancel in a total.
        """
        even = ndtri((np.arange(len(draws)) + 0.5) / len(draws))
        for number, (name, pool) in enumerate(self.pools.items()):
            sd = spreads[name] * np.sqrt(1 + 1 / len(pool.members))
            for values, z in zip(
                draws, np.random.default_rng(number).permutation(even), strict=True
            ):
                values[pool.unseen] = pool.moved(values[name], sd * z / even.std())


class _InStep(Space):
    def __init__(self, parameters: list[Parameter], pools: list[Pool], values: Values) -> None:
        self._departures = [
            (pool, name, pool.warped(values[name]) - pool.warped(pool.mean(values)))
            for pool in pools
            for name in pool.members.values()
        ]
        super().__init__(parameters)

    def _completed(self, values: dict[str, Numeric]) -> dict[str, Numeric]:
        return values | {
            name: pool.moved(values[pool.constant.name], departure)
            for pool, name, departure in self._departures
        }


def common_space(space: Space, values: Values) -> Space:
    """One axis for each constant, whether it has groups or not."""
    return space.in_step(values) if isinstance(space, GroupedSpace) else space
