"""The report of a calibration: one HTML page that needs nothing else."""

from fitflux.models.diagnostics import Table
from fitflux.report import constants, figures
from fitflux.report.blocks import Block, Section
from fitflux.report.templating import render_template
from fitflux.study.result import Result


def render(result: Result) -> str:
    summary = result.summary
    sections = [
        Section("model", "The model against the data", _diagnostics(result)),
    ]
    return render_template(
        "report.html",
        title=summary["title"],
        subtitle=summary["model"]["title"],
        simulated=summary["data"]["format"] == "simulated",
        verdict=summary["verdict"],
        converged=summary["converged"],
        constants=constants.constants(summary),
        corrected=bool(summary["driver_noise"]),
        held=constants.held_sentences(summary),
        warnings=summary["warnings"],
        checklist=constants.checks(summary),
        sections=[section for section in sections if section.blocks],
    )


def _diagnostics(result: Result) -> list[Block]:
    return [
        figures.picture(item) if "panels" in item else Table(**item)
        for item in result.details["diagnostics"]
    ]
