"""The verdict on a calibration: a headline, three plain answers, and the checklist's cautions."""

from fitflux.errors import listed
from fitflux.study.checklist import fairest_scores
from fitflux.study.constants import common_estimates
from fitflux.study.summary import Estimate, Summary, Verdict

# A method adds little unless it takes at least this share off the error of the weather alone.
_LEAST_GAIN = 0.1
# A best fit within this many sd of a bound sits on it.
_ON_A_BOUND = 0.05
# Below this correlation with the model, a difference between levels has the wrong sign.
_REVERSED = -0.2
_HEADLINES = {
    "good": "Converged; the constants can be used.",
    "caution": "Converged; use with care.",
    "poor": "Do not rely on this calibration.",
}


def verdict(summary: Summary, has_levels: bool, adds_up: bool = True) -> Verdict:
    """``level`` is good, caution or poor; ``text`` says why in plain words."""
    lines = summary["checklist"]
    fails, warns = (
        [*dict.fromkeys(line["meaning"] for line in lines if line["verdict"] == kind)]
        for kind in ("fail", "warn")
    )
    level = "poor" if fails or not summary["converged"] else "caution" if warns else "good"
    untested = sum(line["verdict"] == "untested" for line in lines)
    passed = f"Every check that could be made passed; {untested} could not."
    text = " ".join(fails + warns) or (passed if untested else "Every check passed.")
    if not summary["converged"]:
        headline = "Not converged: do not use these numbers."
        return {"level": level, "headline": headline, "answers": {}, "text": fails[0]}
    alerts = [
        *_swapped(summary, has_levels),
        *_moved(summary),
        *_on_bounds(summary),
        *_weather_alone(summary),
    ]
    answers = {"constants": _constants(common_estimates(summary))}
    if summary["skill"] and fairest_scores(summary["skill"])[0]["mae"] is not None:
        answers["half_hour"] = _single_periods(summary)
        answers["total" if adds_up else "mean"] = _spans(summary, adds_up)
    headline = " ".join([_HEADLINES[level], *alerts])
    return {"level": level, "headline": headline, "answers": answers, "text": text}


def _swapped(summary: Summary, has_levels: bool) -> list[str]:
    responses = summary["errors"]["responses"] if has_levels else []
    if names := [each["name"] for each in responses if (each["r"] or 0) < _REVERSED]:
        return [f"The levels look swapped, or the flux's sign: {listed(names)} runs backwards."]
    return []


def _moved(summary: Summary) -> list[str]:
    moved = any("line" in history for history in summary.get("offsets", {}).values())
    return ["A sensor's offset changed during the record."] if moved else []


def _on_bounds(summary: Summary) -> list[str]:
    names = [
        name
        for name, p in summary["parameters"].items()
        if p["verdict"] == "weak"
        and min(p["optimum"] - p["min"], p["max"] - p["optimum"]) < _ON_A_BOUND * p["sd"]
    ]
    return [f"{listed(names)} {'sit' if names[1:] else 'sits'} on a bound."] if names else []


def _weather_alone(summary: Summary) -> list[str]:
    if not summary["skill"]:
        return []
    own, alone = (
        fairest_scores(summary["skill"])[0]["mae"],
        summary["skill"]["weather_alone"]["mae"],
    )
    if own is None or alone is None or own <= (1 - _LEAST_GAIN) * alone:
        return []
    how = "better than" if alone < (1 - _LEAST_GAIN) * own else "about as well as"
    return [f"The weather alone does {how} the method."]


def _constants(parameters: dict[str, Estimate]) -> str:
    known = [name for name, p in parameters.items() if p["verdict"] == "identified"]
    others = [name for name in parameters if name not in known]
    if not others:
        return f"Yes: the data settle {listed(known)}."
    if not known:
        return "No: the data settle none of them."
    return f"In part: the data settle {listed(known)}, but not {listed(others)}."


def _single_periods(summary: Summary) -> str:
    (scores, label), unit = fairest_scores(summary["skill"]), summary["model"]["flux_unit"]
    size = "" if scores["ape"] is None else f", or {scores['ape']:.0f} % of the flux"
    answer = f"Off by {scores['mae']:.3g} {unit} on average{size} ({label})"
    alone, inside = summary["skill"]["weather_alone"]["mae"], scores.get("coverage")
    answer += "." if alone is None else f"; the weather alone is off by {alone:.3g}."
    return answer + ("" if inside is None else f" The 90 % intervals held {100 * inside:.0f} %.")


def _spans(summary: Summary, adds_up: bool) -> str:
    scores = summary["skill"]["cross_validated"]
    if scores.get("total_error") is None:
        return "Not tested, as no part of the record was held out."
    off = (
        f"over held-out spans of about {scores['total_days']:.0f} days were off by "
        f"{scores['total_error']:.0f} %"
    )
    if adds_up:
        return f"Totals {off} of the gross flux (up and down added together)."
    return f"Means of {summary['model']['label']} {off}."
