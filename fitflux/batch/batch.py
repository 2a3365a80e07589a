"""Many studies on Dask, and one table across them."""

import hashlib
import json
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from fitflux import __version__, api
from fitflux.batch import cluster
from fitflux.batch.grid import read_grid
from fitflux.batch.members import Member, Sources, failure_rows, members, result_rows, table_of
from fitflux.batch.ranking import conclusion, ranking
from fitflux.console import printable
from fitflux.errors import InputError
from fitflux.models.registry import register
from fitflux.plotting import Plotted
from fitflux.progress import progress_line
from fitflux.readers.sources import expand
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study
from fitflux.study.result import FORMAT_VERSION
from fitflux.study.store import storage
from fitflux.study.store.checkpoint import ChangedError
from fitflux.study.store.fingerprint import code_hash, hashed
from fitflux.study.store.folder import PRIVATE, claimed, record, wait_until_free
from fitflux.study.store.serialise import json_bytes
from fitflux.study.summary import Summary
from fitflux.tower.writing import csv_text, write_whole

_MARKER, _TABLE, _RANKING = "batch.json", "batch.csv", "ranking.csv"
_FILES = (_MARKER, _TABLE, _RANKING, storage.REPORT)
_STAMP = Path(PRIVATE, "made-from.json")
_SHOWN = ["study", "parameter", "median", "low", "high", "unit", "verdict", "status"]
# Dask cannot stop a running task, so one from an interrupted batch may still hold its folder.
_PATIENCE_SECONDS = 600
# A fit sets the process's BLAS threads and uses its models, so a worker runs one at a time.
_TURN = threading.Lock()

