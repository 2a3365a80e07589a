"""Any model as an ``lmfit.Model``. lmfit is slow to import, so this is loaded on demand."""

import inspect
from typing import Any

import lmfit
import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter
from fitflux.tower.rows import Rows


def as_lmfit(model: Model, parameters: list[Parameter], rows: Rows, **keywords: Any) -> lmfit.Model:
    """It evaluates the model's responses, end to end, at ``rows`` unless it is given others.

    The parameters come with their start values, bounds, ``vary`` and ``expr``.
    """

    def function(rows: Rows = rows, **values: float) -> Array:
        arrays = {name: np.asarray(column) for name, column in rows.items()}
        return np.concatenate(model.expected(values, model.prepare(arrays, {})))

    # lmfit reads a model's parameters from its function's signature.
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    arguments = [inspect.Parameter("rows", kind, default=rows)]
    arguments += [inspect.Parameter(p.name, kind, default=float(p.value)) for p in parameters]
    function.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    function.__name__ = model.kind

    # Gaps in an auxiliary response are NaN in the data, and must not shorten the model.
    adapted = _WithGaps(function, independent_vars=["rows"], **keywords)
    for p in parameters:
        hint = {"expr": p.expr} if p.expr else {"value": p.value, "vary": p.vary}
        adapted.set_param_hint(p.name, min=p.min, max=p.max, **hint)
    return adapted


class _WithGaps(lmfit.Model):
    def _residual(self, params: Any, data: Array, weights: Any, **kwargs: Any) -> Array:
        present = np.isfinite(data)
        return super()._residual(params, np.where(present, data, 0.0), weights, **kwargs)[present]
