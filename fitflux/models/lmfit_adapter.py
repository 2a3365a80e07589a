"""Any model as an ``lmfit.Model``. lmfit is slow to import, so this is loaded on demand.

lmfit can plot and save a fit only if its independent variable is one array of numbers. So the
model's function holds the table of rows, and a fit's ``rows`` are positions in the data.
"""

import inspect
import operator
import re
from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import Rows

# The residual where the values break the model's condition: large, so the search steps back.
_REFUSED = 1e30
# `guess` moves each constant by these shares of the way to either bound.
_GUESS_STEPS = (0.3, 0.1, 0.03, 0.01, 0.003)


def as_lmfit(model: Model, parameters: list[Parameter], rows: Rows, **keywords: Any) -> lmfit.Model:
    """It evaluates the model's responses, end to end, at ``rows`` unless it is given others.

    Others are a dict of arrays or a DataFrame like these, or a tower table. The parameters come
    with their start values, bounds, ``vary`` and ``expr``.
    """
    starts = {p.name: float(p.value) for p in parameters}
    adapted = _Adapter(_Function(model, starts, rows), independent_vars=["rows"], **keywords)
    for p in parameters:
        if p.expr:
            expr = re.sub(r"(?<![\w.])(?=[A-Za-z_])", adapted.prefix, p.expr.strip())
            adapted.set_param_hint(p.name, expr=expr, min=p.min, max=p.max)
        else:
            adapted.set_param_hint(p.name, value=p.value, vary=p.vary, min=p.min, max=p.max)
    return adapted


def _is_table(rows: Any) -> bool:
    return isinstance(rows, Mapping | pd.DataFrame)


class _Function:
    """The model's function. It is an object, and not a closure, so that it can be pickled."""

    def __init__(self, model: Model, starts: dict[str, float], table: Any) -> None:
        self.model, self.starts, self.table = model, starts, table
        self.__name__ = model.kind

    def __reduce__(self) -> tuple[Any, ...]:
        return _Function, (self.model, self.starts, self.table)

    @property
    def __signature__(self) -> inspect.Signature:
        """lmfit reads a model's parameters from it."""
        kind, defaults = inspect.Parameter.POSITIONAL_OR_KEYWORD, {"rows": None, **self.starts}
        return inspect.Signature(
            [inspect.Parameter(name, kind, default=value) for name, value in defaults.items()]
        )

    @cached_property
    def prepared(self) -> Any:
        return _prepared(self.model, self.table)

    def __call__(self, rows: Any = None, **values: float) -> Array:
        values = self.starts | values
        basis = _prepared(self.model, rows) if _is_table(rows) else self.prepared
        with np.errstate(all="ignore"):
            responses = np.concatenate(self.model.expected(values, basis))
        if _is_table(rows):
            responses = responses[getattr(rows, "kept_by_lmfit", slice(None))]
        elif rows is not None:
            responses = responses[np.rint(rows).astype(int)]
        return responses if self.model.valid(values) else responses * np.nan


def _prepared(model: Model, rows: Any) -> Any:
    if isinstance(rows, pd.DataFrame) and isinstance(rows.index, pd.DatetimeIndex):
        needs, derived = model.needs(), DerivedColumns(rows, model.site, model.recipes())
        flux = [model.flux_column] if model.inverse else []
        derived.require([*flux, *needs.drivers, *needs.for_fit], f"the {model.title}")
        derived.offer(needs.optional)
        rows = derived.rows
    try:
        with np.errstate(all="ignore"):
            return model.prepare({name: np.asarray(rows[name]) for name in rows}, {})
    except KeyError as absent:
        raise InputError(
            f"rows has no column {absent}. Give rows like the problem's own, or a tower table."
        ) from None


def _holding(model: lmfit.Model, table: Any) -> lmfit.Model:
    """A copy in which each of fitflux's functions holds this table."""
    other = copy(model)
    if isinstance(model, lmfit.CompositeModel):
        other.left, other.right = _holding(model.left, table), _holding(model.right, table)
    elif isinstance(model.func, _Function):
        other.func = _Function(model.func.model, model.func.starts, table)
    return other


