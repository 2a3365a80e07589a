"""Any model, with constants that differ by group.

The family never learns of the groups. It is run on each set of rows that share their constants, so
it needs no more than it does for a plain fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.inference.groups.space import GroupedSpace, Pool
from fitflux.inference.space import Space
from fitflux.models.base import Model, Needs
from fitflux.models.diagnostics import Figure, Fitted, Table
from fitflux.models.parameter import Values
from fitflux.tower.rows import MIDDLE, Rows


class Stratum(NamedTuple):
    """Rows that are in the same group of every constant, and the key of each constant's value."""

    rows: Array | slice
    keys: dict[str, str]


def _keys(pools: dict[str, Pool], numbers: dict[Any, int]) -> dict[str, str]:
    return {name: p.members.get(numbers[p.grouping], p.unseen) for name, p in pools.items()}


def strata(space: GroupedSpace, rows: Rows) -> list[Stratum]:
    groupings = list(dict.fromkeys(pool.grouping for pool in space.pools.values()))
    numbers = np.array([grouping.numbers(rows) for grouping in groupings])
    if not numbers.size:
        return [Stratum(slice(None), {})]
    order = np.lexsort(numbers)
    found = []
    for members in np.split(order, np.flatnonzero(np.diff(numbers[:, order]).any(axis=0)) + 1):
        first, last = members[0], members[-1]
        own = dict(zip(groupings, numbers[:, first].tolist(), strict=True))
        unbroken = last - first + 1 == len(members)
        found.append(
            Stratum(slice(first, last + 1) if unbroken else members, _keys(space.pools, own))
        )
    return found


class _Responses(list[Array]):
    """Responses that remember their strata, since `Model.signals` is given no rows."""

    strata: list[Stratum]


class _Prepared(NamedTuple):
    length: int
    strata: list[Stratum]
    each: list[Any]


def _part(rows: Rows, stratum: Stratum) -> Rows:
    return {name: column[stratum.rows] for name, column in rows.items()}


def _joined(strata: list[Stratum], parts: list[Any], count: int, kind: type = float) -> Array:
    leading = max((np.shape(part)[:-1] for part in parts), key=len)
    whole: Array = np.empty((*leading, count), kind)
    for stratum, part in zip(strata, parts, strict=True):
        whole[..., stratum.rows] = part
    return whole


