"""What a model says about one of its constants."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from fitflux.arrays import Numeric

Prior: TypeAlias = Literal["uniform", "log_uniform", "normal", "log_normal"]

# Parameter name to a float, or to a (draws, 1) array that broadcasts against the rows.
Values: TypeAlias = Mapping[str, Numeric]


@dataclass(frozen=True)
class Parameter:
    """One constant of a model.

    ``value`` is where the search starts, or what the constant is held at. ``min`` and ``max``
    are finite, and bound the prior; ``mean`` and ``sd`` belong to a normal prior, and in a
    log-normal one are the geometric mean and the sd of the natural logarithm. ``remedy``
    names the measurement that would pin the constant down. A study file can set all the
    parameters of one ``group`` at once. Where a ``conditional`` parameter is held, the result
    says how the fitted ones move with it. A ``doubt`` is a sentence on why this set-up cannot
    identify the constant, however narrow its posterior. ``symbol`` is the field's own, such as d.
    ``source`` is the key of ``[site]`` or ``[model]`` that gives the default, if named otherwise.
    """

    name: str
    value: float
    min: float
    max: float
    unit: str = ""
    meaning: str = ""
    literature: float | None = None
    vary: bool = True
    prior: Prior = "uniform"
    mean: float | None = None
    sd: float | None = None
    expr: str | None = None
    remedy: str = "a longer record"
    group: str | None = None
    conditional: bool = False
    doubt: str = ""
    symbol: str = ""
    source: str = ""
    typical_error: float | None = None


def literature_values(parameters: list[Parameter]) -> dict[str, float]:
    """The published constants, with the stated value wherever none is published."""
    return {p.name: p.value if p.literature is None else p.literature for p in parameters}
