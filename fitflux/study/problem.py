"""A study joined to its data: the model, the screened rows, and why the others were dropped."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.inference.settings import Moment
from fitflux.inference.space import Space
from fitflux.models.base import Model
from fitflux.study.messages import blaming
from fitflux.study.sections import ParameterSpec, resolve_parameters
from fitflux.study.spec import Study
from fitflux.tower import screens
from fitflux.tower.checks import check_table
from fitflux.tower.gathering import Gatherer, latent_heat_note, unusable
from fitflux.tower.rows import MIDDLE, TIME, Rows, random_error_column, take
from fitflux.tower.screens import Rule, first_reasons

if TYPE_CHECKING:
    import lmfit

    from fitflux.inference.calibration import Evidence
    from fitflux.inference.posterior import Posterior

HELD_OUT = "validation period"
_FEWEST_ROWS = 12


@dataclass(frozen=True)
class Problem:
    """What `fitflux.prepare` returns. ``study`` has every default written out.

    ``all_rows`` has a row for each of the table's, and ``reasons`` says why it was dropped, with an
    empty string where it is used. ``eligible`` rows are complete and in the period: only the
    screens stand between them and the fit.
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
        return self.reasons == ""

    @property
    def rows(self) -> Rows:
        """The rows that pass the screens, as a dict of arrays."""
        return take(self.all_rows, self.used)

    @property
    def dropped(self) -> dict[str, int]:
        """Rows by the first reason that dropped them, most first."""
        return {
            str(k): int(v) for k, v in pd.Series(self.reasons[~self.used]).value_counts().items()
        }

    @property
    def observed(self) -> Array:
        """The measured responses, end to end: the data for the lmfit model."""
        return np.concatenate(self.model.observed(self.rows))

    def lmfit_model(self, **keywords: Any) -> "lmfit.Model":
        """The model of ``observed``. Keywords, such as ``prefix``, go to ``lmfit.Model``."""
        from fitflux.models.lmfit_adapter import as_lmfit

        return as_lmfit(self.model, self.space.parameters, self.rows, **keywords)

    def posterior(self) -> "Posterior":
        """The log-probability that `fitflux.fit` samples."""
        from fitflux.inference.calibration import calibrate

        return calibrate(self.evidence(), self.study.errors, self.study.sampler.seed).posterior

    def evidence(self) -> "Evidence":
        from fitflux.inference.calibration import Evidence

        if not self.space.ndim:
            with blaming(self.study.source):
                raise InputError(
                    "[parameters] leaves nothing to fit. Set vary = true for one at least."
                )
        return Evidence(
            self.model, self.space, take(self.all_rows, self.eligible), self.used[self.eligible]
        )

    def data_hash(self) -> str:
        """SHA-256 of the columns that the study reads, whatever file they came in."""
        digest = hashlib.sha256()
        for name, column in sorted(self.all_rows.items()):
            canonical = np.nan_to_num(column.astype(float), nan=-9999.0)
            digest.update(name.encode() + canonical.tobytes())
        return digest.hexdigest()


