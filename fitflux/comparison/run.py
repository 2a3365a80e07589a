"""The run from a study to a comparison."""

import platform
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fitflux import __version__
from fitflux.arrays import Array
from fitflux.comparison import assumptions, methods, summaries
from fitflux.comparison.methods import Estimate
from fitflux.comparison.nox import has_nitrogen_oxides, nox_budget
from fitflux.comparison.phi import FEWEST_ROWS
from fitflux.comparison.result import FORMAT_VERSION, Comparison, ComparisonFacts, ComparisonSummary
from fitflux.comparison.summaries import MEASURED
from fitflux.comparison.tower import Tower, UnsupportedError
from fitflux.errors import InputError
from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study
from fitflux.study.drops import OUTSIDE
from fitflux.study.groups import without_groups
from fitflux.study.problem import findings, prepare
from fitflux.study.result import Result
from fitflux.study.store.serialise import serialise
from fitflux.tower.derived_columns import possible
from fitflux.tower.rows import MIDDLE, TIME, hour_of_day, month_of_year, take
from fitflux.tower.screens import ON_THE_GRADIENT, counted
from fitflux.tower.variables import level_name

T = TypeVar("T")

_LITERATURE = {
    "gradient": methods.aerodynamic_gradient,
    "bowen_ratio": methods.bowen_ratio,
    "mgm": methods.modified_gradient,
}
_PHI_COLUMNS = ["scalar", "zeta", "phi", "p25", "p75"]


def compare(study: Study, results: Sequence[Result], data: Any = None) -> Comparison:
    with blaming(study.source):
        if not (model := study.build_model()).predicts_flux:
            raise InputError(f"a study of {model.title} has no flux to compare. Give another.")
        if model.own_scalar:
            raise InputError(f"no other method gives {model.scalar.label}. Give a scalar's study.")
        if changing := next(iter(study.site.changing), None):
            raise InputError(
                f"[site] {changing} changes, and a comparison needs the same levels throughout. "
                "Give one number, and with [data] start and end a period in which it holds."
            )
        # Nothing is fitted here, so no period is held out and no constant has groups.
        problem = prepare(without_groups(study).updated(validation=None), data)
        return _Run(Tower(problem), results).comparison()


