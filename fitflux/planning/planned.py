"""`fitflux.plan`: from a study to the plan's tables and files."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from fitflux import __version__
from fitflux.api import as_study
from fitflux.console import printable
from fitflux.errors import InputError, NeededColumnError
from fitflux.planning.advice import advice, by_length_and_season
from fitflux.planning.windows import rank_pairs, score_windows
from fitflux.plotting import Plotted
from fitflux.progress import progress_line
from fitflux.study.config.spec import Study
from fitflux.study.groups import without_groups
from fitflux.study.problem import Problem, prepare
from fitflux.study.simulation import simulate_study
from fitflux.study.store.folder import claimed
from fitflux.study.store.serialise import json_bytes
from fitflux.study.store.storage import REPORT
from fitflux.tower.writing import csv_text

_MARKER = "plan.json"
_FILES = (_MARKER, REPORT, "plan.csv", "pairs.csv")
_SIMULATED = (
    "The study has no data, so this plan is from a simulated tower: a northern temperate climate, "
    "with the study's heights and start values. A real tower is less kind, so take it as the least."
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Plotted):
    """What `plan` returns. docs/new-site.md explains each column.

    Attributes
    ----------
    title, advice : str
        The study's title, and how long to run eddy covariance.
    table : DataFrame
        plan.csv: a row for each length and season.
    pairs : DataFrame
        pairs.csv: the pairs of heights, best first. Empty unless the file has several levels.
    constant, flux_unit : str
        The constant that the advice goes by, and the unit of the errors.
    simulated : bool
        Whether the data were simulated.
    warnings, notes : list of str
        What a reader should know.
    """

    _page = "fitflux.planning.page"

    title: str
    advice: str
    table: pd.DataFrame
    pairs: pd.DataFrame
    constant: str
    flux_unit: str
    simulated: bool
    warnings: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        shown = ["weeks", "season", f"{self.constant}_width", "mae", "total_error", "coverage"]
        tables = [self.table[shown], *([self.pairs.head(5)] if len(self.pairs) else [])]
        parts = [
            self.advice + (" (From simulated data.)" if self.simulated else ""),
            *(table.to_string(index=False, float_format="{:.3g}".format) for table in tables),
            "\n".join([*self.warnings, *self.notes]),
        ]
        return printable("\n\n".join(filter(None, parts)))


def plan(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    data: Any = None,
    progress: bool | None = None,
) -> Plan:
    """Say how many weeks of eddy covariance a calibration needs, and in which season.

    Parameters
    ----------
    study : Study or path
        The study. If it has no data, a year is simulated for its site.
    out : path, optional
        A folder for plan.csv and the report.
    data : DataFrame, path or list of them, optional
        Data to use in place of ``[data] path``.
    progress : bool, optional
        Whether to show progress. By default, on a terminal only.

    Returns
    -------
    Plan
        The advice, and the errors by length and season.

    Examples
    --------
    >>> tower = fitflux.simulate_tower("flux_variance", days=14)
    >>> fitflux.plan(tower.study, data=tower.table).table["weeks"].tolist()
    [1]
    """
    study = as_study(study)
    if not (model := study.build_model()).predicts_flux:
        raise InputError(f"a fit of {model.title} needs no eddy covariance, so it has no plan.")
    unrecorded = data is None and not study.data.path
    notes = _notes(study, unrecorded)
    # A window of weeks cannot tell groups apart, so every constant has one value here.
    plain = without_groups(study)
    with progress_line(progress) as show, threadpool_limits(1):
        say = show or (lambda text: None)
        problem = _simulated_problem(plain) if unrecorded else prepare(plain, data)
        windows, skipped = score_windows(problem, say)
        pairs = rank_pairs(problem, say)
    if skipped:
        notes.append(f"Windows left out, as too few of their rows pass the screens: {skipped}.")
    names, table = problem.space.names, by_length_and_season(windows)
    constant = next((name for name in names if name not in model.local_constants()), names[0])
    unit = problem.model.flux_unit
    said = advice(table, constant, unit, model.scalar.adds_up)
    if unrecorded and (study.site.latitude or 0) < 0:
        said += " The simulated seasons are northern ones: at this site, add six months."
    planned = Plan(
        problem.study.title, said, table, pairs, constant, unit,
        problem.table.attrs.get("format") == "simulated", problem.warnings, notes,
    )  # fmt: skip
    if out is not None:
        _store(planned, out)
    return planned


def _notes(study: Study, unrecorded: bool) -> list[str]:
    notes = [_SIMULATED] if unrecorded else []
    if not unrecorded and study.plan.sensor_noise is not None:
        notes.append("[plan] sensor_noise is not used, since the study has data.")
    if grouped := [name for name, spec in study.parameters.items() if spec.by]:
        notes.append(
            f"The plan sets aside the by of {', '.join(grouped)}, as a few weeks cannot tell "
            "groups apart. Any difference between those groups counts as error here."
        )
    return notes


def _simulated_problem(study: Study) -> Problem:
    try:
        tower = simulate_study(study)
        return prepare(tower.study, tower.table)
    except InputError as error:
        fault = str(error).removeprefix(f"{study.source}: ")
        if isinstance(error, NeededColumnError):
            fault = f"The simulator has no {error.name}."
        raise InputError(
            f"the study has no [data] path, and a tower cannot be simulated for it. {fault}"
        ) from None


def _store(planned: Plan, out: str | os.PathLike[str]) -> None:
    from fitflux.planning.page import render

    facts = {key: x for key, x in vars(planned).items() if not isinstance(x, pd.DataFrame)}
    files = {
        REPORT: render(planned).encode(),
        "plan.csv": csv_text(planned.table, index=False).encode(),
        "pairs.csv": csv_text(planned.pairs, index=False).encode(),
        _MARKER: json_bytes(
            facts | {"versions": {"fitflux": __version__}, "files": sorted(_FILES)}
        ),
    }
    with claimed(out, _FILES, marker=_MARKER) as folder:
        folder.commit(files)
