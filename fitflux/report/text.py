"""Results, files and tables as text for a terminal."""

import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from fitflux.evaluation.records import SensitivityAbout
from fitflux.report.numbers import is_finite, number
from fitflux.study.checklist import fairest_scores, lines_to_add
from fitflux.study.summary import Summary
from fitflux.tower.screens import counted

if TYPE_CHECKING:
    from fitflux.evaluation.sensitivity import Sensitivity
    from fitflux.study.result import Result

_WIDTH = 96


def _table(frame: pd.DataFrame) -> str:
    return str(frame.to_string(index=False, float_format="{:.4g}".format, na_rep=""))


def bullets(heading: str, items: list[str]) -> list[str]:
    wrapped = [
        textwrap.fill(
            item, _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_long_words=False
        )
        for item in items
    ]
    return ["", heading, *wrapped] if items else []


def answers(summary: Summary) -> list[tuple[str, str]]:
    """The verdict's questions, each with its answer. A result of format 1 has none."""
    minutes = summary["data"]["step_minutes"]
    period = {30.0: "a half hour's", 60.0: "an hour's"}.get(minutes, "a single period's")
    adds_up = "mean" not in summary["verdict"].get("answers", {})
    questions = {
        "constants": "Are the constants known?",
        "half_hour": f"How good is {period} {'flux' if adds_up else summary['model']['label']}?",
        "total": "How good is a total?",
        "mean": "How good is a mean?",
    }
    return [(questions[key], text) for key, text in summary["verdict"].get("answers", {}).items()]


def result_text(result: "Result", truth: dict[str, float] | None = None) -> str:
    summary = result.summary
    table = result.parameters[
        ["median", "low", "high", "literature", "unit", "verdict"]
    ].reset_index()
    table = table.rename(columns={"low": "5 %", "high": "95 %"}).astype({"literature": float})
    if truth:
        table.insert(1, "truth", table["parameter"].map(truth).astype(float))
    lines = [
        summary["title"],
        "",
        textwrap.fill(summary["verdict"]["headline"], _WIDTH),
        *(
            textwrap.fill(" ".join(pair), _WIDTH, initial_indent="  ", subsequent_indent="    ")
            for pair in answers(summary)
        ),
        textwrap.fill(summary["verdict"]["text"], _WIDTH),
        "",
        _table(table),
    ]
    lines += [
        f"These hold at {name} = {held['value']:.4g} {held['unit']}".rstrip() + "."
        for name, held in summary["held"].items()
        if held["slopes"]
    ]
    if summary["rows"]["read"]:
        lines += ["", f"{summary['rows']['used']:,} of {summary['rows']['read']:,} rows used."]
    if skill := summary["skill"]:
        published, (scores, label) = skill["literature"]["mae"], fairest_scores(skill)
        if published is not None and scores["mae"] is not None:
            lines.append(
                f"Mean absolute error of the flux: {published:.3g} {summary['model']['flux_unit']} "
                f"with literature constants, {scores['mae']:.3g} calibrated ({label})."
            )
    if cures := lines_to_add(summary):
        lines += ["", "Put this under [parameters], and fit again:", *(f"  {x}" for x in cures)]
    return "\n".join(lines + bullets("Warnings", summary["warnings"]))


def file_text(facts: dict[str, Any], support: dict[str, dict[str, list[str]]]) -> str:
    """From `describe` and `support`."""
    gaps, step = facts["gaps"], facts["step_minutes"]
    columns = pd.DataFrame(
        [
            {
                "column": name,
                "unit": c["unit"],
                "present": f"{c['share']:.0%}",
                "what": c["description"],
            }
            for name, c in facts["columns"].items()
            if c["share"]
        ]
    )
    lines = [
        f"Format   {facts['format']}",
        f"Period   {facts['start']} to {facts['end']} (ends of periods)",
        f"Rows     {facts['rows']:,}" + (f", one every {step:g} minutes" if step else ""),
        f"Gaps     {gaps['count']:,}"
        + (
            f", {gaps['periods']:,} periods in all, the longest {gaps['longest_hours']:g} h"
            if gaps["count"]
            else ""
        ),
        *(
            [f"Site     {', '.join(f'{key} {value:g}' for key, value in facts['site'].items())}"]
            if facts["site"]
            else []
        ),
        "",
        _table(columns)
        if len(columns)
        else "No column was recognised: name them under [data.columns] in a study file.",
    ]
    empty = [name for name, c in facts["columns"].items() if not c["share"]]
    for heading, names in (
        ("Recognised, but with no measured value", empty),
        ("Kept under their own names", facts["unknown"]),
    ):
        more = f" and {len(names) - 40} more" if names[40:] else ""
        lines += bullets(heading, [", ".join(map(str, names[:40])) + more] if names else [])
    models = []
    for kind, lacking in support.items():
        nearest = min(lacking, key=lambda name: len(lacking[name]))
        ready = ", ".join(name for name, columns in lacking.items() if not columns)
        models.append(
            f"{kind}: {ready}"
            if ready
            else f"{kind}: no; for {nearest} it lacks {', '.join(lacking[nearest])}"
        )
    lines += bullets("Models that the file can support", models)
    lines += bullets("Warnings", facts["findings"])
    return "\n".join(lines + bullets("Notes", facts["notes"]))


