"""Which rows a fit leaves out, and why."""

import numpy as np

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.inference.settings import Moment
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.study.config.spec import Study
from fitflux.tower.derived_columns import unusable
from fitflux.tower.rows import MIDDLE, TIME, Rows
from fitflux.tower.screens import Rule, first_reasons

HELD_OUT = "validation period"
OUTSIDE = "outside the period"
_FEWEST_ROWS = 12
_Tests = list[tuple[str, Array]]


def sort_rows(
    study: Study,
    model: Model,
    rows: Rows,
    required: list[str],
    rules: list[Rule],
    undefined: _Tests,
) -> tuple[Array, Array]:
    """Each row's first reason to be dropped, and whether it is complete and in the period."""
    count, period = len(rows[TIME]), study.validation
    before = [
        (OUTSIDE, ~_between(rows, study.data.start, study.data.end, "data")),
        *(unsuited := model.unsuited(rows)),
        *unusable(rows, required),
    ]
    with np.errstate(all="ignore"):
        screened = [(rule.name, rule.drops(rows)) for rule in rules]
    holds_out = bool(period.start or period.end)
    held_out = _between(rows, period.start, period.end, "validation") & holds_out
    tests = [*before, *screened, *undefined, (HELD_OUT, held_out)]
    reasons = first_reasons(count, tests)
    if required and (reasons == "").sum() < _FEWEST_ROWS:
        raise _too_few(reasons, [name for name, _ in tests], rules, dict(unsuited))
    if holds_out and not (reasons == HELD_OUT).any():
        raise InputError(
            "[validation] start and end hold no row that passes the screens. "
            "Choose a period within the data."
        )
    return reasons, (first_reasons(count, before) == "") & ~held_out


def undefined_rows(model: Model, space: Space, rows: Rows) -> _Tests:
    """The rows that would put a NaN in the sampler."""
    needs = model.needs()
    calm = [("calm air", rows["USTAR"] <= 0)] if "USTAR" in needs.drivers + needs.for_fit else []
    with np.errstate(all="ignore"):
        expected = model.expected(space.values_at(space.start), model.prepare(rows, space.held))
        parts = zip(model.responses(), model.observed(rows), expected, strict=True)
        return calm + [
            (f"{response.name} undefined", ~np.isfinite(m if response.auxiliary else m + y))
            for response, y, m in parts
            if response.timed
        ]


def _between(rows: Rows, start: Moment | None, end: Moment | None, section: str) -> Array:
    first, last = np.datetime64(start or "0001", "s"), np.datetime64(end or "9999", "s")
    if first >= last:
        raise InputError(f"[{section}] start must be before end, which is not included.")
    return (rows[MIDDLE] >= first) & (rows[MIDDLE] < last)


def _too_few(
    reasons: Array, order: list[str], rules: list[Rule], unsuited: dict[str, Array]
) -> InputError:
    left = int((reasons == "").sum())
    counts = {name: count for name in order if (count := int((reasons == name).sum()))}
    if not counts:
        return InputError(
            f"the data have {left} rows, and a fit needs {_FEWEST_ROWS}. Supply a longer record."
        )
    culprit = max(counts, key=lambda name: counts[name]) if left else list(counts)[-1]
    if culprit in (OUTSIDE, HELD_OUT):
        cure = f"Check start and end in [{'data' if culprit == OUTSIDE else 'validation'}]."
    elif culprit in unsuited:
        cure = "Check the heights in [site], which are in metres, and their dates."
    elif any(rule.name == culprit for rule in rules):
        cure = f"Loosen [screen] {culprit}, or turn it off."
    elif culprit.endswith("undefined"):
        cure = "Check its columns, and the values in [parameters]."
    else:
        cure = "Check that column; gap-filled values count as missing."
    tally = ", ".join(f"{name} {count}" for name, count in counts.items())
    return InputError(
        f"{left or 'no'} rows of {len(reasons)} are left, and a fit needs {_FEWEST_ROWS}: "
        f'"{culprit}" took {"" if left else "the last "}{counts[culprit]}. {cure} '
        f"In order, rows were dropped for: {tally}."
    )