Rows = list[tuple[Any, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Plotted):
    """What `fit_batch` returns.

    Attributes
    ----------
    folder : pathlib.Path
        Where the results are.
    table : DataFrame
        batch.csv: a row for each constant of each study, and one for a study that failed.
    reused : list of str
        The studies whose results were already up to date.
    ranking : DataFrame
        ranking.csv: the converged studies that predict the same record, by held-out error.
    """

    _page = "fitflux.report.forest"

    folder: Path
    table: pd.DataFrame
    reused: list[str]
    ranking: pd.DataFrame = field(default_factory=lambda: ranking([]))

    @property
    def failed(self) -> dict[str, str]:
        """What went wrong, by study."""
        rows = self.table[self.table["status"] == "failed"]
        return dict(zip(rows["study"], rows["message"], strict=True))

    @property
    def converged(self) -> bool:
        """Whether every study that gave a result converged."""
        return not (self.table["status"] == "not converged").any()

    def __repr__(self) -> str:
        counts = self.table.drop_duplicates("study")["status"].value_counts()
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        reused = f"; {len(self.reused)} already up to date" if self.reused else ""
        fitted = self.table.loc[self.table["status"] != "failed", _SHOWN]
        parts = [
            f"{counts.sum()} {'study' if counts.sum() == 1 else 'studies'}: {tally}{reused}.",
            fitted.to_string(index=False, float_format="{:.4g}".format, max_rows=120)
            if len(fitted)
            else "",
            "\n".join(f"{label}: {said}" for label, said, _ in _rankings(self)),
            "\n".join(f"{name} failed: {message}" for name, message in self.failed.items()),
            f"The table is {self.folder / _TABLE}, and the plot {self.folder / storage.REPORT}.",
        ]
        return printable("\n\n".join(filter(None, parts)))

    def _repr_html_(self) -> str:
        shown = self.table[[*_SHOWN, "message"]]
        return str(shown.to_html(index=False, float_format="{:.4g}".format, na_rep=""))


@dataclass(frozen=True)
class _Task:
    """What a worker is sent. ``key`` is a hash of all that the result depends on."""

    name: str
    folder: Path
    study: Study
    family: bytes
    key: str
    version: str


def fit_batch(
    studies: Sources,
    out: api.PathLike,
    *,
    grid: Mapping[str, Any] | api.PathLike | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Batch:
    """Fit many studies on Dask, each into its own folder.

    A study whose result is up to date is not fitted again, and one that fails does not stop the
    others. It needs the extra ``batch``. In a script, call it under ``if __name__ == "__main__":``.

    Parameters
    ----------
    studies : Study, path, or a list or dict of them
        The keys of a dict name the folders.
    out : path
        The folder for the results, batch.csv and the forest plot.
    grid : dict or path, optional
        Keys to vary in every study, such as ``{"model.scalar": ["heat", "co2"], "years": [2021]}``,
        or a TOML file of them.
    scheduler : str or distributed.Client, optional
        An existing cluster. Without it, a local one is started.
    workers : int, optional
        Processes in the local cluster; by default one for each core.
    progress : bool, optional
        Whether to show progress. By default, only on a terminal.

    Returns
    -------
    Batch
        The constants of all the studies, and the failures.

    Examples
    --------
    >>> done = fitflux.fit_batch({"forest": "study.toml"}, "results", workers=1)
    >>> done.table[["study", "parameter"]].to_numpy().tolist()
    [['forest', 'alpha'], ['forest', 'beta'], ['forest', 'offset']]
    """
    cluster.require_dask()
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers = {workers!r} must be a whole number, 1 or more.")
    if workers is not None and scheduler is not None:
        raise InputError("workers sizes a local cluster, and a scheduler has its own. Give one.")
    batch = members(studies, read_grid(grid), _FILES)
    with progress_line(progress) as say, claimed(out, _FILES, _MARKER) as folder:
        rows, reused = _fit_all(batch, folder.path.absolute(), scheduler, workers, say)
        table = table_of(batch, rows)
        converged = table.loc[table["status"] == "converged", "study"].unique()
        done = Batch(folder.path, table, reused, ranking(folder.path / name for name in converged))
        folder.commit(_files(done))
    return done


def _fit_all(
    batch: list[Member],
    out: Path,
    scheduler: Any,
    workers: int | None,
    say: Callable[[str], None] | None,
) -> tuple[dict[str, Rows], list[str]]:
    from fitflux.inference.sampling.sampler import available_cores

    rows: dict[str, Rows] = {}
    reused: list[str] = []
    # The points of a grid share their files. The cache lasts for this batch only.
    file_hash = lru_cache(256)(_file_hash)

    def outstanding() -> Iterator[_Task]:
        for member in batch:
            try:
                task = _task(member, out, file_hash)
                finished = _up_to_date(task)
            except Exception as error:
                rows[member.name] = failure_rows(_message(error))
                continue
            if finished:
                rows[member.name] = finished
                reused.append(member.name)
            else:
                yield task

    def on_wait(count: int) -> None:
        if say:
            state = f"workers: {count}" if count else "waiting for a worker"
            say(f"{len(rows)} of {len(batch)} studies done; {state}")

    size = workers or available_cores()
    with closing(cluster.run_all(fit_one, outstanding(), scheduler, size, on_wait)) as outcomes:
        for task, outcome in outcomes:
            failed = isinstance(outcome, Exception)
            rows[task.name] = failure_rows(_message(outcome)) if failed else outcome  # type: ignore[arg-type, assignment]
    return rows, reused


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _task(member: Member, out: Path, file_hash: Callable[[Path], str]) -> _Task:
    study = member.study()
    with blaming(study.source):
        family, paths = type(study.build_model()), study.data.path or []
        files = expand([paths] if isinstance(paths, str) else paths)
        key = {
            "study": study.model_dump(exclude={"data": {"path"}}),
            "data": [(file.name, file_hash(file)) for file in files],
            "code": code_hash(family),
            "version": __version__,
        }
    pickled = cluster.by_value(family)
    return _Task(member.name, out / member.name, study, pickled, hashed(key), __version__)


def _file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def _stamp(task: _Task, summary: Summary) -> dict[str, str]:
    """Ties the key to one result, so that another run's in the same folder cannot pass for it."""
    return {"key": task.key, "summary": hashed({**summary, "files": None})}


def _up_to_date(task: _Task) -> Rows | None:
    stamp = record(task.folder / _STAMP)
    summary = storage.intact_summary(task.folder) if stamp.get("key") == task.key else None
    return result_rows(summary) if summary and stamp == _stamp(task, summary) else None


def fit_one(task: _Task) -> Rows:
    """On a worker. Dask shows the task by this name."""
    try:
        with _TURN:
            return _fit(task)
    except Exception as error:
        # As text, or Dask would log a traceback for what is only bad input.
        return failure_rows(_message(error))


def _fit(task: _Task) -> Rows:
    if task.version != __version__:
        raise InputError(
            f"its worker has fitflux {__version__}, not {task.version}. Install the same on both."
        )
    if not (task.folder.parent / PRIVATE).is_dir():
        raise InputError(
            f"its worker cannot see {task.folder.parent}. Put --out on a disk that they share."
        )
    wait_until_free(task.folder, _PATIENCE_SECONDS)
    if finished := _up_to_date(task):
        return finished
    register(pickle.loads(task.family))
    options: dict[str, Any] = {"progress": False, "cores": cluster.worker_cores()}
    try:
        result = api.fit(task.study, task.folder, **options)
    except ChangedError:
        result = api.fit(task.study, task.folder, restart=True, **options)
    write_whole(task.folder / _STAMP, json.dumps(_stamp(task, result.summary)).encode())
    return result_rows(result.summary)


def _rankings(done: Batch) -> list[tuple[str, str, pd.DataFrame]]:
    """Each record's label, what its ranking shows, and its rows."""
    records = done.ranking.groupby("record", sort=False)
    return [(str(label), conclusion(ranked), ranked) for label, ranked in records]


def _files(done: Batch) -> dict[str, bytes]:
    from fitflux.report.forest import render

    studies = done.table.drop_duplicates("study")
    marker = {
        "format_version": FORMAT_VERSION,
        "studies": dict(zip(studies["study"], studies["status"], strict=True)),
        "failed": done.failed,
        "versions": {"fitflux": __version__},
        "files": _FILES,
    }
    return {
        _TABLE: csv_text(done.table, index=False).encode(),
        _RANKING: csv_text(done.ranking, index=False).encode(),
        storage.REPORT: render(done.table, _rankings(done)).encode(),
        _MARKER: json_bytes(marker),
    }
