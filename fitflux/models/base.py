"""What every model family provides. The rest of fitflux knows models only through this class."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, field_validator

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.diagnostics import Figure, Fitted, Table
from fitflux.models.parameter import Parameter, Values
from fitflux.models.references import Reference
from fitflux.models.scenario import Scenario
from fitflux.tower.derived_columns import Recipe
from fitflux.tower.geometry import Geometry
from fitflux.tower.rows import Rows
from fitflux.tower.scalars import Scalar, scalar_named
from fitflux.tower.site import Site
from fitflux.tower.turbulence import HeatConstants


class Options(BaseModel):
    """The ``[model]`` section of a study. A family subclasses it to add its own keys.

    It is a pydantic model, so each annotated attribute becomes a checked key.

    Attributes
    ----------
    kind : str
        The family.
    scalar : str
        What the flux is of: "heat", "h2o", "co2", "o3" or another gas.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: str
    scalar: str = "heat"

    @field_validator("scalar")
    @classmethod
    def _known_scalar(cls, name: str) -> str:
        return scalar_named(name).name

    @classmethod
    def takes_points(cls, key: str) -> bool:
        """Whether a key holds [height, value] points, which a study may take from a CSV file."""
        return key.endswith("_profile") and key in cls.model_fields


@dataclass(frozen=True)
class Response:
    """A measured quantity that the model predicts in the fit.

    Attributes
    ----------
    name, unit : str
        For the report.
    timed : bool
        True if it has one value a row; false for a fixed set of points, such as a leaf profile.
    auxiliary : bool
        True if it informs the fit but has no part in the flux.
    """

    name: str
    unit: str
    timed: bool = True
    auxiliary: bool = False


@dataclass(frozen=True)
class Needs:
    """The columns of the tower table that a model reads, beside the measured flux.

    Attributes
    ----------
    drivers : tuple of str
        Needed both to fit and to predict.
    for_fit, for_flux : tuple of str
        Needed for only one of the two.
    optional : tuple of str
        NaN where the table lacks them.
    """

    drivers: tuple[str, ...] = ()
    for_fit: tuple[str, ...] = ()
    for_flux: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outline:
    """What a family would need of a table, for ``fitflux inspect`` and ``fitflux init``.

    Attributes
    ----------
    columns : tuple of str
        Columns of the tower table, beside the measured flux.
    site_facts : tuple of str
        Keys of ``[site]``.
    options : dict
        Suggested keys of ``[model]``, with None for one that the user must supply.
    hints : dict of str to str
        The comment to write beside each of those keys.
    profiles : tuple of str
        Variables that are needed at two heights, and that this table lacks there.
    flux : str, optional
        The measured flux's column, where that is not the scalar's.
    needs_pressure : bool
        Whether a table with no ``PA`` needs ``[site] elevation``.
    """

    columns: tuple[str, ...]
    site_facts: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)
    profiles: tuple[str, ...] = ()
    flux: str | None = None
    needs_pressure: bool = True


