"""A study joined to its data: the model, the screened rows, and why the others were dropped."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError, NeededColumnError
from fitflux.inference.groups.model import grouped
from fitflux.inference.groups.space import GroupedSpace
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.models.parameter import Values
from fitflux.study.config.disagreements import disagreements
from fitflux.study.config.messages import blaming
from fitflux.study.config.sections import ParameterSpec, stated_groups
from fitflux.study.config.spec import Study
from fitflux.study.drops import sort_rows, undefined_rows
from fitflux.study.groups import group_warnings, with_groups, without_a_group
from fitflux.study.pooled_prior import refuse_an_unlike_pool, space_of
from fitflux.study.weather_rows import with_weather
from fitflux.tower import screens
from fitflux.tower.checks import Finding, check_table
from fitflux.tower.derived_columns import DerivedColumns, latent_heat_note
from fitflux.tower.geometry import check_columns, check_levels, geometry_notes
from fitflux.tower.lookalikes import idle_screen_warnings
from fitflux.tower.rows import TIME, MaskableRows, Rows, random_error_column, take
from fitflux.tower.screens import Rule
from fitflux.tower.table import origin_of
from fitflux.tower.variables import variable_of

if TYPE_CHECKING:
    import lmfit

    from fitflux.inference.calibration import FitData
    from fitflux.inference.posterior import Posterior

# Impossible values are never used, so up to this share of a column they deserve only a note.
_FEW_IMPOSSIBLE = 0.02
_UNPUBLISHED = 'The model gives no published constants: "literature" stands for its start values.'


@dataclass(frozen=True)
class Problem:
    """A study joined to its screened data: what `prepare` returns.

    Attributes
    ----------
    study : Study
        The study, with its defaults filled in.
    table : DataFrame
        The data as they were read.
    model : Model
        The model at this site.
    reasons : numpy.ndarray of str
        Why each row of the table was dropped; empty where it is used.
    notes, warnings : list of str
        What the report would say of the data and the set-up.
    space, rules, all_rows, eligible
        For fitflux's own use: the parameters, the screens, the columns before screening, and the
        rows that only a screen can keep from the fit.
    """

    study: Study
    table: pd.DataFrame
    model: Model
    space: Space
    rules: list[Rule]
    all_rows: Rows
    reasons: Array
    eligible: Array
    notes: list[str]
    warnings: list[str]

    @property
    def used(self) -> Array:
        """For each row of the table, whether it passes the screens."""
        return self.reasons == ""

    @property
    def trusted(self) -> Array:
        """The eligible rows whose measured flux no screen calls unsound, in whatever weather."""
        doubting = ("max_qc", "exclude_wind", f"ranges.{self.model.flux_column}")
        with np.errstate(all="ignore"):
            unsound = [rule.drops(self.all_rows) for rule in self.rules if rule.name in doubting]
        return self.eligible & ~np.any(unsound, axis=0)

    @property
    def rows(self) -> Rows:
        """The rows that pass the screens, as a dict of arrays."""
        return MaskableRows(take(self.all_rows, self.used))

    @property
    def dropped(self) -> dict[str, int]:
        """Rows by the first reason that dropped them, most first."""
        return screens.counted(self.reasons)

    @property
    def observed(self) -> Array:
        """The measured responses, end to end: the data for the lmfit model."""
        return np.concatenate(self.model.observed(self.rows))

    def lmfit_model(self, **keywords: Any) -> "lmfit.Model":
        """Make an lmfit model of ``observed``, with the study's start values and bounds.

        Parameters
        ----------
        **keywords
            Passed to ``lmfit.Model``, such as ``prefix``.

        Returns
        -------
        lmfit.Model
            Its independent variable is ``rows``. Its fit is plain least squares, whose standard
            errors are too small for tower data. It does not pool the groups of a constant.
        """
        from fitflux.models.lmfit_adapter import as_lmfit

        pools = self.space.pools.values() if isinstance(self.space, GroupedSpace) else ()
        parameters = [*self.space.parameters, *(pool.as_tie() for pool in pools)]
        return as_lmfit(self.model, parameters, self.rows, **keywords)

    def posterior(self) -> "Posterior":
        """Build the log-probability that `fit` samples, for use with emcee.

        Returns
        -------
        callable
            It takes one point (ndim,) or many (points, ndim), in the order of its ``names`` and the
            constants' own units. Its ``start(walkers, seed)`` gives starting points.
        """
        from fitflux.inference.calibration import calibrate

        return calibrate(self.fit_data(), self.study.errors, self.study.sampler.seed).posterior

    def fit_data(self) -> "FitData":
        """What the inference takes; for fitflux's own use."""
        from fitflux.inference.calibration import FitData

        if not self.space.ndim:
            with blaming(self.study.source):
                raise InputError(
                    "[parameters] leaves nothing to fit. Set vary = true for one at least."
                )
        return FitData(
            self.model, self.space, take(self.all_rows, self.eligible), self.used[self.eligible]
        )

    def data_hash(self) -> str:
        """SHA-256 of the columns that the study reads, whatever file they came in."""
        digest = hashlib.sha256()
        for name, column in sorted(self.all_rows.items()):
            canonical = np.nan_to_num(column.astype(float), nan=-9999.0)
            digest.update(name.encode() + canonical.tobytes())
        return digest.hexdigest()


