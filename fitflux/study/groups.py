"""A study's ``by`` joined to its rows."""

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.inference.groups.grouping import NO_GROUP, Grouping
from fitflux.inference.groups.model import Grouped
from fitflux.inference.groups.space import GroupedSpace, Pool
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.study.config.sections import stated_groups
from fitflux.study.config.spec import Study
from fitflux.tower.rows import TIME, Rows


def groupings(study: Study, space: Space) -> dict[str, Grouping]:
    stated = stated_groups(space.parameters, study.parameters)
    return {
        p.name: Grouping.of(stated[p.name], bool(p.offset_of))
        for p in space.varying
        if p.name in stated
    }


def without_groups(study: Study) -> Study:
    """The study with one value for each constant. One that had groups is still fitted."""
    plain = {name: {"by": None, "vary": True} for name, spec in study.parameters.items() if spec.by}
    return study.updated(parameters=plain)


def without_a_group(study: Study, space: Space, rows: Rows) -> list[tuple[str, Array]]:
    """The reason, and the mask, of rows that cannot be fitted for want of a wind direction."""
    for name, grouping in groupings(study, space).items():
        if (lost := grouping.numbers(rows) == NO_GROUP).all() and len(lost):
            raise InputError(
                f"[parameters] {name}: by goes by the wind's direction, and the data have no WD. "
                "Name its column under [data.columns]."
            )
        if lost.any():
            return [("missing WD", lost)]
    return []


def with_groups(study: Study, space: Space, rows: Rows) -> Space:
    """The space with a parameter for each group that these rows, the fitted ones, fall in."""
    pools, taken = [], {p.name for p in space.parameters}
    for name, grouping in groupings(study, space).items():
        if not len(rows[TIME]):
            raise InputError(
                f"[parameters] {name}: by needs rows in time, and this study has none."
            )
        numbers = np.unique(grouping.numbers(rows)).tolist()
        members = {n: grouping.name(name, n) for n in numbers if n != NO_GROUP}
        if clash := taken & set(members.values()):
            raise InputError(f"[parameters] {name}: by would make a second {min(clash)}.")
        pools.append(Pool(space.varying[space.names.index(name)], grouping, members))
    return GroupedSpace(space, pools) if pools else space


def drawn_values(
    space: Space, points: Array, spreads: dict[str, float]
) -> list[dict[str, Numeric]]:
    """Each point's values, with one for any groups that the fit did not see."""
    draws = [space.values(point) for point in points]
    if isinstance(space, GroupedSpace):
        space.with_unseen(draws, spreads)
    return draws


def unseen_groups(model: Model, rows: Rows) -> dict[str, tuple[Array, list[str]]]:
    """For each constant: the rows in groups that the fit did not see, and those groups' labels."""
    found = {}
    for name, pool in model.space.pools.items() if isinstance(model, Grouped) else ():
        numbers = pool.grouping.numbers(rows)
        unseen = ~np.isin(numbers, list(pool.members))
        found[name] = unseen, [pool.grouping.label(n) for n in np.unique(numbers[unseen]).tolist()]
    return found


def group_warnings(space: Space) -> list[str]:
    warnings = []
    for name, pool in space.pools.items() if isinstance(space, GroupedSpace) else ():
        grouping = pool.grouping
        periods = range(len(grouping.borders) + 1) if grouping.kind == "dates" else ()
        if empty := [grouping.label(n) for n in periods if n not in pool.members]:
            warnings.append(
                f"No row that is fitted lies in {name}'s period {' or '.join(empty)}, which gets "
                "the common mean. Check the dates in by."
            )
        elif len(pool.members) == 1:
            warnings.append(
                f"Every row that is fitted lies in one group of {name} "
                f"({grouping.label(*pool.members)}), so the spread between groups is a guess."
            )
    return warnings