class Model(ABC):
    """A flux method at one site. Subclass it, and pass the class to `register`.

    A subclass defines `parameters`, `needs`, `responses`, `observed` and `expected`; the rest is
    optional. The fit compares `expected` with `observed`, and `flux` turns a response into a flux.

    In every method, ``rows`` is a dict of 1-D arrays in the tower table's names and units.
    ``values`` maps each constant's name to a float or a (draws, 1) array, so plain NumPy arithmetic
    serves one set of constants or many. ``responses`` is a list of arrays, as `observed` returns.

    Parameters
    ----------
    site : Site
        The study's ``[site]``, kept as ``self.site``.
    options : Options
        The study's ``[model]``, kept as ``self.options``.

    Attributes
    ----------
    kind : str
        The family's name in a study.
    title : str
        Its name in a sentence, after "the".
    options_type : type
        A subclass of `Options`, for further keys of ``[model]``.
    inverse : bool
        True if the measured flux explains the response (a gradient, a σ), so that predicting the
        flux inverts the model.
    predicts_flux : bool
        False for a model of something else, such as a canopy's wind profile.
    own_scalar : Scalar, optional
        What the flux is of, for a family that leaves ``[model] scalar`` no choice.
    follows_heights : bool
        True if it takes heights from a `Geometry`. Otherwise heights that change are refused.
    neutral_without_h : bool
        True if a row with no H and nothing to estimate it from can have a flux, as in neutral air.
    starts : int
        How many places the search for the optimum starts from.
    scenario : Scenario
        The site and the true constants of `simulate_tower`.
    condition : str
        The rule that `valid` applies, in words, for error messages.
    """

    kind: ClassVar[str]
    title: ClassVar[str]
    options_type: ClassVar[type[Options]] = Options

    inverse: ClassVar[bool] = False
    predicts_flux: ClassVar[bool] = True
    own_scalar: ClassVar[Scalar | None] = None
    follows_heights: ClassVar[bool] = False
    neutral_without_h: ClassVar[bool] = False
    starts: ClassVar[int] = 6
    scenario: ClassVar[Scenario] = Scenario()
    condition: str = ""
    # Constants added since a release, each with the one whose value it had until then.
    _former_ties: ClassVar[dict[str, str]] = {}

    def __init__(self, site: Site, options: Any) -> None:
        self.site = site
        self.options = options
        self.scalar = self.own_scalar or scalar_named(options.scalar)
        if site.changing and not self.follows_heights:
            raise InputError(
                f"[site] {next(iter(site.changing))} changes, and the {self.title} cannot follow "
                "that. Give one number, and with [data] start and end a period in which it holds."
            )

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """Every constant, whether it varies by default or not."""

    @abstractmethod
    def needs(self) -> Needs:
        """The columns that the methods below find in ``rows``."""

    @abstractmethod
    def responses(self) -> list[Response]:
        """What ``observed`` and ``expected`` return, in their order."""

    @abstractmethod
    def observed(self, rows: Rows) -> list[Array]:
        """The measured responses. An auxiliary one may hold NaN."""

    @abstractmethod
    def expected(self, values: Values, prepared: Any) -> list[Array]:
        """The modelled responses, from what ``prepare`` returned."""

    def recipes(self) -> Mapping[str, Recipe]:
        """For each of the ``needs`` that is worked out over the whole record, how to do that."""
        return {}

    def prepare(self, rows: Rows, held: Values) -> Any:
        """Whatever can be worked out once for a fit; ``held`` are the values that do not vary."""
        return rows

    def flux(self, values: Values, rows: Rows, responses: list[Array]) -> Array:
        """The flux that goes with these responses, for float values; NaN where there is none.

        The measured flux is hidden from ``rows``. By default the first response is the flux.
        """
        return responses[0]

    def record(self, values: Values, rows: Rows, responses: list[Array]) -> Rows:
        """The columns that a tower would log for these responses; the simulator's way back."""
        return {self.flux_column: self.flux(values, rows, responses)}

    def valid(self, values: Values) -> Numeric:
        """Whether the values meet the conditions that bounds cannot express (see ``condition``)."""
        return True

    @property
    def flux_column(self) -> str:
        """The measured flux that the model is calibrated against."""
        return self.scalar.flux

    @property
    def flux_unit(self) -> str:
        """The unit of ``flux_column``."""
        return self.scalar.flux_unit

    @property
    def heights(self) -> tuple[float, ...]:
        """The profile levels in use (m), lowest first."""
        return ()

    @classmethod
    def outline(cls, table: pd.DataFrame, scalar: Scalar) -> Outline | None:
        """None if the family has no model of this scalar, or cannot say."""
        return None

    def adapted(self, table: pd.DataFrame, varying: set[str]) -> Self:
        """The model with the options that depend on the data, or on what varies, filled in."""
        return self

    def check_table(self, table: pd.DataFrame) -> None:
        """Raise InputError if the calibrated constants cannot be applied to this table."""
        return

    def with_options(self, **changes: Any) -> Self:
        """The same model with some keys of ``[model]`` changed."""
        return type(self)(self.site, self.options_type(**{**dict(self.options), **changes}))

    def default_screen(self) -> dict[str, Any]:
        """Keys of ``[screen]`` that apply unless the study says otherwise."""
        return {}

    def unsuited(self, rows: Rows) -> list[tuple[str, Array]]:
        """(reason, mask) for rows where the method does not hold: they get no fit or flux."""
        return Geometry(self.site, rows).unsuited(self.heights)

    def not_weather(self) -> tuple[str, ...]:
        """Columns that the prior of the flux must go without, such as the method's measurement."""
        return ()

    def noisy_drivers(self) -> tuple[str, ...]:
        """Columns whose random error would bias the fit."""
        return ()

    def related_drivers(self) -> tuple[str, ...]:
        """Further drivers that say something of the noisy ones' true values."""
        return ()

    def signals(self, values: Values, responses: list[Array]) -> list[Array]:
        """The size that the error of each response grows with."""
        return [np.abs(response) for response in responses]

    def why_no_flux(self, values: Values, rows: Rows) -> Array | str:
        """The reason, for each row or for all, why ``flux`` gives NaN where it does."""
        return "no solution"

    def flux_sign(self, rows: Rows) -> Array | None:
        """For a response that gives only the flux's size: +1, −1, or 0 where the sign is open."""
        return None

    def flux_shares(self, values: Values, rows: Rows) -> dict[str, Array]:
        """The shares of the flux that take each path, where the model tells paths apart."""
        return {}

    def similarity(self, values: Values) -> HeatConstants:
        """The constants that give u* and L where there is no eddy covariance."""
        return HeatConstants()

    def definition(self) -> dict[str, object]:
        """The options that change what the constants mean. Only like results are pooled."""
        return {}

    def local_constants(self) -> set[str]:
        """Those of a sensor or a place, which say nothing of another site."""
        return {p.name for p in self.parameters() if p.conditional or p.offset_of}

    def swaps(self) -> dict[str, dict[str, Any]]:
        """Other formulas for the sensitivity table: a label, and the options that select it."""
        return {}

    def site_inputs(self) -> tuple[str, ...]:
        """Keys of ``[site]`` that the flux depends on, for the sensitivity table."""
        return ()

    def scaled_input(self, name: str, factor: float, rows: Rows) -> tuple[Site, Rows, float] | None:
        """The site and rows with one of ``site_inputs`` scaled, and its new size; None if unknown.

        A fact that changes through the year, as ``lai`` does, is also the column of that name in
        capitals.
        """
        column = name.upper()
        site, size = self.site.scaled(name, factor)
        if column in rows:
            return site, rows | {column: rows[column] * factor}, size
        return None if np.isnan(size) else (site, rows, size)

    def reported_as(self, rows: Rows) -> tuple[str, str, Numeric]:
        """The quantity that sensitivity is measured on: its name, unit and size per unit of flux.

        By default the deposition velocity of a depositing trace gas, and otherwise the flux.
        """
        level = rows.get(self.scalar.concentration, np.array([np.nan]))
        if self.scalar.summarised_as_vd and (level > 0).any():
            return "Vd", "cm s⁻¹", self.scalar.deposition_velocity(1.0, rows)
        return self.flux_column, self.flux_unit, 1.0

    def notes(self, rows: Rows) -> list[str]:
        """What a reader of the result must know about this set-up."""
        return []

    def methods_text(self) -> tuple[str, list[Reference]]:
        """What `Result.methods` says of this model as it is set up, and the sources it cites."""
        return f"The model was the {self.title}.", []

    def findings(self, fitted: Fitted) -> list[str]:
        """Further notes, which only the finished fit can give."""
        return []

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        """The family's own figures and tables for the report."""
        return []