def measured_quantity(about: SensitivityAbout, statistic: str) -> str:
    """What a statistic of the sensitivity table is of, such as H or |H|."""
    return ("|{}|" if statistic in about.get("magnitudes", ()) else "{}").format(about["quantity"])


def baseline_sentence(about: SensitivityAbout) -> str:
    labels = {
        "median": ("the median of {}", about["median"]),
        "trimmed_mean": ("the 10–90 % trimmed mean of {}", about["trimmed_mean"]),
        "day": ("that of {} by day", about.get("day")),
        "night": ("that of {} by night", about.get("night")),
    }
    baselines = ", ".join(
        f"{label.format(measured_quantity(about, key))} ({number(value)})"
        for key, (label, value) in labels.items()
        if is_finite(value)
    )
    why = " The flux goes both ways, so its magnitude is used." if about.get("magnitudes") else ""
    return f"Changes are per cent of these, in {about['unit']}: {baselines}.{why}"


def sensitivity_text(sensitivity: "Sensitivity") -> str:
    about, table = sensitivity.about, sensitivity.table
    if not about:
        return "This study predicts no flux, so it has no sensitivity table."
    lines = [textwrap.fill(baseline_sentence(about), _WIDTH)]
    headings = {
        "one_at_a_time": "One at a time",
        "swap": "Other formulas",
        "posterior": "Each constant across its 90 % interval",
        "joint": "All constants together (90 % interval)",
        "sobol": "Sobol indices over the ranges shown, with 90 % half-widths",
    }
    for analysis, part in table.groupby("analysis", sort=False):
        shown = part.drop(columns="analysis").round(3)
        shown.columns = shown.columns.str.removesuffix("_change")
        lines += [
            "",
            headings[str(analysis)],
            _table(shown.loc[:, (shown.notna() & (shown != "")).any()]),
        ]
    return "\n".join(
        lines + (["", textwrap.fill(about["advice"], _WIDTH)] if about["advice"] else [])
    )


def applied_text(fluxes: pd.DataFrame, budgets: pd.DataFrame, notes: list[str]) -> str:
    total, known, flagged = budgets.iloc[0], fluxes["flux"].notna(), fluxes["flag"] != ""
    lines = [
        f"{known.sum():,} of {len(fluxes):,} rows have a flux; {flagged.sum():,} of them are "
        "flagged as outside the calibrated range."
    ]
    if known.any():
        # Means have no rate for a year.
        name = "Mean" if pd.isna(total["per_year"]) else "Total"
        lines.append(
            f"{name} {total['total']:.4g} {total['unit']} (90 %: {total['low']:.4g} to "
            f"{total['high']:.4g}), over the {total['coverage']:.0%} of the period that has a flux."
        )
        lines += [
            f"  {path}: {total[f'total_{path}']:.4g} ({total[f'low_{path}']:.4g} to "
            f"{total[f'high_{path}']:.4g})"
            for path in (column.removeprefix("flux_") for column in fluxes)
            if f"low_{path}" in total
        ]
    if total["coverage"] < 1:
        lines.append(
            f"With the gaps filled from the weather: {total['total_filled']:.4g} {total['unit']} "
            f"(90 %: {total['low_filled']:.4g} to {total['high_filled']:.4g})."
        )
    reasons = counted(fluxes["reason"].to_numpy())
    return "\n".join(
        lines
        + bullets(
            "Rows with no flux", [f"{reason}: {count:,}" for reason, count in reasons.items()]
        )
        + bullets("Notes", notes)
    )
