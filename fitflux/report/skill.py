"""Tables of how well each way of getting the flux matches the measured one."""

from typing import Any

from fitflux.evaluation.records import Scores
from fitflux.models.diagnostics import Table
from fitflux.report.blocks import Block
from fitflux.report.numbers import decimals_for, fixed, percent
from fitflux.study.result import Result

# A way's name, and what a reader needs to be told of it. {period} is the study's name for it.
_WAYS = {
    "literature": ("Literature", "the published constants."),
    "calibrated": ("Calibrated", "the constants above, on the rows that they were fitted to."),
    "cross_validated": (
        "Cross-validated",
        "each stretch of days is predicted by a fit that never saw it. Expect this on new data.",
    ),
    "weather_alone": (
        "Weather alone",
        "a regression on the weather, with no flux method at all; cross-validated if the fit was. "
        "The method is worth what it takes off this error.",
    ),
    "calibrated_untamed": (
        "Calibrated, bare formula",
        "the fitted constants in the method's formula, and no more. Like the literature's row, it "
        "keeps the wild fluxes that a noisy measurement gives in light wind.",
    ),
    "from_profiles": (
        "No EC, from profiles",
        "calibrated, with no eddy covariance: u* and L come from wind and temperature profiles.",
    ),
    "from_variances": (
        "No EC, from variances",
        "calibrated, with no eddy covariance: u* and L come from variances.",
    ),
    "from_neutral": (
        "No EC, neutral air",
        "calibrated, with no H and nothing to estimate it from: the air is taken as neutral.",
    ),
    "validation": ("{period}, calibrated", "a period that was kept out of the fit altogether."),
    "validation_literature": ("{period}, literature", "the same period, published constants."),
}
_OFTEN = 0.1
_SCORES = (
    "Bias is estimated minus measured. MAE is the mean absolute error, and APE is that over the "
    "mean size of the measured flux. Ratios are estimated over measured: the median of the rows, "
    "and of the sums over the rows where the measured flux is upward, or downward."
)


def skill_blocks(result: Result) -> list[Block]:
    summary = result.summary
    skill = {way: scores for way, scores in summary["skill"].items() if scores}
    if not skill:
        return ["This model gives no flux, so there is none to score."]
    ways = {way: _way(way, result.study.validation.name) for way in skill}
    unit, minutes = summary["model"]["flux_unit"], summary["data"]["step_minutes"]
    # One number of decimals for every error, so that a column can be read down.
    decimals = max(decimals_for(min((s["mae"] for s in skill.values() if s["mae"]), default=1)), 0)
    directions = _directions(result)
    blocks: list[Block] = [
        f"The estimate of {summary['model']['flux']} is set against eddy covariance (EC) on the "
        "rows that pass the screens. It takes nothing from the flux that it is scored against.",
        Table(
            f"Single periods of {minutes:g} minutes (errors in {unit})",
            _SCORES,
            [
                _record(ways[way][0], "Rows", scores, decimals, directions)
                for way, scores in skill.items()
            ],
        ),
        [f"{name}: {meaning}" for name, meaning in ways.values() if meaning],
    ]
    blocks += [
        f"{ways[way][0]}: {percent(scores['coverage'], 1)} of the measured fluxes lie inside the "
        "90 % interval of their estimate."
        for way, scores in skill.items()
        if scores.get("coverage") is not None
    ]
    if "cross_validated" not in skill:
        cause = "the record is too short" if result.study.validation.folds > 1 else "it is off"
        blocks.append(f"There is no cross-validation, because {cause}.")
    daily = [
        _record(ways[way][0], "Days", scores["daily"], decimals, directions)
        for way, scores in skill.items()
        if scores["daily"]["n"] > 1
    ]
    caption = "Means over the rows used on each day, so not over 24 hours."
    if not daily:
        return [*blocks, "There are too few days to score daily means."]
    return [*blocks, Table(f"Daily means (errors in {unit})", caption, daily)]


def _way(key: str, period: str) -> tuple[str, str]:
    name, meaning = _WAYS.get(key, (key.replace("_", " "), ""))
    return name.replace("{period}", period[:1].upper() + period[1:]), meaning


def _record(
    name: str, counted: str, scores: Scores, decimals: int, directions: list[str]
) -> dict[str, Any]:
    ratios = {"upward": scores["upward_ratio"], "downward": scores["downward_ratio"]}
    return {
        "Estimate": name,
        counted: scores["n"],
        "Bias": fixed(scores["bias"], decimals, signed=True),
        "MAE": fixed(scores["mae"], decimals),
        "RMSE": fixed(scores["rmse"], decimals),
        "r": fixed(scores["r"], 2),
        "APE (%)": fixed(scores["ape"], 0),
        "Median ratio": fixed(scores["median_ratio"], 2),
    } | {f"{way.title()} ratio": fixed(ratios[way], 2) for way in directions}


def _directions(result: Result) -> list[str]:
    """Those in which the flux often runs. A depositing gas is upward only by noise."""
    if result.summary["model"]["flux"].startswith("VD_"):
        return []  # a deposition velocity counts downward as positive
    measured = result.predictions.loc[result.predictions["used"], "measured"]
    shares = {"upward": (measured > 0).mean(), "downward": (measured < 0).mean()}
    return [direction for direction, share in shares.items() if share >= _OFTEN]
