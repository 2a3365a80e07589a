"""The ``[data]`` and ``[parameters]`` sections of a study file."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fitflux.errors import AbsentColumnError, InputError, did_you_mean
from fitflux.inference.groups.grouping import By
from fitflux.inference.settings import Moment
from fitflux.models.parameter import Parameter, Prior
from fitflux.readers.reading import read
from fitflux.readers.rereading import is_indexed_as_a_table, outstanding
from fitflux.readers.spec import ColumnSpec, FileSpec, TimeSpec
from fitflux.tower.site import Site


class Data(FileSpec):
    """Rows are used from ``start`` up to, but not including, ``end``."""

    path: str | list[str] | None = None
    start: Moment | None = None
    end: Moment | None = None
    columns: dict[str, str | ColumnSpec] = Field(default_factory=dict)
    time: TimeSpec | None = None

    def reading_options(self) -> dict[str, Any]:
        return {k: v for k, v in self if k not in ("path", "start", "end") and v not in (None, {})}

    def files(self) -> str | list[str]:
        if not self.path:
            raise InputError(
                '[data] path is missing. Add path = "your file" under [data], or, from Python, '
                "give the table by keyword: data=table."
            )
        return self.path

    def read(self, source: Any = None, site: Site | None = None) -> pd.DataFrame:
        """The tower table of ``path``, or of another source, on the clock of the ``site``."""
        options, facts = self.reading_options(), _facts(site)
        if is_indexed_as_a_table(source):
            return read(source, **outstanding(source, options), **facts)
        if isinstance(source, list | tuple) and any(map(is_indexed_as_a_table, source)):
            return read([self.read(part, site) for part in source])
        return read(self.files() if source is None else source, **options, **facts)

    def read_another(self, source: Any, options: dict[str, Any], site: Site) -> pd.DataFrame:
        """Another file like the study's, though it may lack some of the mapped columns."""
        if options:
            return read(source, **_facts(site) | options)
        try:
            return self.read(source, site)
        except AbsentColumnError as absent:
            others = {name: spec for name, spec in self.columns.items() if name != absent.name}
            return self.model_copy(update={"columns": others}).read_another(source, {}, site)


def _facts(site: Site | None) -> dict[str, Any]:
    """The keywords of `read` that ``[site]`` gives."""
    return {"utc_offset": site.utc_offset, "elevation": site.elevation} if site else {}


class ParameterSpec(BaseModel):
    """What a study changes about one parameter, or about a group such as every ``alpha``."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    value: float | None = None
    min: float | None = None
    max: float | None = None
    vary: bool | None = None
    prior: Prior | None = None
    mean: float | None = None
    sd: float | None = Field(None, gt=0)
    expr: str | None = None
    by: By | None = None

    @model_validator(mode="after")
    def _groups_are_fitted(self) -> Self:
        if self.by is not None and (self.vary is False or self.expr is not None):
            other = "expr" if self.expr is not None else "vary = false"
            raise ValueError(f"by fits a value for each group, so it cannot go with {other}")
        return self

    @classmethod
    def of(cls, parameter: Parameter, by: By | None = None) -> "ParameterSpec":
        keys = (key for key in cls.model_fields if key != "by")
        return cls(**{key: getattr(parameter, key) for key in keys}, by=by)


def resolve_parameters(
    defaults: list[Parameter], specs: dict[str, ParameterSpec]
) -> list[Parameter]:
    """A model's parameters with the study's changes, checked."""
    known = [*dict.fromkeys(name for p in defaults for name in (p.group, p.name) if name)]
    if unknown := [name for name in specs if name not in known]:
        raise InputError(
            f"[parameters] {unknown[0]} is not a parameter of this model."
            f"{did_you_mean(unknown[0], known)} Its parameters are {', '.join(known)}."
        )
    resolved = []
    for default in defaults:
        stated = stated_keys(default, specs)
        stated.pop("by", None)
        resolved.append(_checked(_with_changes(default, stated)))
    return resolved


def stated_groups(parameters: list[Parameter], specs: dict[str, ParameterSpec]) -> dict[str, By]:
    """The ``by`` of each resolved parameter that has one and is fitted."""
    fitted = (p for p in parameters if p.vary and p.expr is None)
    return {p.name: by for p in fitted if (by := stated_keys(p, specs).get("by"))}


def stated_keys(parameter: Parameter, specs: dict[str, ParameterSpec]) -> dict[str, Any]:
    """Its own keys over those for every interval. ``by`` implies that it is fitted."""
    stated: dict[str, Any] = {}
    for name in (name for name in (parameter.group, parameter.name) if name in specs):
        stated |= {"vary": True, "expr": None} if specs[name].by else {}
        stated |= specs[name].model_dump(exclude_none=True)
    return stated


def _with_changes(default: Parameter, stated: dict[str, Any]) -> Parameter:
    """Whatever the study left at its default gives way to what it stated."""
    p = replace(default, **stated)
    if "prior" not in stated and {"mean", "sd"} & set(stated):
        p = replace(p, prior="normal")
    elif "prior" not in stated and p.prior.startswith("log_") and p.min <= 0:
        p = replace(p, prior="uniform")
    elif "prior" not in stated and p.prior == "log_normal" and not p.min <= (p.mean or 0) <= p.max:
        p = replace(p, prior="log_uniform")
    if p.prior != default.prior:
        p = replace(p, mean=stated.get("mean"), sd=stated.get("sd"))
    if "value" not in stated and p.vary and p.min < p.max:
        start = stated.get("mean", p.value)
        p = replace(p, value=start if p.min <= start <= p.max else (p.min + p.max) / 2)
    return p


def _checked(p: Parameter) -> Parameter:
    place = f"[parameters] {p.name}"
    if not (np.isfinite([p.min, p.max]).all() and p.min < p.max):
        raise InputError(
            f"{place}: min = {p.min:g} must be below max = {p.max:g}. To hold it, set vary = false."
        )
    if p.expr is None and not p.min <= p.value <= p.max:
        raise InputError(
            f"{place}: the start value {p.value:g} is outside its bounds, {p.min:g} to {p.max:g}. "
            "Change value, or widen min and max."
        )
    if p.prior.endswith("normal") and (p.mean is None or p.sd is None):
        raise InputError(f"{place}: a {p.prior} prior needs both mean and sd. Add them.")
    if not p.prior.endswith("normal") and (p.mean is not None or p.sd is not None):
        raise InputError(
            f'{place}: mean and sd belong to prior = "normal". Change the prior, or remove them.'
        )
    if p.mean is not None and p.vary and not p.min <= p.mean <= p.max:
        raise InputError(
            f"{place}: the prior's mean {p.mean:g} is outside {p.min:g} to {p.max:g}. "
            "Change it, or widen min and max."
        )
    if p.prior.startswith("log_") and p.min <= 0:
        raise InputError(f"{place}: a {p.prior} prior needs min above zero. Raise min.")
    return p
