"""The ``[priors]`` section: the range that other sites give for a new one, as a study's prior."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fitflux import __version__
from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter
from fitflux.study.config.sections import ParameterSpec, stated_keys

POOL_FORMAT = 1
# A positive constant whose bounds are this far apart is known by ratios.
_WIDE_BOUNDS = 20
_FROZEN = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PooledConstant(BaseModel):
    """A normal distribution; on the log scale, ``sd`` is that of the natural logarithm."""

    model_config = _FROZEN

    scale: Literal["log", "linear"]
    median: float
    sd: float = Field(gt=0)


class PooledPrior(BaseModel):
    """What a study keeps of a pool, so that it no longer needs the pool's folder."""

    model_config = _FROZEN

    title: str
    definition: dict[str, str | bool | float]
    parameters: dict[str, PooledConstant]
    correlation: list[list[float]]

    @model_validator(mode="after")
    def _square(self) -> "PooledPrior":
        size = len(self.parameters)
        square = [len(row) for row in self.correlation] == [size] * size
        if not (square and size and np.linalg.eigvalsh(self.correlation).min() > 0):
            raise ValueError("correlation should be a correlation matrix of its parameters")
        return self


class Priors(BaseModel):
    """In a study file ``pooled`` may name a folder, which is read as the study is."""

    model_config = _FROZEN

    pooled: PooledPrior | None = None


def pooled_name(parameter: Parameter) -> str:
    """The constants of several intervals are pooled as one."""
    return parameter.group or parameter.name


def is_logarithmic(default: Parameter) -> bool:
    """Whether a constant is pooled on the log scale. It goes by the model's own bounds."""
    return default.prior.startswith("log_") or 0 < _WIDE_BOUNDS * default.min <= default.max


def definition_of(model: Model, specs: dict[str, ParameterSpec]) -> dict[str, Any]:
    """What must agree for two fits' constants to mean the same."""
    shared = [p for p in model.parameters() if p.name not in model.local_constants()]
    stated = [(p, specs.get(p.name) or specs.get(p.group or "")) for p in shared]
    ties = {
        f"the tie on {pooled_name(p)}": spec.expr.replace(" ", "")
        for p, spec in stated
        if spec and spec.expr and not (p.group and p.group in spec.expr)
    }
    own = {"kind": model.kind, "scalar": model.scalar.name} | model.definition() | ties
    return {key: value for key, value in own.items() if value is not None}


def difference(one: dict[str, Any], other: dict[str, Any]) -> str:
    """In words, the first way in which two definitions differ; empty if they do not."""
    key = next((key for key in one | other if one.get(key) != other.get(key)), None)
    if key is None:
        return ""
    return f"{key} is {one.get(key, 'unset')} in one and {other.get(key, 'unset')} in the other"


def read_pooled(folder: str) -> dict[str, Any]:
    """The keys of a `PooledPrior`, from what `fitflux pool` wrote."""
    try:
        summary = json.loads(Path(folder, "summary.json").read_bytes())
        version, converged = summary["pool_format_version"], summary["converged"]
        if version > POOL_FORMAT:
            raise InputError(
                f"[priors] pooled: {folder} is in pool format {version}, and fitflux {__version__} "
                f"reads up to format {POOL_FORMAT}. Upgrade fitflux."
            )
        kept = {key: summary[key] for key in ("title", "definition", "correlation")}
        kept["parameters"] = {
            name: {"scale": p["scale"], "median": p["median"], "sd": p["new_site_sd"]}
            for name, p in summary["parameters"].items()
        }
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"[priors] pooled: {folder} holds no pool. Name a folder that fitflux pool wrote."
        ) from None
    if not converged:
        raise InputError(f"[priors] pooled: the pool in {folder} did not converge.")
    return kept


def pooled_specs(
    pooled: PooledPrior, model: Model, specs: dict[str, ParameterSpec]
) -> dict[str, ParameterSpec]:
    """For each parameter that the pool knows, its prior, unless the study gives it another."""
    found = {}
    for p in (p for p in model.parameters() if pooled_name(p) in pooled.parameters):
        constant = pooled.parameters[pooled_name(p)]
        prior = "log_normal" if constant.scale == "log" else "normal"
        ours = {"prior": prior, "mean": constant.median, "sd": constant.sd}
        stated = stated_keys(p, specs)
        if all(stated.get(key, value) == value for key, value in ours.items()):
            _check_bounds(p, constant, stated)
            own = specs[p.name].model_dump(exclude_none=True) if p.name in specs else {}
            found[p.name] = ParameterSpec(**own | ours)
    return found


def _check_bounds(p: Parameter, constant: PooledConstant, stated: dict[str, Any]) -> None:
    low, high = stated.get("min", p.min), stated.get("max", p.max)
    if constant.scale == "log" and low <= 0:
        fault = "is of its logarithm, so min must be above zero"
    elif stated.get("vary", p.vary) and not low <= constant.median <= high:
        fault = f"is centred on {constant.median:.3g}, outside {low:g} to {high:g}"
    else:
        return
    raise InputError(
        f"[parameters] {p.name}: its pooled prior {fault}. Change the bounds, or give it a prior "
        'of its own, such as prior = "uniform".'
    )
