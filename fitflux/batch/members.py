"""The studies of a batch: a folder name for each, and the rows that each adds to the table."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fitflux.batch.grid import Choice, Grid
from fitflux.errors import InputError
from fitflux.study.config.spec import Study
from fitflux.study.summary import Summary

Source: TypeAlias = Study | str | os.PathLike[str]
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]

_OF_A_PARAMETER = ("median", "low", "high", "sd", "literature", "unit", "verdict", "ess", "r_hat")
_SCORES = ("r", "median_ratio", "mae")
COLUMNS = (
    "status", "kind", "scalar", "parameter", *_OF_A_PARAMETER, "rows_used", "skill", *_SCORES,
    "overall", "message",
)  # fmt: skip


@dataclass(frozen=True)
class Member:
    """One run of a batch. Its study is built only when its turn comes."""

    name: str
    source: Source
    grid: Grid
    point: tuple[Choice, ...]

    def study(self) -> Study:
        base = self.source if isinstance(self.source, Study) else Study.load(self.source)
        return self.grid.applied(base, self.point)


def members(studies: Sources, grid: Grid, reserved: Iterable[str]) -> list[Member]:
    """Every study at every point of the grid. ``reserved`` names are not free for a folder."""
    if clash := [axis for axis in grid.axes if axis in ("study", *COLUMNS)]:
        raise InputError(f"grid: {clash[0]} is the name of a column of the table. Choose another.")
    found = [
        Member("_".join([name, *(choice.tag for choice in point)]), source, grid, point)
        for name, source in _named(studies)
        for point in grid.points()
    ]
    if not found:
        raise InputError("the batch has no study. Give one study file at least.")
    # Some file systems do not tell capitals apart.
    taken = {name.casefold() for name in reserved}
    for name in (member.name for member in found):
        cure = "Rename the study file, or give the studies as a dict of name to study."
        if not name.strip() or name.startswith(".") or set(name) & set("/\\\0"):
            raise InputError(f"{name!r} cannot be the name of a study's folder. {cure}")
        if name.casefold() in taken:
            raise InputError(f"two things in the batch would be written to {name}. {cure}")
        taken.add(name.casefold())
    return found


def _named(studies: Sources) -> Iterator[tuple[str, Source]]:
    if isinstance(studies, Mapping):
        yield from ((str(name), _checked(source)) for name, source in studies.items())
        return
    several = isinstance(studies, Iterable) and not isinstance(studies, Study | str)
    sources = [_checked(source) for source in (studies if several else [studies])]  # type: ignore[union-attr]
    paths = [_path(source) for source in sources]
    names, uses, numbers = _stems(set(paths)), Counter(paths), Counter[Path]()
    # A file that is given twice is one study, but objects that came from one file may differ.
    objects = {path for path, s in zip(paths, sources, strict=True) if isinstance(s, Study)}
    for path, source in zip(paths, sources, strict=True):
        numbers[path] += 1
        if path in objects and uses[path] > 1:
            yield f"{names[path]}-{numbers[path]}", source
        elif numbers[path] == 1:
            yield names[path], source


def _checked(source: Any) -> Source:
    if not isinstance(source, Study | str | os.PathLike):
        raise InputError(f"a batch takes paths or Study objects, not {type(source).__name__}.")
    return source


def _path(source: Source) -> Path:
    given = (source.source or "study") if isinstance(source, Study) else source
    return Path(os.path.normpath(Path(given).absolute()))


def _stems(paths: set[Path]) -> dict[Path, str]:
    """Each file's stem, after as many of its folders as it takes to tell it from the others."""
    names: dict[Path, str] = {}
    for depth in range(1, max((len(path.parts) for path in paths), default=0) + 1):
        tried = {
            path: "-".join([*path.parts[1:-1], path.stem][-depth:]) for path in paths - set(names)
        }
        uses = Counter(name.casefold() for name in tried.values())
        names |= {path: name for path, name in tried.items() if uses[name.casefold()] == 1}
    return {path: names.get(path, path.stem) for path in paths}


def result_rows(summary: Summary) -> list[tuple[Any, ...]]:
    """A row of `COLUMNS` for each fitted constant. Tuples, since a batch keeps them all."""
    skill = "cross_validated" if summary["skill"].get("cross_validated") else "calibrated"
    scores = dict(summary["skill"].get(skill, {}))
    status = "converged" if summary["converged"] else "not converged"
    return [
        (
            status, summary["model"]["kind"], summary["model"]["scalar"], name,
            *itemgetter(*_OF_A_PARAMETER)(estimate),
            summary["rows"]["used"], skill if scores else None, *map(scores.get, _SCORES),
            summary["verdict"]["level"], summary["verdict"]["headline"],
        )
        for name, estimate in summary["parameters"].items()
    ]  # fmt: skip


def failure_rows(message: str) -> list[tuple[Any, ...]]:
    return [("failed", *[None] * (len(COLUMNS) - 2), message)]


def table_of(batch: list[Member], rows: Mapping[str, list[tuple[Any, ...]]]) -> pd.DataFrame:
    """In the order of the studies, with a column for each axis of the grid."""
    table = pd.DataFrame(
        [
            (member.name, *(choice.shown for choice in member.point), *row)
            for member in batch
            for row in rows[member.name]
        ],
        columns=["study", *batch[0].grid.axes, *COLUMNS],
    )
    numeric = [name for name in (*_OF_A_PARAMETER, *_SCORES) if name not in ("unit", "verdict")]
    return table.astype(dict.fromkeys(numeric, float) | {"rows_used": "Int64"})