def build_space(study: Study, model: Model) -> Space:
    space = Space(resolve_parameters(model.parameters(), study.parameters))
    if not model.valid(start := space.values_at(space.start)):
        shown = ", ".join(
            f"{name} = {value:.4g}" for name, value in start.items() if name in model.condition
        )
        raise InputError(
            f"the start values break the rule that {model.condition} ({shown}). Change them in [parameters] or [site]."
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
        model = study.build_model()
        varying = set(build_space(study, model).names)
        table = _table(study, model, data)
        model = model.adapted(table, varying)
        space, rules = build_space(study, model), screen_rules(study, model)
        with_flux = need_flux or Gatherer(table, model.site).finds(model.flux_column)
        gatherer, required = _gather(model, rules, table, with_flux)
        rows = gatherer.rows
        warnings = findings(table, study, gatherer.sources) + _screen_warnings(model, rules)

        before = [
            ("outside the period", ~_between(rows, study.data.start, study.data.end, "data")),
            *unusable(rows, required),
        ]
        with np.errstate(all="ignore"):
            tests = [(rule.name, rule.drops(rows)) for rule in rules]
            tests += _undefined(model, space, rows) if with_flux else []
        period = study.validation
        held_out = _between(rows, period.start, period.end, "validation") & bool(
            period.start or period.end
        )
        reasons = first_reasons(len(table), [*before, *tests, (HELD_OUT, held_out)])
        eligible = (first_reasons(len(table), before) == "") & ~held_out
        if required:
            _require_rows(reasons, [name for name, _ in [*before, *tests]] + [HELD_OUT])
        if (period.start or period.end) and not (reasons == HELD_OUT).any():
            raise InputError(
                "[validation] start and end hold no row that passes the screens. Choose a period within the data."
            )

    used = take(rows, reasons == "")
    notes = [
        *table.attrs.get("notes", []),
        *gatherer.notes,
        *latent_heat_note(used),
        *model.notes(used),
    ]
    notes += [
        f"The screen {rule.name} has no {rule.optional[0]} to work with, and drops nothing by it."
        for rule in rules
        if rule.optional and rule.name != "max_qc" and np.isnan(rows[rule.optional[0]]).all()
    ]
    return Problem(
        _written_out(study, model, space),
        table,
        model,
        space,
        rules,
        rows,
        reasons,
        eligible,
        notes,
        warnings,
    )


def _table(study: Study, model: Model, data: Any) -> pd.DataFrame:
    if data is not None or study.data.path:
        return study.data.read(data)
    if model.predicts_flux or model.needs().drivers:
        raise InputError('[data] path is missing. Add path = "your file" under [data].')
    return pd.DataFrame(index=pd.DatetimeIndex([], name=TIME))


def _gather(
    model: Model, rules: list[Rule], table: pd.DataFrame, with_flux: bool
) -> tuple[Gatherer, list[str]]:
    """The rows, and the columns that a row must have."""
    needs, gatherer = model.needs(), Gatherer(table, model.site)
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
        gatherer.require(columns, user)
    # A row that lacks one of these can still be fitted, though it gets no flux.
    gatherer.require(needs.for_flux, f"the {model.title}")
    errors = map(random_error_column, model.noisy_drivers())
    velocity = [model.scalar.concentration, "TA", "PA"] if flux and model.scalar.deposits else []
    gatherer.offer([*flux, *needs.for_fit, *needs.optional, *errors, *velocity, "WD"])
    gatherer.offer(name for rule in rules for name in (*rule.columns, *rule.optional))
    return gatherer, [*dict.fromkeys(name for columns in wanted.values() for name in columns)]


def findings(table: pd.DataFrame, study: Study, sources: set[str]) -> list[str]:
    """What the checks say of the columns in use, and of the clock. A wrong unit is an error."""
    site = study.site
    found = check_table(
        table, latitude=site.latitude, longitude=site.longitude, utc_offset=site.utc_offset
    )
    relevant = [f for f in found if f.column in sources or "noon" in f.message]
    if fatal := [f for f in relevant if f.fatal]:
        raise InputError(
            f"{', '.join(table.attrs.get('files') or ['the table'])}: {fatal[0].message}"
        )
    return [f.message for f in relevant]


def _screen_warnings(model: Model, rules: list[Rule]) -> list[str]:
    biasing = screens.ON_THE_GRADIENT
    if not model.inverse:
        biasing += (*screens.ON_THE_FLUX, f"ranges.{model.flux_column}")
    return [
        f"The screen {rule.name} picks rows by the quantity being fitted, which biases the constants."
        for rule in rules
        if rule.name in biasing
    ]


def _between(rows: Rows, start: Moment | None, end: Moment | None, section: str) -> Array:
    first, last = np.datetime64(start or "0001", "s"), np.datetime64(end or "9999", "s")
    if first >= last:
        raise InputError(f"[{section}] start must be before end, which is not included.")
    return (rows[MIDDLE] >= first) & (rows[MIDDLE] < last)


def _undefined(model: Model, space: Space, rows: Rows) -> list[tuple[str, Array]]:
    """The rows that would put a NaN in the sampler."""
    expected = model.expected(space.values_at(space.start), model.prepare(rows, space.held))
    calm = (
        [("calm air", rows["USTAR"] <= 0)]
        if "USTAR" in (*model.needs().drivers, *model.needs().for_fit)
        else []
    )
    return calm + [
        (f"{response.name} undefined", ~np.isfinite(m if response.auxiliary else m + y))
        for response, y, m in zip(model.responses(), model.observed(rows), expected, strict=True)
        if response.timed
    ]


def _require_rows(reasons: Array, order: list[str]) -> None:
    left = int((reasons == "").sum())
    if left >= _FEWEST_ROWS:
        return
    counts = {name: count for name in order if (count := int((reasons == name).sum()))}
    if not counts:
        raise InputError(
            f"the data have {left} rows, and a fit needs {_FEWEST_ROWS}. Supply a longer record."
        )
    last = list(counts)[-1]
    culprit = last if not left else max(counts, key=lambda name: counts[name])
    cure = f"Loosen [screen] {culprit}, or set it to false."
    if " " in culprit:
        cure = (
            "Check the dates."
            if culprit.endswith("period")
            else "Check that column; gap-filled values count as missing."
        )
    raise InputError(
        f'{left or "no"} rows of {len(reasons)} are left, and a fit needs {_FEWEST_ROWS}: "{culprit}" took '
        f"{'the last ' if not left else ''}{counts[culprit]}. {cure} In order, rows were dropped for: "
        + ", ".join(f"{name} {count}" for name, count in counts.items())
        + "."
    )


def _written_out(study: Study, model: Model, space: Space) -> Study:
    sections = {
        "title": study.title
        or f"The {model.title}" + (f" for {model.scalar.label}" if model.predicts_flux else ""),
        "screen": study.screen.over(model.default_screen(), model.scalar),
        "model": model.options.model_dump(mode="json", exclude_none=True),
        "parameters": {p.name: ParameterSpec.of(p) for p in space.parameters},
    }
    return study.model_copy(update=sections)
