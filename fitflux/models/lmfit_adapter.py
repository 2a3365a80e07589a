"""Any model as an ``lmfit.Model``. lmfit is slow to import, so this is loaded on demand."""

import inspect
import re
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


def as_lmfit(model: Model, parameters: list[Parameter], rows: Rows, **keywords: Any) -> lmfit.Model:
    """It evaluates the model's responses, end to end, at ``rows`` unless it is given others.

    Others are a dict of arrays or a DataFrame like these, or a tower table. The parameters come
    with their start values, bounds, ``vary`` and ``expr``.
    """
    own, prepared = rows, model.prepare(rows, {})

    def function(rows: Any = own, **values: float) -> Array:
        basis = prepared if rows is own else _prepared(model, rows)
        with np.errstate(all="ignore"):
            responses = np.concatenate(model.expected(values, basis))
        return responses if model.valid(values) else responses * np.nan

    # lmfit reads a model's parameters from its function's signature.
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    arguments = [inspect.Parameter("rows", kind, default=own)]
    arguments += [inspect.Parameter(p.name, kind, default=float(p.value)) for p in parameters]
    function.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    function.__name__ = model.kind

    adapted = _Adapter(function, independent_vars=["rows"], **keywords)
    adapted.rows, adapted.valid = own, model.valid
    for p in parameters:
        if p.expr:
            expr = re.sub(r"(?<![\w.])(?=[A-Za-z_])", adapted.prefix, p.expr.strip())
            adapted.set_param_hint(p.name, expr=expr, min=p.min, max=p.max)
        else:
            adapted.set_param_hint(p.name, value=p.value, vary=p.vary, min=p.min, max=p.max)
    return adapted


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


class _Adapter(lmfit.Model):
    def fit(self, data: Array, *arguments: Any, **keywords: Any) -> lmfit.model.ModelResult:
        """As lmfit's, but ``rows`` may be left out and NaN in ``data`` is always passed over."""
        rows = keywords.pop("rows", self.rows)
        if isinstance(rows, pd.DataFrame):
            # lmfit would turn a DataFrame into a bare array.
            keywords["coerce_farray"] = False
        # "omit" would shorten the data and not the model.
        keywords["nan_policy"] = "raise"
        return super().fit(np.asarray(data, float), *arguments, rows=rows, **keywords)

    def _residual(self, params: Any, data: Array, weights: Any, **kwargs: Any) -> Array:
        present = np.isfinite(data)
        if not self.valid(self.make_funcargs(params, kwargs)):
            return np.full(present.sum(), _REFUSED)
        residual = data - self.eval(params, **kwargs)
        return (residual if weights is None else residual * np.asarray(weights))[present]
