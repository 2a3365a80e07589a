"""The ``fitflux`` command: arguments in, messages out. Heavy imports wait until a command runs."""

import atexit
import gc
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import fitflux
from fitflux import console
from fitflux.errors import InputError
from fitflux.models import DEFAULT_KIND

if TYPE_CHECKING:
    import pandas as pd

    from fitflux.study.result import Result

BAD_INPUT, NOT_CONVERGED = 2, 3


class _PluginsAnywhere(TyperGroup):
    """``--plugin`` belongs before the command, and is also understood after it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        plugins: list[str] = []
        others: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--plugin":
                plugins += [word, next(words, "")]
            else:
                (plugins if word.startswith("--plugin=") else others).append(word)
        return super().parse_args(ctx, plugins + others)


app = typer.Typer(
    cls=_PluginsAnywhere,
    help="Calibrate micrometeorological flux methods against eddy covariance.\n\n"
    "Exit status: 0 finished, 2 bad input, 3 written but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Tower files that make one table.")
]
Kind = Annotated[str, typer.Option("--model", metavar="KIND", help="The model family.")]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
OutCsv = Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")]
Restart = Annotated[
    bool, typer.Option("--restart", help="Begin again instead of carrying on an unfinished run.")
]


class _ListsKinds(TyperCommand):
    """A command whose help ends with the families, which are imported only to show it."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from fitflux.models.registry import families

        kinds = [(kind, f"the {f.title}") for kind, f in families().items() if f.predicts_flux]
        with formatter.section("Kinds"):
            formatter.write_dl(kinds)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"fitflux {fitflux.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.py", help="Run this file, and use its models. Repeat it."),
    ] = None,
) -> None:
    for path in plugin or []:
        from fitflux.models.registry import load_plugin

        load_plugin(path)