class _Run:
    def __init__(self, tower: Tower, results: Sequence[Result]) -> None:
        self.tower, self.results = tower, dict(methods.named(results, tower.problem.model))
        self.left_out: dict[str, str] = {}
        self.reasons = tower.problem.reasons.copy()
        scalar = tower.scalar
        self.rows = tower.rows([tower.problem.model.flux_column], "a comparison")
        self.quantity, self.unit = tower.problem.model.flux_column, scalar.flux_unit
        self.factor: Array | float = 1.0
        if scalar.summarised_as_vd:
            rows = tower.rows([scalar.concentration, "TA", "PA"], "a deposition velocity")
            self.quantity, self.unit = "Vd", "cm s⁻¹"
            self.factor = scalar.deposition_velocity(1.0, rows)
            self.reasons[self.used & np.isnan(self.factor)] = f"no positive {scalar.concentration}"

    @property
    def used(self) -> Array:
        return self.reasons == ""

    def attempt(self, name: str, part: Callable[[Tower], T]) -> T | None:
        try:
            return part(self.tower)
        except UnsupportedError as error:
            self.left_out[name] = str(error)
            return None

    def estimates(self) -> dict[str, Estimate]:
        """Each method takes its gaps from the rows of all, unless it would leave next to none."""
        makers: dict[str, Callable[[Tower], Estimate]] = dict(_LITERATURE)
        makers |= {name: partial(methods.calibrated, result=r) for name, r in self.results.items()}
        found = {}
        for name, make in makers.items():
            if (estimate := self.attempt(name, make)) is None:
                continue
            lost = self.used & (estimate.reasons != "")
            if (left := self.used.sum() - lost.sum()) < FEWEST_ROWS:
                why = next(iter(counted(estimate.reasons[lost])), "too few rows")
                self.left_out[name] = f"it would leave {left} rows to compare, mostly for: {why}."
                continue
            self.reasons[lost] = [f"{name}: {why}" for why in estimate.reasons[lost]]
            found[name] = estimate
        return found

    def comparison(self) -> Comparison:
        tower, results = self.tower, list(self.results.values())
        estimates = self.estimates()
        shared, phi = self.attempt("shared_phi", assumptions.shared_phi) or ([], [])
        intervals = partial(assumptions.mean_of_intervals, results=results)
        tests = {
            "shared_phi": shared,
            "mean_of_intervals": self.attempt("mean_of_intervals", intervals) or [],
            "constant_flux": self.attempt("constant_flux", assumptions.constant_flux) or [],
        }
        records = [{"test": name} | record for name, found in tests.items() for record in found]
        budget = partial(nox_budget, results=results)
        nox = self.attempt("nox", budget) if has_nitrogen_oxides(tower) else None
        if not (estimates or records or nox):
            raise InputError(
                "there is nothing to compare with eddy covariance. Give a file with a profile, or "
                "a calibrated result. "
                + " ".join(
                    f"{name}: {self.left_out[name]}" for name in (*_LITERATURE, *self.results)
                )
            )

        used, times = self.used, pd.DatetimeIndex(self.rows[TIME], name=TIME)
        measured = {MEASURED: self.rows[tower.problem.model.flux_column]}
        fluxes = pd.DataFrame(measured | {name: e.flux for name, e in estimates.items()}, times)
        values, kept = fluxes.mul(self.factor, axis=0), take(self.rows, used)
        statistics = summaries.statistics(values[used], kept[MIDDLE], tower.study.errors.block_days)
        statistics.insert(0, "label", ["eddy covariance", *(e.label for e in estimates.values())])
        every = [pd.DataFrame({"used": used, "dropped": self.reasons}, times), fluxes]
        every += [values.add_prefix("vd_")] if self.quantity == "Vd" else []
        profile = self.profile(estimates)

        nox_table = (
            nox.table if nox else pd.DataFrame(columns=["quantity", "unit", "value", "low", "high"])
        )
        summary: ComparisonSummary = {
            **self.summary(statistics, times[used]),
            "methods": statistics.to_dict("index"),
            "tests": records,
            "nox": nox.about | {"budget": nox.table.to_dict("records")} if nox else None,
        }
        bins = [(s.label, *point) for s in phi for point in np.array([s.x, s.y, s.low, s.high]).T]
        return Comparison(
            summary=serialise(summary),
            statistics=statistics,
            fluxes=pd.concat(every, axis=1),
            daily=summaries.daily_cycle(values[used], hour_of_day(kept)),
            monthly=summaries.monthly_cycle(values[used], month_of_year(kept)),
            profile=profile,
            tests=pd.DataFrame(records, columns=assumptions.COLUMNS),
            phi=pd.DataFrame(bins, columns=_PHI_COLUMNS),
            nox=nox_table.set_index("quantity"),
            nox_fluxes=nox.fluxes if nox else pd.DataFrame(columns=[TIME]),
            figures={"tests": _phi_figures(phi), "nox": nox.figures if nox else []},
        )

    def profile(self, estimates: dict[str, Estimate]) -> pd.DataFrame:
        heights = sorted({z for estimate in estimates.values() for z in estimate.heights})
        names = [level_name(self.tower.scalar.concentration, z) for z in heights]
        rows = self.tower.rows(names, "the profile")
        before = (self.reasons != OUTSIDE) & bool(names)
        levels = pd.DataFrame({n: possible(n, rows[n]) for n in names}, range(len(before)))
        return summaries.profile_cycle(levels, hour_of_day(rows), before, self.used & before)

    def summary(self, statistics: pd.DataFrame, times: pd.DatetimeIndex) -> ComparisonFacts:
        tower, problem = self.tower, self.tower.problem
        warnings = findings(tower.table, tower.study, tower.derived.sources)
        # A method's own screen is counted as "method: screen".
        screens = {rule.name for rule in problem.rules}
        screens |= {why.rpartition(": ")[2] for why in set(self.reasons)}
        warnings += [
            f"The screen {name} picks rows by the quantities being compared, which moves the "
            "ratios. Compare without it too."
            for name in ON_THE_GRADIENT
            if name in screens
        ]
        warnings += summaries.cautions(statistics)
        notes = [*problem.notes, *tower.derived.notes]
        for name, result in ((n, r) for n, r in self.results.items() if n in statistics.index):
            if not result.converged:
                warnings.append(f"The fit behind {name} did not converge.")
            if name.startswith("calibrated") and (seen := methods.rows_in_fit(result, times)):
                notes.append(f"{name} was fitted to {seen} of the {len(times)} periods compared.")
        return {
            "format_version": FORMAT_VERSION,
            "title": tower.study.title,
            "scalar": tower.scalar.name,
            "concentration_unit": tower.scalar.concentration_unit,
            "quantity": self.quantity,
            "unit": self.unit,
            "simulated": tower.table.attrs.get("format") == "simulated",
            "rows": {
                "read": len(self.reasons),
                "used": len(times),
                "dropped": counted(self.reasons),
            },
            "screen": tower.study.screen.model_dump(mode="json", exclude_none=True),
            "left_out": self.left_out,
            "warnings": list(dict.fromkeys(warnings)),
            "notes": list(dict.fromkeys(notes)),
            "versions": {"fitflux": __version__, "python": platform.python_version()}
            | {name: version(name) for name in ("numpy", "scipy", "pandas")},
        }


def _phi_figures(series: list[Series]) -> list[Figure]:
    caption = (
        "Robust means in bins of stability, with quartiles, less each pair of sensors' offset."
    )
    panel = Panel("ζ at the effective height (dimensionless)", "Φ (dimensionless)", series)
    return [Figure("Φ of the two scalars", caption, [panel])] if series else []