class _OverRows(lmfit.Model):
    """What a model shares with its sums, differences, products and quotients."""

    def _own_parts(self) -> list[lmfit.Model]:
        return [part for part in self.components if isinstance(part.func, _Function)]

    def fit(self, data: Array, *arguments: Any, **keywords: Any) -> lmfit.model.ModelResult:
        """As lmfit's, but ``rows`` may be left out and NaN in ``data`` is always passed over."""
        data, rows, model = np.asarray(data, float), keywords.pop("rows", None), self
        own = self._own_parts()
        if any("rows" in part.independent_vars for part in self.components if part not in own):
            # A function of the user's reads columns of the rows, so they must stay a table.
            rows = own[0].func.table if rows is None else rows
            keywords["coerce_farray"] = not isinstance(rows, pd.DataFrame)
        elif rows is None or _is_table(rows):
            model = self if rows is None else _holding(self, rows)
            rows = np.arange(len(model._own_parts()[0].func()))
            if len(rows) != len(data):
                raise InputError(
                    f"data has {len(data)} values, and the model {len(rows)} for these rows. Give "
                    "every response, end to end, with NaN for what is to be left out."
                )
        # "omit" would shorten the data, and best_fit would no longer line up with the rows.
        keywords["nan_policy"] = "raise"
        result = lmfit.Model.fit(model, data, *arguments, rows=rows, **keywords)
        present = np.isfinite(data)
        if not present.all():
            unexplained = np.mean((data - result.best_fit)[present] ** 2)
            result.rsquared = float(1 - unexplained / data[present].var())
        return result

    def _residual(self, params: Any, data: Array, weights: Any, **kwargs: Any) -> Array:
        present = np.isfinite(data)
        for part in self._own_parts():
            if not part.func.model.valid(part.make_funcargs(params, kwargs)):
                return np.full(present.sum(), _REFUSED)
        residual = data - self.eval(params, **kwargs)
        return (residual if weights is None else residual * np.asarray(weights))[present]

    def __add__(self, other: lmfit.Model) -> lmfit.Model:
        return _Composite(self, other, operator.add)

    def __sub__(self, other: lmfit.Model) -> lmfit.Model:
        return _Composite(self, other, operator.sub)

    def __mul__(self, other: lmfit.Model) -> lmfit.Model:
        return _Composite(self, other, operator.mul)

    def __truediv__(self, other: lmfit.Model) -> lmfit.Model:
        return _Composite(self, other, operator.truediv)


class _Composite(_OverRows, lmfit.CompositeModel):
    def __reduce__(self) -> tuple[Any, ...]:
        # lmfit gives a composite a local function, which pickle refuses.
        state = {name: value for name, value in vars(self).items() if name != "func"}
        return _Composite, (self.left, self.right, self.op), state


class _Adapter(_OverRows):
    @property
    def rows(self) -> Any:
        return self.func.table

    def guess(self, data: Array, x: Any = None, rows: Any = None, **values: float) -> Any:
        """Start values from the data, by a coarse search for the least absolute error.

        It starts from the study's values and moves one constant at a time. ``rows``, or ``x`` as
        lmfit calls it, is as for `fit`. Keywords give start values that the search leaves alone.
        """
        data, rows = np.asarray(data, float), x if rows is None else rows
        model, rows = (_holding(self, rows), None) if _is_table(rows) else (self, rows)
        params, present = self.make_params(**values), np.isfinite(data)
        given = {self.prefix + self._strip_prefix(name) for name in values}

        def error(p: lmfit.Parameter, value: float) -> float:
            p.value = value
            mean = np.abs(data - model.eval(params, rows=rows))[present].mean()
            return float(np.nan_to_num(mean, nan=np.inf))

        for step in np.repeat(_GUESS_STEPS, 2):
            for p in (p for p in params.values() if p.vary and p.name not in given):
                ends = [end for end in (p.min, p.max) if np.isfinite(end)]
                tried = [p.value, *(p.value + step * (end - p.value) for end in ends)]
                p.set(value=float(tried[np.argmin([error(p, value) for value in tried])]))
        params.update_constraints()
        return params