def _finish(result: "Result", out: Path, truth: dict[str, float] | None = None) -> None:
    from fitflux.report.text import result_text

    typer.echo(f"{result_text(result, truth)}\n\nReport: {out / 'report.html'}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _refuse_to_overwrite(out: Path | None, inputs: list[Path], header: str) -> None:
    """An output may replace only an earlier one of its kind, known by a pattern of its header."""
    if out is None or not out.is_file() or not out.stat().st_size:
        return
    try:
        with out.open(encoding="utf-8", errors="replace") as file:
            ours = bool(re.match(header, file.readline(8192)))
    except OSError:
        ours = False
    if not ours:
        raise InputError(f"{out} exists, and this command did not write it. Choose another --out.")
    if any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input, or part of a result. Choose another --out.")


@app.command(cls=_ListsKinds)
def demo(
    kind: Kind = DEFAULT_KIND, out: OutFolder = Path("demo-result"), restart: Restart = False
) -> None:
    """Calibrate a simulated tower, and print the truth beside the estimates."""
    tower = fitflux.simulate_tower(kind)
    typer.echo("These data are simulated, so the true constants are known.\n")
    _finish(fitflux.fit(tower.study, out, data=tower.table, restart=restart), out, tower.truth)


@app.command()
def inspect(files: Files) -> None:
    """Show a file's format, period, gaps and columns, and the models it can support."""
    from fitflux.readers.describe import describe
    from fitflux.report.text import file_text
    from fitflux.study.config.starter import support

    table = _read_files(files)
    typer.echo(file_text(describe(table), support(table)))


def _read_files(files: list[Path]) -> "pd.DataFrame":
    """Tower files, or the data of a study file as that study reads them."""
    if _is_study(files):
        from fitflux.study.config.messages import blaming

        with blaming(files[0]):
            study = fitflux.Study.load(files[0])
            return study.data.read(site=study.site)
    try:
        return fitflux.read(files)
    except InputError as error:
        from fitflux.readers.preview import table_without_times

        if table_without_times(files) is None:
            raise
        init = console.command("fitflux", "init", *files, "--model", "KIND")
        raise InputError(
            f"{error} That goes in a study file: `{init}` "
            "drafts one, and `fitflux inspect study.toml` then reads the data."
        ) from None


def _is_result(folder: Path) -> bool:
    return (folder / "summary.json").is_file()


def _is_study(files: list[Path]) -> bool:
    return len(files) == 1 and files[0].suffix.lower() == ".toml"


@app.command(cls=_ListsKinds)
def init(
    files: Files,
    kind: Kind,
    scalar: Annotated[
        str | None,
        typer.Option(help="heat, h2o, co2, o3, ... By default, one that the file supports."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="TOML", help="The study file to write.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study file for a tower file."""
    from fitflux.readers.preview import table_without_times
    from fitflux.study.config.starter import starter
    from fitflux.tower.writing import write_text

    if out.exists():
        raise InputError(f"{out} exists already. Choose another name with --out.")
    try:
        table, has_times = fitflux.read(files), True
    except InputError as error:
        if (table := table_without_times(files)) is None:
            raise
        typer.echo(f"{error}\n")
        has_times = False
    text, to_supply = starter(table, files, kind, scalar, out.parent, has_times)
    write_text(text, out)
    todo = (
        f"Fill in the lines marked SUPPLY THIS ({', '.join(to_supply)})"
        if to_supply
        else "Check it"
    )
    command = console.command("fitflux", "fit", out, "--out", "result")
    typer.echo(f"Wrote {out}. {todo}, then run:\n  {command}")


@app.command()
def reduce(
    raw: Annotated[
        list[Path], typer.Argument(metavar="RAW...", help="Files of 10 or 20 Hz samples.")
    ],
    out: OutCsv,
    period: Annotated[int, typer.Option(help="The averaging period, in minutes.")] = 30,
    rate: Annotated[
        float | None, typer.Option(help="Samples a second, for files with no time stamps.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="When such a file begins, unless its name says.")
    ] = None,
    name_marks: Annotated[
        str | None,
        typer.Option(
            metavar="start|end",
            help="Which end of such a file the time in its name marks. By default the end for "
            "ICOS's names, and otherwise the start.",
        ),
    ] = None,
    pressure: Annotated[
        float | None, typer.Option(help="Air pressure in kPa, for files without it.")
    ] = None,
    max_lag: Annotated[float, typer.Option(help="Seconds to search for each gas's delay.")] = 0.0,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=COLUMN[:UNIT]",
            help="A column that is not recognised, as in CO2=c:mg m-3. Repeat it.",
        ),
    ] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of a study's [data] or [data.time], as in missing=9999. Repeat it.",
        ),
    ] = None,
) -> None:
    """Reduce raw 10 or 20 Hz files to a tower table.

    Spectral and density corrections are not made: they are EddyPro's job.
    """
    from fitflux.readers.raw.arguments import as_flags, keywords
    from fitflux.report.text import bullets
    from fitflux.tower.writing import write_table

    # An AmeriFlux file starts with the same two columns.
    _refuse_to_overwrite(out, raw, "TIMESTAMP_START,TIMESTAMP_END,.*,W_NOISE_SHARE,.*COVERAGE")
    try:
        table = fitflux.reduce(
            raw,
            period_minutes=period,
            rate=rate,
            start=start,
            pressure=pressure,
            max_lag=max_lag,
            name_marks=name_marks,  # type: ignore[arg-type]  # reduce checks it
            **keywords(column or [], setting or []),
        )
    except InputError as error:
        raise InputError(as_flags(str(error))) from None
    write_table(table, out)
    notes = [as_flags(note) for note in table.attrs["notes"]]
    typer.echo("\n".join([f"Wrote {len(table)} periods to {out}.", *bullets("Notes", notes)]))


@app.command()
def fit(study: StudyFile, out: OutFolder, restart: Restart = False) -> None:
    """Calibrate a study, and write the result and its report."""
    _finish(fitflux.fit(study, out, restart=restart), out)


@app.command()
def sensitivity(
    source: Annotated[
        Path, typer.Argument(metavar="STUDY-or-DIR", help="A study file, or a result folder.")
    ],
    step: Annotated[float | None, typer.Option(help="The one-at-a-time step, in per cent.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write the table here.")
    ] = None,
) -> None:
    """Show which inputs matter. A study file needs no fit first."""
    from fitflux.report.text import sensitivity_text
    from fitflux.tower.writing import csv_text, write_text

    # A result's own table has the same header.
    in_result = [out] if out and out.name == "sensitivity.csv" and _is_result(out.parent) else []
    _refuse_to_overwrite(out, in_result, "analysis,input,change,")
    found = fitflux.sensitivity(source, step=step)
    if out:
        write_text(csv_text(found.table, index=False), out)
    typer.echo(sensitivity_text(found))


@app.command()
def compare(
    study: StudyFile,
    out: OutFolder,
    result: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A calibrated result to include. Repeat it."),
    ] = None,
) -> None:
    """Set the flux methods side by side on the same rows."""
    typer.echo(
        f"{fitflux.compare(study, out, results=result or [])}\n\nReport: {out / 'comparison.html'}"
    )


