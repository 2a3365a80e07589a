"""The report of a calibration: one HTML page that needs nothing else."""

from fitflux.models.diagnostics import Table
from fitflux.report import constants, figures, provenance
from fitflux.report.blocks import Block, Folded, Section
from fitflux.report.dropped import dropped_blocks
from fitflux.report.fluxes import flux_blocks
from fitflux.report.groups import group_blocks, offset_blocks
from fitflux.report.methods import methods_blocks
from fitflux.report.posterior import posterior_blocks, profile_blocks
from fitflux.report.residuals import residual_blocks
from fitflux.report.sensitivity import sensitivity_blocks
from fitflux.report.skill import skill_blocks
from fitflux.report.splits import split_blocks
from fitflux.report.templating import render_template
from fitflux.report.text import answers
from fitflux.report.uncertainty import uncertainty_blocks
from fitflux.study.checklist import lines_to_add
from fitflux.study.result import Result

_LONG_TABLE = 15


def sections(result: Result) -> list[Section]:
    summary = result.summary
    every = [
        Section("groups", "Constants by group", group_blocks(summary)),
        Section("model", "The model against the data", _diagnostics(result)),
        Section("skill", "Skill", skill_blocks(result)),
        Section("fluxes", "Fluxes", flux_blocks(result)),
        Section("residuals", "Residuals", residual_blocks(result)),
        Section("offsets", "Sensor offsets through time", offset_blocks(summary)),
        Section("splits", "Do the constants stay constant?", split_blocks(result)),
        Section("errors", "Errors and driver noise", uncertainty_blocks(result)),
        Section("sensitivity", "Sensitivity", sensitivity_blocks(result)),
        Section("profiles", "Profile likelihoods", profile_blocks(result)),
        Section("posterior", "Posterior", posterior_blocks(result)),
        Section("dropped", "Rows dropped", dropped_blocks(result)),
        Section("notes", "Notes", [summary["notes"]] if summary["notes"] else []),
        Section("methods", "Methods, for a paper", methods_blocks(result)),
        Section("provenance", "Provenance", provenance.provenance_blocks(summary)),
    ]
    return [section for section in every if section.blocks]


def render(result: Result) -> str:
    """The whole page. The same result always gives the same text."""
    summary = result.summary
    return render_template(
        "report.html",
        title=summary["title"],
        subtitle=provenance.subtitle(summary),
        simulated=provenance.is_simulated(summary),
        verdict=summary["verdict"],
        answers=answers(summary),
        converged=summary["converged"],
        constants=constants.constants(summary),
        corrected=bool(summary["driver_noise"]),
        held=constants.held_sentences(summary),
        lines=lines_to_add(summary),
        warnings=summary["warnings"],
        checklist=constants.checks(summary),
        sections=sections(result),
    )


def _diagnostics(result: Result) -> list[Block]:
    blocks: list[Block] = []
    for item in result.details["diagnostics"]:
        if "panels" in item:
            blocks.append(figures.picture(item))
        elif len(item["records"]) > _LONG_TABLE:
            blocks.append(Folded(item["title"], [Table("", item["caption"], item["records"])]))
        else:
            blocks.append(Table(**item))
    return blocks