class Grouped:
    """Stands in for ``model``, and passes on to it whatever does not depend on the groups.

    A group whose parameter is not among the ``values`` gets the constant's common value.
    """

    def __init__(self, model: Model, space: GroupedSpace) -> None:
        self.model, self.space = model, space
        self._names = [p.name for p in space.plain.parameters]
        self._timed = [response.timed for response in model.responses()]
        seen = {pool.grouping: list(pool.members) for pool in space.pools.values()}
        self._every = [
            _keys(space.pools, dict(zip(seen, numbers, strict=True)))
            for numbers in product(*seen.values())
        ]

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("__"):  # as pickle and copy ask of an empty one
            raise AttributeError(name)
        return getattr(self.model, name)

    def own(self, values: Values, keys: dict[str, str]) -> dict[str, Numeric]:
        """The family's constants in one stratum, with their ties."""
        chosen = {name: values[key] for name, key in keys.items() if key in values}
        own = {name: values[name] for name in self._names} | chosen
        return self.space.plain.retied(own) if chosen and self.space.ties else own

    def needs(self) -> Needs:
        needs = self.model.needs()
        return replace(needs, optional=(*needs.optional, "WD"))

    def valid(self, values: Values) -> Numeric:
        allowed: Any = True
        for keys in self._every:
            allowed = allowed & self.space.plain.allows(self.model, self.own(values, keys))
        return cast(Numeric, allowed)

    def prepare(self, rows: Rows, held: Values) -> _Prepared:
        found = strata(self.space, rows)
        each = [self.model.prepare(_part(rows, stratum), held) for stratum in found]
        return _Prepared(len(rows[MIDDLE]), found, each)

    def expected(self, values: Values, prepared: _Prepared) -> list[Array]:
        count, found, each = prepared
        parts = [
            self.model.expected(self.own(values, stratum.keys), basis)
            for stratum, basis in zip(found, each, strict=True)
        ]
        untimed = parts[0] if all(self._timed) else self.model.expected(values, each[0])
        responses = _Responses(self._gathered(found, parts, count, untimed))
        responses.strata = found
        return responses

    def _gathered(
        self, found: list[Stratum], parts: list[list[Array]], count: int, untimed: list[Array]
    ) -> list[Array]:
        kind = np.result_type(*parts[0], 0.0).type if parts else float
        return [
            _joined(found, [part[i] for part in parts], count, kind) if timed else untimed[i]
            for i, timed in enumerate(self._timed)
        ]

    def _within(self, responses: list[Array], stratum: Stratum) -> list[Array]:
        pairs = zip(responses, self._timed, strict=False)
        return [response[..., stratum.rows] if timed else response for response, timed in pairs]

    def signals(self, values: Values, responses: list[Array]) -> list[Array]:
        assert isinstance(responses, _Responses)
        parts = [
            self.model.signals(self.own(values, stratum.keys), self._within(responses, stratum))
            for stratum in responses.strata
        ]
        count = responses[self._timed.index(True)].shape[-1]
        return self._gathered(responses.strata, parts, count, parts[0])

    def _by_stratum(self, values: Values, rows: Rows) -> Iterator[tuple[Stratum, Values, Rows]]:
        for stratum in strata(self.space, rows):
            yield stratum, self.own(values, stratum.keys), _part(rows, stratum)

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        flux = np.empty(len(rows[MIDDLE]))
        for stratum, own, part in self._by_stratum(values, rows):
            flux[stratum.rows] = self.model.flux(own, part, self._within(responses, stratum))
        return flux

    def why_no_flux(self, values: Values, rows: Rows) -> Array:
        reasons = np.empty(len(rows[MIDDLE]), object)
        for stratum, own, part in self._by_stratum(values, rows):
            reasons[stratum.rows] = self.model.why_no_flux(own, part)
        return reasons

    def flux_shares(self, values: Values, rows: Rows) -> dict[str, Array]:
        shares: dict[str, Array] = {}
        for stratum, own, part in self._by_stratum(values, rows):
            for name, share in self.model.flux_shares(own, part).items():
                shares.setdefault(name, np.zeros(len(rows[MIDDLE])))[stratum.rows] = share
        return shares

    def levelled(self, values: Values, rows: Rows) -> Rows:
        """The rows as sensors would read whose offsets had stayed at their common means."""
        rows = dict(rows)
        for name, pool in self.space.pools.items():
            for column in pool.constant.offset_of:
                departure = row_values(cast(Model, self), values, rows, name) - values[name]
                rows[column] = rows[column] - departure
        return rows

    def _at_the_means(self, fitted: Fitted) -> Fitted:
        return replace(fitted, rows=self.levelled(fitted.applied, fitted.rows))

    def findings(self, fitted: Fitted) -> list[str]:
        return self.model.findings(self._at_the_means(fitted))

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        return self.model.diagnostics(self._at_the_means(fitted))


def grouped(model: Model, space: Space) -> Model:
    """The model that goes with this space."""
    return cast(Model, Grouped(model, space)) if isinstance(space, GroupedSpace) else model


def by_stratum(model: Model, values: Values, rows: Rows) -> list[tuple[Array | slice, Values]]:
    """Sets of rows, each with the constants that it has."""
    if not isinstance(model, Grouped):
        return [(slice(None), values)]
    return [(s.rows, model.own(values, s.keys)) for s in strata(model.space, rows)]


def row_values(model: Model, values: Values, rows: Rows, name: str) -> Array:
    """One constant's value in each row."""
    column = np.empty(len(rows[MIDDLE]))
    for members, own in by_stratum(model, values, rows):
        column[members] = own[name]
    return column


def ungrouped(model: Model) -> Model:
    """The family's own model."""
    return model.model if isinstance(model, Grouped) else model
