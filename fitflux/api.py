"""The public calls, which join a run to its report."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from fitflux.errors import InputError
from fitflux.evaluation import sensitivity as analysis
from fitflux.inference.groups.model import grouped
from fitflux.inference.stages import Stages
from fitflux.progress import progress_line
from fitflux.study import problem as problems
from fitflux.study.config.spec import Study
from fitflux.study.problem import Problem
from fitflux.study.result import Result
from fitflux.study.store import storage
from fitflux.study.store.checkpoint import Checkpoint
from fitflux.study.store.folder import OutputFolder, claimed

if TYPE_CHECKING:
    from fitflux.comparison.result import Comparison

PathLike: TypeAlias = str | os.PathLike[str]


def as_study(study: Study | PathLike) -> Study:
    return study.as_stated() if isinstance(study, Study) else Study.load(study)


def prepare(study: Study | PathLike, data: Any = None) -> Problem:
    """Read and screen a study's data, for use with lmfit or emcee directly.

    Parameters
    ----------
    study : Study or path
        The study, or its TOML file.
    data : DataFrame, path or list of them, optional
        Data to use in place of ``[data] path``: anything that `read` takes.

    Returns
    -------
    Problem
        The model and the rows that pass the screens.

    Examples
    --------
    >>> problem = fitflux.prepare("study.toml")
    >>> model = problem.lmfit_model()
    >>> least_squares = model.fit(problem.observed, model.make_params())
    >>> list(least_squares.var_names)
    ['alpha', 'beta', 'offset']
    """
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
    """Calibrate a flux method against eddy covariance.

    The constants are fitted with Student-t errors, regression calibration for noise in the drivers
    (Carroll et al. 2006) and a sandwich adjustment for errors that persist (Chandler and Bate
    2007). The posterior is then sampled with emcee, and cross-validated. docs/uncertainty.md has
    the equations.

    Parameters
    ----------
    study : Study or path
        The study, or its TOML file.
    out : path, optional
        A folder for the result and its report. A run into a folder saves its state as it goes, and
        the same call carries on after an interruption.
    data : DataFrame, optional
        Data to use in place of ``[data] path``, in the names and units of `read` (fluxes in W m⁻²,
        u* in m s⁻¹, temperatures in °C), or as ``[data.columns]`` describes.
    progress : bool, optional
        Whether to show progress. By default, only on a terminal.
    restart : bool
        Begin again, instead of carrying on an unfinished run in ``out``.
    cores : int, optional
        How many cores to sample on; by default all. It never changes the result.

    Returns
    -------
    Result
        Check its ``converged`` and its ``checklist`` before you use the constants.

    Raises
    ------
    InputError
        If the study or the data cannot be used.

    References
    ----------
    Carroll et al. 2006, doi:10.1201/9781420010138. Chandler and Bate 2007,
    doi:10.1093/biomet/asm015.

    Examples
    --------
    >>> tower = fitflux.simulate_tower("gradient", days=14, truth={"alpha": 0.8})
    >>> result = fitflux.fit(tower.study, data=tower.table)
    >>> alpha = result.parameters.loc["alpha"]
    >>> bool(alpha["low"] < 0.8 < alpha["high"])
    True
    """
    with progress_line(progress) as say:
        problem = prepare(study, data)
        problem.fit_data()  # refuses a study with nothing to fit, before any folder is made
        from fitflux.study.run import run

        table = None if data is None else problem.table
        if out is None:
            return replace(run(problem, Stages(say), cores), table=table)
        names = storage.FILES if table is None else (*storage.FILES, storage.INPUT_TABLE)
        with _result_folder(out, names) as folder:
            checkpoint = Checkpoint(folder.private / "checkpoint", problem, restart, say)
            result = replace(run(problem, checkpoint, cores), table=table)
            checkpoint.say("Drawing the report")
            storage.store(result, _report(result), folder)
            checkpoint.clear()
            return result


def save(result: Result, out: PathLike) -> None:
    """Write a result and its report to a folder.

    Parameters
    ----------
    result : Result
        From `fit` or `load`.
    out : path
        A new folder, or one that holds an earlier result, which is replaced.

    Examples
    --------
    >>> fitflux.save(fitflux.load("result"), "copy")
    >>> fitflux.load("copy").converged
    True
    """
    with _result_folder(out, storage.FILES) as folder:
        storage.store(result, _report(result), folder)


def _result_folder(out: PathLike, names: Iterable[str]) -> AbstractContextManager[OutputFolder]:
    if storage.holds_a_pool(out):
        raise InputError(f"{out} holds a pool. Choose another folder for --out.")
    return claimed(out, names)


def _report(result: Result) -> str:
    from fitflux.report.page import render

    return render(result)


def sensitivity(
    source: Result | Study | PathLike, *, step: float | None = None, data: Any = None
) -> analysis.Sensitivity:
    """Find which constants and inputs the flux depends on most.

    Parameters
    ----------
    source : Result, Study or path
        A result or its folder, or a study or its file. A study needs neither a fit nor a measured
        flux: it is analysed around its start values.
    step : float, optional
        The one-at-a-time step [per cent]. By default ``[sensitivity] step``, which is 10.
    data : DataFrame, path or list of them, optional
        Other data to analyse. By default, the study's data or the rows that the result was fitted
        to.

    Returns
    -------
    Sensitivity
        ``table`` is a DataFrame of changes [per cent] and Sobol indices. ``about`` is a dict of the
        baselines that the changes refer to, and the advice. docs/sensitivity.md explains both.

    Examples
    --------
    >>> table = fitflux.sensitivity("result", step=20).table
    >>> table.query("analysis == 'one_at_a_time' and input == 'alpha'")["change"].tolist()
    ['-20%', '+20%']
    """
    if not isinstance(source, Result | Study):
        source = storage.load(source) if Path(source).is_dir() else Study.load(source)
    study = source.study if isinstance(source, Result) else source
    study = study if step is None else study.updated(sensitivity={"step": step})
    if isinstance(source, Result):
        space, fitted = source._space(), (source.applied_point(), source.points())
        model = grouped(study.build_model(), space)
        if data is None:
            rows = source._fitted_rows()
        else:
            table = source._data.read_another(data, {}, source.study.site)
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
    """Set the flux methods beside eddy covariance, on the same rows.

    Parameters
    ----------
    study : Study or path
        The study, or its TOML file.
    out : path, optional
        A folder for the tables and comparison.html.
    results : iterable of Result or path
        Calibrations to include, or their folders.
    data : DataFrame, optional
        Data to use in place of ``[data] path``.

    Returns
    -------
    Comparison
        A method that the data cannot support is listed in its ``left_out``, with the reason.

    Examples
    --------
    >>> comparison = fitflux.compare("study.toml", results=["result"])
    >>> "calibrated_gradient" in comparison.statistics.index
    True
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
