"""The public calls, which join a run to its report."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from fitflux.evaluation import sensitivity as analysis
from fitflux.inference.stages import Stages
from fitflux.progress import progress_line
from fitflux.study import problem as problems
from fitflux.study.config.spec import Study
from fitflux.study.problem import Problem
from fitflux.study.result import Result
from fitflux.study.store import storage
from fitflux.study.store.checkpoint import Checkpoint
from fitflux.study.store.folder import claimed

if TYPE_CHECKING:
    from fitflux.comparison.result import Comparison

PathLike: TypeAlias = str | os.PathLike[str]


def as_study(study: Study | PathLike) -> Study:
    return study.as_stated() if isinstance(study, Study) else Study.load(study)


def prepare(study: Study | PathLike, data: Any = None) -> Problem:
    """Read and screen a study's data, for use with lmfit or emcee directly."""
    return problems.prepare(as_study(study), data)


def fit(
    study: Study | PathLike,
    out: PathLike | None = None,
    *,
    data: pd.DataFrame | None = None,
    progress: bool | None = None,
    restart: bool = False,
    cores: int | None = None,
) -> Result:
    """Calibrate a study, and write the result and its report to ``out`` if that is given.

    ``data`` stands in for the study's file. A run into ``out`` saves its state as it goes, and the
    same call carries on after an interruption unless ``restart`` is true. ``progress`` is by
    default shown on a terminal only. ``cores`` changes the speed and never the result.
    """
    with progress_line(progress) as say:
        problem = prepare(study, data)
        problem.fit_data()  # refuses a study with nothing to fit, before any folder is made
        from fitflux.study.run import run

        table = None if data is None else problem.table
        if out is None:
            return replace(run(problem, Stages(say), cores), table=table)
        names = storage.FILES if table is None else (*storage.FILES, storage.INPUT_TABLE)
        with claimed(out, names) as folder:
            checkpoint = Checkpoint(folder.private / "checkpoint", problem, restart, say)
            result = replace(run(problem, checkpoint, cores), table=table)
            checkpoint.say("Drawing the report")
            storage.store(result, _report(result), folder)
            checkpoint.clear()
            return result


def save(result: Result, out: PathLike) -> None:
    """Write a result and its report to a folder."""
    with claimed(out, storage.FILES) as folder:
        storage.store(result, _report(result), folder)


def _report(result: Result) -> str:
    from fitflux.report.page import render

    return render(result)


def sensitivity(
    source: Result | Study | PathLike, *, step: float | None = None, data: Any = None
) -> analysis.Sensitivity:
    """The sensitivity tables of a result or its folder, or of a study that has not been fitted.

    ``step`` is the one-at-a-time step in per cent.
    """
    if not isinstance(source, Result | Study):
        source = storage.load(source) if Path(source).is_dir() else Study.load(source)
    study = source.study if isinstance(source, Result) else source
    study = study if step is None else study.updated(sensitivity={"step": step})
    if isinstance(source, Result):
        model, fitted = study.build_model(), (source.applied_point(), source.points())
        space = problems.build_space(study, model)
        if data is None:
            rows = {str(name): column.to_numpy() for name, column in source.rows.items()}
        else:
            table = source._data.read_another(data, {})
            model.check_table(table)
            # The calibration's dates say nothing of these data.
            anytime = study.updated(data=None, validation=None)
            rows = problems.prepare(anytime, table, need_flux=False).rows
    else:
        problem = problems.prepare(study, data, need_flux=False)
        model, space, rows, fitted = problem.model, problem.space, problem.rows, None
    return analysis.sensitivity(model, space, rows, fitted, study.sensitivity, study.sampler.seed)


def compare(
    study: Study | PathLike,
    out: PathLike | None = None,
    *,
    results: Iterable[Result | PathLike] = (),
    data: pd.DataFrame | None = None,
) -> "Comparison":
    """Set the flux methods beside eddy covariance, and write the tables and a page to ``out``.

    ``results`` are calibrations to include, or their folders. ``data`` stands in for the study's
    file.
    """
    from fitflux.comparison import result, run

    given = [results] if isinstance(results, Result | str | os.PathLike) else results
    fits = [fit if isinstance(fit, Result) else storage.load(fit) for fit in given]
    comparison = run.compare(as_study(study), fits, data)
    if out is not None:
        from fitflux.report.comparison import render

        with claimed(out, result.FILES, marker=result.MARKER) as folder:
            result.store(comparison, render(comparison), folder)
    return comparison
