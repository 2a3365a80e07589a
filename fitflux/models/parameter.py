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
    """One constant of a model. Every number is in the constant's own ``unit``.

    Attributes
    ----------
    name : str
        A Python identifier, by which ``[parameters]`` and the results know it.
    value : float
        Where the search starts, or what the constant is held at.
    min, max : float
        Finite bounds of the prior.
    unit, meaning, symbol : str
        For the report, such as "m", "the displacement height" and "d".
    literature : float, optional
        The published value, to compare the fit with.
    vary : bool
        Whether it is fitted, unless the study says otherwise.
    prior : {"uniform", "log_uniform", "normal", "log_normal"}
        The prior's shape between the bounds.
    mean, sd : float, optional
        Those of a normal prior. Of a log-normal one, its median and the sd of its logarithm.
    expr : str, optional
        Ties it to other constants, as in "8 * alpha".
    remedy : str
        The measurement that would settle it, if the data do not.
    group : str, optional
        A name by which a study can set several constants at once.
    conditional : bool
        If it is held, whether the result says how the fitted constants move with it.
    doubt : str
        A sentence on why this set-up cannot identify it, however narrow its posterior.
    source : str
        The key of ``[site]`` or ``[model]`` that gives its default, if that has another name.
    typical_error : float, optional
        How far it might believably be from its value, for the Sobol indices. Give it for a constant
        that can change sign. With ``by``, it is also how far groups are expected to differ.
    widest_ratio : float
        For a positive constant, the ratio of its interval's ends above which it is called weak. The
        default is about ±20 %.
    offset_of : tuple of str
        For a sensor's offset: the columns that read too high by this much. The report then follows
        it through time, and `Result.apply` warns if it has moved.
    widest : float, optional
        In place of ``widest_ratio`` where zero is arbitrary, as for a date or °C: the width of its
        interval above which it is called weak.
    seasonal : bool
        Whether it describes the course of the year, so that ``by = "season"`` is no cure for it.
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
    widest_ratio: float = 1.5
    offset_of: tuple[str, ...] = ()
    widest: float | None = None
    seasonal: bool = False


def literature_values(parameters: list[Parameter]) -> dict[str, float]:
    """The published constants, with the stated value wherever none is published."""
    return {p.name: p.value if p.literature is None else p.literature for p in parameters}