@app.command()
def apply(
    result: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    files: Files,
    out: OutCsv,
    site: Annotated[
        Path | None,
        typer.Option(metavar="TOML", help="A file whose [site] has these data's changing heights."),
    ] = None,
) -> None:
    """Compute fluxes with intervals, and their budgets, where no flux was measured."""
    from fitflux.report.text import applied_text
    from fitflux.study.new_heights import heights_in
    from fitflux.tower.writing import csv_text, write_text

    budgets = out.parent / f"{out.stem}-budgets.csv"
    _refuse_to_overwrite(out, files, "TIMESTAMP_END,flux,flux_low,flux_high,.*,flag,reason$")
    _refuse_to_overwrite(budgets, files, "period,start,end,total,low,high,unit,coverage,")
    calibration = fitflux.load(result)
    source = site or (files[0] if _is_study(files) else None)
    heights = heights_in(source, calibration.study, strict=bool(site)) if source else {}
    if _is_study(files):
        from fitflux.study.config.messages import blaming

        with blaming(files[0]):
            data = fitflux.Study.load(files[0]).data
            # With no keyword at all, the file would be read as the calibration's was.
            reading = {"columns": {}, **data.reading_options()}
            applied = calibration.apply(data.files(), site=heights, **reading)
    else:
        applied = calibration.apply(files, site=heights)
    write_text(csv_text(applied.fluxes, index=True), out)
    write_text(csv_text(applied.budgets, index=False), budgets)
    typer.echo(applied_text(applied.fluxes, applied.budgets, applied.notes))
    typer.echo(f"\nWrote {out} and {budgets}.")


@app.command()
def batch(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Study files.")],
    out: OutFolder,
    grid: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Keys to vary in every study.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Workers in the local cluster.")
    ] = None,
) -> None:
    """Fit many studies on Dask, and make one table and a forest plot across them."""
    done = fitflux.fit_batch(studies, out, grid=grid, scheduler=scheduler, workers=workers)
    typer.echo(str(done))
    if done.failed or not done.converged:
        raise typer.Exit(BAD_INPUT if done.failed else NOT_CONVERGED)


@app.command()
def pool(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="Result folders, or a batch's folder.")
    ],
    out: OutFolder,
) -> None:
    """Pool the constants of three sites or more, to say what to expect at a new one."""
    pooled = fitflux.pool(results, out)
    typer.echo(f"{pooled}\n\nReport: {out / 'report.html'}")
    if not pooled.converged:
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def plan(study: StudyFile, out: OutFolder) -> None:
    """Say how many weeks of eddy covariance a site needs, from its record or a simulated one."""
    typer.echo(f"{fitflux.plan(study, out)}\n\nReport: {out / 'report.html'}")


def main() -> None:
    console.spell_what_cannot_be_shown()
    # The libraries' modules are many objects and no garbage, yet each collection walks them all.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        typer.echo(f"fitflux: {error}", err=True)
        sys.exit(BAD_INPUT)