class _Watched(dict[str, Any]):
    """Values that note which of them are read."""

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def build_space(study: Study, model: Model) -> Space:
    space = space_of(study, model)
    start = space.values_at(space.start)
    if outside := next((p for p in space.tied if not p.min <= start[p.name] <= p.max), None):
        raise InputError(
            f"[parameters] {outside.name}: expr gives {start[outside.name]:.4g} at the start "
            f"values, outside its bounds, {outside.min:g} to {outside.max:g}. Change the start "
            "values, or widen min and max."
        )
    if not model.valid(start):
        model.valid(watched := _Watched(start))
        shown = ", ".join(f"{name} = {start[name]:.4g}" for name in start if name in watched.read)
        raise InputError(
            f"the start values break the rule that {model.condition} ({shown}). "
            "Change them in [parameters] or [site]."
        )
    return space


def screen_rules(study: Study, model: Model) -> list[Rule]:
    screen = study.screen.over(model.default_screen(), model.scalar)
    return screens.rules(screen, study.site, model.scalar, model.flux_column, model.heights)


def prepare(study: Study, data: Any = None, *, need_flux: bool = True) -> Problem:
    """Read and screen the study's data, or ``data`` in its place.

    Without ``need_flux`` a table that has no measured flux will do, though it cannot be fitted.
    """
    with blaming(study.source):
        while True:
            try:
                return _prepared(study, data, need_flux)
            except NeededColumnError as needed:
                study = _keeping(study, data, needed)


def _keeping(study: Study, data: Any, needed: NeededColumnError) -> Study:
    """A study may name a column as its file does, though the reader now knows and renames it."""
    if needed.name in study.data.columns or variable_of(needed.name):
        raise needed
    kept = study.updated(data={"columns": {needed.name: needed.name}})
    try:
        kept.data.read(data, kept.site)
    except InputError:
        raise needed from None
    return kept


def _prepared(study: Study, data: Any, need_flux: bool) -> Problem:
    model = study.build_model()
    varying = set(build_space(study, model).names)
    table = _table(study, model, data)
    check_columns(study.site, table)
    check_levels(study.site, table)
    model = model.adapted(table, varying)
    refuse_an_unlike_pool(study, model)
    space, rules = build_space(study, model), screen_rules(study, model)
    with_flux = need_flux or DerivedColumns(table, model.site).finds(model.flux_column)
    preset = study.screen.from_preset(model.scalar)
    rules = screens.available(rules, preset, DerivedColumns(table, model.site))
    derived, required = _required_columns(model, rules, table, with_flux)
    rows, weather_notes = with_weather(derived.rows, table, model)
    found = _checked(table, study, derived.sources)
    undefined = undefined_rows(model, space, rows) if with_flux else []
    undefined += without_a_group(study, space, rows) if with_flux else []
    reasons, eligible = sort_rows(study, model, rows, required, rules, undefined)

    used = take(rows, reasons == "")
    fitted = with_groups(study, space, used) if with_flux else space

    warnings = [f.message for f in found if _serious(f)]
    warnings += _screen_warnings(model, rules, used, reasons)
    warnings += disagreements(model, study.parameters)
    warnings += idle_screen_warnings(rules, rows, table) + group_warnings(fitted)
    published = any(p.literature is not None for p in space.parameters)
    notes = [
        *table.attrs.get("notes", []),
        *(f.message for f in found if not _serious(f)),
        *derived.notes,
        *weather_notes,
        *latent_heat_note(used),
        *geometry_notes(study.site, used),
        *model.notes(used),
        *([] if published or not model.predicts_flux else [_UNPUBLISHED]),
        *screens.idle_notes(rules, rows),
    ]
    return Problem(
        _written_out(study, model, space, preset - {rule.name for rule in rules}),
        table,
        grouped(model, fitted),
        fitted,
        rules,
        rows,
        reasons,
        eligible,
        notes,
        warnings,
    )


