"""Calibrate micrometeorological flux methods against eddy covariance.

The names in ``__all__`` are the public ones. Each is imported when first used, so that
``import fitflux`` loads no heavy library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

_HOMES = {
    "InputError": "errors",
    "read": "readers.reading",
    "reduce": "readers.raw.raw",
    "Study": "study.config.spec",
    "Result": "study.result",
    "load": "study.store.storage",
    "simulate_tower": "study.simulation",
    "Comparison": "comparison.result",
    "compare": "api",
    "fit": "api",
    "prepare": "api",
    "save": "api",
    "sensitivity": "api",
    "fit_batch": "batch.batch",
    "Batch": "batch.batch",
    "pool": "pooling.pooled",
    "Pool": "pooling.pooled",
    "plan": "planning.planned",
    "Plan": "planning.planned",
    "Applied": "study.applying",
    "Model": "models.base",
    "Needs": "models.base",
    "Options": "models.base",
    "Response": "models.base",
    "Parameter": "models.parameter",
    "Reference": "models.references",
    "register": "models.registry",
    "Figure": "models.diagnostics",
    "Fitted": "models.diagnostics",
    "Panel": "models.diagnostics",
    "Series": "models.diagnostics",
    "Table": "models.diagnostics",
    "Outline": "models.base",
    "Scenario": "models.scenario",
    "Problem": "study.problem",
    "Site": "tower.site",
    "Geometry": "tower.geometry",
}
__all__ = [
    "Applied",
    "Batch",
    "Comparison",
    "Figure",
    "Fitted",
    "Geometry",
    "InputError",
    "Model",
    "Needs",
    "Options",
    "Outline",
    "Panel",
    "Parameter",
    "Plan",
    "Pool",
    "Problem",
    "Reference",
    "Response",
    "Result",
    "Scenario",
    "Series",
    "Site",
    "Study",
    "Table",
    "compare",
    "fit",
    "fit_batch",
    "load",
    "plan",
    "pool",
    "prepare",
    "read",
    "reduce",
    "register",
    "save",
    "sensitivity",
    "simulate_tower",
]

if TYPE_CHECKING:
    from fitflux.api import compare, fit, prepare, save, sensitivity
    from fitflux.batch.batch import Batch, fit_batch
    from fitflux.comparison.result import Comparison
    from fitflux.errors import InputError
    from fitflux.models.base import Model, Needs, Options, Outline, Response
    from fitflux.models.diagnostics import Figure, Fitted, Panel, Series, Table
    from fitflux.models.parameter import Parameter
    from fitflux.models.references import Reference
    from fitflux.models.registry import register
    from fitflux.models.scenario import Scenario
    from fitflux.planning.planned import Plan, plan
    from fitflux.pooling.pooled import Pool, pool
    from fitflux.readers.raw.raw import reduce
    from fitflux.readers.reading import read
    from fitflux.study.applying import Applied
    from fitflux.study.config.spec import Study
    from fitflux.study.problem import Problem
    from fitflux.study.result import Result
    from fitflux.study.simulation import simulate_tower
    from fitflux.study.store.storage import load
    from fitflux.tower.geometry import Geometry
    from fitflux.tower.site import Site


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitflux' has no attribute {name!r}")
    return getattr(import_module(f"fitflux.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