def _table(study: Study, model: Model, data: Any) -> pd.DataFrame:
    if data is not None or study.data.path or model.predicts_flux or model.needs().drivers:
        return study.data.read(data, study.site)
    return pd.DataFrame(index=pd.DatetimeIndex([], name=TIME))


def _required_columns(
    model: Model, rules: list[Rule], table: pd.DataFrame, with_flux: bool
) -> tuple[DerivedColumns, list[str]]:
    """The rows, and the columns that a row must have."""
    needs, derived = model.needs(), DerivedColumns(table, model.site, model.recipes())
    flux = [model.flux_column] if model.predicts_flux else []
    wanted = {
        f"the {model.title}" + (f" for {model.scalar.label}" if flux else ""): [
            *(flux if with_flux else []),
            *needs.drivers,
            *(needs.for_fit if with_flux else needs.for_flux),
        ]
    }
    wanted |= {f"[screen] {rule.name}": list(rule.columns) for rule in rules if with_flux}
    for user, columns in wanted.items():
        derived.require(columns, user)
    # A row that lacks one of these can still be fitted, though it gets no flux.
    derived.require(needs.for_flux, f"the {model.title}")
    errors = map(random_error_column, model.noisy_drivers())
    velocity = [model.scalar.concentration, "TA", "PA"] if flux and model.scalar.deposits else []
    derived.offer([*flux, *needs.for_fit, *needs.optional, *errors, *velocity, "WD"])
    derived.offer(name for rule in rules for name in (*rule.columns, *rule.optional))
    return derived, [*dict.fromkeys(name for columns in wanted.values() for name in columns)]


def findings(table: pd.DataFrame, study: Study, sources: set[str]) -> list[str]:
    """The warnings about the columns in use, and about the clock. A wrong unit is an error."""
    return [f.message for f in _checked(table, study, sources) if _serious(f)]


def _checked(table: pd.DataFrame, study: Study, sources: set[str]) -> list[Finding]:
    site = study.site
    found = check_table(
        table, latitude=site.latitude, longitude=site.longitude, utc_offset=site.utc_offset
    )
    relevant = [f for f in found if f.column in sources or f.kind == "clock"]
    if fatal := [f for f in relevant if f.fatal]:
        raise InputError(f"{origin_of(table)}: {fatal[0].message}")
    return relevant


def _serious(finding: Finding) -> bool:
    return finding.kind != "values" or finding.share > _FEW_IMPOSSIBLE


def _screen_warnings(model: Model, rules: list[Rule], rows: Rows, reasons: Array) -> list[str]:
    def biases(rule: Rule) -> bool:
        if rule.name in screens.ON_THE_GRADIENT:
            return True
        if not model.inverse:
            return rule.name in (*screens.ON_THE_FLUX, f"ranges.{model.flux_column}")
        columns = (*rule.columns, *rule.optional)
        return (reasons == rule.name).any() and any(_in_response(model, rows, c) for c in columns)

    return [
        f"The screen {rule.name} picks rows by the quantity being fitted, which biases the "
        "constants."
        for rule in rules
        if biases(rule)
    ]


def _in_response(model: Model, rows: Rows, column: str) -> bool:
    """Whether a response that gives the flux is lost without this column."""
    with np.errstate(all="ignore"):
        without = model.observed(rows | {column: np.full(len(rows[TIME]), np.nan)})
    return any(
        not response.auxiliary and np.isnan(values).all()
        for response, values in zip(model.responses(), without, strict=True)
    )


def _written_out(study: Study, model: Model, space: Space, left_out: set[str]) -> Study:
    """The screens that were ``left_out`` stay unstated: a stated one must have its column."""
    screen = study.screen.over(model.default_screen(), model.scalar)
    by = stated_groups(space.parameters, study.parameters)
    sections = {
        "title": study.title
        or f"The {model.title}" + (f" for {model.scalar.label}" if model.predicts_flux else ""),
        "screen": screen.model_copy(update=dict.fromkeys(left_out)),
        "model": model.options.model_dump(mode="json", exclude_none=True),
        "parameters": {p.name: ParameterSpec.of(p, by.get(p.name)) for p in space.parameters},
    }
    return study._resolved(**sections)
